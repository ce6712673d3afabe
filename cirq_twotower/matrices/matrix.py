"""A checked matrix as an immutable, hashable value."""

import functools
import math
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
import scipy.sparse
import sympy

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import (
    Array,
    MatrixLike,
    SparseArray,
    as_dense_or_sparse,
    as_values,
    qubits_for,
)
from cirq_twotower.matrices.pattern import Pattern, index_type
from cirq_twotower.matrices.scaled import Scaled

_Result = TypeVar("_Result")
# A long chain of small dense matrices has one pattern, whose tree is worked out once.
_LARGEST_SHARED_PATTERN = 2**10


class Matrix:
    """A matrix that a state can encode: finite and not all zero. Entries may be symbolic.

    It holds only its nonzeros, however it was given, so a sparse matrix equals its dense twin.

    Attributes:
        shape: Rows and columns, before padding.
        widths: The qubits of the row and the column register.
        positions: The basis state |row, column⟩ of each entry that is held, in rising order.
        values: Those entries. One is 0 only if it was a symbol, and was told to keep its place.
    """

    def __init__(self, shape: tuple[int, int], positions: Array, values: Array) -> None:
        self.shape, self.positions = shape, _frozen(positions)
        self.widths = qubits_for(shape[0]), qubits_for(shape[1])
        # -0.0 becomes 0.0, so that equal data has equal bytes.
        self.values = _frozen(values if values.dtype == object else values + 0.0)
        self._patterns: dict[tuple[int, int], Pattern] = {}

    @classmethod
    def of(cls, data: MatrixLike, name: str = "matrix") -> "Matrix":
        """Checks and copies `data`. A vector becomes a column."""
        if isinstance(data, Matrix):
            return data
        return cls.of_checked(as_dense_or_sparse(data, name), name)

    @staticmethod
    def of_checked(array: Array | SparseArray, name: str) -> "Matrix":
        """Takes over an array from `as_dense_or_sparse`."""
        shape = int(array.shape[0]), math.prod(map(int, array.shape[1:]))
        if isinstance(array, np.ndarray):
            # A table's entries are in order already, and each row is moved on by the padding.
            positions = np.flatnonzero(array != 0)
            values = array.ravel() if len(positions) == array.size else array.ravel()[positions]
            if padding := 2 ** qubits_for(shape[1]) - shape[1]:
                positions += positions // shape[1] * padding
            return Matrix(shape, positions, _not_all_zero(values, name))
        columns = array.coords[1] if array.ndim == 2 else np.zeros(array.nnz, int)
        return Matrix.of_entries(shape, array.coords[0], columns, array.data, name)

    @staticmethod
    def of_entries(
        shape: tuple[int, int], rows: Array, columns: Array, values: Array, name: str = "matrix"
    ) -> "Matrix":
        """Takes checked values at distinct places, in any order."""
        row_bits, column_bits = map(qubits_for, shape)
        dtype = index_type(row_bits + column_bits)
        positions = rows.astype(dtype) << column_bits | columns.astype(dtype)
        order = np.argsort(positions, kind="stable")
        return Matrix(shape, positions[order], _not_all_zero(values, name)[order])

    @property
    def coordinates(self) -> tuple[Array, Array]:
        """The row and the column of each of `values`."""
        bits = self.widths[1]
        rows, columns = self.positions >> bits, self.positions & (2**bits - 1)
        return np.asarray(rows, np.int64), np.asarray(columns, np.int64)

    @property
    def is_complex(self) -> bool:
        """Whether loading needs tables of phases. The type decides, and not the values."""
        return self.values.dtype.kind == "c"

    @property
    def is_sparse(self) -> bool:
        """Whether a list of its nonzeros is clearly smaller than a table of all its entries."""
        return math.prod(self.shape) > 64 + 4 * len(self.values)

    @functools.cached_property
    def _free_symbols(self) -> frozenset[sympy.Symbol]:
        if self.values.dtype != object:
            return frozenset()
        return frozenset(s for x in self.values for s in getattr(x, "free_symbols", ()))

    @functools.cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols among the entries."""
        return frozenset(symbol.name for symbol in self._free_symbols)

    @property
    def entries(self) -> Array:
        """A read-only table of all the entries, zeros too."""
        size = math.prod(self.shape)
        if len(self.values) == size:
            return self.values.reshape(self.shape)
        require_memory(
            size * self.values.itemsize,
            f"A matrix of shape {self.shape}, with its zeros,",
            "Use the sparse matrix that it was made from.",
        )
        if self.symbols:
            entries = np.full(self.shape, 0.0, object)
        else:
            entries = np.zeros(self.shape, self.values.dtype)
        entries[self.coordinates] = self.values
        entries.flags.writeable = False
        return entries.view()

    @property
    def numeric_values(self) -> Array:
        """`values`, which must hold no symbols."""
        if self.symbols:
            raise ValueError(
                f"The matrix holds the symbols {sorted(self.symbols)}. "
                "Give them values with cirq.resolve_parameters first."
            )
        return self.values

    def to_sparse(self) -> SparseArray:
        """A copy for SciPy. The entries must hold no symbols."""
        return scipy.sparse.coo_array((self.numeric_values.copy(), self.coordinates), self.shape)

    @functools.cached_property
    def norm(self) -> Scaled:
        """The Frobenius norm."""
        return Scaled.of(self.numeric_values).norm()

    def pattern(self, width: int, guarded_bits: int) -> Pattern:
        """That of the leading bits of the positions. All the gates of one matrix share it."""
        if (key := (width, guarded_bits)) not in self._patterns:
            dropped = sum(self.widths) - width
            leaves = np.unique(self.positions >> dropped) if dropped else self.positions
            is_shared = len(leaves) == 2**width <= _LARGEST_SHARED_PATTERN
            self._patterns[key] = (
                _full_pattern(*key) if is_shared else Pattern(width, leaves, guarded_bits)
            )
        return self._patterns[key]

    def with_values(self, values: Array) -> "Matrix":
        """The matrix with other checked values in the same places."""
        other = Matrix(self.shape, self.positions, values)
        other._patterns = self._patterns
        return other

    def conjugated(self) -> "Matrix":
        """The entry-wise conjugate. Symbols may later be given complex values."""
        return self if self.values.dtype.kind == "f" else self.with_values(np.conj(self.values))

    def transposed(self) -> "Matrix":
        """The transpose."""
        return self._transpose or self

    @functools.cached_property
    def _transpose(self) -> "Matrix | None":
        """None for a symmetric matrix, whose transpose then shares all that is known of it."""
        rows, columns = self.coordinates
        transpose = Matrix.of_entries(self.shape[::-1], columns, rows, self.values)
        return None if transpose == self else transpose

    def resolved(self, value_of: Callable[[Any], Any], keep_pattern: bool = False) -> "Matrix":
        """The matrix with each symbol replaced by its `value_of`, where that is another value.

        With `keep_pattern`, an entry that becomes 0 is still held.
        """
        # Cirq is asked about bare symbols only: within formulas it misses those with assumptions,
        # and takes the root of a negative number to be NaN.
        given = {s: v for s in self._free_symbols if (v := value_of(s)) != sympy.Symbol(s.name)}
        if not given:
            return self
        entries = np.fromiter((_substituted(entry, given) for entry in self.values), object)
        name, coordinates = "the resolved matrix", np.transpose(self.coordinates)
        values = _not_all_zero(as_values(entries, name, coordinates.__getitem__), name)
        held = slice(None) if keep_pattern else values != 0
        return Matrix(self.shape, self.positions[held], values[held])

    @property
    def pattern_key(self) -> Hashable:
        """The same for all matrices of one shape that hold entries in the same places."""
        return self.shape, len(self.values) == math.prod(self.shape) or _comparable(self.positions)

    def _content(self) -> object:
        return self.pattern_key, _comparable(self.values)

    @functools.cached_property
    def _hash(self) -> int:
        return hash(self._content())

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix):
            return NotImplemented
        return self is other or self._content() == other._content()

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached hash belongs to this process.
        return Matrix, (self.shape, self.positions, self.values)


def shared_by_equals(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Keeps a function's results for as long as their matrix lives, which is its first argument."""
    known = weakref.WeakKeyDictionary[Matrix, dict[Hashable, _Result]]()

    @functools.wraps(function)
    def remembering(matrix: Matrix, *others: Hashable) -> _Result:
        results = known.setdefault(matrix, {})
        if others not in results:
            results[others] = function(matrix, *others)
        return results[others]

    return remembering


