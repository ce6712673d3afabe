"""Counting a circuit's resources from its schedules."""

import collections
import contextlib
import functools
import operator
from collections.abc import Iterable, Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.analysis.counts.repetition import Span, periods, repeat
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.analysis.counts.tally import Tally, kind_name
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY
from cirq_twotower.lowering.subcircuits import one_repetition
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, foreign
from cirq_twotower.moments.cirq_gates import as_row
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import (
    Level,
    ScheduledGate,
    ShallowControlledGate,
    ancillas_of,
)
from cirq_twotower.moments.timing import moment_starts
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.towers.two_tower import TwoTower

# Kept among the gates' names, none of which has a space, so that repetition scales it too.
_QUERIES = "all queries"
_SMALL_SCHEDULE = 2**13


def count_resources(
    subject: TwoTower | PlacedTower | cirq.Gate | cirq.Operation | cirq.AbstractCircuit,
    *,
    rotation_accuracy: float = DEFAULT_ROTATION_ACCURACY,
) -> Resources:
    """Counts qubits, moments and gates exactly, one schedule at a time, with no Cirq operations.

    The CNOT and T figures are those of the circuits that `to_cnot` and `to_clifford_t` emit.
    Repeated subcircuits and equal rounds of amplification take no longer than a few of them.

    >>> ctt.count_resources(ctt.TwoTower([[[1, 2], [3, 4]]] * 3, ctt.PipelinedLoader()))
    resource                     amount
    qubits                           18
    - data                            4
    - ancillas                       14
    depth                            22
    ...

    Args:
        subject: A tower, placed or not, a gate, an operation or a circuit. Other people's gates
            count as one gate each, and are lowered for the CNOT and T figures. Where one of our
            gates holds symbols, its gates are counted for arbitrary values of them.
        rotation_accuracy: The error allowed to each rotation in the Clifford+T model.

    Returns:
        The counts, which print as a table.

    Raises:
        TypeError: `subject` is none of those.
        ValueError: `rotation_accuracy` is not between 0 and 1, or a subcircuit repeats an unknown
            number of times.
        JobTooLargeError: The schedule of a single gate would not fit in memory.
    """
    if isinstance(subject, PlacedTower):
        counted = count_resources(subject.circuit(), rotation_accuracy=rotation_accuracy)
        return attrs.evolve(counted, qubits=len(subject.qubits), ancillas=len(subject.ancillas))
    counter = _Counter(Tally(rotation_accuracy))
    if isinstance(subject, TwoTower):
        depth = counter.add_whole(subject.schedule())
    elif isinstance(subject, cirq.Operation):
        depth = counter.add_moments([[subject]]).depth
    elif isinstance(subject, cirq.AbstractCircuit):
        depth = counter.add_moments(subject.moments).depth
    elif isinstance(subject, cirq.Gate):
        call = Call(0, circuits.as_scheduled(subject) or subject, np.arange(subject.num_qubits()))
        depth = counter.add_whole(Schedule.of(subject.num_qubits(), 1, calls=[call]))
    else:
        raise TypeError(
            f"Cannot count a {type(subject).__name__}. Pass a TwoTower, a gate or a circuit."
        )
    return counter.resources(depth, rotation_accuracy)


