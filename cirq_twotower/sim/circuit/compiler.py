"""Reading a circuit's operations as instructions."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, dynamic, foreign
from cirq_twotower.moments.cirq_gates import Elementary, cirq_gate, rows_of
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.sim.circuit.fusion import to_steps
from cirq_twotower.sim.circuit.instructions import Instruction, TargetGate
from cirq_twotower.sim.circuit.splitting import split_merged_episodes
from cirq_twotower.sim.circuit.steps import ChannelStep, CircuitStep, Reset, Subroutine
from cirq_twotower.sim.gradient import Kickback
from cirq_twotower.sim.measurements import Measurement
from cirq_twotower.sim.multiplexer import Multiplexer, rotation_matrices
from cirq_twotower.sim.noise.channels import Channel, is_channel
from cirq_twotower.sim.steps import Step, StepCompiler

_BYTES_PER_INSTRUCTION = 1000


@attrs.frozen(eq=False, slots=False)
class _SubroutineGate(cirq.Gate):
    """Stands in a schedule for operations that run under conditions, in a loop, or as one gate."""

    qubits: tuple[cirq.Qid, ...]
    body: Iterable[Iterable[cirq.Operation]]
    conditions: tuple[cirq.Condition, ...] = ()
    until: cirq.Condition | None = None

    def _num_qubits_(self) -> int:
        return len(self.qubits)


def is_subroutine(gate: cirq.Gate) -> bool:
    """Whether a call's gate stands for a conditional operation, a loop or a dynamic gate."""
    return isinstance(gate, _SubroutineGate)


def schedule_with_subroutines(layers: circuits.Layers, qubits: Sequence[cirq.Qid]) -> Schedule:
    """A circuit as a schedule, with a call for each operation that runs as a subroutine."""
    return circuits.schedule_of(([_with_gate(op) for op in layer] for layer in layers), qubits)


def shared_qubits(schedule: Schedule) -> Array:
    """Marks the qubits that a row, a subroutine or more than one call uses."""
    uses = np.zeros(schedule.num_qubits + 1, int)  # The last stands for `NO_QUBIT`.
    uses[schedule.gates.targets] = uses[schedule.gates.controls] = 2
    for call in schedule.calls:
        uses[call.qubits] += 1 + is_subroutine(call.gate)
    return uses[:-1] > 1


def _with_gate(op: cirq.Operation) -> cirq.Operation:
    if isinstance(op.gate, cirq.PauliMeasurementGate):
        subroutine = _SubroutineGate(op.qubits, cirq.Circuit(cirq.decompose_once(op)))
    elif dynamic.is_dynamic(gate := op.gate):
        parts = dynamic.opened_in_place(gate, op.qubits)
        subroutine = _SubroutineGate(op.qubits, [[part] for part in parts])
    elif gate is not None:
        return op
    elif conditions := op.classical_controls:
        subroutine = _SubroutineGate(
            op.qubits, [[op.without_classical_controls()]], tuple(conditions)
        )
    elif isinstance(loop := op.untagged, cirq.CircuitOperation) and loop.repeat_until:
        # Cirq maps and scopes the keys of a condition inside the body as it does the loop's own.
        probe = cirq.global_phase_operation(1).with_classical_controls(loop.repeat_until)
        once = loop.replace(circuit=loop.circuit + cirq.Circuit(probe), repeat_until=None)
        *body, (mapped_probe,) = once.mapped_circuit()
        (until,) = mapped_probe.classical_controls
        subroutine = _SubroutineGate(op.qubits, body, until=until)
    else:
        return op
    return subroutine.on(*op.qubits)


