"""A checked chain of factors, and the gate that each takes in a tower."""

import functools
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import cirq

from cirq_twotower.gates.role import Role
from cirq_twotower.gates.sparse_matrix import SparseMatrix
from cirq_twotower.gates.state_prep import ModularStatePrepGate, StatePrepGate
from cirq_twotower.gates.unitary import Unitary, UnitaryLike
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import as_dense_or_sparse, chain_shapes, check_is_chain
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.value import as_argument

Factor: TypeAlias = Matrix | Unitary | Nested


@attrs.frozen(slots=False)
class Chain:
    """Factors whose shapes fit, and the shape that `np.linalg.multi_dot` gives their product."""

    factors: tuple[Factor, ...]
    product_shape: tuple[int, ...]

    @classmethod
    def of(cls, matrices: Iterable[Any]) -> "Chain":
        """Checks matrices, vectors at the ends, Cirq gates or circuits, and product circuits."""
        if isinstance(matrices, Chain):
            return matrices
        if isinstance(matrices, UnitaryLike):
            raise TypeError("matrices must be a list. Write a chain of one unitary as [U].")
        given = check_is_chain(matrices)
        checked: dict[int, tuple[Factor, tuple[int, ...]]] = {}  # A power is copied only once.
        for k, factor in enumerate(given):
            if id(factor) not in checked:
                checked[id(factor)] = _check_factor(factor, f"matrices[{k}]")
        factors, shapes = map(list, zip(*(checked[id(factor)] for factor in given), strict=True))
        chain_shapes(shapes)
        if len(shapes) == 1:
            # A circuit's number is a 1×1 matrix among other factors, and stays a number alone.
            is_number = isinstance(given[0], ProductCircuit) and not given[0].chain.product_shape
            return cls(tuple(factors), () if is_number else shapes[0])
        if len(shapes[0]) == 1:
            factors[0] = factors[0].transposed()
        return cls(tuple(factors), shapes[0][:-1] + shapes[-1][1:])

    @classmethod
    def of_factors(cls, factors: Iterable[Factor]) -> "Chain":
        """Takes factors that are known to fit. The product is a matrix."""
        listed = tuple(factors)
        return cls(listed, (listed[0].shape[0], listed[-1].shape[1]))

    def reshaped(self, product_shape: Iterable[int]) -> "Chain":
        """The same factors, with a product that may lack a dimension of 1 at either end."""
        (rows, columns), wanted = self.shape, tuple(product_shape)
        if math.prod(wanted) != rows * columns or wanted not in (
            self.shape,
            (rows,),
            (columns,),
            (),
        ):
            raise ValueError(f"a product of shape {self.shape} cannot have the shape {wanted}.")
        return Chain(self.factors, wanted)

    @property
    def shape(self) -> tuple[int, int]:
        """The product's rows and columns, also where it is a vector."""
        return self.factors[0].shape[0], self.factors[-1].shape[1]

    @functools.cached_property
    def nested(self) -> list[Nested]:
        """The factors that are circuits of products."""
        return [factor for factor in self.factors if isinstance(factor, Nested)]

    @property
    def dimensions(self) -> list[int]:
        """P_0 … P_K."""
        return [self.factors[0].shape[0], *(factor.shape[1] for factor in self.factors)]

    @property
    def widths(self) -> list[int]:
        """The qubits of the registers q_0 … q_K."""
        return [self.factors[0].widths[0], *(factor.widths[1] for factor in self.factors)]

    @functools.cached_property
    def is_complex(self) -> bool:
        """Whether any factor is."""
        return any(factor.is_complex for factor in self.factors)

    @functools.cached_property
    def scale(self) -> Scaled:
        """The product of the factors' divisors as states: of their norms, for matrices."""
        return Scaled.product(divisor_of(factor, Role.PREPARE) for factor in self.factors)

    def transposed(self) -> "Chain":
        """The chain whose product is the transpose."""
        transpose = functools.cache(lambda factor: factor.transposed())
        return Chain(tuple(map(transpose, reversed(self.factors))), self.product_shape[::-1])

    def product_from(self, signal: Scaled, scale: Scaled) -> Scaled:
        """The product that a matrix of signal amplitudes, dense or sparse, stands for."""
        mantissa = signal.mantissa if self.is_complex else signal.mantissa.real
        if not self.product_shape:
            mantissa = mantissa.sum()  # A sparse array cannot have no axes.
        return Scaled(mantissa.reshape(self.product_shape), signal.exponent) * scale

    def as_given(self) -> tuple[Any, ...]:
        """The factors as dense two-dimensional read-only arrays, and circuits."""
        return tuple(map(_as_given, self.factors))

    def as_arguments(self) -> list[Any]:
        """The factors in a form that can be stored, and from which `of` makes them again."""
        return list(map(_as_argument, self.factors))

    def symbols(self) -> frozenset[str]:
        """The names of the symbols in the factors."""
        return self._symbols

    @functools.cached_property
    def _symbols(self) -> frozenset[str]:
        return frozenset().union(*(factor.symbols for factor in self.factors))

    def check_resolved(self) -> None:
        """Raises if any symbols are left."""
        if symbols := self.symbols():
            raise ValueError(
                f"The tower holds the symbols {sorted(symbols)}. "
                "Give them values with cirq.resolve_parameters(tower, values) first."
            )

    def resolved(
        self, resolver: cirq.ParamResolver, recursive: bool, keep_pattern: bool = False
    ) -> "Chain":
        """The chain with values for its symbols; see `Matrix.resolved`."""

        @functools.cache
        def resolve(factor: Factor) -> Factor:
            if isinstance(factor, Nested):
                product = cirq.resolve_parameters(factor.product, resolver, recursive)
                return attrs.evolve(factor, product=product)
            if isinstance(factor, Matrix):
                return factor.resolved(
                    lambda entry: resolver.value_of(entry, recursive), keep_pattern
                )
            circuit = cirq.resolve_parameters(factor.circuit, resolver, recursive)
            return attrs.evolve(factor, circuit=circuit)

        return Chain(tuple(map(resolve, self.factors)), self.product_shape)


