"""Lowering to CNOTs and to Clifford+T, and counting it, beside Qiskit."""

import cirq
import networkx as nx
import numpy as np
import qiskit
from qiskit import synthesis

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or, sizes

QISKIT_METHODS = {
    "synth_mcx_2_clean_kg24": synthesis.synth_mcx_2_clean_kg24,
    "synth_mcx_1_clean_kg24": synthesis.synth_mcx_1_clean_kg24,
    "synth_mcx_n_clean_m15": synthesis.synth_mcx_n_clean_m15,
}


def gaussian_tower(size, length, loader=None):
    chain = list(np.random.default_rng(0).normal(size=(length, size, size)))
    return ctt.TwoTower(chain, loader or ctt.MultiplexedLoader())


def qiskit_and_tree(controls):
    """Our construction from Qiskit's own gates, so that it has as many added qubits as we do."""
    tree, wires, free = qiskit.QuantumCircuit(2 * controls - 1), list(range(controls)), controls + 1
    while len(wires) > 2:
        tree.rccx(wires[1], wires[0], free)
        wires, free = [*wires[2:], free], free + 1
    circuit = tree.copy()
    circuit.ccx(*wires, controls)
    return circuit.compose(tree.inverse())


def many_controls():
    header("X under controls", "method", "added qubits", "CNOTs", "depth")
    for controls in sizes(32, 128):
        gate = cirq.X.controlled(controls).on(*cirq.LineQubit.range(controls + 1))
        ours = ctt.to_cnot(cirq.Circuit(gate))
        cnots = sum(op.gate == cirq.CNOT for op in ours.all_operations())
        row(controls, "to_cnot", len(ours.all_qubits()) - controls - 1, cnots, len(ours))
        for name, method in (QISKIT_METHODS | {"tree of rccx": qiskit_and_tree}).items():
            theirs = qiskit.transpile(
                method(controls),
                basis_gates=["cx", "u"],
                optimization_level=3,
                seed_transpiler=0,
                qubits_initially_zero=False,
            )
            added = theirs.num_qubits - controls - 1
            row(controls, f"Qiskit, {name}", added, theirs.count_ops()["cx"], theirs.depth())


def amplification():
    tower = gaussian_tower(16, 8)
    header("eight 16×16 matrices", "added qubits", "CNOTs", "CNOT depth")
    for name, subject in (("the towers", tower), ("amplify(tower, 1)", ctt.amplify(tower, 1))):
        counted = ctt.count_resources(subject)
        row(name, counted.added_qubits, counted.cnot_count, counted.cnot_depth)


def lower_tower(lower, size, length):
    return sum(map(len, lower(gaussian_tower(size, length, ctt.PipelinedLoader()).circuit())))


def count_rounds(rounds):
    return ctt.count_resources(ctt.amplify(gaussian_tower(4, 16), rounds)).gates


def count_graph(nodes):
    matrix = nx.to_scipy_sparse_array(nx.gnm_random_graph(nodes, 3 * nodes, seed=0))
    return ctt.count_resources(ctt.TwoTower([matrix] * 3, ctt.CompactTreeLoader())).gates


def speed():
    header("work", "operations", "time")
    for lower in (ctt.to_cnot, ctt.to_clifford_t):
        timing = measure(lower_tower, lower, size_or(16, 2), 8, warm_up=(lower, 2, 2))
        row(f"{lower.__name__} of a pipelined tower, N = 16, K = 8", timing.value, timing)
    timing = measure(count_rounds, 20_000, warm_up=(1,))
    row("counting 20,000 rounds on sixteen 4×4 matrices", timing.value, timing)
    timing = measure(count_graph, size_or(20_000, 50), warm_up=(10,))
    row("counting the cube of a graph of 20,000 nodes and 60,000 edges", timing.value, timing)


def report():
    many_controls()
    amplification()
    speed()
