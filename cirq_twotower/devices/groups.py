"""Finding room on a device for a chain of groups of qubits.

Each group is connected, and touches the group before it. Its qubits are listed so that the first
touches that earlier group, and each later one touches an earlier one of its own. Finding such a
chain is as hard as finding a long path, so the search is greedy, with limited backtracking.

For `SchmidtLoader` the groups are rather the rungs of a ladder: each is a line of qubits, and lies
alongside the one before it.
"""

import collections
import itertools
from collections.abc import Collection, Iterator, Sequence

import networkx as nx
import numpy as np

Group = tuple[int, ...]

# The worst patch sets the depth, so the first searches turn back from a group that has fewer
# links than the first of its kind, by more than their slack. Round groups leave gaps that a
# crowded device cannot afford, so the last searches, with None, only pack tightly.
_SLACKS = (0, 0, 1, 1, 2, 4, 8, 64, *[None] * 12)
_LINKS_PER_SLACK = 16  # A large group gets more slack.
_MOST_STARTS = 8
# A search gives up once it has placed this many qubits, and each of the chain's a few times more.
_SPARE_TRIES, _TRIES_PER_QUBIT = 1500, 4
# A gate at a bend of the ladder needs swaps. These are the towers that may have such gates.
_BENT_TOWERS = ((), (0,), (1,), (0, 1))
_MOST_LINES = 24
# Quick searches from many starts stop at about this many qubits in all.
_QUBITS_TO_TRY = 1200