as_argument.register(Chain, Chain.as_arguments)


def _as_given(factor: Factor) -> Any:
    if isinstance(factor, Nested):
        return factor if factor.is_transposed or factor.is_conjugated else factor.product
    return factor.entries if isinstance(factor, Matrix) else factor.circuit


def _as_argument(factor: Factor) -> Any:
    if isinstance(factor, Unitary):
        return factor.gate(Role.APPLY) if factor.is_transposed else factor.circuit
    return as_argument(factor)


def divisor_of(factor: Factor, role: Role) -> Scaled:
    """What the factor's gate divides it by."""
    return factor.divisor(role) if isinstance(factor, Nested) else factor.norm


def flags_for(factor: Factor, role: Role) -> int:
    """The flags that the factor's gate needs for itself. They follow its row and its column."""
    return dict(factor.gate(role).register_sizes)["flags"] if isinstance(factor, Nested) else 0


def gate_for(factor: Factor, role: Role, loader: Loader) -> ScheduledGate:
    """The factor's gate in a role: SP(M), SP(conj M)† or MSP(M)."""
    if not isinstance(factor, Matrix):
        return factor.gate(role)
    if role == Role.PREPARE:
        return StatePrepGate(factor, loader)
    if role == Role.CONTRACT or factor.shape[1] == 1:
        return StatePrepGate(factor.conjugated(), loader) ** -1
    return ModularStatePrepGate(factor, loader)


def _check_factor(factor: Any, name: str) -> tuple[Factor, tuple[int, ...]]:
    if isinstance(factor, UnitaryLike):
        factor = Unitary.of(factor, name)
    if isinstance(factor, SparseMatrix):
        factor = factor.matrix
    if isinstance(factor, ProductCircuit):
        nested = Nested(factor)
        if len(shape := factor.chain.product_shape) != 1:
            return nested, nested.shape
        # Every vector starts as a column.
        return nested if nested.shape[1] == 1 else nested.transposed(), shape
    if isinstance(factor, Matrix | Unitary | Nested):
        return factor, factor.shape
    array = as_dense_or_sparse(factor, name)
    return Matrix.of_checked(array, name), array.shape
