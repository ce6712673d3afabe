"""Rescaling a chain's inner indices, for a larger signal weight and the same product."""

import itertools
from collections.abc import Iterable

import numpy as np
import scipy.sparse

from cirq_twotower.arguments import check_choice, check_integer
from cirq_twotower.matrices.checking import (
    Array,
    MatrixLike,
    SparseArray,
    as_dense_or_sparse,
    chain_shapes,
    check_is_chain,
    check_numeric,
)
from cirq_twotower.matrices.readable import readable
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.matrices.spectral_scaling import Entries, scale_for_spectral_norms

# A sweep that shrinks the logarithm of the subnormalization by less than this is the last.
_NEGLIGIBLE_GAIN = 1e-6


def balance(
    matrices: Iterable[MatrixLike], method: str = "towers", *, max_sweeps: int = 50
) -> list[Array | SparseArray]:
    """A chain with the same shapes and product, and a larger signal weight.

    Each inner index is scaled up in one factor and down in the next. An index that cannot reach
    the product is cleared on both sides. This is classical work, linear in the nonzeros for each
    sweep.

    For the towers, a column and its row get one norm, which never makes ∏‖M_k‖_F larger. For the
    sequential circuit, a power iteration through the magnitudes of the whole chain brings
    ∏‖|M_k|‖₂ down to ‖|M₀|·|M₁|⋯‖₂, and no scaling does better. If the chain is non-negative and
    ends in a vector, one sweep of that is as much work as finding the product.

    >>> chain = [[[1000, 0.001]], [[0.001], [1000]]]
    >>> ctt.balance(chain)
    [array([[1., 1.]]), array([[1.], [1.]])]

    Args:
        matrices: Numeric matrices, with vectors allowed at the ends. They are not changed.
        method: The circuit to serve: "towers", which includes the hybrid, or "sequential".
        max_sweeps: The most passes over the chain.

    Returns:
        New factors. One of SciPy's sparse types keeps that type, as a subclass that NumPy's
        functions can read too. The others are NumPy arrays.

    Raises:
        ValueError: The shapes do not fit, or an entry is a symbol or is not finite. Or `method`
            is unknown.
    """
    check_choice(method, "method", ("towers", "sequential"))
    max_sweeps = check_integer(max_sweeps, "max_sweeps", 1)
    given = check_is_chain(matrices)
    factors = [
        check_numeric(as_dense_or_sparse(matrix, f"matrices[{k}]"), f"matrices[{k}]")
        for k, matrix in enumerate(given)
    ]
    shapes = chain_shapes([factor.shape for factor in factors])
    if method == "sequential":
        scale_for_spectral_norms(list(map(_nonzeros, factors, shapes)), max_sweeps)
        return list(map(_like, given, factors))
    joints = list(itertools.starmap(_Joint, itertools.pairwise(factors)))
    for _ in range(max_sweeps):
        if sum(joint.balance() for joint in joints) < _NEGLIGIBLE_GAIN:
            break
        joints.reverse()
    return list(map(_like, given, factors))


def _nonzeros(factor: Array | SparseArray, shape: tuple[int, int]) -> Entries:
    (values, rows), (_, columns) = _entries(factor, 0), _entries(factor, -1)
    # A vector has but one axis, and its other index is always 0.
    return Entries(values, rows * (shape[0] > 1), columns * (shape[1] > 1))


class _Joint:
    """The index that two neighbours share. It rescales their entries in place."""

    def __init__(self, left: Array | SparseArray, right: Array | SparseArray) -> None:
        (left_values, columns), (right_values, rows) = _entries(left, -1), _entries(right, 0)
        self._size = right.shape[0]
        if self._size > len(columns) + len(rows):
            # Only the values of the index that occur get a number.
            occurring = np.union1d(columns, rows)
            columns, rows = np.searchsorted(occurring, columns), np.searchsorted(occurring, rows)
            self._size = len(occurring)
        self._sides = (left_values, columns), (right_values, rows)

    def balance(self) -> float:
        """Minimises the product of the two norms, and returns the log₁₀ of the gain."""
        columns, rows = norms = [self._norms(*side) for side in self._sides]
        # A factor of zeros has no state, so a pair whose product is plainly zero stays as it is.
        if not (np.isfinite(norms).all() and np.minimum(columns, rows).any()):
            return 0.0
        shared = np.sqrt(columns) * np.sqrt(rows)
        for (values, indices), own in zip(self._sides, norms, strict=True):
            # Real division, part by part: NumPy's complex division overflows on subnormal norms.
            parts = values.view(float).reshape(len(values), -1)
            parts /= np.where(own > 0, own, 1)[indices, None]
            parts *= shared[indices, None]
        before = Scaled.of(columns).norm() * Scaled.of(rows).norm()
        return before.log10() - 2 * Scaled.of(shared).norm().log10()

    def _norms(self, values: Array, indices: Array) -> Array:
        """The norm of the entries at each value of the index."""
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            sizes, largest = abs(values), np.zeros(self._size)
            np.maximum.at(largest, indices, sizes)
            squares = (sizes / np.where(largest > 0, largest, 1)[indices]) ** 2
            return np.asarray(largest * np.sqrt(np.bincount(indices, squares, self._size)))


def _entries(factor: Array | SparseArray, axis: int) -> tuple[Array, Array]:
    """A flat view of a checked factor's entries, and the index of each along an axis."""
    if isinstance(factor, np.ndarray):
        along: Array = np.indices(factor.shape, sparse=True)[axis]
        return factor.reshape(-1), np.broadcast_to(along, factor.shape).ravel()
    return factor.data, factor.coords[axis]


def _like(given: MatrixLike, factor: MatrixLike) -> Array | SparseArray:
    if not scipy.sparse.issparse(given):
        return factor
    factor.eliminate_zeros()
    return readable(type(given)(factor))
