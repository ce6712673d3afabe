"""A stored block-encoding does not depend on the heuristics of the release that opens it."""

import json

import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from cirq_twotower.loaders import compact_cost
from cirq_twotower.matrices import tight_encoding
from tests.cirq_protocols.cases import FORMS, STORES, each, read_json
from tests.support import assert_close

A, B = np.array([[1, -2j], [0, 4]]), np.array([[3, 1], [-1, 2]])
COMPACT = ctt.CompactTreeLoader()
MAKERS = {
    "towers": lambda: ctt.ChainBlockEncoding([A, cirq.H, [1, 2]], COMPACT),
    "stages": lambda: ctt.ChainBlockEncoding([A, B, A], COMPACT, stage_size=1),
    "sequential": lambda: ctt.SequentialBlockEncoding([A, B, A]),
    "sequential-compact": lambda: ctt.SequentialBlockEncoding([[1, 2], cirq.H, A], COMPACT),
}


def choose_otherwise(monkeypatch):
    monkeypatch.setattr(compact_cost, "shallowest_levels", lambda pattern: 1)
    monkeypatch.setattr(tight_encoding, "_power_iteration", lambda a, _: np.ones(a.shape[0]))


@each("form", {name: FORMS[name] for name in ("plain", "inverse-on-0")})
@each("make", MAKERS)
def test_a_stored_gate_keeps_its_qubits_and_unitary(make, form, monkeypatch):
    gate = form(make())
    text, unitary = cirq.to_json(gate), cirq.unitary(gate)
    choose_otherwise(monkeypatch)
    stored, fresh = read_json(text), form(make())
    assert fresh.num_qubits() != gate.num_qubits() or not np.allclose(cirq.unitary(fresh), unitary)
    assert stored != fresh
    for copy in (stored, *(store(stored) for store in STORES.values())):
        assert (copy, copy.num_qubits()) == (gate, gate.num_qubits())
        assert_close(cirq.unitary(copy), unitary)


def test_each_gate_keeps_its_own_levels(monkeypatch):
    rng = np.random.default_rng(0)
    chain = [rng.normal(size=shape) for shape in [(16, 16), (16, 4), (4, 2)]]
    gate = ctt.ChainBlockEncoding(chain, COMPACT)
    text = cirq.to_json(gate)
    assert [loader["tree_bits"] for loader in json.loads(text)["choices"]["loaders"]] == [0, 3, 5]
    choose_otherwise(monkeypatch)
    assert read_json(text).circuit() == gate.circuit()


def test_resolving_keeps_the_choices_and_new_stages_choose_again(monkeypatch):
    gate = ctt.ChainBlockEncoding([[[sympy.Symbol("a"), 1], [2, 3]], B], COMPACT)
    text = cirq.to_json(gate)
    choose_otherwise(monkeypatch)
    assert cirq.resolve_parameters(read_json(text), {"a": 0}).num_qubits() == gate.num_qubits()
    assert read_json(text).within(99) == ctt.ChainBlockEncoding(gate.matrices, COMPACT, 2)


@each("make", MAKERS)
def test_under_the_same_heuristics_either_form_is_the_fresh_gate(make):
    fields = json.loads(cirq.to_json(make()))
    # As another machine's rounding would leave them.
    weights = [[x * (1 + 1e-15) for x in u] for u in fields["choices"]["weights"]]
    rounded = fields | {"choices": fields["choices"] | {"weights": weights}}
    del fields["choices"]
    for stored in map(read_json, map(json.dumps, (fields, rounded))):
        assert (stored, hash(stored), repr(stored)) == (make(), hash(make()), repr(make()))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loaders": []}, "do not fit"),
        ({"loaders": [json.loads(cirq.to_json(ctt.CompactTreeLoader(1)))]}, "do not fit"),
        ({"weights": []}, "do not fit"),
        ({"weights": [[1, 1], [1, 1]]}, "do not fit"),
        ({"weights": [[1, 1, 1]]}, "2 positive numbers"),
        ({"weights": [[1, 0]]}, "2 positive numbers"),
    ],
    ids=str,
)
def test_choices_that_do_not_fit_are_refused(changes, cause):
    fields = json.loads(cirq.to_json(MAKERS["sequential-compact"]()))
    with pytest.raises(ValueError, match=f"SequentialBlockEncoding is damaged.*{cause}"):
        read_json(json.dumps(fields | {"choices": fields["choices"] | changes}))
