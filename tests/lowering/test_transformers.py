import concurrent.futures
import sys

import cirq
import mpmath
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.lowering.checks import (
    CLIFFORDS,
    assert_counts_are_a_tally,
    assert_lowers_to,
    run,
)
from tests.support import assert_close

QUBITS = a, b, c, d = cirq.LineQubit.range(4)
WIDE = cirq.X.controlled(3).on(*QUBITS)
BODY = cirq.FrozenCircuit(ctt.StatePrepGate([1, 2j, -3, 4]).on(a, b), cirq.H(c), WIDE)
DEEP = cirq.TransformerContext(deep=True)
both = pytest.mark.parametrize("lower", [ctt.to_cnot, ctt.to_clifford_t])
deep_or_not = pytest.mark.parametrize("context", [None, DEEP], ids=["inlined", "deep"])


def measured_keys(circuit):
    operations = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None).all_operations()
    return [str(key) for op in operations for key in cirq.measurement_key_objs(op)]


@deep_or_not
@pytest.mark.parametrize("repetitions", [0, 1, 3, -2])
def test_subcircuits(context, repetitions):
    inner = cirq.CircuitOperation(BODY, repetitions=repetitions).with_qubits(d, c, b, a)
    circuit = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(inner), repetitions=2))
    matrix = np.linalg.matrix_power(BODY.unitary(qubit_order=QUBITS[::-1]), 2 * repetitions)
    assert_lowers_to(circuit, QUBITS, matrix, context=context)
    assert_counts_are_a_tally(circuit)
    lowered = ctt.to_clifford_t(circuit, context=context)
    assert len(set(measured_keys(lowered))) == len(measured_keys(lowered)) == 2 * abs(repetitions)
    assert ctt.count_resources(lowered).t_count == ctt.count_resources(circuit).t_count
    kept = [op for op in lowered.all_operations() if isinstance(op, cirq.CircuitOperation)]
    assert len(kept) == (context is DEEP)


@deep_or_not
def test_controlled_subcircuit(context):
    op = cirq.CircuitOperation(BODY, repetitions=2).controlled_by(cirq.q(4), control_values=[0])
    matrix = cirq.block_diag(BODY.unitary() @ BODY.unitary(), np.eye(16))
    assert_lowers_to(cirq.Circuit(op), [cirq.q(4), *QUBITS], matrix, context=context)
    assert_counts_are_a_tally(cirq.Circuit(op))


@both
@deep_or_not
def test_subcircuits_with_symbols(lower, context):
    t, n = sympy.symbols("t n")
    body = cirq.FrozenCircuit(cirq.CZ(a, b) ** t, cirq.H(a), WIDE)
    op = cirq.CircuitOperation(body, repetitions=n).with_params({t: 0.3})
    lowered = cirq.resolve_parameters(lower(cirq.Circuit(op), context=context), {n: -2})
    expected = np.linalg.matrix_power(cirq.resolve_parameters(body, {t: 0.3}).unitary(), -2)
    assert_close(run(lowered, QUBITS, np.full(16, 0.25)), expected @ np.full(16, 0.25))


@both
def test_a_loop_stays_a_loop(lower):
    body = cirq.FrozenCircuit(cirq.H(a), WIDE, cirq.measure(d, key="done"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("done")))
    lowered = lower(cirq.Circuit(cirq.X(b), cirq.X(c), loop, cirq.measure(*QUBITS, key="all")))
    assert cirq.Simulator(seed=0).run(lowered, repetitions=5).records["all"].all()
    with pytest.raises(ValueError, match="unknown number of times"):
        ctt.count_resources(loop)


@both
@deep_or_not
def test_ignored_tags(lower, context):
    kept = WIDE.with_tags("keep")
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a), kept, cirq.H(a))).with_tags("sub")
    context = cirq.TransformerContext(tags_to_ignore=("keep",), deep=context is DEEP)
    lowered = lower(cirq.Circuit(kept, inner, tags=["whole"]), context=context)
    flat = cirq.unroll_circuit_op(lowered, tags_to_check=["sub"])
    assert list(flat.all_operations()) == [kept, cirq.H(a), kept, cirq.H(a)]
    assert lowered.tags == ("whole",)


