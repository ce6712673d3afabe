import itertools

import cirq
import hypothesis
import hypothesis.extra.numpy as arrays
import hypothesis.strategies as st
import numpy as np
import pytest
import qsimcirq

import cirq_twotower as ctt
from tests.support import (
    assert_close,
    each,
    every_loader,
    product_of,
    random_chain,
    real_and_complex,
    scale_of,
)


@st.composite
def chains(draw, largest, longest):
    dimensions = draw(st.lists(st.integers(1, largest), min_size=2, max_size=longest + 1))
    numbers = st.integers(-9, 9) | st.floats(-9, 9).filter(lambda x: abs(x) > 1e-3)
    if draw(st.booleans()):
        dtype, numbers = complex, st.builds(complex, numbers, numbers)
    else:
        dtype = float
    return [
        draw(arrays.arrays(dtype, shape, elements=numbers, fill=st.nothing()).filter(np.any))
        for shape in itertools.pairwise(dimensions)
    ]


@every_loader
@hypothesis.settings(max_examples=12)
@hypothesis.given(chain=chains(largest=4, longest=4))
def test_the_theorem(loader, chain):
    tower = ctt.TwoTower(chain, loader)
    result = ctt.SparseSimulator().simulate(tower.circuit(), qubit_order=tower.qubits)
    expected = product_of(chain) / scale_of(chain)
    signal = result.read(tower.registers[0], tower.registers[-1])
    for index in np.ndindex(expected.shape):
        assert signal.pop(index, 0) == pytest.approx(expected[index], abs=1e-9)
    assert np.linalg.norm(list(signal.values())) < 1e-9
    assert not result.count_ones(tower.ancillas).any()


@pytest.mark.parametrize(
    ("loader", "largest", "longest"),
    [
        (ctt.MultiplexedLoader(), 5, 4),
        (ctt.OracleLoader(precision=10), 3, 2),
        (ctt.BucketBrigadeLoader(precision=10), 2, 2),
        (ctt.PipelinedLoader(), 2, 3),
    ],
    ids=repr,
)
@hypothesis.settings(max_examples=20)
@hypothesis.given(data=st.data())
def test_the_theorem_on_stock_qsim(loader, largest, longest, data):
    chain = data.draw(chains(largest, longest))
    tower = ctt.TwoTower(chain, loader)
    state = qsimcirq.QSimSimulator().simulate(tower.circuit()).final_state_vector
    tables = sum(len(call.qubits) + 2 for call in tower.calls)
    error = np.linalg.norm(tower.read_product(state) - product_of(chain)) / scale_of(chain)
    assert error <= 1e-5 + tables * loader.angle_error / 2


@each(
    {
        "multiplexed": ctt.MultiplexedLoader(),
        "oracle": ctt.OracleLoader(6),
        "bucket-brigade": ctt.BucketBrigadeLoader(6),
        "pipelined": ctt.PipelinedLoader(),
    }
)
@real_and_complex
def test_cirqs_simulator_needs_no_help(loader, is_complex):
    tower = ctt.TwoTower(random_chain([2, 2, 2], is_complex), loader)
    state = cirq.Simulator(dtype=np.complex128).simulate(tower.circuit()).final_state_vector
    assert_close(tower.read_product(state), ctt.simulate(tower, "blockwise").product)


def test_the_papers_three_matrices_and_its_vector():
    a, b, c = np.array([[1, 2], [0, -1]]), np.array([[0, 1], [1, 1]]), np.array([[2, 0], [1, 1]])
    assert_close(ctt.simulate(ctt.TwoTower([a, b, c])).product, [[7, 3], [-3, -1]], 1e-5)
    tower = ctt.TwoTower([a, b, c, [1, -2]])
    assert_close(ctt.simulate(tower).product, [1, -1], 1e-5)
    assert tower.registers[-1] == ()
    first, second = tower.circuit()
    assert {op.gate for op in first} == {ctt.StatePrepGate(a), ctt.StatePrepGate(c)}
    assert {op.gate**-1 for op in second} == {ctt.StatePrepGate(b), ctt.StatePrepGate([1, -2])}


@pytest.mark.parametrize("length", range(1, 7))
def test_the_papers_signal_weights(length):
    orthogonal = [cirq.testing.random_orthogonal(4, random_state=k) for k in range(length)]
    rank_one = [np.outer([1, -2, 3], [1, -2, 3])] * length
    for chain, weight in ((orthogonal, 4.0 ** -(length - 1)), (rank_one, 1)):
        assert ctt.simulate(ctt.TwoTower(chain)).signal_weight == pytest.approx(weight, rel=1e-5)


