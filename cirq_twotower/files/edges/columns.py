"""The cells of an edge list, split by pandas, as nodes and weights."""

import ast
import functools
import io
import itertools
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from cirq_twotower.files.cells import ERROR_VALUE, decimal_mark, to_number, without_numpy_types
from cirq_twotower.files.edges.graph import Node, in_order, positions_in
from cirq_twotower.files.edges.layout import EdgeLayout
from cirq_twotower.files.guards import parsing, require_reading_memory, warn
from cirq_twotower.files.options import HEADER_FLAG, NO_WEIGHTS_FLAG, WHITESPACE, Options
from cirq_twotower.files.splitting import ATTRIBUTES, Lines
from cirq_twotower.matrices.checking import Array

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}(?:\.0*)?")
# An exponent needs its sign, so that a name such as 1E5 stays a name.
_DECIMAL = re.compile(r"[-+]?[0-9]{0,100}\.[0-9]+(?:[eE][-+][0-9]{1,2})?")
_LEADING_ZERO = re.compile(rb"0(?<![\w.+-]0)[0-9]")
_FLAWS = {
    re.compile(r"\A\Z"): "lacks a node. Give every edge a source and a target.",
    re.compile("\ufffd"): "{}, so the file is not UTF-8. Name its --encoding, such as cp1252.",
    # What a blank cuts from `1 -> 2` or `(0, 1)`.
    re.compile(r"^(?:<?[-=]+>|--|\(-?\d+,?)$"): "{}. Write only a delimiter between a source and "
    "a target, and use a tab if names hold blanks.",
    re.compile("\n"): "{}, which spans lines. Check its quotation marks.",
    re.compile(f"^{ERROR_VALUE.pattern}"): "{}, which is a formula's failure. Correct that cell.",
}
_MAY_BE_HEADER = f" If the first line is no edge, pass {HEADER_FLAG}."
_BYTES_PER_CELL = 100


class Columns:
    """The lines of an edge list below its header, without comments."""

    def __init__(self, lines: Lines, layout: EdgeLayout, options: Options) -> None:
        name, first = lines.name, layout.first_line
        self._name, self._delimiter, self._decimal = name, layout.delimiter, options.decimal
        # Whatever is no edge becomes a blank line, so that lines keep their numbers.
        body = "\n" * first + "".join(lines.text.split("\n", first)[first:])
        require_reading_memory(name, (body.count("\n") + 1) * (layout.width + 1) * _BYTES_PER_CELL)
        if self._delimiter != WHITESPACE:
            body = re.sub(rf"\n[ \t{re.escape(self._delimiter)}]++(?=\n|\Z)", "\n", body)
        if layout.has_attributes:
            key = options.weights if isinstance(options.weights, str) else "weight"
            body = _with_weights(body, name, key, is_required=key == options.weights)
        self._data = body.encode()
        # Unless the first nodes are all integers, pandas must not take them for anything but text.
        is_numbered = all(end.isdecimal() for pair in layout.pairs() for end in pair)
        self._as_text = () if is_numbered and not _LEADING_ZERO.search(self._data) else layout.ends
        self._inferred = self._split(dtype=dict.fromkeys(self._as_text, object))

    @functools.cached_property
    def filled(self) -> list[int]:
        """The columns that hold anything."""
        columns = self._inferred.items()
        return [k for k, cells in columns if cells.dtype.kind != "O" or cells.ne("").any()]

    def line(self, row: int) -> int:
        """The line of the file, counted from 1, that holds an edge."""
        numbers = (k for k, line in enumerate(io.BytesIO(self._data), 1) if line.strip(b" \t\n"))
        return next(itertools.islice(numbers, row, None), 0)

    def error(self, is_bad: Array, problem: str) -> ValueError:
        """An error that points at the first bad edge."""
        return ValueError(f"{self._name}, line {self.line(int(is_bad.argmax()))} {problem}")

    def cells(self, column: int) -> tuple[Array, list[str]]:
        """For each edge an index into the distinct cells, and those cells."""
        codes, cells = pd.factorize(self._text_of(column))
        return codes, [cell.strip() for cell in cells]

    def nodes(self, ends: tuple[int, int]) -> tuple[Array, Array, Array]:
        """The nodes in order, and each edge's source and target as an index into them."""
        columns = [self._inferred[end].to_numpy() for end in ends]
        are_integers = all(column.dtype == np.int64 for column in columns)
        # Interleaved, so that an index into the cells is twice its edge's, or one more.
        codes, labels = pd.factorize(
            np.column_stack(columns if are_integers else list(map(self._text_of, ends))).ravel()
        )
        nodes = labels if are_integers else self._to_nodes(codes, labels)
        order = in_order([nodes])
        positions = positions_in(order, nodes)[codes]
        return order, positions[::2], positions[1::2]

    def weights(self, column: int) -> Array:
        """Each edge's weight."""
        inferred = self._inferred[column].to_numpy()
        # Between semicolons, a point may mark thousands.
        has_plain_points = self._delimiter != ";" and self._decimal != ","
        if inferred.dtype.kind in "iuf" and has_plain_points and np.isfinite(inferred).all():
            return np.asarray(inferred, dtype=float)
        codes, cells = self.cells(column)

        def error(code: int, problem: str) -> ValueError:
            return self.error(codes == code, f"has a weight that {problem}")

        mark, grouped = decimal_mark(cells, self._delimiter, self._decimal, error)
        values = [to_number(cell, mark, grouped) for cell in cells]
        for code, value in enumerate(values):
            if value is None or not np.isfinite(value):
                found = f"the weight {cells[code]!r:.40}" if cells[code] else "no weight"
                remedy = f"Give every edge a finite number, or pass {NO_WEIGHTS_FLAG}."
                remedy += "" if cells[code] else _MAY_BE_HEADER
                raise self.error(codes == code, f"has {found}. {remedy}")
        return np.asarray(np.array(values)[codes])

    def _to_nodes(self, codes: Array, labels: Array) -> Array:
        nodes = np.fromiter((_to_node(label.strip()) for label in labels), object, len(labels))
        for flaw, problem in _FLAWS.items():
            for code, node in enumerate(nodes):
                if isinstance(node, str) and flaw.search(node):
                    is_bad = (codes == code).reshape(-1, 2).any(1)
                    raise self.error(is_bad, problem.format(f"has the node {node!r:.40}"))
        if clash := _two_spellings(labels, nodes):
            warn(
                f"{self._name} has both {clash[0]:.40} and {clash[1]:.40}, which are one number "
                "and so one node. If they are two, put a letter before each label."
            )
        return nodes

    def _text_of(self, column: int) -> Array:
        is_text = column in self._as_text
        frame = self._inferred if is_text else self._split(usecols=[column], dtype=object)
        return np.asarray(frame[column].to_numpy())

    def _split(self, **choice: Any) -> Any:
        remedy = "Give every edge the same cells, quote names with blanks, or pass --delimiter."
        with parsing(self._name, "edge list", remedy + _MAY_BE_HEADER), warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Such columns are read again.
            data, delimiter = self._data, self._delimiter
            if not delimiter.isascii():  # pandas' fast parser takes only one byte.
                data, delimiter = data.replace(delimiter.encode(), b"\1"), "\1"
            return pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                header=None,
                na_filter=False,
                skipinitialspace=True,
                float_precision="round_trip",
                **choice,
            )


