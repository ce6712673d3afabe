"""The figures of gates that are too large to count, from the counts of small samples of them."""

import functools
from collections.abc import Callable, Hashable

import attrs
import numpy as np
from typing_extensions import override

from cirq_twotower.analysis.counts import formula_rules
from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.counts.pricing import Price, Pricer
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.loaders.compact_cost import longest_paths
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled

COUNTS, DEPTHS = ("cnot_count", "t_count"), ("cnot_depth", "t_depth")
# The most elementary gates that are counted for one sample.
_MOST_GATES = 600_000
_RUNS, _RUN_LENGTH, _PATHS = 48, 48, 48
# Past this many gates, one stands for all that have its pattern.
_MOST_EXAMPLES = 16


class SampledPricers:
    """Makes pricers that look at the matrices' values, and that share the samples they count."""

    def __init__(self, accuracy: float) -> None:
        self.accuracy = accuracy
        self._figures = functools.cache(self._figures_of)

    def pricer(self, figure: str) -> Pricer:
        """A new pricer, for one circuit."""
        return _SampledPricer(figure, self.accuracy, self._figures)

    def _figures_of(self, gate: MatrixGate) -> dict[str, int]:
        """Those that a sample can tell. A large table has none, and its formulas are close."""
        if (whole := self._counted(gate)) or not gate._pattern:
            return whole
        matrix = gate._matrix
        deepest = list(longest_paths(gate._pattern).leaves.values())
        on_paths = self._counted(attrs.evolve(gate, matrix=_along_paths(matrix, deepest)))
        figures = {name: on_paths[name] for name in DEPTHS if on_paths}
        sample = attrs.evolve(gate, matrix=_runs_of(matrix))
        if in_runs := self._counted(sample):
            for name in COUNTS:
                # The formulas know the tree's shape, and the sample which rotations are cheap.
                stated, part = (
                    formula_rules.lowered_count(each.loading_cost, name, self.accuracy)
                    for each in (gate, sample)
                )
                figures[name] = round(in_runs[name] * float(stated / part))
        return figures

    def _counted(self, gate: MatrixGate) -> dict[str, int]:
        if gate.loading_cost.num_gates > _MOST_GATES:
            return {}
        counted = count_resources(gate, rotation_accuracy=self.accuracy)
        return {name: getattr(counted, name) for name in COUNTS + DEPTHS}


class _SampledPricer(Pricer):
    def __init__(
        self, figure: str, accuracy: float, sampled: Callable[[MatrixGate], dict[str, int]]
    ) -> None:
        super().__init__(figure, accuracy)
        self._sampled, self._examples_left = sampled, _MOST_EXAMPLES

    @override
    def _key_of(self, gate: MatrixGate) -> Hashable:
        self._examples_left -= 1
        return gate if self._examples_left >= 0 else super()._key_of(gate)

    @override
    def _price_loaded(self, example: MatrixGate, loader: Loader) -> Price | None:
        if (price := super()._price_loaded(example, loader)) is None:
            return None
        figures = self._sampled(attrs.evolve(example, loader=loader))
        return price._replace(figure=figures.get(self._figure, price.figure))


def _spread(count: int, number: int) -> Array:
    """That many evenly spaced indices below `count`."""
    return np.asarray((np.arange(number) + 0.5) * count / number, int)


def _runs_of(matrix: Matrix) -> Matrix:
    """Runs of neighbouring nonzeros. Most of their tree is just as it is in the whole one."""
    count = len(matrix.values)
    kept = np.unique((_spread(count, _RUNS)[:, None] + np.arange(_RUN_LENGTH)) % count)
    return Matrix(matrix.shape, matrix.positions[kept], matrix.values[kept])


def _along_paths(matrix: Matrix, chosen: list[int]) -> Matrix:
    """A matrix with the same forks and angles on the way to the chosen nonzeros, and to some more.

    Each subtree that branches off those paths shrinks to one entry, which holds its norm.
    """
    positions, values = matrix.positions, Scaled.of(matrix.numeric_values).mantissa
    ends = positions[np.append(chosen, _spread(len(positions), _PATHS))].tolist()
    bounds = [
        (end >> bits) + past << bits
        for end in ends
        for bits in range(sum(matrix.widths) + 1)
        for past in (0, 1)
    ]
    firsts = np.unique(positions.searchsorted(np.array(bounds, positions.dtype)))[:-1]
    norms = np.hypot.reduceat(abs(values), firsts)
    return Matrix(matrix.shape, positions[firsts], norms * np.sign(values[firsts]))
