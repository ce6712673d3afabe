"""Unitaries that hold only a few digits, which Cirq simulates but cannot decompose."""

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.foreign_gates import Bare, Composite
from tests.support import assert_close

ROUNDINGS = {
    "complex64": lambda matrix: matrix.astype(np.complex64),
    "widened": lambda matrix: matrix.astype(np.complex64).astype(complex),
    "six decimals": lambda matrix: matrix.round(6),
    "float32": lambda matrix: np.linalg.qr(matrix.real)[0].astype(np.float32),
}


def as_own_class(matrix):
    gate = Bare(1)
    gate.matrix = matrix
    return gate


def as_matrix_gate(matrix):
    return cirq.MatrixGate(matrix, unitary_check=False)


SPELLINGS = {
    "MatrixGate": as_matrix_gate,
    "own class": as_own_class,
    "controlled": lambda matrix: as_matrix_gate(matrix).controlled(),
    "inside": lambda matrix: Composite(len(matrix).bit_length(), as_matrix_gate(matrix)),
}
CASES = [("complex64", spelling, width) for spelling in SPELLINGS for width in (1, 2, 3)]
CASES += [(rounding, "MatrixGate", 2) for rounding in list(ROUNDINGS)[1:]]
every_case = pytest.mark.parametrize(("rounding", "spelling", "width"), CASES)


def gate_for(rounding, spelling, width):
    matrix = cirq.testing.random_unitary(2**width, random_state=width)
    return SPELLINGS[spelling](ROUNDINGS[rounding](matrix))


@every_case
def test_it_is_lowered(rounding, spelling, width):
    gate = gate_for(rounding, spelling, width)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    lowered = ctt.to_cnot(circuit := cirq.Circuit(gate.on(*qubits)))
    added = sorted(lowered.all_qubits() - set(qubits))
    size = 2 ** len(qubits)
    assert_close(lowered.unitary([*added, *qubits])[:size, :size], cirq.unitary(gate), 1e-5)
    cnots = sum(op.gate == cirq.CNOT for op in lowered.all_operations())
    assert ctt.count_resources(circuit).cnot_count == cnots
    assert cnots <= 3 or len(qubits) > 2 or spelling == "inside"


@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_pair_takes_three_cnots(seed):
    matrix = cirq.testing.random_unitary(4, random_state=seed).astype(np.complex64)
    assert ctt.count_resources(as_own_class(matrix)).cnot_count == 3


@every_case
def test_it_is_a_factor_in_every_role(rounding, spelling, width):
    gate = gate_for(rounding, spelling, width)
    tower = ctt.TwoTower([gate] * 4)
    assert_close(ctt.simulate(tower).product, np.linalg.matrix_power(cirq.unitary(gate), 4), 1e-4)
    assert ctt.count_resources(tower).cnot_count > 0


@pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")
@pytest.mark.parametrize("width", [2, 3])
def test_its_tower_is_exported_and_stored(width):
    circuit = ctt.TwoTower([gate_for("complex64", "MatrixGate", width)] * 2).circuit()
    assert "cx" in circuit.to_qasm()
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit


@pytest.mark.parametrize(
    "gate",
    [
        cirq.MatrixGate(cirq.unitary(cirq.CSWAP).astype(np.complex64)),
        cirq.rz(np.float32(0.3)),
        cirq.CZ ** np.float32(0.3),
        cirq.FSimGate(np.float32(0.3), np.float32(0.2)),
    ],
    ids=["permutation", "rz", "CZ", "FSim"],
)
def test_cirqs_own_gates_may_hold_single_precision(gate):
    circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits())))
    for lowered in (ctt.to_cnot(circuit), ctt.to_clifford_t(circuit)):
        assert_close(lowered.unitary(), cirq.unitary(gate), 1e-6)
    assert_close(ctt.simulate(ctt.TwoTower([gate] * 2)).product, (circuit * 2).unitary(), 1e-5)
