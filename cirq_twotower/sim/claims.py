"""Checking what a user has claimed of a block: its norm, or its shape."""

import math
import sys
import traceback
import warnings

import numpy as np

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.amplification import Gain
from cirq_twotower.sim.blockwise.rounded_angles import leaves_of, prepared_slice, rounding_bound
from cirq_twotower.towers.amplified import AmplifiedCircuit
from cirq_twotower.towers.doubt import ScaleDoubt
from cirq_twotower.towers.prepared import PreparedState
from cirq_twotower.towers.product import ProductCircuit

# A product that is off by a smaller share deserves no warning. `error_bound` covers it anyway.
_NEGLIGIBLE = 1e-7


def is_amplified(product: ProductCircuit) -> bool:
    """Whether the circuit is an amplified block, or holds one."""
    inside = (nested.product for nested in product.chain.nested)
    return isinstance(product, AmplifiedCircuit) or any(map(is_amplified, inside))


def check_prepared_shapes(product: ProductCircuit) -> None:
    """Runs each circuit of the user's that has padding, and raises if its state reaches there."""
    for state in {leaf.factor for leaf in leaves_of(product)}:
        if isinstance(state, PreparedState) and state.shape != tuple(2**w for w in state.widths):
            whole = prepared_slice(state)
            beyond = (whole.rows >= state.shape[0]) | (whole.columns >= state.shape[1])
            if (stray := float(np.linalg.norm(whole.values[beyond]))) > _NEGLIGIBLE:
                raise ValueError(
                    f"A PreparedMatrix leaves an amplitude of {stray:.3g} beyond its shape "
                    f"{state.shape}. Give it a larger shape, or mend its circuit."
                )


def warn_of_wrong_norms(gain: Gain, doubt: ScaleDoubt) -> None:
    """Warns unless measuring, or a loader's rounding, explains the gain."""
    low, high = doubt.ratios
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
        stacklevel=_callers_level(),
    )


def _callers_level() -> int:
    """The `stacklevel` of the nearest code outside this package."""
    package, frames = __name__.partition(".")[0], traceback.walk_stack(sys._getframe(1))
    names = (frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames)
    return next((level for level, name in enumerate(names, 1) if name != package), 1)
