"""A QRAM built from gates."""

import functools
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count, LoweredDepth, choose, is_at_least
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.qram import tree_reader
from cirq_twotower.qram.memory import MemoryGate
from cirq_twotower.qram.page_walk import walk_cost, walk_pages

# A page of this many levels writes straight onto the bus. So does a lone root, in any reader.
_DIRECT_LEVELS = range(2, 6)


def as_tree_bits(tree_bits: int | None) -> int | None:
    """Checks a limit on the levels of the tree."""
    return None if tree_bits is None else check_integer(tree_bits, "tree_bits")


@attrs.frozen(slots=False, repr=False, cache_hash=True)
class BucketBrigadeQRAMGate(MemoryGate):
    """A QRAM query through a routing tree: |i⟩|b⟩|0⟩ → |i⟩|b ⊕ words[i]⟩|0⟩, for every b.

    It acts on the address, the bus and then the ancillas, with X, CNOT, SWAP and routing swaps.
    For n ≥ 2 address bits and t-bit words it takes 9n + 3t - 2 moments and 5·2ⁿ⁻¹ - 2 ancillas.
    Addresses past the data read 0.

    >>> gate = ctt.BucketBrigadeQRAMGate(range(16), word_size=4)
    >>> gate.num_ancillas, gate.schedule().depth
    (38, 46)
    >>> narrow = ctt.BucketBrigadeQRAMGate(range(16), word_size=4, tree_bits=2)
    >>> narrow.num_ancillas, narrow.schedule().depth
    (10, 71)

    Args:
        words: Integers from 0 to 2**word_size - 1.
        word_size: The qubits of the bus.
        tree_bits: The qubit budget. The tree covers at most this many address bits, and Toffoli
            gates step through the values of the others, at one ancilla a bit. Each bit taken
            from the tree halves it and about doubles the depth; 0 leaves a plain lookup. Below 6
            the cells of such a partial tree write straight onto the bus, which takes far fewer
            gates, but does not confine an error to its branch.

    Raises:
        TypeError: A word or a size is not an integer.
        ValueError: There are no words, one is negative or too wide, or a size is out of range.

    Registers:
        `addr`, then `bus`, each with its most significant qubit first, and then the ancillas.

    References:
        Giovannetti, Lloyd and Maccone, [Quantum random access
        memory](https://arxiv.org/abs/0708.1879).
    """

    tree_bits: int | None = attrs.field(default=None, converter=as_tree_bits)

    @property
    @override
    def level(self) -> Level:
        return Level.QUERIES

    @property
    @override
    def symbol(self) -> str:
        return "BB"

    @functools.cached_property
    @override
    def num_ancillas(self) -> int:
        return int(query_ancillas(self.address_size, self.tree_bits))

    def _size_when_open(self, level: Level) -> int:
        return int(query_cost(self.address_size, self.word_size, self.tree_bits).num_gates)

    def _build(self, level: Level) -> Schedule:
        is_small = len(self.words) * self.word_size <= 2**16
        routing_of = _remembered_routing if is_small else _routing_of
        routing, writes = routing_of(self.address_size, self.word_size, self.tree_bits)
        return Schedule.of(routing.num_qubits, routing.depth, [routing.gates, writes(self.bits())])


def _routing_of(
    width: int, word_size: int, tree_bits: int | None
) -> tuple[Schedule, Callable[[Array], GateTable]]:
    """The gates that no data changes, and a function from the stored bits to the others."""
    total = width + word_size + query_ancillas(width, tree_bits)
    levels = width if tree_bits is None else min(width, tree_bits)
    stepped, routed, bus, matches = np.split(
        np.arange(2 * width + word_size - levels), [width - levels, width, width + word_size]
    )

    if width == 0:
        return Schedule.of(total, 1), lambda bits: GateTable.of(
            Op.X, 0, [bus[bits[0]]], switch=True
        )
    if levels == 0:
        walk, starts = walk_pages(stepped, matches, word_size)

        def write_from_match(bits: Array) -> GateTable:
            cells, columns = np.nonzero(bits)
            moments = starts[cells] + columns
            return GateTable.of(Op.X, moments, [bus[columns]], [matches[-1]], switch=True)

        return Schedule.of(total, starts[-1] + word_size + width, walk), write_from_match

    first_ancilla = width + word_size + len(matches)
    if levels == width:
        whole = tree_reader.ConveyorReader(total, routed, bus, first_ancilla)
        return whole.query(), lambda bits: whole.writes(bits, np.zeros(1, int))

    kind = tree_reader.DirectReader if levels in _DIRECT_LEVELS else tree_reader.ConveyorReader
    setter, reader = (kind(total, routed, bus, first_ancilla) for _ in range(2))
    setter.set_routers()
    reader.read(enable=[matches[-1]])
    routers, page = setter.builder.build(), reader.builder.build()
    walk, starts = walk_pages(stepped, matches, page.depth)
    depth = starts[-1] + page.depth + len(stepped)
    pages = Schedule.of(total, depth, [*walk, page.gates.repeated(starts)])
    routing = Schedule.in_turn([routers, pages, routers.inverse()])
    return routing, lambda bits: reader.writes(bits, routers.depth + starts)


