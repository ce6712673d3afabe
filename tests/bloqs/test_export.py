import subprocess
import sys

import cirq
import numpy as np
import pytest
import sympy
from qualtran import QUInt, testing
from qualtran.bloqs.arithmetic import Add
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

import cirq_twotower as ctt
from tests.cirq_protocols.cases import FORMS, OTHER_GATES, each, matrix_gates
from tests.support import (
    PRECISE_LOADERS,
    assert_close,
    block_of,
    circuit_of,
    product_of,
    random_chain,
)

WORDS = np.random.default_rng(0).integers(256, size=256)
QRAMS = {
    "lookup": ctt.LookupGate(WORDS, 8),
    "bucket-brigade": ctt.BucketBrigadeQRAMGate(WORDS, 8),
    "paged": ctt.BucketBrigadeQRAMGate(WORDS, 8, tree_bits=3),
    "memory": ctt.QuantumMemoryGate(5, 3),
}
# An ideal query has no T count of ours to compare with.
LOADERS = {name: loader for name, loader in PRECISE_LOADERS.items() if name != "oracle"}
# Qualtran cannot contract "V-scalar", which has no qubit and no gate.
SMALL = {
    name: gate
    for name, gate in (OTHER_GATES | matrix_gates((2, 2))).items()
    if (name in OTHER_GATES and name != "V-scalar")
    or (name.startswith("SP") and name.endswith("complex"))
}


def gates_of(bloq):
    return get_cost_value(bloq, QECGatesCost())


def assert_same_cost(subject):
    """Two prices of a rotation tell the rotations from the other T gates."""
    gates = gates_of(ctt.to_bloq(subject))
    for accuracy, each_rotation in [(1e-10, 100), (0.92e-10, 101)]:
        counted = ctt.count_resources(subject, rotation_accuracy=accuracy)
        assert gates.total_t_count(ts_per_rotation=each_rotation) == counted.t_count


def assert_passes_checks(bloq):
    testing.assert_valid_bloq_decomposition(bloq)
    testing.assert_equivalent_bloq_counts(bloq)


@each("gate", QRAMS)
@each("form", FORMS)
def test_a_qram_has_our_t_count_and_qubits(gate, form):
    bloq, counted = ctt.to_bloq(form(gate)), ctt.count_resources(form(gate))
    assert gates_of(bloq).total_t_count() == bloq.t_complexity().t == counted.t_count
    assert get_cost_value(bloq, QubitCount()) == counted.qubits + counted.added_qubits


def test_promised_gates_cost_what_they_promise():
    gates = [ctt.AndGate(), ctt.AndGate(uncompute=True), ctt.RoutingSwapGate(0), cirq.TOFFOLI]
    assert [gates_of(ctt.to_bloq(gate)).total_t_count() for gate in gates] == [4, 0, 4, 7]
    assert gates_of(ctt.to_bloq(QRAMS["lookup"])).total_t_count() == 248


@each("loader", LOADERS)
def test_rotations_and_other_t_gates_agree(loader):
    assert_same_cost(ctt.TwoTower(random_chain([4, 2, 4], is_complex=True), loader))
    assert_same_cost(ctt.ChainBlockEncoding([np.eye(2), [[1, 1], [1, -1]]], loader).controlled())


def test_many_angles_are_one_node_of_the_call_graph():
    gate = ctt.StatePrepGate(random_chain([16, 8])[0]).controlled(3)
    assert_same_cost(gate)
    assert len(ctt.to_bloq(gate).call_graph()[0]) < 40


@each("gate", SMALL)
def test_a_decomposition_passes_qualtrans_checks_and_is_the_gate(gate):
    bloq = ctt.to_bloq(gate)
    assert_passes_checks(bloq)
    data = cirq.LineQubit.range(bloq.signature.n_qubits())
    expected, matrix = block_of(circuit_of(gate), data), bloq.tensor_contract()
    if isinstance(gate, ctt.AndGate):  # It is that gate only where its promise holds.
        kept = np.arange(8) % 2 == 0
        expected = expected * (kept[:, None] if gate.uncompute else kept)
    assert_close(np.reshape(matrix, expected.shape), expected)


@pytest.mark.parametrize("qram", [ctt.LookupGate, ctt.BucketBrigadeQRAMGate, ctt.QRAMGate])
def test_classical_simulation_gives_the_table(qram):
    words = (WORDS[:8] % 8).tolist()
    bloq = ctt.to_bloq(qram(words, 3))
    assert_passes_checks(bloq)
    flat, controlled = bloq.decompose_bloq(), bloq.controlled()
    assert [flat.call_classically(addr=i, bus=0) for i in range(8)] == list(enumerate(words))
    assert controlled == ctt.to_bloq(qram(words, 3).controlled())
    for bit in (0, 1):
        assert controlled.call_classically(control=bit, addr=1, bus=2)[-1] == 2 ^ bit * words[1]


def test_classical_simulation_swaps_a_cell():
    bloq = ctt.to_bloq(ctt.QuantumMemoryGate(2, 4)).adjoint()
    assert bloq.call_classically(addr=1, bus=0xF, cells=0x1234) == (1, 0x2, 0x1F34)


