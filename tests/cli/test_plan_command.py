import json

import numpy as np
import pytest

import cirq_twotower as ctt


@pytest.fixture(autouse=True)
def files(command_line):
    np.savetxt("I.csv", np.eye(2), delimiter=",")
    np.savetxt("up.csv", np.diag([1.0], 1), delimiter=",")


def test_the_table_ends_with_the_reason(command_line):
    printed = command_line("plan I.csv --power 9 --max-qubits 12 --minimize cnot-count").out
    assert printed.splitlines()[0].endswith("CNOT count")
    assert "The sequential circuit wins" in printed


def test_json(command_line):
    result = json.loads(command_line("plan I.csv --power 3 --max-qubits 8 --json").out)
    assert result["best"] == result["options"][0]
    assert max(option["qubits"] for option in result["options"]) <= result["max_qubits"] == 8
    towers = next(option for option in result["options"] if option["method"] == "towers")
    assert (towers["signal_weight"], towers["rounds"]) == (pytest.approx(1 / 4), 1)
    assert (towers["loader"], towers["cost"]) == ("schmidt", towers["costs"]["cnot_depth"])


def test_physical_costs(command_line):
    command = "plan I.csv --power 3 --max-qubits 6 --physical"
    best = json.loads(command_line(f"{command} --json").out)["best"]["physical"]
    expected = ctt.physical_cost(ctt.plan([np.eye(2)] * 3, 6).best)
    assert ctt.PhysicalCost(**best) == expected
    header, first, *_ = command_line(command).out.splitlines()
    assert "physical qubits" in header
    assert first.split()[-4:-2] == [f"{expected.physical_qubits:,}", f"{expected.seconds:.3g}"]


def test_an_option_beyond_the_model_has_a_dash(command_line):
    printed = command_line("plan I.csv --power 99 --only towers --max-qubits 200 --physical").out
    assert printed.splitlines()[1].split()[-4:] == ["-"] * 4
    assert "A dash marks" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan I.csv I.csv --max-qubits 1", "--max-qubits is 1, but this chain needs at least 3"),
        ("plan up.csv up.csv", "The product is zero"),
        ("plan I.csv --error 2", "--error is 2"),
        ("depth I.csv up.csv", "'twotower plan I.csv up.csv'"),
    ],
)
def test_refusals(command_line, command, message):
    assert message in command_line(command, status=1).err


def test_estimates_are_marked_in_the_table_and_in_json(command_line):
    command = "plan I.csv --power 3"
    assert "~" in command_line(f"{command} --counts estimated").out
    for choice, is_counted in (("estimated", False), ("exact", True), ("auto", True)):
        best = json.loads(command_line(f"{command} --counts {choice} --json").out)["best"]
        assert best["is_counted"] is is_counted
        assert best["signal_weight_interval"] == [best["signal_weight"]] * 2