def adaptive_circuit():
    coin = cirq.q(4)
    return cirq.Circuit(
        cirq.T(coin),
        cirq.H(coin),
        cirq.measure(coin, key="and_0").with_tags("mine"),
        cirq.reset(coin),
        WIDE,
        WIDE.with_classical_controls("and_0"),
        cirq.rx(0.3)(a).with_classical_controls("and_0"),
        cirq.CircuitOperation(BODY).with_classical_controls("and_0"),
        WIDE,
    )


@both
@pytest.mark.parametrize("outcome", [0, 1])
def test_measurements_resets_and_classical_control(lower, outcome):
    circuit, qubits = adaptive_circuit(), [cirq.q(4), *QUBITS]
    state = np.pad(cirq.testing.random_superposition(16, random_state=0), (0, 16))
    lowered = lower(circuit)
    assert cirq.measure(cirq.q(4), key="and_0").with_tags("mine") in lowered.all_operations()
    assert measured_keys(lowered).count("and_0") == 1
    expected = run(ctt.expand(circuit), qubits, state, [outcome])
    assert_close(run(lowered, qubits, state, [outcome]), expected)


def test_counts_of_adaptive_and_of_lowered_circuits():
    circuit = adaptive_circuit()
    assert_counts_are_a_tally(circuit)
    counted = ctt.count_resources(circuit)
    assert counted.gates_by_kind["Measurement"] == counted.gates_by_kind["ResetChannel"] == 1
    for lower, names in (
        (ctt.to_cnot, ["cnot_count", "one_qubit_count", "cnot_depth"]),
        (ctt.to_clifford_t, ["t_count", "t_depth"]),
    ):
        again = ctt.count_resources(lower(circuit))
        assert [getattr(again, n) for n in names] == [getattr(counted, n) for n in names]
        assert (again.qubits, again.added_qubits) == (counted.qubits + counted.added_qubits, 0)
        assert_counts_are_a_tally(lower(circuit))


def test_a_second_lowering_takes_new_keys_and_qubits():
    once = ctt.to_clifford_t(cirq.Circuit(WIDE))
    twice = ctt.to_clifford_t(once + WIDE)
    assert measured_keys(twice) in (["and_0", "and_1"], ["and_1", "and_0"])
    assert sorted(map(str, twice.all_qubits() - set(QUBITS))) == ["added_0", "added_1"]
    assert_close(run(twice, QUBITS, np.eye(16)[14], [1]), np.eye(16)[14])


@deep_or_not
def test_keys_avoid_those_inside_subcircuits(context):
    body = cirq.FrozenCircuit(WIDE, cirq.measure(a, key="and_0"), cirq.measure(b, key="m"))
    op = cirq.CircuitOperation(body, measurement_key_map={"m": "and_1"})
    keys = measured_keys(ctt.to_clifford_t(cirq.Circuit(op), context=context))
    assert sorted(keys) == ["and_0", "and_1", "and_2"]


@both
def test_added_qubits_come_from_the_manager_and_go_back(lower):
    manager = cirq.GreedyQubitManager("spare", size=1)
    lowered = lower(cirq.Circuit(WIDE), qubit_manager=manager)
    assert lowered.all_qubits() - set(QUBITS) == {cirq.q("spare_0")} == set(manager.qalloc(1))


@both
def test_json_and_logging(lower):
    logger, circuit = cirq.TransformerLogger(), adaptive_circuit()
    lowered = lower(circuit, context=cirq.TransformerContext(logger=logger))
    assert cirq.read_json(json_text=cirq.to_json(lowered)) == lowered
    assert circuit == adaptive_circuit()
    assert logger._logs[0].final_circuit is lowered


