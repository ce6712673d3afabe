import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import each
from tests.foreign_gates import AWKWARD_GATES, TWINS
from tests.lowering.checks import assert_counts_are_a_tally, assert_lowers_to
from tests.support import assert_close, circuit_of


def random_gate(width):
    return cirq.MatrixGate(cirq.testing.random_unitary(2**width, random_state=width))


class CleanAncillaCZ(cirq.Gate):
    """A phase where five qubits are 1, by a promise and a wide gate on an ancilla of its own."""

    def _num_qubits_(self):
        return 5

    def _decompose_with_context_(self, qubits, context=None):
        (both,) = (context.qubit_manager if context else cirq.SimpleQubitManager()).qalloc(1)
        compute = ctt.AndGate().on(*qubits[:2], both)
        return [compute, cirq.Z.controlled(3).on(*qubits[2:], both), compute**-1]


GATES = {
    "Y": cirq.Y,
    "minus-one": cirq.MatrixGate(-np.eye(2)),
    "rx": cirq.rx(0.4),
    "phased-xz": cirq.PhasedXZGate(x_exponent=1, z_exponent=0.3, axis_phase_exponent=0.9),
    "matrix-1": random_gate(1),
    "cz-power": cirq.CZ**0.3,
    "cx-shifted": cirq.CXPowGate(exponent=0.3, global_shift=0.2),
    "zz": cirq.ZZ**0.2,
    "iswap": cirq.ISWAP,
    "fsim": cirq.FSimGate(0.3, 1e-8),
    "matrix-2": random_gate(2),
    "nearly-identity": cirq.MatrixGate(cirq.unitary(cirq.XX**2e-8)),
    "paulis": cirq.DensePauliString("XYZ", coefficient=1j),
    "ccx-power": cirq.CCX**0.3,
    "matrix-3": random_gate(3),
    "qft": cirq.QuantumFourierTransformGate(3),
    "permutation": cirq.MatrixGate(np.roll(np.eye(8), 1, axis=0)),
    "either": cirq.ControlledGate(cirq.H, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
    "ours-under-either": cirq.ControlledGate(ctt.StatePrepGate([1, 2j]), control_values=[(0, 1)]),
    "identity": cirq.IdentityGate(2),
}


@each("gate", GATES)
@pytest.mark.parametrize("values", [(), (0,), (1, 0, 1)], ids=str)
def test_other_peoples_gates(gate, values):
    while len(values) + gate.num_qubits() > 4 and len(values) > 1:
        values = values[1:]
    matrix = np.eye(2 ** (len(values) + gate.num_qubits()), dtype=complex)
    start = cirq.big_endian_bits_to_int(values) << gate.num_qubits()
    block = slice(start, start + 2 ** gate.num_qubits())
    matrix[block, block] = cirq.unitary(gate)
    gate = cirq.ControlledGate(gate, control_values=values) if values else gate
    assert_lowers_to(circuit_of(gate), cirq.LineQubit.range(gate.num_qubits()), matrix)
    assert_counts_are_a_tally(circuit_of(gate))


@each("gate", AWKWARD_GATES)
def test_gates_that_cirq_handles_only_up_to_a_phase(gate):
    qubits = cirq.LineQubit.range(gate.num_qubits())
    assert_lowers_to(circuit_of(gate), qubits, cirq.unitary(gate))


def test_a_decomposition_keeps_its_promises_and_its_ancilla():
    circuit = circuit_of(CleanAncillaCZ()) * 3
    assert_lowers_to(circuit, cirq.LineQubit.range(5), np.diag([1] * 31 + [-1]))
    assert_counts_are_a_tally(circuit)
    counted = ctt.count_resources(circuit)
    assert (counted.t_count, counted.added_qubits) == (3 * 12, 3)


@pytest.mark.parametrize(
    ("gate", "cnots", "t_count"),
    [
        (cirq.Y, 0, 0),
        (cirq.X**0.25, 0, 1),
        (cirq.rx(0.4), 0, 100),
        (cirq.ControlledGate(cirq.Y), 1, 0),
        (cirq.ControlledGate(cirq.S), 2, 3),
        (cirq.ControlledGate(cirq.rx(0.4)), 2, 200),
        (cirq.CCZ, 6, 7),
        (cirq.Z.controlled(5), 25, 16),
    ],
    ids=str,
)
def test_common_gates_are_no_dearer_than_need_be(gate, cnots, t_count):
    counted = ctt.count_resources(gate)
    assert (counted.cnot_count, counted.t_count) == (cnots, t_count)


def test_any_two_qubit_matrix_takes_three_cnots():
    matrices = (cirq.testing.random_unitary(4, random_state=seed) for seed in range(20))
    assert {ctt.count_resources(cirq.MatrixGate(m)).cnot_count for m in matrices} == {3}


def test_equal_gates_keep_their_own_phases():
    q = cirq.LineQubit.range(2)
    lowered = ctt.to_cnot(cirq.Circuit(gate(qubit) for gate, qubit in zip(TWINS, q, strict=True)))
    assert_close(lowered.unitary(), np.kron(*map(cirq.unitary, TWINS)))


@pytest.mark.parametrize("lower", [ctt.to_cnot, ctt.to_clifford_t])
@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (cirq.depolarize(0.1), "DepolarizingChannel.*Add noise after"),
        (cirq.XPowGate(dimension=3), "XPowGate.*qudits"),
        (cirq.CZ ** sympy.Symbol("t"), "CZPowGate.*symbols t"),
        (ctt.StatePrepGate([sympy.Symbol("s"), 1]), "StatePrepGate.*resolve_parameters"),
        (cirq.MatrixGate(np.eye(512)[::-1]), "MatrixGate.*too large"),
    ],
    ids=["noise", "qutrit", "symbol", "our-symbol", "large"],
)
def test_refusals_name_the_gate(lower, gate, message):
    circuit = cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))
    with pytest.raises(ValueError, match=message):
        lower(circuit)
    assert ctt.count_resources(circuit).cnot_count is None


def test_a_symbolic_one_qubit_gate_is_already_in_the_cnot_set():
    circuit = cirq.Circuit(cirq.H(cirq.q(0)), cirq.rx(sympy.Symbol("t"))(cirq.q(0)))
    assert ctt.to_cnot(circuit) == circuit
