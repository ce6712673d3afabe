import cirq
import numpy as np
import pytest
import sympy

import cirq_twotower as ctt
from tests.support import assert_close, random_chain

i, j, flag, work = cirq.LineQubit.range(4)
A, B = random_chain([2, 2, 2], is_complex=True)


def state_of(circuit, *qubits):
    return circuit.final_state_vector(qubit_order=qubits, dtype=complex)


@pytest.mark.parametrize("position", range(4))
@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
def test_a_circuit_with_flags_and_a_phase_takes_any_place(position, engine):
    unitary = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))
    circuit = cirq.Circuit(unitary(j, flag, i), cirq.T(i), cirq.global_phase_operation(1j))
    matrix = 3 * state_of(circuit, flag, j, i)[:4].reshape(2, 2)
    own = ctt.PreparedMatrix(circuit, row=[j], col=[i], norm=3, flags=[flag])
    factors, matrices = [A, B, A], [A, B, A]
    factors.insert(position, own)
    matrices.insert(position, matrix)
    assert_close(
        ctt.simulate(ctt.TwoTower(factors), engine).product, np.linalg.multi_dot(matrices), 1e-4
    )


def test_work_qubits_that_are_clean_only_from_zero_are_never_handed_on():
    # Backwards, and from another input, the last CNOT leaves `work` dirty.
    circuit = cirq.Circuit(cirq.H(i), cirq.CNOT(i, work), cirq.CNOT(work, j), cirq.CNOT(j, work))
    identity = ctt.PreparedMatrix(circuit, [i], [j], 2**0.5)
    assert (identity.flags, identity.ancillas) == ((work,), ())
    hybrid = ctt.HybridCircuit([A, identity, B, identity, A], stage_size=2)
    assert_close(ctt.simulate(hybrid, "sparse").product, A @ B @ A)


def test_real_gates_give_a_real_product():
    real = cirq.Circuit(cirq.H(i), cirq.ry(0.3)(j).controlled_by(i), ctt.StatePrepGate([3, 4])(j))
    for circuit, is_complex in [(real, False), (real + cirq.Circuit(cirq.S(i)), True)]:
        product = ctt.simulate(ctt.PreparedMatrix(circuit, [i], [j], 1), "sparse").product
        assert np.iscomplexobj(product) == is_complex
        assert_close(product, state_of(circuit, i, j).reshape(2, 2))


def test_a_symbolic_circuit_is_amplified_and_then_resolved():
    x = sympy.Symbol("x")
    circuit = cirq.Circuit(cirq.ry(x)(i), cirq.H(flag))
    block = ctt.AmplifiedCircuit(ctt.PreparedMatrix(circuit, [i], [], 2**0.5, [flag]), 1)
    result = ctt.simulate(cirq.resolve_parameters(ctt.TwoTower([A, block]), {x: 1.0}), "sparse")
    assert_close(result.product, A @ [[np.cos(0.5)], [np.sin(0.5)]])


@pytest.mark.parametrize("engine", ["qsim", "sparse", "blockwise"])
def test_a_state_beyond_its_shape_is_refused(engine):
    uniform = ctt.PreparedMatrix(cirq.Circuit(cirq.H(i), cirq.H(j)), [i, j], [], 2, shape=(3, 1))
    with pytest.raises(ValueError, match=r"beyond its shape \(3, 1\)"):
        ctt.simulate(ctt.TwoTower([np.ones((2, 3)), uniform]), engine)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"circuit": cirq.H}, TypeError, "must be a cirq.Circuit"),
        ({"circuit": cirq.Circuit(cirq.measure(i))}, ValueError, "not unitary"),
        ({"row": i}, TypeError, "list of qubits"),
        ({"col": [i]}, ValueError, "used 2 times"),
        ({"norm": -1}, ValueError, "norm is -1"),
        ({"shape": (3, 2)}, ValueError, r"takes \(2, 1\) qubits"),
        ({"shape": 4}, ValueError, "rows and the columns"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        ctt.PreparedMatrix(
            **{"circuit": cirq.Circuit(cirq.H(i)), "row": [i], "col": [j], "norm": 1} | arguments
        )


def test_the_bound_covers_rounded_factors_beside_it():
    row, col = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(ctt.StatePrepGate(B).on(row, col))
    own = ctt.PreparedMatrix(circuit, [row], [col], np.linalg.norm(B))
    result = ctt.simulate(ctt.TwoTower([A, own, A], ctt.OracleLoader(10)), "blockwise")
    error = np.linalg.norm(result.product - A @ B @ A)
    assert 0 < error <= result.error_bound < 100 * error
