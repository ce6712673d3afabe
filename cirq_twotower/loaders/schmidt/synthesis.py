"""States, isometries and unitaries as CNOTs and rotations.

An isometry has 2**m columns, and takes its input on the last m qubits, with the others in |0⟩. Each
is built only up to a diagonal before it, which is cheaper, and whatever runs earlier makes up for
that. So a circuit is written from its end to its start.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_twotower.loaders.schmidt import two_qubits
from cirq_twotower.loaders.schmidt.plain_gates import PlainGate, cnot, inverted, ladder, rotation
from cirq_twotower.loaders.schmidt.singular import completed, plain_svd
from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.lowering.matrix_rules import demultiplexed
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.moments.gate_table import Op

# X on both qubits of the magic basis, seen from outside it.
_BOTH_FLIPS = (two_qubits.MAGIC.conj().T @ two_qubits.MAGIC[::-1]).real


def synthesise(isometry: Array, qubits: range) -> tuple[list[PlainGate], Array]:
    """Gates G and phases d, where the isometry is G·diag(d). A real one has signs for d."""
    if isometry.shape[1] == 1 and len(qubits) > 1:
        return _folded(isometry, qubits)
    synthesiser = _Synthesiser(qubits)
    phases = synthesiser.isometry(isometry if isometry.imag.any() else isometry.real, qubits)
    synthesiser.use_magic(False)
    return [gate for part in reversed(synthesiser.parts) for gate in part], phases


def last(qubits: range, size: int) -> range:
    """The qubits that hold that many values."""
    return qubits[len(qubits) - qubits_for(size) :]


def copies(source: range, target: range, size: int) -> list[PlainGate]:
    """CNOTs that copy one of that many values from one register to another."""
    pairs = zip(last(source, size), last(target, size), strict=True)
    return [cnot(a, b, switch=True) for a, b in pairs]


def _folded(state: Array, qubits: range) -> tuple[list[PlainGate], Array]:
    """A state, as the matrix whose row is the first half of its qubits."""
    row, column = qubits[: len(qubits) // 2], qubits[len(qubits) // 2 :]
    u, values, v, _ = plain_svd(state.reshape(2 ** len(row), -1))
    (left, on_left), (right, on_right) = synthesise(u, row), synthesise(v, column)
    first, phase = synthesise((values * on_left * on_right)[:, None], last(row, len(values)))
    return first + copies(row, column, len(values)) + left + right, phase


class _Synthesiser:
    """Each method writes gates before those so far, and returns the diagonal that they lack."""

    def __init__(self, qubits: range) -> None:
        self.parts: list[Sequence[PlainGate]] = []
        self._pair, self._is_magic = qubits[-2:], False

    def use_magic(self, is_magic: bool) -> None:
        """Sets the basis of the last two qubits, for the gates that are written next."""
        if is_magic != self._is_magic:
            gates = two_qubits.into_magic(*self._pair)
            self.parts.append(inverted(gates) if is_magic else gates)
            self._is_magic = is_magic

    def isometry(self, matrix: Array, qubits: range) -> Array:
        """Any isometry. One of a real type takes fewer CNOTs."""
        phases = np.sign(matrix.diagonal())
        if (
            np.linalg.norm(matrix - np.eye(*matrix.shape) * phases) < NEGLIGIBLE_SIZE
            and phases.all()
        ):
            return np.asarray(phases)
        if len(qubits) == 1:
            return self._one_qubit(matrix, qubits[0])
        if not (self._is_magic and len(qubits) == 2) and (split := _as_kronecker(matrix)):
            top, rest = split
            return np.kron(self._one_qubit(top, qubits[0]), self.isometry(rest, qubits[1:]))
        if len(qubits) == 2 and (found := self._two_qubits(_as_unitary(matrix))) is not None:
            return found[: matrix.shape[1]]
        if matrix.shape[1] < len(matrix):
            return self._widening(matrix, qubits)
        return self._unitary(matrix, qubits) if _is_complex(matrix) else self._real(matrix, qubits)

    def _one_qubit(self, matrix: Array, qubit: int) -> Array:
        if qubit in self._pair:
            self.use_magic(False)
        upper, lower = matrix[:, 0]
        twist = cmath.phase(lower * upper.conjugate()) if _is_complex(matrix) else 0.0
        sides = (abs(lower), abs(upper)) if _is_complex(matrix) else (lower, upper)
        tilt = math.atan2(*sides)
        self.parts.append(rotation(Op.RY, qubit, 2 * tilt) + rotation(Op.RZ, qubit, twist))
        made = _turns(np.array([tilt]))
        if twist:
            made = np.exp([[-0.5j * twist], [0.5j * twist]]) * made
        return np.asarray(np.sign((made.conj().T @ matrix).diagonal()))

    def _two_qubits(self, unitary: Array) -> Array | None:
        if _is_complex(unitary):
            gates, phases = two_qubits.with_two_cnots(unitary, *self._pair) or ([], None)
        else:
            self.use_magic(True)
            signs = np.array([1, 1, 1, np.sign(np.linalg.det(unitary))])
            gates, phase = two_qubits.magic_pair(unitary * signs, *self._pair)
            phases = signs * round(math.cos(phase))
        self.parts.append(gates)
        return phases

    def _unitary(self, matrix: Array, qubits: range) -> Array:
        """The block-ZXZ form of Krol and Al-Ars, arXiv:2403.13692."""
        top, rest, half = qubits[0], qubits[1:], len(matrix) // 2
        after, angles, before = scipy.linalg.cossin(matrix, half, half, separate=True)
        final, late, inner_late = demultiplexed(after[0], 1j * after[1])
        inner_early, early, first = demultiplexed(before[0], -1j * before[1])
        # Between the Hadamard gates, the CNOT that each outer ladder lacks is a sign.
        signs = np.repeat([1, -1], half // 2)
        upper, lower = (inner_late * np.exp(s * angles) @ inner_early for s in (-1j, 1j))
        third, middle, second = demultiplexed(upper, signs[:, None] * lower * signs)
        hadamard = PlainGate(Op.H, top)
        phases = self.isometry(final, rest)
        for gates, earlier in (
            (ladder(Op.RZ, late, rest, top, is_open=True), third),
            ([hadamard, *ladder(Op.RZ, middle, rest, top), hadamard], second),
            (ladder(Op.RZ, early, rest, top, is_open=True)[::-1], first),
        ):
            self.parts.append(gates)
            phases = self.isometry(phases[:, None] * earlier, rest)
        return np.tile(phases, 2)

    def _real(self, matrix: Array, qubits: range) -> Array:
        """The cosine-sine decomposition, with real blocks that all have one determinant."""
        half, signs = len(matrix) // 2, np.ones(len(matrix))
        signs[-1] = np.sign(np.linalg.det(matrix))
        after, angles, before = scipy.linalg.cossin(matrix * signs, half, half, separate=True)
        if np.linalg.det(after[0]) * np.linalg.det(after[1]) < 0:
            after[1][:, 0] *= -1
            before[1][0] *= -1
            angles[0] *= -1
        phases = self._either(after, qubits, np.eye(half), half)[:, None]
        self._tilt(angles, qubits[0], qubits[1:])
        # The CZ gate that the tilt lacks.
        lower = np.repeat([1, -1], half // 2)[:, None] * before[1]
        pair = phases * before[0], phases * lower
        return np.asarray(signs * np.tile(self._either(pair, qubits, np.eye(half), half), 2))

    def _widening(self, matrix: Array, qubits: range) -> Array:
        """An isometry whose first qubit starts in |0⟩.

        The two halves of its rows span at most twice as many dimensions as it has columns. So they
        are made on one qubit more than the input has, and a wider isometry then puts them in place.
        """
        halves, size = np.split(matrix, 2), matrix.shape[1]
        basis = np.eye(size)
        if len(halves[0]) > size:
            basis = np.linalg.qr(np.hstack(halves))[0]
        narrow = np.vstack([basis.conj().T @ half for half in halves])
        half = len(narrow) // 2
        after, angles, before = scipy.linalg.cossin(_as_unitary(narrow), half, size, separate=True)
        # LAPACK puts the lower half's columns last.
        upper, lower = after[0], np.roll(after[1], size, axis=1)
        if not _is_complex(matrix) and np.linalg.det(upper) * np.linalg.det(lower) < 0:
            lower[:, 0] *= -1
            angles[0] *= -1
        phases = self._either((upper, lower), qubits, basis, size)
        self._tilt(angles, qubits[0], last(qubits, size))
        return self.isometry(phases[:, None] * before[0], last(qubits, size))

    def _tilt(self, angles: Array, top: int, controls: range) -> None:
        """Ry by twice the angles, but for a CZ gate from the first control before it."""
        self.use_magic(False)
        hadamard = PlainGate(Op.H, top)
        self.parts.append(
            [hadamard, *ladder(Op.RY, -2 * angles, controls, top, is_open=True), hadamard]
        )

    def _either(self, pair: Sequence[Array], qubits: range, basis: Array, size: int) -> Array:
        """`basis` times `size` columns of one of two unitaries, as the first qubit chooses."""
        (upper, lower), top, rest = pair, qubits[0], qubits[1:]
        used = last(rest, len(upper))
        if _is_complex(upper):
            outer, angles, inner = demultiplexed(upper, lower)
            inner = self.isometry(basis @ outer, rest)[:, None] * inner
            self.parts.append(ladder(Op.RZ, angles, used, top))
            return self.isometry(inner[:, :size], used)
        outer, angles = _planes(upper @ lower.T)
        signs = self.isometry(basis @ outer, rest)
        inner = signs[:, None] * (_turns(angles / 2) @ outer.T @ lower)
        # The planes turn one way or the other. In the magic basis that is Rz on each of the pair.
        self.use_magic(True)
        even, odd = (angles * signs[0::2] * signs[1::2]).reshape(-1, 2).T
        for qubit, table in zip(self._pair, (even - odd, even + odd), strict=True):
            turns = ladder(Op.RZ, table / 2, used[:-2], qubit, is_open=True)
            self.parts.append([cnot(top, qubit), *turns, cnot(top, qubit)])
        if len(used) > 2:  # The CNOTs that those ladders lack.
            blocks = inner.reshape(2, -1, 4, len(inner))
            inner = np.stack([blocks[0], _BOTH_FLIPS @ blocks[1]]).reshape(inner.shape)
        return self.isometry(inner[:, :size], used)


def _is_complex(matrix: Array) -> bool:
    return matrix.dtype.kind == "c"


def _as_unitary(isometry: Array) -> Array:
    return completed(isometry, np.arange(isometry.shape[1]), len(isometry))


def _as_kronecker(matrix: Array) -> tuple[Array, Array] | None:
    """A gate on the first qubit and an isometry on the others, if the matrix is their product."""
    inputs = 2 if matrix.shape[1] == len(matrix) else 1
    blocks = matrix.reshape(2, len(matrix) // 2, inputs, -1).swapaxes(1, 2)
    rest = max(blocks[:, 0], key=np.linalg.norm)
    rest = rest * (math.sqrt(rest.shape[1]) / np.linalg.norm(rest))
    top = (blocks * rest.conj()).sum(axis=(2, 3)) / rest.shape[1]
    is_product = np.linalg.norm(blocks - top[:, :, None, None] * rest) < NEGLIGIBLE_SIZE
    return (top, rest) if is_product else None


def _planes(turn: Array) -> tuple[Array, Array]:
    """A basis in whose pairs of columns a real matrix of determinant 1 turns, and the angles."""
    blocks, basis = scipy.linalg.schur(turn)
    starts = np.flatnonzero(blocks.diagonal(-1))
    paired = np.column_stack([starts, starts + 1]).ravel()
    # The eigenvalues -1 and 1 each come an even number of times.
    single = sorted(set(range(len(turn))).difference(paired), key=lambda k: blocks[k, k] > 0)
    order = np.array([*paired, *single])
    first, second = order[0::2], order[1::2]
    return basis[:, order], np.arctan2(blocks[second, first], blocks[first, first])


def _turns(angles: Array) -> Array:
    """The matrix that turns each pair of coordinates by its angle."""
    cosines, sines = np.diag(np.cos(angles)), np.diag(np.sin(angles))
    return np.kron(cosines, np.eye(2)) + np.kron(sines, [[0, -1], [1, 0]])