class InstructionCompiler:
    """Reads schedules as instructions, and remembers the gates that it has seen.

    Args:
        is_shared: Marks the qubits that more than one operation uses, if that is known. Only they
            decide the order, so a gate's instruction need not list its million ancillas.
    """

    def __init__(self, is_shared: Array | None = None) -> None:
        self._steps, self._is_shared = StepCompiler(), is_shared
        self._unitary = foreign.cached(self._compile_unitary, maxsize=1024)

    def instructions(
        self, schedule: Schedule, kickbacks: Mapping[Call, Kickback] | None = None
    ) -> list[Instruction]:
        """The instructions for all rows and calls, in time order. A kickback replaces its call."""
        size = len(schedule.gates) + len(schedule.calls)
        remedy = "Leave this package's gates whole, and do not expand them."
        require_memory(size * _BYTES_PER_INSTRUCTION, f"Ordering {size:,} gates", remedy)
        listed = []
        for index, (moment, row, qubits) in enumerate(rows_of(schedule.gates)):
            if row.op.num_targets == 1:
                listed.append(Instruction.of_gate(moment, _gate_of_row(row), tuple(qubits), index))
            else:
                controls = len(row.control_values)
                reads, writes = tuple(qubits[:controls]), tuple(qubits[controls:])
                listed.append(Instruction(moment, reads, writes, row=index))
        for call in schedule.calls:
            if kickbacks and (step := kickbacks.get(call)):
                reads, writes = tuple(step.controls.tolist()), tuple(call.qubits.tolist())
                listed.append(Instruction(call.moment, reads, writes, steps=[step]))
            else:
                listed.append(self.instruction(call))
        return split_merged_episodes(sorted(listed, key=lambda instruction: instruction.moment))

    def instruction(self, call: Call) -> Instruction:
        """The instruction for one call."""
        gate, wires = call.gate, call.qubits
        if isinstance(gate, _SubroutineGate):
            return self._subroutine(gate, call)
        steps: list[CircuitStep]
        if isinstance(gate, cirq.MeasurementGate):
            steps = [Measurement(gate, call.moment, call.qubits)]
            return Instruction(call.moment, tuple(wires.tolist()), (gate.mkey,), steps=steps)
        if isinstance(gate, cirq.ResetChannel):
            steps = [Reset(call.qubits)]
        elif isinstance(unitary := self._unitary(gate), TargetGate):
            return Instruction.of_gate(call.moment, unitary, tuple(wires.tolist()))
        elif unitary is None:
            steps = [ChannelStep(Channel.of(gate), call.qubits)]
        else:
            steps = [step.on(call.qubits) for step in unitary]
            if self._is_shared is not None:
                wires = wires[self._is_shared[wires]]
        return Instruction(call.moment, (), tuple(wires.tolist()), steps=steps)

    def _subroutine(self, gate: _SubroutineGate, call: Call) -> Instruction:
        body = schedule_with_subroutines(circuits.inline_subcircuits(gate.body), gate.qubits)
        inside = self.instructions(body := body.on(call.qubits, call.qubits.max(initial=-1) + 1))
        subroutine = Subroutine(to_steps(inside, body.gates), gate.conditions, gate.until)
        tested = [*gate.conditions, gate.until] if gate.until else gate.conditions
        reads: set[Hashable] = {key for condition in tested for key in condition.keys}
        reads.update(*(instruction.reads for instruction in inside))
        writes = {wire for instruction in inside for wire in instruction.writes}
        # Sorted, so that one seed gives one answer however the keys hash.
        reads_only, written = (tuple(sorted(w, key=str)) for w in (reads - writes, writes))
        return Instruction(call.moment, reads_only, written, steps=[subroutine])

    def _compile_unitary(self, gate: cirq.Gate) -> TargetGate | list[Step] | None:
        """The gate as a matrix on its last qubit if it can be, else its steps. None for noise."""
        if is_channel(gate):
            return None
        steps = self._steps.gate_steps(gate)
        if len(steps) != 1 or not isinstance(step := steps[0], Multiplexer) or len(step.selects):
            return steps
        if not np.array_equal([*step.controls, *step.targets], range(gate.num_qubits())):
            return steps
        return _as_target_gate(step.matrices[0], step.control_values) or steps


def _as_target_gate(matrix: Array, control_values: tuple[int, ...]) -> TargetGate | None:
    """Reads a matrix that is the identity but for its last two rows and columns."""
    expected = np.eye(len(matrix), dtype=complex)
    # A gate on no qubits has no target, and NaN makes it equal to nothing.
    expected[-2:, -2:] = matrix[-2:, -2:] if len(matrix) > 1 else np.nan
    if not np.array_equal(matrix, expected):
        return None
    more_controls = (1,) * (len(matrix).bit_length() - 2)
    return TargetGate.rounded(matrix[-2:, -2:], control_values + more_controls)


@functools.lru_cache(maxsize=4096)
def _gate_of_row(row: Elementary) -> TargetGate:
    if row.op in (Op.RY, Op.RZ):
        return TargetGate(rotation_matrices(row.op, np.array([row.angle]))[0], row.control_values)
    return TargetGate(cirq.unitary(cirq_gate(row.op, (), 0.0)), row.control_values)
