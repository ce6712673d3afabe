import attrs
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.cli.advice import in_flags


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            'Use engine="blockwise" or SparseSimulator.',
            "Use --engine blockwise or --engine sparse.",
        ),
        (
            "Use MultiplexedLoader, or resource_formulas.",
            "Use --loader multiplexed, or 'twotower depth'.",
        ),
        (
            "Try BucketBrigadeLoader(precision=8, tree_bits=None).",
            "Try --loader bucket-brigade --precision 8.",
        ),
        (
            "precision is 99. Lower the precision or tree_bits.",
            "--precision is 99. Lower the precision or --tree-bits.",
        ),
        ("Lower LookupLoader's precision: it is dear.", "Lower --precision: it is dear."),
        ("Pass --header (header=True) or --no-header.", "Pass --header or --no-header."),
        (
            "tree_bits.csv and runs/OracleLoader differ.",
            "tree_bits.csv and runs/OracleLoader differ.",
        ),
    ],
)
def test_python_becomes_flags(message, expected):
    assert in_flags(message, ["engine", "precision", "tree_bits"]) == expected


def test_a_bound_above_the_answer_is_pointed_out(command_line):
    np.save("A.npy", [[1.0, 2], [3, -4]])
    command = "run A.npy --power 5 --loader oracle --engine blockwise --precision"
    assert "exceeds the product's norm" in (warning := command_line(f"{command} 3").err)
    assert "larger --precision" in warning
    assert not command_line(f"{command} 30").err


def test_a_loaders_fields_are_its_flags(command_line, monkeypatch):
    @attrs.frozen
    class SpareLoader(ctt.MultiplexedLoader):
        spare_qubits: int = attrs.field(default=0, validator=attrs.validators.lt(5))

    loaders = {"multiplexed": ctt.MultiplexedLoader(), "spare": SpareLoader()}
    monkeypatch.setattr("cirq_twotower.cli.loader_flags.named_loaders", loaders.copy)
    np.save("A.npy", np.eye(2))
    assert "only for spare" in command_line("run A.npy --spare-qubits 9").err
    assert "< 5: 9" in command_line("run A.npy --loader spare --spare-qubits 9", status=1).err
