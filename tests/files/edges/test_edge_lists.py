import pathlib

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.cli.main import main

pytestmark = pytest.mark.filterwarnings("error")

RING = [[0, 5, 0], [0, 0, 7], [2, 0, 0]]
ARCS = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# Directed graph: a.txt\n# FromNodeId\tToNodeId\n9\t10\n10\t30\n30\t9", ARCS),
        (
            "# Directed graph (each unordered pair is saved once): a\r\n0 1\r\n1 2\r\n2 0\r\n",
            ARCS,
        ),
        ("# Undirected graph: ../directed/a.txt\n# FromNodeId ToNodeId\n1 2\n2 1\n3 2\n", PATH),
        ("# Undirected graph\nMy report\t\n\t\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", PATH),
        ("# Undirected graph\n# for its adjacency matrix\na,b\n1,2\n2,3\n3,2\n", PATH),
        ("# undirected\n1\t2 #first\n2\t3\n3\t2\n", PATH),
        ("# Directed graph: ring.txt\n1 2 5\n2 3 7\n3 1 2\n", RING),
        ("# Directed graph\n# Nodes: 2 Edges: 3\n1 1 5\n1 2 7\n2 1 2\n", [[5, 7], [2, 0]]),
        ("# directed edge list\n1 1 5\n1 2 7\n2 1 2\n", [[5, 7], [2, 0]]),
        ("# Directed graph\n# SrcNId\tDstNId\n0\t1\n1\t0\n", [[0, 1], [1, 0]]),
        ("% bip unweighted\n% 1 2 3\n1 2\n", [[0, 1, 0], [0, 0, 0]]),
        ("# Edge list, directed\n1 2 5 # first\n\n% note\n2 3 7\n  3 1 2  \n", RING),
        ("% asym posweighted\n% 3 3 3\n1 2\t5 \n2 3\t7 \n3 1\t2 \n", RING),
        ("% asym signed\n1 2 5 900\n2 3 7 901\n3 1 2 902\n", RING),
        ("% sym unweighted\n1 2\n3 2\n", PATH),
        ("% bip unweighted\n% 3 2 3\n1 1\n1 3\n2 2\n", [[1, 0, 1], [0, 1, 0]]),
        (
            "Source,Target,Type,Id,Label,Weight\na,b,Directed,0,,5\nb,c,Undirected,1,,7\n",
            [[0, 5, 0], [0, 0, 7], [0, 7, 0]],
        ),
        ("# undirected graph\n1 1 4\n1 2 0\n", [[4, 0], [0, 0]]),
    ],
)
def test_a_list_that_gives_its_direction(read, content, expected):
    assert read("g.txt", content) == [expected]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("source,target,weight\n1,2,5\n2,3,7\n3,1,2\n", RING),
        ("Weight; To; From\n5,0; 2; 1\n7; 3; 2\n2; 1; 3\n", RING),
        (",src,dst,km\n0,1,2,5\n1,2,3,7\n2,3,1,2\n", RING),
        ('"from" "to" "weight"\n"1" "a" "b" 5\n"2" "b" "c" 7\n"3" "c" "a" 2\n', RING),
        (
            "Roads, 2024\n\nnode_1,node_2,timestamp,note\n1,2,900,x\n2,3,901,y\n3,1,902,\n,,,\n",
            ARCS,
        ),
        ("u,v\n1,2\n2,3\n3,1\n", ARCS),
        ("id,u,v\n7,1,2\n8,2,3\n9,3,1\n", ARCS),
        ("numeric_id_1,numeric_id_2\n0,1\n1,2\n2,0\n", ARCS),
        ("node1,node2,weight\n1,2,5\n2,3,7\n3,1,2\n", RING),
        ("(0, 0)\t(0, 1)\t{}\n(0, 1)\t(1, 1)\t{}\n(1, 1)\t(0, 0)\t{}\n", ARCS),
        ("# source target weight\n1.0e+00 2.0e+00 5\n2 3 7\n3 1 2\n", RING),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n3 1\n", ARCS),
        ("ash elm 5\nelm fir 7\nfir ash 2\n", RING),
        ("city,next,km\nLa Paz,NA,5\nNA,null,7\nnull,La Paz,2\n", RING),
        ("La Paz\tNew York\nNew York\tSan José\nSan José\tLa Paz\n", ARCS),
        (
            "0 1 {'weight': 5}\n1 2 {'via': {'weight': 3}, 'weight': np.float64(7.0)}\n"
            "2 0 {'weight': 2}\n",
            RING,
        ),
        ("0,1,{}\n1,2,{'kind': 'a, b'}\n2,0,{}\n", ARCS),
        ("source,target\nN0,N1\nN1,N2\nN2,N0\n".replace("N", "9" * 20), ARCS),
    ],
)
def test_a_list_with_no_direction_is_never_a_table(read, content, expected):
    with pytest.raises(ValueError, match=r"g\.csv is an edge list.*--edges directed"):
        read("g.csv", content)
    assert read("g.csv", edges="directed") == [expected]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# adjacency matrix of a directed graph\n0 5 0\n0 0 7\n2 0 0\n", RING),
        ("# Directed graph\n0 5 0\n0 0 7\n2 0 0\n", RING),
        ("% sym\n0 1 0\n1 0 1\n0 1 0\n", PATH),
        (",source,mid,sink\nsource,0,5,0\nmid,0,0,7\nsink,2,0,0\n", RING),
        ("node1,node2,node3\n0,5,0\n0,0,7\n2,0,0\n", RING),
        ("% directed\n,a,b\nx,6,0\ny,6,2\nz,2,8\n", [[6, 0], [6, 2], [2, 8]]),
        ("My matrix\nx\n1\n2\n", [[1], [2]]),
        ("# from run to run\n1 2 3 4\n", [[1, 2, 3, 4]]),
        ("u,v\n1,2\n2,3\n", [[1, 2], [2, 3]]),
        ("u,v\n1,2\n3,4\n5,6\n", [[1, 2], [3, 4], [5, 6]]),
        ("name,id1,id2\nid1,1,2\nid2,2,3\n", [[1, 2], [2, 3]]),
        ("name,node1,node2\na,1,2\nb,2,3\n", [[1, 2], [2, 3]]),
        ("# Nodes: 2 Edges: 4\nname x y\nx 9 7\ny 8 9\n", [[9, 7], [8, 9]]),
        ("i,j,k\n5,6,2\n6,0,0\n2,0,5\n", [[5, 6, 2], [6, 0, 0], [2, 0, 5]]),
        ("u,v\n0.5,1\n2,3\n", [[0.5, 1], [2, 3]]),
        ("1 2\n3 4\n5 6\n7 8\n", [[1, 2], [3, 4], [5, 6], [7, 8]]),
        ("1 2 5\n2 3 7\n3 1 2\n", [[1, 2, 5], [2, 3, 7], [3, 1, 2]]),
        ("x 1 2\ny 2 3\n", [[1, 2], [2, 3]]),
    ],
)
def test_a_matrix_stays_a_matrix_with_no_warning(read, content, expected):
    assert read("m.txt", content) == [expected]


