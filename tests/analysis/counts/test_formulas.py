import functools
import itertools

import attrs
import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.moments.cost import Cost
from cirq_twotower.moments.gate_table import Op
from tests.support import PRECISE_LOADERS, each, product_of, random_chain, real_and_complex

N, K, S, T = sympy.symbols("N K s t")
LOADERS = {
    "multiplexed": lambda precision: ctt.MultiplexedLoader(),
    "oracle": ctt.OracleLoader,
    "bucket-brigade": ctt.BucketBrigadeLoader,
    **{f"tree-{b}": functools.partial(ctt.BucketBrigadeLoader, tree_bits=b) for b in (0, 1, 3)},
    "pipelined": lambda precision: ctt.PipelinedLoader(),
}
ESTIMATED = (
    PRECISE_LOADERS
    | {f"tree-{b}": ctt.BucketBrigadeLoader(8, b) for b in (None, 0, 1, 2, 4, 6)}
    | {"compact-chosen": ctt.CompactTreeLoader()}
)
LOWERED = ("cnot_count", "cnot_depth", "t_count", "t_depth")
every_family = pytest.mark.parametrize("make_loader", LOADERS.values(), ids=LOADERS)


def assert_describes(formulas, subject):
    counted = ctt.count_resources(subject)
    for name in ("qubits", "ancillas", "added_qubits", "depth", "queries"):
        assert getattr(formulas, name) == getattr(counted, name), name
    assert formulas.gates >= counted.gates


def planned_and_counted(loader, size, length, stage_size=None, is_complex=False, **accuracy):
    chain = random_chain(size if length is None else [size] * (length + 1), is_complex)
    if stage_size is None:
        subject = ctt.TwoTower(chain, loader)
    else:
        subject = ctt.ChainBlockEncoding(chain, loader, stage_size)
    options = {"stage_size": stage_size, "is_complex": is_complex, **accuracy}
    planned = ctt.resource_formulas(size, length, loader, **options)
    return planned, ctt.count_resources(subject, **accuracy)


def assert_estimates(planned, counted):
    for name in LOWERED:
        assert int(getattr(planned, name)) == pytest.approx(getattr(counted, name), rel=0.15), name


@every_family
@real_and_complex
def test_symbolic_formulas_equal_the_counts(make_loader, is_complex):
    formulas = ctt.resource_formulas(N, K, make_loader(T), is_complex=is_complex)
    assert K not in formulas.depth.free_symbols
    for size, length, precision in [
        (2, 2, 1),
        (4, 5, 7),
        (13, 3, 2),
    ]:
        tower = ctt.TwoTower(
            random_chain([size] * (length + 1), is_complex), make_loader(precision)
        )
        assert_describes(formulas.subs({N: size, K: length, T: precision}), tower)


@every_family
@real_and_complex
def test_unequal_dimensions(make_loader, is_complex):
    for dimensions in [(1, 1), (5, 3), (2, 1, 2), (1, 7, 2, 9, 1), (3, 1, 1, 4), (2, 16, 3)]:
        formulas = ctt.resource_formulas(dimensions, loader=make_loader(3), is_complex=is_complex)
        assert_describes(
            formulas, ctt.TwoTower(random_chain(dimensions, is_complex), make_loader(3))
        )


@every_family
def test_symbols_among_the_dimensions(make_loader):
    formulas = ctt.resource_formulas([1, N, 4, S], loader=make_loader(3))
    for size, other in [(2, 2), (9, 3)]:
        tower = ctt.TwoTower(random_chain([1, size, 4, other]), make_loader(3))
        assert_describes(formulas.subs({N: size, S: other}), tower)


@every_family
def test_stages(make_loader):
    for size, length, stage_size in [
        (1, 3, 1),
        (2, 1, 1),
        (2, 5, 1),
        (4, 5, 2),
        (3, 7, 3),
        (2, 4, 9),
    ]:
        encoding = ctt.ChainBlockEncoding(
            random_chain([size] * (length + 1)), make_loader(2), stage_size
        )
        assert_describes(
            ctt.resource_formulas(size, length, make_loader(2), stage_size=stage_size), encoding
        )


def test_symbolic_stages():
    loader = ctt.PipelinedLoader()
    towers, hybrid, sequential = (
        ctt.resource_formulas(N, K, loader, stage_size=s) for s in (K, S, 1)
    )
    assert K not in towers.depth.free_symbols
    for length in (2, 5, 8):
        for formulas, size in [(towers, length), (hybrid, 1), (hybrid, 3), (sequential, 1)]:
            encoding = ctt.ChainBlockEncoding(random_chain([2] * (length + 1)), loader, size)
            assert_describes(formulas.subs({N: 2, K: length, S: size}), encoding)


@each(ESTIMATED)
@pytest.mark.parametrize(
    "shape",
    [
        (2, 3),
        (4, 3, None, True),
        (16, 2),
        (2, 5, 1),
        (4, 7, 3),
        (8, 4, 2, True),
        ([1, 16, 8, 2, 4, 16], None),
    ],
    ids=str,
)
def test_lowered_figures_are_close_for_dense_data(loader, shape):
    assert_estimates(*planned_and_counted(loader, *shape))


@pytest.mark.parametrize("accuracy", [1e-2, 1e-13])
def test_rotations_below_the_accuracy_are_free(accuracy):
    assert_estimates(*planned_and_counted(ctt.OracleLoader(24), 4, 3, rotation_accuracy=accuracy))


