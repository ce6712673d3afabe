"""A plain gate equals its promised twin, and must never be lowered with that promise."""

import attrs
import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.lowering.checks import assert_counts_are_a_tally, assert_lowers_to

A, B, C = QUBITS = cirq.LineQubit.range(3)
# The two gates; the inputs that keep the promise; the CNOTs and T gates of both together.
TWINS = [
    (ctt.AndGate(), cirq.TOFFOLI, [0, 2, 4, 6], 3 + 6, 4 + 7),
    (ctt.AndGate() ** -1, cirq.TOFFOLI, [0, 2, 4, 7], 3 + 6, 0 + 7),
    (ctt.AndGate([0, 1]), cirq.X.controlled(control_values=[0, 1]), [0, 2, 4, 6], 3 + 6, 4 + 7),
    (ctt.RoutingSwapGate(), cirq.CSWAP, [0, 2, 4, 5, 6, 7], 5 + 7, 4 + 7),
    (ctt.RoutingSwapGate(0), ctt.ZeroControlledSwapGate(), [0, 1, 2, 3, 4, 6], 5 + 7, 4 + 7),
]


@attrs.frozen
class Holder(cirq.Gate):
    gate: cirq.Gate

    def _num_qubits_(self):
        return 3

    def _decompose_(self, qubits):
        return [self.gate.on(*qubits)]


class HolderWithMatrix(Holder):
    def _apply_unitary_(self, args):
        return cirq.apply_unitary(self.gate, args)


def frozen(gate):
    return cirq.CircuitOperation(cirq.FrozenCircuit(gate.on(*QUBITS)))


def through_json(circuit):
    return cirq.read_json(json_text=cirq.to_json(circuit))


# How each gate becomes an operation, and how often the circuit is then stored and read.
WRAPPINGS = {
    "bare": (lambda gate: gate.on(*QUBITS), 0),
    "bare, stored": (lambda gate: gate.on(*QUBITS), 1),
    "frozen": (frozen, 0),
    "frozen, stored": (frozen, 1),
    "frozen, stored twice": (frozen, 2),
    "a factor, stored": (
        lambda gate: ctt.UnitaryFactorGate(cirq.Circuit(gate(*QUBITS)), 3, "apply").on(*QUBITS),
        1,
    ),
    "held": (lambda gate: Holder(gate).on(*QUBITS), 0),
    "held, with a matrix": (lambda gate: HolderWithMatrix(gate).on(*QUBITS), 0),
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize(("promised", "plain", "allowed", "cnots", "t_gates"), TWINS, ids=str)
def test_twins_are_lowered_and_counted_apart(promised, plain, allowed, cnots, t_gates, wrapping):
    wrap, times = WRAPPINGS[wrapping]
    # The Hadamard gates give the plain gate an input that breaks the promise.
    circuit = cirq.Circuit(wrap(promised), cirq.H.on_each(QUBITS), wrap(plain))
    backwards = circuit[::-1]
    for _ in range(times):
        circuit, backwards = through_json(circuit), through_json(backwards)
    hadamards = cirq.kron(*[cirq.unitary(cirq.H)] * 3)
    matrix = np.linalg.multi_dot([cirq.unitary(plain), hadamards, cirq.unitary(plain)])
    assert_lowers_to(circuit, QUBITS, matrix, allowed)
    assert_counts_are_a_tally(circuit)
    for counted in map(ctt.count_resources, (circuit, backwards)):
        assert (counted.cnot_count, counted.t_count) == (cnots, t_gates)


def test_json_keeps_each_frozen_circuits_own_promise():
    route = ctt.RoutingSwapGate()
    ops = [route(A, B, C), route(A, C, B), ctt.AndGate()(A, B, C), ctt.AndGate()(A, B, C) ** -1]
    stored = through_json(through_json([cirq.FrozenCircuit(op) for op in ops]))
    assert [repr(circuit[0].operations[0]) for circuit in stored] == list(map(repr, ops))


def test_a_chain_keeps_twins_apart():
    def cnots(*chain):
        return ctt.count_resources(ctt.TwoTower(chain)).cnot_count

    plain = cnots(cirq.TOFFOLI, cirq.TOFFOLI, cirq.TOFFOLI)
    assert cnots(ctt.AndGate(), cirq.TOFFOLI, cirq.TOFFOLI) == plain - 3
    assert cnots(cirq.TOFFOLI, cirq.TOFFOLI, ctt.AndGate()) == plain - 3
