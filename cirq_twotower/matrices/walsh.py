"""The Walsh-Hadamard transform, which links a table of angles to a ladder of rotations."""

import functools

import numpy as np

from cirq_twotower.matrices.checking import Array

# Short axes go through one matrix product, which beats several passes of butterflies.
_RADIX = 32


def walsh_transform(values: Array) -> Array:
    """Along the last axis, entry x becomes the sum over y of (-1)**popcount(x & y) * values[y]."""
    # Each pass takes the leading bits of the index, and puts them last.
    shape, done = values.shape, 1
    values = values.reshape(-1, shape[-1]).T
    while done < shape[-1]:
        radix = min(_RADIX, shape[-1] // done)
        values = values.reshape(radix, -1).T @ _signs(radix)
        done *= radix
    return values.reshape(shape)


@functools.lru_cache(maxsize=16)
def gray_flips(bits: int) -> Array:
    """The bit that each step of a Gray code flips. For two bits: 0, 1, 0, and 1 to end at 00."""
    steps = np.arange(2**bits)
    flips = np.minimum(np.bitwise_count(steps ^ (steps + 1)).astype(int) - 1, bits - 1)
    flips.flags.writeable = False
    return np.asarray(flips)


def parities(masks: Array) -> Array:
    """Before each of a ladder's CNOTs, the XOR of the earlier ones' masks: a Walsh coefficient."""
    return np.bitwise_xor.accumulate(np.append(0, masks[:-1]))


@functools.cache
def _signs(size: int) -> Array:
    index = np.arange(size)
    return np.asarray((-1.0) ** np.bitwise_count(index[:, None] & index))
