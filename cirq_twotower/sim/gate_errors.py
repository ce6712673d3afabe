"""What is known of gates before they run: how far from exact, and how many branches they make."""

import functools
from collections.abc import Iterable

import cirq

from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.gates.unitary import UnitaryFactorGate
from cirq_twotower.moments.schedule import Call
from cirq_twotower.moments.scheduled_gate import ScheduledGate, forward_of

# That of a flip, a swap, a reflection or a single rotation.
_PLAIN_GATE_ERROR = 2.0**-48


def gate_error(gate: cirq.Gate) -> float:
    """A bound on the operator-norm error that float64 leaves in a factor's gate."""
    gate = forward_of(gate)
    if isinstance(gate, MatrixGate | UnitaryFactorGate):
        return gate.error_bound
    return _PLAIN_GATE_ERROR


def circuit_error(calls: Iterable[Call]) -> float:
    """A bound on the norm of the error that float64 leaves in the state, once all these ran."""

    @functools.cache
    def error_of(gate: cirq.Gate) -> float:
        if isinstance(gate, ScheduledGate) and gate.sections:
            return sum(times * total(schedule.calls) for schedule, times in gate.sections)
        return gate_error(gate)

    def total(calls: Iterable[Call]) -> float:
        return sum(error_of(forward_of(call.gate)) for call in calls)

    return total(calls)


def most_branches(gate: cirq.Gate) -> int:
    """Into how many basis states one of a circuit's gates can split one."""
    gate = forward_of(gate)
    if isinstance(gate, MatrixGate):
        return gate.num_entries
    return 1 << gate.num_qubits() - gate.num_ancillas if isinstance(gate, ScheduledGate) else 1
