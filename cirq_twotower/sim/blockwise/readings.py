"""One number from a chain of slices, without the whole product."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.contraction import contract_chain
from cirq_twotower.sim.blockwise.partial_product import log_rounding
from cirq_twotower.sim.blockwise.slices import Slice


class Amplitude(NamedTuple):
    """An amplitude, and a bound on its error."""

    value: complex
    error: float


def entry_of(slices: Sequence[Slice], row: int, column: int) -> Amplitude:
    """An entry of the slices' product, from one row of the first and one column of the last."""
    slices = list(slices)
    slices[0] = _column_of(slices[0].transposed(), row).transposed()
    slices[-1] = _column_of(slices[-1], column)
    product = contract_chain(slices)
    value = Scaled.of(product.value.mantissa.sum(), product.value.exponent)
    return Amplitude(complex(value.to_array()), _error(product.log_error))


def trace_of(slices: Sequence[Slice]) -> Amplitude:
    """The trace of the product of two or more slices.

    The ring is cut at its narrowest wire and opposite it, and trace(L·R) is the sum of L ∘ Rᵀ.
    So sparse halves are never multiplied into a dense whole.
    """
    cut = int(np.argmin([piece.shape[0] for piece in slices]))
    opened, half = [*slices[cut:], *slices[:cut]], len(slices) // 2
    left, right = contract_chain(opened[:half]), contract_chain(opened[half:])
    _, rows, their_columns = np.intersect1d(left.rows, right.columns, True, return_indices=True)
    _, columns, their_rows = np.intersect1d(left.columns, right.rows, True, return_indices=True)
    first = left.value.mantissa[rows][:, columns]
    second = right.value.mantissa[their_rows][:, their_columns].T
    terms = scipy.sparse.coo_array(first * second).data
    value = Scaled.of(terms.sum(), left.value.exponent + right.value.exponent)
    left_norm, right_norm = (part.value.norm().log2() for part in (left, right))
    errors = [
        left.log_error + right_norm,
        right.log_error + np.logaddexp2(left_norm, left.log_error),
        log_rounding(len(terms)) + left_norm + right_norm,
    ]
    return Amplitude(complex(value.to_array()), _error(np.logaddexp2.reduce(errors)))


def norm_of(signal: Scaled, log10_error: float) -> Amplitude:
    """The norm of a matrix of amplitudes, whose Frobenius error is bounded."""
    return Amplitude(float(signal.norm()), _error(log10_error / math.log10(2)))


def _error(log_error: float) -> float:
    """No amplitude is further than 2 from another."""
    return float(2.0 ** min(log_error, 1))


def _column_of(piece: Slice, column: int) -> Slice:
    kept = piece.columns == column
    entries = piece.rows[kept], np.zeros_like(piece.columns[kept]), piece.values[kept]
    return Slice((piece.shape[0], 1), *entries, piece.error)
