"""Toffoli gates and controlled swaps that carry a promise about their input."""

import abc
import functools
from collections.abc import Sequence
from typing import Any, cast

import attrs
import cirq
from typing_extensions import override

from cirq_twotower.arguments import as_bits, check_integer
from cirq_twotower.moments.controlled_gates import ZeroControlledSwapGate
from cirq_twotower.moments.gate_table import Op, Promise
from cirq_twotower.moments.registers import RegisterGate
from cirq_twotower.value import Value


class PromisedGate(Value, cirq.InterchangeableQubitsGate, RegisterGate):
    """A Toffoli gate or a controlled swap, on every input. Only a lowering uses the promise.

    It equals the plain gate, and is an instance of that gate's class too. So a cache of gates must
    be keyed on `foreign.ExactKey`. Gates with different promises are not equal to each other.
    """

    @property
    @abc.abstractmethod
    def row(self) -> tuple[Op, tuple[int, ...], Promise]:
        """Its operation, control values and promise in a gate table."""

    @property
    @abc.abstractmethod
    def _target_symbols(self) -> list[str]:
        """The targets' labels in diagrams."""

    @property
    @abc.abstractmethod
    def _plain(self) -> cirq.Gate:
        """The gate without its promise."""

    def __attrs_post_init__(self) -> None:
        # Which of Cirq's classes fits depends on the control bits, so it is known only now.
        joined = _joined_class(self._own_class(), type(self._plain))
        object.__setattr__(self, "__class__", joined)
        vars(self).update(vars(self._plain))

    @classmethod
    def _own_class(cls) -> type:
        return cls

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return self._own_class(), tuple(self._arguments().values())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, PromisedGate):
            return self.row == other.row
        return self._plain.__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._plain)

    def _value_equality_values_cls_(self) -> Any:
        return cast(Any, self._plain)._value_equality_values_cls_()

    def _with_exponent(self, exponent: cirq.TParamVal) -> cirq.Gate:
        return cirq.CCXPowGate(exponent=exponent)

    def qubit_index_to_equivalence_group_key(self, index: int) -> int:
        """Tells Cirq that no two qubits are interchangeable: the lowering treats each its own way.

        Args:
            index: A qubit's place in the operation.

        Returns:
            That place.
        """
        return index

    def on(self, *qubits: cirq.Qid) -> Any:
        """The gate as an operation, which equals that of the plain gate.

        Args:
            *qubits: The controls, and then the targets.

        Returns:
            A `cirq.GateOperation`.
        """
        return GateOperation(self, qubits)

    def _num_qubits_(self) -> int:
        return 3

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> list[cirq.Operation]:
        op, values, _ = self.row
        flips = [cirq.X(qubit) for qubit, value in zip(qubits, values, strict=False) if not value]
        return [*flips, (cirq.TOFFOLI if op == Op.X else cirq.CSWAP).on(*qubits), *flips]

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """The plain gate under further controls, which void the promise.

        Args:
            num_controls: How many there are. By default one, or one for each of `control_values`.
            control_values: What each must hold, as for `cirq.Gate.controlled`. By default 1.
            control_qid_shape: Their dimensions. By default they are qubits.

        Returns:
            One of Cirq's controlled gates, with the new controls first.

        Raises:
            ValueError: The arguments disagree, or a value is outside its control's dimension.
        """
        if num_controls == 0:
            return self
        return self._plain.controlled(num_controls, control_values, control_qid_shape)

    def __pow__(self, exponent: Any) -> Any:
        if exponent == 1:
            return self
        return (
            self._inverse() if exponent == -1 else cirq.pow(self._plain, exponent, NotImplemented)
        )

    def _inverse(self) -> "PromisedGate":
        return self

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        labels = ["@" if value else "(0)" for value in self.row[1]] + self._target_symbols
        if args.use_unicode_characters:
            return labels
        return [label.replace("†", "^-1").replace("×", "swap") for label in labels]


@functools.cache
def _joined_class(own: type, plain: type) -> type:
    """A subclass of both, which goes by the name of the first, in JSON too."""
    members = {"__module__": own.__module__, "_own_class": classmethod(lambda _: own)}
    joined = type(own.__name__, (own, plain), members)
    Value.by_json_type[cirq.json_cirq_type(own)] = own
    return joined


class GateOperation(cirq.GateOperation):
    """A promised gate on qubits. It equals the plain operation, but does not hash like it.

    That is on purpose. Cirq's JSON stores only the first of the frozen circuits that are equal
    and hash alike, which would hand a promise to a plain gate. It is stored as Cirq's own class.
    """

    @functools.cached_property
    def _plain(self) -> Any:
        return cast(PromisedGate, self.gate)._plain.on(*self.qubits)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, cirq.GateOperation) and isinstance(other.gate, PromisedGate):
            return self.gate == other.gate and self.qubits == other.qubits
        return cast(bool, self._plain.__eq__(other))

    def __hash__(self) -> int:
        return hash(cirq.GateOperation(self.gate, self.qubits))

    # Cirq's operations ask these when they are on the left of a comparison.
    def _value_equality_values_cls_(self) -> Any:
        return self._plain._value_equality_values_cls_()

    def _value_equality_values_(self) -> Any:
        return self._plain._value_equality_values_()

    _value_equality_approximate_values_ = _value_equality_values_

    def _approx_eq_(self, other: Any, atol: float) -> bool:
        return bool(self == other)

    def _equal_up_to_global_phase_(self, other: Any, atol: float = 1e-8) -> bool:
        return self == other or cirq.equal_up_to_global_phase(self._plain, other, atol=atol)

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""


