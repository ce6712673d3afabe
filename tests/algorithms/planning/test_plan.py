import functools
import math
import re

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.support import assert_close, padded, product_of, random_chain

PLAIN = [ctt.MultiplexedLoader()]
KARATE = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
A, B = cirq.LineQubit.range(2)
STEP = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.T(B), cirq.ry(0.3)(A))
SCALES = np.diag([30, 0.1])
CHAINS = {
    "real": random_chain([2] * 6),
    "complex": random_chain([2, 3, 2, 2, 3], is_complex=True),
    "row-vector": [np.array([1.0, -2, 3]), *random_chain([3, 2, 4, 2])],
    "column-vector": [*random_chain([2, 4, 2, 3]), np.array([1j, -2, 3])],
    "scalar": [np.array([1.0, -2]), *random_chain([2, 2, 2]), np.array([2.0, 1])],
    "narrow-waist": random_chain([2, 1, 3, 1, 2]),
    "sparse": [scipy.sparse.csr_array(np.diag([1.0, -2, 3], 1) + np.diag([2.0], -3))] * 3,
    "unitary-ends": [STEP, *random_chain([4, 2, 4]), cirq.ISWAP],
    "unitary-inside": [*random_chain([2, 4]), STEP, *random_chain([4, 2], seed=1)],
    "transition": [
        np.array([1, 2j, 0, -1]),
        STEP,
        *random_chain([4, 4]),
        STEP,
        cirq.ISWAP,
        np.arange(4.0),
    ],
    "unitaries": [cirq.H, cirq.T, cirq.ry(0.4)],
    "unbalanced": [
        m @ SCALES if k % 2 else SCALES[::-1] @ m for k, m in enumerate(random_chain([2] * 5))
    ],
}


def reference(chain):
    def dense(factor):
        if isinstance(factor, cirq.Gate | cirq.Circuit):
            return cirq.unitary(factor)
        return factor.toarray() if scipy.sparse.issparse(factor) else factor

    factors = list(map(dense, chain))
    factors[0], factors[-1] = np.atleast_2d(factors[0]), factors[-1].reshape(len(factors[-1]), -1)
    return padded(product_of(factors))


def signal_of(option, circuit):
    signal = np.zeros((2 ** len(option.row), 2 ** len(option.col)), complex)
    for place, value in (
        ctt.SparseSimulator().simulate(circuit).read(option.row, option.col).items()
    ):
        signal[place] = value
    return signal


def figures_of(circuit):
    counted = ctt.count_resources(circuit)
    lowered = {
        name: getattr(counted, name) for name in ("cnot_depth", "cnot_count", "t_count", "t_depth")
    }
    return lowered | {"qubits": counted.qubits + counted.added_qubits}


@functools.cache
def plain_plan(name):
    return ctt.plan(CHAINS[name], loaders=PLAIN)


@functools.cache
def full_plan():
    return ctt.plan(random_chain([2, 2, 2, 2], is_complex=True), error=1e-3)


@pytest.mark.parametrize("name", CHAINS)
def test_every_method_leaves_the_product(name):
    options, product = plain_plan(name).options, reference(CHAINS[name])
    assert {option.method for option in options} >= {"towers", "hybrid", "sequential"}
    for option in options:
        signal = signal_of(option, option.circuit())
        assert_close(signal, product / option.subnormalization)
        assert option.signal_weight == pytest.approx(np.linalg.norm(signal) ** 2)


@pytest.mark.parametrize("name", CHAINS)
def test_costs_are_those_of_the_amplified_circuit(name):
    options = plain_plan(name).options
    assert [option.cost for option in options] == sorted(option.cost for option in options)
    for option in options:
        assert option.costs == figures_of(option.amplified_circuit())
        assert option.cost_of_one_run == option.resources.cnot_depth


@pytest.mark.parametrize("name", ["sparse", "unitary-inside", "unbalanced"])
def test_the_amplified_circuit_mostly_succeeds(name):
    product = reference(CHAINS[name])
    for option in plain_plan(name).options:
        height = math.sin((2 * option.rounds + 1) * math.asin(option.signal_weight**0.5))
        assert height**2 >= 0.5 - 1e-9
        signal = signal_of(option, option.amplified_circuit())
        assert_close(signal, height * product / np.linalg.norm(product))


