"""A QRAM query with few T gates."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.gate_table import NO_QUBIT
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.qram.lookup.layout import LookupLayout
from cirq_twotower.qram.lookup.products import Products
from cirq_twotower.qram.lookup.reader import Reader
from cirq_twotower.qram.lookup.terms import Terms
from cirq_twotower.qram.memory import MemoryGate


class Split(NamedTuple):
    """The choices that fix a lookup's qubits and gates; see `Terms` and `LookupLayout`."""

    low_bits: int
    one_hot: bool
    shares_sums: bool = False
    lanes: int = 1
    slots: int = 1


def as_max_ancillas(max_ancillas: int | None) -> int | None:
    """Checks a budget of ancillas."""
    return None if max_ancillas is None else check_integer(max_ancillas, "max_ancillas")


def _as_split(split: Sequence[Any] | None) -> Split | None:
    if split is None:
        return None
    if not isinstance(split, Sequence) or len(split) != len(Split._fields):
        raise ValueError(f"split is {split!r:.60}, but it must list {', '.join(Split._fields)}.")
    low_bits, one_hot, shares_sums, lanes, slots = split
    if not (isinstance(one_hot, bool) and isinstance(shares_sums, bool)):
        raise TypeError(f"split is {split!r:.60}, but one_hot and shares_sums must be booleans.")
    return Split(
        check_integer(low_bits, "split's low_bits"),
        one_hot,
        shares_sums,
        check_integer(lanes, "split's lanes", 1),
        check_integer(slots, "split's slots", 1),
    )


@attrs.frozen(eq=False)
class _SplitTable:
    """A table under one split."""

    split: Split
    terms: Terms
    high: Products
    low: Products
    layout: LookupLayout

    @classmethod
    def of(cls, packed: Array, word_size: int, split: Split) -> "_SplitTable":
        terms = Terms.of(packed, split.low_bits, split.one_hot)
        high, low = terms.high_products, terms.low_products
        has_constant = high[0] and (len(high) == 1 or not split.one_hot)
        layout = LookupLayout(
            word_size,
            sources=int(high.sum() - has_constant),
            pairs=int(low.sum()) // 2,
            lacks_first=bool(low[:1].any()) and not split.one_hot,
            shares_sums=split.shares_sums,
            lanes=split.lanes,
            slots=split.slots,
        )
        return cls(
            split, terms, Products.of(high, split.one_hot), Products.of(low, split.one_hot), layout
        )

    @property
    def num_ands(self) -> int:
        return self.high.num_ands + self.low.num_ands + self.terms.num_ands

    @property
    def num_ancillas(self) -> int:
        return self.high.num_ancillas + self.low.num_ancillas + self.layout.num_ancillas


