"""A Cirq simulator for states with few basis states and any number of qubits."""

import concurrent.futures
import contextlib
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_twotower.arguments import as_generator, check_integer
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import circuits
from cirq_twotower.moments.positions import Positions
from cirq_twotower.sim.circuit.bloqs import open_bloqs
from cirq_twotower.sim.circuit.compiler import (
    InstructionCompiler,
    schedule_with_subroutines,
    shared_qubits,
)
from cirq_twotower.sim.circuit.fusion import to_steps
from cirq_twotower.sim.circuit.relabelling import without_swaps
from cirq_twotower.sim.circuit.shots import ShotRunner, Shots
from cirq_twotower.sim.circuit.steps import is_random, with_forgetting
from cirq_twotower.sim.gradient import take_out_gradients
from cirq_twotower.sim.measurements import Records, measured_qubits, split_measurements
from cirq_twotower.sim.noise.channels import is_channel
from cirq_twotower.sim.noise.program import NoisyProgram, as_noise_model
from cirq_twotower.sim.noise.trajectories import TrajectoryJob, run_trajectories
from cirq_twotower.sim.sparse.result import SparseResult
from cirq_twotower.sim.sparse.state import SparseState


class SparseSimulator(
    cirq.SimulatesSamples, cirq.SimulatesAmplitudes, cirq.SimulatesFinalState[Any]
):
    """Simulates a circuit as a list of basis states with complex128 amplitudes.

    Cost follows the number of basis states and the qubits that are 1 in them, so a routing tree
    of millions of qubits is cheap. It takes small unitary gates, gates that decompose into them,
    measurements anywhere, resets, classical control and `repeat_until` loops. This package's gates
    run straight from their schedules. Other gates run in an equivalent order that closes each
    superposition before it opens the next, so a circuit in CNOTs or Clifford+T stays sparse.
    `simulate` returns a `SparseResult`, and its `initial_state` is a basis state: an integer, or
    a mapping from qubits to bits. Qualtran's bloqs get the ancillas that they allocate, which a
    result lists only if noise has left one set.

    >>> gate = ctt.BucketBrigadeQRAMGate(range(256), word_size=8)
    >>> qubits = cirq.LineQubit.range(gate.num_qubits())
    >>> address, bus = qubits[:8], qubits[8:16]
    >>> circuit = cirq.Circuit(cirq.H.on_each(address), gate.on(*qubits))
    >>> circuit.append([cirq.measure(address, key="address"), cirq.measure(bus, key="word")])
    >>> data = ctt.SparseSimulator(seed=1).run(circuit, repetitions=100).data
    >>> len(qubits), bool((data["address"] == data["word"]).all())
    (654, True)

    A measurement can steer what follows:

    >>> a, b = qubits[:2]
    >>> circuit = cirq.Circuit(cirq.H(a), cirq.measure(a, key="a"), cirq.reset(a))
    >>> circuit.append([cirq.X(b).with_classical_controls("a"), cirq.measure(b, key="b")])
    >>> data = ctt.SparseSimulator(seed=1).run(circuit, repetitions=100).data
    >>> bool((data["a"] == data["b"]).all())
    True

    Args:
        noise: A one-qubit channel or a noise model, which falls on each moment of the expanded
            circuit, idle qubits included. Each repetition is then a trajectory of its own.
            Amplitude damping and mixtures of unitaries can run, here or in the circuit.
        seed: Fixes the samples and the trajectories, whatever the executor.
        executor: Runs the trajectories.
        progress: Show a bar for the trajectories on standard error.

    Raises:
        TypeError: `noise` is no channel or noise model, or `seed` is no seed.
        ValueError: The channel cannot run as trajectories.
    """

    def __init__(
        self,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: Any = None,
        *,
        executor: concurrent.futures.Executor | None = None,
        progress: bool = False,
    ) -> None:
        self.noise, self._rng = as_noise_model(noise), as_generator(seed)
        self._executor, self._progress = executor, progress

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, Array]:
        repetitions, (circuit, _) = check_integer(repetitions, "repetitions"), open_bloqs(circuit)
        qubits = sorted(circuit.all_qubits())
        program = self._compile(circuit, param_resolver, qubits)
        initial, records = SparseState(len(qubits)), Records(repetitions)
        if isinstance(program, NoisyProgram):
            job = _SampleJob(program, initial)
            runs = run_trajectories(job, repetitions, self._rng, self._executor, self._progress)
            for index, (earlier, _) in enumerate(runs):
                records.add_repetition(index, earlier)
            bits = np.concatenate([bits for _, bits in runs])
            records.add_terminal(program.measurements, np.arange(repetitions), bits)
        else:
            runner, measured = ShotRunner(self._rng, records), measured_qubits(program.measurements)
            for shots in runner.run(program.steps, Shots(initial, np.arange(repetitions))):
                bits = shots.state.sample(measured, len(shots.indices), self._rng)
                records.add_terminal(program.measurements, shots.indices, bits)
        return records.to_arrays()

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[SparseResult]:
        """The final state for each set of parameters. With noise, that of one trajectory.

        Args:
            program: The circuit. Its measurements collapse the state.
            params: The values of its symbols.
            qubit_order: The qubits, the most significant first.
            initial_state: A basis state: an integer, or a mapping from qubits to bits.

        Yields:
            One result for each set of parameters.

        Raises:
            ValueError: `initial_state` names no basis state, or an operation cannot run.
            JobTooLargeError: The state has more basis states than memory holds.
        """
        qubits = _in_order(program, qubit_order)
        ones, (program, added) = _set_qubits(initial_state, qubits), open_bloqs(program)
        for resolver in cirq.to_resolvers(params):
            compiled = self._compile(program, resolver, [*qubits, *added])
            yield self._simulate(compiled, resolver, qubits, added, ones)

    def compute_amplitudes_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        bitstrings: Sequence[int],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> Iterator[Sequence[complex]]:
        """The amplitudes of some basis states, for each set of parameters.

        Args:
            program: A circuit with one final state: no measurement, reset or random noise.
            bitstrings: The basis states, as integers from 0 to 2**qubits - 1.
            params: The values of the circuit's symbols.
            qubit_order: The qubits, the most significant first.

        Yields:
            One amplitude for each of `bitstrings`.

        Raises:
            TypeError: A bitstring is no integer.
            ValueError: A bitstring names no basis state, or the final state is random.
        """
        qubits = _in_order(program, qubit_order)
        if isinstance(bitstrings, str | bytes) or not isinstance(bitstrings, Iterable):
            raise TypeError(f"bitstrings is {bitstrings!r:.60}, but it must be a list of integers.")
        wanted = [
            _check_basis_state(b, f"bitstrings[{k}]", qubits) for k, b in enumerate(bitstrings)
        ]
        program, added = open_bloqs(program)
        for resolver in cirq.to_resolvers(params):
            compiled = self._compile(program, resolver, [*qubits, *added])
            if compiled.measurements or compiled.is_random:
                raise ValueError(
                    "The circuit measures, resets or has random noise, so it has no one set of "
                    "amplitudes. Take those out, or use simulate for the end of one random run."
                )
            result = self._simulate(compiled, resolver, qubits, added)
            amplitudes = result.read(qubits)
            yield [amplitudes.get((bitstring,), 0j) for bitstring in wanted]

    def _compile(
        self,
        circuit: cirq.AbstractCircuit,
        resolver: cirq.ParamResolver,
        qubits: Sequence[cirq.Qid],
    ) -> "NoisyProgram | _NoiselessProgram":
        for qubit in qubits:
            if qubit.dimension != 2:
                raise ValueError(
                    f"{qubit!r} is no qubit, and qudits cannot be simulated here. "
                    "Use cirq.Simulator."
                )
        if resolver:
            circuit = cirq.resolve_parameters(circuit, resolver)
        layers = circuits.inline_subcircuits(circuit)
        gates = {id(gate := op.gate): gate for layer in layers for op in layer}
        if self.noise is cirq.NO_NOISE and not any(map(is_channel, gates.values())):
            return _NoiselessProgram(layers, qubits)
        return NoisyProgram(circuit, qubits, self.noise)

    def _simulate(
        self,
        program: "NoisyProgram | _NoiselessProgram",
        resolver: cirq.ParamResolver,
        qubits: Sequence[cirq.Qid],
        added: Sequence[cirq.Qid],
        ones: Sequence[int] = (),
    ) -> SparseResult:
        shot, records = Shots(SparseState(len(qubits) + len(added), ones)), Records()
        runner = ShotRunner(self._rng, records)
        if isinstance(program, NoisyProgram):
            program.run(shot.state, program.draw(self._rng), self._rng, records)
        else:
            runner.run_one(program.steps, shot)
        runner.run_one(program.measurements, shot)
        outcomes = {key: rows[0, -1] for key, rows in records.to_arrays().items()}
        if added and shot.state.ones.max() >= len(qubits):  # Noise has left one of them set.
            qubits = [*qubits, *added]
        shot.state.num_qubits = len(qubits)
        return SparseResult(resolver, outcomes, qubits, shot.state)


