"""Matrix Market files.

SciPy reads `1,5` as 1, fills a short symmetric array with zeros, and crashes the interpreter on
some last lines. So it only gets text whose every entry has been checked.
"""

import io
import re

import numpy as np
import scipy.io

from cirq_twotower.files import guards
from cirq_twotower.files.guards import AnyArray

_KIND = "Matrix Market"
_INDEX = "[0-9]++"
_VALUE = r"-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
# Scripts put comments and titles above the banner, though the format does not allow it.
_BANNER = re.compile(
    r"(?:\s*+(?!%%?MatrixMarket|%%? +MatrixMarket +matrix +(?:coordinate|array))[%#a-z].*+)*+"
    r"\s*+%%? *MatrixMarket(.*)",
    re.IGNORECASE,
)
_HEADER = re.compile(rf"{_BANNER.pattern}\n(?:[ \t]*+(?:%.*)?\n)*+(.*)\n?", re.IGNORECASE)
# Two indices and a complex number in full, with room to spare.
_BYTES_PER_ENTRY = 80


def is_market(text: str) -> bool:
    """Whether the text starts with the format's banner."""
    return _BANNER.match(text) is not None


def declared_bytes(start: str) -> int:
    """How long a file that starts so may be, going by the nonzeros or entries that it declares."""
    header = _HEADER.match(start)
    sizes = [int(size) for size in re.findall(r"[0-9]{1,18}", header[2])] if header else []
    if len(sizes) not in (2, 3):
        return 0
    return _BYTES_PER_ENTRY * (sizes[2] if len(sizes) == 3 else sizes[0] * sizes[1])


def read_market(text: str, name: str) -> list[AnyArray]:
    """The one matrix, with the triangle that a symmetry leaves out filled in."""
    if not (header := _HEADER.match(text)):
        raise ValueError(
            f"{name} does not start with a Matrix Market banner and a size line. Add them, as in "
            "'%%MatrixMarket matrix coordinate real general', or name a plain table .txt."
        )
    lines_before = header[0].rstrip("\n").count("\n") + 1
    banner = " ".join(["%%MatrixMarket", *header[1].lower().split()])
    # SciPy would cut 1.5 down to 1 in a file that claims to hold integers.
    banner = re.sub(r"(unsigned-)?integer", "real", banner)
    size_line = header[2].partition("%")[0].strip()
    sizes = ["rows", "columns", "entries"] if "coordinate" in banner else ["rows", "columns"]
    if not re.fullmatch(r"\s+".join([_INDEX] * len(sizes)), size_line):
        raise ValueError(
            f"{name}, line {lines_before} is {header[2]!r:.60}, but the banner calls for the size "
            f"line '{' '.join(sizes)}' there. Add that line, with no % before it."
        )
    with guards.parsing(name, _KIND, "Correct its banner or its size line."):
        rows, columns, count, layout, field, symmetry = scipy.io.mminfo(
            io.StringIO(f"{banner}\n{size_line}\n")
        )
    if layout == "array":
        guards.check_shapes(name, [(rows, columns)])
    if symmetry != "general":
        if rows != columns:
            raise ValueError(f"{name} is {symmetry} but {rows}×{columns}. Declare it general.")
        if layout == "array":
            count = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    guards.check_nonzeros(name, (rows, columns), min(count, rows * columns))

    parts = [_INDEX, _INDEX] if layout == "coordinate" else []
    parts += [_VALUE] * {"pattern": 0, "complex": 2}.get(field, 1)
    body = _checked_body(text[header.end() :] + "\n", name, parts, lines_before)
    _check_count(body, count, name, header[0])
    padding = "%\n" * (lines_before - 2)  # Keeps SciPy's line numbers true.
    try:
        with guards.parsing(name, _KIND, "Correct that line, or the size line."):
            source = io.BytesIO(f"{banner}\n{padding}{size_line}\n".encode() + body)
            stored = scipy.io.mmread(source, spmatrix=False)
    except ValueError:
        if layout == "coordinate":
            _check_counts_from_one(body, name, lines_before)
        raise
    # SciPy adds repeats up, which doubles a symmetric file that lists both triangles.
    if layout == "coordinate" and (place := guards.first_repeat(stored.row, stored.col)):
        raise ValueError(
            f"{name} gives row {place[0] + 1}, column {place[1] + 1} more than once. "
            "List each entry once, and only one triangle unless the banner says general."
        )
    (matrix,) = guards.checked_matrices(stored, name)
    if symmetry == "skew-symmetric" and matrix.diagonal().any():
        raise ValueError(f"{name} is {symmetry} but its diagonal is not 0. Declare it general.")
    return [matrix]


def _checked_body(body: str, name: str, parts: list[str], lines_before: int) -> bytes:
    entry = r"[ \t]++".join(parts)
    entries = re.compile(rf"(?:{entry}[ \t]*+\n|\n)*+")
    if not entries.fullmatch(body):
        body = re.sub(r"(?m)^[ \t]+|%.*|(?<!\S)\+(?=[\d.])", "", body)
        body = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", body)  # Fortran's exponent.
        if rest := entries.sub("", body, count=1):
            line = lines_before + body.count("\n") - rest.count("\n") + 1
            bad = rest.partition("\n")[0]
            wanted = " ".join("index" if part == _INDEX else "number" for part in parts)
            raise ValueError(
                f"{name}, line {line} is {bad!r:.60}, but the banner calls for '{wanted}'. "
                "Write finite numbers with a decimal point, or correct the banner."
            )
    return body.encode()


def _check_count(body: bytes, count: int, name: str, header: str) -> None:
    # Each entry ends in a newline that follows no other.
    is_newline = np.frombuffer(body, np.uint8) == ord("\n")
    found = np.count_nonzero(is_newline[1:] > is_newline[:-1])
    if found != count and re.search(rf"(?m)^%+ *\d+ +\d+ +{found + 1} *$", header):
        raise ValueError(f"{name} has its size line in a comment. Delete the % before it.")
    if found != count:
        cut_short = ", unless the file was cut short" if found < count else ""
        raise ValueError(
            f"{name} declares {count} entries but holds {found}. Correct its size line{cut_short}."
        )


def _check_counts_from_one(body: bytes, name: str, lines_before: int) -> None:
    if zero := re.search(rb"(?m)^(?:[0-9]++[ \t]++)??0++\s", body):
        line = lines_before + body.count(b"\n", 0, zero.start()) + 1
        raise ValueError(
            f"{name}, line {line} has the index 0, but Matrix Market counts from 1. "
            "Add 1 to every row and column index."
        ) from None
