"""The steps of a circuit that are no unitary gates, and how long each record is needed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import attrs
import cirq

from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.measurements import Measurement
from cirq_twotower.sim.noise.channels import Channel
from cirq_twotower.sim.steps import Step


@attrs.frozen(eq=False)
class DropResidue:
    """Drops what rounding leaves of a superposition that has just closed on a qubit."""

    qubits: Array


@attrs.frozen(eq=False)
class Reset:
    """Measures a qubit without a record, and returns it to 0."""

    qubits: Array


@attrs.frozen(eq=False)
class ChannelStep:
    """A channel that is sampled only when it is reached, as in the body of a loop."""

    channel: Channel
    qubits: Array


@attrs.frozen(eq=False)
class Subroutine:
    """Runs its steps if all `conditions` hold: once, or until `until` holds after a pass."""

    steps: Sequence["CircuitStep"]
    conditions: tuple[cirq.Condition, ...] = ()
    until: cirq.Condition | None = None


@attrs.frozen(eq=False)
class Forget:
    """Marks records that no later condition reads."""

    keys: frozenset[cirq.MeasurementKey]


CircuitStep: TypeAlias = (
    Step | DropResidue | Measurement | Reset | ChannelStep | Subroutine | Forget
)


def is_random(steps: Iterable[CircuitStep]) -> bool:
    """Whether two runs of the steps can end differently."""
    return any(
        is_random(step.steps)
        if isinstance(step, Subroutine)
        else isinstance(step, Measurement | Reset | ChannelStep)
        for step in steps
    )


def conditions_in(steps: Iterable[CircuitStep]) -> Iterator[cirq.Condition]:
    """Every condition that the steps may test."""
    for step in steps:
        if isinstance(step, Subroutine):
            yield from step.conditions
            yield from conditions_in(step.steps)
            if step.until is not None:
                yield step.until


def with_forgetting(steps: Sequence[CircuitStep]) -> list[CircuitStep]:
    """Adds a `Forget` after the last use of each record, so that shots can join again."""
    # A new record replaces the one before, unless some condition looks further back.
    with_history = {
        key
        for condition in conditions_in(steps)
        if not isinstance(condition, cirq.SympyCondition) and getattr(condition, "index", 0) != -1
        for key in condition.keys
    }
    needed: set[cirq.MeasurementKey] = set()
    backwards: list[CircuitStep] = []
    for step in reversed(steps):
        written = {step.gate.mkey} if isinstance(step, Measurement) else set()
        read = {key for condition in conditions_in([step]) for key in condition.keys}
        if unused := (read | written) - needed:
            backwards.append(Forget(frozenset(unused)))
        needed -= written - with_history
        needed |= read
        backwards.append(step)
    return backwards[::-1]
