"""Programs that pass on release 0.1.0. Add to them, but never change one to make it pass."""

import copy
import json
import pickle

import cirq
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from numpy.testing import assert_allclose

import cirq_twotower as ctt
from cirq_twotower.cli.main import main

A, B = np.array([[1.0, 2], [3, 4]]), np.array([[0.0, 2], [-1, 1]])
SCALE = np.sqrt(30 * 6)


def test_a_tower_and_its_members():
    tower = ctt.TwoTower([A, B])
    q0, q1, q2 = (cirq.NamedQubit(f"q{k}_0") for k in range(3))
    assert (tower.registers, tower.qubits) == (((q0,), (q1,), (q2,)), (q0, q1, q2))
    assert (tower.ancillas, tower.num_ancillas, tower.num_qubits) == ((), 0, 3)
    assert tower.loader == ctt.MultiplexedLoader()
    assert type(tower.subnormalization) is float
    assert tower.subnormalization == pytest.approx(SCALE)
    assert [type(m) for m in tower.matrices] == [np.ndarray] * 2
    assert_allclose(np.dot(*tower.matrices), A @ B)
    assert [(call.moment, list(call.qubits)) for call in tower.calls] == [(0, [0, 1]), (1, [1, 2])]
    assert (tower.schedule().num_qubits, tower.schedule().depth) == (3, 2)
    assert tower.circuit() == cirq.Circuit(
        ctt.StatePrepGate(A).on(q0, q1), ctt.ModularStatePrepGate(B).on(q1, q2)
    )
    assert repr(tower) == "<TwoTower of 2 factors, 2×2×2, cirq_twotower.MultiplexedLoader()>"


def test_reading_a_tower():
    tower = ctt.TwoTower([A, B, [1, -2]])
    state = tower.circuit().final_state_vector(qubit_order=tower.qubits)
    product, signal = tower.read_product(state), tower.read_signal(state=state)
    assert (product.shape, product.dtype) == ((2,), float)
    assert (signal.shape, signal.dtype) == ((2, 1), complex)
    assert_allclose(product, A @ B @ [1, -2])
    assert_allclose(signal[:, 0] * tower.subnormalization, product)
    with pytest.raises(ValueError, match="qubits"):
        tower.read_product(state[:4])


def test_a_tower_on_ones_own_qubits():
    registers = [[qubit] for qubit in cirq.GridQubit.rect(1, 3)]
    work = cirq.LineQubit.range(ctt.TwoTower([A, B], ctt.PipelinedLoader()).num_ancillas)
    tower = ctt.TwoTower([A, B], loader=ctt.PipelinedLoader(), registers=registers, ancillas=work)
    assert tower.qubits == (*cirq.GridQubit.rect(1, 3), *work)
    result = ctt.SparseSimulator().simulate(tower.circuit())
    assert result.read(*tower.registers)[1, 0, 1] == pytest.approx((A @ B)[1, 1] / SCALE)


def test_the_two_matrix_circuit():
    original = ctt.TwoMatrixCircuit(left=A, right=B, loader=ctt.MultiplexedLoader())
    assert original.qubits == tuple(cirq.NamedQubit(f"q{k}_0") for k in range(3))
    assert len(original.circuit()) == 6
    assert_allclose(original.read_product(original.circuit().final_state_vector()), A @ B)
    assert "TwoMatrixCircuit" in repr(original)


@pytest.mark.parametrize("make", [lambda: ctt.TwoTower([A, B]), lambda: ctt.TwoMatrixCircuit(A, B)])
def test_circuit_makers_are_keys_by_identity_and_can_be_copied(make):
    first, second = make(), make()
    assert len({first, second, first}) == 2
    first.label = "mine"
    for twin in (pickle.loads(pickle.dumps(first)), copy.copy(first), copy.deepcopy(first)):
        assert (type(twin), twin.qubits, twin.label) == (type(first), first.qubits, "mine")
        assert twin.circuit() == first.circuit()
        assert_allclose(twin.read_product(twin.circuit().final_state_vector()), A @ B)


def test_a_subclass_of_a_tower():
    class Square(ctt.TwoTower):
        def __init__(self, matrix):
            super().__init__([matrix, matrix])

    assert_allclose(ctt.simulate(Square(A)).product, A @ A, atol=1e-4)


def test_a_symbolic_tower():
    tower = ctt.TwoTower([[[sympy.Symbol("t"), 2], [3, 4]], B])
    assert cirq.parameter_names(tower) == {"t"}
    resolved = cirq.resolve_parameters(tower, {"t": 1})
    assert type(resolved) is ctt.TwoTower
    assert resolved.circuit() == ctt.TwoTower([A, B]).circuit()


@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
def test_a_simulation_goes_on_to_numpy(engine, kind):
    result = ctt.simulate(ctt.TwoTower([kind(A), kind(B)]), engine)
    assert (type(result.product), type(result.mantissa)) == (np.ndarray, np.ndarray)
    assert np.linalg.norm(result.product - A @ B) <= result.error_bound
    assert result.signal_weight == pytest.approx(np.linalg.norm(A @ B) ** 2 / SCALE**2, rel=1e-5)
    assert pickle.loads(pickle.dumps(result)).engine == engine


