"""Table rotations with few T gates."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.loaders.loader import TableRotation
from cirq_twotower.loaders.lookup.adder import SignedAddGate
from cirq_twotower.loaders.lookup.costs import lookup_ancillas, lookup_cost
from cirq_twotower.loaders.lookup.sizing import LookupSizing, best_sizing
from cirq_twotower.loaders.query import RoundingLoader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cost import Cost, Count
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.qram.lookup.gate import as_max_ancillas
from cirq_twotower.qram.lookup.products import Products
from cirq_twotower.qram.lookup.reader import Reader
from cirq_twotower.qram.lookup.terms import Terms
from cirq_twotower.qram.memory import bits_of


@attrs.frozen(repr=False)
class LookupLoader(RoundingLoader):
    """Looks each angle up as `LookupGate` does, and adds it into a phase gradient.

    A phase gradient is the state Σ exp(2πi·g/2ᵗ)|g⟩ of t qubits. Adding a word to it leaves it as
    it is and kicks back a phase, so the only rotations to synthesise are those that prepare and
    unprepare it. The T gates of an N×N matrix grow as N, where the other loaders' grow as N².

    >>> gate = ctt.StatePrepGate([[1, 2], [2, -4]], loader=ctt.LookupLoader(precision=16))
    >>> gate.num_qubits()
    49
    >>> ctt.simulate(ctt.TwoTower([[[1, 2], [2, -4]], [1, 1]], gate.loader)).product.round(2)
    array([ 3., -2.])

    Args:
        precision: The bits of each stored angle. For `resource_formulas` it may be a symbol.
        max_ancillas: The qubit budget of each gate. The loader takes the fewest T gates that fit,
            and spends what is left on fewer CNOTs and less depth. A gate that cannot fit is
            refused with the least budget that works.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: `precision` is not from 1 to 53, or `max_ancillas` is negative.

    References:
        Gidney, [Halving the cost of quantum addition](https://arxiv.org/abs/1709.06648).
    """

    max_ancillas: int | None = attrs.field(default=None, converter=as_max_ancillas)

    @override
    def num_ancillas(self, width: Count) -> Count:
        return lookup_ancillas(width, self.precision, self.max_ancillas)

    @override
    def cost(self, width: Count, is_complex: bool) -> Cost:
        return lookup_cost(width, self.precision, self.max_ancillas, is_complex)

    @override
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        sizing = best_sizing(width, self.precision, self.max_ancillas)
        total, size = width + self.num_ancillas(width), self.precision
        adder = width + np.arange(3 * size - 1)
        word, gradient = adder[:size], adder[size : 2 * size]
        growth, products = _products(sizing, int(adder[-1]) + 1)

        def move_between(made: int, wanted: int) -> list[Schedule]:
            """Leaves just the products of the first `wanted` qubits."""
            return [part.inverse() for part in growth[wanted:made][::-1]] + growth[made:wanted]

        preparation = _prepare_gradient(gradient, total)
        parts, made = [preparation], 0
        for rotation in rotations:
            target = rotation.target
            parts += move_between(made, target)
            made, layout = target, sizing.layout(target)
            packed = np.packbits(bits_of(self._words(rotation.angles), size), axis=1)
            terms = Terms.of(packed, max(target - sizing.high_bits, 0), one_hot=False)
            pairs, first = np.arange(layout.pairs), width + sizing.shared_ancillas
            reader = Reader(layout, *products[target], pairs, first)
            load = reader.read(terms, word).with_switches(False)
            addition = _rotate_by_word(rotation, np.append(target, adder), total)
            parts += [load, addition, load.inverse()]
        return Schedule.in_turn([*parts, *move_between(made, 0), preparation.inverse()])


def _products(
    sizing: LookupSizing, first_ancilla: int
) -> tuple[list[Schedule], list[tuple[Array, Array]]]:
    """The gates that take in each qubit, and the high and low products of the first k qubits."""
    sides = []
    for bits in np.split(np.array(sizing.targets[:-1], int), [sizing.high_bits]):
        products = Products.of(np.ones(2 ** len(bits), bool), one_hot=False)
        sides.append(list(products.stages(bits, first_ancilla)))
        first_ancilla += products.num_ancillas
    high, low = sides
    qubits = [(each, low[0][1]) for _, each in high] + [(high[-1][1], each) for _, each in low[1:]]
    return [gates for gates, _ in high[1:] + low[1:]], qubits


def _prepare_gradient(qubits: Array, total: int) -> Schedule:
    """H and Rz on each qubit, with the only switches of the loader.

    If they do not fire, the rotations meet |0⟩ and the register ends in |+ … +⟩, where adding does
    nothing. So a control costs two controlled H gates a qubit, here and at the end, and no more.
    """
    gates = [
        GateTable.of(Op.H, 0, [qubits], switch=True),
        GateTable.of(Op.RZ, 1, [qubits], angle=math.pi / 2.0 ** np.arange(len(qubits))),
        GateTable.of(Op.H, 2, [qubits], switch=True),
        GateTable.of(Op.H, 3, [qubits]),
    ]
    return Schedule.of(total, 4, gates)


def _rotate_by_word(rotation: TableRotation, qubits: Array, total: int) -> Schedule:
    """Rotates the first of the adder's qubits by the angle that the word spells."""
    adder = SignedAddGate(len(qubits) // 3)
    addition = Schedule.of(total, 1, calls=[Call(0, adder**rotation.sign, qubits, switch=False)])
    if rotation.axis == Op.RZ:
        return addition
    y_to_z = [
        GateTable.of(Op.RZ, 0, [rotation.target], angle=-math.pi / 2),
        GateTable.of(Op.H, 1, [rotation.target]),
    ]
    change = Schedule.of(total, 2, y_to_z)
    return Schedule.in_turn([change, addition, change.inverse()])
