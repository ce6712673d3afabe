"""What a compact tree costs, and the number of levels at which it is shallowest."""

import weakref
from typing import NamedTuple

import numpy as np

from cirq_twotower.matrices.pattern import Pattern
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count

# What a node adds to the CNOT depth of a path through it, there and back: if it forks, if it only
# moves its flag, and, unless it forks, if it rotates.
_FORK, _GUARD, _ROTATION = 18, 14, 3
# Ladders of more bits than this all count alike. They are never the shallowest choice.
_LONGEST_LADDER = 40


def dense_moves(width: Count, levels: Count) -> Count:
    """The moves that fill the tree of dense data. Each has a qubit of its own to move to."""
    # Each of the 2**l nodes of level l moves a flag and width - 1 - l data qubits.
    return 2**levels * (width - levels + 2) - width - 2


def count_moves(pattern: Pattern, levels: int) -> int:
    """`dense_moves`, for any pattern."""
    total = 0
    for level in range(levels):
        forks = pattern.num_forks(level)
        flags = pattern.sizes[level] if level < pattern.guarded_bits else forks
        total += flags + forks * (pattern.width - 1 - level)
    return total


def tree_cost(
    width: Count, levels: Count, moves: Count, inner: Count, last: Count, is_complex: bool
) -> Cost:
    """The cost of a tree with `inner` nodes above its last level, and `last` nodes in it."""
    rest, phases = width - levels, 2 if is_complex else 0
    # A node of the last level rotates its first qubit under its flag, and the others by ladders.
    has_ladders = cost.is_at_least(rest, 2)
    plain = 1 + cost.where(has_ladders, 0, phases)
    rungs = 2 ** (rest + 1) - 4 + cost.where(has_ladders, phases * 2**rest, 0)
    return Cost(
        depth=8 * levels + 2 * rest + plain + 2 * rungs,
        gates={
            cost.X: 2,
            cost.ROTATION: 1 + last * rungs,
            cost.CONTROLLED_ROTATION: inner - 1 + last * plain,
            cost.CNOT: 2 * moves + 1 + last * rungs,
            cost.AND: moves,
            cost.UNAND: moves - 1,
        },
        rotation_layers=levels + plain + rungs,
        # Each ladder starts while the one before is closing.
        lowered=cost.LoweredDepth(
            cnot=_FORK * levels + 4 * plain + 2 * rungs - 2 * rest,
            t=levels,
            rotations=2 * (levels + plain) + rungs - cost.where(has_ladders, 2 * rest - 2, 1),
        ),
    )


def shallowest_levels(pattern: Pattern) -> int:
    """The levels that make the longest path in CNOTs shortest, or 0 for no tree at all.

    It reads only the pattern, so that resolving a symbol never changes a gate's qubits. A
    block-encoding that 0.2.0 stored has no `choices`, and must go on getting these answers.
    """
    depths = longest_paths(pattern).depths
    return min(sorted(depths), key=depths.__getitem__)


class LongestPaths(NamedTuple):
    """For each number of levels worth trying, a longest path's CNOT depth and its leaf's index."""

    depths: dict[int, int]
    leaves: dict[int, int]


_known_paths = weakref.WeakKeyDictionary[Pattern, LongestPaths]()


def longest_paths(pattern: Pattern) -> LongestPaths:
    """Found once for each pattern, in a few bytes for each node."""
    if pattern not in _known_paths:
        _known_paths[pattern] = _longest_paths(pattern)
    return _known_paths[pattern]


def _longest_paths(pattern: Pattern) -> LongestPaths:
    width, shared = pattern.width, pattern.shared_bits
    paths, rotates, forks = [np.zeros(1, np.int16)], [], []
    firsts = pattern.leaves[:1]  # The first leaf under each node.
    for level in range(width):
        is_first_of_child = shared <= level
        is_younger = shared[is_first_of_child] == level
        forks.append(np.append(is_younger[1:], False)[~is_younger])
        # A node with only a left child has the angle 0, which is omitted below the first fork.
        has_right = forks[-1] | (firsts & 1 << width - 1 - level != 0)
        rotates.append(has_right | (len(has_right) == 1))
        passing = np.int16(_ROTATION) * rotates[-1] + _GUARD * (level < pattern.guarded_bits)
        paths.append((paths[-1] + np.where(forks[-1], _FORK, passing)).repeat(1 + forks[-1]))
        firsts = pattern.leaves[is_first_of_child]
    # Signs and phases rotate the last qubit, even if it is 0 for every entry.
    rotates[-1] |= not rotates[-1].any()

    # Bit j of a node's mask says that it would need a ladder of j bits, 2**(j + 2) - 2 layers deep.
    longest = LongestPaths({0: 2 ** (width + 1) - 3 * width + 2}, {0: 0})
    masks = np.zeros(len(pattern.leaves), int)
    for level in range(width - 1, max(width - _LONGEST_LADDER, 0), -1):
        children = 1 + forks[level]
        masks = np.bitwise_or.reduceat(masks, children.cumsum() - children) << 1 | rotates[level]
        if len(masks) == 1:
            masks[0] = 2 ** (width - level) - 1
        if 2 * masks.max() > min(longest.depths.values()):
            break  # This ladder alone is deeper, and those above it are longer still.
        depths = paths[level] + 4 * masks - 2 * np.bitwise_count(masks)
        longest.depths[level] = int(depths.max())
        longest.leaves[level] = int(np.flatnonzero(shared < level)[depths.argmax()])
    return longest
