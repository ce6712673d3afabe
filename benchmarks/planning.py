"""How long a plan takes, and which circuit wins it."""

import networkx as nx
import numpy as np

import cirq_twotower as ctt
from benchmarks.compact import graph
from benchmarks.harness import header, measure, row, sizes
from cirq_twotower.algorithms.planning.option import FIGURES, count_option
from tests.support import random_graph

METHODS = ("towers", "hybrid", "sequential", "nested")


def gaussians(length, size):
    return list(np.random.default_rng(0).normal(size=(length, size, size)))


def least_costs(chain):
    """The best option of each method, as its amplified CNOT depth, rounds and qubits."""
    best = {option.method: option for option in reversed(ctt.plan(chain).options)}
    return {name: (option.cost, option.rounds, option.num_qubits) for name, option in best.items()}


def winners():
    karate = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    chains = {
        "karate club, K = 8": [karate] * 8,
        "1 + Gaussian/10, 8×8, K = 32": [1 + matrix / 10 for matrix in gaussians(32, 8)],
        "Gaussian, 64×64, K = 20": gaussians(20, 64),
        "Gaussian, 8×8, K = 200": gaussians(200, 8),
        "uniform in [0, 1], 8×8, K = 200": np.random.default_rng(0).random((200, 8, 8)),
        "random graph, 2,000 nodes, K = 3": [graph(2000)] * 3,
    }
    header("chain", "plan", "MiB", *(f"{name}: CNOT depth; rounds; qubits" for name in METHODS))
    for name, chain in sizes(*chains.items()):
        timing = measure(least_costs, chain, warm_up=[gaussians(3, 2)])
        costs = [(timing.value or {}).get(method, ()) for method in METHODS]
        cells = ["; ".join(f"{n:,}" if n < 10**9 else f"{n:.3g}" for n in cost) for cost in costs]
        row(name, timing, f"{timing.mebibytes:.0f}", *cells)


def best_for_cube(matrix):
    best = ctt.plan([matrix] * 3).best
    return best.method, best.cost, best.num_qubits, best.signal_weight_interval


def large_graphs():
    header("cube of a graph", "plan", "MiB", "best", "CNOT depth", "qubits", "signal weight")
    for nodes, edges, heavy_tailed in sizes(
        (7000, 105_000, True), (10**5, 3 * 10**5, False), (10**6, 3 * 10**6, False)
    ):
        matrix = random_graph(nodes, edges, heavy_tailed)
        timing = measure(best_for_cube, matrix, warm_up=[random_graph(20, 60)])
        *figures, (low, high) = timing.value
        name = f"{nodes:,} nodes, {matrix.nnz:,} nonzeros"
        row(name, timing, f"{timing.mebibytes:,.0f}", *figures, f"{low:.5g} to {high:.5g}")


def estimates():
    header("estimate over count", "method", *FIGURES.values())
    chains = {
        f"{name}, {nodes:,} nodes": [random_graph(nodes, degree * nodes, heavy_tailed)] * 3
        for nodes in sizes(2000, 20_000)
        for name, degree, heavy_tailed in sizes(("even", 3, False), ("heavy-tailed", 6, True))
    }
    cases = [
        (name, method, chain, ctt.CompactTreeLoader())
        for name, chain in chains.items()
        for method in sizes("towers", "sequential")
    ]
    for method in sizes("towers", "sequential", "nested"):
        cases.append(("Gaussian, 4×4, K = 81", method, gaussians(81, 4), ctt.SchmidtLoader()))
    for name, method, chain, loader in cases:
        option = ctt.plan(chain, methods=[method], loaders=[loader], exact=False).best
        counted = count_option(option._candidate, option.minimize, option.rotation_accuracy)
        row(name, method, *(f"{option.costs[f] / counted.costs[f] - 1:+.1%}" for f in FIGURES))


def report():
    winners()
    large_graphs()
    estimates()
