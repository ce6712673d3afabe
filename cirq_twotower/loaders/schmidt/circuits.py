"""The three circuits of a matrix's factors, and the gates that they make together."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from cirq_twotower.loaders.schmidt import plain_gates
from cirq_twotower.loaders.schmidt.plain_gates import PlainGate, inverted, negated, transposed
from cirq_twotower.loaders.schmidt.singular import Singular
from cirq_twotower.loaders.schmidt.synthesis import copies, last, synthesise
from cirq_twotower.matrices.checking import as_numbers, qubits_for
from cirq_twotower.moments.gate_table import NO_QUBIT, Op
from cirq_twotower.value import Value

# Far above the rounding of any synthesis, and far below what a wrong gate does.
_FIT = 1e-10


def _as_plain_gates(rows: Iterable[Sequence[Any]]) -> tuple[PlainGate, ...]:
    return tuple(
        PlainGate(int(op), int(target), int(control), float(angle), bool(switch))
        for op, target, control, angle, switch in rows
    )


def _as_weights(weights: Any) -> tuple[complex, ...]:
    return tuple(as_numbers(weights, "weights").tolist())


def registers(singular: Singular) -> tuple[range, range]:
    """The qubits of the row and the column."""
    rows, columns = qubits_for(len(singular.left)), qubits_for(len(singular.right))
    return range(rows), range(rows, rows + columns)


@attrs.frozen(repr=False, cache_hash=True)
class SchmidtCircuits(Value):
    """Circuits for M = U·diag(weights)·Vᵀ, on the qubits of its row and then of its column.

    They are what is stored, and not U and V, since each step of the synthesis is as free to choose
    a basis as the SVD is.

    Attributes:
        weights: The singular values, with the phases that `left` and `right` lack.
        first: Prepares the weights on the last qubits of the row.
        left: U.
        right: V.
    """

    _is_exported = False

    weights: tuple[complex, ...] = attrs.field(converter=_as_weights)
    first: tuple[PlainGate, ...] = attrs.field(converter=_as_plain_gates)
    left: tuple[PlainGate, ...] = attrs.field(converter=_as_plain_gates)
    right: tuple[PlainGate, ...] = attrs.field(converter=_as_plain_gates)

    @classmethod
    def of(cls, singular: Singular) -> "SchmidtCircuits":
        """Synthesises the factors, with their weights normalised."""
        row, column = registers(singular)
        left, on_left = synthesise(singular.left, row)
        right, on_right = synthesise(singular.right, column)
        weights = singular.values / np.linalg.norm(singular.values) * on_left * on_right
        first, phase = synthesise(weights[:, None], last(row, len(weights)))
        first += plain_gates.rotation(Op.PHASE, NO_QUBIT, np.angle(phase).item())
        return cls(weights, first, left, right)

    def conjugated(self) -> "SchmidtCircuits":
        """Those of the entry-wise conjugate."""
        parts = (negated(gates, Op.RZ, Op.PHASE) for gates in (self.first, self.left, self.right))
        return SchmidtCircuits(np.conj(self.weights), *parts)

    def preparation(self, row: range, column: range) -> list[PlainGate]:
        """SP(M)."""
        return [*self.first, *copies(row, column, len(self.weights)), *self.left, *self.right]

    def modular(self, row: range, column: range) -> list[PlainGate]:
        """MSP(conj M), which for a column is the inverse of SP(M)."""
        copy, right = copies(row, column, len(self.weights)), negated(self.right, Op.RZ)
        return [*inverted(self.left), *copy, *inverted(self.first), *right]

    def spectral(self, row: range, column: range) -> list[PlainGate]:
        """⟨i,0,0|G|0,j,0⟩ = mᵢⱼ/‖M‖₂, where the last qubit is a slack qubit after the column."""
        size, shares = len(self.weights), np.array(self.weights) / np.abs(self.weights).max()
        tables = [(Op.RY, 2 * np.arccos(shares.real.clip(-1, 1)))]
        if shares.imag.any():
            tables = [
                (Op.RY, 2 * np.arccos(abs(shares).clip(0, 1))),
                (Op.RZ, -2 * np.angle(shares)),
            ]
        gates = transposed(self.right)
        for axis, angles in tables:
            if angles.any():
                gates += plain_gates.ladder(axis, angles, last(column, size), column.stop)
        return [*gates, *copies(column, row, size), *copies(row, column, size), *self.left]

    def fit(self, singular: Singular) -> bool:
        """Whether they load that matrix, as far as a random vector on each side can tell."""
        (row, column), size = registers(singular), len(singular.values)
        parts = (self.first, last(row, size)), (self.left, row), (self.right, column)
        if len(self.weights) != size or not all(_are_within(*part) for part in parts):
            return False
        rng = np.random.default_rng(0)
        probes = [rng.normal(size=2 ** len(qubits)) for _, qubits in parts]
        errors = [plain_gates.applied(self.first, np.eye(1, size)[0], parts[0][1]) - self.weights]
        for (gates, qubits), probe in zip(parts, probes, strict=True):
            fixed = (gate for gate in gates if not gate.switch)
            errors.append(plain_gates.applied(fixed, probe, qubits) - probe)
        _, x, y = probes
        made = plain_gates.applied(transposed(self.left), x, row)[:size] * self.weights
        made = made @ plain_gates.applied(transposed(self.right), y, column)[:size]
        wanted = (x @ singular.left * singular.values) @ (y @ singular.right)
        errors.append(made - wanted / np.linalg.norm(singular.values))
        return all(abs(error).max() < _FIT for error in errors)


def _are_within(gates: Sequence[PlainGate], qubits: range) -> bool:
    def is_within(op: int, target: int, control: int) -> bool:
        if op == Op.X:
            return target in qubits and control in qubits and target != control
        if op == Op.PHASE:
            return target == control == NO_QUBIT
        return op in (Op.RY, Op.RZ, Op.H) and target in qubits and control == NO_QUBIT

    return all(is_within(*gate[:3]) and np.isfinite(gate.angle) for gate in gates)
