"""Writing files whole or not at all."""

import contextlib
import io
import math
import os
import pathlib
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from cirq_twotower.files.guards import MAX_ENTRIES, AnyArray, warn
from cirq_twotower.limits import JobTooLargeError

MatrixWriter = Callable[[IO[bytes], AnyArray], Any]

# Up to this many entries, a sparse matrix is cheap to hold densely too.
SMALL_ENTRIES = 2**22


@contextlib.contextmanager
def whole_file(path: str) -> Iterator[IO[bytes]]:
    """A stream that replaces the file only if its block ends well.

    It is opened first, so that a path that cannot be written fails before any long work.

    Raises:
        OSError: The file cannot be written.
    """
    target = pathlib.Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is no regular file. Name a file.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with _exiting_on_sigterm(), draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.filename not in (None, str(draft)) or not error.errno:
            raise
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Python would otherwise die on the spot, and leave the draft behind."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # No other may set a handler.
            usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, usual)
        yield


def _dense(matrix: AnyArray) -> AnyArray:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def _as_columns(matrix: AnyArray) -> AnyArray:
    return matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)


def _write_npz(stream: IO[bytes], matrix: AnyArray) -> None:
    if not scipy.sparse.issparse(matrix):
        np.savez(stream, product=matrix)
        return
    scipy.sparse.save_npz(parts := io.BytesIO(), matrix.tocsr(), compressed=False)
    parts.seek(0)
    # So the first array is the product, whatever the factors were. load_npz ignores it.
    dense = {"product": matrix.toarray()} if math.prod(matrix.shape) <= MAX_ENTRIES else {}
    np.savez_compressed(stream, **dense, **np.load(parts))


def _write_market(stream: IO[bytes], matrix: AnyArray) -> None:
    # SciPy's search for a symmetry takes a Python loop over every nonzero.
    symmetry = "general" if scipy.sparse.issparse(matrix) else "AUTO"
    scipy.io.mmwrite(stream, _as_columns(matrix), precision=17, symmetry=symmetry)


def _write_mat(stream: IO[bytes], matrix: AnyArray) -> None:
    scipy.io.savemat(stream, {"product": _as_columns(_dense(matrix))})


def _text_writer(delimiter: str) -> MatrixWriter:
    def write(stream: IO[bytes], matrix: AnyArray) -> None:
        for row in _as_columns(_dense(matrix)):
            cells = (repr(entry).strip("()") for entry in row.tolist())
            stream.write((delimiter.join(cells) + "\n").encode())

    return write


MATRIX_WRITERS: dict[str, MatrixWriter] = {
    ".npy": lambda stream, matrix: np.save(stream, _dense(matrix)),
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".mtx": _write_market,
    ".csv": _text_writer(","),
    ".tsv": _text_writer("\t"),
    ".txt": _text_writer(" "),
}
_KEEP_SPARSE = (".npz", ".mtx")


def matrix_writer(path: str) -> MatrixWriter:
    """The writer that a file's suffix asks for."""
    if (suffix := _suffix(path)) not in MATRIX_WRITERS:
        raise ValueError(f"{path} names no known format. End it in {', '.join(MATRIX_WRITERS)}.")
    return MATRIX_WRITERS[suffix]


def check_format_holds(path: str, shape: tuple[int, ...], is_sparse: bool) -> None:
    """Refuses a sparse product, and warns of a dense one, with too many entries to read back."""
    if math.prod(shape) <= MAX_ENTRIES:
        return
    if not is_sparse:
        warn(f"{path} will hold over {MAX_ENTRIES:,} entries, more than twotower reads back.")
    elif _suffix(path) not in _KEEP_SPARSE:
        raise JobTooLargeError(
            f"{path} would hold {math.prod(shape):,} entries, zeros included, past the limit of "
            f"{MAX_ENTRIES:,}. End it in {' or '.join(_KEEP_SPARSE)}, which keep only the nonzeros."
        )


def _suffix(path: str) -> str:
    return pathlib.Path(path).suffix.lower()