class _NoiselessProgram:
    """A circuit's steps, and its terminal measurements, which are sampled from their end."""

    def __init__(self, layers: circuits.Layers, qubits: Sequence[cirq.Qid]) -> None:
        layers, self.measurements = split_measurements(layers, qubits)
        schedule, kickbacks = take_out_gradients(
            without_swaps(schedule_with_subroutines(layers, qubits))
        )
        instructions = InstructionCompiler(shared_qubits(schedule)).instructions(
            schedule, kickbacks
        )
        self.steps = with_forgetting(to_steps(instructions, schedule.gates))
        self.is_random = is_random(self.steps)


class _SampleJob(TrajectoryJob):
    def outcome(self, rng: np.random.Generator) -> tuple[Records, Array]:
        """The records on the way, and the qubits that are measured at the end."""
        records, measured = Records(), measured_qubits(self._program.measurements)
        return records, self.final_state(rng, records).sample(measured, 1, rng)


def _in_order(circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList) -> Sequence[cirq.Qid]:
    if isinstance(order, Sequence):
        qubits = tuple(order)
        others = [op for op in circuit.all_operations() if op.qubits != qubits]
        # An operation on the whole list shows that it has no repeats, without hashing it.
        if len(others) < sum(map(len, circuit)):
            with contextlib.suppress(KeyError):
                Positions(qubits).of(qubit for op in others for qubit in op.qubits)
                return qubits
        # Cirq hashes each qubit once more to find that a full list stays as it is.
        listed = set(order)
        is_full = all(listed.issuperset(op.qubits) for op in circuit.all_operations())
        if is_full and len(listed) == len(order):
            return qubits
    # `all_qubits` would leave a set of them all in the circuit, which counts at a million qubits.
    used = dict.fromkeys(qubit for op in circuit.all_operations() for qubit in op.qubits)
    return cirq.QubitOrder.as_qubit_order(order).order_for(used)


