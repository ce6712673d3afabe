import io
import json
import signal
import subprocess
import sys
import threading

import cirq
import networkx
import numpy as np
import pytest
import qiskit.qasm2
import qiskit.quantum_info
import scipy.io

import cirq_twotower as ctt
from cirq_twotower.cli import console, writing
from cirq_twotower.cli.main import main
from cirq_twotower.sim import progress
from tests.support import assert_close

A, B, V = (
    np.array([[1.0, 2], [3, -4]]),
    np.array([[0.0, 1, 2], [-1, 0.5, 0]]),
    np.array([1.0, 0, -2]),
)
LOADERS = ["multiplexed", "oracle", "bucket-brigade", "pipelined"]


@pytest.fixture
def twotower(command_line):
    np.savetxt("A.csv", A, delimiter=",")
    scipy.io.mmwrite("B.mtx", B)
    np.save("v.npy", V)

    def call(command, status=0):
        captured = command_line(command, status)
        return captured.err if status else captured.out

    return call


def test_demo(twotower):
    lines = twotower("demo").splitlines()
    assert len(lines) <= 24
    assert [line.split("so ")[1] for line in lines if "trace/6" in line] == [
        "3 triangles",
        "45 triangles",
    ]
    rows = [line.split() for line in lines if line.split()[:1] in [[name] for name in LOADERS]]
    assert [{cell.split("/")[0] for cell in row[1:]} for row in rows] == [
        {"54"},
        {"144"},
        {"764"},
        {"58"},
    ]


@pytest.mark.parametrize("loader", LOADERS)
def test_run_as_json(twotower, loader):
    report = json.loads(twotower(f"run A.csv B.mtx v.npy --loader {loader} --precision 30 --json"))
    assert np.linalg.norm(report["product"] - A @ B @ V) <= report["error_bound"] < 1e-2
    assert report["signal_weight"] == pytest.approx(
        np.sum((A @ B @ V) ** 2) / (30 * 6.25 * 5), 1e-5
    )


def test_run_prints_every_figure(twotower):
    text = " ".join(twotower("run A.csv A.csv --engine sparse").split())
    assert text.startswith("product (2×2) [[ 7. -6.] [-9. 22.]] signal weight 0.722 error bound")
    assert text.endswith("depth 10 qubits 3 engine sparse")


def test_a_large_product_is_abridged_and_saved_whole(twotower):
    scipy.io.mmwrite(
        "karate.mtx", networkx.to_scipy_sparse_array(networkx.karate_club_graph(), weight=None)
    )
    text = twotower("run karate.mtx --power 3 --balance --engine blockwise -o cube.npy")
    assert "..." in text
    assert len(text.splitlines()) < 16
    assert np.trace(np.load("cube.npy")) == pytest.approx(270)


def test_power_keeps_a_vector_once(twotower):
    np.savetxt("x.txt", [1, 2])
    report = json.loads(twotower("run A.csv x.txt --power 3 --engine blockwise --json"))
    assert_close(report["product"], A @ A @ A @ [[1], [2]])


def test_balance_raises_the_signal_weight(twotower):
    plain, balanced = (
        json.loads(twotower(f"run A.csv B.mtx v.npy --json {f}")) for f in ("", "--balance")
    )
    assert balanced["signal_weight"] > plain["signal_weight"]
    assert_close(balanced["product"], plain["product"], atol=1e-4)


@pytest.mark.parametrize("suffix", writing.MATRIX_WRITERS)
@pytest.mark.parametrize("factor", [1, 1j])
def test_outputs_read_back(twotower, suffix, factor):
    np.save("C.npy", factor * A)
    twotower(f"run C.npy B.mtx --engine sparse --output W{suffix}")
    assert_close(ctt.read_matrices(f"W{suffix}")[0], factor * A @ B, atol=1e-13)


@pytest.mark.parametrize("suffix", writing.MATRIX_WRITERS)
def test_a_saved_scalar_has_every_digit_unless_qsim_is_chosen(twotower, suffix):
    np.savez("uv.npz", [1.0, 2, 3], [3.0, 5, 3])
    twotower(f"run uv.npz -o w{suffix}")
    assert ctt.read_matrices(f"w{suffix}")[0].item() == pytest.approx(22, rel=1e-14)
    assert twotower(f"run uv.npz -o w{suffix} --engine qsim").endswith("qsim\n")


def test_a_product_past_float64(twotower, tmp_path):
    report = json.loads(twotower("run A.csv --power 600 --json"))
    assert (report["product"], report["exponent"]) == (None, int(600 * np.log10(5) - 0.05))
    assert "mantissa" in twotower("run A.csv --power 600 -o W.npy", status=1)
    assert not (tmp_path / "W.npy").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run missing.csv", "missing.csv"),
        ("run B.mtx A.csv", "B.mtx has 3 columns but A.csv has 2 rows"),
        ("run B.mtx --power 2", "must be square"),
        ("run v.npy --power 2", "only vectors"),
        ("run A.csv --power 0", "--power is 0"),
        ("run A.csv --power 1000000000000", "Lower --power"),
        ("run A.csv --power 60 --engine qsim", "state vector of 61 qubits"),
        ("run A.csv --loader oracle --precision 99", "--precision is 99"),
        ("run A.csv -o W.xlsx", "no known format"),
        ("run A.csv -o nowhere/W.npy", "Cannot write nowhere/W.npy"),
        ("export A.csv -o towers.txt", "--format"),
        ("depth --size 0", "size is 0"),
    ],
)
def test_errors(twotower, command, words):
    assert words in twotower(command, status=1)


