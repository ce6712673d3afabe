"""The circuits whose successes the estimators count, and how likely those are."""

import abc
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.algorithms.amplification import NamedPreparation
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.unitary import Unitary
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.matrix import Matrix
from cirq_twotower.moments import foreign
from cirq_twotower.moments.registers import named_qubits
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.sim.blockwise.amplification import Gain
from cirq_twotower.sim.blockwise.blocks import Block
from cirq_twotower.sim.blockwise.engine import BlockwiseEngine
from cirq_twotower.sim.blockwise.readings import Amplitude, entry_of, norm_of, trace_of
from cirq_twotower.sim.blockwise.slicer import Piece, Slicer
from cirq_twotower.sim.blockwise.slices import Slice
from cirq_twotower.sim.choosing import Workload
from cirq_twotower.sim.engine import Signal
from cirq_twotower.towers import layout
from cirq_twotower.towers.chain import Chain, Factor, flags_for, gate_for
from cirq_twotower.towers.nested import ProductGate
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.rounds import Preparation
from cirq_twotower.towers.wiring import Wiring

_NO_QUBITS = np.arange(0)
_Moments = list[list[tuple[cirq.Gate, Sequence[int] | Array]]]


class Angles(NamedTuple):
    """The angle that a run of the gates gives, between the bounds that its rounding leaves."""

    least: Fraction
    found: Fraction
    most: Fraction

    @classmethod
    def of(cls, sine: float, error: float) -> "Angles":
        """The arcsine of an amplitude, in right angles."""
        sines = (min(max(sine + shift, -1), 1) for shift in (-error, 0, error))
        return cls(*(Fraction(math.asin(each) / (math.pi / 2)) for each in sines))

    @classmethod
    def of_signal(cls, signal: Signal) -> "Angles":
        """The angle with which a circuit succeeds."""
        norm = norm_of(signal.amplitudes, signal.log10_error)
        least, found, most = cls.of(norm.value.real, norm.error)
        return cls(max(least, Fraction(0)), found, most)


class Experiment(abc.ABC):
    """One circuit or several of one size. Each succeeds with probability sin²(angle·π/2)."""

    @property
    def num_circuits(self) -> int:
        """The length of `preparations` and of `angles`."""
        return 1

    @property
    @abc.abstractmethod
    def workload(self) -> Workload:
        """The size of each circuit."""

    @abc.abstractmethod
    def preparations(self, most_qubits: float) -> list[NamedPreparation]:
        """The circuits. They add qubits to save depth, up to that many in all."""

    @abc.abstractmethod
    def angles(self, progress: bool) -> tuple[list[Angles], Gain]:
        """Each circuit's angle, from the blockwise run of its gates, and wrong norms' gain."""


@attrs.frozen(eq=False)
class PostSelection(Experiment):
    """A circuit that leaves a product, which succeeds where its flags read 0."""

    product: ProductCircuit

    @property
    @override
    def workload(self) -> Workload:
        return Workload.of(self.product.wiring)

    @override
    def preparations(self, most_qubits: float) -> list[NamedPreparation]:
        return [NamedPreparation.of(self.product)]

    @override
    def angles(self, progress: bool) -> tuple[list[Angles], Gain]:
        signal, gain = blockwise_signal(self.product, progress)
        return [Angles.of_signal(signal)], gain


