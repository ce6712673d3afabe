"""Cirq's controlled gates, with better decompositions."""

import abc
from collections.abc import Sequence
from typing import Any

import cirq
from typing_extensions import override

from cirq_twotower.moments.registers import RegisterGate
from cirq_twotower.value import Value


class OwnControlledGate(Value, cirq.ControlledGate, RegisterGate):
    """One of Cirq's controlled gates, with a better decomposition."""

    @abc.abstractmethod
    def _parts(self, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Operation]:
        """The decomposition."""

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("control", self.num_controls()), ("target", self.sub_gate.num_qubits())]

    @override
    def on(self, *qubits: cirq.Qid) -> Any:
        # A ControlledOperation would forget this class.
        return cirq.GateOperation(self, qubits)

    def _decompose_with_context_(
        self, qubits: tuple[cirq.Qid, ...], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        return self._parts(qubits)


class ZeroControlledSwapGate(OwnControlledGate):
    """A swap that happens when its control is 0.

    It equals `cirq.SWAP.controlled(control_values=[0])`, but decomposes and exports as X, CSWAP,
    X, where Cirq's own takes dozens of gates.

    >>> gate = ctt.ZeroControlledSwapGate()
    >>> [str(op) for op in cirq.decompose_once(gate.on(*cirq.LineQubit.range(3)))]
    ['X(q(0))', 'FREDKIN(q(0), q(1), q(2))', 'X(q(0))']

    Registers:
        `control`, of one qubit, and `target`, of the two that are swapped.

    References:
        Fredkin and Toffoli, [Conservative logic](https://doi.org/10.1007/BF01857727).
    """

    def __init__(self) -> None:
        cirq.ControlledGate.__init__(self, cirq.SWAP, control_values=[0])

    def _parts(self, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Operation]:
        return [cirq.X(qubits[0]), cirq.CSWAP(*qubits), cirq.X(qubits[0])]

    def __pow__(self, exponent: Any) -> Any:
        return self if exponent in (1, -1) else super().__pow__(exponent)
