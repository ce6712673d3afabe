"""Counting a nested gate from an earlier run of it, and still exactly.

What a gate does to the wires' clocks depends only on how they stand to each other at its start.
A reflection lines up all the wires of its block, so the blocks inside meet the same few
arrangements over and over, in every round and in every copy of the block.
"""

import collections
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from cirq_twotower.analysis.counts.repetition import require_clock
from cirq_twotower.analysis.counts.tally import IS_MERGING, LAYERS, Tally
from cirq_twotower.matrices.checking import Array


class _Effect(NamedTuple):
    """A gate's moments, the clocks that it left on the wires that it moved, and what it added."""

    depth: int
    clocks: Array
    totals: collections.Counter[str]
    counts: collections.Counter[str]


class Recall:
    """Remembers what gates did to a tally, and to the counts that are kept beside it."""

    def __init__(self, tally: Tally, counts: collections.Counter[str]) -> None:
        self._tally, self._counts = tally, counts
        self._moved: dict[Hashable, Array] = {}
        self._effects: dict[Hashable, _Effect] = {}

    def run(self, gate: Hashable, wires: Array, count: Callable[[], int]) -> int:
        """Has the effect of `count`, which counts the gate on these wires and gives its moments."""
        tally = self._tally
        if tally.is_conditioned:
            return count()
        added, owned = tally.added.ownership(wires.tolist())
        reach = np.append(wires, added).astype(int)
        start = tally.clocks()[reach]
        # These decide which wires the gate moves. The others may lag ever further behind.
        setting = gate, owned, start[:, IS_MERGING].tobytes()
        if (moved := self._moved.get(setting)) is not None:
            origin = _origin(start[moved])
            if effect := self._effects.get((setting, (start[moved] - origin).tobytes())):
                require_clock(int(origin.max()) + int(effect.clocks.max(initial=0)))
                tally.clocks()[reach[moved]] = effect.clocks + origin
                tally.totals.update(effect.totals)
                self._counts.update(effect.counts)
                return effect.depth

        totals, counts, num_wires = tally.totals.copy(), self._counts.copy(), len(tally.clocks())
        depth = count()
        if len(tally.clocks()) == num_wires:  # Else lowering has added qubits, as it does but once.
            end = tally.clocks()[reach]
            moved = self._moved[setting] = np.flatnonzero((end != start).any(axis=1))
            origin = _origin(start[moved])
            self._effects[setting, (start[moved] - origin).tobytes()] = _Effect(
                depth, end[moved] - origin, tally.totals - totals, self._counts - counts
            )
        return depth


def _origin(clocks: Array) -> Array:
    """The time from which clocks are measured: the latest among them, for each kind of layer."""
    origin = np.zeros(clocks.shape[1], clocks.dtype)
    origin[LAYERS] = clocks[:, LAYERS].max(axis=0, initial=0)
    return origin
