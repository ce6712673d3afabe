"""Elementary gates as bloqs, at the cost of the rules that `to_clifford_t` follows."""

import collections
import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import sympy
from qualtran import Bloq, BloqBuilder, QBit
from qualtran.bloqs import basic_gates
from qualtran.bloqs.mcmt import And
from qualtran.cirq_interop import cirq_gate_to_bloq
from qualtran.resource_counting import GateCounts, QECGatesCost
from typing_extensions import override

from cirq_twotower.analysis.counts.tally import kind_name
from cirq_twotower.bloqs.wired import Part, WiredBloq
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY, NO_MULTIPLE, eighth_turns
from cirq_twotower.lowering.clifford_t import rotation_gates
from cirq_twotower.lowering.many_controls import narrowed
from cirq_twotower.lowering.rules import ANGLE_DIVISORS, WIDEST_RULE, GateSet, rule_steps
from cirq_twotower.moments.cirq_gates import Elementary, cirq_gate, rows_of
from cirq_twotower.moments.gate_table import NO_QUBIT, GateTable, Op, Promise

# A call graph lists up to this many of a table's angles, and else has one symbol for them all.
_MOST_ANGLES = 32
# Past this the kinds of row are numbered anew, so that any number of controls fits in an integer.
_LARGEST_KIND = 2**60
# In a row, NaN is that symbol, since the rules can divide it.
_ANY_ANGLE = sympy.Symbol("theta", real=True)
_CLIFFORDS = {
    (Op.X, ()): basic_gates.XGate(),
    (Op.X, (1,)): basic_gates.CNOT(),
    (Op.H, ()): basic_gates.Hadamard(),
    (Op.SWAP, ()): basic_gates.TwoBitSwap(),
}


@attrs.frozen(slots=False, cache_hash=True)
class ElementaryBloq(WiredBloq):
    """A gate under controls. It has a register for each control, and then for each target."""

    row: Elementary = attrs.field(eq=repr)  # NaN does not equal itself.

    @property
    @override
    def registers(self) -> Mapping[str, Sequence[int]]:
        return {f"q{wire}": [wire] for wire in range(self.row.num_qubits)}

    @override
    def parts(self) -> Iterator[Part]:
        row, wires = self.row, self.wires
        if not all(row.control_values):
            flips = [
                Part(basic_gates.XGate(), [k])
                for k, bit in enumerate(row.control_values)
                if not bit
            ]
            on_ones = row._replace(control_values=(1,) * len(row.control_values))
            yield from [*flips, *row_parts(on_ones, wires), *flips]
        elif row.promise == Promise.ROUTING:
            # Qualtran prices its controlled swap at the four T gates that this one takes.
            yield Part(basic_gates.TwoBitCSwap(), wires)
        elif len(wires) > WIDEST_RULE:
            yield from table_parts(narrowed(row).gates)
        else:
            for op, qubits, angle in rule_steps(row, GateSet.CLIFFORD_T):
                controls = (1,) * (len(qubits) - op.num_targets)
                yield from row_parts(Elementary(op, controls, angle), qubits)

    @override
    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        if (bloq := self._as_and()) is None:
            return super().build_composite_bloq(bb, **soqs)
        *controls, target = (soqs[name] for name in self.registers)
        # Qualtran's And makes its own target, and its adjoint takes the target away.
        if bloq.uncompute:
            controls, target = bb.add(bloq, ctrl=controls, target=target), bb.allocate(dtype=QBit())
        else:
            bb.free(target)
            controls, target = bb.add(bloq, ctrl=controls)
        return dict(zip(self.registers, [*controls, target], strict=True))

    @override
    def build_call_graph(self, ssa: Any) -> Mapping[Bloq, int]:
        if self._as_and() is None:
            return super().build_call_graph(ssa)
        return dict(self.decompose_bloq().build_call_graph(ssa))

    @override
    def my_static_costs(self, cost_key: Any) -> Any:
        # The older `t_complexity` takes 7 T gates for a controlled swap, and 4 for a Toffoli gate.
        if self.row.promise == Promise.ROUTING and cost_key == QECGatesCost(legacy_shims=True):
            return GateCounts(toffoli=1, clifford=2)
        return NotImplemented

    def _as_and(self) -> And | None:
        if self.row.promise not in (Promise.AND, Promise.UNAND):
            return None
        return And(*self.row.control_values, uncompute=self.row.promise == Promise.UNAND)

    @override
    def on_classical_vals(self, **vals: Any) -> Any:
        # The rule for a Toffoli gate passes through a superposition.
        if self.row.op not in (Op.X, Op.SWAP):
            return NotImplemented
        bits, count = [int(vals[name]) for name in self.registers], len(self.row.control_values)
        if tuple(bits[:count]) == self.row.control_values:
            bits[count:] = [1 - bits[-1]] if self.row.op == Op.X else [bits[-1], bits[-2]]
        return dict(zip(self.registers, bits, strict=True))

    @override
    def adjoint(self) -> "ElementaryBloq":
        row = self.row
        return ElementaryBloq(row._replace(angle=0.0 - row.angle, promise=row.promise.inverse))

    @override
    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **quregs: Any) -> Any:
        return cirq_gate(*self.row).on(*self.flat_qubits(quregs)), quregs

    def __str__(self) -> str:
        names = {Promise.AND: "AND", Promise.UNAND: "AND†", Promise.ROUTING: "routing swap"}
        return names.get(self.row.promise, kind_name(self.row.op, len(self.row.control_values)))


