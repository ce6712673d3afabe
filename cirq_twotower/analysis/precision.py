"""The bits that a query loader needs for a wanted error."""

import collections
import math
from collections.abc import Iterable

from cirq_twotower.arguments import check_positive
from cirq_twotower.gates.matrix_gate import loading_error
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.query import MAX_PRECISION
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.towers.chain import Chain


def precision_for_error(matrices: Iterable[MatrixLike], error: float) -> int:
    """The lowest precision that is sure to keep the product's Frobenius error within `error`.

    It holds for `OracleLoader` and `BucketBrigadeLoader`. The bound takes every angle at its
    worst, so the true error is smaller.

    >>> chain = [[[1, 2], [3, 4]], [[0, 1], [-1, 0]]]
    >>> ctt.precision_for_error(chain, 1e-3)
    17
    """
    chain, wanted = Chain.of(matrices), math.log10(check_positive(error, "error"))
    loaded = (factor for factor in chain.factors if isinstance(factor, Matrix))
    gates = collections.Counter((sum(matrix.widths), matrix.is_complex) for matrix in loaded)
    for precision in range(1, MAX_PRECISION + 1):
        loader = OracleLoader(precision)
        bound = sum(times * loading_error(loader, *gate) for gate, times in gates.items())
        reached = math.log10(bound) + chain.scale.log10() if bound else -math.inf
        if reached <= wanted:
            return precision
    raise ValueError(
        f"error is {error:g}, but even {MAX_PRECISION} bits can promise only "
        f"{format_power_of_ten(reached)} for this chain. Allow more, or balance the chain."
    )
