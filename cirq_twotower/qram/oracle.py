"""The QRAM that the paper assumes: a query is one gate."""

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.qram.memory import MemoryGate


@attrs.frozen(slots=False, repr=False, cache_hash=True)
class QRAMGate(MemoryGate):
    """An ideal QRAM query: |i⟩|b⟩ → |i⟩|b ⊕ words[i]⟩, for every b.

    It acts on the address and then the bus, and counts as one moment. Addresses past the data
    read 0. For Cirq's simulators it decomposes into one multi-controlled X for each stored 1.

    >>> gate = ctt.QRAMGate([1, 3, 2], word_size=2)
    >>> circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(4)))
    >>> print(cirq.dirac_notation(circuit.final_state_vector(initial_state=0b01_00)))
    |0111⟩

    Args:
        words: Integers from 0 to 2**word_size - 1.
        word_size: The qubits of the bus.

    Raises:
        TypeError: A word or `word_size` is not an integer.
        ValueError: There are no words, one is negative or too wide, or `word_size` is below 1.

    Registers:
        `addr`, then `bus`, each with its most significant qubit first.

    References:
        Antonioli et al., [Two-Tower Quantum Matrix Chain Multiplication: Trading Qubits for
        Depth](https://arxiv.org/abs/2607.13191), which counts a query as one gate.
    """

    @property
    @override
    def level(self) -> Level:
        return Level.GATES

    @property
    @override
    def symbol(self) -> str:
        return "QRAM"

    def _inverse(self) -> ScheduledGate:
        return self

    def _size_when_open(self, level: Level) -> int:
        return len(self.words) * self.word_size

    def _build(self, level: Level) -> Schedule:
        address = range(self.address_size)
        cells, bits = np.nonzero(self.bits())
        writes = GateTable.of(
            Op.X,
            cells * self.word_size + bits,
            [self.address_size + bits],
            address,
            control_values=[(cells >> shift) & 1 for shift in reversed(address)],
            switch=True,
        )
        return Schedule.of(self.num_qubits(), len(self.words) * self.word_size, [writes])
