"""Turning instructions into steps, with each run of gates on one target multiplied out."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import GateTable
from cirq_twotower.sim.circuit.instructions import ROUNDOFF, Instruction, TargetGate
from cirq_twotower.sim.circuit.ordering import Episodes, closing_order
from cirq_twotower.sim.circuit.steps import CircuitStep, DropResidue
from cirq_twotower.sim.ladders import fuse_ladders
from cirq_twotower.sim.multiplexer import NO_QUBITS, Multiplexer

# A run is multiplied out for each value of up to this many controls. `fuse_ladders` is quicker
# for wide ladders, and takes over at the second number where it can.
_MOST_SELECTS, _MOST_SELECTS_OF_ROWS = 10, 6


def to_steps(instructions: Sequence[Instruction], table: GateTable) -> list[CircuitStep]:
    """Steps with the effect of the instructions, whose rows are in `table`."""
    episodes = Episodes(instructions)
    steps: list[CircuitStep] = []
    rows: list[int] = []

    def add(more: Sequence[CircuitStep]) -> None:
        if rows:
            gates = table[np.array(rows)]
            # Rows of one moment share no qubit, so those that are still adjacent stay together.
            steps.extend(fuse_ladders(gates.at(np.cumsum(np.diff(gates.moment, prepend=0) != 0))))
            rows.clear()
        steps.extend(more)

    for indices in _runs(instructions, closing_order(instructions, episodes)):
        run = [instructions[index] for index in indices]
        firsts = {episodes.first_of[index] for index in indices if index in episodes.first_of}
        is_whole = firsts.issubset(indices)
        if _stays_in_table(run):
            rows += [instruction.row for instruction in run]
        else:
            add(parts := steps_of(run))
            is_whole &= len(parts) == 1
        # An episode that is multiplied out whole leaves no residue.
        if firsts and run[0].gate and not is_whole:
            add([DropResidue(np.array(run[0].qubits[-1:]))])
    add([])
    return steps


def steps_of(run: Sequence[Instruction]) -> Sequence[CircuitStep]:
    """The steps of one instruction that is no row, or of a run of gates on one target."""
    if run[0].gate is None:
        return run[0].steps
    parts: list[list[Instruction]] = []
    selects: set[int] = set()
    for instruction in run:
        selects.update(instruction.qubits[:-1])
        if not parts or len(selects) > _MOST_SELECTS:
            parts.append([])
            selects = set(instruction.qubits[:-1])
        parts[-1].append(instruction)
    return list(map(_as_multiplexer, parts))


def _runs(instructions: Sequence[Instruction], order: list[int]) -> Iterator[list[int]]:
    """Groups neighbours that have the same single target. All others stand alone."""

    def target(index: int) -> int:
        return instructions[index].qubits[-1] if instructions[index].gate else -1 - index

    return (list(run) for _, run in itertools.groupby(order, target))


def _stays_in_table(run: Sequence[Instruction]) -> bool:
    if any(instruction.row < 0 for instruction in run):
        return False
    if not any(instruction.gate and instruction.gate.branches for instruction in run):
        return True
    return len({q for instruction in run for q in instruction.qubits[:-1]}) > _MOST_SELECTS_OF_ROWS


def _as_multiplexer(run: Sequence[Instruction]) -> Multiplexer:
    target = np.array(run[0].qubits[-1:])
    if len(run) == 1 and (gate := run[0].gate):
        controls = np.array(run[0].qubits[:-1], int)
        return Multiplexer(NO_QUBITS, target, gate.matrix[None], controls, gate.control_values)
    places: dict[int, int] = {}
    gates = tuple(
        (instruction.gate, *(places.setdefault(q, len(places)) for q in instruction.qubits[:-1]))
        for instruction in run
    )
    return Multiplexer(np.array(list(places), int), target, _multiply(gates, len(places)))


@functools.lru_cache(maxsize=1024)
def _multiply(gates: tuple[tuple[TargetGate, *tuple[int, ...]], ...], num_selects: int) -> Array:
    """The product for each value of the selects. Each gate comes with its controls' places."""
    shape = (*[2] * num_selects, 2, 2)
    product, size = np.zeros(shape, complex) + np.eye(2), np.zeros(shape) + np.eye(2)
    for gate, *places in gates:
        fixed = dict(zip(places, map(int, gate.control_values), strict=True))
        where = tuple(fixed.get(place, slice(None)) for place in range(num_selects))
        product[where] = gate.matrix @ product[where]
        size[where] = np.minimum(abs(gate.matrix) @ size[where], 1)
    # An entry far below the terms that were summed for it is their rounding, and no amplitude.
    product[abs(product) <= (16 + 4 * len(gates)) * ROUNDOFF * size] = 0
    return product.reshape(-1, 2, 2)
