"""Excel and OpenDocument workbooks. Each sheet becomes text, and is read as a CSV file is."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO

from cirq_twotower.files import guards
from cirq_twotower.files.cells import NO_VALUE

SHEET_DELIMITER = "\t"
# What an .xls file starts with. The newer formats are zip archives.
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_KIND = "spreadsheet"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CELL_REFERENCE = re.compile(rb""" r=["']([A-Z]{1,3})([0-9]{1,9})["']""")
_ROW_OR_CELL = re.compile(rb"<table:(?:covered-)?table-(row|cell)(?![\w-])([^<>]*+)>")
_REPEATS = re.compile(rb"""-repeated=["']([0-9]{1,18})""")
_EXCEL_FORMULA = rb'<c (?![^<>]*t="str")(r="\w++")[^<>]*+><f\b[^<>]*+>(?:[^<>]*+</f>)?(?:%b)?</c>'
_OPEN_FORMULA = re.compile(rb"<table:table-cell(?![^<>]*value)(?=[^<>]*:formula=)")
_OPEN_ERROR = re.compile(rb'office:(?:string-)?value="[^"]*+"(?=[^<>]*value-type="error")')
_FAR_CELLS = "Delete the cells that lie far from the matrix."


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is a workbook."""
    return not _MAIN_PARTS.isdisjoint(archive.namelist())


def checked_workbook(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Holds the sheets to the limits, before calamine fills the rectangle around their cells."""
    guards.check_bytes(name, sum(m.file_size for m in archive.infolist()), guards.MAX_TEXT_BYTES)
    with guards.parsing(name, _KIND):
        parts = {member: archive.read(member) for member in archive.namelist()}
    is_stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for member, content in parts.items():
            if "sheet" in member or member in _MAIN_PARTS:
                content = _with_failures_as_text(content, is_stale)
                extents = _open_extents if member == "content.xml" else _excel_extents
                guards.check_shapes(name, extents(content), _FAR_CELLS)
            copy.writestr(member, content)
    return stream


def _with_failures_as_text(sheet: bytes, is_stale: bool) -> bytes:
    """Names errors, and formulas with no value. calamine would give both as empty cells."""
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on loading.
    are_zeros = is_stale and not re.search(rb"</f><v>(?!0?<)", sheet)
    formula = _EXCEL_FORMULA % (b"<v>0?</v>|<v ?/>" if are_zeros else b"<v></v>|<v ?/>")
    sheet = re.sub(formula, rb'<c \1 t="str"><v>%b</v></c>' % NO_VALUE.encode(), sheet)
    sheet = _OPEN_FORMULA.sub(rb'\g<0> office:string-value="%b"' % NO_VALUE.encode(), sheet)
    sheet = _OPEN_ERROR.sub(b'office:string-value="#VALUE!"', sheet)
    return sheet.replace(b'-type="error"', b'-type="string"').replace(b' t="e"', b' t="str"')


def sheets_as_text(stream: IO[bytes], name: str, decimal: str | None) -> dict[str, str]:
    """The visible sheets that hold anything, in order, by their names in messages."""
    calamine = guards.import_extra("python_calamine", name, f"a {_KIND}")
    stream.seek(0)
    with guards.parsing(name, _KIND, "Save it again, or save the sheet as CSV."):
        book = calamine.CalamineWorkbook.from_filelike(stream)
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    for title, rows in sheets.items():
        # The rectangle ends at the last cell that holds anything, even an error in a binary file.
        if rows and ({""} in (set(rows[-1]), {row[-1] for row in rows})):
            guards.warn(
                f"{name}[{title!r}] ends in a row or column of errors or empty formulas, which is "
                "skipped. Write numbers there, or delete it."
            )
    return {f"{name}[{title!r}]": _text(rows, decimal) for title, rows in sheets.items() if rows}


def _excel_extents(sheet: bytes) -> Iterator[tuple[int, int]]:
    """The rows and columns up to the last cell, if there is any. Each cell names its place."""
    if cells := _CELL_REFERENCE.findall(sheet):
        width = max(map(_column_number, {letters for letters, _ in cells}))
        yield max(int(row) for _, row in cells), width


def _open_extents(book: bytes) -> Iterator[tuple[int, int]]:
    """The same for each OpenDocument sheet, whose rows and cells say how often they repeat."""
    for sheet in book.split(b"</table:table>"):
        row = column = height = width = 0
        for kind, attributes in _ROW_OR_CELL.findall(sheet):
            repeats = int(found[1]) if (found := _REPEATS.search(attributes)) else 1
            row, column = (row + repeats, 0) if kind == b"row" else (row, column + repeats)
            if b"value" in attributes:
                height, width = row, max(width, column)
        if height:
            yield height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _text(rows: list[list[object]], decimal: str | None) -> str:
    def spelled(cell: object) -> object:
        if not isinstance(cell, float):
            return int(cell) if isinstance(cell, bool) else cell
        # A sheet holds every number as a float, but labels such as 0, 1, 2 must look like labels.
        return repr(cell).removesuffix(".0").replace(".", decimal or ".")

    text = io.StringIO()
    writer = csv.writer(text, delimiter=SHEET_DELIMITER, lineterminator="\n")
    writer.writerows(map(spelled, row) for row in rows)
    return text.getvalue()
