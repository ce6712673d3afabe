import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import assert_close, circuit_of, state_after

FORMS = {"whole": lambda circuit: circuit, "cnot": ctt.to_cnot, "clifford+t": ctt.to_clifford_t}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def registers_of(gate):
    return {name: cirq.NamedQubit.range(size, prefix=name) for name, size in gate.register_sizes}


@pytest.mark.parametrize(("address_size", "word_size"), [(0, 2), (1, 3), (2, 1), (3, 2), (5, 7)])
@pytest.mark.parametrize("control", [0, 1])
def test_the_bus_is_swapped_with_the_addressed_cell(address_size, word_size, control):
    gate = ctt.QuantumMemoryGate(address_size, word_size).controlled()
    registers = registers_of(gate)
    switch, addr, bus, cells = registers.values()
    bits = np.random.default_rng(0).integers(2, size=(1 + 2**address_size, word_size))
    initial = dict(zip([*switch, *bus, *cells], [control, *bits.ravel().tolist()], strict=True))
    circuit = cirq.Circuit(cirq.H.on_each(addr), gate.on_registers(**registers))

    result = ctt.SparseSimulator().simulate(circuit, initial_state=initial)

    expected = {}
    for address in range(2**address_size):
        after = bits.copy()
        if control:
            after[[0, 1 + address]] = bits[[1 + address, 0]]
        expected[control, address, cirq.big_endian_bits_to_int(after.ravel())] = 1
    amplitudes = result.read(switch, addr, [*bus, *cells])
    assert {key: a * 2 ** (address_size / 2) for key, a in amplitudes.items()} == pytest.approx(
        expected
    )


@every_form
def test_a_superposition_written_at_a_superposed_address_reads_back(form):
    gate = ctt.QuantumMemoryGate(2, 2)
    addr, bus, cells = registers_of(gate).values()
    out, rng = cirq.NamedQubit.range(2, prefix="out"), np.random.default_rng(1)
    state = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    prepare = ctt.StatePrepGate(state).on(*addr, *bus)
    write, read = (gate.on_registers(addr=addr, bus=each, cells=cells) for each in (bus, out))

    result = ctt.SparseSimulator(seed=1).simulate(form(cirq.Circuit(prepare, write, read)))

    amplitudes = result.read(addr, out)  # With every other qubit at 0.
    assert_close(
        [amplitudes[key] for key in np.ndindex(4, 4)], state.ravel() / np.linalg.norm(state)
    )


def test_it_is_its_own_inverse():
    gate = ctt.QuantumMemoryGate(2, 1)
    assert cirq.inverse(gate) == gate
    assert state_after(ctt.InverseGate(gate), 0b11_0_1001)[0b11_1_1000] == pytest.approx(1)


@pytest.mark.parametrize(("n", "t"), [(2, 1), (4, 3), (10, 8)])
def test_the_depth_is_logarithmic_in_the_cells(n, t):
    counted = ctt.count_resources(ctt.QuantumMemoryGate(n, t))
    assert (counted.depth, counted.ancillas) == (9 * n + 3 * t - 2, 5 * 2 ** (n - 1) - 2)
    assert counted.queries == 1
    tree = ctt.count_resources(ctt.BucketBrigadeQRAMGate([0] * 2**n, t))
    assert counted.t_count == tree.t_count + 7 * t * 2**n


def test_the_t_count_is_that_of_the_emitted_circuit():
    gate = ctt.QuantumMemoryGate(3, 2)
    emitted = [op.gate for op in ctt.to_clifford_t(circuit_of(gate)).all_operations()]
    assert ctt.count_resources(gate).t_count == emitted.count(cirq.T) + emitted.count(cirq.T**-1)


def test_bad_sizes_are_refused():
    with pytest.raises(ValueError, match="address_size is -1"):
        ctt.QuantumMemoryGate(-1, 1)
    with pytest.raises(ValueError, match="word_size is 0"):
        ctt.QuantumMemoryGate(1, 0)
    with pytest.raises(ctt.JobTooLargeError, match="smaller address_size"):
        ctt.QuantumMemoryGate(40, 8).schedule()