# Every matrix of a chain routes in the same way.
_remembered_routing = functools.lru_cache(maxsize=32)(_routing_of)


def query_ancillas(address_size: Count, tree_bits: int | None) -> Count:
    """The ancillas of a bucket brigade."""
    if address_size == 0:
        return 0
    if tree_bits == 0:
        return address_size
    stepped = 0 if tree_bits is None else cost.maximum(address_size - tree_bits, 0)
    ancillas = tree_reader.tree_ancillas(address_size - stepped) + stepped
    return cost.where(is_at_least(address_size, 1), ancillas, 0)


def query_cost(address_size: Count, word_size: Count, tree_bits: int | None) -> Cost:
    """The cost of one query of a bucket brigade."""

    def with_address() -> Cost:
        if tree_bits is None:
            return _whole_tree_cost(address_size, word_size)
        if tree_bits == 0:
            page = _lone_node(word_size, word_size) + Cost(gates={cost.STORED_BIT: word_size})
            return walk_cost(address_size) + page.repeated(2**address_size)
        return choose(
            is_at_least(tree_bits, address_size),
            lambda: _whole_tree_cost(address_size, word_size),
            lambda: _paged_cost(address_size - tree_bits, tree_bits, word_size),
        )

    one_word = Cost(depth=1, gates={cost.X: word_size}, lowered=LoweredDepth())
    return Cost(queries=1) + choose(is_at_least(address_size, 1), with_address, lambda: one_word)


def _whole_tree_cost(levels: Count, word_size: Count) -> Cost:
    routers = Cost(gates=tree_reader.routers_cost(levels - 1).gates)
    gates = routers.repeated(2) + tree_reader.conveyor_gates(levels, word_size, enabled=False)
    # With a single hop between them, the bits of the bus follow each other more closely.
    closer = LoweredDepth(cnot=-6 * word_size - 20, t=-2 * word_size - 4)
    return gates + choose(
        is_at_least(levels, 2),
        lambda: (
            _routing(9 * levels + 3 * word_size - 2)
            + choose(is_at_least(levels, 3), Cost, lambda: Cost(lowered=closer))
        ),
        lambda: _lone_node(word_size + 5, word_size, cnot=5),
    )


def _paged_cost(stepped: Count, levels: int, word_size: Count) -> Cost:
    if levels in _DIRECT_LEVELS:
        routers, page = tree_reader.routers_cost(levels), tree_reader.direct_cost(levels, word_size)
    else:
        routers = tree_reader.routers_cost(levels - 1)
        page = tree_reader.conveyor_gates(levels, word_size, enabled=True) + (
            _routing(3 * levels + 3 * word_size + 10)
            if levels >= 2
            else _lone_node(word_size + 7, word_size, cnot=14, t=Fraction(3, 2))
        )
    return routers.repeated(2) + walk_cost(stepped) + page.repeated(2**stepped)


def _routing(depth: Count) -> Cost:
    """The depths of that many moments, all but about four of which hold routing swaps."""
    return Cost(depth=depth, lowered=LoweredDepth(cnot=9 * depth - 24, t=2 * depth - 8))


def _lone_node(depth: Count, word_size: Count, cnot: Count = 0, t: Count = 0) -> Cost:
    """The depths of writing a word, half of whose bits are ones, between other gates."""
    return Cost(depth=depth, lowered=LoweredDepth(cnot + Fraction(1, 2) * word_size, t))
