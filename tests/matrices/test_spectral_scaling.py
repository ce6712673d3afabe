import numpy as np
import pytest
import scipy.sparse

import cirq_twotower as ctt
from tests.support import product_of, random_chain

POISSON = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
CHAINS = {
    "complex": random_chain([3, 4, 2, 5, 3], is_complex=True),
    "vectors": [np.array([1.0, -2, 0]), *random_chain([3, 3, 3]), np.array([0, 1e-8, 1e8])],
    "triangular": [np.array([[0.9, 1e4], [0, 1]])] * 20,
    "dead-ends": [np.array([[1.0, 5, 0], [0, 0, 0], [7, 0, 2]])] * 4,
    "neumann": ctt.neumann_chain(POISSON, np.ones(8), 0.1, relaxation=0.5),
}


def spectral_norm(matrix):
    return np.linalg.norm(np.atleast_2d(abs(matrix)), 2)


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_the_divisor_becomes_the_least_that_there_is(chain):
    rescaled = ctt.balance(chain, method="sequential")
    assert [m.shape for m in rescaled] == [m.shape for m in chain]
    np.testing.assert_allclose(product_of(rescaled), product_of(chain), rtol=1e-11)
    least = spectral_norm(product_of(list(map(abs, chain))))
    assert np.prod(list(map(spectral_norm, rescaled))) == pytest.approx(least, rel=1e-4)


def test_vectors_that_span_more_than_a_float():
    chain = [np.diag([1, 1e-5])] * 100 + [np.diag([1e-5, 1])] * 100 + [np.array([3, 4])]
    result = ctt.simulate(ctt.SequentialCircuit(ctt.balance(chain, "sequential"), start=-1))
    assert (result.exponent, result.signal_weight) == (-500, pytest.approx(1))
    np.testing.assert_allclose(result.mantissa, [3, 4])


def test_a_sparse_chain_stays_sparse():
    shift = scipy.sparse.coo_array(([2.0, 3], ([0, 2**30], [2**30, 7])), (2**31, 2**31))
    first, second = ctt.balance([shift, shift], "sequential")
    assert (first.nnz, second.nnz, first.data @ second.data) == (1, 1, pytest.approx(6))


def test_a_product_of_zero_stays_as_it_is():
    chain = [np.eye(2, k=1)] * 2
    np.testing.assert_array_equal(ctt.balance(chain, "sequential"), chain)


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method is 'hybrid'"):
        ctt.balance([np.eye(2)], "hybrid")


def test_a_horner_chain_is_scaled_without_a_pass():
    plain, scaled = (
        ctt.neumann_chain(POISSON, np.ones(8), 0.1, relaxation=0.5, method=method)
        for method in ("towers", "sequential")
    )
    np.testing.assert_allclose(product_of(scaled), product_of(plain))
    options = {"loaders": [ctt.MultiplexedLoader()], "methods": ["sequential"]}
    assert ctt.plan(scaled, balance=False, **options).best.rounds <= 3
    assert ctt.plan(plain, balance=False, **options).best.rounds > 10**5
    rescaled = ctt.plan(plain, **options).best
    assert (rescaled.rounds, rescaled.is_balanced) == (0, True)
