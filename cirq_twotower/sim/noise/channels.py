"""Noise channels as rare events, and the places where they may fall."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import cirq
import numpy as np
import scipy.special

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.dynamic import is_dynamic
from cirq_twotower.sim.sparse.state import SparseState

_ONLY_CHOICE = np.zeros(1, int)
_LARGEST_CHANNEL = 3

# The time of each error, and a row of qubits for each.
Errors: TypeAlias = tuple[Array, Array]


def is_channel(gate: cirq.Gate | None) -> bool:
    """Whether a gate is noise: no unitary, measurement, reset or dynamic gate."""
    return not (
        gate is None
        or isinstance(gate, cirq.ResetChannel)
        or cirq.has_unitary(gate)
        or cirq.is_measurement(gate)
        or cirq.is_parameterized(gate)
        or is_dynamic(gate)
    )


@attrs.frozen(eq=False, slots=False)
class Channel:
    """Something that happens at `rate`: one of `unitaries` by weight, or else a decay."""

    rate: float
    unitaries: Array | None = None
    weights: Array | None = None

    @classmethod
    def of(cls, gate: Any) -> "Channel":
        """Reads amplitude damping or a mixture of unitaries."""
        if isinstance(gate, cirq.AmplitudeDampingChannel):
            return cls(gate.gamma)
        shape = cirq.qid_shape(gate)
        if len(shape) > _LARGEST_CHANNEL or set(shape) - {2} or not cirq.has_mixture(gate):
            raise ValueError(
                f"The channel {gate!r:.80} cannot be run as trajectories here. Use depolarizing, "
                "bit flip, phase flip, another mixture of unitaries on up to "
                f"{_LARGEST_CHANNEL} qubits, or amplitude damping."
            )
        errors = [(p, u) for p, u in cirq.mixture(gate) if not np.array_equal(u, np.eye(len(u)))]
        weights = np.array([p for p, _ in errors], float)
        rate = float(weights.sum())
        return cls(min(rate, 1.0), np.array([u for _, u in errors]), weights / (rate or 1))

    @property
    def damps(self) -> bool:
        """Whether the state changes even where nothing happens."""
        return self.unitaries is None

    @property
    def is_certain(self) -> bool:
        """Whether it is one fixed unitary."""
        return self.rate == 1 and self.weights is not None and bool(self.weights.max() == 1)

    def choose(self, rng: np.random.Generator) -> int:
        """Which of a mixture's unitaries an error is."""
        return bisect.bisect(self._bounds, rng.random())

    @functools.cached_property
    def _bounds(self) -> list[float]:
        assert self.weights is not None
        return list(map(float, np.cumsum(self.weights)[:-1]))

    def apply(
        self, state: SparseState, exposed: Array, errors: Array, rng: np.random.Generator
    ) -> None:
        """Acts once on the sorted qubits `exposed`, given a row of qubits for each error drawn."""
        if self.unitaries is None:
            self._damp(state, exposed, errors[:, 0], rng)
            return
        for qubits in errors:
            unitary = self.unitaries[self.choose(rng)]
            state.mix(_ONLY_CHOICE.repeat(len(state)), qubits[None], unitary[None])

    def _damp(
        self, state: SparseState, qubits: Array, drawn: Array, rng: np.random.Generator
    ) -> None:
        """Damps the sorted qubits one by one. Those `drawn` decay if they are found at 1.

        A qubit decays with probability rate·P(1). Drawing at `rate` first and at P(1) second
        gives just that, and looks at the state only for the few that are drawn.
        """
        done = 0
        for position in qubits.searchsorted(np.sort(drawn)).tolist():
            self._survive(state, qubits[done:position])
            qubit = qubits[position : position + 1]
            is_one = state.count_ones(qubit) > 0
            done = position
            if rng.random() < state.probabilities()[is_one].sum():
                state.keep(is_one)
                state.write(qubit, np.zeros((len(state), 1), bool))
                done += 1
        self._survive(state, qubits[done:])

    def _survive(self, state: SparseState, qubits: Array) -> None:
        state.amplitudes *= math.sqrt(1 - self.rate) ** state.count_ones(qubits)
        state.normalize()


class Error(NamedTuple):
    """One of the unitaries of a mixture, which falls just before the moment `time`."""

    time: int
    qubits: Array
    channel: Channel
    choice: int

    @property
    def unitary(self) -> Array:
        """The error's matrix."""
        assert self.channel.unitaries is not None
        return np.asarray(self.channel.unitaries[self.choice])


@attrs.frozen(eq=False, slots=False)
class Sites:
    """Where a channel acts. Time t is the instant before moment t.

    Attributes:
        channel: The noise.
        qubits: One row for each group of qubits that it acts on.
        start: The first time for each row.
        stop: One past the last time for each row.
    """

    channel: Channel
    qubits: Array
    start: Array
    stop: Array

    @functools.cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.stop - self.start)

    @functools.cached_property
    def _time_less_number(self) -> Array:
        return np.asarray(self.stop - self._ends)

    @functools.cached_property
    def count(self) -> int:
        """How many times the channel acts."""
        return int(self._ends[-1]) if len(self._ends) else 0

    @functools.cached_property
    def log_no_error(self) -> float:
        """The logarithm of the probability that no error is drawn."""
        return float(scipy.special.xlog1py(self.count, -self.channel.rate))

    def draw(self, rng: np.random.Generator, *, at_least_one: bool = False) -> Errors:
        """The times and qubits of the errors, without visiting the other sites."""
        numbers = [self._first_error(rng)] if at_least_one else []
        skipped = numbers[0] + 1 if numbers else 0
        rest = self.count - skipped
        if others := rng.binomial(rest, self.channel.rate):  # Choosing none is slow too.
            numbers += [skipped + k for k in rng.choice(rest, others, replace=False).tolist()]
        return self.errors_at(numbers)

    def _first_error(self, rng: np.random.Generator) -> int:
        """Inverts a geometric distribution that is cut off at the last site."""
        log_none_before = math.log1p(rng.random() * math.expm1(self.log_no_error))
        return min(int(log_none_before / self.log_no_error * self.count), self.count - 1)

    def errors_at(self, sites: Sequence[int]) -> Errors:
        """The times and qubits of sites, which are numbered row by row."""
        numbers = np.array(sites, int)
        rows = self._ends.searchsorted(numbers, "right")
        return self._time_less_number[rows] + numbers, self.qubits.take(rows, 0)

    @functools.cached_property
    def times(self) -> list[int]:
        """Every time at which the channel acts."""
        spans = set(zip(self.start.tolist(), self.stop.tolist(), strict=True))
        return sorted({time for span in spans for time in range(*span)})

    def apply(self, state: SparseState, time: int, errors: Array, rng: np.random.Generator) -> None:
        """The channel's action at one time, given a row of qubits for each error drawn then."""
        exposed = errors[:0, 0]
        if self.channel.damps:
            is_exposed = (self.start <= time) & (time < self.stop)
            exposed = np.sort(self.qubits[is_exposed, 0], kind="stable")  # Quick if sorted.
        self.channel.apply(state, exposed, errors, rng)
