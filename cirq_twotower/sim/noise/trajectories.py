"""Running many trajectories, here or on an executor, with one answer for one seed."""

import abc
import concurrent.futures
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from cirq_twotower.sim.measurements import Records
from cirq_twotower.sim.noise.program import NoisyProgram
from cirq_twotower.sim.noise.pruning import PrunedRun
from cirq_twotower.sim.noise.shipping import map_on_workers
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.sim.sparse.state import SparseState

_BATCHES = 64


class TrajectoryJob(abc.ABC):
    """A noisy program, its initial state, and what to take from each final state."""

    def __init__(
        self, program: NoisyProgram, initial: SparseState, *, at_least_one_error: bool = False
    ) -> None:
        self._program, self._initial = program, initial
        self._at_least_one_error = at_least_one_error

    @abc.abstractmethod
    def outcome(self, rng: np.random.Generator) -> Any:
        """What one trajectory gives."""

    def outcomes(self, streams: Iterator[np.random.Generator]) -> list[Any]:
        """What a trajectory gives for each random stream."""
        return list(map(self.outcome, streams))

    @functools.cached_property
    def error_free_state(self) -> SparseState:
        """The end of a trajectory with no errors. It is shared, and must not be changed."""
        return self._program.run(self._initial.copy(), self._program.no_errors)

    @functools.cached_property
    def _pruned(self) -> PrunedRun | None:
        return PrunedRun.of(self._program, self._initial)

    def final_state(self, rng: np.random.Generator, records: Records | None = None) -> SparseState:
        """The end of one trajectory, which may be `error_free_state`."""
        errors = self._program.draw(rng, at_least_one=self._at_least_one_error)
        if not (self._program.has_random_gates or any(len(times) for times, _ in errors)):
            return self.error_free_state
        if self._pruned is not None:
            return self._pruned.run(self._program.choose(errors, rng))
        return self._program.run(self._initial.copy(), errors, rng, records)

    def run(self, entropy: int, batch: range) -> list[Any]:
        """The outcomes of some trajectories. Each has a random stream of its own."""
        return self.outcomes(np.random.default_rng([entropy, index]) for index in batch)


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
    run = functools.partial(job.run, int(rng.integers(2**63)))
    # Only workers and the bar need batches, and a job may be quicker on many trajectories at once.
    size = max(1, -(-count // _BATCHES) if progress or executor is not None else count)
    batches = [range(start, min(start + size, count)) for start in range(0, count, size)]
    outcomes: list[Any] = [None] * count
    with progress_bar(count, "trajectory", progress) as bar:
        for batch, values in map_on_workers(run, batches, executor):
            outcomes[batch.start : batch.stop] = values
            bar.update(len(batch))
    return outcomes
