import json

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.cli.main import main
from tests.support import assert_close

A = np.array([[1.0, 2], [-1, 0.5]])
every_method = pytest.mark.parametrize(
    "method", ["best", "towers", "sequential", "hybrid", "nested"]
)


@pytest.fixture
def command(tmp_path, capsys):
    np.save(tmp_path / "A.npy", A)
    np.save(tmp_path / "v.npy", [3.0, 4])

    def run(line, status=0):
        words = [str(tmp_path / word) if word.endswith(".npy") else word for word in line.split()]
        assert main(words) == status
        return capsys.readouterr()

    return run


@every_method
def test_run(command, method):
    report = json.loads(
        command(f"run A.npy --power 7 --method {method} --loader compact --json").out
    )
    assert_close(report["product"], np.linalg.matrix_power(A, 7))


@every_method
def test_export(command, method):
    text = command(
        f"export A.npy v.npy --power 5 --method {method} --loader multiplexed --level towers"
    ).out
    state = abs(cirq.read_json(json_text=text).final_state_vector())
    expected = abs(np.linalg.matrix_power(A, 5) @ [3, 4])
    assert np.isclose(state[1:] / state[0], expected[1] / expected[0]).any()


def test_best_takes_any_loader_unless_one_is_given(command):
    line = "run A.npy --power 3 --method best"
    best = ctt.plan([A] * 3).best
    assert f"circuit is {best.method}" in command(line).err
    assert "with the pipelined loader" in command(f"{line} --loader pipelined").err


@pytest.mark.parametrize(
    ("flags", "truth"),
    [
        ("--trace", np.trace(A @ A @ A)),
        ("--norm --method towers", np.linalg.norm(A @ A @ A)),
        ("--entry 1 0 --tolerance 0.01", (A @ A @ A)[1, 0]),
        ("v.npy --entry 1 --relative-tolerance 0.01", (A @ A @ A @ [3, 4])[1]),
        ("v.npy --entry 1 0 --method sequential --balance", (A @ A @ A @ [3, 4])[1]),
    ],
)
def test_estimate(command, flags, truth):
    line = f"estimate A.npy {flags} --power 3 --loader multiplexed --seed 0"
    report = json.loads(command(f"{line} --json").out)
    low, high = report["interval"]
    assert low <= truth <= high
    assert report["value"] == pytest.approx(truth, rel=0.05)
    value, interval, runs, *_ = command(line).out.splitlines()
    assert float(value.split()[1]) == pytest.approx(report["value"])
    assert interval.endswith("at 95% confidence")
    assert runs.split()[1] == f"{report['runs']:,}"


def test_an_estimate_past_the_range_of_floats(command, tmp_path):
    np.save(tmp_path / "B.npy", 1e100 * np.eye(2))
    line = "estimate B.npy --power 5 --trace --method sequential --seed 0"
    report = json.loads(command(f"{line} --json").out)
    assert (report["value"], report["exponent"]) == (None, 500)
    assert report["mantissa"] == pytest.approx(2, rel=0.05)
    assert "e+500" in command(line).out


def test_an_estimates_advice_is_in_flags(command):
    error = command("estimate A.npy --norm --tolerance 1e-9 --max-calls 1000", status=1).err
    assert "--max-calls" in error
    assert "max_calls" not in error


def test_plan_takes_methods(command):
    report = json.loads(command("plan A.npy --power 5 --only towers hybrid --json").out)
    assert {option["method"] for option in report["options"]} == {"towers", "hybrid"}
