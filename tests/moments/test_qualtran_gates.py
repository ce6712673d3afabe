import itertools

import cirq
import numpy as np
import pytest
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add, GreaterThan, GreaterThanConstant, LessThanEqual
from qualtran.bloqs.basic_gates import CSwap, TGate
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mod_arithmetic import ModDbl
from qualtran.resource_counting import QECGatesCost, get_cost_value

import cirq_twotower as ctt
from tests.support import assert_close

WORDS = [1, 5, 2, 7, 3, 0, 6, 4]
# Each bloq, the widths of its registers, and what it makes of their values.
BLOQS = {
    "QROM": (QROM.build_from_data(WORDS), [3, 3], lambda i, b: (i, b ^ WORDS[i])),
    "QROM†": (QROM.build_from_data(WORDS).adjoint(), [3, 3], lambda i, b: (i, b ^ WORDS[i])),
    "Add": (Add(QUInt(3)), [3, 3], lambda a, b: (a, (a + b) % 8)),
    "Add†": (Add(QUInt(3)).adjoint(), [3, 3], lambda a, b: (a, (b - a) % 8)),
    "<=": (LessThanEqual(3, 2), [3, 2, 1], lambda x, y, z: (x, y, z ^ (x <= y))),
    "<= narrow": (LessThanEqual(1, 1), [1, 1, 1], lambda x, y, z: (x, y, z ^ (x <= y))),
    ">": (GreaterThan(2, 2), [2, 2, 1], lambda x, y, z: (x, y, z ^ (x > y))),
    "CSwap": (CSwap(2), [1, 2, 2], lambda c, x, y: (c, y, x) if c else (c, x, y)),
}
FORMS = {"whole": lambda circuit: circuit, "cnot": ctt.to_cnot, "clifford+t": ctt.to_clifford_t}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def assert_permutes(circuit, widths, action):
    qubits = cirq.LineQubit.range(sum(widths))
    registers = np.split(qubits, np.cumsum(widths)[:-1])
    state = np.random.default_rng(0).uniform(1, 2, 2 ** len(qubits))
    circuit = cirq.Circuit(ctt.StatePrepGate(state).on(*qubits), circuit)
    amplitudes = ctt.SparseSimulator(seed=1).simulate(circuit).read(*registers)
    inputs = itertools.product(*(range(2**width) for width in widths))
    assert_close([amplitudes[action(*each)] for each in inputs], state / np.linalg.norm(state))


@every_form
@pytest.mark.parametrize("name", BLOQS)
def test_a_bloq_does_its_arithmetic(name, form):
    bloq, widths, action = BLOQS[name]
    assert_permutes(form(cirq.Circuit(bloq.on(*cirq.LineQubit.range(sum(widths))))), widths, action)


@every_form
@pytest.mark.parametrize("name", ["QROM", "Add", "<="])
def test_a_bloq_takes_a_control(name, form):
    bloq, widths, action = BLOQS[name]
    control, *qubits = cirq.LineQubit.range(1 + sum(widths))
    circuit = form(cirq.Circuit(bloq.on(*qubits).controlled_by(control)))
    assert_permutes(circuit, [1, *widths], lambda c, *rest: (c, *(action(*rest) if c else rest)))


@pytest.mark.parametrize(
    "bloq",
    [
        QROM.build_from_data(WORDS),
        Add(QUInt(32)),
        LessThanEqual(2, 2),
        LessThanEqual(9, 7),
        TGate(),
    ],
    ids=str,
)
def test_the_t_count_is_qualtrans(bloq):
    op = bloq.on(*cirq.LineQubit.range(bloq.signature.n_qubits()))
    emitted = [each.gate for each in ctt.to_clifford_t(cirq.Circuit(op)).all_operations()]
    expected = get_cost_value(bloq, QECGatesCost()).total_t_count()
    assert ctt.count_resources(op).t_count == ctt.count_resources(op.gate).t_count == expected
    assert emitted.count(cirq.T) + emitted.count(cirq.T**-1) == expected


def test_the_ancillas_stay_out_of_the_result():
    qubits, simulator = cirq.LineQubit.range(6), ctt.SparseSimulator(seed=1)
    circuit = cirq.Circuit(Add(QUInt(3)).on(*qubits))
    result = simulator.simulate(circuit, initial_state=0b011_110)
    assert_close(result.final_state_vector, np.eye(64)[0b011_001])
    assert_close(simulator.compute_amplitudes(circuit, [0, 1]), [1, 0])
    noisy = ctt.SparseSimulator(cirq.bit_flip(0.5), seed=1).simulate(circuit)
    assert len(noisy.qubits) == 8


def test_a_bloq_runs_under_a_condition_and_in_a_loop():
    one, total = cirq.LineQubit.range(3), cirq.LineQubit.range(3, 6)
    add = Add(QUInt(3)).on(*one, *total)
    body = cirq.FrozenCircuit(add, cirq.measure(total[0], key="high"))
    circuit = cirq.Circuit(
        cirq.X(one[-1]),
        cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("high"))),
        add.with_classical_controls("high"),
        cirq.measure(total, key="total"),
    )
    records = ctt.SparseSimulator(seed=1).run(circuit).records
    assert records["total"].tolist() == [[[1, 0, 1]]]


def test_a_bloq_that_rewires_its_bits_ends_on_its_own_qubits():
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(ModDbl(QUInt(3), mod=7).on(*qubits))
    for x in range(7):
        result = ctt.SparseSimulator().simulate(circuit, initial_state=x)
        assert result.read(qubits) == pytest.approx({(2 * x % 7,): 1})


def test_a_bloq_without_a_decomposition_is_refused():
    circuit = cirq.Circuit(GreaterThanConstant(3, 2).on(*cirq.LineQubit.range(4)))
    with pytest.raises(ValueError, match="GreaterThanConstant no decomposition"):
        ctt.SparseSimulator().simulate(circuit)
