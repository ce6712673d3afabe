"""Iterative amplitude estimation, after Grinko, Gacon, Zoufal and Woerner, arXiv:1912.05559.

A preparation succeeds with probability sin²(t·π/2), for some turn t from 0 to 1. With m calls to
it, which is (m - 1)/2 rounds, that becomes sin²(m·t·π/2). While m·t is known to lie between two
neighbouring integers, counting successes pins t down m times as closely as it would unamplified.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.special

from cirq_twotower.algorithms.amplification import Preparation
from cirq_twotower.sim.sampler import measure_bits

_FIRST_SHOTS, _MOST_SHOTS_AT_ONCE = 100, 2**20
# About how far from its estimate those first shots leave m·t, at 95% confidence.
_FIRST_ERROR = 0.11


@attrs.frozen
class Estimate:
    """A quantity estimated from measurements.

    >>> estimate = ctt.estimate_norm(ctt.TwoTower([[3, 4]]), tolerance=0.1, seed=0)
    >>> round(estimate.value, 6), estimate.interval[0] > 4.8, estimate.tower_calls
    (5.0, True, ...)

    Attributes:
        value: Within the tolerance of the truth, with the confidence asked for.
        interval: Holds the truth with that confidence. For a complex quantity these are the lower
            left and the upper right corner of a rectangle.
        tower_calls: How often the towers ran, forwards or backwards, over all shots.
    """

    value: Any
    interval: tuple[Any, Any]
    tower_calls: int


@attrs.frozen
class Search:
    """The estimation of `reading(t)`, which rises with the turn t and never faster than `slope`.

    Attributes:
        reading: The wanted quantity.
        slope: A bound on its derivative.
        tolerance: Its allowed error.
        risk: The allowed probability of a larger one.
        max_rounds: The most rounds in one circuit, or None.
    """

    reading: Callable[[float], float]
    slope: float
    tolerance: float
    risk: float
    max_rounds: int | None

    @property
    def _resolution(self) -> float:
        """An interval of turns this narrow is sure to be enough."""
        return min(self.tolerance / self.slope, 1.0)

    @property
    def _most_calls(self) -> float:
        return min(
            1 / self._resolution, math.inf if self.max_rounds is None else 2 * self.max_rounds + 1
        )

    @property
    def planned_calls(self) -> float:
        """About how many calls the whole search takes."""
        if self._resolution < 1e-150:
            return math.inf
        needed = max(_FIRST_ERROR / self._resolution, 1)
        shots = 2 * _FIRST_SHOTS * math.log(2 / self.risk) / math.log(2 / 0.05)
        return shots * needed * max(needed / self._most_calls, 1)

    def run(self, preparation: Preparation, sampler: cirq.Sampler) -> Estimate:
        """Narrows the interval until the tolerance is met."""
        low, high, calls, total_calls = 0.0, 1.0, 1, 0
        while True:
            circuit, base = preparation.amplified(calls // 2), math.floor(calls * low)
            # The calls at least double from stage to stage, so these shares add up to the risk.
            risk, shots, successes = self.risk * calls / (2 * self._most_calls), 0, 0
            deeper = None
            while deeper is None:
                more, risk = max(shots, _FIRST_SHOTS), risk / 2
                successes += _count_successes(sampler, circuit, preparation, more)
                shots, total_calls = shots + more, total_calls + more * calls
                bounds = _clopper_pearson(successes, shots, risk)
                new_low, new_high = sorted(_turn(p, base, calls) for p in bounds)
                if new_low <= high and low <= new_high:
                    new_low, new_high = max(low, new_low), min(high, new_high)
                low, high = new_low, new_high
                least, most = self.reading(low), self.reading(high)
                value = self.reading(min(max(_turn(successes / shots, base, calls), low), high))
                if max(value - least, most - value) <= self.tolerance:
                    return Estimate(value, (least, most), total_calls)
                deeper = self._deeper(calls, low, high)
            calls = deeper

    def _deeper(self, calls: int, low: float, high: float) -> int | None:
        """An odd number of calls, over twice as many, that is unambiguous for these turns."""
        options = np.arange(2 * calls + 1, int(min(1 / (high - low), self._most_calls)) + 1, 2)
        options = options[np.floor(options * low) >= np.ceil(options * high) - 1]
        # Going deeper than the tolerance needs would waste calls.
        narrowing = (self.reading(high) - self.reading(low)) / self.tolerance
        enough = options[options * (high - low) >= _FIRST_ERROR * narrowing]
        return int(enough[0] if len(enough) else options[-1]) if len(options) else None


def _clopper_pearson(successes: int, shots: int, risk: float) -> tuple[float, float]:
    def at_least(count: int) -> float:
        return float(scipy.special.betaincinv(count, shots - count + 1, risk / 2)) if count else 0.0

    return at_least(successes), 1 - at_least(shots - successes)


def _turn(probability: float, base: int, calls: int) -> float:
    rise = math.asin(math.sqrt(probability)) / (math.pi / 2)
    return (base + (1 - rise if base % 2 else rise)) / calls


def _count_successes(
    sampler: cirq.Sampler, circuit: cirq.Circuit, preparation: Preparation, shots: int
) -> int:
    batches = (
        min(shots - done, _MOST_SHOTS_AT_ONCE) for done in range(0, shots, _MOST_SHOTS_AT_ONCE)
    )
    runs = (measure_bits(sampler, circuit, preparation.flags, size) for size in batches)
    return shots - sum(int(bits.any(axis=1).sum()) for bits in runs)
