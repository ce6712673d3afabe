"""Applying steps to a sparse state."""

import concurrent.futures
import itertools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from cirq_twotower import cgroups
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.sim.gradient import Kickback
from cirq_twotower.sim.multiplexer import (
    HADAMARD,
    Multiplexer,
    ParallelMultiplexers,
    rotation_matrices,
)
from cirq_twotower.sim.sparse.state import SparseState, kernels
from cirq_twotower.sim.steps import Lookup, Step

# Compiled code cannot be interrupted, so it returns to Python after about this many ones.
_WORK_PER_CALL = 3 * 10**8
# A thread first marks all the gates of each moment, which fewer branches would not repay.
_BRANCHES_PER_THREAD = 2**15
_MOST_THREADS = 8


def apply_steps(state: SparseState, steps: Iterable[Step]) -> None:
    """Applies the steps in turn."""
    for step in steps:
        if isinstance(step, GateTable):
            SparseMoments(step).apply(state)
        elif isinstance(step, Lookup):
            state.write(step.bus, state.bits(step.bus) ^ step.bits[state.values(step.address)])
        elif isinstance(step, Kickback):
            _apply_kickback(state, step)
        elif isinstance(step, ParallelMultiplexers):
            _apply_side_by_side(state, step)
        else:
            _apply_multiplexer(state, step)


def _apply_kickback(state: SparseState, step: Kickback) -> None:
    if state.count_ones(np.append(step.register, step.carries)).any():
        apply_steps(state, step.real_gates())
        return
    apply_steps(state, [step.addition])
    is_gradient = state.hold(step.controls, step.control_values)
    state.amplitudes *= step.phases(state.values(step.register) * is_gradient)
    state.write(step.register, np.zeros((len(state), len(step.register)), bool))


def _apply_multiplexer(state: SparseState, step: Multiplexer) -> None:
    chosen = np.zeros(len(state), int)
    if len(step.controls):
        chosen[~state.hold(step.controls, step.control_values)] = -1
    state.mix(chosen, step.targets[None], step.matrices, state.values(step.selects))


def _apply_side_by_side(state: SparseState, step: ParallelMultiplexers) -> None:
    columns = step.selects, step.offsets, step.matrices, step.controls, step.control_values
    contiguous = tuple(map(np.ascontiguousarray, columns))
    # Few of them act on any one branch, and those take turns.
    turn, turns = 0, 1
    while turn < turns:
        chosen, picks = np.empty((2, len(state)), int)
        turns = kernels().choose_multiplexers(
            state.ones, contiguous, state.owner, turn, chosen, picks
        )
        if turns:
            state.mix(chosen, step.targets[:, None], step.matrices, picks)
        turn += 1


class SparseMoments:
    """A gate table, prepared so that any span of its moments can be applied."""

    def __init__(self, table: GateTable) -> None:
        branches = branching_rows(table)
        branching = table[branches]
        self._branching = _as_multiplexers(branching)
        self._branching_moments, self._branching_bounds = _moment_bounds(branching)
        permuting = table[~branches] if len(branching) else table
        self._permuting = kernel_columns(permuting)
        self._permuting_moments, self._permuting_bounds = _moment_bounds(permuting)

    def apply(self, state: SparseState, start: int = 0, stop: int = 2**31 - 1) -> None:
        """Applies the moments from `start` up to, and not including, `stop`."""
        for k in range(*self._branching_moments.searchsorted((start, stop))):
            moment = self._branching_moments[k]
            self._permute(state, start, moment)
            _apply_side_by_side(state, self._branching[slice(*self._branching_bounds[k : k + 2])])
            start = moment
        self._permute(state, start, stop)

    def _permute(self, state: SparseState, start: int, stop: int) -> None:
        first, last = self._permuting_moments.searchsorted((start, stop)).tolist()
        while first < last:
            count = min(last - first, 1 + _WORK_PER_CALL // (state.ones.size + 1))
            _permute(state, self._permuting, self._permuting_bounds[first : first + count + 1])
            first += count


def _as_multiplexers(gates: GateTable) -> ParallelMultiplexers:
    """Ry and H gates, as multiplexers with no selects."""
    matrices = rotation_matrices(int(Op.RY), gates.angle)
    matrices[gates.op == int(Op.H)] = HADAMARD
    return ParallelMultiplexers(
        np.zeros((len(gates), 0), np.int32),
        gates.targets[:, 0],
        np.arange(len(gates)),
        matrices,
        gates.controls,
        gates.control_values,
    )


def branching_rows(table: GateTable) -> Array:
    """Marks the gates that can split a basis state in two."""
    return np.asarray((table.op == int(Op.RY)) | (table.op == int(Op.H)))


def kernel_columns(table: GateTable) -> tuple[Any, ...]:
    """One layout for every table, so that each kernel is compiled once."""
    columns = (table.op, table.targets, table.controls, table.control_values, table.angle)
    return tuple(map(np.ascontiguousarray, columns))


def _moment_bounds(table: GateTable) -> tuple[Array, Array]:
    """The moments that hold gates, and the rows at which they begin and the last one ends."""
    starts = np.flatnonzero(np.diff(table.moment, prepend=np.int32(-1)))
    return table.moment[starts].astype(int), np.append(starts, len(table))


@attrs.define
class _Portion:
    """Some branches, the moments that they have yet to run, and the branch to go on from."""

    branches: slice
    owner: Array
    bounds: Array
    first_branch: int = 0

    def advance(self, state: SparseState, gates: Any) -> bool:
        """Runs to the end, or until a row is too narrow. Returns whether it got to the end."""
        ones, amplitudes = state.ones[self.branches], state.amplitudes[self.branches]
        halted, self.first_branch = kernels().permute_branches(
            ones, amplitudes, gates, self.bounds, self.owner, self.first_branch
        )
        # At the end both are -1, which leaves no moment.
        self.bounds = self.bounds[halted:]
        return bool(halted < 0)


def _permute(state: SparseState, gates: Any, bounds: Array) -> None:
    """Applies moments of X, SWAP, Rz and phase gates. Moment m has the rows bounds[m : m + 2]."""
    threads = min(len(state) // _BRANCHES_PER_THREAD, _MOST_THREADS)
    if threads > 1:
        threads = min(threads, len(cgroups.own_cores()), *cgroups.core_quotas())
    if threads < 2:
        whole = _Portion(slice(None), state.owner, bounds)
        while not whole.advance(state, gates):
            state.widen()
        return
    cuts = np.linspace(0, len(state), threads + 1, dtype=int)
    portions = [
        _Portion(slice(*span), state.owner.copy(), bounds) for span in itertools.pairwise(cuts)
    ]
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        while not all(list(pool.map(lambda portion: portion.advance(state, gates), portions))):
            state.widen()
