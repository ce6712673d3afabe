"""Depth and width beside PennyLane, Qualtran and Qiskit.

The peers' QRAMs are translated gate for gate into Cirq, and counted as ours are.
"""

import cirq
import numpy as np
import pennylane
import qiskit
from qiskit.circuit.library import StatePreparation
from qualtran.bloqs.data_loading.select_swap_qrom import SelectSwapQROM
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_cost_value

import cirq_twotower as ctt
from tests.benchmarks.harness import header, row

FROM_PENNYLANE = {"SWAP": cirq.SWAP, "PauliZ": cirq.Z, "PauliX": cirq.X, "Hadamard": cirq.H}


def random_words(address_size, word_size):
    return np.random.default_rng(0).integers(2**word_size, size=2**address_size)


def from_pennylane(op):
    if not hasattr(op, "base"):
        return FROM_PENNYLANE[op.name]
    return cirq.ControlledGate(
        from_pennylane(op.base), control_values=list(map(int, op.control_values))
    )


def pennylane_qram(address_size, word_size, tree_bits=None):
    bits = random_words(address_size, word_size)[:, None] >> np.arange(word_size)[::-1] & 1
    data = address_size + word_size
    wires = range(address_size), range(address_size, data)
    if tree_bits is None:
        qram = pennylane.BBQRAM(bits, *wires, range(data, data + 3 * 2**address_size - 2))
    else:
        work = range(data, data + 3 * 2**tree_bits - 1)
        qram = pennylane.HybridQRAM(bits, *wires, work, k=address_size - tree_bits)
    return cirq.Circuit(
        from_pennylane(op).on(*map(cirq.LineQubit, op.wires)) for op in qram.decomposition()
    )


def qualtran_qrom(address_size, word_size, block_bits):
    """The circuit with a Toffoli for each AND and its undoing, and Qualtran's own T count."""
    bloq = SelectSwapQROM.build_from_data(
        random_words(address_size, word_size),
        target_bitsizes=(word_size,),
        log_block_sizes=(block_bits,),
        use_dirty_ancilla=False,
    )
    flat = bloq.decompose_bloq().flatten(lambda instance: not isinstance(instance.bloq, And))
    circuit = flat.to_cirq_circuit(qubit_manager=cirq.GreedyQubitManager("a", maximize_reuse=True))
    unitary = cirq.Circuit(
        cirq.X.controlled(control_values=[op.gate.cv1, op.gate.cv2]).on(*op.qubits)
        if isinstance(op.gate, And)
        else op
        for op in circuit.all_operations()
    )
    return unitary, int(get_cost_value(bloq, QECGatesCost()).total_t_count())


def our_qram(address_size, word_size, tree_bits=None):
    return ctt.BucketBrigadeQRAMGate(random_words(address_size, word_size), word_size, tree_bits)


def whole_trees():
    header("address, word bits", "qubits", "moments", "CNOT depth", "T count")
    for sizes in [(4, 1), (8, 1), (4, 8), (8, 8)]:
        pair = [ctt.count_resources(make(*sizes)) for make in (our_qram, pennylane_qram)]
        names = ("qubits", "depth", "cnot_depth", "t_count")
        row(
            "{}, {}".format(*sizes),
            *(" / ".join(f"{getattr(r, n):,}" for r in pair) for n in names),
        )


def budgets():
    def show(name, subject, t_count="{:,}"):
        counted = ctt.count_resources(subject)
        figures = (counted.qubits, counted.depth, counted.cnot_depth, counted.cnot_count)
        row(name, *figures, t_count.format(counted.t_count))

    header("256 words of 8 bits", "qubits", "moments", "CNOT depth", "CNOTs", "T count")
    for bits in (0, 2, 4, 6, 8):
        show(f"ours, `tree_bits={bits}`", our_qram(8, 8, bits))
    for bits in (2, 4, 6):
        # Decomposed without ancillas, its gates with three controls would get an unfair T count.
        show(f"HybridQRAM, {bits} tree bits", pennylane_qram(8, 8, bits), "-")
    for bits in (2, 4, 6):
        circuit, own_count = qualtran_qrom(8, 8, bits)
        show(f"SelectSwapQROM, blocks of {2**bits}", circuit, f"{{:,}} ({own_count:,})")


def state_preparation():
    header("N", "Qiskit", "multiplexed", "bucket brigade, 16 bits", "pipelined")
    for size in (4, 8, 16, 32, 64):
        matrix = np.random.default_rng(0).normal(size=(size, size))
        gate = StatePreparation(matrix.ravel(), normalize=True)
        theirs = qiskit.transpile(gate.definition, basis_gates=["cx", "u"], optimization_level=1)
        loaders = (ctt.MultiplexedLoader(), ctt.BucketBrigadeLoader(), ctt.PipelinedLoader())
        counts = (ctt.count_resources(ctt.StatePrepGate(matrix, loader)) for loader in loaders)
        cells = (f"{counted.cnot_depth:,} on {counted.qubits:,}" for counted in counts)
        row(size, f"{theirs.depth():,} on {theirs.num_qubits}", *cells)


def report():
    whole_trees()
    budgets()
    state_preparation()
