"""A chain's product as an operator, one factor after another, each at a tight subnormalization."""

import functools
from collections.abc import Sequence

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.gates.role import Role
from cirq_twotower.gates.spectral import SpectralGate
from cirq_twotower.gates.state_prep import RowStatesGate
from cirq_twotower.gates.unitary import Unitary
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array, qubits_for
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.matrices.tight_encoding import TightEncoding
from cirq_twotower.moments.schedule import Call
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain, Factor, flags_for, gate_for
from cirq_twotower.towers.encoding import BlockEncoding, last_qubits
from cirq_twotower.towers.nested import Nested
from cirq_twotower.towers.stage_counter import count_down, start_count
from cirq_twotower.towers.wiring import FactorCall, Share

# The share by which the subnormalization may exceed its ideal. Gates that 0.2.0 stored rely on it.
_TOLERANCE = 0.005


@attrs.frozen(slots=False, repr=False, eq=False)
class SequentialBlockEncoding(BlockEncoding):
    """A gate whose block on `system` is W / `subnormalization`, for W = M₀ … M_{K-1}.

    It applies one factor after another, so its depth grows with K. In return a matrix adds only
    ‖|M|‖₂ to the subnormalization, the spectral norm of its entries' magnitudes, where in
    `ChainBlockEncoding` it adds the Frobenius norm. A unitary adds nothing. The subnormalization is
    within 1% of the product of those norms. With `SchmidtLoader` a matrix adds just ‖M‖₂, which is
    the least possible. A rectangular W is padded with zeros.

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
        check_numeric_factors(self.chain)

    @functools.cached_property
    def _loaded_factors(self) -> list[Matrix | Nested]:
        """Those that move the state to another register, and may fail."""
        return [factor for factor in self.chain.factors if isinstance(factor, Matrix | Nested)]

    @functools.cached_property
    def _encodings(self) -> dict[Matrix, TightEncoding]:
        tolerance = _TOLERANCE / len(self.chain.factors)
        stored = iter(self._stored_choices.weights if self._stored_choices else ())
        return {
            matrix: TightEncoding.of(matrix, tolerance, next(stored, None))
            for matrix in encoded_matrices(self.chain, self.loader)
        }

    @override
    def _weights(self) -> list[Array]:
        return [tight.weights for tight in self._encodings.values()]

    @property
    @override
    def shares(self) -> Sequence[Share]:
        return list(map(functools.cache(self._share_of), self.chain.factors))

    def _share_of(self, factor: Factor) -> Share:
        if isinstance(factor, Nested):
            return Share(factor.transposed().divisor(Role.MODULAR))
        if isinstance(factor, Matrix):
            return Share(self.scale_of(factor), is_operator=1 not in factor.shape)
        return Share(Scaled.of(1.0), is_operator=True)

    def scale_of(self, matrix: Matrix) -> Scaled:
        """What one of the matrices adds to the subnormalization.

        Args:
            matrix: One of the chain's factors.

        Returns:
            Its share, even beyond the range of a float.
        """
        if 1 in matrix.shape:
            return matrix.norm
        if self.loader.factorises:
            return SpectralGate(matrix, self.loader).scale
        return self._encodings[matrix].scale

    @functools.cached_property
    @override
    def register_sizes(self) -> Sequence[tuple[str, int]]:
        widths, loaded = self.chain.widths, self._loaded_factors
        system = max(widths[0], widths[-1])
        return [
            ("sys", system),
            ("carry", max(widths) - system),
            ("out", max(widths) if loaded else 0),
            ("slack", max(map(_slack_width, loaded), default=0)),
            ("count", qubits_for(max(len(loaded), 1))),
        ]

    @override
    def _calls(self) -> list[Call]:
        sizes = [width for _, width in self.register_sizes]
        system, carry, free, slack, counter = layout.register_indices(sizes)
        held, left = np.append(carry, system), len(self._loaded_factors)
        gates_of = functools.cache(self._gates_of)
        calls, moment = start_count(counter, max(left - 1, 0)), 0
        for position, factor in reversed(list(enumerate(self.chain.factors))):
            row, column = map(last_qubits, (free, held), factor.widths)
            places = {"row": row, "col": column, "slack": slack[: _slack_width(factor)]}
            for delay, gate, names in gates_of(factor):
                qubits = np.concatenate([places[name] for name in names])
                calls.append(FactorCall(moment + delay, gate, qubits, position=position))
            if not isinstance(factor, Unitary):
                # The output stays where it is, and the registers trade places.
                held, free, left = free, held, left - 1
                if left:
                    # Lowering gives added qubits to a gate's first qubit. With the slack first,
                    # all steps share them.
                    zeros = np.append(slack, free)
                    calls.append(count_down(calls[-1].moment + 1, counter, left, zeros))
            moment = calls[-1].moment + 1
        if len(self._loaded_factors) % 2:
            calls += [Call(moment, cirq.SWAP, pair) for pair in zip(held, free, strict=True)]
        return calls

    def _gates_of(self, factor: Factor) -> list[tuple[int, cirq.Gate, Sequence[str]]]:
        """The gates that take "col" to "row", each with its moment and its registers."""
        if isinstance(factor, Unitary):
            return [(0, factor.gate(Role.APPLY), ["col"])]
        if isinstance(factor, Nested):
            return [(0, factor.transposed().gate(Role.MODULAR), ["col", "row", "slack"])]
        if 1 in factor.shape:
            role = Role.PREPARE if factor.shape[1] == 1 else Role.CONTRACT
            return [(0, gate_for(factor, role, self.loader), ["row", "col"])]
        if self.loader.factorises:
            return [(0, SpectralGate(factor, self.loader), ["row", "col", "slack"])]
        tight = self._encodings[factor]
        return [
            (0, RowStatesGate(tight.columns, self.loader), ["col", "row"]),
            (1, RowStatesGate(tight.damping, self.loader), ["row", "slack"]),
            # U leaves the slack of a row of zeros at 0, and such a row must fail. So the damping
            # marks success with a 1, which this turns into the 0 that the counter asks for.
            (2, cirq.X, ["slack"]),
            (2, RowStatesGate(tight.rows, self.loader) ** -1, ["row", "col"]),
        ]


def encoded_matrices(chain: Chain, loader: Loader) -> list[Matrix]:
    """The distinct factors that need a `TightEncoding`. A vector's state is tight already."""
    distinct = dict.fromkeys(() if loader.factorises else chain.factors)
    return [factor for factor in distinct if isinstance(factor, Matrix) and 1 not in factor.shape]


def check_numeric_factors(chain: Chain) -> None:
    """Raises if a matrix holds symbols."""
    for k, factor in enumerate(chain.factors):
        if isinstance(factor, Matrix) and factor.symbols:
            raise ValueError(
                f"matrices[{k}] holds the symbols {sorted(factor.symbols)}, but these gates are "
                "made from its singular vectors. Give it numbers, or use TwoTower or "
                "ChainBlockEncoding, which take symbols."
            )


def _slack_width(factor: Factor) -> int:
    if isinstance(factor, Matrix):
        return int(1 not in factor.shape)
    return flags_for(factor.transposed(), Role.MODULAR)
