"""A matrix as the overlaps of two families of states, at the spectral norm of its magnitudes.

Take A = |M|, a positive vector u, and v = Aᵀu. Column j's state has the weights a_ij·u_i/v_j over
i, and row i's has a_ij·v_j/(Av)_i over j. The two amplitudes at (i, j) multiply to a_ij/ρ_i, where
ρ_i² = (Av)_i/u_i. So damping row i by ρ_i/α leaves A/α, for α = max ρ_i. That is exact for every u,
and α is least, ‖A‖₂, for the top singular vector. The weights are Childs's, arXiv:0810.0312.
"""

import attrs
import numpy as np
import scipy.sparse

from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.matrix import Matrix, shared_by_equals
from cirq_twotower.matrices.pattern import renumbered
from cirq_twotower.matrices.scaled import Scaled

# A gate that 0.2.0 stored has no `choices`, and must go on getting the weights that these give.
_SWEEPS_PER_ROUND, _MOST_ROUNDS = 50, 2000
# Keeps u positive on the parts of a reducible matrix where the singular vector is 0.
_FLOOR = 1e-12
_MOST_DENSE_ROWS, _SHIFT = 256, 1e-9


@attrs.frozen(eq=False)
class TightEncoding:
    """Three matrices whose rows, normalised, are states, so that m_ij/α = c_ji·conj(r_ij)·d_i1.

    Their patterns follow from the matrix's alone, whatever rounding does to their values.

    Attributes:
        columns: c, with a row for each column of the matrix.
        rows: r.
        damping: d, with two columns. A row of zeros has no d_i1 either.
        scale: α.
        weights: u, for the rows that are not all zeros.
    """

    columns: Matrix
    rows: Matrix
    damping: Matrix
    scale: Scaled
    weights: Array

    @classmethod
    def of(cls, matrix: Matrix, tolerance: float, weights: Array | None = None) -> "TightEncoding":
        """Encodes a numeric matrix at α ≤ (1 + tolerance)·‖|M|‖₂, or else with the given u."""
        if weights is None:
            weights = _power_iteration(_sizes_of(matrix), tolerance)
        elif weights.ndim != 1 or weights.dtype != float:
            raise ValueError("weights must hold a list of real numbers for each matrix.")
        return _encoded(matrix, weights.tobytes())


@shared_by_equals
def _encoded(matrix: Matrix, weights: bytes) -> TightEncoding:
    values = Scaled.of(matrix.numeric_values)
    sizes = abs(values.mantissa)
    # Rows and columns of zeros take no part, however many there are.
    (held_rows, i), (_, j) = map(renumbered, matrix.coordinates)
    if (left := np.frombuffer(weights)).shape != held_rows.shape or not (left > 0).all():
        raise ValueError(f"weights must hold {len(held_rows)} positive numbers for a matrix.")
    right = np.bincount(j, sizes * left[i])
    gains = np.bincount(i, sizes * right[j]) / left

    kept = gains / gains.max()
    damping = Matrix.of_entries(
        (matrix.shape[0], 2),
        held_rows.repeat(2),
        np.tile([0, 1], len(held_rows)),
        np.sqrt(np.column_stack([1 - kept, kept]).ravel()),
    )
    transpose = matrix.transposed()
    flipped, own_rows = (
        Scaled.of(transpose.values).mantissa,
        renumbered(transpose.coordinates[1])[1],
    )
    return TightEncoding(
        columns=transpose.with_values(np.sqrt(abs(flipped)) * np.sqrt(left)[own_rows]),
        rows=matrix.with_values(
            np.sqrt(sizes) * np.sqrt(right)[j] * np.sign(values.mantissa).conj()
        ),
        damping=damping,
        scale=Scaled.of(np.sqrt(gains.max()), values.exponent),
        weights=left,
    )


def _sizes_of(matrix: Matrix) -> scipy.sparse.coo_array:
    """The entries' magnitudes, without the rows and columns of zeros."""
    (_, i), (_, j) = map(renumbered, matrix.coordinates)
    return scipy.sparse.coo_array((abs(Scaled.of(matrix.numeric_values).mantissa), (i, j)))


def _power_iteration(entries: scipy.sparse.coo_array, tolerance: float) -> Array:
    """The vector u."""
    sizes = entries.tocsr()
    transposed, image = sizes.T.tocsr(), np.ones(sizes.shape[0])
    for _ in range(_MOST_ROUNDS):
        for _ in range(_SWEEPS_PER_ROUND):
            left = image / image.max() + _FLOOR
            right = transposed @ left
            image = sizes @ right
        # ‖A‖₂² lies between the Rayleigh quotient and the largest gain.
        if (image / left).max() <= (1 + tolerance) ** 2 * (right @ right) / (left @ left):
            break
    return np.asarray(left)


@shared_by_equals
def tight_weights(matrix: Matrix, tolerance: float) -> Array:
    """A vector u for `TightEncoding.of`. A small matrix gets it at once, however narrow its gap."""
    sizes = _sizes_of(matrix)
    if max(sizes.shape) > _MOST_DENSE_ROWS:
        return _power_iteration(sizes, tolerance)
    table = sizes.toarray()
    gram = table @ table.T
    # For s just above G's top eigenvalue, u = (s - G)⁻¹·1 is positive, and G·u = s·u - 1 < s·u.
    shift = np.linalg.eigvalsh(gram)[-1] * (1 + _SHIFT)
    weights = abs(np.linalg.solve(shift * np.eye(len(gram)) - gram, np.ones(len(gram))))
    return np.asarray(weights / weights.max())
