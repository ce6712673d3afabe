"""Formulas for a size of chain, with a count of a sample chain where that is quick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.counts.formulas import resource_formulas
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.towers.block_encoding import ChainBlockEncoding
from cirq_twotower.towers.sequential import SequentialBlockEncoding
from cirq_twotower.towers.two_tower import TwoTower

# Up to here a count takes about a second.
_MOST_GATES, _MOST_FACTORS, _LARGEST_SIZE = 3 * 10**6, 256, 256


class Outline(NamedTuple):
    """A circuit's moments and qubits, and whether the moments are only an upper bound."""

    depth: int
    qubits: int
    is_bound: bool = False


def state_and_count(
    size: int, length: int, loader: Loader, stage_size: int | None = None, is_complex: bool = False
) -> tuple[Resources, Resources | None]:
    """The arguments are those of `resource_formulas`. The sample is a seeded Gaussian power."""
    stated = resource_formulas(size, length, loader, stage_size=stage_size, is_complex=is_complex)
    if not _is_quick(stated.gates, size, length):
        return stated, None
    chain = [_sample(size, is_complex)] * length
    if stage_size is None:
        return stated, count_resources(TwoTower(chain, loader))
    return stated, count_resources(ChainBlockEncoding(chain, loader, stage_size))


def sequential_outlines(
    size: int, lengths: Sequence[int], loader: Loader
) -> list[tuple[Outline, Outline | None]]:
    """As `state_and_count`, for a real `SequentialBlockEncoding` of each length."""
    # A factor's three U gates are no larger than SP of its own shape, twice, and of two columns.
    whole, damping = (resource_formulas([size, columns], loader=loader) for columns in (size, 2))
    gates, width = 2 * whole.gates + damping.gates, qubits_for(size)

    def counted(length: int) -> Outline | None:
        if not _is_quick(gates * length, size, length):
            return None
        resources = count_resources(SequentialBlockEncoding([_sample(size)] * length, loader))
        return Outline(resources.depth, resources.qubits)

    # Each factor but the last is followed by a step of the counter. An odd chain ends in swaps.
    swaps = min(width, 1)
    bound = Outline(2 * whole.depth + damping.depth + swaps, whole.qubits + swaps, is_bound=True)
    one = counted(1) or bound

    def formula(length: int) -> Outline:
        depth = length * (one.depth - swaps + 1) - 1 + swaps * (length % 2)
        return one._replace(depth=int(depth), qubits=int(one.qubits + qubits_for(length)))

    return [(formula(length), counted(length)) for length in lengths]


def _is_quick(gates: int, size: int, length: int) -> bool:
    return gates <= _MOST_GATES and length <= _MOST_FACTORS and size <= _LARGEST_SIZE


def _sample(size: int, is_complex: bool = False) -> Array:
    real, imaginary = np.random.default_rng(0).normal(size=(2, size, size))
    return np.asarray(real + 1j * imaginary if is_complex else real)
