"""Turning whatever a caller passes into checked arrays."""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import sympy

from cirq_twotower.limits import require_memory

Array: TypeAlias = npt.NDArray[Any]
# Nested lists, arrays, SciPy sparse matrices and DataFrames share no type.
MatrixLike: TypeAlias = Any

# The checked copy, and the scaled and padded ones that the KP tree makes.
_BYTES_PER_ENTRY = 48


def qubits_for(dimension: int) -> int:
    """The width of a register that indexes `dimension` things."""
    return (dimension - 1).bit_length()


def as_array(data: MatrixLike, name: str) -> Array:
    """Copies a vector or matrix into float64, complex128, or objects if it holds symbols."""
    array = _densify(data, name)
    if array.dtype.kind not in "biufcO" or (array.dtype == object and array.ndim == 0):
        raise TypeError(f"{name} is {data!r:.60}, but it must be a matrix or vector of numbers.")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} has shape {array.shape}, but it must be a matrix or a vector. "
            "Write a scalar x as [[x]], and a chain as a list of matrices."
        )
    if array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}. Give it at least one row and column.")
    if array.dtype == object:
        array = _convert_objects(array, name)
    if array.dtype == object:
        return array
    with np.errstate(over="ignore", invalid="ignore"):
        array = array.astype(complex if array.dtype.kind == "c" else float, order="C")
        array += 0.0  # -0.0 becomes 0.0, so that equal data has equal bytes.
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        raise _not_finite(name, index, array[index])
    return array


def as_numbers(data: MatrixLike, name: str) -> Array:
    """Like `as_array`, for work that cannot wait for symbols to be resolved."""
    array = as_array(data, name)
    if array.dtype == object:
        raise ValueError(f"{name} holds SymPy symbols. Give them values first.")
    return array


def check_is_chain(matrices: Iterable[Any], name: str = "matrices") -> list[Any]:
    """Lists the factors of a chain, refusing an empty one and a lone matrix."""
    if len(getattr(matrices, "shape", ())) == 2 or not isinstance(matrices, Iterable):
        raise TypeError(
            f"{name} must be a list of matrices, but it is one {type(matrices).__name__}. "
            "Write a chain of one as [A]."
        )
    factors = list(matrices)
    if not factors:
        raise ValueError(f"{name} is empty, so it has no product. Give at least one matrix.")
    return factors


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


def _densify(data: MatrixLike, name: str) -> Array:
    shape = getattr(data, "shape", ())
    if len(shape) in (1, 2):
        require_memory(
            math.prod(map(int, shape)) * _BYTES_PER_ENTRY,
            f"{name}, of shape {tuple(shape)},",
            "Every entry is loaded, zeros too. Use resource_formulas to plan at this size.",
        )
    if np.ma.isMaskedArray(data) and np.ma.is_masked(data):
        index = tuple(np.argwhere(data.mask)[0])
        raise ValueError(f"{_entry(name, index)} is masked. Fill it in with .filled(value).")
    try:
        return np.asarray(data.toarray() if hasattr(data, "toarray") else data)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length. Make it rectangular.") from error


def _convert_objects(array: Array, name: str) -> Array:
    converted = np.empty(array.shape, object)
    for index, value in np.ndenumerate(array):
        converted[index] = _convert_entry(value, name, index)
    if any(isinstance(value, sympy.Expr) for value in converted.flat):
        return converted
    return np.array(converted.tolist())


def _convert_entry(value: Any, name: str, index: tuple[int, ...]) -> Any:
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    if not isinstance(value, numbers.Number | np.bool_ | sympy.Expr):
        raise TypeError(f"{_entry(name, index)} is {value!r:.60}. Replace it with a number.")
    try:
        number = complex(value)  # type: ignore[arg-type, unused-ignore]
    except OverflowError:
        raise _not_finite(name, index, "past the range of float64") from None
    if not np.isfinite(number):
        raise _not_finite(name, index, value)
    return number if number.imag or isinstance(value, complex) else number.real


def _not_finite(name: str, index: tuple[int, ...], value: object) -> ValueError:
    return ValueError(
        f"{_entry(name, index)} is {value}, which no amplitude can encode. "
        "Replace it with a finite number."
    )


def _entry(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
