"""The part of one gate's unitary that post-selection keeps."""

from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array


@attrs.frozen(eq=False)
class Slice:
    """A matrix between two registers, as a list of its nonzeros.

    Attributes:
        shape: Rows and columns.
        rows: The row of each value.
        columns: The column of each value.
        values: The nonzeros.
        error: A bound on the Frobenius distance from the matrix that the slice stands for.
    """

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array
    error: float

    def conjugated(self) -> "Slice":
        """The entry-wise conjugate."""
        if not np.iscomplexobj(self.values):
            return self
        return attrs.evolve(self, values=self.values.conj())

    def transposed(self) -> "Slice":
        """The transpose."""
        return Slice(self.shape[::-1], self.columns, self.rows, self.values, self.error)

    def with_more_error(self, error: float) -> "Slice":
        """The slice, standing for matrices that may be this much further away."""
        return attrs.evolve(self, error=self.error + error)

    def cropped(self, rows: int, columns: int) -> "Slice":
        """The top left corner."""
        kept = (self.rows < rows) & (self.columns < columns)
        entries = self.rows[kept], self.columns[kept], self.values[kept]
        return Slice((rows, columns), *entries, self.error)


def transposed(slices: Sequence[Slice]) -> list[Slice]:
    """The slices whose product is the transpose of these ones'."""
    return [piece.transposed() for piece in reversed(slices)]
