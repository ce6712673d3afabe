"""One-qubit steps as Clifford gates, T gates and rotations about Z."""

import functools
import math
import threading
from collections.abc import Sequence

import cirq
from typing_extensions import override

from cirq_twotower.lowering.angles import NO_MULTIPLE, eighth_turns
from cirq_twotower.lowering.names import FreshNames
from cirq_twotower.lowering.rules import GateSet
from cirq_twotower.lowering.writer import Run, Writer
from cirq_twotower.moments.gate_table import Op

_S_INVERSE, _T_INVERSE = cirq.S**-1, cirq.T**-1
_POWERS_OF_T: list[list[cirq.Gate]] = [
    [],
    [cirq.T],
    [cirq.S],
    [cirq.S, cirq.T],
    [cirq.Z],
    [cirq.Z, cirq.T],
    [_S_INVERSE],
    [_T_INVERSE],
]
# T gates are left out: counts could not see them cancel.
_UNDOES: dict[cirq.Gate, cirq.Gate] = {
    cirq.H: cirq.H,
    cirq.X: cirq.X,
    cirq.S: _S_INVERSE,
    _S_INVERSE: cirq.S,
}
_LETTERS: dict[str, cirq.Gate] = {"H": cirq.H, "S": cirq.S, "T": cirq.T, "X": cirq.X}
# pygridsynth sets mpmath's precision, of which a process has only one.
_SYNTHESIS_LOCK = threading.Lock()
_FLOAT_BITS = 53


class CliffordTWriter(Writer):
    """Synthesises rotations to an accuracy, or leaves them as Rz gates if that is None."""

    def __init__(self, names: FreshNames, accuracy: float | None) -> None:
        super().__init__(names, GateSet.CLIFFORD_T)
        self._accuracy = accuracy

    @override
    def finish(self) -> list[cirq.Operation]:
        # A rotation by 0 takes no gate, but without its qubit a state vector has another shape.
        operations = super().finish()
        used = {qubit for op in operations for qubit in op.qubits}
        return operations + [cirq.I(qubit) for qubit in self._qubits if qubit not in used]

    def _gates_for(self, run: Run) -> tuple[Sequence[cirq.Gate], float]:
        gates, half_turns = list[cirq.Gate](), 0.0
        for op, angle in run:
            if op.has_angle:
                parts, missing = rotation_gates(op, angle, self._accuracy)
                half_turns += missing
            else:
                parts = [cirq.X if op == Op.X else cirq.H]
            for gate in parts:
                if gates and _UNDOES.get(gate) is gates[-1]:
                    gates.pop()
                else:
                    gates.append(gate)
        return gates, half_turns


def rotation_gates(op: Op, angle: float, accuracy: float | None) -> tuple[list[cirq.Gate], float]:
    """The gates of a one-qubit rotation, and the phase that they lack in units of π."""
    turns = int(eighth_turns(angle, accuracy or 0.0))
    if turns != NO_MULTIPLE:
        gates, missing = _POWERS_OF_T[turns % 8], 0.0 if op == Op.PHASE else -turns / 8
    else:
        gates, missing = _synthesised(angle, accuracy)
        missing += angle / math.tau if op == Op.PHASE else 0.0
    return [_S_INVERSE, cirq.H, *gates, cirq.H, cirq.S] if op == Op.RY else gates, missing


@functools.lru_cache(maxsize=4096)
def _synthesised(angle: float, accuracy: float | None) -> tuple[list[cirq.Gate], float]:
    """Rz(angle), and the phase that the gates lack in units of π."""
    if accuracy is None:
        return [cirq.rz(angle)], 0.0
    if angle < 0:  # Rotations mostly come in opposite pairs, and synthesis is slow.
        gates, missing = _synthesised(-angle, accuracy)
        return [cirq.X, *gates, cirq.X], missing
    try:
        import mpmath
        from pygridsynth import gridsynth_gates
    except ImportError as error:
        raise ImportError(
            'Synthesising rotations needs pygridsynth. Run: pip install ".[synthesis]", or leave '
            "out rotation_accuracy to keep them as Rz gates."
        ) from error
    with _SYNTHESIS_LOCK, mpmath.workprec(_FLOAT_BITS):
        word = gridsynth_gates(mpmath.mpf(angle), mpmath.mpf(accuracy))
    # The word is a product of matrices, so its last letter acts first. W is a phase of π/4.
    return [_LETTERS[letter] for letter in reversed(word) if letter != "W"], word.count("W") / 4
