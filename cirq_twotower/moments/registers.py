"""Naming and checking qubits, and placing a gate on its registers."""

import abc
import collections
from collections.abc import Iterable, Sequence
from typing import Any

import cirq

from cirq_twotower.limits import require_memory
from cirq_twotower.moments.unitaries import equal_up_to_phase

PLAN_INSTEAD = (
    "Use resource_formulas to plan at this size, or a loader with fewer ancillas, such as "
    "CompactTreeLoader."
)
# A named qubit, with its share of the operations and moments that hold it.
_BYTES_PER_QUBIT = 600


class RegisterGate(cirq.Gate):
    """A gate whose qubits are named registers, and then ancillas."""

    @property
    @abc.abstractmethod
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        """The label and width of each register, in order. The ancillas follow them."""

    @property
    def num_ancillas(self) -> int:
        """The trailing qubits, which must start in |0⟩ and end there."""
        return 0

    def _equal_up_to_global_phase_(self, other: Any, atol: float = 1e-8) -> Any:
        return equal_up_to_phase(self, other, atol)

    def on_registers(
        self,
        *,
        qubit_manager: cirq.QubitManager | None = None,
        **registers: cirq.Qid | Iterable[cirq.Qid],
    ) -> cirq.Operation:
        """The gate as an operation on these registers, with ancillas found for it.

        >>> gate = ctt.StatePrepGate([[1, 2], [3, 4]], ctt.OracleLoader(precision=2))
        >>> a, b = cirq.LineQubit.range(2)
        >>> [str(qubit) for qubit in gate.on_registers(row=a, col=[b]).qubits]
        ['q(0)', 'q(1)', 'work_q(0)_0', 'work_q(0)_1']
        >>> manager = cirq.GreedyQubitManager("anc")
        >>> [str(qubit) for qubit in gate.on_registers(row=a, col=b, qubit_manager=manager).qubits]
        ['q(0)', 'q(1)', 'anc_0', 'anc_1']

        Args:
            qubit_manager: Allocates the ancillas. They stay allocated, since gates that share
                them cannot run side by side; `qfree` the operation's last `num_ancillas` qubits
                to reuse them. Without a manager they are named after the first qubit, so gates
                on separate registers have separate ancillas.
            **registers: For each label of `register_sizes`, its qubits, the most significant
                first. One qubit needs no list, and a register of none may be left out.

        Returns:
            The operation, on the registers in the gate's order and then the ancillas.

        Raises:
            TypeError: A register is unknown or missing, or holds something that is no qubit.
            ValueError: A register has the wrong width, or a qubit appears twice.
        """
        sizes = dict(self.register_sizes)
        unknown = [f"has no register {label!r}" for label in registers if label not in sizes]
        missing = [f"lacks {label!r}" for label in sizes if sizes[label] and label not in registers]
        if faults := unknown + missing:
            raise TypeError(f"{self} {faults[0]}. Give these registers and widths: {sizes}.")
        qubits: tuple[cirq.Qid, ...] = ()
        for label, width in sizes.items():
            given = registers.get(label, ())
            qubits += check_qubits([given] if isinstance(given, cirq.Qid) else given, width, label)
        check_distinct(qubits)
        qubits += _allocate(self.num_ancillas, qubit_manager, qubits)
        check_distinct(qubits)
        return self.on(*qubits)


def _allocate(
    count: int, manager: cirq.QubitManager | None, data: Sequence[cirq.Qid]
) -> tuple[cirq.Qid, ...]:
    if manager is None:
        return named_qubits(ancilla_prefix(data), count)
    if not isinstance(manager, cirq.QubitManager):
        raise TypeError(f"qubit_manager is {manager!r:.60}, but it must be a cirq.QubitManager.")
    _require_qubits(count)
    return tuple(manager.qalloc(count))


def ancilla_prefix(data: Sequence[cirq.Qid]) -> str:
    """The name for the ancillas of these qubits, which no separate set of qubits leads to."""
    return f"work_{data[0]}" if data else "work"


def named_qubits(prefix: str, count: int) -> tuple[cirq.Qid, ...]:
    """The qubits prefix_0, prefix_1, …, which Cirq sorts in that order."""
    _require_qubits(count)
    return tuple(cirq.NamedQubit.range(count, prefix=f"{prefix}_"))


def _require_qubits(count: int) -> None:
    require_memory(count * _BYTES_PER_QUBIT, f"Naming {count:,} qubits", PLAN_INSTEAD)


def check_qubits(qubits: Any, count: int, name: str) -> tuple[cirq.Qid, ...]:
    """Returns a user's register as a tuple, if it holds `count` qubits."""
    if not isinstance(qubits, Iterable):
        raise TypeError(f"{name} is {qubits!r}, but it must be a sequence of qubits.")
    register = tuple(qubits)
    for qubit in register:
        if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
            raise TypeError(f"{name} holds {qubit!r}, which is not a qubit.")
    if len(register) != count:
        raise ValueError(f"{name} has {len(register)} qubits, but it needs {count}.")
    return register


def check_distinct(qubits: Iterable[cirq.Qid]) -> None:
    """Raises if a qubit appears twice."""
    for qubit, times in collections.Counter(qubits).items():
        if times > 1:
            raise ValueError(f"{qubit!r} is used {times} times. Give each wire its own qubit.")
