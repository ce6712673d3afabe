import pathlib
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import cirq_twotower as ctt

M = [[0.1, -2], [1.234, 4e-20]]


def save(*sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")


def test_each_sheet_is_a_factor(read):
    save([["Title"], [], [None, *M[0]], [None, *M[1]]], [[5], [6]])
    assert read("a.xlsx") == [M, [[5], [6]]]


def test_labels_and_edges_are_as_in_text(read):
    pd.DataFrame(M).to_excel("a.xlsx")
    assert read("a.xlsx") == read("a.xlsx", decimal=",") == [M]
    save([["source", "target", "weight"], ["La Paz", 7, 0.5]])
    assert read("a.xlsx", edges="directed") == [[[0, 0], [0.5, 0]]]


def test_an_empty_cell_is_no_zero(read):
    save([[1.5, 2], [3, None]])
    with pytest.raises(ValueError, match=r"a\.xlsx\['Sheet1'\], row 2, column 2 is empty"):
        read("a.xlsx")


def test_a_far_cell_is_refused_before_the_gap_is_filled(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("a.xlsx")
    with pytest.raises(ctt.JobTooLargeError, match="far from the matrix"):
        read("a.xlsx")


def test_without_the_extra(read, monkeypatch):
    save(M)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[files\]"'):
        read("a.xlsx")


def test_old_excel():
    # xlwt wrote this file.
    (ring,) = ctt.read_matrices(pathlib.Path(__file__).with_name("ring.xls.gz"))
    assert ring.tolist() == [[0, 5, 0], [0, 0, 7], [2, 0, 0]]


def save_open_document(*rows):
    """Each row is its number of repeats, then pairs of repeats and a number, XML or None."""

    def cell(repeats, value):
        content = "" if value is None else f'office:value-type="float" office:value="{value}"'
        content = value if isinstance(value, str) else content
        return f'<table:table-cell table:number-columns-repeated="{repeats}" {content}/>'

    table = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        f"{''.join(cell(*pair) for pair in cells)}</table:table-row>"
        for repeats, *cells in rows
    )
    with zipfile.ZipFile("a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="S">{table}</table:table>')


def test_open_document_repeats_its_cells(read):
    # LibreOffice pads a formatted sheet to its full size with empty cells.
    save_open_document((2, (2, 1.5), (1, -2), (1021, None)), (1048574, (1024, None)))
    assert read("a.ods") == [[[1.5, 1.5, -2]] * 2]
    save_open_document((1, (1, 1)), (10**6, (1, None)), (1, (16000, None), (1, 2)))
    with pytest.raises(ctt.JobTooLargeError, match="far from the matrix"):
        read("a.ods")


def test_truth_values_are_ones_and_zeros(read):
    save([[True, False], [True, True]])
    assert read("a.xlsx") == [[[1, 0], [1, 1]]]


@pytest.mark.parametrize(("cell", "problem"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "no stored value")])
@pytest.mark.parametrize("side", ["top", "bottom", "left", "right"])
def test_an_outer_line_of_failures_is_not_dropped(read, cell, problem, side):
    rows = {
        "top": [["Title"], [cell, cell], *M],
        "bottom": [*M, [cell, cell]],
        "left": [[cell, *row] for row in M],
        "right": [[*row, cell] for row in M],
    }
    save(rows[side])
    with pytest.raises(ValueError, match=problem):
        read("a.xlsx")


@pytest.mark.parametrize("rows", [[["a", "b", "#REF!"]], [["a", "b", 1], ["#REF!", "#REF!", 1]]])
def test_failures_in_an_edge_list(read, rows):
    save([["from", "to", "km"], *rows])
    with pytest.raises(ValueError, match="#REF!"):
        read("a.xlsx", edges="directed")


def test_a_formula_is_read_by_its_stored_value(read):
    def store(first, second):
        save([[1.5, "=1+1"], [3, "=2+2"]])
        with zipfile.ZipFile("a.xlsx") as book, zipfile.ZipFile("b.xlsx", "w") as copy:
            for member in book.namelist():
                content = re.sub(rb"<v ?/>|<v></v>", b"<v>@</v>", book.read(member))
                copy.writestr(member, content.replace(b">@", first, 1).replace(b">@", second))

    store(b">0", b">4")
    assert read("b.xlsx") == [[[1.5, 0], [3, 4]]]
    store(b">0", b">0")  # As XlsxWriter leaves them.
    with pytest.raises(ValueError, match="no stored value"):
        read("b.xlsx")


@pytest.mark.parametrize(
    ("attributes", "problem"),
    [
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "#VALUE!"),
        ("", "no stored value"),
    ],
)
def test_failures_in_open_document(read, attributes, problem):
    save_open_document((1, (2, 1.5)), (1, (2, f'table:formula="of:=1/0" {attributes}')))
    with pytest.raises(ValueError, match=f"row 2, column 1 .*{problem}"):
        read("a.ods")


def test_errors_in_old_excel():
    # xlwt wrote this file, whose last row is #DIV/0!.
    with pytest.warns(UserWarning, match="row or column of errors"):
        ctt.read_matrices(pathlib.Path(__file__).with_name("errors.xls.gz"))
