"""What heuristics chose for a circuit or a gate, so that a stored one never asks them again."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import Array, MatrixLike, as_numbers
from cirq_twotower.moments.schedule import Call
from cirq_twotower.moments.scheduled_gate import InverseGate, forward_of
from cirq_twotower.value import Value


def _as_loaders(loaders: Sequence[Loader]) -> tuple[Loader, ...]:
    return tuple(map(check_loader, loaders))


def _as_weights(weights: Sequence[MatrixLike]) -> tuple[Array, ...]:
    return tuple(as_numbers(vector, f"weights[{k}]") for k, vector in enumerate(weights))


def _are_close(first: Sequence[Array], second: Sequence[Array]) -> bool:
    # Another machine's power iteration may differ in the last bits.
    return [u.shape for u in first] == [u.shape for u in second] and all(
        np.allclose(u, v, rtol=1e-10, atol=0) for u, v in zip(first, second, strict=True)
    )


@attrs.frozen(repr=False)
class EncodingChoices(Value):
    """The part of a stored form that the constructor's arguments leave open.

    Attributes:
        loaders: That of each gate that loads a matrix, in the order of the calls. There are none
            if the loader leaves nothing to the data.
        weights: The vector u of each distinct `TightEncoding`, in the order of the chain.
    """

    _is_exported = False

    loaders: tuple[Loader, ...] = attrs.field(default=(), converter=_as_loaders)
    weights: tuple[Array, ...] = attrs.field(
        default=(), converter=_as_weights, eq=attrs.cmp_using(eq=_are_close), hash=False
    )

    @classmethod
    def of(cls, calls: Sequence[Call], loader: Loader, weights: list[Array]) -> "EncodingChoices":
        """The choices that were made for these gates."""
        chooses = loader.follows_pattern or loader.factorises
        gates = (_loading_gate(call.gate) for call in calls if chooses)
        loaders = [gate._stored_loader for gate in gates if gate]
        return cls(loaders if set(loaders) != {loader} else [], weights)

    def applied_to(self, calls: Sequence[Call]) -> list[Call]:
        """The same gates, with these loaders."""
        loaders, reloaded = iter(self.loaders), functools.cache(_with_loader)
        return [
            attrs.evolve(call, gate=reloaded(call.gate, loader))
            if _loading_gate(call.gate) and (loader := next(loaders, None))
            else call
            for call in calls
        ]

    def check_fit(self, made: "EncodingChoices") -> None:
        """Raises unless the gates that were built from these choices have just these."""
        if made != self:
            raise ValueError("its choices do not fit its matrices and its loader.")


def check_choices(choices: EncodingChoices) -> EncodingChoices:
    """Returns a stored field, if it holds choices."""
    if not isinstance(choices, EncodingChoices):
        raise TypeError(f"choices is {choices!r:.60}, but it must be an EncodingChoices.")
    return choices


def _loading_gate(gate: cirq.Gate) -> MatrixGate | None:
    forward = forward_of(gate)
    return forward if isinstance(forward, MatrixGate) else None


def _with_loader(gate: Any, loader: Loader) -> Any:
    if isinstance(gate, InverseGate):
        return _with_loader(gate.sub_gate, loader) ** -1
    return attrs.evolve(gate, loader=loader)
