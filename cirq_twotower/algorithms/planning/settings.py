"""The loaders that a plan weighs, with their settings."""

from collections.abc import Iterator

import numpy as np

from cirq_twotower.loaders.bucket_brigade import BucketBrigadeLoader
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.loaders.lookup.loader import LookupLoader
from cirq_twotower.loaders.lookup.plan import least_ancillas
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.loaders.schmidt.loader import SchmidtLoader

_LOOKUP_BUDGETS = 12
# No table this wide fits in memory, and only a loader that follows the pattern needs none.
_WIDEST_TABLE = 40
# A wider gate takes seconds to synthesise.
_WIDEST_FACTORISED = 12


def factorising_loaders(width: int) -> list[Loader]:
    """Those that take a matrix whole, for gates on up to `width` data qubits."""
    return [SchmidtLoader()] if 0 < width <= _WIDEST_FACTORISED else []


def loader_families(width: int, precision: int | None) -> Iterator[list[Loader]]:
    """Lists of loaders that differ in one setting, for gates on up to `width` data qubits.

    The formulas err alike within a family, so they can rank it. Without a precision, no loader
    that rounds its angles is among them.
    """
    yield [MultiplexedLoader()]
    yield [CompactTreeLoader()]
    yield [CompactTreeLoader(bits) for bits in range(1, width)]
    if not 0 < width <= _WIDEST_TABLE:
        return
    yield [PipelinedLoader()]
    if precision is not None:
        yield [BucketBrigadeLoader(precision, bits) for bits in (None, *range(width - 1))]
        most, least = LookupLoader(precision).num_ancillas(width), least_ancillas(width, precision)
        budgets = {round(budget) for budget in np.geomspace(least, most, _LOOKUP_BUDGETS)}
        yield [LookupLoader(precision, budget) for budget in (None, *sorted(budgets - {most}))]