def test_a_result_from_ones_own_signal():
    tower = ctt.TwoTower([A, B])
    signal = type(tower.chain.scale).of(A @ B / SCALE)
    for result in (
        ctt.SimulationResult.from_signal(tower, signal, -3.0, "mine"),
        ctt.SimulationResult.from_signal(tower, signal, log10_error=-3.0, engine="mine"),
    ):
        assert_allclose(result.product, A @ B)
        assert result.error_bound == pytest.approx(1e-3 * SCALE)


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_balanced_factors_go_on_to_numpy(kind, tmp_path):
    first, second = factors = ctt.balance([kind(A), kind(B)])
    for product in (np.dot(first, second), first @ second, np.linalg.multi_dot(factors)):
        assert np.allclose(product, A @ B)
    assert np.linalg.norm(first) * np.linalg.norm(second) <= SCALE
    assert np.allclose(first.T + 1, np.transpose(first.tolist()) + 1)
    assert len(first) == len(list(first)) == 2
    np.savez(tmp_path / "chain.npz", *pickle.loads(pickle.dumps(factors)))
    with np.load(tmp_path / "chain.npz") as saved:
        assert_allclose(saved["arr_0"] @ saved["arr_1"], A @ B)


def test_polynomial_chains_go_on_to_numpy():
    half, ones = scipy.sparse.eye(1100, format="csr") / 2, np.ones(1100)
    assert_allclose(np.linalg.multi_dot(ctt.polynomial_chain([1, 2, 4], half, ones)), 3)
    chain = ctt.neumann_chain([[4, 1], [1, 3]], [6, 7], 1e-6, relaxation=0.25)
    assert isinstance(chain, list)
    assert np.linalg.norm(np.linalg.multi_dot(chain) - [1, 2]) <= chain.truncation_bound <= 1e-6
    assert pickle.loads(pickle.dumps(chain)).terms == chain.terms


def test_gates_are_values():
    for gate in (
        ctt.StatePrepGate(A, ctt.BucketBrigadeLoader(8, 1)),
        ctt.RowStatesGate(B).controlled() ** -1,
        ctt.BucketBrigadeQRAMGate([1, 3, 2], 2),
        ctt.ChainBlockEncoding([A, cirq.T], ctt.PipelinedLoader(), 1),
    ):
        names = {"cirq": cirq, "cirq_twotower": ctt}
        stored = cirq.read_json(json_text=cirq.to_json(gate), resolvers=ctt.JSON_RESOLVERS)
        assert {stored, eval(repr(gate), names), pickle.loads(pickle.dumps(gate))} == {gate}
    assert repr(ctt.ChainBlockEncoding([[[3]]])) == (
        "cirq_twotower.ChainBlockEncoding(matrices=[[[3.0]]], "
        "loader=cirq_twotower.MultiplexedLoader(), stage_size=None)"
    )


def test_a_block_encoding_and_a_polynomial_of_it():
    encoding = ctt.ChainBlockEncoding([A, B])
    assert_allclose(cirq.unitary(encoding)[::4, ::4] * encoding.subnormalization, A @ B, atol=1e-9)
    assert ctt.ChainBlockEncoding([A] * 6).within(6).num_qubits() <= 6
    cube = ctt.qsvt(ctt.ChainBlockEncoding([np.eye(2)]), [0, 0, 0, 0.5])
    assert cube.final_state_vector()[0] == pytest.approx(0.5 / np.sqrt(8), abs=1e-6)


def test_amplifying_and_sampling():
    tower = ctt.TwoTower([np.eye(2)] * 3)
    state = ctt.amplify(tower, ctt.optimal_rounds(0.25)).final_state_vector()
    assert_allclose(tower.read_signal(state), np.eye(2) / np.sqrt(2), atol=1e-6)
    samples = ctt.sample_entries(tower, 50, rounds=1, seed=0)
    assert samples.success_rate == 1
    assert {tuple(entry) for entry in samples.entries} == {(0, 0), (1, 1)}


def test_estimates_take_their_options():
    tower, vector = ctt.TwoTower([A, B]), ctt.TwoTower([A, [1, 0]])
    options = {"confidence": 0.99, "seed": 0, "sampler": None, "max_calls": 10**7, "max_rounds": 99}
    for estimate, expected in (
        (ctt.estimate_entry(tower, (1, 0), 2, **options), -4),
        (ctt.estimate_norm(tower, 2, **options), np.linalg.norm(A @ B)),
        (ctt.estimate_trace(tower, 2, **options), 8),
        (ctt.estimate_inner_product(vector, vector, 9, **options), 10),
        (ctt.estimate_variance(tower, 20, **options), np.var(A @ B)),
    ):
        low, high = estimate.interval
        assert low <= expected <= high
        assert pickle.loads(pickle.dumps(estimate)).value == estimate.value


