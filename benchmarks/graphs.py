"""Powers of sparse graphs at gate level, beside SciPy, and what MSP adds to a dense chain."""

import functools
import operator

import networkx
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or
from benchmarks.simulation import error, ours, square_chain


def adjacency(nodes):
    graph = networkx.gnm_random_graph(nodes, 3 * nodes, seed=0)
    return networkx.to_scipy_sparse_array(graph, dtype=float)


def our_power(matrix, power, kind=ctt.TwoTower):
    circuit = kind([matrix] * power, ctt.CompactTreeLoader())
    return ctt.simulate(circuit, "blockwise").sparse_product


def scipy_power(matrix, power):
    return functools.reduce(operator.matmul, [matrix] * power)


def graph_powers():
    header("nodes", "power", "time", "peak memory", "nonzeros", "trace", "largest error", "SciPy")
    for nodes in size_or((2000, 20_000), [50]):
        matrix = adjacency(nodes)
        for power in (3, 2):
            mine = measure(our_power, matrix, power, warm_up=(adjacency(20), power))
            theirs = measure(scipy_power, matrix, power, warm_up=(adjacency(20), power))
            product, memory = mine.value, f"{mine.mebibytes:,.0f} MiB"
            worst = f"{abs(product - theirs.value).max():.0e}"
            row(nodes, power, mine, memory, product.nnz, f"{product.trace():,.6f}", worst, theirs)


def dense_chains():
    header("dense, N = 256", "K", "time", "peak memory", "error")
    for name, loader in (
        ("compact", ctt.CompactTreeLoader()),
        ("pipelined", ctt.PipelinedLoader()),
    ):
        for length in (3, 2):
            chain, warm_up = (
                square_chain(size_or(256, 8), length),
                (square_chain(8, 2), "blockwise", loader),
            )
            mine = measure(ours, chain, "blockwise", loader, warm_up=warm_up)
            row(name, length, mine, f"{mine.mebibytes:,.0f} MiB", error(mine, chain))


def sequential_product(chain):
    return ctt.simulate(ctt.SequentialCircuit(chain))


def sequential_circuits():
    header("sequential circuit", "time", "peak memory", "error")
    chain = np.linalg.qr(np.random.default_rng(0).normal(size=(size_or(1000, 30), 8, 8)))[0]
    mine = measure(sequential_product, chain, warm_up=[chain[:30]])
    product = functools.reduce(operator.matmul, chain)
    wrong = np.linalg.norm(mine.value.product - product) / np.linalg.norm(product)
    row("1,000 factors of 8×8", mine, f"{mine.mebibytes:,.0f} MiB", f"{wrong:.0e}")
    matrix, kind = adjacency(size_or(20_000, 50)), ctt.SequentialCircuit
    mine = measure(our_power, matrix, 3, kind, warm_up=(adjacency(20), 3, kind))
    wrong = abs(mine.value - scipy_power(matrix, 3)).max()
    row("the cube of 20,000 nodes", mine, f"{mine.mebibytes:,.0f} MiB", f"{wrong:.0e}")


def report():
    # A job's peak memory starts from this process's own, which the graphs' products raise.
    dense_chains()
    sequential_circuits()
    graph_powers()
