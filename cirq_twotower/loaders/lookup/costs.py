"""What the lookup loader costs, without building it."""

import functools
import math
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import sympy
from sympy.codegen.cfunctions import log2

from cirq_twotower.loaders.lookup.sizing import best_sizing, loader_ancillas, monomial_ands
from cirq_twotower.matrices.checking import qubits_for
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count, Kind, LoweredDepth
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.qram.lookup.layout import LookupLayout

_HADAMARD = Kind(Op.H, 0)
_QUARTER_TURN = Kind(Op.RY, 0, angle=math.pi / 2)
_EIGHTH_TURN = Kind(Op.RY, 0, angle=math.pi / 4)
# A pair of random stored bits needs a CNOT unless both are 0, so three times in four.
_STORED_PAIR = Kind(Op.X, 1, density=Fraction(3, 4))
# Only the last level holds signs. Above it an angle is at most π, so its top two bits are rare.
_STORED_RARE_BIT = Kind(Op.X, 1, density=Fraction(1, 8))
_STORED_ONE = Kind(Op.X, 0, density=Fraction(1, 2))
# The layers for which an AND holds up its controls, on average.
_AND_DEPTH = 4

# The gates that depend on the sizing, under the names that they have in formulas.
_KINDS = {
    "ands": cost.AND,
    "unands": cost.UNAND,
    "cnots": cost.CNOT,
    "stored_bits": cost.STORED_BIT,
    "stored_pairs": _STORED_PAIR,
    "stored_rare_bits": _STORED_RARE_BIT,
    "stored_constants": _STORED_ONE,
}


def lookup_ancillas(width: Count, precision: Count, max_ancillas: int | None) -> Count:
    """The ancillas of a gate on `width` data qubits."""
    if isinstance(width, int) and isinstance(precision, int):
        return loader_ancillas(width, precision, max_ancillas)
    return _Figure.named("ancillas", width, precision, max_ancillas, is_complex=False)


def lookup_cost(width: Count, precision: Count, max_ancillas: int | None, is_complex: bool) -> Cost:
    """The cost of one table for each of `width` qubits, and two more for complex data."""
    if isinstance(width, int) and isinstance(precision, int):
        return _known_cost(width, precision, max_ancillas, is_complex)

    def figure(name: str) -> Count:
        return _Figure.named(name, width, precision, max_ancillas, is_complex)

    gates = {kind: figure(name) for name, kind in _KINDS.items()} | _one_qubit_gates(
        width, precision
    )
    if max_ancillas is None:
        gates[cost.AND] = gates[cost.UNAND] = _fewest_ands(width, precision, is_complex)
    return Cost(
        depth=figure("depth"),
        gates=gates,
        rotation_layers=_rotation_layers(width),
        lowered=LoweredDepth(
            *(figure(f"{name}_depth") for name in attrs.fields_dict(LoweredDepth))
        ),
    )


class _Figure(sympy.Function):  # type: ignore[misc]
    """A figure that follows from a search for the best sizing, and so has no closed form.

    It prints as `lookup_depth(width, precision)`, say, and becomes a number once those two are.
    """

    is_integer: ClassVar[bool] = True
    is_nonnegative: ClassVar[bool] = True
    _NO_BUDGET: ClassVar[int] = -1

    @classmethod
    def named(
        cls, name: str, width: Count, precision: Count, max_ancillas: int | None, is_complex: bool
    ) -> Count:
        budget = cls._NO_BUDGET if max_ancillas is None else max_ancillas
        return cls(sympy.core.symbol.Str(name), width, precision, budget, int(is_complex))

    @classmethod
    def eval(cls, name: Any, width: Any, precision: Any, budget: Any, is_complex: Any) -> Any:
        if not (width.is_Integer and precision.is_Integer):
            return None
        sizes = int(width), int(precision), None if budget == cls._NO_BUDGET else int(budget)
        if width < 1:
            return sympy.S.Zero
        known = _known_cost(*sizes, bool(is_complex))
        assert known.lowered is not None
        figures = {
            "ancillas": loader_ancillas(*sizes),
            "depth": known.depth,
            **{each: known.gates.get(kind, 0) for each, kind in _KINDS.items()},
            **{f"{each}_depth": value for each, value in attrs.asdict(known.lowered).items()},
        }
        return sympy.Integer(figures[name.name])

    def _sympystr(self, printer: Any) -> str:
        name, width, precision, *_ = self.args
        return f"lookup_{name.name}({printer.doprint(width)}, {printer.doprint(precision)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, width, precision, *_ = self.args
        call = sympy.Function(f"lookup_{name.name}")(width, precision)
        return str(printer._print_Function(call, exp))


def _fewest_ands(width: Count, precision: Count, is_complex: bool) -> Count:
    """The best sizing's ANDs, in closed form. A low bit more pays while 2ʰ > 2·(t + 1)·2ˡ."""
    low_bits = sympy.Max(0, sympy.ceiling((width - log2(precision + 1)) / 2) - 1)
    lookups = 2 ** (width - 1 - low_bits) + (precision + 1) * (2**low_bits - 1) - width
    last_table = precision * sympy.floor(2**low_bits / 2) + precision - 1
    return lookups + width * (precision - 1) + 2 * is_complex * last_table


