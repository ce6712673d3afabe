"""The one primitive that V and U are made of: rotate a qubit by a table."""

import abc
import enum
from collections.abc import Hashable, Sequence
from typing import ClassVar, Self

import attrs

from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.pattern import Pattern, SparseTable
from cirq_twotower.moments.cost import Cost, Count
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.value import Value


@attrs.frozen(eq=False)
class TableRotation:
    """Rotates qubit l about an axis by `sign * angles[x]`, where qubits 0 … l - 1 spell x.

    A `Loader` is given these, and turns them into gates.

    >>> rotation = ctt.TableRotation(ctt.Op.RY, np.array([0.5, 2.0]))
    >>> rotation.target, rotation.inverse().sign
    (1, -1)

    Attributes:
        axis: `Op.RY` or `Op.RZ`.
        angles: The 2**l angles, in radians.
        sign: 1, or -1 in the rotation that undoes one.
        pattern: For a loader that `follows_pattern`, the pattern of the gate that this is part of.
    """

    axis: Op
    _angles: Array | SparseTable
    sign: int = 1
    pattern: Pattern | None = None

    @property
    def angles(self) -> Array:
        """The whole table. That of a sparse matrix is filled in now, if it fits in memory."""
        return self._angles.dense if isinstance(self._angles, SparseTable) else self._angles

    def angles_at(self, prefixes: Array) -> Array:
        """`angles[prefixes]`, without filling in the table.

        Args:
            prefixes: Values of the qubits that select.

        Returns:
            One angle for each, without `sign`.
        """
        table = self._angles
        return table.at(prefixes) if isinstance(table, SparseTable) else table[prefixes]

    @property
    def target(self) -> int:
        """The qubit that is rotated, which is also the number of qubits that select."""
        table = self._angles
        return table.bits if isinstance(table, SparseTable) else qubits_for(len(table))

    def inverse(self) -> "TableRotation":
        """The rotation that undoes this one.

        Returns:
            The same table with the other `sign`.
        """
        return attrs.evolve(self, sign=-self.sign)


class Form(enum.Enum):
    """The gates that can be made of a whole matrix."""

    STATE = enum.auto()  # SP(M)
    MODULAR = enum.auto()  # MSP(conj M)
    SPECTRAL = enum.auto()  # M/‖M‖₂, from the column to the row, where a last qubit stays 0.


class Factorisation(abc.ABC):
    """What a loader makes of a whole matrix, in place of table rotations.

    Attributes:
        loader: The plainest loader that gives these same gates on this machine.
    """

    loader: "Loader"

    @property
    @abc.abstractmethod
    def stored_loader(self) -> "Loader":
        """A loader that gives these same gates on any machine."""

    @property
    @abc.abstractmethod
    def conjugate_loader(self) -> "Loader":
        """A loader that gives the conjugates of these gates, for the conjugate matrix."""

    @property
    @abc.abstractmethod
    def spectral_share(self) -> float:
        """‖M‖₂/‖M‖_F."""

    @property
    @abc.abstractmethod
    def error(self) -> float:
        """The distance from the state that is loaded to the matrix's, apart from rounding."""

    @property
    @abc.abstractmethod
    def cost_key(self) -> Hashable:
        """All that `cost` depends on, besides the form."""

    @abc.abstractmethod
    def cost(self, form: Form) -> Cost:
        """A bound on `schedule`, which is quick to find."""

    @abc.abstractmethod
    def schedule(self, form: Form) -> Schedule:
        """The gates, on the row and then the column."""


class Loader(Value, abc.ABC):
    """A way to build table rotations from gates.

    Gates, engines, counts and fidelities know a loader only by the members below, so one of your
    own works with them all. There are two exceptions: `place` has a routing without swaps for
    `MultiplexedLoader` and `CompactTreeLoader(tree_bits=0)` alone, and `plan` tries only the
    package's loaders unless it is given others.

    A new loader is a frozen attrs class with `schedule` and `cost`; docs/architecture.md has an
    example.

    >>> isinstance(ctt.MultiplexedLoader(), ctt.Loader)
    True
    """

    follows_pattern: ClassVar[bool] = False
    """Whether it stores only nonzeros. If so, gates ask the methods that take a `Pattern`."""

    factorises: ClassVar[bool] = False
    """Whether it takes a matrix whole. If so, its gates' depth depends on the matrix's values."""

    @abc.abstractmethod
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        """Applies the rotations in turn to `width` data qubits, which the ancillas follow.

        Args:
            rotations: The table rotations, in order.
            width: The number of data qubits.

        Returns:
            Gates whose depth does not depend on the angles, and which leave the ancillas in |0⟩.
        """

    @abc.abstractmethod
    def cost(self, width: Count, is_complex: bool) -> Cost:
        """The cost of one table for each of `width` qubits.

        Args:
            width: At least 1, and maybe symbolic.
            is_complex: Whether the last qubit has two more tables, for the phases.

        Returns:
            The cost for dense data.
        """

    def num_ancillas(self, width: Count) -> Count:
        """The ancillas that `schedule` uses.

        Args:
            width: The number of data qubits: at least 1, and maybe symbolic.

        Returns:
            Their number for dense data.
        """
        return 0

    def _factorise(self, matrix: Matrix) -> Factorisation | None:
        """The hook for a loader that takes a matrix whole.

        Args:
            matrix: One without symbols.

        Returns:
            Its gates, or by default None, and then they are made of table rotations.
        """
        return None

    def _matrix_cost(self, widths: Sequence[Count], is_complex: bool, form: Form) -> Cost:
        """`cost`, for a loader to which a matrix's shape matters.

        Args:
            widths: The qubits of the row and the column: at least 1 in all, and maybe symbolic.
            is_complex: As for `cost`.
            form: Which gate it is.

        Returns:
            The cost for dense data.
        """
        return self.cost(sum(widths), is_complex)

    def fitted_to(self, pattern: Pattern) -> Self:
        """Makes every choice that the loader leaves to the data.

        Args:
            pattern: Where the nonzeros lie.

        Returns:
            The loader that a gate stores.
        """
        return self

    def cost_for(self, pattern: Pattern, is_complex: bool) -> Cost:
        """`cost`, for sparse data.

        Args:
            pattern: Where the nonzeros lie.
            is_complex: As for `cost`.

        Returns:
            The cost for that data.
        """
        return self.cost(pattern.width, is_complex)

    def num_ancillas_for(self, pattern: Pattern) -> int:
        """`num_ancillas`, for sparse data.

        Args:
            pattern: Where the nonzeros lie.

        Returns:
            The number of ancillas for that data.
        """
        return int(self.num_ancillas(pattern.width))

    @property
    def bus_size(self) -> Count:
        """How many of a gate's first ancillas receive the angles that it looks up."""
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