def test_every_loader_is_weighed_and_keeps_the_allowed_error():
    options, product = full_plan().options, product_of(random_chain([2] * 4, is_complex=True))
    kinds = {type(option.loader).__name__.removesuffix("Loader") for option in options}
    assert kinds == {
        "Multiplexed",
        "CompactTree",
        "Pipelined",
        "BucketBrigade",
        "Lookup",
        "Schmidt",
    }
    for option in options:
        found = signal_of(option, option.circuit()) * option.subnormalization
        assert np.linalg.norm(found - product) <= 1e-3 * np.linalg.norm(product)
        assert option.resources.depth == len(ctt.expand(option.circuit()))
        assert option.costs == figures_of(option.amplified_circuit())
        assert getattr(option.loader, "precision", 0) <= 21


def test_a_hybrid_of_odd_stages_prepares_its_end_beside_the_first_tower():
    chain = [1 + m / 20 for m in random_chain([2] * 8)]
    result = ctt.plan(chain, loaders=PLAIN)
    (hybrid,) = [option for option in result.options if option.stage_size == 3]
    assert len(hybrid.circuit()) == 7  # Two stages of two towers and a swap, and one count.
    expected = product_of(chain) / hybrid.subnormalization
    assert_close(signal_of(hybrid, hybrid.circuit()), expected)


def test_the_karate_club_goes_to_the_sequential_circuit():
    result = ctt.plan([KARATE] * 8)
    assert result.best.method == "sequential"
    ideal = np.linalg.norm(KARATE) * np.linalg.norm(KARATE, 2) ** 7
    assert result.best.subnormalization == pytest.approx(ideal, rel=0.01)
    assert "1 round of amplification against 110, although one run's" in result.reason


def test_factors_close_to_rank_one_go_to_the_towers():
    result = ctt.plan([1 + m / 10 for m in random_chain([4] * 33)])
    assert result.best.method == "towers"
    assert re.match(r"The Two-Tower circuit wins .* because one run's CNOT depth", result.reason)


@pytest.mark.parametrize("order", [1, -1])
def test_the_end_with_the_smaller_ratio_is_prepared(order):
    chain = [np.eye(8), np.eye(8), np.eye(8) + 1][::order]
    best = ctt.plan(chain, loaders=PLAIN).best
    assert (best.method, best.signal_weight) == ("sequential", pytest.approx(1))


def test_balancing_is_used_where_it_saves_rounds():
    assert plain_plan("unbalanced").best.is_balanced
    assert not any(
        option.is_balanced for option in ctt.plan([np.eye(2)] * 3, loaders=PLAIN).options
    )


@pytest.mark.parametrize("minimize", ["cnot_count", "t_count", "t_depth", "qubits"])
def test_each_figure_ranks_by_its_own_count(minimize):
    result = ctt.plan(CHAINS["complex"], 60, minimize, loaders=[*PLAIN, ctt.CompactTreeLoader(2)])
    counts = [figures_of(option.amplified_circuit())[minimize] for option in result.options]
    assert [option.cost for option in result.options] == counts == sorted(counts)
    assert result.reason in " ".join(repr(result).split())


def test_the_lookup_wins_on_t_gates_and_narrows_to_fit():
    chain = [1 + m / 10 for m in random_chain([16] * 3)]
    free = ctt.plan(chain, minimize="t_count").best
    tight = ctt.plan(chain, free.num_qubits - 1, "t_count").best
    assert type(free.loader) is type(tight.loader) is ctt.LookupLoader
    assert tight.num_qubits < free.num_qubits


@pytest.mark.parametrize("name", ["real", "complex", "unitary-inside"])
def test_a_budget_is_kept_or_refused_with_the_least_that_fits(name):
    loaders = [*PLAIN, ctt.CompactTreeLoader(1)]
    with pytest.raises(ValueError, match=r"max_qubits is 2, but .* at least \d+ qubits") as refusal:
        ctt.plan(CHAINS[name], 2, loaders=loaders)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    with pytest.raises(ValueError, match=f"at least {least} "):
        ctt.plan(CHAINS[name], least - 1, loaders=loaders)
    for budget in (least, least + 4):
        for option in ctt.plan(CHAINS[name], budget, loaders=loaders).options:
            assert (
                len(ctt.to_cnot(option.amplified_circuit(min(option.rounds, 1))).all_qubits())
                <= budget
            )


