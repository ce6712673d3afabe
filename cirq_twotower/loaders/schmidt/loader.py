"""The loader, and what it makes of one matrix."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.limits import require_memory
from cirq_twotower.loaders.loader import Factorisation, Form, Loader, TableRotation
from cirq_twotower.loaders.multiplexed import MultiplexedLoader
from cirq_twotower.loaders.schmidt.circuits import SchmidtCircuits, registers
from cirq_twotower.loaders.schmidt.costs import factors_cost
from cirq_twotower.loaders.schmidt.plain_gates import as_schedule
from cirq_twotower.loaders.schmidt.singular import Singular, plain_svd
from cirq_twotower.lowering.angles import NEGLIGIBLE_SIZE
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.matrices.matrix import Matrix, shared_by_equals
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments import cost
from cirq_twotower.moments.cost import Cost, Count
from cirq_twotower.moments.schedule import Schedule

# The padded matrix, its two factors and LAPACK's work space, all complex.
_BYTES_PER_ENTRY = 160


def _as_rank(rank: int | None) -> int | None:
    return None if rank is None else check_integer(rank, "rank", 1)


@attrs.frozen(repr=False)
class SchmidtLoader(Loader):
    """The fewest CNOTs, and no ancillas, from the singular value decomposition M = U·Σ·Vᵀ.

    SP prepares the singular values on the row, copies them to the column, and applies U and V side
    by side. So a low rank is cheap, and a product state takes no CNOT. The SVD costs as much as a
    classical multiplication, so this loader is for small devices and low ranks.

    >>> matrix = np.random.default_rng(0).normal(size=(8, 8))
    >>> loaders = ctt.MultiplexedLoader(), ctt.SchmidtLoader(), ctt.SchmidtLoader(rank=1)
    >>> [ctt.count_resources(ctt.StatePrepGate(matrix, each)).cnot_count for each in loaders]
    [62, 36, 6]

    `RowNormsGate` and `RowStatesGate` have no such form, and get `MultiplexedLoader`'s gates.

    Args:
        rank: Keeps only this many of each matrix's largest singular values, and normalises what is
            left. `simulate` adds the error to its `error_bound`. By default the gates are exact.

    Raises:
        TypeError: `rank` is no integer.
        ValueError: `rank` is below 1.

    References:
        Plesch and Brukner, [Quantum-state preparation with universal gate
        decompositions](https://arxiv.org/abs/1003.5760).

        Krol and Al-Ars, [Beyond Quantum Shannon: Circuit Construction for General n-Qubit Gates
        Based on Block ZXZ-Decomposition](https://arxiv.org/abs/2403.13692).
    """

    factorises = True

    rank: int | None = attrs.field(default=None, converter=_as_rank)

    @override
    def schedule(self, rotations: Sequence[TableRotation], width: int) -> Schedule:
        return MultiplexedLoader().schedule(rotations, width)

    @override
    def cost(self, width: Count, is_complex: bool) -> Cost:
        return MultiplexedLoader().cost(width, is_complex)

    @override
    def _matrix_cost(self, widths: Sequence[Count], is_complex: bool, form: Form) -> Cost:
        most = () if self.rank is None else (qubits_for(self.rank),)
        return factors_cost(widths, cost.minimum(*widths, *most), is_complex, form)

    @override
    def _factorise(self, matrix: Matrix) -> Factorisation:
        return _factorisation_of(matrix, self.rank)


@attrs.frozen(repr=False)
class StoredSchmidtLoader(SchmidtLoader):
    """What a gate stores for its loader, since another machine's LAPACK may choose other bases."""

    _is_exported = False

    circuits: SchmidtCircuits = attrs.field(
        kw_only=True, validator=attrs.validators.instance_of(SchmidtCircuits)
    )

    @override
    def _factorise(self, matrix: Matrix) -> Factorisation:
        fresh = _factorisation_of(matrix, self.rank)
        if fresh.circuits == self.circuits:
            return fresh
        if not self.circuits.fit(fresh.singular):
            raise ValueError(
                "The loader holds the circuits of another matrix. Use a new SchmidtLoader()."
            )
        return attrs.evolve(fresh, loader=self)


@attrs.frozen(eq=False, slots=False)
class _SchmidtFactorisation(Factorisation):
    loader: SchmidtLoader
    singular: Singular

    @functools.cached_property
    def circuits(self) -> SchmidtCircuits:
        if isinstance(self.loader, StoredSchmidtLoader):
            return self.loader.circuits
        return SchmidtCircuits.of(self.singular)

    @property
    def stored_loader(self) -> Loader:
        return StoredSchmidtLoader(self.loader.rank, circuits=self.circuits)

    @property
    def conjugate_loader(self) -> Loader:
        return StoredSchmidtLoader(self.loader.rank, circuits=self.circuits.conjugated())

    @property
    def spectral_share(self) -> float:
        return float(self.singular.values.max())

    @property
    def error(self) -> float:
        # What is kept makes this angle with the whole, and the two have a norm of 1.
        angle = math.asin(self.singular.dropped)
        return 2 * math.sin(angle / 2) if angle > NEGLIGIBLE_SIZE else 0.0

    @property
    def cost_key(self) -> tuple[tuple[int, ...], int, bool]:
        widths, kept = map(len, registers(self.singular)), qubits_for(len(self.singular.values))
        return tuple(widths), kept, np.iscomplexobj(self.singular.left)

    def cost(self, form: Form) -> Cost:
        return _known_cost(*self.cost_key, form)

    def schedule(self, form: Form) -> Schedule:
        (row, column), circuits = registers(self.singular), self.circuits
        if form == Form.SPECTRAL:
            return as_schedule(circuits.spectral(row, column), column.stop + 1)
        gates = circuits.preparation if form == Form.STATE else circuits.modular
        return as_schedule(gates(row, column), column.stop)


_known_cost = functools.lru_cache(maxsize=256)(factors_cost)


@shared_by_equals  # Every circuit that a plan tries asks for the same ones.
def _factorisation_of(matrix: Matrix, rank: int | None) -> _SchmidtFactorisation:
    return _SchmidtFactorisation(SchmidtLoader(rank), plain_svd(_padded(matrix), rank))


def _padded(matrix: Matrix) -> Array:
    """The matrix with a norm of 1, and real if its values are."""
    require_memory(
        _BYTES_PER_ENTRY << sum(matrix.widths),
        f"The singular value decomposition of a matrix of shape {matrix.shape}",
        "Use CompactTreeLoader if it is sparse, and MultiplexedLoader if it is dense.",
    )
    values = (Scaled.of(matrix.numeric_values) / matrix.norm).to_array()
    values = values if values.imag.any() else values.real
    padded = np.zeros([2**width for width in matrix.widths], values.dtype)
    padded[matrix.coordinates] = values
    return padded
