"""`twotower nodes`: which node each row and column of a graph's matrix stands for."""

import argparse
import json
import sys

from cirq_twotower.cli.file_flags import add_file_flags, files_from
from cirq_twotower.files.guards import printable, warn

SUMMARY = "list the nodes of some edge lists, in the order of the matrices' rows"
EXAMPLES = ("nodes graph.txt > order.txt", "nodes 2023.csv 2024.csv --edges undirected --json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add_file_flags(parser, "the files, as given to 'twotower run'")
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def execute(arguments: argparse.Namespace) -> None:
    """Prints one node a line."""
    nodes = files_from(arguments).listed_nodes()
    if arguments.json:
        print(json.dumps(nodes))
        return
    names, encoding = list(map(str, nodes)), sys.stdout.encoding or "utf-8"
    if any(_escaped(name, encoding) != name for name in names):
        warn(
            "Some names cannot be printed here, and are given with escapes. --json keeps them all."
        )
        # Else a name that holds such an escape would print like the name that it stands for.
        names = [_escaped(name.replace("\\", "\\\\"), encoding) for name in names]
    print("\n".join(names))


def _escaped(name: str, encoding: str) -> str:
    return printable(name).encode(encoding, "backslashreplace").decode(encoding)