@pytest.mark.parametrize(
    ("content", "expected", "reading"),
    [
        ("node1,node2\n1,2\n2,3\n", [[1, 2], [2, 3]], "2×2 matrix"),
        ("id1,id2\n5,2\n3,4\n", [[5, 2], [3, 4]], "2×2 matrix"),
        ("% sym\n1 2\n2 3\n", [[1, 2], [2, 3]], "2×2 matrix"),
        ("# Directed graph\n1 1 5\n2 3 7\n3 1 2\n", [[1, 1, 5], [2, 3, 7], [3, 1, 2]], "3×3"),
        ("# undirected\n1 2\n2 3\n", PATH, "read as an edge list"),
        ("% asym\n1 2 5\n2 3 7\n3 1 2\n", RING, "read as an edge list"),
    ],
)
def test_what_may_be_either_says_how_it_is_read(read, content, expected, reading):
    with pytest.warns(UserWarning, match=f"{reading}.*--no-edges"):
        assert read("m.txt", content) == [expected]


def test_konect_is_known_by_its_name(read):
    assert read("out.ring", "% asym\n1 2 5 9\n2 3 7 9\n3 1 2 9\n") == [RING]


def test_a_header_of_indices_is_no_edge(read):
    assert read("g.csv", "i,j\n1,2\n2,3\n3,1\n", edges="directed") == [ARCS]


def test_a_labelled_matrix_beside_a_list_stays_a_matrix(read):
    pathlib.Path("g.txt").write_text("1 2\n")
    pathlib.Path("m.csv").write_text(",a,b\na,1,2\nb,3,4\n")
    assert not main(["run", "g.txt", "m.csv", "--edges", "directed", "-o", "w.npy"])
    np.testing.assert_allclose(np.load("w.npy"), [[3, 4], [0, 0]], atol=1e-12)


