import ast
import contextlib
import inspect

import pytest

from cirq_twotower.files import rules, splitting
from cirq_twotower.files.edges import recognising
from cirq_twotower.files.tables import labels

EXAMPLES = [
    pytest.param(module, call.args[0].value, call.args[1].value, id=call.args[0].value)
    for module in (splitting, labels, recognising)
    for call in ast.walk(ast.parse(inspect.getsource(module)))
    if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Rule"
]


def test_the_rules_are_found():
    assert len(EXAMPLES) > 40


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("module", "name", "example"), EXAMPLES)
def test_each_rule_decides_its_example(read, monkeypatch, module, name, example):
    deciding = []

    def decide(*listed, otherwise):
        deciding.extend([rule[:2] for rule in listed if rule.holds][:1])
        return rules.decide(*listed, otherwise=otherwise)

    monkeypatch.setattr(module, "decide", decide)
    with contextlib.suppress(ValueError):  # Some rules refuse the file.
        read("m.txt", example, header=name.startswith("--header") or None)
    assert (name, example) in deciding
