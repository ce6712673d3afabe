"""Two-qubit unitaries in the magic basis, where a rotation of ℝ⁴ is a pair of one-qubit gates.

The facts are from Vatan and Williams, quant-ph/0308006, and from Shende, Markov and Bullock,
quant-ph/0308033.
"""

import cmath
import itertools
import math

import numpy as np

from cirq_twotower.loaders.schmidt.plain_gates import PlainGate, cnot, one_qubit_gate, rotation
from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import Op

MAGIC = np.array([[1, -1j, 0, 0], [0, 0, 1, 1j], [0, 0, -1j, -1], [1j, -1, 0, 0]]) * (0.5 + 0.5j)
"""The unitary of `into_magic`. It turns Z⊗Y into Z⊗I, and I⊗Y into I⊗Z."""
_ZZ = np.array([1, -1, -1, 1])
_MOST_REFINEMENTS = 8


def into_magic(high: int, low: int) -> list[PlainGate]:
    """The gates of `MAGIC`. None is a switch, so they must be undone later."""
    return [
        PlainGate(Op.RZ, high, angle=-math.pi / 2),
        PlainGate(Op.RZ, low, angle=-math.pi / 2),
        PlainGate(Op.H, low),
        PlainGate(Op.RZ, low, angle=math.pi / 2),
        cnot(low, high),
    ]


def magic_pair(turn: Array, high: int, low: int) -> tuple[list[PlainGate], float]:
    """A rotation of ℝ⁴ as one-qubit gates in the magic basis, and a phase of 0 or π."""
    blocks = (MAGIC @ turn @ MAGIC.conj().T).reshape(2, 2, 2, 2).swapaxes(1, 2)
    second = max(blocks[0], key=np.linalg.norm)
    second = second / cmath.sqrt(np.linalg.det(second))
    first = (blocks * second.conj()).sum(axis=(2, 3)) / 2
    (above, phase), (below, other) = one_qubit_gate(first, high), one_qubit_gate(second, low)
    return above + below, phase + other


def with_two_cnots(unitary: Array, high: int, low: int) -> tuple[list[PlainGate], Array] | None:
    """Gates, and the diagonal that must come before them. None if rounding hides that diagonal."""
    phase, twist = cmath.phase(np.linalg.det(unitary)) / 4, 0.0

    def in_magic(twist: float) -> Array:
        return np.asarray(MAGIC.conj().T @ (unitary * np.exp(-1j * (phase + twist * _ZZ))) @ MAGIC)

    # Two CNOTs do if the eigenvalues of UᵀU are conjugate pairs, so if their sum is real. Its
    # imaginary part is a sinusoid in the twist. As a product of sines it is precise even if tiny.
    for _ in range(_MOST_REFINEMENTS):
        sines = _pair_sines(in_magic(twist))
        if abs(sines).min() < NEGLIGIBLE_SIZE / 4:
            break
        value, slope = sines.prod(), _pair_sines(in_magic(twist + math.pi / 4)).prod()
        twist -= math.atan2(value * math.copysign(1, slope), abs(slope)) / 2
    else:
        return None
    after, (a, b), before = _paired_factors(in_magic(twist))
    (first, early), (last, late) = magic_pair(before, high, low), magic_pair(after, high, low)
    middle = rotation(Op.RZ, high, -a - b) + rotation(Op.RY, low, b - a)
    gates = [*first, cnot(low, high), *middle, cnot(low, high), *last]
    return gates, np.exp(1j * (phase + early + late + twist * _ZZ))


def _pair_sines(special: Array) -> Array:
    """For each way to pair the eigenvalues of UᵀU, how far the pairs are from conjugate."""
    angles = np.angle(np.linalg.eigvals(special.T @ special))[:3]
    return np.asarray(np.sin((angles.sum() - angles) / 2))


def _paired_factors(special: Array) -> tuple[Array, tuple[float, float], Array]:
    """U as a rotation, the phases a, b, -b and -a, and a rotation."""
    square = special.T @ special
    # Its real part has its eigenvectors, if it is first turned so that no two eigenvalues merge.
    angles = np.angle(np.linalg.eigvals(square))
    merging = np.array([(a + b) / 2 for a, b in itertools.combinations(angles, 2)])
    turns = np.arange(12) * math.pi / 12
    turn = turns[abs(np.sin(turns[:, None] - merging)).min(axis=1).argmax()]
    vectors = np.linalg.eigh((square * cmath.exp(-1j * turn)).real)[1]
    values = (vectors.T @ square @ vectors).diagonal()
    partner = 1 + int(abs(values[0] * values[1:] - 1).argmin())
    order = [0, *(k for k in (1, 2, 3) if k != partner), partner]
    vectors = vectors[:, order]
    vectors[:, 0] *= np.sign(np.linalg.det(vectors))
    a, b = np.angle(values[order[:2]]) / 2
    return (special @ vectors * np.exp(-1j * np.array([a, b, -b, -a]))).real, (a, b), vectors.T
