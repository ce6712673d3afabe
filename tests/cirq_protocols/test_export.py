import xml.etree.ElementTree

import cirq
import cirq.contrib.svg
import numpy as np
import pytest
import qiskit.qasm2
import qiskit.quantum_info
import qsimcirq

import cirq_twotower as ctt
from tests.cirq_protocols.cases import FORMS, OTHER_GATES, SMALL_GATES, each
from tests.support import (
    assert_close,
    circuit_of,
    every_narrow_loader,
    product_of,
    random_chain,
    real_and_complex,
)

pytestmark = pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")
every_level = pytest.mark.parametrize("level", [None, "operators", "queries", "gates"])
whole_and_opened = pytest.mark.parametrize("level", [None, "gates"])


def at_level(circuit, level):
    return circuit if level is None else ctt.expand(circuit, level=level)


def state_in_qiskit(circuit, qubits):
    loaded = qiskit.qasm2.loads(
        circuit.to_qasm(qubit_order=qubits),
        custom_instructions=qiskit.qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
    )
    return qiskit.quantum_info.Statevector(loaded).reverse_qargs().data


def assert_close_up_to_phase(actual, expected, atol=1e-7):
    overlap = np.vdot(actual, expected)
    assert_close(actual * overlap / abs(overlap), expected, atol)


def in_superposition(gate):
    """The gate on a state that shows relative phases, with a spare qubit so that there is one."""
    qubits = cirq.LineQubit.range(-1, gate.num_qubits())
    data = qubits[: len(qubits) - getattr(gate, "num_ancillas", 0)]
    return cirq.Circuit(cirq.ry(0.5 + k)(q) for k, q in enumerate(data)) + circuit_of(gate), qubits


@every_narrow_loader
@real_and_complex
@every_level
def test_qiskit_gets_the_state_of_a_tower(loader, is_complex, level):
    tower = ctt.TwoTower(random_chain([1, 2, 2, 1, 1], is_complex), loader)
    expected = tower.circuit().final_state_vector(qubit_order=tower.qubits)
    state = state_in_qiskit(at_level(tower.circuit(), level), tower.qubits)
    assert_close_up_to_phase(state, expected)


@each("gate", OTHER_GATES)
@each("form", FORMS)
@whole_and_opened
def test_qiskit_gets_the_state_of_a_gate(gate, form, level):
    circuit, qubits = in_superposition(form(gate))
    state = state_in_qiskit(at_level(circuit, level), qubits)
    assert_close_up_to_phase(state, circuit.final_state_vector())


@every_narrow_loader
@whole_and_opened
def test_qiskit_gets_the_state_of_a_controlled_complex_gate(loader, level):
    gate = ctt.ModularStatePrepGate([[1, -2j], [-2, 4j]], loader).controlled(control_values=[0])
    circuit, qubits = in_superposition(gate)
    state = state_in_qiskit(at_level(circuit, level), qubits)
    assert_close_up_to_phase(state, circuit.final_state_vector())


@pytest.mark.parametrize("loader", [ctt.MultiplexedLoader(), ctt.PipelinedLoader()], ids=str)
@pytest.mark.parametrize("entry", [1e-6, 1e-6j, 1 + 1e-6j, -1 + 1e-6j])
@pytest.mark.parametrize("controls", [1, 2])
def test_small_angles_survive_the_export(loader, entry, controls):
    circuit, qubits = in_superposition(ctt.StatePrepGate([1, entry], loader).controlled(controls))
    state = state_in_qiskit(ctt.expand(circuit), qubits)
    assert_close_up_to_phase(state, circuit.final_state_vector(), 1e-8)


def gate_names(circuit):
    lines = circuit.to_qasm().partition("];\n")[2].splitlines()
    return [line.split()[0] for line in lines if line.endswith(";")]


def test_a_swap_controlled_on_0_is_three_gates():
    assert gate_names(circuit_of(ctt.ZeroControlledSwapGate())) == ["x", "cswap", "x"]


