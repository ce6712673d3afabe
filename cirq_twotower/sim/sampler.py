"""Measuring circuits, on our own samplers and on anyone's."""

import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import qsimcirq

from cirq_twotower.arguments import as_generator, check_choice
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits
from cirq_twotower.sim import measurements as measuring
from cirq_twotower.sim.choosing import ENGINES, Workload
from cirq_twotower.sim.qsim.guards import guarding, held_by, require_state_vector
from cirq_twotower.sim.qsim.program import QsimCompiler
from cirq_twotower.sim.sparse.simulator import SparseSimulator
from cirq_twotower.sim.sparse.state import require_branches

# The state in float32, and the running sum of its probabilities in float64.
_BYTES_PER_AMPLITUDE = 24
# Up to here a state vector's size hardly shows in the time of a run.
_FREE_QUBITS = 16
_REMEDY = 'Use engine="blockwise", which holds no state vector.'


class QsimSampler(cirq.SimulatesSamples):
    """Samples terminal measurements from the tuned qsim path, which fuses each gate only once."""

    def __init__(self, seed: Any = None, progress: bool = False) -> None:
        self._compiler, self._rng, self._progress = QsimCompiler(), as_generator(seed), progress

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, Array]:
        qubits = sorted(circuit.all_qubits())
        require_state_vector(len(qubits), _BYTES_PER_AMPLITUDE, _REMEDY)
        circuit = cirq.resolve_parameters(circuit, param_resolver)
        layers, found = measuring.split_measurements(circuits.inline_subcircuits(circuit), qubits)
        program = self._compiler.compile(circuits.schedule_of(layers, qubits))
        state = program.run(program.default_options(), self._progress)
        outcomes = draw_outcomes(state, repetitions, self._rng)
        shifts = len(qubits) - 1 - measuring.measured_qubits(found)
        return measuring.to_records(found, (outcomes[:, None] >> shifts & 1).astype(bool))


def draw_outcomes(amplitudes: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices of the amplitudes, in proportion to their squares."""
    bounds = np.cumsum(abs(amplitudes) ** 2, dtype=float)
    return np.asarray(bounds.searchsorted(bounds[-1:].sum() * rng.random(count), "right"))


def source_of_shots(engine: str, sampler: cirq.Sampler | None) -> str:
    """Checks who is to draw the shots: an engine, "auto", or "sampler" for the caller's own."""
    check_choice(engine, "engine", ENGINES)
    if sampler is None:
        return engine
    if not isinstance(sampler, cirq.Sampler):
        raise TypeError(f"sampler is {sampler!r:.60}, but it must be a cirq.Sampler instance.")
    if engine != "auto":
        raise ValueError(f"engine is {engine!r}, but sampler would run the circuits. Drop one.")
    return "sampler"


def make_sampler(
    engine: str, sampler: cirq.Sampler | None, seed: Any, size: Workload, progress: bool = False
) -> cirq.Sampler:
    """The caller's sampler, or else that of a whole-state engine, if the state fits."""
    if sampler is not None:
        return sampler
    check_choice(engine, "engine", ("qsim", "sparse"))
    if engine == "qsim":
        require_state_vector(size.num_qubits, _BYTES_PER_AMPLITUDE, _REMEDY)
        return QsimSampler(seed, progress)
    require_branches(2**size.num_data, size.num_data)
    return SparseSimulator(seed=seed)


def affordable_qubits(sampler: cirq.Sampler) -> float:
    """How many qubits a circuit may grow to, to save depth. Each doubles a dense state."""
    if held_by(sampler, cirq.DensityMatrixSimulator):
        return _FREE_QUBITS // 2
    dense = QsimSampler, qsimcirq.QSimSimulator, cirq.Simulator
    return _FREE_QUBITS if any(held_by(sampler, kind) for kind in dense) else math.inf


def measure_bits(
    sampler: cirq.Sampler, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid], repetitions: int
) -> Array:
    """One row of the qubits' bits for each run of the circuit."""
    if not qubits:
        return np.zeros((repetitions, 0), bool)
    measured = circuit + cirq.Circuit(cirq.measure(*qubits, key="bits"))
    with guarding(sampler, measured):
        result = sampler.run(measured, repetitions=repetitions)
    return np.asarray(result.measurements["bits"], bool)
