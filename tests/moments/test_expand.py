import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.support import assert_close, circuit_of, every_narrow_loader, random_chain

A, B, C, D, E = cirq.LineQubit.range(5)
PREPARE = ctt.StatePrepGate([[1, 2], [-3, 4]]).on(A, B)
OPENED = ctt.expand(cirq.Circuit(PREPARE))


def symbols(circuit):
    return [sorted(op.gate.symbol for op in moment) for moment in circuit]


def test_the_three_levels():
    circuit = ctt.TwoTower(random_chain([2] * 5), ctt.BucketBrigadeLoader(3)).circuit()
    operators = ctt.expand(circuit, level="operators")
    assert symbols(operators) == [["V", "V"], ["U", "U"], ["U", "U†"], ["V†", "V†"]]
    queries = ctt.expand(circuit, level="queries")
    assert len(queries) == 2 * 2 * (1 + 3 + 1)
    assert symbols(queries[:1]) == [["BB", "BB"]]
    gates = ctt.expand(circuit)
    assert max(len(op.qubits) for op in gates.all_operations()) <= 3
    assert ctt.expand(queries) == ctt.expand(operators) == ctt.expand(gates) == gates


@every_narrow_loader
@pytest.mark.parametrize("level", ["operators", "queries", "gates"])
def test_the_state_is_kept(loader, level):
    circuit = ctt.TwoTower(random_chain([2, 2, 2], is_complex=True), loader).circuit()
    assert_close(
        ctt.expand(circuit, level=level).final_state_vector(), circuit.final_state_vector()
    )


def test_the_next_moment_waits_for_the_longest_gate():
    short = ctt.StatePrepGate([3, 4]).on(C)
    circuit = cirq.Circuit(cirq.Moment(PREPARE, short), cirq.Moment(short**-1))
    expanded = ctt.expand(circuit)
    assert [moment.operates_on([C]) for moment in expanded] == [True] + [False] * 4 + [True]


def test_other_operations_stay_as_they_are():
    subcircuit = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(E), cirq.T(E)))
    foreign = [cirq.qft(C, D).with_tags("mine"), subcircuit]
    rest = [cirq.Moment(), cirq.Moment(cirq.measure(A, key="a"), cirq.depolarize(0.1).on(B))]
    circuit = cirq.Circuit(cirq.Moment(PREPARE, *foreign), rest)
    before = circuit.copy()
    assert ctt.expand(circuit) == cirq.Circuit(OPENED[0] + foreign, OPENED[1:].moments, rest)
    assert circuit == before


def test_tagged_inverted_and_nested_gates_are_opened():
    wrapped = cirq.CircuitOperation(cirq.FrozenCircuit(PREPARE))
    nested = cirq.CircuitOperation(cirq.FrozenCircuit(wrapped.with_tags("t")))
    assert ctt.expand(cirq.Circuit(PREPARE.with_tags("t"))) == OPENED
    assert ctt.expand(cirq.FrozenCircuit(nested.repeat(2))) == OPENED * 2
    for inverse in (PREPARE**-1, wrapped**-1):
        assert ctt.expand(cirq.Circuit(inverse)) == cirq.inverse(OPENED)
    moved = ctt.expand(cirq.Circuit(wrapped.with_qubits(C, D)))
    assert moved == OPENED.transform_qubits({A: C, B: D})


@pytest.mark.parametrize(
    "controlled",
    [
        PREPARE.controlled_by(C, control_values=[0]),
        cirq.ControlledOperation([C], PREPARE, [0]),
        cirq.ControlledGate(PREPARE.gate, control_values=[0]).on(C, A, B),
        cirq.CircuitOperation(cirq.FrozenCircuit(PREPARE)).controlled_by(C, control_values=[0]),
    ],
)
def test_only_the_rotations_get_the_control(controlled):
    expanded = ctt.expand(cirq.Circuit(controlled))
    assert len(expanded) == len(OPENED)
    assert sum(C in op.qubits for op in expanded.all_operations()) == 3
    expected = cirq.block_diag(cirq.unitary(PREPARE), np.eye(4))
    assert_close(expanded.unitary(qubit_order=[C, A, B]), expected)


def test_classical_controls_are_kept():
    circuit = cirq.Circuit(cirq.measure(C, key="c"), PREPARE.with_classical_controls("c"))
    conditioned = [op.with_classical_controls("c") for op in OPENED.all_operations()]
    assert list(ctt.expand(circuit)[1:].all_operations()) == conditioned


def test_the_context_is_honoured():
    wrapped = cirq.CircuitOperation(cirq.FrozenCircuit(PREPARE), repetitions=3)
    ignored = cirq.Circuit(PREPARE.with_tags("keep"), wrapped.with_tags("keep"))
    assert ctt.expand(ignored, context=cirq.TransformerContext(tags_to_ignore=("keep",))) == ignored
    deep = ctt.expand(cirq.Circuit(wrapped), context=cirq.TransformerContext(deep=True))
    assert deep == cirq.Circuit(wrapped.replace(circuit=OPENED.freeze()))


def test_a_subcircuit_of_unknown_length_is_expanded_in_place():
    wrapped = cirq.CircuitOperation(cirq.FrozenCircuit(PREPARE), repetitions=sympy.Symbol("r"))
    assert ctt.expand(cirq.Circuit(wrapped)) == cirq.Circuit(
        wrapped.replace(circuit=OPENED.freeze())
    )


@every_narrow_loader
def test_cirqs_decompose_gives_the_same_gates(loader):
    circuit = circuit_of(ctt.StatePrepGate(random_chain([2, 4])[0], loader))
    expanded = list(ctt.expand(circuit).all_operations())
    assert cirq.decompose(circuit, keep=set(expanded).__contains__) == expanded


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="level is 'gate'"):
        ctt.expand(cirq.Circuit(), level="gate")
    with pytest.raises(TypeError, match=r"tower\.circuit\(\)"):
        ctt.expand(ctt.TwoTower([np.eye(2)]))
