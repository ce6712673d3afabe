"""Signed and real numbers as the words of a QRAM."""

import numbers
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt

from cirq_twotower.arguments import check_finite, check_integer
from cirq_twotower.matrices.checking import Array
from cirq_twotower.qram.memory import as_word_size


def _as_fraction_bits(fraction_bits: int) -> int:
    return check_integer(fraction_bits, "fraction_bits")


def _as_signed(signed: bool) -> bool:
    if not isinstance(signed, bool | np.bool_):
        raise TypeError(f"signed is {signed!r:.60}, but it must be True or False.")
    return bool(signed)


@attrs.frozen
class FixedPoint:
    """A format for real numbers: each is rounded to a multiple of 2**-fraction_bits.

    Negative numbers are stored in two's complement, so adding words adds the numbers.

    >>> number = ctt.FixedPoint(word_size=6, fraction_bits=2, signed=True)
    >>> number.encode([1.3, -0.25, 7])
    array([ 5, 63, 28])
    >>> number.decode([5, 63, 28])
    array([ 1.25, -0.25,  7.  ])
    >>> number.lowest, number.highest, number.rounding_error
    (-8.0, 7.75, 0.125)
    >>> number.encode([1, 20])
    Traceback (most recent call last):
    ValueError: values[1] is 20, outside the range -8.0 to 7.75. Use a word_size of 8 or more.

    Args:
        word_size: The bits of a word, the sign included.
        fraction_bits: How many of them follow the binary point.
        signed: Whether numbers may be negative.

    Raises:
        TypeError: A size is not an integer, or `signed` is not a Boolean.
        ValueError: `word_size` is below 1, or `fraction_bits` is negative.
    """

    word_size: int = attrs.field(converter=as_word_size)
    fraction_bits: int = attrs.field(default=0, converter=_as_fraction_bits)
    signed: bool = attrs.field(default=False, converter=_as_signed)

    @property
    def lowest(self) -> float:
        """The least number that a word holds."""
        return self._number(self._steps.start)

    @property
    def highest(self) -> float:
        """The greatest number that a word holds."""
        return self._number(self._steps.stop - 1)

    @property
    def rounding_error(self) -> float:
        """The most by which `encode` changes a number: half a step."""
        return self._number(1) / 2

    def encode(self, values: npt.ArrayLike) -> Any:
        """Rounds each value to the nearest word, and a tie to the even one.

        Args:
            values: A real number, or an array of them.

        Returns:
            Integers from 0 to 2**word_size - 1, in the same shape.

        Raises:
            ValueError: A value is not a finite real number, or is out of range once rounded. The
                message then gives the `word_size` that holds all the values.
        """
        given = np.asarray(values, object)
        steps = [self._rounded(value, name) for name, value in _named(given, "values")]
        if all(step in self._steps for step in steps):
            return self._integers([step % 2**self.word_size for step in steps], given)
        signed = self.signed or min(steps) < 0
        sizes = [max(step, ~step).bit_length() + signed for step in steps]
        outside = (k for k, step in enumerate(steps) if step not in self._steps)
        name, value = _named(given, "values")[max(outside, key=sizes.__getitem__)]
        sign = "" if signed == self.signed else "signed=True and "
        raise ValueError(
            f"{name} is {value}, outside the range {self.lowest} to {self.highest}. "
            f"Use {sign}a word_size of {max(sizes)} or more."
        )

    def decode(self, words: npt.ArrayLike) -> Any:
        """The numbers that words stand for.

        Args:
            words: An integer from 0 to 2**word_size - 1, or an array of them.

        Returns:
            Numbers in the same shape: floats, or integers if there are no `fraction_bits`.

        Raises:
            TypeError: A word is not an integer.
            ValueError: A word is negative or too wide.
        """
        given, count = np.asarray(words, object), 2**self.word_size
        checked = (check_integer(word, name, 0, count - 1) for name, word in _named(given, "words"))
        steps = [word if word in self._steps else word - count for word in checked]
        if not self.fraction_bits:
            return self._integers(steps, given)
        return _shaped(np.array(list(map(self._number, steps))), given)

    @property
    def _steps(self) -> range:
        """The multiples of 2**-fraction_bits that a word holds."""
        start = -(2 ** (self.word_size - 1)) if self.signed else 0
        return range(start, start + 2**self.word_size)

    def _number(self, steps: int) -> float:
        return steps / (1 << self.fraction_bits)

    def _rounded(self, value: Any, name: str) -> int:
        # A float would lose the low bits of a wide integer.
        is_whole = isinstance(value, numbers.Integral | np.bool_)
        exact = Fraction(int(value) if is_whole else check_finite(value, name))
        return round(exact * (1 << self.fraction_bits))

    def _integers(self, integers: list[int], like: Array) -> Any:
        return _shaped(np.array(integers, np.int64 if self.word_size < 64 else object), like)


def _named(array: Array, name: str) -> list[tuple[str, Any]]:
    """Each entry, with the name that an error gives it."""
    return [(f"{name}{list(index) or ''}", entry) for index, entry in np.ndenumerate(array)]


def _shaped(flat: Array, like: Array) -> Any:
    return flat.reshape(like.shape) if like.ndim else flat.item()
