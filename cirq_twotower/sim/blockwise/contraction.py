"""Contracting the blocks' slices along the circuit's wires, with a bound on the error."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence

from cirq_twotower.sim.blockwise.partial_product import PartialProduct, log_error_of_product
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.sim.blockwise.windows import multiply_small

# Up to the first size slices are multiplied as one stack. Up to the second, any product is cheap.
_SMALL, _CHEAP = 32, 512
# The most multiplications that a product may take if only its norm is wanted.
_WORK_FOR_A_BOUND = 2**22
# Longer windows take longer and bound more closely, which errors of float64 alone do not need.
_QUICK_WINDOW, _CLOSE_WINDOW = 12, 64


def contract_chain(slices: Sequence[Slice]) -> PartialProduct:
    """Joins each slice's second wire to the next one's first."""
    (product,) = _join_pairs(slices, _QUICK_WINDOW, math.inf)
    return product


def log_error_of_chain(slices: Sequence[Slice]) -> float:
    """A `log_error` for the slices' product, with norms in place of the costly products."""
    return log_error_of_product(_join_pairs(slices, _CLOSE_WINDOW, _WORK_FOR_A_BOUND))


def _join_pairs(slices: Sequence[Slice], window: int, most_work: float) -> list[PartialProduct]:
    parts: list[PartialProduct] = []
    as_partial = functools.cache(PartialProduct.of)
    for is_small, run in itertools.groupby(slices, lambda piece: max(piece.shape) <= _SMALL):
        pieces = list(run)
        parts += [multiply_small(pieces, window)] if is_small else map(as_partial, pieces)

    # The cheapest pair goes first, so a vector sweeps along a chain of large matrices. The bound
    # overestimates at every joint, so equal pairs are joined in a balanced tree: it then grows as
    # a power of K, where one pass along the chain would grow exponentially.
    lengths = [1] * len(parts)
    # A power meets the same pair again and again.
    remembered = functools.lru_cache(maxsize=4)(operator.matmul)
    prices = [(_work(left, right), 2) for left, right in itertools.pairwise(parts)]
    while prices and (lowest := min(prices))[0] <= most_work:
        k = prices.index(lowest)
        parts[k : k + 2] = [(operator.matmul if lowest[0] else remembered)(*parts[k : k + 2])]
        lengths[k : k + 2] = [lengths[k] + lengths[k + 1]]
        del prices[k]
        for j in range(max(k - 1, 0), min(k + 1, len(prices))):
            prices[j] = _work(parts[j], parts[j + 1]), lengths[j] + lengths[j + 1]
    return parts


def _work(left: PartialProduct, right: PartialProduct) -> int:
    """How many multiplications a product takes, or 0 if too few to matter."""
    is_cheap = max(*left.value.mantissa.shape, *right.value.mantissa.shape) <= _CHEAP
    return 0 if is_cheap else left.multiplications(right)
