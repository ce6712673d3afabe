"""The circuits that a plan weighs for a chain, before a loader is chosen."""

import functools
from collections.abc import Callable, Collection, Iterator
from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np

from cirq_twotower.algorithms.planning.classical import rounds_for
from cirq_twotower.analysis.counts.pricing import ANY_LOADER
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.staged import HybridCircuit, SequentialCircuit, shallowest_start
from cirq_twotower.towers.two_tower import TwoTower

Method: TypeAlias = Literal["towers", "hybrid", "sequential", "nested"]
METHODS: tuple[Method, ...] = get_args(Method)

_MOST_STAGE_SIZES, _LONGEST_SURVEYED = 16, 64


@attrs.frozen(eq=False, slots=False)
class Blueprint:
    """A circuit for a chain, with any loader.

    Attributes:
        method: Its kind.
        make: Makes it with a loader.
        norm: The product's Frobenius norm.
        is_balanced: Whether the factors were rescaled.
        stand_in: `ANY_LOADER` for all loaders of tables, or else the one loader that it is for.
    """

    method: Method
    make: Callable[[Loader], ProductCircuit]
    norm: Scaled
    is_balanced: bool = False
    stand_in: Loader = ANY_LOADER

    @functools.cached_property
    def example(self) -> ProductCircuit:
        """The circuit with the stand-in."""
        return self.make(self.stand_in)

    @functools.cached_property
    def rounds(self) -> int:
        """The rounds of amplification that it needs."""
        return rounds_for(self.norm / self.example.scale)


def flat_blueprints(
    chain: Chain,
    norm: Scaled,
    methods: Collection[str],
    is_balanced: bool,
    stand_in: Loader,
    is_tight: bool = False,
) -> Iterator[Blueprint]:
    """The towers, sequential circuits from either end and from the middle, and hybrids."""
    length, widths = len(chain.factors), chain.widths

    def blueprint(
        method: Method, kind: Callable[..., ProductCircuit], **settings: int
    ) -> Blueprint:
        make = functools.partial(kind, chain, **settings)
        return Blueprint(method, make, norm, is_balanced, stand_in)

    if "towers" in methods:
        yield blueprint("towers", TwoTower)
    if length == 1 and "towers" in methods:  # The other methods would give the same circuit.
        return
    if "sequential" in methods:
        for start in dict.fromkeys((0, length - 1, shallowest_start(chain, stand_in))):
            yield blueprint("sequential", SequentialCircuit, start=start)
    if "hybrid" in methods:
        sizes = _stage_sizes(length - 1)
        if length > _LONGEST_SURVEYED and not is_tight:
            sizes = sizes[-1:]  # Shorter stages only save qubits.
        # A hybrid's subnormalization is the same from both ends, so only its shapes can differ.
        for start in (0,) if widths == widths[::-1] else (0, length - 1):
            for size in sizes or ([] if "towers" in methods else [1]):
                yield blueprint("hybrid", HybridCircuit, stage_size=size, start=start)


def _stage_sizes(length: int) -> list[int]:
    """The sizes of two or more even stages. For a long chain they are a geometric sample."""
    sizes = sorted({-(-length // stages) for stages in range(2, length + 1)})
    if len(sizes) <= _MOST_STAGE_SIZES:
        return sizes
    marks = np.geomspace(1, sizes[-1], _MOST_STAGE_SIZES).round()
    return sorted({sizes[k] for k in np.searchsorted(sizes, marks)})
