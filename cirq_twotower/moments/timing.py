"""When moments start, once their gates are opened."""

from collections.abc import Iterable

import numpy as np

from cirq_twotower.matrices.checking import Array


def moment_starts(depth: int, durations: Iterable[tuple[int, int]]) -> Array:
    """When each of `depth` moments starts, and last of all when the final one ends.

    A moment lasts as long as its deepest gate, and an empty one lasts 1. `durations` pairs a
    moment with the depth of a gate in it.
    """
    lengths = np.ones(depth, int)
    for moment, duration in durations:
        lengths[moment] = max(lengths[moment], duration)
    return np.concatenate([[0], np.cumsum(lengths)])


def total_depth(depth: int, durations: Iterable[tuple[int, int]]) -> int:
    """The last of `moment_starts`, also where that is too large for an array."""
    longest: dict[int, int] = {}
    for moment, duration in durations:
        longest[moment] = max(longest.get(moment, 1), duration)
    return depth - len(longest) + sum(longest.values())
