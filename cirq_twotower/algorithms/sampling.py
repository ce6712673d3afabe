"""Drawing entries of the product by measuring its circuit."""

from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_twotower.algorithms.amplification import amplify
from cirq_twotower.algorithms.amplitude_estimation import MOST_CALLS, success_probability
from cirq_twotower.algorithms.experiments import Angles, blockwise_signal
from cirq_twotower.arguments import as_generator, check_integer
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled, held_values
from cirq_twotower.moments import circuits
from cirq_twotower.sim.blockwise.placed import placed_signal
from cirq_twotower.sim.choosing import Workload, choose_engine
from cirq_twotower.sim.sampler import (
    draw_outcomes,
    make_sampler,
    measure_bits,
    source_of_shots,
)
from cirq_twotower.towers.product import ProductCircuit, as_product

_MOST_REPETITIONS = np.iinfo(np.int64).max
# The doubt in the amplified angle, in right angles, up to which a success rate is given.
_MOST_DOUBT = 1e-4
_BYTES_PER_BIT, _BYTES_PER_ENTRY = 24, 48


@attrs.frozen(eq=False)
class EntrySamples:
    """The runs of `sample_entries` that passed post-selection.

    >>> samples = ctt.sample_entries(ctt.TwoTower([[[0, 1], [0, 0]]]), 2)
    >>> samples.entries.tolist(), samples.success_rate
    ([[0, 1], [0, 1]], 1.0)

    Attributes:
        entries: One row (p, q) for each. For a vector, the index that it lacks is 0.
        repetitions: All runs, the failed ones too.
        engine: Where they came from, as in `Estimate`.
    """

    entries: Array
    repetitions: int
    engine: str = "sampler"

    @property
    def success_rate(self) -> float:
        """The share of runs that passed."""
        return len(self.entries) / self.repetitions


def sample_entries(
    tower: ProductCircuit | PlacedTower,
    repetitions: int,
    *,
    rounds: int = 0,
    sampler: cirq.Sampler | None = None,
    seed: Any = None,
    engine: str = "auto",
    progress: bool = False,
) -> EntrySamples:
    """Draws entries (p, q) of the product in proportion to |w_pq|².

    >>> tower = ctt.TwoTower([np.eye(2), [[0, 3], [0, 0]]])
    >>> samples = ctt.sample_entries(tower, 1000, seed=0)
    >>> np.unique(samples.entries, axis=0), round(samples.success_rate, 1)
    (array([[0, 1]]), 0.5)

    Args:
        tower: Any `ProductCircuit`, or what `place` made of a tower.
        repetitions: The runs of the circuit. About Ω of them pass, without amplification.
        rounds: Rounds of `amplify` in each run.
        sampler: Runs the circuit, in place of an engine.
        seed: Seeds the shots, unless `sampler` draws them.
        engine: "auto", "qsim", "sparse" or "blockwise"; see `estimate_norm`.
        progress: Show a progress bar on standard error, for the blockwise engine and qsim.

    Returns:
        The entries that the passing runs drew.

    Raises:
        JobTooLargeError: The samples would not fit in memory, or the engine's state, or that of a
            qsim sampler.
        ValueError: `sampler` is qsim, and a gate of the chain is too wide for it. Or `rounds` is
            above 0 for a placed tower, or so large that rounding would decide the success rate.
    """
    tower = tower if isinstance(tower, PlacedTower) else as_product(tower)
    size, rounds = _workload_of(tower), check_integer(rounds, "rounds")
    repetitions = check_integer(repetitions, "repetitions", 1, _MOST_REPETITIONS)
    if rounds and isinstance(tower, PlacedTower):
        raise ValueError(
            f"rounds is {rounds}, but a placed tower has no reflections, which would span the "
            "whole device. Leave rounds at 0, or pass placed.tower."
        )
    if rounds > MOST_CALLS:
        raise ValueError(
            f"rounds is over {MOST_CALLS:.0g}, and a signal weight that needs so many is below the "
            "range of float64. Use nest(matrices), or read the product from simulate."
        )
    engine = choose_engine(source_of_shots(engine, sampler), size, 2 * rounds + 1, repetitions)
    if engine == "blockwise":
        entries = _drawn(tower, repetitions, rounds, as_generator(seed), progress)
    else:
        _require_samples(repetitions, _BYTES_PER_BIT * (size.num_data + 1))
        entries = _measured(
            tower, repetitions, rounds, make_sampler(engine, sampler, seed, size, progress)
        )
    return EntrySamples(entries, repetitions, engine)


def _workload_of(tower: ProductCircuit | PlacedTower) -> Workload:
    if not isinstance(tower, PlacedTower):
        return Workload.of(tower.wiring)
    gates = sum(len(moment) for circuit in tower.factor_circuits for moment in circuit)
    return Workload(
        sum(map(len, tower.registers)),
        len(tower.ancillas),
        gates,
        lambda: circuits.schedule_of(tower.circuit(), tower.qubits),
    )


def _measured(
    tower: ProductCircuit | PlacedTower, repetitions: int, rounds: int, sampler: cirq.Sampler
) -> Array:
    if isinstance(tower, PlacedTower):
        product: ProductCircuit = tower.tower
        circuit, qubits = tower.circuit(), sum(tower.registers, ())
    else:
        product, circuit = tower, amplify(tower, rounds)
        qubits = tower.qubits[: tower.wiring.num_data]
    bits, wiring = measure_bits(sampler, circuit, qubits, repetitions), product.wiring
    bits = bits[~bits[:, wiring.flags].any(axis=1)]
    ends = wiring.row, wiring.col
    entries = np.transpose([bits[:, end] @ (1 << np.arange(len(end))[::-1]) for end in ends])
    # Noise can put weight on the padding.
    return np.asarray(entries[(entries < product.chain.shape).all(axis=1)])


def _drawn(
    tower: ProductCircuit | PlacedTower,
    repetitions: int,
    rounds: int,
    rng: np.random.Generator,
    progress: bool,
) -> Array:
    """Amplification scales all signal amplitudes alike, so it changes only how many runs pass."""
    if isinstance(tower, PlacedTower):
        amplitudes = placed_signal(tower, progress)
        probability = min(float(amplitudes.norm()) ** 2, 1)
    else:
        signal, _ = blockwise_signal(tower, progress)
        amplitudes, probability = signal.amplitudes, _amplified(Angles.of_signal(signal), rounds)
    count = int(rng.binomial(repetitions, probability))
    _require_samples(count, _BYTES_PER_ENTRY)
    return _draw_entries(amplitudes, count, rng)


def _amplified(angles: Angles, rounds: int) -> float:
    calls = 2 * rounds + 1
    if rounds and calls * (angles.most - angles.least) > _MOST_DOUBT:
        raise ValueError(
            f"rounds is {rounds:.3g}, but so many magnify the simulation's rounding until it "
            "decides the success rate. Use fewer, or nest(matrices), which needs few."
        )
    return success_probability(angles.found, calls)


def _draw_entries(amplitudes: Scaled, count: int, rng: np.random.Generator) -> Array:
    matrix: Any = amplitudes.mantissa
    drawn = draw_outcomes(held_values(matrix).ravel(), count, rng)
    if scipy.sparse.issparse(matrix):
        return np.transpose([axis[drawn] for axis in matrix.coords]).astype(int)
    return np.transpose(np.unravel_index(drawn, matrix.shape))


def _require_samples(count: int, bytes_each: int) -> None:
    require_memory(count * bytes_each, f"Keeping {count:,} samples", "Draw fewer at a time.")
