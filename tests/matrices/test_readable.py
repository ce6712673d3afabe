"""Sparse results serve a program that expects an array, and one that expects SciPy's type."""

import copy
import io
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import cirq_twotower as ctt
from cirq_twotower.cli.main import main
from cirq_twotower.matrices import readable as module
from cirq_twotower.matrices.readable import readable
from tests.support import assert_close

A = np.array([[1.0, 0, -2], [0, 3, 0], [4, 5, 6]])
B = np.array([[0, 2j, 0], [1, 0, 0], [0, -1, 7]])
FORMATS = ["csr", "csc", "coo", "dia", "bsr", "lil", "dok"]
TYPES = [f"{name}_{kind}" for name in FORMATS for kind in ("array", "matrix")]
every_type = pytest.mark.parametrize("kind", [getattr(scipy.sparse, name) for name in TYPES])
pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def saved(matrix):
    np.save(file := io.BytesIO(), matrix)
    return np.load(io.BytesIO(file.getvalue()))


def value_of(source, a, b):
    names = {"np": np, "scipy": scipy, "copy": copy, "pickle": pickle, "saved": saved}
    names |= {"A": A, "B": B, "a": a, "b": b}
    *statements, last = source.split("; ")
    exec("\n".join(statements), names)
    return eval(last, names)


ON_ARRAYS = """
np.dot(a, b) | np.dot(a, B) | np.dot(A, b) | np.dot(a, 2) | a.dot(b) | A.dot(b) | np.matmul(a, b)
np.linalg.multi_dot([a, b, a]) | np.einsum("ij,jk", a, b) | np.kron(a, b) | np.trace(a @ b)
np.allclose(a, A) | np.array_equal(B, b) | np.linalg.norm(b) | np.linalg.norm(a, 2) | saved(b)
np.linalg.inv(a.T) | np.linalg.matrix_power(a, 3) | np.array([a, b]) | np.block([[a, b]])
np.asarray(a, complex) | np.exp(a) | np.abs(b) | np.sqrt(abs(a)) | np.isfinite(a).all()
np.multiply(a, b) | np.add(a, b) | np.maximum(a, 1) | np.add.reduce(a) | np.sum(a=a) | np.max(a)
a + 1 | 1 - a | a - b | A + b | a @ B | A @ b | np.float64(2) * a | a / 2 | 1 / (a + 9) | a // 2
-a | (a == A).all() | (A != a).any() | a[2, 1] | a[:2, 1:] | A[a > 0] | b.conj().T | b.real
a.tolist() | a.ravel() | a.flatten() | a.round(1) | a.sum(axis=0, keepdims=True) | a.std()
a.astype(complex).nbytes | list(a.flat) | np.count_nonzero(a) | np.where(a > 0, a, 9)
pickle.loads(pickle.dumps(b)) + 1 | c = copy.deepcopy(a); c *= 2; c + a
a[0, 1] = 8; a | a += 1; a | a *= 2; a | np.fill_diagonal(a, 0); a | np.exp(a, out=a); a
"""
# SciPy's older `spmatrix` types give these another meaning, which they keep.
ON_SPARSE_ARRAYS = """
a * b | A * b | a ** 2 | a[0] | a[:, 1] | a.sum(axis=0) | np.mean(a, axis=1) | a.reshape(-1)
[[x for x in row] for row in a] | a - a[0] | np.argmax(a, axis=0, keepdims=True)
"""
ON_SCIPY = """
a @ b | a + b | 2 * a | np.float64(2) * a | a.T | abs(b) | np.abs(b) | np.conj(b) | np.add(a, b)
np.transpose(a) | np.sum(a) | np.shape(a) | a.nnz | a.tocsr() | a.multiply(b) | a.copy() | A @ b
a @ np.ones(3) | scipy.sparse.csr_array(A) @ b | scipy.sparse.linalg.norm(a) | a.sum(axis=0)
scipy.sparse.hstack([a, b]) | scipy.sparse.vstack([a, a]) | scipy.sparse.kron(a, b)
scipy.sparse.block_array([[a, None], [None, b]]) | scipy.sparse.block_diag([a, b])
scipy.sparse.linalg.spsolve(a.tocsc(), np.ones(3)) | pickle.loads(pickle.dumps(a))
"""