def test_counts_and_formulas():
    tower = ctt.TwoTower([np.arange(1, 17).reshape(4, 4)] * 3, ctt.PipelinedLoader())
    counts = ctt.count_resources(tower)
    assert (counts.qubits, counts.depth) == (tower.num_qubits, len(ctt.expand(tower.circuit())))
    assert sum(counts.gates_by_kind.values()) == counts.gates
    n, k = sympy.symbols("N K")
    assert ctt.resource_formulas(n, k, tower.loader).subs({n: 4, k: 3}).qubits == counts.qubits
    assert ctt.compare_with_classical([2, 3, 4]).classical_operations == 24


def test_a_tree_goes_on_to_numpy():
    tree = ctt.KPTree([[3, 0], [0, -4]])
    assert (tree.row_qubits, tree.column_qubits) == (1, 1)
    assert {type(table) for table in (*tree.norms, *tree.angles, tree.phases)} == {np.ndarray}
    assert_allclose(tree.angles[0], [2 * np.arctan2(4, 3)])


def test_files_are_read_as_arrays(tmp_path):
    np.savetxt(tmp_path / "a.csv", A, delimiter=",")
    np.save(tmp_path / "a.npy", A)
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(A))
    scipy.io.savemat(tmp_path / "a.mat", {"A": scipy.sparse.csc_array(A)})
    for path in tmp_path.iterdir():
        (matrix,) = ctt.read_matrices(path)
        assert type(matrix) is np.ndarray
        assert_allclose(matrix, A)


@pytest.fixture(params=["a.npy", "a.mtx"])
def file_of_a(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", A)
    scipy.io.mmwrite("a.mtx", scipy.sparse.coo_array(A))
    return request.param


def test_the_commands_save_what_numpy_and_cirq_read(file_of_a):
    for name, load in {"w.npy": np.load, "w.txt": np.loadtxt}.items():
        assert main(["run", file_of_a, "--power", "2", "--balance", "-o", name]) == 0
        assert_allclose(load(name), A @ A, atol=1e-4)
    assert main(["export", file_of_a, file_of_a, "--level", "towers", "-o", "c.json"]) == 0
    assert cirq.read_json("c.json", resolvers=ctt.JSON_RESOLVERS) == ctt.TwoTower([A, A]).circuit()


def test_the_commands_print_json(file_of_a, capsys):
    assert main(["run", file_of_a, "--power", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert_allclose(report["product"], A @ A, atol=report["error_bound"])
    assert (report["shape"], report["depth"], report["qubits"]) == ([2, 2], 10, 3)
    assert {"engine", "signal_weight", "log10_signal_weight", "log10_error_bound"} <= set(report)
    assert main(["depth", "--size", "4", "--length", "2", "--loader", "oracle", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["loader"], row["size"], row["length"], row["qubits"]) == ("oracle", 4, 2, 22)
    assert {"depth", "gates", "queries", "cnot_depth", "t_count", "source"} <= set(row)


def test_the_first_array_of_a_saved_product(file_of_a):
    assert main(["run", file_of_a, "--power", "2", "-o", "w.npz"]) == 0
    with np.load("w.npz") as saved:
        assert_allclose(saved[saved.files[0]], A @ A, atol=1e-4)


def expanded_query():
    gate = ctt.BucketBrigadeQRAMGate([0, 1, 1, 0], 1)
    return ctt.expand(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))


def test_an_expanded_circuit_holds_cirqs_gates():
    circuit = expanded_query()
    swaps = [op.gate for op in circuit.all_operations() if op.gate == cirq.CSWAP]
    assert len(swaps) == 6
    assert all(isinstance(gate, cirq.CSwapGate) for gate in swaps)
    assert set(swaps) == {cirq.CSWAP}
    assert cirq.read_json(json_text=cirq.to_json(circuit), resolvers=ctt.JSON_RESOLVERS) == circuit

    gate = ctt.ReflectionGate(5, use_ancillas=True)
    circuit = ctt.expand(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))
    wide = [op for op in circuit.all_operations() if len(op.qubits) == 3]
    assert cirq.TOFFOLI in [op.gate for op in wide]
    assert cirq.Gateset(cirq.CCXPowGate, cirq.ControlledGate).validate(cirq.Circuit(wide))
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit


def test_an_expanded_query_runs_classically():
    circuit = cirq.X(cirq.q(1)) + expanded_query() + cirq.measure(cirq.q(2), key="bus")
    assert cirq.ClassicalStateSimulator().run(circuit).measurements["bus"].item() == 1


def test_noise_that_looks_for_cirqs_gates():
    class AfterSwaps(cirq.NoiseModel):
        def noisy_operation(self, op):
            return [op, cirq.depolarize(0.05).on_each(op.qubits)] if op.gate == cirq.CSWAP else op

    gate = ctt.BucketBrigadeQRAMGate([0, 1, 1, 0], 1)
    result = ctt.query_fidelity(gate, AfterSwaps(), trajectories=20, seed=1)
    assert result.expected_errors == pytest.approx(6 * 3 * 0.05)
    assert result.value < 0.9
