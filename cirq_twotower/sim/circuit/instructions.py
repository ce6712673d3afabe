"""A circuit as a list of instructions, each with the wires that it reads and writes."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.circuit.steps import CircuitStep

ROUNDOFF = 2.0**-53


@attrs.frozen(eq=False)
class TargetGate:
    """A 2×2 matrix on the last of some qubits, where the others hold `control_values`."""

    matrix: Array
    control_values: tuple[int, ...] = ()
    is_diagonal: bool = attrs.field(init=False)
    branches: bool = attrs.field(init=False)

    @is_diagonal.default
    def _is_diagonal(self) -> bool:
        return not (self.matrix[0, 1] or self.matrix[1, 0])

    @branches.default
    def _branches(self) -> bool:
        """Whether it splits every basis state in two, even where all qubits are 0."""
        return not (self.control_values or self.is_diagonal) and bool(self.matrix[0, 0])

    @classmethod
    def rounded(cls, matrix: Array, control_values: Sequence[int] = ()) -> "TargetGate":
        """The gate without entries that are only rounding, such as cos(π/2)."""
        return cls(np.where(abs(matrix) < 8 * ROUNDOFF, 0, matrix), tuple(control_values))


class Instruction(NamedTuple):
    """One operation. A wire is the index of a qubit, or a measurement key.

    Instructions that only read a wire commute on it: controls, diagonal gates, measurements.

    Attributes:
        moment: When the circuit has it.
        reads: The wires that it leaves as they are in every basis state.
        writes: The wires that it may change.
        gate: What it does to `qubits`, if it has a single target.
        qubits: The controls of `gate`, and then its target.
        row: Its row in the circuit's gate table, or -1.
        steps: What runs it, if it is no row and has no `gate`.
    """

    moment: int
    reads: tuple[Hashable, ...]
    writes: tuple[Hashable, ...]
    gate: TargetGate | None = None
    qubits: tuple[int, ...] = ()
    row: int = -1
    steps: Sequence[CircuitStep] = ()

    @classmethod
    def of_gate(
        cls, moment: int, gate: TargetGate, qubits: tuple[int, ...], row: int = -1
    ) -> "Instruction":
        """The instruction for a gate with a single target."""
        num_read = len(qubits) - (not gate.is_diagonal)
        return cls(moment, qubits[:num_read], qubits[num_read:], gate, qubits, row)
