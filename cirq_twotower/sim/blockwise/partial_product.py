"""The product of some neighbouring slices, dense or sparse, with a bound on its error."""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np
import scipy.sparse

from cirq_twotower.limits import fits, require_memory
from cirq_twotower.matrices.checking import Array, SparseArray
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.slices import Slice

# From this share of nonzeros on, a dense array is about as small as a sparse one, and far quicker.
_DENSE_FROM = 0.25
# A product is copied this often on its way into the result.
_COPIES = 4
_INDEX_BYTES = 8
_SAMPLED_ROWS = 128
# Past this size the exact norm would take longer than simulating the block did.
_LARGEST_EXACT_NORM = 512
_POWER_ITERATIONS = 8
_REMEDY = "Put a vector at one end of the chain, or estimate what you need from the circuit."


def log_rounding(terms: int) -> float:
    """A product whose entries sum that many terms is off by 2**this·‖left‖_F·‖right‖_F at most."""
    return math.log2(2 * (terms + 2)) - 53


def require_product(shape: tuple[int, int], itemsize: int, nonzeros: int | None = None) -> None:
    """Refuses a dense product, or a sparse one of about so many nonzeros, that does not fit."""
    job = f"A product of shape {shape}"
    if nonzeros is not None:
        job += f", with about {nonzeros:,} nonzeros,"
    require_memory(_bytes_for(shape, itemsize, nonzeros), job, _REMEDY)


@attrs.frozen(eq=False, slots=False)
class PartialProduct:
    """A matrix without the rows and columns that are known to be 0.

    Attributes:
        rows: The rows that are held, in rising order. There is at least one.
        columns: The same for the columns.
        value: The entries in those rows and columns, as a dense or a CSR array.
        log_error: The base-2 logarithm of a bound on the Frobenius error.
    """

    rows: Array
    columns: Array
    value: Scaled
    log_error: float

    @classmethod
    def of(cls, piece: Slice) -> "PartialProduct":
        """The product of one slice."""
        rows, row = np.unique(np.append(piece.rows, 0), return_inverse=True)
        columns, column = np.unique(np.append(piece.columns, 0), return_inverse=True)
        shape = len(rows), len(columns)
        # SciPy keeps the type of the indices that it is given.
        places = row[:-1].astype(np.int32), column[:-1].astype(np.int32)
        entries = scipy.sparse.coo_array((piece.values, places), shape)
        is_dense = entries.nnz >= _DENSE_FROM * math.prod(shape)
        value = Scaled.of(entries.toarray() if is_dense else entries.tocsr())
        return cls(rows, columns, value, math.log2(piece.error))

    def in_shape(self, shape: tuple[int, int]) -> Scaled:
        """The whole matrix, which is dense if that takes little more room, and else COO."""
        entries = self.value.mantissa
        if isinstance(entries, np.ndarray) and entries.size >= _DENSE_FROM * math.prod(shape):
            if entries.shape == shape:
                return self.value
            require_product(shape, entries.itemsize)
            whole = np.zeros(shape, entries.dtype)
            whole[np.ix_(self.rows, self.columns)] = entries
            return Scaled(whole, self.value.exponent)
        require_product(shape, entries.dtype.itemsize, entries.size)
        listed, index = scipy.sparse.coo_array(entries), np.int32 if max(shape) < 2**31 else int
        places = self.rows.astype(index)[listed.row], self.columns.astype(index)[listed.col]
        return Scaled(scipy.sparse.coo_array((listed.data, places), shape), self.value.exponent)

    def multiplications(self, other: "PartialProduct") -> int:
        """How many products of two entries `self @ other` sums."""
        left, right = self.value.mantissa, other.value.mantissa
        in_columns = np.full(left.shape[1], left.shape[0])
        if not isinstance(left, np.ndarray):
            in_columns = np.bincount(left.indices, minlength=left.shape[1])
        in_rows = np.full(right.shape[0], right.shape[1])
        if not isinstance(right, np.ndarray):
            in_rows = np.diff(right.indptr)
        mine, theirs = self._shared_with(other)
        return int(in_columns[mine] @ in_rows[theirs])

    def _shared_with(self, other: "PartialProduct") -> tuple[Array, Array]:
        """The places of the columns that meet a row of `other`, and those of these rows."""
        return np.intersect1d(self.columns, other.rows, assume_unique=True, return_indices=True)[1:]

    def __matmul__(self, other: "PartialProduct") -> "PartialProduct":
        left, right = self.value.mantissa, other.value.mantissa
        if not np.array_equal(self.columns, other.rows):
            mine, theirs = self._shared_with(other)
            left, right = left[:, mine], right[theirs]
        value = Scaled.of(multiply(left, right), self.value.exponent + other.value.exponent)
        rounding = log_rounding(right.shape[0]) + self._log_frobenius + other._log_frobenius
        log_error = float(np.logaddexp2(log_error_of_product([self, other]), rounding))
        return PartialProduct(self.rows, other.columns, value, log_error)

    @functools.cached_property
    def _log_frobenius(self) -> float:
        return self.value.norm().log2()

    @functools.cached_property
    def log_spectral(self) -> float:
        """The base-2 logarithm of a bound on the spectral norm."""
        if self._log_frobenius == -math.inf:
            return -math.inf
        # The last term covers the rounding of the norm itself.
        bound = math.log2(_squared_norm_bound(self.value.mantissa)) / 2 + self.value.exponent
        return min(bound, self._log_frobenius) + 1e-9


