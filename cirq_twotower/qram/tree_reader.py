"""Reading the memory cells under a routing tree, with the address and the bus pipelined."""

from collections.abc import Sequence

import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import cost
from cirq_twotower.moments.builder import ScheduleBuilder
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.qram.routing_tree import RoutingTree, allocate_levels, carry_swaps


def tree_ancillas(levels: cost.Count) -> cost.Count:
    """A router and a port for each node, and a flag for each node of the last level.

    A lone root writes straight onto the bus, and has no port.
    """
    return 5 * 2 ** (levels - 1) - 2 - cost.maximum(2 - levels, 0)


class TreeReader:
    """Schedules the three steps of a query: set the routers, read, and clear the routers."""

    def __init__(self, num_qubits: int, address: Array, bus: Array, first_ancilla: int) -> None:
        self.builder = ScheduleBuilder(num_qubits)
        self._address, self._bus, self._last = address, bus, len(address) - 1
        nodes = 2 ** len(address) - 1
        routers = allocate_levels(first_ancilla, len(address))
        flags = first_ancilla + nodes + np.arange(2**self._last)
        ports = allocate_levels(flags[-1] + 1, len(address) if self._last else 0)
        self._tree = RoutingTree(self.builder, routers, ports)
        # The last level routes nothing. Its flags and routers select its left and right cells.
        self._selects = np.stack([flags, routers[-1]])
        self._write_moments = np.zeros((2 ** len(address), len(bus)), int)

    def set_routers(self, *, back: bool = False) -> None:
        """Moves every address bit but the last into its router, or back out."""
        for level in range(self._last)[:: -1 if back else 1]:
            self._tree.set_routers(level, self._address[level], back=back)

    def read(self, enable: Sequence[int] = ()) -> None:
        """Takes the bus past the addressed cell, which answers if `enable` is all ones."""
        add, (left, right) = self.builder.add, self._selects

        def send_address_bit(root: Array) -> None:
            add(Op.X, [root], [*enable, self._address[-1]], switch=True)

        def send_one(root: Array) -> None:
            add(Op.X, [root], enable, switch=True)

        self._tree.carry(send_address_bit, right)
        self._tree.carry(send_one, left)
        add(Op.X, [left], [right])
        if self._last == 0:
            for bit, qubit in enumerate(self._bus):
                self._reserve_writes(bit, qubit)
        else:
            self._convey_bus()
        add(Op.X, [left], [right])
        self._tree.carry(send_one, left, back=True)
        self._tree.carry(send_address_bit, right, back=True)

    def writes(self, bits: Array, page_starts: Array) -> GateTable:
        """A CNOT for each stored 1, in the moment that `read` kept for it in its page."""
        addresses, columns = np.nonzero(bits)
        pages, cells = np.divmod(addresses, len(self._write_moments))
        targets = self._tree.ports[-1][cells // 2] if self._last else self._bus[columns]
        moments = page_starts[pages] + self._write_moments[cells, columns]
        return GateTable.of(Op.X, moments, [targets], [self._selects[cells % 2, cells // 2]])

    def _convey_bus(self) -> None:
        # In each round one bit goes all the way down, and each hop lifts an earlier bit by one
        # level. The builder overlaps the rounds, which then start three moments apart.
        bus, ports, bits = self._bus, self._tree.ports, range(len(self._bus))
        for sent in range(len(bus) + self._last + 1):
            returned = sent - self._last - 1
            if sent in bits:
                self.builder.add(Op.SWAP, [bus[sent], ports[0]])
            if returned in bits:
                self.builder.add(Op.SWAP, [bus[returned], bus[sent] if sent in bits else ports[0]])
            for level in range(self._last):
                if sent in bits or sent - (self._last - level) in bits:
                    self._tree.hop(level, ports[level], ports[level + 1])
            if sent in bits:
                self._reserve_writes(sent, ports[-1])

    def _reserve_writes(self, bit: int, targets: Array) -> None:
        for side, selects in enumerate(self._selects):
            self._write_moments[side::2, bit] = self.builder.reserve(selects, targets)


def routers_cost(levels: cost.Count) -> cost.Cost:
    """The cost of `set_routers` alone, one way."""
    last = levels - 1
    gates = {cost.SWAP: last, cost.CSWAP: carry_swaps(last) - 2 * last}
    return cost.Cost(depth=cost.maximum(last, 5 * levels - 12), gates=gates)


def read_gates(levels: cost.Count, word_size: cost.Count, *, enabled: bool) -> cost.Cost:
    """The gates of `read` and `writes`, at most. Their depth depends on what they overlap."""
    last = levels - 1
    # A level hops once for each bit, and once more for each level below it.
    conveyor = word_size * carry_swaps(last) + 2 * (2**levels - last - 2)
    gates = {
        cost.SWAP: 2 * word_size,
        cost.CSWAP: 4 * carry_swaps(last) + conveyor,
        cost.CNOT: 2**levels * (word_size + 1) + 2,
        cost.TOFFOLI if enabled else cost.X: 2,
    }
    return cost.Cost(gates=gates)
