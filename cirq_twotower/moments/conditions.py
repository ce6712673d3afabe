"""Putting operations under classical control, in a form that survives export to OpenQASM."""

import numbers
from collections.abc import Iterable
from typing import Any, Self

import attrs
import cirq
from typing_extensions import override

from cirq_twotower.moments.global_phase import GlobalPhaseGate
from cirq_twotower.value import Value


def conditioned(op: cirq.Operation, conditions: Iterable[cirq.Condition]) -> cirq.Operation:
    """The operation, to be run only where all the conditions hold."""
    if isinstance(op.gate, cirq.GlobalPhaseGate) and not cirq.is_parameterized(op):
        op = ConditionalPhase(complex(op.gate.coefficient)).with_tags(*op.tags)
    return op.with_classical_controls(*map(_exportable, conditions))


def _exportable(condition: cirq.Condition) -> cirq.Condition:
    if type(condition) is cirq.KeyCondition:
        return KeyCondition(condition.key, condition.index)
    return condition


@attrs.define(slots=False, eq=False, repr=False, on_setattr=attrs.setters.frozen)
class ConditionalPhase(Value, cirq.GateOperation):
    """A global phase that is to go under a classical control. It equals Cirq's own.

    Cirq exports its own as nothing, which leaves a bare `if` that takes the next statement.
    """

    _is_exported = False

    coefficient: complex

    def __attrs_post_init__(self) -> None:
        value = self.coefficient
        if not isinstance(value, numbers.Complex) or not abs(abs(value) - 1) < 1e-6:
            raise ValueError(f"coefficient is {value!r:.60}, but its modulus must be 1.")
        vars(self).update(vars(GlobalPhaseGate(value, atol=1e-6).on()))

    @override
    def with_qubits(self, *new_qubits: cirq.Qid) -> Self:
        self.validate_args(new_qubits)
        return self

    def _qasm_(self, args: cirq.QasmArgs) -> str:
        return "".join(f"id {name};\n" for name in list(args.qubit_id_map.values())[:1])


class KeyCondition(cirq.KeyCondition):
    """Cirq's own, its name in JSON included, but that OpenQASM 3 tests one bit with `==1`.

    Cirq writes `!=0` there, which Qiskit refuses.
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, cirq.KeyCondition):
            return NotImplemented
        return (self.key, self.index) == (other.key, other.index)

    __hash__ = cirq.KeyCondition.__hash__

    @override
    def replace_key(self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey) -> Any:
        return _exportable(super().replace_key(current, replacement))

    def _qasm_(self, args: cirq.QasmArgs, **kwargs: Any) -> str | None:
        register = args.meas_key_id_map.get(str(self.key), "")
        if args.meas_key_bitcount.get(register) == 1:
            return f"{register}==1"
        return super()._qasm_(args, **kwargs)

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""


# Cirq's own resolvers read it as Cirq's condition, and ours as this one.
Value.by_json_type["KeyCondition"] = KeyCondition  # type: ignore[assignment]
