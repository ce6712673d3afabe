"""Whole chains, beside Qiskit with Aer."""

import itertools
import subprocess
import sys

import numpy as np
import qsimcirq

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or, sizes
from tests.support import padded, product_of, random_chain, scale_of

TINY = random_chain([2] * 4)


def square_chain(size, length):
    return random_chain([size] * (length + 1))


def orthogonal_chain(size, length):
    return [np.linalg.qr(matrix)[0] for matrix in square_chain(size, length)]


def ours(chain, engine, loader=None):
    return ctt.simulate(ctt.TwoTower(chain, loader or ctt.MultiplexedLoader()), engine).product


def stock_qsim(chain):
    tower = ctt.TwoTower(chain)
    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(cpu_threads=2, max_fused_gate_size=4))
    return tower.read_product(simulator.simulate(tower.circuit()).final_state_vector)


def aer(chain, method):
    """The towers of an odd chain in Qiskit, which has q0 least significant.

    Aer's state vector gets each factor as one dense unitary. At N = 16 that is quicker than its
    own fusion of a transpiled StatePreparation, and at N = 4 it is about as quick as the best.
    """
    import qiskit
    import qiskit_aer
    from qiskit.circuit.library import StatePreparation, UnitaryGate

    size = len(padded(chain[0]))
    width = size.bit_length() - 1
    circuit = qiskit.QuantumCircuit(width * (len(chain) + 1))
    for k in itertools.chain(range(0, len(chain), 2), range(1, len(chain), 2)):
        state = padded(chain[k]).T.ravel() / np.linalg.norm(chain[k])
        # A reflection that swaps |0⟩ with the state is its own inverse.
        normal = state - np.eye(len(state))[0]
        gate = (
            UnitaryGate(np.eye(len(state)) - 2 * np.outer(normal, normal) / (normal @ normal))
            if method == "statevector"
            else StatePreparation(state, inverse=k % 2 == 1)
        )
        circuit.append(gate, range(k * width, (k + 2) * width))
    if method != "statevector":
        circuit = qiskit.transpile(circuit, basis_gates=["cx", "u"], optimization_level=1)
    # Our state vector is in float32, and our blocks are in float64.
    precision = "single" if method == "statevector" else "double"
    simulator = qiskit_aer.AerSimulator(method=method, precision=precision)
    if method == "statevector":
        circuit.save_statevector()
        state = np.asarray(simulator.run(circuit).result().get_statevector())
        signal = state.reshape(size, -1, size)[:, 0].T
    else:
        circuit.save_matrix_product_state()
        signal = _read_signal(
            *simulator.run(circuit).result().data()["matrix_product_state"], width
        )
    return signal[: len(chain[0]), : len(chain[0])].real * scale_of(chain)


def _read_signal(tensors, weights, width):
    rows = np.ones((1, 1))
    for qubit, (pair, weight) in enumerate(zip(tensors, [*weights, 1], strict=True)):
        is_inner = width <= qubit < len(tensors) - width
        rows = np.vstack([rows @ tensor * weight for tensor in pair[: 1 if is_inner else 2]])
    return rows.reshape(2**width, -1).T


def error(timing, chain):
    if timing.value is None:
        return "-"
    product = product_of(chain)
    return f"{np.linalg.norm(timing.value - product) / np.linalg.norm(product):.0e}"


def against_aer():
    header("work", "ours", "error", "Aer", "error", "ratio")
    for name, size, length, engine, method in [
        ("whole state", 4, 11, "qsim", "statevector"),
        ("whole state", 16, 5, "qsim", "statevector"),
        ("blockwise and MPS", 16, 5, "blockwise", "matrix_product_state"),
        ("blockwise and MPS", 4, 101, "blockwise", "matrix_product_state"),
    ]:
        chain = square_chain(*size_or((size, length), (2, 3)))
        mine = measure(ours, chain, engine, warm_up=(TINY, engine))
        theirs = measure(aer, chain, method, warm_up=(TINY, method))
        ratio = ("over " if theirs.value is None else "") + f"{theirs.seconds / mine.seconds:.0f}×"
        work = f"{name}, N = {size}, K = {length}"
        row(work, mine, error(mine, chain), theirs, error(theirs, chain), ratio)


def on_qsim():
    chain = square_chain(size_or(16, 2), 5)
    header("whole state, N = 16, K = 5", "time")
    row("stock `QSimSimulator`, 2 threads", measure(stock_qsim, chain, warm_up=(TINY,)))
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        row(
            "`simulate`, beside two busy processes",
            measure(ours, chain, "qsim", warm_up=(TINY, "qsim")),
        )
    finally:
        for spinner in spinners:
            spinner.kill()


def long_chains():
    header("N = 8, orthogonal factors", "time", "peak memory", "error")
    for length in sizes(1000, 10_000):
        chain = orthogonal_chain(8, length)
        mine = measure(ours, chain, "auto", warm_up=(TINY, "blockwise"))
        row(f"K = {length:,}", mine, f"{mine.mebibytes:.0f} MiB", error(mine, chain))


def bucket_brigades():
    loader = ctt.BucketBrigadeLoader(precision=16)
    header("16-bit bucket brigades, N = 64", "qubits", "time", "error")
    for length in (5, 4):
        chain = square_chain(size_or(64, 2), length)
        mine = measure(ours, chain, "auto", loader, warm_up=(TINY, "blockwise", loader))
        row(f"K = {length}", ctt.TwoTower(chain, loader).num_qubits, mine, error(mine, chain))


def error_bounds():
    ratios = []
    for seed in sizes(*range(20)):
        chain = random_chain([4] * 51, seed=seed)
        result = ctt.simulate(ctt.TwoTower(chain, ctt.OracleLoader(precision=16)))
        ratios.append(result.error_bound / np.linalg.norm(result.product - product_of(chain)))
    header("`error_bound` over the true error", "least", "median", "most")
    quantiles = np.quantile(ratios, [0, 0.5, 1])
    row("20 chains of 50 Gaussian 4×4 factors, 16 bits", *(f"{q:.0f}" for q in quantiles))


def report():
    against_aer()
    on_qsim()
    long_chains()
    bucket_brigades()
    error_bounds()
