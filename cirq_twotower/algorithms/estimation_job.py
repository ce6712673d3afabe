"""Running amplitude estimation for a request, in the units of its answer."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import cirq
import mpmath
import numpy as np

from cirq_twotower.algorithms.amplification import NamedPreparation
from cirq_twotower.algorithms.amplitude_estimation import (
    MOST_CALLS,
    MOST_SHOTS,
    AngleSearch,
    Bracket,
    Estimate,
    success_probability,
)
from cirq_twotower.algorithms.experiments import Angles, Experiment
from cirq_twotower.arguments import as_generator, check_integer, check_positive
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.choosing import choose_engine
from cirq_twotower.sim.claims import is_amplified, warn_of_wrong_norms
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.sim.sampler import affordable_qubits, make_sampler, measure_bits, source_of_shots
from cirq_twotower.towers.doubt import ScaleDoubt
from cirq_twotower.towers.product import ProductCircuit

# Intervals grow by this share, since the scale's own rounding would else exclude an exact truth.
_INTERVAL_MARGIN = 1e-13
_MAX_CALLS, _MOST_SHOTS_AT_ONCE = 10**7, 2**20
# The stages before the deepest, and their repeats, together run about this many times its length.
_RUNS_OF_DEEPEST = 4
# A relative search starts at this tolerance, and divides it by this while 0 is still possible.
_FIRST_TOLERANCE, _NARROWING = 0.1, 4
# Powers of two within which a float holds an answer and the ends of its interval in full.
_FLOAT_EXPONENTS = range(-1000, 1024)


class OutOfReachError(ValueError):
    """A tolerance cannot be met.

    Attributes:
        cause: The part of the message that holds for a relative tolerance too.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


@attrs.frozen
class Request:
    """The arguments that all estimators share."""

    tolerance: float | None
    relative_tolerance: float | None
    confidence: float
    seed: Any
    sampler: cirq.Sampler | None = None
    max_calls: float | None = None
    max_rounds: int | None = None
    engine: str = "auto"
    progress: bool = False

    def __attrs_post_init__(self) -> None:
        if self.tolerance is None and self.relative_tolerance is None:
            raise TypeError("Give tolerance, in the answer's units, or relative_tolerance.")
        if self.tolerance is not None and self.relative_tolerance is not None:
            raise ValueError("tolerance and relative_tolerance are both given. Drop one.")

    @property
    def may_go_blockwise(self) -> bool:
        """Whether nobody has to run every call."""
        return self.sampler is None and self.engine in ("auto", "blockwise")

    @property
    def allowed_calls(self) -> float:
        """`max_calls`, which by default limits only those who have to run every call."""
        if self.max_calls is not None:
            return self.max_calls
        return math.inf if self.may_go_blockwise else _MAX_CALLS


class _Source(NamedTuple):
    """One circuit's shots.

    Attributes:
        count_successes: Takes the calls in one circuit, and its shots.
        error: How far rounding in the shots' probability may move the reading.
    """

    count_successes: Callable[[int, int], int]
    error: float = 0.0


