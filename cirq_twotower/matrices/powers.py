"""Bounds on the spectral norms of a square matrix's powers M, M², M⁴, …."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from cirq_twotower.matrices.checking import Array, SparseArray

_MOST_SQUARINGS, _MOST_SPARSE_SQUARINGS = 40, 12
# Past this norm the next square might overflow.
_LARGEST_NORM = 1e100
_NORM_MARGIN = 1e-9
_LANCZOS_TOLERANCE, _LANCZOS_RESTARTS = 1e-6, 100


def norms_of_squares(matrix: Array | SparseArray) -> Iterator[float]:
    """The bounds in turn, for as long as they can be had. For a dense matrix they are exact."""
    for norm in _sparse_norms(matrix) if scipy.sparse.issparse(matrix) else _dense_norms(matrix):
        yield norm
        if norm > _LARGEST_NORM:
            return


def _dense_norms(power: Array) -> Iterator[float]:
    for _ in range(_MOST_SQUARINGS + 1):
        yield float(np.linalg.norm(power, 2))
        power = power @ power


def _sparse_norms(matrix: SparseArray) -> Iterator[float]:
    """Powers would fill in. But ‖Mᵏ‖₂² ≤ ‖|M|ᵏ‖₁·‖|M|ᵏ‖_∞, and those take only vectors."""
    sizes = abs(matrix).tocsr()
    rows = columns = np.ones(matrix.shape[0])
    for power in range(1, 2**_MOST_SPARSE_SQUARINGS + 1):
        rows, columns = sizes @ rows, columns @ sizes
        # Rounding must not take a norm of 1, as a random walk has, below 1.
        norm = math.sqrt(rows.max()) * math.sqrt(columns.max()) * (1 + _NORM_MARGIN)
        if power == 1 and norm:
            norm = min(norm, _largest_singular_value(matrix))
        if power.bit_count() == 1 or norm > _LARGEST_NORM:
            yield norm


def _largest_singular_value(matrix: SparseArray) -> float:
    """Unlike the magnitudes' norms it sees signs cancel. It is infinite if Lanczos fails."""
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    with contextlib.suppress(scipy.sparse.linalg.ArpackError):
        (value,) = scipy.sparse.linalg.svds(
            matrix,
            k=1,
            tol=math.sqrt(_LANCZOS_TOLERANCE),  # SciPy squares it.
            v0=start,
            maxiter=_LANCZOS_RESTARTS,
            return_singular_vectors=False,
        )
        return float(value) * (1 + _LANCZOS_TOLERANCE)
    return math.inf
