import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import STORES, each
from tests.support import (
    assert_close,
    block_of,
    every_loader,
    padded,
    product_of,
    random_chain,
    real_and_complex,
)

KARATE = nx.to_numpy_array(nx.karate_club_graph(), weight=None)


def tight_scale(chain, loader=None):
    is_signed = loader == ctt.SchmidtLoader()
    return np.prod([np.linalg.norm(m if is_signed else abs(m), 2) for m in chain])


def assert_encodes(encoding, chain, scale=None):
    scale = scale or tight_scale(chain, encoding.loader)
    assert encoding.subnormalization == pytest.approx(scale, rel=0.01)
    expected = padded(product_of(chain), [2 ** len(encoding.system)] * 2)
    block = block_of(encoding.circuit(), encoding.system)
    assert_close(block, expected / encoding.subnormalization)


@every_loader
@real_and_complex
@pytest.mark.parametrize("dimensions", [(2, 2), (3, 2, 4), (2, 2, 2, 2)], ids=str)
def test_block_is_the_product(loader, is_complex, dimensions):
    chain = random_chain(dimensions, is_complex)
    assert_encodes(ctt.SequentialBlockEncoding(chain, loader), chain)


@real_and_complex
@pytest.mark.parametrize(
    "dimensions",
    [(2, 5), (5, 2), (1, 3), (3, 1), (1, 1), (1, 4, 3, 1), (2, 7, 1, 3), (1, 1, 1), [2] * 11],
    ids=str,
)
def test_any_shapes(dimensions, is_complex):
    chain = random_chain(dimensions, is_complex)
    assert_encodes(ctt.SequentialBlockEncoding(chain), chain)


@pytest.mark.parametrize("loader", [ctt.MultiplexedLoader(), ctt.CompactTreeLoader(4)], ids=repr)
@pytest.mark.parametrize(
    "matrix",
    [
        np.diag([0, 3, -1, 2]),
        np.diag([1, 2j], 1),
        np.diag([1, -2], -1),
        np.array([[0, 0, 0], [0, 1, -1], [0, 2, 1e-200]]),
    ],
    ids=["diagonal", "zero-column", "zero-row", "both"],
)
def test_reducible_matrices(matrix, loader):
    for chain in ([matrix], [matrix, matrix.T, matrix]):
        assert_encodes(ctt.SequentialBlockEncoding(chain, loader), chain)


def test_the_subnormalization_stays_tight_in_a_long_chain():
    lollipop = nx.to_numpy_array(nx.lollipop_graph(3, 60)) / 2.2
    chain = [lollipop] * 500
    encoding = ctt.SequentialBlockEncoding(chain)
    assert encoding.subnormalization == pytest.approx(tight_scale(chain[:1]) ** 500, rel=0.01)
    assert encoding.subnormalization < 1e-100 * ctt.ChainBlockEncoding(chain).subnormalization


def test_extreme_magnitudes():
    a, b = random_chain([2, 2, 2], is_complex=True)
    encoding = ctt.SequentialBlockEncoding([a * 1e-300, b * 1e300])
    assert_encodes(encoding, [a, b])


def test_unitary_factors_cost_nothing():
    a, b = cirq.LineQubit.range(2)
    step = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.T(b), cirq.global_phase_operation(1j))
    alone = ctt.SequentialBlockEncoding([step, cirq.ISWAP, step])
    assert (alone.subnormalization, alone.num_qubits()) == (1, 2)
    assert_encodes(alone, [step.unitary(), cirq.unitary(cirq.ISWAP), step.unitary()], 1)
    wide, tall = random_chain([2, 4, 2])
    turn = cirq.ry(0.4)
    for chain in ([turn, wide, step, tall, cirq.T], [step, tall, turn]):
        dense = [f if isinstance(f, np.ndarray) else cirq.unitary(f) for f in chain]
        scale = tight_scale([f for f in chain if isinstance(f, np.ndarray)])
        assert_encodes(ctt.SequentialBlockEncoding(chain), dense, scale)


