"""Telling titles, the header and row labels from the numbers.

A cell is only dropped on evidence or on request. Numbers that look like labels stop the reading.
"""

import collections
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from cirq_twotower.files.cells import are_labels, is_number, is_word
from cirq_twotower.files.guards import printable
from cirq_twotower.files.options import HEADER_FLAG, LABELS_FLAG, WHITESPACE
from cirq_twotower.files.rules import Rule, decide
from cirq_twotower.files.splitting import Lines, Row, count_titles

_INDEX_NAME = re.compile(r"#|id|idx|index|row|no\.?|nr\.?|node|label|unnamed: 0", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)


class Grid(NamedTuple):
    """A table's rows, and the columns in which it stands."""

    lines: Lines
    titles: list[Row]
    header: Row | None
    rows: list[Row]
    columns: range

    def across(self, row: Row | None) -> list[str]:
        """The cells of a row, from the first column on."""
        return row.cells[self.columns.start :] if row else []

    def side(self) -> list[str]:
        """The cells of the first column."""
        left = self.columns.start
        return ["".join(row.cells[left : left + 1]) for row in self.rows]


def find_numbers(lines: Lines, header: bool | None, row_labels: bool | None) -> tuple[Grid, bool]:
    """The table without its titles and header, and whether its first column holds labels."""
    rows = list(itertools.dropwhile(lambda row: not row.cells, lines.rows(strict=True)))
    while rows and not rows[-1].cells:
        rows.pop()
    if not rows:
        raise ValueError(f"{lines.name} holds no numbers. Write one row of the matrix a line.")
    width = _usual_width(rows)
    start = count_titles(rows, lambda k: _is_title(rows[k], rows[k + 1], lines.delimiter, width))
    # A table in a spreadsheet need not start in the first column.
    filled = (row.cells for row in rows[start:] if row.cells)
    left = min(next(k for k, cell in enumerate([*cells, "x"]) if cell) for cells in filled)
    left = 0 if row_labels or left >= width else left
    grid = Grid(lines, rows[:start], None, rows[start:], range(left, width))
    grid = _with_header(grid, header, row_labels)
    return grid, _settle_row_labels(grid) if row_labels is None else row_labels


def _with_header(grid: Grid, header: bool | None, row_labels: bool | None) -> Grid:
    """Sets the first row apart, if the user or the rules take it for a header."""
    lines, (top, *below), left = grid.lines, grid.rows, grid.columns.start
    cells = grid.across(top)
    found = _is_header(cells, grid._replace(rows=below), row_labels)
    # A short row that ends in delimiters has cells missing, where a short header has no corner.
    has_gaps = len(cells) < len(grid.columns) and top.text.rstrip(" ").endswith(lines.delimiter)
    is_quoted = (has_gaps or found is False) and _is_quoted_header(grid.rows, lines.delimiter)
    is_square = len(below) == len(cells)
    # No program pads its labels with a blank after the comma.
    is_padded = header is None and found is None and _count_from(cells) == 0 and ", " in top.text
    found = decide(
        Rule("quoted, above a square", '"7","9"\n5,2\n3,4', is_quoted and is_square, True),
        Rule("quoted numbers", '"7","9"\n5,2', is_quoted, None),
        Rule("cells missing", "x,,\ny,1,2", has_gaps, False),
        Rule("padded numbers", "0, 1\n1, 0", is_padded, False),
        otherwise=found,
    )
    if header is None and found is None:
        problem = f"starts {top.text.strip()!r:.40}, which may be column labels or data."
        raise lines.error(top, left, f"{problem} Pass {HEADER_FLAG} or --no-header.")
    has_text_above = grid.titles or lines.head.lstrip().startswith(("#", "%"))
    if header and found is False and has_text_above and all(map(is_number, cells)):
        problem = "starts a row of numbers, so --header may mean it or the text above it."
        remedy = "Leave out --header to keep the row, or delete that text to drop the row."
        raise lines.error(top, left, f"{problem} {remedy}")
    if not (found if header is None else header):
        return grid
    if not below:
        raise lines.error(top, left, "starts a header with no rows below. Add the numbers.")
    columns = range(left, max(grid.columns.stop, len(top.cells)))
    return grid._replace(header=top, rows=below, columns=columns)


