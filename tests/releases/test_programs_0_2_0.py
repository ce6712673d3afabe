"""Programs that pass on release 0.2.0. Add to them, but never change one to make it pass."""

import copy
import json
import pickle

import attrs
import cirq
import networkx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

import cirq_twotower as ctt
from cirq_twotower.cli.main import main

A, B = np.array([[1.0, 2], [3, 4]]), np.array([[0.0, 2], [-1, 1]])
CHAIN = [A, B, A, B, A]
PRODUCT = np.linalg.multi_dot(CHAIN)


def read(circuit, row, col):
    amplitudes = ctt.SparseSimulator().simulate(circuit).read(row, col)
    return np.array([[amplitudes.get((i, j), 0) for j in range(2)] for i in range(2)])


def stored(value):
    return cirq.read_json(json_text=cirq.to_json(value), resolvers=ctt.JSON_RESOLVERS)


@pytest.fixture(scope="module")
def plan():
    return ctt.plan(CHAIN, loaders=[ctt.MultiplexedLoader()])


def test_a_plans_options_make_the_product(plan):
    assert {"towers", "sequential"} <= {option.method for option in plan.options}
    for option in plan.options:
        assert type(option) is ctt.PlanOption
        assert (type(option.row), type(option.col), len(option.row)) == (tuple, tuple, 1)
        signal = read(option.circuit(), option.row, option.col)
        assert_allclose(signal * option.subnormalization, PRODUCT)
        assert option.signal_weight == pytest.approx(np.linalg.norm(signal) ** 2)
        assert option.log10_signal_weight == pytest.approx(np.log10(option.signal_weight))
        assert np.linalg.norm(read(option.amplified_circuit(), option.row, option.col)) ** 2 >= 0.5
        assert option.amplified_circuit(rounds=0) == option.circuit()


def test_a_plans_options_state_their_costs(plan):
    assert plan.best is plan.options[0]
    assert (plan.minimize, plan.max_qubits, plan.error) == ("cnot_depth", None, 1e-6)
    assert plan.reason.split()[0] == "The"
    for option in plan.options:
        counts = ctt.count_resources(option.amplified_circuit())
        assert (option.minimize, option.rotation_accuracy) == ("cnot_depth", 1e-10)
        assert option.cost == option.costs["cnot_depth"] == counts.cnot_depth
        assert {"cnot_count", "t_count", "t_depth", "qubits"} <= set(option.costs)
        assert option.num_qubits == option.costs["qubits"] == counts.qubits + counts.added_qubits
        assert option.cost_of_one_run == option.resources.cnot_depth
        assert option.rounds == ctt.optimal_rounds(option.signal_weight)
        assert (option.loader, type(option.is_balanced)) == (ctt.MultiplexedLoader(), bool)
        assert (option.stage_size is None) == (option.method != "hybrid")
        assert repr(option).startswith(f"<PlanOption: {option.method}")
        assert repr(option).endswith(f"MultiplexedLoader(), CNOT depth {option.cost:,}>")


def test_an_options_qubits_are_those_of_the_amplified_circuit():
    for option in ctt.plan([np.eye(4)] * 4, loaders=[ctt.MultiplexedLoader()]).options:
        assert option.num_qubits == len(ctt.to_cnot(option.amplified_circuit()).all_qubits())


def test_options_are_keys_by_identity_and_can_be_copied(plan):
    best = plan.best
    assert len({*plan.options, best, copy.copy(best)}) == len(plan.options) + 1
    assert plan == copy.copy(plan)
    with pytest.raises(AttributeError):
        best.minimize = "qubits"
    twin = pickle.loads(pickle.dumps(plan))
    assert repr(twin) == repr(plan)
    for option in (twin.best, copy.deepcopy(best)):
        assert (option.row, dict(option.costs)) == (best.row, dict(best.costs))
        assert option.circuit() == stored(best.circuit())


def test_products_are_read_from_a_simulators_result():
    for maker in (ctt.TwoTower([A, B]), ctt.TwoMatrixCircuit(A, B)):
        result = cirq.Simulator().simulate(maker.circuit(), qubit_order=maker.qubits[::-1])
        assert_allclose(maker.read_product(result), A @ B, atol=1e-5)


def test_a_towers_tags_and_ancillas():
    tower = ctt.TwoTower([A, B], ctt.PipelinedLoader())
    tags = [op.tags for op in tower.circuit(tag_factors=True).all_operations()]
    assert (tags, tower.ancillas[0]) == ([("M0",), ("M1",)], cirq.NamedQubit("work_0"))
    first, second = (
        ctt.TwoTower([A], tower.loader, registers=[[cirq.q(k, 0)], [cirq.q(k, 1)]]) for k in (0, 1)
    )
    assert not set(first.qubits) & set(second.qubits)


def test_a_placed_tower():
    tower = ctt.TwoTower([A, B])
    placed = ctt.place(tower, networkx.path_graph(cirq.LineQubit.range(4)))
    assert placed.tower is tower
    assert_allclose(placed.read_product(cirq.Simulator().simulate(placed.circuit())), A @ B, 1e-5)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_balanced_factors_go_on_to_scipy(kind, tmp_path):
    first, second = pickle.loads(pickle.dumps(ctt.balance([kind(A), kind(B)])))
    assert isinstance(first, kind)
    assert (first.nnz, second.nnz, first.format) == (4, 3, kind(A).format)
    assert_allclose((first @ second).toarray(), A @ B)
    assert_allclose(np.abs(second).toarray(), abs(second.toarray()))
    assert_allclose(scipy.sparse.hstack([first, second]).toarray()[:, 2:], second.toarray())
    scipy.sparse.save_npz(tmp_path / "first.npz", first)
    assert_allclose((scipy.sparse.load_npz(tmp_path / "first.npz") @ second).toarray(), A @ B)


