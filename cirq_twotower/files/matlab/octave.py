"""Octave's text, which its `save` writes by default."""

import re

import numpy as np
import scipy.sparse

from cirq_twotower.files import guards
from cirq_twotower.files.guards import AnyArray
from cirq_twotower.files.matlab.variables import matrices_in, not_a_matrix
from cirq_twotower.matrices.checking import Array

_VARIABLE = re.compile(r"(?m)^[#%] name: *(\S+) *\n[#%] type: *(?:global )?(.*)$")
_FIELD = re.compile(r"(?m)^[#%] (\w+): *(\S+)")
_COMMENT = re.compile(r"(?m)^[#%].*")
_TYPE = re.compile(
    r"(?P<sparse>sparse )?(?:float |u?int\d+ )?(?:complex |bool )?"
    r"(?P<layout>scalar|matrix|diagonal matrix|permutation matrix|bool|(?:double_)?range)"
)
_KIND, _REMEDY = "Octave text", "Save it again, perhaps with save -v7."


def is_octave(text: str) -> bool:
    """Whether the first thing after the opening comments is a variable's name and type."""
    start = re.match(r"(?:\s*+[#%](?! name:).*)*+\s*", text)
    return bool(start and _VARIABLE.match(text, start.end()))


def read_octave(text: str, name: str) -> list[AnyArray]:
    """The variables in stored order."""
    guards.require_memory_for_cells(name, text)
    _, *pieces = _VARIABLE.split(text)
    matrices = []
    for variable, kind, content in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        label = f"{name}[{variable!r:.60}]"
        if not (form := _TYPE.fullmatch(kind.strip())):
            raise not_a_matrix(label, kind)
        fields, cells = dict(_FIELD.findall(content)), _COMMENT.sub("", content).split()
        with guards.parsing(label, _KIND, _REMEDY):
            array = _variable(label, "sparse" if form["sparse"] else form["layout"], fields, cells)
        matrices += matrices_in(array, label)
    return matrices


def _variable(name: str, layout: str, fields: dict[str, str], cells: list[str]) -> AnyArray:
    if layout in ("scalar", "bool"):
        return _numbers(cells, 1).reshape(1, 1)
    if layout.endswith("range"):
        first, last, step = _numbers(cells, 3)
        count = int((last - first) / step + 1 + 1e-9)  # As in 0:0.1:0.3, which has four entries.
        guards.check_shapes(name, [(1, count)])
        return first + step * np.arange(count)[None]
    if "ndims" in fields:
        ndim = int(fields["ndims"])
        shape = tuple(map(int, cells[:ndim]))
        guards.check_shapes(name, [shape])
        return _numbers(cells[ndim:], int(np.prod(shape))).reshape(shape, order="F")
    rows, columns = (int(fields.get("size") or fields[key]) for key in ("rows", "columns"))
    if layout == "matrix":
        guards.check_shapes(name, [(rows, columns)])
        return _numbers(cells, rows * columns).reshape(rows, columns)
    count = int(fields["nnz"]) if layout == "sparse" else min(rows, columns)
    guards.check_nonzeros(name, (rows, columns), count)
    if layout == "sparse":
        values, places = _numbers(cells[2::3], count), (_indices(cells[::3]), _indices(cells[1::3]))
    elif layout == "diagonal matrix":
        values, places = _numbers(cells, count), (np.arange(count), np.arange(count))
    else:  # A permutation lists the row of each column's 1, or the column of each row's.
        values, places = np.ones(len(cells)), (_indices(cells), np.arange(count))
        places = places if fields["orient"] == "c" else places[::-1]
    matrix = scipy.sparse.coo_array((values, places), shape=(rows, columns))
    if guards.first_repeat(*places):
        raise ValueError("it gives an entry twice")
    return matrix


def _indices(cells: list[str]) -> Array:
    return np.array(cells, dtype=np.int64) - 1


def _numbers(cells: list[str], count: int) -> Array:
    if len(cells) != count:
        raise ValueError(f"it declares {count} entries but holds {len(cells)}")
    # A complex number is written (re,im), and a missing one NA.
    parts = (cell.replace("NA", "nan").strip("()").split(",") for cell in cells)
    return np.array([complex(*map(float, p)) if len(p) > 1 else float(p[0]) for p in parts])
