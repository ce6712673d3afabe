"""Estimates from trajectories, with intervals that hold however few of them there are."""

import math

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array

_HALVINGS = 50


@attrs.frozen(eq=False)
class Average:
    """The mean of a number from 0 to 1, over trajectories with and without errors.

    Attributes:
        known: What those without errors add to the mean, exactly.
        weight: The probability of the others.
        samples: The number in some of the others, drawn independently.
    """

    known: float
    weight: float
    samples: Array

    @property
    def value(self) -> float:
        """The unbiased estimate."""
        return self.known + (self.weight * float(self.samples.mean()) if self.weight else 0.0)

    def certain(self) -> "Average":
        """The mean of 1 over the same trajectories."""
        return Average(1 - self.weight, self.weight, np.ones(len(self.samples)))


def estimate_ratio(
    part: Average, whole: Average, confidence: float
) -> tuple[float, tuple[float, float]]:
    """The ratio of two means and its interval, where part ≤ whole in every trajectory."""
    value = min(part.value / whole.value, 1.0)
    if not part.weight:
        return value, (value, value)
    rest = Average(max(whole.known - part.known, 0), part.weight, whole.samples - part.samples)
    low, low_of_rest = (_lower_bound(x, whole, (1 - confidence) / 2) for x in (part, rest))
    return value, (min(low, value), max(1 - low_of_rest, value))


def _lower_bound(part: Average, whole: Average, risk: float) -> float:
    """The least ratio that a test martingale does not reject in favour of a higher one.

    At the true ratio each sample's e-value is at least 0 and has mean 1. So has the
    product of their mixtures with 1, at any fixed weight, which by Markov's inequality reaches
    1/risk with probability at most `risk`. Averaging over weights lets the bound follow the
    variance.
    """
    weights = 0.95 * 3.0 ** -np.arange(1 + math.log(len(part.samples), 3))
    most = whole.known + whole.weight
    # Many trajectories end alike. As complex numbers, equal pairs are quick to find.
    pairs, repeats = np.unique(part.samples + 1j * (1 - whole.samples), return_counts=True)
    parts, failures = pairs.real, pairs.imag

    def is_rejected(ratio: float) -> bool:
        if (expected := ratio * most - part.known) <= 0:
            return True
        e_values = part.weight * (parts + ratio * failures) / expected
        log_martingales = np.log1p(weights[:, None] * (e_values - 1)) @ repeats
        return bool(np.logaddexp.reduce(log_martingales) >= math.log(len(weights) / risk))

    low, high = part.known / most, part.value / whole.value
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_rejected(middle) else (low, middle)
    return low
