"""Whole chains, beside Qiskit with Aer."""

import itertools
import subprocess
import sys

import networkx
import numpy as np
import qsimcirq

import cirq_twotower as ctt
from tests.benchmarks.harness import header, measure, row, verdict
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
    """The towers of an odd chain from Qiskit's StatePreparation, which has q0 least significant."""
    import qiskit
    import qiskit_aer
    from qiskit.circuit.library import StatePreparation

    size = len(padded(chain[0]))
    width = size.bit_length() - 1
    circuit = qiskit.QuantumCircuit(width * (len(chain) + 1))
    for k in itertools.chain(range(0, len(chain), 2), range(1, len(chain), 2)):
        state = padded(chain[k]).T.ravel() / np.linalg.norm(chain[k])
        circuit.append(
            StatePreparation(state, inverse=k % 2 == 1), range(k * width, (k + 2) * width)
        )
    circuit = qiskit.transpile(circuit, basis_gates=["cx", "u"], optimization_level=1)
    simulator = qiskit_aer.AerSimulator(method=method)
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
    karate = [networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)] * 3
    header("work", "ours", "error", "Aer", "error", "ratio", "target")
    for name, chain, engine, method, least in [
        ("whole state, N = 4, K = 11", square_chain(4, 11), "qsim", "statevector", 5),
        ("whole state, N = 16, K = 5", square_chain(16, 5), "qsim", "statevector", 30),
        ("whole state, karate club cubed", karate, "qsim", "statevector", None),
        (
            "blockwise and MPS, N = 16, K = 5",
            square_chain(16, 5),
            "blockwise",
            "matrix_product_state",
            10,
        ),
        (
            "blockwise and MPS, N = 4, K = 101",
            square_chain(4, 101),
            "blockwise",
            "matrix_product_state",
            3,
        ),
    ]:
        mine = measure(ours, chain, engine, warm_up=(TINY, engine))
        theirs = measure(aer, chain, method, warm_up=(TINY, method))
        ratio = theirs.seconds / mine.seconds
        target = (
            verdict(f"{least}×", ratio >= least) if least else verdict("10 s", mine.seconds < 10)
        )
        shown = ("over " if theirs.value is None else "") + f"{ratio:.0f}×"
        row(name, mine, error(mine, chain), theirs, error(theirs, chain), shown, target)


def on_qsim():
    chain = square_chain(16, 5)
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
    header("N = 8, orthogonal factors", "time", "peak memory", "error", "target")
    for length in (1000, 3000, 10_000):
        chain = orthogonal_chain(8, length)
        mine = measure(ours, chain, "auto", warm_up=(TINY, "blockwise"))
        target = verdict("10 ms a factor", mine.seconds < length / 100)
        row(f"K = {length:,}", mine, f"{mine.mebibytes:.0f} MiB", error(mine, chain), target)


def bucket_brigades():
    loader = ctt.BucketBrigadeLoader(precision=16)
    header("16-bit bucket brigades, N = 64", "qubits", "time", "error", "target")
    for length in (5, 4):
        chain = square_chain(64, length)
        mine = measure(ours, chain, "auto", loader, warm_up=(TINY, "blockwise", loader))
        target = verdict("15 s, 2e-3", mine.seconds < 15 and float(error(mine, chain)) < 2e-3)
        row(
            f"K = {length}",
            ctt.TwoTower(chain, loader).num_qubits,
            mine,
            error(mine, chain),
            target,
        )


def report():
    against_aer()
    on_qsim()
    long_chains()
    bucket_brigades()
