"""Matrices as elementary gates, exact to rounding and with their phase.

Cirq's own routines drop the phase, and angles below about 10⁻⁸.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.walsh import gray_flips, parities, walsh_transform
from cirq_twotower.moments.cirq_gates import Elementary
from cirq_twotower.moments.gate_table import Op

Rows = list[tuple[Elementary, Sequence[int]]]


def euler_angles(matrix: Array) -> tuple[float, float, float, float]:
    """The phase p and the angles a, b and c of exp(i·p)·Rz(c)·Ry(b)·Rz(a), with 0 ≤ b ≤ π."""
    phase, cosine, sine = _special_unitary(matrix)
    total, difference = -2 * cmath.phase(cosine), 2 * cmath.phase(sine)
    # At either pole only one combination of the outer angles counts, so one rotation will do.
    if abs(sine) < NEGLIGIBLE_SIZE / 8:
        return phase, 0.0, 0.0, total
    if abs(cosine) < NEGLIGIBLE_SIZE / 8:
        return phase, 0.0, math.pi, difference
    tilt = 2 * math.atan2(abs(sine), abs(cosine))
    return phase, (total - difference) / 2, tilt, (total + difference) / 2


def controlled_rows(matrix: Array, values: tuple[int, ...]) -> Rows:
    """A one-qubit gate under controls: a change of basis around a controlled diagonal."""
    if not values:
        return matrix_rows(matrix, [0])
    phase, cosine, sine = _special_unitary(matrix)
    # The gate is exp(i·phase) times a rotation by twice `half` about the axis (x, y, z).
    x, y, z = -sine.imag, sine.real, -cosine.imag
    half = math.atan2(math.hypot(x, y, z), cosine.real)
    qubits = range(len(values) + 1)
    on_zero, on_one = (math.remainder(phase + s * half, math.tau) for s in (-1, 1))
    rows: Rows
    if min(abs(on_zero), abs(on_one)) < NEGLIGIBLE_SIZE:
        bit = int(abs(on_one) > abs(on_zero))
        rows = [(Elementary(Op.PHASE, (*values, bit), (on_zero, on_one)[bit]), qubits)]
    else:
        rows = [(Elementary(Op.RZ, values, 2 * half), qubits)]
        if abs(phase) >= NEGLIGIBLE_SIZE:
            rows.append((Elementary(Op.PHASE, values, phase), qubits[:-1]))
    tilt = math.atan2(math.hypot(x, y), z)
    for axis, angle in ((Op.RY, tilt), (Op.RZ, math.atan2(y, x) if sine else 0.0)):
        if angle:
            there, back = ((Elementary(axis, (), a), qubits[-1:]) for a in (-angle, angle))
            rows = [there, *rows, back]
    return rows


def matrix_rows(matrix: Array, qubits: Sequence[int]) -> Rows:
    """Any unitary, by the decomposition of Shende, Bullock and Markov, quant-ph/0406176."""
    if not qubits:
        return [(Elementary(Op.PHASE, (), cmath.phase(matrix.item())), ())]
    if len(qubits) == 1:
        phase, first, tilt, last = euler_angles(matrix)
        rotations = [(Op.RZ, first), (Op.RY, tilt), (Op.RZ, last)] if tilt else [(Op.RZ, last)]
        rows: Rows = [(Elementary(axis, (), angle), qubits) for axis, angle in rotations]
        return [*rows, (Elementary(Op.PHASE, (), phase), ())]
    half = len(matrix) // 2
    after, angles, before = scipy.linalg.cossin(matrix, half, half, separate=True)
    rotation = _multiplexed_rotation(Op.RY, 2 * angles, qubits)
    return _multiplexed_pair(before, qubits) + rotation + _multiplexed_pair(after, qubits)


def _special_unitary(matrix: Array) -> tuple[float, complex, complex]:
    """The phase that leaves a determinant of 1 when divided out, and then the first column."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    return phase, a * cmath.exp(-1j * phase), c * cmath.exp(-1j * phase)


def demultiplexed(upper: Array, lower: Array) -> tuple[Array, Array, Array]:
    """V, the angles of Rz, and W, where the two are V·D·W and V·D†·W and Rz applies D or D†."""
    squares, outer = scipy.linalg.schur(upper @ lower.conj().T, output="complex")
    angles = np.angle(squares.diagonal())
    return outer, -angles, np.exp(0.5j * angles)[:, None] * outer.conj().T @ lower


def _multiplexed_pair(pair: Sequence[Array], qubits: Sequence[int]) -> Rows:
    """One of two matrices, as the first qubit chooses."""
    outer, angles, inner = demultiplexed(*pair)
    rotation = _multiplexed_rotation(Op.RZ, angles, qubits)
    return matrix_rows(inner, qubits[1:]) + rotation + matrix_rows(outer, qubits[1:])


def _multiplexed_rotation(axis: Op, angles: Array, qubits: Sequence[int]) -> Rows:
    """Rotates the first qubit by the angle that the others select."""
    parts = (walsh_transform(angles) / len(angles)).tolist()
    flips, rows = gray_flips(len(qubits) - 1), Rows()
    for code, flip in zip(parities(1 << flips).tolist(), flips.tolist(), strict=True):
        rows.append((Elementary(axis, (), parts[code]), qubits[:1]))
        rows.append((Elementary(Op.X, (1,), 0.0), (qubits[-1 - flip], qubits[0])))
    return rows
