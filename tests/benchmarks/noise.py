"""Noisy queries of 1,024 cells, beside qram-simulator, on one worker and on two."""

import concurrent.futures
import functools
import multiprocessing

import cirq
import numpy as np

import cirq_twotower as ctt
from tests.benchmarks.harness import header, measure, row, verdict
from tests.benchmarks.queries import one_bit_words, peer_circuit

RATE = 1e-5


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


def theirs(address_size, trajectories, method):
    import qram_simulator

    circuit, fidelities = peer_circuit(address_size), []
    circuit.set_noise_models({qram_simulator.OperationType.Depolarizing: RATE})
    for _ in range(trajectories):
        getattr(circuit, method)()
        fidelities.append(circuit.sample_and_get_fidelity())
    return 1 - np.mean(fidelities)


def report():
    header("1,000 trajectories", "time", "infidelity", "target")
    alone = measure(ours, 10, 1000, 0, warm_up=(3, 10, 0))
    row(
        "`query_fidelity`, one core",
        alone,
        f"{alone.value:.4f}",
        verdict("30 s", alone.seconds < 30),
    )
    shared = measure(ours, 10, 1000, 2, warm_up=(8, 2000, 2))
    gain = f"{alone.seconds / shared.seconds:.1f}× one core"
    row("`query_fidelity`, two worker processes", shared, f"{shared.value:.4f}", gain)
    for method in ("run_full", "run_normal"):
        peer = measure(theirs, 10, 1000, method, warm_up=(3, 10, method))
        row(f"qram-simulator, `{method}`", peer, f"{peer.value:.4f}", "")
