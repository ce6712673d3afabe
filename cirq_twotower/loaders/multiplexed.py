"""Table rotations as Gray-code ladders, with no ancillas."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.loaders.loader import Loader, TableRotation
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.walsh import gray_flips, parities, walsh_transform
from cirq_twotower.moments import cost
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.schedule import Schedule


@attrs.frozen(repr=False)
class MultiplexedLoader(Loader):
    """Exact angles and no ancillas, at a depth of about twice the number of entries.

    A table of 2**l angles becomes 2**l rotations between 2**l CNOTs, whose controls follow a
    Gray code. This is the default loader.

    >>> gate = ctt.StatePrepGate(np.ones((4, 4)), loader=ctt.MultiplexedLoader())
    >>> gate.num_qubits(), gate.schedule().depth
    (4, 27)

    References:
        Möttönen et al., [Transformation of quantum states using uniformly controlled
        rotations](https://arxiv.org/abs/quant-ph/0407010).
    """

    @override
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        kinds = tuple((rotation.axis, rotation.target) for rotation in rotations)
        blank, sources = (_remembered_ladders if width <= 10 else _ladders)(kinds, width)
        spectra = (walsh_transform(r.angles) * (r.sign / 2**r.target) for r in rotations)
        gates = attrs.evolve(blank.gates, angle=np.concatenate([[0.0], *spectra])[sources])
        return Schedule(width, blank.depth, gates, ())

    @override
    def cost(self, width: cost.Count, is_complex: bool) -> cost.Cost:
        def one_qubit() -> cost.Cost:
            count = 3 if is_complex else 1
            lowered = cost.LoweredDepth(cnot=1, rotations=count)
            return cost.Cost(count, {cost.ROTATION: count}, count, lowered=lowered)

        def ladders() -> cost.Cost:
            # Each rung is a rotation and a CNOT. The first qubit has a rotation alone.
            rungs = (2 if is_complex else 1) * 2**width - 2
            return cost.Cost(
                depth=2 * rungs + 3 - width,
                gates={cost.ROTATION: rungs + 1, cost.CNOT: rungs},
                rotation_layers=rungs + 1,
                lowered=cost.LoweredDepth(
                    cnot=2 * rungs + 6 - 3 * width, rotations=rungs + 4 - 2 * width
                ),
            )

        return cost.choose(cost.is_at_least(width, 2), ladders, one_qubit)


def _ladders(kinds: tuple[tuple[Op, int], ...], width: int) -> tuple[Schedule, Array]:
    """A ladder for each axis and target, with no angles, and where each gate's angle comes from.

    That is a place among all the tables' Walsh coefficients, counted from 1, or 0 for a CNOT.
    """
    ladders, sources = list[GateTable](), [np.zeros(0, int)]
    depth, previous, first_source = 0, 0, 1
    for (axis, target), following in itertools.zip_longest(kinds, kinds[1:]):
        descends = following is not None and following[1] == target - 1
        # A ladder ends with a CNOT that spares the next target, so the next begins beside it.
        if previous != 0 and target not in (0, previous):
            depth -= 1
        # Better still, that CNOT can wait for the next ladder's first, which is from qubit 0.
        if 0 < previous < target and not descends:
            ladders[-1].moment[-1] += 2
        ladder, order = _ladder(axis, target, descends)
        sources.append(np.zeros(len(ladder), int))
        sources[-1][::2] = first_source + order
        ladders.append(ladder.at(ladder.moment + depth))
        depth, previous, first_source = depth + len(ladder), target, first_source + len(order)
    gates = GateTable.join(ladders)
    in_time = gates.moment.argsort(kind="stable")
    return Schedule(width, depth, gates[in_time], ()), np.concatenate(sources)[in_time]


# Long chains ask for the same few ladders thousands of times.
_remembered_ladders = functools.lru_cache(maxsize=64)(_ladders)


def _ladder(axis: Op, target: int, descends: bool) -> tuple[GateTable, Array]:
    """A ladder with its angles left out, and the Gray code that orders them.

    Its CNOTs begin with qubit 0 and end with the qubit before the target, unless it `descends`.
    """
    steps = np.arange(2**target)
    rotations = GateTable.of(axis, 2 * steps, [target], [NO_QUBIT], switch=True)
    if target == 0:
        return rotations, steps
    controls = target - 1 - gray_flips(target) if descends else gray_flips(target)
    flips = GateTable.of(Op.X, 2 * steps + 1, [target], [controls])
    return GateTable.merged([rotations, flips]), parities(1 << (target - 1 - controls))
