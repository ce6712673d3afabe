"""Running totals of a circuit as the transformers would emit it."""

import collections
import contextlib
import weakref
from collections.abc import Collection, Iterator, MutableMapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.analysis.counts.rule_book import RuleBook
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY, check_accuracy
from cirq_twotower.lowering.lowerer import Lowerer
from cirq_twotower.lowering.rules import WIDEST_RULE, GateSet
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import Elementary
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op

_NAMES = {Op.RY: "Ry", Op.RZ: "Rz", Op.PHASE: "phase"}
_MOST_WAITING = 2**14
# The columns of a wire's clock.
LAYERS, IS_MERGING = slice(2), 2


def kind_name(op: Op, num_controls: int) -> str:
    """X, CNOT, Toffoli, CSWAP, CRy, C5X and so on. Controls on 0 and on 1 count alike."""
    if op == Op.X and num_controls in (1, 2):
        return ("CNOT", "Toffoli")[num_controls - 1]
    return {0: "", 1: "C"}.get(num_controls, f"C{num_controls}") + _NAMES.get(op, op.name)


class LoweredFigures(NamedTuple):
    """The fields of `Resources` that describe the lowered circuit."""

    cnot_count: int
    one_qubit_count: int
    t_count: int
    cnot_depth: int
    t_depth: int
    added_qubits: int


def rule_cost(row: Elementary, accuracy: float = DEFAULT_ROTATION_ACCURACY) -> LoweredFigures:
    """What one elementary gate costs on its own, with any number of controls."""
    tally = Tally(accuracy)
    tally.add_row(row, tally.new_wires(len(row.control_values) + row.op.num_targets).tolist())
    return tally.figures()


class Tally(Lowerer):
    """Counts lowered gates in program order, and keeps the time at which each wire is next free.

    A measurement key is a wire too, whose time is that of its latest measurement.

    Attributes:
        totals: The counts among `LoweredFigures`, by name.
        is_lowered: Whether every gate so far had a rule.
    """

    def __init__(self, accuracy: float) -> None:
        super().__init__()
        self.totals, self.is_lowered = collections.Counter[str](), True
        self._rules, self._t_gate_set = RuleBook(check_accuracy(accuracy)), GateSet.CLIFFORD_T
        self._clocks, self._earliest = np.zeros((0, 3), np.int64), np.zeros(3, np.int64)
        self._num_wires = 0
        self._keys = collections.defaultdict[cirq.MeasurementKey, int](self.new_wire)
        # Single gates wait here, as their kind and wires, to be run in one batch.
        self._waiting: list[tuple[int, ...]] = []
        self._columns = weakref.WeakKeyDictionary[GateTable, list[Array]]()

    @property
    def is_conditioned(self) -> bool:
        """Whether the gates that come now wait for a measurement."""
        return self._t_gate_set != GateSet.CLIFFORD_T

    def new_wires(self, count: int) -> Array:
        """That many wires that nothing has used yet."""
        self._num_wires += count
        if self._num_wires > len(self._clocks):
            self._clocks = np.pad(self._clocks, [(0, self._num_wires), (0, 0)])
        return np.arange(self._num_wires - count, self._num_wires, dtype=np.int32)

    @override
    def new_wire(self) -> int:
        return int(self.new_wires(1)[0])

    def clocks(self) -> Array:
        """A view of every wire's clock, with all gates so far run and counted."""
        if self._waiting:
            gates, self._waiting = np.array(self._waiting, np.int32), []
            # Each gate's qubits are places in the flattened batch, which then serves as their
            # wires.
            qubits = np.where(gates == NO_QUBIT, NO_QUBIT, np.arange(gates.size).reshape(-1, 4))
            self._run(*_as_arguments(gates[:, 0], qubits[:, :0], qubits[:, 1:], gates.ravel()))
        return self._clocks[: self._num_wires]

    def figures(self) -> LoweredFigures:
        """The figures so far."""
        cnot_depth, t_depth = self.clocks()[:, LAYERS].max(axis=0, initial=0).tolist()
        counts = (self.totals[name] for name in LoweredFigures._fields[:3])
        return LoweredFigures._make([*counts, cnot_depth, t_depth, len(self.added)])

    def line_up(self, wires: Sequence[int], keys: Sequence[int] = ()) -> None:
        """Takes a step that lasts no time, such as a measurement into `keys`."""
        clocks, wires, keys = self.clocks(), list(wires), list(keys)
        time = np.maximum(clocks[wires].max(axis=0, initial=0), self._earliest)
        time[IS_MERGING] = 0
        clocks[wires], clocks[keys] = time, np.maximum(clocks[keys], time)

    @override
    @contextlib.contextmanager
    def under(self, conditions: Collection[cirq.Condition], wires: Sequence[int]) -> Iterator[None]:
        keys = [self._keys[key] for condition in conditions for key in condition.keys]
        self._set_apart(wires)
        outer = self._earliest, self._t_gate_set
        self._earliest = np.maximum(self._earliest, self.clocks()[keys].max(axis=0, initial=0))
        self._t_gate_set = GateSet.UNITARY_CLIFFORD_T
        yield
        self._set_apart(wires)
        self._earliest, self._t_gate_set = outer

    def _qubit_of(self, wire: int) -> cirq.Qid:
        return cirq.NamedQubit(f"wire {wire}")

    def _add_readout(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        self.line_up(wires, [self._keys[key] for key in cirq.measurement_key_objs(gate)])

    def _end_runs(self, wires: Sequence[int]) -> None:
        self.clocks()[list(wires), IS_MERGING] = 0

    def _add_without_rule(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        self.is_lowered = False

    def _add_narrow_row(self, row: Elementary, wires: Sequence[int]) -> None:
        padding = [NO_QUBIT] * (WIDEST_RULE - len(wires))
        self._waiting.append((self._rules.kind_of(row, self._t_gate_set), *wires, *padding))
        if len(self._waiting) >= _MOST_WAITING:
            self.clocks()

    def _add_narrow_table(self, table: GateTable, wires: Array) -> None:
        self.clocks()
        known: MutableMapping[GateTable, list[Array]] = {} if self.is_conditioned else self._columns
        if (columns := known.get(table)) is None:
            kinds = self._rules.kinds_of(table, self._t_gate_set)
            columns = known[table] = _as_arguments(kinds, table.controls, table.targets)
        self._run(*columns, *_as_arguments(wires))

    def _run(self, *gates: Array) -> None:
        """Takes the gates' kinds, controls and targets, and the wires."""
        from cirq_twotower.analysis.counts.clock_kernel import advance  # Numba is slow to import.

        rules = self._rules
        counts = advance(self._clocks, self._earliest, rules.steps, rules.bounds, *gates)
        self.totals.update(dict(zip(LoweredFigures._fields, counts, strict=False)))


def _as_arguments(*arrays: Array) -> list[Array]:
    """One layout for every call, so that the loop is compiled once."""
    return [np.require(array, np.int32, ["C", "W"]) for array in arrays]
