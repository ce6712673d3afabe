"""What heuristics chose for a block-encoding, so that a stored one never asks them again."""

from collections.abc import Sequence

import attrs
import numpy as np

from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import Array, MatrixLike, as_numbers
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
    """The part of a block-encoding's stored form that its constructor's arguments leave open.

    Attributes:
        loaders: That of each gate that loads a matrix, in the order in which they run. There are
            none if the encoding's loader leaves nothing to the data.
        weights: The vector u of each distinct `TightEncoding`, in the order of the chain.
    """

    _is_exported = False

    loaders: tuple[Loader, ...] = attrs.field(default=(), converter=_as_loaders)
    weights: tuple[Array, ...] = attrs.field(
        default=(), converter=_as_weights, eq=attrs.cmp_using(eq=_are_close), hash=False
    )
