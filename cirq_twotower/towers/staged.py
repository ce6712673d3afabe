"""Circuits that prepare one factor as a state, and apply the others to its two registers."""

import abc
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER, MatrixGate
from cirq_twotower.gates.role import Role
from cirq_twotower.loaders.loader import Loader, check_loader
from cirq_twotower.matrices.checking import Array, MatrixLike
from cirq_twotower.matrices.tight_encoding import tight_weights
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call
from cirq_twotower.moments.scheduled_gate import ScheduledGate
from cirq_twotower.towers import layout
from cirq_twotower.towers.block_encoding import ChainBlockEncoding
from cirq_twotower.towers.chain import Chain, Factor, divisor_of, flags_for, gate_for
from cirq_twotower.towers.choices import EncodingChoices
from cirq_twotower.towers.encoding import BlockEncoding, last_qubits
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.sequential import (
    SequentialBlockEncoding,
    check_numeric_factors,
    encoded_matrices,
)
from cirq_twotower.towers.wiring import FactorCall, Share, Wiring

# The share by which a sequential circuit's subnormalization may exceed its ideal.
_TOLERANCE = 0.005


class _StagedCircuit(ProductCircuit):
    """The factors before `start` act on its row, and the later ones' transposes on its column."""

    _start: int

    def _check_start(self, start: int) -> int:
        length = len(self._chain.factors)
        return check_integer(start, "start", -length, length - 1) % length

    @property
    def start(self) -> int:
        """The position of the factor that is prepared."""
        return self._start

    @functools.cached_property
    def _sides(self) -> list[Chain | None]:
        """The chains whose products act on the row and on the column."""
        left, right = self._chain.factors[: self._start], self._chain.factors[self._start + 1 :]
        return [
            Chain.of_factors(left) if left else None,
            Chain.of_factors(right).transposed() if right else None,
        ]

    @property
    @abc.abstractmethod
    def _encodings(self) -> list[BlockEncoding | None]:
        """Those two products as operators."""

    @override
    def _shares(self) -> Sequence[Share]:
        left, right = (encoding.shares if encoding else [] for encoding in self._encodings)
        prepared = Share(divisor_of(self._chain.factors[self._start], Role.PREPARE))
        return [*left, prepared, *reversed(right)]

    @override
    def _wire(self) -> Wiring:
        first, length = self._chain.factors[self._start], len(self._chain.factors)
        sizes = [
            encoding.register_sizes if encoding else [(name, width)]
            for encoding, name, width in zip(
                self._encodings, ("row", "col"), first.widths, strict=True
            )
        ]
        sizes.append([("flags", flags_for(first, Role.PREPARE))])
        *sides, flags = layout.register_indices([sum(w for _, w in side) for side in sizes])
        row, col = (side[: size[0][1]] for side, size in zip(sides, sizes, strict=False))

        prepared = np.concatenate([*map(last_qubits, (row, col), first.widths), flags])
        gate = gate_for(first, Role.PREPARE, self._loader)
        calls: list[Call] = [FactorCall(0, gate, prepared, position=self._start)]
        positions = range(length), range(length)[::-1]
        for encoding, qubits, places in zip(self._encodings, sides, positions, strict=True):
            if encoding:
                calls += _after(prepared, encoding.calls, qubits, places)
        names = [(f"q{k}_{name}", w) for k, (name, w) in enumerate(itertools.chain(*sizes))]
        widths = self._chain.widths
        wiring = Wiring(names, calls, last_qubits(row, widths[0]), last_qubits(col, widths[-1]))
        return wiring.without_idle_qubits()


def _after(prepared: Array, calls: Sequence[Call], qubits: Array, positions: range) -> list[Call]:
    """An encoding's calls on these qubits, once the first factor is prepared.

    They start beside that factor if their first moment leaves it room, and has fewer gates than
    their second: the ancillas that it needs are then there already.
    """
    first, second = (
        [qubits[c.qubits] for c in calls if c.moment == k and isinstance(c.gate, ScheduledGate)]
        for k in (0, 1)
    )
    has_room = 0 < len(first) < len(second) and not np.isin(np.concatenate(first), prepared).any()
    moved: list[Call] = []
    for call in calls:
        place = call.moment + (not has_room), call.gate, qubits[call.qubits]
        if isinstance(call, FactorCall):
            moved.append(FactorCall(*place, position=positions[call.position]))
        else:
            moved.append(Call(*place))
    return moved


