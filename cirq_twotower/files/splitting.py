"""From text to rows of cells, for tables and edge lists alike."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cirq_twotower.files.cells import ERROR_VALUE, is_number
from cirq_twotower.files.guards import warn
from cirq_twotower.files.options import WHITESPACE
from cirq_twotower.files.rules import Rule, decide

HEAD_CHARACTERS = 2**18
# networkx ends each line with the edge's attributes.
ATTRIBUTES = re.compile(r"""(?m)"?\{(?:['"].*|\}"?[ \t]*$)""")

_DECLARATION = re.compile(r'(?i) *"?sep=(.)"? *(?=\n|\Z)')  # Excel's first line.
# A mark starts the line, unless a tab before it is the empty corner of a header.
_MARK = r"(?!\t[#%]\w.*\t)[^\S\n]*+[#%]"
_MARKED = re.compile(rf"(?m)^{_MARK}.*")
_NUMBERS_AND_COMMENT = re.compile(
    rf"(?m)^([ \t]*+[-+\d.eE]++(?:[ \t,;|]++[-+\d.eE]++)++)[ \t,;]*+(?<=[ \t])"
    rf"(?!{ERROR_VALUE.pattern}|##++(?!\S))#[^\t\n]*+[ \t]*+$"
)
_NUMERIC_LINE = re.compile(r"[-+\d\s.,;|()eEij]+")
# How each delimiter shows in a line. The bar of a label, as in `|0> 1.5`, is none.
_SIGNS = {";": ";.|^[^,]*;$", "\t": "[^,]\t", ",": ",", "|": r"\|(?![^|]*[^\s|] +[-+.\d])[^|]*$"}
# A quoted cell, `1 + 2i` as MATLAB prints it, or anything between blanks.
_SPACED_CELL = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+(?: [-+] +[\d.,eE+-]*[ij]\b\)?)?)')
_Kind = tuple[bool, bool]  # Whether a marked line is a row, and whether that is sure.
_ROW, _MAYBE_ROW = (True, True), (True, False)
_COMMENT, _MAYBE_COMMENT = (False, True), (False, False)


class Row(NamedTuple):
    """A line of a text, without the empty cells at its end."""

    line: int
    text: str
    cells: list[str]


class Lines(NamedTuple):
    """A text whose comments are blanked, so that its lines keep their numbers.

    Attributes:
        head: The start of the text, with its comments.
        sample: The lines that the delimiter was told from, unless it was given.
    """

    name: str
    text: str
    delimiter: str
    head: str = ""
    sample: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, name: str, delimiter: str | None) -> "Lines":
        """Finds the delimiter, unless it is given, and the comments."""
        if declared := _DECLARATION.match(text):
            delimiter, text = delimiter or declared[1], text[declared.end() :]
        head, has_marks = text[:HEAD_CHARACTERS], "#" in text or "%" in text
        text = _NUMBERS_AND_COMMENT.sub(r"\1", text) if "#" in text else text
        # Titles may hold any punctuation, so the last lines decide.
        unmarked = _MARKED.sub("", text) if has_marks else text
        last = [x for x in unmarked.rstrip(" \t\n,;").rsplit("\n", 99)[-99:] if x.strip(" \t,;")]
        sample = () if delimiter else _sample(last)
        lines = cls(name, text, delimiter or _detect_delimiter(sample), head, sample)
        if has_marks and lines.delimiter == WHITESPACE:  # Elsewhere a name may hold " # ".
            lines = lines._replace(text=re.sub(r"[ \t]# .*", "", text))
        return lines._replace(text=_without_comments(lines, last) if has_marks else text)

    def rows(self, strict: bool = False) -> Iterator[Row]:
        """Each line that is not blank. Bare delimiters may be missing values, so they count."""
        lines = self.text.split("\n")
        for number, raw in self._records(lines, strict):
            line, cells = lines[number - 1], [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if line.strip() == '""':  # How pandas writes a missing value in a single column.
                cells = [""]
            if cells or line.strip() or (self.delimiter == "\t" and "\t" in line):
                yield Row(number, line, cells)

    def error(self, row: Row, column: int, problem: str) -> ValueError:
        """An error that points at a cell, counting from 1 as an editor does."""
        return ValueError(f"{self.name}, row {row.line}, column {column + 1} {problem}")

    def _records(self, lines: list[str], strict: bool) -> Iterator[tuple[int, list[str]]]:
        if self.delimiter == WHITESPACE:
            for number, line in enumerate(lines, 1):
                yield number, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
            return
        # The line endings keep two lines within quotes from joining into one number.
        ended = (line.rstrip(" ") + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        number = 1
        try:
            for cells in reader:
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.name}, row {number} cannot be split at {self.delimiter!r} ({error}). "
                "Check its quotation marks, or pass --delimiter."
            ) from None


