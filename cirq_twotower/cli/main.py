"""The `twotower` command: choosing a subcommand, and reporting its errors."""

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import tqdm

from cirq_twotower import __version__
from cirq_twotower.cli import demo, depth, estimate, export, nodes, plan, run
from cirq_twotower.cli.advice import in_flags
from cirq_twotower.cli.console import PrintableOutput, spell_missing_characters
from cirq_twotower.files.guards import printable

_COMMANDS = {
    "demo": demo,
    "run": run,
    "estimate": estimate,
    "nodes": nodes,
    "plan": plan,
    "depth": depth,
    "export": export,
}
# Abbreviations that a release accepted, and that a later flag would make ambiguous.
_ABBREVIATIONS = {
    "run": {"--m": "--max-ancillas", "--r": "--row-labels"},
    "plan": {"--p": "--power"},
    "export": {
        "--e": "--encoding",
        "--m": "--max-ancillas",
        "--r": "--row-labels",
        "--ro": "--row-labels",
    },
}
_BAD_USAGE, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"{self.prog}: {printable(message)}\nSee '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    def examples(*lines: str) -> str:
        return "examples:" + "".join(f"\n  twotower {line}" for line in lines)

    parser = _Parser(
        prog="twotower",
        description="Two-Tower quantum matrix chain multiplication.",
        epilog=examples(*(command.EXAMPLES[0] for command in _COMMANDS.values())),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"twotower {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=command.SUMMARY,
            description=command.SUMMARY,
            epilog=examples(*command.EXAMPLES),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(execute=command.execute)
    return parser


def _spelled_out(argv: Sequence[str]) -> list[str]:
    flags = _ABBREVIATIONS.get(argv[0], {}) if argv else {}
    end = argv.index("--") if "--" in argv else len(argv)
    parts = (word.partition("=") for word in argv[:end])
    return [*(flags.get(flag, flag) + sign + value for flag, sign, value in parts), *argv[end:]]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    spell_missing_characters()
    arguments = _parser().parse_args(_spelled_out(sys.argv[1:] if argv is None else argv))

    def report(problem: object, *_: object) -> None:
        kind = "warning: " if isinstance(problem, Warning) else ""
        message = in_flags(str(problem), vars(arguments)) or "out of memory"
        tqdm.tqdm.write(f"twotower: {kind}{printable(message)}", sys.stderr)  # Above any bar.

    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(PrintableOutput(sys.stdout)):
            warnings.showwarning = report  # type: ignore[assignment]
            arguments.execute(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        report(error)
        return 1
    except KeyboardInterrupt:
        print("twotower: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0
