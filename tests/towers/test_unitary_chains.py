import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import assert_close, every_loader, product_of, random_chain

A, B = cirq.LineQubit.range(2)
ISING_STEP = cirq.Circuit(cirq.ZZ(A, B) ** 0.2, cirq.rx(0.5).on_each(A, B), cirq.rz(0.3)(A))


def random_circuits(count):
    return [
        cirq.Circuit(cirq.testing.random_circuit([A, B], 4, 1.0, random_state=k), cirq.ry(0.4)(B))
        for k in range(count)
    ]


@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
@pytest.mark.parametrize("length", range(1, 5))
def test_chains_of_circuits_multiply(engine, length):
    circuits = random_circuits(length)
    result = ctt.simulate(ctt.TwoTower(circuits), engine)
    expected = product_of([cirq.unitary(circuit) for circuit in circuits])
    assert np.linalg.norm(result.product - expected) <= min(result.error_bound, 1e-4)
    assert result.signal_weight == pytest.approx(4.0 ** (1 - length), rel=1e-4)


@every_loader
@pytest.mark.parametrize("length", [3, 4])
def test_circuits_mix_with_matrices(loader, length):
    matrices, circuits = random_chain([4] * 5, is_complex=True), random_circuits(4)
    chain = [matrices[0], circuits[1], matrices[2], circuits[3]][:length]
    dense = [cirq.unitary(f) if isinstance(f, cirq.Circuit) else f for f in chain]
    assert_close(
        ctt.simulate(ctt.TwoTower(chain, loader), "blockwise").product, product_of(dense), 1e-8
    )


@pytest.mark.parametrize("steps", range(1, 8))
def test_ising_amplitude_and_its_price(steps):
    bra, ket = np.array([0.5, 0.5j, -0.5, 0.5]), np.array([0.6, 0, 0, 0.8j])
    expected = bra.conj() @ cirq.unitary(ISING_STEP * steps) @ ket
    result = ctt.simulate(ctt.transition_tower(bra, [ISING_STEP] * steps, ket), "blockwise")
    assert result.product == pytest.approx(expected, abs=1e-12)
    assert result.signal_weight == pytest.approx(abs(expected) ** 2 / 4**steps)


def test_transition_depth_does_not_depend_on_length():
    towers = [ctt.transition_tower([1, 0, 0, 0], [ISING_STEP] * k, [1] * 4) for k in range(2, 12)]
    assert len({len(ctt.expand(tower.circuit())) for tower in towers}) == 1


def test_layers_on_different_qubits_line_up():
    layers = [cirq.ry(0.7)(B), cirq.Circuit(cirq.CNOT(B, A)), cirq.H(B)]
    expected = cirq.unitary(cirq.Circuit(reversed(layers)))[3, 0]
    tower = ctt.transition_tower([0, 0, 0, 1], layers, [1, 0, 0, 0])
    assert ctt.simulate(tower, "sparse").product == pytest.approx(expected)


def test_a_wide_unitary_is_never_made_dense():
    layer = cirq.Circuit(cirq.ry(0.1).on_each(cirq.LineQubit.range(60)))
    expanded = ctt.expand(ctt.TwoTower([layer] * 4).circuit())
    assert (len(expanded), len(expanded.all_qubits())) == (6, 300)


def test_what_is_not_unitary_is_refused():
    with pytest.raises(ValueError, match=r"matrices\[1\] holds .* not unitary"):
        ctt.TwoTower([cirq.H, cirq.Circuit(cirq.measure(A))])
    with pytest.raises(ValueError, match=r"bra has shape \(2, 2\)"):
        ctt.transition_tower(np.eye(2), [cirq.H], [1, 0])
