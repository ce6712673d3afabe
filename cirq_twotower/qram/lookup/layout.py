"""The work qubits that read a table, and how a budget is spent on them."""

import attrs

# A sum of two products takes two CNOTs to make and two to undo, and saves a quarter of one for
# each sum that is built from it.
_SUMS_THAT_REPAY_SHARING = 16


@attrs.frozen
class LookupLayout:
    """How a table is read, once its products are there. No choice here changes the ANDs.

    Attributes:
        word_size: The output bits.
        sources: The high products that are read, apart from the constant.
        pairs: The pairs of low products that are read.
        lacks_first: Whether the first of those is the empty monomial, which has no qubit.
        keeps: Whether each AND gets a qubit of its own and stays, so that undoing the read is free.
        shares_sums: Whether sources 2k and 2k + 1 are added once, for all who want both.
        lanes: The output bits that are read side by side, each with a copy of the low products.
        slots: The ANDs that a lane holds at once.
    """

    word_size: int
    sources: int
    pairs: int
    lacks_first: bool
    keeps: bool = False
    shares_sums: bool = False
    lanes: int = 1
    slots: int = 1

    @property
    def sums(self) -> int:
        """The shared sums."""
        return self.sources // 2 if self.shares_sums else 0

    @property
    def groups(self) -> int:
        """The most CNOTs that add any choice of sources to a qubit."""
        return self.sources - self.sums

    @property
    def rounds(self) -> int:
        """The output bits of each lane."""
        return -(-self.word_size // self.lanes)

    @property
    def batch(self) -> int:
        """The ANDs of one output bit that run side by side."""
        return self.pairs if self.keeps else min(self.slots, self.pairs)

    @property
    def num_ancillas(self) -> int:
        """The sums, the copies of the low products, and the qubits that gather each output bit."""
        copies = 2 * self.pairs * (self.lanes - 1) + self.lacks_first
        gathering = self.word_size * self.pairs if self.keeps else self.lanes * (1 + self.batch)
        return self.sums + copies + gathering

    def widened(self, budget: float) -> "LookupLayout":
        """Spends up to `budget` ancillas on what saves CNOTs, and then on what saves depth."""
        layout = self
        if self.word_size * (2 * self.pairs + 1) >= _SUMS_THAT_REPAY_SHARING:
            layout = layout._raised("shares_sums", True, budget)
        layout = layout._raised("slots", max(self.pairs, 1), budget)
        # More lanes than this would queue for the sources.
        lanes = layout.groups // (2 * self.pairs) if self.pairs else self.word_size
        # A lane that is not kept ends with a round that only clears it, so give it four to share.
        most = self.word_size if self.keeps else -(-self.word_size // 4)
        layout = layout._raised("lanes", max(min(lanes, most), 1), budget)
        return attrs.evolve(layout, lanes=-(-self.word_size // layout.rounds))

    def _raised(self, name: str, most: int, budget: float) -> "LookupLayout":
        """The layout with one field as high as the budget allows. Its ancillas are linear in it."""
        least, widest = getattr(self, name), self._with(name, most)
        if widest.num_ancillas <= budget:
            return widest
        each = (widest.num_ancillas - self.num_ancillas) // (most - least)
        return self._with(name, least + int(budget - self.num_ancillas) // each)

    def _with(self, name: str, value: int) -> "LookupLayout":
        return attrs.evolve(self, **{name: type(getattr(self, name))(value)})
