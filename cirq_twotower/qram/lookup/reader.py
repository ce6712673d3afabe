"""The gates that read a table's terms, once the products of its address bits are there."""

import numpy as np
import numpy.typing as npt

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op, Promise
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.qram.lookup.layout import LookupLayout
from cirq_twotower.qram.lookup.terms import Terms


class Reader:
    """Reads one table. Its moments follow from the layout alone; the data only omits gates.

    Args:
        layout: The work qubits, which start at `first_ancilla`.
        high: The qubit of each high product that is read, and `NO_QUBIT` for the others.
        low: The qubit of each low product.
        pairs: The indices of the pairs of low products that are read.
        first_ancilla: The first free qubit.
    """

    def __init__(
        self, layout: LookupLayout, high: Array, low: Array, pairs: Array, first_ancilla: int
    ) -> None:
        self._layout, self._high, self._pairs = layout, high, pairs
        self._total, self._fresh = first_ancilla + layout.num_ancillas, first_ancilla
        self._sources = high[high != NO_QUBIT]
        self._sums = self._allocate(layout.sums)
        self._low = low[(2 * pairs[:, None] + [0, 1]).ravel()]
        first_lane = np.append(self._allocate(int(layout.lacks_first)), self._low[self._low >= 0])
        self._operands = np.vstack([first_lane, self._allocate(layout.lanes - 1, len(self._low))])

    def read(self, terms: Terms, bus: Array) -> Schedule:
        """XORs the word onto the bus. Only the CNOTs onto the bus are switches.

        If the layout keeps its ANDs, the bus must be 0, and the schedule's inverse cleans up.
        """
        layout, setup = self._layout, self._set_up()
        direct, operands, ands = self._by_round(terms)
        outputs = self._in_lanes(bus, NO_QUBIT)
        if layout.keeps:
            totals, slots = outputs, self._in_lanes(self._allocate(len(bus), layout.pairs), 0)
        else:
            totals = np.broadcast_to(self._allocate(layout.lanes), outputs.shape)
            one_round = self._allocate(layout.lanes, layout.batch)
            slots = np.broadcast_to(one_round, (layout.rounds, *one_round.shape))

        # A qubit goes from one output bit's sum straight to the next one's, by their difference.
        parts, held = [setup], np.zeros((layout.lanes, 1 + len(self._low), len(self._high)), bool)
        for k in range(layout.rounds):
            wanted = np.where(ands[k].repeat(2, axis=1)[..., None], operands[k], held[:, 1:])
            wanted = np.concatenate([direct[k][:, None], wanted], axis=1)
            targets = np.column_stack([totals[k], self._operands])
            parts.append(self._add_sources(targets, wanted ^ held))
            parts += self._gather(totals[k], direct[k].any(axis=1), slots[k], ands[k], outputs[k])
            held = wanted
            held[:, 0] &= not layout.keeps
        if not layout.keeps:
            parts += [self._add_sources(targets, held), setup.inverse()]
        return Schedule.in_turn(parts)

    def _allocate(self, *shape: int) -> Array:
        start, self._fresh = self._fresh, self._fresh + int(np.prod(shape))
        return np.arange(start, self._fresh).reshape(shape)

    def _in_lanes(self, values: Array, padding: int) -> Array:
        """Turns a first axis of output bits into one of rounds and one of lanes."""
        rounds, lanes = self._layout.rounds, self._layout.lanes
        padded = np.full((rounds * lanes, *values.shape[1:]), padding, values.dtype)
        padded[: len(values)] = values
        return padded.reshape(rounds, lanes, *values.shape[1:])

    def _by_round(self, terms: Terms) -> list[Array]:
        """The terms with their axes reversed, and the output bits unpacked."""
        columns = (2 * self._pairs[:, None] + [0, 1]).ravel()
        return [
            self._in_lanes(np.unpackbits(packed.T, 0, self._layout.word_size).view(bool), False)
            for packed in (terms.direct, terms.operands[:, columns], terms.ands[self._pairs])
        ]

    def _moment(
        self,
        targets: Array,
        *controls: Array,
        where: npt.ArrayLike = True,
        switch: bool = False,
        promise: Promise = Promise.NONE,
    ) -> Schedule:
        """One moment of X gates under controls."""
        kept = np.broadcast_to(where, targets.shape)
        columns = [control[kept] for control in controls]
        gates = GateTable.of(Op.X, 0, [targets[kept]], columns, switch=switch, promise=promise)
        return Schedule.of(self._total, 1, [gates])

    def _set_up(self) -> Schedule:
        """Makes the shared sums, and copies the low products to every lane."""
        parts = [Schedule.of(self._total, 0)]
        if len(self._sums):
            halves = self._sources[: 2 * len(self._sums)].reshape(-1, 2).T
            parts += [self._moment(self._sums, half) for half in halves]
        made = 1
        while made < self._layout.lanes and self._layout.pairs:
            copies = self._operands[made : 2 * made]
            parts.append(self._moment(copies, self._operands[: len(copies)], where=self._low >= 0))
            made *= 2
        return Schedule.in_turn(parts)

    def _add_sources(self, targets: Array, chosen: Array) -> Schedule:
        """Adds the high products that its row of `chosen` marks to each target."""
        targets, chosen = targets.ravel(), chosen.reshape(targets.size, -1)
        # The one product that is read but has no qubit is the constant.
        negated = targets[chosen[:, self._high == NO_QUBIT].any(axis=1)]
        chosen = chosen[:, self._high != NO_QUBIT]
        paired = 2 * len(self._sums)
        first, second = chosen[:, 0:paired:2], chosen[:, 1:paired:2]
        either = np.where(first, self._sources[0:paired:2], self._sources[1:paired:2])
        controls = np.hstack(
            [
                np.where(first & second, self._sums, np.where(first | second, either, NO_QUBIT)),
                np.where(chosen[:, paired:], self._sources[paired:], NO_QUBIT),
            ]
        )
        # Each target visits the groups in a ring, from a start of its own, so no two ever meet.
        ring = max(controls.shape) if controls.size else 0
        rows, groups = np.nonzero(controls != NO_QUBIT)
        moments = 1 + (groups + rows * ring // len(targets)) % max(ring, 1)
        gates = [
            GateTable.of(Op.X, 0, [negated]),
            GateTable.of(Op.X, moments, [targets[rows]], [controls[rows, groups]]),
        ]
        return Schedule.of(self._total, 1 + ring, gates)

    def _gather(
        self, totals: Array, has_total: Array, slots: Array, needed: Array, outputs: Array
    ) -> list[Schedule]:
        """Adds each lane's ANDs and its direct terms, which are on `totals`, to its output."""
        layout, parts = self._layout, []
        for start in range(0, max(layout.pairs, 1), max(layout.batch, 1)):
            batch = slice(start, start + layout.batch)
            live = needed[:, batch]
            qubits, steps = slots[:, : live.shape[1]], []
            if layout.pairs:
                left, right = self._operands[:, 0::2][:, batch], self._operands[:, 1::2][:, batch]
                steps.append(self._moment(qubits, left, right, where=live, promise=Promise.AND))
            if start == 0:
                qubits, live = np.column_stack([totals, qubits]), np.column_stack([has_total, live])
            while (size := qubits.shape[1]) > 1:
                moved, kept = size // 2, size - size // 2
                steps.append(
                    self._moment(qubits[:, :moved], qubits[:, kept:], where=live[:, kept:])
                )
                qubits, live, arrived = qubits[:, :kept], live[:, :kept].copy(), live[:, kept:]
                live[:, :moved] |= arrived
            parts += steps
            if not layout.keeps:
                parts.append(self._moment(outputs, qubits[:, 0], where=live[:, 0], switch=True))
                parts += [step.inverse() for step in reversed(steps)]
        return parts