@attrs.frozen(slots=False, repr=False, cache_hash=True)
class LookupGate(MemoryGate):
    """A QRAM query with few T gates: |i⟩|b⟩|0⟩ → |i⟩|b ⊕ words[i]⟩|0⟩, for every b.

    It computes products of the high address bits and of the low ones, and reads the table from
    those with CNOTs and one AND for every two low products and output bit. N dense words of t bits
    take about 4·√(2Nt) T gates and Nt/2 CNOTs. Zeros in the data, and words that are simple
    functions of their address, take fewer. Addresses past the data read 0.

    >>> words = np.random.default_rng(0).integers(0, 256, 256)
    >>> gate = ctt.LookupGate(words, word_size=8)
    >>> gate.num_qubits(), gate.num_ands
    (80, 62)
    >>> narrow = ctt.LookupGate(words, word_size=8, max_ancillas=25)
    >>> narrow.num_qubits(), narrow.num_ands
    (41, 86)

    Args:
        words: Integers from 0 to 2**word_size - 1.
        word_size: The qubits of the bus.
        max_ancillas: The qubit budget. The gate takes the split of the address with the fewest
            T gates that fits, and spends what is left on fewer CNOTs and less depth.
        split: What the gate chose, so that a stored gate keeps its qubits. Leave it out.

    Raises:
        TypeError: A word or a size is not an integer.
        ValueError: There are no words, one is negative or too wide, or no split fits in
            `max_ancillas`. The message then gives the least budget that works.

    Registers:
        `addr`, then `bus`, each with its most significant qubit first, and then the ancillas.

    References:
        Gidney, [Halving the cost of quantum addition](https://arxiv.org/abs/1709.06648), for the
        AND that takes 4 T gates and is undone with none.
    """

    max_ancillas: int | None = attrs.field(default=None, converter=as_max_ancillas)
    split: Split | None = attrs.field(default=None, converter=_as_split, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.split is None:
            object.__setattr__(self, "split", self._best_split())
        elif (
            self.split.low_bits > self.address_size
            or self.split.lanes > self.word_size
            or self.num_ancillas > self._budget
        ):
            raise ValueError(
                f"split is {tuple(self.split)}, which does not fit {self} with "
                f"max_ancillas={self.max_ancillas}. Leave it out, and the gate will choose."
            )

    @property
    @override
    def level(self) -> Level:
        return Level.QUERIES

    @property
    @override
    def symbol(self) -> str:
        return "Lookup"

    @functools.cached_property
    @override
    def num_ancillas(self) -> int:
        return self._table.num_ancillas

    @property
    def num_ands(self) -> int:
        """The AND gates, at 4 T gates each. No other gate of the lookup takes any."""
        return self._table.num_ands

    @property
    def _budget(self) -> float:
        return math.inf if self.max_ancillas is None else self.max_ancillas

    @functools.cached_property
    def _packed(self) -> Array:
        return np.packbits(self.bits(), axis=1)

    @functools.cached_property
    def _table(self) -> _SplitTable:
        assert self.split is not None
        return _SplitTable.of(self._packed, self.word_size, self.split)

    def _best_split(self) -> Split:
        best, least = None, math.inf
        for low_bits in range(self.address_size + 1):
            for one_hot in (False, True):
                table = _SplitTable.of(self._packed, self.word_size, Split(low_bits, one_hot))
                least = min(least, table.num_ancillas)
                if table.num_ancillas <= self._budget and (
                    best is None
                    or (table.num_ands, table.num_ancillas) < (best.num_ands, best.num_ancillas)
                ):
                    best = table
        if best is None:
            raise ValueError(
                f"max_ancillas is {self.max_ancillas}, but these words need at least {least}. "
                "Allow that many, or use BucketBrigadeQRAMGate with tree_bits=0, which needs one "
                "for each address bit."
            )
        layout = best.layout.widened(self._budget - best.num_ancillas + best.layout.num_ancillas)
        return best.split._replace(
            shares_sums=layout.shares_sums, lanes=layout.lanes, slots=layout.slots
        )

    def _size_when_open(self, level: Level) -> int:
        table, layout = self._table, self._table.layout
        sums = (self.word_size + layout.lanes) * (1 + 2 * layout.pairs) * (1 + layout.groups)
        return sums + 5 * table.num_ands + 4 * table.num_ancillas + self.word_size

    def _build(self, level: Level) -> Schedule:
        table, width = self._table, self.address_size
        high_bits, low_bits = np.split(np.arange(width), [width - table.split.low_bits])
        first = width + self.word_size
        high_gates, high = table.high.made(high_bits, first)
        low_gates, low = table.low.made(low_bits, high_gates.num_qubits)
        products = Schedule.of(
            low_gates.num_qubits,
            max(high_gates.depth, low_gates.depth),
            [high_gates.gates, low_gates.gates],
        )
        high = np.where(table.terms.high_products, high, NO_QUBIT)
        pairs = np.flatnonzero(table.terms.ands.any(axis=1))
        reader = Reader(table.layout, high, low, pairs, products.num_qubits)
        reading = reader.read(table.terms, np.arange(width, first))
        return Schedule.in_turn([products, reading, products.inverse()])
