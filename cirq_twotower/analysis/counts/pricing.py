"""What a circuit's calls will cost with a loader, from formulas, before any gate is built."""

import collections
import functools
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import attrs
import cirq

from cirq_twotower.analysis.counts import formula_rules
from cirq_twotower.analysis.counts.tally import LoweredFigures, Tally
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.gates.reflection import ReflectionGate
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.compact import CompactTreeLoader
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.moments.scheduled_gate import ScheduledGate, forward_of
from cirq_twotower.towers.nested import ProductGate
from cirq_twotower.towers.wiring import Wiring

ANY_LOADER = CompactTreeLoader(tree_bits=0)
"""Stands in until a loader is chosen. It takes a matrix of any size, and works nothing out."""

# Counting takes as long for a call as for this many elementary gates.
_WORK_PER_CALL = 5000
# An amplified block takes about as long to count as this many of its runs, whatever its rounds.
_VISITS = 2


class Price(NamedTuple):
    """What some gates are expected to cost.

    Attributes:
        figure: The lowered figure that is priced.
        ancillas: Their ancillas.
        added_qubits: A lower bound on the qubits that lowering adds.
        work: About how long counting them takes, in elementary gates.
    """

    figure: int
    ancillas: int
    added_qubits: int
    work: int


class Pricer:
    """Estimates one lowered figure. It prices each kind of gate once, for all circuits.

    Each method takes a loader, which replaces `ANY_LOADER`, and gives None if a gate is too large
    for memory with it.
    """

    def __init__(self, figure: str, accuracy: float) -> None:
        self._figure, self._accuracy = figure, accuracy
        self._kinds: dict[Hashable, int] = {}
        self._examples: list[cirq.Gate] = []
        self._kind = functools.cache(self._kind_of)
        self._moments = functools.cache(self._moments_of)
        self._price = functools.cache(self._price_of)

    @property
    def is_depth(self) -> bool:
        """Whether gates side by side cost what the dearest does, and not their sum."""
        return self._figure.endswith("depth")

    def of_run(self, wiring: Wiring, loader: Loader) -> Price | None:
        """One run of a circuit."""
        figure, ancillas, added, work = 0, 0, 0, 0
        blocks: dict[int, int] = {}  # A count recalls a nested block that it has met before.
        for moment, times in self._moments(wiring).items():
            prices = [(price, n) for kind, n in moment if (price := self._price(kind, loader))]
            if len(prices) < len(moment):
                return None
            if self.is_depth:
                figure += times * max(price.figure for price, _ in prices)
            else:
                figure += times * sum(n * price.figure for price, n in prices)
            ancillas = max(ancillas, sum(n * price.ancillas for price, n in prices))
            added = max(added, *(price.added_qubits for price, _ in prices))
            for (kind, _), (price, n) in zip(moment, prices, strict=True):
                is_block = isinstance(self._examples[kind], ProductGate)
                work += times * n * (_WORK_PER_CALL + (0 if is_block else price.work))
                blocks |= {kind: price.work} if is_block else {}
        return Price(figure, ancillas, added, work + sum(blocks.values()))

    def of_gate(self, gate: cirq.Gate, loader: Loader) -> Price | None:
        """One gate."""
        return self._price(self._kind(gate), loader)

    def of_reflection(self, width: int) -> Price:
        """A reflection over that many qubits."""
        return self._as_price(_reflection_figures(width, self._accuracy))

    def of_rounds(self, run: int, rounds: int, reflected: Iterable[int]) -> int:
        """The figure of a run and its rounds, whose reflections have these widths."""
        if not rounds:
            return run
        return run + rounds * (2 * run + sum(self.of_reflection(w).figure for w in reflected))

    def _moments_of(self, wiring: Wiring) -> collections.Counter[frozenset[tuple[int, int]]]:
        """Each moment as its kinds of gate with their numbers, and how many moments are alike."""
        moments = collections.defaultdict[int, collections.Counter[int]](collections.Counter)
        for call in wiring.calls:
            moments[call.moment][self._kind(call.gate)] += 1
        return collections.Counter(frozenset(kinds.items()) for kinds in moments.values())

    def _kind_of(self, gate: cirq.Gate) -> int:
        gate = forward_of(gate)
        key: Hashable = gate
        if isinstance(gate, MatrixGate):
            key = self._key_of(gate)
        elif not isinstance(gate, ScheduledGate):  # A counter's steps differ only in their values.
            key = type(gate), gate.num_qubits()
        if key not in self._kinds:
            self._kinds[key] = len(self._examples)
            self._examples.append(gate)
        return self._kinds[key]

    def _key_of(self, gate: MatrixGate) -> Hashable:
        return gate.cost_key, gate.loader

    def _price_of(self, kind: int, loader: Loader) -> Price | None:
        gate = self._examples[kind]
        if isinstance(gate, MatrixGate):
            return self._price_loaded(gate, loader if gate.loader == ANY_LOADER else gate.loader)
        if not isinstance(gate, ProductGate):
            return self._as_price(_lowered_figures(gate, self._accuracy))
        if (run := self.of_run(wiring := gate.product.wiring, loader)) is None or not gate.rounds:
            return run
        reflected = len(wiring.flags) + 1, wiring.num_data + 1
        added = max(run.added_qubits, self.of_reflection(reflected[1]).added_qubits)
        figure = self.of_rounds(run.figure, gate.rounds, reflected)
        return Price(figure, run.ancillas, added, run.work * _VISITS)

    def _price_loaded(self, example: MatrixGate, loader: Loader) -> Price | None:
        try:
            gate = attrs.evolve(example, loader=loader)
        except JobTooLargeError:
            return None
        stated = formula_rules.with_lowered_depths(gate.loading_cost, self._accuracy)
        assert stated.lowered is not None
        depths = {"cnot_depth": stated.lowered.cnot, "t_depth": stated.lowered.t}
        if (figure := depths.get(self._figure)) is None:
            figure = formula_rules.lowered_count(stated, self._figure, self._accuracy)
        added = formula_rules.added_qubits(stated, self._accuracy)
        return Price(max(round(float(figure)), 0), gate.num_ancillas, added, int(stated.num_gates))

    def _as_price(self, counted: LoweredFigures) -> Price:
        return Price(getattr(counted, self._figure), 0, counted.added_qubits, counted.cnot_count)


@functools.lru_cache(maxsize=4096)
def _reflection_figures(width: int, accuracy: float) -> LoweredFigures:
    return _lowered_figures(ReflectionGate(width), accuracy)


def _lowered_figures(gate: cirq.Gate, accuracy: float) -> LoweredFigures:
    tally = Tally(accuracy)
    tally.add_gate(gate, tally.new_wires(gate.num_qubits()).tolist())
    if not tally.is_lowered:
        raise ValueError(
            f"The factor {gate} holds a gate that cannot be lowered to CNOTs, so it has no "
            "cost to weigh. Give that gate a decomposition, or replace it by its matrix."
        )
    return tally.figures()
