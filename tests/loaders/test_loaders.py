import attrs
import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.support import assert_close, circuit_of, random_chain, real_and_complex, state_after


def depth(loader, size):
    return ctt.StatePrepGate(np.ones((size, size)), loader).schedule().depth


def test_depths_at_the_sizes_that_the_manual_quotes():
    sizes = (4, 16, 64)
    assert [depth(ctt.MultiplexedLoader(), size) for size in sizes] == [27, 503, 8179]
    assert [depth(ctt.BucketBrigadeLoader(16), size) for size in sizes] == [382, 1210, 2326]
    assert [depth(ctt.PipelinedLoader(), size) for size in sizes] == [29, 65, 101]


@pytest.mark.parametrize("bits", range(1, 8))
def test_the_pipelined_depth_is_logarithmic(bits):
    assert depth(ctt.PipelinedLoader(), 2**bits) == 18 * bits - 7 <= 32 * bits - 16


def test_merging_v_with_u_is_shallower_than_running_them_apart():
    circuit = circuit_of(ctt.StatePrepGate(np.ones((16, 16)), ctt.PipelinedLoader()))
    assert len(ctt.expand(circuit)) < len(ctt.expand(ctt.expand(circuit, level="operators")))


@pytest.mark.parametrize("kind", [ctt.OracleLoader, ctt.BucketBrigadeLoader])
def test_the_qram_stores_the_kp_trees_angles(kind):
    (matrix,) = random_chain([4, 4])
    circuit = ctt.expand(circuit_of(ctt.StatePrepGate(matrix, kind(precision=10))), level="queries")
    queries = [op.gate for op in circuit.all_operations() if hasattr(op.gate, "words")]
    assert queries[0::2] == queries[1::2]
    step = 4 * np.pi / 2**10
    for query, angles in zip(queries[0::2], ctt.KPTree(matrix).angles, strict=True):
        stored = np.array(query.words) * step
        assert_close(np.exp(0.5j * stored), np.exp(0.5j * angles), atol=step / 4)


@real_and_complex
def test_both_query_loaders_round_alike(is_complex):
    (matrix,) = random_chain([4, 3], is_complex)
    oracle, tree = (
        state_after(ctt.StatePrepGate(matrix, kind(precision=4)))
        for kind in (ctt.OracleLoader, ctt.BucketBrigadeLoader)
    )
    assert_close(tree, oracle, 1e-13)


def test_a_new_loader_is_one_class():
    @attrs.frozen(repr=False)
    class TwiceHalfLoader(ctt.Loader):
        def schedule(self, rotations, width):
            halves = [attrs.evolve(r, angles=r.angles / 2) for r in rotations for _ in range(2)]
            return ctt.MultiplexedLoader().schedule(halves, width)

        def cost(self, width, is_complex):
            return ctt.MultiplexedLoader().cost(width, is_complex).repeated(2)

    a, b = random_chain([3, 4, 2])
    tower = ctt.TwoTower([a, b], TwiceHalfLoader())
    assert_close(ctt.simulate(tower, "blockwise").product, a @ b)
    assert_close(tower.read_product(cirq.final_state_vector(tower.circuit())), a @ b, 1e-5)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ctt.OracleLoader(0), ValueError, "precision is 0"),
        (lambda: ctt.OracleLoader(54), ValueError, "from 1 to 53"),
        (lambda: ctt.BucketBrigadeLoader(2.5), TypeError, "precision is 2.5"),
        (lambda: ctt.BucketBrigadeLoader(8, tree_bits=-1), ValueError, "tree_bits is -1"),
        (lambda: ctt.TwoTower([[1, 2]], ctt.OracleLoader), TypeError, "no Loader instance"),
        (
            lambda: ctt.TwoTower([[1, 2]], ctt.OracleLoader(sympy.Symbol("t"))),
            ValueError,
            "symbolic",
        ),
    ],
)
def test_bad_loaders_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
