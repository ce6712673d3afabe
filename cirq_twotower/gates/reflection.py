"""Marking the state in which a register is 0."""

import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_finite, check_integer
from cirq_twotower.lowering.many_controls import under_and_tree
from cirq_twotower.moments.cirq_gates import Elementary, cirq_gate
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.global_phase import GlobalPhaseGate
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.moments.sizes import size_when_whole


def minus_one(qubits: Sequence[cirq.Qid]) -> cirq.Operation:
    """A global sign, on a qubit if there is one: `cirq.DensityMatrixSimulator` fails on none."""
    return cirq.rz(2 * math.pi).on(qubits[0]) if qubits else GlobalPhaseGate(-1).on()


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
        use_ancillas: Build it from a tree of ANDs, 2⌈log₂ width⌉ - 1 moments deep, on
            width - 2 ancillas. Without them it is one gate with width - 1 controls, and `to_cnot`
            and `to_clifford_t` add the qubits for such a tree themselves.

    Raises:
        ValueError: `width` is negative, or `angle` is not finite.

    Registers:
        `q`, of `width` qubits, and then the ancillas.

    References:
        Gidney, [Halving the cost of quantum addition](https://arxiv.org/abs/1709.06648), for AND.
    """

    width: int = attrs.field(converter=_as_width)
    angle: float = attrs.field(default=math.pi, converter=_as_angle)
    use_ancillas: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    @property
    @override
    def level(self) -> Level:
        return Level.QUERIES

    @property
    @override
    def symbol(self) -> str:
        return "R"

    @property
    @override
    def caption(self) -> str:
        return f"({self.width} qubits)"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("q", self.width)]

    @property
    @override
    def num_ancillas(self) -> int:
        return max(self.width - 2, 0) if self.use_ancillas else 0

    def _inverse(self) -> ScheduledGate:
        return attrs.evolve(self, angle=-self.angle)

    def _size_when_open(self, level: Level) -> int:
        return 2 * self.num_ancillas + size_when_whole(self.width)

    def _build(self, level: Level) -> Schedule:
        row = Elementary(Op.PHASE, (0,) * self.width, self.angle)
        if self.width > 2 and not self.use_ancillas:
            # As a call it stays out of the table, whose every row would grow as wide.
            call = Call(0, cirq_gate(*row), np.arange(self.width))
            return Schedule.of(self.width, 1, calls=[call])
        return under_and_tree(row, controls_left=2)
