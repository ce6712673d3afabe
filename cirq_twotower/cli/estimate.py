"""`twotower estimate`: one number of the product, from measurements alone."""

import argparse
import functools
import json
import sys
from typing import Any

import mpmath

from cirq_twotower.algorithms.amplitude_estimation import Estimate
from cirq_twotower.algorithms.estimation import estimate_entry, estimate_norm, estimate_trace
from cirq_twotower.algorithms.planning.option import format_count
from cirq_twotower.cli.chain_flags import factors_from
from cirq_twotower.cli.circuit_flags import add_circuit_flags, circuit_from, method_of
from cirq_twotower.sim.choosing import ENGINES

SUMMARY = "estimate the product's trace, norm or an entry, from measurements"
EXAMPLES = (
    "estimate graph.txt --power 3 --trace",
    "estimate A.csv B.csv --entry 0 2 --tolerance 0.01 --method towers",
    "estimate chain.npz --norm --relative-tolerance 0.01 --json",
)
_RELATIVE_TOLERANCE = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add_circuit_flags(parser, "best")
    wanted = parser.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--trace", action="store_true", help="the trace of a square product")
    wanted.add_argument("--norm", action="store_true", help="its Frobenius norm")
    wanted.add_argument(
        "--entry",
        type=int,
        nargs="*",
        metavar="INDEX",
        help="the entry at a row and a column, from 0; a vector takes one index, and a number none",
    )
    error = parser.add_mutually_exclusive_group()
    error.add_argument("--tolerance", type=float, metavar="ERROR", help="the allowed error")
    error.add_argument(
        "--relative-tolerance",
        type=float,
        metavar="SHARE",
        help=f"that error as a share of the answer (default: {_RELATIVE_TOLERANCE})",
    )
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        help="the probability of meeting it (default: %(default)s)",
    )
    parser.add_argument("--max-calls", type=float, metavar="RUNS", help="refuse to need more runs")
    parser.add_argument("--engine", choices=ENGINES, default="auto", help="default: auto")
    parser.add_argument("--seed", type=int, help="seeds the shots")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")


def execute(arguments: argparse.Namespace) -> None:
    """Prints the value, its interval and the runs that it took."""
    factors = factors_from(arguments)
    product, relative = circuit_from(arguments, factors), arguments.relative_tolerance
    if arguments.tolerance is None and relative is None:
        relative = _RELATIVE_TOLERANCE
    estimator = functools.partial(estimate_trace if arguments.trace else estimate_norm, product)
    name = "trace" if arguments.trace else "norm"
    if arguments.entry is not None:
        index = _without_missing_axes(arguments.entry, product.chain.shape, len(factors.shape))
        name, estimator = "entry", functools.partial(estimate_entry, product, index)
    estimate = estimator(
        arguments.tolerance,
        relative_tolerance=relative,
        confidence=arguments.confidence,
        seed=arguments.seed,
        max_calls=arguments.max_calls,
        engine=arguments.engine,
        progress=sys.stderr.isatty(),
    )
    if arguments.json:
        report = {"quantity": name, **_numbers(estimate), "confidence": arguments.confidence}
        report |= {"runs": estimate.tower_calls, "method": method_of(product)}
        print(json.dumps(report | {"engine": estimate.engine}, allow_nan=False))
        return
    low, high = map(_shown, estimate.interval)
    figures = {
        name: _shown(estimate.value),
        "interval": f"{low} to {high}, at {100 * arguments.confidence:g}% confidence",
        "runs": format_count(estimate.tower_calls),
        "method": method_of(product),
        "engine": estimate.engine,
    }
    print("\n".join(f"{label:10}{value}" for label, value in figures.items()))


def _without_missing_axes(index: list[int], shape: tuple[int, int], axes: int) -> list[int]:
    """A vector's entry may be given by row and column too, where the one that it lacks is 0."""
    if len(index) != 2 or axes == 2:
        return index
    kept = [value for value, size in zip(index, shape, strict=True) if value or size > 1]
    return kept + [0] * (axes - len(kept))


def _shown(number: Any) -> str:
    return str(mpmath.nstr(mpmath.mpmathify(number), 7, min_fixed=-4, max_fixed=9)).strip("()")


def _numbers(estimate: Estimate) -> dict[str, Any]:
    """The value and its interval, in units of 10**exponent if a float cannot hold them."""
    is_wide = not isinstance(estimate.value, float | complex)
    exponent = estimate.exponent if is_wide else 0

    def listed(number: Any) -> Any:
        number = complex(number / mpmath.mpf(10) ** exponent)
        is_complex = isinstance(estimate.mantissa, complex)
        return {"real": number.real, "imag": number.imag} if is_complex else number.real

    value, interval = listed(estimate.value), list(map(listed, estimate.interval))
    if is_wide:
        return {
            "value": None,
            "mantissa": value,
            "mantissa_interval": interval,
            "exponent": exponent,
        }
    return {"value": value, "interval": interval}
