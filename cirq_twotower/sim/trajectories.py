"""Running many trajectories, here or on an executor, with one answer for one seed."""

import abc
import collections
import concurrent.futures
import os
import pickle
import platform
import threading
import uuid
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from cirq_twotower.sim.noisy_program import NoisyProgram
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.sim.sparse_state import SparseState

_BATCHES = 64
_JOBS_KEPT = 4
# The jobs that this process has been sent, as a worker.
_jobs: collections.OrderedDict[str, "TrajectoryJob"] = collections.OrderedDict()
_jobs_lock = threading.Lock()


class TrajectoryJob(abc.ABC):
    """A noisy program, its initial state, and what to take from each final state."""

    def __init__(self, program: NoisyProgram, initial: SparseState) -> None:
        self._program, self._initial = program, initial
        self.ideal = program.run(initial.copy())

    @abc.abstractmethod
    def observe(self, state: SparseState, rng: np.random.Generator) -> Any:
        """The outcome of one trajectory. `state`, which may be `ideal`, must not be changed."""

    def final_state(self, rng: np.random.Generator) -> SparseState:
        """The end of one trajectory. With no errors in it, nothing has to run."""
        errors = self._program.draw(rng)
        if self._program.is_quiet(errors):
            return self.ideal
        return self._program.run(self._initial.copy(), errors, rng)

    def run(self, entropy: int, batch: range) -> list[Any]:
        """The outcomes of some trajectories. Each has a random stream of its own."""
        generators = (np.random.default_rng([entropy, index]) for index in batch)
        return [self.observe(self.final_state(rng), rng) for rng in generators]


def as_generator(seed: Any) -> np.random.Generator:
    """Takes any seed that Cirq does, or a NumPy generator."""
    if isinstance(seed, np.random.Generator):
        return seed
    if not (seed is None or isinstance(seed, int | np.integer | np.random.RandomState)):
        raise TypeError(f"seed is {seed!r}, but it must be an integer or a NumPy generator.")
    if isinstance(seed, np.random.RandomState) or seed is None:
        seed = cirq.value.parse_random_state(seed).randint(2**32, size=4, dtype=np.uint32)
    return np.random.default_rng(seed)


def run_trajectories(
    job: TrajectoryJob,
    count: int,
    rng: np.random.Generator,
    executor: concurrent.futures.Executor | None,
    progress: bool,
) -> list[Any]:
    """The outcomes of `count` trajectories, in order."""
    if not (executor is None or isinstance(executor, concurrent.futures.Executor)):
        raise TypeError(
            f"executor is {executor!r:.60}, but it must be a concurrent.futures.Executor. "
            "For Dask, pass client.get_executor()."
        )
    entropy, size = int(rng.integers(2**63)), max(1, -(-count // _BATCHES))
    batches = [range(start, min(start + size, count)) for start in range(0, count, size)]
    if executor is None:
        finished: Iterator[tuple[range, list[Any]]] = ((b, job.run(entropy, b)) for b in batches)
    else:
        finished = _distribute(job, entropy, batches, executor)
    outcomes: list[Any] = [None] * count
    with progress_bar(count, "trajectory", progress) as bar:
        for batch, values in finished:
            outcomes[batch.start : batch.stop] = values
            bar.update(len(batch))
    return outcomes


def _distribute(
    job: TrajectoryJob, entropy: int, batches: list[range], executor: concurrent.futures.Executor
) -> Iterator[tuple[range, list[Any]]]:
    """Tasks name the job by a key. Only a worker that asks for the job is sent it.

    An executor cannot address a worker. But with just one task more in flight than there are
    known workers, the worker that asked is the idle one, and so takes the task with the job.
    """
    key, payload = uuid.uuid4().hex, pickle.dumps(job)
    waiting, workers = collections.deque(batches), set[object]()
    running: dict[concurrent.futures.Future[Any], range] = {}

    def submit(batch: range, sent: bytes | None) -> None:
        running[executor.submit(_run_batch, key, sent, entropy, batch)] = batch

    try:
        while waiting or running:
            while waiting and len(running) <= len(workers):
                submit(waiting.popleft(), None)
            done, _ = concurrent.futures.wait(running, return_when="FIRST_COMPLETED")
            for future in done:
                batch, (worker, values) = running.pop(future), future.result()
                workers.add(worker)
                if values is None:
                    submit(batch, payload)
                else:
                    yield batch, values
    finally:
        for future in running:
            future.cancel()
        with _jobs_lock:
            _jobs.pop(key, None)


def _run_batch(
    key: str, payload: bytes | None, entropy: int, batch: range
) -> tuple[tuple[str, int, int], list[Any] | None]:
    with _jobs_lock:
        if payload is not None and key not in _jobs:
            _jobs[key] = pickle.loads(payload)
            if len(_jobs) > _JOBS_KEPT:
                _jobs.popitem(last=False)
        job = _jobs.get(key)
    worker = platform.node(), os.getpid(), threading.get_ident()
    return worker, None if job is None else job.run(entropy, batch)
