"""What every format is held to: the size limits, checked entries, and errors that name the file."""

import contextlib
import importlib
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from cirq_twotower.limits import JobTooLargeError, format_bytes, require_memory
from cirq_twotower.matrices.checking import Array, as_dense_or_sparse, as_numbers

# A NumPy array or a SciPy sparse array, which has no type stubs.
AnyArray: TypeAlias = Any

MAX_ENTRIES = 2**26
MAX_BINARY_BYTES = 2**31
MAX_TEXT_BYTES = 2**26

# A complex entry as it is read, and its checked copies.
_BYTES_PER_ENTRY = 48
_BYTES_PER_NONZERO = 96
_BYTES_PER_ROW = 8
_BYTES_PER_ARRAY = 200
# The Python objects for a row, a cell and its value.
_BYTES_PER_LINE = 300
_BYTES_PER_CHARACTER = 40
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_REMEDY = "Use smaller matrices, or load them yourself and pass the arrays in Python."


def suffix_of(name: str) -> str:
    """The suffix that tells the format, in lower case: `.mtx` for `A.MTX.gz`."""
    return os.path.splitext(re.sub(r"\.(?:gz|bz2|xz)$", "", name.lower()))[1]


def printable(text: str) -> str:
    """The text with escapes for the characters that would steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def check_bytes(name: str, size: int, limit: int) -> None:
    """Refuses a file that is too long."""
    if size > limit:
        remedy = "Save it as .npy or .npz." if limit < MAX_BINARY_BYTES else _REMEDY
        raise JobTooLargeError(
            f"{name} holds at least {format_bytes(size)}, past the limit of "
            f"{format_bytes(limit)} for its format. {remedy}"
        )


def require_reading_memory(name: str, num_bytes: int) -> None:
    """Refuses a file that needs more memory than is free."""
    require_memory(num_bytes, f"Reading {name}", _REMEDY)


def require_memory_for_cells(name: str, text: str) -> None:
    """Refuses text whose cells would not fit in memory as Python objects."""
    needed = len(text) * _BYTES_PER_CHARACTER + text.count("\n") * _BYTES_PER_LINE
    require_memory(needed, f"Reading {name}", "Save it as .npy or .npz.")


def check_shapes(name: str, shapes: Iterable[tuple[int, ...]], remedy: str = _REMEDY) -> None:
    """Refuses the shapes of dense arrays that a file declares, before any is made."""
    total = 0
    for shape in shapes:
        _check_dimensions(name, shape, most=3)
        total += math.prod(map(int, shape))
        if total > MAX_ENTRIES:
            raise JobTooLargeError(
                f"{name} declares an array of shape {shape}, which takes it past the limit of "
                f"{MAX_ENTRIES:,} entries, zeros included. {remedy}"
            )
    require_memory(total * _BYTES_PER_ENTRY, f"Reading {name}", remedy)


def check_nonzeros(name: str, shape: tuple[int, ...], count: int) -> None:
    """Refuses the size of a sparse array that a file declares, before it is made."""
    _check_dimensions(name, shape, most=2)
    if max(count, *shape) > MAX_ENTRIES:
        raise JobTooLargeError(
            f"{name} declares {count:,} nonzeros in shape {shape}, past the limit of "
            f"{MAX_ENTRIES:,} nonzeros, rows or columns. {_REMEDY}"
        )
    require_reading_memory(name, count * _BYTES_PER_NONZERO + max(shape) * _BYTES_PER_ROW)


def _check_dimensions(name: str, shape: tuple[int, ...], most: int) -> None:
    if len(shape) > most or min(shape, default=1) < 1:
        raise ValueError(
            f"{name} holds an array of shape {shape}. Save only vectors, matrices and stacks of "
            "dense matrices, with at least one entry."
        )


def checked_matrices(array: AnyArray, name: str) -> list[AnyArray]:
    """The finite float64 or complex128 matrices in an array: itself, or those that it stacks."""
    if scipy.sparse.issparse(array):
        return [_checked_sparse(array, name)]
    if array.ndim == 3:
        require_reading_memory(name, len(array) * _BYTES_PER_ARRAY)
        return [as_numbers(matrix, f"{name}[{k}]") for k, matrix in enumerate(array)]
    return [as_numbers(array if array.ndim else array.reshape(1, 1), name)]


def _checked_sparse(array: AnyArray, name: str) -> AnyArray:
    with parsing(name, "sparse matrix", "Save it again."):
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)  # Conversions trust the indices.
        listed = array.tocoo()
    return scipy.sparse.csr_array(as_dense_or_sparse(listed, name))


def first_repeat(rows: Array, columns: Array) -> tuple[int, int] | None:
    """A place that is listed more than once, if there is any."""
    # One integer holds a row and a column, so that sorting brings equal places together.
    places = np.sort(rows.astype(np.int64) << 32 | columns)
    repeats = places[1:][places[1:] == places[:-1]]
    return divmod(int(repeats[0]), 2**32) if len(repeats) else None


@contextlib.contextmanager
def parsing(name: str, kind: str, remedy: str = "Save or download it again.") -> Iterator[None]:
    """Turns whatever a library raises on damaged content into one `ValueError`."""
    try:
        yield
    except JobTooLargeError:
        raise
    except Exception as error:  # The libraries raise a dozen types, OSError among them.
        cause = " ".join(str(error).split()).rstrip(".") or "it ends early"
        raise ValueError(f"{name} is not a valid {kind} file ({cause:.120}). {remedy}") from None


def import_extra(module: str, name: str, kind: str) -> ModuleType:
    """A library that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{name} is {kind}, and reading that needs {module}. "
            'In the folder of cirq-twotower, run: pip install ".[files]"'
        ) from error


def warn(message: str) -> None:
    """Warns of a reading that may not be the one meant."""
    warnings.warn(message, UserWarning, stacklevel=2)
