"""Reading the memory cells under a routing tree."""

import abc
import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from typing_extensions import override

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import cost
from cirq_twotower.moments.builder import ScheduleBuilder
from cirq_twotower.moments.gate_table import GateTable, Op, Promise
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.qram.routing_tree import RoutingTree, allocate_levels, carry_swaps


def tree_ancillas(levels: cost.Count) -> cost.Count:
    """A router and a port for each node, and a flag for each node of the last level.

    A lone root writes straight onto the bus, and has no port.
    """
    return 5 * 2 ** (levels - 1) - 2 - cost.maximum(2 - levels, 0)


class TreeReader(abc.ABC):
    """Schedules the three steps of a query: set the routers, read, and clear the routers."""

    def __init__(self, num_qubits: int, address: Array, bus: Array, first_ancilla: int) -> None:
        self.builder = ScheduleBuilder(num_qubits)
        self._address, self._bus, self._last = address, bus, len(address) - 1
        nodes = 2 ** len(address) - 1
        routers = allocate_levels(first_ancilla, len(address))
        self._flags = first_ancilla + nodes + np.arange(2**self._last)
        ports = allocate_levels(self._flags[-1] + 1, len(address) if self._last else 0)
        self._tree = RoutingTree(self.builder, routers, ports)
        self._write_moments = np.zeros((2 ** len(address), len(bus)), int)

    @abc.abstractmethod
    def set_routers(self) -> None:
        """Moves address bits into their routers."""

    @abc.abstractmethod
    def read(self, enable: Sequence[int] = ()) -> None:
        """Reads the addressed cell onto the bus, if `enable` is all ones."""

    @abc.abstractmethod
    def _write_wires(self, cells: Array, bits: Array) -> tuple[Array, Array]:
        """The controls and the targets of the CNOTs that write these bits of these cells."""

    def writes(self, bits: Array, page_starts: Array) -> GateTable:
        """A CNOT for each stored 1, in the moment that `read` kept for it in its page."""
        addresses, columns = np.nonzero(bits)
        pages, cells = np.divmod(addresses, len(self._write_moments))
        selects, targets = self._write_wires(cells, columns)
        moments = page_starts[pages] + self._write_moments[cells, columns]
        return GateTable.of(Op.X, moments, [targets], [selects])

    def swaps(self, stored: Array) -> GateTable:
        """In place of `writes`, a controlled swap with each stored qubit, listed cell by cell."""
        cells, columns = np.divmod(np.arange(len(stored)), len(self._bus))
        selects, carriers = self._write_wires(cells, columns)
        return GateTable.of(Op.SWAP, self._write_moments.ravel(), [carriers, stored], [selects])

    def _reserve_writes(self, cells: Array, bits: Array) -> None:
        self._write_moments[cells, bits] = self.builder.reserve(*self._write_wires(cells, bits))


class ConveyorReader(TreeReader):
    """The bucket brigade: the bus goes down the tree and back, one bit behind another.

    The last level routes nothing. Its flags and routers select its left and right cells.
    """

    def query(self) -> Schedule:
        """All three steps, without the gates that touch the cells."""
        self.set_routers()
        self.read()
        self.set_routers(back=True)
        return self.builder.build()

    @override
    def set_routers(self, *, back: bool = False) -> None:
        for level in range(self._last)[:: -1 if back else 1]:
            self._tree.set_routers(level, self._address[level], back=back)

    @override
    def read(self, enable: Sequence[int] = ()) -> None:
        add, left, right = self.builder.add, self._flags, self._tree.routers[-1]

        def send_address_bit(promise: Promise, root: Array) -> None:
            controls = [*enable, self._address[-1]]
            add(Op.X, [root], controls, switch=True, promise=promise if enable else Promise.NONE)

        def send_one(root: Array) -> None:
            add(Op.X, [root], enable, switch=True)

        self._tree.carry(functools.partial(send_address_bit, Promise.AND), right)
        self._tree.carry(send_one, left)
        add(Op.X, [left], [right])
        self._convey_bus()
        add(Op.X, [left], [right])
        self._tree.carry(send_one, left, back=True)
        self._tree.carry(functools.partial(send_address_bit, Promise.UNAND), right, back=True)

    def _write_wires(self, cells: Array, bits: Array) -> tuple[Array, Array]:
        nodes = cells // 2
        selects = np.where(cells % 2, self._tree.routers[-1][nodes], self._flags[nodes])
        return selects, self._tree.ports[-1][nodes] if self._last else self._bus[bits]

    def _convey_bus(self) -> None:
        # In each round one bit goes all the way down, and each hop lifts an earlier bit by one
        # level. The builder overlaps the rounds, which then start three moments apart.
        bus, ports, bits = self._bus, self._tree.ports, range(len(self._bus))
        for sent in range(len(bus) + self._last + 1):
            returned = sent - self._last - 1
            if ports and sent in bits:
                self.builder.add(Op.SWAP, [bus[sent], ports[0]])
            if ports and returned in bits:
                self.builder.add(Op.SWAP, [bus[returned], bus[sent] if sent in bits else ports[0]])
            for level in range(self._last):
                if sent in bits or sent - (self._last - level) in bits:
                    self._tree.hop(level, ports[level], ports[level + 1])
            if sent in bits:
                for side in (0, 1):
                    cells = np.arange(side, len(self._write_moments), 2)
                    self._reserve_writes(cells, np.full_like(cells, sent))


