import cirq
import numpy as np
import pytest
import qsimcirq

import cirq_twotower as ctt
from tests.support import (
    amplitudes_on,
    assert_close,
    every_loader,
    product_of,
    random_chain,
    scale_of,
)


def signal_of(circuit, tower):
    first, *_, last = tower.registers
    rows, columns = tower.matrices[0].shape[0], tower.matrices[-1].shape[1]
    return amplitudes_on(circuit, first + last).reshape(2 ** len(first), -1)[:rows, :columns]


def expected_signal(chain, rounds):
    product = product_of(chain)
    norm = np.linalg.norm(product)
    return np.sin((2 * rounds + 1) * np.arcsin(min(norm / scale_of(chain), 1))) * product / norm


@every_loader
@pytest.mark.parametrize(
    ("dimensions", "is_complex"), [((2, 3, 2), True), ((3, 2, 2, 1), False)], ids=str
)
def test_amplitudes_and_their_sign(loader, is_complex, dimensions):
    chain = random_chain(dimensions, is_complex)
    tower = ctt.TwoTower(chain, loader)
    for rounds, use_ancillas in [(0, False), (1, True), (2, False), (3, False)]:
        circuit = ctt.amplify(tower, rounds, use_ancillas=use_ancillas)
        assert_close(signal_of(circuit, tower), expected_signal(chain, rounds))


@pytest.mark.parametrize("dimensions", [(2, 4), (2, 1, 2), (1, 1, 1), (2, 4, 4, 2, 2)], ids=str)
@pytest.mark.parametrize(
    "simulator", [qsimcirq.QSimSimulator(), cirq.Simulator()], ids=["qsim", "cirq"]
)
def test_stock_simulators_run_it_on_the_towers_own_qubits(dimensions, simulator):
    chain = random_chain(dimensions)
    tower = ctt.TwoTower(chain)
    for rounds in (1, 2):
        circuit = ctt.amplify(tower, rounds)
        assert circuit.all_qubits() == set(tower.qubits)
        if tower.qubits:
            state = simulator.simulate(circuit, qubit_order=tower.qubits).final_state_vector
        else:
            state = cirq.unitary(circuit)[0]
        assert_close(tower.read_signal(state), expected_signal(chain, rounds), atol=1e-5)


def test_reflections_with_ancillas_have_logarithmic_depth():
    tower = ctt.TwoTower([np.eye(4)] * 15, ctt.PipelinedLoader())
    circuit = ctt.amplify(tower, 2, use_ancillas=True)
    counted = ctt.count_resources(circuit)
    # 28 inner and 32 data qubits both take 9 moments. The loader's ancillas are enough.
    assert counted.depth == len(ctt.expand(circuit)) == 5 * 58 + 4 * 9
    assert counted.qubits == tower.num_qubits


@pytest.mark.parametrize("weight", [1, 0.9, 0.5, 0.3, 0.25, 0.1, 0.01, 1e-5])
def test_optimal_rounds(weight):
    angle = np.arcsin(np.sqrt(weight))
    weights = np.sin((2 * np.arange(int(np.pi / 4 / angle) + 1) + 1) * angle) ** 2
    assert ctt.optimal_rounds(weight) == np.argmax(weights.round(12))


@pytest.mark.parametrize("weight", [0.02, 0.03, 0.1, 0.25, 0.5, 0.8, 1.0])
@pytest.mark.parametrize("target", [0.5, 0.99])
def test_fixed_point_reaches_its_target_from_a_lower_bound(weight, target):
    tower = ctt.TwoTower([[1, 0], [np.sqrt(weight), np.sqrt(1 - weight)]])
    circuit = ctt.amplify_fixed_point(tower, 0.02, target)
    assert abs(signal_of(circuit, tower).item()) ** 2 >= target - 1e-12


@every_loader
def test_fixed_point_keeps_the_direction(loader):
    chain = random_chain([2, 2, 2, 2], is_complex=True)
    tower, product = ctt.TwoTower(chain, loader), product_of(chain)
    signal = signal_of(ctt.amplify_fixed_point(tower, 0.1, 0.9, use_ancillas=True), tower)
    assert np.linalg.norm(signal) ** 2 >= 0.9
    assert abs(np.vdot(product, signal)) == pytest.approx(
        np.linalg.norm(product) * np.linalg.norm(signal)
    )


@every_loader
def test_samples_follow_the_squared_entries(loader):
    chain = random_chain([3, 2, 3], is_complex=True)
    squares, tower = abs(product_of(chain)) ** 2, ctt.TwoTower(chain, loader)
    samples = ctt.sample_entries(tower, 20_000, seed=0)
    counts = np.zeros((3, 3))
    np.add.at(counts, tuple(samples.entries.T), 1)
    assert_close(counts / counts.sum(), squares / squares.sum(), atol=0.015)
    assert samples.success_rate == pytest.approx(squares.sum() / scale_of(chain) ** 2, abs=0.015)


def test_sampling_with_rounds_and_a_users_sampler():
    tower = ctt.TwoTower([np.eye(2)] * 3)
    samples = ctt.sample_entries(tower, 50, rounds=1, sampler=qsimcirq.QSimSimulator(seed=0))
    assert samples.success_rate == 1
    assert set(map(tuple, samples.entries.tolist())) == {(0, 0), (1, 1)}


def test_sampling_a_zero_product_and_a_scalar():
    assert ctt.sample_entries(ctt.TwoTower([[[0, 1], [0, 0]]] * 2), 50).entries.shape == (0, 2)
    assert ctt.sample_entries(ctt.TwoTower([[[-2]]]), 1).entries.tolist() == [[0, 0]]


def test_bad_input():
    tower = ctt.TwoTower([np.eye(2)] * 2)
    with pytest.raises(ValueError, match="rounds is -1"):
        ctt.amplify(tower, -1)
    with pytest.raises(ValueError, match="signal_weight is 0"):
        ctt.optimal_rounds(0)
    with pytest.raises(ValueError, match="lower_bound is 2"):
        ctt.amplify_fixed_point(tower, 2)
    with pytest.raises(ctt.JobTooLargeError, match="rounds"):
        ctt.amplify_fixed_point(tower, 1e-40)
    with pytest.raises(ctt.JobTooLargeError, match="rounds"):
        ctt.amplify(tower, 10**15)


def test_the_density_matrix_simulator_takes_an_odd_number_of_rounds():
    sampler = cirq.DensityMatrixSimulator(seed=0)
    samples = ctt.sample_entries(ctt.TwoTower([np.eye(2)] * 3), 20, rounds=1, sampler=sampler)
    assert samples.success_rate == 1


def test_a_state_too_large_for_the_sparse_sampler_is_refused_at_once():
    tower = ctt.TwoTower(random_chain([4] * 21), ctt.PipelinedLoader())
    with pytest.raises(ctt.JobTooLargeError, match="4,398,046,511,104 basis states"):
        ctt.sample_entries(tower, 5, engine="sparse")
