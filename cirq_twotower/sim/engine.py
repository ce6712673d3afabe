"""What an engine is: a way to run one circuit's gates."""

import abc
from typing import ClassVar

import attrs

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.towers.product import ProductCircuit


@attrs.frozen(eq=False)
class Signal:
    """The unpadded amplitudes of the product's entries, dense or sparse.

    The error is that of the arithmetic. `simulate` adds that of rounded angles, for every engine.
    """

    amplitudes: Scaled
    log10_error: float


@attrs.frozen(eq=False, slots=False)
class Engine(abc.ABC):
    """Runs a circuit. Its answer comes from the gates' schedules, never from their matrices."""

    name: ClassVar[str]
    product: ProductCircuit

    @abc.abstractmethod
    def plan_memory(self) -> None:
        """Raises `JobTooLargeError` if `run` would not fit. It allocates nothing large itself."""

    @abc.abstractmethod
    def run(self, progress: bool) -> Signal:
        """Runs the gates, with a bar on standard error if `progress` is set."""
