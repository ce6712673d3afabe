"""Turning whatever a caller passes into checked arrays."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import scipy.sparse
import sympy

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices import lookalikes

Array: TypeAlias = npt.NDArray[Any]
# SciPy ships no types.
SparseArray: TypeAlias = Any
# Nested lists, arrays, SciPy sparse matrices, DataFrames and networkx graphs share no type.
MatrixLike: TypeAlias = Any

# The checked copy, and those that the KP tree and its tables make.
BYTES_PER_ENTRY = 48


def qubits_for(dimension: int) -> int:
    """The width of a register that indexes `dimension` things."""
    return (dimension - 1).bit_length()


def as_array(data: MatrixLike, name: str) -> Array:
    """Copies a vector or matrix into float64, complex128, or objects if it holds symbols."""
    array = _densify(data, name)
    if array.dtype.kind not in "biufcO" or (array.dtype == object and array.ndim == 0):
        raise TypeError(f"{name} is {data!r:.60}, but it must be a matrix or vector of numbers.")
    shape = _check_shape(array.shape, name)
    return as_values(array.ravel(), name, lambda k: np.unravel_index(k, shape)).reshape(shape)


def as_dense_or_sparse(data: MatrixLike, name: str) -> Array | SparseArray:
    """Like `as_array`, but a graph or sparse data becomes a sorted `coo_array` of its nonzeros."""
    data = lookalikes.adjacency_if_graph(data, name)
    if not scipy.sparse.issparse(data):
        return as_array(data, name)
    shape, listed = _check_shape(data.shape, name), data.tocoo()
    order = np.lexsort(listed.coords[::-1])
    coordinates = np.array(listed.coords, np.int64)[:, order]
    is_first = np.diff(coordinates, prepend=-1).any(axis=0)
    coordinates = coordinates[:, is_first]
    # Duplicates add up as in `toarray`: in their own type, and in the order in which they came.
    sums = np.zeros(coordinates.shape[1], listed.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        np.add.at(sums, np.cumsum(is_first) - 1, listed.data[order])
    values = as_values(sums, name, lambda k: coordinates[:, k])
    held = values != 0
    return scipy.sparse.coo_array((values[held], tuple(coordinates[:, held])), shape)


def as_values(values: Array, name: str, index_of: Callable[[int], Iterable[Any]]) -> Array:
    """`as_array` for a flat array of entries. `index_of` says where each lies, for errors."""

    def entry(k: int) -> str:
        return _entry(name, index_of(k))

    if values.dtype == object:
        converted = [_convert_entry(value, entry, k) for k, value in enumerate(values)]
        if any(isinstance(value, sympy.Expr) for value in converted):
            return np.fromiter(converted, object)
        values = np.array(converted)
    with np.errstate(over="ignore", invalid="ignore"):
        values = values.astype(complex if values.dtype.kind == "c" else float)
        values += 0.0  # -0.0 becomes 0.0, so that equal data has equal bytes.
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        raise _not_finite(entry(first), values[first])
    return values


def as_numbers(data: MatrixLike, name: str) -> Array:
    """Like `as_array`, for work that cannot wait for symbols to be resolved."""
    return check_numeric(as_array(data, name), name)


def check_numeric(array: Array | SparseArray, name: str) -> Array | SparseArray:
    """Returns a checked array, dense or sparse, if it holds no symbols."""
    if array.dtype == object:
        raise ValueError(f"{name} holds SymPy symbols. Give them values first.")
    return array


def require_table(data: MatrixLike, name: str) -> None:
    """Refuses data whose shape is too large for every entry to be stored."""
    shape = lookalikes.shape_of(data)
    if len(shape) in (1, 2):
        require_memory(
            math.prod(map(int, shape)) * BYTES_PER_ENTRY,
            f"{name}, of shape {tuple(shape)},",
            "Every entry is stored here, zeros too. Give a sparse matrix to CompactTreeLoader, "
            "which stores only the nonzeros, or use resource_formulas to plan at this size.",
        )


def check_is_chain(matrices: Iterable[Any], name: str = "matrices") -> list[Any]:
    """Lists the factors of a chain, with graphs as matrices. Refuses none, and a lone matrix."""
    if len(lookalikes.shape_of(matrices)) == 2 or not isinstance(matrices, Iterable):
        has_chain = hasattr(type(matrices), "matrices")
        raise TypeError(
            f"{name} must be a list of matrices, but it is one {type(matrices).__name__}. "
            + ("Pass its .matrices." if has_chain else "Write a chain of one as [A].")
        )
    lookalikes.check_is_ordered(matrices, name)
    factors = list(matrices)
    if not factors:
        raise ValueError(f"{name} is empty, so it has no product. Give at least one matrix.")
    return lookalikes.with_adjacencies(factors, name)


def chain_shapes(shapes: Sequence[tuple[int, ...]]) -> list[tuple[int, int]]:
    """The factors' shapes as matrices: a vector is a row at the start and a column at the end."""
    last = len(shapes) - 1
    result = []
    for k, shape in enumerate(shapes):
        if len(shape) == 2:
            result.append((shape[0], shape[1]))
        elif k in (0, last):
            result.append((shape[0], 1) if k == last else (1, shape[0]))
        else:
            raise ValueError(
                f"matrices[{k}] is a vector of shape {shape}, but only the first and last factors "
                "may be vectors. Reshape it to a row or a column, or use np.diag."
            )
    for k, (left, right) in enumerate(itertools.pairwise(result)):
        if left[1] != right[0]:
            hint = "Each factor needs as many rows as the one before has columns."
            if left[1] == right[1]:
                hint = f"Is matrices[{k + 1}], of shape {right}, transposed?"
            elif left[0] == right[0]:
                hint = f"Is matrices[{k}], of shape {left}, transposed?"
            raise ValueError(
                f"matrices[{k}] has {left[1]} columns but matrices[{k + 1}] has {right[0]} rows. "
                + hint
            )
    return result


def _check_shape(shape: tuple[int, ...], name: str) -> tuple[int, ...]:
    if len(shape) not in (1, 2):
        raise ValueError(
            f"{name} has shape {shape}, but it must be a matrix or a vector. "
            "Write a scalar x as [[x]], and a chain as a list of matrices."
        )
    if 0 in shape:
        raise ValueError(f"{name} has shape {shape}. Give it at least one row and column.")
    return shape


def _densify(data: MatrixLike, name: str) -> Array:
    data = lookalikes.adjacency_if_graph(data, name)
    lookalikes.check_holds_entries(data, name)
    require_table(data, name)
    if np.ma.isMaskedArray(data) and np.ma.is_masked(data):
        index = tuple(np.argwhere(data.mask)[0])
        raise ValueError(f"{_entry(name, index)} is masked. Fill it in with .filled(value).")
    try:
        return np.asarray(data.toarray() if hasattr(data, "toarray") else data)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length. Make it rectangular.") from error


def _convert_entry(value: Any, entry: Callable[[int], str], k: int) -> Any:
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    if not isinstance(value, numbers.Number | np.bool_ | sympy.Expr):
        raise TypeError(f"{entry(k)} is {value!r:.60}. Replace it with a number.")
    try:
        number = complex(value)  # type: ignore[arg-type, unused-ignore]
    except OverflowError:
        raise _not_finite(entry(k), "past the range of float64") from None
    if not np.isfinite(number):
        raise _not_finite(entry(k), value)
    return number if number.imag or isinstance(value, complex) else number.real


def _not_finite(entry: str, value: object) -> ValueError:
    return ValueError(
        f"{entry} is {value}, which no amplitude can encode. Replace it with a finite number."
    )


def _entry(name: str, index: Iterable[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
