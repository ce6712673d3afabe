"""Arrays in brackets: JSON, and what NumPy, Python, R, MATLAB and Mathematica print."""

import json
import re
from typing import Any

import numpy as np

from cirq_twotower.files.cells import to_number, without_numpy_types
from cirq_twotower.files.guards import AnyArray, checked_matrices, parsing, require_memory_for_cells
from cirq_twotower.matrices.checking import Array

# What stands around the brackets: `A = np.array(`, `, dtype=float32)`, a comment.
_OPENING = r"(?:\w++ *+= *+)?(?:[\w.]*(?:array|[mM]atrix|tensor)\(\s*+)?"
_AROUND = re.compile(
    rf"(?m)^[ \t]*+[#%].*|(?<![\w.]){_OPENING}(?=\[)"
    r"|(?<=\])(?:,\s*+\w++=(?:\([^()]*+\)|[^,()]++))*+\s*+\)|;\s*+\Z|;(?=\s*+\w++ *+=)"
)
_START = re.compile(
    rf"(?:\s*+[#%].*+)*+\s*+(?:{_OPENING}[\[{{](?:\s*+{_OPENING}[\[{{])*+\s*+"
    r"""(?:[-+.\d(\]"]|true|false|nan|inf|null|np\.))""",
    re.IGNORECASE,
)
# NumPy pads between the parts of a complex number, as in `1.  +2.j`, and MATLAB writes `1 + 2i`.
_TOKEN = re.compile(
    r"[\[\]]|[-+]?\d*+\.\d*+ ++[-+][\d.e+-]++j|[^\s\[\],;]++(?: [-+] [\d.eE+-]*+[ij]m?\b)?"
)
_INNERMOST = re.compile(r"\[([^\[\]]*+)\]")
_R_HEADER = re.compile(r"\s*+(?:\[,\d++\] *+)++$", re.MULTILINE)
_R_ROW = re.compile(r" *+\[(\d++),\](.*)")
_TRUTH = {"true": 1.0, "false": 0.0}
# NumPy wraps a long vector a little before column 75.
_WRAPPED_LINE = range(50, 76)


def is_printed(text: str) -> bool:
    """Whether the text opens a bracket before its first number, and closes one at its end."""
    if _R_HEADER.match(text):
        return True
    is_title = re.match(r"\s*+\[[\d, ]++\] *+[^\W\d]", text)  # Such as "[1] Results".
    return (
        bool(_START.match(text))
        and not is_title
        and text.rstrip("; \t\n").endswith(("]", ")", "}"))
    )


def read_printed(text: str, name: str) -> list[AnyArray]:
    """A vector, a matrix, or the matrices of a list or of a JSON object, in order."""
    require_memory_for_cells(name, text)
    if "..." in text or "…" in text:
        raise ValueError(
            f"{name} is an array that was printed with '...' in place of some entries. "
            "Save it whole, as with np.save."
        )
    if re.match(r'\s*+(?:\[|\{\s*+"[^"]*+"\s*+:)\s*+\{\s*+"(?!real"|imag")', text):
        raise ValueError(
            f"{name} is JSON with a label on each number, which does not show rows from columns. "
            'Write nested lists, as DataFrame.to_json(orient="values") does.'
        )
    is_object = re.match(r'\s*\{\s*"', text)
    with parsing(name, "JSON" if is_object else "printed array", "Write nested lists of numbers."):
        if is_object:
            arrays = _fields(json.loads(text, object_pairs_hook=_without_repeats))
        elif _R_HEADER.match(text):
            arrays = {"": _rows_from_r(text)}
        else:
            arrays = {"": _nested_lists(text)}
        factors: dict[str, Array] = {}
        for key, value in arrays.items():
            label, chain = f"{name}[{key!r:.60}]" if key else name, _chain(value)
            factors |= {f"{label}[{k}]" if chain[1:] else label: a for k, a in enumerate(chain)}
    return [matrix for label, array in factors.items() for matrix in checked_matrices(array, label)]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("it has a key twice")
    return fields


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    if {"product", "error_bound"} <= record.keys():  # What `twotower run --json` prints.
        return {"product": record["product"]}
    if record.keys() == {"real", "imag"}:
        return {"": record}
    if {"columns", "data"} <= record.keys():  # A DataFrame, with its labels apart.
        return {"data": record["data"]}
    for key, value in record.items():
        if not isinstance(value, list | dict):
            raise ValueError(f"{key!r:.40} is no matrix")
    if len(record) > 1 and all(_depth(value) == 1 for value in record.values()):
        raise ValueError("its lists may be rows, columns or factors")
    return record


def _rows_from_r(text: str) -> list[list[str]]:
    """R numbers each row, and prints a wide matrix in blocks of columns."""
    rows: dict[str, list[str]] = {}
    for line in filter(str.strip, text.split("\n")):
        if row := _R_ROW.match(line):
            rows.setdefault(row[1], []).extend(row[2].split())
        elif not _R_HEADER.match(line) or ("[,1]" in line and rows):
            raise ValueError(f"{line.strip()!r:.40} is no part of one matrix")
    return list(rows.values())


def _nested_lists(text: str) -> Any:
    """Rewrites the text as JSON with each number in quotes, and parses that."""
    text = without_numpy_types(text.replace("{", "[").replace("}", "]"))
    text = _INNERMOST.sub(_bracket_rows, _AROUND.sub("", text))
    if re.search(r",\s*+,|\[\s*+,", text):
        raise ValueError("an entry is missing")
    tokens = (token if token in "[]" else json.dumps(token) for token in _TOKEN.findall(text))
    arrays = json.loads(f"[{','.join(tokens)}]".replace("[,", "[").replace(",]", "]"))
    return arrays[0] if len(arrays) == 1 else arrays


def _bracket_rows(match: re.Match[str]) -> str:
    """MATLAB ends a row with a semicolon or with the line, and has one pair of brackets."""
    first_line, is_broken, _ = match[1].strip().partition("\n")
    is_wrapped = first_line.endswith(",") or len(first_line) in _WRAPPED_LINE
    is_alone = match.string.rfind("[", 0, match.start()) < 0
    if ";" not in match[1] and not (is_alone and is_broken and not is_wrapped):
        return match[0]
    rows = filter(str.strip, re.split(r"[;\n]", match[1]))
    return "[" + " ".join(f"[{row}]" for row in rows) + "]"


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _chain(value: Any) -> list[Array]:
    is_chain = isinstance(value, list) and any(_depth(item) > 1 for item in value)
    return [_array(item) for item in (value if is_chain else [value])]


def _array(value: Any) -> Array:
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        real, imaginary = _array(value["real"]), _array(value["imag"])
        if real.shape != imaginary.shape:
            raise ValueError("its real and imaginary parts differ in shape")
        return np.asarray(real + 1j * imaginary)
    if _depth(value) > 2:
        raise ValueError("its lists are nested too deeply")
    cells = np.array(value, dtype=object)
    return np.array([_number(cell) for cell in cells.flat]).reshape(cells.shape)


def _number(cell: Any) -> complex:
    if isinstance(cell, list):
        raise ValueError("its rows differ in length")
    text = str(cell).strip('"')
    value = _TRUTH.get(text.lower(), to_number(text))
    if value is None:
        raise ValueError(f"{cell!r:.40} is no finite number")
    return value
