"""Counting moments that repeat, exactly, from a few of their repetitions."""

import collections
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from cirq_twotower.analysis.counts.tally import Tally

_Item = TypeVar("_Item")
_LONGEST_CLOCK = 2**62


def periods(items: Sequence[_Item]) -> Iterator[tuple[Sequence[_Item], int]]:
    """Splits a sequence into blocks, each with how often the very same objects come in a row."""
    ids, latest = list(map(id, items)), dict[int, int]()
    gaps = [0] * len(ids)
    for position in reversed(range(len(ids))):
        gaps[position] = latest.get(ids[position], position) - position
        latest[ids[position]] = position
    start = 0
    while start < len(ids):
        length, times = gaps[start], 1
        # Comparing the blocks' ends first keeps a near miss from costing a whole block each time.
        end = start + length - 1
        if length and ids[end + length : end + length + 1] == [ids[end]]:
            block = ids[start : start + length]
            while ids[start + times * length : start + (times + 1) * length] == block:
                times += 1
        length = length if times > 1 else 1
        yield items[start : start + length], times
        start += length * times


def require_clock(time: int) -> None:
    """Raises `OverflowError` unless a clock can hold that time."""
    if time > _LONGEST_CLOCK:
        raise OverflowError(
            f"These repetitions are too deep to count, at over {_LONGEST_CLOCK:.2g} layers. Count "
            "fewer, and multiply."
        )


def repeat(
    run: Callable[[], object], times: int, tally: Tally, counts: collections.Counter[str]
) -> None:
    """Has the effect on `tally` and `counts` of calling `run`, which has run before, `times` times.

    Once a stride of repetitions has twice advanced each clock by the same amount, this leaps to
    the last stride and runs it, to check the leap. That one check is enough. Each end time is the
    largest of some start times plus constants, so as the starts move along a straight line, it
    follows a convex curve. A convex curve that meets a straight line at its first two points and
    at its last lies on that line all the way.

    Raises:
        OverflowError: The depth would not fit in a clock.
    """

    def run_stride() -> np.ndarray:
        for _ in range(stride):
            run()
        return tally.clocks().copy()

    for stride in itertools.count(1):
        if times < 4 * stride:
            break
        first, second = tally.clocks().copy(), run_stride()
        before = tally.totals.copy(), counts.copy()
        third = run_stride()
        times -= 2 * stride
        if len(first) != len(third) or not np.array_equal(second - first, third - second):
            continue
        strides, shift = times // stride, third - second
        require_clock(strides * int(shift.max(initial=0)) + int(third.max(initial=0)))
        after = tally.totals.copy(), counts.copy()
        tally.clocks()[:] = third + (strides - 1) * shift
        leapt = strides if np.array_equal(run_stride(), third + strides * shift) else 0
        tally.clocks()[:] = third + leapt * shift
        for counter, old, new in zip((tally.totals, counts), before, after, strict=True):
            for name, count in new.items():
                counter[name] = count + leapt * (count - old[name])
        times -= leapt * stride
    for _ in range(times):
        run()


class Span(NamedTuple):
    """A run of moments, of which each lasts as long as its deepest gate.

    Attributes:
        length: The moments, with subcircuits written out.
        depth: The sum of their durations.
        durations: Lists those, which only subcircuits side by side need.
    """

    length: int
    depth: int
    durations: Callable[[], Iterator[int]]

    @classmethod
    def of(cls, depth: int) -> "Span":
        """One moment."""
        return cls(1, depth, lambda: iter([depth]))

    @classmethod
    def in_turn(cls, spans: Sequence["Span"], times: int = 1) -> "Span":
        """One after another, and all of that several times."""
        return cls(
            times * sum(span.length for span in spans),
            times * sum(span.depth for span in spans),
            lambda: (d for _ in range(times) for span in spans for d in span.durations()),
        )

    @classmethod
    def side_by_side(cls, spans: Sequence["Span"]) -> "Span":
        """Lined up moment by moment from their starts."""

        def durations() -> Iterator[int]:
            return map(max, itertools.zip_longest(*(s.durations() for s in spans), fillvalue=0))

        *others, longest = sorted(spans, key=lambda span: span.length)
        shared = itertools.islice(durations(), others[-1].length if others else 0)
        delay = sum(both - own for both, own in zip(shared, longest.durations(), strict=False))
        return cls(longest.length, longest.depth + delay, durations)
