"""Numbers and arrays with an exponent of their own, so that long products stay in range."""

import decimal
import math
from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np
import scipy.sparse

from cirq_twotower.matrices.checking import Array, SparseArray

# Shifting any float64 this far gives 0 or infinity, and the shift still fits a C int.
_BEYOND_FLOAT64 = 5000
_UNLIMITED = decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def larger_parts(array: Array) -> Array:
    """The larger of each entry's real and imaginary magnitude. Unlike `abs` it cannot overflow."""
    parts = np.abs(array.real)
    return np.asarray(np.maximum(parts, np.abs(array.imag)) if np.iscomplexobj(array) else parts)


def held_values(array: Array | SparseArray) -> Array:
    """All the entries of a dense array, or those that a sparse one holds."""
    return np.asarray(array.data if scipy.sparse.issparse(array) else array)


def shifted(array: Array | SparseArray, exponent: int | Array) -> Array | SparseArray:
    """`array` times 2**exponent, exactly unless it leaves the range of float64."""
    if scipy.sparse.issparse(array):
        moved: SparseArray = array.copy()
        moved.data = shifted(moved.data, exponent)
        return moved
    exponent = np.minimum(np.maximum(exponent, -_BEYOND_FLOAT64), _BEYOND_FLOAT64).astype(np.intc)
    with np.errstate(over="ignore", under="ignore"):
        if not np.iscomplexobj(array):
            return np.asarray(np.ldexp(array, exponent))
        result = np.empty(np.shape(array), complex)
        result.real, result.imag = np.ldexp(array.real, exponent), np.ldexp(array.imag, exponent)
        return result


@attrs.frozen(eq=False)
class Scaled:
    """A number or array, as `mantissa * 2**exponent` with the mantissa near 1.

    The array may be a SciPy CSR or COO array with no duplicates, and then stays one.
    """

    mantissa: Array | SparseArray
    exponent: int

    @classmethod
    def of(cls, value: Array | SparseArray | complex, exponent: int = 0) -> Self:
        """Represents `value * 2**exponent`."""
        array = value if scipy.sparse.issparse(value) else np.asarray(value)
        shift = math.frexp(larger_parts(held_values(array)).max(initial=0))[1]
        return cls(shifted(array, -shift), exponent + shift)

    @classmethod
    def product(cls, numbers: Iterable["Scaled"]) -> Self:
        """Multiplies real numbers."""
        mantissa, exponent = 1.0, 0
        for number in numbers:
            mantissa, shift = math.frexp(mantissa * float(number.mantissa))
            exponent += shift + number.exponent
        return cls(np.asarray(mantissa), exponent)

    def __mul__(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __float__(self) -> float:
        return float(self.to_array())

    def to_array(self) -> Array | SparseArray:
        """The value in float64, which may overflow or underflow."""
        return shifted(self.mantissa, self.exponent)

    def norm(self) -> "Scaled":
        """The Frobenius norm."""
        return Scaled.of(float(np.linalg.norm(held_values(self.mantissa).ravel())), self.exponent)

    def log10(self) -> float:
        """The logarithm of a number that is not negative."""
        if self.mantissa == 0:
            return -math.inf
        return math.log10(self.mantissa) + self.exponent * math.log10(2)

    def log2(self) -> float:
        """`log10`, in base 2."""
        return math.log2(self.mantissa) + self.exponent if self.mantissa else -math.inf

    def in_decimal(self) -> decimal.Decimal:
        """A real number, to be printed however large or small it is."""
        with decimal.localcontext(_UNLIMITED):
            return decimal.Decimal(float(self.mantissa)) * decimal.Decimal(2) ** self.exponent

    def in_base_ten(self) -> tuple[Array | SparseArray, int]:
        """A mantissa whose largest magnitude is from 1 to 10, and its power of ten."""
        largest = float(np.abs(held_values(self.mantissa)).max(initial=0))
        if largest == 0:
            return self.mantissa, 0
        with decimal.localcontext(_UNLIMITED):
            scale = decimal.Decimal(2) ** self.exponent
            exponent = (scale * decimal.Decimal(largest)).adjusted()
            return self.mantissa * float(scale.scaleb(-exponent)), exponent
