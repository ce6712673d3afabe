import attrs
import cirq
import numpy as np
import pytest
import qsimcirq

import cirq_twotower as ctt
from tests.cirq_protocols.cases import SMALL_GATES, each, matrix_of
from tests.support import (
    assert_close,
    circuit_of,
    every_table_loader,
    real_and_complex,
)

SIMULATORS = {"cirq": cirq.Simulator(), "qsim": qsimcirq.QSimSimulator()}
WAYS = {
    "controlled": lambda op, c: op.gate.controlled().on(c, *op.qubits),
    "tagged-after": lambda op, c: op.controlled_by(c).with_tags("tag"),
    "tagged-before": lambda op, c: op.with_tags("tag").controlled_by(c),
    "cirq-gate": lambda op, c: cirq.ControlledGate(op.gate).on(c, *op.qubits),
    "cirq-operation": lambda op, c: cirq.ControlledOperation([c], op),
}


def check_control(gate, control, active):
    """With controls in |+⟩, the branch `active` gets the gate, phase and all, and no other."""
    qubits = cirq.LineQubit.range(gate.num_qubits())
    controls = [cirq.LineQubit(-1 - k) for k in range(len(active))]
    data = qubits[: len(qubits) - getattr(gate, "num_ancillas", 0)]
    start = cirq.Circuit(cirq.ry(0.5 + k)(qubit) for k, qubit in enumerate(data))
    before = start.final_state_vector(qubit_order=qubits)
    expected = np.tile(before, (2 ** len(active), 1))
    expected[cirq.big_endian_bits_to_int(active)] = (start + circuit_of(gate)).final_state_vector()
    circuit = start + cirq.Circuit(cirq.H.on_each(controls), control(gate(*qubits), *controls))
    for program in (circuit, ctt.expand(circuit)):
        for simulator in SIMULATORS.values():
            state = simulator.simulate(program, qubit_order=controls + qubits).final_state_vector
            assert_close(state * np.sqrt(len(expected)), expected.ravel(), 1e-5)


@each("gate", SMALL_GATES)
def test_a_tagged_control_keeps_the_phase(gate):
    check_control(gate, WAYS["tagged-after"], [1])


@each("gate", {name: gate for name, gate in SMALL_GATES.items() if "real" not in name})
def test_two_controls_on_an_inverse_keep_the_phase(gate):
    def control(op, outer, inner):
        return op.controlled_by(inner, control_values=[0]).controlled_by(outer)

    check_control(cirq.inverse(gate), control, [1, 0])


@each("way", WAYS)
@pytest.mark.parametrize("name", ["SP-scalar", "SP-pipelined-complex", "QRAM", "unitary-modular"])
def test_every_way_to_control_gives_the_same(way, name):
    check_control(SMALL_GATES[name], way, [1])


@pytest.mark.parametrize("name", ["SP-scalar", "MSP-column"])
def test_a_control_that_takes_either_of_two_values(name):
    gate = SMALL_GATES[name]
    either = gate.controlled(control_values=cirq.SumOfProducts([[0, 1], [1, 0]]))
    unitary = cirq.unitary(gate)
    expected = cirq.block_diag(np.eye(len(unitary)), unitary, unitary, np.eye(len(unitary)))
    assert_close(cirq.unitary(ctt.expand(circuit_of(either))), expected)


@every_table_loader
@real_and_complex
@each("way", WAYS)
def test_expand_controls_only_the_gates_that_need_it(loader, is_complex, way):
    if hasattr(loader, "precision"):
        loader = attrs.evolve(loader, precision=3)
    plain = circuit_of(ctt.StatePrepGate(matrix_of((4, 2), is_complex), loader))
    (op,), control = plain.all_operations(), cirq.LineQubit(-1)
    plain, controlled = ctt.expand(plain), ctt.expand(cirq.Circuit(way(op, control)))
    assert len(list(controlled.all_operations())) == len(list(plain.all_operations()))
    # The gradient's three qubits take turns in four layers of H gates.
    assert len(controlled) == len(plain) + 4 * 2 * isinstance(loader, ctt.LookupLoader)
    toffolis = [op for op in controlled.all_operations() if op.gate == cirq.TOFFOLI]
    assert sum(control in op.qubits for op in toffolis) == isinstance(loader, ctt.CompactTreeLoader)
    for op in controlled.all_operations():
        if control in op.qubits and op.gate not in (cirq.CNOT, cirq.TOFFOLI):
            assert isinstance(op.gate.sub_gate, cirq.Ry | cirq.Rz | cirq.HPowGate)


@pytest.mark.parametrize("values", [[], 1, [2], [True], "1"], ids=repr)
def test_bad_control_values_are_named(values):
    with pytest.raises((TypeError, ValueError), match="control_values"):
        ctt.ShallowControlledGate(ctt.StatePrepGate([3, 4]), values)