def _usual_width(rows: list[Row]) -> int:
    """The commonest length among the first rows of numbers."""
    numeric = (
        row.cells
        for row in rows
        if any(map(is_number, row.cells[:9])) and not any(map(is_word, row.cells[1:9]))
    )
    counts = collections.Counter(map(len, itertools.islice(numeric, 100)))
    return max(counts, key=lambda n: (counts[n], n), default=len(rows[-1].cells))


def _is_title(row: Row, following: Row, delimiter: str, width: int) -> bool:
    if not row.cells or row.text.rstrip().endswith((" =", "}:")):  # As MATLAB and Julia print.
        return True
    first, *rest = row.cells
    is_prose = len(row.text.split()) > 1 and any(map(is_word, first.split()[1:] + rest[:1]))
    if not (is_word(first) or (first and is_prose and not is_number(first))):
        return False
    is_spaced = delimiter == WHITESPACE
    if is_spaced and len(row.cells) > width and not any(map(is_number, rest)):
        return True
    if _is_labelled_data(following.cells) and row.text.strip() != first:
        # It is the first of the labelled rows, perhaps with cells missing, or their header.
        return len(rest) > 0 and len(row.cells) < width - 1 and any(map(is_word, rest))
    if len(row.cells) < width or (is_spaced and len(row.cells) > width):
        return True
    is_apart = is_spaced or following.line > row.line + 1 or not following.cells
    return is_apart and all(is_word(cell) for cell in following.cells if cell)


def _is_labelled_data(cells: list[str]) -> bool:
    return len(cells) > 1 and is_word(cells[0]) and not any(map(is_word, cells[1:]))


def _is_header(cells: list[str], below: Grid, row_labels: bool | None) -> bool | None:
    """Whether a first row is a header, or None if it may be either."""
    if not below.rows or not cells:
        return False
    side, is_short = below.side(), len(cells) == len(below.columns) - 1
    corner, names = ("", cells) if is_short else (cells[0], cells[1:])
    start, side_start = _count_from(names), _count_from(side)
    is_graph = _are_nodes(names, side) and (not corner or is_word(corner))
    has_words = any(map(is_word, names or cells))
    are_words = has_words and are_labels(cells, ("", "i", "j", "#"))
    tops_words = not corner and all(map(is_word, side))
    tops_labels = tops_words or (not corner and row_labels)
    is_too_short = tops_labels and is_short and start not in (0, 1)
    from_0 = start == 0 and (side_start == 0 or (len(names) > 1 and not is_short))
    from_1 = start == side_start == 1 and min(len(names), len(side)) > 1
    is_indexed = is_word(corner) and start == 0 and side_start in (0, 1)
    first = int(bool(is_word(corner) or row_labels))
    others = (cell for row in below.rows for cell in below.across(row)[first:])
    return decide(
        Rule("the same labels across and down", "k,7,9\n7,1,2\n9,3,4", is_graph, True),
        Rule("words", "a,b\n1,2", are_words, True),
        Rule("a word, and a corner above words", ",a,7\nx,1,2", has_words and tops_words, True),
        Rule("a word among numbers", "1,x\n3,4", has_words, False),
        Rule("a short row above labels", "5,7\nx,1,2\ny,3,4", is_too_short, False),
        Rule("a corner above labels", ",5,7\nx,1,2", tops_labels, True),
        Rule("a corner, then counting", ",0,1\n7,1,2", not corner and (from_0 or from_1), True),
        Rule("a missing number", ",2\n3,4", not corner, False),
        Rule("a named index, then counting", "k,0,1\n0,5,6", is_indexed, True),
        Rule("numbers like labels", "0,1\n5,6", _may_be_labels(cells[first:], others), None),
        otherwise=False,
    )


def _are_nodes(across: list[str], down: list[str]) -> bool:
    """Whether the same distinct labels run across and down, as a graph's nodes do."""
    return across == down and len(set(across)) == len(across) > 1 and all(across)


