"""Writing the rules' steps down as Cirq operations."""

import abc
import collections
import contextlib
import functools
import math
from collections.abc import Collection, Iterator, Sequence

import cirq
from typing_extensions import override

from cirq_twotower.limits import require_memory
from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.lowering.lowerer import Lowerer
from cirq_twotower.lowering.names import FreshNames
from cirq_twotower.lowering.rules import GateSet, rule_steps
from cirq_twotower.moments.cirq_gates import Elementary, cirq_gate
from cirq_twotower.moments.conditions import conditioned
from cirq_twotower.moments.gate_table import Op

Run = tuple[tuple[Op, float], ...]
"""Neighbouring one-qubit steps, in the order in which they act."""

# Equal operations are one object, so most of the memory goes to the moments that hold them.
_BYTES_PER_OPERATION = 400
_OPERATIONS_BETWEEN_CHECKS = 2**17


def require_lowered(size: int) -> None:
    """Refuses a lowered circuit of about that many operations, if memory cannot hold it."""
    require_memory(
        size * _BYTES_PER_OPERATION,
        f"Lowering this circuit, into about {size:,} operations or more,",
        "count_resources gives the lowered circuit's figures without building it.",
    )


class Writer(Lowerer):
    """Lists operations in program order. A subclass says what one-qubit steps become."""

    def __init__(self, names: FreshNames, gate_set: GateSet) -> None:
        super().__init__()
        self._gate_set, self._names = gate_set, names
        self._qubits: list[cirq.Qid] = []
        self._wires: dict[cirq.Qid, int] = {}
        self._runs = collections.defaultdict[int, list[tuple[Op, float]]](list)
        self._operations: list[cirq.Operation] = []
        self._half_turns = 0.0  # The global phase, in units in which those of T gates add exactly.
        self._next_check = _OPERATIONS_BETWEEN_CHECKS
        # Cirq is slow to make an operation, and the same few come again and again.
        self._cnot = functools.lru_cache(2**18)(lambda *wires: self._on(cirq.CNOT, wires))
        self._run_on = functools.lru_cache(2**18)(self._operations_for)
        self._cached_gates_for = functools.lru_cache(2**16)(self._gates_for)

    @abc.abstractmethod
    def _gates_for(self, run: Run) -> tuple[Sequence[cirq.Gate], float]:
        """Gates that do what `run` does, and the phase that they lack, in units of π."""

    @override
    def new_wire(self) -> int:
        return self.wires_of([self._names.qubit()])[0]

    def wires_of(self, qubits: Sequence[cirq.Qid]) -> list[int]:
        """The wire of each qubit."""
        for qubit in qubits:
            if self._wires.setdefault(qubit, len(self._qubits)) == len(self._qubits):
                self._qubits.append(qubit)
        return [self._wires[qubit] for qubit in qubits]

    def keep(self, op: cirq.Operation) -> None:
        """Takes an operation as it is."""
        self._end_runs(self.wires_of(op.qubits))
        self._operations.append(op)

    @contextlib.contextmanager
    def aside(self, wires: Sequence[int], *, may_measure: bool) -> Iterator[list[cirq.Operation]]:
        """Yields a list, which gets all that is written on `wires` meanwhile, with its phase."""
        self._set_apart(wires)
        outer = self._operations, self._half_turns, self._gate_set
        self._operations, self._half_turns = [], 0.0
        if self._gate_set == GateSet.CLIFFORD_T and not may_measure:
            self._gate_set = GateSet.UNITARY_CLIFFORD_T
        yield self._operations
        self._set_apart(wires)
        self._write_phase()
        self._operations, self._half_turns, self._gate_set = outer

    @override
    @contextlib.contextmanager
    def under(self, conditions: Collection[cirq.Condition], wires: Sequence[int]) -> Iterator[None]:
        with self.aside(wires, may_measure=False) as parts:
            yield
        self._operations += [conditioned(part, conditions) for part in parts]

    def finish(self) -> list[cirq.Operation]:
        """All the operations."""
        self._end_runs(list(self._runs))
        self._write_phase()
        return self._operations

    def _qubit_of(self, wire: int) -> cirq.Qid:
        return self._qubits[wire]

    def _add_readout(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        self.keep(self._on(gate, wires))

    def _write_phase(self) -> None:
        if abs(angle := math.pi * math.remainder(self._half_turns, 2)) > NEGLIGIBLE_SIZE:
            self._operations.append(cirq_gate(Op.PHASE, (), angle).on())

    def _add_narrow_row(self, row: Elementary, wires: Sequence[int]) -> None:
        for op, qubits, angle in rule_steps(row, self._gate_set):
            if len(qubits) == 1:
                self._runs[wires[qubits[0]]].append((op, angle))
            elif not qubits:
                self._half_turns = (self._half_turns + angle / math.pi) % 2
            else:
                self._end_runs(used := [wires[qubit] for qubit in qubits])
                self._operations += [self._cnot(*used)] if len(used) == 2 else self._erase(used)
        if len(self._operations) > self._next_check:
            self._next_check += _OPERATIONS_BETWEEN_CHECKS
            require_lowered(len(self._operations))

    def _erase(self, wires: Sequence[int]) -> list[cirq.Operation]:
        key, target = cirq.MeasurementKey(self._names.key()), self._qubits[wires[-1]]
        repair = conditioned(self._on(cirq.CZ, wires[:-1]), [cirq.KeyCondition(key)])
        return [cirq.measure(target, key=key), repair, cirq.reset(target)]

    def _end_runs(self, wires: Sequence[int]) -> None:
        for wire in wires:
            if run := self._runs.pop(wire, None):
                operations, half_turns = self._run_on(tuple(run), wire)
                self._operations += operations
                self._half_turns = (self._half_turns + half_turns) % 2

    def _operations_for(self, run: Run, wire: int) -> tuple[list[cirq.Operation], float]:
        gates, half_turns = self._cached_gates_for(run)
        return [self._on(gate, [wire]) for gate in gates], half_turns

    def _on(self, gate: cirq.Gate, wires: Sequence[int]) -> cirq.Operation:
        return gate.on(*(self._qubits[wire] for wire in wires))

    def _add_without_rule(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        if cirq.is_parameterized(gate):
            symbols = ", ".join(sorted(cirq.parameter_names(gate)))
            reason = f"it holds the symbols {symbols:.60}. Call cirq.resolve_parameters first"
        elif set(cirq.qid_shape(gate)) - {2}:
            reason = "it acts on qudits. Encode them in qubits"
        elif not cirq.has_unitary(gate):
            reason = "it is no unitary, measurement or reset. Add noise after lowering"
        else:
            reason = "its matrix is too large to synthesise. Give it a decomposition"
        name = " ".join(str(gate).split())
        raise ValueError(
            f"Cannot lower {name:.60} ({type(gate).__name__}): {reason}, or give it a tag that is "
            "among the context's tags_to_ignore."
        )
