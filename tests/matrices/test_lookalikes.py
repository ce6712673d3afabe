import collections

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.sparse.linalg

import cirq_twotower as ctt
from tests.support import assert_close

EDGES = [(7, 5, {"weight": 2}), (5, 6, {}), (6, 6, {"weight": -3}), (5, 6, {})]
GRAPH = nx.Graph(EDGES)
# Rows and columns follow the nodes as they came: 7, 5, 6.
ADJACENCIES = {
    nx.Graph: [[0, 2, 0], [2, 0, 1], [0, 1, -3]],
    nx.DiGraph: [[0, 2, 0], [0, 0, 1], [0, 0, -3]],
    nx.MultiGraph: [[0, 2, 0], [2, 0, 2], [0, 2, -3]],
    nx.MultiDiGraph: [[0, 2, 0], [0, 0, 2], [0, 0, -3]],
}
USES = {
    "tower": lambda m: ctt.simulate(ctt.TwoTower([m, m, [1, 2, 3]])).product,
    "gate": lambda m: ctt.StatePrepGate(m).matrix,
    "tree": lambda m: np.concatenate(ctt.KPTree(m).angles, axis=None),
    "balance": lambda m: np.array(ctt.balance([m, m])),
    "polynomial": lambda m: np.linalg.multi_dot(ctt.polynomial_chain([1, 2, 3], m, [1, 2, 3])),
    "plan": lambda m: ctt.plan([m, m], loaders=[ctt.MultiplexedLoader()]).best.cost,
    "encoding": lambda m: ctt.ChainBlockEncoding([m, m]).matrices,
    "sequential": lambda m: ctt.SequentialBlockEncoding([m, m]).subnormalization,
    "two-matrix": lambda m: ctt.TwoMatrixCircuit(m, m).circuit().final_state_vector(),
}
q = cirq.LineQubit(0)


@pytest.mark.parametrize("kind", ADJACENCIES)
def test_a_graph_is_its_adjacency_matrix(kind):
    graph, matrix = kind(EDGES), np.array(ADJACENCIES[kind])
    for factor in (graph, nx.subgraph_view(graph)):
        product = ctt.simulate(ctt.TwoTower([factor, factor]), engine="sparse").product
        assert_close(product, matrix @ matrix)


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_graph_is_taken_wherever_a_matrix_is(use):
    assert_close(np.asarray(use(GRAPH)), np.asarray(use(ADJACENCIES[nx.Graph])))


def test_a_large_graph_stays_sparse():
    graph = nx.empty_graph(200_000)
    graph.add_edge(3, 199_999)
    assert ctt.StatePrepGate(graph, ctt.CompactTreeLoader()).num_entries == 2
    assert [factor.nnz for factor in ctt.balance([graph, graph])] == [2, 2]
    with pytest.raises(ctt.JobTooLargeError, match="CompactTreeLoader"):
        ctt.StatePrepGate(graph)


def test_the_nodes_of_graphs_must_line_up():
    reordered, renamed = nx.Graph(EDGES[::-1]), nx.relabel_nodes(GRAPH, str)
    for chain in ([GRAPH, reordered], [GRAPH, np.eye(3), reordered], [GRAPH, renamed]):
        with pytest.raises(ValueError, match=r"matrices\[0\] and matrices\[\d\].*nodelist"):
            ctt.TwoTower(chain)
    assert_close(ctt.TwoTower([GRAPH, np.eye(3), renamed]).matrices[2], ADJACENCIES[nx.Graph])


@pytest.mark.parametrize(
    ("chain", "remedy"),
    [
        (GRAPH, r"chain of one as \[A\]"),
        (GRAPH.edges, "list of matrices, in order"),
        (GRAPH.degree, "list of matrices, in order"),
        ({(1, 2): "u", (3, 4): "v"}, r"its \.values\(\)"),
        ({cirq.H, cirq.T}, "in order"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_chain_is_refused(chain, remedy):
    for use in (ctt.TwoTower, ctt.balance, ctt.plan, ctt.ChainBlockEncoding):
        with pytest.raises(TypeError, match=remedy):
            use(chain)


@pytest.mark.parametrize(
    ("factor", "remedy"),
    [
        *((view, "whole networkx graph") for view in (GRAPH.nodes, GRAPH.edges, GRAPH.degree)),
        (GRAPH.adj, "whole networkx graph"),
        ([GRAPH[7], GRAPH[7]], r"\[0\] is a AtlasView"),
        ([GRAPH, GRAPH], "in place of the matrix"),
        (nx.Graph(), "no nodes"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "weight=None"),
        (nx.Graph([(0, 1, {"weight": None})]), "weight=None"),
        (nx.Graph([(0, 1, {"weight": np.nan})]), r"\[0, 1\] is nan"),
        ({1: 2, 3: 4}, "order of their indices"),
        ({1, 2}, "order of their indices"),
        (collections.UserDict({1: 2, 3: 4}), "order of their indices"),
        ([[1, 2], collections.ChainMap({1: 2, 3: 4})], r"\[1\] is a ChainMap"),
        (2 * cirq.X(q), r"\.matrix\(\)"),
        (2 * cirq.X, r"operator\.matrix\(\)"),
        (cirq.X(q) + cirq.Z(q), r"operator\.matrix\(\)"),
        (cirq.ProjectorString({q: 1}), r"operator\.matrix\(\)"),
        (scipy.sparse.linalg.aslinearoperator(np.eye(2)), r"operator @ np\.eye"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_matrix_is_refused_with_its_conversion(factor, remedy):
    for use in (lambda m: ctt.TwoTower([m]), lambda m: ctt.balance([m]), ctt.StatePrepGate):
        with pytest.raises((TypeError, ValueError), match=remedy):
            use(factor)


def test_a_scaled_pauli_string_names_its_conversion_in_every_spelling():
    for factor in (2 * cirq.DensePauliString("XZ"), cirq.Circuit(cirq.H(q), 2 * cirq.X(q))):
        with pytest.raises(ValueError, match=r"not unitary.*\.matrix\(\)"):
            ctt.TwoTower([factor])


def test_a_gate_where_only_matrices_go_names_its_conversion():
    with pytest.raises(TypeError, match=r"cirq\.unitary"):
        ctt.balance([cirq.H])
