"""One-qubit gates between CNOTs, merged into one each."""

import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_twotower.lowering.matrix_rules import euler_angles
from cirq_twotower.lowering.names import FreshNames
from cirq_twotower.lowering.rules import GateSet
from cirq_twotower.lowering.writer import Run, Writer
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import cirq_gate
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.scheduled_gate import ScheduledGate


class CnotWriter(Writer):
    """Writes one gate for each run, even the identity: that is what lets counts stream."""

    def __init__(self, names: FreshNames) -> None:
        super().__init__(names, GateSet.CNOT)

    def _gates_for(self, run: Run) -> tuple[Sequence[cirq.Gate], float]:
        if len(run) == 1:
            return [_gate_of(*run[0])], 0.0
        product = functools.reduce(np.matmul, (_matrix_of(*step) for step in reversed(run)))
        phase, first, tilt, last = (angle / math.pi for angle in euler_angles(product))
        gate = cirq.PhasedXZGate(
            x_exponent=tilt, z_exponent=first + last, axis_phase_exponent=0.5 - first if tilt else 0
        )
        # Each of Cirq's powers of X and Z is a rotation times the phase of half its angle.
        return [gate], phase - (tilt + first + last) / 2

    def _add_without_rule(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        if _is_symbolic_rotation(gate):
            self.keep(self._on(gate, wires))  # It holds symbols, but is already in the gate set.
        else:
            super()._add_without_rule(gate, wires)


def _is_symbolic_rotation(gate: cirq.Gate) -> bool:
    if cirq.qid_shape(gate) != (2,) or isinstance(gate, ScheduledGate):
        return False
    values = dict.fromkeys(cirq.parameter_names(gate), 0.5)
    return bool(values) and cirq.has_unitary(cirq.resolve_parameters(gate, values))


def _gate_of(op: Op, angle: float) -> cirq.Gate:
    return cirq_gate(op, (1,) if op == Op.PHASE else (), angle)


@functools.lru_cache(maxsize=256)
def _matrix_of(op: Op, angle: float) -> Array:
    return cirq.unitary(_gate_of(op, angle))
