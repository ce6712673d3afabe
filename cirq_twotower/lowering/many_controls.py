"""Gates with many controls: a tree of ANDs, and the qubits that it adds."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cirq_twotower.lowering.angles import is_half_turn
from cirq_twotower.moments.cirq_gates import Elementary
from cirq_twotower.moments.gate_table import GateTable, Op, Promise
from cirq_twotower.moments.schedule import Schedule


def under_and_tree(row: Elementary, controls_left: int) -> Schedule:
    """A gate whose controls are joined in pairs until few are left, and parted again afterwards.

    The gate's own qubits come first. Each AND takes one more, which starts and ends in |0⟩.
    """
    wires, values = np.arange(len(row.control_values)), np.array(row.control_values, bool)
    free = len(wires) + row.op.num_targets
    targets, layers = range(len(wires), free), list[GateTable]()
    while len(wires) > controls_left:
        pairs = len(wires) // 2
        # What has just been computed is late, so it is the first control, which is needed last.
        sides, both = (slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)), free + np.arange(pairs)
        layers.append(
            GateTable.of(
                Op.X,
                len(layers),
                [both],
                [wires[side] for side in sides],
                control_values=[values[side] for side in sides],
                promise=Promise.AND,
            )
        )
        wires, free = np.append(both, wires[2 * pairs :]), free + pairs
        values = np.append(np.ones(pairs, bool), values[2 * pairs :])
    tree = Schedule.of(free, len(layers), layers)
    gate = GateTable.of(
        row.op, 0, targets, list(wires), control_values=list(values), angle=row.angle, switch=True
    )
    return Schedule.in_turn([tree, Schedule.of(free, 1, [gate]), tree.inverse()])


@functools.lru_cache(maxsize=64)
def narrowed(row: Elementary) -> Schedule:
    """The rule for a gate on more than three qubits: gates on at most three."""
    # Two controls are cheap for a flip or a sign. For a rotation, the second doubles the T gates.
    is_flip = row.op == Op.X or (row.op == Op.PHASE and is_half_turn(row.angle))
    return under_and_tree(row, 2 if is_flip else 1)


class AddedQubits:
    """Lends clean qubits, so that gates which could run side by side never share one.

    Each added qubit belongs to one wire, and serves only the gates on that wire, which wait for
    each other anyway. So the choice is also the same in whatever order other gates are met.
    """

    def __init__(self, new_wire: Callable[[], int]) -> None:
        self._new_wire = new_wire
        self._owned: dict[int, list[int]] = {}
        self._lent: set[int] = set()

    def __len__(self) -> int:
        return sum(map(len, self._owned.values()))

    def within_reach(self, wires: Sequence[int]) -> list[int]:
        """The added qubits that a gate on `wires`, or any part of it, might be lent."""
        owned = [qubit for wire in wires for qubit in self._owned.get(wire, ())]
        return owned and owned + self.within_reach(owned)

    def ownership(self, wires: Sequence[int]) -> tuple[list[int], tuple[tuple[int, int], ...]]:
        """`within_reach`, and who owns how many: by their places among `wires` and then those."""
        reach = self.within_reach(wires)
        places = enumerate([*wires, *reach])
        return reach, tuple(
            (k, len(self._owned[wire])) for k, wire in places if wire in self._owned
        )

    @contextlib.contextmanager
    def lend(self, wires: Sequence[int], count: int) -> Iterator[list[int]]:
        """Yields `wires`, followed by that many qubits which are in |0⟩ and must be left so."""
        owned = (qubit for wire in wires for qubit in self._owned.get(wire, ()))
        lent = list(itertools.islice((q for q in owned if q not in self._lent), count))
        if fresh := [self._new_wire() for _ in range(count - len(lent))]:
            self._owned.setdefault(wires[0], []).extend(fresh)
            lent += fresh
        self._lent.update(lent)
        yield [*wires, *lent]
        self._lent.difference_update(lent)
