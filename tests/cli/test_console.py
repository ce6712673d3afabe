import concurrent.futures
import contextlib
import io
import json
import pathlib

import numpy as np
import pytest
import scipy.sparse

from cirq_twotower.cli import writing
from cirq_twotower.cli.main import main

each_encoding = pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])


@pytest.fixture
def console(tmp_path, monkeypatch):
    """Runs a command on a console that takes only one encoding."""
    monkeypatch.chdir(tmp_path)

    def call(command, encoding="utf-8", nodes=("東京", "Ω")):
        pathlib.Path("g.csv").write_text(f"from,to\n{','.join(nodes)}\n", encoding="utf-8")
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                status = main(command.split())
            except SystemExit as stop:
                status = stop.code
        return status, *(stream.buffer.getvalue().decode(encoding) for stream in (out, err))

    return call


@each_encoding
@pytest.mark.parametrize("command", ["", "demo", "run", "nodes", "plan", "depth", "export"])
def test_help(console, encoding, command):
    status, out, _ = console(f"{command} --help", encoding)
    assert status == 0
    assert out.startswith("usage: twotower")
    assert "\\" not in out


@each_encoding
def test_results_and_errors(console, encoding):
    status, out, _ = console("run g.csv --edges directed --engine blockwise", encoding)
    assert status == 0
    assert out.startswith("product (2×2)" if encoding == "cp1252" else "product (2x2)")
    assert r"\u6771\u4eac" in out
    for command, expected in (("run 東.csv", 1), ("東", 2)):
        status, _, err = console(command, encoding)
        assert (status, r"\u6771" in err) == (expected, True)


@each_encoding
@pytest.mark.parametrize("nodes", [("東京", "大阪"), ("東", r"\u6771"), ("東×", "東x")])
def test_no_two_nodes_print_alike(console, encoding, nodes):
    status, out, err = console("nodes g.csv --edges directed", encoding, nodes)
    assert (status, len(set(out.split()))) == (0, 2)
    assert "--json" in err
    _, out, _ = console("nodes g.csv --edges directed --json", encoding, nodes)
    assert json.loads(out) == sorted(nodes)


@pytest.mark.parametrize("command", ["nodes", "run --engine blockwise"])
@pytest.mark.parametrize(("char", "escape"), [("\x9b", r"\x9b"), ("\u202e", r"\u202e")])
def test_control_characters_are_escaped(console, command, char, escape):
    _, out, err = console(f"{command} g.csv --edges directed", nodes=(f"a{char}b", "c"))
    assert f"a{escape}b" in out
    assert char not in out + err
    assert escape in console(f"{command} a{char}b.csv")[2]


@pytest.mark.parametrize("size", [2, 2100])
def test_the_first_array_of_a_sparse_npz_is_the_product(tmp_path, size):
    matrix = scipy.sparse.eye_array(size, k=1, format="csr")
    with open(path := tmp_path / "w.npz", "wb") as stream:
        writing.MATRIX_WRITERS[".npz"](stream, matrix)
    with np.load(path) as saved:
        assert saved.files[0] == "product"
        np.testing.assert_array_equal(saved["product"], np.eye(size, k=1))
    loaded = scipy.sparse.load_npz(path)
    assert isinstance(loaded, scipy.sparse.csr_array)
    assert (loaded != matrix).nnz == 0


def test_a_file_is_written_from_any_thread(tmp_path):
    def write():
        with writing.whole_file(str(tmp_path / "w")) as stream:
            stream.write(b"1")

    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(write).result()
    assert (tmp_path / "w").read_bytes() == b"1"
