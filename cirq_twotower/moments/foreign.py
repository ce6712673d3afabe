"""Other people's gates, whose `cirq.unitary` is the truth, phase included.

Cirq calls some gates equal whose phases differ, inverts Clifford gates only up to a phase, and
lets a decomposition drop a phase or a small angle. So nothing else in the package compares,
inverts, controls or decomposes a gate that it did not define: it asks here.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import Any, TypeGuard, TypeVar, cast

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import qualtran_gates, unitaries
from cirq_twotower.moments.global_phase import GlobalPhaseGate
from cirq_twotower.moments.promised_gates import PromisedGate
from cirq_twotower.value import Value

# Cirq applies a wider gate by its decomposition, even if it has a matrix.
_WIDEST_APPLIED_AS_MATRIX = 4
_Result = TypeVar("_Result")


def is_stock(gate: cirq.Gate) -> bool:
    """Whether a gate's class is Cirq's own or ours. Anyone else's subclass may act otherwise."""
    return _is_stock_class(type(gate))


def _is_stock_class(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in ("cirq", "cirq_twotower")


def is_controlled(gate: cirq.Gate | None) -> TypeGuard[cirq.ControlledGate]:
    """Whether a gate is just its `sub_gate` under controls."""
    return isinstance(gate, cirq.ControlledGate) and is_stock(gate)


class ExactKey:
    """A gate or a circuit as a key, equal to another only if the two are equal and act alike.

    They need not be hashable.
    """

    def __init__(self, value: cirq.Gate | cirq.FrozenCircuit) -> None:
        self.value = value

    def __hash__(self) -> int:
        with contextlib.suppress(TypeError):
            return hash(self.value)
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExactKey) and _act_alike(self.value, other.value)


def operations_key(operations: Iterable[cirq.Operation]) -> tuple[Any, ...]:
    """`ExactKey`, for a sequence of operations."""
    return tuple(
        (op if (gate := gate_of(op)) is None else ExactKey(gate), op.qubits)
        for op in _without_subcircuits(operations)
    )


def cached(
    function: Callable[[Any], _Result], maxsize: int | None = 64
) -> Callable[[cirq.Gate], _Result]:
    """`functools.lru_cache` for a function of one gate, keyed on `ExactKey`."""
    by_key = functools.lru_cache(maxsize)(lambda key: function(key.value))
    # Telling that two gates act alike is slow, and the very same one often comes again.
    by_identity = functools.lru_cache(maxsize)(lambda _, key: by_key(key))
    return lambda gate: by_identity(id(gate), ExactKey(gate))


