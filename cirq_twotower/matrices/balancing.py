"""Rescaling a chain's inner indices, for a larger signal weight and the same product."""

from collections.abc import Iterable

import numpy as np

from cirq_twotower.arguments import check_integer
from cirq_twotower.matrices.checking import (
    Array,
    MatrixLike,
    as_numbers,
    chain_shapes,
    check_is_chain,
)
from cirq_twotower.matrices.scaled import Scaled

# A sweep that shrinks the logarithm of the subnormalization by less than this is the last.
_NEGLIGIBLE_GAIN = 1e-6


def balance(matrices: Iterable[MatrixLike], *, max_sweeps: int = 50) -> list[Array]:
    """A chain with the same shapes and product, and a signal weight that is no smaller.

    Each inner index is scaled up in one factor and down in the next, until its column and its
    row have one norm. An index that is all zeros on either side is cleared on both. This is
    classical work, O(K·N²) a sweep.

    >>> chain = [[[1000, 0.001]], [[0.001], [1000]]]
    >>> ctt.balance(chain)
    [array([[1., 1.]]), array([[1.], [1.]])]

    Args:
        matrices: Numeric matrices, with vectors allowed at the ends. They are not changed.
        max_sweeps: The most passes over the chain.
    """
    arrays = [as_numbers(m, f"matrices[{k}]") for k, m in enumerate(check_is_chain(matrices))]
    shapes = chain_shapes([array.shape for array in arrays])
    factors = [array.reshape(shape) for array, shape in zip(arrays, shapes, strict=True)]
    joints = list(range(len(factors) - 1))
    for _ in range(check_integer(max_sweeps, "max_sweeps", 1)):
        if sum(_balance_pair(factors, k) for k in joints) < _NEGLIGIBLE_GAIN:
            break
        joints.reverse()
    return [factor.reshape(array.shape) for factor, array in zip(factors, arrays, strict=True)]


def _balance_pair(factors: list[Array], k: int) -> float:
    """Minimises the product of two neighbours' norms, and returns the log₁₀ of the gain."""
    left, right = factors[k], factors[k + 1]
    with np.errstate(over="ignore"):
        columns, rows = np.hypot.reduce(abs(left), axis=0), np.hypot.reduce(abs(right), axis=1)
    # A factor of zeros has no state, so a pair whose product is plainly zero stays as it is.
    if not (np.isfinite([columns, rows]).all() and np.minimum(columns, rows).any()):
        return 0.0
    shared = np.sqrt(columns) * np.sqrt(rows)
    factors[k] = _with_norms(left, columns, shared)
    factors[k + 1] = _with_norms(right.T, rows, shared).T
    before, after = (Scaled.of(columns).norm() * Scaled.of(rows).norm()), Scaled.of(shared).norm()
    return before.log10() - 2 * after.log10()


def _with_norms(matrix: Array, norms: Array, wanted: Array) -> Array:
    # Real division, part by part: NumPy's complex division overflows on subnormal norms.
    divisor = np.where(norms > 0, norms, 1)
    unit = matrix.real / divisor
    if np.iscomplexobj(matrix):
        unit = unit + 1j * (matrix.imag / divisor)
    return np.asarray(unit * wanted)
