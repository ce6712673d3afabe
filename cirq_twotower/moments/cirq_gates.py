"""Translating between the rows of a gate table and Cirq's gates."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_twotower.arguments import as_bits, check_choice
from cirq_twotower.moments import foreign
from cirq_twotower.moments.controlled_gates import OwnControlledGate, ZeroControlledSwapGate
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op, Promise
from cirq_twotower.moments.global_phase import GlobalPhaseGate
from cirq_twotower.moments.promised_gates import PromisedGate, promised_gate
from cirq_twotower.moments.schedule import Schedule

_FIXED_GATES = {Op.X: cirq.X, Op.SWAP: cirq.SWAP, Op.H: cirq.H}
_ROTATIONS: dict[str, Callable[[float], cirq.Gate]] = {"y": cirq.ry, "z": cirq.rz}
_CONTROLLED_GATES: dict[cirq.Gate, tuple[Op, tuple[int, ...]]] = {
    cirq.CNOT: (Op.X, (1,)),
    cirq.TOFFOLI: (Op.X, (1, 1)),
    cirq.CSWAP: (Op.SWAP, (1,)),
}
_KNOWN_GATES = {gate: (op, ()) for op, gate in _FIXED_GATES.items()} | _CONTROLLED_GATES


def _as_control_bits(values: Sequence[int]) -> tuple[int, ...]:
    return as_bits(values, "control_bits")


@attrs.define(slots=False, eq=False, repr=False, on_setattr=attrs.setters.frozen)
class ControlledRotationGate(OwnControlledGate):
    """`cirq.ry(rads)` or `cirq.rz(rads)` under controls, as `expand` makes them.

    It equals Cirq's own, whose decomposition drops angles below about 10⁻⁴. Those are all but
    the first 17 bits of a stored angle.
    """

    _is_exported = False

    axis: str
    rads: float
    control_bits: tuple[int, ...] = attrs.field(converter=_as_control_bits)

    def __attrs_post_init__(self) -> None:
        check_choice(self.axis, "axis", _ROTATIONS)
        if type(self.rads) not in (int, float) or not abs(self.rads) < sys.float_info.max:
            raise ValueError(f"rads is {self.rads!r:.60}, but it must be a finite float.")
        rotation = _ROTATIONS[self.axis](self.rads)
        cirq.ControlledGate.__init__(self, rotation, control_values=self.control_bits)

    def _parts(self, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Operation]:
        flip = cirq_gate(Op.X, self.control_bits, 0.0).on(*qubits)
        half, back = (_ROTATIONS[self.axis](self.rads / k).on(qubits[-1]) for k in (2, -2))
        return [half, flip, back, flip]

    def __pow__(self, exponent: Any) -> Any:
        if exponent in (1, -1):
            return attrs.evolve(self, rads=self.rads * int(exponent))
        return super().__pow__(exponent)


@functools.lru_cache(maxsize=1024)
def cirq_gate(
    op: Op, control_values: tuple[int, ...], angle: float, promise: Promise = Promise.NONE
) -> cirq.Gate:
    """The Cirq gate for a row. It acts on the controls, then the targets."""
    if promise:
        return promised_gate(control_values, promise)
    gate: cirq.Gate
    if op == Op.PHASE and control_values:
        # qsim cannot control a global phase, so the last control becomes the target.
        exponent = angle / math.pi
        on_one, control_values = control_values[-1], control_values[:-1]
        gate = cirq.Z**exponent if on_one else cirq.ZPowGate(exponent=-exponent, global_shift=-1)
    elif op == Op.PHASE:
        gate = GlobalPhaseGate(complex(math.cos(angle), math.sin(angle)))
    elif op.has_angle:
        axis = "y" if op == Op.RY else "z"
        if control_values:
            return ControlledRotationGate(axis, float(angle), control_values)
        return _ROTATIONS[axis](angle)
    elif (op, control_values) == (Op.SWAP, (0,)):
        return ZeroControlledSwapGate()
    else:
        gate = _FIXED_GATES[op]
    if not control_values:
        return gate
    for known, row in _CONTROLLED_GATES.items():
        if row == (op, control_values):
            return known
    return cirq.ControlledGate(gate, control_values=control_values)


class Elementary(NamedTuple):
    """A row of a gate table, without its moment and qubits."""

    op: Op
    control_values: tuple[int, ...]
    angle: float
    promise: Promise = Promise.NONE

    @property
    def num_qubits(self) -> int:
        """Its controls and targets."""
        return len(self.control_values) + self.op.num_targets


def as_row(gate: cirq.Gate) -> Elementary | None:
    """The gate as a row of a table, if it is elementary."""
    if not foreign.is_stock(gate):
        return None
    if isinstance(gate, PromisedGate):
        op, bits, promise = gate.row
        return Elementary(op, bits, 0.0, promise)
    if isinstance(gate, cirq.ControlledGate):
        values, row = plain_control_values(gate), as_row(gate.sub_gate)
        if values is None or row is None:
            return None
        return Elementary(row.op, values + row.control_values, row.angle)
    if not isinstance(gate, cirq.EigenGate | cirq.GlobalPhaseGate | cirq.CSwapGate):
        return None
    if cirq.is_parameterized(gate) or set(cirq.qid_shape(gate)) - {2}:
        return None
    if isinstance(gate, cirq.GlobalPhaseGate):
        return Elementary(Op.PHASE, (), float(np.angle(complex(gate.coefficient))))
    if isinstance(gate, cirq.YPowGate | cirq.ZPowGate) and gate.global_shift == -0.5:
        axis = Op.RY if isinstance(gate, cirq.YPowGate) else Op.RZ
        return Elementary(axis, (), float(gate.exponent) * math.pi)
    known = _KNOWN_GATES.get(gate)
    return None if known is None else Elementary(*known, 0.0)


def plain_control_values(gate: cirq.ControlledGate) -> tuple[int, ...] | None:
    """The one bit that each control must hold, if the gate's condition is that simple."""
    values = gate.control_values
    if set(gate.control_qid_shape) - {2} or not isinstance(values, cirq.ProductOfSums):
        return None
    return tuple(int(bits[0]) for bits in values) if all(len(b) == 1 for b in values) else None


