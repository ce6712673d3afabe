"""Depth and width beside PennyLane, Qualtran and Qiskit.

The peers' QRAMs are translated gate for gate into Cirq, and lowered by our rules. Their Toffoli
gates and controlled swaps get the cheap rules wherever the promises of those hold.
"""

import attrs
import cirq
import numpy as np
import pennylane
import qiskit
from qiskit.circuit.library import StatePreparation
from qualtran.bloqs.data_loading.select_swap_qrom import SelectSwapQROM
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_cost_value

import cirq_twotower as ctt
from benchmarks.harness import header, row, size_or, sizes
from cirq_twotower.loaders.catalogue import standard_loaders

FROM_PENNYLANE = {"SWAP": cirq.SWAP, "PauliZ": cirq.Z, "PauliX": cirq.X, "Hadamard": cirq.H}
LOWERED = {"CNOT depth": "cnot_depth", "CNOTs": "cnot_count", "T count": "t_count"}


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


def with_promises(circuit, address_size, word_size):
    """A QRAM whose gates make every promise that holds for all addresses and any bus."""
    # For each address, the qubits that may hold a 1. The bus is never a control.
    held = np.zeros((2**address_size, len(circuit.all_qubits())), bool)
    held[:, :address_size] = np.arange(len(held))[:, None] >> np.arange(address_size) & 1
    held[:, address_size : address_size + word_size] = True
    operations = []
    for op in circuit.all_operations():
        gate, values = op.gate, []
        if isinstance(gate, cirq.ControlledGate):
            gate, values = gate.sub_gate, [bits[0] for bits in gate.control_values]
        controls, targets = op.qubits[: len(values)], op.qubits[len(values) :]
        fires = (held[:, [qubit.x for qubit in controls]] == values).all(axis=1)
        wires, promised = [qubit.x for qubit in targets], op
        if gate == cirq.SWAP:
            for parent, child in (targets, targets[::-1]):
                if values and not held[~fires, child.x].any():
                    promised = routing_swap(controls, values, parent, child)
            held[np.ix_(fires, wires)] = held[np.ix_(fires, wires[::-1])]
        elif gate == cirq.X:
            was_clean = not held[:, wires].any()
            held[fires, wires[0]] ^= True
            if len(values) == 2 and (was_clean or not held[:, wires].any()):
                promised = ctt.AndGate(values, uncompute=not was_clean).on(*op.qubits)
        elif gate == cirq.H:
            held[fires, wires[0]] = True
        operations.append(promised)
    return cirq.Circuit(operations)


def routing_swap(controls, values, parent, child):
    if len(controls) == 1:
        return ctt.RoutingSwapGate(*values).on(*controls, parent, child)
    both = cirq.NamedQubit(f"beside {child}")
    join = ctt.AndGate(values).on(*controls, both)
    return [join, ctt.RoutingSwapGate().on(both, parent, child), join**-1]


def count_pennylane(address_size, word_size, tree_bits=None):
    """Qubits and moments in its own gates, and the other figures with promises."""
    circuit = pennylane_qram(address_size, word_size, tree_bits)
    counted = ctt.count_resources(with_promises(circuit, address_size, word_size))
    return attrs.evolve(counted, qubits=len(circuit.all_qubits()), depth=len(circuit))


def count_qualtran(address_size, word_size, block_bits):
    """Its swaps keep its own lowering, and its T count is its own wherever that is lower."""
    bloq = SelectSwapQROM.build_from_data(
        random_words(address_size, word_size),
        target_bitsizes=(word_size,),
        log_block_sizes=(block_bits,),
        use_dirty_ancilla=False,
    )
    flat = bloq.decompose_bloq().flatten(lambda instance: not isinstance(instance.bloq, And))
    circuit = flat.to_cirq_circuit(qubit_manager=cirq.GreedyQubitManager("a", maximize_reuse=True))
    promised = cirq.Circuit(
        ctt.AndGate([op.gate.cv1, op.gate.cv2], op.gate.uncompute).on(*op.qubits)
        if isinstance(op.gate, And)
        else op
        for op in circuit.all_operations()
    )
    counted = ctt.count_resources(promised)
    own_count = int(get_cost_value(bloq, QECGatesCost()).total_t_count())
    return attrs.evolve(counted, t_count=min(counted.t_count, own_count))


def count_ours(address_size, word_size, tree_bits=None):
    words = random_words(address_size, word_size)
    return ctt.count_resources(ctt.BucketBrigadeQRAMGate(words, word_size, tree_bits))


def figures(counted):
    return [counted.qubits, counted.depth, *(getattr(counted, name) for name in LOWERED.values())]


def whole_trees():
    header("address, word bits", "qubits", "moments", *LOWERED)
    for bits in sizes((4, 1), (8, 1), (4, 8), (8, 8)):
        pairs = zip(figures(count_ours(*bits)), figures(count_pennylane(*bits)), strict=True)
        row("{}, {}".format(*bits), *(f"{ours:,} / {theirs:,}" for ours, theirs in pairs))


def budgets():
    header("256 words of 8 bits", "qubits", "moments", *LOWERED)
    for bits in range(9):
        row(f"ours, `tree_bits={bits}`", *figures(count_ours(size_or(8, 3), 8, bits)))
    for bits in sizes(2, 4, 6):
        row(f"HybridQRAM, {bits} tree bits", *figures(count_pennylane(size_or(8, 3), 8, bits)))
    for bits in sizes(2, 4, 6):
        row(
            f"SelectSwapQROM, blocks of {2**bits}", *figures(count_qualtran(size_or(8, 3), 8, bits))
        )


def state_preparation():
    header("N", "Qiskit", "multiplexed", "bucket brigade, 16 bits", "pipelined")
    for size in sizes(4, 8, 16, 32, 64):
        matrix = np.random.default_rng(0).normal(size=(size, size))
        gate = StatePreparation(matrix.ravel(), normalize=True)
        theirs = qiskit.transpile(gate.definition, basis_gates=["cx", "u"], optimization_level=1)
        loaders = (ctt.MultiplexedLoader(), ctt.BucketBrigadeLoader(), ctt.PipelinedLoader())
        counts = (ctt.count_resources(ctt.StatePrepGate(matrix, loader)) for loader in loaders)
        cells = (f"{counted.cnot_depth:,} on {counted.qubits:,}" for counted in counts)
        row(size, f"{theirs.depth():,} on {theirs.num_qubits}", *cells)


def formulas():
    names = [*LOWERED.values(), "t_depth"]
    header("N = 16, K = 8: formula / count", *LOWERED, "T depth")
    chain = list(np.random.default_rng(0).normal(size=(8, 16, 16)))
    for title, loader in standard_loaders().items():
        planned = ctt.resource_formulas(16, 8, loader)
        counted = ctt.count_resources(ctt.TwoTower(chain, loader))
        row(title, *(f"{int(getattr(planned, n)):,} / {getattr(counted, n):,}" for n in names))


def report():
    whole_trees()
    budgets()
    state_preparation()
    formulas()
