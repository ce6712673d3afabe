"""Running a trajectory with its errors put among the gates, in an order that keeps it sparse."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from cirq_twotower.lowering.matrix_rules import euler_angles
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate, open_calls
from cirq_twotower.moments.timing import moment_starts
from cirq_twotower.sim.circuit.compiler import InstructionCompiler
from cirq_twotower.sim.circuit.fusion import steps_of, to_steps
from cirq_twotower.sim.circuit.instructions import Instruction, TargetGate
from cirq_twotower.sim.circuit.ordering import Episodes
from cirq_twotower.sim.circuit.steps import CircuitStep
from cirq_twotower.sim.multiplexer import NO_QUBITS, Multiplexer
from cirq_twotower.sim.noise.channels import Error
from cirq_twotower.sim.sparse.stepping import branching_rows
from cirq_twotower.sim.steps import StepCompiler

# Each open superposition doubles the state. Up to this many cost less than reordering does.
_MOST_OPEN = 3
_MOMENTS_OF_ERROR = 3


class _OurGate:
    """One of our gates. An error in it becomes rows of its table, and cuts only its own ladder."""

    def __init__(self, compiler: InstructionCompiler, call: Call, num_qubits: int) -> None:
        self.moment, self.qubits = call.moment, set(call.qubits.tolist())
        self.opened = open_calls(Schedule.of(num_qubits, 1, (), [_at(call, 0)]), Level.GATES)
        self._whole = steps_of([compiler.instruction(call)])

    def steps(self, errors: Sequence[Error]) -> Sequence[CircuitStep]:
        if not errors:
            return self._whole
        schedule, times = self.opened, np.array([error.time for error in errors])

        def delayed(moment: Any) -> Any:
            return moment + _MOMENTS_OF_ERROR * times.searchsorted(moment, "right")

        tables = [schedule.gates.at(delayed(schedule.gates.moment))]
        for k, error in enumerate(errors):
            tables += _as_rows(error, error.time + _MOMENTS_OF_ERROR * k)
        calls = [_at(call, int(delayed(call.moment))) for call in schedule.calls]
        depth = delayed(max(schedule.depth, times[-1]))
        return list(StepCompiler().steps(Schedule.of(schedule.num_qubits, depth, tables, calls)))


class _OtherGates:
    """Gates of any kind, which are ordered anew around the errors among them."""

    def __init__(self, compiler: InstructionCompiler, schedule: Schedule) -> None:
        self._table, self._instructions = schedule.gates, compiler.instructions(schedule)
        self.most_open = Episodes(self._instructions).most_open
        self._error_free = to_steps(self._instructions, self._table)

    def steps(self, errors: Sequence[Error]) -> Sequence[CircuitStep]:
        if not errors:
            return self._error_free
        merged = [*map(_as_instruction, errors), *self._instructions]
        return to_steps(sorted(merged, key=lambda instruction: instruction.moment), self._table)


class _Stage(NamedTuple):
    """The moments from `start` on: our gates that begin there, and all others until the next."""

    start: int
    ours: list[_OurGate]
    others: _OtherGates


class ReorderedRun:
    """The steps of a trajectory, with gates that are side by side run one after another.

    So an error leaves a superposition open only where it falls, and all others still close.

    Args:
        schedule: The circuit, with our gates not yet opened, and without channels.
    """

    def __init__(self, schedule: Schedule) -> None:
        compiler, total, table = InstructionCompiler(), schedule.num_qubits, schedule.gates
        ours = [_OurGate(compiler, call, total) for call in schedule.calls if _opens(call)]
        others = [call for call in schedule.calls if not _opens(call)]
        starts = moment_starts(schedule.depth, ((g.moment, g.opened.depth) for g in ours)).tolist()
        # A moment that holds one of our gates is a stage by itself.
        cuts = sorted({0, schedule.depth, *(gate.moment + k for gate in ours for k in (0, 1))})
        self._stages = []
        for first, stop in itertools.pairwise(cuts):
            rows = table[slice(*table.moment.searchsorted([first, stop]))]
            calls = [_at(c, c.moment - first) for c in others if first <= c.moment < stop]
            rest = Schedule.of(total, stop - first, [rows.at(rows.moment - first)], calls)
            gates = [gate for gate in ours if gate.moment == first]
            self._stages.append(_Stage(starts[first], gates, _OtherGates(compiler, rest)))

    @classmethod
    def of(cls, schedule: Schedule, opened: Schedule) -> "ReorderedRun | None":
        """The run, if the schedule has so many superpositions side by side that it pays."""
        table = opened.gates
        moments = table.moment[branching_rows(table) & (table.controls == NO_QUBIT).all(axis=1)]
        if np.bincount(moments).max(initial=0) > _MOST_OPEN:
            return cls(schedule)
        if all(map(_opens, schedule.calls)) and not branching_rows(schedule.gates).any():
            return None
        run = cls(schedule)
        return run if any(stage.others.most_open > _MOST_OPEN for stage in run._stages) else None

    def steps(self, errors: Sequence[Error]) -> list[CircuitStep]:
        """The steps of one trajectory, for errors in time order."""
        times = [error.time for error in errors]
        bounds = [*(bisect.bisect_right(times, stage.start) for stage in self._stages), len(times)]
        steps = [step for e in errors[: bounds[0]] for step in steps_of([_as_instruction(e)])]
        for stage, (first, stop) in zip(self._stages, itertools.pairwise(bounds), strict=True):
            left = [error._replace(time=error.time - stage.start) for error in errors[first:stop]]
            for gate in stage.ours:
                # Only a one-qubit channel can fall on a qubit while one of our gates has it.
                steps += gate.steps([error for error in left if error.qubits[0] in gate.qubits])
                left = [error for error in left if error.qubits[0] not in gate.qubits]
            steps += stage.others.steps(left)
        return steps


def _opens(call: Call) -> bool:
    return isinstance(call.gate, ScheduledGate) and call.gate.level < Level.GATES


def _at(call: Call, moment: int) -> Call:
    return attrs.evolve(call, moment=moment)


def _as_instruction(error: Error) -> Instruction:
    qubits = tuple(error.qubits.tolist())
    if len(qubits) == 1:
        return Instruction.of_gate(error.time, TargetGate.rounded(error.unitary), qubits)
    step = Multiplexer(NO_QUBITS, error.qubits, error.unitary[None])
    return Instruction(error.time, (), qubits, steps=[step])


def _as_rows(error: Error, moment: int) -> list[GateTable]:
    """A one-qubit error as a phase and Rz, Ry, Rz, from a moment on."""
    phase, *angles = euler_angles(error.unitary)
    rotations = zip((Op.RZ, Op.RY, Op.RZ), angles, strict=True)
    return [GateTable.of(Op.PHASE, moment, angle=phase)] + [
        GateTable.of(axis, moment + k, [error.qubits], angle=angle)
        for k, (axis, angle) in enumerate(rotations)
    ]
