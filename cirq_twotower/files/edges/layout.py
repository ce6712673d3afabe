"""What the first lines of a text show, if it is taken for an edge list."""

import csv
import itertools
import re
from typing import NamedTuple

from cirq_twotower.files.options import WHITESPACE, Options
from cirq_twotower.files.tables.cells import is_number, is_word, to_number
from cirq_twotower.files.tables.splitting import DECLARATION, QUOTED

# networkx ends each line with the edge's attributes.
ATTRIBUTES = re.compile(r"""(?m)"?\{(?:['"].*|\}"?[ \t]*$)""")
WEIGHT_NAMES = ("weight", "weights", "w", "value")

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2**18
_MOST_TITLES = 10
_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("from", "to"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("parent", "child"),
]
# These head an edge list's ends too, but as often the columns of a table.
_SHORT_ENDS = [("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")]
_NODE_WORDS = "node|vertex|numeric|n?id"
_NUMBERED_END = re.compile(rf"(?:{_NODE_WORDS})+(?:\d+|[a-z])")
_COMMA_WEIGHT = re.compile(r"[^\s,]+ +[^\s,]+ +[-+]?\d+(?:,\d+)?")


class EdgeLayout(NamedTuple):
    """How the lines divide, and which of them come before the edges.

    Attributes:
        comments: The comments and titles above the first edge, without their marks.
        delimiter: What stands between cells.
        names: The columns' names, from a header or the last comment, if there are any.
        first_line: The index of the line of the first edge.
        rows: The cells of the first edges.
        has_attributes: Whether the last cell is a dictionary, as networkx writes it.
    """

    comments: list[str]
    delimiter: str
    names: list[str]
    first_line: int
    rows: list[list[str]]
    has_attributes: bool

    @classmethod
    def of(cls, text: str, options: Options) -> "EdgeLayout":
        """Looks at the start of a text, which may turn out to be no edge list."""
        lines = text[:_SAMPLED_CHARACTERS].split("\n")
        if len(text) > _SAMPLED_CHARACTERS and len(lines) > 1:
            lines.pop()  # It is cut.
        delimiter = options.delimiter
        if declared := DECLARATION.fullmatch(lines[0].strip(" ")):
            delimiter, lines[0] = delimiter or declared[1], ""
        filled = (k for k, line in enumerate(lines) if line.strip(" \t,;")[:1] not in "#%")
        numbers = list(itertools.islice(filled, _SAMPLED_LINES))
        has_attributes = bool(numbers and ATTRIBUTES.search(lines[numbers[-1]]))
        sample = [lines[k] for k in numbers]
        if has_attributes:
            sample = [line.partition("{")[0].removesuffix('"') + "{}" for line in sample]
            before = sample[-1][-3:-2]
            delimiter = delimiter or (before if before in (",", ";", "\t", "|") else None)
            delimiter = delimiter or (WHITESPACE if re.search(r"[^,;] \{", sample[-1]) else None)
        delimiter = delimiter or _detect_delimiter(sample)
        rows = [_cells(line, delimiter) for line in sample]
        skipped = _count_heading_rows(rows, options.header, delimiter)
        first_line = numbers[skipped] if skipped < len(rows) else len(lines)
        comments = [text for line in lines[:first_line] if (text := line.strip('#% \t,;"'))]
        names = rows[skipped - 1] if skipped and len(rows[skipped - 1]) > 1 else []
        rows = rows[skipped:]
        if comments and rows:
            names = names or _names_in_comment(comments[-1], len(rows[0]))
        return cls(comments, delimiter, names, first_line, rows, has_attributes)

    @property
    def width(self) -> int:
        """The number of cells in the longest of the first edges."""
        return max(map(len, self.rows), default=0)

    @property
    def columns(self) -> list[str]:
        """A name for each column, or "". R's header leaves out the column of row names."""
        return [""] * (0 < len(self.names) == self.width - 1) + self.names

    @property
    def ends(self) -> tuple[int, int]:
        """The columns of the source and the target: by name, or else the first two."""
        start = next((k for k, name in enumerate(self.columns) if name), 0)
        if not self.names and self.rows:
            start = min(next((k for k, cell in enumerate(row) if cell), 0) for row in self.rows)
        return _possible_ends(self.columns) or (start, start + 1)

    @property
    def is_square(self) -> bool:
        """Whether the rows, less any that label them, could be those of a square matrix."""
        start = int(bool(self.names) and (not self.columns[0] or self.has_row_labels))
        return len(self.rows) > 1 and all(len(row) - start == len(self.rows) for row in self.rows)

    @property
    def has_row_labels(self) -> bool:
        """Whether words run down the first column, beside numbers."""
        return all(len(row) > 1 and is_word(row[0]) and is_number(row[1]) for row in self.rows)

    def pairs(self) -> list[tuple[str, str]]:
        """The two ends of each of the first edges that has both."""
        source, target = self.ends
        return [(row[source], row[target]) for row in self.rows if len(row) > max(source, target)]


