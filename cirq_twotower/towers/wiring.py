"""Which gates leave a product as a state, and on which qubits."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.towers import layout


@attrs.frozen(eq=False)
class FactorCall(Call):
    """A gate of the factor at `position` in its chain. Other calls only swap, or count stages."""

    position: int = attrs.field(kw_only=True)


@attrs.frozen
class Share:
    """How one factor enters a circuit.

    Attributes:
        divisor: The circuit holds the factor divided by this.
        is_operator: Whether it is applied at its spectral norm, and not loaded as a state.
    """

    divisor: Scaled = attrs.field(eq=lambda number: (float(number.mantissa), number.exponent))
    is_operator: bool = False


@attrs.frozen(eq=False, slots=False)
class Wiring:
    """Gates on numbered qubits, which leave a matrix on two registers where the flags read 0.

    Attributes:
        registers: The name and the width of each register of data qubits, in order.
        calls: The gates, on their data qubits alone. The ancillas come after all of those.
        row: The qubits that spell the matrix's row, the most significant first.
        col: Those that spell its column.
    """

    registers: Sequence[tuple[str, int]]
    calls: Sequence[Call]
    row: Array
    col: Array

    @functools.cached_property
    def num_data(self) -> int:
        """The qubits that are no ancillas."""
        return sum(width for _, width in self.registers)

    @functools.cached_property
    def num_ancillas(self) -> int:
        """The qubits that the gates borrow, and return to |0⟩ on every input."""
        return layout.count_ancillas(self.calls)

    @functools.cached_property
    def flags(self) -> Array:
        """The data qubits that must read 0."""
        return np.setdiff1d(np.arange(self.num_data), np.append(self.row, self.col))

    def schedule(self) -> Schedule:
        """The gates, each with its ancillas."""
        return layout.with_ancillas(self.calls, self.num_data)

    def without_idle_qubits(self) -> "Wiring":
        """The same gates, with the qubits that none of them touches left out."""
        is_used = np.zeros(self.num_data, bool)
        is_used[np.concatenate([call.qubits for call in self.calls])] = True
        if is_used.all():
            return self
        names, widths = zip(*self.registers, strict=True)
        kept = [int(is_used[indices].sum()) for indices in layout.register_indices(widths)]
        new = np.cumsum(is_used) - 1
        calls = [attrs.evolve(call, qubits=new[call.qubits]) for call in self.calls]
        return Wiring(list(zip(names, kept, strict=True)), calls, new[self.row], new[self.col])
