import cirq
import pytest

import cirq_twotower as ctt

A, B, C = cirq.LineQubit.range(3)


@pytest.mark.parametrize("order", [[B, A], [B, A, C], [A, B]])
def test_a_gate_on_the_whole_order_leaves_the_state_as_in_cirq(order):
    circuit = cirq.Circuit(cirq.H(B), cirq.CNOT(B, A), cirq.X(A))
    state = ctt.SparseSimulator().simulate(circuit, qubit_order=order).final_state_vector
    assert state == pytest.approx(circuit.final_state_vector(qubit_order=order))


def test_a_gate_on_the_whole_order_hides_no_qubit_that_it_lacks():
    circuit = cirq.Circuit(cirq.CNOT(B, A), cirq.X(C))
    with pytest.raises(ValueError, match="extra qubits"):
        ctt.SparseSimulator().simulate(circuit, qubit_order=[B, A])
