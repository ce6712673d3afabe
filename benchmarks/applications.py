"""Three answers to 5%, on the circuit that a plan recommends and on the towers."""

import math

import networkx
import numpy as np

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, sizes
from cirq_twotower.algorithms.planning.option import describe


def markov_steps(length):
    """A hidden Markov model of 8 states and 4 symbols: one matrix for each observation."""
    rng = np.random.default_rng(0)
    moves, seen = rng.dirichlet(np.ones(8), 8), rng.dirichlet(np.ones(4), 8)
    return [moves * seen[:, symbol] for symbol in rng.integers(4, size=length)]


def problems():
    """Each one's chain, the index of its answer, and that answer by NumPy."""
    chain = [np.full(8, 1 / 8), *markov_steps(200), np.ones(8)]
    yield "likelihood of 200 observations", chain, (), np.linalg.multi_dot(chain)
    links = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)
    system, jumps = np.eye(34) - 0.85 * links / links.sum(axis=0), np.full(34, 0.15 / 34)
    ranks = np.linalg.solve(system, jumps)
    yield "top PageRank", ctt.neumann_chain(system, jumps, 1e-6), int(ranks.argmax()), ranks.max()
    poisson = 2 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1)
    chain = ctt.neumann_chain(poisson, np.ones(16), 0.1, relaxation=0.5)
    yield "Poisson, 16 unknowns", chain, 8, np.linalg.solve(poisson, np.ones(16))[8]


def best_option(chain):
    return ctt.plan(chain).best


def estimate(circuit, index):
    return ctt.estimate_entry(circuit, index, relative_tolerance=0.05, seed=0)


def report():
    header(
        "answer",
        "K",
        "plan",
        "circuit",
        "CNOT depth of a run",
        "estimate",
        "off by",
        "runs",
        "on towers",
    )
    for name, chain, index, truth in sizes(*problems()):
        planned = measure(best_option, chain, warm_up=[[np.eye(2)] * 3])
        best, towers = planned.value, ctt.simulate(ctt.TwoTower(chain))
        found = measure(estimate, best, index, warm_up=(ctt.SequentialCircuit([[1, 2]] * 2), ()))
        off, runs = f"{abs(found.value.value / truth - 1):.1%}", found.value.tower_calls
        # The runs go as one over the amplitude.
        more = (best.log10_signal_weight - towers.log10_signal_weight) / 2
        on_towers = f"about 1e{math.log10(runs) + more:.0f}"
        row(
            name,
            len(chain),
            planned,
            describe(best),
            best.cost_of_one_run,
            found,
            off,
            runs,
            on_towers,
        )