@functools.lru_cache(maxsize=256)
def _known_cost(width: int, precision: int, max_ancillas: int | None, is_complex: bool) -> Cost:
    sizing = best_sizing(width, precision, max_ancillas)
    tables = [*sizing.targets, *[width - 1] * (2 * is_complex)]
    total = Cost(
        depth=8 + 4 * width,
        gates=_one_qubit_gates(width, precision),
        rotation_layers=_rotation_layers(width),
        lowered=LoweredDepth(cnot=2, t=2 * (precision == 3), rotations=2 * (precision > 3)),
    )
    total += _addition_cost(precision).repeated(len(tables))
    for bits in (sizing.high_bits, sizing.low_bits):
        total += _made_and_undone(_products_cost(bits))
    for target in tables:
        layout = sizing.layout(target)
        read = _read_cost(layout, rare_bits=0 if target == width - 1 else min(precision, 2))
        total += _made_and_undone(read) if layout.keeps else read.repeated(2)
    return total


def _made_and_undone(made: Cost) -> Cost:
    assert made.lowered is not None
    gates = {cost.UNAND if kind == cost.AND else kind: n for kind, n in made.gates.items()}
    return made + attrs.evolve(made, gates=gates, lowered=LoweredDepth(made.lowered.cnot))


def _one_qubit_gates(width: Count, precision: Count) -> dict[Kind, Count]:
    """The gradient's gates and each qubit's change from Y to Z, all made and undone."""

    def bits_past(count: int) -> Count:
        return cost.maximum(precision - count, 0)

    return {
        _HADAMARD: 2 * (3 * precision + width),
        _QUARTER_TURN: 2 * (precision - bits_past(2) + width),
        _EIGHTH_TURN: 2 * (bits_past(2) - bits_past(3)),
        cost.ROTATION: 2 * bits_past(3),
    }


def _rotation_layers(width: Count) -> Count:
    return 2 * (1 + width)


def _products_cost(bits: int) -> Cost:
    depth = bits * (bits - 1) // 2
    # Most of these ANDs run beside the reads and additions that come before them.
    lowered = LoweredDepth(cnot=depth, t=max(bits - 1, 0))
    return Cost(depth, {cost.AND: monomial_ands(bits)}, lowered=lowered)


def _addition_cost(size: int) -> Cost:
    gates = {cost.AND: size - 1, cost.UNAND: size - 1, cost.CNOT: max(8 * size - 9, 3)}
    lowered = LoweredDepth(cnot=max(14 * size - 12, 3), t=size if size > 1 else 0)
    return Cost(max(7 * size - 8, 3), gates, lowered=lowered)


def _read_cost(layout: LookupLayout, rare_bits: int) -> Cost:
    """The cost of `Reader.read` for a dense table of monomials."""
    pairs, batch = layout.pairs, layout.batch
    copies = (layout.lanes - 1) * max(2 * pairs - 1, 0)
    depth = 2 * (layout.sums > 0) + (qubits_for(layout.lanes) if pairs else 0)
    setup = Cost(depth, {cost.CNOT: 2 * layout.sums + copies}, lowered=LoweredDepth(depth))
    total = setup.repeated(1 if layout.keeps else 2) + _sums_cost(layout, rare_bits)
    total += _gather_cost(layout, batch, batch + 1)
    if pairs > batch:
        full, rest = divmod(pairs - batch, batch)
        total += _gather_cost(layout, batch, batch).repeated(full)
        total += _gather_cost(layout, rest, rest) if rest else Cost()
    return total


def _sums_cost(layout: LookupLayout, rare_bits: int) -> Cost:
    """Adding the high products to the operands and the totals, in all rounds."""
    groups, shared, lanes = layout.groups, layout.sums, layout.lanes
    one_sum = Cost(gates={_STORED_PAIR: shared, cost.STORED_BIT: groups - shared, _STORED_ONE: 1})
    # One operand of the first pair takes no sum. Lanes that are not kept take a round to clear.
    per_bit, clears = max(2 * layout.pairs, 1), int(not layout.keeps)
    ring = max(groups, lanes * (1 + 2 * layout.pairs)) if groups else 0
    # Once omitted gates close up, the time goes by the CNOTs of a target and those of a source.
    of_target = (groups - shared) / 2 + 3 * shared / 4
    of_source = lanes * per_bit / (4 if shared else 2) if groups else 0
    lowered = LoweredDepth(cnot=round(math.hypot(of_target, of_source)))
    rounds = Cost(1 + ring, lowered=lowered).repeated(layout.rounds + clears)
    rare_sum = Cost(gates={_STORED_RARE_BIT: groups, _STORED_ONE: 1})
    one_of_each = one_sum.repeated(layout.word_size - rare_bits + lanes * clears)
    return rounds + (one_of_each + rare_sum.repeated(rare_bits)).repeated(per_bit)


def _gather_cost(layout: LookupLayout, ands: int, qubits: int) -> Cost:
    """One batch of ANDs for every output bit, and the sum over that many qubits."""
    has_ands, fold = int(ands > 0), qubits_for(qubits)
    # ANDs that are kept are summed while the next round runs.
    lowered = LoweredDepth(_AND_DEPTH * has_ands + (0 if layout.keeps else fold), has_ands)
    one_round = Cost(has_ands + fold, lowered=lowered)
    one_bit = Cost(gates={cost.AND: ands, cost.CNOT: qubits - 1})
    made = one_round.repeated(layout.rounds) + one_bit.repeated(layout.word_size)
    if layout.keeps:
        return made
    writes = Cost(layout.rounds, {cost.CNOT: layout.word_size}, lowered=LoweredDepth(layout.rounds))
    return _made_and_undone(made) + writes
