"""Running all repetitions of a circuit together, apart only while their outcomes matter."""

import copy
from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.circuit.steps import (
    ChannelStep,
    CircuitStep,
    DropResidue,
    Forget,
    Reset,
    Subroutine,
)
from cirq_twotower.sim.measurements import Measurement, Records
from cirq_twotower.sim.sparse.state import SparseState
from cirq_twotower.sim.sparse.stepping import apply_steps

# More groups than this are unlikely to join again, so they go on one at a time to save memory.
_MOST_GROUPS = 8
# Amplitudes this close, relative to their size, differ only by rounding.
_SAME_AMPLITUDE = 2.0**-40
_RESIDUE = 2.0**-46


@attrs.define(eq=False)
class Shots:
    """Repetitions that share a state, and agree on the records that are still to be read.

    Attributes:
        state: Their state. A lone repetition keeps its global phase, and a group may not.
        indices: Which repetitions they are.
        memory: The outcomes under each key, oldest first.
    """

    state: SparseState
    indices: Array = attrs.Factory(lambda: np.zeros(1, int))
    memory: dict[cirq.MeasurementKey, tuple[tuple[int, ...], ...]] = attrs.Factory(dict)

    def meet(self, condition: cirq.Condition) -> bool:
        """Whether the condition holds for these repetitions."""
        store = cirq.ClassicalDataDictionaryStore()
        for key in set(condition.keys):
            for bits in self.memory.get(key, ()):
                store.record_measurement(key, bits, cirq.LineQubit.range(len(bits)))
        return condition.resolve(store)


class ShotRunner:
    """Applies steps to groups of shots, and adds their outcomes to `records`.

    A measurement splits a group by outcome, and groups whose states become equal join again. So
    a measurement that is repaired at once, as in an uncomputed AND, costs all shots two runs.
    """

    def __init__(self, rng: np.random.Generator, records: Records) -> None:
        self._rng, self._records = rng, records

    def run(self, steps: Sequence[CircuitStep], shots: Shots) -> Iterator[Shots]:
        """The groups that `shots` end in."""
        waiting = [(0, shots)]
        while waiting:
            start, first = waiting.pop()
            groups = [first]
            for position in range(start, len(steps)):
                step = steps[position]
                groups = [after for group in groups for after in self._apply(step, group)]
                if isinstance(step, Forget | Reset):
                    groups = _join(groups)
                if len(groups) > _MOST_GROUPS:
                    waiting += [(position + 1, group) for group in groups[1:]]
                    del groups[1:]
            yield from groups

    def run_one(self, steps: Sequence[CircuitStep], shot: Shots) -> None:
        """Runs a lone repetition, which never splits and so is changed in place."""
        (_,) = self.run(steps, shot)

    def _apply(self, step: CircuitStep, shots: Shots) -> Iterable[Shots]:
        if isinstance(step, Measurement):
            return self._measure(step, shots)
        if isinstance(step, Reset):
            return self._reset(step.qubits, shots)
        if isinstance(step, ChannelStep):
            return self._sample_channel(step, shots)
        if isinstance(step, Subroutine):
            return self._run_subroutine(step, shots)
        if isinstance(step, Forget):
            for key in step.keys:
                shots.memory.pop(key, None)
        elif isinstance(step, DropResidue):
            _drop_residue(shots.state, step.qubits)
        else:
            apply_steps(shots.state, [step])
        return [shots]

    def _split(self, qubits: Array, shots: Shots) -> Iterator[tuple[Array, Shots]]:
        """Each outcome that some repetition draws, with those repetitions, collapsed."""
        bits = shots.state.sample(qubits, len(shots.indices), self._rng)
        for outcome, indices in _by_row(bits, shots.indices):
            part = shots
            if len(indices) < len(shots.indices):
                # `keep` makes new arrays, so a shallow copy is enough.
                part = Shots(copy.copy(shots.state), indices, dict(shots.memory))
            part.state.keep(part.state.hold(qubits, outcome))
            part.state.normalize()
            yield outcome, part

    def _measure(self, step: Measurement, shots: Shots) -> Iterator[Shots]:
        for outcome, part in self._split(step.qubits, shots):
            bits, key = step.reported(outcome), step.gate.mkey
            self._records.add(step.gate.key, part.indices, bits)
            part.memory[key] = (*part.memory.get(key, ()), tuple(bits.tolist()))
            yield part

    def _reset(self, qubits: Array, shots: Shots) -> Iterator[Shots]:
        for outcome, part in self._split(qubits, shots):
            if outcome.any():
                part.state.write(qubits, np.zeros((len(part.state), 1), bool))
            yield part

    def _sample_channel(self, step: ChannelStep, shots: Shots) -> Iterator[Shots]:
        has_error = self._rng.random(len(shots.indices)) < step.channel.rate
        parts = [(index, step.qubits[None]) for index in shots.indices[has_error, None]]
        if not has_error.all():
            parts.append((shots.indices[~has_error], step.qubits[None][:0]))
        for indices, errors in parts:
            part = shots
            if len(parts) > 1:
                part = Shots(shots.state.copy(), indices, dict(shots.memory))
            step.channel.apply(part.state, step.qubits, errors, self._rng)
            yield part

    def _run_subroutine(self, subroutine: Subroutine, shots: Shots) -> Iterator[Shots]:
        if not all(map(shots.meet, subroutine.conditions)):
            yield shots
            return
        looping = [shots]
        while looping:
            for part in self.run(subroutine.steps, looping.pop()):
                if subroutine.until is None or part.meet(subroutine.until):
                    yield part
                else:
                    looping.append(part)


def _drop_residue(state: SparseState, qubits: Array) -> None:
    """Drops each branch that is as nothing beside the one that differs only on the qubit."""
    pairs, sizes = state.classes_without(qubits), abs(state.amplitudes)
    state.keep(sizes > _RESIDUE * np.bincount(pairs, sizes)[pairs])


def _by_row(bits: Array, indices: Array) -> Iterator[tuple[Array, Array]]:
    """Each distinct row of `bits`, with the indices that have it."""
    order = np.lexsort(bits.T)
    bits, indices = bits[order], indices[order]
    starts = np.flatnonzero((bits[1:] != bits[:-1]).any(axis=1)) + 1
    return zip(bits[[0, *starts]], np.split(indices, starts), strict=True)


def _join(groups: list[Shots]) -> list[Shots]:
    joined: list[Shots] = []
    for group in groups:
        for other in joined:
            if other.memory == group.memory and _are_equal(other.state, group.state):
                other.indices = np.append(other.indices, group.indices)
                break
        else:
            joined.append(group)
    return joined


def _are_equal(first: SparseState, second: SparseState) -> bool:
    """Whether two states are the same but for a global phase."""
    if len(first) != len(second):
        return False
    (rows, amplitudes), (other_rows, others) = _canonical(first), _canonical(second)
    if not np.array_equal(rows, other_rows):
        return False
    largest = abs(amplitudes).argmax()
    difference = amplitudes * others[largest] - others * amplitudes[largest]
    return bool((abs(difference) <= _SAME_AMPLITUDE * abs(others * amplitudes[largest])).all())


def _canonical(state: SparseState) -> tuple[Array, Array]:
    """The rows and amplitudes, in an order and width that depend only on the state."""
    rows = np.sort(state.ones)
    rows = rows[:, -1 - int((rows.max(axis=0) >= 0).sum()) :]
    order = np.lexsort(rows.T)
    return rows[order], state.amplitudes[order]
