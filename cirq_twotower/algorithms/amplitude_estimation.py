"""Iterative amplitude estimation, after Grinko, Gacon, Zoufal and Woerner, arXiv:1912.05559.

A preparation succeeds with probability sin²(t·π/2), for some angle t from 0 to 1. With m calls to
it, which is (m - 1)/2 rounds, that becomes sin²(m·t·π/2). While m·t is known to lie between two
neighbouring integers, counting successes pins t down m times as closely as it would unamplified.

Angles are exact fractions: a Hadamard test of a faint signal has a t that float64 would round to ½.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import attrs
import mpmath
import scipy.special

# The square of an amplitude that needs more calls underflows.
MOST_CALLS = 1e150
# Past this, SciPy's inverse of the beta function loses the width of an interval.
MOST_SHOTS = 1e13
_FIRST_SHOTS = 100
# About how far from its estimate those first shots leave m·t, at 95% confidence.
_FIRST_ERROR = 0.11
_MOST_DEPTHS_TRIED = 500


@attrs.frozen
class Estimate:
    """A quantity estimated from measurements.

    >>> estimate = ctt.estimate_norm(ctt.TwoTower([[3, 4]]), tolerance=0.1, seed=0)
    >>> round(estimate.value, 6), estimate.interval[0] > 4.8, estimate.tower_calls
    (5.0, True, ...)
    >>> estimate.engine
    'qsim'

    Attributes:
        value: Within the tolerance of the truth, with the confidence asked for. Past the range of
            a float, it and the interval's ends are mpmath's numbers, which have no such limit.
        interval: Holds the truth with that confidence. For a complex quantity these are the lower
            left and the upper right corner of a rectangle.
        tower_calls: How often the towers ran, forwards or backwards, over all shots.
        engine: Where the shots came from. "qsim" and "sparse" ran every circuit on the whole state,
            and "sampler" is your own. "blockwise" ran each gate once, and drew the shots from the
            probabilities that follow.
    """

    value: Any
    interval: tuple[Any, Any]
    tower_calls: int
    engine: str = "sampler"

    @property
    def exponent(self) -> int:
        """The power of ten that goes with `mantissa`."""
        return int(mpmath.floor(mpmath.log10(abs(self.value)))) if self.value else 0

    @property
    def mantissa(self) -> Any:
        """`value` divided by 10**exponent, as a float or a complex number of size 1 to 10."""
        number = self.value / mpmath.mpf(10) ** self.exponent
        return complex(number) if isinstance(number, mpmath.mpc) else float(number)


@attrs.define
class Bracket:
    """What the shots so far say of one circuit's angle. A finer search goes on from here.

    Attributes:
        low: The least that the angle can be.
        high: The most.
        calls: Those in the latest circuit.
        total_calls: Those of all shots.
    """

    low: Fraction = Fraction(0)
    high: Fraction = Fraction(1)
    calls: int = 1
    total_calls: int = 0


@attrs.frozen
class AngleSearch:
    """The estimation of `reading(t)`, which rises with the angle t and never faster than `slope`.

    Attributes:
        reading: The wanted quantity.
        slope: A bound on its derivative.
        tolerance: Its allowed error.
        risk: The allowed probability of a larger one.
        max_rounds: The most rounds in one circuit, or None.
    """

    reading: Callable[[Fraction], float]
    slope: float
    tolerance: float
    risk: float
    max_rounds: int | None

    @property
    def _resolution(self) -> float:
        """An interval of angles this narrow is sure to be enough."""
        return min(self.tolerance / self.slope, 1.0)

    @property
    def _needed_calls(self) -> float:
        """With so many calls in a circuit, the first shots would be enough."""
        return max(_FIRST_ERROR / self._resolution, 1)

    @property
    def _most_calls(self) -> float:
        return min(
            1 / self._resolution, math.inf if self.max_rounds is None else 2 * self.max_rounds + 1
        )

    @property
    def planned_depth(self) -> float:
        """About how many calls the deepest circuit has."""
        return min(self._needed_calls, self._most_calls)

    @property
    def planned_shots(self) -> float:
        """About how many shots the whole search takes, counted as shots of the deepest circuit."""
        shots = 2 * _FIRST_SHOTS * math.log(2 / self.risk) / math.log(2 / 0.05)
        return shots * (self._needed_calls / self.planned_depth) ** 2

    @property
    def planned_calls(self) -> float:
        """About how many calls the whole search takes, or infinity if float64 cannot follow it."""
        if self._resolution < 1 / MOST_CALLS:
            return math.inf
        return self.planned_shots * self.planned_depth

    def run(self, count_successes: Callable[[int, int], int], known: Bracket) -> Estimate:
        """Narrows the interval until the tolerance is met.

        Args:
            count_successes: Takes the calls in one circuit, and its shots.
            known: Where to start. It is updated.
        """
        low, high, calls, total_calls = attrs.astuple(known)
        if total_calls:
            calls = self._deeper(calls, low, high) or calls
        while True:
            base = math.floor(calls * low)
            # The calls at least double from stage to stage, so these shares add up to the risk.
            risk, shots, successes = self.risk * calls / (2 * self._most_calls), 0, 0
            deeper = None
            while deeper is None:
                more, risk = max(shots, _FIRST_SHOTS), risk / 2
                successes += count_successes(calls, more)
                shots, total_calls = shots + more, total_calls + more * calls
                bounds = _clopper_pearson(successes, shots, risk)
                new_low, new_high = sorted(_angle(p, base, calls) for p in bounds)
                if new_low <= high and low <= new_high:
                    new_low, new_high = max(low, new_low), min(high, new_high)
                low, high = new_low, new_high
                least, most = self.reading(low), self.reading(high)
                value = self.reading(min(max(_angle(successes / shots, base, calls), low), high))
                if max(value - least, most - value) <= self.tolerance:
                    known.low, known.high = low, high
                    known.calls, known.total_calls = calls, total_calls
                    return Estimate(value, (least, most), total_calls)
                deeper = self._deeper(calls, low, high)
            calls = deeper

    def _deeper(self, calls: int, low: Fraction, high: Fraction) -> int | None:
        """An odd number of calls, over twice as many, that is unambiguous for these angles."""
        first, last = 2 * calls + 1, min(int(1 / (high - low)), int(self._most_calls))
        # Going deeper than the tolerance needs would waste calls.
        narrowing = (self.reading(high) - self.reading(low)) / self.tolerance
        enough = max(first, math.ceil(min(_FIRST_ERROR * narrowing / (high - low), last + 1)))
        options = itertools.chain(_odd_numbers(enough, last), _odd_numbers(first, enough - 1)[::-1])
        return next((m for m in options if math.floor(m * low) >= math.ceil(m * high) - 1), None)


def success_probability(angle: Fraction, calls: int) -> float:
    """The probability that a circuit with so many calls to a preparation succeeds."""
    return math.sin(float(calls * angle % 2) * math.pi / 2) ** 2


def _odd_numbers(first: int, last: int) -> range:
    """Those from `first` to `last`, evenly thinned out if they are many."""
    return range(first | 1, last + 1, 2 * max((last - first) // (2 * _MOST_DEPTHS_TRIED), 1))


def _clopper_pearson(successes: int, shots: int, risk: float) -> tuple[float, float]:
    def at_least(count: int) -> float:
        return float(scipy.special.betaincinv(count, shots - count + 1, risk / 2)) if count else 0.0

    return at_least(successes), 1 - at_least(shots - successes)


def _angle(probability: float, base: int, calls: int) -> Fraction:
    # The probability rises with calls·t from an even integer, and falls from an odd one.
    rise = Fraction(math.asin(math.sqrt(probability)) / (math.pi / 2))
    return (base + (1 - rise if base % 2 else rise)) / calls
