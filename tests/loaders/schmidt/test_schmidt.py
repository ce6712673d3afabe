import functools
import json

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import sympy

import cirq_twotower as ctt
from cirq_twotower.loaders.schmidt import plain_gates, synthesis, two_qubits
from tests.cirq_protocols.cases import STORES, read_json
from tests.support import (
    assert_close,
    circuit_of,
    padded,
    product_of,
    random_chain,
    real_and_complex,
    state_after,
)

SCHMIDT = ctt.SchmidtLoader()
SPECTRA = {
    "equal": lambda size, rng: np.ones(size),
    "repeated": lambda size, rng: rng.choice([0, 0.5, 1], size) + np.eye(size)[0],
    "nearly-equal": lambda size, rng: 1 + 10.0 ** -rng.integers(6, 17) * rng.normal(size=size),
    "graded": lambda size, rng: np.logspace(0, -13, size),
}


def random_basis(size, is_complex, rng):
    """A generic unitary, or one that is near a permutation or a product, or exactly one."""
    noise = rng.normal(size=(size, size, 2)) @ ([1, 1j] if is_complex else [1, 0])
    plain = np.eye(size)
    if rng.random() < 0.3:
        plain = plain[rng.permutation(size)]
    elif rng.random() < 0.5 and size % 4 == 0:
        sizes = rng.permutation([2, size // 2])
        plain = np.kron(*(random_basis(each, is_complex, rng) for each in sizes))
    distance = rng.choice([0, 1, 10.0 ** -rng.integers(1, 16)])
    return plain @ scipy.linalg.expm(distance * (noise - noise.conj().T))


def assert_loads(matrix, atol=1e-13):
    expected = padded(matrix) / np.linalg.norm(matrix)
    assert_close(state_after(ctt.StatePrepGate(matrix, SCHMIDT)), expected.ravel(), atol)
    tower = ctt.TwoTower([np.eye(len(matrix)), matrix], SCHMIDT)
    assert_close(ctt.simulate(tower, "blockwise").product, matrix, 10 * atol)


@real_and_complex
@pytest.mark.parametrize("spectrum", SPECTRA.values(), ids=SPECTRA)
def test_awkward_spectra_and_bases_give_exact_states(spectrum, is_complex):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        shape = rng.choice([1, 2, 3, 4, 7, 8, 16], 2)
        u, v = (random_basis(size, is_complex, rng)[:, : min(shape)] for size in shape)
        assert_loads(u * spectrum(min(shape), rng) @ v.T)


@real_and_complex
def test_isometries_near_special_ones_are_exact_at_no_more_cnots(is_complex):
    most = {2: 2, 3: 18 if is_complex else 15, 4: 94 if is_complex else 75}
    for seed in range(60):
        rng, qubits = np.random.default_rng(seed), range(2 + seed % 3)
        size = 2 ** len(qubits)
        isometry = random_basis(size, is_complex, rng)[:, : size >> rng.integers(len(qubits))]
        gates, phases = synthesis.synthesise(isometry, qubits)
        inputs = np.eye(size, len(phases)) * phases
        made = [plain_gates.applied(gates, column, qubits) for column in inputs.T]
        assert_close(np.transpose(made), isometry, 1e-13)
        assert sum(gate.op == ctt.Op.X for gate in gates) <= most[len(qubits)]


def test_a_pair_of_qubits_that_rounding_defeats_is_still_exact(monkeypatch):
    monkeypatch.setattr(two_qubits, "_MOST_REFINEMENTS", 0)
    assert_loads(random_chain([8, 4], is_complex=True, seed=91)[0])


def figures(matrix, loader=SCHMIDT):
    counted = ctt.count_resources(ctt.StatePrepGate(matrix, loader))
    return counted.cnot_count, counted.cnot_depth


@pytest.mark.parametrize(
    ("dimensions", "real", "complex_"),
    [
        ((4, 4), (7, 9), (7, 9)),
        ((8, 8), (36, 37), (42, 45)),
        ((16, 16), (161, 139), (199, 197)),
        ((64, 64), (2816, 2391), (3612, 3569)),
        ((64, 1, 64), (72, 37), (84, 45)),
        ((64, 2, 64), (163, 143), (205, 203)),
    ],
    ids=str,
)
def test_the_cnots_and_depths_that_the_manual_quotes(dimensions, real, complex_):
    for is_complex, expected in ((False, real), (True, complex_)):
        matrix = product_of(random_chain(dimensions, is_complex))
        assert figures(matrix) == expected
        state = state_after(ctt.StatePrepGate(matrix, SCHMIDT))
        assert_close(state, matrix.ravel() / np.linalg.norm(matrix), 1e-13)


def test_structure_is_cheaper():
    assert figures(np.eye(64)) == (6, 2)
    assert figures(np.diag([1, -3, 0, 2j]))[0] == 3
    assert figures(nx.to_numpy_array(nx.karate_club_graph(), weight=None))[0] <= 2111


@real_and_complex
@pytest.mark.parametrize("shape", [(256, 1), (1, 256), (16, 16), (8, 32)], ids=str)
def test_product_states_take_no_cnot(shape, is_complex):
    qubits = random_chain([8, 2], is_complex)[0]
    for state in (np.ones(256), -np.eye(256)[77], functools.reduce(np.kron, qubits)):
        assert figures(state.reshape(shape)) == (0, 1)
    assert_loads(functools.reduce(np.kron, qubits[:5]).reshape(-1, min(shape[1], 8)))


@real_and_complex
@pytest.mark.parametrize("kind", [ctt.StatePrepGate, ctt.ModularStatePrepGate])
@pytest.mark.parametrize("shape", [(8, 8), (16, 2)], ids=str)
def test_a_control_changes_the_rotations_and_few_cnots(shape, kind, is_complex):
    gate = kind(random_chain(shape, is_complex)[0], SCHMIDT)
    (state,) = random_chain([2, 2 ** gate.num_qubits()], is_complex=True)
    state /= np.linalg.norm(state)

    def run(gate, state):
        return ctt.expand(circuit_of(gate)).final_state_vector(initial_state=state)

    norm = np.linalg.norm(state[1])
    expected = np.append(state[0], norm * run(gate, state[1] / norm))
    assert_close(run(gate.controlled(), state.ravel()), expected)
    kinds = ctt.count_resources(gate.controlled()).gates_by_kind
    assert kinds["Toffoli"] < kinds["CNOT"]


def test_a_rank_keeps_the_largest_singular_values():
    (matrix,) = random_chain([8, 6], is_complex=True)
    u, values, v = np.linalg.svd(matrix)
    best = padded(u[:, :3] * values[:3] @ v[:3])
    state = state_after(ctt.StatePrepGate(matrix, ctt.SchmidtLoader(rank=3)))
    assert_close(state, best.ravel() / np.linalg.norm(best), 1e-13)
    assert figures(matrix, ctt.SchmidtLoader(rank=3)) < figures(matrix)


@real_and_complex
@pytest.mark.parametrize("kind", [ctt.StatePrepGate, ctt.ModularStatePrepGate])
def test_a_stored_gate_keeps_its_whole_unitary(kind, is_complex, other_lapack):
    (matrix,) = random_chain([8, 2], is_complex)
    gate = kind(matrix, SCHMIDT)
    text, unitary = cirq.to_json(gate), cirq.unitary(gate)
    other_lapack(is_schur_too=False)
    assert read_json(text) == gate
    other_lapack(is_schur_too=True)
    fresh, read = kind(matrix, SCHMIDT), read_json(text)
    assert not np.allclose(cirq.unitary(fresh), unitary)
    assert read != fresh
    for store in STORES.values():
        assert_close(cirq.unitary(store(read)), unitary, 1e-14)


@pytest.mark.parametrize(
    ("column", "value"), [(0, 1), (1, 7), (2, 0), (3, 0.25), (3, float("nan")), (4, False)]
)
def test_stored_circuits_that_do_not_load_the_matrix_are_refused(column, value):
    stored = json.loads(cirq.to_json(ctt.StatePrepGate([[1, 2], [3, 4]], SCHMIDT)))
    stored["loader"]["circuits"]["left"][0][column] = value
    with pytest.raises(ValueError, match=r"damaged.*circuits of another matrix"):
        read_json(json.dumps(stored))


def test_gates_with_no_such_form_get_the_multiplexed_ladder():
    (matrix,) = random_chain([4, 2], is_complex=True)
    for kind in (ctt.RowNormsGate, ctt.RowStatesGate):
        assert ctt.expand(circuit_of(kind(matrix, SCHMIDT))) == ctt.expand(circuit_of(kind(matrix)))
    symbolic = ctt.StatePrepGate([[sympy.Symbol("a"), 2], [2, 4]], SCHMIDT)
    assert cirq.resolve_parameters(symbolic, {"a": 1}) == ctt.StatePrepGate(
        [[1, 2], [2, 4]], SCHMIDT
    )
    opened = cirq.resolve_parameters(ctt.expand(circuit_of(symbolic), level="operators"), {"a": 1})
    assert_close(opened.final_state_vector(), np.array([1, 2, 2, 4]) / 5)


def test_a_matrix_too_large_for_an_svd_is_refused_first(monkeypatch):
    monkeypatch.setattr(np.linalg, "svd", None)
    with pytest.raises(ctt.JobTooLargeError, match="CompactTreeLoader"):
        ctt.StatePrepGate(scipy.sparse.eye_array(10**6), SCHMIDT)
    monkeypatch.setattr("cirq_twotower.limits.available_memory", lambda: 2**26)
    with pytest.raises(ctt.JobTooLargeError, match=r"singular value.*MultiplexedLoader"):
        ctt.StatePrepGate(scipy.sparse.eye_array(1024), SCHMIDT)


@pytest.mark.parametrize(("rank", "error"), [(0, ValueError), (1.5, TypeError), (True, TypeError)])
def test_a_bad_rank_is_named(rank, error):
    with pytest.raises(error, match=f"rank is {rank}"):
        ctt.SchmidtLoader(rank)
