import cirq
import mpmath
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import product_of, random_chain

REAL, COMPLEX = (random_chain([3] * 7, is_complex) for is_complex in (False, True))
QUANTITIES = {
    "norm": (ctt.estimate_norm, REAL, np.linalg.norm),
    "trace": (ctt.estimate_trace, COMPLEX, np.trace),
    "variance": (ctt.estimate_variance, REAL, np.var),
}


def holds(interval, truth):
    low, high = interval
    return all(part(low) <= part(truth) <= part(high) for part in (np.real, np.imag))


@pytest.mark.parametrize(("estimator", "chain", "quantity"), QUANTITIES.values(), ids=QUANTITIES)
@pytest.mark.slow
def test_intervals_cover_at_the_promised_rate(estimator, chain, quantity):
    tower, truth = ctt.TwoTower(chain[:3]), quantity(product_of(chain[:3]))
    estimates = [estimator(tower, relative_tolerance=0.1, seed=seed) for seed in range(200)]
    assert np.mean([holds(each.interval, truth) for each in estimates]) >= 0.95
    assert np.mean([abs(each.value - truth) <= 0.1 * abs(truth) for each in estimates]) >= 0.95
    assert len({each.value for each in estimates}) > 50


def test_it_costs_a_few_times_what_knowing_the_size_would():
    tower = ctt.TwoTower(random_chain([3] * 41))
    truth = product_of(tower.matrices)[0, 1]
    relative = ctt.estimate_entry(tower, (0, 1), relative_tolerance=0.05, seed=0)
    absolute = ctt.estimate_entry(tower, (0, 1), 0.05 * abs(truth), seed=0)
    assert relative.value == pytest.approx(truth, rel=0.05)
    assert relative.tower_calls < 6 * absolute.tower_calls


@pytest.mark.parametrize(
    "options", [{"engine": "qsim"}, {"sampler": cirq.Simulator(seed=0)}], ids=["qsim", "sampler"]
)
def test_whole_circuits_of_another_kind_than_towers(options):
    chain = [np.array([[2, 1], [-1, 3]]), np.array([[1, 1j], [0, 2]])]
    circuit = ctt.SequentialCircuit(chain)
    for estimate, truth in [
        (
            ctt.estimate_trace(circuit, relative_tolerance=0.2, seed=0, **options),
            np.trace(product_of(chain)),
        ),
        (ctt.estimate_entry(circuit, (1, 1), relative_tolerance=0.2, seed=0, **options), 6 - 1j),
    ]:
        assert holds(estimate.interval, truth)
        assert estimate.engine == options.get("engine", "sampler")


@pytest.mark.parametrize("entry", [1e-100, -1e100, 1e100j])
def test_an_answer_past_the_range_of_floats(entry):
    circuit = ctt.SequentialCircuit([entry * np.eye(2)] * 7 + [[3, 4]])
    estimate = ctt.estimate_entry(circuit, 1, relative_tolerance=0.01, seed=0)
    truth = 4 * mpmath.mpmathify(entry) ** 7
    assert abs(estimate.value / truth - 1) <= 0.01
    assert estimate.interval[0].real <= truth.real <= estimate.interval[1].real
    assert estimate.exponent == round(7 * np.log10(abs(entry)))
    assert estimate.mantissa == pytest.approx(4 * (entry / abs(entry)) ** 7, rel=0.01)


@pytest.mark.parametrize(
    ("options", "limit"),
    [({}, "rounding in the simulation"), ({"max_calls": 10**5}, r"max_calls=1e\+05")],
)
def test_an_answer_that_may_be_zero_ends_at_a_stated_limit(options, limit):
    with pytest.raises(ValueError, match=f"at most .* in size, and may be 0.*{limit}") as refusal:
        ctt.estimate_trace(ctt.TwoTower([[[1, 2], [3, -1]]]), relative_tolerance=0.1, **options)
    assert "balance" not in str(refusal.value).lower()
    assert "Raise the tolerance" not in str(refusal.value)


def test_one_tolerance_is_needed():
    tower = ctt.TwoTower([np.eye(2)])
    with pytest.raises(TypeError, match="Give tolerance"):
        ctt.estimate_norm(tower)
    with pytest.raises(ValueError, match="both given"):
        ctt.estimate_norm(tower, 0.1, relative_tolerance=0.1)
    with pytest.raises(ValueError, match="relative_tolerance is 5"):
        ctt.estimate_norm(tower, relative_tolerance=5)
