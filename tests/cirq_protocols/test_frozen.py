"""The files in frozen/ must open in every release. Add to them, but never rewrite one."""

import inspect
import json
import pathlib

import attrs
import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.gates.spectral import SpectralGate
from cirq_twotower.moments.cirq_gates import ControlledRotationGate
from cirq_twotower.moments.foreign import ExactGate
from cirq_twotower.value import ADDED_LATER, Value
from tests.cirq_protocols.cases import read_json
from tests.support import amplitudes_on, assert_close, circuit_of

FROZEN = pathlib.Path(__file__).with_name("frozen")
HALF = np.sqrt(0.5)
M = np.array([[1, -2j], [-2, 4]])  # Its rows have the norms √5 and √20, and it has the norm 5.
SP = ctt.StatePrepGate(M)
a = sympy.Symbol("a")
RY = cirq.FrozenCircuit(cirq.ry(2 * np.arctan2(4, 3))(cirq.q(0)))  # [[.6, -.8], [.8, .6]]


def ket(index, size):
    return np.eye(size)[index]


# Each file's value and qubits; then a basis state of its leading qubits, and what that becomes.
GATES = {
    "QRAMGate": (ctt.QRAMGate([1, 3, 2], 2), 4, 0b10_11, ket(0b10_01, 16)),
    "BucketBrigadeQRAMGate": (
        ctt.BucketBrigadeQRAMGate([1, 3, 2], 2, tree_bits=1),
        7,
        0b10_11,
        ket(0b10_01, 16),
    ),
    "LookupGate": (
        ctt.LookupGate([1, 3, 2, 0, 3, 3, 1], 2, 20, split=(2, True, True, 2, 2)),
        22,
        0b010_11,
        ket(0b010_01, 32),
    ),
    "QuantumMemoryGate": (ctt.QuantumMemoryGate(2, 1), 15, 0b10_1_0100, ket(0b10_0_0110, 128)),
    "SignedAddGate": (ctt.SignedAddGate(2), 6, 0b1_01_11, ket(0b1_01_10, 32)),
    "RowNormsGate": (ctt.RowNormsGate(M), 1, 0, np.array([1, 2]) / np.sqrt(5)),
    "RowStatesGate": (ctt.RowStatesGate(M), 2, 0b10, np.array([0, 0, -1, 2]) / np.sqrt(5)),
    "StatePrepGate": (SP, 2, 0, M.ravel() / 5),
    "ModularStatePrepGate": (
        ctt.ModularStatePrepGate(M),
        2,
        0b10,
        np.array([-2, 4, -1, 2]) / 5,
    ),
    # It takes column 1 to row 0, with -3/4 of the amplitude where the slack qubit is 0.
    "SpectralGate": (
        SpectralGate([[0, -3], [4, 0]], ctt.SchmidtLoader()),
        3,
        0b0_1,
        -0.75 * ket(0b0_0, 4),
    ),
    "InverseGate": (ctt.StatePrepGate([3, 4]) ** -1, 1, 0, [0.6, -0.8]),
    "ShallowControlledGate": (
        SP.controlled(control_values=[1, 0]),
        4,
        0b10_00,
        np.kron(ket(0b10, 4), M.ravel() / 5),
    ),
    "UnitaryFactorGate": (
        ctt.UnitaryFactorGate(RY, 1, "prepare", transposed=True),
        2,
        0,
        HALF * np.array([0.6, 0.8, -0.8, 0.6]),
    ),
    "AndGate": (ctt.AndGate([1, 0]), 3, 0b100, ket(0b101, 8)),
    "ExactGate": (ExactGate(cirq.S, adjoint=True), 1, 1, [0, -1j]),
    "RoutingSwapGate": (ctt.RoutingSwapGate(0), 3, 0b010, ket(0b001, 8)),
    "ZeroControlledSwapGate": (ctt.ZeroControlledSwapGate(), 3, 0b001, ket(0b010, 8)),
    "ControlledRotationGate": (
        ControlledRotationGate("y", np.pi / 2, [0]),
        2,
        0,
        [HALF, HALF, 0, 0],
    ),
    "ReflectionGate": (ctt.ReflectionGate(3, np.pi / 2, True), 4, 0, 1j * ket(0, 8)),
    "ChainBlockEncoding": (
        ctt.ChainBlockEncoding([M, RY], stage_size=1),
        3,
        1,
        M @ [-0.8, 0.6] * HALF / 5,
    ),
    "ProductGate": (
        ctt.ProductGate(
            ctt.TwoTower([M, [[0, 1], [1, 0]]]), transposed=True, amplitude=HALF, rounds=1
        ),
        4,
        0,
        M[:, ::-1].T.ravel() / 5,
    ),
    # The magnitudes of this matrix have the eigenvalues 3 and -1.
    "SequentialBlockEncoding": (
        ctt.SequentialBlockEncoding([[[1, -2j], [2, 1]], RY]),
        3,
        1,
        np.array([-0.8 - 1.2j, -1]) / 3,
    ),
}
# Each file's value, and the qubits and the state of SP of [[3, 0], [0, -4]]. With 3 bits an angle
# is a multiple of π/2.
LOADERS = {
    "MultiplexedLoader": (ctt.MultiplexedLoader(), 2, [0.6, 0, 0, -0.8]),
    "OracleLoader": (ctt.OracleLoader(3), 5, [HALF, 0, 0, -HALF]),
    "BucketBrigadeLoader": (ctt.BucketBrigadeLoader(40, tree_bits=1), 44, [0.6, 0, 0, -0.8]),
    "CompactTreeLoader": (ctt.CompactTreeLoader(1), 5, [0.6, 0, 0, -0.8]),
    "LookupLoader": (ctt.LookupLoader(40, max_ancillas=200), 121, [0.6, 0, 0, -0.8]),
    "SchmidtLoader": (ctt.SchmidtLoader(1), 2, [0, 0, 0, -1]),
    "PipelinedLoader": (ctt.PipelinedLoader(), 9, [0.6, 0, 0, -0.8]),
}
# Each file's value, and what that is for a = 2.
EXPRESSIONS = {
    "Formula": (sympy.conjugate(sympy.I * a) / 2 + 0.5 * sympy.cos(sympy.pi * a) ** 2, 0.5 - 1j),
    "AssumedSymbol": (sympy.Symbol("a", positive=True), 2),
}
# Each file's circuit, whose product is M·v.
v, q = np.array([3, -4]), cirq.LineQubit(0)
STATE = ctt.PreparedMatrix(cirq.Circuit(cirq.ry(2 * np.arctan2(-4, 3))(q)), [q], [], 5)
PRODUCTS = {
    "TwoTower": ctt.TwoTower([M, v], registers=[[q], [q + 1], []]),
    "NestedTower": ctt.NestedTower([ctt.TwoTower([M]), ctt.TwoTower([v])]),
    "TwoMatrixCircuit": ctt.TwoMatrixCircuit(M, v),
    "SequentialCircuit": ctt.SequentialCircuit([M, v], ctt.CompactTreeLoader(), start=1),
    "HybridCircuit": ctt.HybridCircuit([M, np.eye(2), v], stage_size=1, start=2),
    "AmplifiedCircuit": ctt.AmplifiedCircuit(ctt.TwoTower([M, v]), np.linalg.norm(M @ v)),
}
OTHER_PRODUCTS = ["PreparedMatrix", "PlanOption", "Nested"]
TYPES = [
    *GATES,
    *LOADERS,
    *EXPRESSIONS,
    *PRODUCTS,
    *OTHER_PRODUCTS,
    "SparseMatrix",
    "EncodingChoices",
    "ConditionalPhase",
]
TYPES += ["StoredSchmidtLoader", "SchmidtCircuits"]
CIRCUITS = ["circuit-whole", "circuit-operators", "circuit-queries", "circuit-gates"]


