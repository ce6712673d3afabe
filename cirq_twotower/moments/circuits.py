"""Finding our gates in a circuit, however Cirq has wrapped them."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_twotower.moments import foreign
from cirq_twotower.moments.cirq_gates import as_row
from cirq_twotower.moments.conditions import conditioned
from cirq_twotower.moments.gate_table import GateTable
from cirq_twotower.moments.positions import Positions
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.moments.timing import moment_starts

Layers = list[list[cirq.Operation]]


def as_scheduled(gate: cirq.Gate | None) -> ScheduledGate | None:
    """The gate as one of ours, if it is one, plain or under Cirq's own controls."""
    if foreign.is_controlled(gate) and (sub_gate := as_scheduled(gate.sub_gate)):
        gate = sub_gate.controlled(gate.num_controls(), gate.control_values, gate.control_qid_shape)
    return gate if isinstance(gate, ScheduledGate) else None


def side_by_side(
    moment: Iterable[cirq.Operation], opened: Callable[[cirq.Operation], Layers]
) -> Layers:
    """Opens each operation of a moment into a run of moments, and lines those up.

    There is always at least one moment.
    """
    operations = list(moment)
    runs = list(map(opened, operations))
    if all(len(run) == 1 for run in runs):
        return [[op for (layer,) in runs for op in layer]]
    placed = list(zip(run_starts(operations, map(len, runs)), runs, strict=True))
    ends = ((0, start + len(run)) for start, run in placed)
    layers: Layers = [[] for _ in range(moment_starts(1, ends)[-1])]
    for start, run in placed:
        for number, layer in enumerate(run, start):
            layers[number] += layer
    return layers


def run_starts(operations: Sequence[cirq.Operation], lengths: Iterable[int]) -> Iterator[int]:
    """Where each operation's run of moments starts: at 0, unless an earlier one shares a key.

    Cirq takes a moment's operations in order, and that order shows in a key's records and in the
    controls that read them. So such a run starts in the last moment of the earlier one.
    """
    written, read = collections.Counter[Any](), collections.Counter[Any]()
    for op, length in zip(operations, lengths, strict=True):
        writes, reads = cirq.measurement_key_objs(op), cirq.control_keys(op)
        start = max([0, *(written[key] for key in writes | reads), *(read[key] for key in writes)])
        for last_use, keys in ((written, writes), (read, reads)):
            last_use |= dict.fromkeys(keys, start + length - 1)
        yield start


def inline_subcircuits(
    moments: Iterable[Iterable[cirq.Operation]],
    wanted: Callable[[cirq.Operation], bool] = lambda _: True,
) -> Layers:
    """Replaces each wanted `CircuitOperation`, controlled or not, by its own moments."""

    def inline(op: cirq.Operation) -> Layers:
        inside = _subcircuit_moments(op) if subcircuit_of(op) and wanted(op) else None
        return [[op]] if inside is None else inline_subcircuits(inside, wanted)

    return [layer for moment in moments for layer in side_by_side(moment, inline)]


def subcircuit_of(op: cirq.Operation) -> cirq.CircuitOperation | None:
    """The `CircuitOperation` under an operation's tags and controls."""
    op = op.untagged.without_classical_controls() if op.classical_controls else op
    op = op.untagged
    if isinstance(op, cirq.ControlledOperation):
        return subcircuit_of(op.sub_operation)
    return op if isinstance(op, cirq.CircuitOperation) else None


def with_subcircuit(
    op: cirq.Operation, change: Callable[[cirq.CircuitOperation], cirq.Operation]
) -> cirq.Operation:
    """The operation with its `CircuitOperation` changed, under the same tags and controls."""
    if isinstance(op, cirq.TaggedOperation):
        return with_subcircuit(op.sub_operation, change).with_tags(*op.tags)
    if isinstance(op, cirq.CircuitOperation):
        return change(op)
    if isinstance(op, cirq.ControlledOperation):
        inner = with_subcircuit(op.sub_operation, change)
        return cirq.ControlledOperation(op.controls, inner, op.control_values)
    inner = with_subcircuit(op.without_classical_controls(), change)
    return inner.with_classical_controls(*op.classical_controls)


def has_fixed_length(op: cirq.CircuitOperation) -> bool:
    """Whether the number of repetitions is known before the circuit runs."""
    return op.repeat_until is None and not cirq.is_parameterized(op.repetitions)


def under_conditions(layers: Layers, op: cirq.Operation) -> Layers:
    """Puts the classical controls of `op` on every operation."""
    if not (conditions := op.classical_controls):
        return layers
    return [[conditioned(inner, conditions) for inner in layer] for layer in layers]


def _subcircuit_moments(op: cirq.Operation) -> Layers | None:
    bare = op.without_classical_controls().untagged if op.classical_controls else op.untagged
    if isinstance(bare, cirq.ControlledOperation):
        inside = _subcircuit_moments(bare.sub_operation)
        if inside is None:
            return None
        # They all need the control qubits, so they take turns.
        layers = [[_under_controls(inner, bare)] for inner in itertools.chain(*inside)]
    elif isinstance(bare, cirq.CircuitOperation) and has_fixed_length(bare):
        layers = [list(moment) for moment in bare.mapped_circuit()]
    else:
        return None
    return under_conditions(layers, op)


def _under_controls(op: cirq.Operation, outer: cirq.ControlledOperation) -> cirq.Operation:
    general = cirq.ControlledOperation(outer.controls, op, outer.control_values)
    gate = foreign.gate_of(general)
    return general if gate is None else gate.on(*general.qubits)


def schedule_of(
    moments: Iterable[Iterable[cirq.Operation]], qubits: Sequence[cirq.Qid]
) -> Schedule:
    """A circuit as a schedule, with a call for each gate that is not elementary."""
    positions = Positions(qubits)
    layers = inline_subcircuits(moments)
    rows, calls = collections.defaultdict(list), []
    for moment, layer in enumerate(layers):
        for op in layer:
            gate, wires = foreign.required_gate(op), positions.of(op.qubits)
            if (row := as_row(gate)) is None:
                calls.append(Call(moment, as_scheduled(gate) or gate, wires))
            else:
                rows[row.op, row.control_values, row.promise].append((moment, row.angle, *wires))
    tables = []
    for (kind, values, promise), listed in rows.items():
        times, angles, *columns = np.array(listed).T
        targets, controls = columns[len(values) :], columns[: len(values)]
        tables.append(
            GateTable.of(
                kind,
                times,
                targets,
                controls,
                control_values=values,
                angle=angles,
                switch=True,
                promise=promise,
            )
        )
    return Schedule.of(len(qubits), len(layers), tables, calls)


def in_program_order(schedule: Schedule) -> Iterator[GateTable | Call]:
    """The calls of a schedule, and the runs of elementary gates between them."""
    start = 0
    stops = np.searchsorted(schedule.gates.moment, [c.moment for c in schedule.calls], "right")
    for call, stop in zip(schedule.calls, stops.tolist(), strict=True):
        if stop > start:
            yield schedule.gates[start:stop]
            start = stop
        yield call
    if start < len(schedule.gates):
        yield schedule.gates[start:]
