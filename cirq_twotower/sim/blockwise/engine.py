"""Long chains: simulate each gate alone, and contract the slices."""

import concurrent.futures
import functools
import math

import attrs
from typing_extensions import override

from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.sim.blockwise.amplification import Gain
from cirq_twotower.sim.blockwise.contraction import contract_chain
from cirq_twotower.sim.blockwise.partial_product import require_product
from cirq_twotower.sim.blockwise.slicer import Slicer
from cirq_twotower.sim.engine import Engine, Signal


@attrs.frozen(eq=False, slots=False)
class BlockwiseEngine(Engine):
    """Takes time linear in K, and holds one gate's state at a time."""

    name = "blockwise"
    executor: concurrent.futures.Executor | None = None

    @functools.cached_property
    def _slicer(self) -> Slicer:
        return Slicer.of(self.product, self.executor)

    @override
    def plan_memory(self) -> None:
        self._slicer.plan_memory()
        # Other products have a size that only their slices tell, and are refused as they come.
        chain = self.product.chain
        if all(
            isinstance(f, Matrix) and len(f.values) == math.prod(f.shape) for f in chain.factors
        ):
            require_product(chain.shape, 16 if chain.is_complex else 8)

    @override
    def run(self, progress: bool) -> Signal:
        return self.run_with_gain(progress)[0]

    def run_with_gain(self, progress: bool) -> tuple[Signal, Gain]:
        """The signal, and what wrong norms have done to it."""
        slices, gain = self._slicer.run(progress)
        rows, columns = shape = self.product.chain.shape
        slices[0] = slices[0].cropped(rows, slices[0].shape[1])
        slices[-1] = slices[-1].cropped(slices[-1].shape[0], columns)
        product = contract_chain(slices)
        return Signal(product.in_shape(shape), product.log_error * math.log10(2)), gain