@attrs.frozen(eq=False)
class HadamardTests(Experiment):
    """Tests that succeed with probability (1 + x)/2, for x each part of an overlap ⟨0|C|0⟩.

    Attributes:
        wiring: The gates of C.
        slicer: Runs its factors' gates alone.
        reading: Gives the overlap from their slices.
        is_complex: Whether the imaginary part is wanted too.
        qubits: Names C's qubits.
    """

    wiring: Wiring
    slicer: Callable[[], Slicer]
    reading: Callable[[Sequence[Slice]], Amplitude]
    is_complex: bool
    qubits: Callable[[], Sequence[cirq.Qid]]

    @classmethod
    def of_entry(cls, product: ProductCircuit, row: int, column: int) -> "HadamardTests":
        """C is the circuit, with flips that move that entry to all zeros."""
        wiring = product.wiring
        last = max(call.moment for call in wiring.calls)
        flips = [
            Call(last + 1, cirq.X, [qubit])
            for register, index in ((wiring.row, row), (wiring.col, column))
            for shift, qubit in enumerate(reversed(register))
            if index >> shift & 1
        ]
        return cls(
            attrs.evolve(wiring, calls=[*wiring.calls, *flips]),
            functools.partial(Slicer.of, product),
            functools.partial(entry_of, row=row, column=column),
            product.chain.is_complex,
            lambda: product.qubits,
        )

    @classmethod
    def of_ring(cls, chain: Chain, loader: Loader, is_complex: bool) -> "HadamardTests":
        """C is an even chain's towers, closed into a ring. The overlap is trace(W)/chain.scale."""
        roles = [Role.PREPARE, Role.CONTRACT] * (len(chain.factors) // 2)
        gates = list(map(functools.cache(gate_for), chain.factors, roles, [loader] * len(roles)))
        widths = [*chain.widths[:-1], *map(flags_for, chain.factors, roles)]
        indices, length = layout.register_indices(widths), len(gates)
        calls = [
            Call(
                k % 2, gate, np.hstack([indices[k], indices[(k + 1) % length], indices[length + k]])
            )
            for k, gate in enumerate(gates)
        ]
        names = [(f"q{k}", width) for k, width in enumerate(widths)]
        wiring = Wiring(names, calls, _NO_QUBITS, _NO_QUBITS)

        def slicer() -> Slicer:
            prepared = [gate**-1 if k % 2 else gate for k, gate in enumerate(gates)]
            sources = [g if isinstance(g, ProductGate) else Block.of_state(g) for g in prepared]
            return Slicer([Piece(source, k % 2 == 1) for k, source in enumerate(sources)])

        def qubits() -> Sequence[cirq.Qid]:
            data = itertools.chain(*layout.named_registers(widths))
            return (*data, *layout.named_ancillas(wiring.num_ancillas))

        return cls(wiring, slicer, trace_of, is_complex, qubits)

    @property
    @override
    def num_circuits(self) -> int:
        return 1 + self.is_complex

    @property
    @override
    def workload(self) -> Workload:
        plain = Workload.of(self.wiring)
        return attrs.evolve(
            plain, num_data=plain.num_data + 1, schedule=lambda: self._test(False, 1)
        )

    @override
    def preparations(self, most_qubits: float) -> list[NamedPreparation]:
        own = self.qubits()
        widest = max(np.bincount([call.moment for call in self.wiring.calls]))
        count, prefix = int(max(min(widest, most_qubits - len(own)), 1)), "test"
        while not set(own).isdisjoint(controls := named_qubits(prefix, count)):
            prefix += "'"
        qubits, num_data = (controls[0], *own, *controls[1:]), self.wiring.num_data + 1
        tests = (self._test(imaginary, count) for imaginary in (False, True)[: self.num_circuits])
        return [NamedPreparation(Preparation(t, num_data, np.arange(1)), qubits) for t in tests]

    def _test(self, imaginary: bool, num_controls: int) -> Schedule:
        """The test on qubit 0. Copies of it come last, so that no gate of a moment has to wait."""
        inner = self.wiring.schedule()
        controls = [0, *range(inner.num_qubits + 1, inner.num_qubits + num_controls)]
        # Each moment doubles the qubits that hold the control.
        copying: _Moments = [
            [(cirq.CNOT, pair) for pair in zip(controls[: 2**k], controls[2**k :], strict=False)]
            for k in range((num_controls - 1).bit_length())
        ]
        moments: _Moments = [[(cirq.H, [0])]]
        moments += [[(cirq.S**-1, [0])]] if imaginary else []
        moments += copying
        for _, group in itertools.groupby(inner.calls, lambda call: call.moment):
            calls = list(group)
            for start in range(0, len(calls), num_controls):
                pairs = zip(calls[start:], controls, strict=False)
                moments.append(
                    [
                        (foreign.controlled(c.gate, [1]), np.append(q, c.qubits + 1))
                        for c, q in pairs
                    ]
                )
        moments += [*reversed(copying), [(cirq.H, [0])]]
        placed = [Call(k, *pair) for k, moment in enumerate(moments) for pair in moment]
        return Schedule.of(inner.num_qubits + num_controls, len(moments), calls=placed)

    @override
    def angles(self, progress: bool) -> tuple[list[Angles], Gain]:
        slicer = self.slicer()
        slicer.plan_memory()
        slices, gain = slicer.run(progress)
        value, error = self.reading(slices)
        parts = (value.real, value.imag)[: self.num_circuits]
        return [Angles(*((1 + angle) / 2 for angle in Angles.of(x, error))) for x in parts], gain


def blockwise_signal(product: ProductCircuit, progress: bool) -> tuple[Signal, Gain]:
    """A circuit's signal amplitudes, from the blockwise run of its gates."""
    engine = BlockwiseEngine(product)
    engine.plan_memory()
    return engine.run_with_gain(progress)


def of_even_length(chain: Chain) -> Chain:
    """A square chain of even length with the same trace.

    An odd one gets an identity factor, on only those indices that both its neighbours use, and
    where they are fewest: its norm is the root of their number. Between two circuits it is made of
    Bell pairs, if the dimension allows.
    """
    factors = chain.factors
    if len(factors) % 2 == 0:
        return chain
    joints = list(map(functools.cache(_shared_indices), factors[-1:] + factors[:-1], factors))
    sizes = [
        size if used is None else len(used)
        for used, size in zip(joints, chain.dimensions, strict=False)
    ]
    position = int(np.argmin(sizes))
    indices, size = joints[position], chain.dimensions[position]
    identity: Factor
    if indices is None and chain.nested and size > 1 and size.bit_count() == 1:
        identity = Unitary.identity(chain.widths[position])
    else:
        indices = np.arange(size) if indices is None else indices
        identity = Matrix.of_entries((size, size), indices, indices, np.ones(len(indices)))
    return Chain.of_factors([*factors[:position], identity, *factors[position:]])


def _shared_indices(left: Factor, right: Factor) -> Array | None:
    """The nonzero columns of `left` that are nonzero rows of `right`, or None if any may be."""
    used = [f.coordinates[axis] for f, axis in ((left, 1), (right, 0)) if isinstance(f, Matrix)]
    if not used:
        return None
    shared = np.intersect1d(used[0], used[-1])
    return shared if len(shared) else used[-1][:1]
