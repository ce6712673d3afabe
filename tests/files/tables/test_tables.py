import csv
import io

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cirq_twotower as ctt

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like an edge list")

M = [[1.5, -2], [3, 4]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "m.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (matrix,) = ctt.read_matrices(path, **options)
        assert matrix.dtype in (float, complex)
        return matrix.tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n3,4",
        " 1.5   -2 \r\n\r\n 3 4\r\n",
        "1.5,\t-2\r3,\t4\r",
        "1,5;−2\n3;4\n",
        "1,5 -2,0\n3,0 4,0\n",
        '"1,5",-2\n3,4\n',
        "sep=|\n1.5|-2\n3|4\n",
        "0.15D+01,-2,\n+3,4.,\n,,\n",
        ",,\n,1.5,-2\n,3,4\n",
        "# made by savetxt; a, b\n1.5 -2\n3 4\n",
        "My matrix\n1.5,-2\n3,4\n",
        "2x2 matrix\n1.5,-2\n3,4\n",
        "Results of run 7\na b\n1.5 -2\n3 4\n",
        "Title,,\n,,\n,a,b\nx,1.5,-2\ny,3,4\n",
        "Title\nx,1.5,-2\ny,3,4\n",
        '"a\nb","c, d"\n1.5,-2\n3,4\n',
        ",0,1\n0,1.5,-2\n1,3,4\n",
        ",0,1\n7,1.5,-2\n5,3,4\n",
        "\t0\t1\n0\t1.5\t-2\n1\t3\t4\n",
        "k,0,1\n0,1.5,-2\n1,3,4\n",
        "name,a,b\nx,1.5,-2\ny,3,4\n",
        ",a,b\n2020-01-01,1.5,-2\n2020-01-02,3,4\n",
        "     0  1\n0  1.5 -2\n1  3.0  4\n",
        "     a  b\n0  1.5 -2\n1  3.0  4\n",
        "     a  b\nx  1.5 -2\ny  3.0  4\n",
        '"V1" "V2"\n"1" 1.5 -2\n"2" 3 4\n',
        ",10,35\n10,1.5,-2\n35,3,4\n",
        "node,10,35\n10,1.5,-2\n35,3,4\n",
        '"1","2"\n1.5,-2\n3,4\n',
        "street,a,b\n5th Avenue,1.5,-2\nElm Road,3,4\n",
        "firm,3M,Acme\n3M,1.5,-2\nAcme,3,4\n",
        "A =\n\n  1.5  -2\n  3  4\n",
        "2×2 Matrix{Float64}:\n 1.5  -2\n 3  4\n",
        "flat,a,b\n5A,1.5,-2\nLoft,3,4\n",
        "|0>,|1>\n1.5,-2\n3,4\n",
        "Größe;Maß\n1,5;-2\n3;4\n".encode("cp1252"),
    ],
)
def test_saved_forms_give_the_clean_matrix(read, content):
    assert read(content) == M


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("7", {}, [[7]]),
        ("1\n2\n3\n", {}, [[1], [2], [3]]),
        ("x\n1\n2\n", {}, [[1], [2]]),
        ("0,1,2\n", {}, [[0, 1, 2]]),
        ("1,2,3\n4,5,6\n", {}, [[1, 2, 3], [4, 5, 6]]),
        ("1,4\n2,5\n3,6\n", {}, [[1, 4], [2, 5], [3, 6]]),
        ("0.0,1.0\n1.0,0.0\n", {}, [[0, 1], [1, 0]]),
        ("0, 1\n1, 0\n", {}, [[0, 1], [1, 0]]),
        ("0,1\n1,0\n", {"header": False}, [[0, 1], [1, 0]]),
        ("0,1\n1,0\n", {"header": True}, [[1, 0]]),
        ("0,5\n1,6\n", {"row_labels": True}, [[5], [6]]),
        ("0,5\n1,6\n", {"row_labels": False}, [[0, 5], [1, 6]]),
        (",5,9\n7,1,2\n", {"header": True}, [[1, 2]]),
        ("0,-i\ni,0\n", {}, [[0, -1j], [1j, 0]]),
        ("1+2i,(3-4j),1e-2J,1 - 2i\n", {}, [[1 + 2j, 3 - 4j, 0.01j, 1 - 2j]]),
        ("1 + 2i   3 - 4i  5 -6i\n", {}, [[1 + 2j, 3 - 4j, 5, -6j]]),
        ("1,5\n2,5\n", {"decimal": ","}, [[1.5], [2.5]]),
        ("1,234\t5\n", {"decimal": "."}, [[1234, 5]]),
        ("1.234,5;5\n", {"decimal": ","}, [[1234.5, 5]]),
        ('1.5,"1,250.25","2,000"\n', {}, [[1.5, 1250.25, 2000]]),
        ("3 4\n1,250.25 2\n", {}, [[3, 4], [1250.25, 2]]),
        ("1.250,25;5\n", {}, [[1250.25, 5]]),
        ("Acme,1\n3M,2\nNA,3\nZeta,4\n", {}, [[1], [2], [3], [4]]),
        ("1\t\t2\n", {"delimiter": "space"}, [[1, 2]]),
        (b"\x961,2\n", {"encoding": "cp1252"}, [[-1, 2]]),
    ],
)
def test_values(read, content, options, expected):
    assert read(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,2\n4,5,6\n", "row 1, column 1 .*--header.*--no-header"),
        ("0,1\n1,0\n", "row 1, column 1 .*--no-header"),
        ("0\n1.5\n", "row 1, column 1 .*--no-header"),
        ("00,01,10\n4,5,6\n", "row 1, column 1 .*--no-header"),
        ("2019,2020,2021\n4,5,6\n", "row 1, column 1 .*--no-header"),
        ("i,j\n4,5\n", "row 1, column 1 .*--no-header"),
        ("0,1.5\n1,2.5\n", "row 1, column 1 .*--no-row-labels"),
        ('"7",1,2\n"9",3,4\n', "row 1, column 1 .*--no-row-labels"),
        ("id,a\n7,1.5\n9,2.5\n", "row 2, column 1 .*--no-row-labels"),
        ("a,b\n7,1,2\n9,3,4\n", "row 2, column 1 .*--no-row-labels"),
        (",2\n3,4\n", "row 1, column 1 is empty.*--header"),
        (",1\n1,0\n", "row 1, column 1 is empty"),
        ("1,2\n\n3,\n", "row 3, column 2 is empty"),
        ("1,2\n,\n3,4\n", "row 2, column 1 is empty"),
        ('1\n2\n""\n', "row 3, column 1 is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "row 2, column 3 is empty"),
        ("x,,\ny,1,2\nz,3,4\n", "row 1, column 2 is empty"),
        ("1,2\n3,4\n5,6,7\n", "row 3, column 3 is '7'"),
        ("1,x\n3,4\n", "row 1, column 2 is 'x'.*--header"),
        ("x,2\n3,4\n", "row 1, column 1 is 'x'"),
        ("nan,nan\n3,4\n", "row 1, column 1 is 'nan'"),
        ("#N/A,2\n3,4\n", "row 1, column 1 is '#N/A'"),
        ("sqrt(2),pi\n3,4\n", "row 1, column 1 is 'sqrt"),
        ("1,(5)\n", r"row 1, column 2 is '\(5\)'"),
        ("1,1_0\n", "row 1, column 2 is '1_0'"),
        ("1,1e999\n", "row 1, column 2 .*float64"),
        ("x,1,2\ny,3,4\nTotal,4,6\n", "row 3, column 1 is 'Total'"),
        ("1,234\t5\n", "row 1, column 1 .*--decimal"),
        ("1.234;5\n", "row 1, column 1 .*--decimal"),
        ("1,5;2.5\n", "row 1, column 2 .*--decimal"),
        ('"1,5","1,250.25"\n', "row 1, column 1 .*--decimal"),
        ("a,b\n1,x\n3,4\n", r"row 2, column 2 .*Write a number there\.$"),
        ("1,05\n2,5\n", "row 1, column 2 .*--decimal"),
        ("-0,5\n1,5\n", "--decimal , for one"),
        ("0,540845\n1,133067\n", "--decimal , for one"),
        ("Wert\n1,5\n2,5\n", "--decimal , for one"),
        (b"\x961,2\n\x963,4\n", "row 1, column 1 .*--encoding"),
        ('1,2\n"3,4\n5,6\n', "row 2 .*quotation"),
        (b"\x80\x04\x95\x01", "neither text"),
        ("\n\n", "no numbers"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(read, content, message):
    with pytest.raises(ValueError, match=rf"m\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("option", ["delimiter", "decimal", "encoding"])
def test_bad_options(read, option):
    with pytest.raises(ValueError, match=f"--{option}"):
        read("1,2\n", **{option: "xyz"})


def test_header_flag_does_not_take_the_row_below_a_title(read):
    with pytest.raises(ValueError, match=r"row 2, column 1 .*Leave out --header"):
        read("# a b\n5 2\n3 4\n", header=True)


def matrices(elements, dtype, min_side=1):
    return arrays(dtype, array_shapes(min_dims=2, max_dims=2, min_side=min_side), elements=elements)


FINITE = {"allow_nan": False, "allow_infinity": False}
REALS = matrices(st.floats(**FINITE), float, 2)
COMPLEX = matrices(st.complex_numbers(**FINITE), complex, 2)


def write(cells, delimiter, top=None, side=None):
    if side:
        cells = [[side.format(k), *row] for k, row in enumerate(cells)]
    if top:
        width = len(cells[0]) - bool(side)
        cells = [[""] * bool(side) + [top.format(k) for k in range(width)], *cells]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(cells)
    return out.getvalue()


@hypothesis.settings(max_examples=200)
@hypothesis.given(
    matrix=REALS | COMPLEX,
    marks=st.sampled_from([",.", "\t.", " .", ";,"]),
    labels=st.sampled_from([(), ("c{}",), (None, "r{}"), ("c{}", "r{}"), ("{}", "{}")]),
    title=st.sampled_from(["", "The first factor of a long chain of three\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    minus=st.sampled_from("-−"),
    unit=st.sampled_from("ij"),
)
def test_any_way_of_saving(read, matrix, marks, labels, title, newline, encoding, minus, unit):
    delimiter, decimal = marks
    spelling = str.maketrans({".": decimal, "-": minus, "j": unit})
    cells = [[repr(value).translate(spelling) for value in row] for row in matrix.tolist()]
    text = (title + write(cells, delimiter, *labels)).replace("\n", newline)
    assert read(text.encode(encoding)) == matrix.tolist()


@hypothesis.settings(max_examples=200)
@hypothesis.given(
    matrices(st.integers(-1, 3), int), st.sampled_from(",;\t"), st.booleans(), st.booleans()
)
def test_counting_labels_are_never_misread(read, matrix, delimiter, header, row_labels):
    # One row with the label 0 is byte for byte a plain row vector.
    hypothesis.assume(header or not row_labels or len(matrix) > 1)
    text = write(matrix.tolist(), delimiter, header and "{}", row_labels and "{}")
    assert read(text, header=header, row_labels=row_labels) == matrix.tolist()
    try:
        outcome = read(text)
    except ValueError as error:
        outcome = str(error)
    assert outcome == matrix.tolist() or "--no-" in outcome


@hypothesis.given(REALS, st.sampled_from(["", "x", "nan", "1.2.3", "5%", "#REF!"]), st.data())
def test_a_bad_cell_is_found_wherever_it_is(read, matrix, bad, data):
    row, column = (data.draw(st.integers(0, n - 1)) for n in matrix.shape)
    cells = matrix.tolist()
    cells[row][column] = bad
    with pytest.raises(ValueError, match=f"row {row + 1}, column {column + 1} "):
        read(write(cells, ","))


@hypothesis.settings(max_examples=300)
@hypothesis.given(
    st.text('012,,;\t .\n\n"-ix#', max_size=20),
    st.none() | st.booleans(),
    st.none() | st.booleans(),
)
def test_any_text_gives_a_matrix_or_one_line(read, text, header, row_labels):
    try:
        outcome = read(text, header=header, row_labels=row_labels)
    except ValueError as error:
        outcome = str(error)
    assert np.ndim(outcome) == 2 or ("m.csv" in outcome and "\n" not in outcome)


@pytest.mark.parametrize(
    ("content", "found"),
    [
        ("x,a,b,All\na,1,2,3\nb,3,4,7\n", "column 'All'.*--header"),
        ("x,a,b\na,1,2\nb,3,4\nAll,4,6\n", "row 'All'.*--row-labels"),
        ("a,b,Row Total\n1,2,9\n", "column 'Row Total'"),
        ("x,a,b\na,1,2\nb,3,4\nMean,2,3\n", "row 'Mean'"),
        ("x,a,b\na,1,2\nb,3,4\n合計,4,6\n", "row '合計'"),
        ("x;Gesamt;a;b\na;3,5;1,5;2\nb;7;3;4\n", "column 'Gesamt'"),
    ],
)
def test_margins_are_warned_of(read, recwarn, content, found):
    with pytest.warns(UserWarning, match=found):
        matrix = read(content)
    assert read(content, header=True, row_labels=content.startswith("x")) == matrix
    assert not recwarn
