import copy
import fractions
import pickle

import attrs
import cirq
import numpy as np
import pandas as pd
import pytest
import qsimcirq
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from tests.support import (
    amplitudes_on,
    assert_close,
    circuit_of,
    every_loader,
    every_narrow_loader,
    state_after,
)

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore::PendingDeprecationWarning",
    # qsimcirq itself draws this one from Cirq 1.8.
    "ignore:parse_random_state was used:DeprecationWarning:qsimcirq.qsim_simulator",
)
HALF = np.sqrt(0.5)


@every_loader
@pytest.mark.parametrize(
    ("data", "state"),
    [
        ([-3, 4], [-0.6, 0.8]),
        ([-1, -1], [-HALF, -HALF]),
        ([[0, 0], [3, 4]], [0, 0, 0.6, 0.8]),
        ([3e-310, 4e-310], [0.6, 0.8]),
        ([3e200, 4e200], [0.6, 0.8]),
        ([1.5e308, 1.5e308 + 1.5e308j], np.array([1, 1 + 1j]) / np.sqrt(3)),
        ([3e-310j, 4e-310], [0.6j, 0.8]),
        (np.array([120, 160], np.uint8), [0.6, 0.8]),
        (np.array([-128, 96], np.int8), [-0.8, 0.6]),
        (np.array([True, False, True, False]), [HALF, 0, HALF, 0]),
        (np.array([3e30, 4e30], np.float32), [0.6, 0.8]),
        ([3 * 10**30, fractions.Fraction(4 * 10**30)], [0.6, 0.8]),
        ([3, 4j], [0.6, 0.8j]),
        ([1, 2, 2], np.array([1, 2, 2, 0]) / 3),
    ],
    ids=str,
)
def test_the_prepared_state(loader, data, state):
    atol = 1e-7 if getattr(data, "dtype", None) == np.float32 else 1e-9
    assert_close(state_after(ctt.StatePrepGate(data, loader)), state, atol)


@every_narrow_loader
@pytest.mark.parametrize("simulator", [cirq.Simulator(), qsimcirq.QSimSimulator()])
@pytest.mark.parametrize("data", [[-1, 0], [[-1]]], ids=str)
def test_a_sign_under_control_becomes_a_phase(loader, simulator, data):
    gate = ctt.StatePrepGate(data, loader)
    control, *qubits = cirq.LineQubit.range(1 + gate.num_qubits())
    controlled = gate.on(*qubits).controlled_by(control).with_tags("after the control")
    state = simulator.simulate(cirq.Circuit(cirq.H(control), controlled)).final_state_vector
    assert_close(state.reshape(2, -1)[:, 0], [HALF, -HALF], 1e-6)


@every_loader
def test_the_inverse_undoes_it_exactly(loader):
    gate = ctt.StatePrepGate([-3, 4], loader)
    circuit = circuit_of(gate) + circuit_of(cirq.inverse(gate))
    assert_close(amplitudes_on(circuit, [cirq.LineQubit(0)]), [1, 0], 1e-14)
    assert cirq.inverse(cirq.inverse(gate)) == gate


@every_loader
def test_the_first_qubit_is_the_most_significant(loader):
    gate, (a, b) = ctt.StatePrepGate([0, 1, 0, 0], loader), cirq.LineQubit.range(2)
    circuit = cirq.Circuit(gate.on(b, a, *cirq.LineQubit.range(2, gate.num_qubits())))
    assert_close(amplitudes_on(circuit, [a, b]), [0, 0, 1, 0])


@every_narrow_loader
def test_idle_qubits_stay_in_the_state(loader):
    gate = ctt.StatePrepGate([1, 0, 0, 0], loader)
    for circuit in (circuit_of(gate), ctt.expand(circuit_of(gate))):
        state = qsimcirq.QSimSimulator().simulate(circuit).final_state_vector
        assert_close(state.reshape(4, 2**gate.num_ancillas)[:, 0], [1, 0, 0, 0], 1e-6)


@every_loader
@pytest.mark.parametrize(
    ("chain", "product"),
    [
        ([[[1], [-2]], [[-3, 4]]], [[-3, 4], [6, -8]]),
        ([[[-2]], [[3]]], [[-6]]),
        ([[[2j]], [[3j]], [[-1]]], [[6]]),
        ([[[0, 1], [0, 0]]] * 2, [[0, 0], [0, 0]]),
    ],
)
def test_degenerate_products(loader, chain, product):
    result = ctt.simulate(ctt.TwoTower(chain, loader))
    assert_close(result.product, product, 1e-5 if result.engine == "qsim" else 1e-9)
    assert result.signal_weight == (pytest.approx(1) if np.any(product) else 0)


def test_extreme_scales_cancel_in_a_chain():
    chain = [np.diag([3e200, 4e200])] * 2 + [np.diag([1e-310, 2e-310]), np.eye(2) * 1e-90]
    assert_close(ctt.simulate(ctt.TwoTower(chain)).product, np.diag([9, 32]), 1e-4)


@every_loader
def test_the_callers_array_and_the_gate_are_independent(loader):
    data = np.array([[3.0, -0.0], [0.0, 4.0]])
    before = data.tobytes()
    gate = ctt.StatePrepGate(data, loader)
    state_after(gate)
    assert data.tobytes() == before
    data[0, 0] = 100
    assert_close(state_after(gate), [0.6, 0, 0, 0.8])
    with pytest.raises(ValueError, match="read-only"):
        gate.matrix[0, 0] = 1
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        gate.loader = ctt.MultiplexedLoader()


