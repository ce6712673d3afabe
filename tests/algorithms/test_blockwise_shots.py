"""Estimates and samples whose shots are drawn from the blockwise run of the gates."""

import itertools
import math

import cirq
import networkx
import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.algorithms.amplitude_estimation import success_probability
from cirq_twotower.algorithms.experiments import HadamardTests, PostSelection
from tests.algorithms.test_estimation import assert_right
from tests.support import (
    NARROW_LOADERS,
    assert_close,
    each,
    every_loader,
    product_of,
    random_chain,
)

FREE = {"confidence": 0.999, "seed": 0}


def positive_chain(length, size=4):
    return list(np.random.default_rng(0).uniform(0.5, 1.5, (length, size, size)))


def shares(samples, shape):
    found = np.zeros(shape)
    np.add.at(found, tuple(samples.entries.T), 1 / len(samples.entries))
    return found


def assert_follows(samples, product, atol):
    assert_close(shares(samples, product.shape), abs(product / np.linalg.norm(product)) ** 2, atol)


# Their angles are rounded to 2 or 3 bits, so agreement shows that the gates were run.
@each(NARROW_LOADERS)
def test_the_probabilities_are_those_of_the_whole_circuits(loader):
    tower = ctt.TwoTower([*random_chain([2, 2, 2, 2], is_complex=True), cirq.Y**0.3], loader)
    for experiment in [
        PostSelection(tower),
        HadamardTests.of_ring(tower.chain, loader, is_complex=True),
        HadamardTests.of_entry(tower, 1, 0),
    ]:
        pairs = zip(experiment.preparations(math.inf), experiment.angles(False)[0], strict=True)
        for (preparation, angles), rounds in itertools.product(pairs, (0, 1)):
            result = ctt.SparseSimulator().simulate(preparation.amplified(rounds))
            weights = abs(result.amplitudes) ** 2
            passed = weights[result.count_ones(preparation.flags) == 0].sum()
            assert passed == pytest.approx(success_probability(angles.found, 2 * rounds + 1))
            ancillas = preparation.qubits[preparation.preparation.num_data :]
            assert weights[result.count_ones(ancillas) > 0].sum() < 1e-20


@pytest.mark.parametrize(("length", "is_complex"), [(100, True), (101, False)])
def test_every_quantity_of_a_long_chain(length, is_complex):
    # The amplitudes are about 1e-30, so a Hadamard test's probability is ½ in float64.
    chain = random_chain([4] * (length + 1), is_complex)
    tower, product = ctt.TwoTower(chain), product_of(chain)
    other = ctt.TwoTower([chain[0].T])
    for estimator, arguments, truth in [
        (ctt.estimate_norm, [], np.linalg.norm(product)),
        (ctt.estimate_trace, [], np.trace(product)),
        (ctt.estimate_entry, [(1, 2)], product[1, 2]),
        (ctt.estimate_inner_product, [other], np.vdot(product, chain[0].T)),
        (ctt.estimate_variance, [], np.var(product)),
    ]:
        estimate = estimator(tower, *arguments, abs(truth) / 100, **FREE)
        assert_right(estimate, truth, abs(truth) / 100)
        assert estimate.engine == "blockwise"


@every_loader
def test_a_long_chain_needs_no_option(loader):
    chain = positive_chain(2, size=3) * 20
    tower, product = ctt.TwoTower(chain, loader), product_of(chain)
    for estimator, quantity in (ctt.estimate_norm, np.linalg.norm), (ctt.estimate_trace, np.trace):
        truth = quantity(product)
        assert_right(estimator(tower, truth / 10, seed=0), truth, truth / 10)


def test_a_long_chain_of_unitaries():
    gates = [cirq.H, cirq.T, cirq.X**0.3] * 11
    truth = np.trace(product_of(list(map(cirq.unitary, gates))))
    assert_right(ctt.estimate_trace(ctt.TwoTower(gates), 0.01, **FREE), truth, 0.01)


