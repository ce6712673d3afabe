"""Table rotations in a tree that holds only the nonzeros, at the least depth in CNOTs."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import sympy
from typing_extensions import override

from cirq_twotower.loaders import compact_cost
from cirq_twotower.loaders.compact_tree import CompactTree
from cirq_twotower.loaders.loader import Loader, TableRotation
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.matrices.pattern import Pattern
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.qram.bucket_brigade import as_tree_bits

_NO_TREE = MultiplexedLoader()


@attrs.frozen(repr=False)
class CompactTreeLoader(Loader):
    """Exact angles at the least CNOT depth, with qubits and gates only for the nonzeros.

    Each data qubit goes down a binary tree to the node that the earlier ones select, and is
    rotated there by that node's own angle. It moves, by an AND and a CNOT, only where its path
    turns right. Only prefixes that lead to a nonzero entry have a node, so the qubits of a gate
    depend on its matrix's pattern of nonzeros. A symbol counts as nonzero, whatever it becomes.

    >>> gate = ctt.StatePrepGate(np.ones((64, 64)), loader=ctt.CompactTreeLoader())
    >>> gate.num_qubits(), gate.loader
    (2559, cirq_twotower.CompactTreeLoader(tree_bits=9))

    Args:
        tree_bits: The tree stops after this many bits, and each node of its last level multiplexes
            the rest. Fewer bits take fewer qubits and more depth, and with 0 the gates are those of
            `MultiplexedLoader`. None picks the least CNOT depth for each matrix's pattern, with
            real entries, and the gate's `loader` then holds the choice.

    Raises:
        TypeError: `tree_bits` is no integer.
        ValueError: `tree_bits` is negative.
    """

    follows_pattern: ClassVar[bool] = True
    tree_bits: int | None = attrs.field(default=None, converter=as_tree_bits)

    @override
    def fitted_to(self, pattern: Pattern) -> Self:
        if self.tree_bits is not None:
            return self
        return attrs.evolve(self, tree_bits=compact_cost.shallowest_levels(pattern))

    @override
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        pattern = next((r.pattern for r in rotations if r.pattern), None) or Pattern.full(width)
        if levels := self._levels_for(pattern):
            return CompactTree.of(pattern, levels, [r.target for r in rotations]).schedule(
                rotations
            )
        return _NO_TREE.schedule(rotations, width)

    @override
    def num_ancillas(self, width: Count) -> Count:
        ancillas = 0
        for condition, levels in self._dense_cases(width):
            ancillas = cost.where(condition, 1 + compact_cost.dense_moves(width, levels), ancillas)
        return ancillas

    @override
    def num_ancillas_for(self, pattern: Pattern) -> int:
        levels = self._levels_for(pattern)
        return 1 + compact_cost.count_moves(pattern, levels) if levels else 0

    @override
    def cost(self, width: Count, is_complex: bool) -> Cost:
        total = _NO_TREE.cost(width, is_complex)
        for condition, levels in self._dense_cases(width):
            moves, last = compact_cost.dense_moves(width, levels), 2**levels
            own = compact_cost.tree_cost(width, levels, moves, last - 1, last, is_complex)
            total = cost.combine(functools.partial(cost.where, condition), own, total)
        return total

    @override
    def cost_for(self, pattern: Pattern, is_complex: bool) -> Cost:
        if not (levels := self._levels_for(pattern)):
            return _NO_TREE.cost(pattern.width, is_complex)
        *inner, last = pattern.sizes[: levels + 1]
        moves = compact_cost.count_moves(pattern, levels)
        return compact_cost.tree_cost(pattern.width, levels, moves, sum(inner), last, is_complex)

    def _dense_cases(self, width: Count) -> list[tuple[Any, Count]]:
        """Conditions and the levels of dense data under each. The last to hold counts, if any."""
        if self.tree_bits is None:
            cases = [(6, width - 3)]  # What `shallowest_levels` finds.
        else:
            cases = [(2, width - 1), (self.tree_bits + 1, self.tree_bits)] if self.tree_bits else []
        conditions = [(cost.is_at_least(width, least), levels) for least, levels in cases]
        return [(condition, levels) for condition, levels in conditions if condition != sympy.false]

    def _levels_for(self, pattern: Pattern) -> int:
        """The levels that route. The last qubit has none behind it to route."""
        return min(self.fitted_to(pattern).tree_bits or 0, pattern.width - 1)
