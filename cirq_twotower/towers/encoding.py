"""What the block-encodings of a chain share."""

import abc
import functools
from collections.abc import Iterable, Sequence, Set
from typing import Any, Self

import attrs
import cirq
from typing_extensions import override

from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import Array, MatrixLike
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.moments.cirq_gates import to_circuit
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.registers import named_qubits
from cirq_twotower.moments.schedule import Call, Schedule, Section
from cirq_twotower.moments.scheduled_gate import ScheduledGate, size_of_calls
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.choices import EncodingChoices, check_choices
from cirq_twotower.towers.wiring import Share


def last_qubits(register: Array, width: int) -> Array:
    """The part of a register that holds values of that many bits."""
    return register[len(register) - width :]


def _as_chain(matrices: Iterable[MatrixLike]) -> Chain:
    return Chain.of_factors(Chain.of(matrices).factors)


@attrs.frozen(slots=False, repr=False, eq=False)
class BlockEncoding(ScheduledGate):
    """A gate whose block on `system` is a chain's product over `subnormalization`.

    Its first register is the system, and all its others are post-selected on 0. The product's
    rows and columns are the values of the system's last qubits.

    Its JSON holds what heuristics chose for it, and a gate that is read keeps those choices.

    `ChainBlockEncoding` and `SequentialBlockEncoding` are its kinds, and `qsvt` takes either.

    >>> isinstance(ctt.SequentialBlockEncoding([np.eye(2)]), ctt.BlockEncoding)
    True

    Args:
        matrices: The factors, as for `TwoTower`.
        loader: How the matrices are loaded.

    Registers:
        `sys`, then those of the kind, and then the loader's ancillas.

    References:
        Gilyén, Su, Low and Wiebe, [Quantum singular value transformation and
        beyond](https://arxiv.org/abs/1806.01838).
    """

    _matrices: Chain = attrs.field(converter=_as_chain)
    loader: Loader = attrs.field(default=DEFAULT_LOADER, converter=check_loader)
    # No argument, so `attrs.evolve` gives a gate that chooses afresh.
    _stored_choices: EncodingChoices | None = attrs.field(default=None, init=False)

    @abc.abstractmethod
    def _calls(self) -> list[Call]:
        """`calls`, with the loaders that the heuristics choose now."""

    @property
    @abc.abstractmethod
    def shares(self) -> Sequence[Share]:
        """What each factor is divided by."""

    @functools.cached_property
    def scale(self) -> Scaled:
        """`subnormalization` as a mantissa and a power of two, which never leave their range."""
        return Scaled.product(share.divisor for share in self.shares)

    @functools.cached_property
    def calls(self) -> list[Call]:
        """Each gate, with its moment and the indices of its data qubits."""
        stored = self._stored_choices
        return stored.applied_to(self._calls()) if stored else self._calls()

    @property
    def chain(self) -> Chain:
        """The checked factors."""
        return self._matrices

    @property
    def matrices(self) -> tuple[Any, ...]:
        """The factors, as read-only two-dimensional arrays and as circuits."""
        return self.chain.as_given()

    @property
    def subnormalization(self) -> float:
        """The number α for which the block is the product over α."""
        return float(self.scale)

    @functools.cached_property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits of `circuit()`, in the gate's order, which is also how Cirq sorts them."""
        registers = [
            named_qubits(f"q{k}_{name}", width)
            for k, (name, width) in enumerate(self.register_sizes)
        ]
        return sum(registers, ()) + layout.named_ancillas(self.num_ancillas)

    @property
    def system(self) -> tuple[cirq.Qid, ...]:
        """The qubits of `circuit()` that hold the input, and then the output."""
        return self.qubits[: self.register_sizes[0][1]]

    def circuit(self) -> cirq.Circuit:
        """The gate opened into its factors' gates. Use `on` to place it on other qubits.

        Returns:
            A circuit on `qubits`.
        """
        return to_circuit(self._build(Level.COMPOSITES), self.qubits)

    @property
    @override
    def level(self) -> Level:
        return Level.CHAINS

    @property
    @override
    def symbol(self) -> str:
        return "W"

    @property
    @override
    def caption(self) -> str:
        return f"({len(self.chain.factors)} factors)"

    @functools.cached_property
    @override
    def num_ancillas(self) -> int:
        return layout.count_ancillas(self.calls)

    @property
    @override
    def remedy(self) -> str:
        gates = (call.gate for call in self.calls if isinstance(call.gate, ScheduledGate))
        return max(gates, key=lambda gate: gate.size(Level.GATES)).remedy

    @functools.cached_property
    @override
    def sections(self) -> Sequence[Section] | None:
        return [Section(self._build(Level.COMPOSITES))] if self.chain.nested else None

    def _size_when_open(self, level: Level) -> int:
        return size_of_calls(self.calls, level)

    def _build(self, level: Level) -> Schedule:
        return layout.with_ancillas(self.calls, self.num_qubits() - self.num_ancillas)

    def _parameter_names_(self) -> Set[str]:
        return self.chain.symbols()

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        chain: Any = self.chain.resolved(resolver, recursive, self.loader.follows_pattern)
        resolved, choices = attrs.evolve(self, matrices=chain), self._stored_choices
        return resolved if choices is None else resolved._with_choices(choices)

    def _weights(self) -> list[Array]:
        """See `EncodingChoices`."""
        return []

    @functools.cached_property
    def _choices(self) -> EncodingChoices:
        return EncodingChoices.of(self.calls, self.loader, self._weights())

    def _with_choices(self, choices: EncodingChoices) -> Self:
        gate = self._starting_from(check_choices(choices))
        choices.check_fit(gate._choices)
        return gate

    def _starting_from(self, choices: EncodingChoices) -> Self:
        """The gate that takes these choices, and makes the others itself."""
        gate = attrs.evolve(self)
        object.__setattr__(gate, "_stored_choices", choices)
        return gate

    def _json_dict_(self) -> dict[str, Any]:
        has_choices = self._choices != EncodingChoices()
        return super()._json_dict_() | ({"choices": self._choices} if has_choices else {})

    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> Any:
        gate = super()._from_stored({k: v for k, v in fields.items() if k != "choices"})
        return gate._with_choices(fields["choices"]) if "choices" in fields else gate

    def _given(self) -> tuple[Any, ...]:
        return attrs.astuple(self, recurse=False, filter=lambda field, _: field.init)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BlockEncoding) or type(other) is not type(self):
            return NotImplemented
        return self._given() == other._given() and (
            self._stored_choices is other._stored_choices or self._choices == other._choices
        )

    def __hash__(self) -> int:
        return hash(self._given())

    def __repr__(self) -> str:
        if self == attrs.evolve(self):
            return super().__repr__()
        return f"{super().__repr__()}._with_choices({self._choices!r})"
