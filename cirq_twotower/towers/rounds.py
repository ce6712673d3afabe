"""The round of amplitude amplification, from which circuits, gates and counts are all made."""

import functools
import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.gates.reflection import ReflectionGate, minus_one
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.schedule import Call, Schedule, Section
from cirq_twotower.towers.wiring import Wiring


@attrs.frozen(eq=False, slots=False)
class Preparation:
    """A run that starts from |0 … 0⟩, and succeeds where its `flags` all read 0.

    Attributes:
        run: The gates. The qubits from `num_data` on are ancillas.
        num_data: How many qubits the run may leave outside |0⟩.
        flags: Some of those.
        borrows: Whether the reflections are trees of ANDs on the run's ancillas, and on more of
            them where those run out.
    """

    run: Schedule
    num_data: int
    flags: Array
    borrows: bool = False

    @classmethod
    def of(cls, wiring: Wiring, borrows: bool = False) -> "Preparation":
        """The run of a circuit that leaves a product."""
        return cls(wiring.schedule(), wiring.num_data, wiring.flags, borrows)

    @property
    def num_qubits(self) -> int:
        """The qubits of a round."""
        return max(self.run.num_qubits, self._reflection(self.num_data).num_qubits())

    def one_round(self, on_success: float = math.pi, on_start: float = math.pi) -> list[Schedule]:
        """A phase on success, the run backwards, a phase on |0 … 0⟩, and the run again.

        It lacks a factor of -1, which is `sign`.
        """
        backward, forward = self._passes
        everything = np.arange(self.num_data)
        mark, restart = self._phase(self.flags, on_success), self._phase(everything, on_start)
        return [mark, backward, restart, forward]

    def sign(self) -> Schedule:
        """A factor of -1, for the end of an odd number of rounds."""
        op = minus_one(cirq.LineQubit.range(min(self.num_data, 1)))
        assert op.gate is not None
        return Schedule.of(self.num_qubits, 1, calls=[Call(0, op.gate, np.arange(len(op.qubits)))])

    def sections(self, rounds: int) -> list[Section]:
        """The run, and that many rounds of Grover's iteration."""
        if not rounds:
            return [Section(self.run)]
        repeated = Section(Schedule.in_turn(self.one_round()), rounds)
        sign = [Section(self.sign())] if rounds % 2 else []
        return [Section(self.run), repeated, *sign]

    @functools.cached_property
    def _passes(self) -> tuple[Schedule, Schedule]:
        """Without the reflections these two cancel, so a control need not reach them."""
        forward = self.run.with_switches(False)
        return forward.inverse(), forward

    def _reflection(self, width: int, angle: float = math.pi) -> ReflectionGate:
        return ReflectionGate(width, angle, self.borrows)

    def _phase(self, qubits: Sequence[int] | Array, angle: float) -> Schedule:
        gate = self._reflection(len(qubits), angle)
        wires = np.append(qubits, self.num_data + np.arange(gate.num_ancillas))
        return Schedule.of(self.num_qubits, 1, calls=[Call(0, gate, wires)])


def likely_rounds(amplitude: float) -> int:
    """The rounds that bring an amplitude nearest to 1. At least half of all runs then succeed."""
    return max(0, math.ceil(math.pi / (4 * math.asin(min(amplitude, 1))) - 1 - 1e-9))


def certain_rounds(amplitude: float) -> int:
    """The fewest rounds that can raise an amplitude to exactly 1."""
    return max(0, math.ceil(math.pi / (4 * math.asin(min(amplitude, 1))) - 0.5 - 1e-9))


def certain_amplitude(rounds: int) -> float:
    """The amplitude that so many rounds raise to exactly 1."""
    return math.sin(math.pi / (4 * rounds + 2))
