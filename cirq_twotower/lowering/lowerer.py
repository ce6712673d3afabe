"""The walk from any gate down to those that have a rule, which emitting and counting share."""

import abc
import contextlib
import functools
import weakref
from collections.abc import Collection, Sequence

import cirq
import numpy as np

from cirq_twotower.lowering.many_controls import AddedQubits, narrowed
from cirq_twotower.lowering.parts import parts_of
from cirq_twotower.lowering.rules import WIDEST_RULE
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, dynamic, foreign
from cirq_twotower.moments.cirq_gates import Elementary, rows_of
from cirq_twotower.moments.gate_table import GateTable
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import ScheduledGate


class Lowerer(abc.ABC):
    """Takes gates in program order, on wires that are numbered as `new_wire` hands them out.

    Attributes:
        added: The qubits that the rules have needed so far.
        is_readout: Tells a measurement or a reset, which stays as it is.
    """

    def __init__(self) -> None:
        self.added = AddedQubits(self.new_wire)
        self._parts_of = foreign.cached(parts_of, maxsize=4096)
        self._is_dynamic = foreign.cached(dynamic.is_dynamic, maxsize=4096)
        self.is_readout = foreign.cached(dynamic.is_readout, maxsize=4096)
        self._narrow_tables = weakref.WeakSet[GateTable]()
        self._narrowed = functools.cache(narrowed)

    @abc.abstractmethod
    def new_wire(self) -> int:
        """A wire that nothing has used yet."""

    @abc.abstractmethod
    def under(
        self, conditions: Collection[cirq.Condition], wires: Sequence[int]
    ) -> contextlib.AbstractContextManager[None]:
        """Surrounds a gate on `wires` that waits for measurements, and can make none itself."""

    @abc.abstractmethod
    def _qubit_of(self, wire: int) -> cirq.Qid:
        """The qubit that a gate on this wire is shown."""

    @abc.abstractmethod
    def _add_readout(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        """Takes a measurement or a reset."""

    @abc.abstractmethod
    def _add_narrow_row(self, row: Elementary, wires: Sequence[int]) -> None:
        """Takes a gate that has a rule."""

    @abc.abstractmethod
    def _add_without_rule(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        """Takes a gate that cannot be lowered."""

    @abc.abstractmethod
    def _end_runs(self, wires: Sequence[int]) -> None:
        """Keeps later one-qubit gates on these wires from merging with earlier ones."""

    def _add_narrow_table(self, table: GateTable, wires: Array) -> None:
        """Takes gates that all have a rule."""
        for _, row, qubits in rows_of(table.on(wires)):
            self._add_narrow_row(row, qubits)

    def _set_apart(self, wires: Sequence[int]) -> None:
        """Bounds a classically controlled gate, whose parts merge only with each other."""
        self._end_runs([*wires, *self.added.within_reach(wires)])

    def add_gate(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        """Takes anyone's gate."""
        if (ours := circuits.as_scheduled(gate)) and not cirq.is_parameterized(ours):
            self._add_scheduled(ours, np.asarray(wires, np.int32))
        elif self.is_readout(gate):
            self._add_readout(gate, wires)
        elif self._is_dynamic(gate):
            self._add_dynamic(gate, wires)
        elif (parts := self._parts_of(gate)) is None:
            self._add_without_rule(gate, wires)
        else:
            with self.added.lend(wires, parts.num_ancillas) as all_wires:
                for part, qubits in parts.gates:
                    part_wires = [all_wires[qubit] for qubit in qubits]
                    if isinstance(part, Elementary):
                        self.add_row(part, part_wires)
                    else:
                        self.add_gate(part, part_wires)

    def add_table(self, table: GateTable, wires: Array) -> None:
        """Takes a table's gates, with its qubit i on `wires[i]`."""
        if table in self._narrow_tables:
            self._add_narrow_table(table, wires)
            return
        start, wide = 0, np.flatnonzero(table.num_qubits > WIDEST_RULE)
        if len(table) and not len(wide):
            self._narrow_tables.add(table)
        for stop, (_, row, qubits) in zip(wide.tolist(), rows_of(table[wide]), strict=True):
            if stop > start:
                self._add_narrow_table(table[start:stop], wires)
            self.add_row(row, wires[qubits].tolist())
            start = stop + 1
        if start < len(table):
            self._add_narrow_table(table[start:] if start else table, wires)

    def add_row(self, row: Elementary, wires: Sequence[int]) -> None:
        """Takes an elementary gate."""
        if len(wires) <= WIDEST_RULE:
            self._add_narrow_row(row, wires)
            return
        schedule = self._narrowed(row)
        with self.added.lend(wires, schedule.num_qubits - len(wires)) as all_wires:
            self._add_narrow_table(schedule.gates, np.array(all_wires, np.int32))

    def _add_dynamic(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        shape = zip(wires, cirq.qid_shape(gate), strict=True)
        qubits = [self._qubit_of(wire).with_dimension(size) for wire, size in shape]
        parts, ancillas = dynamic.opened(gate, qubits)
        with self.added.lend(wires, len(ancillas)) as all_wires:
            wire_of = dict(zip([*qubits, *ancillas], all_wires, strict=True))
            for op in parts:
                part = foreign.required_gate(op.without_classical_controls())
                used, conditions = [wire_of[qubit] for qubit in op.qubits], op.classical_controls
                with self.under(conditions, used) if conditions else contextlib.nullcontext():
                    self.add_gate(part, used)

    def _add_scheduled(self, gate: ScheduledGate, wires: Array) -> None:
        level = Level.GATES if gate.level < Level.GATES else Level.ELEMENTARY
        for part in circuits.in_program_order(gate.schedule(level)):
            if isinstance(part, GateTable):
                self.add_table(part, wires)
            else:
                self.add_gate(part.gate, wires[part.qubits].tolist())
