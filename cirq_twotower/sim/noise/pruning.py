"""Running only the branches that a trajectory's errors can reach.

This serves circuits that permute basis states, such as a QRAM query, under Pauli errors. Follow the
*difference* between the noisy and the noiseless value of each qubit. A gate changes it only if the
gate meets a qubit that differs. So one run of the difference, on a *background* whose noiseless
values are all 0, is right for every branch that is 0 on all the qubits of the gates that it met.
Such a branch ends as it would without noise, with the background's ones added. The others are run
in full, 64 to a machine word. Errors reach few branches, so trajectories share the words.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_twotower.late import imported_late
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import NO_QUBIT, Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.sim.noise.channels import Channel, Error
from cirq_twotower.sim.noise.program import NoisyProgram
from cirq_twotower.sim.sparse.state import SparseState, require_branches
from cirq_twotower.sim.sparse.stepping import SparseMoments

# Compiled code cannot be interrupted, so it returns to Python after this many branches.
_BRANCHES_PER_CALL = 1024
_SPARE_ONES = 24
# Trajectories run together only while all their branches are this few, in case errors reach them.
_BRANCHES_TOGETHER = 2**17
_kernels = imported_late("cirq_twotower.sim.noise.kernels")


class Endings(NamedTuple):
    """How the final states of some trajectories differ from the noiseless one.

    Attributes:
        backgrounds: For each trajectory, the ones that are added to the branches not reached.
        factors: For each trajectory, what multiplies the amplitudes of those branches.
        trajectories: For each branch that is reached, its trajectory, in rising order.
        branches: Its place in the noiseless state.
        ones: Its final row. The rows are wide enough for the other branches too.
        amplitudes: Its final amplitude.
    """

    backgrounds: Array
    factors: Array
    trajectories: Array
    branches: Array
    ones: Array
    amplitudes: Array


class PrunedRun:
    """Ends each trajectory in the same state as `NoisyProgram.run`, for the same errors.

    Attributes:
        ideal: The noiseless final state.
        capacity: The most trajectories that `run_together` takes.
    """

    def __init__(
        self, schedule: Schedule, initial: SparseState, paulis: dict[Channel, list[Any]]
    ) -> None:
        size = initial.num_qubits * (_BRANCHES_PER_CALL // 8 + 18)
        require_memory(size, "A pruned noisy run", "Use a smaller memory, or fewer tree_bits.")
        table, self._initial, self._paulis = schedule.gates, initial, paulis
        values = table.control_values | (table.controls == NO_QUBIT)
        self._gates = tuple(map(np.ascontiguousarray, (table.targets, table.controls, values)))
        self._first_row = table.moment.searchsorted(np.arange(schedule.depth + 1)).tolist()
        self.capacity = min(max(_BRANCHES_TOGETHER // len(initial), 1), 64)
        # For each qubit, a span that holds all branches in which it is ever 1 without noise.
        self._spans = np.tile([len(initial), 0], (initial.num_qubits, 1))
        self.ideal, moments = initial.copy(), SparseMoments(table)
        _kernels().widen_spans(self.ideal.ones, self._spans)
        for moment in np.unique(table.moment).tolist():
            moments.apply(self.ideal, moment, moment + 1)
            _kernels().widen_spans(self.ideal.ones, self._spans)

    @classmethod
    def of(cls, program: NoisyProgram, initial: SparseState) -> "PrunedRun | None":
        """The pruned run, or None unless all gates are X or SWAP and all errors are Paulis."""
        paulis = {sites.channel: _as_paulis(sites.channel) for sites in program.sites}
        schedule = program.schedule
        permutes = not schedule.calls and np.isin(schedule.gates.op, [Op.X, Op.SWAP]).all()
        return cls(schedule, initial, paulis) if permutes and all(paulis.values()) else None

    def run(self, errors: Sequence[Error]) -> SparseState:
        """The final state, for errors in time order."""
        ends, state = self.run_together([errors]), SparseState(self.ideal.num_qubits)
        background, width = ends.backgrounds[ends.backgrounds >= 0], ends.ones.shape[1]
        require_branches(len(self.ideal), width)
        state.ones = _kernels().add_background(self.ideal.ones, background, width)
        state.ones[ends.branches] = ends.ones
        state.amplitudes = self.ideal.amplitudes * ends.factors[0]
        state.amplitudes[ends.branches] = ends.amplitudes
        return state

    def run_together(self, draws: Sequence[Sequence[Error]]) -> Endings:
        """The ends of up to `capacity` trajectories, each with its errors in time order."""
        rows, phases = [], [1 + 0j] * len(draws)
        for trajectory, drawn in enumerate(draws):
            for time, qubits, channel, choice in drawn:
                flips, signs, factor = self._paulis[channel][choice]
                rows.append((self._first_row[time], qubits.item(0), flips, signs, trajectory))
                phases[trajectory] *= factor
        errors, factors = np.array(rows, np.int64).reshape(-1, 5), np.array(phases)
        errors = errors[errors[:, 0].argsort(kind="stable")]
        ideal, num_qubits = self.ideal, self.ideal.num_qubits
        differs, negated, is_met = _kernels().run_backgrounds(self._gates, errors, num_qubits)
        trajectories, branches = _kernels().find_reached(
            is_met, self._spans, len(draws), len(ideal)
        )
        amplitudes = ideal.amplitudes[branches] * factors[trajectories]
        backgrounds = np.full((len(draws), _SPARE_ONES + 1), -1, np.int32)
        backgrounds = _read(differs, negated, backgrounds, factors, slice(None))
        width = ideal.ones.shape[1] + backgrounds.shape[1]
        require_branches(len(branches), width)
        ones = np.full((len(branches), width), -1, np.int32)
        for start in range(0, len(branches), _BRANCHES_PER_CALL):
            lanes = slice(start, start + _BRANCHES_PER_CALL)
            bits = _kernels().to_bits(self._initial.ones, branches[lanes], num_qubits)
            negated = _kernels().run_bits(self._gates, errors, bits, trajectories[lanes])
            ones = _read(bits, negated, ones, amplitudes, lanes)
        return Endings(backgrounds, factors, trajectories, branches, ones, amplitudes)


def _read(bits: Array, negated: Array, ones: Array, amplitudes: Array, lanes: slice) -> Array:
    """Writes some lanes' rows and signs. Returns all the rows, made wider if they had to be."""
    while not _kernels().from_bits(bits, negated, ones[lanes], amplitudes[lanes]):
        require_branches(len(ones), 2 * ones.shape[1])
        ones = np.hstack([ones, np.full_like(ones, -1)])
    return ones


def _as_paulis(channel: Channel) -> list[tuple[bool, bool, complex]]:
    """Each unitary as factor · X**flips · Z**signs, or nothing if one of them is not that."""
    if channel.unitaries is None or channel.unitaries.shape[1:] != (2, 2):
        return []
    paulis = []
    for unitary in channel.unitaries:
        flips = bool(unitary[0, 0] == 0)
        (factor, zero), (other_zero, second) = unitary[::-1] if flips else unitary
        if zero or other_zero or second not in (factor, -factor):
            return []
        paulis.append((flips, bool(second != factor), complex(factor)))
    return paulis
