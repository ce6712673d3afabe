import json
import os
import pickle
import subprocess
import sys

import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.cirq_protocols.cases import FORMS, SMALL_GATES, STORES, each, read_json
from tests.support import (
    PRECISE_LOADERS,
    assert_close,
    every_narrow_loader,
    random_chain,
    state_after,
)

a, b = sympy.symbols("a b")
every_store = each("store", STORES)


def check_survives(value, store):
    stored = store(value)
    assert (type(stored), stored, hash(stored)) == (type(value), value, hash(value))


@every_store
@each("gate", SMALL_GATES)
def test_a_gate_survives_in_every_form(gate, store):
    for form in FORMS.values():
        check_survives(form(gate), store)


@every_store
@each("loader", PRECISE_LOADERS | {"symbolic": ctt.OracleLoader(sympy.Symbol("t", integer=True))})
def test_a_loader_survives(loader, store):
    check_survives(loader, store)


@every_store
@pytest.mark.parametrize(
    "entries",
    [
        [5e-324, -1.7976931348623157e308, 0.1 + 0.2],
        [1 + 0j, 2],
        [-1j, complex(-0.0, -0.0), 1e-310j],
        [a, 0.1, 1 - 2j],
        [a / 3 + 0.1, sympy.sqrt(2) * b**2, sympy.pi * a, sympy.E + a],
        [sympy.conjugate(a), sympy.exp(sympy.I * b), sympy.atan2(a, b), sympy.Max(a, 0)],
        [sympy.cos(sympy.Symbol("θ", real=True)), sympy.Symbol("it's", positive=True)],
    ],
    ids=str,
)
def test_entries_survive_exactly(entries, store):
    gate = ctt.StatePrepGate(entries)
    check_survives(gate, store)
    assert store(gate).matrix.dtype == gate.matrix.dtype


@every_store
def test_wide_words_survive(store):
    assert store(ctt.QRAMGate([2**70 + 1, 3], 71)).words == (2**70 + 1, 3)


@every_store
def test_a_symbolic_inverse_is_still_the_inverse(store):
    gate = store(ctt.StatePrepGate([-3, sympy.conjugate(a)]) ** -1)
    assert_close(state_after(cirq.resolve_parameters(gate, {a: 4j}), 1)[0], 0.8j)


@every_store
@every_narrow_loader
@pytest.mark.parametrize("level", [None, "operators", "queries", "gates"])
def test_a_circuit_survives_at_every_level(level, loader, store):
    first, second, third = random_chain([2, 2, 1, 1], is_complex=True)
    tower = ctt.TwoTower([cirq.H, first, second, third], loader)
    circuit = tower.circuit()
    circuit.append(ctt.StatePrepGate([[-1]]).controlled(2)(*tower.qubits[:2]))
    circuit = circuit if level is None else ctt.expand(circuit, level=level)
    stored = store(circuit)
    assert stored == circuit
    assert [type(op.gate) for op in stored.all_operations()] == [
        type(op.gate) for op in circuit.all_operations()
    ]


@every_store
@pytest.mark.parametrize("level", [None, "operators"])
def test_a_symbolic_circuit_survives(level, store):
    circuit = ctt.TwoTower([[[a, 1j], [2, a * b]]] * 3 + [cirq.rx(b)]).circuit()
    circuit = circuit if level is None else ctt.expand(circuit, level=level)
    assert store(circuit) == circuit


@every_store
def test_a_symbolic_block_encoding_survives(store):
    check_survives(ctt.ChainBlockEncoding([[a, 1j], cirq.rx(b), [sympy.cos(a), 2]]) ** -1, store)


def test_a_function_that_json_lacks_is_named():
    gate = ctt.StatePrepGate([sympy.gamma(a), 1])
    with pytest.raises(ValueError, match=r"gamma\(a\) cannot be stored.*resolve_parameters"):
        cirq.to_json(gate)
    check_survives(gate, STORES["repr"])


@pytest.mark.slow
def test_hashes_are_right_in_another_process():
    values = [form(gate) for gate in SMALL_GATES.values() for form in FORMS.values()]
    values += [ctt.StatePrepGate([a, 1]), ctt.TwoTower([np.eye(2), cirq.T]).circuit().freeze()]
    pairs = {value: repr(value) for value in values}  # This also fills every cache of a hash.
    script = (
        "import pickle, sys, cirq, cirq_twotower, sympy, numpy as np\n"
        "pairs = pickle.load(sys.stdin.buffer)\n"
        "print(sum(eval(source) in pairs for source in pairs.values()))"
    )
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    found = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps(pairs),
        env=os.environ | {"PYTHONHASHSEED": seed},
    )
    assert int(found) == len(pairs)


