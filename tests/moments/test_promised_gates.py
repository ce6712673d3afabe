import copy
import itertools
import pickle

import attrs
import cirq
import numpy as np
import pytest
from cirq.contrib.quirk import circuit_to_quirk_url

import cirq_twotower as ctt
from cirq_twotower.moments.circuits import schedule_of
from cirq_twotower.moments.cirq_gates import to_circuit
from tests.support import assert_close

QUBITS = cirq.LineQubit.range(4)
PLAIN = {
    ctt.AndGate([0, 1]): cirq.X.controlled(control_values=[0, 1]),
    ctt.AndGate(): cirq.TOFFOLI,
    ctt.AndGate(uncompute=True): cirq.TOFFOLI,
    ctt.RoutingSwapGate(1): cirq.CSWAP,
    ctt.RoutingSwapGate(0): ctt.ZeroControlledSwapGate(),
}


def through_json(value):
    return cirq.read_json(json_text=cirq.to_json(value))


def only_gate(schedule):
    (operation,) = to_circuit(schedule, QUBITS).all_operations()
    return operation.gate


@pytest.mark.parametrize("gate", PLAIN, ids=repr)
def test_a_promise_changes_no_unitary(gate):
    assert_close(cirq.unitary(gate), cirq.unitary(PLAIN[gate]))


@pytest.mark.parametrize("gate", PLAIN, ids=repr)
def test_a_schedule_keeps_inverts_and_clears_a_promise(gate):
    schedule = schedule_of(cirq.Circuit(gate.on(*QUBITS[:3])), QUBITS[:3])
    assert only_gate(schedule).row == gate.row
    assert only_gate(schedule.inverse()).row == (gate**-1).row
    assert not schedule.controlled([1]).gates.promise.any()


def test_the_inverse_of_and_uncomputes():
    assert (ctt.AndGate([0, 1]) ** -1).row == ctt.AndGate([0, 1], uncompute=True).row


@pytest.mark.parametrize("gate", PLAIN, ids=repr)
def test_a_promised_gate_is_the_plain_gate_too(gate):
    plain, own = PLAIN[gate], getattr(ctt, type(gate).__name__)
    copies = [copy.deepcopy(gate), pickle.loads(pickle.dumps(gate)), through_json(gate), gate**1]
    for each in (gate, *copies, cirq.resolve_parameters(gate, {"a": 1})):
        assert isinstance(each, own)
        assert isinstance(each, type(plain))
        assert each.row == gate.row
        cirq.testing.EqualsTester().add_equality_group(each, plain)
        assert cirq.approx_eq(plain, each)
        assert cirq.equal_up_to_global_phase(plain, each)
    for accepted in (own, type(plain), plain):
        assert cirq.Gateset(accepted).validate(gate.on(*QUBITS[:3]))
    assert cirq.cirq_type_from_json(f"cirq_twotower.{own.__name__}") is own


@pytest.mark.parametrize("gate", PLAIN, ids=repr)
def test_its_operation_equals_the_plain_one(gate):
    op, plain = gate.on(*QUBITS[:3]), PLAIN[gate].on(*QUBITS[:3])
    for other in (plain, through_json(op), pickle.loads(pickle.dumps(op))):
        assert cirq.Circuit(op) == cirq.Circuit(other)
        assert cirq.Circuit(other) == cirq.Circuit(op)
        assert cirq.approx_eq(op, other)
        assert cirq.equal_up_to_global_phase(op, other)
    assert hash(through_json(op)) == hash(op)
    assert op != gate.on(*QUBITS[1:])


def test_promises_and_control_bits_tell_gates_apart():
    bits = itertools.product([0, 1], repeat=2)
    gates = [ctt.AndGate(each, uncompute) for each in bits for uncompute in (False, True)]
    for first, second in itertools.permutations([*gates, *map(ctt.RoutingSwapGate, [0, 1])], 2):
        assert first != second
        assert first.on(*QUBITS[:3]) != second.on(*QUBITS[:3])
    assert isinstance(ctt.RoutingSwapGate(0), ctt.ZeroControlledSwapGate)
    assert not isinstance(attrs.evolve(ctt.AndGate(), control_bits=[1, 0]), cirq.CCXPowGate)
    assert repr(ctt.AndGate() ** 0.5) == repr(cirq.TOFFOLI**0.5)


@pytest.mark.parametrize("gate", PLAIN, ids=repr)
def test_cirqs_classical_simulator_runs_it(gate):
    for state in range(8):
        flips = [cirq.X(q) for q, bit in zip(QUBITS, f"{state:03b}", strict=False) if bit == "1"]
        circuit = cirq.Circuit(flips, gate.on(*QUBITS[:3]), cirq.measure(*QUBITS[:3], key="m"))
        read = cirq.ClassicalStateSimulator().run(circuit).data["m"][0]
        assert cirq.unitary(PLAIN[gate])[read, state] == 1


@pytest.mark.parametrize("gate", [ctt.AndGate(), ctt.RoutingSwapGate()], ids=repr)
def test_quirk_draws_it(gate):
    ours, cirqs = (cirq.Circuit(each.on(*QUBITS[:3])) for each in (gate, PLAIN[gate]))
    assert circuit_to_quirk_url(ours) == circuit_to_quirk_url(cirqs)


def test_a_noise_model_finds_cirqs_gates_in_a_query():
    class AfterSwaps(cirq.NoiseModel):
        def noisy_operation(self, op):
            rate = {cirq.CSWAP: 0.05}.get(op.gate, 0)
            return [op, cirq.depolarize(rate).on_each(*op.qubits)]

    gate = ctt.BucketBrigadeQRAMGate([0, 1, 1, 0], 1)
    table = gate.schedule().gates
    swaps = np.sum((table.promise == ctt.Promise.ROUTING) & table.control_values[:, 0])
    result = ctt.query_fidelity(gate, AfterSwaps(), trajectories=5, seed=1)
    assert swaps > 0
    assert result.expected_errors == pytest.approx(3 * 0.05 * swaps)