def find_groups(graph: nx.Graph, sizes: Sequence[int], as_rungs: bool) -> list[Group]:
    """Groups of these positive sizes on the nodes 0, 1, …, or as many as there was room for."""
    corners = sorted(_roomy_nodes(graph, sizes), key=lambda node: (graph.degree[node], node))
    for bent in _BENT_TOWERS if as_rungs and sizes else ():
        search = _RungSearch(graph, sizes, bent)
        # A straight ladder soon fails, so it can be tried from many places.
        for start in corners[: _MOST_STARTS if bent else _MOST_STARTS**2]:
            if len(found := search.run(start, _SPARE_TRIES // 4)) == len(sizes):
                return found
    longest: list[Group] = []
    for attempt, slack in enumerate(_SLACKS if corners else ()):
        if len(longest) == len(sizes):
            break
        start = corners[attempt % min(len(corners), _MOST_STARTS)]
        longest = max(longest, _GroupSearch(graph, sizes, slack, attempt).run(start), key=len)
    return longest


def many_groups(
    graph: nx.Graph, sizes: Sequence[int], as_rungs: bool, badness: Sequence[float]
) -> list[list[Group]]:
    """Whole chains, from each of the best nodes, that turn to the better node where they may."""
    searches: list[_GroupSearch] = [
        _RungSearch(graph, sizes, bent) for bent in _BENT_TOWERS if as_rungs
    ]
    searches += [_GroupSearch(graph, sizes, slack, 0) for slack in (1, None)]
    starts = sorted(_roomy_nodes(graph, sizes), key=badness.__getitem__)
    for search in searches:
        search.tie_break = badness
        chains = (search.run(start, 0) for start in starts[: 1 + _QUBITS_TO_TRY // sum(sizes)])
        if whole := [chain for chain in chains if len(chain) == len(sizes)]:
            return whole
    return []


def _roomy_nodes(graph: nx.Graph, sizes: Sequence[int]) -> Iterator[int]:
    parts = (part for part in nx.connected_components(graph) if len(part) >= sum(sizes))
    return itertools.chain(*map(sorted, parts))


class _GroupSearch:
    def __init__(self, graph: nx.Graph, sizes: Sequence[int], slack: int | None, seed: int) -> None:
        self._neighbours = [sorted(graph[node]) for node in range(len(graph))]
        self._sizes, self._slack, self._used = sizes, slack, set[int]()
        self._usual_links: dict[tuple[int, ...], int] = {}
        order = np.random.default_rng(seed).permutation if seed else np.arange
        self.tie_break: Sequence[float] = order(len(graph)).tolist()

    def run(self, start: int, spare_tries: int = _SPARE_TRIES) -> list[Group]:
        """The longest chain that a depth-first search from `start` finds."""
        self._used.clear()
        still_needed = (sum(self._sizes) - np.cumsum(self._sizes)).tolist()
        chain: list[Group] = []
        longest: list[Group] = []
        choices = [self._candidates([start], chain)]
        tries = spare_tries + _TRIES_PER_QUBIT * sum(self._sizes)
        while tries > 0:
            if (group := next(choices[-1], None)) is None:
                if not chain:
                    break
                longest = max(longest, list(chain), key=len)
                choices.pop()
                self._used.difference_update(chain.pop())
                continue
            self._used.update(group)
            tries -= sum(self._sizes[len(chain) : len(chain) + 2])
            if not self._has_room(group, still_needed[len(chain)]):
                self._used.difference_update(group)
                continue
            chain.append(group)
            if len(chain) == len(self._sizes):
                break
            choices.append(self._candidates(self._free_around(group), chain))
        return max(longest, chain, key=len)

    def _free_around(self, nodes: Sequence[int]) -> list[int]:
        around = (other for node in nodes for other in self._neighbours[node])
        return [node for node in dict.fromkeys(around) if node not in self._used]

    def _candidates(self, seeds: Sequence[int], chain: Sequence[Group]) -> Iterator[Group]:
        """The next groups that grow from each seed, the most promising first."""
        size, prefers_round = self._sizes[len(chain)], self._slack is not None
        # A patch holds about one large group, so links count back to the last such.
        before = chain[-2:] if len(chain) > 1 and len(chain[-2]) > size else chain[-1:]
        recent, shapes = set(itertools.chain(*before)), dict[frozenset[int], Group]()
        for is_round, seed in itertools.product((prefers_round, not prefers_round), seeds):
            if len(group := self._grow(seed, recent, size, is_round)) == size:
                shapes.setdefault(frozenset(group), group)

        ranked = []
        for members, group in shapes.items():
            around = [other for node in group for other in self._neighbours[node]]
            links = sum(n in members for n in around) // 2 + sum(n in recent for n in around)
            # A short border with the free qubits wastes the fewest of them.
            border = sum(n not in members and n not in self._used for n in around)
            ranked.append((-links * prefers_round, border, self.tie_break[group[0]], group))
        ranked.sort()
        if ranked and self._slack is not None:
            usual = self._usual_links.setdefault((*map(len, before), size), -ranked[0][0])
            least = usual - self._slack - usual // _LINKS_PER_SLACK
            ranked = [entry for entry in ranked if -entry[0] >= least]
        return (entry[-1] for entry in ranked)

    def _grow(self, seed: int, recent: set[int], size: int, is_round: bool) -> Group:
        """Adds the qubit with the most links so far, or else the one most likely to be cut off."""
        group: dict[int, None] = {}
        frontier = {seed: 0}  # With each qubit's distance from the seed.

        def rank(node: int) -> tuple[float, ...]:
            around = self._neighbours[node]
            free = sum(other not in self._used and other not in group for other in around)
            links = sum(other in group or other in recent for other in around)
            roundness = (-links, frontier[node]) if is_round else ()
            return *roundness, free, self.tie_break[node]

        while frontier and len(group) < size:
            node = min(frontier, key=rank)
            group[node], distance = None, frontier.pop(node)
            for other in self._free_around([node]):
                if other not in group:
                    frontier.setdefault(other, distance + 1)
        return tuple(group)

    def _has_room(self, group: Group, needed: int) -> bool:
        """Whether one connected stretch of that many free qubits touches the group."""
        seen = set[int]()
        for first in self._free_around(group):
            if first in seen:
                continue
            queue, before = collections.deque([first]), len(seen)
            seen.add(first)
            while queue and len(seen) - before < needed:
                reached = [n for n in self._free_around([queue.popleft()]) if n not in seen]
                seen.update(reached)
                queue += reached
            if len(seen) - before >= needed:
                return True
        return needed == 0


class _RungSearch(_GroupSearch):
    """Lists each rung from one end to the other. The last qubits of two rungs should pair up."""

    def __init__(self, graph: nx.Graph, sizes: Sequence[int], bent: Collection[int]) -> None:
        super().__init__(graph, sizes, None, 0)
        self._bent_towers = bent

    def _candidates(self, seeds: Sequence[int], chain: Sequence[Group]) -> Iterator[Group]:
        before = chain[-1] if chain else ()
        lines: list[Group] = [(seed,) for seed in seeds]
        for _ in range(1, self._sizes[len(chain)]):
            lines = [(n, *line) for line in lines for n in self._free_around(line[:1])]
            lines = [line for line in lines if line[0] not in line[1:]]
            lines.sort(key=lambda line: (self._misses(before, line), self._corners(line)))
            del lines[_MOST_LINES:]
        if (len(chain) - 1) % 2 not in self._bent_towers:
            lines = [line for line in lines if not self._misses(before, line)]
        else:
            lines = list(dict.fromkeys(lines + [line[::-1] for line in lines]))

        def rank(line: Group) -> tuple[float, ...]:
            badness = sum(self.tie_break[node] for node in line)
            return self._detours(before, line), self._corners(line), badness

        return iter(sorted(lines, key=rank))

    def _misses(self, before: Group, line: Group) -> int:
        pairs = zip(reversed(before), reversed(line), strict=False)
        return sum(a not in self._neighbours[b] for a, b in pairs)

    def _corners(self, line: Group) -> int:
        """How often the line turns, which on a grid leaves two ways from a qubit to the third."""
        pairs = zip(line, line[2:], strict=False)
        return sum(len({*self._neighbours[a]} & {*self._neighbours[b]}) - 1 for a, b in pairs)

    def _detours(self, before: Group, line: Group) -> int:
        """The qubits that lie between those that should pair up, within their patch."""
        patch, total = {*before, *line}, 0
        for a, b in zip(reversed(before), reversed(line), strict=False):
            reached = {a}
            while b not in (reached := patch & {n for r in reached for n in self._neighbours[r]}):
                total += 1
        return total
