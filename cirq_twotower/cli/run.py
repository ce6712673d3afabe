"""`twotower run`: multiply the matrices in some files."""

import argparse
import sys

from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.cli import writing
from cirq_twotower.cli.chain_flags import Factors, factors_from
from cirq_twotower.cli.circuit_flags import add_circuit_flags, circuit_from
from cirq_twotower.cli.console import waiting
from cirq_twotower.cli.outcome import Outcome
from cirq_twotower.files.guards import warn
from cirq_twotower.sim.choosing import ENGINES
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.sim.simulate import simulate
from cirq_twotower.towers.product import as_product

SUMMARY = "multiply the matrices in some files, by simulating their circuit"
EXAMPLES = (
    "run A.csv B.mtx v.npy --output W.npy",
    "run graph.txt --power 3 --loader compact --output walks.mtx",
    "run links.csv --edges undirected --power 2 --loader bucket-brigade --precision 20",
    "run chain.npz --method best --json",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add_circuit_flags(parser, "towers")
    parser.add_argument(
        "--engine",
        choices=ENGINES,
        default="auto",
        help="default: auto, which keeps to float64 with --output or --json",
    )
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    suffixes = " ".join(writing.MATRIX_WRITERS)
    parser.add_argument("-o", "--output", metavar="FILE", help=f"save the product: {suffixes}")


def execute(arguments: argparse.Namespace) -> None:
    """Prints the result, and saves the product if asked."""
    if arguments.output is None:
        print(_simulate(arguments, factors_from(arguments))[1])
        return
    write = writing.matrix_writer(arguments.output)
    with writing.whole_file(arguments.output) as stream:
        factors = factors_from(arguments)
        writing.check_format_holds(arguments.output, factors.shape, factors.is_sparse)
        outcome, report = _simulate(arguments, factors)
        if not outcome.result.fits_float64:
            print(report)
            raise ValueError(
                f"The product is about 1e{outcome.result.exponent}, which {arguments.output} "
                "cannot hold. Use --json, which gives a mantissa and an exponent."
            )
        with waiting("saving the product"):
            write(stream, outcome.product)
    print(report)


def _simulate(arguments: argparse.Namespace, factors: Factors) -> tuple[Outcome, str]:
    tower = as_product(circuit_from(arguments, factors))
    # The text hides the rounding of qsim's float32, but a file or JSON would keep it.
    keeps_every_digit = arguments.output is not None or arguments.json
    engine = "blockwise" if arguments.engine == "auto" and keeps_every_digit else arguments.engine
    with factors.naming_files():
        result = simulate(tower, engine, progress=sys.stderr.isatty())
        with waiting("counting the moments"):
            outcome = Outcome(result, factors, count_resources(tower).depth, tower.num_qubits)
    log10_norm = result.log10_signal_weight / 2 + tower.scale.log10()
    if result.log10_error_bound > log10_norm:
        is_open = {
            "a larger --precision": bool(tower.loader.angle_error),
            "a larger --rank": getattr(tower.loader, "rank", None) is not None,
            "--engine blockwise": result.engine == "qsim",
            "--balance": not arguments.balance and arguments.method != "best",
        }
        remedies = " or ".join(remedy for remedy, applies in is_open.items() if applies)
        advice = f" Try {remedies}." if remedies else ""
        warn(
            f"The error bound, {format_power_of_ten(result.log10_error_bound)}, exceeds the "
            f"product's norm, {format_power_of_ten(log10_norm)}, so no digit of it is certain."
            f"{advice}"
        )
    with waiting("writing out the product"):
        return outcome, outcome.as_json() if arguments.json else outcome.as_text()
