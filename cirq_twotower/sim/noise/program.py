"""A circuit with its noise, ready to run one trajectory after another."""

import bisect
import collections
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits, foreign
from cirq_twotower.moments.expand import expand
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import open_calls, size_of_calls
from cirq_twotower.moments.sizes import BYTES_PER_ROW, require_operations
from cirq_twotower.sim.circuit.compiler import is_subroutine, schedule_with_subroutines
from cirq_twotower.sim.circuit.shots import ShotRunner, Shots
from cirq_twotower.sim.gradient import require_room_for_gradients
from cirq_twotower.sim.measurements import Measurement, Records, split_measurements
from cirq_twotower.sim.noise.channels import Channel, Error, Errors, Sites, is_channel
from cirq_twotower.sim.noise.moment_run import MomentRun
from cirq_twotower.sim.noise.reordered_run import ReorderedRun
from cirq_twotower.sim.sparse.state import SparseState

# From each key on, a moment of the expanded circuit, these qubits are noisy. Keys rise from 0.
Exposure: TypeAlias = Mapping[int, Array]


def as_noise_model(noise: Any) -> cirq.NoiseModel:
    """Checks a one-qubit channel, a noise model, or None."""
    if isinstance(noise, cirq.Gate) and noise.num_qubits() != 1:
        raise ValueError(f"noise is {noise!r}, but a channel for every qubit must act on just one.")
    if not (noise is None or isinstance(noise, cirq.Gate | cirq.NoiseModel)):
        raise TypeError(
            f"noise is {noise!r}, but it must be a channel or a cirq.NoiseModel. "
            "Try cirq.depolarize(p)."
        )
    model = cirq.NoiseModel.from_noise_model_like(noise)
    if isinstance(model, cirq.ConstantQubitNoiseModel):
        Channel.of(model.qubit_noise_gate)
    return model


class NoisyProgram:
    """Noise falls on each moment of the expanded circuit, on idle qubits too.

    Args:
        circuit: Any circuit. A loop with `repeat_until` takes one moment.
        qubits: All qubits, in the state's order.
        noise: A constant channel is never made into operations. Any other model is shown the
            expanded circuit.
        exposure: Where the model may act, if not everywhere.

    Attributes:
        schedule: The expanded circuit, without its channels and terminal measurements.
        measurements: The terminal measurements.
        sites: Where each channel acts.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        qubits: Sequence[cirq.Qid],
        noise: cirq.NoiseModel,
        exposure: Exposure | None = None,
    ) -> None:
        exposure = exposure or {0: np.arange(len(qubits))}
        circuit = cirq.Circuit.from_moments(*circuits.inline_subcircuits(circuit))
        if any(op.classical_controls for op in circuit.all_operations()):
            circuit = expand(circuit)  # A schedule cannot open a gate that is under a condition.
        # A subclass may put its noise anywhere.
        is_constant = type(noise) is cirq.ConstantQubitNoiseModel
        if not is_constant or any(map(noise.is_virtual_moment, circuit)):
            circuit = _with_noise(circuit, noise, qubits, exposure)
            noise = cirq.NO_NOISE
        layers, terminal = split_measurements(list(map(list, circuit)), qubits, is_noisy=True)
        whole = schedule_with_subroutines(layers, qubits)
        opened, self.measurements = _open(whole, terminal)
        self.schedule, channels = _split_channels(opened)
        sites = list(map(_sites_of_calls, channels))
        if isinstance(noise, cirq.ConstantQubitNoiseModel):
            sites.append(self._constant_sites(noise, exposure, len(qubits)))
        self.sites = [group for group in sites if group.count and group.channel.rate]
        self._by_moments = MomentRun(self.schedule)
        # Damping acts on every qubit in every moment, so no superposition ever closes under it.
        damps = any(group.channel.damps for group in self.sites)
        self._reordered = (
            None if damps else ReorderedRun.of(_split_channels(whole)[0], self.schedule)
        )
        # Reordered, a run holds the gradient that an error has spoilt, and the next gate's.
        require_room_for_gradients(whole, None if self._reordered is None else 2)

    def _constant_sites(
        self, noise: cirq.ConstantQubitNoiseModel, exposure: Exposure, num_qubits: int
    ) -> Sites:
        # The model shows whether it goes before or after a moment only by where it puts itself.
        probe = cirq.Moment()
        first = next(iter(noise.noisy_moment(probe, cirq.LineQubit.range(1))))  # type: ignore[arg-type]
        bounds = np.array([*exposure, self.schedule.depth]) + (first is probe)
        ends = np.full(num_qubits, bounds[-1])
        for measurement in self.measurements:
            ends[measurement.qubits] = measurement.moment + 1
        noisy, sizes = np.concatenate(list(exposure.values())), list(map(len, exposure.values()))
        start, stop = bounds[:-1].repeat(sizes), bounds[1:].repeat(sizes)
        channel = Channel.of(noise.qubit_noise_gate)
        return Sites(channel, noisy[:, None], start, ends[noisy].clip(start, stop))

    @property
    def has_random_gates(self) -> bool:
        """Whether runs with the same errors can differ, as by a measurement before the end."""
        return self._by_moments.is_random

    @property
    def is_random(self) -> bool:
        """Whether two trajectories can differ."""
        return self.has_random_gates or not all(s.channel.is_certain for s in self.sites)

    @property
    def error_probability(self) -> float:
        """The probability that `draw` finds at least one error."""
        return abs(math.expm1(sum(sites.log_no_error for sites in self.sites)))

    @property
    def expected_errors(self) -> float:
        """How many errors `draw` finds on average."""
        return float(sum(sites.count * sites.channel.rate for sites in self.sites))

    @property
    def no_errors(self) -> list[Errors]:
        """The draw in which there is no error. Damping acts even then."""
        return [sites.errors_at([]) for sites in self.sites]

    @functools.cached_property
    def _has_error_by(self) -> list[float]:
        """For each channel, the probability that it or an earlier one has an error."""
        return list(map(float, -np.expm1(np.cumsum([sites.log_no_error for sites in self.sites]))))

    def draw(self, rng: np.random.Generator, *, at_least_one: bool = False) -> list[Errors]:
        """Where each channel's errors fall in one trajectory, or in one that has some."""
        if not at_least_one:
            return [sites.draw(rng) for sites in self.sites]
        *bounds, total = self._has_error_by
        first = bisect.bisect(bounds, rng.random() * total)
        return [
            sites.errors_at([]) if k < first else sites.draw(rng, at_least_one=k == first)
            for k, sites in enumerate(self.sites)
        ]

    def choose(self, errors: list[Errors], rng: np.random.Generator) -> list[Error]:
        """Draws the unitary of each error, in time order. No channel may be damping."""
        places = [
            (time, rows[k], sites.channel)
            for sites, (times, rows) in zip(self.sites, errors, strict=True)
            for k, time in enumerate(times.tolist())
        ]
        places.sort(key=lambda place: place[0])
        return [
            Error(time, qubits, channel, channel.choose(rng)) for time, qubits, channel in places
        ]

    def run(
        self,
        state: SparseState,
        errors: list[Errors] | None = None,
        rng: np.random.Generator | None = None,
        records: Records | None = None,
    ) -> SparseState:
        """Runs one trajectory on `state`, or the noiseless circuit if `errors` is None."""
        rng = np.random.default_rng(rng)
        runner, shot = ShotRunner(rng, records or Records()), Shots(state)
        if self._reordered is not None:
            runner.run_one(self._reordered.steps(self.choose(errors, rng) if errors else []), shot)
        else:
            noise = [] if errors is None else list(zip(self.sites, errors, strict=True))
            self._by_moments.run(shot, noise, runner, rng)
        return state


