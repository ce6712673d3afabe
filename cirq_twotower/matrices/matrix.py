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
    def _free_symbols(self) -> frozenset[sympy.Symbol]:
        if self.entries.dtype != object:
            return frozenset()
        return frozenset(s for x in self.entries.flat for s in getattr(x, "free_symbols", ()))

    @functools.cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols among the entries."""
        return frozenset(symbol.name for symbol in self._free_symbols)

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
        """The matrix with each symbol replaced by its `value_of`, where that is another value."""
        # Cirq is asked about bare symbols only: within formulas it misses those with assumptions,
        # and takes the root of a negative number to be NaN.
        values = {s: v for s in self._free_symbols if (v := value_of(s)) != sympy.Symbol(s.name)}
        if not values:
            return self
        entries = [_substituted(entry, values) for entry in self.entries.flat]
        return Matrix.of(np.array(entries, object).reshape(self.shape), "the resolved matrix")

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


def _substituted(entry: Any, values: dict[sympy.Symbol, Any]) -> Any:
    if not isinstance(entry, sympy.Expr) or entry.is_Symbol:
        return values.get(entry, entry)
    given = {symbol: values[symbol] for symbol in entry.free_symbols if symbol in values}
    result = entry.xreplace({symbol: sympy.sympify(value) for symbol, value in given.items()})
    # SymPy drops a zero imaginary part, but a matrix and its conjugate must have one depth.
    stays_complex = not result.free_symbols and any(map(np.iscomplexobj, given.values()))
    return complex(result) if stays_complex else result