@real_and_complex
@pytest.mark.parametrize(
    "shapes",
    [[(3,)], [(3,), (3,)], [(3,), (3, 2)], [(2, 3), (3,)], [(3,), (3, 5), (5,)], [(1, 3), (3, 1)]],
    ids=str,
)
def test_vectors_are_read_as_multi_dot_reads_them(shapes, is_complex):
    rng = np.random.default_rng(0)
    chain = [rng.normal(size=shape) * (1 + 2j if is_complex else 1) for shape in shapes]
    expected = np.linalg.multi_dot(chain) if len(chain) > 1 else chain[0]
    product = ctt.simulate(ctt.TwoTower(chain)).product
    assert_close(product, expected, 1e-4)
    assert (type(product), product.dtype) == (type(expected), expected.dtype)


@pytest.mark.parametrize(
    ("loader", "most"),
    [
        (ctt.MultiplexedLoader(), 60),
        (ctt.OracleLoader(16), 144),
        (ctt.BucketBrigadeLoader(16), 1100),
        (ctt.PipelinedLoader(), 96),
    ],
    ids=repr,
)
def test_depth_does_not_depend_on_the_length_of_the_chain(loader, most):
    dense, rng = random_chain([4] * 17), np.random.default_rng(1)
    depths = set()
    for length in (2, 3, 4, 5, 6, 7, 16):
        sparse = [np.eye(4)[rng.permutation(4)] * [1, 0, 0, length] for _ in range(length)]
        for chain in (dense[:length], sparse):
            circuit = ctt.TwoTower(chain, loader).circuit()
            assert len(circuit) == 2
            depths.add(len(ctt.expand(circuit)))
    assert len(depths) == 1
    assert depths.pop() <= most
    assert len(ctt.TwoTower(dense[:1], loader).circuit()) == 1


def test_the_second_tower_reuses_the_ancillas_of_the_first():
    tower = ctt.TwoTower([np.eye(4)] * 11, ctt.BucketBrigadeLoader(16))
    assert len(tower.ancillas) == 6 * 34
    assert tower.qubits == tuple(sorted(tower.circuit().all_qubits()))


@pytest.mark.parametrize(
    "qubits",
    [cirq.LineQubit.range(9)[::-1], cirq.GridQubit.square(3), cirq.NamedQubit.range(9, prefix="x")],
)
def test_a_tower_sits_on_the_users_qubits(qubits):
    a, b = np.array([[1, 1], [1, -1]]), np.array([[0, 2], [2, 0]])
    registers = [[qubit] for qubit in qubits[:3]]
    loader = ctt.BucketBrigadeLoader(4)
    tower = ctt.TwoTower([a, b], loader, registers=registers, ancillas=qubits[3:])
    assert tower.qubits == tuple(qubits)
    circuit = tower.circuit() + cirq.Circuit(cirq.X(qubits[0]))
    state = qsimcirq.QSimSimulator().simulate(circuit, qubit_order=qubits).final_state_vector
    assert_close(tower.read_product(state), (a @ b)[::-1], 1e-5)


@pytest.mark.parametrize(
    ("registers", "error", "message"),
    [
        ([[cirq.q(0)]], ValueError, "needs 2 registers"),
        ([[cirq.q(0)], []], ValueError, r"registers\[1\] has 0 qubits, but it needs 1"),
        ([[cirq.q(0)], [cirq.q(0)]], ValueError, "used 2 times"),
        ([[cirq.q(0)], [1]], TypeError, "not a qubit"),
        ([cirq.q(0), cirq.q(1)], TypeError, "sequence of qubits"),
    ],
)
def test_bad_registers_are_named(registers, error, message):
    with pytest.raises(error, match=message):
        ctt.TwoTower([np.eye(2)], registers=registers)


def test_a_wrong_state_is_refused():
    tower = ctt.TwoTower([np.eye(2)])
    with pytest.raises(ValueError, match="8 amplitudes"):
        tower.read_product(np.ones(8))
    with pytest.raises(TypeError, match="final_state_vector"):
        tower.read_product(cirq.DensityMatrixSimulator().simulate(tower.circuit()))


def test_tags_name_the_factor_on_each_pair_of_registers():
    tower = ctt.TwoTower([np.eye(2)] * 6)
    tagged = tower.circuit(tag_factors=True)
    tags = {op.qubits: op.tags for op in tagged.all_operations()}
    assert tags == {tower.registers[k] + tower.registers[k + 1]: (f"M{k}",) for k in range(6)}
    assert tagged.map_operations(lambda op: op.untagged) == tower.circuit()


def test_a_tower_in_place_of_its_matrices_is_pointed_to_them():
    with pytest.raises(TypeError, match=r"one TwoTower\. Pass its \.matrices"):
        ctt.plan(ctt.TwoTower([np.eye(2)]))
