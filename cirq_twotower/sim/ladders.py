"""Finding the ladders in a gate table, and multiplying each out into one multiplexer.

A ladder is a run of rotations and plain CNOTs on one target, which nothing else touches meanwhile.
Gate by gate, even a ladder that comes to the identity splits every basis state while it lasts, and
a tree runs thousands of them side by side. On three qubits, with the target t:

    Ry(α) on t,  CNOT from a,  Ry(β) on t,  CNOT from b,  Ry(γ) on t,  CNOT from a,  CNOT from b

Its *core* runs from the first rotation to the last, and a and b are its *selects*. A flip negates
every later angle, so the whole is Ry(α + (-1)^a·β + (-1)^(a+b)·γ): one table of four angles. The
last two CNOTs lie outside the core. They join the ladder because a and b are *steady*: nothing has
changed either since the core began.
"""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.walsh import walsh_transform
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.sim.multiplexer import Multiplexer, ParallelMultiplexers, rotation_matrices

# Plain ints: NumPy inspects an enum member afresh at every comparison.
_X, _RY, _RZ = int(Op.X), int(Op.RY), int(Op.RZ)
# A key holds a qubit or a ladder in its high half, so that it sorts by that first.
_HALF, _LOW = 32, 2**32 - 1
# A ladder that would have more matrices than this for each of its gates is left as it is.
_MATRICES_PER_GATE = 8


@attrs.frozen(eq=False)
class _Ladders:
    """Ladders, by their rungs: the rows of a table, ladder after ladder, and each in time order.

    Attributes:
        rows: Each rung's row.
        ladder: Each rung's ladder.
        flips: Each rung's control as a bit of its ladder's selects, or 0 for a rotation.
        heads: For each ladder, the row of its first rotation.
        moments: For each ladder, a moment before which all its gates may run at once.
        selects: For each ladder, the controls of its CNOTs, padded with `NO_QUBIT`.
    """

    rows: Array
    ladder: Array
    flips: Array
    heads: Array
    moments: Array
    selects: Array

    def only(self, chosen: Array) -> "_Ladders":
        """The ladders that a mask marks."""
        if chosen.all():
            return self
        rungs, numbers = chosen[self.ladder], np.cumsum(chosen) - 1
        return _Ladders(
            self.rows[rungs],
            numbers[self.ladder[rungs]],
            self.flips[rungs],
            self.heads[chosen],
            self.moments[chosen],
            self.selects[chosen],
        )


def fuse_ladders(table: GateTable) -> Iterator[GateTable | Multiplexer | ParallelMultiplexers]:
    """Splits a table in time order into its ladders, multiplied out, and the gates between them."""
    ladders = _find_ladders(table)
    if ladders is None or not len(ladders.heads):
        yield table
        return
    fused = _multiply_out(table, ladders)
    is_plain = np.ones(len(table), bool)
    is_plain[ladders.rows] = False
    plain, done = table[is_plain], 0
    order = np.argsort(ladders.moments, kind="stable")
    moments, fused = ladders.moments[order], fused[order]
    starts = np.flatnonzero(np.diff(moments, prepend=-1))
    cuts = plain.moment.searchsorted(moments[starts]).tolist()
    for cut, span in zip(cuts, itertools.pairwise([*starts.tolist(), len(order)]), strict=True):
        if cut > done:
            yield plain[done:cut]
        done = cut
        yield fused.single(span[0]) if span[1] - span[0] == 1 else fused[slice(*span)]
    if done < len(plain):
        yield plain[done:]


