"""What a user may say about a file that does not say it itself."""

import re
from typing import Literal

import attrs

WHITESPACE = " "
DIRECTIONS = ("directed", "undirected")

# Messages serve Python and the command line, which leaves out the part in brackets.
HEADER_FLAG = "--header (header=True)"
LABELS_FLAG = "--row-labels (row_labels=True)"
EDGES_FLAG = '--edges directed or --edges undirected (edges="directed" or "undirected")'
NO_EDGES_FLAG = "--no-edges (edges=False)"
WEIGHTS_FLAG = "--weights (weights=…)"
NO_WEIGHTS_FLAG = "--no-weights (weights=False)"

# A tab is hard to type in a shell.
_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}


def _to_delimiter(delimiter: str | None) -> str | None:
    return None if delimiter is None else _DELIMITER_NAMES.get(delimiter, delimiter)


@attrs.frozen
class Options:
    """The options of `read_matrices` that bear on text. One that is None is detected.

    Attributes:
        among_others: The options are shared with other files. So `edges` passes over a table
            that cannot be an edge list, such as the vector that a graph multiplies.
    """

    edges: str | Literal[False] | None = None
    weights: str | int | None = None
    header: bool | None = None
    row_labels: bool | None = None
    delimiter: str | None = attrs.field(default=None, converter=_to_delimiter)
    decimal: str | None = None
    encoding: str | None = None
    among_others: bool = False

    @property
    def edges_alone(self) -> bool:
        """Whether `edges` asks for an edge list, and can mean only this file."""
        return bool(self.edges) and not self.among_others

    def __attrs_post_init__(self) -> None:
        if self.edges not in (None, False, *DIRECTIONS):
            raise ValueError(f"edges is {self.edges!r}. Choose 'directed', 'undirected' or False.")
        is_column = isinstance(self.weights, str) or (
            type(self.weights) is int and self.weights > 0
        )
        if not (is_column or self.weights is None or self.weights is False):
            raise ValueError(
                f"{WEIGHTS_FLAG} is {self.weights!r}. Give a column's name, or its number from 1."
            )
        if self.delimiter is not None and not re.fullmatch(r'[^\w"\r\n.+-]', self.delimiter):
            raise ValueError(
                f"Cannot split at {self.delimiter!r}. Give --delimiter 'tab', 'space' "
                "or one character that is no part of a number."
            )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"Cannot read with --decimal {self.decimal!r}. Choose '.' or ','.")
