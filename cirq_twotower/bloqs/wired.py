"""A bloq that is a list of other bloqs on numbered wires."""

import abc
import collections
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
from qualtran import Bloq, BloqBuilder, QBit, QUInt, Register, Signature
from qualtran.bloqs.bookkeeping import Allocate, Free, Join, Split
from typing_extensions import override


class Part(NamedTuple):
    """A bloq, with a wire for each qubit of its signature."""

    bloq: Bloq
    wires: Sequence[int]


class Census(NamedTuple):
    """How often each bloq is a part, and the wires that the parts touch."""

    counts: collections.Counter[Bloq]
    wires: set[int]

    @classmethod
    def of(cls, parts: Iterable[Part]) -> "Census":
        """Counts parts one by one."""
        census = cls(collections.Counter(), set())
        for bloq, wires in parts:
            census.counts[bloq] += 1
            census.wires.update(wires)
        return census


class WiredBloq(Bloq):
    """Wires that are in no register are ancillas, which the bloq allocates and frees itself."""

    @property
    @abc.abstractmethod
    def registers(self) -> Mapping[str, Sequence[int]]:
        """The wires of each register, the most significant first."""

    @abc.abstractmethod
    def parts(self) -> Iterable[Part]:
        """The decomposition, in program order."""

    def census(self) -> Census:
        """The parts, counted."""
        return Census.of(self.parts())

    @functools.cached_property
    @override
    def signature(self) -> Signature:
        sizes = {name: len(wires) for name, wires in self.registers.items() if len(wires)}
        return Signature(Register(name, QUInt(n) if n > 1 else QBit()) for name, n in sizes.items())

    @property
    def wires(self) -> list[int]:
        """Those of the signature, in its order."""
        return [int(wire) for wires in self.registers.values() for wire in wires]

    @override
    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        bits = collections.defaultdict[int, Any](lambda: bb.allocate(dtype=QBit()))
        bits.update(zip(self.wires, _split(bb, self.signature, soqs), strict=True))
        for bloq, wires in self.parts():
            outputs = bb.add_d(bloq, **_joined(bb, bloq.signature, [bits[wire] for wire in wires]))
            bits.update(zip(wires, _split(bb, bloq.signature, outputs), strict=True))
        registers = _joined(bb, self.signature, [bits.pop(wire) for wire in self.wires])
        for ancilla in bits.values():
            bb.free(ancilla)
        return registers

    @override
    def build_call_graph(self, ssa: Any) -> Mapping[Bloq, int]:
        counts, wires = self.census()
        for bloq, times in [(self, 1), *counts.items()]:
            for register in bloq.signature:
                if not isinstance(register.dtype, QBit):
                    each = times * register.total_bits() // register.bitsize
                    counts.update({Split(register.dtype): each, Join(register.dtype): each})
        ancillas = len(wires.difference(self.wires))
        return counts + collections.Counter({Allocate(QBit()): ancillas, Free(QBit()): ancillas})

    def flat_qubits(self, quregs: Mapping[str, Any]) -> list[cirq.Qid]:
        """The qubits that Qualtran hands to `as_cirq_op`, in the order of the signature."""
        return [qubit for register in self.signature for qubit in quregs[register.name]]


def _split(bb: BloqBuilder, signature: Signature, soqs: Mapping[str, Any]) -> list[Any]:
    """One soquet for each qubit of the registers."""
    return [
        bit
        for register in signature
        for soq in np.ravel(soqs[register.name])
        for bit in ([soq] if isinstance(register.dtype, QBit) else bb.split(soq))
    ]


def _joined(bb: BloqBuilder, signature: Signature, bits: Sequence[Any]) -> dict[str, Any]:
    """Undoes `_split`."""
    soqs, start = {}, 0
    for register in signature:
        own = np.reshape(bits[start : start + register.total_bits()], (-1, register.bitsize))
        if not isinstance(register.dtype, QBit):
            own = np.array([bb.join(word, register.dtype) for word in own])
        soqs[register.name] = own.reshape(register.shape) if register.shape else own.item()
        start += register.total_bits()
    return soqs