def _as_two_bits(values: Sequence[int]) -> tuple[int, ...]:
    bits = as_bits(values, "control_bits")
    if len(bits) != 2:
        raise ValueError(f"control_bits is {bits}, but an AND has two controls. List two bits.")
    return bits


@attrs.frozen(slots=False, eq=False, repr=False)
class AndGate(PromisedGate):
    """A Toffoli gate whose target is promised to be 0 before it: |a, b, 0⟩ → |a, b, ab⟩.

    Its inverse, AND†, promises that the target is 0 after it. Simulators run both as Toffoli
    gates. The promise lets `to_cnot` use 3 CNOTs, and `to_clifford_t` 4 T gates for AND and none
    for AND†. Lowered, they are wrong on an input that breaks it. Both equal `cirq.TOFFOLI` and are
    instances of its class, or with a control on 0 the same holds for a `cirq.ControlledGate`.

    >>> a, b, target = cirq.LineQubit.range(3)
    >>> gate = ctt.AndGate([1, 0])
    >>> print(cirq.Circuit(gate(a, b, target), cirq.S(target), (gate**-1)(a, b, target)))
    0: ───@─────────@──────
          │         │
    1: ───(0)───────(0)────
          │         │
    2: ───AND───S───AND†───

    Args:
        control_bits: The value that each of the two controls must hold. In CNOTs, the first
            control is busy for one layer and the second for five.
        uncompute: Whether this is AND†.

    Raises:
        ValueError: `control_bits` is not two bits.

    Registers:
        `control`, of two qubits, and `target`.

    References:
        Gidney, [Halving the cost of quantum addition](https://arxiv.org/abs/1709.06648).
    """

    control_bits: tuple[int, ...] = attrs.field(default=(1, 1), converter=_as_two_bits)
    uncompute: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("control", 2), ("target", 1)]

    @property
    @override
    def row(self) -> tuple[Op, tuple[int, ...], Promise]:
        return Op.X, self.control_bits, Promise.UNAND if self.uncompute else Promise.AND

    @property
    def _target_symbols(self) -> list[str]:
        return [str(self)]

    @functools.cached_property
    def _plain(self) -> cirq.Gate:
        if all(self.control_bits):
            return cirq.TOFFOLI
        return cirq.ControlledGate(cirq.X, control_values=self.control_bits)

    def _inverse(self) -> PromisedGate:
        return attrs.evolve(self, uncompute=not self.uncompute)

    def __str__(self) -> str:
        return "AND†" if self.uncompute else "AND"


def _as_bit(value: int) -> int:
    return check_integer(value, "control_bit", 0, 1)


@attrs.frozen(slots=False, eq=False, repr=False)
class RoutingSwapGate(PromisedGate):
    """A controlled swap in a routing tree: the child is promised to be 0 unless it is pointed to.

    Simulators run it as a controlled swap. The promise lets the transformers use 5 CNOTs and 4 T
    gates. Lowered, it is wrong where the router points away and the child holds a 1. It equals
    `cirq.CSWAP` and is an instance of its class, or for the bit 0 of `ZeroControlledSwapGate`.

    >>> print(cirq.Circuit(ctt.RoutingSwapGate(0).on(*cirq.LineQubit.range(3))))
    0: ───(0)──────
          │
    1: ───×────────
          │
    2: ───×child───

    Args:
        control_bit: The value of the router that points to this child.

    Raises:
        ValueError: `control_bit` is not a bit.

    Registers:
        `router`, `parent` and `child`, of one qubit each.

    References:
        Barenco et al., [Elementary gates for quantum
        computation](https://arxiv.org/abs/quant-ph/9503016), section 6.2.
    """

    control_bit: int = attrs.field(default=1, converter=_as_bit)

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("router", 1), ("parent", 1), ("child", 1)]

    @property
    @override
    def row(self) -> tuple[Op, tuple[int, ...], Promise]:
        return Op.SWAP, (self.control_bit,), Promise.ROUTING

    @property
    def _target_symbols(self) -> list[str]:
        return ["×", "×child"]

    @functools.cached_property
    def _plain(self) -> cirq.Gate:
        return cirq.CSWAP if self.control_bit else ZeroControlledSwapGate()

    def __str__(self) -> str:
        return "ROUTE"


def promised_gate(control_values: tuple[int, ...], promise: Promise) -> PromisedGate:
    """The gate for a row that has a promise."""
    if promise == Promise.ROUTING:
        return RoutingSwapGate(*control_values)
    return AndGate(control_values, uncompute=promise == Promise.UNAND)
