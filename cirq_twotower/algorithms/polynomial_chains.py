"""Iterative methods as chains, so that their depth does not grow with the number of steps."""

import functools
import math
from collections.abc import Iterable

import numpy as np
import scipy.sparse

from cirq_twotower.arguments import check_choice, check_finite, check_positive
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import (
    Array,
    MatrixLike,
    SparseArray,
    as_dense_or_sparse,
    as_numbers,
)
from cirq_twotower.matrices.lookalikes import adjacency_if_graph
from cirq_twotower.matrices.powers import norms_of_squares
from cirq_twotower.matrices.readable import readable

# A factor's share of the tower that is made from the chain.
_BYTES_PER_FACTOR = 2000
# Up to here a dense matrix is cheap, and its eigenvalues and norms can be found exactly.
_MOST_DENSE_ROWS = 1024
_BYTES_PER_ENTRY, _BYTES_PER_NONZERO = 16, 32


class NeumannChain(list[Array | SparseArray]):
    """A list of matrices, whose product is within `truncation_bound` of the solution of Ax = b.

    >>> chain = ctt.neumann_chain([[0.5]], [1], tolerance=0.1)
    >>> chain.terms, chain.truncation_bound
    (5, 0.0625)

    Attributes:
        terms: How many terms of the series it sums.
        truncation_bound: A bound on the Euclidean norm of the others' sum.
    """

    def __init__(
        self, factors: Iterable[Array | SparseArray], terms: int, truncation_bound: float
    ) -> None:
        super().__init__(factors)
        self.terms, self.truncation_bound = terms, truncation_bound


def polynomial_chain(
    coefficients: MatrixLike, matrix: MatrixLike, vector: MatrixLike, *, method: str = "towers"
) -> list[Array | SparseArray]:
    """A chain whose product is p(A)·v, for p(x) = coefficients[0] + coefficients[1]·x + ….

    Each step of Horner's rule, y → Ay + c·v, is a matrix acting on y with one constant below it.

    >>> chain = ctt.polynomial_chain([1, 0, 2], [[0, 1], [1, 1]], [1, 0])
    >>> ctt.simulate(ctt.TwoTower(chain)).product.round(4)
    array([3., 2.])

    Args:
        coefficients: Those of p, from the constant term up.
        matrix: A, which is square.
        vector: v.
        method: The circuit that the constant is sized for, "towers" or "sequential". Unlike
            `balance`, this takes no pass through the chain. It helps the sequential circuit if
            the magnitudes of A have a spectral norm of about 1 or less.

    Returns:
        The factors, for `TwoTower`. They are NumPy arrays, unless A is sparse with over 1,024 rows:
        then all but the last, a vector, are sparse too, and NumPy's functions can still read them.

    Raises:
        ValueError: The shapes do not fit, v is zero, or `method` is unknown.
        JobTooLargeError: The factors would not fit in memory.
    """
    matrix, vector = _check_system(matrix, vector)
    check_choice(method, "method", ("towers", "sequential"))
    series = as_numbers(coefficients, "coefficients")
    if series.ndim != 1:
        raise ValueError(f"coefficients has shape {series.shape}. Give a flat list.")
    *lower, highest = series.tolist() if len(series) > 1 else [series[0], 0]
    distinct = len(set(lower))
    job = f"A chain of {distinct:,} different matrices"
    size, is_sparse = len(vector), scipy.sparse.issparse(matrix)
    entry_bytes = _BYTES_PER_NONZERO if is_sparse else _BYTES_PER_ENTRY
    require_memory(distinct * entry_bytes * (matrix.size + 2 * size), job, "Use a lower degree.")
    # With the sizes of v and of the coefficients in the constant, they cost no signal weight.
    constant = float(np.hypot.reduce(abs(vector))) * (max(map(abs, lower)) or abs(highest) or 1)
    if method == "sequential":
        constant /= _best_coupling(next(norms_of_squares(abs(matrix))), len(lower))

    @functools.cache
    def step(coefficient: complex) -> Array | SparseArray:
        column = coefficient * vector[:, None] / constant
        if is_sparse:
            blocks = [[matrix, column], [None, np.ones((1, 1))]]
            return readable(scipy.sparse.block_array(blocks, format="csr"))
        return np.block([[matrix, column], [np.eye(1, size + 1, size)]])

    steps = list(map(step, lower))
    return [steps[0][:-1], *steps[1:], np.append(highest * vector, constant)]


