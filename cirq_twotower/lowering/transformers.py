"""The transformers to CNOTs and to Clifford+T."""

from collections.abc import Callable, Iterable

import cirq

from cirq_twotower.lowering.angles import check_accuracy
from cirq_twotower.lowering.clifford_t import CliffordTWriter
from cirq_twotower.lowering.cnot import CnotWriter
from cirq_twotower.lowering.names import FreshNames
from cirq_twotower.lowering.subcircuits import one_repetition
from cirq_twotower.lowering.writer import Writer, require_lowered
from cirq_twotower.moments import circuits, foreign
from cirq_twotower.moments.level import Level

# About what an elementary gate of ours becomes, on average.
_OPERATIONS_PER_GATE = 6


def to_cnot(
    circuit: cirq.AbstractCircuit,
    qubit_manager: cirq.QubitManager | None = None,
    *,
    context: cirq.TransformerContext | None = None,
) -> cirq.Circuit:
    """A Cirq transformer to `cirq.CNOT`, one-qubit gates and a global phase.

    The result acts as the circuit does, phase included, on every input whose ancillas and added
    qubits are 0. Neighbouring one-qubit gates are merged, and each gate runs as early as it can.
    Measurements, resets and classical controls stay. `count_resources` gives the result's figures
    without building it, except that it leaves out ideal queries, which are lowered here.

    >>> circuit = ctt.TwoTower([[[1, 2], [3, 4]]] * 3, ctt.PipelinedLoader()).circuit()
    >>> lowered, counted = ctt.to_cnot(circuit), ctt.count_resources(circuit)
    >>> sum(op.gate == cirq.CNOT for op in lowered.all_operations()) == counted.cnot_count
    True
    >>> len(lowered) == counted.cnot_depth
    True

    Args:
        circuit: Any circuit. It is not changed.
        qubit_manager: Supplies the clean qubits that gates on four or more qubits need, and gets
            them back at the end. By default they are named added_0, added_1 and so on.
        context: Operations with one of its `tags_to_ignore` are left alone; others lose their
            tags. A `CircuitOperation` is replaced by its operations, unless `deep` is set or its
            repetitions are not fixed: then it stays, with its contents lowered.

    Returns:
        The lowered circuit.

    Raises:
        TypeError: `circuit` is no circuit, or `qubit_manager` is no manager.
        ValueError: A gate cannot be lowered, such as a noise channel, a gate on qudits, or one on
            several qubits that holds symbols. The message names it.
        JobTooLargeError: The operations would not fit in memory.
    """
    return _transform("to_cnot", circuit, qubit_manager, context, CnotWriter)


def to_clifford_t(
    circuit: cirq.AbstractCircuit,
    rotation_accuracy: float | None = None,
    qubit_manager: cirq.QubitManager | None = None,
    *,
    context: cirq.TransformerContext | None = None,
) -> cirq.Circuit:
    """A Cirq transformer to Clifford gates, T and T†, measurements, resets and classical control.

    Whatever the measurements read, the result acts as the circuit does, phase included, on every
    input whose ancillas and added qubits are 0. Each AND† is measured, under a key and_0, and_1
    and so on that the circuit does not use. Under a classical control, where Cirq allows no
    measurement, it takes four T gates instead.

    >>> lowered = ctt.to_clifford_t(cirq.Circuit(cirq.X.controlled(4)(*cirq.LineQubit.range(5))))
    >>> sum(op.gate in (cirq.T, cirq.T**-1) for op in lowered.all_operations())
    15
    >>> sorted(lowered.all_measurement_key_names())
    ['and_0', 'and_1']

    Args:
        circuit: Any circuit. It is not changed.
        rotation_accuracy: The error allowed to each rotation, in operator norm. Errors can add
            up. This needs the `synthesis` extra. With None, rotations that are no multiples of π/4
            stay, as `cirq.rz`.
        qubit_manager: As for `to_cnot`.
        context: As for `to_cnot`.

    Returns:
        The lowered circuit.

    Raises:
        TypeError: `circuit` is no circuit, or `qubit_manager` is no manager.
        ValueError: `rotation_accuracy` is not between 0 and 1, or a gate cannot be lowered, such
            as a noise channel, a gate on qudits, or one that holds symbols. The message names it.
        ImportError: A rotation must be synthesised, and pygridsynth is missing.
        JobTooLargeError: The operations would not fit in memory.

    References:
        Ross and Selinger, [Optimal ancilla-free Clifford+T approximation of
        z-rotations](https://arxiv.org/abs/1403.2975), which pygridsynth implements.
    """
    accuracy = None if rotation_accuracy is None else check_accuracy(rotation_accuracy)
    return _transform(
        "to_clifford_t",
        circuit,
        qubit_manager,
        context,
        lambda names: CliffordTWriter(names, accuracy),
    )


