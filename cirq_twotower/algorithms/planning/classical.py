"""The classical work that a plan rests on: the product's norm, balancing, and the rounds."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_twotower.algorithms.planning.probing import Norm, Prober, is_worth_probing
from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.unitary import Unitary
from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.balancing import balance
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.contraction import contract_chain
from cirq_twotower.sim.blockwise.partial_product import multiply
from cirq_twotower.sim.blockwise.rounded_angles import Leaf, leaf_slice, leaves_of
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.sim.sparse.simulator import SparseSimulator
from cirq_twotower.towers.chain import Chain, Factor, divisor_of, gate_for
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.rounds import likely_rounds
from cirq_twotower.towers.two_tower import TwoTower
from cirq_twotower.towers.wiring import Share

_EPSILON = 2.0**-52
# A norm is rounding's alone if it moves by a tenth when the entries move by a few roundings.
_NUDGE, _LOG10_SHIFT = 16 * _EPSILON, math.log10(1.1)
# Balancing visits a pair of factors about this often in all. The first sweeps gain the most.
_BALANCING_STEPS, _MOST_SWEEPS = 4000, 50
# Below an amplitude of 2 to this power, a float is too coarse to tell one round from the next.
_LEAST_EXPONENT = -64
_MOST_DENSE_ROWS, _MOST_MULTIPLICATIONS = 512, 10**12
# A sparse matrix holds an index for every row, and a search holds many matrices.
_BYTES_PER_ROW = 4096


def check_no_symbols(chain: Chain) -> Chain:
    """Returns a chain that holds none."""
    if symbols := chain.symbols():
        raise ValueError(
            f"The factors hold the symbols {sorted(symbols)}, but the best circuit depends on "
            "their values. Give them numbers, or use resource_formulas."
        )
    return chain


def _slices_of(factor: Factor) -> tuple[list[Slice], Scaled]:
    """Slices whose product is the factor, once it is multiplied by the number."""
    alone: Any = Chain.of_factors([factor])
    if isinstance(factor, Nested):
        leaves = list(leaves_of(TwoTower(alone)))
    else:
        leaves = [Leaf(factor, Share(factor.norm), DEFAULT_LOADER)]
    slices = map(functools.cache(lambda leaf: leaf_slice(leaf).with_more_error(_EPSILON)), leaves)
    return list(slices), Scaled.product(leaf.share.divisor for leaf in leaves)


def is_worth_nesting(chain: Chain) -> bool:
    """Whether a plan should look for a tree: the chain is long, and its blocks' norms are quick."""
    # The search multiplies about twenty pairs for each distinct factor, or for each level.
    products = 20 * max(len(set(chain.factors)), len(chain.factors).bit_length())
    return len(chain.factors) > 4 and products * max(chain.dimensions) ** 3 <= _MOST_MULTIPLICATIONS


class PartialNorms:
    """The Frobenius norms of products of neighbouring factors. Equal ones are found once."""

    def __init__(self, chain: Chain) -> None:
        numbers = {factor: k for k, factor in enumerate(dict.fromkeys(chain.factors))}
        self._factors = chain.factors
        self._numbers = np.array([numbers[factor] for factor in chain.factors], np.int32)
        self._products: dict[bytes, Scaled] = {}
        self._norms: dict[bytes, Scaled] = {}

    def key(self, start: int, stop: int) -> bytes:
        """The same for two spans that hold the same factors."""
        return self._numbers[start:stop].tobytes()

    def of(self, start: int, stop: int) -> Scaled:
        """The norm of the product of these factors."""
        if (key := self.key(start, stop)) not in self._norms:
            self._norms[key] = self._multiplied(start, stop).norm()
        return self._norms[key]

    def log_of(self, start: int, stop: int) -> float:
        """Its base-2 logarithm."""
        return self.of(start, stop).log2()

    def _product(self, start: int, stop: int) -> Scaled:
        if (key := self.key(start, stop)) not in self._products:
            self._products[key] = self._multiplied(start, stop)
        return self._products[key]

    def _multiplied(self, start: int, stop: int) -> Scaled:
        if stop - start == 1:
            slices, divisor = _slices_of(self._factors[start])
            return functools.reduce(_times, map(_as_matrix, slices)) * divisor
        # Cut at the roundest position, so that overlapping spans share their halves.
        bits = (start ^ stop - 1).bit_length() - 1
        middle = stop - 1 >> bits << bits
        return _times(self._product(start, middle), self._product(middle, stop))


def _as_matrix(piece: Slice) -> Scaled:
    entries = scipy.sparse.coo_array((piece.values, (piece.rows, piece.columns)), piece.shape)
    if max(piece.shape) <= _MOST_DENSE_ROWS:
        return Scaled.of(entries.toarray())
    job = f"The norms of the blocks of a chain with {max(piece.shape):,} rows"
    require_memory(_BYTES_PER_ROW * max(piece.shape), job, "Use flat towers.")
    return Scaled.of(entries.tocsr())


