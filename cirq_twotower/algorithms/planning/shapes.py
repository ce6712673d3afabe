"""Choosing the tree of nested towers, from the norms of the chain's parts."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from cirq_twotower.algorithms.planning.classical import PartialNorms
from cirq_twotower.analysis.counts.pricing import Pricer
from cirq_twotower.gates.role import Role
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.towers.amplified import LEAST_AMPLITUDE, AmplifiedCircuit
from cirq_twotower.towers.chain import Chain, Factor, divisor_of, flags_for, gate_for
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.rounds import certain_rounds, likely_rounds
from cirq_twotower.towers.staged import SequentialCircuit, sequential_encoding
from cirq_twotower.towers.two_tower import TwoTower

# A tower is tried on these numbers of blocks, and on as many as have about these lengths.
_COUNTS, _LENGTHS = (3, 5, 7), (3, 5, 7, 9, 13, 17, 25, 33, 65)
# A block that succeeds with this amplitude may be cheaper as it is, since one round triples it.
_NEARLY_CERTAIN = math.log2(0.9)
# How closely a factor's divisor in a sequential circuit is worked out.
_TOLERANCE = 1e-3


class Shape(NamedTuple):
    """A circuit for some neighbouring factors.

    Attributes:
        figure: Its estimated cost, rounds included.
        length: The factors.
        kind: "factor" is a single one as it is. The parts of "towers" are shapes too.
        width: Its flags and its two registers, in qubits.
        log_scale: The base-2 logarithm of its subnormalization.
        parts: Those of towers.
        start: The factor that a sequential circuit prepares.
        norm: Its product's norm, if it is amplified.
    """

    figure: float
    length: int
    kind: Literal["factor", "towers", "sequential"]
    width: int
    log_scale: float
    parts: Sequence["Shape"] = ()
    start: int = 0
    norm: Scaled | None = None

    @property
    def is_flat(self) -> bool:
        """Whether it holds no block."""
        return all(part.kind == "factor" for part in self.parts)


class _Entry(NamedTuple):
    """What one factor costs and is divided by, as a state and in a sequential circuit."""

    state_figure: float
    log_state_scale: float
    step_figure: float
    log_step_scale: float
    flags: int


class ShapeSearch:
    """Finds the cheapest tree by trying even splits of every part, and equal parts only once."""

    def __init__(self, chain: Chain, loader: Loader, pricer: Pricer) -> None:
        self._widths, self._pricer, self._norms = chain.widths, pricer, PartialNorms(chain)
        entry_of = functools.cache(lambda factor: _entry_of(factor, loader, pricer))
        self._entries = list(map(entry_of, chain.factors))
        # Running sums, so that a sequential block of any length is priced at once.
        self._step_figures, self._log_step_scales = (
            [0.0, *itertools.accumulate(getattr(entry, name) for entry in self._entries)]
            for name in ("step_figure", "log_step_scale")
        )
        self._factors = list(map(self._factor, range(len(self._entries))))
        self._known: dict[tuple[bytes, int], tuple[Shape, Shape]] = {}
        self._reflection = functools.cache(self._price_reflection)

    def shapes(self) -> Iterator[Shape]:
        """The cheapest tower of blocks, then ever narrower ones, of longer sequential blocks."""
        seen = set[tuple[float, int]]()
        for shape in map(self._root, shortest_blocks(len(self._entries))):
            if shape.figure < math.inf and (shape.figure, shape.width) not in seen:
                seen.add((shape.figure, shape.width))
                yield shape

    def _root(self, shortest: int) -> Shape:
        length = len(self._entries)
        log_norm = self._norms.log_of(0, length)
        runs = list(self._runs(0, length, shortest))
        if towers := [run for run in runs if run.kind == "towers"]:
            runs = towers
        elif shortest > length:  # The narrowest circuit of all has a single side.
            runs = [run for run in runs if run.start in (0, length - 1)]
        costs = [self._with_rounds(run, log_norm, is_certain=False) for run in runs]
        best = runs[costs.index(min(costs))]._replace(figure=min(costs))
        return best if best.kind == "towers" else best._replace(kind="towers", parts=[best])

    def _blocks(self, start: int, stop: int, shortest: int) -> tuple[Shape, Shape]:
        """The cheapest block that cannot fail, and the cheapest that hardly ever does."""
        key = self._norms.key(start, stop), shortest
        if key not in self._known:
            self._known[key] = self._find_blocks(start, stop, shortest)
        return self._known[key]

    def _find_blocks(self, start: int, stop: int, shortest: int) -> tuple[Shape, Shape]:
        if stop - start == 1:
            return (self._factors[start],) * 2
        log_norm, runs = self._norms.log_of(start, stop), list(self._runs(start, stop, shortest))
        costs = [self._with_rounds(run, log_norm, is_certain=True) for run in runs]
        run = runs[costs.index(min(costs))]
        certain = run._replace(
            figure=min(costs),
            width=run.width + 1,
            log_scale=log_norm,
            norm=self._norms.of(start, stop),
        )
        likely = (run for run in runs if log_norm - run.log_scale >= _NEARLY_CERTAIN)
        return certain, min([*likely, certain], key=lambda shape: shape.figure)

    def _factor(self, position: int) -> Shape:
        entry = self._entries[position]
        width = sum(self._widths[position : position + 2]) + entry.flags
        return Shape(entry.state_figure, 1, "factor", width, entry.log_state_scale)

    def _runs(self, start: int, stop: int, shortest: int) -> Iterator[Shape]:
        """The circuits for these factors, without rounds."""
        length = stop - start
        if shortest == 1:
            yield self._towers(self._factors[start:stop], start)
        for first in dict.fromkeys(((length - 1) // 2, 0, length - 1)):
            yield self._sequential(start, stop, first)
        counts = {*_COUNTS, *(length // each | 1 for each in _LENGTHS)}
        for count in sorted(c for c in counts if 3 <= c < length and length // c >= shortest):
            cuts = [start + length * k // count for k in range(count + 1)]
            pairs = [self._blocks(*span, shortest) for span in itertools.pairwise(cuts)]
            certain, likely = zip(*pairs, strict=True)
            yield self._towers(certain, start)
            if any(first is not second for first, second in pairs):
                yield self._towers(likely, start)

    def _towers(self, parts: Sequence[Shape], start: int) -> Shape:
        figures = [part.figure for part in parts]
        figure = sum(figures)
        if self._pricer.is_depth:
            figure = max(figures[::2]) + max(figures[1::2], default=0)
        *joints, stop = itertools.accumulate((part.length for part in parts), initial=start)
        width = sum(part.width for part in parts) - sum(self._widths[k] for k in joints[1:])
        return Shape(figure, stop - start, "towers", width, sum(p.log_scale for p in parts), parts)

    def _sequential(self, start: int, stop: int, first: int) -> Shape:
        middle, figures, scales = start + first, self._step_figures, self._log_step_scales
        entry, spans = self._entries[middle], ((start, middle), (middle + 1, stop))
        sides = figures[middle] - figures[start], figures[stop] - figures[middle + 1]
        steps = max(sides) if self._pricer.is_depth else sum(sides)
        register = max(self._widths[start : stop + 1])
        width = sum(
            2 * register + 1 + (j - i).bit_length() if j > i else register for i, j in spans
        )
        log_scale = entry.log_state_scale + sum(scales[j] - scales[i] for i, j in spans)
        return Shape(
            entry.state_figure + steps, stop - start, "sequential", width, log_scale, start=first
        )

    def _with_rounds(self, run: Shape, log_norm: float, *, is_certain: bool) -> float:
        amplitude = 2 ** min(log_norm - run.log_scale, 0) if log_norm > -math.inf else 0
        if amplitude < 2 * LEAST_AMPLITUDE or run.figure == math.inf:
            return math.inf
        rounds = certain_rounds(amplitude) if is_certain else likely_rounds(amplitude)
        reflection = self._reflection(run.width.bit_length())
        if not self._pricer.is_depth:
            reflection *= run.width / 2 ** run.width.bit_length()
        return run.figure + 2 * rounds * (run.figure + reflection)

    def _price_reflection(self, bits: int) -> float:
        return float(self._pricer.of_reflection(2**bits).figure)


def shortest_blocks(length: int) -> list[int]:
    """The least lengths of block to try, to save ever more qubits. The last exceeds the chain."""
    return [1, *(2**k for k in range(2, (length // 3).bit_length())), max(length, 2), length + 2]


def _entry_of(factor: Factor, loader: Loader, pricer: Pricer) -> _Entry:
    step = sequential_encoding(Chain.of_factors([factor]), loader, _TOLERANCE)
    moments: dict[int, float] = {}
    state = pricer.of_gate(gate_for(factor, Role.PREPARE, loader), loader)
    prices = [(call.moment, pricer.of_gate(call.gate, loader)) for call in step.calls]
    for moment, price in prices:
        if state is None or price is None:
            raise JobTooLargeError(f"A factor's gates are too large for memory with {loader!r}.")
        moments[moment] = max(moments.get(moment, 0), price.figure)
    assert state is not None
    counter = pricer.of_reflection(max(factor.widths) + 3).figure
    return _Entry(
        float(state.figure),
        divisor_of(factor, Role.PREPARE).log2(),
        float(sum(moments.values()) + counter),
        step.scale.log2(),
        flags_for(factor, Role.PREPARE),
    )


class NestedTower(TwoTower):
    """What `nest` returns: a `TwoTower` whose factors are amplified blocks.

    >>> nested = ctt.nest(np.random.default_rng(0).normal(size=(27, 4, 4)))
    >>> len(nested.circuit()), len(nested.matrices), nested.tower_calls
    (2, 5, 0)

    Args:
        matrices: The blocks, as for `TwoTower`.
        loader: As for `TwoTower`.
        registers: As for `TwoTower`.
        ancillas: As for `TwoTower`.
    """

    measurements: Sequence[tuple[ProductCircuit, int]] = ()
    """Each circuit whose norm was measured, with its runs forwards and backwards."""

    @property
    def tower_calls(self) -> int:
        """The runs of blocks that measuring their norms took. Computed norms take none."""
        return sum(calls for _, calls in self.measurements)


def build(shape: Shape, chain: Chain, loader: Loader) -> NestedTower:
    """The circuit of a shape. Equal blocks are one object."""
    circuits: dict[int, ProductCircuit] = {}

    def factors_of(parts: Sequence[Shape], start: int) -> list[Any]:
        starts = itertools.accumulate((part.length for part in parts), initial=start)
        return [block(part, first) for part, first in zip(parts, starts, strict=False)]

    def block(part: Shape, start: int) -> Factor:
        if part.kind == "factor":
            return chain.factors[start]
        if id(part) not in circuits:
            run: ProductCircuit
            if part.kind == "towers":
                run = TwoTower(factors_of(part.parts, start), loader)
            else:
                run = SequentialCircuit(
                    chain.factors[start : start + part.length], loader, part.start
                )
            circuits[id(part)] = run if part.norm is None else AmplifiedCircuit(run, part.norm)
        return Nested(circuits[id(part)])

    blocks: Any = Chain(tuple(factors_of(shape.parts, 0)), chain.product_shape)
    return NestedTower(blocks, loader)
