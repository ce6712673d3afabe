import networkx
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import product_of, random_chain, real_and_complex, scale_of


@real_and_complex
@pytest.mark.parametrize("seed", range(20))
def test_keeps_the_product_and_never_lowers_the_weight(seed, is_complex):
    rng = np.random.default_rng(seed)
    chain = random_chain(rng.integers(1, 6, rng.integers(2, 8)), is_complex, seed)
    chain = [
        m * (rng.random(m.shape) < 0.7) * 10.0 ** rng.integers(-3, 4, m.shape[1]) for m in chain
    ]
    before = [matrix.copy() for matrix in chain]
    balanced = ctt.balance(chain)
    assert [(m.shape, m.dtype) for m in balanced] == [(m.shape, m.dtype) for m in chain]
    magnitude = product_of([abs(matrix) for matrix in chain])
    assert (abs(product_of(balanced) - product_of(chain)) <= 1e-12 * magnitude).all()
    assert scale_of(balanced) <= scale_of(chain) * (1 + 1e-12)
    assert all(map(np.array_equal, chain, before))


def test_raises_the_weight_of_a_random_walk():
    adjacency = networkx.to_numpy_array(networkx.karate_club_graph(), weight=None)
    chain = [adjacency / adjacency.sum(axis=1, keepdims=True)] * 5
    assert (scale_of(chain) / scale_of(ctt.balance(chain))) ** 2 > 20


def test_dead_indices_are_cleared_and_vectors_stay_vectors():
    left, right = ctt.balance([[2, 5], [2, 0]])
    assert left == pytest.approx([2, 0])
    assert right == pytest.approx([2, 0])


def test_a_zero_product_still_makes_a_tower():
    nilpotent = [[0, 1], [0, 0]]
    assert ctt.simulate(ctt.TwoTower(ctt.balance([nilpotent] * 2))).signal_weight < 1e-12


def test_extreme_scales():
    left, right = ctt.balance([[[3e-310j, 4e300]], [[3e300], [4e-310]]])
    assert (left @ right)[0, 0] == pytest.approx(16e-10 + 9e-10j, rel=1e-9, abs=0)
