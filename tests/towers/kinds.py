"""One small circuit of every kind, for a chain of four factors."""

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import product_of

PLAIN = ctt.MultiplexedLoader()


def amplified(chain, loader=PLAIN, kind=ctt.TwoTower):
    return ctt.AmplifiedCircuit(kind(chain, loader), np.linalg.norm(product_of(chain)))


def prepared(matrix, loader=PLAIN):
    """A circuit of one's own, which happens to be SP."""
    gate = ctt.StatePrepGate(matrix, loader)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    (_, rows), (_, columns) = gate.register_sizes
    ends = qubits[:rows], qubits[rows : rows + columns]
    circuit = cirq.Circuit(gate.on(*qubits))
    return ctt.PreparedMatrix(circuit, *ends, np.linalg.norm(matrix), shape=matrix.shape)


KINDS = {
    "towers": ctt.TwoTower,
    "two-matrix": lambda m, loader: ctt.TwoMatrixCircuit(m[0] @ m[1], m[2] @ m[3], loader),
    "hybrid": lambda m, loader: ctt.HybridCircuit(m, loader, stage_size=2),
    "hybrid-middle": lambda m, loader: ctt.HybridCircuit(m, loader, stage_size=1, start=2),
    "sequential": ctt.SequentialCircuit,
    "sequential-first": lambda m, loader: ctt.SequentialCircuit(m, loader, start=0),
    "sequential-last": lambda m, loader: ctt.SequentialCircuit(m, loader, start=-1),
    "amplified": amplified,
    "prepared": lambda m, loader: prepared(product_of(m), loader),
    "nested": lambda m, loader: ctt.TwoTower([m[0], amplified(m[1:3], loader), m[3]], loader),
    "nested-mirrored": lambda m, loader: ctt.TwoTower([m[0], amplified(m[1:], loader)], loader),
    "nested-both-ends": lambda m, loader: ctt.TwoTower(
        [amplified(m[:2], loader), ctt.SequentialCircuit(m[2:], loader)], loader
    ),
    "nested-in-sequence": lambda m, loader: ctt.SequentialCircuit(
        [amplified(m[:2], loader), m[2], prepared(m[3], loader)], loader
    ),
    "option": lambda m, loader: ctt.plan(m, loaders=[loader], methods=["sequential"]).best,
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
