import concurrent.futures
import os

import cirq
import numpy as np

import cirq_twotower as ctt
from cirq_twotower.sim.sparse import stepping


def test_threads_share_the_branches_while_the_rows_grow(monkeypatch):
    monkeypatch.setattr(stepping, "_BRANCHES_PER_THREAD", 10)
    monkeypatch.setattr(stepping.cgroups, "own_cores", lambda: {0, 1, 2})
    monkeypatch.setattr(stepping.cgroups, "core_quotas", lambda: ())
    pools, make_pool = [], concurrent.futures.ThreadPoolExecutor
    monkeypatch.setattr(
        concurrent.futures, "ThreadPoolExecutor", lambda size: pools.append(size) or make_pool(size)
    )
    words = np.random.default_rng(0).integers(2**30, size=64)
    gate = ctt.BucketBrigadeQRAMGate(words, word_size=30)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    circuit = cirq.Circuit(cirq.H.on_each(qubits[:6]), gate.on(*qubits))
    amplitudes = ctt.SparseSimulator().simulate(circuit).read(qubits[:6], qubits[6:36])
    assert set(pools) == {3}
    assert sorted(amplitudes) == list(enumerate(words))
    np.testing.assert_allclose(list(amplitudes.values()), 1 / 8)


def test_a_process_that_is_held_to_one_core_starts_no_threads(monkeypatch):
    monkeypatch.setattr(stepping, "_BRANCHES_PER_THREAD", 2)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {5}, raising=False)
    monkeypatch.setattr(concurrent.futures, "ThreadPoolExecutor", None)
    matrix = np.arange(16).reshape(4, 4)
    result = ctt.simulate(ctt.TwoTower([matrix], ctt.CompactTreeLoader()), "sparse")
    np.testing.assert_allclose(result.product, matrix, atol=1e-12)
