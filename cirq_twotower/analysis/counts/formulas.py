"""A circuit's resources as SymPy expressions, for sizes that can only be planned."""

import bisect
import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import sympy
from sympy.codegen.cfunctions import log2

from cirq_twotower.analysis.counts import formula_rules
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.analysis.counts.tally import kind_name
from cirq_twotower.arguments import check_integer
from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER, loading_ancillas, loading_cost
from cirq_twotower.loaders.loader import Form, Loader, check_loader
from cirq_twotower.lowering.angles import (
    DEFAULT_ROTATION_ACCURACY,
    check_accuracy,
    t_gates_per_rotation,
)
from cirq_twotower.matrices.checking import qubits_for
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count, LoweredDepth


class _Factor(NamedTuple):
    """One matrix's gate, and by how much its MSP is deeper than its SP, if the loader says."""

    cost: Cost
    ancillas: Count
    added_qubits: int
    deeper: Cost | None = None


@attrs.frozen
class _Totals:
    """A circuit's cost, and apart from that its X gates with many controls, as they are lowered."""

    data_qubits: Count
    ancillas: Count
    added_qubits: Count
    cost: Cost
    wide_gates: Count = 0
    wide_cost: Cost = attrs.Factory(Cost)


def resource_formulas(
    size: Count | Iterable[Count],
    length: Count | None = None,
    loader: Loader = DEFAULT_LOADER,
    *,
    is_complex: bool = False,
    stage_size: Count | None = None,
    rotation_accuracy: float = DEFAULT_ROTATION_ACCURACY,
) -> Resources:
    """The resources of a chain that is given by its shapes alone.

    Qubits, depth and queries are exact, and the numbers of gates are upper bounds. The CNOT and T
    figures are estimates for dense data, within 15% of `count_resources` for this package's
    loaders at a precision of 4 bits or more. A symbolic size or length stands for 2 or more.
    With `SchmidtLoader` the depth is an estimate too, and for symbols all are looser.

    >>> N, K = sympy.symbols("N K")
    >>> formulas = ctt.resource_formulas(N, K, ctt.PipelinedLoader())
    >>> formulas.depth
    36*ceiling(log2(N)) - 14
    >>> formulas.subs({N: 2**20, K: 10**6}).qubits
    1374389534738500020
    >>> ctt.resource_formulas([3, 100, 20, 1], loader=ctt.PipelinedLoader()).depth
    175

    Args:
        size: N for a chain of N×N matrices, or the list of all K + 1 dimensions.
        length: K, which a list of dimensions does not need.
        loader: Its precision may be a symbol too.
        is_complex: Whether the matrices are.
        stage_size: Describes a `ChainBlockEncoding` of N×N matrices with this stage size, and not
            a `TwoTower`. Pass K for a single stage.
        rotation_accuracy: The error allowed to each rotation in the Clifford+T model.

    Returns:
        SymPy expressions, which print as a table.

    Raises:
        TypeError: A size is neither an integer nor a symbol, or `loader` is no `Loader`.
        ValueError: A size is below 1, the arguments disagree, or `rotation_accuracy` is not
            between 0 and 1.
    """
    check_loader(loader)
    accuracy = check_accuracy(rotation_accuracy)
    stand_ins: dict[Count, Count] = {}

    def factor_on(row: Count, column: Count, form: Form = Form.STATE) -> _Factor:
        if loader.factorises:
            whole = loader._matrix_cost((row, column), is_complex, form)
        else:
            whole = loading_cost(loader, row + column, is_complex)
        whole = formula_rules.with_lowered_depths(whole, accuracy)
        added = formula_rules.added_qubits(whole, accuracy)
        return _Factor(whole, loading_ancillas(loader, row + column), added)

    if isinstance(size, Iterable):
        widths = [_width(p, f"size[{k}]", stand_ins) for k, p in enumerate(size)]
        if len(widths) < 2 or length not in (None, len(widths) - 1):
            raise ValueError(
                f"size lists {len(widths)} dimensions and length is {length!r}, but K ≥ 1 "
                "matrices have K + 1 dimensions. List them all, and leave out length."
            )
        if stage_size is not None:
            raise ValueError("stage_size needs a single size N. Use count_resources instead.")
        pairs: list[tuple[Count, ...]] = list(itertools.pairwise(widths))
        if len(pairs) % 2 == 0:
            pairs[-1] += (Form.MODULAR,)
        totals = _unequal_towers(widths, pairs, {pair: factor_on(*pair) for pair in set(pairs)})
    else:
        width, length = _width(size, "size", stand_ins), _as_count(length, "length")
        factor = factor_on(width, width)
        if loader.factorises:
            deeper = factor_on(width, width, Form.MODULAR).cost + factor.cost.repeated(-1)
            factor = factor._replace(deeper=deeper)
        if stage_size is None:
            totals = _towers(width, length, factor)
        else:
            totals = _stages(width, length, factor, _as_count(stage_size, "stage_size"))
    return _resources(totals, accuracy, stand_ins)


