"""A circuit that leaves a product, as a factor of another chain and as one gate."""

import functools
import math
from collections.abc import Sequence, Set
from typing import Self

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer, check_probability
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.unitary import Unitary, UnitaryFactorGate
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments import foreign
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule, Section
from cirq_twotower.moments.scheduled_gate import InverseGate, ScheduledGate, size_of_calls
from cirq_twotower.towers import layout
from cirq_twotower.towers.product import ProductCircuit, SameGates, as_product
from cirq_twotower.towers.rounds import Preparation, certain_amplitude, certain_rounds
from cirq_twotower.towers.wiring import Wiring
from cirq_twotower.value import Value

_IS_BOOL = attrs.validators.instance_of(bool)


def _as_any_product(product: ProductCircuit) -> ProductCircuit:
    return as_product(product, resolved=False)


@attrs.frozen(slots=False, repr=False)
class Nested(Value):
    """A factor that is a circuit's product W, or W's transpose or entry-wise conjugate."""

    _is_exported = False

    product: ProductCircuit = attrs.field(converter=_as_any_product, eq=SameGates)
    is_transposed: bool = attrs.field(default=False, validator=_IS_BOOL)
    is_conjugated: bool = attrs.field(default=False, validator=_IS_BOOL)

    def _ends(self, first: int, last: int) -> tuple[int, int]:
        return (last, first) if self.is_transposed else (first, last)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self._ends(*self.product.chain.shape)

    @property
    def widths(self) -> tuple[int, int]:
        """The qubits of the row and the column register."""
        factors = self.product.chain.factors
        return self._ends(factors[0].widths[0], factors[-1].widths[1])

    @property
    def is_complex(self) -> bool:
        """Whether any factor inside is."""
        return self.product.chain.is_complex

    @property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols inside."""
        return self.product.chain.symbols()

    def transposed(self) -> "Nested":
        """The transpose."""
        return attrs.evolve(self, is_transposed=not self.is_transposed)

    def conjugated(self) -> "Nested":
        """The entry-wise conjugate. Symbols may later be given complex values."""
        if not (self.is_complex or self.symbols):
            return self
        return attrs.evolve(self, is_conjugated=not self.is_conjugated)

    def divisor(self, role: Role) -> Scaled:
        """What the factor is divided by. A state takes an input through Bell pairs, at √N more."""
        pairs = self.widths[0] if self._takes_input(role) else 0
        return self.product.scale * Scaled.of(math.sqrt(2) ** (pairs % 2), pairs // 2)

    def gate(self, role: Role) -> ScheduledGate:
        """The factor's SP, SP† or MSP."""
        if role == Role.CONTRACT or (role == Role.MODULAR and not self.widths[1]):
            return self.conjugated().gate(Role.PREPARE) ** -1
        # The gate of an amplified block needs no second one around it.
        calls = self.product.wiring.calls
        gate = calls[0].gate
        if not (len(calls) == 1 and isinstance(gate, ProductGate) and gate.amplitude):
            gate = ProductGate(self.product)
        return attrs.evolve(
            gate,
            transposed=gate.transposed != self.is_transposed,
            conjugated=gate.conjugated != self.is_conjugated,
            modular=self._takes_input(role),
        )

    def _takes_input(self, role: Role) -> bool:
        return role == Role.MODULAR and all(self.widths)


def _as_amplitude(amplitude: float | None) -> float | None:
    return None if amplitude is None else check_probability(amplitude, "amplitude")


def _as_rounds(rounds: int) -> int:
    return check_integer(rounds, "rounds")


