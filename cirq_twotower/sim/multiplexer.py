"""Multiplexers: matrices that are chosen by the values of other qubits."""

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import NO_QUBIT, Op

NO_QUBITS = np.zeros(0, int)
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
# What cos(π/2) and sin(π) come to in float64. Left in, they would keep empty branches alive.
_ROUNDED_ZERO = 2.0**-52
# However large an angle is, nothing above this counts as rounding.
_TINY = 1e-10


@attrs.frozen(eq=False)
class Multiplexer:
    """Applies `matrices[x]` to the targets, where the selects spell x, if the controls hold."""

    selects: Array
    targets: Array
    matrices: Array
    controls: Array = NO_QUBITS
    control_values: tuple[int, ...] = ()

    def on(self, qubits: Array) -> "Multiplexer":
        """The same step with qubit i moved to `qubits[i]`."""
        selects, targets, controls = (
            qubits[self.selects],
            qubits[self.targets],
            qubits[self.controls],
        )
        return Multiplexer(selects, targets, self.matrices, controls, self.control_values)


@attrs.frozen(eq=False)
class ParallelMultiplexers:
    """One-qubit multiplexers, one a row, of which none uses another's target.

    Unused columns of `selects` and `controls` hold `NO_QUBIT`, on the right. Where its selects
    spell x and its controls hold, multiplexer m applies `matrices[offsets[m] + x]`.
    """

    selects: Array
    targets: Array
    offsets: Array
    matrices: Array
    controls: Array
    control_values: Array

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: Array | slice) -> "ParallelMultiplexers":
        """Some of the multiplexers. They share their matrices with the rest."""
        return ParallelMultiplexers(
            self.selects[rows],
            self.targets[rows],
            self.offsets[rows],
            self.matrices,
            self.controls[rows],
            self.control_values[rows],
        )

    def single(self, row: int) -> Multiplexer:
        """One of the multiplexers, as a step of its own."""
        selects, used = self.selects[row], self.controls[row] != NO_QUBIT
        selects, start = selects[selects != NO_QUBIT], self.offsets[row]
        return Multiplexer(
            selects,
            self.targets[row : row + 1],
            self.matrices[start : start + 2 ** len(selects)],
            self.controls[row, used],
            tuple(map(int, self.control_values[row, used])),
        )

    def on(self, qubits: Array) -> "ParallelMultiplexers":
        """The same step with qubit i moved to `qubits[i]`."""
        lookup = np.append(qubits, NO_QUBIT).astype(np.int32)
        return attrs.evolve(
            self,
            selects=lookup[self.selects],
            targets=lookup[self.targets],
            controls=lookup[self.controls],
        )


def rotation_matrices(ops: int | Array, angles: Array, scales: Array | None = None) -> Array:
    """The matrix of Ry or Rz for each angle.

    An angle that was summed is as uncertain as its terms were large, which `scales` then gives.
    """
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    noise = np.minimum(_ROUNDED_ZERO * (np.abs(angles) if scales is None else scales) / 2, _TINY)
    for small, large in ((cos, sin), (sin, cos)):
        is_zero = np.abs(small) < noise
        small[is_zero], large[is_zero] = 0, np.sign(large[is_zero])
    off_diagonal = sin * (ops == int(Op.RY))
    matrices = np.zeros((len(angles), 2, 2), complex)
    matrices.real[:, 0, 0] = matrices.real[:, 1, 1] = cos
    matrices.real[:, 0, 1], matrices.real[:, 1, 0] = -off_diagonal, off_diagonal
    matrices.imag[:, 0, 0], matrices.imag[:, 1, 1] = off_diagonal - sin, sin - off_diagonal
    return matrices
