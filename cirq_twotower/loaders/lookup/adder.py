"""The addition that turns a stored angle into a phase."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.moments.builder import ScheduleBuilder
from cirq_twotower.moments.gate_table import Op, Promise
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.qram.memory import as_word_size


@attrs.frozen(slots=False, repr=False)
class SignedAddGate(ScheduledGate):
    """|s⟩|w⟩|g⟩ → |s⟩|w⟩|g + (-1)ˢ·w⟩, modulo 2**word_size, with word_size - 1 ANDs.

    `LookupLoader` holds a phase gradient on g, so that this rotates s about Z by the angle that w
    spells. `expand` shows the gate at the level "queries".

    >>> gate = ctt.SignedAddGate(word_size=2)
    >>> circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(6)))
    >>> print(cirq.dirac_notation(circuit.final_state_vector(initial_state=0b1_01_11_0)))
    |101100⟩

    Args:
        word_size: The qubits of w, and those of g.

    Raises:
        TypeError: `word_size` is not an integer.
        ValueError: `word_size` is below 1.

    Registers:
        `sign`, `word` and `sum` hold s, w and g, the most significant bit first. The word_size - 1
        ancillas that follow hold the carries.

    References:
        Gidney, [Halving the cost of quantum addition](https://arxiv.org/abs/1709.06648).
    """

    word_size: int = attrs.field(converter=as_word_size)

    @property
    @override
    def level(self) -> Level:
        return Level.QUERIES

    @property
    @override
    def symbol(self) -> str:
        return "Add"

    @property
    @override
    def caption(self) -> str:
        return f"({self.word_size} bits)"

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return [("sign", 1), ("word", self.word_size), ("sum", self.word_size)]

    @property
    @override
    def num_ancillas(self) -> int:
        return self.word_size - 1

    def _size_when_open(self, level: Level) -> int:
        return 10 * self.word_size

    def _build(self, level: Level) -> Schedule:
        return _addition(self.word_size)


# Every table of every gate asks for the same one.
@functools.lru_cache(maxsize=8)
def _addition(size: int) -> Schedule:
    builder = ScheduleBuilder(3 * size)
    # From here on, index 0 is the least significant bit. No carry comes into it.
    sign, word, total = 0, np.arange(size, 0, -1), np.arange(2 * size, size, -1)
    carry = 2 * size + np.arange(size)

    def flip(target: int, *controls: int, promise: Promise = Promise.NONE) -> None:
        builder.add(Op.X, [target], controls, switch=True, promise=promise)

    # Complementing g before and after turns g + w into g - w.
    for k in range(size):
        flip(total[k], sign)
        if k > 0:
            flip(total[k], carry[k])
        if k < size - 1:
            if k > 0:
                flip(word[k], carry[k])
            flip(carry[k + 1], word[k], total[k], promise=Promise.AND)
            if k > 0:
                flip(carry[k + 1], carry[k])
    for k in reversed(range(size)):
        if k < size - 1:
            if k > 0:
                flip(carry[k + 1], carry[k])
            flip(carry[k + 1], word[k], total[k], promise=Promise.UNAND)
            if k > 0:
                flip(word[k], carry[k])
        flip(total[k], word[k])
        flip(total[k], sign)
    return builder.build()