def test_a_bloq_draws_and_comes_back_to_cirq():
    gate = ctt.LookupGate([1, 0, 3, 3], 2)
    bloq, qubits = ctt.to_bloq(gate), cirq.LineQubit.range(4)
    assert "addr" in PrettyGraphDrawer(bloq.decompose_bloq()).get_graph().to_string()
    assert str(gate) in GraphvizCallGraph(bloq.call_graph()[0]).get_graph().to_string()
    assert get_musical_score_data(bloq.decompose_bloq()).max_y >= 4
    (op,) = bloq.as_composite_bloq().to_cirq_circuit().all_operations()
    assert op.gate == gate
    assert_close(
        block_of(cirq.Circuit(bloq.on(*qubits)), qubits), block_of(circuit_of(gate), qubits)
    )


@pytest.mark.parametrize("kind", [ctt.TwoTower, ctt.SequentialCircuit])
def test_a_product_is_on_row_and_col(kind):
    chain = random_chain([2, 2, 2, 2], is_complex=True)
    product = kind(chain)
    bloq = ctt.to_bloq(product)
    assert_passes_checks(bloq)
    assert [register.name for register in bloq.signature] == ["row", "col", "flags"]
    state = bloq.tensor_contract()[:, 0].reshape(2, 2, -1)
    assert_close(product.subnormalization * state[:, :, 0], product_of(chain))


def test_an_amplified_block_is_not_written_out():
    chain = [np.eye(2), [[1, 2], [3, 4]], np.eye(2)]
    tower, norm = ctt.TwoTower(chain), np.sqrt(30)
    block = ctt.to_bloq(ctt.AmplifiedCircuit(tower, norm, rounds=2))
    assert_passes_checks(block)
    assert_close(norm * block.tensor_contract()[:, 0].reshape(2, 2, -1)[:, :, 0], chain[1])
    long = ctt.AmplifiedCircuit(tower, norm, rounds=10**4)
    assert_same_cost(ctt.AmplifiedCircuit(ctt.TwoTower([long, long, long]), 160, rounds=10**4))


def test_an_option_has_its_rounds():
    chain = random_chain([2] * 13)
    for option in ctt.plan(chain, loaders=[ctt.MultiplexedLoader()]).options:
        bloq = ctt.to_bloq(option)
        assert gates_of(bloq).total_t_count(ts_per_rotation=100) == option.costs["t_count"]
        assert get_cost_value(bloq, QubitCount()) == option.num_qubits


def test_a_circuit_may_repeat_measure_and_hold_anyones_gates():
    addr, bus, total = (cirq.NamedQubit.range(3, prefix=name) for name in "abc")
    lookup = ctt.LookupGate(WORDS[:8] % 8, 3).on_registers(addr=addr, bus=bus)
    body = cirq.FrozenCircuit(lookup, Add(QUInt(3)).on(*bus, *total), lookup)
    repeated = cirq.Circuit(cirq.CircuitOperation(body, repetitions=3))
    bloq = ctt.to_bloq(repeated)
    assert_passes_checks(bloq)
    assert bloq.call_classically(q=0b010_000_000) == (0b010_000_000 + 3 * WORDS[2] % 8,)
    ending = [
        cirq.qft(*addr),
        cirq.measure(addr, key="m"),
        cirq.T(bus[0]).with_classical_controls("m"),
    ]
    assert_same_cost(repeated + ending)
    assert gates_of(ctt.to_bloq(cirq.Circuit(ending))).measurement == 3


def test_bad_subjects_are_refused():
    with pytest.raises(TypeError, match="bloq of a list"):
        ctt.to_bloq([[1, 2], [3, 4]])
    with pytest.raises(ValueError, match=r"symbols \['a'\]"):
        ctt.to_bloq(ctt.TwoTower([[sympy.Symbol("a"), 1]]))
    with pytest.raises(ValueError, match="is noise"):
        gates_of(ctt.to_bloq(cirq.depolarize(0.1)))


@pytest.mark.parametrize("function", [ctt.to_bloq, ctt.physical_cost])
def test_without_qualtran_the_error_names_the_extra(function, monkeypatch):
    monkeypatch.setitem(sys.modules, "qualtran", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[qualtran\]"'):
        function(cirq.T)


@pytest.mark.slow
def test_importing_the_package_leaves_qualtran_alone():
    program = "import sys, cirq_twotower; sys.exit('qualtran' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize(
    "gate",
    [
        ctt.StatePrepGate([[1, 2j], [3, 4]]),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1)),
        cirq.ry(0.3).controlled(),
    ],
    ids=["ours", "foreign", "elementary"],
)
def test_the_adjoint_and_the_control_of_any_part(gate):
    bloq, inverse = ctt.to_bloq(gate), cirq.unitary(gate).conj().T
    assert_close(bloq.adjoint().tensor_contract(), inverse)
    assert_close(bloq.decompose_bloq().adjoint().tensor_contract(), inverse)
    assert_close(bloq.controlled().tensor_contract(), cirq.unitary(cirq.ControlledGate(gate)))


def test_a_gate_that_measures_inside_is_counted():
    class Measuring(cirq.Gate):
        def _num_qubits_(self):
            return 2

        def _decompose_(self, qubits):
            yield cirq.T(qubits[0]), cirq.measure(qubits[0], key="k")
            yield cirq.X(qubits[1]).with_classical_controls("k")

    counts = get_cost_value(ctt.to_bloq(Measuring()), QECGatesCost())
    assert (counts.t, counts.measurement, counts.clifford) == (1, 1, 1)
