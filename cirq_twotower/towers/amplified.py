"""A circuit that is amplified until it cannot fail, and so prepares its product as a state."""

import functools
import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_finite, check_integer, check_probability
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.doubt import ScaleDoubt
from cirq_twotower.towers.nested import Nested, ProductGate
from cirq_twotower.towers.product import ProductCircuit, SameGates, as_product
from cirq_twotower.towers.rounds import certain_amplitude, certain_rounds
from cirq_twotower.towers.wiring import FactorCall, Share, Wiring

# Below this the rounds, and the gain that they bring, leave the range of a float when squared.
LEAST_AMPLITUDE = 1e-150
# A norm may exceed the subnormalization by this share, as rounding does where success is certain.
_MOST_EXCESS = 1e-6


class AmplifiedCircuit(ProductCircuit):
    """A circuit with as many rounds of amplitude amplification as make it succeed for certain.

    It leaves W/‖W‖_F, sign included, so as a factor it is as good as a matrix that is loaded. One
    more flag, the slack, is rotated so that a whole number of rounds ends at exactly 1.

    A wrong `norm` lowers the chance of success a little, and leaves the state as it is. But
    `subnormalization` is then wrong, and with it the size of any product that is read. `simulate`
    and the estimators warn of that.

    >>> tower = ctt.TwoTower([np.eye(2), [[0, 3], [-4, 0]], np.eye(2)])
    >>> block = ctt.AmplifiedCircuit(tower, norm=5)
    >>> result = ctt.simulate(block, "sparse")
    >>> block.rounds, round(result.signal_weight, 9), result.product.round(9).tolist()
    (1, 1.0, [[0.0, 3.0], [-4.0, 0.0]])

    Args:
        product: Any `ProductCircuit`. Only its Cirq circuits may hold symbols.
        norm: ‖W‖_F. Past the range of a float, give an integer or a `fractions.Fraction`.
        rounds: By default the fewest that reach certainty.
        uncertainty: For a measured norm, the share of it by which the truth may differ. It widens
            `subnormalization_interval`, and the estimators' intervals.
        confidence: The probability that the truth lies within that uncertainty.

    Raises:
        TypeError: `product` is no `ProductCircuit`, or `norm` is no real number.
        ValueError: `norm` is not positive, is more than any state holds, or is so small that the
            rounds are past counting. Or `rounds` are too few, or a matrix holds symbols.
    """

    def __init__(
        self,
        product: ProductCircuit,
        norm: float | Fraction | Scaled,
        *,
        rounds: int | None = None,
        uncertainty: float = 0.0,
        confidence: float = 1.0,
    ) -> None:
        self._product = inner = as_product(product, resolved=False)
        self._chain, self._loader = Chain((Nested(inner),), inner.chain.product_shape), inner.loader
        self._confidence = check_probability(confidence, "confidence")
        self._uncertainty = check_finite(uncertainty, "uncertainty")
        if not 0 <= self._uncertainty < 1:
            raise ValueError(f"uncertainty is {uncertainty!r}, but it must be from 0 to below 1.")
        self._norm = as_norm(norm)
        amplitude = self._check_amplitude(self._norm / inner.scale)
        rounds = certain_rounds(amplitude) if rounds is None else check_integer(rounds, "rounds")
        self._gate = ProductGate(inner, amplitude=amplitude, rounds=rounds)

    def _check_amplitude(self, ratio: Scaled) -> float:
        norm, scale = (f"{each.in_decimal():.6g}" for each in (self._norm, self._product.scale))
        if (amplitude := float(ratio)) > 1 + _MOST_EXCESS + self._uncertainty:
            raise ValueError(
                f"norm is {norm}, but the circuit divides its product by {scale}, and no state is "
                "longer than 1. Give the product's Frobenius norm."
            )
        if amplitude < LEAST_AMPLITUDE:
            raise ValueError(
                f"norm is {norm} and the circuit divides its product by {scale}, which would take "
                f"over {1 / LEAST_AMPLITUDE:.0g} rounds. Amplify shorter blocks, as nest does."
            )
        return min(amplitude, 1.0)

    @property
    def product(self) -> ProductCircuit:
        """The circuit that is amplified."""
        return self._product

    @property
    def rounds(self) -> int:
        """How often it runs backwards and forwards, after its first run."""
        return self._gate.rounds

    @override
    def _wire(self) -> Wiring:
        inner = self._product.wiring
        qubits = np.concatenate([inner.row, inner.col, inner.flags, [inner.num_data]])
        call = FactorCall(0, self._gate, qubits, position=0)
        return Wiring([*inner.registers, ("slack", 1)], [call], inner.row, inner.col)

    @override
    def _shares(self) -> Sequence[Share]:
        return [Share(self._norm)]

    @functools.cached_property
    @override
    def scale_doubt(self) -> ScaleDoubt:
        inside, calls = self._product.scale_doubt, 2 * self.rounds + 1
        if not self._uncertainty:
            return inside

        def ratio(share: float) -> float:
            """An amplitude that is this share of the nominal one ends below 1."""
            angle = calls * math.asin(min(share * certain_amplitude(self.rounds), 1))
            return share / math.sin(angle)

        ratios = ratio(1 - self._uncertainty), ratio(1 + self._uncertainty)
        own = ScaleDoubt(ratios, {SameGates(self): 1 - self._confidence})
        return ScaleDoubt.product([inside, own])

    @functools.cached_property
    @override
    def _data_qubits(self) -> tuple[cirq.Qid, ...]:
        inner = self._product._data_qubits
        # Named after the last of the others, so that it is theirs alone, and Cirq sorts it next.
        return (*inner, cirq.NamedQubit(f"{max(inner)}_slack" if inner else "slack"))

    @functools.cached_property
    @override
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        return self._product.ancillas

    @property
    @override
    def ancilla_prefix(self) -> str:
        return self._product.ancilla_prefix

    @override
    def _settings(self) -> dict[str, Any]:
        return {
            "norm": norm_as_argument(self._norm),
            "rounds": self.rounds,
            "uncertainty": self._uncertainty,
            "confidence": self._confidence,
        }

    @override
    def _with_chain(self, chain: Chain) -> Self:
        return type(self)(chain.nested[0].product, **self._settings())

    @override
    def _arguments(self) -> dict[str, Any]:
        return {"product": self._product, **self._settings()}

    def __repr__(self) -> str:
        return f"<AmplifiedCircuit of {self._product!r}, rounds={self.rounds:,}>"


def as_norm(norm: Any) -> Scaled:
    """Checks a positive number of any size, or the mantissa and power of two that store one."""
    if isinstance(norm, Scaled):
        return norm
    if isinstance(norm, list | tuple) and len(norm) == 2 and isinstance(norm[1], int):
        return as_norm(norm[0]) * Scaled.of(1.0, norm[1])
    message = f"norm is {norm!r:.60}, but it must be a finite real number above 0."
    if isinstance(norm, bool) or not isinstance(norm, numbers.Real):
        raise TypeError(message)
    if norm <= 0 or not norm < math.inf:
        raise ValueError(message)
    if not isinstance(norm, numbers.Rational):
        return Scaled.of(float(norm))
    exact = Fraction(int(norm.numerator), int(norm.denominator))
    exponent = exact.numerator.bit_length() - exact.denominator.bit_length()
    return Scaled.of(float(exact / Fraction(2) ** exponent), exponent)


def norm_as_argument(norm: Scaled) -> float | tuple[float, int]:
    """What `as_norm` turns into this norm, exactly."""
    return float(norm) if abs(norm.exponent) < 1000 else (float(norm.mantissa), norm.exponent)
