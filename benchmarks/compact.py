"""The compact tree's depth, qubits and counting time, beside Qiskit's state preparation."""

import networkx as nx
import numpy as np
import qiskit
from qiskit.circuit.library import StatePreparation

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or, sizes

COMPACT = ctt.CompactTreeLoader()


def gaussian(size):
    return np.random.default_rng(0).normal(size=(size, size))


def graph(nodes):
    return nx.to_scipy_sparse_array(nx.gnm_random_graph(nodes, 3 * nodes, seed=0))


def count_sp(matrix, loader=COMPACT):
    return ctt.count_resources(ctt.StatePrepGate(matrix, loader))


def qiskit_sp(matrix):
    """Its depth in CNOTs and one-qubit gates, and its CNOTs, at the highest optimisation level."""
    preparation = StatePreparation(matrix.ravel() / np.linalg.norm(matrix))
    circuit = qiskit.QuantumCircuit(preparation.num_qubits).compose(preparation)
    lowered = qiskit.transpile(
        circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=0
    )
    return lowered.depth(), lowered.count_ops()["cx"]


def count_tower(matrix):
    return ctt.count_resources(ctt.TwoTower([matrix] * 3, COMPACT))


def report():
    header(
        "SP, dense, N",
        *("compact: CNOT depth", "qubits", "CNOTs", "CNOT depth under a control"),
        *("pipelined: CNOT depth", "qubits"),
        *("Qiskit: CNOT depth", "qubits", "CNOTs"),
    )
    for size in sizes(4, 8, 16, 32, 64):
        matrix = gaussian(size)
        ours, pipelined = count_sp(matrix), count_sp(matrix, ctt.PipelinedLoader())
        controlled = ctt.count_resources(ctt.StatePrepGate(matrix, COMPACT).controlled())
        depth, cnots = qiskit_sp(matrix)
        row(
            size,
            *(ours.cnot_depth, ours.qubits, ours.cnot_count, controlled.cnot_depth),
            *(pipelined.cnot_depth, pipelined.qubits),
            *(depth, ours.qubits - ours.ancillas, cnots),
        )

    header("SP, dense, N = 64: tree_bits", "qubits", "CNOT depth", "CNOTs")
    for tree_bits in sizes(0, 3, 5, 7, 9, 11):
        counted = count_sp(gaussian(64), ctt.CompactTreeLoader(tree_bits))
        row(tree_bits, counted.qubits, counted.cnot_depth, counted.cnot_count)

    header(
        "random graph, nodes",
        *("nonzeros", "SP: qubits", "CNOT depth", "CNOTs"),
        *("counting a tower, K = 3", "MiB"),
    )
    for nodes in size_or((2000, 20_000), [50]):
        matrix = graph(nodes)
        counted, timing = count_sp(matrix), measure(count_tower, matrix, warm_up=[graph(50)])
        row(
            nodes,
            *(matrix.nnz, counted.qubits, counted.cnot_depth, counted.cnot_count),
            *(timing, round(timing.mebibytes)),
        )
