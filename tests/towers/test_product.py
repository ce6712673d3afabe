"""Every function takes every kind of circuit."""

import math
import pickle

import attrs
import cirq
import networkx
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.loaders import compact_cost
from cirq_twotower.towers import staged
from tests.cirq_protocols.cases import read_json
from tests.support import assert_close, product_of, random_chain, real_and_complex
from tests.towers.kinds import KINDS, PLAIN, every_kind

ENGINES = "qsim", "sparse", "blockwise"
CHAIN = random_chain([2, 2, 2, 2, 2], seed=3)
PRODUCT = product_of(CHAIN)


@every_kind
@real_and_complex
def test_every_engine_gives_the_product_within_its_bound(make, is_complex):
    chain = random_chain([3, 2, 2, 2, 2], is_complex)
    circuit, product = make(chain, PLAIN), product_of(chain)
    assert isinstance(circuit, ctt.ProductCircuit)
    for engine in ENGINES:
        result = ctt.simulate(circuit, engine)
        most = (0.02 if engine == "qsim" else 1e-9) * circuit.subnormalization
        assert np.linalg.norm(result.product - product) <= result.error_bound < most
        assert np.iscomplexobj(result.product) == is_complex
        weight = (np.linalg.norm(product) / circuit.subnormalization) ** 2
        assert result.signal_weight == pytest.approx(weight, rel=1e-4)


@every_kind
def test_the_members_describe_the_circuit(make):
    circuit = make(CHAIN, ctt.CompactTreeLoader(1))
    parts = circuit.row, circuit.col, circuit.flags, circuit.ancillas
    assert sorted(sum(parts, ())) == sorted(circuit.qubits)
    result = ctt.SparseSimulator().simulate(circuit.circuit(), qubit_order=circuit.qubits)
    assert_close(circuit.read_product(result), PRODUCT)
    assert_close(circuit.read_signal(result), PRODUCT / circuit.subnormalization)
    assert np.linalg.norm(result.amplitudes[result.count_ones(circuit.ancillas) > 0]) < 1e-12


@every_kind
def test_a_plain_state_vector_is_read(make):
    circuit = make(CHAIN, PLAIN)
    assert_close(circuit.read_product(circuit.circuit().final_state_vector()), PRODUCT, 1e-6)


@every_kind
@pytest.mark.filterwarnings("ignore:The block .* was amplified for the norm")
def test_one_altered_rotation_changes_every_engines_answer(make, monkeypatch):
    sound, built = ctt.MultiplexedLoader.schedule, []

    def schedule(loader, rotations, width):
        """Nudges the gate that is built first, whenever it is built."""
        tables = [rotation.angles.tolist() for rotation in rotations]
        built.append(tables)
        made = sound(loader, rotations, width)
        angles = made.gates.angle.copy()
        angles[np.flatnonzero(made.gates.op == ctt.Op.RY)[-1]] += 0.2 * (tables == built[0])
        return attrs.evolve(made, gates=attrs.evolve(made.gates, angle=angles))

    circuit = make(CHAIN, PLAIN)
    monkeypatch.setattr(ctt.MultiplexedLoader, "schedule", schedule)
    altered = circuit.read_product(circuit.circuit().final_state_vector())
    assert np.linalg.norm(altered - PRODUCT) > 0.01 * np.linalg.norm(PRODUCT)
    for engine in ENGINES:
        assert_close(ctt.simulate(circuit, engine).product, altered, 1e-4)


@pytest.mark.parametrize("name", [name for name in KINDS if name not in ("prepared", "option")])
def test_rounded_angles_stay_within_the_bound(name):
    circuit = KINDS[name](CHAIN, ctt.OracleLoader(precision=10))
    if name == "nested-in-sequence":  # Someone's own circuit defines its matrix, rounding and all.
        circuit = ctt.SequentialCircuit([*circuit.matrices[:2], CHAIN[3]], circuit.loader)
    results = [ctt.simulate(circuit, engine) for engine in ("sparse", "blockwise")]
    assert_close(results[0].product, results[1].product)
    for result in results:
        error = np.linalg.norm(result.product - PRODUCT)
        assert 1e-5 < error <= result.error_bound < 200 * error


@every_kind
def test_counts_are_those_of_the_emitted_circuit(make):
    circuit = make(CHAIN, PLAIN)
    counts, lowered = ctt.count_resources(circuit), ctt.to_cnot(circuit.circuit())
    gates = [op for op in lowered.all_operations() if op.qubits]
    assert counts.depth == len(ctt.expand(circuit.circuit()))
    assert counts.cnot_count == sum(op.gate == cirq.CNOT for op in gates)
    assert counts.cnot_depth == len(cirq.Circuit(gates))
    assert counts.qubits + counts.added_qubits == len(lowered.all_qubits())


@every_kind
@pytest.mark.parametrize("use_ancillas", [False, True])
def test_amplify(make, use_ancillas):
    circuit = make(CHAIN, PLAIN)
    angle = math.asin(min(np.linalg.norm(PRODUCT) / circuit.subnormalization, 1))
    result = ctt.SparseSimulator().simulate(ctt.amplify(circuit, 1, use_ancillas=use_ancillas))
    expected = math.sin(3 * angle) * PRODUCT / np.linalg.norm(PRODUCT)
    assert_close(circuit.read_signal(result), expected, 1e-7)


@every_kind
@real_and_complex
def test_every_estimator(make, is_complex):
    chain = random_chain([2] * 5, is_complex, seed=3)
    circuit, product = make(chain, PLAIN), product_of(chain)
    for estimator, arguments, truth in [
        (ctt.estimate_norm, [], np.linalg.norm(product)),
        (ctt.estimate_trace, [], np.trace(product)),
        (ctt.estimate_entry, [(1, 0)], product[1, 0]),
        (ctt.estimate_inner_product, [ctt.TwoTower(chain[:1])], np.vdot(product, chain[0])),
        (ctt.estimate_variance, [], np.var(product)),
    ]:
        estimate = estimator(circuit, *arguments, relative_tolerance=0.01, confidence=0.999, seed=0)
        assert estimate.value == pytest.approx(truth, rel=0.01)


