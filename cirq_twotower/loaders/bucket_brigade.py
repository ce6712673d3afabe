"""The paper's model, with each QRAM query built from gates."""

import attrs

from cirq_twotower.loaders.query import QueryLoader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cost import Cost, Count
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
    """

    tree_bits: int | None = attrs.field(default=None, converter=bucket_brigade.as_tree_bits)

    def num_ancillas(self, width: Count) -> Count:
        return self.precision + bucket_brigade.query_ancillas(width - 1, self.tree_bits)

    def _query(self, words: Array) -> bucket_brigade.BucketBrigadeQRAMGate:
        return bucket_brigade.BucketBrigadeQRAMGate(words, self.precision, self.tree_bits)

    def _query_cost(self, address_size: Count) -> Cost:
        return bucket_brigade.query_cost(address_size, self.precision, self.tree_bits)

    @property
    def _regular_from(self) -> int:
        return max(2, (self.tree_bits or 0) + 1)
