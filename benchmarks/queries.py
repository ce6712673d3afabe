"""One bucket-brigade query over all addresses, beside qram-simulator."""

import time

import cirq
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or


def one_bit_words(address_size):
    return np.random.default_rng(0).integers(2, size=2**address_size)


def ours(address_size):
    words = one_bit_words(address_size)
    gate = ctt.BucketBrigadeQRAMGate(words, word_size=1)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    address, bus = qubits[:address_size], qubits[address_size : address_size + 1]
    circuit = cirq.Circuit.from_moments(cirq.H.on_each(address), gate.on(*qubits))
    start = time.perf_counter()
    result = ctt.SparseSimulator().simulate(circuit, qubit_order=qubits)
    simulating = time.perf_counter() - start
    assert len(result.amplitudes) == len(words)
    assert np.array_equal(result.values(bus), words[result.values(address)])
    return len(qubits), f"{simulating:.3g} s"


def peer_circuit(address_size):
    import qram_simulator

    qram_simulator.set_seed(0)
    circuit = qram_simulator.QRAMCircuitQubit(address_size, 1)
    circuit.set_memory(one_bit_words(address_size).tolist())
    circuit.set_input_uniform(2**address_size)
    return circuit


def theirs(address_size):
    peer_circuit(address_size).run_full()
    return True


def report():
    header(
        "address bits",
        "qubits",
        "`simulate`",
        "with making Cirq's qubits",
        "peak memory",
        "qram-simulator",
    )
    mine, peer = (
        measure(ours, size_or(14, 3), warm_up=(3,)),
        measure(theirs, size_or(14, 3), warm_up=(3,)),
    )
    row(14, *mine.value, mine, f"{mine.mebibytes:,.0f} MiB", peer)
    mine = measure(ours, size_or(20, 3), warm_up=(3,))
    row(20, *mine.value, mine, f"{mine.mebibytes:,.0f} MiB", "not run")
