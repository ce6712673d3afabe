"""Norms, traces, entries, inner products and variances, from measurements alone."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cirq
import numpy as np

from cirq_twotower.algorithms.amplitude_estimation import Estimate
from cirq_twotower.algorithms.estimation_job import Job, Request
from cirq_twotower.algorithms.experiments import HadamardTests, PostSelection, of_even_length
from cirq_twotower.arguments import check_integer
from cirq_twotower.limits import require_memory
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.claims import check_prepared_shapes
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.two_tower import TwoTower

_CONFIDENCE = 0.95
_BYTES_PER_ONE = 64


def estimate_norm(
    tower: ProductCircuit,
    tolerance: float | None = None,
    *,
    relative_tolerance: float | None = None,
    confidence: float = _CONFIDENCE,
    seed: Any = None,
    sampler: cirq.Sampler | None = None,
    max_calls: float | None = None,
    max_rounds: int | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> Estimate:
    """Estimates the product's Frobenius norm.

    Like the other estimators it describes the circuit, so a loader's rounding of angles
    comes on top of the tolerance; see `precision_for_error`. So does the uncertainty of measured
    norms in a nested circuit, which the interval includes.

    >>> tower = ctt.TwoTower([[[3, 0], [0, 4]], [[0, 1], [1, 0]]])
    >>> round(ctt.estimate_norm(tower, tolerance=0.01, seed=0).value, 1)
    5.0
    >>> long = ctt.TwoTower([[[0.5, 0.5], [0.4, 0.6]]] * 200)
    >>> estimate = ctt.estimate_norm(long, tolerance=0.01, seed=0)
    >>> round(estimate.value, 1), estimate.engine
    (1.0, 'blockwise')

    Args:
        tower: Any `ProductCircuit`.
        tolerance: The allowed error, absolute and in the answer's units.
        relative_tolerance: In its place, the allowed error as a share of the answer, whatever its
            size. An answer that may be 0 is refused once `max_calls` or rounding ends the search.
        confidence: The probability of meeting the tolerance.
        seed: Seeds the shots, unless `sampler` draws them.
        sampler: Runs the circuits, in place of an engine.
        max_calls: A tolerance that needs about this many tower calls or more is refused before
            anything runs. By default that is ten million for a sampler, "qsim" and "sparse", whose
            time grows with the calls, and there is no limit otherwise. It may be `math.inf`.
        max_rounds: Limits the rounds of amplification in one circuit. 0 is plain sampling.
        engine: "qsim" and "sparse" run every circuit on the whole state. "blockwise" runs each
            gate once, and draws the shots from the probabilities that follow, at any length and
            any number of calls. "auto" takes the whole state where that needs about a second,
            but never for a relative tolerance, whose cost is not known beforehand.
        progress: Show progress bars on standard error.

    Returns:
        The estimate, with an interval and the tower calls that it took.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or an option is of another type.
        ValueError: The tolerance is out of reach: it needs over `max_calls`, or is finer than the
            simulation's rounding.
        JobTooLargeError: The engine or the sampler would need more memory than is free.
    """
    request = Request(
        tolerance,
        relative_tolerance,
        confidence,
        seed,
        sampler,
        max_calls,
        max_rounds,
        engine,
        progress,
    )
    product = _checked(tower)
    return _norm(product, Job(product.scale, [product], request, least=0))


def amplitude_estimate(product: ProductCircuit, request: Request) -> Estimate:
    """Estimates the amplitude with which a circuit succeeds, whatever its divisor may be."""
    return _norm(product, Job(Scaled.of(1.0), [], request, least=0))


def _norm(product: ProductCircuit, job: Job) -> Estimate:
    return job.run([PostSelection(product)], _amplitude, math.pi / 2, share=1)


def estimate_trace(
    tower: ProductCircuit,
    tolerance: float | None = None,
    *,
    relative_tolerance: float | None = None,
    confidence: float = _CONFIDENCE,
    seed: Any = None,
    sampler: cirq.Sampler | None = None,
    max_calls: float | None = None,
    max_rounds: int | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> Estimate:
    """Estimates the trace of a square product, with its sign or phase.

    Towers are closed into a ring. Any other circuit has its row joined to its column, which takes
    √N times the runs.

    >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-3, 0]]])
    >>> round(ctt.estimate_trace(tower, tolerance=0.1, seed=0).value)
    -3

    Args:
        tower: Any `ProductCircuit`.
        tolerance: The allowed error, absolute and in the answer's units.
        relative_tolerance: In its place, that error as a share of the answer.
        confidence: The probability of meeting the tolerance.
        seed: Seeds the shots, unless `sampler` draws them.
        sampler: Runs the circuits, in place of an engine.
        max_calls: The most tower calls that the tolerance may need; see `estimate_norm`.
        max_rounds: The most rounds of amplification in one circuit.
        engine: "auto", "qsim", "sparse" or "blockwise"; see `estimate_norm`.
        progress: Show progress bars on standard error.

    Returns:
        The estimate, which is complex if a factor is.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or an option is of another type.
        ValueError: The product is not square, or the tolerance is out of reach.
        JobTooLargeError: The engine or the sampler would need more memory than is free.
    """
    request = Request(
        tolerance,
        relative_tolerance,
        confidence,
        seed,
        sampler,
        max_calls,
        max_rounds,
        engine,
        progress,
    )
    product = _checked(tower)
    if len(set(product.chain.shape)) != 1:
        raise ValueError(
            f"The product has shape {product.chain.product_shape}, so it has no trace. "
            "Use a chain whose first and last dimensions are equal."
        )
    return _trace(_as_chain(product), product.loader, request)


def estimate_entry(
    tower: ProductCircuit,
    index: int | Sequence[int],
    tolerance: float | None = None,
    *,
    relative_tolerance: float | None = None,
    confidence: float = _CONFIDENCE,
    seed: Any = None,
    sampler: cirq.Sampler | None = None,
    max_calls: float | None = None,
    max_rounds: int | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> Estimate:
    """Estimates `product[index]`, with its sign or phase.

    >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [[0, 1], [-1, 0]]])
    >>> round(ctt.estimate_entry(tower, (1, 0), tolerance=0.1, seed=0).value)
    -4

    Args:
        tower: Any `ProductCircuit`.
        index: A row and a column, or one number for a vector. It may be negative.
        tolerance: The allowed error, absolute and in the answer's units.
        relative_tolerance: In its place, that error as a share of the answer.
        confidence: The probability of meeting the tolerance.
        seed: Seeds the shots, unless `sampler` draws them.
        sampler: Runs the circuits, in place of an engine.
        max_calls: The most tower calls that the tolerance may need; see `estimate_norm`.
        max_rounds: The most rounds of amplification in one circuit.
        engine: "auto", "qsim", "sparse" or "blockwise"; see `estimate_norm`.
        progress: Show progress bars on standard error.

    Returns:
        The estimate, which is complex if a factor is.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or an option is of another type.
        ValueError: The product has no such entry, or the tolerance is out of reach.
        JobTooLargeError: The engine or the sampler would need more memory than is free.
    """
    request = Request(
        tolerance,
        relative_tolerance,
        confidence,
        seed,
        sampler,
        max_calls,
        max_rounds,
        engine,
        progress,
    )
    product = _checked(tower)
    shape = product.chain.product_shape
    indices = list(index) if np.ndim(index) else [index]  # type: ignore[arg-type]
    if len(indices) != len(shape):
        raise ValueError(
            f"index is {index!r}, but the product has shape {shape}. Give {len(shape)} numbers."
        )
    flat = 0
    for value, size in zip(indices, shape, strict=True):
        flat = flat * size + check_integer(value, "an index", -size, size - 1) % size
    tests = HadamardTests.of_entry(product, *divmod(flat, product.chain.shape[1]))
    return _signed(tests, Job(product.scale, [product], request))


def estimate_inner_product(
    first: ProductCircuit,
    second: ProductCircuit,
    tolerance: float | None = None,
    *,
    relative_tolerance: float | None = None,
    confidence: float = _CONFIDENCE,
    seed: Any = None,
    sampler: cirq.Sampler | None = None,
    max_calls: float | None = None,
    max_rounds: int | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> Estimate:
    """Estimates `np.vdot` of two products of one shape.

    The first one's loader also loads the second's matrices, if the second is a `TwoTower`.

    >>> first, second = ctt.TwoTower([np.eye(2), [1, 2]]), ctt.TwoTower([[3, -4]])
    >>> round(ctt.estimate_inner_product(first, second, tolerance=0.1, seed=0).value)
    -5

    Args:
        first: The circuit whose product is conjugated.
        second: The other circuit.
        tolerance: The allowed error, absolute and in the answer's units.
        relative_tolerance: In its place, that error as a share of the answer.
        confidence: The probability of meeting the tolerance.
        seed: Seeds the shots, unless `sampler` draws them.
        sampler: Runs the circuits, in place of an engine.
        max_calls: The most tower calls that the tolerance may need; see `estimate_norm`.
        max_rounds: The most rounds of amplification in one circuit.
        engine: "auto", "qsim", "sparse" or "blockwise"; see `estimate_norm`.
        progress: Show progress bars on standard error.

    Returns:
        The estimate, which is complex if a factor is.

    Raises:
        TypeError: `first` or `second` is no `ProductCircuit`, or an option is of another type.
        ValueError: The shapes differ, or the tolerance is out of reach.
        JobTooLargeError: The engine or the sampler would need more memory than is free.
    """
    request = Request(
        tolerance,
        relative_tolerance,
        confidence,
        seed,
        sampler,
        max_calls,
        max_rounds,
        engine,
        progress,
    )
    left, right = (_as_chain(_checked(each)) for each in (first, second))
    if left.product_shape != right.product_shape:
        raise ValueError(
            f"The products have the shapes {left.product_shape} and {right.product_shape}, "
            "but an inner product needs them to be equal."
        )
    if left.dimensions[0] != right.dimensions[0]:  # One vector is a row, and one a column.
        right = right.transposed()
    adjoint = [factor.conjugated() for factor in left.transposed().factors]
    return _trace(Chain.of_factors([*adjoint, *right.factors]), first.loader, request)


def estimate_variance(
    tower: ProductCircuit,
    tolerance: float | None = None,
    *,
    relative_tolerance: float | None = None,
    confidence: float = _CONFIDENCE,
    seed: Any = None,
    sampler: cirq.Sampler | None = None,
    max_calls: float | None = None,
    max_rounds: int | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> Estimate:
    """Estimates `np.var` of the product's entries. The padding does not count.

    >>> round(ctt.estimate_variance(ctt.TwoTower([[1, 4, 7]]), tolerance=0.1, seed=0).value)
    6

    Args:
        tower: Any `ProductCircuit`.
        tolerance: The allowed error, absolute and in the answer's units.
        relative_tolerance: In its place, that error as a share of the answer.
        confidence: The probability of meeting the tolerance.
        seed: Seeds the shots, unless `sampler` draws them.
        sampler: Runs the circuits, in place of an engine.
        max_calls: The most tower calls that the tolerance may need; see `estimate_norm`.
        max_rounds: The most rounds of amplification in one circuit.
        engine: "auto", "qsim", "sparse" or "blockwise"; see `estimate_norm`.
        progress: Show progress bars on standard error.

    Returns:
        The estimate, which is never negative.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or an option is of another type.
        ValueError: The tolerance is out of reach.
        JobTooLargeError: The engine or the sampler would need more memory than is free.
    """
    request = Request(
        tolerance,
        relative_tolerance,
        confidence,
        seed,
        sampler,
        max_calls,
        max_rounds,
        engine,
        progress,
    )
    product = _checked(tower)
    chain = _as_chain(product)
    rows, columns = chain.shape
    # In these units the mean square is Ω, and the squared mean is Ω between vectors of ones.
    unit = product.scale * product.scale / Scaled.of(float(rows * columns))
    require_memory(
        _BYTES_PER_ONE * (rows + columns),
        f"Summing a product of shape {chain.product_shape} with vectors of ones",
        "Use estimate_norm, which gives the mean square.",
    )
    ones = [Matrix.of(np.ones(shape)) for shape in ((1, rows), (columns, 1))]
    summed = TwoTower([ones[0], *chain.factors, ones[1]], product.loader)
    experiments = [PostSelection(product), PostSelection(summed)]
    job = Job(unit, [product, product], request, least=0)
    return job.run(experiments, _probability, math.pi / 2, share=1 / 2, combine=_difference)


def _checked(tower: ProductCircuit) -> ProductCircuit:
    check_prepared_shapes(product := as_product(tower))
    return product


def _as_chain(product: ProductCircuit) -> Chain:
    """Factors that can join others in towers, at the circuit's own scale."""
    chain = product.chain
    if isinstance(product, TwoTower) and chain.scale.log10() == product.scale.log10():
        return chain
    return Chain((Nested(product),), chain.product_shape)


