"""The fidelity of a noisy QRAM query, and of a noisy tower's product."""

import concurrent.futures
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_twotower.analysis.fidelity.interval import Average, estimate_ratio
from cirq_twotower.analysis.fidelity.regions import Where
from cirq_twotower.analysis.fidelity.setups import (
    FidelitySetup,
    OverlapJob,
    query_setup,
    tower_setup,
)
from cirq_twotower.arguments import as_generator, check_integer, check_positive
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.qram.quantum_memory import QuantumMemoryGate
from cirq_twotower.sim.noise.program import NoisyProgram, as_noise_model
from cirq_twotower.sim.noise.trajectories import run_trajectories
from cirq_twotower.towers.encoding import BlockEncoding
from cirq_twotower.towers.product import ProductCircuit


@attrs.frozen
class FidelityResult:
    """What `query_fidelity` and `tower_fidelity` measured.

    Each interval holds the true value with at least the confidence asked for, at any number of
    trajectories.

    >>> result = ctt.query_fidelity(ctt.QRAMGate([0, 1], 1), cirq.bit_flip(0.1), where="bus")
    >>> round(result.value, 3), round(result.expected_errors, 3), result.success_rate
    (0.9, 0.1, 1.0)

    Attributes:
        value: ⟨ψ|ρ|ψ⟩, where ρ is the noisy output and ψ the noiseless one.
        interval: The confidence interval of `value`.
        success_rate: The probability that the post-selection succeeds under noise; 1 for a query.
        success_interval: The confidence interval of `success_rate`.
        noiseless_success_rate: That probability without noise.
        expected_errors: The sum of the channels' rates over all noisy qubits and moments.
    """

    value: float
    interval: tuple[float, float]
    success_rate: float
    success_interval: tuple[float, float]
    noiseless_success_rate: float
    expected_errors: float


def query_fidelity(
    gate: MemoryGate | QuantumMemoryGate,
    noise: cirq.NOISE_MODEL_LIKE,
    *,
    trajectories: int = 1000,
    seed: Any = None,
    executor: concurrent.futures.Executor | None = None,
    confidence: float = 0.95,
    where: Where = None,
    progress: bool = False,
) -> FidelityResult:
    """The fidelity of address and bus after a noisy query, with the tree traced out.

    The input is the uniform superposition of all 2ⁿ addresses, prepared without noise. For a
    `QuantumMemoryGate` the cells count too. Its bus, and all its cells together, each start in
    (|0…0⟩ + |1…1⟩)/√2, so that any one error on them shows, in bit or in phase.

    >>> gate = ctt.BucketBrigadeQRAMGate([0, 1, 1, 0] * 4, word_size=1)
    >>> noise = cirq.depolarize(1e-4)
    >>> result = ctt.query_fidelity(gate, noise, where="tree", trajectories=200, seed=1)
    >>> round(result.expected_errors, 2), round(result.value, 2)
    (0.14, 0.97)

    Args:
        gate: A `BucketBrigadeQRAMGate`, a `LookupGate`, a `QuantumMemoryGate`, or a `QRAMGate`,
            which takes one moment.
        noise: A one-qubit channel or a noise model, as for `SparseSimulator`.
        trajectories: How many runs to sample. Each has at least one error, because the run with
            none is weighed in exactly.
        seed: Fixes the answer, whatever the executor.
        executor: Runs the trajectories.
        confidence: The least probability that an interval holds the true value.
        where: Limits noise to "tree" (all ancillas), "bus", "data" (the address and any cells), or
            several.
        progress: Show a bar on standard error.

    Returns:
        The fidelity, with its confidence interval.

    Raises:
        TypeError: `gate` is no QRAM gate, or `noise` is no channel or noise model.
        ValueError: The channel cannot run as trajectories, or `where` selects no qubit.
        JobTooLargeError: The state of one trajectory does not fit in memory.
    """
    setup = query_setup(gate, where)
    return _measure(setup, noise, trajectories, seed, executor, confidence, progress)


