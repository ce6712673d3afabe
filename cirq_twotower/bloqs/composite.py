"""Gates, products and circuits as bloqs, read from their schedules."""

import abc
import collections
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
from qualtran import Bloq, CtrlSpec, Side, Signature
from qualtran.bloqs.basic_gates import MeasureZ, Power
from qualtran.bloqs.mcmt.specialized_ctrl import get_ctrl_system_1bit_cv_from_bloqs
from qualtran.resource_counting import QubitCount
from typing_extensions import override

from cirq_twotower.algorithms.planning.option import PlanOption, amplified_sections
from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.bloqs.elementary import count_table, row_parts, table_parts
from cirq_twotower.bloqs.wired import Census, Part, WiredBloq
from cirq_twotower.lowering.parts import parts_of
from cirq_twotower.lowering.subcircuits import one_repetition
from cirq_twotower.moments import circuits, dynamic, foreign, qualtran_gates
from cirq_twotower.moments.cirq_gates import Elementary, as_row
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable
from cirq_twotower.moments.registers import RegisterGate
from cirq_twotower.moments.schedule import Schedule, Section
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.towers.layout import register_indices
from cirq_twotower.towers.product import ProductCircuit, SameGates


class _TableBloq(WiredBloq):
    """A bloq whose elementary gates come in tables, and are counted without being listed."""

    @abc.abstractmethod
    def contents(self) -> Iterable[GateTable | Part]:
        """The decomposition, in program order."""

    @override
    def parts(self) -> Iterator[Part]:
        for each in self.contents():
            yield from table_parts(each) if isinstance(each, GateTable) else [each]

    @override
    def census(self) -> Census:
        contents = list(self.contents())
        census = Census.of(each for each in contents if isinstance(each, Part))
        table = GateTable.join([each for each in contents if isinstance(each, GateTable)])
        census.counts.update(count_table(table))
        uses = np.bincount(np.append(table.targets, table.controls) - NO_QUBIT)
        census.wires.update(np.flatnonzero(uses[1:]).tolist())
        return census


@attrs.frozen(slots=False, cache_hash=True)
class _SubjectBloq(_TableBloq):
    """A bloq of something that `count_resources` takes."""

    subject: Any

    @property
    def sections(self) -> Sequence[Section]:
        """Its schedule, if it has one, in parts that repeat."""
        return []

    @override
    def contents(self) -> Iterable[GateTable | Part]:
        for index, (schedule, times) in enumerate(self.sections):
            if times == 1:
                yield from _contents_of(schedule)
            elif times:
                section = SectionBloq(self, index)
                yield Part(Power(section, times), section.wires)

    @override
    def my_static_costs(self, cost_key: Any) -> Any:
        # Qualtran would decompose everything, and run the parts one at a time on shared ancillas.
        if not isinstance(cost_key, QubitCount):
            return NotImplemented
        counted = count_resources(self.subject)
        return counted.qubits + (counted.added_qubits or 0)


@attrs.frozen(slots=False, cache_hash=True)
class GateBloq(_SubjectBloq):
    """Anyone's gate. One of ours keeps the names of its registers."""

    subject: cirq.Gate = attrs.field(eq=foreign.ExactKey)

    @functools.cached_property
    @override
    def registers(self) -> Mapping[str, Sequence[int]]:
        gate = self.subject
        sizes = (
            gate.register_sizes if isinstance(gate, RegisterGate) else [("q", gate.num_qubits())]
        )
        registers: dict[str, Sequence[int]] = {}
        for (name, _), wires in zip(sizes, register_indices([n for _, n in sizes]), strict=True):
            registers[name] = wires.tolist()
        return registers

    @override
    def contents(self) -> Iterator[GateTable | Part]:
        gate = self.subject
        if isinstance(gate, ScheduledGate):
            yield from super().contents()
        elif dynamic.is_dynamic(gate):
            qubits = cirq.LineQubit.range(gate.num_qubits())
            operations, ancillas = dynamic.opened(gate, qubits)
            yield from _on_wires(map(_placed, operations), [*qubits, *ancillas])
        elif (parts := parts_of(gate)) is None:
            raise ValueError(
                f"{gate!s:.60} is noise, acts on qudits, or is too wide and does not decompose, so "
                "it has no bloq. Take it out, or split it into narrower gates."
            )
        else:
            for part, wires in parts.gates:
                yield from _gate_parts(part, wires)

    @property
    @override
    def sections(self) -> Sequence[Section]:
        gate = self.subject
        assert isinstance(gate, ScheduledGate)
        return gate.sections or [Section(gate.schedule(gate.level.of_parts))]

    @override
    def adjoint(self) -> Bloq:
        if not isinstance(self.subject, RegisterGate):
            return super().adjoint()
        return GateBloq(foreign.inverse(self.subject))

    @override
    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> Any:
        if not isinstance(self.subject, ScheduledGate) or "control" in self.registers:
            return super().get_ctrl_system(ctrl_spec)
        # Qualtran would control every gate of the routing.
        controlled = GateBloq(self.subject.controlled())
        return get_ctrl_system_1bit_cv_from_bloqs(
            self,
            ctrl_spec,
            current_ctrl_bit=None,
            bloq_with_ctrl=controlled,
            ctrl_reg_name="control",
        )

    @override
    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **quregs: Any) -> Any:
        ancillas = qubit_manager.qalloc(self.subject.num_qubits() - len(self.wires))
        qubit_manager.qfree(ancillas)
        return self.subject.on(*self.flat_qubits(quregs), *ancillas), quregs

    def __str__(self) -> str:
        return str(self.subject)


