"""How much of each trajectory's final state is the noiseless one."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from typing_extensions import override

from cirq_twotower.analysis.fidelity.experiment import Experiment
from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.noise.program import NoisyProgram
from cirq_twotower.sim.noise.trajectories import TrajectoryJob
from cirq_twotower.sim.sparse.state import SparseState

# Below this probability, amplitudes are no more than what rounding leaves of a sum that cancels.
_LEAST_SUCCESS = 1e-28


class OverlapJob(TrajectoryJob):
    """Trajectories with at least one error, each compared with the noiseless run.

    The ones of a branch are told apart by the sum of random 64-bit weights, one for each qubit. Two
    different sets have the same sum with probability 2⁻⁶⁴.
    """

    def __init__(self, program: NoisyProgram, experiment: Experiment) -> None:
        from cirq_twotower.analysis.fidelity import kernels

        super().__init__(program, experiment.initial, at_least_one_error=True)
        ideal = program.run(experiment.initial.copy())
        self._weights = np.random.default_rng(0).integers(2**64, size=ideal.num_qubits, dtype="u8")
        self._parts = np.full(ideal.num_qubits, kernels.TRACED, np.int8)
        self._parts[experiment.kept] = kernels.KEPT
        self._parts[experiment.selected] = kernels.SELECTED

        sums = self._fingerprints(ideal.ones)
        passes = sums[:, kernels.SELECTED] == 0
        success = float(ideal.probabilities()[passes].sum())
        self.noiseless_success = 1.0 if passes.all() else min(success, 1.0)
        if success < _LEAST_SUCCESS:
            raise ValueError(
                f"The noiseless success rate is {success:.3g}: the product is zero, "
                "or too small to be a state. Use another chain, or a loader of higher precision."
            )
        # Without noise the ancillas end in 0, and whatever else they hold is rounding.
        wanted = np.flatnonzero(passes & (sums[:, kernels.TRACED] == 0))
        wanted = wanted[np.argsort(sums[wanted, kernels.KEPT])]
        keys, ket = sums[wanted, kernels.KEPT], ideal.amplitudes[wanted]
        # Fingerprints are spread evenly, so their top bits all but give their places.
        shift = 63 - len(keys).bit_length()
        starts = keys.searchsorted(np.arange(2 ** (64 - shift), dtype="u8") << np.uint64(shift))
        self._ideal = keys, ket.conj() / np.linalg.norm(ket), starts.clip(0, len(keys) - 1), shift

    @override
    def outcome(self, rng: np.random.Generator) -> tuple[float, float]:
        return self.observe(self.final_state(rng))

    @override
    def outcomes(self, streams: Iterator[np.random.Generator]) -> list[Any]:
        from cirq_twotower.analysis.fidelity import kernels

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
            found += kernels.pruned_overlaps(noiseless, backgrounds, reached, self._ideal).tolist()
        return found

    def _fingerprints(self, ones: Array) -> Array:
        from cirq_twotower.analysis.fidelity import kernels

        return kernels.fingerprints(ones, self._parts, self._weights)

    def observe(self, state: SparseState) -> tuple[float, float]:
        """The probability of passing and being found in the ideal state, and that of passing."""
        from cirq_twotower.analysis.fidelity import kernels

        return kernels.overlap(self._fingerprints(state.ones), state.amplitudes, self._ideal)
