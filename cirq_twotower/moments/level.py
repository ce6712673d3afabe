"""The levels to which gates are opened."""

import enum

from cirq_twotower.arguments import check_choice


class Level(enum.IntEnum):
    """How far gates are opened. A gate stays whole at its own level and above."""

    CHAINS = 0  # Whole chains, such as a block-encoding.
    COMPOSITES = 1  # SP and MSP.
    OPERATORS = 2  # V and U.
    QUERIES = 3
    GATES = 4
    ELEMENTARY = 5  # Even an oracle is opened, for simulators that have never heard of it.

    @classmethod
    def of(cls, level: "str | Level") -> "Level":
        """Reads a user's name for a level."""
        if isinstance(level, Level):
            return level
        check_choice(level, "level", ("operators", "queries", "gates"))
        return cls[level.upper()]

    @property
    def finer(self) -> "Level":
        """The level to which a gate of this one opens in one step."""
        # A loader may merge V with U, so that level is skipped: every route gives the same gates.
        return Level(max(self + 1, Level.QUERIES))

    @property
    def of_parts(self) -> "Level":
        """As `finer`, except that a chain opens only into its factors' gates."""
        return Level.COMPOSITES if self == Level.CHAINS else self.finer
