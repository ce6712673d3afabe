"""The files and flags that describe a chain of matrices."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import scipy.sparse

from cirq_twotower.arguments import check_integer
from cirq_twotower.cli.console import waiting
from cirq_twotower.cli.file_flags import add_file_flags, files_from
from cirq_twotower.files.edges.graph import Node
from cirq_twotower.files.guards import AnyArray
from cirq_twotower.limits import JobTooLargeError, require_memory
from cirq_twotower.matrices.balancing import balance

# A factor's share of the tower, its schedule and its contraction.
_BYTES_PER_FACTOR = 4000
# A complex entry, and the copies that balancing makes of it.
_BYTES_PER_BALANCED_ENTRY = 64


class Factors(NamedTuple):
    """A chain as the files and flags give it.

    Attributes:
        names: Where each factor came from.
        matrices: The factors, sparse where their files are.
        nodes: The order of the edge lists' nodes, if any file is one.
    """

    names: list[str]
    matrices: list[AnyArray]
    nodes: list[Node] | None

    @property
    def is_sparse(self) -> bool:
        """Whether any factor is."""
        return any(map(scipy.sparse.issparse, self.matrices))

    @property
    def shape(self) -> tuple[int, ...]:
        """The product's shape. A vector at either end takes away that end's dimension."""
        first, last = self.matrices[0].shape, self.matrices[-1].shape
        return tuple(first if len(self.matrices) == 1 else first[:-1] + last[1:])

    @contextlib.contextmanager
    def naming_files(self) -> Iterator[None]:
        """Makes an error about a factor name its file."""
        try:
            yield
        except (ValueError, JobTooLargeError) as error:
            message = re.sub(r"matrices\[(\d+)\]", lambda m: self.names[int(m[1])], str(error))
            error.args = (message,)
            raise


def add_factor_flags(parser: argparse.ArgumentParser) -> None:
    """The files, and what is done to the chain first."""
    add_file_flags(parser, "factors, in order: arrays, tables, sparse matrices or edge lists")
    parser.add_argument(
        "--power",
        type=int,
        default=1,
        metavar="P",
        help="repeat the chain P times; a vector at either end stays once",
    )
    parser.add_argument("--balance", action="store_true", help="rescale for a larger signal weight")


def factors_from(arguments: argparse.Namespace) -> Factors:
    """Reads the files, then repeats and balances the chain if asked."""
    power = check_integer(arguments.power, "--power", 1)
    files = files_from(arguments)
    named = [
        (path if len(files.matrices[path]) == 1 else f"matrix {k + 1} of {path}", matrix)
        for path in arguments.files
        for k, matrix in enumerate(files.matrices[path])
    ]
    names, matrices = zip(*_to_the_power(named, power), strict=True)
    nodes = None if files.nodes is None else files.listed_nodes()
    factors = Factors(list(names), list(matrices), nodes)
    if not arguments.balance:
        return factors
    # A power shares one array, but each balanced factor is different.
    needed = _BYTES_PER_BALANCED_ENTRY * sum(matrix.size for matrix in matrices)
    require_memory(needed, f"Balancing {len(matrices):,} factors", "Leave out --balance.")
    is_sequential = getattr(arguments, "method", None) == "sequential"
    with factors.naming_files(), waiting("balancing"):
        return factors._replace(
            matrices=balance(matrices, "sequential" if is_sequential else "towers")
        )


def _to_the_power(named: list[tuple[str, AnyArray]], power: int) -> list[tuple[str, AnyArray]]:
    if power == 1:
        return named
    first, last = named[0][1], named[-1][1]
    start = int(first.ndim == 1 or first.shape[0] == 1 < first.shape[1])
    stop = len(named) - (last.ndim == 1 or last.shape[1] == 1 < last.shape[0])
    if start >= stop:
        raise ValueError(f"--power is {power}, but the files hold only vectors. Add a matrix.")
    shape = named[start][1].shape[0], named[stop - 1][1].shape[-1]
    if shape[0] != shape[1]:
        raise ValueError(
            f"--power is {power}, but the product to repeat has shape {shape}. It must be square."
        )
    count = power * (stop - start)
    require_memory(count * _BYTES_PER_FACTOR, f"A chain of {count:,} factors", "Lower --power.")
    return named[:start] + named[start:stop] * power + named[stop:]