def test_a_weight_below_the_range_of_floats():
    result = ctt.plan(
        [np.diag([1, 1e-30]), cirq.Z, np.diag([1e-30, 1]), cirq.Z] * 12, loaders=PLAIN
    )
    best = result.best
    assert (best.method, best.signal_weight) == ("sequential", 0)
    # The Z in the middle is prepared, which divides by √2 where a matrix at an end would not.
    assert best.log10_signal_weight == pytest.approx(-720)
    assert math.log10(best.rounds) == pytest.approx(360 + math.log10(math.pi / 4))
    # Each figure grows by the same amount with every two rounds.
    few, more = (figures_of(best.amplified_circuit(r + best.rounds % 2)) for r in (4, 6))
    assert best.costs == {n: few[n] + (more[n] - few[n]) * (best.rounds // 2 - 2) for n in few}
    assert "7.85e+359" in repr(result)
    assert result.plot().get_ylabel().startswith("log₁₀")
    with pytest.raises(ctt.JobTooLargeError, match=r"7.85e\+359 rounds"):
        best.amplified_circuit()


def test_a_huge_sparse_matrix_stays_sparse():
    edges = scipy.sparse.coo_array(([1.0, 2, 3], ([0, 5, 2**23], [5, 2**23, 0])), (2**24, 2**24))
    best = ctt.plan([edges] * 2, loaders=[*PLAIN, ctt.CompactTreeLoader()]).best
    found = ctt.SparseSimulator().simulate(best.circuit()).read(best.row, best.col)
    expected = {(0, 2**23): 2, (5, 0): 6, (2**23, 5): 3}
    assert {k: v * best.subnormalization for k, v in found.items()} == pytest.approx(expected)


def test_a_wide_unitary_between_vectors_is_never_made_into_a_matrix():
    layer, start = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(14))), np.eye(1, 2**14)[0]
    best = ctt.plan([start, layer, start], loaders=PLAIN).best
    assert (best.method, best.signal_weight) == ("sequential", pytest.approx(2**-14))


@pytest.mark.parametrize("chain", [[np.eye(2)], [[[2]], [[-3]]], [cirq.X]], ids=str)
def test_the_smallest_chains(chain):
    result = ctt.plan(chain)
    best, product = result.best, reference([f if f is cirq.X else np.array(f) for f in chain])
    assert_close(signal_of(best, best.circuit()) * best.subnormalization, product)
    assert (best.rounds, best.costs) == (0, figures_of(best.circuit()))
    assert result.plot().lines
    assert "wins" in repr(result)


def test_a_plan_is_shown_as_a_table_and_a_picture():
    result = full_plan()
    lines = repr(result).splitlines()
    assert lines[1].split()[0].rstrip(",") == result.best.method
    assert lines[1].endswith(f" {result.best.cost:,}")
    assert result._repr_html_().count("<tr>") == 1 + len(result.options)
    ax = result.plot()
    drawn = [line.get_xydata().tolist() for line in ax.lines[: len(result.options)]]
    assert drawn == [[[option.num_qubits, option.cost]] for option in result.options]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"matrices": [[[0, 1], [0, 0]]] * 2}, ValueError, "product is zero"),
        ({"matrices": [[1, 2, 3], [3, 3, -3]]}, ValueError, "product is zero"),
        ({"matrices": [[0.1, 0.2, 0.3], [1, 1, -1]]}, ValueError, "product is zero"),
        ({"matrices": [[0, 1], cirq.ry(0.3), cirq.ry(-0.3), [1, 0]]}, ValueError, "is zero"),
        ({"matrices": [[sympy.Symbol("x"), 1], [1, 1]]}, ValueError, r"symbols \['x'\]"),
        ({"matrices": np.eye(2)}, TypeError, "list of matrices"),
        ({"minimize": "depth"}, ValueError, "Choose from 'cnot_depth'"),
        ({"max_qubits": 7.5}, TypeError, "max_qubits is 7.5"),
        ({"error": 0}, ValueError, "error is 0"),
        ({"loaders": []}, ValueError, "loaders is empty"),
        ({"loaders": PLAIN[0]}, TypeError, "must be a list"),
        ({"loaders": [ctt.OracleLoader()]}, ValueError, "ideal queries"),
        ({"loaders": [ctt.LookupLoader(8)]}, ValueError, "none of the loaders is sure"),
        ({"loaders": [ctt.LookupLoader(30, max_ancillas=5)]}, ValueError, "max_ancillas is 5"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        ctt.plan(**{"matrices": [np.eye(2)] * 2} | arguments)


def test_a_long_hybrid_is_cut_to_fit_the_budget():
    chain = [[[1, 2], [3, 4]]] * 120
    best = ctt.plan(chain, methods=["hybrid"], loaders=PLAIN, max_qubits=30).best
    assert best.num_qubits <= 30
    assert best.stage_size > 4


def test_probes_find_that_a_product_is_zero():
    with pytest.raises(ValueError, match="product is zero"):
        ctt.plan([scipy.sparse.eye_array(3000, k=2000)] * 3, exact=False)