def _act_alike(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if a != b or isinstance(a, PromisedGate) != isinstance(b, PromisedGate):
        return False
    if isinstance(a, cirq.AbstractCircuit):
        in_order = (
            [op for moment in circuit for op in sorted(moment, key=lambda op: op.qubits)]
            for circuit in (a, b)
        )
        return _are_alike(*in_order)
    if is_controlled(a) and is_controlled(b):
        return _act_alike(a.sub_gate, b.sub_gate)
    if (isinstance(a, Value) and isinstance(b, Value)) or qualtran_gates.is_bloq(a):
        return True
    if _is_checked(a) and _is_checked(b):
        if not np.array_equal(cirq.unitary(a), cirq.unitary(b)):
            return False
        # Only its parts show whether someone's gate holds a promise.
        return is_stock(a) or _are_alike(*map(_parts_on_a_line, (a, b)))
    # One manager each, so that both name their ancillas alike.
    first, second = (
        decomposition(gate, cirq.LineQid.for_gate(gate), cirq.SimpleQubitManager())
        for gate in (a, b)
    )
    if first is None or second is None:
        return first is second and repr(a) == repr(b)
    return _are_alike(first, second)


def _parts_on_a_line(gate: cirq.Gate) -> list[cirq.Operation]:
    return own_parts(gate, cirq.LineQid.for_gate(gate), cirq.SimpleQubitManager()) or []


def _are_alike(first: Iterable[cirq.Operation], second: Iterable[cirq.Operation]) -> bool:
    return operations_key(first) == operations_key(second)


def gate_of(op: cirq.Operation) -> cirq.Gate | None:
    """`op.gate`, which for a controlled operation would ask the gate to control itself."""
    bare = op.untagged
    if not isinstance(bare, cirq.ControlledOperation):
        return op.gate
    gate, shape = gate_of(bare.sub_operation), cirq.qid_shape(bare.controls)
    return None if gate is None else controlled(gate, bare.control_values, shape)


def required_gate(op: cirq.Operation) -> cirq.Gate:
    """`gate_of`, for an operation that must have one."""
    if (gate := gate_of(op)) is None:
        raise ValueError(
            f"{op!s:.80} is classically controlled, repeats an unknown number of times, or has no "
            "gate, so it has no fixed schedule. Try cirq.defer_measurements or cirq.decompose."
        )
    return gate


def controlled(gate: cirq.Gate, values: Any, shape: tuple[int, ...] | None = None) -> cirq.Gate:
    """The gate under controls that must hold `values`."""
    if is_stock(gate) or isinstance(gate, Value):
        return gate.controlled(len(values if shape is None else shape), values, shape)
    # Cirq would swap a plain ControlledGate for whatever the gate's own `controlled` returns.
    is_plain = type(gate).controlled is cirq.Gate.controlled
    inner = gate if is_plain else ExactGate(gate, adjoint=False)
    return cirq.ControlledGate(inner, control_values=values, control_qid_shape=shape)


def inverse(gate: cirq.Gate) -> cirq.Gate:
    """The gate whose unitary is the conjugate transpose of this one's. Every unitary has one."""
    if isinstance(gate := refined(gate), Value):
        return cast(cirq.Gate, gate**-1)
    if is_controlled(gate):
        return controlled(inverse(gate.sub_gate), gate.control_values, gate.control_qid_shape)
    exact, own = ExactGate(gate, adjoint=True), cirq.inverse(gate, None)
    if own is None:
        return exact
    if _is_checked(gate):
        is_right = unitaries.has_matrix(own, cirq.unitary(exact))
    elif cirq.is_parameterized(gate):
        is_right = isinstance(gate, cirq.EigenGate) and is_stock(gate)
    else:
        is_right = own_parts(gate, cirq.LineQid.for_gate(gate), None) is None
    return pinned(own) if is_right else exact


def inverse_operations(operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    """The operations that undo these, with their tags."""
    return [with_gate(op, inverse) for op in _without_subcircuits(operations)][::-1]


def with_gate(op: cirq.Operation, change: Callable[[cirq.Gate], cirq.Gate]) -> cirq.Operation:
    """The operation with its gate changed, on the same qubits and with the same tags."""
    gate = required_gate(op)
    changed = change(gate)
    return op if changed is gate else changed.on(*op.qubits).with_tags(*op.tags)


def refined(gate: cirq.Gate) -> cirq.Gate:
    """The gate, or if its matrix is in single precision, the nearest unitary in double.

    Cirq simulates such a gate, but raises when it inverts, decomposes or reads one.
    """
    if is_controlled(gate) and (sub_gate := refined(gate.sub_gate)) is not gate.sub_gate:
        return controlled(sub_gate, gate.control_values, gate.control_qid_shape)
    is_matrix_gate = isinstance(gate, cirq.MatrixGate)
    if (is_stock(gate) and not is_matrix_gate) or not _is_checked(gate):
        return gate
    stated = cirq.unitary(gate)
    is_single = is_matrix_gate and stated.dtype in (np.float32, np.complex64)
    if not (is_single or unitaries.is_rounded(stated)):
        return gate
    matrix, shape = unitaries.matrix_of(gate), cirq.qid_shape(gate)
    return cirq.MatrixGate(matrix, qid_shape=shape, unitary_check=False)


def pinned(gate: cirq.Gate) -> cirq.Gate:
    """The gate, or a stand-in if other tools would be led astray by its other methods."""
    gate = refined(gate)
    if is_controlled(gate) and (sub_gate := pinned(gate.sub_gate)) is not gate.sub_gate:
        return controlled(sub_gate, gate.control_values, gate.control_qid_shape)
    if is_stock(gate) or isinstance(gate, Value) or not unitaries.is_narrow(gate):
        return gate
    return ExactGate(gate, adjoint=False) if _misleads(gate) else gate


def _misleads(gate: cirq.Gate) -> bool:
    # qsim takes a subclass for the stock gate above it, whatever matrix it has of its own.
    authors = [cls for cls in type(gate).__mro__ if "_unitary_" in vars(cls)]
    if len(authors) > 1 and not _is_stock_class(authors[0]):
        return True
    qubits = cirq.LineQid.for_gate(gate)
    if (own := own_parts(gate, qubits, cirq.SimpleQubitManager())) is None:
        return False
    if own != decomposition(gate, qubits, cirq.SimpleQubitManager()):
        return True
    return any(op.gate is not None and with_gate(op, pinned) is not op for op in own)


def decomposition(
    gate: cirq.Gate, qubits: Sequence[cirq.Qid], qubit_manager: cirq.QubitManager | None = None
) -> list[cirq.Operation] | None:
    """One step of a gate's decomposition, with a phase that it drops put back.

    None means that only its matrix will do, or that of its `sub_gate` if it `is_controlled`: it
    has no decomposition, or a wrong one, or one that needs ancillas where there is no
    `qubit_manager`. The parts are foreign gates in their turn.
    """
    if qualtran_gates.is_bloq(gate) and qubit_manager:
        return own_parts(gate, qubits, qubit_manager)
    if is_controlled(gate) and not isinstance(gate, Value):
        # Cirq's own way loses small angles, and a phase that the sub-gate's decomposition drops.
        controls, targets = qubits[: gate.num_controls()], qubits[gate.num_controls() :]
        inside = decomposition(gate.sub_gate, targets, qubit_manager)
        if inside is not None:
            return [cirq.ControlledOperation(controls, op, gate.control_values) for op in inside]
        if not unitaries.is_narrow(gate):
            return None
    parts = own_parts(gate, qubits, qubit_manager)
    if parts is None:
        return None
    ancillas = sorted({qubit for op in parts for qubit in op.qubits}.difference(qubits))
    if ancillas and qubit_manager is None:
        return None
    # A gate with no matrix of its own is the product of its parts, unless Cirq opens those too.
    may_differ = unitaries.states_matrix(gate) or any(
        len(op.qubits) > _WIDEST_APPLIED_AS_MATRIX for op in parts
    )
    if isinstance(gate, Value) or not (may_differ and unitaries.is_narrow(gate)):
        return parts
    phase = unitaries.missing_phase(unitaries.matrix_of(gate), parts, qubits, ancillas)
    if phase is None:
        return None
    return parts if phase == 1 else [*parts, GlobalPhaseGate(phase).on()]


def _is_checked(gate: cirq.Gate) -> bool:
    return unitaries.states_matrix(gate) and unitaries.is_narrow(gate)


def own_parts(
    gate: cirq.Gate, qubits: Sequence[cirq.Qid], qubit_manager: cirq.QubitManager | None
) -> list[cirq.Operation] | None:
    """One step of a gate's own decomposition, unchecked."""
    context = None if qubit_manager is None else cirq.DecompositionContext(qubit_manager)
    if qualtran_gates.is_bloq(gate):
        parts = qualtran_gates.flattened(gate, qubits, context)
    else:
        parts = cirq.decompose_once_with_qubits(refined(gate), qubits, None, context=context)
    return None if parts is None else list(_without_subcircuits(parts))


def _without_subcircuits(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for op in operations:
        is_loop = isinstance(op.untagged, cirq.CircuitOperation) and op.untagged.repeat_until
        is_whole = op.gate is not None or op.classical_controls or is_loop
        inside = None if is_whole else cirq.decompose_once(op, None)
        yield from [op] if inside is None else _without_subcircuits(inside)


@attrs.frozen(slots=False, repr=False)
class ExactGate(Value, cirq.Gate):
    """A foreign gate, or its adjoint, whose inverse and decomposition agree with its matrix."""

    _is_exported = False

    sub_gate: cirq.Gate = attrs.field(eq=ExactKey)
    adjoint: bool

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.sub_gate, cirq.Gate):
            raise TypeError(f"sub_gate is {self.sub_gate!r:.60}, but it must be a cirq.Gate.")
        if not isinstance(self.adjoint, bool):
            raise TypeError(f"adjoint is {self.adjoint!r:.60}, but it must be True or False.")
        if not (cirq.is_parameterized(self.sub_gate) or cirq.has_unitary(self.sub_gate)):
            raise ValueError(f"{self.sub_gate!s:.60} is not unitary. Remove it.")

    def _qid_shape_(self) -> tuple[int, ...]:
        return cirq.qid_shape(self.sub_gate)

    def _equal_up_to_global_phase_(self, other: Any, atol: float = 1e-8) -> Any:
        return unitaries.equal_up_to_phase(self, other, atol)

    def _has_unitary_(self) -> bool:
        return not cirq.is_parameterized(self)

    def _unitary_(self) -> Array | None:
        if cirq.is_parameterized(self):
            return None
        matrix = unitaries.matrix_of(self.sub_gate)
        return matrix.conj().T if self.adjoint else matrix

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> list[cirq.Operation] | None:
        if cirq.is_parameterized(self):
            return None
        manager = context.qubit_manager if context else None
        if (parts := decomposition(self.sub_gate, qubits, manager)) is not None:
            exact = [with_gate(op, pinned) for op in parts]
            return inverse_operations(exact) if self.adjoint else exact
        if not unitaries.is_narrow(self):
            return None
        return [cirq.MatrixGate(cirq.unitary(self), qid_shape=cirq.qid_shape(self)).on(*qubits)]

    def __pow__(self, exponent: Any) -> Any:
        if exponent == -1:
            return pinned(self.sub_gate) if self.adjoint else ExactGate(self.sub_gate, True)
        return self if exponent == 1 else NotImplemented

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.sub_gate)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> cirq.Gate:
        return ExactGate(cirq.resolve_parameters(self.sub_gate, resolver, recursive), self.adjoint)

    def __str__(self) -> str:
        return f"{self.sub_gate}†" if self.adjoint else str(self.sub_gate)