def test_a_sparse_graph_stays_sparse():
    small = networkx.to_scipy_sparse_array(networkx.florentine_families_graph(), format="coo")
    nodes, shape = 60_001 * np.arange(15), (10**6, 10**6)
    graph = scipy.sparse.coo_array((small.data, (nodes[small.row], nodes[small.col])), shape)
    tower, cube = (
        ctt.TwoTower([graph] * 3, ctt.CompactTreeLoader()),
        product_of([small.toarray()] * 3),
    )
    assert_right(ctt.estimate_trace(tower, 0.1, **FREE), 18.0, 0.1)
    assert_right(ctt.estimate_norm(tower, 0.1, **FREE), np.linalg.norm(cube), 0.1)
    assert_right(ctt.estimate_entry(tower, nodes[:2], 0.1, **FREE), float(cube[0, 1]), 0.1)
    assert_right(ctt.estimate_inner_product(tower, tower, 1, **FREE), float(np.sum(cube**2)), 1)
    samples = ctt.sample_entries(tower, 10**7, seed=0)
    assert not (samples.entries % 60_001).any()
    assert_follows(ctt.EntrySamples(samples.entries // 60_001, 10**7), cube, 0.003)


def test_an_entry_or_a_trace_that_no_path_reaches_is_zero():
    corner = scipy.sparse.coo_array(([1.0], ([3], [70])), (100, 100))
    for length in (1, 2, 3):
        tower = ctt.TwoTower([corner] * length, ctt.CompactTreeLoader())
        assert_right(ctt.estimate_trace(tower, 0.01, engine="blockwise", **FREE), 0.0, 0.01)
        assert_right(ctt.estimate_entry(tower, (5, 9), 0.01, engine="blockwise", **FREE), 0.0, 0.01)
    assert ctt.sample_entries(tower, 100, engine="blockwise").entries.shape == (0, 2)


@pytest.mark.parametrize("rounds", [0, 2])
@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
def test_all_engines_draw_the_same_entries(engine, rounds):
    chain = random_chain([3, 2, 3, 2], is_complex=True)
    tower, product = ctt.TwoTower(chain), product_of(chain)
    samples = ctt.sample_entries(tower, 10**5, rounds=rounds, engine=engine, seed=0)
    angle = math.asin(np.linalg.norm(product) / tower.subnormalization)
    assert samples.success_rate == pytest.approx(math.sin((2 * rounds + 1) * angle) ** 2, abs=0.006)
    assert samples.engine == engine
    assert_follows(samples, product, 0.02)


def test_a_faint_signal_is_amplified_until_rounding_would_decide():
    chain = random_chain([4] * 61)
    tower, product = ctt.TwoTower(chain), product_of(chain)
    rounds = ctt.optimal_rounds((np.linalg.norm(product) / tower.subnormalization) ** 2)
    assert ctt.sample_entries(tower, 10**12, seed=0).success_rate == 0
    samples = ctt.sample_entries(tower, 10**4, rounds=rounds, seed=0)
    assert samples.success_rate == 1
    assert_follows(samples, product, 0.02)
    with pytest.raises(ValueError, match="magnify the simulation's rounding"):
        ctt.sample_entries(tower, 10, rounds=rounds * 10**15)
    with pytest.raises(ValueError, match="range of float64"):
        ctt.sample_entries(tower, 10, rounds=10**400)


@pytest.mark.parametrize("length", [20, 21])
def test_a_long_placed_chain(length):
    chain = [m * np.exp(0.3j * m) for m in positive_chain(length, size=3)]
    tower, product = ctt.TwoTower(chain), product_of(chain)
    placed = ctt.place(tower, networkx.path_graph(cirq.LineQubit.range(44)))
    samples = ctt.sample_entries(placed, 10**5, seed=0)
    weight = (np.linalg.norm(product) / tower.subnormalization) ** 2
    assert (samples.engine, samples.success_rate) == ("blockwise", pytest.approx(weight, abs=0.006))
    assert_follows(samples, product, 0.01)


def test_a_compiled_placement_with_ancillas():
    chain = random_chain([2] * 5, is_complex=True)
    tower = ctt.TwoTower(chain, ctt.CompactTreeLoader(tree_bits=1))
    placed = ctt.place(tower, networkx.path_graph(cirq.LineQubit.range(20)))
    compiled = placed.compiled(cirq.CZTargetGateset())
    assert_follows(
        ctt.sample_entries(compiled, 10**6, engine="blockwise", seed=0), product_of(chain), 0.01
    )


def test_by_default_only_those_who_run_every_call_are_limited():
    chain = np.random.default_rng(0).normal(size=(20, 4, 4))
    tower, norm = ctt.TwoTower(chain), np.linalg.norm(np.linalg.multi_dot(chain))
    estimate = ctt.estimate_norm(tower, norm / 10, seed=0)
    assert estimate.value == pytest.approx(norm, rel=0.1)
    assert estimate.tower_calls > 10**7
    for options in ({"engine": "sparse"}, {"sampler": cirq.Simulator()}, {"max_calls": 10**7}):
        with pytest.raises(
            ValueError, match=r"over max_calls=1e\+07.*leave out (sampler|engine|max_calls):"
        ):
            ctt.estimate_norm(tower, norm / 10, **options)


def test_what_the_arithmetic_cannot_reach_is_refused_with_its_cause():
    small, faint = ctt.TwoTower(random_chain([2] * 3)), ctt.TwoTower([np.eye(4)] * 2000)
    huge = ctt.TwoTower([np.ones((2, 2))] * 1025)
    for call, message in [
        (lambda: ctt.estimate_norm(small, 1e-18, **FREE), "rounding in the simulation"),
        (lambda: ctt.estimate_norm(small, 1e-9, max_rounds=0, **FREE), "shots of one circuit"),
        (lambda: ctt.estimate_norm(faint, 0.1, **FREE), "1.15e.602.*range of float64"),
        (lambda: ctt.estimate_trace(faint, 0.1, max_calls=1e9), "range of float64"),
        (lambda: ctt.estimate_norm(huge, 1e307, **FREE), "answer is past the range"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("engine", ["qsim", "blockwise"])
def test_progress_is_shown_only_on_request(engine, capsys):
    tower = ctt.TwoTower([np.eye(2)] * 2)
    for function, argument in (ctt.estimate_trace, 0.5), (ctt.sample_entries, 10):
        for progress in (False, True):
            function(tower, argument, engine=engine, progress=progress)
            assert bool(capsys.readouterr().err) == progress


class Recorder(cirq.Sampler):
    """Keeps its circuits, and reads 0 from every qubit."""

    def __init__(self, inner=None):
        self.inner, self.circuits = inner, []

    def run_sweep(self, program, params, repetitions=1):
        self.circuits.append(program)
        return cirq.ZerosSampler().run_sweep(program, params, repetitions)


def first_circuit(estimator, tower, *arguments, inner=None):
    sampler = Recorder(inner)
    estimate = estimator(tower, *arguments, 10 * tower.subnormalization, sampler=sampler)
    assert estimate.engine == "sampler"
    return sampler.circuits[0]


@each(NARROW_LOADERS)
@pytest.mark.parametrize(
    "call", [(ctt.estimate_trace,), (ctt.estimate_entry, (1, 1))], ids=["trace", "entry"]
)
def test_a_hadamard_tests_depth_grows_as_log_k(loader, call):
    (matrix,), (estimator, *arguments) = random_chain([2, 2]), call
    short, long = (
        len(ctt.expand(first_circuit(estimator, ctt.TwoTower([matrix] * k, loader), *arguments)))
        for k in (4, 64)
    )
    assert long - short == 2 * (5 - 1)


@pytest.mark.parametrize(("length", "qubits"), [(8, 12), (14, 16), (20, 21)])
def test_a_dense_simulator_gets_copies_of_the_control_only_while_they_are_cheap(length, qubits):
    tower = ctt.TwoTower([np.eye(2)] * length)
    circuit = first_circuit(ctt.estimate_trace, tower, inner=cirq.Simulator())
    assert len(circuit.all_qubits()) == qubits
    assert sum("SP" in str(op.gate) for op in circuit.all_operations()) == length


def test_the_controls_avoid_a_users_qubits():
    registers = [[cirq.NamedQubit(f"test_{k}")] for k in range(4)]
    chain = random_chain([2] * 4)
    estimate = ctt.estimate_entry(ctt.TwoTower(chain, registers=registers), (1, 1), 0.1, seed=0)
    assert_right(estimate, product_of(chain)[1, 1], 0.1)
