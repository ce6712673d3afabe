"""Where a lookup loader splits its addresses, from the width alone.

Stored gates keep their qubits only as long as these choices stay as they are.
"""

import functools
import math

import attrs

from cirq_twotower.qram.lookup.layout import LookupLayout


def monomial_ands(bits: int) -> int:
    """The ANDs, and the ancillas, that make every product of that many bits."""
    return int(2**bits - bits - 1)


@attrs.frozen
class LookupSizing:
    """The tables of one gate. They share their products, the gradient and the work qubits.

    Attributes:
        precision: The bits of an angle.
        high_bits: The leading qubits whose products are the high ones.
        low_bits: The other qubits that select the last table's angle.
        keeps: Whether a word's ANDs stay until it is unloaded, so that they are paid for once.
        budget: The most ancillas.
    """

    precision: int
    high_bits: int
    low_bits: int
    keeps: bool
    budget: float

    @property
    def targets(self) -> range:
        """The qubits that have a table. Each is also the number of qubits that select in it."""
        return range(self.high_bits + self.low_bits + 1)

    @property
    def shared_ancillas(self) -> int:
        """The word, the gradient, the carries, and the products."""
        products = monomial_ands(self.high_bits) + monomial_ands(self.low_bits)
        return 3 * self.precision - 1 + products

    @property
    def least_ancillas(self) -> int:
        """The ancillas if none is spent on CNOTs or depth."""
        return self.shared_ancillas + self._narrow_layout(self.targets[-1]).num_ancillas

    @property
    def num_ancillas(self) -> int:
        """The ancillas that the schedule takes."""
        return self.shared_ancillas + max(self.layout(k).num_ancillas for k in self.targets)

    @property
    def lookup_ands(self) -> int:
        """The ANDs of one table for each qubit, apart from the additions."""
        reads = self.precision * (2**self.low_bits - 1) * (1 if self.keeps else 2)
        return monomial_ands(self.high_bits) + monomial_ands(self.low_bits) + int(reads)

    def layout(self, target: int) -> LookupLayout:
        """The work qubits for a table on one qubit."""
        return self._narrow_layout(target).widened(self.budget - self.shared_ancillas)

    def _narrow_layout(self, target: int) -> LookupLayout:
        high_bits = min(target, self.high_bits)
        pairs = 2 ** (target - high_bits) // 2
        return LookupLayout(
            self.precision, 2**high_bits - 1, pairs, pairs > 0, self.keeps or pairs == 0
        )


def _sizings(width: int, precision: int, budget: float) -> list[LookupSizing]:
    return [
        LookupSizing(precision, width - 1 - low_bits, low_bits, keeps, budget)
        for low_bits in range(width)
        for keeps in (True, False)
    ]


def least_ancillas(width: int, precision: int) -> int:
    """The least budget that has a sizing."""
    return min(sizing.least_ancillas for sizing in _sizings(width, precision, math.inf))


@functools.lru_cache(maxsize=1024)
def best_sizing(width: int, precision: int, max_ancillas: int | None) -> LookupSizing:
    """The sizing with the fewest ANDs that fits in the budget."""
    budget = math.inf if max_ancillas is None else max_ancillas
    sizings = _sizings(width, precision, budget)
    if not (fitting := [sizing for sizing in sizings if sizing.least_ancillas <= budget]):
        raise ValueError(
            f"max_ancillas is {max_ancillas}, but a gate on {width} data qubits needs at least "
            f"{least_ancillas(width, precision)} at a precision of {precision} bits. "
            "Allow that many, or lower the precision."
        )
    # A tie goes to the fewer low bits, since complex data reads the last table three times.
    return min(fitting, key=lambda sizing: (sizing.lookup_ands, sizing.low_bits))


@functools.lru_cache(maxsize=1024)
def loader_ancillas(width: int, precision: int, max_ancillas: int | None) -> int:
    """The ancillas of a gate. V borrows those of SP, so a wider gate never has fewer."""
    widths = range(width, 0, -1)
    return max(best_sizing(each, precision, max_ancillas).num_ancillas for each in widths)
