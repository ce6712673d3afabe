"""What a schedule will cost, in arithmetic that works on integers and SymPy expressions alike."""

import functools
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import attrs
import sympy

from cirq_twotower.moments.gate_table import Op, Promise

# An int or a SymPy expression. Integers never touch SymPy, which is far slower.
Count: TypeAlias = Any


class Kind(NamedTuple):
    """Elementary gates that cost the same once they are lowered.

    Attributes:
        op: Their operation.
        controls: The number of their controls.
        promise: Their promise.
        angle: Their angle if it is a known one, or None if it must be synthesised.
        density: The share of them that typical dense data keeps.
    """

    op: Op
    controls: int
    promise: Promise = Promise.NONE
    angle: float | None = None
    density: Fraction = Fraction(1)


X = Kind(Op.X, 0)
CNOT = Kind(Op.X, 1)
TOFFOLI = Kind(Op.X, 2)
AND = Kind(Op.X, 2, Promise.AND)
UNAND = Kind(Op.X, 2, Promise.UNAND)
SWAP = Kind(Op.SWAP, 0)
CSWAP = Kind(Op.SWAP, 1)
ROUTING_SWAP = Kind(Op.SWAP, 1, Promise.ROUTING)
ROTATION = Kind(Op.RY, 0)
CONTROLLED_ROTATION = Kind(Op.RY, 1)
PHASE = Kind(Op.PHASE, 0)
# A CNOT that is there only where the memory stores a 1.
STORED_BIT = Kind(Op.X, 1, density=Fraction(1, 2))


@attrs.frozen
class LoweredDepth:
    """The longest paths through a lowered schedule, for typical dense data.

    >>> step = ctt.Cost(depth=1, gates={(ctt.Op.X, 1): 1}, lowered=ctt.LoweredDepth(cnot=1))
    >>> step.repeated(3).lowered.cnot
    3

    Lowered gates overlap in too many ways to add up, so these are fitted to counts, and tested
    against them. They may be fractions.

    Attributes:
        cnot: In CNOTs and one-qubit gates, as in `Resources.cnot_depth`.
        t: The T gates on the path that has most, apart from those of synthesised rotations.
        rotations: The synthesised rotations on that path. A controlled rotation makes two.
    """

    cnot: Count = 0
    t: Count = 0
    rotations: Count = 0


def _as_gates(gates: Mapping[Any, Count]) -> Mapping[Kind, Count]:
    return {Kind(*kind): count for kind, count in gates.items()}


@attrs.frozen
class Cost:
    """The cost of a schedule. Adding two costs runs them one after the other.

    >>> step = ctt.Cost(depth=2, gates={(ctt.Op.RY, 0): 1, (ctt.Op.X, 1): 1}, rotation_layers=1)
    >>> step.repeated(sympy.Symbol("n")).num_gates, (step + step).depth
    (2*n, 4)

    Attributes:
        depth: Its moments, exactly.
        gates: Upper bounds on its elementary gates, by `Kind` or by a pair of an operation and a
            number of controls. Rz counts as Ry.
        rotation_layers: The most rotations that any path through it meets.
        queries: Its QRAM queries, exactly.
        oracles: Those of the queries that stay single gates.
        lowered: Its depths once lowered. If they are not stated, for it or for any part that
            takes a moment, the formulas charge each moment for the slowest kind of gate.
    """

    depth: Count = 0
    gates: Mapping[Kind, Count] = attrs.field(factory=dict, converter=_as_gates)
    rotation_layers: Count = 0
    queries: Count = 0
    oracles: Count = 0
    lowered: LoweredDepth | None = attrs.Factory(
        lambda self: LoweredDepth() if self.depth == 0 else None, takes_self=True
    )

    @property
    def num_gates(self) -> Count:
        """An upper bound on all gates."""
        return sum(self.gates.values()) + self.oracles

    def __add__(self, other: "Cost") -> "Cost":
        return combine(lambda a, b: a + b, self, other)

    def repeated(self, times: Count) -> "Cost":
        """The cost of running the schedule that many times.

        Args:
            times: An integer or a SymPy expression.

        Returns:
            Every figure, multiplied by it.
        """
        return combine(lambda count: times * count, self)


def combine(function: Callable[..., Count], *costs: Cost) -> Cost:
    """Applies `function` to the costs figure by figure."""
    kinds = dict.fromkeys(kind for cost in costs for kind in cost.gates)
    stated = [attrs.astuple(cost.lowered, recurse=False) for cost in costs if cost.lowered]
    return Cost(
        gates={kind: function(*(cost.gates.get(kind, 0) for cost in costs)) for kind in kinds},
        lowered=LoweredDepth(*map(function, *stated)) if len(stated) == len(costs) else None,
        **{
            name: function(*(getattr(cost, name) for cost in costs))
            for name in ("depth", "rotation_layers", "queries", "oracles")
        },
    )


def is_at_least(value: Count, least: Count) -> Any:
    """`value >= least`, decided wherever SymPy's assumptions allow."""
    return value - least >= 0


def choose(condition: Any, then: Callable[[], Cost], otherwise: Callable[[], Cost]) -> Cost:
    """One of two costs, or a piecewise one if the condition is still open."""
    if condition in (True, False):
        return then() if condition else otherwise()
    return combine(functools.partial(where, condition), then(), otherwise())


def where(condition: Any, then: Count, otherwise: Count) -> Count:
    """One of two counts, or a piecewise one if the condition is still open."""
    if condition in (True, False):
        return then if condition else otherwise
    return sympy.Piecewise((then, condition), (otherwise, True))


def maximum(*counts: Count) -> Count:
    """The largest of the counts."""
    is_number = all(isinstance(count, int | Fraction) for count in counts)
    return max(counts) if is_number else sympy.Max(*counts)


def minimum(*counts: Count) -> Count:
    """The smallest of the counts."""
    is_number = all(isinstance(count, int | Fraction) for count in counts)
    return min(counts) if is_number else sympy.Min(*counts)


def sum_over_levels(cost_at: Callable[[Count], Cost], levels: Count, regular_from: int) -> Cost:
    """The sum of `cost_at(level)` over 0 … levels - 1, in closed form if `levels` is symbolic.

    From `regular_from` on, `cost_at` must follow a single formula.
    """
    if isinstance(levels, int):
        return sum(map(cost_at, range(levels)), Cost())
    total = Cost()
    for level in range(regular_from):
        total += choose(is_at_least(levels, level + 1), functools.partial(cost_at, level), Cost)
    step = sympy.Dummy("step", integer=True, nonnegative=True)

    def summed(term: Count) -> Count:
        closed_form = _closed_form(sympy.sympify(term).xreplace({step: _STEP}))
        return closed_form.subs(_STEPS, maximum(levels - regular_from, 0))

    return total + combine(summed, cost_at(regular_from + step))


_STEP, _STEPS = sympy.symbols("step steps", cls=sympy.Dummy, integer=True, nonnegative=True)


@functools.lru_cache(maxsize=1024)
def _closed_form(term: Any) -> Any:
    """SymPy is slow to sum, and a loader's few terms come up again and again."""
    return sympy.summation(sympy.expand(term), (_STEP, 0, _STEPS - 1))
