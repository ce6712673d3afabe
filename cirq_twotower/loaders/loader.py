"""The one primitive that V and U are made of: rotate a qubit by a table."""

import abc
from collections.abc import Sequence

import attrs

from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.moments.cost import Cost, Count
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.value import Value


@attrs.frozen(eq=False)
class TableRotation:
    """Rotates qubit l about an axis by `sign * angles[x]`, where qubits 0 … l - 1 spell x."""

    axis: Op
    angles: Array
    sign: int = 1

    @property
    def target(self) -> int:
        """The qubit that is rotated, which is also the number of qubits that select."""
        return qubits_for(len(self.angles))

    def inverse(self) -> "TableRotation":
        """The rotation that undoes this one."""
        return attrs.evolve(self, sign=-self.sign)


class Loader(Value, abc.ABC):
    """A way to build table rotations from gates. No other code depends on which is in use.

    A new loader is a frozen attrs class with these methods; docs/architecture.md has an example.

    >>> isinstance(ctt.MultiplexedLoader(), ctt.Loader)
    True
    """

    @abc.abstractmethod
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        """Applies the rotations in turn to `width` data qubits, which the ancillas follow.

        The depth must not depend on the angles, and the ancillas must end in |0⟩.
        """

    @abc.abstractmethod
    def cost(self, width: Count, is_complex: bool) -> Cost:
        """The cost of one table for each of `width` ≥ 1 qubits, which may be symbolic.

        Complex data has two more tables on the last qubit.
        """

    def num_ancillas(self, width: Count) -> Count:
        """The ancillas for `width` ≥ 1 data qubits."""
        return 0

    @property
    def angle_error(self) -> float:
        """The most, in radians, by which an angle that is applied differs from the table's."""
        return 0.0


def check_loader(loader: Loader) -> Loader:
    """Returns `loader` if it is one."""
    if not isinstance(loader, Loader):
        raise TypeError(
            f"loader is {loader!r}, which is no Loader instance. "
            "Pass MultiplexedLoader() or BucketBrigadeLoader(precision=16), for example."
        )
    return loader
