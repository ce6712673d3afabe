"""The paper's operators V, U, SP and MSP.

Both dimensions are padded with zeros to powers of two. Registers have their most significant qubit
first.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.loaders.loader import Form, TableRotation
from cirq_twotower.matrices.kp_tree import KPTree
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate

_Rotations = tuple[list[TableRotation], float | None]


@attrs.frozen(slots=False, repr=False)
class RowNormsGate(MatrixGate):
    """V(M): |0⟩ → Σᵢ ‖Mᵢ‖/‖M‖_F |i⟩, where Mᵢ is row i.

    >>> cirq.unitary(ctt.RowNormsGate([[0, -3], [4, 0]]))[:, 0].real
    array([0.6, 0.8])

    Args:
        matrix: M, real, complex or symbolic, and dense or SciPy sparse. A vector is a column.
        loader: How the rotations are built from gates.

    Raises:
        ValueError: `matrix` is all zeros, or is not finite.
        JobTooLargeError: The loader stores zeros too, and they do not fit in memory.

    Registers:
        `row` holds i, on ⌈log₂ rows⌉ qubits. The loader's ancillas follow.

    References:
        Kerenidis and Prakash, [Quantum Recommendation
        Systems](https://doi.org/10.4230/LIPIcs.ITCS.2017.49), for V and U.
    """

    @property
    @override
    def level(self) -> Level:
        return Level.OPERATORS

    @property
    @override
    def symbol(self) -> str:
        return "V"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return super().register_sizes[:1]

    def _rotations(self) -> _Rotations:
        matrix, (rows, columns) = self._matrix, self._matrix.widths
        if not columns:
            matrix = matrix.with_values(abs(Scaled.of(matrix.numeric_values).mantissa))
        return _tree_rotations(KPTree(matrix), slice(rows), with_phases=False), None


@attrs.frozen(slots=False, repr=False)
class RowStatesGate(MatrixGate):
    """U(M): |i⟩|0⟩ → |i⟩ Σⱼ mᵢⱼ/‖Mᵢ‖ |j⟩, where Mᵢ is row i.

    A row of zeros is left as it is.

    >>> cirq.unitary(ctt.RowStatesGate([[1, 0], [-3, 4]]))[:, 0b10].real
    array([ 0. ,  0. , -0.6,  0.8])

    Args:
        matrix: M, real, complex or symbolic, and dense or SciPy sparse. A vector is a column.
        loader: How the rotations are built from gates.

    Raises:
        ValueError: `matrix` is all zeros, or is not finite.
        JobTooLargeError: The loader stores zeros too, and they do not fit in memory.

    Registers:
        `row` and `col` hold i and j, on ⌈log₂ dimension⌉ qubits each. The loader's ancillas follow.

    References:
        Kerenidis and Prakash, [Quantum Recommendation
        Systems](https://doi.org/10.4230/LIPIcs.ITCS.2017.49), for V and U.
    """

    @property
    @override
    def level(self) -> Level:
        return Level.OPERATORS

    @property
    @override
    def symbol(self) -> str:
        return "U"

    def _rotations(self) -> _Rotations:
        tree = KPTree(self._matrix)
        if tree.column_qubits == 0:
            return _diagonal_rotations(tree)
        levels = slice(tree.row_qubits, None)
        return _tree_rotations(tree, levels, with_phases=self._matrix.is_complex), None


@attrs.frozen(slots=False, repr=False)
class _CompositeGate(MatrixGate):
    """A product of V and U. Below that level the loader gets both at once, and may merge them."""

    @property
    def level(self) -> Level:
        # A gate that is made from the matrix's factors has no V and U to open into.
        return Level.OPERATORS if self._factorisation else Level.COMPOSITES

    @property
    def _guarded_bits(self) -> int:
        # A vector is loaded as one row.
        return 0 if 1 in self._matrix.shape else super()._guarded_bits

    def _in_turn(self, *operators: ScheduledGate) -> Schedule:
        # V's tree is the top of this gate's, and U's is all of it, so the ancillas suffice.
        calls = []
        for moment, gate in enumerate(operators):
            data = np.arange(gate.num_qubits() - gate.num_ancillas)
            ancillas = self._width + np.arange(gate.num_ancillas)
            calls.append(Call(moment, gate, np.append(data, ancillas)))
        return Schedule.of(self.num_qubits(), len(calls), calls=calls)


@attrs.frozen(slots=False, repr=False)
class StatePrepGate(_CompositeGate):
    """SP(M) = U·V: |0,0⟩ → Σ mᵢⱼ/‖M‖_F |i,j⟩, with the exact signs and phases.

    SP† is its `cirq.inverse`. A vector v needs a single operator, and opens into U(vᵀ) alone.

    >>> gate = ctt.StatePrepGate([[0, 0], [-3, 4]])
    >>> circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(2)))
    >>> print(circuit)
    0: ───SP:row0───
          │
    1: ───SP:col0───
    >>> print(cirq.dirac_notation(circuit.final_state_vector()))
    -0.6|10⟩ + 0.8|11⟩

    Args:
        matrix: M, real, complex or symbolic, and dense or SciPy sparse. A vector is a column.
        loader: How the rotations are built from gates.

    Raises:
        ValueError: `matrix` is all zeros, or is not finite.
        JobTooLargeError: The loader stores zeros too, and they do not fit in memory.

    Registers:
        `row` and `col` hold i and j, on ⌈log₂ dimension⌉ qubits each. The loader's ancillas follow.

    References:
        Kerenidis and Prakash, [Quantum Recommendation
        Systems](https://doi.org/10.4230/LIPIcs.ITCS.2017.49), for V and U.

        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191).
    """

    _form = Form.STATE

    @property
    @override
    def symbol(self) -> str:
        return "SP"

    def _rotations(self) -> _Rotations:
        return _preparation(self._matrix)

    def _build(self, level: Level) -> Schedule:
        if level > Level.OPERATORS:
            return super()._build(level)
        matrix, loader = self._matrix, self.loader
        if 1 in matrix.shape:
            return self._in_turn(RowStatesGate(_as_row(matrix), loader))
        return self._in_turn(RowNormsGate(matrix, loader), RowStatesGate(matrix, loader))


@attrs.frozen(slots=False, repr=False)
class ModularStatePrepGate(_CompositeGate):
    """MSP(M) = V†·U, for which ⟨0,j|MSP|i,0⟩ = mᵢⱼ/‖M‖_F.

    For a column v it is SP(conj v)†.

    >>> unitary = cirq.unitary(ctt.ModularStatePrepGate([[1, 2], [-2, 4]]))
    >>> 5 * unitary[:2, ::2].T.real
    array([[ 1.,  2.],
           [-2.,  4.]])

    Args:
        matrix: M, real, complex or symbolic, and dense or SciPy sparse. A vector is a column.
        loader: How the rotations are built from gates.

    Raises:
        ValueError: `matrix` is all zeros, or is not finite.
        JobTooLargeError: The loader stores zeros too, and they do not fit in memory.

    Registers:
        `row` and `col` hold i and j, on ⌈log₂ dimension⌉ qubits each. The loader's ancillas follow.

    References:
        Kerenidis and Prakash, [Quantum Recommendation
        Systems](https://doi.org/10.4230/LIPIcs.ITCS.2017.49), for V and U.

        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191).
    """

    _form = Form.MODULAR

    @property
    @override
    def symbol(self) -> str:
        return "MSP"

    def _rotations(self) -> _Rotations:
        rows, columns = self._matrix.widths
        if columns == 0:
            rotations, phase = _preparation(self._matrix.conjugated())
            return _undone(rotations), None if phase is None else -phase
        rotations, _ = _preparation(self._matrix)
        return rotations[rows:] + _undone(rotations[:rows]), None

    def _build(self, level: Level) -> Schedule:
        if level > Level.OPERATORS:
            return super()._build(level)
        matrix, loader = self._matrix, self.loader
        if matrix.shape[1] == 1:
            return self._in_turn(RowStatesGate(_as_row(matrix.conjugated()), loader) ** -1)
        if matrix.shape[0] == 1:
            return self._in_turn(RowStatesGate(matrix, loader))
        return self._in_turn(RowStatesGate(matrix, loader), RowNormsGate(matrix, loader) ** -1)


def _preparation(matrix: Matrix) -> _Rotations:
    tree = KPTree(matrix)
    if not tree.stored_angles:
        return _diagonal_rotations(tree)
    return _tree_rotations(tree, slice(None), with_phases=matrix.is_complex), None


def _undone(rotations: list[TableRotation]) -> list[TableRotation]:
    return [rotation.inverse() for rotation in reversed(rotations)]


def _as_row(vector: Matrix) -> Matrix:
    return vector if vector.shape[0] == 1 else vector.transposed()


def _tree_rotations(tree: KPTree, levels: slice, *, with_phases: bool) -> list[TableRotation]:
    """The rotations of some levels of the tree, which end at the last if there are phases."""
    table, width = tree.pattern.table, tree.pattern.width
    rotations = [
        TableRotation(Op.RY, table(k, tree.stored_angles[k])) for k in range(width)[levels]
    ]
    if with_phases:
        # The last qubit starts in |0⟩, where Rz·Ry·Rz gives both its amplitudes any phase.
        left, right = tree.pattern.paired(width, tree.stored_phases)
        rotations.insert(-1, TableRotation(Op.RZ, table(width - 1, -(left + right))))
        rotations.append(TableRotation(Op.RZ, table(width - 1, right - left)))
    return rotations


def _diagonal_rotations(tree: KPTree) -> tuple[list[TableRotation], float]:
    """Rotations and a global phase that multiply each |x⟩ by the phase of the tree's leaf x."""
    rotations, phases = [], tree.stored_phases
    for level in range(tree.pattern.width, 0, -1):
        left, right = tree.pattern.paired(level, phases)
        rotations.append(TableRotation(Op.RZ, tree.pattern.table(level - 1, right - left)))
        phases = (left + right) / 2
    return rotations[::-1], float(phases[0])
