"""The gates of a tree in which a qubit moves only where its path turns right."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.loaders.loader import TableRotation
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.pattern import Pattern, index_type
from cirq_twotower.matrices.walsh import gray_flips, parities, walsh_transform
from cirq_twotower.moments.gate_table import GateTable, Op, Promise
from cirq_twotower.moments.schedule import Schedule

_MOST_REMEMBERED_LEAVES = 2**12


@attrs.frozen(eq=False)
class _Move:
    """Some nodes of one level each move a qubit from `here` to `there`, if their router is 1.

    That is an AND onto `there`, and a CNOT back. `lanes` holds the routers' lane and the qubit's.
    """

    lanes: tuple[int, int]
    routers: Array
    here: Array
    there: Array


class CompactTree:
    """The routing for rotations of some qubits in turn, into which any angles can be put.

    Every node of the pattern, down to `last_level`, has:

    - a slot for each data qubit that has yet to pass it. A left or only child sits where its
      parent does, and the right child of a fork has fresh qubits. Off the path slots are 0;
    - a router, which is the slot of the data qubit of its own level;
    - a flag, which is 1 if the node is on the path. It moves down like a data qubit.

    Stage s takes data qubit s and the flag to level s, and the last stage takes all the later data
    qubits too. Moments are booked by lane, one for each data qubit and one for the flags, so they
    do not depend on the pattern.
    """

    def __init__(self, pattern: Pattern, last_level: int, targets: Sequence[int]) -> None:
        self._pattern, self._last_level, self._width = pattern, last_level, pattern.width
        self._flag_lane = root_flag = pattern.width
        self._num_qubits = root_flag + 1
        self._free_from = [0] * (pattern.width + 1)
        self._tables: list[GateTable] = []
        self._flags = [np.array([root_flag], np.int32)]
        self._slots = [np.array([bit], np.int32) for bit in range(pattern.width)]
        # Keyed by the level that a move leaves, and the lane that moves.
        self._moves = {
            move.lanes: move for level in range(last_level) for move in self._descend(level)
        }
        self._rotation_moments = self._route(targets)

    @staticmethod
    def of(pattern: Pattern, last_level: int, targets: Sequence[int]) -> "CompactTree":
        """The tree. Small ones are remembered: a long chain's factors mostly share one pattern."""
        if len(pattern.leaves) > _MOST_REMEMBERED_LEAVES:
            return CompactTree(pattern, last_level, targets)
        leaves = tuple(pattern.leaves.tolist())
        return _remembered(pattern.width, leaves, pattern.guarded_bits, last_level, tuple(targets))

    def _descend(self, level: int) -> list[_Move]:
        """Gives the later data qubits and the flag slots one level down. Returns their moves."""
        pattern, routers = self._pattern, self._slots[level]
        parents, is_right = pattern.parents(level + 1), pattern.is_right(level + 1)
        movers = np.flatnonzero(parents[1:] == parents[:-1]) + 1
        forks, moves = parents[movers], []
        for bit in range(level + 1, self._width):
            here, there = self._slots[bit], self._allocate(len(forks))
            moves.append(_Move((level, bit), routers[forks], here[forks], there))
            self._slots[bit] = here[parents]
            self._slots[bit][movers] = there

        # At a guarded level the flag turns at every node, so it never follows a path with no data.
        moving = np.arange(len(routers)) if level < pattern.guarded_bits else forks
        left = self._flags[level]
        right = left.copy()
        right[moving] = self._allocate(len(moving))
        self._flags.append(np.where(is_right, right[parents], left[parents]))
        moves.append(_Move((level, self._flag_lane), routers[moving], left[moving], right[moving]))
        return moves

    def _allocate(self, count: int) -> Array:
        self._num_qubits += count
        return np.arange(self._num_qubits - count, self._num_qubits, dtype=np.int32)

    def schedule(self, rotations: Sequence[TableRotation]) -> Schedule:
        """Applies the rotations, whose targets are the tree's."""
        turning = map(self._rotate, rotations, self._rotation_moments)
        tables = [*self._tables, *itertools.chain.from_iterable(turning)]
        return Schedule.of(self._num_qubits, max(self._free_from), tables)

    def _route(self, targets: Sequence[int]) -> list[int]:
        """Takes each target to its stage, and all qubits home. Returns the rotations' moments."""
        self._add_flips([self._flag_lane], self._flags[0], switch=True)
        stage, has_rotated, moments = 0, False, []
        for target in [*targets, None]:
            wanted = min(target or 0, self._last_level)
            while stage != wanted:
                if not has_rotated:
                    self._book_rotation(stage)
                if stage < wanted:
                    stage += 1
                    self._load(stage, after_rotation=has_rotated)
                else:
                    self._unload(stage, before_rotation=target is not None and stage - 1 == wanted)
                    stage -= 1
                has_rotated = False
            if target is not None:
                # Past the last level, a rotation is a ladder on the flag and the qubits between.
                duration = 2 ** (target - stage + 2) if target > stage else 1
                moments.append(self._book_rotation(stage, duration))
                has_rotated = True
        if not has_rotated:
            self._book_rotation(0)
        self._add_flips([self._flag_lane], self._flags[0], switch=True)
        return moments

    def _load(self, stage: int, *, after_rotation: bool) -> None:
        for moves in self._stage_moves(stage, flag_first=not after_rotation):
            for move in moves:
                self._add_and(move, Promise.AND)
                self._add_flips(move.lanes[1:], move.here, [move.there])

    def _unload(self, stage: int, *, before_rotation: bool) -> None:
        for moves in self._stage_moves(stage, flag_first=before_rotation):
            for move in reversed(moves):
                self._add_flips(move.lanes[1:], move.here, [move.there])
                self._add_and(move, Promise.UNAND)

    def _stage_moves(self, stage: int, *, flag_first: bool) -> list[list[_Move]]:
        """The moves of each of a stage's lanes, in the order in which they use the last router.

        Next to that router's own rotation the data qubit is on the longest path. Otherwise the
        flag takes that place, where it does not come between two data qubits.
        """
        lanes = [[self._moves[level, bit] for level in range(stage)] for bit in self._bits(stage)]
        lanes.insert(0 if flag_first else 1, [self._moves[stage - 1, self._flag_lane]])
        return lanes

    def _bits(self, stage: int) -> range:
        return range(stage, self._width if stage == self._last_level else stage + 1)

    def _add_and(self, move: _Move, promise: Promise) -> None:
        if promise == Promise.UNAND and move.lanes == (0, self._flag_lane):
            # The root's flag is 1 wherever the switches fire, and this gate ends the longest path.
            self._add_flips(move.lanes, move.there, [move.routers], switch=True)
        else:
            # Others wait for the router, so it is the control that only the middle CNOT uses.
            self._add_flips(move.lanes, move.there, [move.routers, move.here], promise=promise)

    def _add_flips(
        self,
        lanes: Sequence[int],
        targets: Array,
        controls: Sequence[Array] = (),
        *,
        switch: bool = False,
        promise: Promise = Promise.NONE,
    ) -> None:
        moment = self._book(lanes)
        if len(targets):
            table = GateTable.of(Op.X, moment, [targets], controls, switch=switch, promise=promise)
            self._tables.append(table)

    def _book(self, lanes: Sequence[int], duration: int = 1) -> int:
        """Books the earliest moments at which the lanes are all free, and returns the first."""
        start = max(self._free_from[lane] for lane in lanes)
        for lane in lanes:
            self._free_from[lane] = start + duration
        return start

    def _book_rotation(self, stage: int, duration: int = 1) -> int:
        """Books moments for a stage's qubits and the flags.

        SP rotates the row qubits on the way down and MSP on the way up. Both book the moment
        both times, so that they have one depth.
        """
        return self._book([*self._bits(stage), self._flag_lane], duration)

    def _rotate(self, rotation: TableRotation, moment: int) -> list[GateTable]:
        target, stage = rotation.target, min(rotation.target, self._last_level)
        angles = rotation.sign * rotation.angles_at(self._pattern.prefixes[target])
        if target > stage:
            return self._ladders(rotation.axis, target, angles, moment)
        # Every path passes the root, so its rotation needs no flag, only a control if there is one.
        flags = [self._flags[stage]] if stage else []
        table = GateTable.of(
            rotation.axis, moment, [self._slots[target]], flags, angle=angles, switch=not stage
        )
        return [table[self._is_kept(angles, stage)]]

    def _is_kept(self, angles: Array, stage: int) -> Array:
        """Rotations by 0 are omitted, except above the first fork, where a qubit would vanish."""
        return np.asarray((angles != 0) | (len(self._flags[stage]) == 1))

    def _ladders(self, axis: Op, target: int, angles: Array, start: int) -> list[GateTable]:
        """Each node of the last level rotates by a table of its own, in a Gray-code ladder."""
        bits, prefixes = target - self._last_level, self._pattern.prefixes
        kept = self._is_kept(angles, self._last_level)
        live, angles = prefixes[target][kept], angles[kept]
        nodes, rows = np.unique(
            np.searchsorted(prefixes[self._last_level], live >> bits), return_inverse=True
        )
        # A table has a row for each node. The flag is its highest bit, and selects the angles.
        tables = np.zeros((len(nodes), 2, 2**bits))
        tables[rows, 1, np.asarray(live & (2**bits - 1), int)] = angles
        size = 2 ** (bits + 1)
        spread = walsh_transform(tables.reshape(-1, size)) / size
        # The flag is used most. The qubit rotated last is used least, so it is not waited for.
        selects = np.array([self._flags[-1], *self._slots[self._last_level : target]])[:, nodes]
        steps, used = np.arange(size), gray_flips(bits + 1)
        moments = np.repeat(start + 2 * steps, len(nodes))
        slots = np.tile(self._slots[target][nodes], size)
        return [
            GateTable.of(
                axis, moments, [slots], angle=spread.T[parities(1 << (bits - used))].ravel()
            ),
            GateTable.of(Op.X, moments + 1, [slots], [selects[used].ravel()]),
        ]


@functools.lru_cache(maxsize=32)
def _remembered(
    width: int, leaves: tuple[int, ...], guarded_bits: int, last_level: int, targets: Sequence[int]
) -> CompactTree:
    pattern = Pattern(width, np.array(leaves, index_type(width)), guarded_bits)
    tree = CompactTree(pattern, last_level, targets)
    tree._tables = [GateTable.merged(tree._tables)]
    return tree