def _check_basis_state(value: object, name: str, qubits: Sequence[cirq.Qid]) -> int:
    wanted = f"must be an integer from 0 to 2**{len(qubits)} - 1, a basis state of these qubits"
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} is {value!r:.60}, but it {wanted}.")
    if (bits := int(value).bit_length()) > len(qubits) or int(value) < 0:
        found = f"is {value}" if bits < 200 else f"has {bits} bits"
        raise ValueError(f"{name} {found}, but it {wanted}. Is a qubit missing from qubit_order?")
    return int(value)


def _set_qubits(initial_state: Any, qubits: Sequence[cirq.Qid]) -> list[int]:
    if initial_state is None:
        return []
    if isinstance(initial_state, Mapping):
        if unknown := set(initial_state).difference(qubits):
            raise ValueError(f"initial_state sets {unknown.pop()!r}. Add it to qubit_order.")
        bits = (check_integer(initial_state.get(q, 0), f"initial_state[{q}]", 0, 1) for q in qubits)
        return [index for index, bit in enumerate(bits) if bit]
    if not isinstance(initial_state, numbers.Integral):
        raise TypeError(
            f"initial_state is {initial_state!r:.60}, but it must be a basis state: an integer, "
            "or a mapping from qubits to bits. Prepare anything else with StatePrepGate."
        )
    digits = f"{_check_basis_state(initial_state, 'initial_state', qubits):b}"
    return [len(qubits) - len(digits) + k for k, digit in enumerate(digits) if digit == "1"]
