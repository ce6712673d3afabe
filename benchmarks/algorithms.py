"""The KP tree, counting, and amplitude estimation."""

import math

import networkx
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or
from tests.algorithms.test_blockwise_shots import first_circuit
from tests.support import NARROW_LOADERS, product_of, random_chain


def kp_tree(matrix):
    return f"{len(ctt.KPTree(matrix).angles)} levels"


def count(chain):
    return f"{ctt.count_resources(ctt.TwoTower(chain, ctt.BucketBrigadeLoader())).gates:,} gates"


def triangles(graph, loader, engine):
    adjacency = networkx.to_scipy_sparse_array(graph, weight=None)
    tower = ctt.TwoTower([adjacency] * 3, loader)
    estimate = ctt.estimate_trace(tower, tolerance=3, max_calls=math.inf, engine=engine, seed=0)
    low, high = np.divide(estimate.interval, 6)
    return f"{estimate.value / 6:.2f} in [{low:.2f}, {high:.2f}], {estimate.tower_calls:,} calls"


def to_ten_percent(estimator, quantity, length):
    chain = np.random.default_rng(0).uniform(0.5, 1.5, (length, 4, 4))
    truth = quantity(product_of(chain))
    estimate = estimator(ctt.TwoTower(chain), truth / 10, seed=0)
    error = abs(estimate.value / truth - 1)
    return f"{error:.1%} off, {estimate.tower_calls:,} calls, {estimate.engine}"


def classical_work():
    header("work", "time", "result")
    timing = measure(kp_tree, random_chain([size_or(1024, 8)] * 2)[0], warm_up=(np.eye(2),))
    row("`KPTree`, 1024×1024", timing, timing.value)
    timing = measure(count, random_chain([size_or(256, 4)] * 4), warm_up=([np.eye(2)],))
    row("`count_resources`, bucket brigade, N = 256, K = 3", timing, timing.value)


def long_chains():
    header("to 10%, 4×4 with entries in [0.5, 1.5], K = 100", "time", "result")
    for pair in (ctt.estimate_norm, np.linalg.norm), (ctt.estimate_trace, np.trace):
        timing = measure(to_ten_percent, *pair, 100, warm_up=(*pair, 20))
        row(f"`{pair[0].__name__}`", timing, timing.value)


def graphs():
    florentine, small = networkx.florentine_families_graph(), networkx.path_graph(2)
    large = networkx.gnm_random_graph(*size_or((20_000, 60_000), (20, 60)), seed=0)
    header("triangles, ±0.5 at 95%", "engine", "time", "peak memory", "result", "truth")
    for name, graph, *options in [
        ("Florentine families", florentine, ctt.MultiplexedLoader(), "qsim"),
        ("Florentine families", florentine, ctt.MultiplexedLoader(), "blockwise"),
        ("20,000 nodes, 60,000 edges", large, ctt.CompactTreeLoader(), "blockwise"),
    ]:
        timing = measure(triangles, graph, *options, warm_up=(small, *options))
        truth = sum(networkx.triangles(graph).values()) // 3
        row(name, options[1], timing, f"{timing.mebibytes:.0f} MiB", timing.value, truth)


def hadamard_tests():
    (matrix,) = random_chain([4, 4])
    header("moments of a trace's Hadamard test, 4×4", "K = 4", "K = 64", "more")
    for name, loader in NARROW_LOADERS.items():
        towers = (ctt.TwoTower([matrix] * length, loader) for length in (4, 64))
        short, long = (len(ctt.expand(first_circuit(ctt.estimate_trace, t))) for t in towers)
        row(name, short, long, long - short)


def report():
    classical_work()
    long_chains()
    graphs()
    hadamard_tests()
