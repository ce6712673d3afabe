"""Simulating one factor's gates alone, for the slice that post-selection needs."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.sim.blockwise.tracing import Wires
from cirq_twotower.sim.clusters import is_worth_clustering
from cirq_twotower.sim.gate_errors import gate_error, most_branches
from cirq_twotower.sim.ladders import fuse_ladders
from cirq_twotower.sim.sparse.selection import apply_towards_zero
from cirq_twotower.sim.sparse.state import SparseState, require_branches
from cirq_twotower.sim.sparse.stepping import apply_steps
from cirq_twotower.sim.steps import Step, StepCompiler

# Far above float64's rounding, and far below any amplitude that a faulty loader leaves.
_DIRTY_AMPLITUDE = 1e-10


class DirtyAncillaError(RuntimeError):
    """The blockwise engine found that a gate leaves an ancilla outside |0⟩.

    The fault is in the gate's `Loader`, whose `schedule` must return every ancilla to |0⟩.

    >>> issubclass(ctt.DirtyAncillaError, RuntimeError)
    True
    """


@attrs.frozen(cache_hash=True, slots=False)
class Block:
    """Gates G on the qubits 0, 1, …, of which a slice is wanted.

    The slice is the matrix of ⟨i,j|G|0⟩, for i on `row` and j on `col`. If the block is modular,
    `row` is its input, and the slice is ⟨j|G|i⟩. All other qubits are 0.

    Attributes:
        parts: The gates in order, each with its data qubits. Its ancillas follow all of those.
        row: Qubits, the most significant first.
        col: Likewise. An input's qubits may hold the output too.
        is_modular: Whether there is an input.
        used_rows: The inputs to run, where a sparse factor has few. None runs them all.
    """

    parts: tuple[tuple[cirq.Gate, Wires], ...]
    row: Wires
    col: Wires
    is_modular: bool = False
    used_rows: Array | None = attrs.field(default=None, eq=False)

    @classmethod
    def of_state(cls, gate: ScheduledGate) -> "Block":
        """The block of a gate that prepares a matrix on its first two registers."""
        (_, rows), (_, columns), *_ = gate.register_sizes
        qubits = tuple(range(gate.num_qubits() - gate.num_ancillas))
        return cls(((gate, qubits),), qubits[:rows], qubits[rows : rows + columns])

    @functools.cached_property
    def _ours(self) -> list[ScheduledGate]:
        return [gate for gate, _ in self.parts if isinstance(gate, ScheduledGate)]

    @property
    def largest_gate(self) -> ScheduledGate:
        """The one that messages name."""
        return max(self._ours, key=lambda gate: gate.size(Level.GATES))

    @functools.cached_property
    def num_data(self) -> int:
        """The qubits that are no ancillas."""
        return max(max(qubits, default=-1) for _, qubits in self.parts) + 1

    @functools.cached_property
    def num_ancillas(self) -> int:
        """The most that any gate takes."""
        return max(gate.num_ancillas for gate in self._ours)

    @property
    def num_gates(self) -> int:
        """A bound on the elementary gates."""
        return sum(gate.size(Level.GATES) for gate in self._ours)

    @property
    def num_inputs(self) -> int:
        """The basis states from which it is run."""
        if not self.is_modular:
            return 1
        return 1 << len(self.row) if self.used_rows is None else len(self.used_rows)

    @property
    def most_entries(self) -> int:
        """A bound on the nonzeros of the slice."""
        in_place = self.is_modular and self.row == self.col
        return max(map(most_branches, self._ours)) * (self.num_inputs if in_place else 1)

    @property
    def error(self) -> float:
        """A bound on the Frobenius error that float64 leaves in the slice."""
        # The operator norm bounds the error of one state. It bounds that of MSP's slice too, which
        # is U's with its rows scaled by the amplitudes of V. Else each input adds its own.
        is_msp = len(self.parts) == 1 and len(self.row) + len(self.col) == self.num_data
        is_one_state = is_msp and self.row != self.col
        inputs = 1 if is_one_state else min(self.num_inputs, 1 << len(self.col))
        return sum(gate_error(gate) for gate, _ in self.parts) * math.sqrt(inputs)

    def inputs(self) -> Array:
        """The bits of each input, one row for each."""
        if not self.is_modular:
            return np.zeros((1, 0), bool)
        require_branches(self.num_inputs, 2 * len(self.row))
        rows = np.arange(self.num_inputs) if self.used_rows is None else self.used_rows
        return np.asarray(rows[:, None] >> np.arange(len(self.row))[::-1] & 1, bool)


def simulate_blocks(blocks: Sequence[Block]) -> list[Slice]:
    """The slices of one block, or of several that differ only in their gates."""
    model = max(blocks, key=lambda block: block.num_ancillas)
    row, col = np.array(model.row, int), np.array(model.col, int)
    ancillas = model.num_data + np.arange(model.num_ancillas)
    # Copies of the input, which no gate touches, tell at the end where each branch began.
    copies = model.num_data + len(ancillas) + np.arange(len(row) if model.is_modular else 0)
    places = [np.append(qubits, ancillas).astype(int) for _, qubits in model.parts]
    schedule_of = functools.cache(_schedule_of)
    schedules = [[schedule_of(gate) for gate, _ in block.parts] for block in blocks]
    ones = [
        np.where(np.tile(block.inputs(), 2), np.append(row[: len(copies)], copies), -1)
        for block in blocks
    ]
    total = model.num_data + len(ancillas) + len(copies)
    zeros = np.setdiff1d(np.arange(total - len(copies)), col) if model.is_modular else None

    needs_own_run = (
        each.calls or is_worth_clustering(each) for each in itertools.chain(*schedules)
    )
    if len(blocks) > 1 and not any(needs_own_run):
        batch = _batch_of(schedules, places, ones, total)
        _run(batch.state, batch.steps, None if zeros is None else batch.in_each(zeros))
        state, origins = batch.taken_apart()
        return _read_slices(blocks, state, origins, copies, ancillas)
    slices = []
    for block, parts, start in zip(blocks, schedules, ones, strict=True):
        state = SparseState.of_basis_states(total, start)
        _run(state, _steps_of(parts, places), zeros)
        slices += _read_slices([block], state, np.zeros(len(state), int), copies, ancillas)
    return slices


def _schedule_of(gate: cirq.Gate) -> Schedule:
    if isinstance(gate, ScheduledGate):
        return gate.schedule(gate.level.finer)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    return circuits.schedule_of([[gate.on(*qubits)]], qubits)


def _steps_of(schedules: Sequence[Schedule], places: Sequence[Array]) -> Iterator[Step]:
    compiler = StepCompiler()
    for each, qubits in zip(schedules, places, strict=True):
        # Moving a large table copies it, and most blocks need no move.
        stays = np.array_equal(qubits, np.arange(len(qubits)))
        yield from (step if stays else step.on(qubits) for step in compiler.own_steps(each))


def _run(state: SparseState, steps: Iterable[Step], zeros: Array | None) -> None:
    if zeros is None:
        apply_steps(state, steps)
    else:
        apply_towards_zero(state, steps, zeros)


def _read_slices(
    blocks: Sequence[Block], state: SparseState, origins: Array, copies: Array, ancillas: Array
) -> list[Slice]:
    """Each block's slice, from the branches whose origin is that block's index."""
    model = blocks[0]
    row, col = copies if model.is_modular else np.array(model.row, int), np.array(model.col, int)
    passes = state.count_ones(np.setdiff1d(np.arange(model.num_data), np.append(row, col))) == 0
    is_dirty = passes & (state.count_ones(ancillas) > 0)
    weights = np.abs(state.amplitudes[is_dirty]) ** 2
    leaked = np.sqrt(np.bincount(origins[is_dirty], weights, len(blocks)))
    if leaked.max() > _DIRTY_AMPLITUDE:
        raise DirtyAncillaError(
            f"{blocks[int(leaked.argmax())].largest_gate} leaves its ancillas dirty, with "
            f"amplitude {leaked.max():.3g}. Its loader must return every ancilla to |0⟩."
        )
    order = np.flatnonzero(passes & ~is_dirty)
    order = order[np.argsort(origins[order], kind="stable")]
    values = state.amplitudes if state.amplitudes.imag.any() else state.amplitudes.real
    rows, columns, values = state.values(row)[order], state.values(col)[order], values[order]
    bounds = origins[order].searchsorted(np.arange(len(blocks) + 1)).tolist()
    spans = itertools.starmap(slice, itertools.pairwise(bounds))
    shape = 1 << len(row), 1 << len(col)
    return [
        Slice(shape, rows[span], columns[span], values[span], block.error)
        for block, span in zip(blocks, spans, strict=True)
    ]


@attrs.frozen(eq=False)
class _Batch:
    """Small runs in one state, which spares each its own passes.

    Each has `stride` qubits of its own. The last of those is its label, which is 1 in that run's
    branches alone.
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


def _batch_of(
    runs: Sequence[Sequence[Schedule]], places: Sequence[Array], ones: Sequence[Array], width: int
) -> _Batch:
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
    return _Batch(SparseState.of_basis_states(stride * len(runs), starts), steps, stride)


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
