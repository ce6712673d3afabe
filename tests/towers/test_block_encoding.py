import cirq
import numpy as np
import pytest
import qsimcirq
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.support import (
    assert_close,
    block_of,
    every_loader,
    every_table_loader,
    padded,
    product_of,
    random_chain,
    real_and_complex,
    scale_of,
)


def expected_block(chain, encoding):
    size = 2 ** len(encoding.system)
    return padded(product_of(chain), (size, size)) / scale_of(chain)


@every_loader
@pytest.mark.parametrize(("length", "is_complex"), [(1, True), (2, False), (3, True), (4, False)])
def test_block_is_the_product_for_every_stage_size(loader, is_complex, length):
    chain = random_chain([2] * (length + 1), is_complex, seed=length)
    for stage_size in range(1, length + 1):
        encoding = ctt.ChainBlockEncoding(chain, loader, stage_size)
        assert encoding.subnormalization == pytest.approx(scale_of(chain))
        assert_close(block_of(encoding.circuit(), encoding.system), expected_block(chain, encoding))


@pytest.mark.parametrize(
    "dimensions",
    [
        (2, 5),
        (5, 2),
        (1, 3),
        (3, 1),
        (1, 1),
        (1, 4, 1),
        (2, 7, 1, 3),
        (3, 2, 8, 2, 1),
        (1, 1, 1, 1),
    ],
    ids=str,
)
@real_and_complex
def test_rectangular_products_are_padded_with_zeros(dimensions, is_complex):
    chain = random_chain(dimensions, is_complex)
    for stage_size in (None, 1, 2, 99):
        encoding = ctt.ChainBlockEncoding(chain, stage_size=stage_size)
        assert len(encoding.system) == (max(dimensions[0], dimensions[-1]) - 1).bit_length()
        assert_close(block_of(encoding.circuit(), encoding.system), expected_block(chain, encoding))


@every_table_loader
def test_depth_does_not_depend_on_length(loader):
    encodings = [ctt.ChainBlockEncoding(random_chain([2] * n), loader) for n in range(3, 10)]
    layer = ctt.StatePrepGate(np.ones((2, 2)), loader).schedule().depth
    assert {len(encoding.circuit()) for encoding in encodings} == {3}
    assert {len(ctt.expand(encoding.circuit())) for encoding in encodings} == {2 * layer + 1}


@pytest.mark.parametrize("stage_size", [None, 1, 2])
def test_inverse_and_control_on_a_users_qubits(stage_size):
    chain = random_chain([2, 2, 3, 2], is_complex=True)
    encoding = ctt.ChainBlockEncoding(chain, ctt.PipelinedLoader(), stage_size)
    control, *qubits = cirq.GridQubit.rect(1, 1 + encoding.num_qubits())
    block = expected_block(chain, encoding)
    inverse = cirq.Circuit(cirq.inverse(encoding).on(*qubits))
    assert_close(block_of(inverse, qubits[:1]), block.conj().T)
    controlled = cirq.Circuit(encoding.on(*qubits).controlled_by(control))
    for circuit in (controlled, ctt.expand(controlled)):
        assert_close(block_of(circuit, [control, qubits[0]]), cirq.block_diag(np.eye(2), block))


def test_stock_qsim_runs_the_hybrid():
    chain = random_chain([2] * 6)
    encoding = ctt.ChainBlockEncoding(chain, stage_size=2)
    assert sorted(encoding.qubits) == list(encoding.qubits)
    state = qsimcirq.QSimSimulator().simulate(encoding.circuit()).final_state_vector
    assert_close(state.reshape(2, -1)[:, 0], expected_block(chain, encoding)[:, 0], atol=1e-6)


def test_unitary_factors_mix_with_matrices():
    gate, (matrix,) = cirq.rx(0.3), random_chain([2, 2])
    turn = cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.4)
    dense = [cirq.unitary(turn), matrix, cirq.unitary(gate), cirq.unitary(turn)]
    for stage_size in (None, 1, 3):
        encoding = ctt.ChainBlockEncoding([turn, matrix, gate, turn], stage_size=stage_size)
        assert_close(block_of(encoding.circuit(), encoding.system), expected_block(dense, encoding))


def test_symbols_resolve():
    x = sympy.Symbol("x")
    symbolic = ctt.ChainBlockEncoding([[[x, 1], [0, 1]], np.eye(2)])
    assert cirq.parameter_names(symbolic) == {"x"}
    resolved = cirq.resolve_parameters(symbolic, {x: 3})
    assert resolved == ctt.ChainBlockEncoding([[[3, 1], [0, 1]], np.eye(2)])


@pytest.mark.parametrize("length", [7, 8, 9, 17])
def test_each_stage_is_counted_by_one_gate(length):
    chain = random_chain([2] * (length + 1))
    encoding = ctt.ChainBlockEncoding(chain, stage_size=1)
    assert encoding.num_qubits() == 2 + (length - 1).bit_length()
    assert len(encoding.circuit()) == 3 * length - 1
    block = block_of(encoding.circuit(), encoding.system)
    assert_close(block, expected_block(chain, encoding), atol=1e-14)


def test_a_sparse_chain_stays_sparse():
    shift = scipy.sparse.coo_array(([3, -4], ([0, 5], [5, 2**30 - 1])), shape=(2**30, 2**30))
    encoding = ctt.ChainBlockEncoding([shift, shift], ctt.CompactTreeLoader(), stage_size=1)
    start = dict.fromkeys(encoding.system, 1)
    result = ctt.SparseSimulator().simulate(encoding.circuit(), initial_state=start)
    assert result.read(encoding.system) == {(0,): pytest.approx(-12 / 25)}


def test_a_budget_picks_the_fewest_stages_that_fit():
    encoding = ctt.ChainBlockEncoding(random_chain([4] * 13))
    assert encoding.within(1000).num_stages == 1
    # (s + 1) registers of two qubits, and the counter.
    picks = [(26, 12), (25, 6), (15, 6), (14, 4), (11, 3), (9, 2), (8, 1)]
    assert [(budget, encoding.within(budget).stage_size) for budget, _ in picks] == picks
    with pytest.raises(ValueError, match="max_qubits is 7, but this chain needs 8"):
        encoding.within(7)


@pytest.mark.parametrize("stage_size", [0, -1, 1.5, "2"])
def test_bad_stage_sizes_are_named(stage_size):
    with pytest.raises((TypeError, ValueError), match="stage_size is"):
        ctt.ChainBlockEncoding([np.eye(2)], stage_size=stage_size)
