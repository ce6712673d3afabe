import bz2

import networkx as nx
import numpy as np
import pytest

import cirq_twotower as ctt

pytestmark = pytest.mark.filterwarnings("error")

RING = "4 4\n2 4\n1 3\n2 4\n1 3\n"
RING_MATRIX = [[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]]


@pytest.mark.parametrize("name", ["g.graph", "g.metis", "g.graph.bz2", "g.txt"])
@pytest.mark.parametrize(
    "form", ["", "0", "1", "001", "10", "11", "010 3", "011 2", "100", "101", "110", "111 2"]
)
def test_every_fmt(read, name, form):
    graph = nx.gnm_random_graph(7, 11, seed=0)
    graph = nx.relabel_nodes(graph, {k: k + 2 + k // 4 for k in graph})
    graph.add_nodes_from([1, 6, 10])  # The first, a middle and the last node have no edge.
    fmt, ncon = [*(form or "0").split(), "1"][:2]
    has_sizes, has_node_weights, has_weights = map(int, fmt.zfill(3))
    lines = ["% A graph", f"10 11 {form}"]
    for u in range(1, 11):
        cells = [9] * (has_sizes + has_node_weights * int(ncon))
        for v in graph[u]:
            graph[u][v]["weight"] = u * v if has_weights else 1
            cells += [v, u * v] if has_weights else [v]
        lines += [f"% node {u}", " ".join(map(str, cells))]
    data = "\r\n".join([*lines, ""]).encode()
    expected = nx.to_numpy_array(graph, range(1, 11))
    assert read(name, bz2.compress(data) if "bz2" in name else data) == [expected.tolist()]
    assert read(name, weights=False) == [np.sign(expected).tolist()]
    assert ctt.read_nodes(name) == list(range(1, 11))


def test_empty_lines_may_be_cut_at_the_end(read):
    assert read("g.graph", "3 1\n2\n1") == [[[0, 1, 0], [1, 0, 0], [0, 0, 0]]]
    assert read("g.graph", "2 0\n") == [[[0, 0], [0, 0]]]


def test_only_its_name_tells_a_regular_graph_from_a_table(read):
    table = [[4, 4], [2, 4], [1, 3], [2, 4], [1, 3]]
    assert read("g.graph", RING) == read("g.graph", edges="undirected") == [RING_MATRIX]
    assert read("g.graph", edges=False) == [table]
    with pytest.warns(UserWarning, match=r"may be a METIS graph.*\.graph.*--no-edges"):
        assert read("g.txt", RING) == [table]


def test_an_edge_list_may_end_in_graph(read):
    assert read("g.graph", "# Directed graph\n1 2\n") == [[[0, 1], [0, 0]]]
    with pytest.warns(UserWarning, match="METIS.*read as an edge list"):
        assert read("g.graph", "1 2\n", edges="directed") == [[[0, 1], [0, 0]]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b\n", "first line"),
        ("2 1\n2\n1\n1\n", "2 nodes but has 3 lines"),
        ("3 1 10\n5 2\n5 1\n", "3 nodes but has 2 lines"),
        ("2 1 1\n2 5\n1\n", "node 2 does not fit fmt 1"),
        ("2 1\n1\n0\n", "node 2 needs neighbours from 1 to 2"),
        ("2 1\n1.5\n1\n", "node 1 needs"),
        ("2 1 1\n2 nan\n1 nan\n", "finite"),
        ("2 1\n2\nx\n", "'x'"),
        ("3 2\n2\n1\n", "2 edges but lists 1"),
        ("2 2\n2 2\n1 1\n", "node 1 lists node 2 twice"),
        ("3 1\n2\n3\n", "nodes 1 and 2 do not list each other"),
        ("2 1 1\n2 5\n1 6\n", "nodes 1 and 2 do not list each other"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=rf"g\.metis is not a valid METIS.*{message}"):
        read("g.metis", content)


def test_too_many_nodes(read):
    with pytest.raises(ctt.JobTooLargeError, match="nonzeros, rows or columns"):
        read("g.graph", f"{10**12} 1\n2\n1\n", sparse=True)
