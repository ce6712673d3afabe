"""The circuit for two matrices that the towers grew out of."""

import functools
from collections.abc import Sequence
from typing import Any, Self, cast

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.state_prep import RowNormsGate, RowStatesGate
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.moments.schedule import Call
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain, divisor_of
from cirq_twotower.towers.encoding import last_qubits
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.wiring import FactorCall, Share, Wiring


class TwoMatrixCircuit(ProductCircuit):
    """The product AB by the circuit of Bernasconi, Berti, Del Corso and Poggiali.

    This is the paper's figure 2a: V(A), a swap of two registers, V(Bᵀ), U(Bᵀ), the swap again,
    and U(conj A)†. The amplitude of |k, i, 0⟩ is then entry (i, k), divided by ‖A‖_F·‖B‖_F.
    The swapped registers are both as wide as the wider of A's rows and B's columns.

    >>> original = ctt.TwoMatrixCircuit([[1, 2], [3, 4]], [[0, 1], [-1, 0]])
    >>> original.read_product(original.circuit().final_state_vector()).round(6)
    array([[-2.,  1.],
           [-4.,  3.]])

    Args:
        left: A.
        right: B.
        loader: How the matrices are loaded.

    Raises:
        TypeError: A factor is no matrix, or `loader` is no `Loader`.
        ValueError: The shapes do not fit, or a matrix is all zeros or not finite.

    References:
        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191).
    """

    def __init__(
        self, left: MatrixLike, right: MatrixLike, loader: Loader = DEFAULT_LOADER
    ) -> None:
        self._chain, self._loader = Chain.of([left, right]), check_loader(loader)
        if not all(isinstance(factor, Matrix) for factor in self._chain.factors):
            raise TypeError("left and right must be matrices. TwoTower takes gates and circuits.")
        _ = self.wiring  # Builds the gates, and so refuses a matrix that is too large.

    __eq__, __hash__ = object.__eq__, object.__hash__

    @override
    def _wire(self) -> Wiring:
        (a, b), loader = cast(tuple[Matrix, Matrix], self._chain.factors), self._loader
        rows, inner, columns = self._chain.widths
        widths = [max(rows, columns), max(rows, columns), inner]
        top, middle, bottom = layout.register_indices(widths)
        row, column = last_qubits(middle, rows), last_qubits(middle, columns)

        def swaps(moment: int) -> list[Call]:
            return [Call(moment, cirq.SWAP, pair) for pair in zip(top, middle, strict=True)]

        of_a, of_b = (functools.partial(FactorCall, position=k) for k in (0, 1))
        calls = [
            of_a(0, RowNormsGate(a, loader), row),
            *swaps(1),
            of_b(2, RowNormsGate(b.transposed(), loader), column),
            of_b(3, RowStatesGate(b.transposed(), loader), np.append(column, bottom)),
            *swaps(4),
            of_a(5, RowStatesGate(a.conjugated(), loader) ** -1, np.append(row, bottom)),
        ]
        registers = [(f"q{k}", width) for k, width in enumerate(widths)]
        return Wiring(registers, calls, row, last_qubits(top, columns))

    @override
    def _shares(self) -> Sequence[Share]:
        return [Share(divisor_of(factor, Role.PREPARE)) for factor in self._chain.factors]

    @override
    def _with_chain(self, chain: Chain) -> Self:
        product = type(self)(chain.factors[0], chain.factors[1], self._loader)
        product._chain = chain
        return product

    @override
    def _arguments(self) -> dict[str, Any]:
        left, right = self._chain.as_arguments()
        return {"left": left, "right": right, "loader": self._loader}
