"""Dynamic gates: other people's gates that decompose into measurements, resets or conditions."""

from collections.abc import Sequence
from typing import TypeGuard

import cirq

from cirq_twotower.moments import circuits, foreign, qualtran_gates, unitaries
from cirq_twotower.moments.registers import ancilla_prefix

_READOUTS = cirq.MeasurementGate | cirq.PauliMeasurementGate | cirq.ResetChannel


def is_dynamic(gate: cirq.Gate | None) -> TypeGuard[cirq.Gate]:
    """Whether a gate is just its parts, of which some are not unitary."""
    if gate is None or isinstance(gate, _READOUTS):
        return False
    if qualtran_gates.is_bloq(gate):
        return _has_dynamic_parts(gate)
    if cirq.has_unitary(gate):
        # A gate that is too wide to check is what it decomposes into, whatever it claims.
        if foreign.is_stock(gate) or gate.num_qubits() <= unitaries.WIDEST_MATRIX:
            return False
    elif hasattr(gate, "_mixture_"):  # cirq.has_mixture might build a wide gate's matrix.
        return False
    if cirq.is_parameterized(gate) and not cirq.is_measurement(gate):
        return False
    return _has_dynamic_parts(gate)


def _has_dynamic_parts(gate: cirq.Gate) -> bool:
    parts, _ = opened(gate, cirq.LineQid.for_gate(gate))
    return any(not _is_unitary(op) or is_dynamic(op.gate) for op in parts)


def _is_unitary(op: cirq.Operation) -> bool:
    return not op.classical_controls and cirq.has_unitary(op)


def is_readout(gate: cirq.Gate) -> bool:
    """Whether a gate is a measurement or a reset, and no more than that."""
    if qualtran_gates.is_bloq(gate):
        return False
    return (isinstance(gate, _READOUTS) or cirq.is_measurement(gate)) and not is_dynamic(gate)


def opened(
    gate: cirq.Gate, qubits: Sequence[cirq.Qid]
) -> tuple[list[cirq.Operation], list[cirq.Qid]]:
    """A gate's parts in their order, and the ancillas that they allocate and leave in |0⟩.

    The names of the keys may depend on `qubits`.
    """
    manager = cirq.SimpleQubitManager(ancilla_prefix(qubits))
    own = foreign.own_parts(gate, qubits, manager) or []
    layers = circuits.inline_subcircuits([op] for op in own)
    parts = [op for layer in layers for op in layer]
    last_use = {qubit: op for op in parts for qubit in op.qubits}
    ancillas = [qubit for qubit in last_use if qubit not in qubits]
    measured = (q for q in ancillas if isinstance(last_use[q].gate, cirq.MeasurementGate))
    return [*parts, *map(cirq.reset, measured)], ancillas


def opened_in_place(gate: cirq.Gate, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """A gate's parts, for a simulator, which has no qubits to spare."""
    parts, ancillas = opened(gate, qubits)
    if ancillas:
        raise ValueError(
            f"{gate!s:.60} is not unitary, and allocates qubits of its own. "
            "Lower the circuit with to_cnot first, which adds those qubits to it."
        )
    return parts


def keys_touched(op: cirq.Operation) -> set[cirq.MeasurementKey]:
    """The keys that an operation writes or reads, also those that its gates do not declare."""
    keys = set(cirq.measurement_keys_touched(op))
    bare = op.without_classical_controls()
    if is_dynamic(gate := bare.gate):
        keys.update(*map(keys_touched, opened_in_place(gate, op.qubits)))
    elif isinstance(loop := bare.untagged, cirq.CircuitOperation) and loop.repeat_until:
        once = loop.replace(repeat_until=None).mapped_circuit()
        keys.update(*map(keys_touched, once.all_operations()))
    return keys