@attrs.frozen
class Job:
    """A request, which is worked in units of `scale`.

    Attributes:
        scale: The unit.
        divided: The circuits whose subnormalizations are factors of that unit.
        request: What is asked for.
        least: The answer is never below this.
    """

    scale: Scaled
    divided: Sequence[ProductCircuit]
    request: Request
    least: float = -math.inf

    @property
    def doubt(self) -> ScaleDoubt:
        """What measured norms leave unknown about the unit."""
        return ScaleDoubt.product(product.scale_doubt for product in self.divided)

    def run(
        self,
        experiments: Sequence[Experiment],
        reading: Callable[[Fraction], float],
        slope: float,
        share: float,
        combine: Callable[..., Estimate] = lambda only: only,
    ) -> Estimate:
        """Estimates the reading of each circuit to a share of the tolerance, and combines those."""
        asked, count = self.request, sum(each.num_circuits for each in experiments)
        rounds = None if asked.max_rounds is None else check_integer(asked.max_rounds, "max_rounds")
        risk, engine = self._risk() / count, source_of_shots(asked.engine, asked.sampler)
        workload = max((each.workload for each in experiments), key=lambda w: w.num_qubits)

        def search_for(tolerance: float, part_of_risk: float = 1) -> AngleSearch:
            search = AngleSearch(reading, slope, share * tolerance, part_of_risk * risk, rounds)
            self._check_cost(search, count, tolerance)
            return search

        total = None
        if asked.tolerance is not None:
            tolerance = float(Scaled.of(check_positive(asked.tolerance, "tolerance")) / self.scale)
            planned = search_for(tolerance)
            runs, shots = _RUNS_OF_DEEPEST * planned.planned_depth, planned.planned_shots
            engine = choose_engine(engine, workload, count * runs, count * shots)
            total = float(round(count * planned.planned_calls))
        else:
            relative = check_positive(asked.relative_tolerance, "relative_tolerance", below=1)
            engine = "blockwise" if engine == "auto" else engine

        found: list[Angles] = []
        # Only a blockwise run shows whether amplified blocks have the norms that they were given.
        if engine == "blockwise" or any(map(is_amplified, self.divided)):
            angles, gains = zip(*(each.angles(asked.progress) for each in experiments), strict=True)
            found += itertools.chain(*angles)
            if self.divided:
                warn_of_wrong_norms(gains[0], self.doubt)
        if engine == "blockwise":
            # Each circuit has a stream of its own, so its shots do not depend on the others'.
            rngs = map(np.random.default_rng, as_generator(asked.seed).integers(2**63, size=count))
            sources = [_drawing(*pair, reading) for pair in zip(found, rngs, strict=True)]
        else:
            sampler = make_sampler(engine, asked.sampler, asked.seed, workload)
            circuits = (each.preparations(affordable_qubits(sampler)) for each in experiments)
            sources = [_sampling(sampler, each) for each in itertools.chain(*circuits)]

        brackets = [Bracket() for _ in sources]
        with progress_bar(total, "call", asked.progress) as bar:

            def narrow(tolerance: float, part_of_risk: float = 1) -> Estimate:
                search = search_for(tolerance, part_of_risk)
                pairs = zip(sources, brackets, strict=True)
                return combine(*(self._narrowed(search, *pair, bar, tolerance) for pair in pairs))

            estimate = self._to_a_share(narrow, relative) if total is None else narrow(tolerance)
        return self._rescaled(attrs.evolve(estimate, engine=engine))

    def _risk(self) -> float:
        confidence = check_positive(self.request.confidence, "confidence", below=1)
        if (risk := 1 - confidence - self.doubt.risk) <= 0:
            raise ValueError(
                f"confidence is {confidence}, but the circuit's measured norms hold only with "
                f"{1 - self.doubt.risk:.6g}. Ask for less, or give nest a higher confidence."
            )
        return risk

    def _to_a_share(self, narrow: Callable[[float, float], Estimate], share: float) -> Estimate:
        """Narrows the interval in stages, until the error is that share of any value in it."""
        tolerance, stage, largest = _FIRST_TOLERANCE, 1, 1.0
        while True:
            try:
                # These parts of the risk add up to 1, however many stages there are.
                estimate = narrow(tolerance, 1 / (stage * (stage + 1)))
            except OutOfReachError as limit:
                raise OutOfReachError(
                    f"relative_tolerance is {share:g}, but the answer is at most "
                    f"{self._shown(largest)} in size, and may be 0 or too near it. The search has "
                    f"reached its limit: {limit.cause} If that bound is enough, give an absolute "
                    "tolerance."
                ) from None
            (low, high), value = estimate.interval, estimate.value
            parts = [(part(low), part(value), part(high)) for part in (np.real, np.imag)]
            error = math.hypot(*(max(x - a, b - x) for a, x, b in parts))
            smallest = math.hypot(*(max(a, -b, 0) for a, _, b in parts))
            largest = math.hypot(*(max(-a, b) for a, _, b in parts))
            if error <= share * smallest:
                return estimate
            # Once the size is known to a factor of two, one more stage is nearly sure to do.
            is_sized = largest <= 2 * smallest
            tolerance = 0.95 * share * smallest if is_sized else min(tolerance, error) / _NARROWING
            stage += 1

    def _narrowed(
        self, search: AngleSearch, source: _Source, known: Bracket, bar: Any, tolerance: float
    ) -> Estimate:
        """One circuit's reading. The error of its shots' probability comes out of the tolerance."""
        if (error := source.error) > search.tolerance / 2:
            raise OutOfReachError(
                f"{self._task(tolerance)}, but rounding in the simulation of the gates may move "
                f"the answer by {self._shown(error)}.",
                "Raise the tolerance.",
            )

        def count_successes(calls: int, shots: int) -> int:
            bar.update(float(calls * shots))
            return source.count_successes(calls, shots)

        search = attrs.evolve(search, tolerance=search.tolerance - error)
        estimate = search.run(count_successes, known)
        low, high = estimate.interval
        return attrs.evolve(estimate, interval=(low - error, high + error))

    def _rescaled(self, estimate: Estimate) -> Estimate:
        """The estimate in the answer's units, with the doubt in those units."""
        given = np.array([estimate.value, *estimate.interval])
        parts = np.array([given.real, given.imag][: 1 + np.iscomplexobj(given)])
        parts += _INTERVAL_MARGIN * abs(parts) * [0, -1, 1]
        ends = parts[:, 1:, None] * self.doubt.ratios
        parts[:, 1], parts[:, 2] = ends[:, 0].min(axis=1), ends[:, 1].max(axis=1)
        parts = parts.clip(self.least)
        figures = Scaled.of(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]) * self.scale
        value, low, high = figures.to_array().tolist()
        if self.request.tolerance is None and figures.exponent not in _FLOAT_EXPONENTS:
            unit = mpmath.ldexp(1, figures.exponent)
            value, low, high = (number * unit for number in figures.mantissa.tolist())
        elif not np.isfinite([low, high]).all():
            raise ValueError(
                f"tolerance is {self.request.tolerance:g} on a scale of {self._shown(1)}, and the "
                "answer is past the range of float64. Give relative_tolerance in its place."
            )
        return attrs.evolve(estimate, value=value, interval=(low, high))

    def _shown(self, size: float) -> str:
        return format_power_of_ten((Scaled.of(size) * self.scale).log10())

    def _task(self, tolerance: float) -> str:
        given = self.request.tolerance
        shown = self._shown(tolerance) if given is None else f"{given:g}"
        return f"tolerance is {shown} on a scale of {self._shown(1)}"

    def _check_cost(self, search: AngleSearch, count: int, tolerance: float) -> None:
        asked, calls, task = self.request, count * search.planned_calls, self._task(tolerance)
        allowed = asked.allowed_calls
        if allowed != math.inf and check_positive(allowed, "max_calls") < calls < math.inf:
            given: dict[str, object] = {"sampler": asked.sampler, "max_calls": asked.max_calls}
            given["engine"] = None if asked.engine in ("auto", "blockwise") else asked.engine
            names = " and ".join(name for name, value in given.items() if value is not None)
            raise OutOfReachError(
                f"{task}, which takes up to about {calls:.2g} tower calls, over "
                f"max_calls={allowed:.2g}.",
                f"Raise either. Or leave out {names}: the blockwise engine is quick for any number "
                "of calls.",
            )
        if calls == math.inf:
            raise OutOfReachError(
                f"{task}. That needs circuits of over {MOST_CALLS:.0g} tower calls, whose "
                "probabilities leave the range of float64.",
                "Read the product from simulate.",
            )
        if search.planned_shots > MOST_SHOTS:
            raise OutOfReachError(
                f"{task}, which with max_rounds={search.max_rounds} takes about "
                f"{search.planned_shots:.2g} shots of one circuit. Intervals are accurate up to "
                f"{MOST_SHOTS:.0g} shots.",
                "Raise max_rounds or the tolerance.",
            )


def _drawing(
    angles: Angles, rng: np.random.Generator, reading: Callable[[Fraction], float]
) -> _Source:
    """Shots that are drawn from their probability."""
    least, found, most = map(reading, angles)

    def count_successes(calls: int, shots: int) -> int:
        return int(rng.binomial(shots, success_probability(angles.found, calls)))

    return _Source(
        count_successes, max(found - least, most - found) + _INTERVAL_MARGIN * abs(found)
    )


def _sampling(sampler: cirq.Sampler, preparation: NamedPreparation) -> _Source:
    """Shots that are measured."""
    amplified = functools.lru_cache(maxsize=1)(preparation.amplified)

    def count_successes(calls: int, shots: int) -> int:
        failures = 0
        for done in range(0, shots, _MOST_SHOTS_AT_ONCE):
            batch = min(shots - done, _MOST_SHOTS_AT_ONCE)
            bits = measure_bits(sampler, amplified(calls // 2), preparation.flags, batch)
            failures += int(bits.any(axis=1).sum())
        return shots - failures

    return _Source(count_successes)