def _find_ladders(table: GateTable) -> _Ladders | None:
    rotates = (table.op == _RY) | (table.op == _RZ)
    if not rotates.any():
        return None
    first_control = table.controls[:, 0] if table.controls.size else np.full(len(table), NO_QUBIT)
    is_cnot = (table.op == _X) & (first_control != NO_QUBIT)
    is_cnot &= table.control_values[:, :1].all(axis=1)
    is_cnot &= (table.controls[:, 1:2] == NO_QUBIT).all(axis=1)
    # A controlled rotation is worth fusing only with CNOTs.
    candidates = np.zeros(max(table.targets.max(), table.controls.max(initial=0)) + 2, bool)
    candidates[table.targets[is_cnot, 0]] = True
    seeds = rotates & (candidates[table.targets[:, 0]] | (first_control == NO_QUBIT))
    if not seeds.any():
        return None
    candidates[:] = False
    candidates[table.targets[seeds, 0]] = True
    rows, ladder = _runs(table, rotates | is_cnot, rotates, candidates)

    # The core runs from the first rotation to the last. CNOTs outside it may belong to other gates.
    rotations = np.flatnonzero(rotates[rows])
    bounds = np.flatnonzero(np.diff(ladder[rotations], prepend=-1, append=-1))
    first, last = rotations[bounds[:-1]], rotations[bounds[1:] - 1]
    places = np.arange(len(rows))
    in_core = (first[ladder] <= places) & (places <= last[ladder])

    # Gates may be moved to any moment at which their controls hold the same values.
    since, until = _steady_spans(table, rows)
    moments = np.maximum(np.maximum.reduceat(since * in_core, first), table.moment[rows[first]])
    is_steady = (since <= moments[ladder]) & (moments[ladder] < until)

    wires = ladder << _HALF | (first_control[rows].astype(int) & _LOW)
    selects, flips = _number_selects(wires, is_cnot[rows], in_core, len(first))
    heads = rows[first]
    sound = np.ones(len(first), bool)
    sound[ladder[in_core & ~is_steady]] = False
    sound[ladder[rotations][_controls_differ(table, rows[rotations], heads[ladder[rotations]])]] = 0
    kept = in_core | (is_steady & (flips != 0))
    ladders = _Ladders(rows[kept], ladder[kept], flips[kept], heads, moments, selects)
    return ladders.only(sound & _can_multiply(table, ladders))


def _runs(table: GateTable, is_rung: Array, rotates: Array, targets: Array) -> tuple[Array, Array]:
    """The rows of the longest runs of rungs that hold a rotation, and the run of each."""
    uses = []
    for column in (*table.targets.T, *table.controls.T):
        rows = np.flatnonzero(targets[column])
        uses.append(column[rows].astype(int) << _HALF | rows)
    keys = np.sort(np.concatenate(uses))
    qubits, rows = keys >> _HALF, keys & _LOW
    on_ladder = is_rung[rows] & (table.targets[rows, 0] == qubits)
    run = np.cumsum(~on_ladder | (np.diff(qubits, prepend=-1) != 0))
    has_rotation = np.zeros(run[-1] + 1, bool)
    has_rotation[run[on_ladder & rotates[rows]]] = True
    wanted = on_ladder & has_rotation[run]
    return rows[wanted], (np.cumsum(has_rotation) - 1)[run[wanted]]


def _steady_spans(table: GateTable, rows: Array) -> tuple[Array, Array]:
    """For each row, the moment after its controls were last targets, and when they next are."""
    writes = [np.array([-1, np.iinfo(int).max])]
    for column in table.targets.T:
        used = column != NO_QUBIT
        writes.append(column[used].astype(int) << _HALF | table.moment[used])
    keys = np.sort(np.concatenate(writes))
    since, until = np.zeros(len(rows), int), np.full(len(rows), _LOW)
    for column in table.controls.T:
        reads = np.flatnonzero(column[rows] != NO_QUBIT)
        base = column[rows[reads]].astype(int) << _HALF
        after = keys.searchsorted(base | table.moment[rows[reads]])
        # A neighbouring key of another qubit is out of range, and so sets no limit.
        since[reads] = np.maximum(since[reads], keys[after - 1] - base + 1)
        until[reads] = np.minimum(until[reads], keys[after] - base)
    return since, until


def _number_selects(
    wires: Array, is_cnot: Array, in_core: Array, num_ladders: int
) -> tuple[Array, Array]:
    """The controls of each core's CNOTs, and for each rung the bit of its control among them."""
    keys = np.sort(wires[is_cnot & in_core])
    keys = keys[np.diff(keys, prepend=-1) != 0]
    counts = np.bincount(keys >> _HALF, minlength=num_ladders)
    # A ladder with more selects than this could never be multiplied out.
    ranks = np.minimum(np.arange(len(keys)) - (np.cumsum(counts) - counts)[keys >> _HALF], _HALF)
    selects = np.full((num_ladders, ranks.max(initial=-1) + 1), NO_QUBIT, np.int32)
    selects[keys >> _HALF, ranks] = keys & _LOW
    bits = np.append(1 << np.clip(counts[keys >> _HALF] - 1 - ranks, 0, _HALF), 0)
    found = keys.searchsorted(wires)
    return selects, bits[found] * (is_cnot & (np.append(keys, -1)[found] == wires))


