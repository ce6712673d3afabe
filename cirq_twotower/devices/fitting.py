"""One gate of a tower as CNOTs between the neighbours of its patch."""

import functools
import itertools
from collections.abc import Iterator
from typing import cast

import cirq
import networkx as nx
import numpy as np

from cirq_twotower.devices.routing import route
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import TableRotation
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.lowering.transformers import to_cnot
from cirq_twotower.matrices.walsh import gray_flips, walsh_transform
from cirq_twotower.moments.cirq_gates import cirq_gate
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.scheduled_gate import ScheduledGate, forward_of

_LADDER_LOADERS = MultiplexedLoader(), CompactTreeLoader(tree_bits=0)
_MOST_TRIES = 100
# Further tries of the router stop at about this many operations in all.
_OPERATIONS_TO_TRY = 20_000


class Fitter:
    """Fits a gate to patches: graphs on the nodes 0, 1, …, with its data qubits first."""

    def __init__(self, gate: ScheduledGate) -> None:
        self._gate, self._num_data = gate, gate.num_qubits() - gate.num_ancillas
        forward = forward_of(gate)
        self.wants_rungs = isinstance(forward, MatrixGate) and forward._factorisation is not None
        self._ladders: MatrixGate | None = None
        if isinstance(forward, MatrixGate) and forward.loader in _LADDER_LOADERS:
            self._ladders = forward

    @property
    def num_ancillas(self) -> int:
        """The gate's own ancillas, and those that lowering it adds."""
        return 0 if self._ladders else self._lowered[1] - self._num_data

    def tries(self, patch: nx.Graph) -> Iterator[cirq.Circuit]:
        """Circuits for the gate on the patch's nodes as line qubits. Some may be shallower."""
        # Ladders fail where another gate's ancillas part the two registers.
        if self._ladders and all(min(patch[k]) < k for k in range(1, self._num_data)):
            yield self._as_ladders(self._ladders, patch)
            return
        lowered = self._lowered[0]
        size = sum(map(len, lowered)) + 1
        pairs = ([cast(cirq.LineQubit, q).x for q in op.qubits] for op in lowered.all_operations())
        if self.wants_rungs and all(patch.has_edge(*pair) for pair in pairs if len(pair) == 2):
            yield lowered
            return
        has_choice = self.wants_rungs or len(patch) > self._num_data + 1
        tries = min(1 + _OPERATIONS_TO_TRY // size, _MOST_TRIES) if has_choice else 1
        for seed in range(tries):
            yield to_cnot(route(lowered, patch, self._num_data, seed)) if patch else lowered

    @functools.cached_property
    def _lowered(self) -> tuple[cirq.Circuit, int]:
        """The gate in CNOTs on line qubits, and how many of those it takes."""
        own = cirq.LineQubit.range(self._gate.num_qubits())
        lowered = to_cnot(cirq.Circuit(self._gate.on(*own)))
        qubits = [*own, *sorted(lowered.all_qubits().difference(own))]
        lines = dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
        return lowered.transform_qubits(lambda qubit: lines[qubit]), len(qubits)

    def _as_ladders(self, forward: MatrixGate, patch: nx.Graph) -> cirq.Circuit:
        rotations, phase = forward.table_rotations()
        operations = [op for rotation in rotations for op in _neighbour_ladder(rotation, patch)]
        if phase:
            operations.append(cirq_gate(Op.PHASE, (), phase).on())
        return to_cnot(
            cirq.Circuit(operations if forward is self._gate else cirq.inverse(operations))
        )


def _neighbour_ladder(rotation: TableRotation, patch: nx.Graph) -> Iterator[cirq.Operation]:
    """The rotation on line qubits. In `patch`, each of 1, 2, … must touch an earlier node.

    A ladder only needs its target to pass through every parity of its controls. So a far control
    need not reach the target itself: the controls between them pass on a running XOR, while the
    target is busy rotating, and the nearest one adds it. Each control then stands for the parity of
    its whole path, and the Gray code uses the shortest paths most often.
    """
    target = rotation.target
    qubits = cirq.LineQubit.range(target + 1)
    routes = nx.single_target_shortest_path(patch.subgraph(range(target + 1)), target)
    paths = sorted((routes[control] for control in range(target)), key=lambda p: (len(p), p))
    angles = walsh_transform(rotation.angles) * (rotation.sign / 2**target)
    parity = 0
    # The code is a cycle. Begun at its third step, it ends on a short path, which is soon undone.
    for flip in np.roll(gray_flips(target), -2).tolist():
        yield cirq_gate(rotation.axis, (), float(angles[parity])).on(qubits[target])
        if paths:
            path = paths[flip]
            *relay, last = (cirq.CNOT(qubits[a], qubits[b]) for a, b in itertools.pairwise(path))
            yield from (*relay, last, *reversed(relay))
            parity ^= sum(1 << (target - 1 - control) for control in path[:-1])
