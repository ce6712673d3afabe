import tracemalloc

import cirq
import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower import limits
from tests.support import circuit_of


@pytest.fixture
def _one_gibibyte(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**30)


def long_tower():
    return ctt.TwoTower([np.eye(4)] * 15)


def wide_circuit():
    return ctt.TwoTower([np.ones((128, 128))] * 2, ctt.BucketBrigadeLoader()).circuit()


@pytest.mark.usefixtures("_one_gibibyte")
@pytest.mark.parametrize(
    ("prepare", "job", "message"),
    [
        (
            long_tower,
            lambda tower: ctt.simulate(tower, "qsim"),
            "32 qubits needs 32 GiB.*blockwise",
        ),
        (long_tower, lambda tower: ctt.simulate(tower, "sparse"), "basis states.*blockwise"),
        (wide_circuit, ctt.expand, "operations.*count_resources"),
        (lambda: scipy.sparse.eye(10**5), ctt.StatePrepGate, r"shape \(100000, 100000\)"),
        (lambda: ctt.TwoTower([np.ones((2**15, 1)), np.ones((1, 2**15))]), ctt.simulate, "product"),
        (
            lambda: ctt.TwoTower([np.ones((512, 512))], ctt.BucketBrigadeLoader()),
            ctt.simulate,
            "blocks like SP",
        ),
    ],
)
def test_a_large_job_is_refused_before_it_allocates(prepare, job, message):
    argument = prepare()
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=message):
            job(argument)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.usefixtures("_one_gibibyte")
def test_cirqs_own_decompose_is_guarded_too():
    with pytest.raises(ctt.JobTooLargeError, match="Decomposing SP"):
        cirq.decompose(circuit_of(ctt.StatePrepGate(np.ones((1024, 1024)))))


def test_a_sparse_state_stops_growing_when_memory_runs_out(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**25)
    with pytest.raises(ctt.JobTooLargeError, match="sparse state"):
        ctt.SparseSimulator().simulate(cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(60))))


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "tiny").write_text("4096\n")
    monkeypatch.setattr(limits, "_CGROUP_LIMITS", [tmp_path / "none"])
    assert limits.available_memory() > 0
    monkeypatch.setattr(limits, "_CGROUP_LIMITS", [tmp_path / "tiny"])
    assert limits.available_memory() == 0


def test_a_state_of_thousands_of_qubits_still_has_a_size():
    tower = ctt.TwoTower([np.eye(64)] * 2, ctt.BucketBrigadeLoader())
    with pytest.raises(ctt.JobTooLargeError, match=r"5,152 qubits needs 2\^5155 bytes"):
        ctt.simulate(tower, "qsim")
