"""What the first lines of a text show, if it is taken for an edge list."""

import itertools
import re
from typing import NamedTuple

from cirq_twotower.files.cells import is_number, is_word, plain
from cirq_twotower.files.options import WHITESPACE
from cirq_twotower.files.splitting import ATTRIBUTES, HEAD_CHARACTERS, Lines, Row, count_titles

WEIGHT_NAMES = ("weight", "weights", "w", "value")

_SAMPLED_LINES, _MOST_TITLES = 200, 10
# The names of a column of sources, and those of the targets that go with each.
_ENDS = {
    "source": ("target", "destination", "dest", "sink"),
    "src": ("dst", "dest", "tgt", "trg", "target"),
    "from": ("to",),
    "origin": ("destination", "dest"),
    "sender": ("receiver", "recipient"),
    "parent": ("child",),
}
# These head an edge list's ends too, but as often the columns of a table.
_SHORT_ENDS = [("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")]
_NODE_WORDS = "node|vertex|numeric|n?id"
_NUMBERED_END = re.compile(rf"(?:{_NODE_WORDS})+(?:\d+|[a-z])")
# Lines that blanks divide, though a weight has a decimal comma, or KONECT mixes in tabs.
_SPACED = {",": r"[^\s,]+ +[^\s,]+ +[-+]?\d+(?:,\d+)?", "\t": r"\d+\s[-+\d\s.eE]+"}


class EdgeLayout(NamedTuple):
    """How the lines divide, and which of them come before the edges.

    Attributes:
        comments: The comments and titles above the first edge, without their marks.
        delimiter: What stands between cells.
        names: The columns' names, from a header or the last comment, if there are any.
        is_quoted: Whether the header is in quotation marks, as R writes it.
        first_line: The index of the line of the first edge.
        rows: The cells of the first edges.
        has_attributes: Whether the last cell is a dictionary, as networkx writes it.
    """

    comments: list[str]
    delimiter: str
    names: list[str]
    is_quoted: bool
    first_line: int
    rows: list[list[str]]
    has_attributes: bool

    @classmethod
    def of(cls, lines: Lines, header: bool | None) -> "EdgeLayout":
        """Looks at the start of a text, which may turn out to be no edge list."""
        text, delimiter = lines.text[:HEAD_CHARACTERS], lines.delimiter
        if len(lines.text) > HEAD_CHARACTERS:
            text = text.rpartition("\n")[0] or text[: 2**16]  # The last line is cut.
        if delimiter in _SPACED and any(" " in line for line in lines.sample):
            is_spaced = all(re.fullmatch(_SPACED[delimiter], line) for line in lines.sample)
            delimiter = WHITESPACE if is_spaced else delimiter
        start = Lines(lines.name, ATTRIBUTES.sub("{}", text), delimiter)
        # Here a mark before a tab opens a comment, though in a table it heads the row numbers.
        filled = (row for row in start.rows() if row.cells and not re.match("[#%]+\t", row.text))
        rows = list(itertools.islice(filled, _SAMPLED_LINES))
        skipped = 0 if header is False else _count_heading_rows(rows, bool(header), delimiter)
        names = rows[skipped - 1].cells if skipped and len(rows[skipped - 1].cells) > 1 else []
        edges = [row.cells for row in rows[skipped:]]
        first_line = rows[skipped].line - 1 if edges else text.count("\n") + 1
        above = lines.head.split("\n", first_line)[:first_line]
        comments = [remark for line in above if (remark := line.strip('#% \t,;"'))]
        if comments and edges:
            names = names or _names_in_comment(comments[-1], len(edges[0]))
        has_attributes = bool(rows) and rows[-1].cells[-1] == "{}"
        is_quoted = bool(skipped) and rows[skipped - 1].text.startswith('"')
        return cls(comments, delimiter, names, is_quoted, first_line, edges, has_attributes)

    @property
    def width(self) -> int:
        """The number of cells in the longest of the first edges."""
        return max(map(len, self.rows), default=0)

    @property
    def columns(self) -> list[str]:
        """A name for each column, or "". R's header leaves out the column of row names."""
        return ["", *self.names] if _tops_row_names(self.names, self.rows) else self.names

    @property
    def ends(self) -> tuple[int, int]:
        """The columns of the source and the target: by name, or else the first two."""
        start = next((k for k, name in enumerate(self.columns) if name), 0)
        if not self.names and self.rows:
            start = min(next((k for k, cell in enumerate(row) if cell), 0) for row in self.rows)
        return _possible_ends(self.columns) or (start, start + 1)

    @property
    def names_ends(self) -> bool:
        """Whether the header says which columns hold the nodes."""
        return _possible_ends(self.columns) is not None

    @property
    def is_square(self) -> bool:
        """Whether the rows, less any that label them, could be those of a square matrix."""
        start = int(bool(self.names) and (not self.columns[0] or self.has_row_labels))
        return len(self.rows) > 1 and all(len(row) - start == len(self.rows) for row in self.rows)

    @property
    def has_row_labels(self) -> bool:
        """Whether words run down the first column, beside numbers."""
        return all(len(row) > 1 and is_word(row[0]) and is_number(row[1]) for row in self.rows)

    def column(self, index: int) -> list[str]:
        """The cells that the first edges have in a column."""
        return [row[index] for row in self.rows if len(row) > index]

    def pairs(self) -> list[tuple[str, str]]:
        """The two ends of each of the first edges that has both."""
        source, target = self.ends
        return [(row[source], row[target]) for row in self.rows if len(row) > max(source, target)]


