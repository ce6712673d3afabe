"""`cirq.equal_up_to_global_phase`, which a `cirq.Gateset` asks of every gate."""

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.moments.cirq_gates import ControlledRotationGate
from cirq_twotower.moments.foreign import ExactGate

LOOKUP = ctt.LookupGate(np.arange(256), 30)
WIDE = [
    LOOKUP,
    LOOKUP**-1,
    ctt.ReflectionGate(40).controlled(),
    ctt.ChainBlockEncoding([np.eye(8)] * 3, ctt.PipelinedLoader()),
    ControlledRotationGate("y", 0.3, [1] * 40),
    ExactGate(cirq.QuantumFourierTransformGate(40), adjoint=True),
]


@pytest.mark.parametrize("gate", WIDE, ids=lambda gate: type(gate).__name__)
def test_a_wide_gate_builds_no_matrix(gate):
    op = gate.on(*cirq.LineQubit.range(gate.num_qubits()))
    assert gate.num_qubits() > 30
    assert not cirq.CZTargetGateset().validate(op)
    assert not cirq.Gateset(cirq.CSWAP, cirq.X, ctt.ReflectionGate(gate.num_qubits())).validate(op)
    assert cirq.Gateset(cirq.CSWAP, gate).validate(op)
    assert cirq.equal_up_to_global_phase(op, op)
    assert not cirq.equal_up_to_global_phase(gate, np.eye(2))


def test_narrow_gates_are_compared_by_their_matrices():
    gate = ctt.StatePrepGate([3, 4])
    assert cirq.equal_up_to_global_phase(gate, ctt.StatePrepGate([6, 8]))
    assert cirq.equal_up_to_global_phase(gate, 1j * np.array([[0.6, -0.8], [0.8, 0.6]]))
    assert not cirq.equal_up_to_global_phase(gate, ctt.StatePrepGate([4, 3]))


def test_gates_of_middling_width_are_compared_on_a_state():
    gate = ctt.ReflectionGate(15, 0.5)
    assert cirq.equal_up_to_global_phase(gate, ctt.ReflectionGate(15, -0.5) ** -1)
    assert cirq.equal_up_to_global_phase(gate, ctt.ReflectionGate(15, 0.5 + 2 * np.pi))
    assert not cirq.equal_up_to_global_phase(gate, ctt.ReflectionGate(15, 0.6))
