"""A chain's product as an operator, in one stage or several."""

import functools
import itertools
from collections.abc import Sequence
from typing import Self

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.gates.role import Role
from cirq_twotower.matrices.checking import qubits_for
from cirq_twotower.moments.schedule import Call
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain, Factor, divisor_of, flags_for, gate_for
from cirq_twotower.towers.encoding import BlockEncoding, last_qubits
from cirq_twotower.towers.stage_counter import count_down, start_count
from cirq_twotower.towers.wiring import FactorCall, Share


def as_stage_size(stage_size: int | None) -> int | None:
    """Checks the number of factors in a stage."""
    return None if stage_size is None else check_integer(stage_size, "stage_size", 1)


@attrs.frozen(slots=False, repr=False, eq=False)
class ChainBlockEncoding(BlockEncoding):
    """A gate whose block on `system` is W / `subnormalization`, for W = M₀ … M_{K-1}.

    That block is what it does when all other qubits are 0 before and after. A rectangular W is
    padded with zeros. In one stage it is two towers and one moment of swaps, whatever K is.
    The subnormalization is the product of the factors' Frobenius norms.

    >>> encoding = ctt.ChainBlockEncoding([[[1, 2], [3, 4]], [[0, 1], [-1, 0]]])
    >>> len(encoding.circuit()), len(encoding.system), encoding.num_qubits()
    (3, 1, 3)
    >>> (encoding.subnormalization * cirq.unitary(encoding)[::4, ::4]).real.round(6)
    array([[-2.,  1.],
           [-4.,  3.]])

    Args:
        matrices: The factors, as for `TwoTower`.
        loader: How the matrices are loaded.
        stage_size: Runs this many factors at a time, on the same qubits, and counts the stages
            that succeed. That takes fewer qubits and more depth, and leaves the subnormalization
            as it is. None takes all factors at once. For one at a time, see also
            `SequentialBlockEncoding`, whose subnormalization is smaller.

    Raises:
        TypeError: `matrices` is no list of factors, or `loader` no `Loader`.
        ValueError: The shapes do not fit, a matrix is all zeros or not finite, or `stage_size` is
            below 1.

    Registers:
        `sys` holds the input, and then the output. `carry` widens it between stages, `inner` has a
        stage's inner registers, `out` receives its output, and `count` counts the stages. Those
        four are post-selected on 0. The loader's ancillas follow.

    References:
        Fang, Lin and Tong, [Time-marching based quantum solvers for time-dependent linear
        differential equations](https://arxiv.org/abs/2208.06941), for the count.
    """

    stage_size: int | None = attrs.field(default=None, converter=as_stage_size)

    @property
    @override
    def shares(self) -> Sequence[Share]:
        pairs = (pair for stage in self._stages for pair in _with_roles(stage))
        return [Share(divisor_of(*pair)) for pair in pairs][::-1]

    @property
    def num_stages(self) -> int:
        """⌈K / stage_size⌉."""
        return len(self._stages)

    def within(self, max_qubits: int) -> Self:
        """The same encoding in the fewest even stages that fit a budget of qubits.

        >>> encoding = ctt.ChainBlockEncoding([np.eye(4)] * 12)
        >>> narrow = encoding.within(12)
        >>> encoding.num_qubits(), narrow.num_qubits(), narrow.stage_size
        (26, 12, 4)

        Args:
            max_qubits: The most that `num_qubits()` may be. Lowering the counter adds more, which
                `count_resources` gives as `added_qubits`.

        Returns:
            An encoding with another `stage_size`.

        Raises:
            ValueError: No stage size fits. The message has the least budget that does.
        """
        max_qubits, length = check_integer(max_qubits, "max_qubits"), len(self.chain.factors)
        needed = []
        for size in dict.fromkeys(-(-length // stages) for stages in range(1, length + 1)):
            candidate = attrs.evolve(self, stage_size=size)
            needed.append(candidate.num_qubits())
            if needed[-1] <= max_qubits:
                return candidate
        raise ValueError(
            f"max_qubits is {max_qubits}, but this chain needs {min(needed)} even in stages. "
            "Raise the budget, or use a loader with fewer ancillas."
        )

    @functools.cached_property
    def _stages(self) -> list[Chain]:
        # Towers turn a first factor ψᵀ into ψᵀ·Wᵀ, so they take the transposed chain.
        factors = self.chain.transposed().factors
        size = self.stage_size or len(factors)
        return [Chain.of_factors(factors[k : k + size]) for k in range(0, len(factors), size)]

    @functools.cached_property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        widths = [stage.widths for stage in self._stages]
        system = max(widths[0][0], widths[-1][-1])
        # What one stage hands to the next may be wider than the system.
        handed_on = max(system, *(stage[-1] for stage in widths))
        return [
            ("sys", system),
            ("carry", handed_on - system),
            ("inner", max(map(_inner_width, self._stages))),
            ("out", handed_on),
            ("count", qubits_for(len(widths))),
        ]

    @override
    def _calls(self) -> list[Call]:
        sizes = [width for _, width in self.register_sizes]
        system, carry, inner, out, counter = layout.register_indices(sizes)
        held, gate = np.append(carry, system), functools.cache(gate_for)
        # The counter reaches 0 only if every stage before the last has succeeded.
        calls, moment = start_count(counter, self.num_stages - 1), 0
        positions = reversed(range(len(self.chain.factors)))
        for number, stage in enumerate(self._stages):
            if number:
                zeros = np.append(inner, out)
                calls.append(count_down(moment, counter, self.num_stages - number, zeros))
                moment += 1
            first, *middle, last = stage.widths
            pairs, length = _with_roles(stage), len(stage.factors)
            widths = [*middle, *itertools.starmap(flags_for, pairs)]
            parts = [inner[indices] for indices in layout.register_indices(widths)]
            registers = [last_qubits(held, first), *parts[: length - 1], last_qubits(out, last)]
            for k, (pair, flags) in enumerate(zip(pairs, parts[length - 1 :], strict=True)):
                layer = (k + 1) % 2 if length > 1 else 0
                step, qubits = gate(*pair, self.loader), np.hstack([*registers[k : k + 2], flags])
                calls.append(FactorCall(moment + layer, step, qubits, position=next(positions)))
            moment += min(length, 2)
            calls += [Call(moment, cirq.SWAP, pair) for pair in zip(held, out, strict=True)]
            moment += len(held) > 0
        return calls


def _with_roles(stage: Chain) -> list[tuple[Factor, Role]]:
    # The input stands in for the chain's first factor, so positions start at 1.
    length = len(stage.factors) + 1
    return [(factor, Role.at(k, length)) for k, factor in enumerate(stage.factors, 1)]


def _inner_width(stage: Chain) -> int:
    """A stage's inner registers, and the flags of those of its factors that are circuits."""
    return sum(stage.widths[1:-1]) + sum(itertools.starmap(flags_for, _with_roles(stage)))
