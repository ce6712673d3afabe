"""Opening our gates while keeping their moments."""

import functools

import cirq

from cirq_twotower.moments import circuits
from cirq_twotower.moments.cirq_gates import to_operations
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.moments.sizes import require_operations


@cirq.transformer
def expand(
    circuit: cirq.AbstractCircuit,
    *,
    level: str = "gates",
    context: cirq.TransformerContext | None = None,
) -> cirq.Circuit:
    """Opens this package's gates, so that `len` of the result is the circuit's depth.

    Each moment becomes its operations' schedules side by side, padded to the longest.
    `cirq.decompose` gives the same gates but loses their moments. Other people's operations stay
    as they are, at the start of their moment's span. An opened operation loses its tags.

    >>> circuit = ctt.TwoTower([np.eye(4)] * 5).circuit()
    >>> len(circuit), len(ctt.expand(circuit, level="operators")), len(ctt.expand(circuit))
    (2, 4, 54)

    Args:
        circuit: Any circuit. It is not changed.
        level: "operators" stops at U and V, "queries" at QRAM queries, and "gates" at X, CNOT,
            SWAP, CSWAP and rotations. A `QRAMGate` is an oracle, and stays whole even there.
        context: Operations with one of its `tags_to_ignore` are left alone. A `CircuitOperation`
            that holds our gates is replaced by its moments, unless `deep` is set or its
            repetitions are not fixed: then it stays, with its contents expanded.

    Returns:
        A new circuit that acts alike where the ancillas start in |0⟩.

    Raises:
        TypeError: `circuit` is no circuit.
        ValueError: `level` is unknown, or a gate must be opened past its symbols.
        JobTooLargeError: The operations would not fit in memory.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(
            f"expand takes a circuit, not a {type(circuit).__name__}. "
            "Pass tower.circuit(), or cirq.Circuit(operation)."
        )
    expander = _Expander(Level.of(level), context or cirq.TransformerContext())
    size = sum(map(expander.size, circuit.all_operations()))
    require_operations(size, f"Expanding this circuit to level {level!r}")
    return expander.expand(circuit)


class _Expander:
    def __init__(self, level: Level, context: cirq.TransformerContext) -> None:
        self._level, self._context = level, context
        self._schedule = functools.lru_cache(maxsize=4)(lambda gate: gate.schedule(level))

    def size(self, op: cirq.Operation) -> int:
        """How many operations opening `op` makes, or 0 if it stays as it is."""
        if gate := self._gate_to_open(op):
            return gate.size(self._level)
        if self._is_ignored(op) or (subcircuit := circuits.subcircuit_of(op)) is None:
            return 0
        size = sum(map(self.size, subcircuit.circuit.all_operations()))
        return size * abs(int(subcircuit.repetitions)) if self._inlines(subcircuit) else size

    def expand(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        moments = []
        for moment in circuit:
            if not any(map(self.size, moment)):
                moments.append(moment)
                continue
            for layer in circuits.inline_subcircuits([moment], self._is_inlined):
                opened = circuits.side_by_side(layer, self._open)
                moments += [cirq.Moment.from_ops(*operations) for operations in opened]
        return cirq.Circuit(moments, tags=circuit.tags)

    def _is_ignored(self, op: cirq.Operation) -> bool:
        return not set(op.tags).isdisjoint(self._context.tags_to_ignore)

    def _inlines(self, subcircuit: cirq.CircuitOperation) -> bool:
        return circuits.has_fixed_length(subcircuit) and not self._context.deep

    def _is_inlined(self, op: cirq.Operation) -> bool:
        return not self._context.deep and self.size(op) > 0

    def _gate_to_open(self, op: cirq.Operation) -> ScheduledGate | None:
        gate = circuits.as_scheduled(op.without_classical_controls().gate)
        return gate if gate and gate.level < self._level and not self._is_ignored(op) else None

    def _open(self, op: cirq.Operation) -> circuits.Layers:
        if gate := self._gate_to_open(op):
            return circuits.under_conditions(to_operations(self._schedule(gate), op.qubits), op)
        return [[self._expand_in_place(op) if self.size(op) else op]]

    def _expand_in_place(self, op: cirq.Operation) -> cirq.Operation:
        return circuits.with_subcircuit(
            op, lambda inner: inner.replace(circuit=self.expand(inner.circuit).freeze())
        )
