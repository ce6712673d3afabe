"""The paper's model, with each QRAM query built from gates."""

from fractions import Fraction
from typing import Any

import attrs
from typing_extensions import override

from cirq_twotower.loaders.query import QueryLoader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count, LoweredDepth, choose, is_at_least
from cirq_twotower.qram import bucket_brigade


@attrs.frozen(repr=False)
class BucketBrigadeLoader(QueryLoader):
    """Reads each table through a `BucketBrigadeQRAMGate`.

    Depth is polylogarithmic in the size of the matrix, and there are about 1.25 ancillas an entry.

    >>> gate = ctt.StatePrepGate(np.ones((4, 4)), loader=ctt.BucketBrigadeLoader(precision=16))
    >>> gate.num_qubits(), gate.schedule().depth
    (38, 382)

    Args:
        precision: The bits of each stored angle. For `resource_formulas` it may be a symbol.
        tree_bits: The qubit budget of each query; see `BucketBrigadeQRAMGate`.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: `precision` is not from 1 to 53, or `tree_bits` is negative.

    References:
        Giovannetti, Lloyd and Maccone, [Quantum random access
        memory](https://arxiv.org/abs/0708.1879).
    """

    tree_bits: int | None = attrs.field(default=None, converter=bucket_brigade.as_tree_bits)

    @override
    def num_ancillas(self, width: Count) -> Count:
        return self.precision + bucket_brigade.query_ancillas(width - 1, self.tree_bits)

    def _query(self, words: Array) -> bucket_brigade.BucketBrigadeQRAMGate:
        return bucket_brigade.BucketBrigadeQRAMGate(words, self.precision, self.tree_bits)

    def _query_cost(self, address_size: Count) -> Cost:
        bits, tree_bits = self.precision, self.tree_bits

        def conveyor() -> Cost:
            # The rotations run while the routers are cleared and set again, so the longer of the
            # two sets the depth. In CNOTs the routing is longer, and the rotations' 2 layers a bit
            # are free. In T gates a synthesised rotation is longer, and there is one from 4 bits
            # on: then the routers' 9 layers an address bit, and the bus's 4 a bit, are free.
            hidden = cost.where(is_at_least(bits, 4), 9 * address_size + 4 * bits, 0)
            return Cost(lowered=LoweredDepth(cnot=-2 * bits, t=-hidden))

        def one_page(cnot: int) -> Cost:
            # They overlap the writes of one word, and a few gates around those.
            return Cost(lowered=LoweredDepth(cnot=-Fraction(1, 2) * bits - cnot))

        is_whole = tree_bits is None or is_at_least(tree_bits, address_size)
        overlap = choose(
            is_at_least(address_size, 2),
            lambda: choose(is_whole, conveyor, lambda: one_page(7)),
            lambda: choose(is_at_least(address_size, 1), lambda: one_page(4), Cost),
        )
        return bucket_brigade.query_cost(address_size, bits, tree_bits) + overlap

    def _queries_cost(self, width: Count) -> Cost:
        def summed(regular_from: int, **left_out: Any) -> Cost:
            return cost.sum_over_levels(
                lambda size: attrs.evolve(self._query_cost(size), **left_out),
                width,
                max(regular_from, (self.tree_bits or 0) + 1),
            )

        # The lowered depths settle into one formula later. Summed apart, the others stay simple.
        return attrs.evolve(summed(2, lowered=None), lowered=summed(3, gates={}).lowered)
