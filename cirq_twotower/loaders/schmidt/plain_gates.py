"""Circuits of CNOTs and one-qubit gates, as plain lists."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.lowering.matrix_rules import euler_angles
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.walsh import gray_flips, walsh_transform
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.schedule import Schedule


class PlainGate(NamedTuple):
    """A row of a `GateTable`, without its moment. Only an X has a control."""

    op: int
    target: int
    control: int = NO_QUBIT
    angle: float = 0.0
    switch: bool = False


def cnot(control: int, target: int, *, switch: bool = False) -> PlainGate:
    """A CNOT. One that is no switch must cancel against another when the rotations are left out."""
    return PlainGate(Op.X, target, control, switch=switch)


def rotation(axis: Op, target: int, angle: float) -> list[PlainGate]:
    """A rotation or a global phase, or nothing if the angle is 0."""
    is_needed = abs(angle) > NEGLIGIBLE_SIZE / 8
    return [PlainGate(axis, target, angle=float(angle), switch=True)] if is_needed else []


def one_qubit_gate(matrix: Array, target: int) -> tuple[list[PlainGate], float]:
    """Rotations, and the phase by which they fall short of the matrix."""
    phase, *angles = euler_angles(matrix)
    turns = zip((Op.RZ, Op.RY, Op.RZ), angles, strict=True)
    return [gate for axis, angle in turns for gate in rotation(axis, target, angle)], phase


def ladder(
    axis: Op, angles: Array, controls: Sequence[int], target: int, *, is_open: bool = False
) -> list[PlainGate]:
    """Rotates the target by the angle that the controls select.

    It begins with a CNOT from the first control. An open ladder leaves that to its caller.
    """
    parts, gates = walsh_transform(angles) / len(angles), []
    for step, flip in reversed(list(enumerate(gray_flips(len(controls)).tolist()))):
        if len(controls) and not (is_open and step == len(angles) - 1):
            place = len(controls) - 1 - flip
            gates.append(cnot(controls[place], target, switch=is_open and place == 0))
        gates += rotation(axis, target, parts[step ^ step >> 1])
    return gates


def negated(gates: Iterable[PlainGate], *ops: Op) -> list[PlainGate]:
    """The gates with the angles of some kinds negated."""
    return [gate._replace(angle=-gate.angle) if gate.op in ops else gate for gate in gates]


def transposed(gates: Sequence[PlainGate]) -> list[PlainGate]:
    """The gates of the transposed unitary."""
    return negated(reversed(gates), Op.RY)


def inverted(gates: Sequence[PlainGate]) -> list[PlainGate]:
    """The gates of the inverse."""
    return negated(reversed(gates), Op.RY, Op.RZ, Op.PHASE)


def as_schedule(gates: Sequence[PlainGate], width: int) -> Schedule:
    """Runs each gate as early as it can. At most one may be a global phase."""
    # A qubit with no gate would drop out of the circuit, and so of a simulator's state.
    idle = sorted(set(range(width)).difference(*(gate[1:3] for gate in gates)))
    gates = [*(PlainGate(Op.RY, qubit) for qubit in idle), *gates]
    if not gates:
        return Schedule.of(width, 1)
    free_from, moments = [0] * (width + 1), []
    for gate in gates:
        moments.append(max(free_from[gate.target], free_from[gate.control]))
        free_from[gate.target] = free_from[gate.control] = moments[-1] + 1
        free_from[NO_QUBIT] = 0
    ops, targets, controls, angles, switches = zip(*gates, strict=True)
    table = GateTable.of(Op.X, moments, [targets], [controls], angle=angles)
    table.op[:], table.switch[:] = ops, switches
    return Schedule.of(width, max(moments) + 1, [table])


def applied(gates: Iterable[PlainGate], vector: Array, qubits: range) -> Array:
    """What the gates make of a state of those qubits."""
    state, index = vector.astype(complex), np.arange(len(vector))
    masks = {qubit: 1 << shift for shift, qubit in enumerate(reversed(qubits))}
    for op, target, control, angle, _ in gates:
        if op == Op.PHASE:
            state = state * cmath.exp(1j * angle)
            continue
        flipped, signs = state[index ^ masks[target]], np.where(index & masks[target], -1, 1)
        if op == Op.X:
            state = np.where(index & masks[control], flipped, state)
        elif op == Op.H:
            state = (signs * state + flipped) * math.sqrt(0.5)
        else:
            turned = flipped if op == Op.RY else 1j * state
            state = math.cos(angle / 2) * state - math.sin(angle / 2) * signs * turned
    return state