def tower_fidelity(
    tower: ProductCircuit | BlockEncoding,
    noise: cirq.NOISE_MODEL_LIKE,
    *,
    trajectories: int = 1000,
    seed: Any = None,
    executor: concurrent.futures.Executor | None = None,
    confidence: float = 0.95,
    where: Where = None,
    progress: bool = False,
) -> FidelityResult:
    """The fidelity of the post-selected product state Σ w_pq/‖W‖_F |p,q⟩, and its success rate.

    A run succeeds if the flags read 0. The loader's ancillas are traced out. The state
    is compared with the same circuit's noiseless one, so rounded angles count as no error.

    A block-encoding gets its system maximally entangled with a noiseless reference. That favours
    no input, and leaves the same state as the tower does, whatever the `stage_size`.

    >>> tower = ctt.TwoTower([[[1, 1], [1, 0]]] * 3)
    >>> result = ctt.tower_fidelity(tower, cirq.depolarize(1e-3), trajectories=200, seed=1)
    >>> round(result.value, 2), round(result.success_rate, 2)
    (0.99, 0.66)

    Args:
        tower: Any `ProductCircuit`, a `ChainBlockEncoding` or a `SequentialBlockEncoding`.
        noise: A one-qubit channel or a noise model, as for `SparseSimulator`.
        trajectories: How many runs to sample, as for `query_fidelity`. A low success rate
            needs more for an interval of the same width.
        seed: Fixes the answer, whatever the executor.
        executor: Runs the trajectories.
        confidence: The least probability that an interval holds the true value.
        where: Limits noise to "data" (the registers), "bus" (the ancillas that hold a gate's
            queried angles), "tree" (the other ancillas), or several.
        progress: Show a bar on standard error.

    Returns:
        The fidelity and the success rate, with their confidence intervals.

    Raises:
        TypeError: `tower` is none of those, or `noise` is no channel or noise model.
        ValueError: The channel cannot run as trajectories, `where` selects no qubit, the product
            is zero, or no trajectory passes the post-selection.
        JobTooLargeError: The state of one trajectory does not fit in memory.
    """
    setup = tower_setup(tower, where)
    return _measure(setup, noise, trajectories, seed, executor, confidence, progress)


def _measure(
    setup: FidelitySetup,
    noise: cirq.NOISE_MODEL_LIKE,
    trajectories: int,
    seed: Any,
    executor: concurrent.futures.Executor | None,
    confidence: float,
    progress: bool,
) -> FidelityResult:
    trajectories, rng = check_integer(trajectories, "trajectories", 1), as_generator(seed)
    confidence, model = check_positive(confidence, "confidence", 1), as_noise_model(noise)
    program = NoisyProgram(setup.circuit, setup.qubits, model, setup.exposure)
    if program.has_random_gates:
        raise ValueError(
            f"The noise model {model!s:.60} measures or resets qubits, so there is no "
            "noiseless state to compare with. Use channels, or sample with SparseSimulator."
        )
    job, weight = OverlapJob(program, setup), program.error_probability

    outcomes = run_trajectories(job, trajectories if weight else 0, rng, executor, progress)
    error_free = job.observe(job.error_free_state) if weight < 1 else (0.0, 0.0)
    overlap, success = (
        Average((1 - weight) * known, weight, samples)
        for known, samples in zip(error_free, np.reshape(outcomes, (-1, 2)).T, strict=True)
    )
    if not success.value:
        raise ValueError(
            f"None of the {trajectories} trajectories passed the post-selection, so there is no "
            "state to compare. Use weaker noise or more trajectories."
        )
    rate = (1.0, (1.0, 1.0))
    if len(setup.selected):
        rate = estimate_ratio(success, success.certain(), confidence)
    fidelity = estimate_ratio(overlap, success, confidence)
    return FidelityResult(*fidelity, *rate, job.noiseless_success, program.expected_errors)
