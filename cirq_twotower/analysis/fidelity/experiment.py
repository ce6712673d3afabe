"""A circuit, its input and its read-out: what a fidelity is the fidelity of."""

from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.analysis.fidelity import regions as fidelity_regions
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.moments.registers import named_qubits
from cirq_twotower.moments.scheduled_gate import Level, require_operations, size_of_calls
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.qram.quantum_memory import QuantumMemoryGate
from cirq_twotower.sim.noise.program import Exposure
from cirq_twotower.sim.sparse.state import SparseState, require_branches
from cirq_twotower.towers import layout
from cirq_twotower.towers.encoding import BlockEncoding
from cirq_twotower.towers.product import ProductCircuit, as_product


@attrs.frozen(eq=False)
class Experiment:
    """Qubits that are neither kept nor post-selected are traced out.

    Attributes:
        circuit: What runs under noise.
        qubits: Its qubits. The state may have more after them, which nothing touches.
        exposure: Where noise falls.
        initial: The input, which is prepared without noise.
        kept: The indices of the qubits that hold the answer.
        selected: The indices of those that must read 0.
    """

    circuit: cirq.Circuit
    qubits: Sequence[cirq.Qid]
    exposure: Exposure
    initial: SparseState
    kept: Array
    selected: Array


def query_experiment(
    gate: MemoryGate | QuantumMemoryGate, where: fidelity_regions.Where
) -> Experiment:
    """One query of every address at once."""
    if not isinstance(gate, MemoryGate | QuantumMemoryGate):
        raise TypeError(
            f"gate is {gate!r:.60}, but it must be a BucketBrigadeQRAMGate, a LookupGate, a "
            "QRAMGate or a QuantumMemoryGate. For a tower, use tower_fidelity."
        )
    qubits = named_qubits("q", gate.num_qubits())
    exposure = fidelity_regions.select(fidelity_regions.query_regions(gate), where)
    address, bus, *cells = layout.register_indices([size for _, size in gate.register_sizes])
    initial = _uniform_state(len(qubits), 2 ** len(address), [address])
    for register in [bus, *cells] if cells else []:
        _add_cat_state(initial, register)
    kept = np.arange(len(qubits) - gate.num_ancillas)
    return Experiment(cirq.Circuit(gate.on(*qubits)), qubits, exposure, initial, kept, kept[:0])


def tower_experiment(
    tower: ProductCircuit | BlockEncoding, where: fidelity_regions.Where
) -> Experiment:
    """A circuit that leaves the product, as a state, on the kept qubits."""
    if isinstance(tower, BlockEncoding):
        tower.chain.check_resolved()
        total = tower.num_qubits()
        schedule = layout.with_ancillas(tower.calls, total - tower.num_ancillas)
        # Entangled with a reference, the system takes in every column of the product at once.
        columns = tower.chain.dimensions[-1]
        system, reference = np.arange(len(tower.system)), total + np.arange(qubits_for(columns))
        initial = _uniform_state(total + len(reference), columns, [system, reference])
        kept = np.append(system, reference)
    elif isinstance(tower, ProductCircuit):
        tower = as_product(tower)
        schedule, initial = tower.schedule(), SparseState(tower.num_qubits)
        kept = np.append(tower.wiring.row, tower.wiring.col)
    else:
        raise TypeError(
            f"tower is {tower!r:.60}, but it must be a TwoTower, another ProductCircuit or a "
            "block-encoding. Use TwoTower(matrices), or query_fidelity for a QRAM gate."
        )
    require_operations(size_of_calls(schedule.calls, Level.COMPOSITES), "Running this under noise")
    regions = fidelity_regions.chain_regions(schedule, tower.num_ancillas)
    exposure = fidelity_regions.select(regions, where)
    selected = np.setdiff1d(np.arange(schedule.num_qubits - tower.num_ancillas), kept)
    return Experiment(tower.circuit(), tower.qubits, exposure, initial, kept, selected)


def _uniform_state(num_qubits: int, count: int, registers: list[Array]) -> SparseState:
    """Σᵢ |i⟩|i⟩… / √count, with i below `count` in each of the registers."""
    state = SparseState(num_qubits)
    require_branches(count, sum(map(len, registers)))
    state.keep(np.zeros(count, int))
    for register in registers:
        shifts = np.arange(len(register))[::-1]
        state.write(register, (np.arange(count)[:, None] >> shifts) & 1)
    state.normalize()
    return state


def _add_cat_state(state: SparseState, register: Array) -> None:
    """Takes a register from 0 to (|0…0⟩ + |1…1⟩)/√2, in which any one error shows."""
    require_branches(2 * len(state), len(register))
    state.keep(np.repeat(np.arange(len(state)), 2))
    state.write(register, np.arange(len(state))[:, None] % 2)
    state.normalize()
