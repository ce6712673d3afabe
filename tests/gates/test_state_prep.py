import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from tests.support import (
    assert_close,
    circuit_of,
    every_loader,
    every_table_loader,
    padded,
    random_chain,
    real_and_complex,
    state_after,
)

every_shape = pytest.mark.parametrize("shape", [(1, 1), (1, 3), (4, 1), (2, 2), (3, 5)], ids=str)


@every_loader
@real_and_complex
@every_shape
def test_each_operator_does_what_the_paper_defines(loader, is_complex, shape):
    (matrix,) = random_chain(shape, is_complex)
    unit = padded(matrix) / np.linalg.norm(matrix)
    row_norms, columns = np.linalg.norm(unit, axis=1), unit.shape[1]

    assert_close(state_after(ctt.RowNormsGate(matrix, loader)), row_norms)
    assert_close(state_after(ctt.StatePrepGate(matrix, loader)), unit.ravel())
    for i in range(len(matrix)):
        rows = state_after(ctt.RowStatesGate(matrix, loader), i * columns).reshape(unit.shape)
        assert_close(rows[i], unit[i] / row_norms[i])
        modular = state_after(ctt.ModularStatePrepGate(matrix, loader), i * columns)
        assert_close(modular[:columns], unit[i])


def test_the_entries_that_the_papers_first_figure_names():
    matrix = np.array([[1, -2], [4, 2]])
    unit = matrix / 5
    assert_close(cirq.unitary(ctt.StatePrepGate(matrix))[:, 0], unit.ravel())
    assert_close(cirq.unitary(cirq.inverse(ctt.StatePrepGate(matrix)))[0], unit.ravel())
    modular = cirq.unitary(ctt.ModularStatePrepGate(matrix))
    assert_close(modular[:2, 0], unit[0])
    assert_close(modular[:2, 2], unit[1])


@every_loader
@real_and_complex
@every_shape
@pytest.mark.parametrize("kind", [ctt.StatePrepGate, ctt.ModularStatePrepGate])
def test_opening_into_u_and_v_keeps_the_action(loader, is_complex, shape, kind):
    (matrix,) = random_chain(shape, is_complex)
    gate = kind(matrix, loader)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    data = qubits[: len(qubits) - gate.num_ancillas]
    start = cirq.Circuit(cirq.ry(k + 1).on(qubit) for k, qubit in enumerate(data))
    opened = ctt.expand(circuit_of(gate), level="operators")
    there_and_back = start + opened + circuit_of(gate**-1) + cirq.inverse(start)
    result = ctt.SparseSimulator().simulate(there_and_back)
    assert result.read()[()] == pytest.approx(1, abs=1e-9)


@every_table_loader
@real_and_complex
@pytest.mark.parametrize("shape", [(2, 2), (2, 8), (8, 4), (1, 4), (4, 1)], ids=str)
def test_sp_its_inverse_and_msp_have_one_depth_whatever_the_data(loader, is_complex, shape):
    (dense,) = random_chain(shape, is_complex)
    depths = {
        gate.schedule().depth
        for matrix in (dense, np.eye(*shape, dtype=dense.dtype))
        for gate in (
            ctt.StatePrepGate(matrix, loader),
            ctt.StatePrepGate(matrix, loader) ** -1,
            ctt.ModularStatePrepGate(matrix, loader),
        )
    }
    assert len(depths) == 1


def test_diagrams_use_the_papers_symbols():
    matrix, (a, b, c) = [[1, 2], [3, 4]], cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        ctt.RowNormsGate(matrix).on(b),
        ctt.RowStatesGate(matrix).on(b, c),
        ctt.ModularStatePrepGate(matrix).on(b, c),
        ctt.StatePrepGate(matrix).on(b, c).controlled_by(a) ** -1,
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0: ────────────────────────────────@──────────
                                   │
1: ───V:row0───U:row0───MSP:row0───SP†:row0───
               │        │          │
2: ────────────U:col0───MSP:col0───SP†:col0───
""",
    )
    assert "SP^-1:row0" in circuit.to_text_diagram(use_unicode_characters=False)
