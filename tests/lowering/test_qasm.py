"""Circuits with classical control, lowered and exported, as Qiskit runs them.

`python -m tests.lowering.test_qasm 0 300` tries that range of seeds.
"""

import collections
import itertools
import pathlib
import sys

import cirq
import numpy as np
import pytest
import qiskit.qasm2
import qiskit.qasm3
import qiskit_aer
import scipy.stats
import sympy

import cirq_twotower as ctt
from tests.lowering.checks import assert_counts_are_a_tally, assert_lowers_to

pytestmark = pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")

A, B, C, D = QUBITS = cirq.LineQubit.range(4)
SHOTS = 10_000
KEYS = ("k0", "k1", "k2")


def load(circuit, version):
    text = circuit.to_qasm(version=version)
    if version == "3.0":
        return qiskit.qasm3.loads(text)
    return qiskit.qasm2.loads(text, custom_instructions=qiskit.qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def counts_in_qiskit(circuit, version, keys, seed=0, shots=SHOTS):
    """How often each tuple of the keys' bits is read."""
    loaded = load(circuit, version)
    names = [register.name for register in reversed(loaded.cregs)]
    simulator = qiskit_aer.AerSimulator(max_parallel_threads=1, shot_branching_enable=True)
    result = simulator.run(loaded, shots=shots, seed_simulator=seed).result()
    counts = collections.Counter()
    for text, count in result.get_counts().items():
        registers = dict(zip(names, text.split(), strict=True))
        counts[tuple(int(bit) for key in keys for bit in registers[f"m_{key}"][::-1])] += count
    return counts


def random_operation(rng):
    angle = rng.uniform(-3, 3)
    gates = [
        *(cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.S, cirq.T, cirq.CZ, cirq.CNOT, cirq.SWAP),
        *(cirq.ry(angle), cirq.rz(angle), cirq.X**angle, cirq.CZ**angle, cirq.ISWAP**angle),
        *(cirq.TOFFOLI, cirq.CSWAP, cirq.X.controlled(3), cirq.GlobalPhaseGate(np.exp(1j * angle))),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(99)))),
        ctt.StatePrepGate(rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))),
        ctt.ReflectionGate(4, angle),
    ]
    gate = gates[rng.integers(len(gates))]
    return gate.on(*(QUBITS[k] for k in rng.permutation(4)[: gate.num_qubits()]))


def random_steps(rng):
    """Operations, each with the key and the bit that it waits for, if any."""
    steps = [(cirq.ry(rng.uniform(0, 3)).on(qubit), None, None) for qubit in QUBITS]
    for count, key in enumerate(KEYS, 1):
        steps.append((cirq.measure(QUBITS[rng.integers(4)], key=key), None, None))
        for _ in range(3):
            read = rng.choice([None, *KEYS[:count], key])
            steps.append((random_operation(rng), read, int(rng.integers(2))))
    return steps


def circuit_of(steps):
    circuit = cirq.Circuit()
    for op, key, bit in steps:
        conditions = [] if key is None else [key if bit else sympy.Eq(sympy.Symbol(key), 0)]
        circuit.append(op.with_classical_controls(*conditions))
    return circuit + cirq.measure(*QUBITS, key="out")


def exact_distribution(steps):
    """For the keys' bits and then the qubits', from one projected state for each outcome."""
    probabilities = []
    for bits in itertools.product([0, 1], repeat=len(KEYS)):
        state, read = np.eye(16)[0], dict(zip(KEYS, bits, strict=True))
        for op, key, bit in steps:
            if cirq.is_measurement(op):
                state = state * (np.arange(16) >> 3 - op.qubits[0].x & 1 == read[op.gate.key])
            elif key is None or read[key] == bit:
                state = cirq.Circuit(op).unitary(QUBITS) @ state
        probabilities += list(abs(state) ** 2)
    return np.array(probabilities)


