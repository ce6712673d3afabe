"""The lookup with few T gates, beside Qualtran's lookups and state preparation.

Our figures are tallied from the circuits that `to_clifford_t` and `to_cnot` emit. Qualtran's T
counts are its own, with 4 T gates for an AND, a Toffoli gate or a controlled swap. Its CNOTs and
depths are those of its decompositions under our rules, which treat its ANDs as they do ours.
"""

import cirq
import numpy as np
from qualtran.bloqs.data_loading.qroam_clean import QROAMClean
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.data_loading.select_swap_qrom import SelectSwapQROM
from qualtran.bloqs.mcmt import And
from qualtran.bloqs.rotations.phase_gradient import AddIntoPhaseGrad
from qualtran.bloqs.state_preparation import StatePreparationViaRotations
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

import cirq_twotower as ctt
from benchmarks.harness import header, measure, row, size_or, sizes
from tests.support import circuit_of, product_of, random_chain

WORD_SIZE, PRECISION = 8, 16


def random_words(count, word_size=WORD_SIZE):
    return np.random.default_rng(0).integers(2**word_size, size=count)


def emitted_t_gates(gate):
    """The T gates of the emitted circuit, and the rotations that it leaves to be synthesised."""
    gates = [op.gate for op in ctt.to_clifford_t(circuit_of(gate)).all_operations()]
    t_gates = sum(each in (cirq.T, cirq.T**-1) for each in gates)
    return t_gates, sum(isinstance(each, cirq.Rz) for each in gates)


def emitted_cnots(gate):
    lowered = ctt.to_cnot(circuit_of(gate))
    return sum(op.gate == cirq.CNOT for op in lowered.all_operations()), len(lowered)


def own_t_count(bloq):
    return int(get_cost_value(bloq, QECGatesCost()).total_t_count(ts_per_rotation=0))


def under_our_rules(bloq):
    flat = bloq.decompose_bloq().flatten(lambda instance: not isinstance(instance.bloq, And))
    circuit = flat.to_cirq_circuit(qubit_manager=cirq.SimpleQubitManager())
    return ctt.count_resources(
        cirq.Circuit(
            ctt.AndGate([op.gate.cv1, op.gate.cv2], uncompute=op.gate.uncompute).on(*op.qubits)
            if isinstance(op.gate, And)
            else op
            for op in circuit.all_operations()
        )
    )


def best_blocks(make, count, t_count=own_t_count):
    """Of `make(log_block_size)`, the one with the fewest T gates."""
    return min(map(make, range(max(count.bit_length() - 1, 1))), key=t_count)


def qroam(words, word_size):
    """The best QROAMClean, with the best size of block for undoing it."""

    def forward(bits):
        return QROAMClean.build_from_data(
            words, target_bitsizes=(word_size,), log_block_sizes=(bits,)
        )

    bloq = best_blocks(forward, len(words))
    undo = best_blocks(lambda bits: bloq.adjoint().with_log_block_sizes((bits,)), len(words))
    return bloq, undo


def lookups(count):
    words = random_words(count)
    header(f"{count:,} words of 8 bits", "qubits", "T", "T depth", "CNOTs", "CNOT depth")
    for budget in (None, {16: 16, 256: 33, 4096: 149}[count]):
        gate = ctt.LookupGate(words, WORD_SIZE, budget)
        t_depth = ctt.count_resources(gate).t_depth
        name = f"LookupGate, max_ancillas={budget}"
        row(name, gate.num_qubits(), emitted_t_gates(gate)[0], t_depth, *emitted_cnots(gate))

    def select_swap(bits):
        return SelectSwapQROM.build_from_data(
            words, target_bitsizes=(WORD_SIZE,), log_block_sizes=(bits,), use_dirty_ancilla=False
        )

    def show(name, bloq, t_count, is_counted):
        lowered = ("-",) * 3
        if is_counted:
            counted = under_our_rules(bloq)
            lowered = counted.t_depth, counted.cnot_count, counted.cnot_depth
        row(name, int(get_cost_value(bloq, QubitCount())), t_count, *lowered)

    plain = QROM.build_from_data(words, target_bitsizes=(WORD_SIZE,))
    # Decomposing Qualtran's larger lookups would take minutes.
    for bloq in (plain, best_blocks(select_swap, count)):
        show(type(bloq).__name__, bloq, own_t_count(bloq), count <= 256)
    bloq, undo = qroam(words, WORD_SIZE)
    show("QROAMClean, junk left", bloq, own_t_count(bloq), count <= 256)
    show("QROAMClean and its adjoint", bloq, own_t_count(bloq) + own_t_count(undo), False)


def assembled_from_qroam(width):
    """Our loader's structure, built from Qualtran's best parts. Qualtran has no such bloq."""
    total = width * own_t_count(AddIntoPhaseGrad(PRECISION, PRECISION))
    for level in range(2, width):
        total += sum(map(own_t_count, qroam(random_words(2**level, PRECISION), PRECISION)))
    return total


def state_preparation():
    header(
        "SP at 16 bits, N",
        *("qubits", "T", "gradient's rotations", "CNOTs", "CNOT depth"),
        *("StatePreparationViaRotations: T on qubits", "QROAMClean on each level: T"),
        "multiplexed: T, CNOTs, CNOT depth",
    )
    for size in sizes(16, 64, 256):
        (matrix,) = random_chain([size, size])
        gate = ctt.StatePrepGate(matrix, ctt.LookupLoader(PRECISION))
        state = tuple(matrix.ravel() / np.linalg.norm(matrix))
        theirs = StatePreparationViaRotations(state, phase_bitsize=PRECISION)
        plain = ctt.count_resources(ctt.StatePrepGate(matrix))
        row(
            size,
            gate.num_qubits(),
            *emitted_t_gates(gate),
            *emitted_cnots(gate),
            f"{own_t_count(theirs):,} on {get_cost_value(theirs, QubitCount())}",
            assembled_from_qroam(2 * (size.bit_length() - 1)),
            f"{plain.t_count:,}; {plain.cnot_count:,}; {plain.cnot_depth:,}",
        )


def relative_error(size, length):
    chain = random_chain([size] * (length + 1))
    product = ctt.simulate(ctt.TwoTower(chain, ctt.LookupLoader(PRECISION)), "blockwise").product
    return np.linalg.norm(product - product_of(chain)) / np.linalg.norm(product_of(chain))


def report():
    for count in size_or((256, 4096), [16]):
        lookups(count)
    state_preparation()
    header("simulating at 16 bits", "time", "relative error")
    timing = measure(relative_error, size_or(64, 2), 3, warm_up=(2, 3))
    row("K = 3, N = 64", timing, "-" if timing.value is None else f"{timing.value:.1e}")