class DirectReader(TreeReader):
    """For a tree of a few levels: a 1 goes down to the addressed cell, which writes on the bus.

    The cells take turns on the bus, but while they are few that beats routing it. The 1 moves only
    where the path turns right, so a node takes one AND where a hop takes two swaps.
    """

    @functools.cached_property
    def _selects(self) -> Array:
        return np.append(self._flags, self._tree.ports[-1])

    @override
    def set_routers(self) -> None:
        for level, qubit in enumerate(self._address):
            self._tree.set_routers(level, qubit)

    @override
    def read(self, enable: Sequence[int] = ()) -> None:
        add, selects = self.builder.add, self._selects
        # A node shares its slot with its leftmost cell.
        moves = [
            (routers, *selects.reshape(len(routers), 2, -1)[:, :, 0].T)
            for routers in self._tree.routers
        ]
        add(Op.X, [selects[0]], enable, switch=True)
        for routers, here, there in moves:
            add(Op.X, [there], [here, routers], promise=Promise.AND)
            add(Op.X, [here], [there])
        turns = max(len(selects), len(self._bus))
        for turn in range(turns):
            bits = (np.arange(len(selects)) + turn) % turns
            cells = np.flatnonzero(bits < len(self._bus))
            self._reserve_writes(cells, bits[cells])
        for routers, here, there in reversed(moves):
            add(Op.X, [here], [there])
            add(Op.X, [there], [here, routers], promise=Promise.UNAND)
        add(Op.X, [selects[0]], enable, switch=True)

    def _write_wires(self, cells: Array, bits: Array) -> tuple[Array, Array]:
        return self._selects[cells], self._bus[bits]


def routers_cost(routed: cost.Count) -> cost.Cost:
    """The cost of moving that many address bits into their routers, one way."""
    gates = {cost.SWAP: routed, cost.ROUTING_SWAP: carry_swaps(routed) - 2 * routed}
    lowered = cost.LoweredDepth(
        cnot=cost.maximum(3 * routed, 34 * routed - 54), t=cost.maximum(0, 9 * routed - 16)
    )
    return cost.Cost(depth=cost.maximum(routed, 5 * routed - 7), gates=gates, lowered=lowered)


def conveyor_gates(levels: cost.Count, word_size: cost.Count, *, enabled: bool) -> cost.Cost:
    """The gates of `ConveyorReader.read`, with its writes. Their depth is the caller's to state."""
    last = levels - 1
    # A level hops once for each bit, and once more for each level below it.
    conveyor = word_size * carry_swaps(last) + 2 * (2**levels - last - 2)
    gates = {
        cost.SWAP: cost.where(cost.is_at_least(levels, 2), 2 * word_size, 0),
        cost.ROUTING_SWAP: 4 * carry_swaps(last) + conveyor,
        cost.CNOT: 2**levels + 2,
        cost.STORED_BIT: 2**levels * word_size,
    }
    return cost.Cost(gates=gates | ({cost.AND: 1, cost.UNAND: 1} if enabled else {cost.X: 2}))


def direct_cost(levels: int, word_size: cost.Count) -> cost.Cost:
    """The cost of `DirectReader.read` under one enabling qubit, with its writes."""
    cells = 2**levels
    turns = cost.maximum(cells, word_size)
    gates = {cost.AND: cells - 1, cost.UNAND: cells - 1, cost.CNOT: 2 * cells}
    return cost.Cost(
        depth=4 * levels + 2 + turns,
        gates=gates | {cost.STORED_BIT: cells * word_size},
        lowered=cost.LoweredDepth(12 * levels + Fraction(3, 5) * turns, levels + Fraction(1, 2)),
    )
