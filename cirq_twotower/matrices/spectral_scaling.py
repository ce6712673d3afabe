"""The scaling of a chain's inner indices that makes the product of its spectral norms least.

Write A_k for the magnitudes of factor k. Carry a positive vector from the right end to each index,
as r_k = A_k·r_{k+1}. Then carry the result back from the left end, as l_0 = r_0 and
l_{k+1} = A_kᵀ·l_k. Scaled by √(r_k/l_k), factor k takes √(l·r) of one index to that of the other,
in both directions, so its norm is 1. Only the last factor keeps a norm. That is least, ‖A_0·A_1⋯‖₂,
if the first vector is the top singular vector, to which each such sweep brings it closer.

The vectors of a long chain span more than a float's range, so they are held as base-2 logarithms.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import shifted

# A sweep that shrinks the logarithm of the last norm by less than this is the last.
_NEGLIGIBLE_GAIN = 1e-6


class Entries(NamedTuple):
    """A flat view of a factor's entries, with the row and the column of each."""

    values: Array
    rows: Array
    columns: Array


def scale_for_spectral_norms(factors: Sequence[Entries], max_sweeps: int) -> None:
    """Rescales the entries in place. A chain whose product is plainly zero stays as it is."""
    if len(factors) == 1 or not all(len(factor.values) for factor in factors):
        return
    factors, sizes = _renumbered(factors)
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        logs = [np.log2(abs(factor.values)) for factor in factors]
        end, log_norm = np.zeros(sizes[-1]), np.inf
        for _ in range(max_sweeps):
            right = [end]
            for (_, rows, columns), log, size in zip(
                factors[::-1], logs[::-1], sizes[-2::-1], strict=True
            ):
                right.append(_summed(log + right[-1][columns], rows, size))
            right.reverse()
            left = [right[0]]
            for (_, rows, columns), log, size in zip(factors, logs, sizes[1:], strict=True):
                left.append(_summed(log + left[-1][rows], columns, size))
            if not (is_used := np.isfinite(left[-1])).any():
                return
            previous, log_norm = log_norm, (left[-1] - end)[is_used].max() / 2
            if previous - log_norm < _NEGLIGIBLE_GAIN:
                break
            end = left[-1] - left[-1].max()
        # Every factor gets an equal part of the last one's norm, so that none leaves the range.
        share = log_norm / len(factors)
        scales = [(r - l) / 2 + k * share for k, (l, r) in enumerate(zip(left, right, strict=True))]  # noqa: E741
        scales[0], scales[-1] = np.zeros(sizes[0]), np.zeros(sizes[-1])
        for factor, (before, after) in zip(factors, itertools.pairwise(scales), strict=True):
            _rescale(factor.values, before[factor.rows], after[factor.columns])


def _renumbered(factors: Sequence[Entries]) -> tuple[list[Entries], list[int]]:
    """The factors with only those values of each index numbered that occur, and how many do."""
    columns, rows = (
        [np.arange(0), *(f.columns for f in factors)],
        [*(f.rows for f in factors), np.arange(0)],
    )
    occurring = list(map(np.union1d, columns, rows))
    renumbered = [
        Entries(factor.values, before.searchsorted(factor.rows), after.searchsorted(factor.columns))
        for factor, (before, after) in zip(factors, itertools.pairwise(occurring), strict=True)
    ]
    return renumbered, list(map(len, occurring))


def _summed(logs: Array, indices: Array, size: int) -> Array:
    """The logarithm of the sum of the terms at each index."""
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, indices, logs)
    largest[np.isinf(largest)] = 0
    return np.asarray(
        largest + np.log2(np.bincount(indices, np.exp2(logs - largest[indices]), size))
    )


def _rescale(values: Array, before: Array, after: Array) -> None:
    """Multiplies by 2**(after - before), and clears the entries at an index that is of no use."""
    is_kept = np.isfinite(before) & np.isfinite(after)
    # Whole powers of two are exact, so an index's scale cancels between its two factors.
    (low, down), (high, up) = (np.modf(np.where(is_kept, log, 0)) for log in (before, after))
    values[:] = shifted(values, (up - down).astype(int)) * (np.exp2(high) / np.exp2(low) * is_kept)
