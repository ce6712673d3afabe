import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from tests.cirq_protocols.cases import (
    FORMS,
    MATRIX_GATES,
    NAMES,
    OTHER_GATES,
    each,
    matrix_gates,
    matrix_of,
)
from tests.support import NARROW_LOADERS, assert_close, every_loader

# Cirq's checks build the unitary, with controls of their own, many times over.
NARROWEST = {
    "multiplexed": ctt.MultiplexedLoader(),
    "oracle": ctt.OracleLoader(2),
    "bucket-brigade": ctt.BucketBrigadeLoader(2),
}
PIPELINED = {"pipelined": NARROW_LOADERS["pipelined"]}
CHECKED = matrix_gates((2, 2), NARROWEST) | matrix_gates((2, 1), PIPELINED) | OTHER_GATES
UNDER_CONTROL = {name: gate for name, gate in CHECKED.items() if cirq.num_qubits(gate) <= 3}
UNDER_CONTROL["SP-bucket-brigade"] = ctt.StatePrepGate([-3, 4j], ctt.BucketBrigadeLoader(2))


def check_protocols(gate, **options):
    cirq.testing.assert_implements_consistent_protocols(gate, global_vals=dict(NAMES), **options)


@each("gate", CHECKED)
def test_a_gate_and_its_inverse_are_consistent(gate):
    assert cirq.pow(gate, 1, gate) == gate
    check_protocols(gate, exponents=(0, -1, 0.25, sympy.Symbol("s")))


@each("gate", UNDER_CONTROL)
def test_a_controlled_gate_is_consistent(gate):
    check_protocols(cirq.inverse(gate).controlled(control_values=[0]), exponents=())


@each("make", MATRIX_GATES)
@each("form", FORMS)
def test_a_symbolic_gate_is_consistent(make, form):
    gate = form(make([[sympy.Symbol("a"), 1], [2, sympy.cos(sympy.Symbol("b"))]]))
    # Angles come from numbers, so there is no decomposition until the symbols have values.
    assert cirq.decompose_once(gate(*cirq.LineQid.for_gate(gate)), None) is None
    check_protocols(gate, ignore_decompose_to_default_gateset=True)


@pytest.mark.parametrize(
    "gate",
    [
        ctt.StatePrepGate(matrix_of((2, 2), True), ctt.PipelinedLoader()),
        ctt.BucketBrigadeQRAMGate([1, 0, 1, 1], 1, tree_bits=1),
    ],
    ids=str,
)
def test_cirqs_control_holds_whatever_the_ancillas_hold(gate):
    qubits = cirq.LineQubit.range(1 + gate.num_qubits())
    state = cirq.testing.random_superposition(2 ** len(qubits), random_state=1)
    off, on = state.reshape(2, -1)
    plain, controlled = cirq.Circuit(gate(*qubits[1:])), cirq.Circuit(gate.controlled()(*qubits))
    weight = np.linalg.norm(on)
    expected = np.append(off, weight * plain.final_state_vector(initial_state=on / weight))
    assert_close(controlled.final_state_vector(initial_state=state), expected)


def check_stays_whole(make, monkeypatch):
    """Everyday handling of a gate must neither decompose it nor ask for its matrix."""

    def refuse(*_):
        pytest.fail("The gate was opened.")

    gate, twin = make(), make()
    for name in ("schedule", "_decompose_", "__repr__"):
        monkeypatch.setattr(ScheduledGate, name, refuse)
    for name in (
        "_unitary_",
        "_apply_unitary_",
    ):  # Cirq tries these first, and our gates lack them.
        assert not hasattr(ScheduledGate, name)
        monkeypatch.setattr(ScheduledGate, name, refuse, raising=False)
    assert (gate, hash(gate)) == (twin, hash(twin))
    control, *qubits = cirq.LineQubit.range(1 + gate.num_qubits())
    op = gate.on(*qubits)
    assert cirq.inverse(op).controlled_by(control).gate == cirq.inverse(twin.controlled())
    assert cirq.ControlledGate(gate).sub_gate == twin
    circuit = cirq.Circuit(op, op.controlled_by(control))
    assert cirq.inverse(cirq.inverse(circuit)) == circuit
    assert hash(circuit.freeze()) == hash(circuit.copy().freeze())
    circuit.append(op.controlled_by(control).with_tags("tag"))
    assert cirq.has_unitary(circuit)
    assert not circuit.has_measurements()
    assert cirq.resolve_parameters(circuit, {"a": 1}) == circuit
    assert cirq.drop_negligible_operations(circuit) == circuit
    assert len(str(gate)) < 60
    assert gate.symbol in str(circuit)


@every_loader
@each("make", MATRIX_GATES)
def test_a_large_matrix_gate_stays_whole(make, loader, monkeypatch):
    matrix = matrix_of((32, 16), True)
    check_stays_whole(lambda: make(matrix, loader), monkeypatch)


LARGE = {
    "SP": lambda: ctt.StatePrepGate(matrix_of((1024, 1024), False)),
    "QRAM": lambda: ctt.QRAMGate(np.arange(2**16), 64),
    "BB": lambda: ctt.BucketBrigadeQRAMGate(range(256), 8),
    "reflection": lambda: ctt.ReflectionGate(200, use_ancillas=True),
    "encoding": lambda: ctt.ChainBlockEncoding([matrix_of((64, 64), True)] * 30, stage_size=7),
    "unitary": lambda: ctt.UnitaryFactorGate(
        cirq.Circuit(cirq.qft(*cirq.LineQubit.range(40))), 40, "modular"
    ),
}


@each("make", LARGE)
def test_other_large_gates_stay_whole(make, monkeypatch):
    check_stays_whole(make, monkeypatch)
