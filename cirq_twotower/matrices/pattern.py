"""Where a matrix's nonzeros lie, as a binary tree of prefixes."""

import functools
from typing import Any

import attrs
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array

SPARSE_REMEDY = "CompactTreeLoader stores only the nonzeros."


def index_type(width: int) -> Any:
    """The dtype for numbers of that many bits. Past int64 they are Python's integers."""
    return np.int64 if width < 63 else object


def renumbered(indices: Array) -> tuple[Array, Array]:
    """The indices that occur, in order, and the place of each given one among them."""
    if indices.max() > 8 * len(indices):
        return np.unique(indices, return_inverse=True)
    occurs = np.bincount(indices) > 0  # Far quicker than sorting.
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[indices]


@attrs.frozen(eq=False, slots=False)
class SparseTable:
    """A table of 2**bits numbers, of which all but those at the sorted `indices` are 0."""

    bits: int
    indices: Array
    values: Array

    @functools.cached_property
    def dense(self) -> Array:
        """All the numbers, read-only."""
        size = 2**self.bits
        if len(self.values) == size:
            table = self.values.view()
        else:
            require_memory(
                size * self.values.itemsize, f"A table of {size:,} numbers", SPARSE_REMEDY
            )
            table = np.zeros(size, self.values.dtype)
            table[self.indices] = self.values
        table.flags.writeable = False
        return table

    def at(self, indices: Array) -> Array:
        """The numbers at some indices."""
        found = np.minimum(np.searchsorted(self.indices, indices), len(self.indices) - 1)
        return np.where(self.indices[found] == indices, self.values[found], 0)


@attrs.frozen(eq=False, slots=False)
class Pattern:
    """The basis states that a gate loads. Level l has a node for each prefix of l of their bits.

    A `Loader` that `follows_pattern` is given one.

    >>> [level.tolist() for level in ctt.Pattern(2, np.array([0b01, 0b11])).prefixes]
    [[0], [0, 1], [1, 3]]

    Attributes:
        width: The bits of a basis state.
        leaves: The states, sorted.
        guarded_bits: An input that leaves the tree within this many bits must be left as it is,
            as U leaves a row of zeros. What a gate does to inputs that leave it later is open.
    """

    width: int
    leaves: Array
    guarded_bits: int = 0

    @classmethod
    def full(cls, width: int) -> "Pattern":
        """The pattern of dense data.

        Args:
            width: The bits of a basis state.

        Returns:
            A pattern with all 2**width leaves.
        """
        return cls(width, np.arange(2**width))

    @functools.cached_property
    def prefixes(self) -> tuple[Array, ...]:
        """For each level from the root to the leaves, its nodes' prefixes, sorted."""
        levels = [self.leaves]
        for level in range(self.width, 0, -1):
            children = levels[-1]
            firsts = slice(None, None, 2) if len(children) == 2**level else _is_eldest(children)
            levels.append(children[firsts] >> 1)
        return tuple(reversed(levels))

    @functools.cached_property
    def shared_bits(self) -> Array:
        """For each leaf, the leading bits that it shares with the one before, or -1 for the first.

        A leaf is the first under its node of level l if that is less than l. So this holds the
        whole tree in the space of one level.
        """
        powers = np.array([1 << bit for bit in range(self.width)], self.leaves.dtype)
        differing = np.searchsorted(powers, self.leaves[1:] ^ self.leaves[:-1], "right")
        return np.append(-1, self.width - differing).astype(np.int16)

    @functools.cached_property
    def sizes(self) -> list[int]:
        """The number of nodes in each level, without making them."""
        return list(np.bincount(self.shared_bits + 1, minlength=self.width + 1).cumsum().tolist())

    def parents(self, level: int) -> Array:
        """For each node of a level, the position of its parent in the level above.

        Args:
            level: From 1 to `width`.

        Returns:
            Indices into `prefixes[level - 1]`.
        """
        return np.asarray(np.cumsum(_is_eldest(self.prefixes[level])) - 1)

    def is_right(self, level: int) -> Array:
        """For each node of a level, whether its prefix ends in 1.

        Args:
            level: From 1 to `width`.

        Returns:
            A boolean for each of `prefixes[level]`.
        """
        return np.asarray(self.prefixes[level] & 1, bool)

    def num_forks(self, level: int) -> int:
        """How many nodes of a level have two children.

        Args:
            level: From 0 to `width` - 1.

        Returns:
            The number by which the next level is larger.
        """
        return self.sizes[level + 1] - self.sizes[level]

    def table(self, level: int, values: Array) -> SparseTable:
        """The table that has one value for each node of a level.

        Args:
            level: From 0 to `width`.
            values: One for each of `prefixes[level]`.

        Returns:
            A table of 2**level numbers, which is 0 where there is no node.
        """
        return SparseTable(level, self.prefixes[level], values)

    def paired(self, level: int, values: Array) -> tuple[Array, Array]:
        """One value for each node of a level, as its parents' left and right. A gap gives 0.

        Args:
            level: From 1 to `width`.
            values: One for each of `prefixes[level]`.

        Returns:
            The left and the right children's values, each as long as `prefixes[level - 1]`.
        """
        num_parents = len(self.prefixes[level - 1])
        if len(values) == 2 * num_parents:
            return values[0::2], values[1::2]
        pairs = np.zeros((2, num_parents), values.dtype)
        pairs[self.is_right(level).view(np.uint8), self.parents(level)] = values
        return pairs[0], pairs[1]


def _is_eldest(prefixes: Array) -> Array:
    """Marks the first child of each parent."""
    parents = prefixes >> 1
    return np.append(True, parents[1:] != parents[:-1])
