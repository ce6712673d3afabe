"""NumPy and MATLAB files. Every header is checked before any data is read."""

import collections
import io
import zipfile
from typing import IO

import numpy as np
import scipy.io
import scipy.sparse

from cirq_twotower.cli.files.guards import check_shapes, parsing
from cirq_twotower.matrices.checking import Array, as_numbers

# NumPy refuses headers of over 10,000 bytes, but only after reading them.
_NPY_HEADER_BYTES = 2**14
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")


def read_npy(stream: IO[bytes], name: str) -> list[Array]:
    """The one array of a .npy file."""
    check_shapes(name, [_npy_shape(stream, name)])
    stream.seek(0)
    return [_npy_array(stream, name)]


def read_npz(stream: IO[bytes], name: str) -> list[Array]:
    """The arrays of a .npz file, in stored order."""
    with parsing(name, ".npz"):
        archive = zipfile.ZipFile(stream)
    if {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
        raise ValueError(
            f"{name} holds the parts of a SciPy sparse matrix, not a chain. "
            "Save it with scipy.io.mmwrite."
        )
    for member in archive.namelist():
        if not member.endswith(".npy"):
            raise ValueError(
                f"{name} is a zip archive that holds {member!r:.60}, so it is no .npz file. "
                "Unpack it or, if it is a spreadsheet, save the sheet as CSV."
            )

    def opened(member: zipfile.ZipInfo) -> tuple[IO[bytes], str]:
        with parsing(name, ".npz"):
            return archive.open(member), f"{name}[{member.filename.removesuffix('.npy')!r}]"

    check_shapes(name, (_npy_shape(*opened(member)) for member in archive.infolist()))
    return [_npy_array(*opened(member)) for member in archive.infolist()]


def read_mat(stream: IO[bytes], name: str) -> list[Array]:
    """The variables of a MATLAB file, in stored order."""
    with parsing(name, "MATLAB"):
        is_hdf5 = scipy.io.matlab.matfile_version(stream)[0] == 2
        listed = [] if is_hdf5 else scipy.io.whosmat(stream)
    if is_hdf5:
        raise ValueError(f"{name} is a MATLAB 7.3 (HDF5) file. Save it again with save -v7.")
    counts = collections.Counter(variable for variable, _, _ in listed)
    for variable, _, kind in listed:
        # Skipping a variable could drop a factor from the chain.
        if not kind.startswith(_MATLAB_NUMBERS):
            raise ValueError(
                f"{name}[{variable!r}] is a MATLAB {kind}, not a matrix of numbers. "
                "Save only the matrices, as in: save chain.mat A B"
            )
        if counts[variable] > 1:
            raise ValueError(f"{name} holds {variable!r} twice. Give each matrix its own name.")
    check_shapes(name, (shape for _, shape, _ in listed))
    with parsing(name, "MATLAB"):
        loaded = scipy.io.loadmat(stream, spmatrix=False)
        arrays = {variable: loaded[variable] for variable in counts}
        for array in arrays.values():
            if isinstance(array, str):  # SciPy puts its complaint in place of the variable.
                raise ValueError(array)
            if scipy.sparse.issparse(array) and array.format == "csc":
                array.check_format(full_check=True)  # toarray trusts the indices.
    return [as_numbers(array, f"{name}[{variable!r}]") for variable, array in arrays.items()]


def _npy_shape(stream: IO[bytes], name: str) -> tuple[int, ...]:
    with parsing(name, ".npy"):
        start = io.BytesIO(stream.read(_NPY_HEADER_BYTES))
        if np.lib.format.read_magic(start) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(start)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(start)
    if dtype.kind not in "biufc":
        held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype!s:.60}"
        raise ValueError(f"{name} holds {held}. Save arrays of numbers, as in np.savez(f, A, B).")
    return shape


def _npy_array(stream: IO[bytes], name: str) -> Array:
    with parsing(name, ".npy"):
        array = np.lib.format.read_array(stream, allow_pickle=False)
        surplus = stream.read(1)
    if surplus:
        raise ValueError(f"{name} has more data after its array. Save a chain with np.savez.")
    return as_numbers(array, name)
