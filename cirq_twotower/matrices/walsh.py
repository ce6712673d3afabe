"""The Walsh-Hadamard transform, which links a table of angles to a ladder of rotations."""

import functools

import numpy as np

from cirq_twotower.matrices.checking import Array

# Short axes go through one matrix product, which beats several passes of butterflies.
_RADIX = 32


def walsh_transform(values: Array) -> Array:
    """Entry x of the result is the sum over y of (-1)**popcount(x & y) * values[y]."""
    done = 1
    while done < values.size:
        radix = min(_RADIX, values.size // done)
        values = (values.reshape(radix, -1).T @ _signs(radix)).ravel()
        done *= radix
    return values


@functools.cache
def _signs(size: int) -> Array:
    index = np.arange(size)
    return np.asarray((-1.0) ** np.bitwise_count(index[:, None] & index))
