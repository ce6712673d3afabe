"""What V, U, SP and MSP share: a matrix and a loader."""

import abc
import functools
from collections.abc import Hashable, Sequence, Set
from typing import Any, ClassVar, Self, cast

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.sparse_matrix import as_matrix
from cirq_twotower.limits import require_memory
from cirq_twotower.loaders.loader import Factorisation, Form, Loader, TableRotation, check_loader
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.matrices.checking import BYTES_PER_ENTRY, Array, MatrixLike, require_table
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.pattern import SPARSE_REMEDY, Pattern
from cirq_twotower.moments import cost
from cirq_twotower.moments.gate_table import GateTable, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.moments.sizes import size_when_whole

DEFAULT_LOADER = MultiplexedLoader()
# Covers an angle's arithmetic and one application of its rotation, with room to spare.
_FLOAT64_ERROR_PER_ROTATION = 32 * 2.0**-53


def loading_cost(loader: Loader, width: cost.Count, is_complex: bool) -> cost.Cost:
    """The cost of SP, SP† or MSP on `width` data qubits. On none, each is a global phase."""
    if isinstance(width, int):
        return _known_loading_cost(loader, width, is_complex)
    return loader.cost(width, is_complex)


@functools.lru_cache(maxsize=256)
def _known_loading_cost(loader: Loader, width: int, is_complex: bool) -> cost.Cost:
    return loader.cost(width, is_complex) if width else cost.Cost(1, {cost.PHASE: 1})


def loading_ancillas(loader: Loader, width: cost.Count) -> cost.Count:
    """The ancillas of a gate on `width` data qubits."""
    return 0 if width == 0 else loader.num_ancillas(width)


def loading_error(loader: Loader, width: int, is_complex: bool) -> float:
    """A bound on the operator-norm error that float64 leaves in SP, SP† or MSP of dense data."""
    return _error(loading_cost(loader, width, is_complex), 2**width)


def _error(whole: cost.Cost, entries: int) -> float:
    return float((whole.rotation_layers + 2 * entries) * _FLOAT64_ERROR_PER_ROTATION)


def _checked_later(matrix: MatrixLike) -> Matrix:
    # Whether it is too large to copy depends on the loader, which a converter cannot see.
    return cast(Matrix, matrix)


