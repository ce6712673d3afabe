"""Small gates of every kind, and the ways to derive and store them."""

import pickle

import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.moments.cirq_gates import ControlledRotationGate
from tests.support import NARROW_LOADERS, random_chain

NAMES = {"cirq": cirq, "cirq_twotower": ctt, "np": np, "sympy": sympy}
MATRIX_GATES = {
    "V": ctt.RowNormsGate,
    "U": ctt.RowStatesGate,
    "SP": ctt.StatePrepGate,
    "MSP": ctt.ModularStatePrepGate,
}
FORMS = {
    "plain": lambda gate: gate,
    "inverse": cirq.inverse,
    "controlled": lambda gate: gate.controlled(),
    "inverse-on-0": lambda gate: cirq.inverse(gate).controlled(control_values=[0]),
}


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


def matrix_of(shape, is_complex, seed=1):
    return random_chain(shape, is_complex, seed)[0]


def unitary_gate(role, transposed=False):
    # Neither symmetric nor real, and with a phase that only a control can see.
    q = cirq.LineQubit(0)
    circuit = cirq.FrozenCircuit(cirq.ry(0.7)(q), cirq.T(q), cirq.global_phase_operation(1j))
    return ctt.UnitaryFactorGate(circuit, 1, role, transposed)


def matrix_gates(shape, loaders=NARROW_LOADERS):
    return {
        f"{name}-{loader_name}-{kind}": gate(matrix_of(shape, kind == "complex"), loader)
        for name, gate in MATRIX_GATES.items()
        for loader_name, loader in loaders.items()
        for kind in ("real", "complex")
    }


def product_gate(**options):
    """Two matrices in a tower that succeeds with an amplitude of about 0.7."""
    return ctt.ProductGate(ctt.TwoTower(random_chain([2, 2, 1], is_complex=True)), **options)


OTHER_GATES = {
    "QRAM": ctt.QRAMGate([1, 3, 2], 2),
    "QRAM-one-word": ctt.QRAMGate([2], 2),
    "QRAM-zeros": ctt.QRAMGate([0, 0], 1),
    "BB": ctt.BucketBrigadeQRAMGate([1, 0], 1),
    "BB-budget": ctt.BucketBrigadeQRAMGate([1, 0, 1], 1, tree_bits=0),
    "lookup": ctt.LookupGate([1, 0, 0, 0], 1),
    "memory": ctt.QuantumMemoryGate(1, 1),
    "memory-one-cell": ctt.QuantumMemoryGate(0, 2),
    "add": ctt.SignedAddGate(2),
    "unitary-prepare": unitary_gate("prepare"),
    "unitary-contract": unitary_gate("contract"),
    "unitary-modular": unitary_gate("modular"),
    "unitary-transposed": unitary_gate("modular", transposed=True),
    "and": ctt.AndGate([0, 1]),
    "unand": ctt.AndGate(uncompute=True),
    "routing-swap": ctt.RoutingSwapGate(0),
    "zero-swap": ctt.ZeroControlledSwapGate(),
    "controlled-ry": ControlledRotationGate("y", 7.0, [1]),
    "controlled-rz": ControlledRotationGate("z", -0.3, [0, 1]),
    "reflection": ctt.ReflectionGate(3, 0.4),
    "reflection-tree": ctt.ReflectionGate(3, use_ancillas=True),
    "reflection-scalar": ctt.ReflectionGate(0, 0.4),
    "encoding": ctt.ChainBlockEncoding(random_chain([2, 2, 1], is_complex=True)),
    "encoding-staged": ctt.ChainBlockEncoding(random_chain([2, 2, 2]), stage_size=1),
    "encoding-unitary": ctt.ChainBlockEncoding([cirq.ry(0.7), cirq.T]),
    "encoding-pipelined": ctt.ChainBlockEncoding([[[-3, 4j]]], ctt.PipelinedLoader()),
    "sequential": ctt.SequentialBlockEncoding(random_chain([2, 2, 1], is_complex=True)),
    "sequential-unitary": ctt.SequentialBlockEncoding([cirq.ry(0.7), [[1, 2], [0, -1]]]),
    "product": product_gate(transposed=True, conjugated=True),
    "product-modular": product_gate(modular=True),
    "product-amplified": product_gate(amplitude=0.7, rounds=1),
    "product-sequential": ctt.ProductGate(ctt.SequentialCircuit([[[1, -2], [0, 3]], [1, 1j]])),
    "V-scalar": ctt.RowNormsGate([[-2]]),
    "U-column": ctt.RowStatesGate([[-2], [1j]]),
    "SP-scalar": ctt.StatePrepGate([[3 - 4j]]),
    "MSP-scalar": ctt.ModularStatePrepGate([[-2]]),
    "MSP-column": ctt.ModularStatePrepGate([-3, 4j]),
}
SMALL_GATES = matrix_gates((2, 2)) | OTHER_GATES


def read_json(text):
    return cirq.read_json(json_text=text, resolvers=ctt.JSON_RESOLVERS)


STORES = {
    "repr": lambda value: eval(repr(value), dict(NAMES)),
    "json": lambda value: read_json(cirq.to_json(value)),
    "pickle": lambda value: pickle.loads(pickle.dumps(value)),
}
