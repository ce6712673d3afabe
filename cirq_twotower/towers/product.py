"""The one kind of circuit: it leaves a matrix as a state, and can be a factor of another."""

import abc
import copy
import functools
import inspect
import itertools
from collections.abc import Hashable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, Self

import attrs
import cirq
from typing_extensions import override

from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.cirq_gates import to_circuit
from cirq_twotower.moments.registers import ancilla_prefix, named_qubits
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.towers.choices import EncodingChoices, check_choices
from cirq_twotower.towers.doubt import ScaleDoubt
from cirq_twotower.towers.readout import Readout
from cirq_twotower.towers.wiring import Share, Wiring
from cirq_twotower.value import Value, check_fields

if TYPE_CHECKING:
    from cirq_twotower.towers.chain import Chain


class ProductCircuit(Value, abc.ABC):
    """A circuit that takes |0 … 0⟩ to a matrix W, divided by `subnormalization`.

    Entry (p, q) is the amplitude of p on `row` and q on `col`, where all the `flags` read 0. The
    `ancillas` end in |0⟩ on every input. Flags do not, so never hand them on to another gate.

    `TwoTower`, `SequentialCircuit`, `HybridCircuit`, `TwoMatrixCircuit`, `AmplifiedCircuit`,
    `PreparedMatrix` and a plan's options are its kinds. Each can be simulated, estimated, sampled,
    amplified, counted and drawn, and can be a factor in the chain of another.

    >>> A = np.array([[1, 2], [3, 4]])
    >>> square = ctt.SequentialCircuit([A, A])
    >>> isinstance(square, ctt.ProductCircuit), len(square.row), len(square.flags)
    (True, 1, 2)
    >>> ctt.simulate(ctt.TwoTower([square, A, square]), "blockwise").product.round(6)
    array([[1069., 1558.],
           [2337., 3406.]])
    """

    _chain: "Chain"
    _loader: Loader
    # What heuristics chose for a circuit that was read from JSON.
    _stored_choices: EncodingChoices | None = None

    @abc.abstractmethod
    def _wire(self) -> Wiring:
        """The gates and their qubits."""

    @abc.abstractmethod
    def _shares(self) -> Sequence[Share]:
        """How each factor enters."""

    def _settings(self) -> dict[str, Any]:
        """The constructor's arguments, but for the factors and the loader."""
        return {}

    def _weights(self) -> list[Array]:
        """See `EncodingChoices`."""
        return []

    @property
    def chain(self) -> "Chain":
        """The checked factors."""
        return self._chain

    @property
    def matrices(self) -> tuple[Any, ...]:
        """The factors, as read-only two-dimensional arrays and as circuits."""
        return self.chain.as_given()

    @property
    def loader(self) -> Loader:
        """How the matrices are loaded. A factor that is a circuit has its own loader."""
        return self._loader

    @functools.cached_property
    def wiring(self) -> Wiring:
        """The gates, `row` and `col`, on the indices of `qubits`."""
        wiring, stored = self._wire(), self._stored_choices
        return attrs.evolve(wiring, calls=stored.applied_to(wiring.calls)) if stored else wiring

    @property
    def calls(self) -> Sequence[Call]:
        """Each gate, with its moment and the indices of its data qubits."""
        return tuple(self.wiring.calls)

    @functools.cached_property
    def shares(self) -> Sequence[Share]:
        """What each factor is divided by."""
        return self._shares()

    @functools.cached_property
    def scale(self) -> Scaled:
        """`subnormalization` as a mantissa and a power of two, which never leave their range."""
        return Scaled.product(share.divisor for share in self.shares)

    @property
    def subnormalization(self) -> float:
        """The number by which the circuit divides W. It is 0 or infinite past a float's range."""
        return float(self.scale)

    @functools.cached_property
    def scale_doubt(self) -> ScaleDoubt:
        """How far the true divisor may lie from `scale`, because blocks have measured norms."""
        return ScaleDoubt.product(nested.product.scale_doubt for nested in self.chain.nested)

    @property
    def subnormalization_interval(self) -> tuple[float, float]:
        """Holds the true divisor. Its ends differ only if blocks have measured norms."""
        low, high = (float(self.scale * Scaled.of(end)) for end in self.scale_doubt.ratios)
        return low, high

    @functools.cached_property
    def _data_qubits(self) -> tuple[cirq.Qid, ...]:
        return tuple(itertools.chain(*itertools.starmap(named_qubits, self.wiring.registers)))

    @property
    def row(self) -> tuple[cirq.Qid, ...]:
        """The qubits that hold W's row, the most significant first."""
        return self._named(self.wiring.row)

    @property
    def col(self) -> tuple[cirq.Qid, ...]:
        """The qubits that hold W's column. A vector at the chain's end leaves none."""
        return self._named(self.wiring.col)

    @property
    def flags(self) -> tuple[cirq.Qid, ...]:
        """The qubits that must read 0 for a run to succeed."""
        return self._named(self.wiring.flags)

    def _named(self, indices: Array) -> tuple[cirq.Qid, ...]:
        return tuple(map(self._data_qubits.__getitem__, indices.tolist()))

    @property
    def ancilla_prefix(self) -> str:
        """The name after which ancillas are numbered."""
        return ancilla_prefix(())

    @functools.cached_property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        """The loader's qubits, which start and end in |0⟩."""
        return named_qubits(self.ancilla_prefix, self.num_ancillas)

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The registers' qubits in order, and then the ancillas."""
        return self._data_qubits + self.ancillas

    @property
    def num_ancillas(self) -> int:
        """`len(self.ancillas)`, without making them."""
        return self.wiring.num_ancillas

    @property
    def num_qubits(self) -> int:
        """`len(self.qubits)`, without making them."""
        return self.wiring.num_data + self.num_ancillas

    def schedule(self) -> Schedule:
        """The moments of `circuit()`, on the indices of `qubits`.

        Returns:
            A schedule with a `Call` for each gate.

        Raises:
            JobTooLargeError: There are more qubits than memory holds.
        """
        return self.wiring.schedule()

    def circuit(self) -> cirq.Circuit:
        """One run.

        Returns:
            A circuit on `qubits`.

        Raises:
            JobTooLargeError: There are more qubits than memory holds.
        """
        return to_circuit(self.schedule(), self.qubits)

    def read_signal(self, state: Any) -> Array:
        """The amplitudes of W's entries, as they are.

        Args:
            state: As for `read_product`.

        Returns:
            A complex matrix without padding, also where the product is a vector.

        Raises:
            ValueError: The vector has another size, or an added qubit is not |0⟩.
            TypeError: `state` holds no state vector.
        """
        return Readout.of(self).signal(state)

    def read_product(self, state: Any) -> Any:
        """The product, from the final state of any simulator.

        Cirq's compilers and QASM change a circuit's global phase, and the product's with it. If
        the factors are real, a phase shows: it is taken out, with a warning that the overall sign
        is unknown. A phase of -1, or any phase with complex factors, cannot be seen in the state.

        >>> tower = ctt.TwoTower([[[1, 2], [3, 4]], [1, 1]])
        >>> tower.read_product(cirq.Simulator().simulate(tower.circuit())).round(4)
        array([3., 7.])

        Args:
            state: A state vector in the order of `qubits`, or what `simulate` returns on
                `cirq.Simulator`, qsim or `SparseSimulator`, in any order. Such a result may lack
                idle qubits, and may have added ones that end in |0⟩.

        Returns:
            The product, shaped as `np.linalg.multi_dot` would shape it. It is real if the factors
            are, unless no global phase makes the amplitudes real: then it is complex, with a
            warning.

        Raises:
            ValueError: The vector has another size, or an added qubit is not |0⟩.
            TypeError: `state` holds no state vector.
        """
        return Readout.of(self).product(state)

    def _unwrapped(self) -> "ProductCircuit":
        """The circuit that does the work. A plan's option only holds one."""
        return self

    def _parameter_names_(self) -> Set[str]:
        return self.chain.symbols()

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        chain = self.chain.resolved(resolver, recursive, self.loader.follows_pattern)
        return self._with_chain(chain)._with_choices(self._stored_choices)

    def _with_chain(self, chain: "Chain") -> Self:
        constructor: Any = type(self)
        return constructor(chain, self.loader, **self._settings())  # type: ignore[no-any-return]

    def _arguments(self) -> dict[str, Any]:
        return {"matrices": self.chain.as_arguments(), "loader": self.loader, **self._settings()}

    @functools.cached_property
    def _choices(self) -> EncodingChoices:
        return EncodingChoices.of(self.wiring.calls, self.loader, self._weights())

    def _with_choices(self, choices: EncodingChoices | None) -> Self:
        if choices is None:
            return self
        product = copy.copy(self)
        product._stored_choices = choices
        choices.check_fit(product._choices)
        return product

    def _json_dict_(self) -> dict[str, Any]:
        extras = {"product_shape": list(self.chain.product_shape), "choices": self._choices}
        return super()._json_dict_() | extras

    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> Any:
        arguments = list(inspect.signature(cls).parameters)
        check_fields(fields, dict.fromkeys([*arguments, "product_shape", "choices"], True))
        product = cls(**{name: fields[name] for name in arguments})
        product._chain = product._chain.reshaped(fields["product_shape"])
        return product._with_choices(check_choices(fields["choices"]))

    def __getstate__(self) -> dict[str, Any]:
        # All else can be worked out again, and a hash belongs to one process.
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }

    @functools.cached_property
    def _content(self) -> Hashable:
        """All that decides the gates, unless choices were stored."""
        return type(self), self.chain.factors, self.loader, *self._settings().values()

    @functools.cached_property
    def _hash(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ProductCircuit):
            return NotImplemented
        return self.chain.product_shape == other.chain.product_shape and (
            SameGates(self) == SameGates(other)
        )

    def __hash__(self) -> int:
        return self._hash

    @override
    def _as_source(self) -> str:
        stored = self._stored_choices
        return super().__repr__() + (f"._with_choices({stored!r})" if stored else "")

    def __repr__(self) -> str:
        dimensions = list(map(str, self.chain.dimensions))
        shown = dimensions if len(dimensions) <= 8 else [*dimensions[:4], "…", *dimensions[-2:]]
        length, name = len(self.chain.factors), type(self).__name__
        return f"<{name} of {length} factors, {'×'.join(shown)}, {self.loader!r}>"


