"""Norms, traces, entries, inner products and variances, from measurements alone."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

import attrs
import cirq
import numpy as np

from cirq_twotower.algorithms import overlaps
from cirq_twotower.algorithms.amplification import Preparation
from cirq_twotower.algorithms.amplitude_estimation import Estimate, Search
from cirq_twotower.arguments import check_integer, check_positive
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.sim.sampler import choose_sampler
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.two_tower import TwoTower, check_tower

# Intervals grow by this share of the scale, whose own rounding would else exclude an exact truth.
_ROUNDING = 1e-13


class Options(TypedDict, total=False):
    """The keywords that every estimator takes; `estimate_norm` describes them."""

    confidence: float
    seed: Any
    sampler: cirq.Sampler | None
    max_calls: float
    max_rounds: int | None


def estimate_norm(tower: TwoTower, tolerance: float, **options: Unpack[Options]) -> Estimate:
    """Estimates the product's Frobenius norm.

    Like the other estimators it describes the circuit, so a query loader's rounding of angles
    comes on top of the tolerance; see `precision_for_error`.

    >>> tower = ctt.TwoTower([[[3, 0], [0, 4]], [[0, 1], [1, 0]]])
    >>> round(ctt.estimate_norm(tower, tolerance=0.01, seed=0).value, 1)
    5.0

    Args:
        tower: The chain and its loader.
        tolerance: The allowed error, absolute and in the answer's units.
        confidence: The probability of meeting the tolerance. The default is 0.95.
        seed: Seeds the default sampler.
        sampler: Runs the circuits. By default that is qsim, or `SparseSimulator` if the loader
            has ancillas.
        max_calls: A tolerance that needs about this many tower calls or more is refused before
            anything runs. The default is ten million.
        max_rounds: Limits the rounds of amplification in one circuit. 0 is plain sampling.
    """
    job = _Job(check_tower(tower).chain.scale, tolerance, **options)
    (norm,) = job.run([Preparation.of(tower)], _amplitude, math.pi / 2, share=1)
    return job.rescaled(norm, least=0)


def estimate_trace(tower: TwoTower, tolerance: float, **options: Unpack[Options]) -> Estimate:
    """Estimates the trace of a square product, with its sign or phase.

    >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-3, 0]]])
    >>> round(ctt.estimate_trace(tower, tolerance=0.1, seed=0).value)
    -3
    """
    dimensions = check_tower(tower).chain.dimensions
    if dimensions[0] != dimensions[-1]:
        raise ValueError(
            f"The product has shape {tower.chain.product_shape}, so it has no trace. "
            "Use a chain whose first and last dimensions are equal."
        )
    return _trace(tower.chain, tower.loader, tolerance, options)


def estimate_entry(
    tower: TwoTower, index: int | Sequence[int], tolerance: float, **options: Unpack[Options]
) -> Estimate:
    """Estimates `product[index]`, with its sign or phase.

    >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-1, 0]]])
    >>> round(ctt.estimate_entry(tower, (1, 0), tolerance=0.1, seed=0).value)
    -4
    """
    chain = check_tower(tower).chain
    shape, indices = chain.product_shape, list(index) if np.ndim(index) else [index]  # type: ignore[arg-type]
    if len(indices) != len(shape):
        raise ValueError(
            f"index is {index!r}, but the product has shape {shape}. Give {len(shape)} numbers."
        )
    flat = 0
    for value, size in zip(indices, shape, strict=True):
        flat = flat * size + check_integer(value, "an index", -size, size - 1) % size
    overlap = overlaps.entry(tower, *divmod(flat, chain.dimensions[-1]))
    return _signed(overlap, chain, tolerance, options)


def estimate_inner_product(
    first: TwoTower, second: TwoTower, tolerance: float, **options: Unpack[Options]
) -> Estimate:
    """Estimates `np.vdot` of two products of one shape. The first tower's loader loads both.

    >>> first, second = ctt.TwoTower([np.eye(2), [1, 2]]), ctt.TwoTower([[3, -4]])
    >>> round(ctt.estimate_inner_product(first, second, tolerance=0.1, seed=0).value)
    -5
    """
    left, right = check_tower(first).chain, check_tower(second).chain
    if left.product_shape != right.product_shape:
        raise ValueError(
            f"The products have the shapes {left.product_shape} and {right.product_shape}, "
            "but an inner product needs them to be equal."
        )
    if left.dimensions[0] != right.dimensions[0]:  # One vector is a row, and one a column.
        right = right.transposed()
    adjoint = [factor.conjugated() for factor in left.transposed().factors]
    return _trace(Chain.of_factors([*adjoint, *right.factors]), first.loader, tolerance, options)


def estimate_variance(tower: TwoTower, tolerance: float, **options: Unpack[Options]) -> Estimate:
    """Estimates `np.var` of the product's entries. The padding does not count.

    >>> round(ctt.estimate_variance(ctt.TwoTower([[1, 4, 7]]), tolerance=0.1, seed=0).value)
    6
    """
    chain = check_tower(tower).chain
    rows, columns = chain.dimensions[0], chain.dimensions[-1]
    # In these units the mean square is Ω, and the squared mean is Ω between vectors of ones.
    job = _Job(chain.scale * chain.scale / Scaled.of(float(rows * columns)), tolerance, **options)
    ones = [Matrix.of(np.ones(shape)) for shape in ((1, rows), (columns, 1))]
    summed = TwoTower([ones[0], *chain.factors, ones[1]], tower.loader)
    preparations = [Preparation.of(tower), Preparation.of(summed)]
    square, mean = job.run(preparations, _probability, math.pi / 2, share=1 / 2)
    interval = square.interval[0] - mean.interval[1], square.interval[1] - mean.interval[0]
    calls = square.tower_calls + mean.tower_calls
    return job.rescaled(Estimate(square.value - mean.value, interval, calls), least=0)


def _amplitude(turn: float) -> float:
    return math.sin(turn * math.pi / 2)


def _probability(turn: float) -> float:
    return _amplitude(turn) ** 2


def _overlap(turn: float) -> float:
    return 2 * _probability(turn) - 1


def _trace(chain: Chain, loader: Loader, tolerance: float, options: Options) -> Estimate:
    chain = overlaps.of_even_length(chain)
    return _signed(overlaps.ring(chain, loader), chain, tolerance, options)


def _signed(overlap: Preparation, chain: Chain, tolerance: float, options: Options) -> Estimate:
    job = _Job(chain.scale, tolerance, **options)
    parts = (False, True) if chain.is_complex else (False,)
    tests = [overlaps.hadamard_test(overlap, imaginary) for imaginary in parts]
    real, *others = map(job.rescaled, job.run(tests, _overlap, math.pi, share=len(tests) ** -0.5))
    if not others:
        return real
    (imaginary,) = others
    low, high = map(complex, real.interval, imaginary.interval)
    calls = real.tower_calls + imaginary.tower_calls
    return Estimate(complex(real.value, imaginary.value), (low, high), calls)


@attrs.frozen
class _Job:
    """A request, which is worked in units of `scale`."""

    scale: Scaled
    tolerance: float
    confidence: float = attrs.field(default=0.95, kw_only=True)
    seed: Any = attrs.field(default=None, kw_only=True)
    sampler: cirq.Sampler | None = attrs.field(default=None, kw_only=True)
    max_calls: float = attrs.field(default=10**7, kw_only=True)
    max_rounds: int | None = attrs.field(default=None, kw_only=True)

    def run(
        self,
        preparations: Sequence[Preparation],
        reading: Callable[[float], float],
        slope: float,
        share: float,
    ) -> list[Estimate]:
        """Estimates the reading of each preparation, to a share of the tolerance."""
        risk = (1 - check_positive(self.confidence, "confidence", below=1)) / len(preparations)
        rounds = None if self.max_rounds is None else check_integer(self.max_rounds, "max_rounds")
        tolerance = share * float(
            Scaled.of(check_positive(self.tolerance, "tolerance")) / self.scale
        )
        search = Search(reading, slope, tolerance, risk, rounds)
        calls = len(preparations) * search.planned_calls
        if calls > check_positive(self.max_calls, "max_calls"):
            raise ValueError(
                f"tolerance is {self.tolerance:g} on a scale of "
                f"{format_power_of_ten(self.scale.log10())}, which takes about {calls:.2g} tower "
                f"calls, over max_calls={self.max_calls:.2g}. Raise either, or balance the chain."
            )
        widest = max(preparations, key=lambda preparation: len(preparation.ancillas))
        sampler = choose_sampler(self.sampler, self.seed, len(widest.data), len(widest.ancillas))
        return [search.run(preparation, sampler) for preparation in preparations]

    def rescaled(self, estimate: Estimate, least: float = -math.inf) -> Estimate:
        """The estimate in the answer's units."""
        figures = np.array([estimate.value, *estimate.interval]) + _ROUNDING * np.array([0, -1, 1])
        value, low, high = (Scaled.of(figures.clip(least)) * self.scale).to_array().tolist()
        return Estimate(value, (low, high), estimate.tower_calls)
