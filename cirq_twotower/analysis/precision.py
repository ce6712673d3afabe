"""The bits that a stored angle needs for a wanted error."""

import bisect
import functools
import math
from collections.abc import Iterable

from cirq_twotower.analysis.counts.pricing import ANY_LOADER
from cirq_twotower.arguments import check_positive
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.query import MAX_PRECISION
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.sim.blockwise.rounded_angles import rounding_bound
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.two_tower import TwoTower

_FIRST_TRIED = 32


def precision_for_error(matrices: Iterable[MatrixLike], error: float) -> int:
    """The lowest precision that is sure to keep the product's Frobenius error within `error`.

    It holds for `OracleLoader`, `BucketBrigadeLoader` and `LookupLoader`. It uses the bound that
    `simulate` gives as `error_bound`, less the engine's own arithmetic. That takes every angle at
    its worst, so the true error is smaller.

    >>> chain = [[[1, 2], [3, 4]], [[0, 1], [-1, 0]]]
    >>> ctt.precision_for_error(chain, 1e-3)
    16

    Args:
        matrices: The chain, as `TwoTower` takes it, with no symbols.
        error: The largest Frobenius error to allow.

    Returns:
        The loader's `precision`, in bits.

    Raises:
        ValueError: No precision is enough.
    """
    tower, wanted = TwoTower(matrices, ANY_LOADER), math.log10(check_positive(error, "error"))
    if (precision := lowest_precision(tower, wanted)) is None:
        least = rounding_bound(tower)(OracleLoader(MAX_PRECISION)) + tower.scale.log10()
        raise ValueError(
            f"error is {error:g}, but even {MAX_PRECISION} bits can promise only "
            f"{format_power_of_ten(least)} for this chain. Allow more, or balance the chain."
        )
    return precision


def lowest_precision(product: ProductCircuit, log10_error: float) -> int | None:
    """`precision_for_error`, for any circuit and an error of any size. None if none is enough."""
    bound, allowed = rounding_bound(product), log10_error - product.scale.log10()
    excess = functools.cache(lambda bits: bound(OracleLoader(bits)) - allowed)
    # Each bit about halves the bound, so one value of it tells where to look.
    if excess(_FIRST_TRIED) == -math.inf:
        bits = 1
    else:
        bits = min(
            max(_FIRST_TRIED + math.ceil(excess(_FIRST_TRIED) / math.log10(2)), 1), MAX_PRECISION
        )
    precisions = range(1, MAX_PRECISION + 1)
    if excess(bits) <= 0 and (bits == 1 or excess(bits - 1) > 0):
        return bits
    if excess(MAX_PRECISION) > 0:
        return None
    return precisions[bisect.bisect_left(precisions, True, key=lambda bits: excess(bits) <= 0)]
