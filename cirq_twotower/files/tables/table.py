"""CSV, TSV and whitespace text."""

import cmath
import itertools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from cirq_twotower.files import guards
from cirq_twotower.files.cells import NO_VALUE, decimal_mark, is_number, is_word, plain, to_number
from cirq_twotower.files.options import HEADER_FLAG, LABELS_FLAG, WHITESPACE, Options
from cirq_twotower.files.splitting import Lines, Row
from cirq_twotower.files.tables.labels import find_numbers
from cirq_twotower.matrices.checking import Array, as_numbers

# The longest `repr` of a complex number, and its delimiter.
MAX_PLAIN_BYTES = 50 * guards.MAX_ENTRIES

# An integer may be a node or a label, so every cell has a point, an exponent or a j.
_CELL = rb"(?=[-\d]*+[+.ej])[-+.\dej]++"
_PLAIN_CELLS = re.compile(rb"(?:%b[, \t\n]){100}" % _CELL)
_CHUNK_BYTES = 2**20
_ZERO_PADDED = re.compile(r"\d,(0\d)")
_COMMA_DECIMAL = r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
# A number whose only commas are like that of 1,250.25.
_THOUSANDS = r"[-+]?(?:\d{1,3}(?:,\d{3})+\.\d+|[\d.]+)"
_MARGIN = re.compile(
    r"(?:grand|sub|row|col|column)?(?:total|sum|mean|average|margin)s?|(?:over)?all"
)


def read_table(lines: Lines, options: Options) -> Array:
    """The matrix in a table."""
    guards.require_memory_for_cells(lines.name, lines.text)
    if lines.sample and lines.delimiter == "," and _has_commas_in_numbers(lines, options.decimal):
        lines = lines._replace(delimiter=WHITESPACE)
    grid, row_labels = find_numbers(lines, options.header, options.row_labels)
    rows, columns = grid.rows, grid.columns[row_labels:]
    if not columns:
        problem = "is a label with no numbers beside it. Check --row-labels and --delimiter."
        raise lines.error(rows[0], 0, problem)
    if lines.delimiter == "," and options.delimiter is None and options.decimal is None:
        _check_commas_separate(lines, rows, columns)
    cells = [cell for _, _, cell in _cells(lines, rows, columns)]

    def error(index: int, problem: str) -> ValueError:
        row, column, _ = next(itertools.islice(_cells(lines, rows, columns), index, None))
        return lines.error(row, column, problem)

    mark, grouped = decimal_mark(cells, lines.delimiter, options.decimal, error)
    values = [to_number(cell, mark, grouped) for cell in cells]
    for k, value in enumerate(values):
        if value is None or not cmath.isfinite(value):
            hints = [HEADER_FLAG] if k < len(columns) and rows[1:] and not grid.header else []
            is_side = k % len(columns) == 0 and len(columns) > 1
            hints += [LABELS_FLAG] if is_side and not row_labels else []
            raise error(k, _problem(cells[k], value, hints))
    matrix = as_numbers(np.array(values).reshape(len(rows), len(columns)), lines.name)
    if grid.header and options.header is None:
        _warn_of_margins(lines.name, "column", grid.header.cells[-len(columns) :], matrix.T)
    if row_labels and options.row_labels is None:
        _warn_of_margins(lines.name, "row", grid.side(), matrix)
    return matrix


def _has_commas_in_numbers(lines: Lines, decimal: str | None) -> bool:
    """Whether blanks part the cells, though the lines have commas. Raises if it may be either."""
    sample, joined = lines.sample, "\n".join(lines.sample)
    if decimal == "," and not re.search('",|,"', joined):
        return True
    for number in (_COMMA_DECIMAL, _THOUSANDS):
        if all(re.fullmatch(rf"{number}(?: +{number})+", line) for line in sample):
            return True
    if decimal is None and all(re.fullmatch(_COMMA_DECIMAL, line) for line in sample):
        top = lines.text.lstrip().partition("\n")[0].strip()
        has_one_heading = is_word(top) and not re.search(r"[ ,]", top)
        # No integer is written -0, and a last column of only huge ones is more likely decimals.
        has_fractions = "-0," in joined or all(re.search(r",\d{6}", line) for line in sample)
        if has_one_heading or has_fractions or guards.suffix_of(lines.name) == ".tsv":
            raise ValueError(
                f"{lines.name} has rows such as {sample[0]!r:.40}, which may be one number or two. "
                "Pass --decimal , for one or --delimiter , for two."
            )
    return False


