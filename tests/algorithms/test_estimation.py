import cirq
import numpy as np
import pytest
import qsimcirq

import cirq_twotower as ctt
from tests.support import every_loader, product_of, random_chain, real_and_complex, scale_of

each_way = pytest.mark.parametrize("engine", ["qsim", "blockwise"])

SHORTER = {
    kind: kind(precision=10)
    for kind in (ctt.OracleLoader, ctt.BucketBrigadeLoader, ctt.LookupLoader)
}


def covers(estimate, truth):
    low, high = map(complex, estimate.interval)
    return low.real <= np.real(truth) <= high.real and low.imag <= np.imag(truth) <= high.imag


def assert_right(estimate, truth, tolerance):
    assert abs(estimate.value - truth) <= tolerance
    assert abs(estimate.interval[1] - estimate.interval[0]) <= 2 * tolerance * (1 + 1e-9)
    assert covers(estimate, truth)
    assert covers(estimate, estimate.value)
    assert isinstance(estimate.value, complex if np.iscomplexobj(truth) else float)


@every_loader
@real_and_complex
@pytest.mark.parametrize("is_blockwise", [False, True], ids=["whole", "blockwise"])
def test_every_quantity(loader, is_complex, is_blockwise):
    if not is_blockwise:  # Whole states run every gate of every round, and these are long.
        loader = SHORTER.get(type(loader), loader)
    chain, other = random_chain([2, 2, 2], is_complex), random_chain([2, 2], is_complex, seed=1)
    tower, product, scale = ctt.TwoTower(chain, loader), product_of(chain), scale_of(chain)
    options = {"tolerance": 0.04 * scale, "confidence": 0.999, "seed": 0}
    options["engine"] = "blockwise" if is_blockwise else "sparse" if tower.ancillas else "qsim"
    for estimate, truth in [
        (ctt.estimate_norm(tower, **options), np.linalg.norm(product)),
        (ctt.estimate_entry(tower, (1, 0), **options), product[1, 0]),
        (ctt.estimate_variance(tower, **options), np.var(product)),
    ]:
        assert_right(estimate, truth, options["tolerance"])
        assert estimate.engine == options["engine"]
    if options["engine"] == "sparse" and (is_complex or type(loader) in SHORTER):
        return  # The entry has tried such a Hadamard test, and those of a ring take seconds.
    assert_right(ctt.estimate_trace(tower, **options), np.trace(product), options["tolerance"])
    options["tolerance"] = 0.08 * scale * scale_of(other)
    estimate = ctt.estimate_inner_product(tower, ctt.TwoTower(other), **options)
    assert_right(estimate, np.vdot(product, other[0]), options["tolerance"])


@pytest.mark.parametrize(
    ("dimensions", "is_complex"),
    [
        ((3, 3), True),
        ((3, 2, 5, 3), False),
        ((1, 3, 1), False),
        ((1, 1), True),
        ((2, 3, 1, 3, 2), True),
    ],
    ids=str,
)
@each_way
def test_odd_chains_and_padding(dimensions, is_complex, engine):
    chain = random_chain(dimensions, is_complex)
    tower, product, tolerance = ctt.TwoTower(chain), product_of(chain), 0.01 * scale_of(chain)
    options = {"confidence": 0.999, "seed": 1, "engine": engine}
    assert_right(ctt.estimate_trace(tower, tolerance, **options), np.trace(product), tolerance)
    assert_right(
        ctt.estimate_entry(tower, (-1, 0), tolerance, **options), product[-1, 0], tolerance
    )
    tolerance *= scale_of(chain) / product.size
    assert_right(ctt.estimate_variance(tower, tolerance, **options), np.var(product), tolerance)


@each_way
def test_vectors_and_unitary_factors(engine):
    row, column = ctt.TwoTower([[1, 2j], cirq.S]), ctt.TwoTower([cirq.H, [3, -1]])
    left, right = np.array([1, -2]), np.array([2, 4]) / np.sqrt(2)
    options = {"tolerance": 0.1, "confidence": 0.999, "seed": 0, "engine": engine}
    assert_right(ctt.estimate_inner_product(row, column, **options), left @ right + 0j, 0.1)
    assert_right(ctt.estimate_entry(row, 1, **options), -2 + 0j, 0.1)
    assert_right(ctt.estimate_entry(ctt.TwoTower([[1, 2], [3, -4]]), (), **options), -5.0, 0.1)


@each_way
def test_negative_trace_zero_product_and_full_weight(engine):
    options = {"seed": 0, "engine": engine}
    negative = ctt.TwoTower([-np.eye(2), np.eye(2)])  # The amplitude is exactly -1.
    assert_right(ctt.estimate_trace(negative, 0.01, **options), -2.0, 0.01)
    zero = ctt.TwoTower([[[0, 1], [0, 0]]] * 2)
    assert ctt.estimate_norm(zero, 0.01, **options).value == 0
    assert_right(ctt.estimate_trace(zero, 0.01, **options), 0.0, 0.01)
    assert_right(ctt.estimate_variance(zero, 0.01, **options), 0.0, 0.01)
    assert_right(ctt.estimate_norm(ctt.TwoTower([np.ones((2, 2))] * 3), 0.01, **options), 8.0, 0.01)


