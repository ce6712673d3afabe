"""Running totals of a circuit as the transformers would emit it."""

import collections
import contextlib
import functools
import weakref
from collections.abc import Collection, Iterator, MutableMapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.late import imported_late
from cirq_twotower.lowering.angles import (
    DEFAULT_ROTATION_ACCURACY,
    NO_MULTIPLE,
    check_accuracy,
    eighth_turns,
    is_half_turn,
    t_gates,
)
from cirq_twotower.lowering.lowerer import Lowerer
from cirq_twotower.lowering.rules import ANGLE_DIVISORS, WIDEST_RULE, GateSet, rule_steps
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import Elementary, rows_of
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op, Promise

_NAMES = {Op.RY: "Ry", Op.RZ: "Rz", Op.PHASE: "phase"}
_MOST_WAITING = 2**14
_clock_kernel = imported_late("cirq_twotower.analysis.counts.clock_kernel")
# The columns of a wire's clock.
LAYERS, IS_MERGING = slice(2), 2
_Steps = tuple[tuple[int, ...], ...]


class _RuleBook:
    """Numbers the kinds of gate. Those of one kind have steps that cost the same.

    Attributes:
        steps: See `clock_kernel.advance`.
        bounds: Likewise.
    """

    def __init__(self, accuracy: float) -> None:
        self.steps, self.bounds = np.empty((0, WIDEST_RULE + 1), int), np.empty((0, 3), int)
        self._accuracy = accuracy
        self._kinds: dict[tuple[_Steps, _Steps], int] = {}
        self.kind_of = functools.lru_cache(maxsize=4096)(self._kind_of)

    def kinds_of(self, table: GateTable, t_gate_set: GateSet) -> Array:
        """The kind of each row, from one example of each."""
        # A key has a digit for all that a rule or its cost depends on. A control's digit says
        # whether it is absent, on 0 or on 1.
        keys = np.zeros(len(table), np.int32)
        rotating = np.flatnonzero(table.angle)
        keys[rotating] = self._angle_keys(table.angle[rotating])
        keys = (keys * len(Op) + table.op) * len(Promise) + table.promise
        for column in range(min(table.controls.shape[1], WIDEST_RULE)):
            is_present = table.controls[:, column] != NO_QUBIT
            keys = 3 * keys + is_present + (is_present & table.control_values[:, column])
        by_key = np.full(keys.max() + 1, -1, np.int32)
        by_key[keys] = np.arange(len(keys))
        present = np.flatnonzero(by_key >= 0)
        examples = rows_of(table[by_key[present]])
        by_key[present] = [self.kind_of(row, t_gate_set) for _, row, _ in examples]
        return by_key[keys]

    def _angle_keys(self, angles: Array) -> Array:
        """For each part of an angle, whether it takes no T gate, one, or a synthesis."""
        keys = is_half_turn(angles).astype(np.int32)
        for divisor in ANGLE_DIVISORS:
            turns = eighth_turns(angles / divisor, self._accuracy)
            keys = 3 * keys + np.where(turns == NO_MULTIPLE, 2, turns % 2)
        return keys

    def _kind_of(self, row: Elementary, t_gate_set: GateSet) -> int:
        in_cnots, in_t = rule = self._encoded(row, GateSet.CNOT), self._encoded(row, t_gate_set)
        if rule not in self._kinds:
            self._kinds[rule] = len(self._kinds)
            bounds = np.cumsum([len(self.steps), len(in_cnots), len(in_t)])
            self.bounds = np.vstack([self.bounds, bounds])
            self.steps = np.vstack([self.steps, *in_cnots, *in_t])
        return self._kinds[rule]

    def _encoded(self, row: Elementary, gate_set: GateSet) -> _Steps:
        steps = [step for step in rule_steps(row, gate_set) if step.qubits]
        costs = t_gates(np.array([step.angle for step in steps]), self._accuracy).tolist()
        return tuple(
            (*step.qubits, *[NO_QUBIT] * (WIDEST_RULE - len(step.qubits)), cost)
            for step, cost in zip(steps, costs, strict=True)
        )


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
        self._rules, self._t_gate_set = _RuleBook(check_accuracy(accuracy)), GateSet.CLIFFORD_T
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
        rules, advance = self._rules, _clock_kernel().advance
        counts = advance(self._clocks, self._earliest, rules.steps, rules.bounds, *gates)
        self.totals.update(dict(zip(LoweredFigures._fields, counts, strict=False)))


def _as_arguments(*arrays: Array) -> list[Array]:
    """One layout for every call, so that the loop is compiled once."""
    return [np.require(array, np.int32, ["C", "W"]) for array in arrays]
