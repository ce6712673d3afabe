"""Telling a file's format, and handing it to that format's reader."""

import contextlib
import io
import zipfile
from collections.abc import Callable
from typing import IO, TypeAlias

from cirq_twotower.files import archives, spreadsheets
from cirq_twotower.files.decoding import decode
from cirq_twotower.files.edges.graph import Graph
from cirq_twotower.files.edges.layout import EdgeLayout
from cirq_twotower.files.edges.parsing import read_edge_list
from cirq_twotower.files.edges.recognising import Verdict, recognise
from cirq_twotower.files.guards import (
    MAX_BINARY_BYTES,
    MAX_TEXT_BYTES,
    AnyArray,
    check_bytes,
    parsing,
    require_reading_memory,
    suffix_of,
    warn,
)
from cirq_twotower.files.market import declared_bytes, is_market, read_market
from cirq_twotower.files.matlab.binary import read_mat
from cirq_twotower.files.matlab.hdf5 import read_mat_hdf5
from cirq_twotower.files.matlab.octave import is_octave, read_octave
from cirq_twotower.files.metis import read_metis
from cirq_twotower.files.numpy_files import read_npy, read_npz
from cirq_twotower.files.options import EDGES_FLAG, NO_EDGES_FLAG, Options
from cirq_twotower.files.printed import is_printed, read_printed
from cirq_twotower.files.splitting import Lines
from cirq_twotower.files.tables.table import MAX_PLAIN_BYTES, is_plain, read_plain, read_table
from cirq_twotower.files.unsupported import refuse_unsupported

# An edge list stays a graph until it is known which others share its numbering.
Content: TypeAlias = list[AnyArray | Graph]

_START_BYTES = 2**16
_CHUNK_BYTES = 2**20
_MOST_LAYERS = 4
# The bytes, the text, and the copies that checking it makes.
_COPIES_OF_TEXT = 8


def read_file(name: str, options: Options) -> Content:
    """The matrices and graphs in a file, in order."""
    try:
        with open(name, "rb") as file:
            stream: IO[bytes] = file
            if not file.seekable() or not (size := file.seek(0, io.SEEK_END)):
                # A pipe or a device has no size to check beforehand.
                stream = io.BytesIO(file.read(MAX_TEXT_BYTES + 1))
                check_bytes(name, size := stream.seek(0, io.SEEK_END), MAX_TEXT_BYTES)
            check_bytes(name, size, _byte_limit(_start_of(stream), name))
            content = _read(stream, name, options)
    except OSError as error:
        raise type(error)(
            f"Cannot read {name}: {error.strerror or error}. Give the path of a readable file."
        ) from None
    if not content:
        raise ValueError(f"{name} holds no arrays. Save at least one matrix in it.")
    return content


def _start_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(_START_BYTES)
    stream.seek(0)
    return start


def _is_container(start: bytes) -> bool:
    is_zip = start.startswith((b"PK\3\4", b"PK\5\6"))
    return is_zip or archives.is_tar(start) or bool(archives.compression_of(start))


def _binary_reader(start: bytes, name: str) -> Callable[[IO[bytes], str], list[AnyArray]] | None:
    """The content decides, and then the suffix. Octave and `save -ascii` name text .mat too."""
    if start.startswith(b"\x93NUMPY"):
        return read_npy
    version = start[124:128]  # MATLAB's number in either byte order. Its opening text may be off.
    if version in (b"\0\2IM", b"\2\0MI") or start.startswith(b"MATLAB 7.3 MAT-file"):
        return read_mat_hdf5
    is_named_mat = suffix_of(name) == ".mat" and b"\0" in start
    if version in (b"\0\1IM", b"\1\0MI") or start.startswith(b"MATLAB 5.0 MAT") or is_named_mat:
        return read_mat
    return read_npy if suffix_of(name) == ".npy" else None


def _byte_limit(start: bytes, name: str) -> int:
    if _is_container(start) or _binary_reader(start, name):
        return MAX_BINARY_BYTES
    if is_plain(start):
        return MAX_PLAIN_BYTES
    return min(max(MAX_TEXT_BYTES, declared_bytes(start.decode("latin-1"))), MAX_BINARY_BYTES)