@pytest.mark.parametrize("command", ["", "run", "run A.csv --loader magic", "depth --size big"])
def test_bad_usage(twotower, command):
    assert "--help" in twotower(command, status=2)


def test_reader_flags_settle_an_ambiguous_file(twotower, tmp_path):
    (tmp_path / "odd.csv").write_text("0,1,2\n3,4,5\n")
    assert "--no-header" in twotower("run odd.csv", status=1)
    shapes = [
        json.loads(twotower(f"run odd.csv --json {f}"))["shape"]
        for f in ("--header", "--no-header")
    ]
    assert shapes == [[1, 3], [2, 3]]


@pytest.mark.parametrize(
    ("failure", "status"), [(KeyboardInterrupt, 130), (OSError(28, "Full"), 1)]
)
def test_a_failed_write_leaves_the_old_file(twotower, tmp_path, monkeypatch, failure, status):
    def write_half(stream, matrix):
        stream.write(b"half")
        raise failure

    monkeypatch.setitem(writing.MATRIX_WRITERS, ".npy", write_half)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    twotower("run A.csv -o v.npy", status)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_progress_shows_on_a_terminal(twotower, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["run", "A.csv", "--engine", "blockwise"])
    assert "block/s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "stages"),
    [
        ("run A.csv --balance -o W.npy", ["reading", "balancing", "counting", "saving"]),
        ("plan A.csv", ["reading", "weighing", "pricing circuit"]),
        ("export A.csv --power 5 --method nested", ["searching", "opening", "writing"]),
        ("depth --size 2 --length 2", ["counting N = 2"]),
    ],
)
def test_a_terminal_is_told_what_it_waits_for(twotower, monkeypatch, capsys, command, stages):
    monkeypatch.setattr(console, "_SECONDS_OF_SILENCE", 0)
    main(command.split())
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(command.split())
    shown = capsys.readouterr().err
    assert [stage for stage in stages if stage not in shown] == []


def test_the_clock_appears_during_one_long_step(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def write(self, text):
            if "a long step [00:" in text:
                shown.set()

    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.stages("a long step", shown=True, delay=0.2):
        assert not shown.is_set()
        assert shown.wait(timeout=60)


@pytest.mark.parametrize("level", ["towers", "operators", "queries", "gates"])
def test_export(twotower, level):
    tower = ctt.TwoTower([A, A], ctt.BucketBrigadeLoader(precision=3))
    circuit = tower.circuit() if level == "towers" else ctt.expand(tower.circuit(), level=level)
    command = f"export A.csv A.csv --loader bucket-brigade --precision 3 --level {level}"
    assert cirq.read_json(json_text=twotower(command), resolvers=ctt.JSON_RESOLVERS) == circuit
    twotower(f"{command} --output towers.qasm")
    loaded = qiskit.QuantumCircuit.from_qasm_file("towers.qasm").reverse_bits()
    cirq.testing.assert_allclose_up_to_global_phase(
        qiskit.quantum_info.Statevector(loaded).data, circuit.final_state_vector(), atol=1e-7
    )


def test_export_says_when_a_phase_is_lost(twotower, capsys):
    np.save("minus.npy", [[-2.0]])
    main(["export", "minus.npy", "--format", "qasm"])
    assert "global phase" in capsys.readouterr().err


def test_depth(twotower):
    rows = json.loads(twotower("depth --size 16 --length 2 4 8 1000000 --loader pipelined --json"))
    assert [(row["depth"], row["source"]) for row in rows] == [(130, "counted")] * 3 + [
        (130, "formula")
    ]
    assert rows[0]["qubits"] == 12 + 637
    assert all(name in twotower("depth --size 4 --length 2") for name in LOADERS)


@pytest.mark.parametrize("command", ["", "demo", "run", "nodes", "depth", "export"])
def test_help_shows_examples(twotower, command):
    assert f"examples:\n  twotower {command}" in twotower(f"{command} --help")


@pytest.mark.slow
def test_as_a_module_with_no_traceback(tmp_path):
    command = [sys.executable, "-m", "cirq_twotower.cli", "run", "missing.csv"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (process.returncode, len(process.stderr.splitlines())) == (1, 1)


def test_depth_counts_a_wide_counter(twotower):
    command = "depth --size 4 --length 140 --stage-size 130 --loader multiplexed --json"
    (row,) = json.loads(twotower(command))
    assert (row["source"], row["qubits"]) == ("counted", 131 * 2 + 1)


def test_termination_leaves_no_draft(twotower, tmp_path, monkeypatch):
    monkeypatch.setitem(
        writing.MATRIX_WRITERS, ".npy", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    before = set(tmp_path.iterdir())
    with pytest.raises(SystemExit, match="143"):
        main(["run", "A.csv", "-o", "W.npy"])
    assert set(tmp_path.iterdir()) == before
