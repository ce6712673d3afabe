"""Noise channels as rare events, and the places where they may fall."""

import math
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.sparse_state import SparseState

_ONLY_CHOICE = np.zeros(1, int)
_LARGEST_CHANNEL = 3


@attrs.frozen(eq=False)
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
        if not cirq.has_mixture(gate) or cirq.num_qubits(gate) > _LARGEST_CHANNEL:
            raise ValueError(
                f"The channel {gate!r:.80} cannot be run as trajectories here. Use depolarizing, "
                "bit flip, phase flip, another small mixture of unitaries, or amplitude damping."
            )
        errors = [(p, u) for p, u in cirq.mixture(gate) if not np.array_equal(u, np.eye(len(u)))]
        weights = np.array([p for p, _ in errors], float)
        rate = float(weights.sum())
        return cls(min(rate, 1.0), np.array([u for _, u in errors]), weights / (rate or 1))

    @property
    def damps(self) -> bool:
        """Whether the state changes even where nothing happens."""
        return self.unitaries is None

    def strike(self, state: SparseState, qubits: Array, rng: np.random.Generator) -> None:
        """Applies one error of a mixture."""
        assert self.unitaries is not None
        unitary = self.unitaries[rng.choice(len(self.unitaries), p=self.weights)]
        state.mix(_ONLY_CHOICE.repeat(len(state)), qubits[None], unitary[None])

    def damp(
        self, state: SparseState, qubits: Array, struck: Array, rng: np.random.Generator
    ) -> None:
        """Damps the sorted qubits in turn. Those that are `struck` decay if they are found at 1.

        A qubit decays with probability rate·P(1). Drawing at `rate` first and at P(1) second
        gives just that, and looks at the state only for the few that are struck.
        """
        done = 0
        for position in qubits.searchsorted(np.sort(struck)).tolist():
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


@attrs.frozen(eq=False)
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

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The times and qubits that are struck, without visiting the others."""
        ends = np.cumsum(self.stop - self.start)
        total = int(ends[-1]) if len(ends) else 0
        count = rng.binomial(total, self.channel.rate)
        sites = rng.choice(total, count, replace=False) if count else _ONLY_CHOICE[:0]
        rows = ends.searchsorted(sites, "right")
        return self.stop[rows] - (ends[rows] - sites), self.qubits[rows]

    def at(self, time: int) -> Array:
        """The qubits on which a one-qubit channel acts at a time, sorted."""
        return np.sort(self.qubits[(self.start <= time) & (time < self.stop), 0])