def test_a_graph_stays_sparse():
    graph = scipy.sparse.coo_array(KARATE)
    huge = scipy.sparse.coo_array((graph.data, graph.coords), shape=(2**24, 2**24))
    encoding = ctt.SequentialBlockEncoding([huge], ctt.CompactTreeLoader())
    assert encoding.subnormalization == pytest.approx(np.linalg.norm(KARATE, 2))
    result = ctt.SparseSimulator().simulate(encoding.circuit())
    column = {(i,): 1 / encoding.subnormalization for i in np.flatnonzero(KARATE[:, 0])}
    assert result.read(encoding.system) == pytest.approx(column)


def test_inverse_and_control():
    chain = random_chain([2, 2, 3, 2], is_complex=True)
    encoding = ctt.SequentialBlockEncoding(chain, ctt.PipelinedLoader())
    control, *qubits = cirq.GridQubit.rect(1, 1 + encoding.num_qubits())
    block = product_of(chain) / encoding.subnormalization
    inverse = cirq.Circuit(cirq.inverse(encoding).on(*qubits))
    assert_close(block_of(inverse, qubits[:1]), block.conj().T)
    controlled = ctt.expand(cirq.Circuit(encoding.on(*qubits).controlled_by(control)))
    assert_close(block_of(controlled, [control, qubits[0]]), cirq.block_diag(np.eye(2), block))


def test_lowered_it_keeps_its_block_and_its_counts():
    chain = random_chain([2, 3, 2, 2], is_complex=True)
    encoding = ctt.SequentialBlockEncoding(chain)
    lowered, counted = ctt.to_cnot(encoding.circuit()), ctt.count_resources(encoding)
    assert_close(block_of(lowered, encoding.system), product_of(chain) / encoding.subnormalization)
    assert counted.cnot_count == sum(op.gate == cirq.CNOT for op in lowered.all_operations())
    assert counted.qubits + counted.added_qubits == len(lowered.all_qubits())


def test_qsvt_takes_it():
    chain = random_chain([2, 3, 2], is_complex=True)
    encoding = ctt.SequentialBlockEncoding(chain)
    left, values, right = np.linalg.svd(product_of(chain) / encoding.subnormalization)
    block = block_of(ctt.qsvt(encoding, [0, -3, 0, 4]), encoding.system)
    assert_close(block, left * (4 * values**3 - 3 * values) @ right)


def test_tower_fidelity_takes_it():
    encoding = ctt.SequentialBlockEncoding(random_chain([2, 2, 2]), ctt.PipelinedLoader())
    quiet, noisy = (
        ctt.tower_fidelity(encoding, cirq.depolarize(p), trajectories=20, seed=0) for p in (0, 1e-2)
    )
    assert quiet.value == pytest.approx(1)
    assert noisy.value < 0.99


@each("store", STORES)
def test_a_stored_gate_rebuilds_its_circuit(store):
    chain = [scipy.sparse.csr_array(KARATE), random_chain([34, 2], is_complex=True)[0], cirq.T]
    encoding = ctt.SequentialBlockEncoding(chain, ctt.CompactTreeLoader())
    copy = store(encoding)
    assert (copy, copy.subnormalization) == (encoding, encoding.subnormalization)
    assert copy.circuit() == encoding.circuit()
    assert encoding != ctt.ChainBlockEncoding(chain, ctt.CompactTreeLoader())


def test_symbols_may_stand_only_in_circuits():
    x = sympy.Symbol("x")
    encoding = ctt.SequentialBlockEncoding([np.diag([2, 1]), cirq.ry(x)])
    assert (cirq.parameter_names(encoding), round(encoding.subnormalization, 9)) == ({"x"}, 2)
    resolved = cirq.resolve_parameters(encoding, {x: 0.3})
    assert_encodes(resolved, [np.diag([2, 1]), cirq.unitary(cirq.ry(0.3))], 2)
    with pytest.raises(ValueError, match=r"matrices\[1\] holds the symbols \['x'\].*ChainBlock"):
        ctt.SequentialBlockEncoding([np.eye(2), [[x, 1], [0, 1]]])