def test_bare_pairs_are_a_table_with_a_warning(read):
    pairs = [[1, 2], [1, 3], [2, 3], [3, 4]]
    np.savetxt("g.txt", pairs)
    with pytest.warns(UserWarning, match="looks like an edge list.*4×2"):
        assert read("g.txt") == [pairs]
    assert read("g.txt", edges=False) == [pairs]
    with pytest.raises(ValueError, match=r"--no-header.*--edges"):
        read("g.txt", "0 1\n0 2\n1 2\n2 3\n")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
@pytest.mark.parametrize("delimiter", " ,\t")
def test_what_networkx_writes(read, kind, write, delimiter):
    graph = kind()
    graph.add_weighted_edges_from(
        (u, v, weight / 7) for u, v, weight in nx.les_miserables_graph().edges(data="weight")
    )
    write(graph, "g.edgelist.gz", delimiter=delimiter)
    edges = "directed" if graph.is_directed() else "undirected"
    assert ctt.read_nodes("g.edgelist.gz", edges=edges) == sorted(graph)
    assert read("g.edgelist.gz", edges=edges) == [nx.to_numpy_array(graph, sorted(graph)).tolist()]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "# x\n1 2 5\n\n2 3 7\n2 1 6\n",
            "line 2 .*from 1 to 2 the weight 5, but line 5 gives it 6",
        ),
        ("1 2 5\n2 3\n", "line 2 has no weight"),
        ("1 2\n# x\n2 3 7\n", "line 3"),
        ("1 2 5\n2 3 nan\n", "line 2 has the weight 'nan'"),
        ("1 2\n3\n", "line 2 lacks a node"),
        ("target,weight\na,1\nb,2\n", "line 2 is no edge"),
        ("source,target\n1,2\nsource,target\n2,3\n", "line 3 repeats the header"),
        ('a "b\nb c"\n', "spans lines"),
        ("1\n2\n", "line 1 is no edge"),
        ("1 2 5 6\n2 3 7 8\n", "2 columns.*--weights"),
        ("1;2;1.234\n", "line 1 .*--decimal"),
        ("(0, 0) (0, 1) {}\n", "nodes|dictionary"),
        ("0 1 {'weight': f(1)}\n", "line 1 .*dictionary"),
        (b"Z\xfcrich Bern\n", "--encoding"),
        ("1 -> 2\n2 -> 3\n", "line 1 has the node '->'"),
        ("(0, 0) (0, 1)\n(0, 1) (0, 2)\n", "line 1 has the node"),
        ("% sym dynamic\n1 2 +1 8\n2 3 -1 9\n", "line 3 removes an edge"),
        ("# nothing\n", "no edges"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=rf"g\.txt.*({message})"):
        read("g.txt", content, edges="undirected")


def test_choosing_the_weights(read):
    content = "from,to,km,hours\n1,2,9,5\n2,3,9,7\n3,1,9,2\n"
    for weights, expected in (("hours", RING), (4, RING), (False, ARCS)):
        assert read("g.csv", content, edges="directed", weights=weights) == [expected]
    with pytest.raises(ValueError, match="no column 'cost'"):
        read("g.csv", edges="directed", weights="cost")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("% asym unweighted\n1 2\n", {"edges": "undirected"}, "says that it is directed"),
        ("% asym positive\n1 2\n1 2\n", {}, "counts once"),
        ("Elm fir\nfir elm\n", {"edges": "directed"}, "both 'Elm' and 'elm'"),
        ("source,target\n0.5,1\n2,3\n", {}, "looks like an edge list"),
        ("[[1, 2], [2, 3]]", {"edges": "directed"}, "is ignored"),
        ("4 3\n0 1\n1 2\n2 3\n", {"edges": "directed"}, "may be a header"),
        ("1 2\n" * 300 + "01 3\n", {"edges": "directed"}, "both 1 and 01"),
        ("1.1 1.10\n", {"edges": "directed"}, "both 1.1 and 1.10"),
        ("1 2 1082040961\n", {"edges": "directed"}, "look like times"),
        ("id,a,b\n5,1,2\n6,2,3\n", {"edges": "directed"}, "from its column 'id'"),
        ("who,whom\na,b\nb,c\n", {"edges": "directed"}, "may be a header"),
    ],
)
def test_doubts_are_warned_of(read, content, options, message):
    with pytest.warns(UserWarning, match=message):
        read("g.txt", content, **options)