def _controls_differ(table: GateTable, rows: Array, others: Array) -> Array:
    differ = np.zeros(len(rows), bool)
    for column in (*table.controls.T, *table.control_values.T):
        differ |= column[rows] != column[others]
    return differ


def _can_multiply(table: GateTable, ladders: _Ladders) -> Array:
    """Whether each ladder is a multiplexer, of a size that its gates justify."""
    count, ladder = len(ladders.heads), ladders.ladder
    starts = ladder.searchsorted(np.arange(count))
    num_selects = (ladders.selects != NO_QUBIT).sum(axis=1)
    rotations = np.flatnonzero(ladders.flips == 0)
    axes = table.op[ladders.rows[rotations]]
    parts = np.bincount(ladder[rotations][_starts_part(ladder[rotations], axes)], minlength=count)
    is_small = parts << num_selects <= _MATRICES_PER_GATE * np.diff(starts, append=len(ladder))

    controls = table.controls[ladders.heads]
    is_controlled = (controls != NO_QUBIT).any(axis=1)
    # Where the controls fail, the CNOTs still run, and must cancel.
    cancels = np.bitwise_xor.reduceat(ladders.flips, starts) == 0
    for column in controls.T:
        cancels &= (column == NO_QUBIT) | (ladders.selects != column[:, None]).all(axis=1)
    branches = np.bincount(ladder[rotations][axes == _RY], minlength=count) > 0
    return np.asarray(
        is_small & np.where(num_selects > 0, cancels | ~is_controlled, branches & ~is_controlled)
    )


def _starts_part(ladder: Array, axes: Array) -> Array:
    """Marks the rotations that begin a part: a ladder's run of rotations about one axis."""
    return np.asarray(np.diff(2 * ladder + (axes == _RY), prepend=-1) != 0)


def _multiply_out(table: GateTable, ladders: _Ladders) -> ParallelMultiplexers:
    ladder, num_selects = ladders.ladder, (ladders.selects != NO_QUBIT).sum(axis=1)
    starts, sizes = ladder.searchsorted(np.arange(len(num_selects))), 1 << num_selects
    parities = np.bitwise_xor.accumulate(ladders.flips)
    # The running XOR spans all ladders, so take out what it held when each one began.
    parities ^= (parities ^ ladders.flips)[starts][ladder]

    # X reverses Ry and Rz, so a rotation counts with the sign of the flips that came before it.
    rotations = np.flatnonzero(ladders.flips == 0)
    axes, angles = table.op[ladders.rows[rotations]], table.angle[ladders.rows[rotations]]
    begins = _starts_part(ladder[rotations], axes)
    part, part_ladder, part_axis = np.cumsum(begins) - 1, ladder[rotations][begins], axes[begins]
    part_sizes = sizes[part_ladder]
    part_starts = np.cumsum(part_sizes) - part_sizes
    totals = np.bincount(part_starts[part] + parities[rotations], angles, part_sizes.sum())
    for size in np.unique(sizes).tolist():
        entries = part_starts[part_sizes == size, None] + np.arange(size)
        totals[entries] = walsh_transform(totals[entries])
    # Each level of the transform rounds, relative to the angles that were summed.
    scales = np.bincount(part, np.abs(angles)) * (1 + num_selects[part_ladder])
    factors = rotation_matrices(part_axis.repeat(part_sizes), totals, scales.repeat(part_sizes))

    # Multiply each ladder's first part by its second, and so on.
    offsets = np.cumsum(sizes) - sizes
    owner = np.arange(len(sizes)).repeat(sizes)
    value = np.arange(len(owner)) - offsets[owner]
    first_part, num_parts = part_ladder.searchsorted(owner), np.bincount(part_ladder)
    matrices, entries = factors[part_starts[first_part] + value], np.arange(len(owner))
    for later in range(1, num_parts.max()):
        entries = entries[num_parts[owner[entries]] > later]
        factor = factors[part_starts[first_part[entries] + later] + value[entries]]
        matrices[entries] = factor @ matrices[entries]
    left_over = parities[np.append(starts[1:], len(ladder)) - 1]
    flipped = np.flatnonzero(np.bitwise_count(value & left_over[owner]) & 1)
    matrices[flipped] = matrices[flipped, ::-1]
    heads = table[ladders.heads]
    return ParallelMultiplexers(
        ladders.selects,
        heads.targets[:, 0],
        offsets,
        matrices,
        heads.controls,
        heads.control_values,
    )
