"""Marking the state in which a register is 0."""

import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.arguments import check_finite, check_integer
from cirq_twotower.moments.cirq_gates import cirq_gate
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import Level, ScheduledGate, size_when_whole


def minus_one(qubits: Sequence[cirq.Qid]) -> cirq.Operation:
    """A global sign, on a qubit if there is one: `cirq.DensityMatrixSimulator` fails on none."""
    return cirq.rz(2 * math.pi).on(qubits[0]) if qubits else cirq.global_phase_operation(-1)


def _as_width(width: int) -> int:
    return check_integer(width, "width")


def _as_angle(angle: float) -> float:
    return check_finite(angle, "angle")


@attrs.frozen(slots=False, repr=False)
class ReflectionGate(ScheduledGate):
    """Multiplies |0 … 0⟩ by exp(i·angle), and leaves every other state alone.

    >>> cirq.unitary(ctt.ReflectionGate(2)).diagonal().real
    array([-1.,  1.,  1.,  1.])
    >>> gate = ctt.ReflectionGate(64, use_ancillas=True)
    >>> gate.num_ancillas, gate.schedule().depth
    (62, 11)

    Args:
        width: The qubits of the register.
        angle: In radians. The default makes it I - 2|0⟩⟨0|.
        use_ancillas: Build it from a tree of Toffoli gates, 2⌈log₂ width⌉ - 1 moments deep, on
            width - 2 ancillas. Without them it is one gate with width - 1 controls.
    """

    width: int = attrs.field(converter=_as_width)
    angle: float = attrs.field(default=math.pi, converter=_as_angle)
    use_ancillas: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    @property
    def level(self) -> Level:
        return Level.QUERIES

    @property
    def symbol(self) -> str:
        return "R"

    @property
    def caption(self) -> str:
        return f"({self.width} qubits)"

    @property
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("q", self.width)]

    @property
    def num_ancillas(self) -> int:
        return max(self.width - 2, 0) if self.use_ancillas else 0

    def _inverse(self) -> ScheduledGate:
        return attrs.evolve(self, angle=-self.angle)

    def _size_when_open(self, level: Level) -> int:
        return 2 * self.num_ancillas + size_when_whole(self.width)

    def _build(self, level: Level) -> Schedule:
        total, wires = self.num_qubits(), np.arange(self.width)
        if self.width > 2 and not self.use_ancillas:
            # As a call it stays out of the table, whose every row would grow as wide.
            phase = cirq_gate(Op.PHASE, (0,) * self.width, self.angle)
            return Schedule.of(total, 1, calls=[Call(0, phase, wires)])
        layers: list[GateTable] = []
        free = self.width
        while len(wires) > 2:
            pairs = len(wires) // 2
            controls = [wires[0 : 2 * pairs : 2], wires[1 : 2 * pairs : 2]]
            # A qubit of the register must be 0, and an ancilla that stands for several must be 1.
            values = [column >= self.width for column in controls]
            both = free + np.arange(pairs)
            layers.append(GateTable.of(Op.X, len(layers), [both], controls, control_values=values))
            wires, free = np.append(both, wires[2 * pairs :]), free + pairs
        tree = Schedule.of(total, len(layers), layers)
        mark = GateTable.of(
            Op.PHASE,
            0,
            controls=list(wires),
            control_values=list(wires >= self.width),
            angle=self.angle,
            switch=True,
        )
        return Schedule.in_turn([tree, Schedule.of(total, 1, [mark]), tree.inverse()])