@pytest.mark.parametrize(
    ("estimator", "quantity"), [(ctt.estimate_norm, np.linalg.norm), (ctt.estimate_trace, np.trace)]
)
@each_way
@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_promised(estimator, quantity, engine):
    covered, options = 0, {"confidence": 0.9, "engine": engine}
    for seed in range(100):
        chain = random_chain([2, 2, 2], seed=seed)
        estimate = estimator(ctt.TwoTower(chain), 0.02 * scale_of(chain), seed=seed, **options)
        covered += covers(estimate, quantity(product_of(chain)))
    assert covered >= 90


def test_calls_grow_as_one_over_tolerance_and_plain_sampling_as_its_square():
    tower, tolerances = ctt.TwoTower([[0.6, 0.8], [1, 0]]), [1e-2, 3e-3, 1e-3, 3e-4]

    def exponent(seeds, **options):
        options["engine"] = "blockwise"
        calls = [
            np.mean([ctt.estimate_norm(tower, t, seed=s, **options).tower_calls for s in seeds])
            for t in tolerances
        ]
        return -np.polyfit(np.log(tolerances), np.log(calls), 1)[0]

    assert 0.8 < exponent(range(40)) < 1.25
    assert 1.8 < exponent([0], max_rounds=0, max_calls=1e9) < 2.3


class CountingSampler(cirq.Sampler):
    def __init__(self, inner, swap=None):
        self.inner, self.swap, self.calls = inner, swap or {}, 0

    def run_sweep(self, program, params, repetitions=1):
        self.calls += (
            repetitions * sum("SP" in str(op.gate) for op in program.all_operations()) // 2
        )
        swapped = cirq.map_operations(program, lambda op, _: self.swap.get(op, op))
        return self.inner.run_sweep(swapped, params, repetitions)


@pytest.mark.parametrize(
    "inner", [qsimcirq.QSimSimulator(seed=0), cirq.Simulator(seed=0)], ids=["qsim", "cirq"]
)
def test_any_sampler_and_the_calls_that_it_sees(inner):
    chain, sampler = random_chain([2, 2, 2], is_complex=True), CountingSampler(inner)
    estimate = ctt.estimate_trace(ctt.TwoTower(chain), 0.3, sampler=sampler)
    assert_right(estimate, np.trace(product_of(chain)), 0.3)
    assert estimate.tower_calls == sampler.calls


def test_the_answer_comes_from_the_samples():
    tower, other = ctt.TwoTower([[0.6, 0.8], [1, 0]]), ctt.TwoTower([[0.8, 0.6], [1, 0]])
    ours, theirs = tower.circuit()[0].operations[0], other.circuit()[0].operations[0]
    sampler = CountingSampler(cirq.Simulator(seed=0), {ours: theirs, ours**-1: theirs**-1})
    assert_right(ctt.estimate_norm(tower, 0.03, sampler=sampler), 0.8, 0.03)


def test_one_seed_gives_one_answer():
    tower = ctt.TwoTower(random_chain([2, 2, 2]))
    assert len({ctt.estimate_norm(tower, 0.01, seed=seed) for seed in (3, 3, 4)}) == 2


@pytest.mark.parametrize("tolerance", [1e-9, 1e-300])
def test_an_unreasonable_tolerance_is_refused_first(tolerance):
    sampler = CountingSampler(None)
    with pytest.raises(ValueError, match=r"e\+\d+ tower calls, (over max_calls|whose prob)"):
        ctt.estimate_norm(ctt.TwoTower([np.eye(2)] * 2), tolerance, sampler=sampler)
    assert sampler.calls == 0


def test_bad_input():
    tower = ctt.TwoTower(random_chain([2, 3]))
    for call, message in [
        (lambda: ctt.estimate_trace(tower, 0.1), "no trace"),
        (lambda: ctt.estimate_entry(tower, (0, 3), 0.1), "index is 3"),
        (lambda: ctt.estimate_entry(tower, 0, 0.1), "Give 2 numbers"),
        (lambda: ctt.estimate_inner_product(tower, ctt.TwoTower([[1, 2]]), 0.1), "shapes"),
        (lambda: ctt.estimate_norm(tower, 0), "tolerance is 0"),
        (lambda: ctt.estimate_norm(tower, 0.1, confidence=95), "confidence is 95"),
        (lambda: ctt.estimate_norm(tower, 0.1, engine="aer"), "engine is 'aer'"),
        (lambda: ctt.estimate_norm(tower, 1, engine="qsim", sampler=cirq.Simulator()), "Drop one"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(ctt.JobTooLargeError):
        ctt.estimate_norm(ctt.TwoTower([np.eye(4) / 2] * 40), 0.1, engine="qsim")
