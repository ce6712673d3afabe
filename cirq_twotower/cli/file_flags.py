"""The files that a command reads, and the flags that say how."""

import argparse

import attrs

from cirq_twotower.cli.console import waiting
from cirq_twotower.files.options import DIRECTIONS, Options
from cirq_twotower.files.reading import Files


def add_file_flags(parser: argparse.ArgumentParser, meaning: str) -> None:
    """The files, described as `meaning`, and a flag for each option of the readers."""
    parser.add_argument("files", nargs="+", metavar="FILE", help=meaning)
    graph = parser.add_argument_group("edge lists", "All those of one command share one numbering.")
    graph.add_argument("--edges", choices=DIRECTIONS, help="read tables as edge lists of this kind")
    graph.add_argument(
        "--no-edges", dest="edges", action="store_const", const=False, help="read them as matrices"
    )
    graph.add_argument(
        "--weights",
        type=lambda column: int(column) if column.isdecimal() else column,
        metavar="COLUMN",
        help="the name of the column of weights, or its number from 1",
    )
    graph.add_argument(
        "--no-weights", dest="weights", action="store_const", const=False, help="every edge is 1"
    )
    text = parser.add_argument_group("text files", "Each is detected unless it is given.")
    either = argparse.BooleanOptionalAction
    text.add_argument("--header", action=either, help="the first row holds column labels")
    text.add_argument("--row-labels", action=either, help="the first column holds row labels")
    text.add_argument("--delimiter", metavar="CHAR", help="one character, 'tab' or 'space'")
    text.add_argument("--decimal", metavar="CHAR", help="'.' or ','")
    text.add_argument("--encoding", metavar="NAME", help="such as cp1252")


def files_from(arguments: argparse.Namespace) -> Files:
    """Reads the files. What is stored sparse stays sparse."""
    given = {k: value for k, value in vars(arguments).items() if k in attrs.fields_dict(Options)}
    with waiting("reading the files"):
        return Files.read(arguments.files, Options(**given))