def test_equality_follows_the_value():
    ones, equality = np.ones((2, 4)), cirq.testing.EqualsTester()
    equality.add_equality_group(*map(ctt.StatePrepGate, [ones, ones.astype(int), ones.tolist()]))
    equality.add_equality_group(ctt.StatePrepGate([0.0, 1]), ctt.StatePrepGate([[-0.0], [1]]))
    for make in (
        lambda: ctt.StatePrepGate(ones.T),
        lambda: ctt.StatePrepGate(-ones),
        lambda: ctt.StatePrepGate(ones) ** -1,
        lambda: ctt.StatePrepGate(ones).controlled(),
        lambda: ctt.StatePrepGate(ones).controlled(control_values=[0]),
        lambda: ctt.StatePrepGate(ones, ctt.OracleLoader(8)),
        lambda: ctt.StatePrepGate(ones, ctt.OracleLoader(9)),
        lambda: ctt.StatePrepGate(ones, ctt.BucketBrigadeLoader(8)),
        lambda: ctt.ModularStatePrepGate(ones),
        lambda: ctt.RowStatesGate(ones),
        lambda: ctt.QRAMGate([1, 2], 2),
        lambda: ctt.QRAMGate([2, 1], 2),
        lambda: ctt.BucketBrigadeQRAMGate([1, 2], 2),
    ):
        equality.make_equality_group(make)


@every_loader
@pytest.mark.parametrize(
    "store",
    [
        copy.deepcopy,
        lambda gate: pickle.loads(pickle.dumps(gate)),
        lambda gate: cirq.read_json(json_text=cirq.to_json(gate), resolvers=ctt.JSON_RESOLVERS),
    ],
)
def test_a_stored_inverse_is_still_the_inverse(loader, store):
    gate = ctt.StatePrepGate([-3, 4j], loader)
    assert store(gate**-1) == gate**-1
    assert_close(state_after(store(gate**-1), initial_value=1)[0], -0.8j)


@every_loader
def test_a_large_gate_is_handled_without_its_schedule(loader, monkeypatch):
    monkeypatch.delattr(ScheduledGate, "schedule")
    matrix = np.random.default_rng(0).normal(size=(1024, 1024))
    gate, twin = ctt.StatePrepGate(matrix, loader), ctt.StatePrepGate(matrix.copy(), loader)
    assert (gate, hash(gate)) == (twin, hash(twin))
    assert cirq.inverse(gate).controlled() == cirq.inverse(twin.controlled())
    assert str(cirq.inverse(gate).controlled()) == "CSP†(1024×1024)"
    assert cirq.has_unitary(gate)
    assert not cirq.is_measurement(gate)
    assert not cirq.is_parameterized(gate)
    assert len(cirq.circuit_diagram_info(gate).wire_symbols) == cirq.num_qubits(gate)
    if gate.num_ancillas < 100:
        assert "SP:col9" in str(circuit_of(gate))


@pytest.mark.parametrize(
    "wrap",
    [
        np.ndarray.tolist,
        np.matrix,
        np.asfortranarray,
        np.ma.array,
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
        pd.DataFrame,
        lambda array: pd.DataFrame(array).convert_dtypes(),
        lambda array: array.T.copy().T,
        lambda array: array.astype(">f8"),
    ],
)
def test_other_containers_mean_the_plain_array(wrap):
    array = np.array([[1, 0, -2], [0, 3, 4]])
    assert ctt.StatePrepGate(wrap(array)) == ctt.StatePrepGate(array)
    assert ctt.TwoTower([wrap(array), wrap(array.T)]).circuit() == (
        ctt.TwoTower([array, array.T]).circuit()
    )


@pytest.mark.parametrize(
    ("chain", "error", "message"),
    [
        ([np.eye(2), [[1, np.nan], [0, 1]]], ValueError, r"matrices\[1\]\[0, 1\] is nan"),
        ([[1, -np.inf]], ValueError, r"matrices\[0\]\[1\] is -inf"),
        ([[1, 10**400]], ValueError, r"matrices\[0\]\[1\] is past the range"),
        ([np.eye(2), np.zeros((2, 2))], ValueError, r"matrices\[1\] is all zeros"),
        ([], ValueError, "empty"),
        ([np.ones((2, 3)), np.ones((4, 3))], ValueError, r"Is matrices\[1\], .*transposed"),
        ([np.eye(2), np.eye(3)], ValueError, r"matrices\[0\] has 2 columns but .* 3 rows"),
        ([np.eye(2), np.ones(2), np.eye(2)], ValueError, r"matrices\[1\] is a vector"),
        ([np.ones((2, 2, 2))], ValueError, r"matrices\[0\] has shape \(2, 2, 2\)"),
        ([np.ones((0, 2))], ValueError, "at least one row"),
        ([[[1, 2], [3]]], ValueError, "unequal length"),
        ([[["1", "2"]]], TypeError, "numbers"),
        ([[1, None]], TypeError, r"matrices\[0\]\[1\] is None"),
        ([np.ma.array([1, 2], mask=[0, 1])], ValueError, "masked"),
        (np.eye(2), TypeError, r"\[A\]"),
    ],
)
def test_input_with_no_answer_is_named(chain, error, message):
    with pytest.raises(error, match=message):
        ctt.TwoTower(chain)
