"""What measured norms leave unknown about a circuit's divisor."""

import math
from collections.abc import Hashable, Iterable, Mapping

import attrs


@attrs.frozen(eq=False)
class ScaleDoubt:
    """Bounds on a circuit's true divisor.

    Attributes:
        ratios: The least and the most that it can be, as shares of the nominal one.
        risks: For each measured block, the probability that its own interval misses. A block that
            stands in many places was measured once, so its risk counts once.
    """

    ratios: tuple[float, float] = (1.0, 1.0)
    risks: Mapping[Hashable, float] = attrs.Factory(dict)

    @classmethod
    def product(cls, doubts: Iterable["ScaleDoubt"]) -> "ScaleDoubt":
        """The doubt in a product of divisors."""
        listed = list(doubts)
        low, high = (math.prod((each.ratios[k] for each in listed), start=1.0) for k in (0, 1))
        return cls((low, high), {key: risk for each in listed for key, risk in each.risks.items()})

    @property
    def risk(self) -> float:
        """At most the probability that the true divisor lies outside the bounds."""
        return sum(self.risks.values())
