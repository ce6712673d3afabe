"""Noticing that an amplified block was given a wrong norm."""

import math
import warnings

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.amplification import Gain
from cirq_twotower.sim.blockwise.rounded_angles import rounding_bound
from cirq_twotower.towers.amplified import AmplifiedCircuit
from cirq_twotower.towers.product import ProductCircuit

# A product that is off by a smaller share deserves no warning. `error_bound` covers it anyway.
_NEGLIGIBLE = 1e-7


def is_amplified(product: ProductCircuit) -> bool:
    """Whether the circuit is an amplified block, or holds one."""
    inside = (nested.product for nested in product.chain.nested)
    return isinstance(product, AmplifiedCircuit) or any(map(is_amplified, inside))


def warn_of_wrong_norms(product: ProductCircuit, gain: Gain, stacklevel: int) -> None:
    """Warns unless measuring, or a loader's rounding, explains the gain."""
    low, high = product.scale_doubt.ratios
    excess = max(gain.ratio * low - 1, 1 - gain.ratio * high)
    if gain.worst is None or excess <= _NEGLIGIBLE:
        return
    gate, share = gain.worst
    assert gate.amplitude is not None
    # Rounded angles move a block's amplitude too, and its right norm is then no cure.
    allowed = rounding_bound(gate.product)(None) - math.log10(gate.amplitude)
    if math.log10(max(abs(share - 1), _NEGLIGIBLE)) <= allowed:
        return
    given = gate.product.scale * Scaled.of(gate.amplitude)
    warnings.warn(
        f"The block {gate.product!r} was amplified for the norm {given.in_decimal():.9g}, but its "
        f"gates give {(given * Scaled.of(share)).in_decimal():.9g}. So the product comes out "
        f"{gain.ratio:.9g} times as large as it is. Give AmplifiedCircuit that norm.",
        stacklevel=stacklevel + 1,
    )
