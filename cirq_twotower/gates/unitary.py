"""SP, SP† and MSP of a unitary that is given as a circuit. They need no QRAM."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence, Set
from typing import Self, TypeAlias

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_choice, check_integer
from cirq_twotower.gates.role import Role
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments import circuits, foreign, unitaries
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate

UnitaryLike: TypeAlias = cirq.Gate | cirq.Operation | cirq.AbstractCircuit

_SYMBOLS = {Role.PREPARE: "SP", Role.CONTRACT: "SP†", Role.MODULAR: "MSP", Role.APPLY: "U"}
# Larger gates are transposed through their decompositions.
_MAX_DENSE_QUBITS = 3


@attrs.frozen(slots=False)
class Unitary:
    """A factor of a chain that is a circuit on `width` line qubits, or that circuit's transpose."""

    circuit: cirq.FrozenCircuit = attrs.field(eq=foreign.ExactKey)
    width: int
    is_transposed: bool = False

    @property
    def is_complex(self) -> bool:
        """Whether its product must be taken as complex."""
        return True

    @classmethod
    def of(cls, unitary: UnitaryLike, name: str) -> Self:
        """Checks a gate, an operation, or a circuit with its qubits in sorted order."""
        qubits: Sequence[cirq.Qid]
        if isinstance(unitary, cirq.Gate):
            qubits = cirq.LineQid.for_gate(unitary)
            circuit = cirq.Circuit(unitary.on(*qubits))
        elif isinstance(unitary, cirq.Operation):
            qubits, circuit = unitary.qubits, cirq.Circuit(unitary)
        else:
            qubits, circuit = sorted(unitary.all_qubits()), unitary.unfreeze()
        return cls.on_qubits(circuit, qubits, name)

    @classmethod
    def on_qubits(
        cls, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], name: str
    ) -> Self:
        """Checks a circuit that acts on some of these qubits, which are taken in this order."""
        if {qubit.dimension for qubit in qubits} != {2}:
            raise ValueError(f"{name} must act on one or more qubits, and on no qudits.")
        _check_unitary(circuit, name)
        lines = dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
        moved = circuit.unfreeze().transform_qubits(lambda qubit: lines[qubit])
        moments = circuits.inline_subcircuits(moved) or [[]]
        # A Pauli string forgets its identities, and a subcircuit may not run at all. Their qubits
        # stay in the circuit, which alone gives the width once it is stored.
        used = {qubit for moment in moments for op in moment for qubit in op.qubits}
        moments[0] += [cirq.I(line) for line in lines.values() if line not in used]
        refined = ([_changed(op, foreign.refined) for op in moment] for moment in moments)
        return cls(cirq.FrozenCircuit.from_moments(*refined), len(qubits))

    @classmethod
    def identity(cls, width: int) -> Self:
        """The identity, whose state is Bell pairs."""
        return cls(cirq.FrozenCircuit(cirq.I.on_each(cirq.LineQubit.range(width))), width)

    @property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols in the circuit."""
        return frozenset(cirq.parameter_names(self.circuit))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return 2**self.width, 2**self.width

    @property
    def widths(self) -> tuple[int, int]:
        """The qubits of the row and the column register."""
        return self.width, self.width

    @property
    def norm(self) -> Scaled:
        """The Frobenius norm, √N."""
        return Scaled.of(math.sqrt(2) ** (self.width % 2), self.width // 2)

    def transposed(self) -> "Unitary":
        """The transpose."""
        return attrs.evolve(self, is_transposed=not self.is_transposed)

    def conjugated(self) -> "Unitary":
        """The entry-wise conjugate, which is the transpose of the inverse."""
        inverse = _backwards(self.circuit, lambda op: foreign.inverse_operations([op])).freeze()
        return Unitary(inverse, self.width, not self.is_transposed)

    def gate(self, role: Role) -> "UnitaryFactorGate":
        """SP(U), SP(conj U)†, MSP(U) or U itself."""
        return UnitaryFactorGate(self.circuit, self.width, role, self.is_transposed)


def _check_unitary(circuit: cirq.AbstractCircuit, name: str) -> None:
    for op in circuit.all_operations():
        if not (cirq.has_unitary(op) or cirq.is_parameterized(op)):
            raise ValueError(f"{name} holds {op!s:.60}, which is not unitary. {_remedy_for(op)}")


def _remedy_for(op: cirq.Operation) -> str:
    if isinstance(op.gate, cirq.BaseDensePauliString):
        return "Make its matrix a factor instead, as in (2 * cirq.X(q)).matrix()."
    return "Remove it."


def _as_frozen(circuit: cirq.AbstractCircuit) -> cirq.FrozenCircuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"circuit is {circuit!r:.60}, but it must be a cirq.Circuit.")
    _check_unitary(circuit, "circuit")
    return circuit.freeze()


def _as_role(role: str) -> Role:
    check_choice(role, "role", _SYMBOLS)
    return Role(role)


def _as_width(width: int) -> int:
    return check_integer(width, "width", 1)


@attrs.frozen(slots=False, repr=False)
class UnitaryFactorGate(ScheduledGate):
    """How a unitary U enters a tower: through Bell pairs between its row and column register.

    Towers make these gates for the Cirq gates and circuits of a chain.

    >>> print(ctt.expand(ctt.TwoTower([cirq.T]).circuit()))
    q0_0: ───H───@───T───
                 │
    q1_0: ───────X───────

    Args:
        circuit: U, on the line qubits 0 … width - 1.
        width: The qubits of each register.
        role: "prepare" for SP(U), "contract" for SP(conj U)†, "modular" for MSP(U), or "apply"
            for U itself.
        transposed: Whether to load the transpose of U.

    Raises:
        ValueError: The circuit is not unitary or acts on other qubits, or the role is unknown.

    Registers:
        `row` and `col`, of `width` qubits each. With the role "apply" there is only `row`.

    References:
        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191), for SP and MSP.
    """

    circuit: cirq.FrozenCircuit = attrs.field(converter=_as_frozen, eq=foreign.ExactKey)
    width: int = attrs.field(converter=_as_width)
    role: Role = attrs.field(converter=_as_role)
    transposed: bool = False

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.transposed, bool):
            raise TypeError(f"transposed is {self.transposed!r:.60}, but it must be True or False.")
        for qubit in self.circuit.all_qubits():
            if not (isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < self.width):
                raise ValueError(
                    f"circuit acts on {qubit!r}, but width is {self.width}. "
                    f"Move it onto cirq.LineQubit.range({self.width})."
                )

    @property
    @override
    def level(self) -> Level:
        return Level.OPERATORS

    @property
    @override
    def symbol(self) -> str:
        return _SYMBOLS[self.role]

    @property
    @override
    def caption(self) -> str:
        return f"(unitary on {self.width} qubits)"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        labels = ["row"] if self.role == Role.APPLY else ["row", "col"]
        return [(label, self.width) for label in labels]

    @property
    def error_bound(self) -> float:
        """A bound on the error of applying its gates in float64."""
        widths = (
            min(len(op.qubits), unitaries.WIDEST_MATRIX) for op in self._applied.all_operations()
        )
        return 2.0**-48 * (self.width + sum(4**width for width in widths))

    @functools.cached_property
    def _applied(self) -> cirq.AbstractCircuit:
        layers = circuits.inline_subcircuits(self.circuit)
        circuit = cirq.Circuit.from_moments(*([*map(_pinned, layer)] for layer in layers))
        # MSP must send |i⟩ to row i. Bell pairs transpose for free; here each gate has to be.
        if self.role == (Role.APPLY if self.transposed else Role.MODULAR):
            return _backwards(circuit, _transposed)
        return circuit

    def _size_when_open(self, level: Level) -> int:
        gates = (circuits.as_scheduled(op.gate) for op in self._applied.all_operations())
        return 2 * self.width + sum(gate.size(level) if gate else 1 for gate in gates)

    def _build(self, level: Level) -> Schedule:
        unitary = circuits.schedule_of(self._applied, cirq.LineQubit.range(self.width))
        if self.role == Role.APPLY:
            return unitary
        total = 2 * self.width
        row, column = np.split(np.arange(total), 2)
        spread = Schedule.of(total, 1, [GateTable.of(Op.H, 0, [row], switch=True)])
        copy = Schedule.of(total, 1, [GateTable.of(Op.X, 0, [column], [row], switch=True)])
        on_row = self.role != Role.MODULAR and (self.role == Role.PREPARE) != self.transposed
        unitary = unitary.on(row if on_row else column, total)
        orders = {
            Role.PREPARE: [spread, copy, unitary],
            Role.CONTRACT: [unitary, copy, spread],
            Role.MODULAR: [copy, unitary, spread],
        }
        return Schedule.in_turn(orders[self.role])

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.circuit)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        resolved = cirq.resolve_parameters(self.circuit, resolver, recursive)
        return attrs.evolve(self, circuit=resolved)


def _pinned(op: cirq.Operation) -> cirq.Operation:
    return _changed(op, foreign.pinned)


def _changed(op: cirq.Operation, change: Callable[[cirq.Gate], cirq.Gate]) -> cirq.Operation:
    return op if op.gate is None else foreign.with_gate(op, change)


def _backwards(
    circuit: cirq.AbstractCircuit, change: Callable[[cirq.Operation], cirq.OP_TREE]
) -> cirq.Circuit:
    """The moments in reverse order, with each operation changed."""
    return cirq.Circuit(
        moment
        for original in reversed(circuit)
        for moment in cirq.Circuit(map(change, original)) or [cirq.Moment()]
    )


def _transposed(op: cirq.Operation) -> Iterator[cirq.Operation]:
    if cirq.is_parameterized(op):
        raise ValueError(
            f"{op!s:.60} holds symbols, but the last factor of an even chain is transposed gate "
            "by gate. Give them values with cirq.resolve_parameters first."
        )
    gate = foreign.required_gate(op)
    if len(op.qubits) > _MAX_DENSE_QUBITS:
        if foreign.is_controlled(gate):
            controls, targets = op.qubits[: gate.num_controls()], op.qubits[gate.num_controls() :]
            for part in _transposed(gate.sub_gate.on(*targets)):
                yield cirq.ControlledOperation(controls, part, gate.control_values)
            return
        if (parts := foreign.decomposition(gate, op.qubits)) is not None:
            for part in reversed(parts):
                yield from _transposed(_pinned(part))
            return
    matrix = unitaries.matrix_of(gate)
    yield op if np.array_equal(matrix, matrix.T) else cirq.MatrixGate(matrix.T).on(*op.qubits)
