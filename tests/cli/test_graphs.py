import json
import pathlib

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.cli import writing
from tests.support import assert_close


def write(name, text):
    pathlib.Path(name).write_text(text)


def test_walks_in_a_named_graph(command_line):
    graph = nx.florentine_families_graph()
    nx.write_edgelist(graph, "g.txt")
    message = command_line("run g.txt", status=1).err
    assert "--edges undirected, or --no-edges if" in message
    assert "=" not in message
    cube = np.linalg.matrix_power(nx.to_numpy_array(graph, sorted(graph)), 3)
    command = "run g.txt --edges undirected --power 3 --loader compact"
    text = " ".join(command_line(command).out.split())
    assert "nodes 15: Acciaiuoli, Albizzi," in text
    assert f"sum {cube.sum():.0f} trace 18 " in text
    report = json.loads(command_line(f"{command} --json").out)
    assert_close(report["product"], cube, atol=1e-12)
    listed = command_line("nodes g.txt --edges undirected").out
    assert report["nodes"] == listed.split() == sorted(graph)


def test_lists_share_a_numbering_and_tables_stay_tables(command_line):
    write("a.txt", "1 10\n")
    write("b.txt", "10 2\n")
    write("x.txt", "5\n6\n7\n")
    write("X.csv", "0.5,1\n1.5,2\n2.5,3\n")
    for table, expected in (("x.txt", [[6], [0], [0]]), ("X.csv", [[1.5, 2], [0, 0], [0, 0]])):
        report = json.loads(command_line(f"run a.txt b.txt {table} --edges directed --json").out)
        assert report["nodes"] == [1, 2, 10]
        assert_close(report["product"], expected, atol=1e-12)
    assert "no edge list" in command_line("nodes x.txt", status=1).err


def test_a_doubtful_table_gets_one_line(command_line):
    write("g.txt", "1 2\n1 3\n2 3\n3 4\n")
    (line,) = command_line("run g.txt").err.splitlines()
    assert line.startswith("twotower: warning: g.txt looks like an edge list")
    assert not command_line("run g.txt --no-edges").err


@pytest.mark.parametrize("suffix", writing.MATRIX_WRITERS)
def test_a_sparse_product_reads_back(command_line, suffix):
    write("g.txt", "% asym weighted\n1 2 5\n2 3 7\n3 1 2\n")
    command_line(f"run g.txt --power 2 -o W{suffix}")
    (product,) = ctt.read_matrices(f"W{suffix}", sparse=True)
    assert scipy.sparse.issparse(product) == (suffix in (".npz", ".mtx"))
    expected = [[0, 0, 35], [14, 0, 0], [0, 10, 0]]
    assert_close(scipy.sparse.csr_array(product).toarray(), expected, atol=1e-12)
    if suffix == ".npz":
        assert_close(np.load("W.npz")["product"], expected, atol=1e-12)


def test_a_large_sparse_matrix_is_never_dense(command_line):
    size = 10**6
    matrix = scipy.sparse.coo_array(([2.0, 3], ([0, 7], [7, size - 1])), shape=(size, size))
    scipy.io.mmwrite("A.mtx", matrix)
    command = "run A.mtx --power 2 --loader compact"
    assert "[0, 999999] 6\n" in command_line(f"{command} --balance -o W.npz").out
    assert scipy.sparse.load_npz("W.npz")[0, size - 1] == pytest.approx(6, 1e-14)
    report = json.loads(command_line(f"{command} --json").out)
    assert report["sparse_product"] == {"row": [0], "col": [size - 1], "data": pytest.approx([6])}
    assert ".npz or .mtx" in command_line(f"{command} -o W.csv", status=1).err
    assert "--loader compact" in command_line("run A.mtx", status=1).err


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt"])
@pytest.mark.parametrize("shape", [(150, 1), (1, 150), (12, 12)])
@pytest.mark.parametrize("unit", [1, 1 - 2j, 1j])
def test_text_past_the_usual_limit_reads_back(tmp_path, monkeypatch, suffix, shape, unit):
    monkeypatch.setattr("cirq_twotower.files.formats.MAX_TEXT_BYTES", 100)
    matrix = unit * np.random.default_rng(0).choice([0, -3, 1e-20, 2e22, 0.1], shape)
    with open(path := tmp_path / f"W{suffix}", "wb") as stream:
        writing.MATRIX_WRITERS[suffix](stream, matrix)
    np.testing.assert_array_equal(ctt.read_matrices(path), [matrix])
    with pytest.raises(ValueError, match="bare table"):
        ctt.read_matrices(path, header=True)


def test_a_dense_product_too_large_to_read_back_is_warned_of():
    with pytest.warns(UserWarning, match="reads back"):
        writing.check_format_holds("W.npy", (10**4, 10**4), is_sparse=False)
