import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.lowering.checks import ACCURACY, tally
from tests.support import circuit_of, every_narrow_loader, random_chain, real_and_complex


def assert_matches_expansion(subject, circuit):
    counted, expanded = (
        ctt.count_resources(subject, rotation_accuracy=ACCURACY),
        ctt.expand(circuit),
    )
    assert counted.depth == len(expanded)
    assert counted.qubits == len(circuit.all_qubits())
    assert counted.gates == len(list(expanded.all_operations()))
    at_queries = ctt.expand(circuit, level="queries").all_operations()
    assert counted.queries == sum("words" in str(op.gate) for op in at_queries)
    emitted = tally(circuit)
    assert {name: getattr(counted, name) for name in emitted} == emitted


@every_narrow_loader
@real_and_complex
def test_towers(loader, is_complex):
    tower = ctt.TwoTower(random_chain([2, 3, 2, 1, 2], is_complex), loader)
    assert_matches_expansion(tower, tower.circuit())
    counted = ctt.count_resources(tower)
    assert (counted.data_qubits, counted.ancillas) == (5, len(tower.ancillas))
    assert ctt.count_resources(tower.circuit()) == counted


@every_narrow_loader
def test_encodings_plain_inverted_and_controlled(loader):
    encoding = ctt.ChainBlockEncoding(random_chain([2, 2, 4, 2, 2, 2]), loader, stage_size=2)
    for gate in (encoding, cirq.inverse(encoding), encoding.controlled()):
        assert_matches_expansion(gate, circuit_of(gate))


@pytest.mark.parametrize(
    "gate",
    [
        ctt.BucketBrigadeQRAMGate(range(16), 4, tree_bits=2),
        ctt.BucketBrigadeQRAMGate(range(4), 2).controlled(),
        ctt.ReflectionGate(7),
        ctt.ReflectionGate(7, use_ancillas=True),
        ctt.StatePrepGate([1, 2, 3]).controlled(5),
    ],
    ids=str,
)
def test_gates(gate):
    assert_matches_expansion(gate, circuit_of(gate))


def test_figures_worked_by_hand():
    cswap = ctt.count_resources(cirq.CSWAP)
    assert (cswap.gates_by_kind, cswap.cnot_count) == ({"CSWAP": 1}, 7)
    assert (cswap.t_count, cswap.t_depth) == (7, 3)
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.T(a), cirq.S(b), cirq.CZ(a, b), cirq.ry(0.1)(b), cirq.measure(a, b))
    counted = ctt.count_resources(circuit, rotation_accuracy=2**-20)
    assert (counted.depth, counted.gates, counted.t_count, counted.t_depth) == (4, 5, 61, 61)


@pytest.mark.parametrize("gate", [cirq.rx(sympy.Symbol("x")), cirq.depolarize(0.1)], ids=str)
def test_gates_without_a_decomposition_still_have_a_depth(gate):
    counted = ctt.count_resources(gate)
    assert (counted.depth, counted.gates, counted.cnot_count, counted.t_depth) == (1, 1, None, None)


def test_builds_no_operations(monkeypatch):
    tower = ctt.TwoTower(random_chain([8] * 4), ctt.BucketBrigadeLoader())
    monkeypatch.setattr(cirq.GateOperation, "__init__", None)
    assert ctt.count_resources(tower).queries == 3 * 6 * 2
    with pytest.raises(TypeError):  # The guard does stop whatever makes an operation.
        tower.circuit()


def test_prints_as_a_table():
    counted = ctt.count_resources(ctt.TwoTower([np.eye(4)] * 2, ctt.OracleLoader()))
    assert "QRAM queries 16" in " ".join(str(counted).split())
    assert "The model: 100 T gates a rotation" in str(counted)
    assert "depth</th><td>144</td>" in counted._repr_html_()


def test_bad_input():
    with pytest.raises(TypeError, match="Cannot count a list"):
        ctt.count_resources([np.eye(2)])
    with pytest.raises(ValueError, match="rotation_accuracy is 0"):
        ctt.count_resources(cirq.X, rotation_accuracy=0)


def test_our_gates_with_symbols_have_moments_but_no_lowered_figures():
    s = sympy.Symbol("s")
    symbolic, plain = (ctt.count_resources(ctt.TwoTower([[[x, 1], [2, 3]]] * 3)) for x in (s, 5))
    assert (symbolic.qubits, symbolic.depth) == (plain.qubits, plain.depth)
    assert symbolic.cnot_count is symbolic.t_count is symbolic.added_qubits is None


@pytest.mark.parametrize("rotation", [cirq.rx, cirq.ry, cirq.rz])
def test_angles_within_the_accuracy_need_no_synthesis(rotation):
    angles = [1e-13, 1e-9, np.pi / 4 + 1e-12, np.pi / 2 - 1e-12]
    assert [ctt.count_resources(rotation(a)).t_count for a in angles] == [0, 100, 1, 0]


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_operations_that_share_a_key_take_turns_within_a_moment(is_wrapped):
    a, b, c, d, e = cirq.LineQubit.range(5)
    gate = ctt.StatePrepGate([[1, 2], [3, 4]])
    first = [gate(a, b).with_classical_controls("m"), cirq.measure(e, key="m")]
    if is_wrapped:
        first = cirq.CircuitOperation(cirq.FrozenCircuit(gate(a, b), cirq.measure(a, key="m")))
    moment = cirq.Moment(first, gate(c, d).with_classical_controls("m"))
    circuit = cirq.Circuit(cirq.measure(e, key="m"), moment)
    assert ctt.count_resources(circuit).depth == len(ctt.expand(circuit)) == 10 + is_wrapped
