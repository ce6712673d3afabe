"""How far a loader's rounding of angles, or its cut of the rank, can move a circuit's product."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs

from cirq_twotower.gates.matrix_gate import loading_error
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.unitary import Unitary
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.blocks import Block, simulate_blocks
from cirq_twotower.sim.blockwise.contraction import log_error_of_chain
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.prepared import PreparedState
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.wiring import Share

# Simulating a wider unitary, only for its place in a bound, would take more than seconds.
_WIDEST_UNITARY = 10
# A matrix's three gates as an operator err by less than this many times its SP: √2 for the two
# that load it, and 1 for the damping.
_OPERATOR_ERROR = 2.5


class Leaf(NamedTuple):
    """A matrix or a Cirq circuit, at any depth of nesting, as it enters the outermost product.

    Attributes:
        factor: As its own chain has it.
        share: How it enters that chain's circuit.
        loader: That circuit's loader.
    """

    factor: Matrix | Unitary
    share: Share
    loader: Loader
    is_transposed: bool = False
    is_conjugated: bool = False


def leaves_of(product: ProductCircuit) -> Iterator[Leaf]:
    """A circuit's factors, with each one that is a circuit replaced by its own."""
    for factor, share in zip(product.chain.factors, product.shares, strict=True):
        if not isinstance(factor, Nested):
            yield Leaf(factor, share, product.loader)
            continue
        inside = list(leaves_of(factor.product))
        for leaf in reversed(inside) if factor.is_transposed else inside:
            yield leaf._replace(
                is_transposed=leaf.is_transposed != factor.is_transposed,
                is_conjugated=leaf.is_conjugated != factor.is_conjugated,
            )


def leaf_slice(leaf: Leaf) -> Slice:
    """The leaf, divided as its circuit divides it. A matrix is read, and a Cirq circuit is run."""
    factor = leaf.factor
    if isinstance(factor, Matrix):
        values = (Scaled.of(factor.numeric_values) / leaf.share.divisor).to_array()
        piece = Slice(factor.shape, *factor.coordinates, values, 0.0)
    elif isinstance(factor, PreparedState):
        piece = prepared_slice(factor).cropped(*factor.shape)
    else:
        (piece,) = simulate_blocks([Block.of_state(factor.gate(Role.PREPARE))])
        ratio = float(factor.norm / leaf.share.divisor)
        piece = attrs.evolve(piece, values=piece.values * ratio, error=piece.error * ratio)
    piece = piece.conjugated() if leaf.is_conjugated else piece
    return piece.transposed() if leaf.is_transposed else piece


def prepared_slice(state: PreparedState) -> Slice:
    """What a user's own circuit leaves, with its padding."""
    (rows, columns), qubits = state.widths, tuple(range(state.width))
    ends = qubits[:rows], qubits[rows : rows + columns]
    return simulate_blocks([Block(((state.gate(Role.APPLY), qubits),), *ends)])[0]


def rounds_angles(product: ProductCircuit) -> bool:
    """Whether the circuit's loader does or may cut the rank, or that of a circuit inside."""
    inside, loader = (nested.product for nested in product.chain.nested), product.loader
    return bool(loader.angle_error) or loader.factorises or any(map(rounds_angles, inside))


def rounding_bound(product: ProductCircuit) -> Callable[[Loader | None], float]:
    """A function that gives log₁₀ of a bound on the error that rounded angles put in the signal.

    It takes a loader to stand in for the circuit's own, or None. On every engine the signal is the
    product of the blocks' slices, and each of those is near its own factor. So the bound can be
    taken from the factors, before any gate is built.
    """
    leaves = list(leaves_of(product))
    distinct, as_slice = set(leaves), functools.cache(leaf_slice)
    # Amplified blocks magnify the signal of their leaves, and its error with it.
    log10_growth = 0.0
    if product.chain.nested:
        divisors = Scaled.product(leaf.share.divisor for leaf in leaves)
        log10_growth = (divisors / product.scale).log10()

    def log10_bound(loader: Loader | None) -> float:
        errors = {
            leaf: _slice_error(leaf, loader if loader and leaf.loader == product.loader else None)
            for leaf in distinct
        }
        # No slice has a norm above 1, so at worst the errors add up. That needs no product.
        if not (total := sum(errors[leaf] for leaf in leaves)):
            return -math.inf
        bound = math.log10(total)
        if all(isinstance(f, Matrix) or f.width <= _WIDEST_UNITARY for f, *_ in distinct):
            with contextlib.suppress(JobTooLargeError):
                slices = {leaf: as_slice(leaf).with_more_error(errors[leaf]) for leaf in distinct}
                log_error = log_error_of_chain([slices[leaf] for leaf in leaves])
                bound = min(bound, log_error * math.log10(2))
        return bound + log10_growth

    return log10_bound


def _slice_error(leaf: Leaf, stand_in: Loader | None) -> float:
    """A bound on the Frobenius distance between the slice of a leaf's gates and `leaf_slice`."""
    factor, loader = leaf.factor, stand_in or leaf.loader
    if isinstance(factor, Matrix) and (whole := loader._factorise(factor)):
        return whole.error / whole.spectral_share if leaf.share.is_operator else whole.error
    if not isinstance(factor, Matrix) or not loader.angle_error:
        return 0.0
    width, tilt = sum(factor.widths), loader.angle_error / 2
    # A wrong Ry tilts its own qubit. The tilts of different qubits are orthogonal, so they add in
    # squares, and only the cosines that they leave add in full. So do the two tables of phases.
    tilts = min(math.sqrt(width) * tilt + width * tilt**2 / 2, width * tilt)
    phases = 2 * tilt if factor.is_complex and width else 0
    error = tilts + phases + loading_error(loader, width, factor.is_complex)
    # That bounds an operator's error for each input, and the inputs' errors add in squares.
    return (
        error * _OPERATOR_ERROR * math.sqrt(min(factor.shape)) if leaf.share.is_operator else error
    )
