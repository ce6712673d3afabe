"""A gate's matrix, and checking other gates and decompositions against it."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array

WIDEST_MATRIX = 10
"""The most qubits on which a gate is checked. A wider gate is what it decomposes into."""

_MOST_CHECKED_QUBITS = 20  # With the ancillas of a decomposition.
_WIDEST_PROBED = 16  # Two gates are compared by what they make of one state.
_PROBES = 4
# Cirq multiplies in one matrix and a buffer, and the caller makes a copy.
_BYTES_PER_ENTRY = 48
# A matrix that misses being unitary by an amount between these has been rounded.
_FINEST_ROUNDING, _COARSEST_ROUNDING = 1e-12, 1e-3
_NEWTON_STEPS = 4  # Each doubles the digits.


def tolerance(num_qubits: int) -> float:
    """The distance, in Frobenius norm, up to which two unitaries differ only by rounding."""
    return 2.0 ** (num_qubits - 48)


def states_matrix(gate: cirq.Gate) -> bool:
    """Whether a gate says what it does other than by decomposing."""
    return hasattr(gate, "_unitary_") or hasattr(gate, "_apply_unitary_")


def is_narrow(gate: cirq.Gate) -> bool:
    """Whether a gate has a matrix that is small enough to check."""
    return gate.num_qubits() <= WIDEST_MATRIX and cirq.has_unitary(gate)


def matrix_of(gate: cirq.Gate) -> Array:
    """`cirq.unitary(gate)`, unitary in double precision, unless that would not fit in memory."""
    qubits = set[cirq.Qid](cirq.LineQid.for_gate(gate))
    if not states_matrix(gate):  # Cirq then builds the matrix on the ancillas too.
        parts = cirq.decompose_once_with_qubits(gate, sorted(qubits), ())
        qubits.update(qubit for op in parts for qubit in op.qubits)
    require_memory(
        _BYTES_PER_ENTRY * 4 ** len(qubits),
        f"The matrix of {gate!s:.60}, on {len(qubits)} qubits,",
        "Give a circuit of narrower gates instead, with any ancillas among its qubits.",
    )
    matrix = cirq.unitary(gate)
    matrix = matrix.astype(np.promote_types(matrix.dtype, float), copy=False)
    # These steps lead to the nearest unitary. Unlike an SVD, they keep a block that is exact.
    for _ in range(_NEWTON_STEPS if is_rounded(matrix) else 0):
        matrix = 1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix)
    return matrix


def is_rounded(matrix: Array) -> bool:
    """Whether a matrix is unitary only to a few digits, as in single precision."""
    probe = np.exp(1j * np.arange(len(matrix)) ** 2)
    defect = np.abs((matrix @ probe).conj() @ matrix - probe.conj()).max()
    return bool(_FINEST_ROUNDING < defect < _COARSEST_ROUNDING)


def has_matrix(gate: cirq.Gate, matrix: Array) -> bool:
    """Whether that is the gate's matrix, phase included, but for rounding."""
    return cirq.has_unitary(gate) and bool(
        np.linalg.norm(matrix_of(gate) - matrix) <= tolerance(gate.num_qubits())
    )


def equal_up_to_phase(gate: cirq.Gate, other: Any, atol: float) -> Any:
    """Cirq's `_equal_up_to_global_phase_`, without the matrix of a wide gate."""
    if not isinstance(other, cirq.Gate):
        is_as_large = isinstance(other, np.ndarray) and len(other) == 2 ** gate.num_qubits()
        is_comparable = is_as_large or gate.num_qubits() <= WIDEST_MATRIX
        return is_comparable and cirq.Gate._equal_up_to_global_phase_(gate, other, atol)
    if (shape := cirq.qid_shape(gate)) != cirq.qid_shape(other):
        return False
    if gate == other:
        return True
    if len(shape) > _WIDEST_PROBED or not (cirq.has_unitary(gate) and cirq.has_unitary(other)):
        return False
    if len(shape) <= WIDEST_MATRIX:
        return cirq.Gate._equal_up_to_global_phase_(gate, other, atol)
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
    first, second = (
        cirq.apply_unitary(
            each, cirq.ApplyUnitaryArgs(probe.copy(), probe.copy(), range(len(shape)))
        )
        for each in (gate, other)
    )
    return cirq.allclose_up_to_global_phase(first, second, atol=atol)


def missing_phase(
    matrix: Array,
    parts: Sequence[cirq.Operation],
    qubits: Sequence[cirq.Qid],
    ancillas: Sequence[cirq.Qid],
) -> complex | None:
    """The phase that makes `parts` act as `matrix` and return their ancillas to 0, if one does."""
    wires = [*ancillas, *qubits]
    if len(wires) > _MOST_CHECKED_QUBITS or not all(
        len(op.qubits) <= WIDEST_MATRIX and cirq.has_unitary(op) for op in parts
    ):
        return None
    # On vectors of random phases, a matrix's mean square is that of its Frobenius norm. So a few
    # of them measure the difference, far faster than a product of the parts' matrices would.
    turns = np.random.default_rng(0).random((len(matrix), _PROBES))
    probes = np.exp(2j * np.pi * turns) / np.sqrt(_PROBES)
    wanted, state = np.zeros((2, *cirq.qid_shape(wires), _PROBES), complex)
    state.reshape(-1, _PROBES)[: len(matrix)] = probes
    wanted.reshape(-1, _PROBES)[: len(matrix)] = matrix @ probes
    for op in parts:
        tensor = cirq.unitary(op).reshape(cirq.qid_shape(op) * 2)
        axes = [wires.index(qubit) for qubit in op.qubits]
        state = np.tensordot(tensor, state, (range(len(axes), 2 * len(axes)), axes))
        state = np.moveaxis(state, range(len(axes)), axes)
    for phase in (1, np.exp(1j * np.angle(np.vdot(state, wanted)))):
        if np.linalg.norm(phase * state - wanted) <= tolerance(len(qubits)):
            return complex(phase)
    return None