def test_lists_share_a_numbering(read):
    pathlib.Path("a.txt").write_text("# Directed graph\n10 9\n")
    pathlib.Path("b.txt").write_text("# directed edge list\nhub 10\n-1 Zoo\n")
    nodes = ctt.read_nodes("a.txt", "b.txt")
    assert nodes == [-1, 9, 10, "Zoo", "hub"]
    (matrix,) = ctt.read_matrices("a.txt", sparse=True, nodes=nodes)
    assert isinstance(matrix, scipy.sparse.csr_array)
    assert (matrix.shape, dict(matrix.todok())) == ((5, 5), {(2, 1): 1})
    with pytest.raises(ValueError, match="node 10, which nodes lacks"):
        read("a.txt", nodes=range(10))
    with pytest.raises(ValueError, match="9 twice"):
        read("a.txt", nodes=[9, 10, 9])


def test_a_large_graph_needs_sparse(read):
    text = "# Directed graph\n" + "".join(f"{k} {k + 1}\n" for k in range(9999))
    with pytest.raises(ctt.JobTooLargeError, match="sparse=True"):
        read("g.txt", text)
    (matrix,) = ctt.read_matrices("g.txt", sparse=True)
    assert (matrix != scipy.sparse.eye_array(10_000, k=1)).nnz == 0


@pytest.mark.parametrize("options", [{"edges": True}, {"edges": "both"}, {"weights": 0}])
def test_bad_options(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read("g.txt", "1 2\n", **options)


@pytest.mark.parametrize(
    "title", ["created_at", "createdAt", "transaction_id", "OrderID", "Start Date", "event.ts"]
)
def test_an_id_or_a_date_is_no_weight(read, title):
    content = f"source,target,{title}\n1,2,5\n2,3,7\n3,1,2\n"
    assert read("g.csv", content, edges="directed") == [ARCS]
    assert read("g.csv", edges="directed", weights=title) == [RING]


@pytest.mark.parametrize(
    ("title", "value"),
    [("travel_time", 5), ("txid", 5), ("invoice_no", 5), ("sent", 1407470400), ("on", 20240131)],
)
def test_a_weight_that_may_be_an_id_or_a_time(read, title, value):
    with pytest.warns(UserWarning, match=f"{title}.*--no-weights"):
        (matrix,) = read("g.csv", f"from,to,{title}\n1,2,{value}\n", edges="directed")
    assert matrix == [[0, value], [0, 0]] == read("g.csv", edges="directed", weights=3)[0]


@pytest.mark.parametrize("sizes", ["3 3 3", "9 9 3", "3 4 3", "3 3 6"])
def test_a_first_line_of_sizes(read, sizes):
    with pytest.warns(UserWarning, match="may be a header"):
        read("g.txt", f"{sizes}\n1 2 5\n2 3 7\n3 1 2\n", edges="directed")
    assert read("g.txt", edges="directed", header=True) == [RING]


def test_sizes_of_another_length_than_the_edges(read):
    with pytest.raises(ValueError, match="--header"):
        read("g.txt", "3 3\n1 2 5\n2 3 7\n3 1 2\n", edges="directed")
    assert read("g.txt", edges="directed", header=True) == [RING]
    with pytest.raises(ValueError, match="--header"):
        read("g.txt", "3 3 3\n1 2\n2 3\n3 1\n", edges="directed")
    assert read("g.txt", edges="directed", header=True) == [ARCS]


@pytest.mark.parametrize(
    "content",
    [
        "n,a,b\n3,x,y\n4,y,z\n5,z,x\n",
        "count,a,b\n7,1,2\n8,2,3\n",
        "stars,user,film\n4,ann,Up\n5,bob,Jaws\n",
        "subject,verb,object,n\nann,knows,bob,1\nbob,likes,cy,2\n",
        "My roads\n1 2 5\n2 3 7\n",
    ],
)
def test_nodes_that_may_be_in_other_columns(read, content):
    with pytest.warns(UserWarning, match="source and target"):
        read("g.csv", content, edges="directed")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('"V1" "V2"\n"1" "a" "b"\n"2" "b" "c"\n"3" "c" "a"\n', ARCS),
        ('"V1" "V2"\n"a" "b"\n"b" "c"\n"c" "a"\n', ARCS),
        ('"who" "whom"\n"4" "a" "b"\n"9" "b" "c"\n"7" "c" "a"\n', ARCS),
        ('"who"\t"whom"\t"n"\n"1"\t"a"\t"b"\t5\n"2"\t"b"\t"c"\t7\n"3"\t"c"\t"a"\t2\n', RING),
        ('"","V1","V2"\n"1","a","b"\n"2","b","c"\n"3","c","a"\n', ARCS),
    ],
)
def test_what_r_writes(read, content, expected):
    assert read("g.txt", content, edges="directed") == [expected]
