"""The slice of an amplified block, and what a wrong norm does to its size.

Rounds of amplification turn an amplitude sin θ into sin((2r + 1)·θ), and change nothing else about
the signal. That is the one fact which the blockwise engine takes on trust here: θ comes from the
block's gates, and the tests hold the result against whole states.
"""

import math
from collections.abc import Iterable, Sequence

import attrs
import cirq
import scipy.sparse

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.blockwise.contraction import contract_chain
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.towers.nested import ProductGate

_EPSILON = 2.0**-52


@attrs.frozen(eq=False)
class Gain:
    """How many times larger a signal is than its circuit's subnormalization says.

    Attributes:
        ratio: That number, which is 1 if every amplified block has its right norm.
        worst: The block whose norm is furthest off, and its true norm as a share of the given one.
    """

    ratio: float = 1.0
    worst: tuple[ProductGate, float] | None = None

    @classmethod
    def product(cls, gains: Iterable["Gain"]) -> "Gain":
        """The gain of a chain of signals."""
        listed = [gain for gain in gains if gain.worst]
        worst = max(listed, key=lambda gain: gain._distance, default=Gain()).worst
        return cls(math.prod((gain.ratio for gain in listed), start=1.0), worst)

    @property
    def _distance(self) -> float:
        share = self.worst[1] if self.worst else 1
        return abs(math.log(share)) if share else math.inf


def amplified_slice(gate: ProductGate, slices: Sequence[Slice], gain: Gain) -> tuple[Slice, Gain]:
    """What an amplified gate makes of the slices of one run."""
    assert gate.amplitude is not None
    shape, product = (slices[0].shape[0], slices[-1].shape[1]), contract_chain(slices)
    signal = product.in_shape(shape)
    found = float(signal.norm())
    kept, calls = float(cirq.unitary(gate.slack_rotation)[0, 0].real), 2 * gate.rounds + 1
    # The signal grows by this factor. Its error grows alike, so the gain accounts for the rest.
    growth = math.sin(calls * math.asin(min(kept * found, 1))) / found if found else calls * kept
    entries = scipy.sparse.coo_array((signal * Scaled.of(growth)).to_array())
    error = abs(growth) * 2.0 ** min(product.log_error, 1) + 4 * _EPSILON
    rows, columns = (axis.astype(int) for axis in entries.coords)
    own = Gain(growth * gate.amplitude, (gate, found / gate.amplitude))
    return Slice(shape, rows, columns, entries.data, error), Gain.product([gain, own])