def _to_node(cell: str) -> Node:
    if _INTEGER.fullmatch(cell):
        return int(cell.partition(".")[0])
    if _DECIMAL.fullmatch(cell):
        return int(value) if (value := float(cell)).is_integer() else value
    return cell


def _two_spellings(labels: Array, nodes: Array) -> tuple[str, str] | None:
    """Labels such as 007 and 7, or 1.1 and 1.10. pandas writes 7 as 7.0, so those two pass."""
    seen: dict[Node, str] = {}
    for label, node in zip(labels, nodes, strict=True):
        spelling = label.strip().removesuffix(".0")
        if "e" not in spelling.lower() and (other := seen.setdefault(node, spelling)) != spelling:
            return other, spelling
    return None


def _with_weights(body: str, name: str, key: str, is_required: bool) -> str:
    """Puts each dictionary's weight in its place. As in networkx, a missing weight is 1."""
    if is_required and repr(key) not in body:
        raise ValueError(f"No edge of {name} has the attribute {key!r}. Check --weights.")
    # Far quicker than parsing each dictionary as Python.
    other = r"'[^'\\]*+': (?:'[^'\\]*+'|[\w.+-]++)"
    flat = re.compile(rf"\{{(?:{other}, )*?{re.escape(repr(key))}: ([-+\d.e]++)(?:, {other})*+\}}")

    def weight(match: re.Match[str]) -> str:
        if match[0] == "{}":
            return "1"
        if simple := flat.fullmatch(match[0]):
            return simple[1]
        try:
            attributes = ast.literal_eval(without_numpy_types(match[0].strip('" \t')))
            return "".join(str(attributes.get(key, 1)).split())
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            line = body.count("\n", 0, match.start()) + 1
            raise ValueError(
                f"{name}, line {line} ends in {match[0]!r:.60}, which is no plain dictionary. "
                "Write the graph with networkx.write_weighted_edgelist."
            ) from None

    return ATTRIBUTES.sub(weight, body)