def text_of(name):
    return (FROZEN / f"{name}.json").read_text()


def test_every_type_has_a_file_and_every_file_a_test():
    types = {
        name.removeprefix("cirq_twotower.")
        for name, cls in Value.by_json_type.items()
        if name.startswith("cirq_twotower.") and not inspect.isabstract(cls)
    }
    assert types <= set(TYPES)
    assert {path.stem for path in FROZEN.iterdir()} == {*TYPES, *CIRCUITS}


@pytest.mark.parametrize("name", GATES)
def test_a_stored_gate_does_what_it_did(name):
    value, num_qubits, before, after = GATES[name]
    gate = read_json(text_of(name))
    assert (type(gate).__name__, gate, gate.num_qubits()) == (name, value, num_qubits)
    register = cirq.LineQubit.range(len(after).bit_length() - 1)
    assert_close(amplitudes_on(circuit_of(gate), register, before), after)


@pytest.mark.parametrize("name", LOADERS)
def test_a_stored_loader_does_what_it_did(name):
    value, num_qubits, state = LOADERS[name]
    gate = ctt.StatePrepGate([[3, 0], [0, -4]], read_json(text_of(name)))
    assert (gate.loader, gate.num_qubits()) == (value, num_qubits)
    assert_close(amplitudes_on(circuit_of(gate), cirq.LineQubit.range(2)), state)


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_a_stored_expression_means_what_it_did(name):
    value, number = EXPRESSIONS[name]
    expression = read_json(text_of(name))
    assert expression == value
    gate = cirq.resolve_parameters(ctt.StatePrepGate([expression, 1]), {a: 2})
    assert_close(gate.matrix.ravel(), [number, 1])


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_stored_product_circuit_multiplies_as_it_did(name):
    product = read_json(text_of(name))
    assert (type(product).__name__, product.circuit()) == (name, PRODUCTS[name].circuit())
    assert_close(ctt.simulate(product, "sparse").product, M @ v)


