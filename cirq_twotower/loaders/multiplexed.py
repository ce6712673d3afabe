"""Table rotations as Gray-code ladders, with no ancillas."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.loaders.loader import Loader, TableRotation
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.walsh import walsh_transform
from cirq_twotower.moments import cost
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.schedule import Schedule


@attrs.frozen(repr=False)
class MultiplexedLoader(Loader):
    """Exact angles and no ancillas, at a depth of about twice the number of entries.

    A table of 2**l angles becomes 2**l rotations between 2**l CNOTs, whose controls follow a
    Gray code (Möttönen et al., quant-ph/0407010). This is the default loader.

    >>> gate = ctt.StatePrepGate(np.ones((4, 4)), loader=ctt.MultiplexedLoader())
    >>> gate.num_qubits(), gate.schedule().depth
    (4, 27)
    """

    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        ladders, depth, previous = [], 0, 0
        for rotation in rotations:
            # A ladder ends with a CNOT from qubit 0, beside which the next ladder can begin.
            if previous != 0 and rotation.target not in (0, previous):
                depth -= 1
            ladder, gray = _ladder(rotation.axis, rotation.target)
            angle = np.zeros(len(ladder))
            angle[::2] = walsh_transform(rotation.angles)[gray] * (rotation.sign / len(gray))
            ladders.append(attrs.evolve(ladder, moment=ladder.moment + depth, angle=angle))
            depth, previous = depth + len(ladder), rotation.target
        return Schedule.of(width, depth, ladders)

    def cost(self, width: cost.Count, is_complex: bool) -> cost.Cost:
        def ladder_cost(entries: cost.Count) -> cost.Cost:
            gates = {cost.ROTATION: entries, cost.CNOT: entries}
            return cost.Cost(depth=2 * entries, gates=gates, rotation_layers=entries)

        root = cost.Cost(depth=1, gates={cost.ROTATION: 1}, rotation_layers=1)
        phases = 2 if is_complex else 0
        return root + cost.choose(
            cost.is_at_least(width, 2),
            lambda: (
                ladder_cost(2**width - 2 + phases * 2 ** (width - 1)) + cost.Cost(depth=2 - width)
            ),
            lambda: root.repeated(phases),
        )


def _ladder(axis: Op, target: int) -> tuple[GateTable, Array]:
    """A ladder with its angles left out, and the Gray code that orders them."""
    return (_small_ladder if target <= 10 else _build_ladder)(axis, target)


def _build_ladder(axis: Op, target: int) -> tuple[GateTable, Array]:
    steps = np.arange(2**target)
    gray = steps ^ (steps >> 1)
    tables = [GateTable.of(axis, 2 * steps, [target], [NO_QUBIT], switch=True)]
    if target:
        changed_bit = np.bitwise_count((gray ^ np.roll(gray, -1)) - 1).astype(int)
        tables.append(GateTable.of(Op.X, 2 * steps + 1, [target], [target - 1 - changed_bit]))
    return GateTable.join(tables).in_time_order(), gray


# Long chains ask for the same few ladders thousands of times.
_small_ladder = functools.cache(_build_ladder)
