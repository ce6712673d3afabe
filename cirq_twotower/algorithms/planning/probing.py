"""The norm of a product that is too large to form, from random vectors sent through its factors.

For a Gaussian z, ‖Wz‖² has the mean ‖W‖_F². A few large singular values would make that noisy, so
their directions are found first and measured exactly: Meyer, Musco, Musco and Woodruff's Hutch++,
arXiv:2010.09649.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.slices import Slice, transposed

CONFIDENCE = 0.95
# The samples are skewed, so Student's interval needs this nominal level to reach that one.
_NOMINAL = 0.99
_BLOCK, _BLOCKS_OF_PROBES = 12, 3
# In multiplications of a sparse product: what probing takes for each nonzero, and what is quick.
_WORK_PER_NONZERO, _QUICK_WORK = 10, 5 * 10**7
# A product of full tables does this many multiplications in the time of one of those.
_DENSE_SPEED = 100
_BYTES_PER_INDEX = 64 * _BLOCK


class Norm(NamedTuple):
    """A Frobenius norm, and the multiples of its square between which the true square lies."""

    value: Scaled
    square_ratios: tuple[float, float] = (1.0, 1.0)


def is_worth_probing(slices: Sequence[Slice], *, however_quick: bool) -> bool:
    """Whether probing beats forming the product: by a time that shows, unless `however_quick`."""
    nonzeros = sum(len(piece.values) for piece in slices)
    if not 512 < max(max(piece.shape) for piece in slices) <= 4 * nonzeros:
        return False  # The product is small, or a probe would be mostly zeros that fill memory.
    work = min(_multiplications(slices), _multiplications(transposed(slices)))
    return work > max(_WORK_PER_NONZERO * nonzeros, 0 if however_quick else _QUICK_WORK)


def _multiplications(slices: Sequence[Slice]) -> float:
    """A bound on the work of multiplying from the left."""
    first, *others = slices
    in_column, work = np.bincount(first.columns, minlength=first.shape[1]).astype(float), 0.0
    for piece in others:
        reaching = in_column[piece.rows]
        is_dense = 8 * len(piece.values) > math.prod(piece.shape)
        work += reaching.sum() / (_DENSE_SPEED if is_dense else 1)
        in_column = np.bincount(piece.columns, reaching, piece.shape[1]).clip(max=first.shape[0])
    return work


class Prober:
    """Applies a chain to blocks of vectors."""

    def __init__(self, slices: Sequence[Slice]) -> None:
        size = max(max(piece.shape) for piece in slices)
        job = f"Probing a chain with {size:,} rows"
        require_memory(_BYTES_PER_INDEX * size, job, "Use a smaller chain, or resource_formulas.")
        self._factors = list(map(functools.cache(_as_sparse), slices))

    def norm(self, rng: np.random.Generator) -> Norm:
        """The product's, with an interval at `CONFIDENCE`."""
        sketch = self._times(self._times(self._probes(rng)).mantissa, adjoint=True).mantissa
        top = scipy.linalg.qr(sketch, mode="economic", check_finite=False)[0]
        if (known := self._times(top).norm()).log10() == -math.inf:
            return Norm(known)
        samples = []
        for _ in range(_BLOCKS_OF_PROBES):
            probes = self._probes(rng)
            rest = self._times(probes - top @ (top.conj().T @ probes)) / known
            samples += list(np.linalg.norm(rest.to_array(), axis=0) ** 2)
        square = 1 + float(np.mean(samples))
        quantile = scipy.special.stdtrit(len(samples) - 1, (1 + _NOMINAL) / 2)
        margin = float(quantile * np.std(samples, ddof=1)) / math.sqrt(len(samples)) / square
        return Norm(known * Scaled.of(math.sqrt(square)), (max(1 - margin, 1 / square), 1 + margin))

    def _probes(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal((self._factors[-1].shape[1], _BLOCK))

    def _times(self, vectors: Array, *, adjoint: bool = False) -> Scaled:
        result = Scaled.of(vectors)
        for factor in self._factors if adjoint else reversed(self._factors):
            matrix = factor.T.conj(copy=False) if adjoint else factor
            result = Scaled.of(matrix @ result.mantissa, result.exponent)
        return result


def _as_sparse(piece: Slice) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((piece.values, (piece.rows, piece.columns)), piece.shape)