def _difference(square: Estimate, mean: Estimate) -> Estimate:
    interval = square.interval[0] - mean.interval[1], square.interval[1] - mean.interval[0]
    return Estimate(square.value - mean.value, interval, square.tower_calls + mean.tower_calls)


def _amplitude(angle: Fraction) -> float:
    return math.sin(angle * math.pi / 2)


def _probability(angle: Fraction) -> float:
    return _amplitude(angle) ** 2


def _overlap(angle: Fraction) -> float:
    """2·`_probability` - 1, without the cancellation."""
    return _amplitude(2 * angle - 1)


def _trace(chain: Chain, loader: Loader, request: Request) -> Estimate:
    ring, blocks = of_even_length(chain), [nested.product for nested in chain.nested]
    tests = HadamardTests.of_ring(ring, loader, chain.is_complex)
    return _signed(tests, Job(ring.scale, blocks, request))


def _signed(tests: HadamardTests, job: Job) -> Estimate:
    share = tests.num_circuits**-0.5
    if not tests.is_complex:
        return job.run([tests], _overlap, math.pi, share)
    return job.run([tests], _overlap, math.pi, share, combine=_as_complex)


def _as_complex(real: Estimate, imaginary: Estimate) -> Estimate:
    low, high = map(complex, real.interval, imaginary.interval)
    calls = real.tower_calls + imaginary.tower_calls
    return Estimate(complex(real.value, imaginary.value), (low, high), calls)
