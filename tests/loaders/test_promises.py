"""Every promise must hold on every input whose ancillas are 0, or a lowered circuit is wrong."""

import collections

import attrs
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.moments.cirq_gates import rows_of
from cirq_twotower.moments.gate_table import Op, Promise
from cirq_twotower.moments.level import Level
from tests.cirq_protocols.cases import FORMS, MATRIX_GATES, each
from tests.support import NARROW_LOADERS, PRECISE_LOADERS, random_chain, real_and_complex

# A loader that keeps a register in superposition has a branch for each of its values.
LOADERS = {
    name: attrs.evolve(loader, precision=3) if hasattr(loader, "precision") else loader
    for name, loader in (NARROW_LOADERS | PRECISE_LOADERS).items()
} | {"direct": ctt.BucketBrigadeLoader(precision=3, tree_bits=2)}


def one_qubit_matrix(op, angle):
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return {
        Op.H: np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        Op.RY: np.array([[cos, -sin], [sin, cos]]),
        Op.RZ: np.diag([cos - 1j * sin, cos + 1j * sin]),
    }[op]


def run_and_check(schedule, num_inputs):
    """Runs all inputs at once, with random weights so that none hides another.

    Returns how often each promise was checked.
    """
    bits = np.zeros((2**num_inputs, schedule.num_qubits), bool)
    bits[:, :num_inputs] = np.arange(len(bits))[:, None] >> np.arange(num_inputs) & 1
    amplitudes = np.exp(2j * np.pi * np.random.default_rng(0).random(len(bits)))
    assert not schedule.calls
    checked = collections.Counter()
    for moment, (op, values, angle, promise), wires in rows_of(schedule.gates):
        targets = wires[len(values) :]
        fires = (bits[:, wires[: len(values)]] == values).all(axis=1)
        broken = f"{promise.name} is broken in moment {moment}, on {wires}"
        assert promise != Promise.AND or not bits[:, targets[0]].any(), broken
        assert promise != Promise.ROUTING or not bits[~fires, targets[1]].any(), broken
        if op == Op.X:
            bits[:, targets[0]] ^= fires
        elif op == Op.SWAP:
            bits[np.ix_(fires, targets)] = bits[np.ix_(fires, targets[::-1])]
        elif op == Op.PHASE:
            amplitudes[fires] *= np.exp(1j * angle)
        else:
            bits, amplitudes = turn(
                bits, amplitudes, fires, targets[0], one_qubit_matrix(op, angle)
            )
        assert promise != Promise.UNAND or not bits[:, targets[0]].any(), broken
        checked[promise] += 1
    assert not bits[:, num_inputs:].any()
    return checked


def turn(bits, amplitudes, fires, target, matrix):
    old, flipped = bits[:, target].astype(int), bits[fires]
    flipped[:, target] ^= True
    stays = amplitudes * np.where(fires, matrix[old, old], 1)
    parts = np.append(stays, (amplitudes * matrix[1 - old, old])[fires])
    both = np.vstack([bits, flipped])
    packed = np.ascontiguousarray(np.packbits(both, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, branch = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(branch, parts.real) + 1j * np.bincount(branch, parts.imag)
    alive = abs(sums) > 1e-10
    return both[first[alive]], sums[alive]


def check(gate):
    return run_and_check(gate.schedule(Level.ELEMENTARY), gate.num_qubits() - gate.num_ancillas)


@each("loader", LOADERS)
@each("form", FORMS)
@real_and_complex
def test_loaders_keep_their_promises(loader, form, is_complex):
    (matrix,) = random_chain([4, 4], is_complex)
    holed = matrix * [[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 1, 0], [1, 1, 0, 1]]
    check(form(ctt.StatePrepGate(matrix, loader)))
    for make in MATRIX_GATES.values():
        check(form(make(holed, loader)))


@each("form", FORMS)
@pytest.mark.parametrize("tree_bits", [None, 0, 1, 2, 5, 6])
def test_queries_keep_their_promises(form, tree_bits):
    words = np.random.default_rng(0).integers(4, size=256)
    checked = check(form(ctt.BucketBrigadeQRAMGate(words, 2, tree_bits)))
    assert checked[Promise.AND] == checked[Promise.UNAND]
    assert (checked[Promise.AND] > 0) == (tree_bits is not None)
    assert (checked[Promise.ROUTING] > 0) == (tree_bits not in (0, 1))


@each(
    "loader", {name: LOADERS[name] for name in ("bucket-brigade", "budget", "direct", "pipelined")}
)
def test_the_trees_promise_all_that_they_can(loader):
    table = ctt.StatePrepGate(random_chain([8, 8])[0], loader).schedule().gates
    on_three_qubits = (np.hstack([table.controls, table.targets]) >= 0).sum(axis=1) == 3
    assert on_three_qubits.any()
    assert table.promise[on_three_qubits].all()


@pytest.mark.parametrize("promise", [Promise.AND, Promise.UNAND, Promise.ROUTING])
def test_the_check_sees_a_false_promise(promise):
    tree_bits = None if promise == Promise.ROUTING else 2
    schedule = ctt.BucketBrigadeQRAMGate(range(16), 4, tree_bits).schedule()
    table = schedule.gates
    if promise == Promise.ROUTING:
        is_swap = (table.op == Op.SWAP)[:, None]
        table = attrs.evolve(
            table, targets=np.where(is_swap, table.targets[:, ::-1], table.targets)
        )
    else:
        table = attrs.evolve(table, promise=np.where(table.promise == promise.inverse, promise, 0))
    with pytest.raises(AssertionError, match=f"{promise.name} is broken"):
        run_and_check(attrs.evolve(schedule, gates=table), 8)
