"""Pairing each blueprint with the loaders that may serve it, at an estimated cost."""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np

from cirq_twotower.algorithms.planning.blueprints import Blueprint
from cirq_twotower.analysis.counts.pricing import ANY_LOADER, Pricer
from cirq_twotower.analysis.precision import lowest_precision
from cirq_twotower.limits import fits
from cirq_twotower.loaders.bucket_brigade import BucketBrigadeLoader
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.loaders.lookup.loader import LookupLoader
from cirq_twotower.loaders.lookup.sizing import least_ancillas
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.oracle import OracleLoader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.loaders.schmidt.loader import SchmidtLoader
from cirq_twotower.matrices.checking import BYTES_PER_ENTRY
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.sim.blockwise.rounded_angles import leaves_of, rounding_bound
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.tree import TreeNode

# Synthesising a gate takes as long for each of its matrix's entries as counting this many gates.
_WORK_PER_ENTRY = 100
_LOOKUP_BUDGETS = 12
# A wider gate takes seconds to synthesise.
_WIDEST_FACTORISED = 12


@attrs.frozen(eq=False)
class Candidate:
    """A blueprint with a loader.

    Attributes:
        blueprint: The gates.
        loader: How their matrices are loaded.
        family: Shared by the candidates whose estimates err alike.
        log_estimate: The natural logarithm of one more than the amplified circuit's figure.
        least_qubits: A lower bound on that circuit's lowered qubits, which is nearly always exact.
        borrows: Whether its reflections take fewer qubits if they use the loader's ancillas.
        work: About how long counting it takes, in elementary gates.
    """

    blueprint: Blueprint
    loader: Loader
    family: Hashable
    log_estimate: float
    least_qubits: int
    borrows: bool
    work: int


class Pairer:
    """Makes the candidates of one plan.

    Args:
        pricer: Estimates the figure.
        error: The share of the product's norm by which rounded angles may move it.
        given: The loaders to weigh, or None for the package's own.

    Attributes:
        has_precise_loader: Whether any loader so far was sure to stay within the error.
    """

    def __init__(self, pricer: Pricer, error: float, given: Sequence[Loader] | None) -> None:
        self._pricer, self._error, self._given = pricer, error, given
        self._precisions: dict[Hashable, int | None] = {}
        self._families = functools.cache(lambda *settings: list(_loader_families(*settings)))
        self.has_precise_loader = False

    def stand_ins(self, chain: Chain) -> list[Loader]:
        """The loaders that need their own blueprints, since gates and divisors depend on them."""
        if self._given is None:
            width = max((sum(f.widths) for f in chain.factors if isinstance(f, Matrix)), default=0)
            return (
                [ANY_LOADER, SchmidtLoader()] if 0 < width <= _WIDEST_FACTORISED else [ANY_LOADER]
            )
        return list(dict.fromkeys(x if x.factorises else ANY_LOADER for x in self._given))

    def candidates(self, blueprint: Blueprint) -> Iterator[Candidate]:
        """Those whose gates fit in memory."""
        for number, family in enumerate(self._families_for(blueprint)):
            for loader in family:
                self.has_precise_loader = True
                if candidate := self._candidate(
                    blueprint, loader, (blueprint.method, blueprint.stand_in, number)
                ):
                    yield candidate

    def _families_for(self, blueprint: Blueprint) -> list[list[Loader]]:
        if blueprint.stand_in.factorises:
            product = blueprint.example
            error = rounding_bound(product)(None) + (product.scale / blueprint.norm).log10()
            return [[blueprint.stand_in]] if error <= math.log10(self._error) else []
        if self._given is None:
            leaves = leaves_of(blueprint.example)
            width = max((sum(f.widths) for f, *_ in leaves if isinstance(f, Matrix)), default=0)
            return self._families(width, self._precision(blueprint) if _has_table(width) else None)
        tables = (loader for loader in self._given if not loader.factorises)
        precise = (x for x in tables if not x.angle_error or self._is_precise(x, blueprint))
        return [[loader] for loader in precise]

    def _is_precise(self, loader: Loader, blueprint: Blueprint) -> bool:
        bits = self._precision(blueprint)
        return bits is not None and loader.angle_error <= OracleLoader(bits).angle_error

    def _precision(self, blueprint: Blueprint) -> int | None:
        product, error = blueprint.example, self._error
        key: Hashable = product.chain, tuple(product.shares)
        if key not in self._precisions:
            # Each level of amplified blocks can change the product's size by as much again.
            error /= TreeNode.of(product).height
            self._precisions[key] = lowest_precision(
                product, math.log10(error) + blueprint.norm.log10()
            )
        return self._precisions[key]

    def _candidate(
        self, blueprint: Blueprint, loader: Loader, family: Hashable
    ) -> Candidate | None:
        wiring, pricer = blueprint.example.wiring, self._pricer
        if (run := pricer.of_run(wiring, loader)) is None:
            return None
        total = pricer.of_rounds(run.figure, blueprint.rounds, (len(wiring.flags), wiring.num_data))
        tree = pricer.of_reflection(wiring.num_data).added_qubits if blueprint.rounds else 0
        # A reflection's tree of ANDs can share the loader's ancillas, or else the added qubits.
        borrowing = max(run.ancillas, tree) + run.added_qubits
        adding = run.ancillas + max(run.added_qubits, tree)
        factors = (
            {leaf.factor for leaf in leaves_of(blueprint.example)} if loader.factorises else ()
        )
        entries = sum(2 ** sum(factor.widths) for factor in factors)
        return Candidate(
            blueprint,
            loader,
            family,
            log_estimate=math.log(total + 1),
            least_qubits=wiring.num_data + min(borrowing, adding),
            # Nested blocks add many qubits of their own, which a tree can share.
            borrows=borrowing < adding and not blueprint.example.chain.nested,
            work=run.work + _WORK_PER_ENTRY * entries,
        )


def _has_table(width: int) -> bool:
    """Whether there are entries for a loader to tabulate, and room for all of them."""
    return width > 0 and fits(BYTES_PER_ENTRY << width)


def _loader_families(width: int, precision: int | None) -> Iterator[list[Loader]]:
    """Lists of loaders that differ in one setting, for gates on up to `width` data qubits.

    The formulas err alike within a family, so they can rank it. Without a precision, no loader
    that rounds its angles is among them.
    """
    yield [MultiplexedLoader()]
    yield [CompactTreeLoader()]
    yield [CompactTreeLoader(bits) for bits in range(1, width)]
    if not _has_table(width):
        return
    yield [PipelinedLoader()]
    if precision is not None:
        yield [BucketBrigadeLoader(precision, bits) for bits in (None, *range(width - 1))]
        most, least = LookupLoader(precision).num_ancillas(width), least_ancillas(width, precision)
        budgets = {round(budget) for budget in np.geomspace(least, most, _LOOKUP_BUDGETS)}
        yield [LookupLoader(precision, budget) for budget in (None, *sorted(budgets - {most}))]
