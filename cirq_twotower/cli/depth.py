"""`twotower depth`: a table of depth and width, for chains of any size."""

import argparse
import itertools
import json
import shlex
from typing import Any

from cirq_twotower.analysis.counts.survey import state_and_count
from cirq_twotower.analysis.table import Table
from cirq_twotower.cli.console import waiting
from cirq_twotower.cli.loader_flags import add_loader_flags, chosen_loaders

SUMMARY = "tabulate depth, qubits and gates for chains of N×N matrices"
EXAMPLES = (
    "depth --size 16 --length 2 4 8 64",
    "depth --size 1048576 --length 1000000 --loader pipelined --json",
    "depth --size 16 --length 64 --stage-size 8",
)
_FIGURES = {
    "depth": "depth",
    "qubits": "qubits",
    "gates": "gates",
    "queries": "queries",
    "cnot_depth": "CNOT depth",
    "t_count": "T count",
}
_NOTE = (
    "Depth, qubits and queries are exact. The rest is counted on a random chain. From a formula,\n"
    "gates are an upper bound, and the CNOT and T figures are estimates. T counts rest on a model\n"
    "of rotation synthesis. For your own matrices, repetitions included, see 'twotower plan'."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    parser.add_argument("files", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument(
        "--size", type=int, nargs="+", default=[16], metavar="N", help="default: 16"
    )
    parser.add_argument(
        "--length",
        type=int,
        nargs="+",
        default=[2, 4, 8, 64],
        metavar="K",
        help="default: 2 4 8 64",
    )
    add_loader_flags(parser, None)
    parser.add_argument("--complex", action="store_true", help="for complex matrices")
    parser.add_argument(
        "--stage-size", type=int, metavar="S", help="for a block-encoding, S factors a stage"
    )
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")


def execute(arguments: argparse.Namespace) -> None:
    """Prints one row for each loader, size and length."""
    if arguments.files:
        raise ValueError(
            "depth takes sizes, as in '--size 16 --length 8', and no files. For the cost of your "
            f"own matrices, run 'twotower plan {shlex.join(arguments.files)}'."
        )
    rows: list[dict[str, Any]] = []
    cases = itertools.product(chosen_loaders(arguments).items(), arguments.size, arguments.length)
    with waiting("counting") as begin:
        for (name, loader), size, length in cases:
            begin(f"counting N = {size}, K = {length} with the {name} loader")
            stated, counted = state_and_count(
                size, length, loader, arguments.stage_size, arguments.complex
            )
            figures = {figure: int(getattr(counted or stated, figure)) for figure in _FIGURES}
            source = "counted" if counted else "formula"
            rows.append(
                {"loader": name, "size": size, "length": length, **figures, "source": source}
            )
    header = ["loader", "N", "K", *_FIGURES.values(), "source"]
    table = Table(header, [list(row.values()) for row in rows], _NOTE)
    print(json.dumps(rows, indent=2) if arguments.json else table)
