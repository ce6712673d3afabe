"""`twotower plan`: the cheapest circuit for the matrices in some files."""

import argparse
import json
import math
import sys
import textwrap
from typing import Any

import attrs

from cirq_twotower.algorithms.planning.blueprints import METHODS
from cirq_twotower.algorithms.planning.option import FIGURES, PlanOption
from cirq_twotower.algorithms.planning.planner import DEFAULT_ERROR, plan
from cirq_twotower.analysis.table import Table
from cirq_twotower.bloqs.export import require_qualtran
from cirq_twotower.bloqs.physical import (
    DEFAULT_ERROR_RATE,
    DEFAULT_FAILURE,
    BeyondModelError,
    assumptions,
    physical_cost,
)
from cirq_twotower.cli.chain_flags import add_factor_flags, factors_from
from cirq_twotower.cli.console import waiting
from cirq_twotower.loaders.catalogue import loader_name, loader_settings
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY

SUMMARY = "find the cheapest circuit for the product of the matrices in files"
EXAMPLES = (
    "plan A.csv B.csv C.csv",
    "plan graph.txt --power 3 --max-qubits 500 --minimize t_count --json",
)
_EXACTNESS = {"auto": None, "exact": True, "estimated": False}
_PHYSICAL_COLUMNS = {
    "physical_qubits": "physical qubits",
    "seconds": "seconds",
    "factories": "factories for T depth",
    "depth_limited_seconds": "seconds then",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add_factor_flags(parser)
    parser.add_argument(
        "--max-qubits", type=int, metavar="Q", help="the most qubits, with those that lowering adds"
    )
    parser.add_argument(
        "--minimize",
        choices=FIGURES,
        type=lambda name: name.replace("-", "_"),
        default="cnot_depth",
        help="the figure of the amplified circuit to rank by (default: %(default)s)",
    )
    parser.add_argument(
        "--error",
        type=float,
        default=DEFAULT_ERROR,
        help="the relative error that rounded angles may cause (default: %(default)g)",
    )
    parser.add_argument(
        "--rotation-accuracy",
        type=float,
        default=DEFAULT_ROTATION_ACCURACY,
        metavar="ERROR",
        help="the error of each rotation, for the T figures (default: %(default)g)",
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=METHODS,
        metavar="METHOD",
        help=f"weigh only these, of {', '.join(METHODS)}",
    )
    parser.add_argument(
        "--counts",
        choices=_EXACTNESS,
        default="auto",
        help="count every option, or estimate them all; auto estimates where counting is slow",
    )
    parser.add_argument(
        "--physical",
        action="store_true",
        help="add each option's qubits and time with error correction (needs the qualtran extra)",
    )
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")


def execute(arguments: argparse.Namespace) -> None:
    """Prints the options, best first."""
    if arguments.physical:
        require_qualtran()
    factors = factors_from(arguments)
    with factors.naming_files():
        result = plan(
            factors.matrices,
            arguments.max_qubits,
            arguments.minimize,
            error=arguments.error,
            rotation_accuracy=arguments.rotation_accuracy,
            methods=arguments.only,
            exact=_EXACTNESS[arguments.counts],
            progress=sys.stderr.isatty(),
        )
    with waiting("pricing error correction"):
        physical = list(map(_physical_figures, result.options)) if arguments.physical else []
    if not arguments.json:
        print(_with_physical(result._table(), physical) if physical else result)
        return
    fields = {name: getattr(result, name) for name in ("minimize", "max_qubits", "error", "reason")}
    options = [_as_object(option, arguments.balance) for option in result.options]
    for option, figures in zip(options, physical, strict=False):
        option["physical"] = figures
    print(json.dumps({**fields, "best": options[0], "options": options}, indent=2, allow_nan=False))


def _physical_figures(option: PlanOption) -> dict[str, Any] | None:
    try:
        return attrs.asdict(physical_cost(option))
    except BeyondModelError:
        return None


def _with_physical(table: Table, physical: list[dict[str, Any] | None]) -> Table:
    rows = [
        [*row, *(figures and figures[name] for name in _PHYSICAL_COLUMNS)]
        for row, figures in zip(table.rows, physical, strict=True)
    ]
    note = assumptions(DEFAULT_ERROR_RATE, DEFAULT_FAILURE)
    note += " The physical qubits and the seconds are for one factory, and include the rounds."
    if None in physical:
        note += " A dash marks more gates than the model's best factory can supply."
    header = [*table.header, *_PHYSICAL_COLUMNS.values()]
    return Table(header, rows, f"{table.note}\n{textwrap.fill(note, 96)}", table.num_labels)


def _as_object(option: PlanOption, was_balanced: bool) -> dict[str, Any]:
    return {
        "method": option.method,
        "stage_size": option.stage_size,
        "balanced": option.is_balanced or was_balanced,
        "loader": loader_name(option.loader),
        "loader_settings": loader_settings(option.loader),
        "qubits": option.num_qubits,
        "is_counted": option.is_counted,
        "signal_weight": option.signal_weight,
        "signal_weight_interval": option.signal_weight_interval,
        "log10_signal_weight": option.log10_signal_weight,
        "rounds": _within_float(option.rounds),
        "cost_of_one_run": option.cost_of_one_run,
        "cost": _within_float(option.cost),
        "log10_cost": math.log10(option.cost) if option.cost else None,
        "costs": {name: _within_float(cost) for name, cost in option.costs.items()},
    }


def _within_float(count: int) -> int | None:
    """Most readers of JSON hold every number as a float."""
    return count if count <= sys.float_info.max else None
