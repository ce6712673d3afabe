import itertools
import json

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.moments.gate_table import Promise
from cirq_twotower.moments.level import Level
from tests.cirq_protocols.cases import read_json
from tests.support import amplitudes_on, assert_close, circuit_of


def random_words(count, word_size, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.integers(2**word_size, size=count) * (rng.random(count) < density)).tolist()


def bits_of(numbers, size):
    rows = [[number >> shift & 1 for number in numbers] for shift in reversed(range(size))]
    return np.array(rows, bool).reshape(size, len(numbers))


def assert_reads(gate, words, controls=(), fires=True):
    """Runs the gates on every address at once, and checks each promise as it comes."""
    schedule, (width, size) = gate.schedule(), [n for _, n in gate.register_sizes[-2:]]
    assert schedule.num_qubits == gate.num_qubits()
    assert len(schedule.gates) <= gate.size(Level.GATES)
    bus = np.random.default_rng(1).random((size, 2**width)) < 0.5
    leading = np.vstack(
        [np.repeat(controls, 2**width).reshape(-1, 2**width) > 0, bits_of(range(2**width), width)]
    )
    ancillas = np.zeros((gate.num_ancillas, 2**width), bool)
    # The last row is for the unused control columns.
    state = np.vstack([leading, bus, ancillas, np.ones(2**width, bool)])
    gates, busy = schedule.gates, set()
    for moment, (target, _), used, promise in zip(
        gates.moment, gates.targets, gates.controls, gates.promise, strict=True
    ):
        qubits = {(moment, qubit) for qubit in (target, *used) if qubit >= 0}
        assert busy.isdisjoint(qubits)
        busy |= qubits
        assert promise != Promise.AND or not state[target].any()
        state[target] ^= state[used].all(axis=0)
        assert promise != Promise.UNAND or not state[target].any()
    stored = bits_of([*words, *[0] * (2**width - len(words))], size)
    assert (state[:-1] == np.vstack([leading, bus ^ (stored & fires), ancillas])).all()


@pytest.mark.parametrize("count", [1, 2, 3, 8, 21, 64])
@pytest.mark.parametrize("density", [0, 0.15, 1])
def test_every_split_reads_every_address(count, density):
    rng = np.random.default_rng(count)
    for size in (1, 9):
        words = random_words(count, size, density)
        chosen = ctt.LookupGate(words, size)
        assert_reads(chosen, words)
        for low_bits, one_hot in itertools.product(range(chosen.address_size + 1), (False, True)):
            layout = bool(rng.integers(2)), rng.integers(1, size + 1), rng.integers(1, 5)
            gate = ctt.LookupGate(words, size, split=(low_bits, one_hot, *layout))
            assert_reads(gate, words)
            assert gate.num_ands == (gate.schedule().gates.promise == Promise.AND).sum()
            assert gate.num_ands >= chosen.num_ands


def test_words_wider_than_a_machine_integer():
    words = [2**99 + 5, 0, 3**60, 1, 2**100 - 1]
    assert_reads(ctt.LookupGate(words, 100), words)


def test_inverse_and_control():
    words = random_words(64, 3)
    gate = ctt.LookupGate(words, 3)
    assert_reads(gate**-1, words)
    for control in (0, 1):
        assert_reads(gate.controlled(), words, [control], fires=bool(control))
    # One Toffoli gate for each output bit.
    assert ctt.count_resources(gate.controlled()).t_count == 4 * gate.num_ands + 7 * 3


@pytest.mark.parametrize(
    ("count", "ands", "qubits"), [(256, 26 + 4 + 8 * 4, 80), (4096, 120 + 26 + 8 * 16, 296)]
)
def test_dense_tables(count, ands, qubits):
    words = random_words(count, 8)
    gate = ctt.LookupGate(words, 8)
    counted = ctt.count_resources(gate)
    assert (counted.t_count, counted.qubits, counted.added_qubits) == (4 * ands, qubits, 0)
    assert counted.cnot_count < 0.75 * count * 8
    assert counted.cnot_depth < counted.cnot_count / 6
    assert_reads(gate, words)


@pytest.mark.parametrize(
    ("words", "most"),
    [
        ([0] * 256, 0),
        (list(range(256)), 0),
        ([255] + [0] * 255, 7),
        ([0] * 77 + [200] + [0] * 178, 7),
        (random_words(256, 2), 11 + 11 + 2 * 8),
        (random_words(256, 8, density=0.02), 50),
        (random_words(130, 8), 57),
    ],
    ids=["zeros", "linear", "first", "one-word", "narrow", "sparse", "padded"],
)
def test_zeros_save_ands(words, most):
    gate = ctt.LookupGate(words, 8)
    assert ctt.count_resources(gate).t_count <= 4 * most
    assert_reads(gate, words)


