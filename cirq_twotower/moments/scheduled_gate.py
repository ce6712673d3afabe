"""The base of all our gates, with its inverse and controlled forms."""

import abc
import functools
from collections.abc import Iterable, Sequence, Set
from typing import Any

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import as_bits
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import plain_control_values, to_operations
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.registers import RegisterGate
from cirq_twotower.moments.schedule import Call, Schedule, Section
from cirq_twotower.moments.sizes import BYTES_PER_ROW, require_operations, size_when_whole
from cirq_twotower.value import Value

_ASCII = str.maketrans({"†": "^-1", "×": "x"})


class ScheduledGate(Value, RegisterGate):
    """A unitary gate that is defined by a schedule."""

    @property
    @abc.abstractmethod
    def level(self) -> Level:
        """The finest level at which the gate stays whole."""

    @property
    @abc.abstractmethod
    def symbol(self) -> str:
        """The gate's name in diagrams."""

    @abc.abstractmethod
    def _build(self, level: Level) -> Schedule:
        """The schedule for a level finer than the gate's own. `schedule` opens its calls."""

    @abc.abstractmethod
    def _size_when_open(self, level: Level) -> int:
        """`size`, for a level finer than the gate's own."""

    def size(self, level: Level) -> int:
        """Bounds a schedule before it is built.

        Args:
            level: How far the gate would be opened.

        Returns:
            About how many small operations `schedule(level)` holds at most.
        """
        if level > self.level:
            return self._size_when_open(level)
        return size_when_whole(self.num_qubits())

    @property
    def sections(self) -> Sequence[Section] | None:
        """For a gate that may be too long to write out, its schedule in parts that repeat."""
        return None

    @property
    def remedy(self) -> str:
        """What to do when the gate is too large for memory."""
        return "Use resource_formulas to plan at this size."

    def schedule(self, level: str | Level = "gates") -> Schedule:
        """The gate's moments at a level of `expand`, as arrays.

        Args:
            level: "operators", "queries" or "gates".

        Returns:
            The schedule, on the indices of the gate's qubits. Its `depth` is the number of moments.

        Raises:
            ValueError: `level` is unknown, or the gate must be opened past its symbols.
            JobTooLargeError: The schedule would not fit in memory.
        """
        level = Level.of(level)
        if level <= self.level:
            return Schedule.of(
                self.num_qubits(), 1, calls=[Call(0, self, np.arange(self.num_qubits()))]
            )
        require_schedule(self, level)
        return open_calls(self._build(level), level)

    def _num_qubits_(self) -> int:
        return sum(width for _, width in self.register_sizes) + self.num_ancillas

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation] | None:
        if cirq.is_parameterized(self):
            return None
        level = self.level.finer
        require_operations(self.size(level), f"Decomposing {self}")
        moments = to_operations(self._decomposition(level), qubits)
        return [op for moment in moments for op in moment]

    def _decomposition(self, level: Level) -> Schedule:
        """The schedule that Cirq's own protocols see."""
        return self.schedule(level)

    def _act_on_(self, sim_state: cirq.SimulationStateBase[Any], qubits: Sequence[cirq.Qid]) -> Any:
        # Cirq's simulators would build the dense matrix before they tried the decomposition.
        if (parts := self._decompose_(qubits)) is None:
            return NotImplemented
        for op in parts:
            cirq.act_on(op, sim_state)
        return True

    # Cirq would answer each of these by decomposing, or by building a dense matrix.
    def _has_unitary_(self) -> bool:
        return not cirq.is_parameterized(self)

    def _is_measurement_(self) -> bool:
        return False

    def _has_stabilizer_effect_(self) -> bool:
        return False

    def _trace_distance_bound_(self) -> float:
        return 1.0

    def __pow__(self, exponent: Any) -> "ScheduledGate":
        if exponent == 1:
            return self
        return self._inverse() if exponent == -1 else NotImplemented

    def _inverse(self) -> "ScheduledGate":
        return InverseGate(self)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """The gate under controls, with its phase kept and only the gates that need it changed.

        Args:
            num_controls: How many there are. By default one, or one for each of `control_values`.
            control_values: What each must hold, as for `cirq.Gate.controlled`. By default 1.
            control_qid_shape: Their dimensions. By default they are qubits.

        Returns:
            A gate on the controls and then these qubits: a `ShallowControlledGate` if each control
            is a qubit with one value, and otherwise a `cirq.ControlledGate`.

        Raises:
            ValueError: The arguments disagree, or a value is outside its control's dimension.
        """
        if num_controls == 0:
            return self
        general = cirq.ControlledGate(self, num_controls, control_values, control_qid_shape)
        values = plain_control_values(general)
        return general if values is None else self._controlled(values)

    def _controlled(self, values: tuple[int, ...]) -> "ScheduledGate":
        return ShallowControlledGate(self, values)

    def _wire_symbols(self, symbol: str) -> list[str]:
        labels = [f"{name}{k}" for name, width in self.register_sizes for k in range(width)]
        return [f"{symbol}:{label}" for label in labels] + ["anc"] * self.num_ancillas

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> Any:
        # A gate on no qubits is written below the wires.
        labels = self._wire_symbols(self.symbol) or [str(self)]
        return labels if args.use_unicode_characters else [s.translate(_ASCII) for s in labels]

    def __str__(self) -> str:
        return f"{self.symbol}{self.caption}"

    @property
    def caption(self) -> str:
        """What `str` prints after the symbol."""
        return ""