@pytest.mark.parametrize("name", OTHER_PRODUCTS)
def test_a_stored_factor_is_what_it_was(name):
    """Each holds v: as a circuit of one's own, as a plan's option, and as a transposed row."""
    tower = ctt.TwoTower([M, read_json(text_of(name))])
    assert_close(ctt.simulate(tower, "sparse").product.ravel(), M @ v)


def test_a_stored_sparse_matrix_keeps_its_qubits():
    gate = ctt.StatePrepGate(read_json(text_of("SparseMatrix")), ctt.CompactTreeLoader(4))
    assert gate.num_qubits() == 16  # Without the 0 that it lists, there would be 13.
    state = amplitudes_on(circuit_of(gate), cirq.LineQubit.range(5))
    assert_close(state, 0.6 * ket(0b00_001, 32) - 0.8 * ket(0b10_100, 32))


def test_stored_schmidt_circuits_are_kept():
    """They are Ry(2·atan(4/3)) and a CNOT, and then Ry(2π) on each qubit, which changes nothing."""
    loader = read_json(text_of("StoredSchmidtLoader"))
    assert loader.circuits == read_json(text_of("SchmidtCircuits"))
    gate = ctt.StatePrepGate([[3, 0], [0, 4]], loader)
    assert len(gate.schedule().gates) == 4
    assert_close(cirq.unitary(gate), cirq.unitary(cirq.CNOT) @ np.kron(cirq.unitary(RY), np.eye(2)))


def test_stored_choices_are_kept():
    """For u = (1, 2), the gains A·Aᵀu / u are 13 and 7, so the subnormalization is √13."""
    fresh = ctt.SequentialBlockEncoding([[[1, -2], [2, 1]]], ctt.CompactTreeLoader())
    stored = json.loads(cirq.to_json(fresh)) | {"choices": json.loads(text_of("EncodingChoices"))}
    gate = read_json(json.dumps(stored))
    assert (gate.num_qubits(), fresh.num_qubits()) == (6, 3)
    column = amplitudes_on(circuit_of(gate), cirq.LineQubit.range(1), 1)
    assert_close(column, np.array([-2, 1]) / np.sqrt(13))


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_stored_tower_still_multiplies(name):
    """It is [[1, -1], [1, 1]] times [[1, i], [1, -i]], whose angles 3 bits hold exactly."""
    ends = [cirq.NamedQubit("q0_0"), cirq.NamedQubit("q2_0")]
    assert_close(4 * amplitudes_on(read_json(text_of(name)), ends), [0, 2j, 2, 0])


@pytest.mark.parametrize("name", TYPES)
def test_a_lost_or_unknown_field_is_named(name):
    stored = json.loads(text_of(name))
    with pytest.raises(ValueError, match=f"{name} is damaged.*unknown field 'colour'"):
        read_json(json.dumps(stored | {"colour": 1}))
    for field in stored.keys() - {"cirq_type"}:
        with pytest.raises(ValueError, match=f"{name} is damaged.*lacks the field '{field}'"):
            read_json(json.dumps({key: item for key, item in stored.items() if key != field}))


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize("junk", [{"junk": "junk"}, [[None]], np.nan], ids=str)
def test_junk_in_any_field_is_refused(name, junk):
    stored = json.loads(text_of(name))
    for field in stored.keys() - {"cirq_type"}:
        with pytest.raises(ValueError, match=f"{name} is damaged"):
            read_json(json.dumps(stored | {field: junk}))


def test_a_field_that_came_later_may_be_missing(monkeypatch):
    monkeypatch.setattr(Value, "by_json_type", {})

    @attrs.frozen
    class Grown(Value):
        old: int
        new: int = attrs.field(default=7, metadata=ADDED_LATER)

    assert read_json(json.dumps({"cirq_type": cirq.json_cirq_type(Grown), "old": 1})) == Grown(1, 7)