@functools.cache
def _full_pattern(width: int, guarded_bits: int) -> Pattern:
    return Pattern(width, _frozen(np.arange(2**width)), guarded_bits)


def _frozen(array: Array) -> Array:
    if array.dtype != object:
        # An array over bytes cannot be made writeable again.
        is_whole = isinstance(array.base, bytes) and len(array.base) == array.nbytes
        return (
            array
            if is_whole and not array.flags.writeable
            else np.frombuffer(array.tobytes(), array.dtype)
        )
    array = array.copy()
    array.flags.writeable = False
    return array


def _comparable(array: Array) -> Hashable:
    """The content of a frozen array, without copying it."""
    return tuple(array) if array.dtype == object else cast(bytes, array.base)


def _not_all_zero(values: Array, name: str) -> Array:
    if values.dtype != object and not values.any():
        raise ValueError(
            f"{name} is all zeros, so it has no normalised state. "
            "Any product with it is zero, and needs no circuit."
        )
    return values


def _substituted(entry: Any, values: dict[sympy.Symbol, Any]) -> Any:
    if not isinstance(entry, sympy.Expr) or entry.is_Symbol:
        return values.get(entry, entry)
    given = {symbol: values[symbol] for symbol in entry.free_symbols if symbol in values}
    result = entry.xreplace({symbol: sympy.sympify(value) for symbol, value in given.items()})
    # SymPy drops a zero imaginary part, but a matrix and its conjugate must have one depth.
    stays_complex = not result.free_symbols and any(map(np.iscomplexobj, given.values()))
    return complex(result) if stays_complex else result