def count_titles(rows: list[Row], is_title: Callable[[int], bool]) -> int:
    """How many rows at the top pass a test of their index. The last row is never a title."""
    return next((k for k in range(len(rows)) if k == len(rows) - 1 or not is_title(k)), 0)


def _sample(last: list[str]) -> tuple[str, ...]:
    """The last lines of bare numbers or, in a text with names, its lower half."""
    tail = [re.sub(r'"[^"]*"', '"', ATTRIBUTES.sub("{}", line)) for line in last[-40:]]
    tail = [line.partition(" # ")[0].strip() for line in tail]
    if tail and _NUMERIC_LINE.fullmatch(tail[-1]):
        return tuple(filter(_NUMERIC_LINE.fullmatch, tail[-20:]))
    return tuple(tail[-max(len(tail) // 2, 1) :])


def _detect_delimiter(sample: tuple[str, ...]) -> str:
    if sample and (before := re.search(r"([,;\t|]|(?<![,;]) )\{\}$", sample[-1])):
        return before[1]
    is_numeric = all(map(_NUMERIC_LINE.fullmatch, sample))
    for delimiter in ";\t|," if is_numeric else ";\t,|":
        votes = [bool(re.search(_SIGNS[delimiter], line)) for line in sample]
        # Names may hold any punctuation, so it takes most of their lines.
        if any(votes) and (is_numeric or 2 * sum(votes) > len(votes)):
            return delimiter
    return WHITESPACE


def _without_comments(lines: Lines, last: list[str]) -> str:
    """Blanks the lines that start with # or %, but for those that are rows like the last."""
    text, delimiter = lines.text, lines.delimiter
    model = next(Lines(lines.name, "".join(last[-1:]), delimiter).rows(), Row(0, "", []))
    first_row = re.search(rf"(?m)^(?!{_MARK}).*{re.escape(delimiter)}", text)
    # Names that start with a mark show in the other columns too.
    has_tags = bool(re.search(rf'(?m)^ *+(?![#%]+ ).*?{re.escape(delimiter)} ?"?[#%][^\W\d]', text))
    doubts: dict[bool, re.Match[str]] = {}

    def kept(match: re.Match[str]) -> str:
        is_below = bool(first_row and first_row.start() < match.start())
        row = next(Lines(lines.name, match[0], delimiter).rows())
        is_row, is_sure = _kind(row, model, delimiter, is_below, has_tags)
        if not is_sure:
            doubts.setdefault(is_row, match)
        return match[0] if is_row else ""

    blanked = _MARKED.sub(kept, text)
    for is_row, match in doubts.items():
        number = text.count("\n", 0, match.start()) + 1
        warn(
            f"{lines.name}, line {number} is {match[0]!r:.40}, which may be a comment or data, and "
            f"is {'read as data' if is_row else 'skipped'}. Delete such lines if they are "
            "comments, or else put their first cells in quotation marks."
        )
    return blanked


def _kind(row: Row, model: Row, delimiter: str, is_below: bool, has_tags: bool) -> _Kind:
    """What a line that starts with # or % is."""
    (first, *rest), is_spaced = row.cells or [""], delimiter == WHITESPACE
    has_all_delimiters = not is_spaced and row.text.count(delimiter) == model.text.count(delimiter)
    is_full = len(row.cells) == len(model.cells) or (has_all_delimiters and any(rest))
    is_bare = not first.strip("#%")
    is_remark = (is_bare and is_spaced) or re.match(r"\s*[#%]+ +[-+.\d]|\s+[#%] ", row.text)
    numbers = [cell for cell, other in zip(rest, model.cells[1:], strict=False) if is_number(other)]
    is_alike = all(map(is_number, numbers))
    name = r"(?:#|% ?)[^\W\d]" if numbers and is_alike else r"[#%][^\W\d]"
    is_name = is_bare or re.match(name, first) or (has_tags and re.match(r"[#%]\w", first))
    is_doubtful = (is_below and (is_name or is_alike)) or (numbers and is_alike)
    # Excel fills a cell that is too narrow for its number with hashes.
    is_overflow = is_full and re.fullmatch("##+", row.text.strip())
    return decide(
        Rule("a spreadsheet's error", "1,2\n#N/A,4", ERROR_VALUE.match(first), _ROW),
        Rule("a column too narrow", "1\n###", is_overflow, _ROW),
        Rule("a remark", "1,2\n# 3,4", not is_full or not any(rest) or is_remark, _COMMENT),
        Rule("a corner of marks", "#,a\n1,2", is_bare and not is_below, _ROW),
        Rule("one name of many", "#a,#b\nb,c", is_name and is_alike and has_tags, _ROW),
        Rule("a name below a row", "x,y\n#a,1", is_name and is_alike and is_below, _MAYBE_ROW),
        Rule("perhaps a row", "# a,1\nb,2", is_doubtful, _MAYBE_COMMENT),
        otherwise=_COMMENT,
    )
