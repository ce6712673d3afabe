"""MATLAB's files of version 7.3, which are HDF5 with every array transposed."""

from typing import IO, Any

import numpy as np
import scipy.sparse

from cirq_twotower.files.guards import AnyArray, check_nonzeros, check_shapes, import_extra, parsing
from cirq_twotower.files.matlab.variables import FIELD, PROBLEM, check_class, matrices_in
from cirq_twotower.matrices.checking import Array

_KIND = "MATLAB 7.3"
_REMEDY = "Save it again, perhaps with save -v7."


def read_mat_hdf5(stream: IO[bytes], name: str) -> list[AnyArray]:
    """The variables in the order of their names, as the format keeps no other."""
    h5py = import_extra("h5py", name, f"a {_KIND} file")
    with parsing(name, _KIND, _REMEDY):
        file = h5py.File(stream, "r")
    with file:
        with parsing(name, _KIND, _REMEDY):
            suitesparse = f"{PROBLEM}/{FIELD}"
            keys = [
                suitesparse if key == PROBLEM and suitesparse in file else key
                for key in sorted(file)
                if not key.startswith("#")  # MATLAB's own bookkeeping.
            ]
            nodes = {f"{name}[{key.replace('/', '.')!r}]": file[key] for key in keys}
            listed = {label: _describe(node) for label, node in nodes.items()}
        for label, (kind, shape, nonzeros) in listed.items():
            check_class(label, kind)
            if nonzeros is not None:
                check_nonzeros(label, shape, nonzeros)
        check_shapes(name, (shape for _, shape, nonzeros in listed.values() if nonzeros is None))
        with parsing(name, _KIND, _REMEDY):
            arrays = {label: _load(node, listed[label][1]) for label, node in nodes.items()}
    return [matrix for label, array in arrays.items() for matrix in matrices_in(array, label)]


def _describe(node: Any) -> tuple[str, tuple[int, ...], int | None]:
    """The class, the shape and, if the variable is sparse, its nonzeros."""
    kind = np.bytes_(node.attrs.get("MATLAB_class", "unknown")).decode()
    if "MATLAB_sparse" in node.attrs:
        nonzeros = max(node[part].size if part in node else 0 for part in ("data", "ir"))
        return kind, (int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1), nonzeros
    if node.attrs.get("MATLAB_empty"):  # Its content is then its shape.
        return kind, (0, 0), None
    return kind, getattr(node, "shape", ())[::-1], None


def _load(node: Any, shape: tuple[int, ...]) -> AnyArray:
    if "MATLAB_sparse" not in node.attrs:
        return _numbers(node).T
    if "data" not in node:
        return scipy.sparse.csc_array(shape)
    indices = (_numbers(node[part]).astype(np.int64) for part in ("ir", "jc"))
    return scipy.sparse.csc_array((_numbers(node["data"]), *indices), shape=shape)


def _numbers(dataset: Any) -> Array:
    is_complex = dataset.dtype.names == ("real", "imag")
    if dataset.external or dataset.is_virtual or not (is_complex or dataset.dtype.kind in "biufc"):
        raise ValueError(f"{dataset.name} holds no numbers of its own")
    values = np.asarray(dataset[()])
    return np.asarray(values["real"] + 1j * values["imag"]) if is_complex else values
