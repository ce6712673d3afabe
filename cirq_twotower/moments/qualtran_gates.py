"""Qualtran's bloqs, as Cirq gates.

They undo each AND by a measurement, so Cirq takes them for noise, or for a dense matrix. With our
own AND in its place they are unitary circuits, at the cost that Qualtran states.
"""

import functools
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.moments.promised_gates import AndGate


def bloq_of(gate: cirq.Gate | None) -> Any:
    """The bloq that a gate is, or None. Whoever has one has imported Qualtran already."""
    if (qualtran := sys.modules.get("qualtran")) is None:
        return None
    bloq = getattr(gate, "bloq", None) if type(gate).__name__ == "BloqAsCirqGate" else gate
    return bloq if isinstance(bloq, qualtran.Bloq) else None


def is_bloq(gate: cirq.Gate | None) -> bool:
    """Whether a gate is a bloq, plain or under Cirq's controls."""
    if isinstance(gate, cirq.ControlledGate):
        return is_bloq(gate.sub_gate)
    return bloq_of(gate) is not None


def flattened(
    gate: cirq.Gate, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None
) -> list[cirq.Operation] | None:
    """A gate for which `is_bloq` holds, in gates that are no bloqs. None if it has no such form."""
    from qualtran import Controlled
    from qualtran.bloqs.basic_gates import TwoBitCSwap
    from qualtran.bloqs.mcmt import And

    context = context or cirq.DecompositionContext(cirq.SimpleQubitManager())
    if isinstance(gate, cirq.ControlledGate):
        return _under_controls(gate.sub_gate, gate.control_values, qubits, context)
    if isinstance(bloq := bloq_of(gate), And):
        return [AndGate([int(bloq.cv1), int(bloq.cv2)], uncompute=bloq.uncompute).on(*qubits)]
    if isinstance(bloq, TwoBitCSwap):
        return [cirq.CSWAP(*qubits)]
    if (parts := _decomposed(gate, qubits, context)) is not None:
        return [inner for op in parts for inner in _flat(op, context)]
    if isinstance(bloq, Controlled):
        inside = bloq.subbloq.on(*qubits[bloq.ctrl_spec.num_qubits :])
        return _under_controls(inside.gate, bloq.ctrl_spec.to_cirq_cv(), qubits, context)
    atom = _as_matrix_gate(gate)
    return None if atom is None else [atom.on(*qubits)]


@functools.lru_cache(maxsize=256)
def _as_matrix_gate(gate: cirq.Gate) -> cirq.Gate | None:
    if (matrix := cirq.unitary(gate, None)) is None:
        return None
    # A QROM is mostly controlled X gates.
    return cirq.X if np.array_equal(matrix, cirq.unitary(cirq.X)) else cirq.MatrixGate(matrix)


def _decomposed(
    gate: cirq.Gate, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext
) -> list[cirq.Operation] | None:
    """One step. A bloq may shift bits by rewiring them, which its Cirq decomposition leaves out."""
    import qualtran

    bloq, no_cirq_form = bloq_of(gate), qualtran.GateWithRegisters.decompose_from_registers
    has_cirq_form = getattr(type(bloq), "decompose_from_registers", no_cirq_form) != no_cirq_form
    if has_cirq_form or any(register.side != qualtran.Side.THRU for register in bloq.signature):
        return cirq.decompose_once_with_qubits(gate, qubits, None, context=context)
    try:
        composite = bloq.decompose_bloq()
    except (qualtran.DecomposeNotImplementedError, qualtran.DecomposeTypeError):
        return None
    inputs, rest = {}, iter(qubits)
    for register in bloq.signature:
        own = [next(rest) for _ in range(register.total_bits())]
        inputs[register.name] = np.array(own).reshape(*register.shape, register.bitsize)
    manager = _FreshQubits(context.qubit_manager)
    circuit, outputs = composite.to_cirq_circuit_and_quregs(manager, **inputs)
    parts = list(circuit.all_operations())
    places = [qubit for name in inputs for qubit in outputs[name].ravel()]
    for index, home in enumerate(qubits):
        if (place := places[index]) != home:
            parts.append(cirq.SWAP(place, home))
            places = [place if each == home else each for each in places]
    return parts


class _FreshQubits(cirq.QubitManager):
    """Never hands a qubit out again, so a bloq may free one of its inputs."""

    def __init__(self, source: cirq.QubitManager) -> None:
        self._source = source

    @override
    def qalloc(self, n: int, dim: int = 2) -> list[cirq.Qid]:
        return self._source.qalloc(n, dim)

    @override
    def qborrow(self, n: int, dim: int = 2) -> list[cirq.Qid]:
        return self._source.qalloc(n, dim)

    @override
    def qfree(self, qubits: Iterable[cirq.Qid]) -> None:
        pass


def _under_controls(
    gate: cirq.Gate, values: Any, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext
) -> list[cirq.Operation] | None:
    count = len(qubits) - gate.num_qubits()
    inside = flattened(gate, qubits[count:], context)
    return inside and [cirq.ControlledOperation(qubits[:count], op, values) for op in inside]


def _flat(op: cirq.Operation, context: cirq.DecompositionContext) -> list[cirq.Operation]:
    inside = flattened(op.gate, op.qubits, context) if op.gate and is_bloq(op.gate) else None
    return [op] if inside is None else inside