def _best_coupling(norm: float, steps: int) -> float:
    """The size ε of a step's last column that makes the sequential circuit's divisor least.

    A step's norm is at most that of [[norm, ε], [0, 1]], and the first vector's goes as 1/ε.
    """
    couplings = np.geomspace(0.1 / steps, 1, 200)
    half = (norm**2 + couplings**2 + 1) / 2
    squares = half + np.sqrt(np.maximum(half**2 - norm**2, 0))
    return float(couplings[np.argmin(steps * np.log(squares) + np.log1p(couplings**-2))])


def neumann_chain(
    matrix: MatrixLike,
    vector: MatrixLike,
    tolerance: float,
    *,
    relaxation: float = 1.0,
    method: str = "towers",
) -> NeumannChain:
    """A chain whose product solves Ax = b, by the series x = ω·Σₖ (I - ωA)ᵏ b.

    >>> chain = ctt.neumann_chain([[1, 0.2], [0.1, 0.8]], [1.4, 1.7], tolerance=1e-4)
    >>> ctt.simulate(ctt.TwoTower(chain)).product.round(3)
    array([1., 2.])

    Args:
        matrix: A. Every eigenvalue of ωA must lie within 1 of 1.
        vector: b.
        tolerance: The allowed Euclidean norm of the terms that are left out.
        relaxation: ω, a real number.
        method: The circuit to size the factors for, as in `polynomial_chain`.

    Returns:
        The factors, for `TwoTower`, with the number of terms and the bound on the others. They are
        sparse where `polynomial_chain`'s are, and the bound is then looser.

    Raises:
        ValueError: The series does not converge, the shapes do not fit, or b is zero.
        JobTooLargeError: The series has more terms than memory holds.
    """
    matrix, vector = _check_system(matrix, vector)
    tolerance = check_positive(tolerance, "tolerance")
    relaxation = check_finite(relaxation, "relaxation")
    if scipy.sparse.issparse(matrix):
        residual = scipy.sparse.eye_array(len(vector)) - relaxation * matrix
        failure = (
            f"The series cannot be shown to converge: I - ωA, for ω = {relaxation:g}, has no norm "
            "below 1, nor do the powers of its magnitudes. Change the relaxation, or precondition."
        )
    else:
        _check_convergence(matrix, relaxation)
        residual = np.eye(len(vector)) - relaxation * matrix
        failure = "The series converges too slowly to bound. Precondition the matrix."

    # A matrix that is not normal may grow before it shrinks, so take its powers in blocks.
    block, bound = 1, abs(relaxation) * float(np.hypot.reduce(abs(vector)))
    for ratio in norms_of_squares(residual):
        if ratio < 1:
            break
        block, bound = 2 * block, bound * (1 + ratio)
    else:
        raise ValueError(failure)
    bound /= 1 - ratio
    blocks = max(1, math.ceil(math.log(tolerance / bound, ratio))) if ratio else 1
    terms = blocks * block
    remedy = "Raise the tolerance, or precondition the matrix."
    require_memory(terms * _BYTES_PER_FACTOR, f"A series of {terms:,} terms", remedy)
    chain = polynomial_chain(np.ones(terms), residual, relaxation * vector, method=method)
    return NeumannChain(chain, terms, bound * ratio**blocks)


def _check_convergence(matrix: Array, relaxation: float) -> None:
    eigenvalues = np.linalg.eigvals(matrix)
    radius = abs(1 - relaxation * eigenvalues).max()
    if radius < 1 - 1e-12:
        return
    remedy = "No relaxation helps. If A is invertible, solve A†Ax = A†b instead."
    if (eigenvalues.real * np.sign(eigenvalues[0].real) > 1e-12 * abs(eigenvalues).max()).all():
        remedy = f"Try relaxation={min((1 / eigenvalues).real, key=abs):.3g}."
    raise ValueError(
        f"The Neumann series cannot converge: I - ωA, for ω = {relaxation:g}, has spectral "
        f"radius {radius:.3g}, which must be below 1. {remedy}"
    )


def _check_system(matrix: MatrixLike, vector: MatrixLike) -> tuple[Array | SparseArray, Array]:
    matrix = adjacency_if_graph(matrix, "matrix")
    stays_sparse = scipy.sparse.issparse(matrix) and matrix.shape[0] > _MOST_DENSE_ROWS
    matrix = (as_dense_or_sparse if stays_sparse else as_numbers)(matrix, "matrix")
    vector, size = as_numbers(vector, "vector"), matrix.shape[0]
    if matrix.shape != (size, size) or vector.shape not in ((size,), (size, 1)):
        raise ValueError(
            f"matrix has shape {matrix.shape} and vector has shape {vector.shape}. "
            "Give a square matrix, and a vector with one entry for each of its columns."
        )
    if not vector.any():
        raise ValueError("vector is all zeros, so the answer is zero, and needs no circuit.")
    return matrix, vector.ravel()