def _as_count(value: Count, name: str) -> Count:
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    return check_integer(value, name, 1)


def _width(size: Count, name: str, stand_ins: dict[Count, Count]) -> Count:
    size = _as_count(size, name)
    if isinstance(size, int):
        return qubits_for(size)
    # Written as one more than a natural number, a width lets SymPy settle the loaders' cases.
    if size not in stand_ins:
        stand_ins[size] = sympy.Dummy(integer=True, nonnegative=True)
    return stand_ins[size] + 1


def _divided_up(count: Count, parts: Count) -> Count:
    return sympy.ceiling(sympy.sympify(count) / parts)


def _as_deep_as(own: Cost, other: Cost) -> Cost:
    """One cost's gates and queries, at the other's depths."""
    return attrs.evolve(other, gates=own.gates, queries=own.queries, oracles=own.oracles)


def _in_layers(factor: Cost, count: Count, layers: Count) -> Cost:
    """That many equal gates, in layers of gates side by side."""
    return _as_deep_as(factor.repeated(count), factor.repeated(layers))


def _deepest(costs: Iterable[Cost]) -> Cost:
    return cost.combine(cost.maximum, *(attrs.evolve(c, gates={}) for c in costs))


def _towers(width: Count, length: Count, factor: _Factor) -> _Totals:
    total, abreast = (
        _in_layers(factor.cost, length, 1 if length == 1 else 2),
        _divided_up(length, 2),
    )
    if factor.deeper and not (isinstance(length, int) and length % 2):
        total += factor.deeper
    return _Totals(
        (length + 1) * width, abreast * factor.ancillas, abreast * factor.added_qubits, total
    )


def _unequal_towers(
    widths: Sequence[Count], pairs: Sequence[Count], factors: dict[Count, _Factor]
) -> _Totals:
    """`pairs` names the shape of each matrix's gate, and `factors` has the gate for each."""
    total, ancillas, added = Cost(), [], []
    for tower in filter(None, map(collections.Counter, (pairs[0::2], pairs[1::2]))):
        gates = sum((factors[pair].cost.repeated(n) for pair, n in tower.items()), Cost())
        total += _as_deep_as(gates, _deepest(factors[pair].cost for pair in tower))
        ancillas.append(sum(n * factors[pair].ancillas for pair, n in tower.items()))
        added.append(sum(n * factors[pair].added_qubits for pair, n in tower.items()))
    if all(isinstance(count, int) for count in (*widths, *ancillas)):
        # Once lowered, a gate waits only for those that it shares a qubit with.
        links = _links(widths, [factors[pair].ancillas for pair in pairs])
        paths = {(pairs[first], pairs[second]) for first, second in links}
        costs = [factors[first].cost + factors[second].cost for first, second in paths]
        longest = _deepest([*costs, *(factor.cost for factor in factors.values())])
        total = attrs.evolve(total, lowered=longest.lowered)
    return _Totals(sum(widths), cost.maximum(*ancillas), cost.maximum(*added), total)


