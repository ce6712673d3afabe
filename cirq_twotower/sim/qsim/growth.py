"""Letting the state vector grow, so that only the last gates pass over all of it.

A qubit that no gate has touched is 0, so the amplitudes in which it is 1 are 0 and stay so. A gate
that is controlled on such qubits being 0 has the same effect, and qsim skips those amplitudes.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.sim.multiplexer import Multiplexer
from cirq_twotower.sim.qsim.fusion import MAX_TARGETS

# A smaller state takes less time than the controls take to pass to qsim.
_GROWS_FROM = 16
# The last qubits index the lanes of one SIMD register, so a control on them skips nothing.
_LANE_QUBITS = 4
# qsim fuses no gate that has controls, and it takes this many to make up for that.
_CONTROLS_WORTH_FUSION = 3
# Starting on fewer qubits costs one copy into the whole state.
_COPIES_FROM, _QUBITS_WORTH_A_COPY = 20, 4


def in_growing_order(schedule: Schedule) -> Schedule:
    """A circuit's calls one by one, with each of the first moment put off until it is needed.

    Only gates on separate qubits change places. The chain's end goes first, because the amplitudes
    of the last qubits lie together in memory.
    """
    if len(schedule.gates):
        return schedule
    listed = sorted(schedule.calls, key=lambda call: -call.moment)[::-1]
    waiting = [call for call in listed if call.moment == 0]
    order: list[Call] = []
    for call in listed[len(waiting) :]:
        needed = [other for other in waiting if np.isin(other.qubits, call.qubits).any()]
        waiting = [other for other in waiting if other not in needed]
        order += [*needed, call]
    calls = [attrs.evolve(call, moment=moment) for moment, call in enumerate(order + waiting)]
    return Schedule.of(schedule.num_qubits, len(calls), calls=calls)


def skipping_zeros(operations: Iterable[Multiplexer], num_qubits: int) -> Iterator[Multiplexer]:
    """Operations that start from |0 … 0⟩, under controls on the qubits not yet touched."""
    untouched = set(range(num_qubits - _LANE_QUBITS) if num_qubits >= _GROWS_FROM else ())
    for op in operations:
        if untouched:
            untouched.difference_update(
                *(q.tolist() for q in (op.targets, op.selects, op.controls))
            )
        least = _CONTROLS_WORTH_FUSION if is_small(op) else 1
        if len(untouched) < least or len(op.targets) > MAX_TARGETS:
            yield op
            continue
        controls = np.append(op.controls, sorted(untouched))
        values = (*op.control_values, *[0] * len(untouched))
        yield attrs.evolve(op, controls=controls, control_values=values)


def narrow_start(
    operations: Sequence[Multiplexer], num_qubits: int
) -> tuple[list[Multiplexer], int]:
    """The first operations, moved onto a state of the last qubits alone, and that state's qubits.

    qsim still walks past the amplitudes that it skips, once for each matrix of a multiplexer. So
    those operations that need all the leading qubits to be 0 are quicker without them.
    """
    idle = list(itertools.takewhile(lambda n: n >= _QUBITS_WORTH_A_COPY, map(_leading, operations)))
    if num_qubits < _COPIES_FROM or not idle:
        return [], 0
    dropped, narrowed = min(idle), []
    for op in operations[: len(idle)]:
        kept = op.controls >= dropped
        values = tuple(itertools.compress(op.control_values, kept))
        op = attrs.evolve(op, controls=op.controls[kept], control_values=values)
        narrowed.append(op.on(np.arange(num_qubits) - dropped))
    return narrowed, num_qubits - dropped


def _leading(operation: Multiplexer) -> int:
    """How many of the qubits 0, 1, … in a row the operation needs to be 0."""
    zeros = set(operation.controls[np.logical_not(operation.control_values)].tolist())
    return next(qubit for qubit in itertools.count() if qubit not in zeros)


def is_small(operation: Multiplexer) -> bool:
    """Whether qsim fuses the operation with its neighbours."""
    controlled = len(operation.controls) + len(operation.selects) > 0
    return not controlled and len(operation.targets) < MAX_TARGETS