@pytest.mark.parametrize("seed", [0])
def test_qiskit_finds_the_same_distribution(seed):
    steps = random_steps(np.random.default_rng(seed))
    circuit, expected = circuit_of(steps), exact_distribution(steps).clip(0, 1)
    for lower, version in itertools.product([ctt.to_cnot, ctt.to_clifford_t], ["2.0", "3.0"]):
        counts = counts_in_qiskit(lower(circuit), version, [*KEYS, "out"], seed)
        seen = [counts[bits] for bits in itertools.product([0, 1], repeat=7)]
        low, high = scipy.stats.binom.interval(1 - 1e-8, SHOTS, expected)
        assert np.all((low <= seen) & (seen <= high)), (seed, lower.__name__, version)


TELEPORT_ONE = cirq.Circuit(
    [cirq.X(A), cirq.H(B), cirq.CNOT(B, C), cirq.CNOT(A, B), cirq.H(A)],
    [cirq.measure(A, key="sign"), cirq.measure(B, key="flip")],
    [cirq.X(C).with_classical_controls("flip"), cirq.Z(C).with_classical_controls("sign")],
    cirq.measure(C, key="out"),
)
PREPARE_UNDER_A_CONDITION = cirq.Circuit.from_moments(
    cirq.measure(A, key="never"),
    ctt.UnitaryFactorGate(cirq.Circuit(cirq.Z(A), cirq.global_phase_operation(1j)), 1, "apply")
    .on(B)
    .with_classical_controls("never"),
    cirq.X(C),
    cirq.measure(C, key="out"),
)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize(
    ("circuit", "transform"),
    [
        (TELEPORT_ONE, ctt.to_cnot),
        (TELEPORT_ONE, ctt.to_clifford_t),
        (PREPARE_UNDER_A_CONDITION, ctt.expand),
    ],
    ids=["to_cnot", "to_clifford_t", "expand"],
)
def test_a_conditional_phase_takes_no_statement_with_it(circuit, transform, version):
    result = transform(circuit)
    stored = cirq.read_json(json_text=cirq.to_json(result), resolvers=ctt.JSON_RESOLVERS)
    moved = result.transform_qubits(lambda qubit: qubit + 7)
    unrolled = cirq.CircuitOperation(result.freeze()).mapped_circuit()
    assert stored == result
    for each in (result, stored, moved, unrolled):
        assert counts_in_qiskit(each, version, ["out"], shots=64) == {(1,): 64}


def test_a_stored_conditional_phase_is_cirqs_phase():
    stored = pathlib.Path(__file__).parents[1] / "cirq_protocols/frozen/ConditionalPhase.json"
    assert cirq.read_json(stored) == cirq.global_phase_operation(1j)


def test_a_conditional_phase_is_kept_and_costs_nothing():
    flips = cirq.Circuit(cirq.X(A), cirq.measure(A, key="m"), cirq.X(A))
    circuit = flips + cirq.Y(B).with_classical_controls("m")
    assert_lowers_to(circuit, [B], cirq.unitary(cirq.Y))
    assert_counts_are_a_tally(circuit)


def test_qiskit_reads_an_and_dagger_in_openqasm_3():
    gate = ctt.LookupGate([1, 2, 3, 1, 0, 2, 2, 3], 2)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    lowered = ctt.to_clifford_t(cirq.Circuit(gate.on(*qubits)))
    counts = load(lowered, "3.0").count_ops()
    assert counts["if_else"] == counts["measure"] > 0
    conditions = {c for op in lowered.all_operations() for c in op.classical_controls}
    assert cirq.KeyCondition(cirq.MeasurementKey("and_0")) in conditions


def test_a_key_of_several_bits_is_still_compared_with_zero():
    circuit = cirq.Circuit(cirq.measure(A, B, key="m"), cirq.X(C).with_classical_controls("m"))
    assert "if (m_m!=0) x" in ctt.to_cnot(circuit).to_qasm(version="3.0")


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:])):
        test_qiskit_finds_the_same_distribution(number)
