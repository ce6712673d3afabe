"""Opening Qualtran's bloqs ahead of a run, since they allocate qubits that the circuit lacks."""

import sys

import cirq

from cirq_twotower.moments import circuits, dynamic, foreign, qualtran_gates


def open_bloqs(circuit: cirq.AbstractCircuit) -> tuple[cirq.AbstractCircuit, list[cirq.Qid]]:
    """The circuit with each bloq replaced by its gates, and the ancillas that those add."""
    if "qualtran" not in sys.modules or not any(map(_holds_bloq, circuit.all_operations())):
        return circuit, []
    layers = circuits.inline_subcircuits(circuit)
    moments = (ops for layer in layers for ops in circuits.side_by_side(layer, _opened))
    opened = cirq.Circuit.from_moments(*moments)
    return opened, sorted(opened.all_qubits() - circuit.all_qubits())


def _holds_bloq(op: cirq.Operation) -> bool:
    if subcircuit := circuits.subcircuit_of(op):
        return any(map(_holds_bloq, subcircuit.circuit.all_operations()))
    return qualtran_gates.is_bloq(foreign.gate_of(op.without_classical_controls()))


def _opened(op: cirq.Operation) -> circuits.Layers:
    if not _holds_bloq(op):
        return [[op]]
    if circuits.subcircuit_of(op):
        return [[circuits.with_subcircuit(op, _opened_loop)]]
    gate = foreign.required_gate(op.without_classical_controls())
    parts, _ = dynamic.opened(gate, op.qubits)
    if not parts and foreign.own_parts(gate, op.qubits, None) is None:
        raise ValueError(f"Qualtran gives {gate!s:.60} no decomposition. Use another bloq.")
    idle = [[cirq.I(qubit) for qubit in op.qubits]]
    return circuits.under_conditions(list(map(list, cirq.Circuit(parts))), op) or idle


def _opened_loop(loop: cirq.CircuitOperation) -> cirq.CircuitOperation:
    body = loop.circuit.unfreeze().transform_qubits(lambda qubit: loop.qubit_map.get(qubit, qubit))
    return loop.replace(circuit=open_bloqs(body)[0].freeze(), qubit_map={})