@attrs.frozen(slots=False, repr=False)
class ProductGate(ScheduledGate):
    """A `ProductCircuit` as one gate, with its rounds if it is amplified.

    Circuits make these gates for those of their factors that are circuits. However many rounds one
    holds, it is counted, stored and simulated blockwise without being written out.

    >>> block = ctt.AmplifiedCircuit(ctt.TwoTower([np.eye(2)] * 3), norm=2**0.5)
    >>> (operation,) = block.circuit().all_operations()
    >>> print(operation.gate, operation.gate.register_sizes)
    W(3 factors, rounds=1) [('row', 1), ('col', 1), ('flags', 3)]

    Args:
        product: The circuit, which leaves W.
        transposed: Leave the transpose of W.
        conjugated: Leave its entry-wise conjugate.
        modular: Act as MSP does: take a row as the input, and leave that row of W on `col`. That
            divides W by a further √2 for each qubit of the row.
        amplitude: The one with which `product` succeeds, if the gate is to succeed for certain.
        rounds: The rounds that raise `amplitude` to 1. There may be more than it needs.

    Raises:
        TypeError: `product` is no `ProductCircuit`.
        ValueError: `rounds` are too few for `amplitude`, or are given without one.

    Registers:
        `row` and `col` hold the matrix where all of `flags` read 0. Then come the ancillas.

    References:
        Brassard, Høyer, Mosca and Tapp, [Quantum Amplitude Amplification and
        Estimation](https://arxiv.org/abs/quant-ph/0005055), for certain success.
    """

    product: ProductCircuit = attrs.field(converter=_as_any_product, eq=SameGates)
    transposed: bool = attrs.field(default=False, validator=_IS_BOOL)
    conjugated: bool = attrs.field(default=False, validator=_IS_BOOL)
    modular: bool = attrs.field(default=False, validator=_IS_BOOL)
    amplitude: float | None = attrs.field(default=None, converter=_as_amplitude)
    rounds: int = attrs.field(default=0, converter=_as_rounds)

    def __attrs_post_init__(self) -> None:
        if self.amplitude is None and self.rounds:
            raise ValueError(f"rounds is {self.rounds}, but there is no amplitude to raise.")
        if self.amplitude and self.rounds < (least := certain_rounds(self.amplitude)):
            raise ValueError(
                f"rounds is {self.rounds}, but an amplitude of {self.amplitude:.3g} needs at least "
                f"{least} to reach 1. Give that many, or leave out rounds."
            )

    @property
    @override
    def level(self) -> Level:
        return Level.CHAINS

    @property
    @override
    def symbol(self) -> str:
        return "W"

    @property
    @override
    def caption(self) -> str:
        rounds = f", rounds={self.rounds:,}" if self.amplitude else ""
        return f"({len(self.product.chain.factors)} factors{rounds})"

    @functools.cached_property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        rows, columns = Nested(self.product, self.transposed).widths
        own = len(self.product.wiring.flags) + bool(self.amplitude)
        return [("row", rows), ("col", columns), ("flags", own + rows if self.modular else own)]

    @property
    @override
    def num_ancillas(self) -> int:
        return self.product.wiring.num_ancillas

    @property
    @override
    def remedy(self) -> str:
        return 'count_resources and simulate(engine="blockwise") take it without writing it out.'

    @functools.cached_property
    def inside(self) -> Wiring:
        """The gates of one run of `product`, conjugated if this gate is."""
        wiring = self.product.wiring
        if not self.conjugated:
            return wiring
        conjugate = functools.cache(_conjugate_of)
        calls = [attrs.evolve(call, gate=conjugate(call.gate)) for call in wiring.calls]
        return attrs.evolve(wiring, calls=calls)

    @property
    def slack_rotation(self) -> cirq.Gate | None:
        """Lowers `amplitude` to one that the rounds raise to exactly 1, on a flag of its own."""
        if self.amplitude is None:
            return None
        return cirq.ry(2 * math.acos(min(certain_amplitude(self.rounds) / self.amplitude, 1)))

    @property
    def joining_gate(self) -> ScheduledGate | None:
        """Contracts a modular gate's input with the row of the state that it has prepared."""
        (_, rows), *_ = self.register_sizes
        return Unitary.identity(rows).gate(Role.CONTRACT) if self.modular and rows else None

    @functools.cached_property
    @override
    def sections(self) -> Sequence[Section]:
        run = self.inside
        if (rotation := self.slack_rotation) is not None:
            calls = [*run.calls, Call(0, rotation, [run.num_data])]
            run = attrs.evolve(run, registers=[*run.registers, ("slack", 1)], calls=calls)
        row, col, flags, ancillas = layout.register_indices(
            [*(width for _, width in self.register_sizes), self.num_ancillas]
        )
        total, prepared_row = self.num_qubits(), flags[len(run.flags) :] if self.modular else row
        places: Array = np.append(np.empty(run.num_data, int), ancillas)
        ends = (col, prepared_row) if self.transposed else (prepared_row, col)
        places[np.concatenate([run.row, run.col, run.flags])] = np.concatenate(
            [*ends, flags[: len(run.flags)]]
        )
        sections = [
            Section(schedule.on(places, total), times)
            for schedule, times in Preparation.of(run).sections(self.rounds)
        ]
        if (joining := self.joining_gate) is not None:
            call = Call(0, joining, np.append(row, prepared_row))
            sections.append(Section(Schedule.of(total, 1, calls=[call])))
        return sections

    def _size_when_open(self, level: Level) -> int:
        sizes = self._sizes
        if level not in sizes:
            sizes[level] = sum(n * size_of_calls(each.calls, level) for each, n in self.sections)
        return sizes[level]

    @functools.cached_property
    def _sizes(self) -> dict[Level, int]:
        """A block stands thrice in its parent's sections, so asking anew would take 3^levels."""
        return {}

    def _build(self, level: Level) -> Schedule:
        return Section.written_out(self.sections)

    @functools.cached_property
    def _undone(self) -> ScheduledGate:
        return super()._inverse()

    def _inverse(self) -> ScheduledGate:
        return self._undone

    def _parameter_names_(self) -> Set[str]:
        return self.product.chain.symbols()

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        return attrs.evolve(self, product=self.product._resolve_parameters_(resolver, recursive))


def _conjugate_of(gate: cirq.Gate) -> cirq.Gate:
    """The same gate for the conjugate factor. Those that belong to no factor are real."""
    if isinstance(gate, InverseGate):
        return foreign.inverse(_conjugate_of(gate.sub_gate))
    if isinstance(gate, ProductGate):
        factor = Nested(gate.product, is_conjugated=gate.conjugated).conjugated()
        return attrs.evolve(gate, conjugated=factor.is_conjugated)
    if isinstance(gate, UnitaryFactorGate):
        return Unitary(gate.circuit, gate.width, gate.transposed).conjugated().gate(gate.role)
    if isinstance(gate, MatrixGate):
        factors = gate._factorisation if gate._matrix.is_complex else None
        loader = factors.conjugate_loader if factors else gate.loader
        return attrs.evolve(gate, matrix=gate._matrix.conjugated(), loader=loader)
    return gate
