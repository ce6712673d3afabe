"""Reading a million edges beside pandas and networkx, and counting a large graph's walks."""

import contextlib
import io
import pathlib
import tempfile

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or
from cirq_twotower.cli.main import main


def write_snap(path, edges, kind, label="{}"):
    with open(path, "w") as stream:
        stream.write(f"# {kind} graph: {path.name}\n# FromNodeId\tToNodeId\n")
        stream.writelines(f"{label}\t{label}\n".format(u, v) for u, v in edges)
    return path


def ours(path):
    return ctt.read_matrices(path, sparse=True)[0].nnz


def with_pandas(path):
    """The least that gives the same matrix. It detects nothing and checks nothing."""
    pairs = pd.read_csv(path, sep="\t", comment="#", header=None).to_numpy()
    codes, nodes = pd.factorize(pairs.ravel(), sort=True)
    places = codes[::2], codes[1::2]
    return scipy.sparse.csr_array((np.ones(len(pairs)), places), shape=(len(nodes),) * 2).nnz


def with_networkx(path):
    graph = nx.read_edgelist(path, create_using=nx.DiGraph, data=False)
    return nx.to_scipy_sparse_array(graph, sorted(graph)).nnz


def walks(path):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["run", str(path), "--power", "3", "--loader", "compact"]) == 0
    figures = dict(line.split()[:2] for line in out.getvalue().splitlines() if line[0] != " ")
    return tuple(float(figures[name].replace(",", "")) for name in ("sum", "trace", "qubits"))


def with_memory(timing):
    return f"{timing}, {timing.mebibytes:,.0f} MiB"


def report():
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        small = write_snap(folder / "small.txt", nx.petersen_graph().edges, "Directed")
        print("\nPeak memory is the whole process's, and every side imports Cirq.")
        header("a million edges on 200,000 nodes", "ours", "pandas, unchecked", "networkx")
        edges = np.random.default_rng(0).integers(200_000, size=(size_or(10**6, 100), 2))
        for nodes, label in (("numbered", "{}"), ("named", "user{}")):
            path = write_snap(folder / "million.txt", edges, "Directed", label)
            timings = [
                measure(f, path, warm_up=(small,)) for f in (ours, with_pandas, with_networkx)
            ]
            assert len({timing.value for timing in timings}) == 1
            row(nodes, *map(with_memory, timings))

        graph = nx.gnm_random_graph(*size_or((20_000, 60_000), (20, 60)), seed=0)
        path = write_snap(folder / "graph.txt", graph.edges, "Undirected")
        timing = measure(walks, path, warm_up=(small,))
        adjacency = nx.to_scipy_sparse_array(graph)
        cube = adjacency @ adjacency @ adjacency
        header(
            "`run graph.txt --power 3 --loader compact`", "qubits", "walks", "closed walks", "time"
        )
        total, closed, qubits = timing.value or (np.nan,) * 3
        cells = (f"{figure:,.12g}" for figure in (qubits, total, closed))
        row("20,000 nodes, 60,000 edges", *cells, with_memory(timing))
        row("SciPy's product", "", int(cube.sum()), int(cube.trace()), "")
