"""One step from a gate that has no schedule towards elementary gates."""

from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_twotower.lowering.matrix_rules import controlled_rows, matrix_rows
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import foreign, qualtran_gates
from cirq_twotower.moments.cirq_gates import Elementary, as_row, plain_control_values
from cirq_twotower.moments.unitaries import matrix_of

# Up to this width, a gate's matrix is searched for controls that its class does not declare.
_WIDEST_INSPECTED = 3
# A matrix on n qubits becomes about 3·4ⁿ elementary gates.
_WIDEST_SYNTHESISED = 8
_SYNTHESIS_ROUNDING = 1e-12


class Parts(NamedTuple):
    """Gates on the qubits 0, 1 and so on of a larger gate, and on clean ancillas after those."""

    gates: Sequence[tuple[Elementary | cirq.Gate, Sequence[int]]]
    num_ancillas: int = 0


def parts_of(gate: cirq.Gate) -> Parts | None:
    """Simpler gates with the same unitary, phase included, or None if there are none."""
    qubits = range(gate.num_qubits())
    if (row := as_row(gate)) is not None:
        return Parts([(row, qubits)])
    if set(cirq.qid_shape(gate)) - {2}:
        return None
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return Parts([])
    if cirq.is_parameterized(gate):
        return None
    if qualtran_gates.is_bloq(gate):
        return _decomposed(gate)
    if foreign.is_controlled(gate):
        return _controlled_parts(gate)
    # A gate that is defined by its decomposition may hold promises, which its matrix would lose.
    if len(qubits) <= 1 or (len(qubits) <= _WIDEST_INSPECTED and hasattr(gate, "_unitary_")):
        matrix = matrix_of(gate) if cirq.has_unitary(gate) else None
        if matrix is not None and not qubits:
            return Parts(matrix_rows(matrix, qubits))
        if matrix is not None and np.array_equal(matrix[:-2], np.eye(len(matrix))[:-2]):
            return Parts(controlled_rows(matrix[-2:, -2:], (1,) * (len(qubits) - 1)))
    # Cirq decomposes a 4×4 matrix into partial CZs, which would take twice the CNOTs.
    is_pair_matrix = len(qubits) == 2 and isinstance(foreign.refined(gate), cirq.MatrixGate)
    if not is_pair_matrix and (parts := _decomposed(gate)) is not None:
        return parts
    if len(qubits) > _WIDEST_SYNTHESISED or not cirq.has_unitary(gate):
        return None
    matrix = matrix_of(gate)
    return (len(qubits) == 2 and _in_three_cnots(matrix)) or Parts(matrix_rows(matrix, qubits))


def _controlled_parts(gate: cirq.ControlledGate) -> Parts | None:
    sub_gate, count = gate.sub_gate, gate.num_controls()
    if (values := plain_control_values(gate)) is None:
        terms = sorted(set(gate.control_values.expand()))
        plain = (cirq.ControlledGate(sub_gate, control_values=term) for term in terms)
        return Parts([(part, range(gate.num_qubits())) for part in plain])
    if sub_gate.num_qubits() == 1 and cirq.has_unitary(sub_gate):
        return Parts(controlled_rows(matrix_of(sub_gate), values))
    if (inside := parts_of(sub_gate)) is None:
        return None

    def controlled(part: Elementary | cirq.Gate) -> Elementary | cirq.Gate:
        if isinstance(part, Elementary):
            return Elementary(part.op, values + part.control_values, part.angle)
        return cirq.ControlledGate(part, control_values=values)

    gates = [
        (controlled(part), [*range(count), *(count + qubit for qubit in qubits)])
        for part, qubits in inside.gates
    ]
    return Parts(gates, inside.num_ancillas)


def _decomposed(gate: cirq.Gate) -> Parts | None:
    qubits = cirq.LineQubit.range(gate.num_qubits())
    operations = foreign.decomposition(gate, qubits, cirq.SimpleQubitManager())
    return None if operations is None else _as_parts(operations, qubits)


def _in_three_cnots(matrix: Array) -> Parts | None:
    """Cirq's synthesis of a two-qubit gate with its phase put back, unless it lost more."""
    a, b = qubits = cirq.LineQubit.range(2)
    operations = cirq.two_qubit_matrix_to_cz_operations(a, b, matrix, allow_partial_czs=False)
    built = cirq.Circuit(operations).unitary(qubits)
    phase = np.exp(1j * np.angle(np.vdot(built, matrix)))
    if np.linalg.norm(phase * built - matrix) > _SYNTHESIS_ROUNDING:
        return None
    return _as_parts([*operations, cirq.global_phase_operation(phase)], qubits)


def _as_parts(operations: Sequence[cirq.Operation], qubits: Sequence[cirq.Qid]) -> Parts | None:
    index = {qubit: i for i, qubit in enumerate(qubits)}
    gates = []
    for op in operations:
        if (part := foreign.gate_of(op)) is None:
            return None
        gates.append((part, [index.setdefault(qubit, len(index)) for qubit in op.qubits]))
    return Parts(gates, len(index) - len(qubits))