def _with_noise(
    circuit: cirq.AbstractCircuit,
    noise: cirq.NoiseModel,
    qubits: Sequence[cirq.Qid],
    exposure: Exposure,
) -> cirq.AbstractCircuit:
    if noise is cirq.NO_NOISE:
        return circuit
    expanded = expand(circuit)
    ever_exposed = [qubits[i] for i in np.unique(np.concatenate(list(exposure.values())))]
    require_operations(len(expanded) * len(ever_exposed), f"Applying the noise model {noise!s:.40}")
    original = {id(op.untagged) for op in expanded.all_operations()}
    moments, exposed = [], set[cirq.Qid]()

    def is_kept(op: cirq.Operation) -> bool:
        if exposed.issuperset(op.qubits) or id(op.untagged) in original:
            return True
        if is_channel(op.gate) or cirq.VirtualTag() in op.tags:
            return False
        raise ValueError(
            f"The noise model adds {op!s:.60} where noise is not wanted, and it may stand for one "
            "of the circuit's own gates. Tag unitary noise with cirq.VirtualTag(), or omit where."
        )

    for index, tree in enumerate(noise.noisy_moments(expanded, ever_exposed)):
        if index in exposure:
            exposed = {qubits[i] for i in exposure[index]}
        moments += [cirq.Moment(op for op in m if is_kept(op)) for m in cirq.Circuit(tree)]
    return cirq.Circuit(moments)


def _open(
    schedule: Schedule, measurements: list[Measurement]
) -> tuple[Schedule, list[Measurement]]:
    """Opens our gates side by side, and moves the measurements to their new moments."""
    size = size_of_calls(schedule.calls, Level.GATES)
    remedy = "Use a shorter chain or smaller matrices."
    require_memory(size * BYTES_PER_ROW, f"A noisy run of up to {size:,} gates", remedy)
    marker = cirq.IdentityGate(1)
    markers = [Call(m.moment, marker, m.qubits[:1]) for m in measurements]
    marked = Schedule.of(
        schedule.num_qubits, schedule.depth, [schedule.gates], [*schedule.calls, *markers]
    )
    opened = open_calls(marked, Level.GATES)
    moments = [call.moment for call in opened.calls if call.gate is marker]
    moved = [attrs.evolve(m, moment=t) for m, t in zip(measurements, moments, strict=True)]
    return attrs.evolve(opened, calls=tuple(c for c in opened.calls if c.gate is not marker)), moved


def _split_channels(schedule: Schedule) -> tuple[Schedule, list[list[Call]]]:
    """The schedule without its channels, and the calls of each."""
    channels: dict[foreign.ExactKey, list[Call]] = collections.defaultdict(list)
    others: list[Call] = []
    key_if_noise = foreign.cached(lambda g: foreign.ExactKey(g) if is_channel(g) else None, None)
    for call in schedule.calls:
        key = None if is_subroutine(call.gate) else key_if_noise(call.gate)
        (others if key is None else channels[key]).append(call)
    return attrs.evolve(schedule, calls=tuple(others)), list(channels.values())


def _sites_of_calls(calls: list[Call]) -> Sites:
    times = np.array([call.moment + 1 for call in calls])
    qubits = np.array([call.qubits for call in calls])
    return Sites(Channel.of(calls[0].gate), qubits, times, times + 1)