@pytest.mark.parametrize("accuracy", [1e-2, 1e-8])
@pytest.mark.parametrize("gate", [cirq.rz(0.3), cirq.ry(-7.1), cirq.Z**0.1, cirq.rz(1e-9)], ids=str)
def test_synthesis_keeps_the_phase(gate, accuracy):
    lowered = ctt.to_clifford_t(cirq.Circuit(gate(a)), accuracy)
    gates = {op.gate for op in lowered.all_operations() if op.qubits}
    assert gates <= CLIFFORDS | {cirq.T, cirq.T**-1}
    assert np.linalg.norm(lowered.unitary([a]) - cirq.unitary(gate), 2) <= accuracy
    modelled = ctt.count_resources(gate, rotation_accuracy=accuracy).t_count
    assert ctt.count_resources(lowered).t_count == pytest.approx(modelled, rel=0.3)


def test_only_synthesis_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygridsynth", None)
    assert ctt.to_clifford_t(cirq.Circuit(cirq.T(a)), 1e-3) == cirq.Circuit(cirq.T(a))
    with pytest.raises(ImportError, match=r"\[synthesis\]"):
        ctt.to_clifford_t(cirq.Circuit(cirq.rz(0.123)(a)), 1e-3)


@both
def test_bad_input(lower):
    with pytest.raises(TypeError, match="takes a circuit, not a TwoTower"):
        lower(ctt.TwoTower([np.eye(2)]))
    with pytest.raises(TypeError, match="qubit_manager is 3"):
        lower(cirq.Circuit(), qubit_manager=3)
    with pytest.raises(ctt.JobTooLargeError, match="count_resources"):
        lower(cirq.Circuit(cirq.CircuitOperation(BODY, repetitions=10**12)))
    with pytest.raises(ValueError, match="rotation_accuracy is 2"):
        ctt.to_clifford_t(cirq.Circuit(), 2)


@both
def test_a_qubit_that_is_only_rotated_by_0_stays(lower):
    tower = ctt.TwoTower([[[3, 0]]])
    lowered = lower(tower.circuit())
    assert lowered.all_qubits() == set(tower.qubits)
    np.testing.assert_allclose(tower.read_product(lowered.final_state_vector()), [[3, 0]])


S = sympy.Symbol("s")


@pytest.mark.parametrize(
    "gate",
    [
        cirq.PhasedXPowGate(phase_exponent=0.25, exponent=S),
        cirq.PhasedXPowGate(phase_exponent=S),
        cirq.DiagonalGate([S, 2 * S]),
        cirq.PauliStringPhasorGate(cirq.DensePauliString("Y"), exponent_neg=S),
        cirq.ParallelGate(cirq.rx(S), 1),
    ],
    ids=lambda gate: type(gate).__name__,
)
def test_any_symbolic_rotation_of_one_qubit_is_kept(gate):
    qubits = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(gate.on(qubits[0]), cirq.CZ(*qubits))
    lowered, expected = (
        cirq.resolve_parameters(each, {S: 0.37}).unitary(qubits)
        for each in (ctt.to_cnot(circuit), circuit)
    )
    np.testing.assert_allclose(lowered, expected, atol=1e-10)


def test_symbolic_noise_is_no_rotation():
    with pytest.raises(ValueError, match="holds the symbols"):
        ctt.to_cnot(cirq.Circuit(cirq.X.with_probability(S).on(cirq.q(0))))


def test_threads_do_not_share_a_precision():
    def error_over_accuracy(number):
        accuracy = [1e-10, 1e-2][number % 2]
        circuit = cirq.Circuit(cirq.rz(0.123 + number / 7).on(cirq.q(0)))
        error = ctt.to_clifford_t(circuit, accuracy).unitary() - circuit.unitary()
        return np.linalg.norm(error, 2) / accuracy

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert max(pool.map(error_over_accuracy, range(12))) <= 1
    assert mpmath.mp.dps == 15


def test_synthesis_ignores_the_users_precision():
    circuit = cirq.Circuit(cirq.rz(0.7654321).on(cirq.q(0)))
    with mpmath.workdps(3):
        lowered = ctt.to_clifford_t(circuit, 1e-8)
    np.testing.assert_allclose(lowered.unitary(), circuit.unitary(), atol=1e-8)
