import cirq
import numpy as np
import pytest
import qsimcirq
import sympy

import cirq_twotower as ctt
from tests.support import (
    amplitudes_on,
    assert_close,
    every_loader,
    random_chain,
    real_and_complex,
    scale_of,
)


@real_and_complex
@pytest.mark.parametrize(
    "dimensions", [(4, 4, 4), (2, 3, 5), (5, 2, 2), (1, 3, 2), (3, 1, 2), (1, 1, 1)]
)
def test_same_product_as_two_towers(dimensions, is_complex):
    chain = random_chain(dimensions, is_complex)
    original = ctt.TwoMatrixCircuit(*chain)
    state = original.circuit().final_state_vector(qubit_order=original.qubits)
    assert_close(original.read_product(state), chain[0] @ chain[1])
    assert_close(original.read_product(state), ctt.simulate(ctt.TwoTower(chain), "sparse").product)


@every_loader
def test_amplitudes_for_every_loader(loader):
    chain = random_chain([4, 2, 4], is_complex=True)
    original = ctt.TwoMatrixCircuit(*chain, loader)
    signal = amplitudes_on(original.circuit(), original.qubits[:4]).reshape(4, 4).T
    assert_close(signal, chain[0] @ chain[1] / scale_of(chain))


def test_has_two_register_swaps_and_runs_on_qsim():
    original = ctt.TwoMatrixCircuit(np.eye(4), np.ones((4, 4)))
    circuit = original.circuit()
    assert [sum(op.gate == cirq.SWAP for op in moment) for moment in circuit] == [0, 2, 0, 0, 2, 0]
    state = qsimcirq.QSimSimulator().simulate(circuit).final_state_vector
    assert_close(original.read_product(state), np.ones((4, 4)), atol=1e-5)


def test_its_symbols_are_resolved():
    circuit = ctt.TwoMatrixCircuit([[sympy.Symbol("x"), 2], [3, 4]], [1, 2])
    resolved = cirq.resolve_parameters(circuit, {"x": 1})
    assert_close(ctt.simulate(resolved, "sparse").product, [5, 11])
