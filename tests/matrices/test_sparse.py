import json
import tracemalloc

import cirq
import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import MATRIX_GATES, STORES, each, read_json
from tests.support import assert_close, every_loader, product_of

COMPACT = ctt.CompactTreeLoader()
FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
TYPES = [
    getattr(scipy.sparse, f"{name}_{kind}") for name in FORMATS for kind in ("array", "matrix")
]
DENSE = np.array([[0, 2, 0, 0, -1], [0, 0, 0, 0, 0], [3, 0, 0, 1, 0]])


def scattered(size, values=(3, -4, 12)):
    places = [size - 1, 0, size // 3], [5, size - 2, size // 3]
    return scipy.sparse.coo_array((values, places), shape=(size, size))


def assert_twins(sparse, dense):
    for loader in (COMPACT, ctt.MultiplexedLoader()):
        ours, twin = ctt.StatePrepGate(sparse, loader), ctt.StatePrepGate(dense, loader)
        assert (ours, hash(ours), repr(ours)) == (twin, hash(twin), repr(twin))
        assert np.array_equal(ours.matrix.ravel(), np.ravel(dense))


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.complex64])
def test_every_format_equals_its_dense_twin(kind, dtype):
    assert_twins(kind(DENSE.astype(dtype)), DENSE.astype(dtype))


@pytest.mark.parametrize("kind", ["coo_array", "csr_array", "dok_array"])
def test_sparse_vectors(kind):
    vector = getattr(scipy.sparse, kind)(DENSE[0])
    assert_twins(vector, DENSE[0])
    assert_close(
        ctt.simulate(ctt.TwoTower([vector, DENSE.T], COMPACT), "sparse").product, DENSE @ DENSE[0]
    )
    assert_close(
        ctt.simulate(ctt.TwoTower([DENSE, vector], COMPACT), "sparse").product, DENSE @ DENSE[0]
    )


@pytest.mark.parametrize(
    "values", [[0.1, 0.2, 0.3, 0, 5, -5], np.int8([100, 20, 3, 0, 1, -1]), [True] * 3 + [False] * 3]
)
def test_duplicates_stored_zeros_and_unsorted_indices(values):
    sparse = scipy.sparse.csr_array((values, [2, 2, 2, 0, 1, 1], [0, 4, 6]), shape=(2, 3))
    assert_twins(sparse, sparse.toarray())
    assert (sparse.nnz, sparse.indices.tolist()) == (6, [2, 2, 2, 0, 1, 1])


def test_a_gate_keeps_its_own_copy():
    sparse = scipy.sparse.coo_array(DENSE.astype(float))
    gate = ctt.StatePrepGate(sparse, COMPACT)
    sparse.data[:], sparse.row[:] = 7, 0
    assert np.array_equal(gate.matrix, DENSE)


@pytest.mark.parametrize(
    ("sparse", "message"),
    [
        (scattered(10**9, [1, np.nan, 2]), r"matrices\[0\]\[0, 999999998\] is nan"),
        (scattered(10**9, [0, 0, 0]), "all zeros"),
        (scipy.sparse.csr_array((4, 4)), "all zeros"),
        (scipy.sparse.csr_array((0, 4)), "at least one row"),
        (scipy.sparse.coo_array(np.ones((2, 2, 2))), "must be a matrix or a vector"),
    ],
)
def test_bad_sparse_input_is_named(sparse, message):
    with pytest.raises(ValueError, match=message):
        ctt.TwoTower([sparse], COMPACT)


@each("store", STORES)
@pytest.mark.parametrize("size", [100, 10**6, 10**15])
def test_storage_follows_the_nonzeros(store, size):
    matrix = scattered(size, [3, -4j, 12])
    gates = [gate(matrix, COMPACT) for gate in MATRIX_GATES.values()]
    for gate in [*gates, ctt.ChainBlockEncoding([matrix, matrix], COMPACT)]:
        copy = store(gate)
        assert (copy, hash(copy), copy.num_qubits()) == (gate, hash(gate), gate.num_qubits())
        assert max(len(repr(gate)), len(cirq.to_json(gate))) < 2000


@pytest.mark.parametrize(
    "damage",
    [
        {"rows": [0, 0, 100]},
        {"rows": [0, 1]},
        {"rows": [1] * 3, "columns": [2] * 3},
        {"shape": [4]},
    ],
    ids=str,
)
def test_a_damaged_sparse_matrix_is_refused(damage):
    stored = json.loads(cirq.to_json(ctt.StatePrepGate(scattered(100), COMPACT)))
    stored["matrix"] |= damage
    with pytest.raises(ValueError, match="SparseMatrix is damaged"):
        read_json(json.dumps(stored))


def test_memory_follows_the_nonzeros():
    tracemalloc.start()
    try:
        tower = ctt.TwoTower(ctt.balance([scattered(10**6)] * 2), COMPACT)
        schedules = [call.gate.schedule() for call in tower.calls]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**24
    assert max(len(schedule.gates) for schedule in schedules) < 3000


@every_loader
def test_a_loader_that_stores_zeros_names_the_one_that_does_not(loader):
    with pytest.raises(ctt.JobTooLargeError, match=r"CompactTreeLoader|More tree_bits"):
        ctt.count_resources(ctt.TwoTower([scattered(10**6)] * 3, loader))


def test_dense_views_are_guarded():
    tree, gate = ctt.KPTree(scattered(10**7)), ctt.StatePrepGate(scattered(10**7), COMPACT)
    for owner, name in [(tree, "norms"), (tree, "angles"), (tree, "phases"), (gate, "matrix")]:
        with pytest.raises(ctt.JobTooLargeError):
            getattr(owner, name)


def test_the_kp_tree_of_a_sparse_matrix():
    tree = ctt.KPTree(scipy.sparse.csr_array([[0, 0, 0], [0, -3, 4]]))
    assert [level.tolist() for level in tree.pattern.prefixes] == [[0], [1], [2, 3], [5, 6]]
    assert_close(np.concatenate(tree.norms), [5, 0, 5, 0, 0, 3, 4, 0, 0, 0, 0, 0, 3, 4, 0])
    turn = 2 * np.arctan2(4, 3)
    assert_close(np.concatenate(tree.angles), [np.pi, 0, turn, 0, 0, -np.pi, 0])
    assert_close(tree.phases, np.pi * np.eye(8)[5])


@pytest.mark.parametrize("kind", TYPES)
def test_balancing_keeps_each_type(kind):
    dense = [DENSE * [1, 100, 1, 1, 0.01], DENSE.T * 1j, DENSE]
    left, middle, right = ctt.balance([kind(dense[0]), dense[1], kind(dense[2])])
    assert all(map(isinstance, (left, middle, right), (kind, np.ndarray, kind)))
    balanced = [left.toarray(), middle, right.toarray()]
    assert_close(product_of(balanced), product_of(dense), 1e-10)
    assert_close(np.linalg.norm(balanced[0], axis=0), np.linalg.norm(middle, axis=1), 1e-2)


def test_only_a_loader_that_follows_the_pattern_remembers_a_symbol_that_became_zero():
    symbolic, plain = [[1, sympy.Symbol("a")], [2, 3]], [[1, 0], [2, 3]]
    for make in (ctt.StatePrepGate, lambda m, loader: ctt.ChainBlockEncoding([m], loader)):
        for loader, is_equal in [(COMPACT, False), (ctt.PipelinedLoader(), True)]:
            resolved = cirq.resolve_parameters(make(symbolic, loader), {"a": 0})
            assert (resolved == make(plain, loader)) == is_equal
