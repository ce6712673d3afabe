"""Plain tallies of lowered circuits, and runs of them on `cirq.Simulator`."""

import collections
import itertools

import cirq
import numpy as np

import cirq_twotower as ctt
from tests.support import assert_close

ACCURACY, T_PER_ROTATION = 2**-40, 120
RESET = cirq.ResetChannel()
CLIFFORDS = {cirq.I, cirq.H, cirq.X, cirq.Z, cirq.S, cirq.S**-1, cirq.CNOT, cirq.CZ}


def takes_no_time(op):
    is_readout = cirq.is_measurement(op) or op.without_classical_controls().gate == RESET
    return is_readout or "ideal" in op.tags or not op.qubits


def with_ideal_queries_tagged(circuit):
    def tagged(op, _):
        return op.with_tags("ideal") if "QRAM(" in str(op.gate) else op

    return cirq.map_operations(ctt.expand(circuit), tagged)


def total_and_depth(circuit, weight):
    """The sum of the operations' weights, and the largest sum along any path."""
    total, clocks = 0, collections.defaultdict(int)
    for op in circuit.all_operations():
        own = 0 if takes_no_time(op) else weight(op.without_classical_controls().gate)
        end = max((clocks[wire] for wire in (*op.qubits, *cirq.control_keys(op))), default=0) + own
        clocks.update(dict.fromkeys(op.qubits, end))
        for key in cirq.measurement_key_objs(op):
            clocks[key] = max(clocks[key], end)
        total += own
    return total, max(clocks.values(), default=0)


def t_gates(gate):
    if isinstance(gate, cirq.Rz):
        eighths = 4 * gate.exponent
        is_near = abs(eighths - round(eighths)) * np.pi / 4 <= ACCURACY
        return round(eighths) % 2 if is_near else T_PER_ROTATION
    assert gate in CLIFFORDS or gate in (cirq.T, cirq.T**-1)
    return int(gate not in CLIFFORDS)


def is_cnot(gate):
    assert gate == cirq.CNOT or gate.num_qubits() == 1
    return int(gate == cirq.CNOT)


def tally(circuit):
    """The lowered figures of `Resources`, from the two emitted circuits."""
    qubits, context = circuit.all_qubits(), cirq.TransformerContext(tags_to_ignore=("ideal",))
    if "QRAM" in ctt.count_resources(circuit).gates_by_kind:
        circuit = with_ideal_queries_tagged(circuit)
    in_cnots, in_t = (lower(circuit, context=context) for lower in (ctt.to_cnot, ctt.to_clifford_t))
    added = in_cnots.all_qubits() - qubits
    assert in_t.all_qubits() - qubits == added
    cnots, _ = total_and_depth(in_cnots, is_cnot)
    gates, depth = total_and_depth(in_cnots, lambda gate: 1)
    t_count, t_depth = total_and_depth(in_t, t_gates)
    return {
        "cnot_count": cnots,
        "one_qubit_count": gates - cnots,
        "cnot_depth": depth,
        "t_count": t_count,
        "t_depth": t_depth,
        "added_qubits": len(added),
    }


def assert_counts_are_a_tally(circuit):
    counted, expected = ctt.count_resources(circuit, rotation_accuracy=ACCURACY), tally(circuit)
    assert {name: getattr(counted, name) for name in expected} == expected


class Dice(np.random.RandomState):
    """Makes each measurement whose result is open read the next of some bits."""

    def __init__(self, bits):
        super().__init__(0)
        self.bits = itertools.cycle(bits)

    def choice(self, options, size=None, replace=True, p=None):
        chosen = next(self.bits) if min(p) > 1e-9 else np.argmax(p)
        return chosen if size is None else np.full(size, chosen)


def run(circuit, qubits, state, outcomes=(0,)):
    """The final amplitudes of `qubits`. Any others must start and end in |0⟩."""
    others = sorted(circuit.all_qubits() - set(qubits))
    initial = np.pad(np.asarray(state, complex), (0, len(state) * (2 ** len(others) - 1)))
    simulator = cirq.Simulator(
        dtype=np.complex128, seed=Dice(outcomes), split_untangled_states=False
    )
    result = simulator.simulate(circuit, qubit_order=[*others, *qubits], initial_state=initial)
    assert_close(np.linalg.norm(result.final_state_vector[len(state) :]), 0)
    return result.final_state_vector[: len(state)]


def assert_lowers_to(circuit, qubits, matrix=None, allowed=slice(None), context=None):
    """Both lowerings act as `matrix`, or else as the circuit, on a mix of the `allowed` inputs."""
    state = np.zeros(2 ** len(qubits), complex)
    state[allowed] = cirq.testing.random_superposition(len(state), random_state=1)[allowed]
    state /= np.linalg.norm(state)
    expected = run(ctt.expand(circuit), qubits, state) if matrix is None else matrix @ state
    assert_close(run(ctt.to_cnot(circuit, context=context), qubits, state), expected)
    lowered = ctt.to_clifford_t(circuit, context=context)
    for outcomes in [(0,), (1,), (0, 1, 1)] if lowered.has_measurements() else [(0,)]:
        assert_close(run(lowered, qubits, state, outcomes), expected)