def test_a_budget_is_kept_and_a_larger_one_never_costs_t_gates():
    words = random_words(256, 8)
    with pytest.raises(ValueError, match="max_ancillas is 24, but these words need at least 25"):
        ctt.LookupGate(words, 8, max_ancillas=24)
    gates = {budget: ctt.LookupGate(words, 8, budget) for budget in range(25, 70)}
    assert all(gate.num_ancillas <= budget for budget, gate in gates.items())
    assert [gate.num_ands for gate in gates.values()] == [86] * 8 + [62] * 37
    for budget in (25, 34, 35, 51):
        assert_reads(gates[budget], words)
    narrow, wide = (ctt.count_resources(gates[budget]) for budget in (33, 69))
    assert wide.cnot_count < narrow.cnot_count
    assert wide.cnot_depth < narrow.cnot_depth / 2


def test_a_stored_gate_keeps_its_split():
    gate = ctt.LookupGate(random_words(64, 4), 4)
    stored = json.loads(cirq.to_json(gate))
    assert stored["split"] == list(gate.split)
    other = read_json(json.dumps(stored | {"split": [0, False, False, 1, 1]}))
    assert (other.num_ands, other.num_ancillas) == (54, 55)
    assert other != gate


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_ancillas": -1}, ValueError, "max_ancillas is -1"),
        ({"max_ancillas": 2.5}, TypeError, "max_ancillas is 2.5"),
        ({"split": 3}, ValueError, "must list low_bits"),
        ({"split": (1, 0, 0, 1, 1)}, TypeError, "booleans"),
        ({"split": (3, False, False, 1, 1)}, ValueError, "does not fit"),
        ({"split": (2, True, False, 1, 1), "max_ancillas": 2}, ValueError, "does not fit"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ctt.LookupGate([1, 0, 3, 3], 2, **options)


@pytest.mark.parametrize("split", [None, (2, True, True, 2, 2), (3, False, False, 1, 1)], ids=str)
def test_the_clifford_t_circuit_keeps_every_sign(split):
    words, rng = random_words(64, 3), np.random.default_rng(2)
    gate = ctt.LookupGate(words, 3, split=split)
    lowered = ctt.to_clifford_t(circuit_of(gate))
    operations = list(lowered.all_operations())
    assert sum(op.gate in (cirq.T, cirq.T**-1) for op in operations) == 4 * gate.num_ands
    assert sum(map(cirq.is_measurement, operations)) == gate.num_ands

    amplitudes = rng.normal(size=64) + 1j * rng.normal(size=64)
    amplitudes /= np.linalg.norm(amplitudes)
    data = cirq.LineQubit.range(9)
    circuit = cirq.Circuit(ctt.StatePrepGate(amplitudes).on(*data[:6]), cirq.X(data[6])) + lowered
    expected = np.zeros((64, 8), complex)
    expected[range(64), np.array(words) ^ 0b100] = amplitudes
    outcomes = set()
    for seed in range(2):
        result = ctt.SparseSimulator(seed=seed).simulate(circuit)
        state = np.zeros(512, complex)
        for (value,), amplitude in result.read(data).items():
            state[value] = amplitude
        assert_close(state, expected.ravel())
        outcomes.add(tuple(int(bits[0]) for _, bits in sorted(result.measurements.items())))
    assert len(outcomes) == 2


def test_the_signs_need_the_repairs():
    gate, data = ctt.LookupGate(random_words(16, 2), 2), cirq.LineQubit.range(6)
    lowered = ctt.to_clifford_t(circuit_of(gate)).all_operations()
    unrepaired = (op for op in lowered if not op.classical_controls)
    result = ctt.SparseSimulator(seed=0).simulate(
        cirq.Circuit(cirq.H.on_each(data[:4]), unrepaired)
    )
    assert {round(4 * amplitude.real) for amplitude in result.read(data).values()} == {-1, 1}


def test_it_acts_as_the_oracle_does_on_any_bus():
    words, data = random_words(13, 3), cirq.LineQubit.range(7)
    spread = cirq.Circuit(cirq.ry(0.3 + k)(qubit) for k, qubit in enumerate(data))
    ours, ideal = (spread + circuit_of(kind(words, 3)) for kind in (ctt.LookupGate, ctt.QRAMGate))
    assert_close(amplitudes_on(ours, data), ideal.final_state_vector(dtype=np.complex128))


def test_noise_lowers_the_fidelity():
    gate = ctt.LookupGate(random_words(16, 2), 2)
    result = ctt.query_fidelity(gate, cirq.depolarize(1e-3), trajectories=40, seed=0)
    assert np.exp(-result.expected_errors) <= result.value < 0.95