def _warn_of_margins(name: str, kind: str, labels: list[str], rows: Array) -> None:
    """A margin shows by its label or, in any language, as an outer row that sums the others."""
    margins = [label for label in labels if len(rows) > 1 and _MARGIN.fullmatch(plain(label))]
    for end, others in ((-1, rows[:-1]), (0, rows[1:])):
        with np.errstate(all="ignore"):
            is_sum = np.allclose(rows[end], others.sum(0), rtol=1e-3, atol=0)
        # Fewer entries than these add up by chance, as do those of a small graph.
        if is_sum and np.count_nonzero(others) > max(rows.shape[1], 2):
            margins.append(labels[end])
    if margins:
        doubt = f"{name} has the {kind} {margins[0]!r:.40}, read as data but perhaps totals."
        guards.warn(f"{doubt} Delete it, or pass {LABELS_FLAG if kind == 'row' else HEADER_FLAG}.")


def _cells(lines: Lines, rows: list[Row], columns: range) -> Iterator[tuple[Row, int, str]]:
    """Every cell of the matrix. A row that is too short ends in one empty cell."""
    for row in rows:
        for column, cell in enumerate(row.cells[columns.start : columns.stop], columns.start):
            yield row, column, cell
        if len(row.cells) < columns.stop:
            yield row, max(len(row.cells), columns.start), ""
        elif len(row.cells) > columns.stop:
            problem = f"is {row.cells[columns.stop]!r:.40}, but other rows end before it."
            remedy = "Make the rows equal, start notes with #, or check --delimiter and --decimal."
            raise lines.error(row, columns.stop, f"{problem} {remedy}")


def _check_commas_separate(lines: Lines, rows: list[Row], columns: range) -> None:
    for row in (row for row in rows if _ZERO_PADDED.search(row.text)):
        for column, cell in enumerate(row.cells):
            if column > columns.start and re.match(r"0\d", cell):
                problem = f"is {cell!r:.40}, which may be the end of the number before the comma."
                remedy = "Pass --delimiter , if it is a number of its own, or else --decimal."
                raise lines.error(row, column, f"{problem} {remedy}")


def _problem(cell: str, value: complex | None, label_flags: list[str]) -> str:
    if value is not None:
        return f"is {cell!r:.40}, which is past the range of float64. Scale the matrix down."
    if is_number(cell):
        return (
            f"is {cell!r:.40}, which has thousands marks or another decimal mark than expected. "
            "Use one decimal mark throughout, and name it with --decimal."
        )
    problem = f"is {cell!r:.40}, which is no finite number." if cell else "is empty."
    if "\ufffd" in cell:
        return f"{problem} The file is not UTF-8, so name its --encoding, such as cp1252."
    if cell == NO_VALUE:
        return "is a formula with no stored value. Save the file from a spreadsheet program."
    if re.search(r"\d[\s,;|:]+[-+]?\d", cell):
        return f"{problem} Check --delimiter and --decimal."
    if label_flags:
        return f"{problem} Write a number there or, for labels, pass {' or '.join(label_flags)}."
    return f"{problem} Write a number there{'' if cell else ', such as 0, or check --delimiter'}."


def is_plain(start: bytes) -> bool:
    """Whether a file that starts so is bare floats, as `twotower run --output` writes them."""
    return _PLAIN_CELLS.match(start) is not None


def read_plain(stream: IO[bytes], name: str, options: Options) -> Array:
    """The matrix, which NumPy parses without a Python object for each cell."""
    if options.header or options.row_labels or options.decimal == "," or options.edges_alone:
        raise ValueError(
            f"{name} is so long that it is only read as a bare table of numbers. "
            "Leave out the options for labels, decimals and edges."
        )
    separators, is_complex, has_commas = 0, False, False
    while chunk := stream.read(_CHUNK_BYTES):
        separators += sum(map(chunk.count, b", \t\n"))
        is_complex, has_commas = is_complex or b"j" in chunk, has_commas or b"," in chunk
    guards.check_shapes(name, [(separators,)])
    stream.seek(0)
    with guards.parsing(name, "plain table", "Correct that cell, or save the matrix as .npy."):
        dtype, delimiter = complex if is_complex else float, "," if has_commas else None
        return as_numbers(np.loadtxt(stream, dtype, delimiter=delimiter, ndmin=2), name)
