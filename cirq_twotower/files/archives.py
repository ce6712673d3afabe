"""Compressed files and archives. Nothing is unpacked to disk."""

import bz2
import gzip
import lzma
import pathlib
import re
import tarfile
import zipfile
from collections.abc import Callable
from typing import IO, Any

from cirq_twotower.files.guards import parsing, printable, require_reading_memory, suffix_of

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
# What comes beside the data: notes, pictures, and the files that an operating system leaves.
_NOT_DATA = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.[^./][^/]*$|(?:readme|licen[cs]e|copying|citation|notes?\.txt|thumbs\.db)[^/]*$)"
    r"|\.(?:html?|md|rst|pdf|png|jpe?g|gif|svg|bib)$",
    re.IGNORECASE,
)
_MOST_MEMBERS = 10_000


def compression_of(start: bytes) -> str | None:
    """The name of the compression, if a file that starts so has one."""
    return next((kind for kind, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start)), None)


def decompressed(stream: IO[bytes], kind: str) -> IO[bytes]:
    """The content, which is unpacked as it is read."""
    content: IO[bytes] = _COMPRESSIONS[kind][1](stream)
    return content


def is_tar(start: bytes) -> bool:
    """Whether a file that starts so is a tar archive."""
    return start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]


def open_in_tar(stream: IO[bytes], name: str) -> tuple[IO[bytes], str]:
    """The archive's one file of data, and its name in messages."""
    with parsing(name, "tar"):
        archive = tarfile.TarFile(fileobj=stream)
        listed = zip(archive, range(_MOST_MEMBERS + 1), strict=False)
        members = [member for member, _ in listed]
    chosen = _choose([m.name if m.isfile() else "" for m in members], name)
    content = archive.extractfile(members[chosen])
    assert content is not None
    return content, f"{name}/{printable(members[chosen].name)}"


def open_in_zip(archive: zipfile.ZipFile, name: str) -> tuple[IO[bytes], str]:
    """The archive's one file of data, and its name in messages."""
    members = archive.infolist()
    member = members[_choose(["" if m.is_dir() else m.filename for m in members], name)]
    if member.flag_bits & 1:
        raise ValueError(f"{name} is protected by a password. Unpack it first.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        require_reading_memory(name, member.file_size)  # The other methods unpack all at once.
    with parsing(name, "zip"):
        return archive.open(member), f"{name}/{printable(member.filename)}"


def _choose(members: list[str], name: str) -> int:
    """The index of the file that holds the matrix. Folders and links have empty names."""
    if len(members) > _MOST_MEMBERS:
        raise ValueError(
            f"{name} holds over {_MOST_MEMBERS:,} files. Unpack the one that you need."
        )
    files = {
        k: pathlib.PurePosixPath(member)
        for k, member in enumerate(members)
        if member and not _NOT_DATA.search(member)
    }
    if not files:
        raise ValueError(f"{name} holds no arrays and no file of data. Put a matrix in it.")
    for k, main in files.items():
        if all(_accompanies(other, main) for j, other in files.items() if j != k):
            return k
    # Archivers store files in no dependable order, so several are not taken for a chain.
    listed = printable(", ".join(sorted(map(str, files.values()))))
    raise ValueError(
        f"{name} holds {len(files)} files of data ({listed:.200}). "
        "Unpack it, and name those that you need in the order of the chain."
    )


def _accompanies(other: pathlib.PurePosixPath, main: pathlib.PurePosixPath) -> bool:
    """Whether a public collection would ship one file as a note on the other."""
    if main.name.startswith("out."):  # KONECT
        return other.name.startswith(("meta.", "ent.", "rel."))
    if main.suffix == ".edges":  # Network Repository
        return other.stem == main.stem and other.suffix != main.suffix
    # SuiteSparse has name/name.mtx, beside right-hand sides such as name/name_b.mtx.
    is_suitesparse = suffix_of(main.name) in (".mtx", ".rb") and main.stem == main.parent.name
    return is_suitesparse and other.name.startswith(f"{main.stem}_")
