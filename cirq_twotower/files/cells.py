"""What one cell is: a number, a word, or neither."""

import re
from collections.abc import Callable, Sequence

_UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:(?:[eE][-+]?|[dD][-+])\d++)?"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>{_REAL.pattern}) *(?=[-+]))?(?P<sign>\+?-|\+?) *"
    rf"(?:(?P<imag>{_UNSIGNED})\*?(?:im|[ijIJ])|[ij])"
)
_GROUPED = {
    decimal: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?:[{others}'’ \xa0\u202f]\d{{3}})+(?:[{decimal}]\d+)?"
    )
    for decimal, others in (".,", ",.")
}
# What a spreadsheet shows for a formula that failed, and our word for one never calculated.
ERROR_VALUE = re.compile(r"#(?:N/A|NV\b|[A-Z/0]+[!?])")
NO_VALUE = "#UNCALCULATED!"
# Missing values, formulas and damaged numbers, which must never be dropped as labels.
_FAILED_NUMBER = re.compile(
    r"[-+=]\S|\W*\d|(?:nan|na|n/a|null|none|missing|inf|infinity|true|false|pi|π)$"
    rf"|(?:sqrt|exp|cos|sin|np\.\w+)\(|(?:pi|π|i) *[-+*/]|(?:nan|inf)[-+j]|{ERROR_VALUE.pattern}",
    re.IGNORECASE,
)
_KET = re.compile(r"\|.+[>⟩]|[<⟨].+\|")
_ORDINAL = re.compile(r"\d+(?:st|nd|rd|th)\b", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def to_number(cell: str, decimal: str = ".", grouped: bool = False) -> complex | None:
    """The value of a cell, or None. With `grouped`, it may have marks between thousands."""
    if grouped and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if decimal == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    if _REAL.fullmatch(cell):
        return _to_float(cell)
    # Only complex numbers may have brackets, because accountants write -5 as (5).
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    if match := _COMPLEX.fullmatch(cell):
        imag = _to_float(match["imag"] or "1")
        return complex(_to_float(match["real"] or "0"), -imag if "-" in match["sign"] else imag)
    return None


def without_numpy_types(text: str) -> str:
    """The text with `np.float64(1.5)`, as NumPy prints a scalar, cut down to `1.5`."""
    return re.sub(r"np\.\w++\(([^()]*+)\)", r"\1", text)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(to_number(cell, decimal, grouped=True) is not None for decimal in ".,")


def is_word(cell: str) -> bool:
    """Whether a cell can only be meant as a label."""
    if _KET.fullmatch(cell) or _ORDINAL.match(cell):
        return True
    has_letter = any(char.isalpha() or char == "\ufffd" for char in cell)
    return has_letter and not _FAILED_NUMBER.match(cell) and not is_number(cell)


def plain(name: str) -> str:
    """A label without case or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def are_labels(cells: Sequence[str], among: Sequence[str] = ()) -> bool:
    """Whether cells are labels: words, or `among`. Where most are words, so are `3M` and `NA`."""
    others = [cell for cell in cells if not is_word(cell) and cell not in among]
    is_mostly_words = sum(map(is_word, cells)) >= max(len(others), 2)
    return not others or (is_mostly_words and all(cell and not is_number(cell) for cell in others))


def decimal_mark(
    cells: Sequence[str], delimiter: str, given: str | None, error: Callable[[int, str], Exception]
) -> tuple[str, bool]:
    """The decimal mark, and whether thousands are marked. `error` blames the cell at an index."""
    if given:
        return given, True
    with_commas = [cell for cell in cells if "," in cell]
    # A number with both marks, such as 1,250.25, shows which is which.
    for mark in ".,":
        if any("." in cell and _GROUPED[mark].fullmatch(cell) for cell in with_commas):
            return mark, True
    has_commas = any(to_number(cell, ",", grouped=True) is not None for cell in with_commas)
    mark = "," if has_commas else "."
    # Semicolons go with decimal commas. Against that custom, 1,234 may be a thousand and more.
    if (mark == ",") != (delimiter == ";"):
        marked = [cell for cell in cells if mark in cell]
        if marked and all(map(_THOUSANDS.fullmatch, marked)):
            doubt = f"is {marked[0]!r}, where {mark!r} may mark decimals or thousands."
            remedy = "Name the decimal mark with --decimal . or --decimal ,"
            raise error(cells.index(marked[0]), f"{doubt} {remedy}")
    return mark, False


def _to_float(text: str) -> float:
    return float(text.lower().replace("d", "e"))
