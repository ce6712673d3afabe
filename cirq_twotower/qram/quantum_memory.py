"""A memory whose cells are qubits."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.qram.bucket_brigade import query_ancillas, query_cost
from cirq_twotower.qram.memory import as_word_size
from cirq_twotower.qram.tree_reader import ConveyorReader


def _as_address_size(address_size: int) -> int:
    return check_integer(address_size, "address_size")


@attrs.frozen(slots=False, repr=False)
class QuantumMemoryGate(ScheduledGate):
    """Swaps the bus with the addressed cell: |i⟩|b⟩|… cᵢ …⟩ → |i⟩|cᵢ⟩|… b …⟩.

    So it writes the bus into an empty cell, reads a cell onto an empty bus, and is its own inverse.
    The bus travels through a bucket brigade's tree. For n ≥ 2 address bits and t-bit words that
    takes 9n + 3t - 2 moments and 5·2ⁿ⁻¹ - 2 ancillas.

    >>> addr, bus, cells = (cirq.NamedQubit.range(n, prefix=p) for n, p in zip((2, 1, 4), "abc"))
    >>> write = ctt.QuantumMemoryGate(2, 1).on_registers(addr=addr, bus=bus, cells=cells)
    >>> circuit = cirq.Circuit(cirq.H(addr[1]), cirq.X(bus[0]), write)
    >>> state = ctt.SparseSimulator().simulate(circuit).read(addr, bus, cells)
    >>> [(i, b, f"{stored:04b}") for i, b, stored in sorted(state)]
    [(0, 0, '1000'), (1, 0, '0100')]

    Args:
        address_size: The qubits of the address. There are 2**address_size cells.
        word_size: The qubits of the bus, and of each cell.

    Raises:
        TypeError: A size is not an integer.
        ValueError: `address_size` is negative, or `word_size` is below 1.

    Registers:
        `addr`, `bus`, and then `cells`, which holds cell 0, cell 1 and so on. The address and each
        word have their most significant qubit first. The ancillas follow.

    References:
        Giovannetti, Lloyd and Maccone, [Quantum random access
        memory](https://arxiv.org/abs/0708.1879).
    """

    address_size: int = attrs.field(converter=_as_address_size)
    word_size: int = attrs.field(converter=as_word_size)

    @property
    @override
    def level(self) -> Level:
        return Level.QUERIES

    @property
    @override
    def symbol(self) -> str:
        return "Memory"

    @property
    @override
    def caption(self) -> str:
        return f"({2**self.address_size} cells of {self.word_size} qubits)"

    @property
    @override
    def remedy(self) -> str:
        return "Use a smaller address_size or word_size."

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        cells = self.word_size << self.address_size
        return [("addr", self.address_size), ("bus", self.word_size), ("cells", cells)]

    @functools.cached_property
    @override
    def num_ancillas(self) -> int:
        return int(query_ancillas(self.address_size, None))

    def _inverse(self) -> ScheduledGate:
        return self

    def _size_when_open(self, level: Level) -> int:
        return int(query_cost(self.address_size, self.word_size, None).num_gates)

    def _build(self, level: Level) -> Schedule:
        total, first_ancilla = self.num_qubits(), self.num_qubits() - self.num_ancillas
        address, bus, cells = np.split(
            np.arange(first_ancilla), [self.address_size, self.address_size + self.word_size]
        )
        if not self.address_size:
            return Schedule.of(total, 1, [GateTable.of(Op.SWAP, 0, [bus, cells], switch=True)])
        reader = ConveyorReader(total, address, bus, first_ancilla)
        routing = reader.query()
        return Schedule.of(total, routing.depth, [routing.gates, reader.swaps(cells)])