class _Counter:
    """Opens one gate at a time, so that no schedule of the whole circuit is ever held."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._by_kind = tally, collections.Counter[str]()
        self._qubits = collections.defaultdict[cirq.Qid, int](tally.new_wire)
        self._unnamed_qubits, self._ancillas = 0, list[Array]()
        self._open_small, self._open_large = (functools.lru_cache(n)(_open) for n in (256, 2))
        self._name = foreign.cached(_name, 4096)

    def resources(self, depth: int, accuracy: float) -> Resources:
        figures = self._tally.figures()._asdict()
        queries = self._by_kind.pop(_QUERIES, 0)
        is_ancilla = np.zeros(len(self._tally.clocks()), bool)
        for wires in self._ancillas:
            is_ancilla[wires] = True
        return Resources(
            qubits=len(self._qubits) + self._unnamed_qubits,
            ancillas=int(is_ancilla.sum()),
            depth=depth,
            gates=self._by_kind.total(),
            gates_by_kind=dict(self._by_kind.most_common()),
            queries=queries,
            rotation_accuracy=accuracy,
            **(figures if self._tally.is_lowered else dict.fromkeys(figures)),
        )

    def add_whole(self, schedule: Schedule) -> int:
        """Counts a schedule on qubits of its own, and returns its depth."""
        wires = self._tally.new_wires(schedule.num_qubits)
        self._unnamed_qubits += schedule.num_qubits
        self._ancillas += [wires[ancillas_of(call)] for call in schedule.calls]
        return self._add_schedule(schedule, wires)

    def add_moments(self, moments: Sequence[Iterable[cirq.Operation]], times: int = 1) -> Span:
        """Counts moments that run several times in a row."""

        def run() -> list[Span]:
            return [
                self._add_moment(block[0]) if count == 1 else self.add_moments(block, count)
                for block, count in periods(moments)
            ]

        if times == 0:
            return Span.in_turn([])
        spans = run()
        repeat(run, times - 1, self._tally, self._by_kind)
        return Span.in_turn(spans, times)

    def _add_moment(self, moment: Iterable[cirq.Operation]) -> Span:
        operations = list(moment)
        insides = list(map(one_repetition, operations))
        if any(insides) and _share_keys(operations):
            # They take turns, so which of their moments coincide shows only when written out.
            return self.add_moments(circuits.inline_subcircuits([operations]))
        plain, depths, subcircuits = [], [], []
        for op, inside in zip(operations, insides, strict=True):
            wires = [self._qubits[qubit] for qubit in op.qubits]
            if inside is None:
                plain.append(op)
                depths.append(self._add_operation(op, wires))
            else:
                subcircuits.append(self.add_moments(*inside))
        if (depth := max([1, *depths])) > 1 and len(plain) > 1:
            depth = max(map(operator.add, circuits.run_starts(plain, depths), depths))
        return Span.side_by_side([Span.of(depth), *subcircuits])

    def _add_operation(self, op: cirq.Operation, wires: list[int]) -> int:
        context: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
        if conditions := op.classical_controls:
            op, context = op.without_classical_controls(), self._tally.under(conditions, wires)
        if (gate := foreign.gate_of(op)) is None:
            raise ValueError(
                f"{op!s:.80} repeats an unknown number of times or has no gate, so it cannot be "
                "counted. Resolve its repetitions, or count one of them."
            )
        with context:
            if (ours := circuits.as_scheduled(gate)) is None:
                return self._add_whole_gate(gate, wires)
            as_array = np.array(wires, np.int32)
            self._ancillas.append(ancillas_of(Call(0, ours, as_array)))
            return self._add_call(ours, as_array)

    def _add_schedule(self, schedule: Schedule, wires: Array) -> int:
        durations = []
        for part in circuits.in_program_order(schedule):
            if isinstance(part, GateTable):
                self._add_table(part, wires)
            else:
                durations.append((part.moment, self._add_call(part.gate, wires[part.qubits])))
        return int(moment_starts(schedule.depth, durations)[-1])

    def _add_table(self, table: GateTable, wires: Array) -> None:
        for key, count in enumerate(np.bincount(table.num_controls * len(Op) + table.op).tolist()):
            if count:
                self._by_kind[kind_name(Op(key % len(Op)), key // len(Op))] += count
        self._tally.add_table(table, wires)

    def _add_call(self, gate: cirq.Gate, wires: Array) -> int:
        if not isinstance(gate, ScheduledGate):
            return self._add_whole_gate(gate, wires.tolist())
        if names := sorted(cirq.parameter_names(gate)):
            self._tally.is_lowered = False
            values = np.random.default_rng(0).uniform(0.5, 1, len(names)).tolist()
            gate = cirq.resolve_parameters(gate, dict(zip(names, values, strict=True)))
        queries = self._by_kind[_QUERIES]
        if gate.level < Level.GATES:
            is_small = gate.size(Level.GATES) <= _SMALL_SCHEDULE
            schedule = (self._open_small if is_small else self._open_large)(gate)
            depth = self._add_schedule(schedule, wires)
        elif _is_query(gate):
            depth = 1
            self._by_kind["QRAM"] += 1
            self._tally.line_up(wires.tolist())
        else:
            depth = self._add_whole_gate(gate, wires.tolist())
        if _is_query(gate):
            self._by_kind[_QUERIES] = queries + 1
        elif isinstance(gate, ShallowControlledGate):  # It was opened past its queries.
            calls = gate.schedule("queries").calls
            self._by_kind[_QUERIES] = queries + sum(_is_query(call.gate) for call in calls)
        return depth

    def _add_whole_gate(self, gate: cirq.Gate, wires: list[int]) -> int:
        self._by_kind[self._name(gate)] += 1
        self._tally.add_gate(gate, wires)
        return 1


def _share_keys(operations: Sequence[cirq.Operation]) -> bool:
    """Whether one of them would wait for another, if each took two moments."""
    return len(operations) > 1 and any(circuits.run_starts(operations, [2] * len(operations)))


def _open(gate: ScheduledGate) -> Schedule:
    # Controlled gates take turns within a moment, so their depth shows only at the finest level.
    if isinstance(gate, ShallowControlledGate):
        return gate.schedule(Level.GATES)
    if gate.level == Level.CHAINS:
        return gate.schedule(Level.COMPOSITES)
    return gate.schedule(gate.level.finer)


def _is_query(gate: cirq.Gate) -> bool:
    while isinstance(gate, ScheduledGate) and hasattr(gate, "sub_gate"):
        gate = gate.sub_gate
    return isinstance(gate, MemoryGate)


def _name(gate: cirq.Gate) -> str:
    if _is_query(gate):
        return "QRAM"
    if (row := as_row(gate)) is not None:
        return kind_name(row.op, len(row.control_values))
    if isinstance(gate, cirq.ControlledGate):
        return f"C{gate.num_controls()}{_name(gate.sub_gate)}"
    return type(gate).__name__.removeprefix("_").removesuffix("Gate")