def sources(text):
    return text.strip().replace("\n", " | ").split(" | ")


@every_type
def test_it_does_what_an_array_does(kind):
    is_array = issubclass(kind, scipy.sparse.sparray)
    for source in sources(ON_ARRAYS) + (sources(ON_SPARSE_ARRAYS) if is_array else []):
        found = np.asarray(value_of(source, readable(kind(A)), readable(kind(B))))
        expected = np.asarray(value_of(source, A.copy(), B.copy()))
        np.testing.assert_allclose(found, expected, atol=1e-12, strict=True, err_msg=source)
    # A dictionary of keys has always counted those.
    assert len(readable(kind(A))) == (6 if issubclass(kind, dict) else 3)


@pytest.fixture
def no_dense_copies(monkeypatch):
    monkeypatch.setattr(module, "_dense", lambda _: pytest.fail("It made a dense copy."))


@every_type
def test_it_does_what_scipy_does_without_a_dense_copy(kind, no_dense_copies):
    for source in sources(ON_SCIPY):
        found = value_of(source, readable(kind(A)), readable(kind(B)))
        expected = value_of(source, kind(A), kind(B))
        assert isinstance(found, type(expected)), source
        if scipy.sparse.issparse(expected):
            found, expected = found.toarray(), expected.toarray()
        np.testing.assert_array_equal(found, expected, err_msg=source)


@pytest.mark.parametrize("source", ["a * b", "A * b", "a * B"])
def test_a_product_with_two_meanings_warns(source):
    a, b = (readable(scipy.sparse.csr_matrix(matrix)) for matrix in (A, B))
    with pytest.warns(UserWarning, match=r"as a matrix.*Write @"):
        assert_close(np.asarray(value_of(source, a, b)), A @ B)


def test_a_dense_copy_that_cannot_fit_is_refused():
    huge = readable(scipy.sparse.coo_array(([2.0], ([0], [0])), (10**7, 10**7)))
    for use in (np.asarray, np.linalg.norm, np.exp):
        with pytest.raises(ctt.JobTooLargeError, match=r"as a NumPy array.*scipy\.sparse"):
            use(huge)
    with pytest.raises(ValueError, match="dimension mismatch"):
        huge @ np.ones(3)
    assert (len(huge), np.sum(huge), np.shape(huge.T)) == (10**7, 2, huge.shape)


@every_type
def test_balance_gives_the_type_that_it_got(kind):
    factors = ctt.balance(ctt.balance([kind(A), kind(B)]))
    assert all(isinstance(factor, kind) for factor in factors)
    assert_close(np.linalg.multi_dot(factors), A @ B)


def test_polynomial_chains_are_readable():
    half, ones = scipy.sparse.eye_array(1025) / 2, np.ones(1025)
    assert_close(np.linalg.multi_dot(ctt.polynomial_chain([1, 2], half, ones)), 2 * ones)
    *_, step, start = ctt.neumann_chain(half, ones, 1)
    assert_close(np.dot(step, start)[:-1], 1.5 * ones)


def test_the_package_makes_no_dense_copy(no_dense_copies, tmp_path):
    chain = ctt.balance(ctt.balance([scipy.sparse.csr_array(A), scipy.sparse.coo_matrix(B)]))
    loader = ctt.CompactTreeLoader()
    assert_close(ctt.simulate(ctt.TwoTower(chain, loader), engine="sparse").product, A @ B)
    assert ctt.SequentialBlockEncoding(chain, loader).subnormalization > 0
    assert ctt.plan(chain).options
    series = ctt.neumann_chain(readable(scipy.sparse.eye_array(1025) / 2), np.ones(1025), 9)
    assert ctt.TwoTower(ctt.balance(series), loader).chain.product_shape == (1025,)
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(A))
    assert main(["run", str(tmp_path / "a.mtx"), "--power", "2", "--balance"]) == 0