@every_kind
@pytest.mark.parametrize("engine", ENGINES)
def test_sample_entries(make, engine):
    circuit = make(CHAIN, PLAIN)
    samples = ctt.sample_entries(circuit, 20_000, seed=0, engine=engine)
    found = np.zeros((2, 2))
    np.add.at(found, tuple(samples.entries.T), 1 / samples.repetitions)
    expected = (PRODUCT / circuit.subnormalization) ** 2
    assert (abs(found - expected) <= 5 * np.sqrt(expected / samples.repetitions) + 1e-4).all()


@every_kind
def test_fidelity_under_faint_noise(make):
    circuit = make(CHAIN, PLAIN)
    result = ctt.tower_fidelity(circuit, cirq.depolarize(1e-6), trajectories=3, seed=0)
    weight = (np.linalg.norm(PRODUCT) / circuit.subnormalization) ** 2
    assert result.noiseless_success_rate == pytest.approx(weight)
    sites = len(circuit.qubits) * ctt.count_resources(circuit).depth
    assert result.expected_errors == pytest.approx(1e-6 * sites)
    assert 0.9 < result.value < 1


@every_kind
def test_the_picture_is_as_wide_as_the_circuit_is_deep(make):
    circuit = make(CHAIN, ctt.CompactTreeLoader(1))
    ax = ctt.plot_towers(circuit)
    assert ax.get_xlim() == (0, ctt.count_resources(circuit).depth)
    assert any("M₀" in text.get_text() for text in ax.texts)


@every_kind
def test_a_stored_circuit_keeps_its_gates_whatever_the_heuristics_say(make, monkeypatch):
    chain = [*random_chain([2, 2, 2, 2], is_complex=True), np.array([[1.0], [-2]])]
    circuit = make(chain, ctt.CompactTreeLoader())
    text, gates, pickled = cirq.to_json(circuit), circuit.circuit(), pickle.dumps(circuit)
    expanded = ctt.expand(gates)
    assert pickle.loads(pickled).circuit() == gates == read_json(cirq.to_json(gates))
    monkeypatch.setattr(compact_cost, "shallowest_levels", lambda pattern: 1)
    monkeypatch.setattr(staged, "tight_weights", lambda matrix, _: np.ones(matrix.shape[0]))
    assert ctt.expand(read_json(text).circuit()) == expanded


def test_a_vector_stays_one_in_json():
    circuit = ctt.SequentialCircuit([np.eye(2), [3, 4]])
    stored = read_json(cirq.to_json(circuit))
    assert (stored, hash(stored)) == (circuit, hash(circuit))
    assert_close(ctt.simulate(stored, "sparse").product, [3, 4])
    assert stored != ctt.SequentialCircuit([np.eye(2), [[3], [4]]])


@pytest.mark.parametrize("outer", [ctt.TwoTower, ctt.HybridCircuit, ctt.SequentialCircuit])
def test_symbols_inside_a_factor_are_resolved(outer):
    x = sympy.Symbol("x")
    inner = ctt.TwoTower([[[x, 1], [0, 2]], cirq.rz(x)])
    circuit = outer([CHAIN[0], inner, CHAIN[1]])
    assert cirq.parameter_names(circuit) == cirq.parameter_names(circuit.circuit()) == {"x"}
    with pytest.raises(ValueError, match=r"symbols \['x'\]"):
        ctt.simulate(circuit)
    resolved = cirq.resolve_parameters(circuit, {x: 0.7})
    expected = CHAIN[0] @ np.array([[0.7, 1], [0, 2]]) @ cirq.unitary(cirq.rz(0.7)) @ CHAIN[1]
    assert_close(ctt.simulate(resolved, "blockwise").product, expected)
    gates = cirq.resolve_parameters(circuit.circuit(), {x: 0.7})
    assert_close(resolved.read_product(ctt.SparseSimulator().simulate(gates)), expected)


def test_place_takes_an_option_for_towers_and_says_how_to_get_one():
    line = networkx.path_graph(cirq.LineQubit.range(9))
    with pytest.raises(TypeError, match=r'methods=\["towers"\]'):
        ctt.place(ctt.SequentialCircuit(CHAIN), line)
    placed = ctt.place(ctt.plan(CHAIN, loaders=[PLAIN], methods=["towers"]).best, line)
    assert_close(placed.read_product(cirq.Simulator().simulate(placed.circuit())), PRODUCT, 1e-4)


def test_what_is_no_product_circuit_gets_its_remedy():
    for subject, remedy in [
        (ctt.plan(CHAIN[:1]), r"Pass its \.best"),
        (ctt.SequentialBlockEncoding(CHAIN), "SequentialCircuit"),
        (CHAIN, r"TwoTower\(matrices\)"),
    ]:
        with pytest.raises(TypeError, match=remedy):
            ctt.simulate(subject)


@pytest.mark.parametrize("kind", [ctt.TwoTower, ctt.SequentialCircuit, ctt.HybridCircuit, ctt.nest])
def test_a_lone_circuit_of_a_number_stays_a_number(kind):
    number = ctt.TwoTower([[1, 2], [3, 4]])
    circuit = kind([number])
    for each in (circuit, cirq.read_json(json_text=cirq.to_json(circuit))):
        product = ctt.simulate(each, "sparse").product
        assert np.shape(product) == ()
        assert product == pytest.approx(11)
