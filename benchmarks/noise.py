"""Noisy queries beside qram-simulator, two trees under noise, and a lowered query."""

import concurrent.futures
import functools
import multiprocessing

import cirq
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or, sizes
from benchmarks.queries import one_bit_words, peer_circuit

RATE = 1e-5
# So weak that a trajectory hardly ever has two errors, and the infidelity is linear in it.
WEAK_RATE = 1e-8
LOADERS = {"pipelined": ctt.PipelinedLoader(), "compact": ctt.CompactTreeLoader()}


@functools.cache
def pool(workers):
    return concurrent.futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def ours(address_size, trajectories, workers):
    result = ctt.query_fidelity(
        ctt.BucketBrigadeQRAMGate(one_bit_words(address_size), word_size=1),
        cirq.depolarize(RATE),
        where="tree",
        trajectories=trajectories,
        seed=1,
        executor=pool(workers) if workers else None,
    )
    return 1 - result.value


def theirs(address_size, trajectories):
    import qram_simulator

    circuit, fidelities = peer_circuit(address_size), []
    circuit.set_noise_models({qram_simulator.OperationType.Depolarizing: RATE})
    for _ in range(trajectories):
        circuit.run_normal()
        fidelities.append(circuit.sample_and_get_fidelity())
    return 1 - np.mean(fidelities)


def report_queries():
    """Both sides build the query, prune, and take the fidelity. Their trees differ."""
    header("cells", "trajectories", "`query_fidelity`", "infidelity", "`run_normal`", "infidelity")
    count = 1000
    for address_size in sizes(8, 10, 12):
        mine = measure(ours, address_size, count, 0, warm_up=(3, 10, 0), once=True)
        peer = measure(theirs, address_size, count, warm_up=(3, 10), once=True)
        row(2**address_size, count, mine, f"{mine.value:.4f}", peer, f"{peer.value:.4f}")
    header("10,000 trajectories, 1,024 cells", "time")
    row("one core", measure(ours, *size_or((10, 10_000), (3, 10)), 0, warm_up=(3, 10, 0)))
    row(
        "two worker processes",
        measure(ours, *size_or((10, 10_000), (3, 10)), 2, warm_up=(8, 2000, 2)),
    )


def report_loaders():
    """SP of a Gaussian matrix, with depolarizing noise at rate p on every qubit and moment."""
    names = "qubits", "moments", "errors / p", "infidelity / p", "95% interval", "harm per error"
    header("SP", "loader", *names)
    for size in sizes(8, 16, 32):
        matrix = np.random.default_rng(0).normal(size=(size, size))
        for name, loader in LOADERS.items():
            tower = ctt.TwoTower([matrix], loader)
            noise = cirq.depolarize(WEAK_RATE)
            result = ctt.tower_fidelity(tower, noise, trajectories=size_or(500, 20), seed=1)
            loss, high, low = (round((1 - f) / WEAK_RATE) for f in (result.value, *result.interval))
            errors = round(result.expected_errors / WEAK_RATE)
            shape = tower.num_qubits, errors // tower.num_qubits, errors
            row(
                f"{size}×{size}", name, *shape, loss, f"{low:,} to {high:,}", f"{loss / errors:.2g}"
            )


@functools.cache
def lowered_query(address_size):
    words = np.random.default_rng(0).integers(256, size=2**address_size)
    gate = ctt.BucketBrigadeQRAMGate(words, word_size=8)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    address, bus = qubits[:address_size], qubits[address_size : address_size + 8]
    circuit = ctt.to_clifford_t(cirq.Circuit(cirq.H.on_each(address), gate.on(*qubits)))
    return words, circuit + cirq.Circuit(cirq.measure(address, key="i"), cirq.measure(bus, key="x"))


def sample_lowered_query(address_size, repetitions):
    words, circuit = lowered_query(address_size)
    data = ctt.SparseSimulator(seed=1).run(circuit, repetitions=repetitions).data
    assert np.array_equal(words[data["i"]], data["x"])
    return len(circuit.all_qubits()), sum(map(len, circuit))


def report_lowered():
    header("bucket brigade in Clifford+T", "qubits", "operations", "1,000 repetitions")
    timing = measure(sample_lowered_query, *size_or((8, 1000), (2, 10)), warm_up=(8, 1))
    row("256 words of 8 bits", *timing.value, timing)


def report():
    report_queries()
    report_loaders()
    report_lowered()
