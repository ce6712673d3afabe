"""What nested towers save, and what measuring their norms costs."""

import networkx
import numpy as np

import cirq_twotower as ctt
from benchmarks.applications import markov_steps
from benchmarks.harness import header, measure, row, size_or, sizes
from benchmarks.planning import gaussians


def relative_error(result, chain):
    """Against NumPy's product, which is rescaled as it goes so that it stays in range."""
    product, exponent = np.eye(len(chain[0])), 0.0
    for matrix in chain:
        product = product @ matrix
        exponent += np.log10(norm := np.linalg.norm(product))
        product /= norm
    return np.linalg.norm(result.mantissa * 10 ** (result.exponent - exponent) - product)


def blockwise(circuit):
    return ctt.simulate(circuit, "blockwise")


def planned():
    karate = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)
    chains = {f"karate club, K = {k:,}": [karate] * k for k in (128, 1024)}
    chains["Markov model of 8 states, K = 200"] = markov_steps(200)
    for length, size in ((81, 4), (27, 16), (20, 64)):
        chains[f"Gaussian {size}×{size}, K = {length}"] = gaussians(length, size)
    header(
        "chain", "nested: CNOT depth", "qubits", "best other", "qubits", "plan", "simulate", "error"
    )
    for name, chain in sizes(*chains.items()):
        timing = measure(ctt.plan, chain, warm_up=[gaussians(9, 2)])
        best = timing.value.best
        other = next(option for option in timing.value.options if option.method != "nested")
        run = measure(blockwise, best, warm_up=[ctt.nest(gaussians(9, 2), best.loader)])
        figures = (f"{other.cost:.3g}, {other.method}", other.num_qubits, timing, run)
        row(name, best.cost, best.num_qubits, *figures, f"{relative_error(run.value, chain):.0e}")


def measured():
    """All the gates that it takes to hold the product once, with its size known to 5%."""
    header(
        "Gaussian 4×4, K",
        "blocks' runs",
        "gates to measure",
        "gates to prepare",
        "in all",
        "flat towers",
    )
    lengths, totals = size_or((9, 27, 81, 243), (3, 9)), []
    for length in lengths:
        chain = gaussians(length, 4)
        tower = ctt.nest(chain, norms="measured", seed=0)
        measuring = sum(runs * gates_of(block) for block, runs in tower.measurements)
        preparing = amplified_gates(tower)
        totals.append(float(measuring + preparing))
        figures = (
            tower.tower_calls,
            measuring,
            preparing,
            totals[-1],
            amplified_gates(ctt.TwoTower(chain)),
        )
        row(length, *(f"{float(figure):.2g}" for figure in figures))
    slopes = np.diff(np.log(totals)) / np.diff(np.log(lengths))
    power = np.polyfit(np.log(lengths), np.log(totals), 1)[0]
    print(f"\nThe power of K is {power:.1f}, and from each K to the next {slopes.round(1)}.")


def gates_of(circuit):
    """CNOTs and one-qubit gates of one run, and of the reflection that follows it in a round."""
    counts = map(ctt.count_resources, (circuit, ctt.ReflectionGate(circuit.wiring.num_data)))
    return sum(each.cnot_count + each.one_qubit_count for each in counts)


def amplified_gates(circuit):
    return (2 * ctt.optimal_rounds(blockwise(circuit).signal_weight) + 1) * gates_of(circuit)


def report():
    planned()
    measured()
