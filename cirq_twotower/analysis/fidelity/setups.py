"""What a fidelity is the fidelity of, and how much of it each trajectory keeps."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.analysis.fidelity import regions as fidelity_regions
from cirq_twotower.late import imported_late
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.registers import named_qubits
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.moments.sizes import require_operations
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.qram.quantum_memory import QuantumMemoryGate
from cirq_twotower.sim.noise.program import Exposure, NoisyProgram
from cirq_twotower.sim.noise.trajectories import TrajectoryJob
from cirq_twotower.sim.sparse.state import SparseState, require_branches
from cirq_twotower.towers import layout
from cirq_twotower.towers.encoding import BlockEncoding
from cirq_twotower.towers.product import ProductCircuit, as_product

# Below this probability, amplitudes are no more than what rounding leaves of a sum that cancels.
_LEAST_SUCCESS = 1e-28
_kernels = imported_late("cirq_twotower.analysis.fidelity.kernels")


@attrs.frozen(eq=False)
class FidelitySetup:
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


def query_setup(
    gate: MemoryGate | QuantumMemoryGate, where: fidelity_regions.Where
) -> FidelitySetup:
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
    return FidelitySetup(cirq.Circuit(gate.on(*qubits)), qubits, exposure, initial, kept, kept[:0])


def tower_setup(
    tower: ProductCircuit | BlockEncoding, where: fidelity_regions.Where
) -> FidelitySetup:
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
    return FidelitySetup(tower.circuit(), tower.qubits, exposure, initial, kept, selected)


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


class OverlapJob(TrajectoryJob):
    """Trajectories with at least one error, each compared with the noiseless run.

    The ones of a branch are told apart by the sum of random 64-bit weights, one for each qubit. Two
    different sets have the same sum with probability 2⁻⁶⁴.
    """

    def __init__(self, program: NoisyProgram, setup: FidelitySetup) -> None:
        super().__init__(program, setup.initial, at_least_one_error=True)
        ideal = program.run(setup.initial.copy())
        self._weights = np.random.default_rng(0).integers(2**64, size=ideal.num_qubits, dtype="u8")
        self._parts = np.full(ideal.num_qubits, _kernels().TRACED, np.int8)
        self._parts[setup.kept] = _kernels().KEPT
        self._parts[setup.selected] = _kernels().SELECTED

        sums = self._fingerprints(ideal.ones)
        passes = sums[:, _kernels().SELECTED] == 0
        success = float(ideal.probabilities()[passes].sum())
        self.noiseless_success = 1.0 if passes.all() else min(success, 1.0)
        if success < _LEAST_SUCCESS:
            raise ValueError(
                f"The noiseless success rate is {success:.3g}: the product is zero, "
                "or too small to be a state. Use another chain, or a loader of higher precision."
            )
        # Without noise the ancillas end in 0, and whatever else they hold is rounding.
        wanted = np.flatnonzero(passes & (sums[:, _kernels().TRACED] == 0))
        wanted = wanted[np.argsort(sums[wanted, _kernels().KEPT])]
        keys, ket = sums[wanted, _kernels().KEPT], ideal.amplitudes[wanted]
        # Fingerprints are spread evenly, so their top bits all but give their places.
        shift = 63 - len(keys).bit_length()
        starts = keys.searchsorted(np.arange(2 ** (64 - shift), dtype="u8") << np.uint64(shift))
        self._ideal = keys, ket.conj() / np.linalg.norm(ket), starts.clip(0, len(keys) - 1), shift

    @override
    def outcome(self, rng: np.random.Generator) -> tuple[float, float]:
        return self.observe(self.final_state(rng))

    @override
    def outcomes(self, streams: Iterator[np.random.Generator]) -> list[Any]:
        if (pruned := self._pruned) is None:
            return super().outcomes(streams)
        # Fingerprints add up, so no trajectory's state has to be written out.
        program, found = self._program, []
        noiseless = self._fingerprints(pruned.ideal.ones), pruned.ideal.amplitudes
        draws = (program.choose(program.draw(rng, at_least_one=True), rng) for rng in streams)
        while group := list(itertools.islice(draws, pruned.capacity)):
            ends = pruned.run_together(group)
            backgrounds = self._fingerprints(ends.backgrounds), ends.factors
            reached = (
                ends.trajectories,
                ends.branches,
                self._fingerprints(ends.ones),
                ends.amplitudes,
            )
            found += (
                _kernels().pruned_overlaps(noiseless, backgrounds, reached, self._ideal).tolist()
            )
        return found

    def _fingerprints(self, ones: Array) -> Array:
        return np.asarray(_kernels().fingerprints(ones, self._parts, self._weights))

    def observe(self, state: SparseState) -> tuple[float, float]:
        """The probability of passing and being found in the ideal state, and that of passing."""
        sums = self._fingerprints(state.ones)
        in_ideal, passed = _kernels().overlap(sums, state.amplitudes, self._ideal)
        return in_ideal, passed