def _is_quoted_header(rows: list[Row], delimiter: str) -> bool:
    """R quotes its labels, even those that are numbers, and never its data."""
    if len(rows) < 2 or any(delimiter in cell for cell in rows[0].cells):
        return False
    quotes = [row.text.count('"') // 2 for row in rows[:2]]
    return quotes[0] >= len(rows[0].cells) > 1 and quotes[1] <= rows[1].text.startswith('"')


def _settle_row_labels(grid: Grid) -> bool:
    """Raises unless the rules are sure of the first column."""
    side, left = grid.side(), grid.columns.start
    if len(grid.columns) < 2:
        return False
    if _TOTAL.fullmatch(side[-1]):
        problem = f"is {side[-1]!r}, so its row may be no part of the matrix."
        remedy = f"Delete the row, or pass {LABELS_FLAG} to keep it."
        raise grid.lines.error(grid.rows[-1], left, f"{problem} {remedy}")
    if (found := _has_row_labels(grid, side)) is None:
        problem = f"starts the column {printable(', '.join(side[:4])):.40}, which may be row labels"
        remedy = f"Pass {LABELS_FLAG} or --no-row-labels."
        raise grid.lines.error(grid.rows[0], left, f"{problem} or data. {remedy}")
    return found


def _has_row_labels(grid: Grid, side: list[str]) -> bool | None:
    """Whether the first column holds labels, or None if it may be either."""
    top, width = grid.across(grid.header or grid.rows[0]), len(grid.columns)
    corner, *names = grid.across(grid.header) or ["0"]  # With no header, no rule on it holds.
    start = _count_from(side)
    is_counting = _count_from(top) == 0
    is_data = is_counting and not grid.header and len(top) == width
    is_numbered = grid.header and start == 1 and len(side) > 2
    has_corner = grid.header and (not corner or len(top) == width - 1)
    has_words = any(map(is_word, side))
    are_words = has_words and are_labels([corner, *side] if is_word(corner) else side, ("i", "j"))
    # R and printed DataFrames leave out the corner, so their header looks like a title.
    title = grid.titles[-1] if grid.titles and not grid.header else None
    above = title.text if title and len(title.cells) == grid.columns.stop - 1 else ""
    is_printed = above.startswith((" ", '"')) and len(side) > 1 and start in (0, 1)
    is_list = grid.columns.stop > 2 and grid.lines.delimiter != WHITESPACE
    may_be_header = above and (is_list or above.startswith(" ") or start in (0, 1))
    others = (cell for row in grid.rows for cell in grid.across(row)[1:])
    # R quotes row names that are numbers, and no other cell.
    is_quoted = all(row.text.startswith('"') and row.text.count('"') == 2 for row in grid.rows)
    return decide(
        Rule("the 0 of a row that is data", "0, 1\n1, 0", is_data, False),
        Rule("an empty or missing corner", ",a\n7,1", has_corner, True),
        Rule("the labels of the header", "k,7,9\n7,1,2\n9,3,4", _are_nodes(names, side), True),
        Rule("words", "x,1\ny,2", are_words and (len(side) > 1 or grid.header), True),
        Rule("a word that may be a slip", "x,2\n3,4", has_words, False),
        Rule("--header that counts from 0", "0,1\n0,5\n1,6", grid.header and is_counting, False),
        Rule("a named index", "k,0,1\n0,5,6", is_word(corner) and _count_from(names) == 0, True),
        Rule("a printed DataFrame", "  a\n0 5\n1 6", is_printed, True),
        Rule("a title one cell short", "a,b\n7,1,2\n9,3,4", may_be_header, None),
        Rule("numbers like labels", "0,5\n1,6", side[1:] and _may_be_labels(side, others), None),
        Rule("quoted numbers", '"7",1\n"9",3', is_quoted and all(map(str.isdecimal, side)), None),
        Rule("headed as an index", "id,a\n7,1", _INDEX_NAME.fullmatch(corner), None),
        Rule("counting from 1", "a,b\n1,5\n2,5\n3,5", is_numbered, None),
        otherwise=False,
    )


def _may_be_labels(cells: list[str], others: Iterable[str]) -> bool:
    """Whether numbers look like 0,1,2, like bit strings, or like years above decimals."""
    start = _count_from(cells)
    if start == 0 or (cells and set(cells) <= {"i", "j"} and len(set(cells)) == len(cells)):
        return True
    if len(cells) > 1 and all(map(str.isdecimal, cells)) and re.match(r"0\d", cells[0]):
        return True
    is_run = start is not None and len(cells) > 2
    return is_run and (len(cells[0]) == 4 or not any(c.lstrip("-").isdecimal() for c in others))


def _count_from(cells: list[str]) -> int | None:
    """Where the cells start, if they are plain integers that go up by one."""
    if not cells or not re.fullmatch("[0-9]{1,9}", cells[0]):
        return None
    start = int(cells[0])
    return start if all(cell == str(k) for k, cell in enumerate(cells, start)) else None
