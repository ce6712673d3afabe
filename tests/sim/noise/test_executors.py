import concurrent.futures
import multiprocessing
import os
import pickle
import uuid

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import assert_close, product_of, random_chain

GATE = ctt.BucketBrigadeQRAMGate(np.random.default_rng(0).integers(2, size=16), 1)
TOWER = ctt.TwoTower(random_chain([2, 2, 2, 2]))
NOISE = cirq.depolarize(1e-3)
pytestmark = pytest.mark.slow


def fidelity_on(executor, **options):
    return ctt.query_fidelity(GATE, NOISE, trajectories=64, seed=5, executor=executor, **options)


def samples_on(executor, seed=5, **options):
    circuit = TOWER.circuit() + cirq.Circuit(cirq.measure(TOWER.qubits, key="m"))
    simulator = ctt.SparseSimulator(cirq.amplitude_damp(0.02), seed, executor=executor, **options)
    return simulator.run(circuit, repetitions=20).data["m"].tolist()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without this the scheduler's HTTP routes listen on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def threads():
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture
def dask(client):
    with client.get_executor() as executor:
        yield executor


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    return request.getfixturevalue(request.param)


def record_sizes(monkeypatch, executor):
    """The pickled size of every task that is submitted from now on."""
    sizes, submit = [], executor.submit

    def recorded(function, *arguments):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(function, *arguments)

    monkeypatch.setattr(executor, "submit", recorded)
    return sizes


def test_one_seed_gives_one_answer(executor):
    assert fidelity_on(executor) == fidelity_on(None)
    assert samples_on(executor) == samples_on(None) != samples_on(None, seed=6)
    here, there = (
        ctt.tower_fidelity(TOWER, NOISE, trajectories=20, seed=5, executor=chosen)
        for chosen in (None, executor)
    )
    assert here == there


def test_the_blockwise_engine_runs_on_it(executor):
    chain = random_chain([3, 4, 2, 4, 3, 2], is_complex=True)
    tower = ctt.TwoTower(chain, ctt.PipelinedLoader())
    product = ctt.simulate(tower, engine="blockwise", executor=executor).product
    assert_close(product, product_of(chain))
    assert np.array_equal(product, ctt.simulate(tower, engine="blockwise").product)


@pytest.mark.parametrize("pool", ["threads", "processes"])
def test_no_task_of_a_local_pool_carries_the_circuit(monkeypatch, request, pool):
    executor = request.getfixturevalue(pool)
    sizes = record_sizes(monkeypatch, executor)
    fidelity_on(executor)
    assert len(sizes) == 64
    assert max(sizes) < 1000


def test_few_tasks_of_dask_carry_the_circuit(monkeypatch, dask):
    sizes = record_sizes(monkeypatch, dask)
    fidelity_on(dask)
    assert 1 <= sum(size > 1000 for size in sizes) < 32


def test_dask_runs_nothing_on_a_worker_that_the_executor_excludes(client):
    def executed(dask_worker):
        return dask_worker.state.executed_count

    before = client.run(executed)
    for allowed in before:
        with client.get_executor(workers=[allowed], allow_other_workers=False) as executor:
            ctt.query_fidelity(GATE, NOISE, trajectories=4, seed=1, executor=executor)
        after = client.run(executed)
        assert [worker for worker in after if after[worker] != before[worker]] == [allowed]
        before = after


def test_an_unknown_executor_is_sent_the_circuit_when_it_asks(monkeypatch):
    class Inline(concurrent.futures.Executor):
        def submit(self, function, *arguments):
            future = concurrent.futures.Future()
            future.set_result(function(*arguments))
            return future

    executor = Inline()
    sizes = record_sizes(monkeypatch, executor)
    assert fidelity_on(executor) == fidelity_on(None)
    assert sum(size > 1000 for size in sizes) == 1


def test_an_unknown_executor_may_have_several_workers(processes):
    class Forwarding(concurrent.futures.Executor):
        submit = processes.submit

    assert fidelity_on(Forwarding()) == fidelity_on(None)


def test_a_worker_lost_midway_changes_nothing(monkeypatch, tmp_path, client, dask):
    def run_or_die(function, *arguments):
        result = function(*arguments)
        if result[1] is None:
            return result
        (tmp_path / f"{arguments[-1].start}.{uuid.uuid4().hex}").touch()
        if arguments[-1].start == 30 and len(list(tmp_path.glob("30.*"))) == 1:
            os._exit(1)  # The batch is computed, but its worker never reports it.
        return result

    submit, before = dask.submit, set(client.run(os.getpid).values())
    monkeypatch.setattr(dask, "submit", lambda *task: submit(run_or_die, *task))
    assert fidelity_on(dask) == fidelity_on(None)
    assert len(list(tmp_path.glob("30.*"))) >= 2
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_an_error_on_a_worker_reaches_the_caller(monkeypatch, threads):
    def fail(*_):
        raise ctt.JobTooLargeError("No room.")

    monkeypatch.setattr("cirq_twotower.sim.noise.channels.Channel.choose", fail)
    with pytest.raises(ctt.JobTooLargeError, match="No room"):
        fidelity_on(threads)


def test_a_dask_client_is_told_how_to_become_an_executor(client):
    with pytest.raises(TypeError, match=r"client\.get_executor\(\)"):
        fidelity_on(client)


@pytest.mark.parametrize(("run", "total"), [(fidelity_on, 64), (samples_on, 20)])
def test_progress_is_shown_only_on_request(capsys, threads, run, total):
    quiet = run(threads)
    assert capsys.readouterr() == ("", "")
    assert run(threads, progress=True) == quiet
    out, err = capsys.readouterr()
    assert out == ""
    assert f"/{total} " in err
    assert "trajectory" in err
