"""Circuits that each release wrote itself open with the same qubits and action."""

import gzip
import json
import pathlib

import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import amplitudes_on, assert_close

CASES = {
    f"{path.parent.name}-{name}": case
    for path in sorted(pathlib.Path(__file__).parent.glob("*/circuits.json.gz"))
    for name, case in json.loads(gzip.decompress(path.read_bytes())).items()
}


def test_both_releases_are_there():
    assert {"0.1.0-Oracle", "0.2.0-sequential-band"} <= CASES.keys()


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_stored_circuit_does_what_it_did(case):
    # Reading places each gate on its stored qubits, and fails if it now takes more or fewer.
    circuit = cirq.read_json(json_text=case["circuit"], resolvers=ctt.JSON_RESOLVERS)
    assert len(circuit.all_qubits()) == case["num_qubits"]
    register = cirq.read_json(json_text=case["register"])
    found = amplitudes_on(cirq.resolve_parameters(circuit, {"a": 2}), register)
    assert_close(found, np.dot([1, 1j], case["amplitudes"]), atol=1e-12)
