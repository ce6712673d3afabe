"""Gates that decompose into measurements, resets or classical control."""

import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.lowering.checks import assert_counts_are_a_tally, assert_lowers_to

A, B, C, D = QUBITS = cirq.LineQubit.range(4)


class Made(cirq.Gate):
    """What `parts` makes of its qubits, and of the ancillas that it allocates."""

    def __init__(self, width, parts, ancillas=0):
        self.width, self.parts, self.ancillas = width, parts, ancillas

    def _num_qubits_(self):
        return self.width

    def _decompose_with_context_(self, qubits, context=None):
        manager = context.qubit_manager if context else cirq.SimpleQubitManager()
        return self.parts(*qubits, *manager.qalloc(self.ancillas))


class Keyed(Made):
    def _measurement_key_name_(self):
        return "m"


class ClaimsUnitary(Made):
    def _has_unitary_(self):
        return True


class StatesMatrix(Made):
    def _unitary_(self):
        raise MemoryError


def erase(a, b, work, key=None):
    key = key or str(work)
    repair = cirq.CZ(a, b).with_classical_controls(key)
    return [cirq.H(work), cirq.measure(work, key=key), repair, cirq.reset(work)]


def as_subcircuit(*qubits):
    return cirq.CircuitOperation(cirq.FrozenCircuit(erase(*qubits)))


def phase_on_both(a, b, *others):
    return [cirq.TOFFOLI(a, b, others[-1]), cirq.S(others[-1]), ERASE.on(a, b, others[-1])]


ERASE, READ = Made(3, erase), cirq.MeasurementGate(1, key="m")
# Each is diag(1, 1, 1, i) on A and B.
CIRCUITS = {
    "plain": cirq.Circuit(phase_on_both(A, B, C)),
    "nested": cirq.Circuit(Made(3, phase_on_both).on(A, B, C).with_tags("tag")),
    "keyed": cirq.Circuit(
        cirq.TOFFOLI(A, B, C), cirq.S(C), Keyed(3, lambda *q: erase(*q, "m")).on(A, B, C)
    ),
    "subcircuit": cirq.Circuit(cirq.TOFFOLI(A, B, C), cirq.S(C), Made(3, as_subcircuit)(A, B, C)),
    "repeated": cirq.Circuit(
        cirq.CircuitOperation(cirq.FrozenCircuit(phase_on_both(A, B, C)), repetitions=5)
    ),
    "wide": cirq.Circuit(ClaimsUnitary(11, phase_on_both).on(*cirq.LineQubit.range(11))),
    "with a matrix": cirq.Circuit(StatesMatrix(3, phase_on_both).on(A, B, C)),
    "allocating": cirq.Circuit(Made(2, phase_on_both, ancillas=1).on(A, B)),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_it_is_lowered_and_counted(name):
    assert_lowers_to(CIRCUITS[name], [A, B], np.diag([1, 1, 1, 1j]))
    assert_counts_are_a_tally(CIRCUITS[name])
    assert ctt.count_resources(CIRCUITS[name]).t_count == (35 if name == "repeated" else 7)


@pytest.mark.parametrize("noise", [None, cirq.bit_flip(0)], ids=str)
@pytest.mark.parametrize("name", [name for name in CIRCUITS if name != "allocating"])
def test_it_is_simulated(name, noise):
    circuit = cirq.Circuit(cirq.H.on_each(A, B)) + CIRCUITS[name]
    for seed in range(4):
        state = ctt.SparseSimulator(noise, seed).simulate(circuit).final_state_vector
        np.testing.assert_allclose(state.reshape(4, -1)[:, 0], [0.5, 0.5, 0.5, 0.5j], atol=1e-9)


def test_the_simulator_names_the_remedy_for_ancillas():
    with pytest.raises(ValueError, match=r"allocates qubits.*to_cnot"):
        ctt.SparseSimulator().simulate(CIRCUITS["allocating"])


def every_run(circuit):
    """The records of a circuit, from the sparse simulator and from Cirq's after each lowering."""
    for noise in (None, cirq.bit_flip(0)):
        yield ctt.SparseSimulator(noise, seed=1).run(circuit, repetitions=20).records
    for lower in (ctt.to_cnot, ctt.to_clifford_t):
        yield cirq.Simulator(seed=1).run(lower(circuit), repetitions=20).records


def test_keys_that_it_does_not_declare_keep_their_order():
    copy = Made(1, lambda q: cirq.X(q).with_classical_controls("first"))
    read = Made(1, lambda q: cirq.measure(q, key="inner"))
    circuit = cirq.Circuit.from_moments(
        cirq.H(A),
        cirq.measure(A, key="first"),
        copy(B),
        read(B),
        cirq.X(C).with_classical_controls("inner"),
        cirq.measure(C, key="last"),
    )
    assert_counts_are_a_tally(circuit)
    for records in every_run(circuit):
        assert 0 < records["first"].sum() < 20
        np.testing.assert_array_equal(records["first"], records["last"])


def test_an_ancilla_that_is_left_measured_is_reset_before_its_next_use():
    parity = Keyed(1, lambda q, work: [cirq.CNOT(q, work), cirq.measure(work, key="m")], 1)
    lowered = ctt.to_cnot(cirq.Circuit(cirq.X(A), parity(A), parity(A)))
    assert cirq.Simulator().run(lowered).records["m"].ravel().tolist() == [1, 1]


def test_resets_may_stand_under_a_condition():
    clear = cirq.ParallelGate(cirq.ResetChannel(), 2).on(B, C).with_classical_controls("m")
    circuit = cirq.Circuit(
        cirq.H(A), cirq.X.on_each(B, C), cirq.measure(A, key="m"), clear, cirq.measure(C, key="c")
    )
    assert_counts_are_a_tally(circuit)
    for records in every_run(circuit):
        np.testing.assert_array_equal(records["c"], 1 - records["m"])


def test_the_simulator_runs_a_loop_inside_it():
    def until_one(q):
        body = cirq.FrozenCircuit(cirq.H(q), cirq.measure(q, key="m"))
        return cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")))

    circuit = cirq.Circuit(Made(1, until_one).on(A), cirq.measure(A, key="out"))
    assert ctt.SparseSimulator(seed=1).run(circuit, repetitions=20).records["out"].all()
    with pytest.raises(ValueError, match="unknown number of times"):
        ctt.to_cnot(circuit)


def test_noise_inside_it_is_simulated_but_not_lowered():
    noisy = Made(2, lambda a, b: [cirq.bit_flip(1).on(a), cirq.CNOT(a, b)])
    circuit = cirq.Circuit(noisy(A, B), cirq.measure(B, key="m"))
    assert ctt.SparseSimulator().run(circuit, repetitions=3).records["m"].all()
    with pytest.raises(ValueError, match=r"bit_flip.*Add noise after lowering"):
        ctt.to_cnot(circuit)


def test_a_keyed_gate_with_symbols_is_opened_too():
    class Symbolic(Keyed):
        def _parameter_names_(self):
            return {"s"}

    gate = Symbolic(3, lambda *q: [cirq.TOFFOLI(*q), cirq.X(q[0]) ** sympy.Symbol("s"), READ(q[2])])
    lowered = ctt.to_cnot(cirq.Circuit(gate(A, B, C)))
    assert sum(op.gate == cirq.CNOT for op in lowered.all_operations()) == 6
