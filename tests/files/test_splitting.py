import pytest

import cirq_twotower as ctt

pytestmark = pytest.mark.filterwarnings("error")

M = [[1, 2], [3, 4]]
each_delimiter = pytest.mark.parametrize("delimiter", ",;\t| ")
each_mark = pytest.mark.parametrize("mark", "#%")


@each_delimiter
def test_tables_and_edge_lists_split_alike(read, delimiter):
    assert read("m.txt", "# note\n1,2 # first\n3,4\n".replace(",", delimiter)) == [M]
    assert read("m.txt", edges="directed")[0][2] == [0, 0, 0, 1]


def test_a_bar_in_a_label_is_no_delimiter(read):
    assert read("m.txt", "|0> 1 2\n|1> 3 4\n") == read("m.txt", "gi|a 1 2\ngi|b 3 4\n") == [M]


@each_mark
@each_delimiter
@pytest.mark.parametrize("header", ["source,target,weight\n", "#source,target,weight\n", ""])
def test_hashtags_are_nodes(read, delimiter, mark, header):
    text = f"# Tags of a week\n{header}#a,#b,1\n#a,c,5\n# a remark\nc,#a,2\n"
    text = text.replace(",", delimiter).replace("#", mark)
    assert read("g.txt", text, edges="directed") == [[[0, 1, 5], [0, 0, 0], [2, 0, 0]]]
    assert ctt.read_nodes("g.txt", edges="directed") == [f"{mark}a", f"{mark}b", "c"]


def test_every_edge_may_start_with_a_mark(read):
    assert read("g.csv", "from,to\n#a,#2020\n#2020,#a\n", edges="directed") == [[[0, 1], [1, 0]]]


@each_mark
@pytest.mark.parametrize("delimiter", ",;\t")
def test_marked_labels(read, delimiter, mark):
    assert read("m.txt", ",#a,#b\n#a,1,2\n#b,3,4\n".translate({44: delimiter, 35: mark})) == [M]


@pytest.mark.parametrize(
    ("content", "expected", "reading"),
    [
        ("k,x,y\n#a,1,2\nb,3,4\n", M, "line 2 .*read as data"),
        ("k,x,y\na,1,2\n% change,3,4\n", M, "line 3 .*read as data"),
        ("k,x,y\na,1,2\n# of cars,5,6\nb,3,4\n", M, "line 3 .*skipped"),
        ("x,y\n1,2\n#5,6\n3,4\n", M, "line 3 .*skipped"),
        ("#c,5,6\na,1,2\nb,3,4\n", M, "line 1 .*skipped"),
    ],
)
def test_what_may_be_a_comment_or_a_row(read, content, expected, reading):
    with pytest.warns(UserWarning, match=f"{reading}.*quotation marks"):
        assert read("m.csv", content) == [expected]


@pytest.mark.parametrize("comment", ["# 5,6", "# first, second", "#note", "########", "% a, b"])
def test_comments_stay_comments(read, comment):
    assert read("m.csv", f"{comment}\nx,y\n1,2\n{comment}\n3,4\n") == [M]


def test_quotation_marks_settle_it(read):
    assert read("m.csv", 'k,x,y\n"# of cars",1,2\nb,3,4\n') == [M]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "####"])
def test_an_error_is_no_trailing_comment(read, cell):
    with pytest.raises(ValueError, match="row 1, column 3"):
        read("m.tsv", f"1.5\t2\t{cell}\n3\t4\t{cell}\n")


@pytest.mark.parametrize("content", ["#\tFrom\tTo\n1\t2\t5\n", "#,from,to,weight\n7,1,2,5\n"])
def test_a_lone_mark_above_edges(read, content):
    assert read("g.txt", content, edges="directed") == [[[0, 5], [0, 0]]]