def damaged(value, **changes):
    return json.dumps(json.loads(cirq.to_json(value)) | changes)


SP, QRAM = ctt.StatePrepGate([3, 4]), ctt.BucketBrigadeQRAMGate([1, 2], 2)
UNITARY, ROTATION = SMALL_GATES["unitary-prepare"], SMALL_GATES["controlled-ry"]
ENCODING = SMALL_GATES["encoding"]
MEASURING = json.loads(cirq.to_json(cirq.Circuit(cirq.measure(cirq.LineQubit(0)))))


def formula(function, args):
    return [[{"cirq_type": "cirq_twotower.Formula", "function": function, "args": args}]]


@pytest.mark.parametrize(
    ("value", "changes", "cause"),
    [
        (SP, {"matrix": [[1], [np.nan]]}, r"matrix\[1, 0\] is nan"),
        (SP, {"matrix": [[1], [np.inf]]}, r"matrix\[1, 0\] is inf"),
        (SP, {"matrix": [[1, 2], [3]]}, "unequal length"),
        (SP, {"matrix": [[1], [None]]}, r"matrix\[1, 0\] is None"),
        (SP, {"matrix": [["a"], [1]]}, "must be a matrix or vector of numbers"),
        (SP, {"matrix": [[0], [0]]}, "all zeros"),
        (SP, {"matrix": []}, "at least one row"),
        (SP, {"matrix": formula("sympify", [])}, "function is 'sympify'"),
        (SP, {"matrix": formula("cos", ["1 + 1"])}, "must list SymPy expressions"),
        (SP, {"matrix": formula("cos", [])}, "cos takes exactly 1 argument"),
        (SP, {"loader": "pipelined"}, "loader is 'pipelined'"),
        (SP, {"cls": 1}, "unknown field 'cls'"),
        (SP, {"cirq_type": "cirq_twotower.LaterGate"}, "no such type"),
        (SP, {"cirq_type": "cirq_twotower.MatrixGate"}, "no such type"),
        (SP**-1, {"sub_gate": json.loads(cirq.to_json(cirq.X))}, "sub_gate is cirq.X"),
        (SP.controlled(), {"control_values": []}, r"control_values is \[\]"),
        (SP.controlled(), {"control_values": [2]}, r"control_values\[0\] is 2"),
        (QRAM, {"words": [1, 4]}, r"words\[1\] is 4"),
        (QRAM, {"words": [1, 2.5]}, r"words\[1\] is 2.5"),
        (QRAM, {"words": {"0": 1}}, "address order"),
        (QRAM, {"word_size": "2"}, "word_size is '2'"),
        (QRAM, {"tree_bits": -1}, "tree_bits is -1"),
        (ctt.OracleLoader(8), {"precision": 8.5}, "precision is 8.5"),
        (UNITARY, {"width": 1.5}, "width is 1.5"),
        (UNITARY, {"transposed": "false"}, "transposed is 'false'"),
        (UNITARY, {"role": "other"}, "role is 'other'"),
        (UNITARY, {"circuit": MEASURING}, "not unitary"),
        (
            ctt.UnitaryFactorGate(cirq.Circuit(cirq.X(cirq.q(1))), 2, "prepare"),
            {"width": 1},
            "Move",
        ),
        (ROTATION, {"rads": np.nan}, "rads is nan"),
        (ctt.ReflectionGate(2), {"angle": np.nan}, "angle is nan"),
        (ctt.ReflectionGate(2), {"use_ancillas": "no"}, "use_ancillas"),
        (ENCODING, {"matrices": [[[1, 2]], [[3]]]}, r"matrices\[0\] has 2 columns"),
        (ENCODING, {"matrices": [[[np.nan]]]}, r"matrices\[0\]\[0, 0\] is nan"),
        (ENCODING, {"stage_size": 0}, "stage_size is 0"),
        (ROTATION, {"axis": "x"}, "axis is 'x'"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_damaged_file_is_explained(value, changes, cause):
    with pytest.raises(ValueError, match=rf"cirq_twotower\.\w+ is damaged.*{cause}.*Store the"):
        read_json(damaged(value, **changes))
