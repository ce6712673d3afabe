"""A circuit with its noise, ready to run one trajectory after another."""

import collections
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits
from cirq_twotower.moments.expand import expand
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import (
    BYTES_PER_ROW,
    Level,
    ScheduledGate,
    open_calls,
    require_operations,
)
from cirq_twotower.sim.channels import Channel, Sites
from cirq_twotower.sim.measurements import Measurement, split_measurements
from cirq_twotower.sim.sparse_engine import SparseMoments, apply_steps
from cirq_twotower.sim.sparse_state import SparseState
from cirq_twotower.sim.steps import Lowering, Step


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


def is_channel(gate: cirq.Gate | None) -> bool:
    """Whether a gate is noise, and neither a unitary nor a measurement."""
    return not (
        gate is None
        or cirq.has_unitary(gate)
        or cirq.is_measurement(gate)
        or cirq.is_parameterized(gate)
    )


class NoisyProgram:
    """Noise falls on each moment of the expanded circuit, on idle qubits too.

    Args:
        circuit: Its measurements must be terminal.
        qubits: All qubits, in the state's order.
        noise: A constant channel is never made into operations. Any other model is shown the
            expanded circuit.
        noisy: The indices of the qubits that the model may touch.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        qubits: Sequence[cirq.Qid],
        noise: cirq.NoiseModel,
        noisy: Array | None = None,
    ) -> None:
        noisy = np.arange(len(qubits)) if noisy is None else noisy
        has_virtual_moments = any(map(noise.is_virtual_moment, circuit))
        if not isinstance(noise, cirq.ConstantQubitNoiseModel) or has_virtual_moments:
            circuit = _with_noise(circuit, noise, qubits, noisy)
            noise = cirq.NO_NOISE
        layers, measurements = split_measurements(circuits.inline_subcircuits(circuit), qubits)
        schedule, self.measurements = _open(circuits.schedule_of(layers, qubits), measurements)
        self._depth, self._moments = schedule.depth, SparseMoments(schedule.gates)

        self._steps: dict[int, list[Step]] = collections.defaultdict(list)
        channels, lowering = collections.defaultdict(list), Lowering()
        for call in schedule.calls:
            if is_channel(call.gate):
                channels[repr(call.gate)].append(call)  # Not every channel is hashable.
            else:
                steps = lowering.gate_steps(call.gate)
                self._steps[call.moment + 1] += [step.on(call.qubits) for step in steps]
        self._sites = list(map(_sites_of_calls, channels.values()))
        if isinstance(noise, cirq.ConstantQubitNoiseModel):
            self._sites.append(self._constant_sites(noise, noisy, len(qubits)))

    def _constant_sites(
        self, noise: cirq.ConstantQubitNoiseModel, noisy: Array, num_qubits: int
    ) -> Sites:
        # The model shows whether it goes before or after a moment only by where it puts itself.
        probe = cirq.Moment()
        first = next(iter(noise.noisy_moment(probe, cirq.LineQubit.range(1))))  # type: ignore[arg-type]
        start = 1 if first is probe else 0
        stop = np.full(num_qubits, self._depth + start)
        for measurement in reversed(self.measurements):
            stop[measurement.qubits] = measurement.moment + 1
        channel = Channel.of(noise.qubit_noise_gate)
        return Sites(channel, noisy[:, None], np.full(len(noisy), start), stop[noisy])

    def draw(self, rng: np.random.Generator) -> list[tuple[Array, Array]]:
        """Where errors fall in one trajectory: times and qubits for each channel."""
        return [sites.draw(rng) for sites in self._sites]

    def is_quiet(self, errors: list[tuple[Array, Array]]) -> bool:
        """Whether these errors leave the run as it would be without noise."""
        return not any(
            len(times) or (sites.channel.damps and sites.channel.rate)
            for sites, (times, _) in zip(self._sites, errors, strict=True)
        )

    def run(
        self,
        state: SparseState,
        errors: list[tuple[Array, Array]] | None = None,
        rng: np.random.Generator | None = None,
    ) -> SparseState:
        """Runs one trajectory on `state`, or the noiseless circuit if there are no `errors`."""
        noise = [] if errors is None else list(zip(self._sites, errors, strict=True))
        pauses = {self._depth, *self._steps}
        for sites, (times, _) in noise:
            pauses.update(range(self._depth + 1) if sites.channel.damps else times.tolist())
        done = 0
        for time in sorted(pauses):
            self._moments.apply(state, done, time)
            apply_steps(state, self._steps.get(time, ()))
            done = time
            for sites, (times, qubits) in noise:
                assert rng is not None
                struck = qubits[times == time]
                if sites.channel.damps:
                    sites.channel.damp(state, sites.at(time), struck[:, 0], rng)
                else:
                    for group in struck:
                        sites.channel.strike(state, group, rng)
        return state


def _with_noise(
    circuit: cirq.AbstractCircuit,
    noise: cirq.NoiseModel,
    qubits: Sequence[cirq.Qid],
    noisy: Array,
) -> cirq.AbstractCircuit:
    if noise is cirq.NO_NOISE:
        return circuit
    expanded, exposed = expand(circuit), [qubits[i] for i in noisy]
    require_operations(len(expanded) * len(exposed), f"Applying the noise model {noise!s:.40}")
    spared = set(qubits).difference(exposed)
    original = set(map(id, expanded.all_operations()))
    return cirq.Circuit(
        cirq.Moment(op for op in moment if id(op) in original or spared.isdisjoint(op.qubits))
        for tree in noise.noisy_moments(expanded, exposed)
        for moment in cirq.Circuit(tree)
    )


def _open(
    schedule: Schedule, measurements: list[Measurement]
) -> tuple[Schedule, list[Measurement]]:
    """Opens our gates side by side, and moves the measurements to their new moments."""
    gates = [call.gate for call in schedule.calls if isinstance(call.gate, ScheduledGate)]
    size = sum(gate.size(Level.GATES) for gate in gates)
    remedy = "Use a shorter chain or smaller matrices."
    require_memory(size * BYTES_PER_ROW, f"A noisy run of up to {size:,} gates", remedy)
    markers = [Call(m.moment, m.gate, m.qubits) for m in measurements]
    marked = Schedule.of(
        schedule.num_qubits, schedule.depth, [schedule.gates], [*schedule.calls, *markers]
    )
    opened = open_calls(marked, Level.GATES)
    moved, calls = [], []
    for call in opened.calls:
        if isinstance(call.gate, cirq.MeasurementGate):
            moved.append(Measurement(call.gate, call.moment, call.qubits))
        else:
            calls.append(call)
    return attrs.evolve(opened, calls=tuple(calls)), moved


def _sites_of_calls(calls: list[Call]) -> Sites:
    times = np.array([call.moment + 1 for call in calls])
    qubits = np.array([call.qubits for call in calls])
    return Sites(Channel.of(calls[0].gate), qubits, times, times + 1)