def require_schedule(gate: ScheduledGate, level: Level) -> None:
    """Refuses a gate whose schedule at that level would not fit in memory."""
    size = gate.size(level)
    job = f"The schedule of {gate}, with up to {size:,} gates,"
    require_memory(size * BYTES_PER_ROW, job, gate.remedy)


def size_of_calls(calls: Iterable[Call], level: Level) -> int:
    """`ScheduledGate.size`, summed over calls. Anyone else's gate counts as one."""
    return sum(c.gate.size(level) if isinstance(c.gate, ScheduledGate) else 1 for c in calls)


def ancillas_needed(call: Call) -> int:
    """How many ancillas a call's gate takes. They are its last qubits."""
    return call.gate.num_ancillas if isinstance(call.gate, ScheduledGate) else 0


def ancillas_of(call: Call) -> Array:
    """The ancillas of a call that names all its qubits."""
    return call.qubits[len(call.qubits) - ancillas_needed(call) :]


def open_calls(schedule: Schedule, level: Level) -> Schedule:
    """Opens those of a schedule's calls that are our gates, down to a level."""
    open_once = functools.cache(lambda gate: gate.schedule(level))
    return schedule.opened(
        lambda gate: (
            open_once(gate) if isinstance(gate, ScheduledGate) and gate.level < level else None
        )
    )


def _as_our_gate(gate: ScheduledGate) -> ScheduledGate:
    if not isinstance(gate, ScheduledGate):
        raise TypeError(f"sub_gate is {gate!r:.60}, but it must be one of this package's gates.")
    return gate


@attrs.frozen(slots=False, repr=False)
class _WrapperGate(ScheduledGate):
    sub_gate: ScheduledGate = attrs.field(converter=_as_our_gate)

    @property
    def level(self) -> Level:
        return self.sub_gate.level

    @property
    def num_ancillas(self) -> int:
        return self.sub_gate.num_ancillas

    @property
    def caption(self) -> str:
        return self.sub_gate.caption

    @property
    def remedy(self) -> str:
        return self.sub_gate.remedy

    def _size_when_open(self, level: Level) -> int:
        return self.sub_gate.size(level)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.sub_gate)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> ScheduledGate:
        resolved = cirq.resolve_parameters(self.sub_gate, resolver, recursive)
        return attrs.evolve(self, sub_gate=resolved)


