"""NumPy's files, and SciPy's sparse ones. Every header is checked before any data is read."""

import io
import math
import zipfile
from typing import IO

import numpy as np
import scipy.sparse

from cirq_twotower.files import guards
from cirq_twotower.files.guards import AnyArray

# NumPy refuses headers of over 10,000 bytes, but only after reading them.
_NPY_HEADER_BYTES = 2**14
_INDEX_PARTS = {"indices", "indptr", "row", "col", "coords", "offsets"}
_COORDINATES = [{"row", "col", "data"}, {"row", "col", "shape"}, {"rows", "cols", "shape"}]
_LONGEST_DESCRIPTION = 2**10


def read_npy(stream: IO[bytes], name: str) -> list[AnyArray]:
    """The one array of a .npy file, or the matrices that it stacks."""
    guards.check_shapes(name, [_shape(stream, name)])
    stream.seek(0)
    return _matrices(stream, name)


def read_npz(archive: zipfile.ZipFile, name: str) -> list[AnyArray]:
    """The arrays of a .npz file in stored order, or the one matrix of `save_npz`."""
    keys = {member.removesuffix(".npy") for member in archive.namelist()}
    if {"format", "shape", "data"} <= keys:
        return _read_sparse(archive, name, keys)
    if any(key.endswith("indptr") for key in keys) or any(parts <= keys for parts in _COORDINATES):
        raise ValueError(
            f"{name} holds the parts of a sparse matrix, but not its format, so it could be read "
            "in several ways. Save the matrix with scipy.sparse.save_npz."
        )
    members = archive.infolist()
    guards.check_shapes(name, (_shape(*_opened(archive, member, name)) for member in members))
    return [matrix for member in members for matrix in _matrices(*_opened(archive, member, name))]


def _read_sparse(archive: zipfile.ZipFile, name: str, keys: set[str]) -> list[AnyArray]:
    for key in keys & {"format", "shape", "_is_array"}:
        size = archive.getinfo(f"{key}.npy").file_size
        guards.check_bytes(f"{name}[{key!r}]", size, _LONGEST_DESCRIPTION)
    sizes = {
        key: math.prod(_shape(*_opened(archive, archive.getinfo(f"{key}.npy"), name)))
        for key in keys & {"data", *_INDEX_PARTS}
    }
    kind, remedy = "SciPy sparse", "Save it again with scipy.sparse.save_npz."
    with guards.parsing(name, kind, remedy), archive.open("shape.npy") as stream:
        shape = tuple(map(int, np.lib.format.read_array(stream, allow_pickle=False)))
        if not shape or max(sizes.values()) > max(len(shape) * sizes["data"], max(shape) + 1):
            raise ValueError("its indices do not match its shape and values")
    guards.check_nonzeros(name, shape, sizes["data"])
    with guards.parsing(name, kind, remedy):
        assert archive.fp is not None
        archive.fp.seek(0)
        matrix = scipy.sparse.load_npz(archive.fp)
    return guards.checked_matrices(matrix, name)


def _opened(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> tuple[IO[bytes], str]:
    with guards.parsing(name, ".npz"):
        return archive.open(member), f"{name}[{member.filename.removesuffix('.npy')!r}]"


def _shape(stream: IO[bytes], name: str) -> tuple[int, ...]:
    with guards.parsing(name, ".npy"):
        start = io.BytesIO(stream.read(_NPY_HEADER_BYTES))
        if np.lib.format.read_magic(start) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(start)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(start)
    if dtype.kind not in "biufc":
        held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype!s:.60}"
        raise ValueError(
            f"{name} holds {held}. Save arrays of numbers, as in np.savez(f, A, B), "
            "and a sparse matrix with scipy.sparse.save_npz."
        )
    return shape


def _matrices(stream: IO[bytes], name: str) -> list[AnyArray]:
    with guards.parsing(name, ".npy"):
        array = np.lib.format.read_array(stream, allow_pickle=False)
        surplus = stream.read(1)
    if surplus:
        raise ValueError(f"{name} has more data after its array. Save a chain with np.savez.")
    return guards.checked_matrices(array, name)