@attrs.frozen(slots=False, cache_hash=True)
class SectionBloq(_TableBloq):
    """One repetition of a section."""

    whole: _SubjectBloq
    index: int

    @functools.cached_property
    @override
    def registers(self) -> Mapping[str, Sequence[int]]:
        return {"q": sorted(self.census().wires)}

    @override
    def contents(self) -> Iterable[GateTable | Part]:
        return _contents_of(self.whole.sections[self.index].schedule)

    def __str__(self) -> str:
        return f"round of {self.whole}"


@attrs.frozen(slots=False, cache_hash=True)
class ProductBloq(_SubjectBloq):
    """A circuit that leaves a product on `row` and `col`, where its `flags` read 0."""

    subject: ProductCircuit = attrs.field(eq=SameGates)

    @property
    @override
    def registers(self) -> Mapping[str, Sequence[int]]:
        return {name: getattr(self.subject.wiring, name) for name in ("row", "col", "flags")}

    @property
    @override
    def sections(self) -> Sequence[Section]:
        return [Section(self.subject.schedule())]

    def __str__(self) -> str:
        return type(self.subject).__name__


@attrs.frozen(slots=False, cache_hash=True)
class OptionBloq(ProductBloq):
    """A plan's option, with its rounds of amplification."""

    subject: PlanOption

    @functools.cached_property
    @override
    def sections(self) -> Sequence[Section]:
        return amplified_sections(self.subject)

    @override
    def my_static_costs(self, cost_key: Any) -> Any:
        return self.subject.num_qubits if isinstance(cost_key, QubitCount) else NotImplemented


@attrs.frozen(slots=False, cache_hash=True)
class CircuitBloq(_SubjectBloq):
    """A Cirq circuit. Its one register has its qubits in order, but for our gates' ancillas."""

    subject: cirq.FrozenCircuit = attrs.field(eq=foreign.ExactKey)

    @functools.cached_property
    def _placed(self) -> list[list[tuple[Bloq, Sequence[cirq.Qid]]]]:
        return list(map(_placed, self.subject.all_operations()))

    @functools.cached_property
    def qubits(self) -> list[cirq.Qid]:
        """Those of the register."""
        return sorted({q for placed in self._placed for _, qubits in placed for q in qubits})

    @property
    @override
    def registers(self) -> Mapping[str, Sequence[int]]:
        return {"q": range(len(self.qubits))}

    @override
    def contents(self) -> Iterable[Part]:
        return _on_wires(self._placed, self.qubits)

    def __str__(self) -> str:
        return "Circuit"


@attrs.frozen
class ClassicalBloq(Bloq):
    """A measurement, a reset or a gate that waits for one. It has a cost, but no decomposition."""

    name: str
    num_qubits: int
    callees: tuple[Bloq, ...]

    @property
    @override
    def signature(self) -> Signature:
        return Signature.build(q=self.num_qubits)

    @override
    def build_call_graph(self, ssa: Any) -> Mapping[Bloq, int]:
        return collections.Counter(self.callees)

    def __str__(self) -> str:
        return self.name


def gate_bloq(gate: cirq.Gate) -> Bloq:
    """The bloq of a gate, on its qubits but for the ancillas of one of ours."""
    if ours := circuits.as_scheduled(gate):
        return GateBloq(ours)
    theirs = qualtran_gates.bloq_of(gate)
    if theirs is not None and all(register.side == Side.THRU for register in theirs.signature):
        return theirs
    if dynamic.is_readout(gate):
        return ClassicalBloq(str(gate), gate.num_qubits(), (MeasureZ(),) * gate.num_qubits())
    return GateBloq(gate)


def _gate_parts(gate: Elementary | cirq.Gate, wires: Sequence[int]) -> list[Part]:
    if isinstance(gate, Elementary):
        return row_parts(gate, wires)
    if (row := as_row(gate)) is not None:
        return row_parts(row, wires)
    bloq = gate_bloq(gate)
    return [Part(bloq, wires[: bloq.signature.n_qubits()])]


def _contents_of(schedule: Schedule) -> Iterator[GateTable | Part]:
    for each in circuits.in_program_order(schedule):
        yield from (
            [each] if isinstance(each, GateTable) else _gate_parts(each.gate, each.qubits.tolist())
        )


def _placed(op: cirq.Operation) -> list[tuple[Bloq, Sequence[cirq.Qid]]]:
    """The bloqs of an operation, each with its qubits."""
    if op.classical_controls:
        bare = op.without_classical_controls()
        callees = tuple(bloq for bloq, _ in _placed(bare))
        return [(ClassicalBloq("conditional", len(op.qubits), callees), op.qubits)]
    if inside := one_repetition(op):
        moments, times = inside
        bloq = CircuitBloq(cirq.FrozenCircuit.from_moments(*moments))
        return [(bloq if times == 1 else Power(bloq, times), bloq.qubits)] if times else []
    parts = _gate_parts(foreign.required_gate(op), range(len(op.qubits)))
    return [(bloq, [op.qubits[wire] for wire in wires]) for bloq, wires in parts]


def _on_wires(
    placed: Iterable[list[tuple[Bloq, Sequence[cirq.Qid]]]], qubits: Sequence[cirq.Qid]
) -> Iterator[Part]:
    wire_of = {qubit: wire for wire, qubit in enumerate(qubits)}
    return (Part(bloq, [wire_of[q] for q in own]) for each in placed for bloq, own in each)