def test_a_large_chain_stays_sparse():
    size = 300_000
    shift = scipy.sparse.eye_array(size, k=size - 3, format="csr")
    step, start = ctt.polynomial_chain([1, 2], shift, np.ones(size))
    assert scipy.sparse.issparse(step)
    assert_allclose((step @ start)[:5], [3, 3, 3, 1, 1])
    tower = ctt.TwoTower(ctt.balance([shift, 2 * shift.T]), ctt.CompactTreeLoader())
    product = ctt.simulate(tower).sparse_product
    assert (type(product), product.trace()) == (scipy.sparse.csr_array, pytest.approx(6))


def test_a_result_from_ones_own_signal():
    tower = ctt.TwoTower([A])
    signal = type(tower.chain.scale).of(A / tower.subnormalization)
    result = ctt.SimulationResult.from_signal(tower, signal, log10_errors=[-3, -3], engine="mine")
    assert result.error_bound == pytest.approx(2e-3 * np.sqrt(30))


def test_block_encodings_are_values():
    for kind in (ctt.ChainBlockEncoding, ctt.SequentialBlockEncoding):
        gate = kind([A, B], ctt.CompactTreeLoader())
        twins = stored(gate), eval(repr(gate), {"cirq_twotower": ctt}), copy.deepcopy(gate)
        assert {*twins, pickle.loads(pickle.dumps(gate))} == {gate}
        assert (repr(twins[0]), twins[0].loader) == (repr(gate), ctt.CompactTreeLoader(None))
        assert attrs.evolve(twins[0], matrices=[B]) == kind([B], gate.loader)
        step = 2 ** (gate.num_qubits() - 1)
        assert_allclose(cirq.unitary(twins[0])[::step, ::step] * gate.subnormalization, A @ B)


def test_promised_gates_are_found_stored_and_lowered():
    gate = ctt.ReflectionGate(5, use_ancillas=True)
    circuit = ctt.expand(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))
    for twin in (circuit, stored(circuit), pickle.loads(pickle.dumps(circuit))):
        ands = [op.gate for op in twin.all_operations() if isinstance(op.gate, ctt.AndGate)]
        assert [gate.uncompute for gate in ands] == [False] * 3 + [True] * 3
        assert ctt.count_resources(twin).t_count == 3 * 4

    qubits = cirq.LineQubit.range(3)
    for promised, plain in ((ctt.AndGate(), cirq.TOFFOLI), (ctt.RoutingSwapGate(), cirq.CSWAP)):
        assert_allclose(cirq.unitary(promised), cirq.unitary(plain))
        assert type(stored(promised)) is type(eval(repr(promised), {"cirq_twotower": ctt}))
        assert type(stored(promised)) is type(promised)
        counts = [ctt.count_resources(cirq.Circuit(g.on(*qubits))) for g in (promised, plain)]
        assert counts[0].cnot_count < counts[1].cnot_count
    assert cirq.inverse(ctt.AndGate([0, 1])) == ctt.AndGate([0, 1], uncompute=True)
    assert ctt.AndGate() != ctt.AndGate(uncompute=True)


def test_a_lowered_circuit_holds_cirqs_gates():
    tower = ctt.TwoTower([A, B])
    lowered = ctt.to_cnot(tower.circuit())
    assert {op.gate for op in lowered.all_operations() if len(op.qubits) > 1} == {cirq.CNOT}
    plain = cirq.read_json(json_text=cirq.to_json(lowered))
    assert_allclose(tower.read_product(plain.final_state_vector()), A @ B)


def test_a_loader_of_ones_own():
    @attrs.frozen(repr=False)
    class Forwarding(ctt.Loader):
        def schedule(self, rotations, width):
            return ctt.MultiplexedLoader().schedule(rotations, width)

        def cost(self, width, is_complex):
            return ctt.MultiplexedLoader().cost(width, is_complex)

    assert_allclose(ctt.simulate(ctt.TwoTower([A, B], Forwarding())).product, A @ B, atol=1e-4)


def test_an_edge_list_is_a_graph(tmp_path):
    (path := tmp_path / "graph.csv").write_text("source,target,weight\nash,elm,2\nelm,oak,3\n")
    (matrix,) = ctt.read_matrices(path, sparse=True, edges="directed")
    assert type(matrix) is scipy.sparse.csr_array
    assert_allclose(matrix.toarray(), [[0, 2, 0], [0, 0, 3], [0, 0, 0]])
    assert list(ctt.read_nodes(path, edges="directed")) == ["ash", "elm", "oak"]


def test_the_commands_keep_a_sparse_product_sparse(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("a.mtx", scipy.sparse.coo_array(A))
    for name, load in {"w.npz": scipy.sparse.load_npz, "w.mtx": scipy.io.mmread}.items():
        assert main(["run", "a.mtx", "--power", "2", "--loader", "compact", "-o", name]) == 0
        assert_allclose(load(name).toarray(), A @ A)
        assert_allclose(ctt.read_matrices(name)[0], A @ A)
    capsys.readouterr()
    assert main(["plan", "a.mtx", "--power", "2", "--max-qubits", "3", "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["options"][0]
    assert {"method", "stage_size", "balanced", "loader", "loader_settings", "qubits"} <= set(best)