def row_parts(row: Elementary, wires: Sequence[int]) -> list[Part]:
    """The bloqs of an elementary gate: Qualtran's own if it has them."""
    return [Part(bloq, wires if len(bloq.signature) else []) for bloq in _bloqs_of(row)]


def table_parts(table: GateTable) -> Iterable[Part]:
    """The bloqs of every row."""
    return (part for _, row, wires in rows_of(table) for part in row_parts(row, wires))


def count_table(table: GateTable) -> collections.Counter[Bloq]:
    """How often each bloq is among `table_parts`, from one row of each kind."""
    rotating, kinds = np.flatnonzero(table.angle), np.zeros(len(table), int)
    angles = table.angle[rotating]
    # An angle costs the same as any other, unless a rule's part of it is a multiple of π/4.
    reach = DEFAULT_ROTATION_ACCURACY * max(ANGLE_DIVISORS)
    is_arbitrary = eighth_turns(angles, reach) == NO_MULTIPLE
    if len(np.unique(angles[is_arbitrary])) > _MOST_ANGLES:
        table, angles[is_arbitrary] = attrs.evolve(table, angle=table.angle.copy()), np.nan
        table.angle[rotating] = angles
    kinds[rotating] = 1 + np.unique(angles, return_inverse=True)[1]
    kinds = (kinds * len(Op) + table.op) * len(Promise) + table.promise
    # A control's digit says whether it is absent, on 0 or on 1.
    for controls, values in zip(table.controls.T, table.control_values.T, strict=True):
        if kinds.max(initial=0) > _LARGEST_KIND:
            kinds = np.unique(kinds, return_inverse=True)[1]
        kinds = 3 * kinds + (controls != NO_QUBIT) * (1 + values)
    _, examples, times = np.unique(kinds, return_index=True, return_counts=True)
    counts = collections.Counter[Bloq]()
    for (_, row, _), count in zip(rows_of(table[examples]), times.tolist(), strict=True):
        for bloq in _bloqs_of(row):
            counts[bloq] += count
    return counts


@functools.lru_cache(maxsize=4096)
def _bloqs_of(row: Elementary) -> list[Bloq]:
    op, values, angle, promise = row
    if (op, values) in _CLIFFORDS:
        return [_CLIFFORDS[op, values]]
    if row.num_qubits > 1 or not all(values):
        return [
            ElementaryBloq(Elementary(op, tuple(map(int, values)), float(angle) + 0.0, promise))
        ]
    turns = int(eighth_turns(angle, DEFAULT_ROTATION_ACCURACY))
    if row.num_qubits and turns != NO_MULTIPLE:
        # Qualtran would take most of these for rotations that must be synthesised.
        gates, phase = rotation_gates(op, turns * math.pi / 4, None)
        phases = [basic_gates.GlobalPhase(exponent=phase)] if phase else []
        return [*map(cirq_gate_to_bloq, gates), *phases]
    rads = _ANY_ANGLE if math.isnan(angle) else angle
    if op != Op.PHASE:
        return [basic_gates.Ry(rads) if op == Op.RY else basic_gates.Rz(rads)]
    kind = basic_gates.ZPowGate if values else basic_gates.GlobalPhase
    return [kind(exponent=rads / math.pi)]