@pytest.mark.parametrize("size", [4, 16])
def test_loaders_rank_as_they_count(size):
    loaders = [ctt.MultiplexedLoader(), ctt.PipelinedLoader(), ctt.CompactTreeLoader(3)]
    loaders += [ctt.BucketBrigadeLoader(), ctt.LookupLoader()]
    pairs = [planned_and_counted(loader, size, 8) for loader in loaders]
    for name in LOWERED:
        planned, counted = np.array([[int(getattr(r, name)) for r in pair] for pair in pairs]).T
        assert list(np.argsort(planned)) == list(np.argsort(counted)), name


@every_family
def test_symbols_give_the_same_estimates(make_loader):
    formulas = ctt.resource_formulas(N, K, make_loader(T), stage_size=S)
    for size, length, stage_size in [(2, 3, 1), (4, 2, 2), (64, 9, 4)]:
        given = formulas.subs({N: size, K: length, S: stage_size, T: 12})
        direct = ctt.resource_formulas(size, length, make_loader(12), stage_size=stage_size)
        for name in (*LOWERED, "added_qubits"):
            assert getattr(given, name) == getattr(direct, name), name


def test_a_loader_that_states_no_lowered_depths_gets_bounds():
    @attrs.frozen(repr=False)
    class PlainLoader(ctt.Loader):
        def schedule(self, rotations, width):
            return ctt.MultiplexedLoader().schedule(rotations, width)

        def cost(self, width, is_complex):
            gates = {(Op.RY, 0): 2**width - 1, (Op.X, 1): 2**width - 2}
            return Cost(2 ** (width + 1) - 1 - width, gates, rotation_layers=2**width - 1)

    planned, counted = planned_and_counted(PlainLoader(), 8, 3)
    for name in LOWERED:
        assert getattr(counted, name) <= getattr(planned, name) <= 2.5 * getattr(counted, name)


def test_gate_bounds_are_close_for_dense_data():
    loader = ctt.PipelinedLoader()
    counted = ctt.count_resources(ctt.TwoTower(random_chain([8] * 4), loader))
    assert ctt.resource_formulas(8, 3, loader).gates == counted.gates


@every_family
def test_sizes_that_can_only_be_planned(make_loader):
    planned = ctt.resource_formulas(2**20, 10**6, make_loader(32))
    symbolic = ctt.resource_formulas(N, K, make_loader(T)).subs({N: 2**20, K: 10**6, T: 32})
    assert planned.data_qubits == 20 * (10**6 + 1)
    assert (planned.depth, planned.qubits, planned.gates) == (
        symbolic.depth,
        symbolic.qubits,
        symbolic.gates,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 2), "size is 0"),
        ((4,), "length is None"),
        (([4],), "1 dimensions"),
        (([2, 2], 3), "length is 3"),
    ],
)
def test_bad_shapes(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ctt.resource_formulas(*arguments)


@real_and_complex
@pytest.mark.parametrize("make_loader", [ctt.OracleLoader, ctt.BucketBrigadeLoader])
@pytest.mark.parametrize("error", [1e-1, 1e-4, 1e-8])
def test_precision_for_error(make_loader, is_complex, error):
    chain = random_chain([3, 4, 2, 4], is_complex)
    precision = ctt.precision_for_error(chain, error)

    def error_at(bits):
        product = ctt.simulate(ctt.TwoTower(chain, make_loader(bits)), "blockwise").product
        return np.linalg.norm(product - product_of(chain))

    assert error_at(precision) <= error < error_at(precision - 7)


def test_an_error_out_of_reach():
    with pytest.raises(ValueError, match="even 53 bits"):
        ctt.precision_for_error([np.eye(2)], 1e-30)


def best_by_search(dimensions):
    if len(dimensions) == 2:
        return 0, 0
    options = []
    for k in range(1, len(dimensions) - 1):
        left, right = best_by_search(dimensions[: k + 1]), best_by_search(dimensions[k:])
        work = left[0] + right[0] + dimensions[0] * dimensions[k] * dimensions[-1]
        options.append((work, max(left[1], right[1]) + 1 + int(np.ceil(np.log2(dimensions[k])))))
    return tuple(map(min, zip(*options, strict=True)))


@pytest.mark.parametrize(
    "dimensions",
    [[30, 35, 15, 5, 10, 20, 25], [8] * 7, [4, 9], [2**22, 3, 2**22, 2**21, 1]],
    ids=str,
)
def test_classical_costs(dimensions):
    comparison = ctt.compare_with_classical(dimensions)
    assert (comparison.classical_operations, comparison.classical_depth) == best_by_search(
        dimensions
    )
    assert comparison.classical_words == sum(a * b for a, b in itertools.pairwise(dimensions))
    assert comparison.repetitions is None


def test_comparison_with_data_shows_the_repetitions():
    comparison = ctt.compare_with_classical([np.eye(4)] * 3, ctt.BucketBrigadeLoader(precision=16))
    assert comparison.repetitions == pytest.approx(4)
    assert (comparison.query_view.depth, comparison.gate_view.depth) == (144, 764)
    assert "repetitions, 1/√Ω 1 4 4" in " ".join(str(comparison).split())


def test_comparison_costs_each_factor_as_what_it_is():
    assert ctt.compare_with_classical([np.eye(4), np.eye(4), np.ones(4)]).gate_view.depth == 764
    assert (
        ctt.compare_with_classical([np.eye(4), np.eye(4), np.ones(4) * 1j]).gate_view.depth == 764
    )
    assert ctt.compare_with_classical([cirq.H, cirq.X, cirq.H]).gate_view.qubits == 4