def _transform(
    name: str,
    circuit: cirq.AbstractCircuit,
    qubit_manager: cirq.QubitManager | None,
    context: cirq.TransformerContext | None,
    writer_for: Callable[[FreshNames], Writer],
) -> cirq.Circuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(
            f"{name} takes a circuit, not a {type(circuit).__name__}. "
            "Pass tower.circuit(), or cirq.Circuit(operation)."
        )
    # This is all that @cirq.transformer would add, and it takes no positional arguments.
    context = context or cirq.TransformerContext()
    context.logger.register_initial(circuit, name)
    names = FreshNames(circuit, qubit_manager)
    writer = writer_for(names)
    feeder = _Feeder(writer, context)
    require_lowered(feeder.size(circuit) * _OPERATIONS_PER_GATE)
    try:
        feeder.add_moments(circuit)
    finally:
        names.release()
    lowered = cirq.Circuit(writer.finish(), tags=circuit.tags)
    context.logger.register_final(lowered, name)
    return lowered


class _Feeder:
    """Hands a circuit's gates to a writer, and puts back the conditions and subcircuits."""

    def __init__(self, writer: Writer, context: cirq.TransformerContext) -> None:
        self._writer, self._context = writer, context

    def size(self, circuit: cirq.AbstractCircuit) -> int:
        """About how many elementary gates are to be lowered."""
        size = 0
        for op in circuit.all_operations():
            if self._is_ignored(op):
                size += 1
            elif (subcircuit := circuits.subcircuit_of(op)) is not None:
                times = abs(int(subcircuit.repetitions)) if self._inlines(op, subcircuit) else 1
                size += times * self.size(subcircuit.circuit)
            else:
                ours = circuits.as_scheduled(op.without_classical_controls().gate)
                size += ours.size(Level.GATES) if ours else 1
        return size

    def add_moments(self, moments: Iterable[Iterable[cirq.Operation]]) -> None:
        for moment in moments:
            for op in moment:
                self._add_operation(op)

    def _is_ignored(self, op: cirq.Operation) -> bool:
        return not set(op.tags).isdisjoint(self._context.tags_to_ignore)

    def _inlines(self, op: cirq.Operation, subcircuit: cirq.CircuitOperation) -> bool:
        # Controls must reach each gate before it is lowered.
        is_bare = op.untagged is subcircuit
        return circuits.has_fixed_length(subcircuit) and not (self._context.deep and is_bare)

    def _add_operation(self, op: cirq.Operation) -> None:
        writer, subcircuit = self._writer, circuits.subcircuit_of(op)
        if self._is_ignored(op):
            writer.keep(op)
        elif subcircuit and self._inlines(op, subcircuit) and (inside := one_repetition(op)):
            for _ in range(inside[1]):
                self.add_moments(inside[0])
        elif op.classical_controls:
            with writer.under(op.classical_controls, writer.wires_of(op.qubits)):
                self._add_operation(op.without_classical_controls())
        elif subcircuit and op.untagged is subcircuit:
            writer.keep(circuits.with_subcircuit(op, self._lowered_in_place))
        elif (gate := foreign.gate_of(op)) is None:
            raise ValueError(
                f"Cannot lower {op!s:.80}: it has no gate, or is controlled and repeats an unknown "
                "number of times. Decompose it, or resolve its repetitions."
            )
        elif writer.is_readout(gate):
            writer.keep(op)
        else:
            writer.add_gate(gate, writer.wires_of(op.qubits))

    def _lowered_in_place(self, op: cirq.CircuitOperation) -> cirq.CircuitOperation:
        body = op.circuit.unfreeze().transform_qubits(lambda qubit: op.qubit_map.get(qubit, qubit))
        body = cirq.resolve_parameters_once(body, op.param_resolver)
        repetitions = op.repetitions
        is_symbolic = cirq.is_parameterized(repetitions)
        if not is_symbolic and repetitions < 0:
            body = cirq.inverse(body)
            repetitions = -repetitions
        # Cirq cannot invert a measurement, and a symbol may yet turn out to be negative.
        wires = self._writer.wires_of(op.qubits)
        with self._writer.aside(wires, may_measure=not is_symbolic) as parts:
            self.add_moments(body)
        lowered = op.replace(
            circuit=cirq.FrozenCircuit(parts, tags=op.circuit.tags),
            repetitions=repetitions,
            qubit_map={},
            param_resolver={},
        )
        if cirq.is_measurement(lowered) and not cirq.is_measurement(op) and repetitions > 1:
            # A result with a repeated key has no `measurements`, not even the user's own.
            return lowered.replace(use_repetition_ids=True, repetition_ids=None)
        return lowered
