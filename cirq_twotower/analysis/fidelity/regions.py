"""Which qubits are the tree, the bus and the data, moment by moment."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from cirq_twotower.arguments import check_choice
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.schedule import Schedule, Section
from cirq_twotower.moments.scheduled_gate import ScheduledGate, ancillas_of, forward_of
from cirq_twotower.moments.timing import moment_starts
from cirq_twotower.sim.noise.program import Exposure

Where: TypeAlias = str | Iterable[str] | None
# From each key on, a moment of the expanded circuit, each qubit belongs to the region listed.
Regions: TypeAlias = dict[int, Array]

_NAMES = ("tree", "bus", "data")
_TREE, _BUS, _DATA = range(len(_NAMES))


def query_regions(gate: ScheduledGate) -> Regions:
    """The address and any cells are the data, and every ancilla belongs to the tree."""
    names, sizes = zip(*gate.register_sizes, strict=True)
    roles = [_BUS if name == "bus" else _DATA for name in names]
    return {0: np.repeat([*roles, _TREE], [*sizes, gate.num_ancillas])}


def chain_regions(schedule: Schedule, num_ancillas: int) -> Regions:
    """The regions of a schedule of a chain's gates, whose last qubits are the loaders'.

    Each moment shares out the ancillas anew, so one gate's bus may be the next one's tree. An
    idle ancilla stays what it last was, or else is what it will first be.
    """
    uses = sorted(_uses(schedule, functools.cache(_depth_of)), key=lambda use: use[0])
    current = np.repeat([_DATA, _TREE], [schedule.num_qubits - num_ancillas, num_ancillas])
    for _, ancillas, roles in reversed(uses):
        current[ancillas] = roles
    regions = {0: current.copy()}
    for moment, group in itertools.groupby(uses, lambda use: use[0]):
        for _, ancillas, roles in group:
            current[ancillas] = roles
        regions[moment] = current.copy()
    return regions


def _depth_of(gate: ScheduledGate) -> int:
    return gate.schedule().depth


def _uses(
    schedule: Schedule, depth_of: Callable[[ScheduledGate], int]
) -> Iterator[tuple[int, Array, Array]]:
    """When each gate that has ancillas starts, those ancillas, and the region of each."""
    ours = [(call, call.gate) for call in schedule.calls if isinstance(call.gate, ScheduledGate)]
    starts = moment_starts(schedule.depth, ((call.moment, depth_of(gate)) for call, gate in ours))
    for call, gate in ours:
        start, ancillas = int(starts[call.moment]), ancillas_of(call)
        if gate.sections:
            for moment, inner, roles in _uses(Section.written_out(gate.sections), depth_of):
                yield start + moment, call.qubits[inner], roles
        elif len(ancillas):
            loading = forward_of(gate)
            bus_size = loading.loader.bus_size if isinstance(loading, MatrixGate) else 0
            yield start, ancillas, np.where(np.arange(len(ancillas)) < bus_size, _BUS, _TREE)


def select(regions: Regions, where: Where) -> Exposure:
    """The qubits that `where` names."""
    if where is None:
        return {0: np.arange(len(regions[0]))}
    names = list(where) if isinstance(where, Iterable) and not isinstance(where, str) else [where]
    if not names:
        raise ValueError(f"where is {where!r}, which selects no qubit. Pass None for all of them.")
    present = [n for k, n in enumerate(_NAMES) if any(k in roles for roles in regions.values())]
    for name in names:
        check_choice(name, "where", _NAMES)
    if set(names).isdisjoint(present):
        raise ValueError(
            f"where is {where!r}, which selects no qubit: this circuit has only "
            f"{' and '.join(map(repr, present)) or 'phases'}. Choose from those, or use a bucket "
            "brigade, which has all three."
        )
    wanted = list(map(_NAMES.index, names))
    return {start: np.flatnonzero(np.isin(roles, wanted)) for start, roles in regions.items()}
