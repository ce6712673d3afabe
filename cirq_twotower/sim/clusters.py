"""Multiplying out thousands of gates on a few qubits, such as those of a synthesised unitary.

Ladders do not help there, since the target changes with almost every gate, and each gate would
take a pass over all the branches. A *cluster* is a stretch of gates that stays on a few qubits.
"""

from collections.abc import Iterator

import numpy as np

from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.sim.multiplexer import HADAMARD, NO_QUBITS, Multiplexer, rotation_matrices
from cirq_twotower.sim.sparse.state import kernels

_CLUSTER_QUBITS = 6
# On more qubits, a gate's branches may be few, and a cluster's matrix would not repay its cost.
_MOST_QUBITS = 20
_FEWEST_TARGET_CHANGES = 500


def is_worth_clustering(schedule: Schedule) -> bool:
    """Whether it is a long, narrow circuit of one-qubit gates with one control at most."""
    table = schedule.gates
    return bool(
        not schedule.calls
        and np.count_nonzero(np.diff(table.targets[:, 0])) >= _FEWEST_TARGET_CHANGES
        and max(table.targets.max(), table.controls.max(initial=0)) < _MOST_QUBITS
        and not (table.op == int(Op.SWAP)).any()
        and not (table.controls[:, 1:] != NO_QUBIT).any()
    )


def fuse_clusters(table: GateTable) -> Iterator[Multiplexer]:
    """One matrix for each cluster of a table that `is_worth_clustering`."""
    # The open clusters share no qubit. Each has its rows, under the set of its qubits.
    clusters: dict[frozenset[int], list[int]] = {}
    for row, used in enumerate(np.hstack([table.targets, table.controls]).tolist()):
        # A global phase has no qubit, and may go with any.
        own = frozenset(used) - {NO_QUBIT} or frozenset([0])
        met = [qubits for qubits in clusters if qubits & own]
        if len(own.union(*met)) > _CLUSTER_QUBITS:
            yield from (_product(table, clusters.pop(qubits), qubits) for qubits in met)
            met = []
        rows = clusters.pop(met[0]) if met else []
        for qubits in met[1:]:
            rows += clusters.pop(qubits)
        rows.append(row)
        clusters[own.union(*met)] = rows
    yield from (_product(table, rows, qubits) for qubits, rows in clusters.items())


def _product(table: GateTable, rows: list[int], qubits: frozenset[int]) -> Multiplexer:
    gates, targets = table[np.array(rows)], np.array(sorted(qubits))
    matrices = rotation_matrices(gates.op, gates.angle)
    matrices[gates.op == int(Op.X)] = [[0, 1], [1, 0]]
    matrices[gates.op == int(Op.H)] = HADAMARD
    is_phase = gates.op == int(Op.PHASE)
    matrices[is_phase] = np.exp(1j * gates.angle[is_phase])[:, None, None] * np.eye(2)

    # Each qubit's bit in the index of a basis state. `NO_QUBIT` reads the last entry, a 0.
    bits = np.zeros(targets[-1] + 2, int)
    bits[targets] = 1 << np.arange(len(targets))[::-1]
    controls = bits[gates.controls]
    product = np.eye(1 << len(targets), dtype=complex)
    wanted = (controls * gates.control_values).sum(axis=1)
    kernels().multiply_gates(product, matrices, bits[gates.targets[:, 0]], controls.sum(1), wanted)
    return Multiplexer(NO_QUBITS, targets, product[None])