@attrs.frozen(slots=False, repr=False)
class MatrixGate(ScheduledGate):
    """A gate that loads a matrix, as a series of table rotations or from its factors."""

    # What the gate asks of a loader that takes matrices whole, if there is such a form of it.
    _form: ClassVar[Form | None] = None

    _matrix: Matrix = attrs.field(converter=_checked_later)
    loader: Loader = attrs.field(default=DEFAULT_LOADER, converter=check_loader)

    def __attrs_post_init__(self) -> None:
        if not self.loader.follows_pattern:
            require_table(self._matrix, "matrix")
        object.__setattr__(self, "_matrix", as_matrix(self._matrix))
        if self._pattern:
            object.__setattr__(self, "loader", self.loader.fitted_to(self._pattern))
        if self._factorisation:
            object.__setattr__(self, "loader", self._factorisation.loader)

    @abc.abstractmethod
    def _rotations(self) -> tuple[list[TableRotation], float | None]:
        """The table rotations, and a global phase if the gate's shape calls for one."""

    @property
    def matrix(self) -> Array:
        """The matrix, dense, read-only and unpadded. A vector is a column."""
        return self._matrix.entries

    @property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        return list(zip(("row", "col"), self._matrix.widths, strict=True))

    @functools.cached_property
    def _width(self) -> int:
        return sum(width for _, width in self.register_sizes)

    @property
    def _guarded_bits(self) -> int:
        """See `Pattern`. They are the row bits, so that a row of zeros is left as it is."""
        return self._matrix.widths[0]

    @functools.cached_property
    def _pattern(self) -> Pattern | None:
        """The basis states that the gate loads, if its loader skips the others."""
        if not (self.loader.follows_pattern and self._width):
            return None
        return self._matrix.pattern(self._width, self._guarded_bits)

    @functools.cached_property
    def _factorisation(self) -> Factorisation | None:
        """The gates of a loader that takes the matrix whole."""
        matrix = self._matrix
        if self._form is None or matrix.symbols:
            return None
        return self.loader._factorise(matrix.conjugated() if self._form == Form.MODULAR else matrix)

    @property
    def _stored_loader(self) -> Loader:
        """A loader that gives this same unitary on any machine."""
        return self._factorisation.stored_loader if self._factorisation else self.loader

    @property
    def cost_key(self) -> Hashable:
        """Equal for two gates whose cost and ancillas are equal, whatever loader they share."""
        matrix = self._matrix
        if self._factorisation:
            return self._factorisation.cost_key, self._form
        return matrix.pattern_key, matrix.values.dtype, self._width, self._guarded_bits

    @property
    def loading_cost(self) -> cost.Cost:
        """The `Cost` that the loader states for this data, which takes no counting."""
        if self._factorisation and self._form:
            return self._factorisation.cost(self._form)
        if self._pattern:
            return self.loader.cost_for(self._pattern, self._matrix.is_complex)
        return loading_cost(self.loader, self._width, self._matrix.is_complex)

    @property
    def num_entries(self) -> int:
        """The entries that the loader stores: the nonzeros, or all those of the padded matrix."""
        return len(self._pattern.leaves) if self._pattern else 1 << self._width

    @property
    def error_bound(self) -> float:
        """A bound on the error of applying its gates in float64, in the operator norm."""
        return _error(self.loading_cost, self.num_entries)

    @property
    @override
    def remedy(self) -> str:
        if self._pattern:
            return (
                "More tree_bits take fewer gates on sparse data, and plan(matrices, exact=False) "
                "estimates the costs from the pattern of nonzeros."
            )
        return f"{SPARSE_REMEDY} {super().remedy}"

    @property
    @override
    def num_ancillas(self) -> int:
        if self._pattern:
            return self.loader.num_ancillas_for(self._pattern)
        ancillas = loading_ancillas(self.loader, self._width)
        if not isinstance(ancillas, int | np.integer):
            raise ValueError(
                f"{self.loader!r} is symbolic, which only resource_formulas takes. "
                "Give it numbers to build a gate."
            )
        return int(ancillas)

    @property
    @override
    def caption(self) -> str:
        return "({}×{})".format(*self._matrix.shape)

    def _size_when_open(self, level: Level) -> int:
        whole, wide = self.loading_cost, size_when_whole(self.num_qubits())
        if level == Level.OPERATORS:
            return 2 * wide
        if level == Level.QUERIES and whole.queries:
            return int(whole.rotation_layers + whole.queries * wide)
        return int(whole.num_gates)

    def table_rotations(self) -> tuple[list[TableRotation], float | None]:
        """What the gate asks its loader to apply.

        Returns:
            The rotations in order, and a global phase if the shape calls for one.

        Raises:
            JobTooLargeError: The tables would not fit in memory.
        """
        require_memory(self.num_entries * BYTES_PER_ENTRY, f"Tabulating {self}", self.remedy)
        rotations, phase = self._rotations()
        if self._pattern:
            rotations = [attrs.evolve(rotation, pattern=self._pattern) for rotation in rotations]
        return rotations, phase

    def _build(self, level: Level) -> Schedule:
        if self._factorisation and self._form:
            return self._factorisation.schedule(self._form)
        rotations, phase = self.table_rotations()
        parts = [self.loader.schedule(rotations, self._width)] if rotations else []
        if phase is not None or not rotations:
            gates = [] if phase is None else [GateTable.of(Op.PHASE, 0, angle=phase, switch=True)]
            parts.append(Schedule.of(self.num_qubits(), 1, gates))
        return parts[0] if len(parts) == 1 else Schedule.in_turn(parts)

    def _json_dict_(self) -> dict[str, Any]:
        return super()._json_dict_() | {"loader": self._stored_loader}

    def __getstate__(self) -> dict[str, object]:
        # The pattern's levels are many times the size of the matrix, and quick to find again.
        return {name: value for name, value in vars(self).items() if name != "_pattern"}

    def _parameter_names_(self) -> Set[str]:
        return self._matrix.symbols

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        resolved = self._matrix.resolved(
            lambda entry: resolver.value_of(entry, recursive), self.loader.follows_pattern
        )
        return attrs.evolve(self, matrix=resolved)
