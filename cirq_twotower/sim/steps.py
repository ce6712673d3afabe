"""Turning a schedule into the steps that the engines apply.

Every step comes from the schedule's gates. None looks at the matrix that a gate was made from.
"""

from collections.abc import Iterator
from typing import TypeAlias

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, foreign, unitaries
from cirq_twotower.moments.cirq_gates import plain_control_values
from cirq_twotower.moments.gate_table import GateTable
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.moments.sizes import BYTES_PER_ROW
from cirq_twotower.qram.oracle import QRAMGate
from cirq_twotower.sim.clusters import fuse_clusters, is_worth_clustering
from cirq_twotower.sim.gradient import Kickback, take_out_gradients
from cirq_twotower.sim.ladders import fuse_ladders
from cirq_twotower.sim.multiplexer import NO_QUBITS, Multiplexer, ParallelMultiplexers

# Up to this size a gate is applied as its matrix. A larger one is, if it does not decompose.
_SMALL_GATE = 3


@attrs.frozen(eq=False)
class Lookup:
    """An oracle's query: XORs the row of `bits` that the address spells onto the bus."""

    address: Array
    bus: Array
    bits: Array

    def on(self, qubits: Array) -> "Lookup":
        """The same query with qubit i moved to `qubits[i]`."""
        return Lookup(qubits[self.address], qubits[self.bus], self.bits)


Step: TypeAlias = GateTable | Multiplexer | ParallelMultiplexers | Lookup | Kickback


class StepCompiler:
    """Turns schedules into steps, and remembers the gates that it has seen lately.

    Args:
        holds_gradients: Whether the engine has room for a phase gradient, and so needs no
            `Kickback` steps.
    """

    def __init__(self, *, holds_gradients: bool = False) -> None:
        self._holds_gradients = holds_gradients
        self._remembered = foreign.cached(self._compile_gate)

    def steps(self, schedule: Schedule) -> Iterator[Step]:
        """The steps of a schedule, in an order that has its effect."""
        kickbacks: dict[Call, Kickback] = {}
        if not self._holds_gradients:
            schedule, kickbacks = take_out_gradients(schedule)
        for part in circuits.in_program_order(schedule):
            if isinstance(part, GateTable):
                yield from fuse_ladders(part)
            elif part in kickbacks:
                yield kickbacks[part]
            else:
                yield from (step.on(part.qubits) for step in self.gate_steps(part.gate))

    def own_steps(self, schedule: Schedule) -> Iterator[Step]:
        """The same for one of our gates, whose clusters a sparse state takes whole."""
        if not self._holds_gradients and is_worth_clustering(schedule):
            return fuse_clusters(schedule.gates)
        return self.steps(schedule)

    def gate_steps(self, gate: cirq.Gate) -> list[Step]:
        """The steps of one gate, on the qubits 0, 1, …."""
        return self._remembered(gate)

    def _compile_gate(self, gate: cirq.Gate) -> list[Step]:
        if isinstance(gate, QRAMGate):
            address, bus = np.split(np.arange(gate.num_qubits()), [gate.address_size])
            return [Lookup(address, bus, gate.bits())]
        if isinstance(gate, ScheduledGate):
            if gate.sections:
                size = gate.size(Level.GATES)
                job = f"Running each of the up to {size:,} gates of {gate}"
                require_memory(size * BYTES_PER_ROW, job, gate.remedy)
            # A chain opens gate by gate, so that its ladders are not interleaved.
            return list(self.own_steps(gate.schedule(gate.level.of_parts)))
        return self._compile_foreign_gate(gate)

    def _compile_foreign_gate(self, gate: cirq.Gate) -> list[Step]:
        _check_runnable(gate)
        if type(gate) in (cirq.IdentityGate, cirq.WaitGate):
            return []
        if (multiplexer := as_multiplexer(gate)) is not None:
            return [multiplexer]
        qubits = cirq.LineQubit.range(gate.num_qubits())
        if (parts := foreign.decomposition(gate, qubits)) is not None:
            return list(self.steps(circuits.schedule_of(cirq.Circuit(parts), qubits)))
        if (multiplexer := as_multiplexer(gate, unitaries.WIDEST_MATRIX)) is None:
            raise ValueError(
                f"{gate!s:.60} acts on {len(qubits)} qubits and does not decompose without "
                f"ancillas. Split it into gates on at most {unitaries.WIDEST_MATRIX}."
            )
        return [multiplexer]


def as_multiplexer(gate: cirq.Gate, max_targets: int = _SMALL_GATE) -> Multiplexer | None:
    """A narrow gate, under any number of plain controls, as a step on the qubits 0, 1, …."""
    values: tuple[int, ...] = ()
    if foreign.is_controlled(gate) and gate.num_qubits() > _SMALL_GATE:
        values = plain_control_values(gate) or ()
        gate = gate.sub_gate if values else gate
    if gate.num_qubits() > max_targets:
        return None
    controls, targets = np.split(np.arange(len(values) + gate.num_qubits()), [len(values)])
    return Multiplexer(NO_QUBITS, targets, unitaries.matrix_of(gate)[None], controls, values)


def _check_runnable(gate: cirq.Gate) -> None:
    if symbols := cirq.parameter_names(gate):
        raise ValueError(f"{gate!s:.60} holds the symbols {sorted(symbols)}. Give them values.")
    if set(cirq.qid_shape(gate)) - {2}:
        raise ValueError(f"{gate!s:.60} acts on qudits, but only qubits can be simulated here.")
    if not cirq.has_unitary(gate):
        raise ValueError(
            f"{gate!s:.60} is not unitary, so it cannot be simulated here. "
            "Use cirq.Simulator or cirq.DensityMatrixSimulator."
        )