def plain(name: str) -> str:
    """A column's name without case or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def named_ends(names: list[str], in_prose: bool = False) -> tuple[int, int] | None:
    """The columns whose names say that they hold sources and targets.

    Words that may be prose, such as "From Alice to Bob", count only if they are neighbours.
    """
    bare = [re.sub(f"{_NODE_WORDS}|name|label|index", "", plain(name)) for name in names]
    for source, target in _ENDS:
        if source in bare and target in bare:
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


def is_whole(cell: str) -> bool:
    """Whether a cell is a whole number, such as `7` or `7.0e+00`."""
    value = to_number(cell)
    return isinstance(value, float) and value.is_integer()


def without_trailing_comments(text: str, delimiter: str) -> str:
    """Where names may hold blanks, only numbers can be followed by a comment."""
    if "#" not in text:
        return text
    text = re.sub(r"(?m)^([-+\d.eE \t,;]++)(?<=[ \t])#.*", lambda match: match[1].rstrip(), text)
    return re.sub(r"[ \t]# .*", "", text) if delimiter == WHITESPACE else text


def _detect_delimiter(sample: list[str]) -> str:
    # Titles may hold any punctuation, so the last lines decide.
    tail = sample[-max(min(len(sample) // 2, 20), 1) :]
    tail = [QUOTED.sub('"', line).partition(" # ")[0].strip() for line in tail]
    for delimiter in ";\t,|":
        if 2 * sum(delimiter in line for line in tail) <= len(tail):
            continue
        if delimiter == "\t" and any(",\t" in line for line in tail):
            continue
        # KONECT mixes tabs with blanks, and a weight may have a decimal comma.
        is_mixed = delimiter == "\t" and all(re.fullmatch(r"\d+\s[-+\d\s.eE]+", x) for x in tail)
        is_decimal = delimiter == "," and all(map(_COMMA_WEIGHT.fullmatch, tail))
        is_mixed = is_mixed and any(" " in line for line in tail)
        return WHITESPACE if is_mixed or is_decimal else delimiter
    return WHITESPACE


def _cells(line: str, delimiter: str) -> list[str]:
    line = without_trailing_comments(line, delimiter)
    if delimiter == WHITESPACE:
        line = " ".join(line.split())
    # The csv module has a limit on the length of a cell.
    cells = next(csv.reader([line[: 2**16]], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_heading_rows(rows: list[list[str]], header: bool | None, delimiter: str) -> int:
    """How many rows are titles or the header."""
    if header is False:
        return 0
    for k, row in enumerate(rows[:_MOST_TITLES]):
        # Nodes may be called `source` and `target` too, but then they come again.
        ends = _possible_ends(row, in_prose=delimiter == WHITESPACE)
        others = [other for other in rows[k + 1 :] if other != row]
        if ends and not any(row[end] in other for end in ends for other in others):
            return k + 1
    count = 0
    while count < min(len(rows) - 1, _MOST_TITLES) and _is_heading(rows[count], rows[count + 1 :]):
        count += 1
    return max(count, bool(header and rows))


def _is_heading(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has words, found nowhere else, above columns of numbers."""
    if row[:1] == [""] and below[-1][:1] != [""]:  # The corner above a DataFrame's index.
        return True
    if not row or is_number(row[0]) or any(cell in other for cell in row[:2] for other in below):
        return False
    later = below[-max(len(below) // 2, 1) :]
    is_numeric = [all(map(is_number, column)) for column in zip(*later, strict=False)]
    if len(row) != len(is_numeric):
        return len(is_numeric) > 1 and all(is_numeric[:2])
    is_word = [not is_number(cell) for cell in row]
    return all(is_word) and any(is_numeric)


def _names_in_comment(comment: str, width: int) -> list[str]:
    """SNAP and `np.savetxt` put the header in a comment."""
    names = re.findall(r"\w+", comment.rpartition(":")[2])
    return names if len(names) == width and _possible_ends(names, in_prose=True) else []