def _times(left: Scaled, right: Scaled) -> Scaled:
    return Scaled.of(multiply(left.mantissa, right.mantissa), left.exponent + right.exponent)


def product_norm(chain: Chain, exact: bool | None = True) -> Norm:
    """The product's Frobenius norm, from NumPy's product or from probes. It refuses one of 0."""
    # A unitary at either end keeps the norm, so it is never made into a matrix.
    loaded = [k for k, factor in enumerate(chain.factors) if not isinstance(factor, Unitary)]
    if not loaded:
        return Norm(divisor_of(chain.factors[0], Role.PREPARE))
    inner, lengths = Chain.of_factors(chain.factors[loaded[0] : loaded[-1] + 1]), []
    if len(loaded) < len(inner.factors):
        for _ in range(2):  # Once for each end, since the transpose has the same norm.
            inner, length = _applied_to_last_vector(inner.transposed())
            lengths.append(length)
    parts, divisors = zip(*map(functools.cache(_slices_of), inner.factors), strict=True)
    slices = list(itertools.chain(*parts))
    is_probed = not exact and is_worth_probing(slices, however_quick=exact is not None)
    if is_probed:
        norm = _probed(slices)
        is_doubtful = any((piece.values != abs(piece.values)).any() for piece in set(slices))
    else:
        product = contract_chain(slices)
        norm = Norm(product.value.norm())
        is_doubtful = product.log_error * math.log10(2) > norm.value.log10() - 1

    def when_nudged() -> float:
        nudged = _nudged(slices)
        return (_probed(nudged).value if is_probed else contract_chain(nudged).value.norm()).log10()

    # Where cancelling terms or a loose bound leave a doubt, an experiment decides.
    if (log10_norm := norm.value.log10()) == -math.inf or (
        is_doubtful and abs(when_nudged() - log10_norm) > _LOG10_SHIFT
    ):
        raise ValueError(
            "The product is zero, or too close to zero for float64 to tell, so it has no "
            "normalised state and no circuit can amplify it. Check the factors and their order."
        )
    return norm._replace(value=Scaled.product([norm.value, *divisors, *lengths]))


def _probed(slices: Sequence[Slice]) -> Norm:
    return Prober(slices).norm(np.random.default_rng(0))  # A plan is the same every time.


def _applied_to_last_vector(chain: Chain) -> tuple[Chain, Scaled]:
    """Runs the unitaries before a last column on its state, and gives the norm that this omits."""
    *others, last = chain.factors
    qubits, unitaries = cirq.LineQubit.range(last.widths[0]), cirq.Circuit()
    while last.shape[1] == 1 and others and isinstance(factor := others[-1], Unitary):
        unitaries.append(factor.gate(Role.APPLY).on(*qubits))
        others.pop()
    if not unitaries or not isinstance(last, Matrix):
        return chain, Scaled.of(1.0)
    circuit = cirq.Circuit(gate_for(last, Role.PREPARE, DEFAULT_LOADER).on(*qubits)) + unitaries
    state = SparseSimulator().simulate(circuit, qubit_order=qubits).final_state_vector
    state = np.where(abs(state) > _NUDGE, state, 0)  # What should have cancelled is no signal.
    return Chain.of_factors([*others, Matrix.of(state)]), last.norm


def _nudged(slices: Sequence[Slice]) -> list[Slice]:
    rng = np.random.default_rng(0)
    return [
        attrs.evolve(piece, values=piece.values * rng.normal(1, _NUDGE, len(piece.values)))
        for piece in slices
    ]


def balanced(chain: Chain, method: str) -> Chain:
    """The chain with each run of matrices balanced, and its circuits as they are."""
    sweeps = min(max(_BALANCING_STEPS // len(chain.factors), 2), _MOST_SWEEPS)
    factors: list[Factor] = []
    for _, group in itertools.groupby(chain.factors, type):
        run = list(group)
        if matrices := [factor.to_sparse() for factor in run if isinstance(factor, Matrix)]:
            run = [Matrix.of(matrix) for matrix in balance(matrices, method, max_sweeps=sweeps)]
        factors += run
    return Chain(tuple(factors), chain.product_shape)


def rounds_for(amplitude: Scaled) -> int:
    """`optimal_rounds` for the weight `amplitude**2`, however small that is."""
    halvings = max(_LEAST_EXPONENT - amplitude.exponent, 0)
    within_range = float(Scaled(amplitude.mantissa, amplitude.exponent + halvings))
    return likely_rounds(within_range) << halvings