def log_error_of_product(parts: Sequence[PartialProduct]) -> float:
    """The base-2 logarithm of a bound on the error of the parts' product, from their norms."""
    # Swap in the true parts one at a time: each error is magnified by the others' 2-norms.
    log_error, true_norm = parts[0].log_error, 0.0
    for before, part in itertools.pairwise(parts):
        true_norm += np.logaddexp2(before.log_spectral, before.log_error)
        log_error = np.logaddexp2(log_error + part.log_spectral, true_norm + part.log_error)
    return float(log_error)


def _squared_norm_bound(matrix: Array | SparseArray) -> float:
    """The squared spectral norm of a small matrix, or a bound on that of a large one."""
    if min(matrix.shape) <= _LARGEST_EXACT_NORM:
        wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
        return float(np.linalg.eigvalsh(_dense(wide @ wide.conj().T))[-1])
    # No eigenvalue of G = |M|ᵀ|M| is above the largest (Gv)ᵢ/vᵢ, for any positive v (Collatz and
    # Wielandt). That is at most ‖M‖₁·‖M‖_∞ for v = 1, and falls as v nears the top eigenvector.
    magnitudes, image = abs(matrix), np.ones(matrix.shape[1])
    for _ in range(_POWER_ITERATIONS):
        vector = np.maximum(image / image.max(), 1e-100)
        image = magnitudes.T @ (magnitudes @ vector)
    return float((image / vector).max())


def multiply(left: Array | SparseArray, right: Array | SparseArray) -> Array | SparseArray:
    """The product, dense or CSR, unless it is too large for memory."""
    shape = left.shape[0], right.shape[1]
    itemsize = np.result_type(left.dtype, right.dtype).itemsize
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        require_product(shape, itemsize)
        return left @ right
    # A row of the product has no more nonzeros than the rows that it sums.
    summed = np.append(0, np.cumsum(np.diff(right.indptr)[left.indices], dtype=int))
    most = np.minimum(np.diff(summed[left.indptr]), shape[1])
    nonzeros = int(most.sum())
    is_full = nonzeros >= _DENSE_FROM * math.prod(shape)
    if is_full and fits(_bytes_for(shape, itemsize) + itemsize * math.prod(right.shape)):
        return left @ right.toarray()
    if not fits(_bytes_for(shape, itemsize, nonzeros)):
        # Those rows may overlap. Multiply a sample, chosen by size, to see how much.
        marks = (np.arange(_SAMPLED_ROWS) + 0.5) * (nonzeros / _SAMPLED_ROWS)
        sample = np.cumsum(most).searchsorted(marks)
        share = np.mean([(left[[row]] @ right).nnz / most[row] for row in sample])
        require_product(shape, itemsize, round(nonzeros * share))
    return left @ right


def _bytes_for(shape: tuple[int, int], itemsize: int, nonzeros: int | None = None) -> int:
    held = itemsize * math.prod(shape) if nonzeros is None else (itemsize + _INDEX_BYTES) * nonzeros
    return _COPIES * held


def _dense(matrix: Array | SparseArray) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())