def _read(stream: IO[bytes], name: str, options: Options) -> Content:
    """Opens one container after another, until it comes to the data."""
    for _ in range(_MOST_LAYERS):
        start = _start_of(stream)
        if archives.is_tar(start):
            kind, (stream, name) = "tar", archives.open_in_tar(stream, name)
        elif compression := archives.compression_of(start):
            kind, stream = compression, archives.decompressed(stream, compression)
        elif _is_container(start) or (suffix_of(name) == ".npz" and b"NUMPY" not in start[:6]):
            with parsing(name, "zip or .npz"):
                archive = zipfile.ZipFile(stream)
            if archive.namelist() and all(m.endswith(".npy") for m in archive.namelist()):
                return read_npz(archive, name)
            if spreadsheets.is_workbook(archive):
                return _read_workbook(spreadsheets.checked_workbook(archive, name), name, options)
            kind, (stream, name) = "zip", archives.open_in_zip(archive, name)
        else:
            return _read_data(stream, name, options)
        with parsing(name, kind):
            stream = _measured(stream, name)
    raise ValueError(f"{name} is packed {_MOST_LAYERS} times over or more. Unpack it first.")


def _measured(packed: IO[bytes], name: str) -> IO[bytes]:
    """Holds what a container gives to its limit. Stored sizes may be false, so it is counted."""
    start = _start_of(packed)
    _check_declared_shapes(start, name)
    size, limit = 0, _byte_limit(start, name)
    while chunk := packed.read(_CHUNK_BYTES):
        check_bytes(name, size := size + len(chunk), limit)
    if archives.is_tar(start):  # Only one of its files will be needed.
        return packed
    require_reading_memory(name, 2 * size)
    packed.seek(0)
    return io.BytesIO(packed.read())


def _check_declared_shapes(start: bytes, name: str) -> None:
    """Tries a reader on the start alone, which it refuses as too large or else as cut short."""
    blocks = range(0, len(start), 512) if archives.is_tar(start) else ()
    for part in [start[k + 512 :] for k in blocks if archives.is_tar(start[k:])] or [start]:
        with contextlib.suppress(ValueError, ImportError):
            if not _is_container(part) and (read := _binary_reader(part, name)):
                read(io.BytesIO(part), name)
            elif is_market(text := part.decode("latin-1")):
                read_market(text, name)


def _read_data(stream: IO[bytes], name: str, options: Options) -> Content:
    start = _start_of(stream)
    refuse_unsupported(start, name)
    if read := _binary_reader(start, name):
        return read(stream, name)
    if start.startswith(spreadsheets.OLD_EXCEL):
        return _read_workbook(stream, name, options)
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if size > MAX_TEXT_BYTES and is_plain(start):
        table = read_plain(stream, name, options)
        layout = EdgeLayout.of(Lines.of(start.decode("latin-1"), name, None), options.header)
        if recognise(layout, name, options) != Verdict.TABLE:
            _warn_of_edges(table, name)
        return [table]
    require_reading_memory(name, size * _COPIES_OF_TEXT)
    text = decode(stream.read(), name, options.encoding)
    if is_market(text) or suffix_of(name) == ".mtx":
        return read_market(text, name)
    if is_octave(text):
        return read_octave(text, name)
    if is_printed(text):
        return read_printed(text, name)
    return [read_metis(text, name, options) or _read_rows(text, name, options.delimiter, options)]


def _read_workbook(stream: IO[bytes], name: str, options: Options) -> Content:
    sheets = spreadsheets.sheets_as_text(stream, name, options.decimal)
    delimiter = spreadsheets.SHEET_DELIMITER
    return [_read_rows(text, label, delimiter, options) for label, text in sheets.items()]


def _read_rows(text: str, name: str, delimiter: str | None, options: Options) -> AnyArray | Graph:
    """An edge list or a table. What may be either comes with a warning."""
    lines = Lines.of(text, name, delimiter)
    if options.edges is False:
        return read_table(lines, options)
    layout = EdgeLayout.of(lines, options.header)
    verdict = recognise(layout, name, options)
    if verdict == Verdict.TABLE:
        return read_table(lines, options)
    if verdict != Verdict.LIKELY_TABLE:
        graph = read_edge_list(lines, layout, options)
        if verdict == Verdict.LIKELY_EDGES:
            warn(
                f"{name} may be a matrix, but is read as an edge list. "
                f"Pass {EDGES_FLAG} for the graph, or {NO_EDGES_FLAG} for a table."
            )
        return graph
    try:
        table = read_table(lines, options)
    except ValueError as error:
        raise ValueError(f"{error} If it is an edge list, pass {EDGES_FLAG} instead.") from None
    _warn_of_edges(table, name)
    return table


def _warn_of_edges(table: AnyArray, name: str) -> None:
    warn(
        f"{name} looks like an edge list, but is read as a {len(table)}×{table.shape[1]} matrix. "
        f"Pass {EDGES_FLAG} for a graph, or {NO_EDGES_FLAG} for the table."
    )
