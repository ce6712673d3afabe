"""A matrix as an operator at its spectral norm, for a loader that takes it whole."""

from collections.abc import Sequence

import attrs
from typing_extensions import override

from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.loaders.loader import Form, TableRotation
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.level import Level


@attrs.frozen(slots=False, repr=False)
class SpectralGate(MatrixGate):
    """A gate G with ⟨i,0,0|G|0,j,0⟩ = mᵢⱼ/‖M‖₂, on the registers `row`, `col` and `slack`.

    It applies Vᵀ, rotates the slack qubit to σₖ/σ₁, moves k to the row, and applies U.
    """

    _is_exported = False
    _form = Form.SPECTRAL

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self._factorisation:
            raise ValueError("This gate needs a matrix without symbols, and a SchmidtLoader.")

    @property
    def scale(self) -> Scaled:
        """‖M‖₂."""
        assert self._factorisation
        return self._matrix.norm * Scaled.of(self._factorisation.spectral_share)

    @property
    @override
    def level(self) -> Level:
        return Level.OPERATORS

    @property
    @override
    def symbol(self) -> str:
        return "M"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [*super().register_sizes, ("slack", 1)]

    def _rotations(self) -> tuple[list[TableRotation], float | None]:
        raise TypeError(f"{self} is made from its matrix's factors, and has no table rotations.")
