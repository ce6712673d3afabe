import cirq
import numpy as np
import pytest
import qsimcirq
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import FORMS, MATRIX_GATES, each
from tests.support import (
    amplitudes_on,
    assert_close,
    block_of,
    circuit_of,
    every_loader,
    every_narrow_loader,
    product_of,
    state_after,
)

a, b = sympy.symbols("a b")
real = sympy.Symbol("a", real=True)


@every_narrow_loader
@each("make", MATRIX_GATES)
@each("form", FORMS)
def test_resolving_in_steps_gives_the_numeric_gate(make, form, loader):
    gate = form(make([[a, 1], [a * b, -b]], loader))
    assert cirq.parameter_names(gate) == {"a", "b"}
    assert not cirq.has_unitary(gate)
    partly = cirq.resolve_parameters(gate, {"a": 2, "other": 1})
    assert cirq.parameter_names(partly) == {"b"}
    resolved = cirq.resolve_parameters(partly, {b: 0.5j})
    assert resolved == form(make([[2, 1], [1j, -0.5j]], loader))
    assert cirq.has_unitary(resolved)


@pytest.mark.parametrize(
    ("entry", "steps", "value"),
    [
        (sympy.cos(real), [{"a": 0.5}], np.cos(0.5)),
        (sympy.cos(a + b), [{"a": 0.25}, {"b": 0.25}], np.cos(0.5)),
        (sympy.exp(sympy.I * a), [{a: np.float64(0.5)}], np.exp(0.5j)),
        (sympy.sqrt(a), [{"a": -4}], 2j),
        (a**b, [{"a": 2}, {"b": 3}], 8),
        (a**b, [{"b": 3}, {"a": 2}], 8),
        (sympy.conjugate(a), [{"a": np.complex64(1 + 2j)}], 1 - 2j),
        (sympy.conjugate(a), [{"a": 2 * b, "b": 1j}], -2j),
        (sympy.Abs(a), [{"a": "b"}, {"b": -3}], 3),
        (a / 3, [{"a": sympy.pi}], np.pi / 3),
    ],
    ids=str,
)
def test_formulas_take_their_values(entry, steps, value):
    gate = ctt.StatePrepGate([entry, 1])
    for step in steps:
        gate = cirq.resolve_parameters(gate, step)
    assert_close(state_after(gate), np.array([value, 1]) / np.hypot(abs(value), 1), 1e-14)


def test_resolving_once_takes_one_step():
    gate = cirq.resolve_parameters_once(ctt.StatePrepGate([a, sympy.cos(b)]), {a: b, b: a})
    assert gate == ctt.StatePrepGate([b, sympy.cos(a)])


def chain_with(x, y):
    return [[[x, 1], [0, 2]], [[1, y], [x * y, -1]], [[y, 0], [1, 1]], [[2, x], [1, -y]]]


@every_loader
@pytest.mark.parametrize("level", [None, "operators"])
def test_complex_values_are_conjugated_under_the_inverse(loader, level):
    tower = ctt.TwoTower(chain_with(a, b), loader)
    circuit = tower.circuit() if level is None else ctt.expand(tower.circuit(), level=level)
    circuit = cirq.resolve_parameters(circuit, {"a": 1 + 2j, "b": -0.5j})
    chain = [np.array(matrix) for matrix in chain_with(1 + 2j, -0.5j)]
    signal = amplitudes_on(circuit, tower.registers[0] + tower.registers[-1])
    assert_close(signal.reshape(2, 2) * np.prod([*map(np.linalg.norm, chain)]), product_of(chain))


@pytest.mark.parametrize("value", [2, 2 + 0j, 2j])
def test_the_circuit_is_the_same_whenever_it_is_resolved(value):
    tower = ctt.TwoTower([[[a, 1], [0, 2]]] * 4)
    expected = ctt.TwoTower([[[value, 1], [0, 2]]] * 4).circuit()
    assert cirq.resolve_parameters(tower.circuit(), {a: value}) == expected
    assert cirq.resolve_parameters(tower, {a: value}).circuit() == expected


@pytest.mark.parametrize("simulator", [qsimcirq.QSimSimulator(), ctt.SparseSimulator()])
def test_a_sweep_gives_each_product(simulator):
    tower = ctt.TwoTower(chain_with(a, b))
    sweep = cirq.Linspace("a", -1, 1, 3) * cirq.Points("b", [0.5, 2j])
    corners = [0b00000, 0b00001, 0b10000, 0b10001]
    signals = simulator.compute_amplitudes_sweep(tower.circuit(), corners, sweep, tower.qubits)
    results = simulator.simulate_sweep(tower.circuit(), sweep, tower.qubits)
    for values, signal, result in zip(sweep, signals, results, strict=True):
        chain = [np.array(matrix) for matrix in chain_with(values["a"], values["b"])]
        expected = product_of(chain).ravel() / np.prod([*map(np.linalg.norm, chain)])
        assert_close(signal, expected, 1e-6)
        assert_close(result.final_state_vector[corners], expected, 1e-6)


@every_narrow_loader
@pytest.mark.parametrize("simulator", [qsimcirq.QSimSimulator, ctt.SparseSimulator])
def test_a_sweep_of_samples_follows_the_symbol(simulator, loader):
    circuit = circuit_of(ctt.StatePrepGate([1 - a, a], loader))
    circuit.append(cirq.measure(cirq.LineQubit(0), key="m"))
    results = simulator(seed=1).run_sweep(circuit, cirq.Points("a", [0, 1, 0]), repetitions=5)
    assert [result.histogram(key="m") for result in results] == [{0: 5}, {1: 5}, {0: 5}]


@pytest.mark.parametrize("stage_size", [None, 3])
def test_a_block_encoding_takes_complex_values(stage_size):
    gate = ctt.ChainBlockEncoding(chain_with(a, b), stage_size=stage_size)
    circuit = cirq.resolve_parameters(gate.circuit(), {a: 2j})
    circuit = cirq.resolve_parameters(circuit, {b: 1 - 1j})
    gate = cirq.resolve_parameters(gate, {a: 2j, b: 1 - 1j})
    assert (gate.circuit(), cirq.parameter_names(gate)) == (circuit, set())
    block = block_of(circuit, gate.system) * gate.subnormalization
    assert_close(block, product_of(chain_with(2j, 1 - 1j)))


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_unitary_factor_takes_its_values(length):
    tower = ctt.TwoTower([cirq.ry(a)] * length)
    state = cirq.resolve_parameters(tower.circuit(), {a: 0.3}).final_state_vector()
    assert_close(tower.read_product(state), cirq.unitary(cirq.ry(0.3 * length)))


@pytest.mark.parametrize(
    ("entries", "value", "message"),
    [
        ([a, 0], 0, "resolved matrix is all zeros"),
        ([1, a], np.nan, r"resolved matrix\[1, 0\] is nan"),
        ([1, 1 / a], 0, r"resolved matrix\[1, 0\] is zoo"),
        ([1, 1 / a], 0j, r"resolved matrix\[1, 0\] is"),
    ],
)
def test_values_with_no_state_are_named(entries, value, message):
    with pytest.raises(ValueError, match=message):
        cirq.resolve_parameters(ctt.StatePrepGate(entries), {a: value})


@pytest.mark.parametrize("use", [ctt.expand, ctt.SparseSimulator().simulate])
def test_a_symbol_without_a_value_is_named(use):
    with pytest.raises(ValueError, match=r"\['a'\].*resolve_parameters"):
        use(circuit_of(ctt.StatePrepGate([a, 1])))
