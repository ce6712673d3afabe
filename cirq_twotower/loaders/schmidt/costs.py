"""What the synthesis costs for data with no structure. Each function mirrors one of its steps."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs

from cirq_twotower.loaders.loader import Form
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count, Kind, LoweredDepth
from cirq_twotower.moments.gate_table import Op

_HADAMARD, _QUARTER_TURN = Kind(Op.H, 0), Kind(Op.RY, 0, angle=math.pi / 2)
_HADAMARDS = Cost(2, {_HADAMARD: 2}, lowered=LoweredDepth())
_INTO_MAGIC_AND_BACK = Cost(
    8, {cost.CNOT: 2, _HADAMARD: 2, _QUARTER_TURN: 6}, 4, lowered=LoweredDepth(cnot=4)
)
# With a stated angle, it is not taken for a rotation that must be synthesised.
_PHASE = Cost(gates={Kind(Op.PHASE, 0, angle=math.pi): 1})
# Each layer of CNOTs is charged with one of one-qubit gates. Two gates share the last one.
_LAST_LAYER = Cost(lowered=LoweredDepth(cnot=Fraction(1, 2)))


def factors_cost(widths: Sequence[Count], kept: Count, is_complex: bool, form: Form) -> Cost:
    """A gate for a matrix with 2**kept singular values."""
    return _factors(widths, kept, is_complex, form) + _PHASE + _LAST_LAYER


def _factors(widths: Sequence[Count], kept: Count, is_complex: bool, form: Form) -> Cost:
    left, right = (_isometry(kept, width, is_complex) for width in widths)
    copy = Cost(1, {cost.CNOT: kept}, lowered=LoweredDepth(cnot=2)) if kept != 0 else Cost()
    if form == Form.SPECTRAL:
        return right + _ladder(2**kept).repeated(2 if is_complex else 1) + copy + copy + left
    weights = _isometry(0, kept, is_complex)
    if form == Form.MODULAR and kept != 0:
        return left + copy + _side_by_side(weights, right)
    return weights + copy + _side_by_side(left, right)


def _piece(cnots: Count, rotations: Count, layers: Count, lowered: Count) -> Cost:
    """Gates that take a moment for each CNOT and each layer of rotations."""
    gates = {cost.CNOT: cnots, cost.ROTATION: rotations}
    return Cost(cnots + layers, gates, layers, lowered=LoweredDepth(lowered, 0, layers))


def _side_by_side(first: Cost, second: Cost) -> Cost:
    return attrs.evolve(cost.combine(cost.maximum, first, second), gates=(first + second).gates)


def _ladder(rungs: Count, lacking: int = 0) -> Cost:
    return _piece(rungs - lacking, rungs, rungs, 2 * (rungs - lacking))


def _either(width: int, is_complex: bool) -> Cost:
    if is_complex:
        return _ladder(2**width)
    rungs = 2 ** (width - 2)
    # The second ladder runs one moment behind the first.
    return attrs.evolve(_piece(2 * rungs + 2, 2 * rungs, rungs, 2 * rungs + 3), depth=2 * rungs + 3)


def _tilt(width: int, is_complex: bool) -> Cost:
    return _ladder(2**width, 1) + _HADAMARDS + (Cost() if is_complex else _INTO_MAGIC_AND_BACK)


def _unitary(width: Count, is_complex: bool) -> Cost:
    """For real data, as it costs within the magic basis."""

    def node(rest: int) -> Cost:
        if is_complex:
            return _ladder(2**rest, 1).repeated(2) + _ladder(2**rest) + _HADAMARDS
        return _tilt(rest, False) + _either(rest, False).repeated(2)

    def summed(leaf: Count, narrow: Count, wide: Count) -> Count:
        # Each narrower level has four times the nodes, and a node's cost is linear in 2**rest.
        leaves, slope = 4 ** (width - 2), wide - narrow
        total = leaves * leaf + slope * (leaves - 2 ** (width - 2)) * Fraction(1, 2)
        total += (narrow - slope) * (leaves - 1) * Fraction(1, 3)
        return int(total) if isinstance(total, Fraction) else total

    leaf, each = (_piece(2, 14, 7, 4), 2) if is_complex else (_piece(0, 6, 3, 0), 1)
    return cost.choose(
        cost.is_at_least(width, 2),
        lambda: cost.combine(summed, leaf, node(2), node(3)),
        lambda: _piece(0, each, each, 0).repeated(width),
    )


def _within_magic(inputs: int, width: int, is_complex: bool) -> Cost:
    if inputs == width or width <= 2:
        return _unitary(width, is_complex)
    used = min(inputs + 1, width - 1)
    narrow = _unitary(inputs, is_complex) + _tilt(inputs, is_complex)
    narrow += _within_magic(inputs, used, is_complex) + _either(used, is_complex)
    return narrow + _within_magic(used, width - 1, is_complex)


def _isometry(inputs: Count, width: Count, is_complex: bool) -> Cost:
    if inputs == width:
        inside = _unitary(width, is_complex)
    elif not isinstance(inputs + width, int):
        # The steps have no closed form. This bounds them, by the number of entries.
        entries = 2 ** (inputs + width)
        cnots = entries - inputs - width - 1
        return _piece(cnots, 3 * entries, entries + width, 2 * cnots)
    elif inputs == 0 and width > 1:
        return _factors((width // 2, width - width // 2), width // 2, is_complex, Form.STATE)
    else:
        inside = _within_magic(inputs, width, is_complex)
    has_magic = not is_complex and cost.is_at_least(width, 2)
    return inside + cost.choose(has_magic, lambda: _INTO_MAGIC_AND_BACK, Cost)
