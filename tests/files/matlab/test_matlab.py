import pathlib
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import cirq_twotower as ctt

A = np.array([[1.5, -2, 0], [0, 4, 5]])


@pytest.mark.parametrize("compressed", [False, True])
def test_suitesparse_gives_only_its_matrix(read, compressed):
    problem = {"name": "a/b", "b": np.ones(2), "A": scipy.sparse.csc_array(1j * A), "aux": {"x": 1}}
    scipy.io.savemat("a.mat", {"Problem": problem}, do_compression=compressed)
    assert read("a.mat") == [(1j * A).tolist()]
    assert ctt.read_matrices("a.mat", sparse=True)[0].nnz == 4
    scipy.io.savemat("a.mat", {"Problem": {"b": A}}, do_compression=compressed)
    with pytest.raises(ValueError, match="no field A"):
        read("a.mat")


def test_a_stack_is_split_along_the_axis_that_leaves_squares(read):
    stack = np.arange(12).reshape(3, 2, 2)
    for saved in (stack, np.moveaxis(stack, 0, -1)):
        scipy.io.savemat("a.mat", {"a": saved})
        assert read("a.mat") == stack.tolist()
    scipy.io.savemat("a.mat", {"a": stack[:2]})
    with pytest.raises(ValueError, match="which axis"):
        read("a.mat")


def save_73(variables):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, (kind, value) in variables.items():
            if scipy.sparse.issparse(value):
                node = file.create_group(name)
                node.update(
                    data=value.data, ir=np.uint64(value.indices), jc=np.uint64(value.indptr)
                )
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            else:
                node = file.create_dataset(name, data=value.T)
            node.attrs["MATLAB_class"] = np.bytes_(kind)
    with open("a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")  # As MATLAB 7.4 writes.


def test_version_73(read, monkeypatch):
    column = np.array([[(1.0, 2.0)], [(3.0, 0.0)]], dtype=[("real", float), ("imag", float)])
    sparse = scipy.sparse.csc_array(A)
    save_73({"A": ("double", A), "B": ("double", sparse), "C": ("double", column)})
    assert read("a.mat") == [A.tolist(), A.tolist(), [[1 + 2j], [3]]]
    save_73({"Problem/A": ("double", sparse), "Problem/name": ("char", np.uint16([[97]]))})
    assert read("a.mat") == [A.tolist()]
    save_73({"note": ("char", np.uint16([[97]]))})
    with pytest.raises(ValueError, match=r"'note'.*char"):
        read("a.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[files\]"'):
        read("a.mat")


def octave(kind, content):
    """A slash ends a line."""
    return f"# Created by Octave 9.2.0/# name: A/# type: {kind}/{content}//".replace("/", "\n")


@pytest.mark.parametrize(
    ("kind", "content", "expected"),
    [
        ("scalar", "2.5", [[2.5]]),
        ("double_range", "# base, limit, increment/5 0 -2", [[5, 3, 1]]),
        ("global bool matrix", "# ndims: 2/ 1 2/ 1/ 0", [[1, 0]]),
        ("matrix", "# rows: 2/# columns: 2/ 1 2/ 3 4", [[1, 2], [3, 4]]),
        ("int32 matrix", "# ndims: 2/ 2 2/  1/  3/  2/  4", [[1, 2], [3, 4]]),
        ("float complex matrix", "# rows: 1/# columns: 2/ (1,2) (3,-4)", [[1 + 2j, 3 - 4j]]),
        ("diagonal matrix", "# rows: 2/# columns: 3/5/6", [[5, 0, 0], [0, 6, 0]]),
        ("permutation matrix", "# size: 3/# orient: c/2/3/1", [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("sparse complex matrix", "# nnz: 1/# rows: 1/# columns: 2/1 2 (0,1)", [[0, 1j]]),
        ("sparse matrix", "# nnz: 0/# rows: 1/# columns: 2", [[0, 0]]),
    ],
)
def test_octave(read, kind, content, expected):
    assert read("a.mat", octave(kind, content) + octave("scalar", "7")) == [expected, [[7]]]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("string", "# elements: 1/# length: 2/12", "class string"),
        ("matrix", "# rows: 2/# columns: 2/ 1 2", "4 entries but holds 2"),
        ("matrix", "# rows: 1/# columns: 2/ 1 NA", r"\[0, 1\] is nan"),
        ("sparse matrix", "# nnz: 2/# rows: 1/# columns: 2/1 2 1/1 2 1", "twice"),
    ],
)
def test_bad_octave(read, kind, content, message):
    with pytest.raises(ValueError, match=rf"a\.txt\['A'\].*{message}"):
        read("a.txt", octave(kind, content))


def test_octave_gives_a_sparse_logical_matrix_a_dense_class(read):
    scipy.io.savemat("a.mat", {"A": scipy.sparse.csc_array(A != 0)})
    content = bytearray(pathlib.Path("a.mat").read_bytes())
    content[144] = 9  # The first variable's class, as uint8.
    assert read("a.mat", content) == [(A != 0).tolist()]


def test_save_ascii(read):
    assert read("a.mat", "   1.5000000e+00  -2.0000000e+00\n") == [[[1.5, -2]]]
