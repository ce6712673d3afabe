"""Running additions into a phase gradient without holding its 2ᵗ basis states.

Let P be the gates that prepare a register, and A₁, A₂, … the additions into it. Then
P†·A₂·A₁·P = (P†·A₂·P)·(P†·A₁·P), so the register can rest in |0⟩ between them. If P makes a
gradient from |0⟩, and A adds c, then P†·A·P leaves the register alone and multiplies by
exp(-2πi·c/2ᵗ). That is all that is assumed: P is multiplied out to see what it makes, and c is
found by running the adder's gates on |0⟩. Wherever anything differs, the real gates run.
"""

import collections
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.loaders.lookup.adder import SignedAddGate
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import Elementary, cirq_gate, rows_of
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate, forward_of, open_calls

# What float64 leaves of the error in a few 2×2 products.
_MOST_DEVIATION = 16 * 2.0**-53
_BYTES_PER_BASIS_STATE = 400


@attrs.frozen(eq=False)
class Kickback:
    """An addition into a register, between the gates that prepare and unprepare that register.

    Attributes:
        preparation: From |0⟩ it makes the gradient if the controls hold, and |+ … +⟩ if not.
        addition: With its carries in |0⟩, it adds a number that the register does not affect.
        register: The gradient's qubits, the most significant first.
        carries: The adder's ancillas.
        controls: The qubits on which the preparation depends.
        control_values: The bit that each must hold.
    """

    preparation: Schedule
    addition: GateTable
    register: Array
    carries: Array
    controls: Array
    control_values: tuple[int, ...]

    @property
    def targets(self) -> Array:
        """The qubits that may change."""
        return np.append(self.register, self.addition.targets)

    def on(self, qubits: Array) -> "Kickback":
        """The same step with qubit i moved to `qubits[i]`."""
        return Kickback(
            self.preparation.on(qubits, int(qubits.max()) + 1),
            self.addition.on(qubits),
            qubits[self.register],
            qubits[self.carries],
            qubits[self.controls],
            self.control_values,
        )

    def real_gates(self) -> list[GateTable]:
        """What the step stands for, on any state."""
        return [self.preparation.gates, self.addition, self.preparation.inverse().gates]

    def phases(self, added: Array) -> Array:
        """The factor that adding each of these numbers to the gradient kicks back."""
        turns = added / 2 ** len(self.register)
        return np.asarray(np.exp(-2j * np.pi * np.asarray(turns - (turns > 0.5), float)))


def take_out_gradients(schedule: Schedule) -> tuple[Schedule, dict[Call, Kickback]]:
    """The schedule without the gates that prepare its gradients, and a step for each addition."""
    kickbacks: dict[Call, Kickback] = {}
    for register, additions in _additions_by_register(schedule).items():
        gates = schedule.gates
        on_register = np.asarray(np.isin(gates.targets, register).any(axis=1))
        if _is_private(schedule, register, additions, on_register) and (
            found := _kickbacks(schedule, gates[on_register], additions)
        ):
            schedule = attrs.evolve(schedule, gates=gates[~on_register])
            kickbacks |= found
    return schedule, kickbacks


def require_room_for_gradients(schedule: Schedule, most_at_once: int | None = None) -> None:
    """Refuses a noisy run whose gradients do not fit. It must hold those that errors fall on."""
    schedule = open_calls(schedule, Level.QUERIES)
    superposed, widest = np.zeros(schedule.depth + 1, int), 0
    for register, additions in _additions_by_register(schedule).items():
        width = len(register) + len({int(call.qubits[0]) for call in additions})
        superposed[additions[0].moment : additions[-1].moment + 1] += width
        widest = max(widest, width)
    if most_at_once is not None:
        superposed = np.minimum(superposed, most_at_once * widest)
    if qubits := int(superposed.max()):
        require_memory(
            _BYTES_PER_BASIS_STATE * 2**qubits,
            f"A noisy run that holds phase gradients and their data, on {qubits} qubits,",
            "Lower LookupLoader's precision: each bit doubles the state, once for every gradient "
            "that is held.",
        )