def _links(widths: Sequence[int], ancillas: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The positions of two gates, one of each tower, that share a register or an ancilla."""
    yield from ((k - 1, k) for k in range(1, len(ancillas)) if widths[k])
    ends = list(itertools.accumulate(ancillas[0::2]))
    spans = itertools.pairwise(itertools.accumulate(ancillas[1::2], initial=0))
    for second, (start, stop) in enumerate(spans):
        if start < stop:
            last = min(bisect.bisect_left(ends, stop), len(ends) - 1)
            for first in range(bisect.bisect_right(ends, start), last + 1):
                yield 2 * first, 2 * second + 1


def _stages(width: Count, length: Count, factor: _Factor, size: Count) -> _Totals:
    def layers(factors: Count) -> Count:
        """A symbolic length stands for 2 or more, which SymPy does not know."""
        return 2 if factors == length != 1 else sympy.Min(factors, 2)

    size = length if size == length else 1 if size == 1 else sympy.Min(size, length)
    stages = _divided_up(length, size)
    counter, abreast = sympy.ceiling(log2(stages)), _divided_up(size, 2)
    last = length if stages == 1 else length - (stages - 1) * size
    total = _in_layers(factor.cost, length, (stages - 1) * layers(size) + layers(last))
    total += Cost(gates={cost.X: counter})
    if width != 0:
        total += Cost(1, {cost.SWAP: width}, lowered=LoweredDepth(cnot=3)).repeated(stages)
    if factor.deeper:  # A stage of an odd number of factors has an MSP.
        total += factor.deeper.repeated((stages - 1) * (size % 2) + last % 2)
    elif width != 0 and factor.ancillas == 0:
        # SP starts two rotations side by side. A stage of one factor is an MSP, which cannot.
        alone = cost.where(cost.is_at_least(size, 2), 0, stages)
        total += Cost(lowered=LoweredDepth(rotations=alone))
    totals = _Totals(
        (size + 1) * width + counter,
        abreast * factor.ancillas,
        abreast * factor.added_qubits,
        total,
    )
    if stages == 1:
        return totals
    step, added = formula_rules.wide_flip(size * width + counter - 1)
    return attrs.evolve(
        totals,
        added_qubits=totals.added_qubits + cost.minimum(stages - 1, 1) * added,
        wide_gates=stages - 1,
        wide_cost=step.repeated(stages - 1),
    )


def _resources(totals: _Totals, accuracy: float, stand_ins: dict[Count, Count]) -> Resources:
    widths = {dummy: sympy.ceiling(log2(size)) - 1 for size, dummy in stand_ins.items()}

    def tidy(count: Count) -> Count:
        return sympy.expand(sympy.sympify(count).xreplace(widths), power_exp=False)

    def estimate(count: Count) -> Count:
        count = tidy(count)
        is_whole = all(number.is_Integer for number in count.atoms(sympy.Rational))
        return count if is_whole else sympy.ceiling(count, evaluate=count.is_number)

    by_kind: dict[str, Count] = collections.defaultdict(int)
    for kind, count in totals.cost.gates.items():
        by_kind[kind_name(kind.op, kind.controls)] += count
    by_kind |= {"QRAM": totals.cost.oracles, "X with many controls": totals.wide_gates}
    everything = totals.cost + totals.wide_cost
    depths = everything.lowered
    assert depths is not None
    return Resources(
        qubits=tidy(totals.data_qubits + totals.ancillas),
        ancillas=tidy(totals.ancillas),
        added_qubits=tidy(totals.added_qubits),
        depth=tidy(totals.cost.depth + totals.wide_gates),
        gates=tidy(totals.cost.num_gates + totals.wide_gates),
        gates_by_kind={name: tidy(count) for name, count in by_kind.items() if count != 0},
        queries=tidy(totals.cost.queries),
        cnot_depth=estimate(depths.cnot),
        t_depth=estimate(depths.t + t_gates_per_rotation(accuracy) * depths.rotations),
        rotation_accuracy=accuracy,
        **{
            figure: estimate(formula_rules.lowered_count(everything, figure, accuracy))
            for figure in ("cnot_count", "one_qubit_count", "t_count")
        },
    )
