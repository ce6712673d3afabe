"""Parting episodes that a compiler has run together by merging one-qubit gates.

If an AND† and a later AND share a target, the last rotation of one cancels the first of the other,
and the qubit waits in superposition between them. Inserting V† and V there changes nothing, and
lets each of the two close by itself.

Take controls a and b, and a target t. As lowered, an AND† and the next AND are

    Ry(π/4) CX(b) Ry(π/4) CX(a) Ry(-π/4) CX(b) Ry(-π/4)     Ry(π/4) CX(b) Ry(π/4) CX(a) …

Merged, the two rotations in the middle vanish, so after the third CNOT t holds V|0⟩ or V|1⟩, for
V = Ry(π/4), whatever a and b are. That is a *resting point*. It is found by multiplying out the
gates for some random values of the controls, and seeing that all the products share one basis.
"""

import collections
import random
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.sim.circuit.instructions import Instruction, TargetGate

# Random basis states on which gates are tried, as the bits of one integer for each qubit.
_SAMPLES = 64
_CNOTS_OF_AND, _ZERO = 3, 1e-12

# The gates on one target, by index, each with the samples in which its controls hold.
_Run = list[tuple[int, int]]


def split_merged_episodes(instructions: Sequence[Instruction]) -> list[Instruction]:
    """The instructions, with V†, a read of the qubit and V wherever that closes an episode."""
    bases = {
        index: basis
        for run in _interrupted_runs(instructions)
        for index, basis in _resting_points(instructions, run)
    }
    result = []
    for index, instruction in enumerate(instructions):
        result.append(instruction)
        if (basis := bases.get(index)) is not None:
            moment, target = instruction.moment, instruction.qubits[-1:]
            result += [
                Instruction.of_gate(moment, TargetGate.rounded(basis.conj().T), target),
                Instruction(moment, target, ()),
                Instruction.of_gate(moment, TargetGate.rounded(basis), target),
            ]
    return result


def _interrupted_runs(instructions: Sequence[Instruction]) -> Iterator[_Run]:
    """The long runs of gates on an open qubit during which one of their controls changes."""
    rng = random.Random(0)
    samples: dict[Hashable, int] = collections.defaultdict(lambda: rng.getrandbits(_SAMPLES))
    runs: dict[Hashable, _Run] = {}
    last_write: dict[Hashable, int] = {}

    def is_interrupted(run: _Run) -> bool:
        uses = [(index, qubit) for index, _ in run for qubit in instructions[index].qubits[:-1]]
        return len(uses) > _CNOTS_OF_AND and any(last_write.get(q, -1) > i for i, q in uses)

    for index, (_, reads, writes, gate, qubits, _, _) in enumerate(instructions):
        target = qubits[-1] if gate else None
        for wire in reads + writes:
            if wire != target and wire in runs and is_interrupted(run := runs.pop(wire)):
                yield run
        fires = 2**_SAMPLES - 1
        if gate:
            for control, value in zip(qubits, gate.control_values, strict=False):
                fires &= samples[control] if value else ~samples[control]
            if gate.branches or target in runs:
                runs.setdefault(target, []).append((index, fires))
        for wire in writes:
            last_write[wire] = index
            if gate and not gate.matrix[0, 0]:
                samples[wire] ^= fires
            else:
                samples.pop(wire, None)
    yield from filter(is_interrupted, runs.values())


def _resting_points(instructions: Sequence[Instruction], run: _Run) -> Iterator[tuple[int, Array]]:
    """The gates after which the run so far only permutes basis states, but for one fixed V."""
    gates = [gate for index, _ in run if (gate := instructions[index].gate)]
    last_branching = max(k for k, gate in enumerate(gates) if gate.branches)
    controlled = [k for k, gate in enumerate(gates[:last_branching]) if gate.control_values]
    products, count = np.zeros((_SAMPLES, 2, 2), complex) + np.eye(2), 0
    # After the last controlled gate there is nothing to wait for.
    for (index, fires), gate in zip(run[: max(controlled, default=0)], gates, strict=False):
        chosen = np.unpackbits(np.array([fires], np.uint64).view(np.uint8)).view(bool)
        products[chosen] = gate.matrix @ products[chosen]
        count += bool(gate.control_values)
        if gate.control_values and count >= _CNOTS_OF_AND:
            basis = products[0].copy()
            if (abs(basis[:, 0].conj() @ products).min(axis=1) < _ZERO).all():
                yield index, basis
                products[:], count = basis, 0