def _additions_by_register(schedule: Schedule) -> dict[tuple[int, ...], list[Call]]:
    """A schedule's additions in time order, under the qubits that they add into."""
    additions = collections.defaultdict(list)
    for call in schedule.calls:
        if type(forward_of(call.gate)) is SignedAddGate:
            additions[tuple(_sum_and_carries(call)[0].tolist())].append(call)
    return dict(additions)


def _sum_and_carries(addition: Call) -> list[Array]:
    size = len(addition.qubits) // 3
    return np.split(addition.qubits[1 + size :], [size])


def _is_private(
    schedule: Schedule, register: Sequence[int], additions: list[Call], on_register: Array
) -> bool:
    """Whether only H, Rz and the additions touch the register, under controls that stay put."""
    gates, own = schedule.gates, schedule.gates[on_register]
    if not len(own) or not np.isin(own.op, (Op.H, Op.RZ)).all():
        return False
    start, stop = own.moment[[0, -1]]
    controls = own.controls[own.controls != NO_QUBIT]
    meanwhile = (start <= gates.moment) & (gates.moment <= stop)
    return not (
        np.isin(gates.controls, register).any()
        or np.isin(gates.targets[meanwhile], controls).any()
        or any(np.isin(c.qubits, register).any() for c in schedule.calls if c not in additions)
        or any(
            np.isin(c.qubits, controls).any() for c in schedule.calls if start <= c.moment <= stop
        )
    )


def _kickbacks(schedule: Schedule, own: GateTable, additions: list[Call]) -> dict[Call, Kickback]:
    """A step for each addition, or none unless each meets a gradient that is undone in the end."""
    if len(_uncancelled(own)):
        return {}
    kickbacks, preparations = {}, {}
    for call in additions:
        register, carries = _sum_and_carries(call)
        done = int(own.moment.searchsorted(call.moment))
        if done not in preparations:
            gates = _uncancelled(own[:done])
            if (condition := _gradient_condition(gates, register)) is None:
                return {}
            preparations[done] = (
                Schedule.of(schedule.num_qubits, schedule.depth, [gates]),
                condition,
            )
        preparation, condition = preparations[done]
        assert isinstance(call.gate, ScheduledGate)
        addition = call.gate.schedule().gates.on(call.qubits)
        kickbacks[call] = Kickback(preparation, addition, register, carries, *condition)
    return kickbacks


def _uncancelled(gates: GateTable) -> GateTable:
    """The one-qubit gates that are left once each has cancelled with an inverse next to it."""
    left: dict[int, list[tuple[int, Elementary, list[int]]]] = collections.defaultdict(list)
    for index, (_, row, qubits) in enumerate(rows_of(gates)):
        stack = left[qubits[-1]]
        if stack and stack[-1][1:] == (row._replace(angle=-row.angle), qubits):
            stack.pop()
        else:
            stack.append((index, row, qubits))
    return gates[np.array(sorted(each[0] for stack in left.values() for each in stack), int)]


def _gradient_condition(gates: GateTable, register: Array) -> tuple[Array, tuple[int, ...]] | None:
    """The controls under which the gates make a gradient, if otherwise they make |+ … +⟩."""
    conditions = set()
    states = {qubit: np.array([[1, 1], [0, 0]], complex) for qubit in register.tolist()}
    for _, row, (*controls, qubit) in rows_of(gates):
        matrix = cirq.unitary(cirq_gate(row.op, (), row.angle))
        # Column 0 is the qubit's state if the controls hold, and column 1 if they do not.
        acts = slice(1 if controls else 2)
        states[qubit][:, acts] = matrix @ states[qubit][:, acts]
        if controls:
            conditions.add((tuple(controls), row.control_values))
    if len(conditions) > 1:
        return None
    controls_used, values = conditions.pop() if conditions else ((), ())
    for k, (zero, one) in enumerate(states.values()):
        errors = abs(one - zero * [np.exp(1j * np.pi / 2**k), 1])
        if errors[: 2 if values else 1].max() > _MOST_DEVIATION:
            return None
    return np.array(controls_used, int), values
