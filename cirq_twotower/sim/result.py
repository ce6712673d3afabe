"""What a simulation returns."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array, SparseArray
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled, held_values
from cirq_twotower.towers.product import ProductCircuit

_FLOAT64 = np.finfo(float)
# CSR holds an index for every row, however empty.
_MOST_EMPTY_ROWS = 2**24


@attrs.frozen(eq=False, repr=False)
class SimulationResult:
    """The product that a circuit left in its amplitudes.

    >>> result = ctt.simulate(ctt.TwoTower([[[1, 1], [1, 0]]] * 2000))
    >>> result.engine, round(result.log10_signal_weight, 1)
    ('blockwise', -118.3)
    >>> print(f"{result.mantissa[0, 1]:.5f}e{result.exponent}")  # Fibonacci number 2000
    4.22470e417

    Attributes:
        engine: "qsim", "sparse" or "blockwise": the one that ran.
        log10_signal_weight: The logarithm of `signal_weight`, which never underflows.
        log10_error_bound: The logarithm of `error_bound`, which never overflows.
    """

    _product: Scaled
    engine: str
    log10_signal_weight: float
    log10_error_bound: float

    @classmethod
    def from_signal(
        cls,
        tower: ProductCircuit,
        signal: Scaled,
        log10_errors: Sequence[float] | float | None = None,
        engine: str | None = None,
        *,
        log10_error: float | None = None,
    ) -> "SimulationResult":
        """Makes a result from what an engine found.

        Args:
            tower: What was run.
            signal: The amplitudes of the product's entries, unpadded.
            log10_errors: The logarithms of bounds on the parts of their error, or of one bound.
            engine: The name of the engine.
            log10_error: Another name for `log10_errors`.

        Returns:
            The result, scaled by the circuit's subnormalization.

        Raises:
            TypeError: `engine` is missing, or the error is not given exactly once.
        """
        given = [errors for errors in (log10_errors, log10_error) if errors is not None]
        if engine is None or len(given) != 1:
            raise TypeError("from_signal needs engine, and one of log10_errors and log10_error.")
        product = tower.chain.product_from(signal, tower.scale)
        rounding = signal.norm().log10() + math.log10(_roundoffs(tower) * _FLOAT64.eps)
        terms = np.append(given, rounding)
        total = float(np.logaddexp.reduce(terms * math.log(10))) / math.log(10)
        weight = min(2 * signal.norm().log10(), 0.0)
        return cls(product, engine, weight, total + tower.scale.log10())

    @property
    def product(self) -> Any:
        """The product as `np.linalg.multi_dot` gives it: dense, unpadded, and real for real input.

        Raises:
            JobTooLargeError: It does not fit in memory with its zeros. Read `sparse_product`.
        """
        return _with_zeros(self._in_float64())[()]

    @property
    def sparse_product(self) -> SparseArray:
        """The product as a SciPy sparse array, which holds no entry that is exactly 0.

        It has the shape of `product`, except that a number is 1×1. The format is CSR, or COO
        where millions of rows are empty.

        >>> import scipy.sparse
        >>> shift = scipy.sparse.eye_array(10**6, k=10**6 - 9, format="coo")
        >>> tower = ctt.TwoTower([shift, 2 * shift.T], ctt.CompactTreeLoader())
        >>> product = ctt.simulate(tower).sparse_product
        >>> product.shape, product.nnz, float(product.trace().round(9))
        ((1000000, 1000000), 9, 18.0)

        Raises:
            JobTooLargeError: It does not fit in memory with its indices.
        """
        return _without_zeros(self._in_float64())

    def _in_float64(self) -> Array | SparseArray:
        if not self.fits_float64:
            warnings.warn(
                f"The product is about 1e{self.exponent}, outside the range of float64. "
                "Read result.mantissa and result.exponent instead.",
                RuntimeWarning,
                stacklevel=3,
            )
        return self._product.to_array()

    @property
    def fits_float64(self) -> bool:
        """Whether `product` can hold the answer. If not, read `mantissa` and `exponent`."""
        in_range = _FLOAT64.minexp - 52 < self._product.exponent <= _FLOAT64.maxexp
        return bool(in_range or not held_values(self._product.mantissa).any())

    @property
    def mantissa(self) -> Array:
        """The product divided by 10**exponent. Its largest magnitude is from 1 to 10.

        Raises:
            JobTooLargeError: It does not fit in memory with its zeros. Read `sparse_mantissa`.
        """
        return _with_zeros(self._product.in_base_ten()[0])

    @property
    def sparse_mantissa(self) -> SparseArray:
        """`mantissa`, in the form of `sparse_product`."""
        return _without_zeros(self._product.in_base_ten()[0])

    @property
    def exponent(self) -> int:
        """The power of ten that goes with `mantissa`."""
        return self._product.in_base_ten()[1]

    @property
    def signal_weight(self) -> float:
        """Ω, the probability of finding every flag at 0."""
        return float(10.0**self.log10_signal_weight)

    @property
    def error_bound(self) -> float:
        """A worst-case bound on the Frobenius error of `product`.

        It covers the loader's rounding of angles, the engine's arithmetic, and wrong norms of
        amplified blocks.
        """
        if self.log10_error_bound >= math.log10(_FLOAT64.max):
            return math.inf
        underflow = self._product.mantissa.size * float(_FLOAT64.smallest_subnormal)
        return float(10.0**self.log10_error_bound + underflow)

    def __repr__(self) -> str:
        return (
            f"<SimulationResult of shape {self._product.mantissa.shape} from {self.engine}, "
            f"signal weight {format_power_of_ten(self.log10_signal_weight)}, "
            f"error at most {format_power_of_ten(self.log10_error_bound)}>"
        )


def _roundoffs(product: ProductCircuit) -> int:
    """Each norm in the scale is rounded, by at most a roundoff for each entry summed."""
    own = sum(4 + len(f.values) if isinstance(f, Matrix) else 4 for f in product.chain.factors)
    return own + sum(_roundoffs(nested.product) for nested in product.chain.nested)


def _with_zeros(array: Array | SparseArray) -> Array:
    if not scipy.sparse.issparse(array):
        return np.asarray(array)
    require_memory(
        math.prod(array.shape) * array.dtype.itemsize,
        f"A product of shape {array.shape}, with its zeros,",
        "Read result.sparse_product or result.sparse_mantissa instead.",
    )
    sparse: SparseArray = array
    return np.asarray(sparse.toarray())


def _without_zeros(array: Array | SparseArray) -> SparseArray:
    nonzeros = int(np.count_nonzero(held_values(array)))
    require_memory(
        nonzeros * (2 * array.dtype.itemsize + 24),
        f"A sparse product of {nonzeros:,} nonzeros",
        "Read result.product or result.mantissa instead.",
    )
    listed = scipy.sparse.coo_array(array if array.ndim else np.reshape(array, (1, 1)))
    listed.eliminate_zeros()
    return listed.tocsr() if listed.shape[0] <= nonzeros + _MOST_EMPTY_ROWS else listed


def format_power_of_ten(log10: float) -> str:
    """10**log10 to three digits, even outside the range of float64."""
    if abs(log10) < 300 or math.isinf(log10):
        return f"{10.0**log10:.3g}"
    exponent = math.floor(log10)
    return f"{10 ** (log10 - exponent):.3g}e{exponent:+d}"
