"""The Kerenidis-Prakash tree: a matrix as partial norms and rotation angles."""

import numpy as np

from cirq_twotower.matrices.checking import Array, MatrixLike
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import largest_part, shifted


class KPTree:
    """The binary tree of partial norms over a matrix's entries, row by row.

    Rows and columns are padded with zeros to powers of two. Level l has 2**l nodes, and the
    entries are the leaves. Each node above them has the angle 2·atan2(right, left), by which
    qubit l is rotated when the earlier qubits spell that node's index. The signs of real data
    are folded into the last level of angles, which therefore have period 4π.

    >>> tree = ctt.KPTree([[0, 0], [-3, 4]])
    >>> tree.norms
    (array([5.]), array([0., 5.]), array([0., 0., 3., 4.]))
    >>> np.cos(tree.angles[1] / 2)
    array([ 1. , -0.6])

    Args:
        matrix: Real or complex, finite and not all zero. A vector is a column.

    Attributes:
        row_qubits: The number of levels that choose a row.
        column_qubits: The number of levels below them, which choose a column.
        norms: For each level, the root's first, the norms of the entries under its nodes.
        angles: For each level but the leaves, the angles of its nodes.
        phases: The argument of each leaf.
    """

    def __init__(self, matrix: MatrixLike) -> None:
        matrix = Matrix.of(matrix)
        self.row_qubits, self.column_qubits = matrix.widths
        padded = np.zeros((2**self.row_qubits, 2**self.column_qubits), matrix.numbers.dtype)
        padded[: matrix.shape[0], : matrix.shape[1]] = matrix.numbers
        # A column has no levels below its rows to hold the signs, so it is read as one row.
        rows = padded if self.column_qubits else padded.T

        # Each row has a scale of its own, so that U is right even for a row that V rounds away.
        largest = largest_part(rows, axis=1)
        exponents = np.frexp(largest)[1]
        top = int(exponents[largest > 0].max())
        leaves = shifted(rows, -exponents[:, None])
        column_norms, column_angles = _merge_pairs(abs(leaves) if matrix.is_complex else leaves)
        row_norms, row_angles = _merge_pairs(shifted(column_norms[0].T, exponents - top))

        norms = [shifted(level, top) for level in row_norms[:-1]]
        norms += [shifted(level, exponents[:, None]) for level in column_norms]
        self.norms = _frozen(norms)
        self.angles = _frozen(row_angles + column_angles)
        (self.phases,) = _frozen([np.angle(padded)])


def _merge_pairs(leaves: Array) -> tuple[list[Array], list[Array]]:
    """The norms and angles of one tree over each row of `leaves`, from the roots down."""
    norms, angles = [np.abs(leaves)], []
    level = leaves
    while level.shape[1] > 1:
        left, right = level[:, 0::2], level[:, 1::2]
        angles.append(2 * np.arctan2(right, left))
        level = np.hypot(left, right)
        norms.append(level)
    return norms[::-1], angles[::-1]


def _frozen(levels: list[Array]) -> tuple[Array, ...]:
    flat = tuple(level.ravel() for level in levels)
    for level in flat:
        level.flags.writeable = False
    return flat