def rows_of(table: GateTable) -> Iterator[tuple[int, Elementary, list[int]]]:
    """Each gate with its moment, and its qubits with the controls first."""
    ops, promises = list(Op), list(Promise)
    columns = (table.moment, table.op, table.controls, table.control_values.view(np.uint8))
    rows = zip(
        *(c.tolist() for c in (*columns, table.targets, table.angle, table.promise)), strict=True
    )
    for moment, op, controls, values, targets, angle, promise in rows:
        used = len(controls) - controls.count(NO_QUBIT)
        qubits = [qubit for qubit in controls + targets if qubit != NO_QUBIT]
        yield moment, Elementary(ops[op], tuple(values[:used]), angle, promises[promise]), qubits


def to_operations(schedule: Schedule, qubits: Sequence[cirq.Qid]) -> list[list[cirq.Operation]]:
    """The operations of each moment."""
    moments: list[list[cirq.Operation]] = [[] for _ in range(schedule.depth)]

    # A routing tree repeats the same few operations, and Cirq is slow to make each one.
    @functools.lru_cache(maxsize=2**18)
    def operation(row: Elementary, *wires: int) -> cirq.Operation:
        return cirq_gate(*row).on(*(qubits[i] for i in wires))

    for moment, row, wires in rows_of(schedule.gates):
        moments[moment].append(operation(row, *wires))
    for call in schedule.calls:
        moments[call.moment].append(call.gate.on(*(qubits[i] for i in call.qubits.tolist())))
    return moments


def to_circuit(schedule: Schedule, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """The schedule as a circuit with the same moments."""
    return cirq.Circuit(cirq.Moment.from_ops(*ops) for ops in to_operations(schedule, qubits))
