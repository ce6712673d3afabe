"""The walk through a circuit that counts its moments and gates, and feeds a tally."""

import collections
import contextlib
import functools
import operator
import weakref
from collections.abc import Callable, Iterable, Sequence

import cirq
import numpy as np

from cirq_twotower.analysis.counts.recall import Recall
from cirq_twotower.analysis.counts.repetition import Span, periods, repeat
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.analysis.counts.tally import LoweredFigures, Tally, kind_name
from cirq_twotower.limits import fits
from cirq_twotower.lowering.subcircuits import one_repetition
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, foreign
from cirq_twotower.moments.cirq_gates import as_row
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule, Section
from cirq_twotower.moments.scheduled_gate import (
    InverseGate,
    ScheduledGate,
    ShallowControlledGate,
    ancillas_of,
)
from cirq_twotower.moments.sizes import BYTES_PER_ROW
from cirq_twotower.moments.timing import total_depth
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.qram.quantum_memory import QuantumMemoryGate

# Kept among the gates' names, none of which has a space, so that repetition scales it too.
_QUERIES = "all queries"
_SMALL_SCHEDULE = 2**13
# Depths grow by a fixed amount every few rounds. Any period up to 16 divides this number.
_STRIDE = 720_720


class Counter:
    """Opens one gate at a time, so that no schedule of the whole circuit is ever held.

    Args:
        accuracy: The error allowed to each rotation in the Clifford+T model.
        repeats: Whether gates will come again, so that their schedules are worth keeping.
        on_gates: Is told the number of gates that each step has gone through.
    """

    def __init__(
        self,
        accuracy: float,
        *,
        repeats: bool = False,
        on_gates: Callable[[int], object] = lambda _: None,
    ) -> None:
        self._accuracy, self._repeats, self._on_gates = accuracy, repeats, on_gates
        self._tally = tally = Tally(accuracy)
        self._by_kind = collections.Counter[str]()
        self._recall = Recall(tally, self._by_kind)
        self._kept: dict[ScheduledGate, Schedule] = {}
        self._parts = weakref.WeakKeyDictionary[Schedule, list[GateTable | Call]]()
        self._kinds = weakref.WeakKeyDictionary[GateTable, dict[str, int]]()
        # The figures of the repetitions that were added by arithmetic alone.
        self._skipped = collections.Counter[str]()
        self._qubits = collections.defaultdict[cirq.Qid, int](tally.new_wire)
        self._unnamed_qubits, self._ancillas = 0, list[Array]()
        self._open_small, self._open_large = (functools.lru_cache(n)(_open) for n in (256, 2))
        self._name = foreign.cached(_name, 4096)

    def figures(self) -> LoweredFigures:
        """The lowered figures so far."""
        counted = self._tally.figures()._asdict()
        return LoweredFigures._make(n + self._skipped[name] for name, n in counted.items())

    def resources(self, depth: int) -> Resources:
        """All the figures, for a circuit of that many moments."""
        figures = self.figures()._asdict()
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
            rotation_accuracy=self._accuracy,
            **(figures if self._tally.is_lowered else dict.fromkeys(figures)),
        )

    def new_wires(self, count: int) -> Array:
        """That many qubits without names."""
        self._unnamed_qubits += count
        return self._tally.new_wires(count)

    def add_whole(self, schedule: Schedule) -> int:
        """Counts a schedule that is the whole circuit, and returns its depth."""
        wires = self.new_wires(schedule.num_qubits)
        self._ancillas += [wires[ancillas_of(call)] for call in schedule.calls]
        if len(schedule.calls) == schedule.depth == 1 and not len(schedule.gates):
            (call,) = schedule.calls
            if isinstance(call.gate, ScheduledGate) and call.gate.sections:
                sections = self._with_values(call.gate).sections or ()
                return sum(self.add_section(each, wires[call.qubits]) for each in sections)
        return self._add_schedule(schedule, wires)

    def add_section(self, section: Section, wires: Array) -> int:
        """Counts a section beside which nothing runs, however long, and returns its depth.

        Past what a clock can hold, whole strides of repetitions are added by arithmetic alone.
        """
        schedule, times = section
        strides = max(times // _STRIDE - 1, 0)
        depth = self._add_repeated(Section(schedule, times - strides * _STRIDE), wires)
        if not strides:
            return depth
        figures, kinds = self._tally.figures(), self._by_kind.copy()
        depth += strides * self._add_repeated(Section(schedule, _STRIDE), wires)
        for name, old, new in zip(figures._fields, figures, self._tally.figures(), strict=True):
            self._skipped[name] += (strides - 1) * (new - old)
        self._by_kind.update(
            {name: (strides - 1) * n for name, n in (self._by_kind - kinds).items()}
        )
        return depth

    def _add_repeated(self, section: Section, wires: Array) -> int:
        self._repeats = True
        run = functools.partial(self._add_schedule, section.schedule, wires)
        depth = run()
        repeat(run, section.times - 1, self._tally, self._by_kind)
        return section.times * depth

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
        if schedule not in self._parts:
            self._parts[schedule] = list(circuits.in_program_order(schedule))
        for part in self._parts[schedule]:
            if isinstance(part, GateTable):
                self._add_table(part, wires)
            else:
                durations.append((part.moment, self._add_call(part.gate, wires[part.qubits])))
        return total_depth(schedule.depth, durations)

    def _add_table(self, table: GateTable, wires: Array) -> None:
        if table not in self._kinds:
            counts = enumerate(np.bincount(table.num_controls * len(Op) + table.op).tolist())
            self._kinds[table] = {
                kind_name(Op(key % len(Op)), key // len(Op)): n for key, n in counts if n
            }
        self._by_kind.update(self._kinds[table])
        self._tally.add_table(table, wires)
        self._on_gates(len(table))

    def _with_values(self, gate: ScheduledGate) -> ScheduledGate:
        """The gate with arbitrary values for its symbols. Those leave no lowered figures."""
        if not (names := sorted(cirq.parameter_names(gate))):
            return gate
        self._tally.is_lowered = False
        values = np.random.default_rng(0).uniform(0.5, 1, len(names)).tolist()
        return cirq.resolve_parameters(gate, dict(zip(names, values, strict=True)))

    def _schedule_of(self, gate: ScheduledGate) -> Schedule:
        if (schedule := self._kept.get(gate)) is not None:
            return schedule
        if isinstance(gate, InverseGate) and gate.sub_gate in self._kept:
            schedule = self._kept[gate.sub_gate].inverse()  # Quicker than building it.
        else:
            is_small = gate.size(Level.GATES) <= _SMALL_SCHEDULE
            schedule = (self._open_small if is_small else self._open_large)(gate)
        if self._repeats and fits(2 * len(schedule.gates) * BYTES_PER_ROW):
            self._kept[gate] = schedule
        return schedule

    def _add_call(self, gate: cirq.Gate, wires: Array) -> int:
        if not isinstance(gate, ScheduledGate):
            return self._add_whole_gate(gate, wires.tolist())
        gate = self._with_values(gate)
        if sections := gate.sections:
            return self._recall.run(
                gate, wires, lambda: sum(self._add_repeated(each, wires) for each in sections)
            )
        queries = self._by_kind[_QUERIES]
        if gate.level < Level.GATES:
            depth = self._add_schedule(self._schedule_of(gate), wires)
        elif is_query(gate):
            depth = 1
            self._by_kind["QRAM"] += 1
            self._tally.line_up(wires.tolist())
        else:
            depth = self._add_whole_gate(gate, wires.tolist())
        if is_query(gate):
            self._by_kind[_QUERIES] = queries + 1
        elif isinstance(gate, ShallowControlledGate):  # It was opened past its queries.
            calls = gate.schedule("queries").calls
            self._by_kind[_QUERIES] = queries + sum(is_query(call.gate) for call in calls)
        return depth

    def _add_whole_gate(self, gate: cirq.Gate, wires: list[int]) -> int:
        self._by_kind[self._name(gate)] += 1
        self._tally.add_gate(gate, wires)
        self._on_gates(1)
        return 1


def _share_keys(operations: Sequence[cirq.Operation]) -> bool:
    """Whether one of them would wait for another, if each took two moments."""
    return len(operations) > 1 and any(circuits.run_starts(operations, [2] * len(operations)))


def _open(gate: ScheduledGate) -> Schedule:
    # Controlled gates take turns within a moment, so their depth shows only at the finest level.
    if isinstance(gate, ShallowControlledGate):
        return gate.schedule(Level.GATES)
    return gate.schedule(gate.level.of_parts)


def is_query(gate: cirq.Gate) -> bool:
    """Whether a gate is a QRAM gate, plain, inverted or controlled."""
    while isinstance(gate, ScheduledGate) and hasattr(gate, "sub_gate"):
        gate = gate.sub_gate
    return isinstance(gate, MemoryGate | QuantumMemoryGate)


def _name(gate: cirq.Gate) -> str:
    if is_query(gate):
        return "QRAM"
    if (row := as_row(gate)) is not None:
        return kind_name(row.op, len(row.control_values))
    if isinstance(gate, cirq.ControlledGate):
        return f"C{gate.num_controls()}{_name(gate.sub_gate)}"
    return type(gate).__name__.removeprefix("_").removesuffix("Gate")
