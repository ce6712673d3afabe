"""Checking a polynomial, and finding the phases that make it."""

import contextlib
import io
import math
from typing import Any, cast

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array, as_numbers

_NEGLIGIBLE, _ACCURACY, _MOST_NOISE = 1e-12, 1e-8, 1e-6
# Where p is flat at ±1 the solver's Jacobian is singular. Just below that, it converges.
_SHRINKINGS = (1, 1 - _ACCURACY / 10, 1 - _ACCURACY / 2)
# The solver samples its Jacobian, and takes a complex Fourier transform of the samples.
_BYTES_PER_SQUARED_DEGREE = 40


def as_chebyshev(polynomial: Any) -> Array:
    """The Chebyshev coefficients of a real polynomial that is even or odd, and within ±1."""
    series, rounding = _series_of(polynomial)
    # Terms and excesses of the size of the coefficients' own rounding were not meant.
    noise = min(max(rounding, _NEGLIGIBLE), _MOST_NOISE)
    hint = "" if rounding <= noise else " At this degree, give a np.polynomial.Chebyshev."
    series = chebyshev.chebtrim(series, _NEGLIGIBLE)
    meant = chebyshev.chebtrim(np.where(abs(series) < noise, 0, series))
    degree = len(meant) - 1
    if meant[1 - degree % 2 :: 2].any():
        raise ValueError(
            f"polynomial, of degree {degree}, has both even and odd terms, but it must have "
            f"definite parity. Apply the two parts separately.{hint}"
        )
    series[1 - degree % 2 :: 2] = 0
    series = chebyshev.chebtrim(series)
    if (largest := abs(chebyshev.chebval(_grid(len(series) - 1), series)).max()) > 1 + noise:
        raise ValueError(
            f"polynomial reaches {largest:.12g} in magnitude between -1 and 1, but no block of a "
            f"unitary exceeds 1. Divide it by a little more than that.{hint}"
        )
    if not meant[:-1].any() and abs(meant[-1]) >= 1 - noise:
        return np.sign(meant)
    return series / max(largest, 1)


def _series_of(polynomial: Any) -> tuple[Array, float]:
    """The Chebyshev coefficients, and about how far rounding may have moved each."""
    given = as_numbers(getattr(polynomial, "coef", polynomial), "polynomial")
    if given.ndim != 1 or given.imag.any():
        raise ValueError(f"polynomial is {polynomial!r:.60}. Give a flat list of real numbers.")
    roundoff = len(given) * np.finfo(float).eps
    if type(polynomial) is np.poly1d:
        polynomial = Polynomial(given.real[::-1])
    elif isinstance(polynomial, np.poly1d):
        # SciPy's orthogonal polynomials have accurate values, but coefficients that are not.
        series = Chebyshev.interpolate(cast(Any, polynomial), len(given) - 1).coef
        return np.array(series.real, float), len(given) * roundoff
    elif not hasattr(polynomial, "convert"):
        polynomial = Polynomial(given.real)
    series = np.array(polynomial.convert(kind=Chebyshev).coef.real, float)
    return series, roundoff * float(abs(given).sum())


def reflection_phases(series: Array) -> tuple[float, list[float]]:
    """γ and φ₁ … φ_{d-1} for which p(x) = Re e^{iγ}⟨0|R·e^{iφ₁Z}·R … R|0⟩, and R reflects by x."""
    degree = len(series) - 1
    if degree <= 1:
        return math.acos(np.clip(series[-1], -1, 1)), []
    require_memory(
        _BYTES_PER_SQUARED_DEGREE * degree**2,
        f"Finding the phases of a polynomial of degree {degree:,}",
        "Use a lower degree.",
    )
    for shrinking in _SHRINKINGS:
        # pyqsp's phases put p in the imaginary part, and rotate about X where we reflect:
        # its W(x) is i·e^{-iπZ/4}·R·e^{-iπZ/4}.
        phases = _symmetric_phases(shrinking * series)
        outer = phases[0] + phases[-1] + (degree - 2) * math.pi / 2
        inner = phases[1:-1] - math.pi / 2
        if (error := _largest_error(series, outer, inner)) <= _ACCURACY:
            return float(outer), inner.tolist()
    raise ValueError(
        f"The phases found for this polynomial of degree {degree} are off by {error:.2g}. "
        "Scale it down a little, by 0.999 for example."
    )


def _symmetric_phases(series: Array) -> Array:
    try:
        from pyqsp import sym_qsp_opt
    except ImportError as error:
        raise ImportError(
            "This polynomial is no Chebyshev polynomial, so its phases need pyqsp. "
            'Run: pip install ".[qsvt]"'
        ) from error
    parity = (len(series) - 1) % 2
    with contextlib.redirect_stdout(io.StringIO()):  # It prints every step.
        *_, protocol = sym_qsp_opt.newton_solver(series[parity::2], parity, maxiter=60)
    return np.asarray(protocol.full_phases)


def _grid(degree: int) -> Array:
    return np.cos(np.linspace(0, np.pi, 16 * degree + 2))


def _largest_error(series: Array, outer: float, inner: Array) -> float:
    x = _grid(len(series) - 1)
    y = np.sqrt(1 - x**2)
    top, bottom = x, y
    for phase in np.exp(1j * inner):
        top, bottom = x * top * phase + y * bottom / phase, y * top * phase - x * bottom / phase
    return float(abs((np.exp(1j * outer) * top).real - chebyshev.chebval(x, series)).max())