def named_ends(names: list[str], in_prose: bool = False) -> tuple[int, int] | None:
    """The columns whose names say that they hold sources and targets.

    Words that may be prose, such as "From Alice to Bob", count only if they are neighbours.
    """
    bare = [re.sub(f"{_NODE_WORDS}|name|label|index", "", plain(name)) for name in names]
    for source, targets in _ENDS.items():
        if source in bare and (target := next((t for t in targets if t in bare), None)):
            ends = bare.index(source), bare.index(target)
            return None if in_prose and abs(ends[0] - ends[1]) > 1 else ends
    return None


def numbered_ends(names: list[str]) -> tuple[int, int] | None:
    """Columns such as node1 and node2, unless node3 follows them as in a labelled matrix."""
    numbered = [k for k, name in enumerate(names) if _NUMBERED_END.fullmatch(plain(name))]
    return (numbered[0], numbered[1]) if len(numbered) == 2 and len(names) <= 4 else None


def short_ends(names: list[str]) -> tuple[int, int] | None:
    """Neighbouring columns such as u and v, first or after an index."""
    pairs = itertools.islice(itertools.pairwise(map(plain, names)), 2)
    return next(((k, k + 1) for k, pair in enumerate(pairs) if pair in _SHORT_ENDS), None)


def _possible_ends(names: list[str], in_prose: bool = False) -> tuple[int, int] | None:
    return named_ends(names, in_prose) or numbered_ends(names) or short_ends(names)


def _count_heading_rows(rows: list[Row], has_header: bool, delimiter: str) -> int:
    """How many rows are titles or the header."""
    cells = [row.cells for row in rows]
    for k, row in enumerate(cells[:_MOST_TITLES]):
        ends = _possible_ends(row, in_prose=delimiter == WHITESPACE)
        ends = ends or ((0, 1) if row[:2] in (["V1", "V2"], ["X1", "X2"]) else None)  # R's names.
        # Nodes may be called `source` and `target` too, but then they come again.
        others = [other for other in cells[k + 1 :] if other != row]
        if ends and not any(row[end] in other for end in ends for other in others):
            return k + 1
    count = count_titles(rows, lambda k: k < _MOST_TITLES and _is_heading(cells[k], cells[k + 1 :]))
    return max(count, has_header and bool(rows))


def _tops_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """Whether a header is one cell short, above a column that names each row."""
    is_short = 0 < len(names) == max(map(len, rows), default=0) - 1
    return is_short and not all(map(is_number, names)) and len({r[0] for r in rows}) == len(rows)


def _is_heading(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has words, found nowhere else, above columns of numbers."""
    if row[:1] == [""] and below[-1][:1] != [""]:  # The corner above a DataFrame's index.
        return True
    if is_number(row[0]) or any(cell in other for cell in row[:2] for other in below):
        return False
    later = below[-max(len(below) // 2, 1) :]
    is_numeric = [all(map(is_number, column)) for column in zip(*later, strict=False)]
    if len(row) != len(is_numeric):
        is_from_r = len(row) > 1 and _tops_row_names(row, below) and is_numeric[0]
        return is_from_r or (len(is_numeric) > 1 and all(is_numeric[:2]))
    return not any(map(is_number, row)) and any(is_numeric)


def _names_in_comment(comment: str, width: int) -> list[str]:
    """SNAP and `np.savetxt` put the header in a comment."""
    names = re.findall(r"\w+", comment.rpartition(":")[2])
    return names if len(names) == width and _possible_ends(names, in_prose=True) else []
