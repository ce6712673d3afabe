import functools
import re

import cirq
import networkx
import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_twotower as ctt
from cirq_twotower.algorithms.planning import classical
from tests.support import assert_close, product_of, random_chain, real_and_complex

PLAIN = [ctt.MultiplexedLoader()]
KARATE = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)
both_norms = pytest.mark.parametrize("norms", ["computed", "measured"])


def ratio_to(product, result):
    """How many times the product the result is. It must be a multiple."""
    ratio = (np.vdot(product, result.product) / np.vdot(product, product)).real
    assert np.linalg.norm(result.product - ratio * product) <= 1e-9 * np.linalg.norm(product)
    return ratio


@both_norms
@real_and_complex
@pytest.mark.parametrize("length", [1, 2, 3, 4, 6, 10, 17])
def test_any_length_gives_the_product(norms, is_complex, length):
    chain = random_chain(np.resize([3, 4, 2, 5], length + 1), is_complex)
    tower = ctt.nest(chain, norms=norms, seed=0)
    low, high = np.array(tower.subnormalization_interval) / tower.subnormalization
    assert 1 / 1.05 <= low <= 1 <= high <= 1.05
    assert len(tower.circuit()) <= 2
    result = ctt.simulate(tower, "blockwise")
    assert low - 1e-9 <= 1 / ratio_to(product_of(chain), result) <= high + 1e-9
    assert np.linalg.norm(result.product - product_of(chain)) <= result.error_bound


@both_norms
def test_vectors_unitaries_sparse_matrices_and_circuits_as_factors(norms):
    m = random_chain([4] * 9)
    chain = [
        m[0][0],
        m[1],
        cirq.ISWAP,
        scipy.sparse.csr_array(m[2]),
        ctt.TwoTower(m[3:5]),
        *m[5:],
        m[0][1],
    ]
    expected = m[0][0] @ m[1] @ cirq.unitary(cirq.ISWAP) @ product_of(m[2:]) @ m[0][1]
    result = ctt.simulate(ctt.nest(chain, norms=norms, seed=0), "blockwise")
    assert result.product == pytest.approx(expected, rel=0.05 if norms == "measured" else 1e-9)


def test_the_cost_is_a_power_of_the_length():
    depths = [
        ctt.count_resources(ctt.nest(random_chain([4] * (k + 1)))).cnot_depth for k in (9, 81)
    ]
    assert np.log(depths[1] / depths[0]) / np.log(9) < 3.5


def test_a_power_shares_its_blocks():
    tower = ctt.nest([KARATE] * 128, ctt.CompactTreeLoader())
    assert len(set(map(id, tower.matrices))) <= 2 < len(tower.matrices)
    assert ctt.count_resources(tower).cnot_depth < 12_000


@both_norms
def test_a_budget_is_kept_or_refused_with_the_least_that_fits(norms):
    chain = [1 + m / 2 for m in random_chain([4] * 41)]
    nest = functools.partial(ctt.nest, chain, norms=norms, seed=0)
    with pytest.raises(ValueError, match=r"max_qubits is 5, but .* at least \d+") as refusal:
        nest(max_qubits=5)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert least == ctt.SequentialCircuit(chain, start=0).num_qubits
    for budget in (least, 30, 70):
        tower = nest(max_qubits=budget)
        assert tower.num_qubits <= budget
        assert ratio_to(product_of(chain), ctt.simulate(tower, "blockwise")) == pytest.approx(
            1, abs=0.05
        )


def test_measured_norms_multiply_no_factors(monkeypatch):
    for name in ("multiply", "contract_chain"):
        monkeypatch.setattr(classical, name, None)
    chain = random_chain([4] * 10)
    tower = ctt.nest(chain, norms="measured", seed=0)
    assert tower.tower_calls == sum(calls for _, calls in tower.measurements) > 1000
    assert tower.subnormalization != ctt.nest(chain, norms="measured", seed=1).subnormalization
    with pytest.raises(TypeError, match="not callable"):
        ctt.nest(chain)


def covered(seed, chain):
    """Whether the divisor's interval holds, and whether that of a far finer estimate does."""
    tower = ctt.nest(chain, norms="measured", relative_tolerance=0.2, confidence=0.96, seed=seed)
    product = product_of(chain)
    divisor = np.linalg.norm(product) / ctt.simulate(tower, "blockwise").signal_weight ** 0.5
    estimate = ctt.estimate_trace(tower, relative_tolerance=1e-3, seed=seed)
    pairs = (tower.subnormalization_interval, divisor), (estimate.interval, np.trace(product))
    return [low <= truth <= high for (low, high), truth in pairs]


@pytest.mark.filterwarnings("ignore:The block .* was amplified for the norm")
@pytest.mark.slow
def test_measured_intervals_cover_at_their_rate():
    chain = random_chain([2] * 10)
    rates = np.mean([covered(seed, chain) for seed in range(100)], axis=0)
    assert (rates >= 0.95).all()


def test_an_estimate_cannot_be_surer_than_the_norms():
    tower = ctt.nest(random_chain([4] * 10), norms="measured", confidence=0.9, seed=0)
    with pytest.raises(ValueError, match=r"confidence is 0\.95, but .* only with 0\.9"):
        ctt.estimate_norm(tower, relative_tolerance=0.1)


def test_plan_weighs_nested_towers_and_says_their_shape():
    chain = random_chain([4] * 16)
    result = ctt.plan(chain, loaders=PLAIN)
    best = result.best
    assert best.method == "nested"
    assert re.search(r"It joins \d towers of \d.* factors with \d.* rounds", result.reason)
    assert_close(ctt.simulate(best).product, product_of(chain), 1e-6)
    counts = ctt.count_resources(ctt.expand(best.amplified_circuit()))
    assert (best.cost, best.num_qubits) == (counts.cnot_depth, counts.qubits + counts.added_qubits)
    assert result.plot().lines


def test_a_plans_nested_option_keeps_the_budget_and_the_error():
    chain = [1 + m / 2 for m in random_chain([4] * 31)]
    free = ctt.plan(chain, loaders=PLAIN, methods=["nested"]).best
    tight = ctt.plan(chain, free.num_qubits - 1, loaders=PLAIN, methods=["nested"]).best
    assert (tight.method, tight.num_qubits < free.num_qubits) == ("nested", True)
    options = ctt.plan(
        random_chain([2] * 10), minimize="t_count", error=1e-3, methods=["nested"]
    ).options
    rounding = next(option for option in options if option.loader.angle_error)
    product = product_of(random_chain([2] * 10))
    assert np.linalg.norm(ctt.simulate(rounding).product - product) <= 1e-3 * np.linalg.norm(
        product
    )


def test_nesting_does_not_help_a_join_that_nearly_cancels():
    chain = [np.diag([1, 0.5])] * 30 + [[0, 1]]
    nested = ctt.plan(chain, loaders=PLAIN, methods=["nested"], balance=False).best
    assert nested.cost > 2**30


@both_norms
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"matrices": [np.eye(2, k=1)] * 7}, ValueError, "product is zero"),
        ({"matrices": [[sympy.Symbol("x"), 1], [1, 1]]}, ValueError, "symbols"),
        ({"norms": "guessed"}, ValueError, "Choose from 'computed'"),
        ({"relative_tolerance": 1}, ValueError, "relative_tolerance is 1"),
        ({"max_qubits": 2.5}, TypeError, "max_qubits is 2.5"),
    ],
)
def test_refusals(norms, arguments, error, message):
    with pytest.raises(error, match=message):
        ctt.nest(**{"matrices": [np.eye(2)] * 5, "norms": norms} | arguments)
