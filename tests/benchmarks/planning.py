"""How long a plan takes, and which circuit wins it."""

import networkx as nx
import numpy as np

import cirq_twotower as ctt
from tests.benchmarks.compact import graph
from tests.benchmarks.harness import header, measure, row

METHODS = ("towers", "hybrid", "sequential", "nested")


def gaussians(length, size):
    return list(np.random.default_rng(0).normal(size=(length, size, size)))


def least_costs(chain):
    """The best option of each method, as its amplified CNOT depth, rounds and qubits."""
    best = {option.method: option for option in reversed(ctt.plan(chain).options)}
    return {name: (option.cost, option.rounds, option.num_qubits) for name, option in best.items()}


def report():
    karate = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    chains = {
        "karate club, K = 8": [karate] * 8,
        "1 + Gaussian/10, 8×8, K = 32": [1 + matrix / 10 for matrix in gaussians(32, 8)],
        "Gaussian, 64×64, K = 20": gaussians(20, 64),
        "random graph, 2,000 nodes, K = 3": [graph(2000)] * 3,
    }
    header("chain", "plan", "MiB", *(f"{name}: CNOT depth; rounds; qubits" for name in METHODS))
    for name, chain in chains.items():
        timing = measure(least_costs, chain, warm_up=[gaussians(3, 2)])
        costs = [(timing.value or {}).get(method, ()) for method in METHODS]
        cells = ["; ".join(f"{n:,}" if n < 10**9 else f"{n:.3g}" for n in cost) for cost in costs]
        row(name, timing, f"{timing.mebibytes:.0f}", *cells)
