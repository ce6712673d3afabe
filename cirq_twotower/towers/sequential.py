"""A chain's product as an operator, one factor after another, each at a tight subnormalization."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.role import Role
from cirq_twotower.gates.state_prep import RowStatesGate
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.matrices.tight_encoding import TightEncoding
from cirq_twotower.moments.schedule import Call
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import gate_for
from cirq_twotower.towers.encoding import BlockEncoding, last_qubits
from cirq_twotower.towers.stage_counter import count_down, start_count

# The share by which the subnormalization may exceed its ideal. Gates that 0.2.0 stored rely on it.
_TOLERANCE = 0.005


@attrs.frozen(slots=False, repr=False, eq=False)
class SequentialBlockEncoding(BlockEncoding):
    """A gate whose block on `system` is W / `subnormalization`, for W = M₀ … M_{K-1}.

    It applies one factor after another, so its depth grows with K. In return a matrix adds only
    ‖|M|‖₂ to the subnormalization, the spectral norm of its entries' magnitudes, where in
    `ChainBlockEncoding` it adds the Frobenius norm. A unitary adds nothing. The subnormalization is
    within 1% of the product of those norms. A rectangular W is padded with zeros.

    >>> chain = [[[0, 2], [-1, 0]], cirq.Z, np.eye(2)]
    >>> encoding = ctt.SequentialBlockEncoding(chain)
    >>> [round(e.subnormalization, 6) for e in (encoding, ctt.ChainBlockEncoding(chain))]
    [2.0, 4.472136]
    >>> (encoding.subnormalization * cirq.unitary(encoding)[::8, ::8]).real.round(6) + 0
    array([[ 0., -2.],
           [-1.,  0.]])

    Args:
        matrices: The factors, as for `TwoTower`. Only those that are circuits may hold symbols.
        loader: How the matrices are loaded.

    Raises:
        TypeError: `matrices` is no list of factors, or `loader` no `Loader`.
        ValueError: The shapes do not fit, or a matrix is all zeros, not finite or symbolic.

    Registers:
        `sys` holds the input, and then the output. `carry` widens it for a wider factor, `out`
        receives a matrix's output, `slack` takes what a row has too much, and `count` counts the
        matrices that succeed. Those four are post-selected on 0. The loader's ancillas follow.

    References:
        Childs, [On the relationship between continuous- and discrete-time quantum
        walk](https://arxiv.org/abs/0810.0312).

        Fang, Lin and Tong, [Time-marching based quantum solvers for time-dependent linear
        differential equations](https://arxiv.org/abs/2208.06941).
    """

    def __attrs_post_init__(self) -> None:
        for k, factor in enumerate(self.chain.factors):
            if isinstance(factor, Matrix) and factor.symbols:
                raise ValueError(
                    f"matrices[{k}] holds the symbols {sorted(factor.symbols)}, but these gates "
                    "are made from its singular vectors. Give it numbers, or use "
                    "ChainBlockEncoding, which takes symbols."
                )

    @functools.cached_property
    def _loaded_factors(self) -> list[Matrix]:
        return [factor for factor in self.chain.factors if isinstance(factor, Matrix)]

    @functools.cached_property
    def _encodings(self) -> dict[Matrix, TightEncoding]:
        """A vector needs none: as a state it is already at its spectral norm."""
        tolerance = _TOLERANCE / len(self.chain.factors)
        distinct = [m for m in dict.fromkeys(self._loaded_factors) if 1 not in m.shape]
        stored = iter(self._stored_choices.weights if self._stored_choices else ())
        return {m: TightEncoding.of(m, tolerance, next(stored, None)) for m in distinct}

    @override
    def _weights(self) -> list[Array]:
        return [tight.weights for tight in self._encodings.values()]

    @functools.cached_property
    @override
    def scale(self) -> Scaled:
        return Scaled.product(map(self.scale_of, self._loaded_factors))

    def scale_of(self, matrix: Matrix) -> Scaled:
        """What one of the matrices adds to the subnormalization, for the package's own use.

        Args:
            matrix: One of the chain's factors.

        Returns:
            Its share, even beyond the range of a float.
        """
        return self._encodings[matrix].scale if matrix in self._encodings else matrix.norm

    @functools.cached_property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        widths, loaded = self.chain.widths, self._loaded_factors
        system = max(widths[0], widths[-1])
        return [
            ("sys", system),
            ("carry", max(widths) - system),
            ("out", max(widths) if loaded else 0),
            ("slack", int(any(1 not in matrix.shape for matrix in loaded))),
            ("count", qubits_for(max(len(loaded), 1))),
        ]

    @functools.cached_property
    @override
    def calls(self) -> list[Call]:
        sizes = [width for _, width in self.register_sizes]
        system, carry, free, slack, counter = layout.register_indices(sizes)
        held, left = np.append(carry, system), len(self._loaded_factors)
        gates_of, loaders = functools.cache(self._gates_of), self._loaders()
        calls, moment = start_count(counter, max(left - 1, 0)), 0
        for factor in reversed(self.chain.factors):
            row, column = map(last_qubits, (free, held), factor.widths)
            if not isinstance(factor, Matrix):
                steps = [Call(moment, factor.gate(Role.APPLY), column)]
            elif factor not in self._encodings:
                (state,) = gates_of(factor, next(loaders))
                steps = [Call(moment, state, np.append(row, column))]
            else:
                spread, damp, gather = gates_of(factor, *itertools.islice(loaders, 3))
                steps = [
                    Call(moment, spread, np.append(column, row)),
                    Call(moment + 1, damp, np.append(row, slack)),
                    # U leaves a row of zeros at 0, which must fail. So success is 1 until here.
                    Call(moment + 2, cirq.X, slack),
                    Call(moment + 2, gather, np.append(row, column)),
                ]
            if isinstance(factor, Matrix):
                # The output stays where it is, and the registers trade places.
                held, free, left = free, held, left - 1
                if left:
                    # Steps that begin with the same qubit share those that lowering adds.
                    zeros = np.append(slack, free)
                    steps.append(count_down(steps[-1].moment + 1, counter, left, zeros))
            calls += steps
            moment = steps[-1].moment + 1
        if len(self._loaded_factors) % 2:
            calls += [Call(moment, cirq.SWAP, pair) for pair in zip(held, free, strict=True)]
        return calls

    def _gates_of(self, matrix: Matrix, *loaders: Loader) -> list[ScheduledGate]:
        """The one gate of a vector, or the three of a matrix, each with its loader."""
        if (tight := self._encodings.get(matrix)) is None:
            role = Role.PREPARE if matrix.shape[1] == 1 else Role.CONTRACT
            return [gate_for(matrix, role, *loaders)]
        parts = (tight.columns, tight.damping, tight.rows)
        spread, damp, gather = map(RowStatesGate, parts, loaders)
        return [spread, damp, gather**-1]