@attrs.frozen(slots=False, repr=False)
class InverseGate(_WrapperGate):
    """What `cirq.inverse` makes of one of our gates: its schedule, run backwards.

    >>> print(cirq.inverse(ctt.StatePrepGate(np.eye(2))))
    SP†(2×2)

    Args:
        sub_gate: The gate to undo.

    Raises:
        TypeError: `sub_gate` is not one of this package's gates.

    Registers:
        Those of `sub_gate`, and then its ancillas.

    References:
        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191), for SP†.
    """

    @property
    @override
    def symbol(self) -> str:
        return f"{self.sub_gate.symbol}†"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return self.sub_gate.register_sizes

    @functools.cached_property
    @override
    def sections(self) -> Sequence[Section] | None:
        if (inside := self.sub_gate.sections) is None:
            return None
        return [Section(schedule.inverse(), times) for schedule, times in reversed(inside)]

    def _build(self, level: Level) -> Schedule:
        if self.sections:
            return Section.written_out(self.sections)
        return self.sub_gate.schedule(level).inverse()

    def _inverse(self) -> ScheduledGate:
        return self.sub_gate


def forward_of(gate: cirq.Gate) -> cirq.Gate:
    """The gate that an `InverseGate` undoes, or else the gate itself."""
    return gate.sub_gate if isinstance(gate, InverseGate) else gate


def _as_control_values(values: Sequence[int]) -> tuple[int, ...]:
    return as_bits(values, "control_values")


@attrs.frozen(slots=False, repr=False)
class ShallowControlledGate(_WrapperGate):
    """What `controlled` makes of one of our gates. The controls are its first qubits.

    Routing that is undone later needs no control, so under `expand` the depth hardly grows. That
    relies on ancillas in |0⟩. Cirq expects a control to hold for every state, so `cirq.decompose`
    controls every part of a gate that has ancillas.

    >>> gate = ctt.StatePrepGate(np.eye(4), loader=ctt.BucketBrigadeLoader(precision=8))
    >>> gate.controlled().schedule().depth == gate.schedule().depth
    True

    Args:
        sub_gate: The gate to control.
        control_values: The bit that each control must hold.

    Raises:
        TypeError: `sub_gate` is not one of this package's gates.
        ValueError: `control_values` is empty, or holds anything but 0 and 1.

    Registers:
        `control`, and then those of `sub_gate` and its ancillas.

    References:
        Barenco et al., [Elementary gates for quantum
        computation](https://arxiv.org/abs/quant-ph/9503016), for controlling only those gates
        without which the others cancel.
    """

    control_values: tuple[int, ...] = attrs.field(converter=_as_control_values)

    @property
    @override
    def symbol(self) -> str:
        return self.sub_gate.symbol

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("control", len(self.control_values)), *self.sub_gate.register_sizes]

    @functools.cached_property
    @override
    def sections(self) -> Sequence[Section] | None:
        if (inside := self.sub_gate.sections) is None:
            return None
        return [Section(each.controlled(self.control_values), times) for each, times in inside]

    def _build(self, level: Level) -> Schedule:
        if self.sections:
            return Section.written_out(self.sections)
        return self.sub_gate.schedule(level).controlled(self.control_values)

    def _decomposition(self, level: Level) -> Schedule:
        if not self.num_ancillas:
            return self.schedule(level)
        plain = self.sub_gate._decomposition(level)
        return plain.with_switches(True).controlled(self.control_values)

    def _inverse(self) -> ScheduledGate:
        return ShallowControlledGate(self.sub_gate**-1, self.control_values)

    def _controlled(self, values: tuple[int, ...]) -> ScheduledGate:
        return ShallowControlledGate(self.sub_gate, values + self.control_values)

    def _wire_symbols(self, symbol: str) -> list[str]:
        controls = ["@" if value else "(0)" for value in self.control_values]
        if self.sub_gate.num_qubits() == 0:
            controls[-1] += symbol
        return controls + self.sub_gate._wire_symbols(symbol)

    def __str__(self) -> str:
        return "C" * len(self.control_values) + str(self.sub_gate)
