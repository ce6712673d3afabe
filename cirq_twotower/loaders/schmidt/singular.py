"""The singular value decomposition that is cheapest to load, out of the many that a matrix has."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.matrices.checking import Array, qubits_for


class Singular(NamedTuple):
    """A matrix as `left @ diag(values) @ right.T`, and the norm of what that leaves out.

    The number of values is a power of two. They are not sorted, and some may be 0.
    """

    left: Array
    values: Array
    right: Array
    dropped: float


def plain_svd(matrix: Array, most: int | None = None) -> Singular:
    """Decomposes a padded matrix of norm 1. A diagonal one gets the identity on both sides."""
    from scipy.optimize import linear_sum_assignment  # It is slow to import.

    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    tails = np.sqrt(np.cumsum(values[::-1] ** 2))[::-1]
    rank = min(int((tails > NEGLIGIBLE_SIZE).sum()), most or len(values))
    left, values, right = left[:, :rank], values[:rank], right[:rank].T
    start = 0
    while start < rank:
        equal = slice(
            start, start + int((values[start:] > values[start] * (1 - NEGLIGIBLE_SIZE)).sum())
        )
        # Any basis will do for equal values. This one is triangular, with a positive diagonal.
        turn, triangle, _ = scipy.linalg.qr(right[:, equal].T, mode="economic", pivoting=True)
        turn = turn * np.sign(triangle.diagonal())
        left[:, equal], right[:, equal] = left[:, equal] @ turn, right[:, equal] @ turn.conj()
        values[equal], start = values[equal].mean(), equal.stop
    size = 2 ** qubits_for(rank)
    slots = linear_sum_assignment(abs(right[:size].T), maximize=True)[1]
    spread = np.zeros(size)
    spread[slots] = values
    dropped = float(tails[rank]) if rank < len(tails) else 0.0
    return Singular(completed(left, slots, size), spread, completed(right, slots, size), dropped)


def completed(columns: Array, slots: Array, size: int) -> Array:
    """That many orthonormal columns, with the given ones in their slots."""
    whole = np.zeros((len(columns), size), columns.dtype)
    whole[:, slots] = columns
    if len(slots) < size:
        rest = np.eye(len(columns), size) - columns @ columns[:size].conj().T
        others, _, pivots = scipy.linalg.qr(rest, mode="economic", pivoting=True)
        order = np.argsort(pivots[: size - len(slots)])
        whole[:, np.setdiff1d(np.arange(size), slots)] = others[:, order]
    return whole
