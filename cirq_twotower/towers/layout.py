"""Placing gates on registers, and sharing out their ancillas."""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ancillas_needed

# A named qubit, with its share of the operations and moments that hold it.
_BYTES_PER_QUBIT = 600
_PLAN_INSTEAD = "Use resource_formulas to plan at this size, or a loader with fewer ancillas."


def register_indices(widths: Sequence[int], first: int = 0) -> list[Array]:
    """Consecutive qubit indices for registers of these widths."""
    bounds = itertools.accumulate(widths, initial=first)
    return [np.arange(start, stop) for start, stop in itertools.pairwise(bounds)]


def count_ancillas(calls: Iterable[Call]) -> int:
    """The ancillas that `with_ancillas` adds."""
    used = collections.Counter[int]()
    for call in calls:
        used[call.moment] += ancillas_needed(call)
    return max(used.values(), default=0)


def with_ancillas(calls: Sequence[Call], num_data: int) -> Schedule:
    """Completes calls that name only their data qubits.

    The gates of one moment have ancillas of their own, and the next moment reuses them.
    """
    total = num_data + count_ancillas(calls)
    needed = 16 * sum(map(ancillas_needed, calls))
    require_memory(needed, f"Wiring {total:,} qubits", _PLAN_INSTEAD)
    used = collections.Counter[int]()
    placed = []
    for call in calls:
        ancillas = num_data + used[call.moment] + np.arange(ancillas_needed(call))
        used[call.moment] += len(ancillas)
        placed.append(Call(call.moment, call.gate, np.append(call.qubits, ancillas)))
    return Schedule.of(total, max(used) + 1, calls=placed)


def named_qubits(prefix: str, count: int) -> tuple[cirq.Qid, ...]:
    """The qubits prefix_0, prefix_1, …, which Cirq sorts in that order."""
    require_memory(count * _BYTES_PER_QUBIT, f"Naming {count:,} qubits", _PLAN_INSTEAD)
    return tuple(cirq.NamedQubit.range(count, prefix=f"{prefix}_"))


def named_registers(widths: Iterable[int]) -> tuple[tuple[cirq.Qid, ...], ...]:
    """The registers q0, q1, …, which Cirq sorts in that order."""
    return tuple(named_qubits(f"q{k}", width) for k, width in enumerate(widths))


def named_ancillas(count: int) -> tuple[cirq.Qid, ...]:
    """Ancillas that Cirq sorts after those registers."""
    return named_qubits("work", count)


def check_qubits(qubits: Any, count: int, name: str) -> tuple[cirq.Qid, ...]:
    """Returns a user's register as a tuple, if it holds `count` qubits."""
    if not isinstance(qubits, Iterable):
        raise TypeError(f"{name} is {qubits!r}, but it must be a sequence of qubits.")
    register = tuple(qubits)
    for qubit in register:
        if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
            raise TypeError(f"{name} holds {qubit!r}, which is not a qubit.")
    if len(register) != count:
        raise ValueError(f"{name} has {len(register)} qubits, but it needs {count}.")
    return register


def check_state_vector(state: Any, num_qubits: int) -> Array:
    """Returns `state` as an array, if it holds the amplitudes of that many qubits."""
    vector = np.asarray(state)
    if vector.dtype.kind not in "iufc":
        raise TypeError(
            f"state holds {vector.dtype} values, but it must be a state vector. "
            "Pass result.final_state_vector."
        )
    if vector.size != 2**num_qubits:
        raise ValueError(
            f"state has {vector.size} amplitudes, but the circuit's {num_qubits} qubits "
            f"need 2**{num_qubits}. Simulate with qubit_order=tower.qubits."
        )
    return vector


def check_distinct(qubits: Iterable[cirq.Qid]) -> None:
    """Raises if a qubit appears twice."""
    for qubit, times in collections.Counter(qubits).items():
        if times > 1:
            raise ValueError(f"{qubit!r} is used {times} times. Give each wire its own qubit.")
