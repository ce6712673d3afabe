"""CNOTs and CNOT depth of SP with no ancillas, beside qclib's, and the time of a synthesis."""

import time

import networkx as nx
import numpy as np
import qiskit
from qclib.state_preparation import LowRankInitialize

import cirq_twotower as ctt
from benchmarks.harness import header, row, sizes
from tests.support import padded, product_of, random_chain


def matrices():
    for size in (4, 8, 16, 64):
        for kind in ("real", "complex"):
            yield f"{kind} {size}×{size}", random_chain([size, size], kind == "complex")[0]
    for rank in (1, 2):
        yield f"real 64×64 of rank {rank}", product_of(random_chain([64, rank, 64]))
    yield "the identity, 64×64", np.eye(64)
    yield "karate club, 34×34", nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    yield "a uniform state of 8 qubits", np.ones((16, 16))


def ours(matrix, loader):
    counted = ctt.count_resources(ctt.StatePrepGate(matrix, loader))
    return f"{counted.cnot_count:,}; {counted.cnot_depth:,}"


def by_qclib(matrix):
    state = padded(matrix).ravel() / np.linalg.norm(matrix)
    circuit = qiskit.transpile(
        LowRankInitialize(state).definition,
        basis_gates=["u", "cx"],
        optimization_level=3,
        seed_transpiler=0,
    )
    return f"{circuit.count_ops().get('cx', 0):,}; {circuit.depth():,}"


def synthesis_seconds(is_complex):
    """The median processor time. Each matrix is new, so that nothing is remembered."""
    times = []
    for matrix in random_chain([64] * 6, is_complex, seed=1):
        start = time.process_time()
        ctt.StatePrepGate(matrix, ctt.SchmidtLoader()).schedule()
        times.append(time.process_time() - start)
    return f"{np.median(times):.2f} s"


def report():
    header("CNOTs; CNOT depth", "MultiplexedLoader", "qclib", "SchmidtLoader")
    for name, matrix in sizes(*matrices()):
        default, schmidt = (
            ours(matrix, each) for each in (ctt.MultiplexedLoader(), ctt.SchmidtLoader())
        )
        row(name, default, by_qclib(matrix), schmidt)
    header("synthesis of 64×64", "real", "complex")
    row("processor time", synthesis_seconds(False), synthesis_seconds(True))
