"""A gate's decomposition, moment by moment, without any Cirq operations."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs
import cirq
import numpy as np
import numpy.typing as npt

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import foreign
from cirq_twotower.moments.gate_table import GateTable
from cirq_twotower.moments.timing import moment_starts


def _as_indices(qubits: npt.ArrayLike) -> Array:
    return np.asarray(qubits, np.int32)


@attrs.frozen(eq=False)
class Call:
    """A gate that is not elementary, at a moment of a schedule. A query is one.

    >>> call = ctt.Call(0, ctt.QRAMGate([1, 0], word_size=1), [0, 1])
    >>> ctt.Schedule.of(2, 1, calls=[call]).calls[0].qubits.tolist()
    [0, 1]

    Attributes:
        moment: When it runs.
        gate: Any unitary gate.
        qubits: The indices of its qubits.
        switch: As in `GateTable`.
    """

    moment: int
    gate: cirq.Gate
    qubits: Array = attrs.field(converter=_as_indices)
    switch: bool = True


@attrs.frozen(eq=False)
class Schedule:
    """Gates on the qubits 0 … num_qubits - 1, in moments 0 … depth - 1, some of them empty.

    Decomposition, counting and simulation all read this, so they cannot disagree. A `Loader`
    returns one.

    >>> rotation = ctt.GateTable.of(ctt.Op.RY, 0, [0], angle=0.5, switch=True)
    >>> schedule = ctt.Schedule.of(num_qubits=1, depth=1, tables=[rotation])
    >>> ctt.Schedule.in_turn([schedule, schedule.inverse()]).gates.angle
    array([ 0.5, -0.5])

    Attributes:
        num_qubits: Its qubits, ancillas included.
        depth: Its moments.
        gates: Its elementary gates, in time order.
        calls: Its other gates, in time order.
    """

    num_qubits: int
    depth: int
    gates: GateTable
    calls: tuple[Call, ...]

    @classmethod
    def of(
        cls,
        num_qubits: int,
        depth: int,
        tables: Sequence[GateTable] = (),
        calls: Iterable[Call] = (),
    ) -> "Schedule":
        """Gathers gates, and puts them in time order.

        Args:
            num_qubits: The qubits, ancillas included.
            depth: The moments, empty ones included.
            tables: Elementary gates. Those of one moment must act on separate qubits.
            calls: Other gates.

        Returns:
            The schedule.
        """
        gates = GateTable.merged(tables)
        return cls(num_qubits, int(depth), gates, tuple(sorted(calls, key=lambda c: c.moment)))

    @classmethod
    def in_turn(cls, schedules: Sequence["Schedule"]) -> "Schedule":
        """One schedule after another.

        Args:
            schedules: Schedules on the same qubit indices.

        Returns:
            A schedule as wide as the widest, whose depth is the sum of theirs.
        """
        tables, calls, start = [], [], 0
        for schedule in schedules:
            tables.append(schedule.gates.at(schedule.gates.moment + start))
            calls += [attrs.evolve(call, moment=call.moment + start) for call in schedule.calls]
            start += schedule.depth
        return cls.of(max((s.num_qubits for s in schedules), default=0), start, tables, calls)

    def on(self, qubits: npt.ArrayLike, num_qubits: int) -> "Schedule":
        """The schedule within a wider one, with qubit i moved to `qubits[i]`.

        Args:
            qubits: The new index of each qubit.
            num_qubits: The qubits of the wider schedule.

        Returns:
            A schedule of the same depth.
        """
        lookup = np.asarray(qubits, np.int32)
        calls = tuple(attrs.evolve(call, qubits=lookup[call.qubits]) for call in self.calls)
        return Schedule(num_qubits, self.depth, self.gates.on(lookup), calls)

    def inverse(self) -> "Schedule":
        """The schedule that undoes this one.

        Returns:
            The gates' inverses, with the moments reversed.
        """
        last = self.depth - 1
        gates = self.gates[np.arange(len(self.gates))[::-1]]
        gates = gates.at(last - gates.moment).undone()
        calls = tuple(
            attrs.evolve(call, moment=last - call.moment, gate=foreign.inverse(call.gate))
            for call in reversed(self.calls)
        )
        return Schedule(self.num_qubits, self.depth, gates, calls)

    def with_switches(self, switch: bool) -> "Schedule":
        """The same gates, of which all get a control or none does.

        Args:
            switch: As in `GateTable`.

        Returns:
            A schedule with the same moments.
        """
        gates = attrs.evolve(self.gates, switch=np.full_like(self.gates.switch, switch))
        calls = tuple(attrs.evolve(call, switch=switch) for call in self.calls)
        return attrs.evolve(self, gates=gates, calls=calls)

    def controlled(self, values: Sequence[int]) -> "Schedule":
        """The schedule under new leading control qubits, which only its switches use.

        The switches of one moment share those qubits, so they take turns.

        Args:
            values: The bit that each control must hold.

        Returns:
            A schedule on the controls and then these qubits.
        """
        controls = range(len(values))
        total = len(values) + self.num_qubits
        moved = self.on(np.arange(len(values), total), total)
        switches, others = moved.gates[moved.gates.switch], moved.gates[~moved.gates.switch]
        # The rows are sorted, so a switch's turn is its distance from the first row of its moment.
        turns = np.arange(len(switches)) - np.searchsorted(switches.moment, switches.moment)
        lengths = np.bincount(switches.moment, minlength=self.depth)
        call_turns = []
        for call in moved.calls:
            call_turns.append(int(lengths[call.moment]) if call.switch else 0)
            lengths[call.moment] += call.switch
        starts = moment_starts(self.depth, enumerate(lengths.tolist()))

        calls = []
        for call, turn in zip(moved.calls, call_turns, strict=True):
            gate, qubits = call.gate, call.qubits
            if call.switch:
                gate = foreign.controlled(gate, values)
                qubits = np.append(controls, qubits)
            calls.append(Call(int(starts[call.moment]) + turn, gate, qubits, call.switch))
        tables = [
            switches.controlled_by(controls, values).at(starts[switches.moment] + turns),
            others.at(starts[others.moment]),
        ]
        return Schedule.of(total, starts[-1], tables, calls)

    def opened(self, inside: Callable[[cirq.Gate], "Schedule | None"]) -> "Schedule":
        """Replaces each call by `inside(call.gate)`, where that is a schedule.

        The calls of one moment run side by side, and the next moment waits for the longest.

        Args:
            inside: Gives a gate's schedule, or None for a gate that stays whole.

        Returns:
            A schedule on the same qubits.
        """
        insides = [inside(call.gate) for call in self.calls]
        if all(schedule is None for schedule in insides):
            return self
        pairs = list(zip(self.calls, insides, strict=True))
        starts = moment_starts(self.depth, ((c.moment, s.depth) for c, s in pairs if s is not None))

        tables, calls = [self.gates.at(starts[self.gates.moment])], []
        for call, schedule in pairs:
            start = int(starts[call.moment])
            if schedule is None:
                calls.append(attrs.evolve(call, moment=start))
                continue
            placed = schedule.on(call.qubits, self.num_qubits)
            gates = placed.gates.at(placed.gates.moment + start)
            tables.append(attrs.evolve(gates, switch=gates.switch & call.switch))
            calls += [
                Call(inner.moment + start, inner.gate, inner.qubits, inner.switch and call.switch)
                for inner in placed.calls
            ]
        return Schedule.of(self.num_qubits, starts[-1], tables, calls)


class Section(NamedTuple):
    """A schedule that runs several times in a row."""

    schedule: Schedule
    times: int = 1

    @staticmethod
    def written_out(sections: Iterable["Section"]) -> Schedule:
        """One section after another, with every repetition."""
        return Schedule.in_turn([schedule for schedule, times in sections for _ in range(times)])
