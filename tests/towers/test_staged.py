import cirq
import networkx
import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.support import assert_close, every_loader, product_of, random_chain


def depth_of(circuit):
    return ctt.count_resources(circuit).depth


@every_loader
@pytest.mark.parametrize("start", range(5))
def test_any_start_gives_the_product(loader, start):
    chain = [*random_chain([1, 3, 4], is_complex=True), cirq.ISWAP**0.3, *random_chain([4, 1, 3])]
    chain[1][1] = 0
    product = product_of([cirq.unitary(f) if isinstance(f, cirq.Gate) else f for f in chain])
    for circuit in (
        ctt.SequentialCircuit(chain, loader, start),
        ctt.HybridCircuit(chain, loader, 2, start),
    ):
        assert_close(ctt.simulate(circuit, "blockwise").product, product, 1e-8)


def test_the_divisor_is_one_frobenius_norm_and_the_spectral_norms_of_the_magnitudes():
    chain = random_chain([3, 4, 5, 2, 3], is_complex=True)
    norms = [np.linalg.norm(abs(m), "fro" if k == 1 else 2) for k, m in enumerate(chain)]
    assert ctt.SequentialCircuit(chain, start=1).subnormalization == pytest.approx(np.prod(norms))


def test_a_matrix_with_no_gap_gets_its_spectral_norm():
    step = np.array([[1, 1e-4, 0], [0, 1, 0], [0, 0, 1 - 1e-7]])
    circuit = ctt.SequentialCircuit([step] * 300 + [np.ones(3)], start=-1)
    assert circuit.subnormalization == pytest.approx(3**0.5 * np.linalg.norm(step, 2) ** 300)


def test_the_middle_halves_the_depth():
    chain = random_chain([4] * 22)
    middle, end = ctt.SequentialCircuit(chain), ctt.SequentialCircuit(chain, start=0)
    assert middle.start == 10
    assert depth_of(middle) < 0.53 * depth_of(end)
    assert middle.num_qubits <= 2 * end.num_qubits


@pytest.mark.parametrize(
    "dimensions", [[2] * 7, [16, 16, 2, 2, 2, 2], [1, 2, 2, 4, 8, 8, 1]], ids=str
)
def test_the_default_start_is_the_shallowest(dimensions):
    chain = random_chain(dimensions)
    depths = [depth_of(ctt.SequentialCircuit(chain, start=k)) for k in range(len(chain))]
    assert depth_of(ctt.SequentialCircuit(chain)) == min(depths)


def test_a_long_chain_runs_its_blocks_together():
    chain = np.random.default_rng(0).uniform(0.1, 0.4, (300, 4, 4))
    result = ctt.simulate(ctt.SequentialCircuit(chain))
    assert np.linalg.norm(result.product - product_of(chain)) <= result.error_bound < 1e-8


def test_a_huge_sparse_matrix_runs_only_the_rows_that_it_uses():
    size, nodes = 2**40, [0, 5, 2**39]
    cycle = scipy.sparse.coo_array(([1.0, 2, -3], (nodes, np.roll(nodes, -1))), (size, size))
    cube = ctt.simulate(ctt.SequentialCircuit([cycle] * 3, ctt.CompactTreeLoader())).sparse_product
    assert (cube.row.tolist(), cube.col.tolist()) == (nodes, nodes)
    assert_close(cube.data, [-6, -6, -6])


def test_eight_factors_of_the_karate_club():
    karate = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)
    circuit = ctt.SequentialCircuit([karate] * 8, ctt.CompactTreeLoader())
    assert_close(ctt.simulate(circuit).product, np.linalg.matrix_power(karate, 8), 1e-5)
    assert ctt.count_resources(ctt.amplify(circuit, 1)).cnot_depth <= 6500


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ctt.SequentialCircuit([np.eye(2)] * 2, start=2), ValueError, "start is 2"),
        (lambda: ctt.SequentialCircuit([np.eye(2)], start=0.5), TypeError, "start is 0.5"),
        (lambda: ctt.SequentialCircuit([[sympy.Symbol("x"), 1], [1, 1]]), ValueError, "symbols"),
        (lambda: ctt.HybridCircuit([np.eye(2)] * 2, stage_size=0), ValueError, "stage_size is 0"),
    ],
)
def test_refusals(make, error, message):
    with pytest.raises(error, match=message):
        make()