@every_level
def test_a_bucket_brigade_exports_as_its_own_gates(level):
    gate = ctt.BucketBrigadeQRAMGate([1, 2, 3, 0, 2], 2)
    names = gate_names(at_level(circuit_of(gate), level))
    assert set(names) == {"x", "cx", "swap", "cswap"}
    assert len(names) < 3 * len(gate.schedule().gates)


COMPILED = {name: gate for name, gate in SMALL_GATES.items() if name[:3] == "SP-"} | OTHER_GATES


def check_compiles_to_cz(gate, level):
    circuit, qubits = in_superposition(gate)
    gateset = cirq.CZTargetGateset()
    compiled = cirq.optimize_for_target_gateset(
        at_level(circuit, level), gateset=gateset, ignore_failures=False
    )
    assert gateset.validate(compiled)
    state = compiled.final_state_vector(qubit_order=qubits)
    assert_close_up_to_phase(state, circuit.final_state_vector())


@each("gate", COMPILED)
def test_a_gate_compiles_to_cz(gate):
    check_compiles_to_cz(gate, None)


@every_narrow_loader
def test_a_controlled_gate_compiles_to_cz(loader):
    check_compiles_to_cz(ctt.StatePrepGate([-3, 4j], loader).controlled(), "gates")


def test_a_controlled_gate_with_ancillas_compiles_unopened():
    check_compiles_to_cz(ctt.StatePrepGate([-3, 4j], ctt.OracleLoader(2)).controlled(), None)


@every_narrow_loader
@whole_and_opened
def test_a_tower_draws_as_svg(loader, level):
    tower = ctt.TwoTower(random_chain([2, 2, 1, 1]), loader)
    circuit = at_level(tower.circuit(), level)
    drawing = xml.etree.ElementTree.fromstring(cirq.contrib.svg.circuit_to_svg(circuit))
    assert {str(qubit) for qubit in circuit.all_qubits()} <= {
        text.strip(": ") for text in drawing.itertext()
    }


@each("gate", {name: gate for name, gate in OTHER_GATES.items() if hasattr(gate, "symbol")})
@each("form", FORMS)
def test_a_gate_draws_in_ascii_and_as_svg(gate, form):
    circuit, _ = in_superposition(form(gate))
    symbol = gate.symbol.rstrip("†")
    text = circuit.to_text_diagram(use_unicode_characters=False)
    assert symbol in text
    assert text.isascii()
    assert "</svg>" in cirq.contrib.svg.circuit_to_svg(circuit[-1:])


QUBITS = {
    "line": lambda k: cirq.LineQubit(-k),
    "grid": lambda k: cirq.GridQubit(k % 3, k // 3),
    "named": lambda k: cirq.NamedQubit(f"wire {7 * k % 16}"),
    "mixed": lambda k: cirq.LineQubit(k) if k % 2 else cirq.GridQubit(k, 0),
}


@each("qubit", QUBITS)
def test_any_qubits_serve_as_registers(qubit):
    chain, loader = random_chain([2, 2, 2], is_complex=True), ctt.PipelinedLoader()
    qubits = [qubit(k) for k in range(ctt.TwoTower(chain, loader).num_qubits)]
    tower = ctt.TwoTower(chain, loader, registers=[[q] for q in qubits[:3]], ancillas=qubits[3:])
    for circuit in (tower.circuit(), ctt.expand(tower.circuit())):
        for simulator in (cirq.Simulator(), qsimcirq.QSimSimulator(), ctt.SparseSimulator()):
            state = simulator.simulate(circuit, qubit_order=qubits).final_state_vector
            assert_close(tower.read_product(state), product_of(chain), 1e-5)
    signal = tower.read_product(state_in_qiskit(circuit, qubits))
    assert_close_up_to_phase(signal, product_of(chain))
