"""Nested towers whose norms come from shots, so that no two factors are multiplied classically.

The tree grows from the bottom, on rough norms: those are enough to choose blocks and their rounds.
Each block's norm is then measured once more, as finely as the whole product needs.
"""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from cirq_twotower.algorithms.estimation import amplitude_estimate
from cirq_twotower.algorithms.estimation_job import OutOfReachError, Request
from cirq_twotower.algorithms.planning.shapes import NestedTower, shortest_blocks
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.towers.amplified import AmplifiedCircuit
from cirq_twotower.towers.chain import Chain, Factor
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.staged import SequentialCircuit
from cirq_twotower.towers.two_tower import TwoTower

# With a norm this far off a block still succeeds 98% of the time. No promise rests on these.
_ROUGH_TOLERANCE, _ROUGH_CONFIDENCE = 0.1, 0.9
# One round raises this amplitude to 1.
_ONE_ROUND = 0.5


class Measurer:
    """Builds the tree of one chain, and keeps account of its runs.

    Args:
        loader: How the matrices are loaded.
        rng: Draws the shots.
        bar: Counts the blocks that have been measured.
    """

    def __init__(self, loader: Loader, rng: np.random.Generator, bar: Any) -> None:
        self._loader, self._rng, self._bar = loader, rng, bar
        self._measurements: list[tuple[ProductCircuit, int]] = []
        self._rough: dict[Nested, Nested] = {}

    def towers(self, chain: Chain) -> Iterator[NestedTower]:
        """The tower of blocks with rough norms, and then ever narrower ones."""
        for shortest in shortest_blocks(len(chain.factors)):
            factors: Any = Chain(tuple(self._grow(chain, shortest)), chain.product_shape)
            yield NestedTower(factors, self._loader)

    def _grow(self, chain: Chain, shortest: int) -> list[Factor]:
        """The root's factors. A `shortest` above 1 puts sequential blocks at the bottom."""
        level: list[Factor] = list(chain.factors)
        if shortest > 1:
            groups = _groups(level, len(level) // shortest)
            if len(groups) == 1:
                start = 0 if shortest > len(level) else None
                return [Nested(SequentialCircuit(level, self._loader, start))]
            level = [self._rough_block(SequentialCircuit(group, self._loader)) for group in groups]
        while len(level) > 3 and (size := self._group_size(level)) < len(level):
            groups = _groups(level, max(-(-len(level) // size) | 1, 3))
            level = [
                self._rough_block(TwoTower(group, self._loader)) if len(group) > 1 else group[0]
                for group in groups
            ]
        return level

    def _group_size(self, level: Sequence[Factor]) -> int:
        """As many as one round would do for, going by a sample of three neighbours."""
        middle = (len(level) - 3) // 2
        sample = TwoTower(level[middle : middle + 3], self._loader)
        amplitude, _ = self._amplitude(sample, _ROUGH_TOLERANCE / 4, _ROUGH_CONFIDENCE)
        joints = 2 * math.log(_ONE_ROUND) / math.log(min(amplitude, 1 - 1e-9))
        return max(3, int(joints) // 2 * 2 + 1)

    def _rough_block(self, run: ProductCircuit) -> Nested:
        if (key := Nested(run)) not in self._rough:
            amplitude, _ = self._amplitude(run, _ROUGH_TOLERANCE, _ROUGH_CONFIDENCE)
            self._rough[key] = Nested(AmplifiedCircuit(run, run.scale * Scaled.of(amplitude)))
        return self._rough[key]

    def refine(self, rough_tower: NestedTower, tolerance: float, risk: float) -> NestedTower:
        """One of `towers`, with its true divisor within a share of the nominal one."""
        copies = collections.Counter[Nested]()
        blocks = set(self._rough.values())

        def count(factors: Sequence[Factor]) -> None:
            for factor in factors:
                if isinstance(factor, Nested) and factor in blocks:
                    copies[factor] += 1
                    count(_run_of(factor).chain.factors)

        count(rough_tower.chain.factors)
        # A block's runs go as 1/ε, and the errors ε of all copies add up. The gates of all runs are
        # then fewest if each ε goes as the root of the block's gates over its copies.
        weights = {block: math.sqrt(_gates_of(block) / number) for block, number in copies.items()}
        # A norm that is off by ε also leaves a block short of certainty, by up to 1.3·ε².
        budget = math.log1p(tolerance) / (1 + 1.3 * tolerance)
        unit = budget / (sum(copies[block] * weights[block] for block in copies) or 1)
        done: dict[Factor, Factor] = {}

        def refined(factor: Factor) -> Factor:
            if not isinstance(factor, Nested) or factor not in copies:
                return factor
            if factor not in done:
                rough = _run_of(factor)
                run = rough._with_chain(Chain.of_factors(map(refined, rough.chain.factors)))
                confidence = 1 - risk / len(copies)
                amplitude, share = self._amplitude(run, unit * weights[factor], confidence)
                norm = run.scale * Scaled.of(amplitude)
                block = AmplifiedCircuit(run, norm, uncertainty=share, confidence=confidence)
                done[factor] = Nested(block)
            return done[factor]

        chain = rough_tower.chain
        tower = rough_tower._with_chain(
            attrs.evolve(chain, factors=tuple(map(refined, chain.factors)))
        )
        tower.measurements = tuple(self._measurements)
        return tower

    def _amplitude(
        self, run: ProductCircuit, tolerance: float, confidence: float
    ) -> tuple[float, float]:
        """The amplitude with which a circuit succeeds, and the share by which it may be off."""
        try:
            estimate = amplitude_estimate(run, Request(None, tolerance, confidence, self._rng))
        except OutOfReachError as error:
            raise ValueError(
                f"The norm of the block {run!r} cannot be measured to a share of {tolerance:.2g}: "
                "its product is zero, or too close to zero. Check the factors and their order."
            ) from error
        self._measurements.append((run, estimate.tower_calls))
        self._bar.update()
        low, high = estimate.interval
        middle = (low + min(high, 1)) / 2
        return middle, 1 - low / middle


def _groups(factors: Sequence[Factor], count: int) -> list[Sequence[Factor]]:
    """About that many runs of nearly equal lengths. Their number and their lengths are odd.

    Only the last length may be even, where the whole is. It then ends in a matrix, for its MSP.
    """
    length = len(factors)
    count = max(min(count, length) - 1, 0) | 1
    pairs = (length - count) // 2
    sizes = [1 + 2 * ((pairs * (k + 1)) // count - (pairs * k) // count) for k in range(count)]
    sizes[-1] += (length - count) % 2
    bounds = itertools.accumulate(sizes, initial=0)
    return [factors[start:stop] for start, stop in itertools.pairwise(bounds)]


def _run_of(block: Nested) -> ProductCircuit:
    return block.product.chain.nested[0].product


def _gates_of(block: Nested) -> float:
    """Those of the block with its rounds, to which the gates of a measurement are in proportion."""
    return float(size_of_calls(block.product.calls, Level.GATES))
