import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.sim.clusters import fuse_clusters, is_worth_clustering
from cirq_twotower.sim.sparse.state import SparseState
from cirq_twotower.sim.sparse.stepping import apply_steps
from tests.support import assert_close


@pytest.mark.parametrize("num_qubits", [3, 8])
def test_clusters_have_the_effect_of_their_gates(num_qubits):
    rng, qubits = np.random.default_rng(num_qubits), cirq.LineQubit.range(num_qubits)
    operations, rows = [], []
    for moment in range(1000):
        (target, control), angle = rng.permutation(num_qubits)[:2], rng.normal()
        op, gate = [
            (ctt.Op.X, cirq.X),
            (ctt.Op.H, cirq.H),
            (ctt.Op.RY, cirq.ry(angle)),
            (ctt.Op.RZ, cirq.rz(angle)),
            (ctt.Op.PHASE, cirq.GlobalPhaseGate(np.exp(1j * angle))),
        ][rng.integers(5)]
        targets, controls = [target][: op.num_targets], [control][: rng.integers(2)]
        values = [int(rng.integers(2)) for _ in controls]
        rows.append(
            ctt.GateTable.of(
                op, moment, targets, controls, control_values=values, angle=angle * op.has_angle
            )
        )
        operation = gate.on(*[qubits[q] for q in targets])
        if controls:
            operation = operation.controlled_by(qubits[control], control_values=values)
        operations.append(operation)
    circuit = cirq.Circuit(operations)
    schedule = ctt.Schedule.of(num_qubits, len(rows), rows)
    assert is_worth_clustering(schedule)

    state = SparseState.of_basis_states(num_qubits, np.full((1, 1), -1))
    apply_steps(state, fuse_clusters(schedule.gates))
    found = np.zeros(2**num_qubits, complex)
    found[state.values(np.arange(num_qubits))] = state.amplitudes
    assert_close(found, circuit.final_state_vector(dtype=complex), 1e-12)


@pytest.mark.parametrize("kind", [ctt.TwoTower, ctt.SequentialCircuit])
def test_large_schmidt_gates_give_the_product_within_the_bound(kind):
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, 32, 32))
    circuit = kind([a, b * 1j + c, c], ctt.SchmidtLoader())
    gate = ctt.StatePrepGate(a, ctt.SchmidtLoader())
    assert is_worth_clustering(gate.schedule(gate.level.finer))
    result = ctt.simulate(circuit, "blockwise")
    assert np.linalg.norm(result.product - a @ (b * 1j + c) @ c) <= result.error_bound < 1e-6
