import bz2
import gzip
import io
import lzma
import os
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io

import cirq_twotower as ctt

RING = [[0, 5, 0], [0, 0, 7], [2, 0, 0]]
MARKET = b"%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 5\n2 3 7\n3 1 2\n"
KONECT = b"% asym posweighted\n1 2 5\n2 3 7\n3 1 2\n"


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def tarred(files):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz", compresslevel=1) as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


def npy(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("data", [MARKET, KONECT, npy(RING), b"0,5,0\n0,0,7\n2,0,0\n"], ids=len)
def test_any_format_may_be_compressed(read, compress, data):
    assert read("packed", compress(data)) == [RING]
    with pytest.raises(ValueError, match="packed is not a valid"):
        read("packed", compress(data)[:-9])


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize(
    "files",
    [
        {"ring/ring_b.mtx": b"", "ring/ring.mtx": MARKET, "ring/ring_nodename.txt": b""},
        {"readme.html": b"<p>", "ring.mtx": MARKET[1:], "__MACOSX/._ring.mtx": b"\0"},
        {"r/README.r": b"", "r/meta.r": b"", "r/ent.r.name": b"", "r/out.r": KONECT},
        {"../../ring.mtx.gz": gzip.compress(MARKET)},
        {"./ring.npy": npy(RING), "LICENSE": b""},
    ],
)
def test_an_archive_gives_its_data_and_leaves_nothing(read, pack, files):
    assert read("download", pack(files)) == [RING]
    assert os.listdir() == ["download"]


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"B.mtx": MARKET, "A.mtx": MARKET}, r"2 files of data \(A.mtx, B.mtx\)"),
        ({"README.md": b""}, "no file of data"),
        ({"a.csv": b"1,2\n3,x\n"}, "download/a.csv, row 2, column 2"),
        ({"a": gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1"))))}, "times over"),
    ],
)
def test_refusals(read, pack, files, message):
    with pytest.raises(ValueError, match=message):
        read("download", pack(files))


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_the_limit_holds_for_what_is_inside(read, pack):
    data = pack({"a.mtx": MARKET + b"\n" * 2**26})
    tracemalloc.start()
    try:
        with pytest.raises(ctt.JobTooLargeError, match=r"a\.mtx.*limit of 64 MiB"):
            read("download", data)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_matrix_market_may_be_as_long_as_its_nonzeros_need(read, monkeypatch):
    monkeypatch.setattr("cirq_twotower.files.formats.MAX_TEXT_BYTES", 20)
    assert read("a.gz", gzip.compress(MARKET)) == [RING]
    with pytest.raises(ctt.JobTooLargeError):
        read("a.gz", gzip.compress(KONECT))


def too_large(kind):
    """The start of a file that declares 10^6 rows and columns."""
    out = io.BytesIO()
    if kind == "npy":
        fields = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(out, fields)
    elif kind == "mat":
        scipy.io.savemat(out, {"A": np.zeros((123, 123))})
        return out.getvalue().replace(struct.pack("2i", 123, 123), struct.pack("2i", 10**6, 10**6))
    else:
        count = 10**9 if kind == "coordinate" else ""
        out.write(f"%%MatrixMarket matrix {kind} real general\n1000000 1000000 {count}\n".encode())
    return out.getvalue()


@pytest.mark.parametrize("kind", ["npy", "mat", "array", "coordinate"])
@pytest.mark.parametrize("pack", [gzip.compress, lambda data: tarred({"README": b"", "a": data})])
def test_a_declared_shape_is_refused_before_unpacking(read, kind, pack):
    # The end is cut off, so a reader that unpacks first would call the file damaged.
    data = pack(too_large(kind) + np.random.default_rng(0).bytes(2**18))[:-1000]
    with pytest.raises(ctt.JobTooLargeError, match=r"shape \(1000000, 1000000\)"):
        read("packed", data)


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize("others", [{}, {"b": b"1"}])
def test_control_characters_in_names_are_escaped(read, pack, others):
    with pytest.raises(ValueError, match=r"\\x1b\[2Ja\\x9b"):
        read("download", pack({"\x1b[2Ja\x9b": b"x", **others}))
