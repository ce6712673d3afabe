"""Running many small schedules in one sparse state, which spares each its own passes."""

from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.sim.ladders import fuse_ladders
from cirq_twotower.sim.sparse.state import SparseState
from cirq_twotower.sim.steps import Step


@attrs.frozen(eq=False)
class Batch:
    """Several runs in one state. Each has `stride` qubits of its own.

    The last of those is its label, which is 1 in that run's branches alone.
    """

    state: SparseState
    steps: Sequence[Step]
    stride: int

    def in_each(self, qubits: Array) -> Array:
        """These qubits of every run."""
        return np.add.outer(np.arange(0, self.state.num_qubits, self.stride), qubits).ravel()

    def taken_apart(self) -> tuple[SparseState, Array]:
        """All the branches, back on their runs' own qubits, and the index of each one's run."""
        ones = self.state.ones
        self.state.ones = np.where(ones < 0, ones, ones % self.stride)
        return self.state, ones[:, 0] // self.stride


def side_by_side(
    runs: Sequence[Sequence[Schedule]], places: Sequence[Array], ones: Sequence[Array], width: int
) -> Batch:
    """The batch of some runs of schedules without calls.

    Args:
        runs: For each run, its schedules in order.
        places: For the first, second, … schedule of every run, the qubits that it acts on.
        ones: For each run, the qubits that are 1 in each basis state that it starts from.
        width: The qubits of one run.
    """
    stride = width + 1
    firsts = stride * np.arange(len(runs), dtype=np.int32)
    steps: list[Step] = []
    for schedules, qubits in zip(zip(*runs, strict=True), places, strict=True):
        table = GateTable.join([schedule.gates for schedule in schedules]).on(qubits)
        first = firsts.repeat([len(schedule.gates) for schedule in schedules])[:, None]
        table = attrs.evolve(
            table, targets=_moved(table.targets, first), controls=_moved(table.controls, first)
        )
        steps += fuse_ladders(_under_labels(table, first[:, 0] + width))
    first = firsts.repeat(list(map(len, ones)))[:, None]
    starts = np.hstack([first + width, _moved(np.vstack(ones), first)])
    return Batch(SparseState.of_basis_states(stride * len(runs), starts), steps, stride)


def _moved(qubits: Array, first: Array) -> Array:
    return np.where(qubits == NO_QUBIT, qubits, qubits + first)


def _under_labels(table: GateTable, labels: Array) -> GateTable:
    """The gates in time order, each kept to the branches of its own run.

    In another run's branches all its qubits are 0. So a gate with a control on 1 leaves those
    alone already, and only the others get their run's label as a control.
    """
    waits = np.zeros(len(table), bool)
    for qubits, values in zip(table.controls.T, table.control_values.T, strict=True):
        waits |= (qubits != NO_QUBIT) & values
    free, others = table[~waits].controlled_by([0], [1]), table[waits]
    free.controls[:, 0] = labels[~waits]
    # Gates that share a label and a moment take turns.
    keys = free.controls[:, 0].astype(int) << 32 | free.moment
    # The keys are sorted, so a gate's turn is its distance from the first with its key.
    turns = np.arange(len(keys)) - keys.searchsorted(keys)
    length = turns.max(initial=0) + 1
    parts = [free.at(free.moment * length + turns), others.at(others.moment * length)]
    return GateTable.merged(parts)