@attrs.frozen(eq=False)
class SameGates:
    """A circuit as a key, equal to another with the same gates. A `TwoTower` equals only itself."""

    product: ProductCircuit

    def __hash__(self) -> int:
        return self.product._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SameGates):
            return NotImplemented
        ours, theirs = self.product, other.product
        return ours is theirs or (
            ours._hash == theirs._hash
            and ours._content == theirs._content
            and (ours._stored_choices is theirs._stored_choices or ours._choices == theirs._choices)
        )


_REMEDIES: Mapping[str, str] = {
    "Plan": "Pass its .best.",
    "PlacedTower": "Pass its .tower.",
    "ChainBlockEncoding": "For its product as a state, use HybridCircuit(matrices).",
    "SequentialBlockEncoding": "For its product as a state, use SequentialCircuit(matrices).",
}


def as_product(subject: ProductCircuit, *, resolved: bool = True) -> ProductCircuit:
    """Checks an argument that must leave a product, with no symbols unless those are allowed."""
    if not isinstance(subject, ProductCircuit):
        name = type(subject).__name__
        remedy = _REMEDIES.get(name, "Use TwoTower(matrices), or plan(matrices).best.")
        raise TypeError(f"Expected a TwoTower or another ProductCircuit, not a {name}. {remedy}")
    product = subject._unwrapped()
    if resolved:
        product.chain.check_resolved()
    return product
