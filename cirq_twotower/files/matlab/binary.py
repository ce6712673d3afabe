"""MATLAB's files of versions 4 to 7.

SciPy crashes the interpreter on a damaged tag, and loads a struct whole, whatever its size. So it
only gets variables that have been unpacked, measured and checked.
"""

import collections
import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import scipy.io
import scipy.sparse

from cirq_twotower.files import guards
from cirq_twotower.files.guards import AnyArray
from cirq_twotower.files.matlab.variables import FIELD, PROBLEM, check_class, matrices_in

_KIND = "MATLAB"
_HEADER_BYTES, _TAG_BYTES = 128, 8
# The codes of the format's data types, and of its classes and flags.
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_TEXT, _MATRIX, _COMPRESSED = 1, 14, 15
_STRUCT, _SPARSE, _LOGICAL, _COMPLEX = 2, 5, 0x200, 0x800
# SciPy lists a logical matrix alike, whether it is dense or sparse.
_MAY_BE_SPARSE = ("sparse", "logical")


def read_mat(stream: IO[bytes], name: str) -> list[AnyArray]:
    """The variables in stored order. SuiteSparse's `Problem` gives its matrix."""
    with guards.parsing(name, _KIND):
        version, _ = scipy.io.matlab.matfile_version(stream)
        listed = scipy.io.whosmat(stream)
    counts = collections.Counter(variable for variable, _, _ in listed)
    for variable, shape, kind in listed:
        if (variable, shape, kind) != (PROBLEM, (1, 1), "struct"):
            check_class(f"{name}[{variable!r}]", kind)
        if counts[variable] > 1:
            raise ValueError(f"{name} holds {variable!r} twice. Give each matrix its own name.")
    if version == 0:
        return _load(stream, name)
    guards.check_shapes(name, (shape for _, shape, kind in listed if kind not in _MAY_BE_SPARSE))
    with guards.parsing(name, _KIND):
        unpacked = _unpack(stream, name)
    return _load(unpacked, name)


def _load(stream: IO[bytes], name: str) -> list[AnyArray]:
    with guards.parsing(name, _KIND):
        listed = scipy.io.whosmat(stream)
    guards.check_shapes(name, (shape for _, shape, kind in listed if kind not in _MAY_BE_SPARSE))
    with guards.parsing(name, _KIND):
        loaded = scipy.io.loadmat(stream, spmatrix=False)
        arrays = {f"{name}[{variable!r}]": loaded[variable] for variable, _, _ in listed}
        for array in arrays.values():
            if isinstance(array, str):  # SciPy puts its complaint in place of the variable.
                raise ValueError(array)
    for label, array in arrays.items():
        if scipy.sparse.issparse(array):
            guards.check_nonzeros(label, array.shape, array.nnz)
        else:
            guards.check_shapes(label, [array.shape])
    return [matrix for label, array in arrays.items() for matrix in matrices_in(array, label)]


def _unpack(stream: IO[bytes], name: str) -> IO[bytes]:
    """The same file with nothing compressed, and with `Problem.A` in place of `Problem`."""
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    pair = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    unpacked = io.BytesIO()
    unpacked.write(header)
    while tag := stream.read(_TAG_BYTES):
        kind, size = pair.unpack(tag)
        guards.require_reading_memory(name, 3 * size)
        content = stream.read(size)
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, size = pair.unpack(inflater.decompress(content, _TAG_BYTES))
            guards.check_bytes(name, unpacked.tell() + size, guards.MAX_BINARY_BYTES)
            guards.require_reading_memory(name, 3 * size)
            # Asking for one byte more takes zlib on to the checksum.
            content = inflater.decompress(inflater.unconsumed_tail, size + 1)
        if kind != _MATRIX or len(content) > size:
            raise ValueError("a variable is damaged")
        parts = _checked_parts(memoryview(content), pair)
        unpacked.write(pair.pack(_MATRIX, sum(_TAG_BYTES + _padded(len(p)) for _, p in parts)))
        for kind, part in parts:
            unpacked.writelines([pair.pack(kind, len(part)), part, bytes(-len(part) % 8)])
    unpacked.seek(0)
    return unpacked


def _checked_parts(variable: memoryview, pair: struct.Struct) -> list[tuple[int, memoryview]]:
    """The flags, the shape, the name and the values, then sparse indices and imaginary parts."""
    parts = list(_elements(variable, pair))
    if pair.unpack(parts[0][1])[0] & 0xFF == _STRUCT:
        # After its own name, a struct has its fields' names in slots of one size, then the fields.
        fields = [field.decode() for field in bytes(parts[4][1]).split(b"\0") if field]
        if FIELD not in fields:
            raise ValueError(f"{PROBLEM} has no field {FIELD}")
        parts = list(_elements(parts[5 + fields.index(FIELD)][1], pair))
        parts[2] = _TEXT, memoryview(f"{PROBLEM}.{FIELD}".encode())
    flags, room = pair.unpack(parts[0][1])
    if flags & _LOGICAL and len(parts) == 6:  # Octave gives a sparse one a dense class.
        flags = flags & ~0xFF | _SPARSE
        parts[0] = parts[0][0], memoryview(pair.pack(flags, room))
    count = (6 if flags & 0xFF == _SPARSE else 4) + (1 if flags & _COMPLEX else 0)
    is_numeric = flags & 0xFF >= _SPARSE and {kind for kind, _ in parts[:count]} <= _NUMBER_TYPES
    if len(parts) < count or not is_numeric:
        raise ValueError("a variable is damaged, or holds no numbers")
    return parts[:count]


def _elements(data: memoryview, pair: struct.Struct) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each tagged element."""
    start = 0
    while start + _TAG_BYTES <= len(data) and any(data[start : start + _TAG_BYTES]):
        kind, size = pair.unpack_from(data, start)
        if kind >> 16:  # Up to four bytes are held within the tag.
            yield kind & 0xFFFF, data[start + 4 : start + _TAG_BYTES][: kind >> 16]
            size = 0
        elif start + _TAG_BYTES + size > len(data):
            raise ValueError("a variable is cut short")
        else:
            yield kind, data[start + _TAG_BYTES :][:size]
        start += _TAG_BYTES + _padded(size)


def _padded(size: int) -> int:
    return size + -size % 8
