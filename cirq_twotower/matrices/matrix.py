"""A checked matrix as an immutable, hashable value."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from cirq_twotower.matrices.checking import Array, MatrixLike, as_array, qubits_for
from cirq_twotower.matrices.scaled import Scaled


class Matrix:
    """A matrix that a state can encode: finite and not all zero. Entries may be symbolic."""

    def __init__(self, checked: Array) -> None:
        entries = checked.reshape(len(checked), -1)
        if entries.dtype != object:
            # An array over bytes cannot be made writeable again.
            entries = np.frombuffer((entries + 0.0).tobytes(), entries.dtype).reshape(entries.shape)
        entries.flags.writeable = False
        self.entries = entries

    @classmethod
    def of(cls, data: MatrixLike, name: str = "matrix") -> "Matrix":
        """Checks and copies `data`. A vector becomes a column."""
        return data if isinstance(data, Matrix) else cls.of_checked(as_array(data, name), name)

    @classmethod
    def of_checked(cls, array: Array, name: str) -> "Matrix":
        """Takes over an array from `as_array`."""
        if array.dtype != object and not array.any():
            raise ValueError(
                f"{name} is all zeros, so it has no normalised state. "
                "Any product with it is zero, and needs no circuit."
            )
        return cls(array)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, before padding."""
        rows, columns = self.entries.shape
        return rows, columns

    @property
    def widths(self) -> tuple[int, int]:
        """The qubits of the row and the column register."""
        return qubits_for(self.shape[0]), qubits_for(self.shape[1])

    @property
    def is_complex(self) -> bool:
        """Whether loading needs tables of phases. The type decides, and not the values."""
        return self.entries.dtype.kind == "c"

    @functools.cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols among the entries."""
        if self.entries.dtype != object:
            return frozenset()
        return frozenset(str(s) for x in self.entries.flat for s in sympy.sympify(x).free_symbols)

    @property
    def numbers(self) -> Array:
        """The entries, which must hold no symbols."""
        if self.symbols:
            raise ValueError(
                f"The matrix holds the symbols {sorted(self.symbols)}. "
                "Give them values with cirq.resolve_parameters first."
            )
        return self.entries

    @functools.cached_property
    def norm(self) -> Scaled:
        """The Frobenius norm."""
        return Scaled.of(self.numbers).norm()

    def conjugated(self) -> "Matrix":
        """The entry-wise conjugate. Symbols may later be given complex values."""
        if self.entries.dtype.kind == "f":
            return self
        return Matrix(np.conj(self.entries))

    def transposed(self) -> "Matrix":
        """The transpose."""
        return Matrix(self.entries.T)

    def resolved(self, value_of: Callable[[Any], Any]) -> "Matrix":
        """The matrix with `value_of` applied to every entry that holds a symbol."""
        if not self.symbols:
            return self
        values = [value_of(x) if isinstance(x, sympy.Expr) else x for x in self.entries.flat]
        return Matrix.of(np.array(values, object).reshape(self.shape), "the resolved matrix")

    def _content(self) -> object:
        return tuple(self.entries.flat) if self.symbols else self.entries.tobytes()

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.shape, self._content()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix):
            return NotImplemented
        return self is other or (self.shape, self._content()) == (other.shape, other._content())

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached hash belongs to this process.
        return Matrix, (self.entries,)