class SequentialCircuit(_StagedCircuit):
    """Prepares one factor as a state, and applies the others to it one by one.

    The factors on its left act on `row` while those on its right act on `col`, so a start in the
    middle takes half the depth of one at an end, on twice the qubits. The depth grows with K. In
    return only the prepared factor divides W by its Frobenius norm. Each other matrix divides it by
    ‖|M|‖₂, the spectral norm of its entries' magnitudes, or with `SchmidtLoader` by ‖M‖₂, and a
    unitary by 1. See `SequentialBlockEncoding` for the gates, and `balance` to make those small.

    >>> chain = [[[1, 1], [1, 0]]] * 9
    >>> circuit = ctt.SequentialCircuit(chain)
    >>> result = ctt.simulate(circuit)
    >>> circuit.start, result.product.round(2).tolist(), round(result.signal_weight, 2)
    (4, [[55.0, 34.0], [34.0, 21.0]], 0.87)

    Args:
        matrices: The factors, as for `TwoTower`. Only those that are circuits may hold symbols. A
            `ProductCircuit` that is not the start divides W by √N more than its subnormalization.
        loader: How the matrices are loaded.
        start: The position of the factor that is prepared. By default it is the one that gives
            the least depth, going by the depths that the loader states.

    Raises:
        TypeError: `matrices` is no list of factors, or `loader` no `Loader`.
        ValueError: The shapes do not fit, a matrix is all zeros, not finite or symbolic, or there
            is no factor at `start`.
    """

    def __init__(
        self,
        matrices: Iterable[MatrixLike],
        loader: Loader = DEFAULT_LOADER,
        start: int | None = None,
    ) -> None:
        self._chain, self._loader = Chain.of(matrices), check_loader(loader)
        check_numeric_factors(self._chain)
        if start is None:
            start = shallowest_start(self._chain, loader)
        self._start = self._check_start(start)

    @functools.cached_property
    @override
    def _encodings(self) -> list[BlockEncoding | None]:
        stored = iter(self._stored_choices.weights if self._stored_choices else ())
        tolerance = _TOLERANCE / len(self._chain.factors)
        return [
            sequential_encoding(side, self._loader, tolerance, stored) if side else None
            for side in self._sides
        ]

    @override
    def _weights(self) -> list[Array]:
        return [u for encoding in self._encodings if encoding for u in encoding._weights()]

    @override
    def _settings(self) -> dict[str, Any]:
        return {"start": self._start}


def sequential_encoding(
    chain: Any, loader: Loader, tolerance: float, stored: Iterator[Array] | None = None
) -> BlockEncoding:
    """A chain's sequential encoding, on stored weights or else on `tight_weights`."""
    weights = [
        tight_weights(matrix, tolerance)
        if (known := next(stored or iter(()), None)) is None
        else known
        for matrix in encoded_matrices(chain, loader)
    ]
    return SequentialBlockEncoding(chain, loader)._starting_from(EncodingChoices(weights=weights))


def shallowest_start(chain: Chain, loader: Loader) -> int:
    """The factor to prepare, so that the longer side is as short as it can be."""

    @functools.cache
    def depths(factor: Factor) -> tuple[float, float]:
        """As a state, and as an operator, for which a matrix takes two such gates."""
        gate = gate_for(factor, Role.PREPARE, loader)
        if not isinstance(gate, MatrixGate):
            # A circuit states no depth, so take its gates for each qubit.
            gates = 1 if factor.symbols else gate.size(Level.GATES)
            return (gates / max(gate.num_qubits(), 1),) * 2
        depth = float(gate.loading_cost.depth)
        return depth, depth + 1 if 1 in factor.shape else 2 * depth + 2

    prepared, applied = np.transpose(list(map(depths, chain.factors)))
    up_to = np.cumsum(applied)
    return int(np.argmin(prepared + np.maximum(up_to - applied, up_to[-1] - up_to)))


class HybridCircuit(_StagedCircuit):
    """Prepares one factor as a state, and applies the others in stages of two towers each.

    The stages reuse their qubits, so it lies between `TwoTower` and `SequentialCircuit` in depth
    and in width. It divides W by what the towers do. See `ChainBlockEncoding` for the gates.

    >>> chain = [[[1, 1], [1, 0]]] * 9
    >>> hybrid = ctt.HybridCircuit(chain, stage_size=4)
    >>> hybrid.num_qubits, ctt.TwoTower(chain).num_qubits
    (7, 10)
    >>> ctt.simulate(hybrid).product.round(2).tolist()
    [[55.0, 34.0], [34.0, 21.0]]

    Args:
        matrices: The factors, as for `TwoTower`.
        loader: How the matrices are loaded.
        stage_size: The factors in a stage. By default ⌈√K⌉.
        start: The position of the factor that is prepared. The two sides of it run side by side.

    Raises:
        TypeError: `matrices` is no list of factors, or `loader` no `Loader`.
        ValueError: The shapes do not fit, a matrix is all zeros or not finite, `stage_size` is
            below 1, or there is no factor at `start`.
    """

    def __init__(
        self,
        matrices: Iterable[MatrixLike],
        loader: Loader = DEFAULT_LOADER,
        stage_size: int | None = None,
        start: int = 0,
    ) -> None:
        self._chain, self._loader = Chain.of(matrices), check_loader(loader)
        self._start = self._check_start(start)
        if stage_size is None:
            stage_size = math.isqrt(len(self._chain.factors) - 1) + 1
        self._stage_size = check_integer(stage_size, "stage_size", 1)

    @property
    def stage_size(self) -> int:
        """The factors in a stage."""
        return self._stage_size

    @functools.cached_property
    @override
    def _encodings(self) -> list[BlockEncoding | None]:
        sides: list[Any] = self._sides
        return [side and ChainBlockEncoding(side, self._loader, self._stage_size) for side in sides]

    @override
    def _settings(self) -> dict[str, Any]:
        return {"stage_size": self._stage_size, "start": self._start}
