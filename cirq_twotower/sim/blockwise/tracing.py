"""Following a circuit's wires, to find which part of each factor's gates post-selection keeps.

Nothing about the kind of circuit is assumed. Swaps rename wires. A wire that passes from one
factor's gates to another's carries the index that the two share. A wire that a counter checks, or
that ends as a flag, is read as 0 there. For A·v, with v prepared and A applied by MSP:

    wire 0: ──SP(v)──MSP(Aᵀ)── flag      the index that A and v share, then read as 0
    wire 1: ─────────MSP(Aᵀ)── row       A's row
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import networkx as nx

from cirq_twotower.moments.cirq_gates import as_row
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.towers.wiring import FactorCall, Wiring

Wires = tuple[int, ...]


class WiringError(RuntimeError):
    """A circuit's gates do not form a chain, so contracting their slices would not describe it."""


class Index(NamedTuple):
    """The wires of a factor's row or column, and whether its gates take them as their input."""

    wires: Wires
    is_input: bool = False


class Link(NamedTuple):
    """One factor's gates, in time order. Their other wires are 0 before and after."""

    gates: list[tuple[cirq.Gate, Wires]]
    row: Index
    col: Index


class _Flip(NamedTuple):
    """An X gate on a counter, under controls that must hold these bits."""

    target: int
    controls: dict[int, int]


def links_of(wiring: Wiring, length: int) -> list[Link]:
    """The links of a circuit of that many factors, in the order of its chain.

    Raises:
        WiringError: The wires do not join neighbouring factors, or a counter lets a failure pass.
    """
    wire_at = list(range(wiring.num_data))
    gates: list[list[tuple[cirq.Gate, Wires]]] = [[] for _ in range(length)]
    holders: dict[int, int] = {}  # The factor whose output each wire holds, unless it is 0.
    visits: set[tuple[int, int]] = set()
    handed = collections.defaultdict[tuple[int, int], list[int]](list)
    flips: list[_Flip] = []
    for call in sorted(wiring.calls, key=lambda call: call.moment):
        qubits = call.qubits.tolist()
        wires = tuple(wire_at[qubit] for qubit in qubits)
        if isinstance(call, FactorCall):
            gates[call.position].append((call.gate, wires))
            for wire in wires:
                if (holder := holders.get(wire)) == call.position:
                    continue
                _require((wire, call.position) not in visits, "a factor returns to a wire")
                visits.add((wire, call.position))
                holders[wire] = call.position
                if holder is not None:
                    handed[holder, call.position].append(wire)
        elif call.gate == cirq.SWAP:
            wire_at[qubits[0]], wire_at[qubits[1]] = wires[1], wires[0]
        else:
            flips.append(flip := _as_flip(call.gate, wires))
            for wire, bit in flip.controls.items():
                _require(holders.pop(wire, None) is None or not bit, "a counter asks for a 1")

    row, col = (tuple(wire_at[qubit] for qubit in end.tolist()) for end in (wiring.row, wiring.col))
    _check_counters(flips, {wire for wire, _ in visits})
    _require(all(holders.get(wire) == 0 for wire in row), "the row is not the first factor's")
    _require(all(holders.get(w) == length - 1 for w in col), "the column is not the last factor's")
    rows, cols = [Index(row)], []
    for k in range(length - 1):
        forward, backward = (tuple(handed.pop(pair, ())) for pair in ((k, k + 1), (k + 1, k)))
        _require(not (forward and backward), "two factors feed each other")
        cols.append(Index(forward or backward, is_input=bool(backward)))
        rows.append(Index(forward or backward, is_input=bool(forward)))
    _require(not handed, "a wire joins factors that are no neighbours")
    return list(map(Link, gates, rows, [*cols, Index(col)]))


def _as_flip(gate: cirq.Gate, wires: Wires) -> _Flip:
    if (row := as_row(gate)) is None or row.op != Op.X:
        raise WiringError(f"{gate!s:.60} belongs to no factor, and is no swap or counter.")
    return _Flip(wires[-1], dict(zip(wires, row.control_values, strict=False)))


def _check_counters(flips: Sequence[_Flip], factors_wires: set[int]) -> None:
    """Runs each counter on bits. It must end at 0 if every check passes, and else it must not."""
    bits = {flip.target for flip in flips}
    _require(bits.isdisjoint(factors_wires), "a counter flips a factor's wire")
    counters = nx.utils.UnionFind(bits)
    for flip in flips:
        counters.union(flip.target, *bits.intersection(flip.controls))
    for counter in counters.to_sets():
        values = {wire: 1 << k for k, wire in enumerate(counter)}
        passed, failed = 0, set[int]()
        for flip in (flip for flip in flips if flip.target in counter):
            checks = [bit for wire, bit in flip.controls.items() if wire not in counter]
            _require(not any(checks), "a counter asks for a 1")
            fixed = sum(values.get(wire, 0) for wire in flip.controls)
            matches = [sum(values.get(wire, 0) * bit for wire, bit in flip.controls.items())]
            for value in values.values():
                matches += [] if value & fixed else [match | value for match in matches]
            target, hit = values[flip.target], failed.intersection(matches)
            # A branch that fails this check keeps its value. One that failed before may do either.
            if checks:
                failed.add(passed)
            else:
                failed -= hit
            failed |= {value ^ target for value in hit}
            passed ^= target if passed in matches else 0
        _require(passed == 0, "a counter does not end at 0 when every stage succeeds")
        _require(0 not in failed, "a counter can end at 0 although a stage has failed")


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise WiringError(
            f"The blockwise engine cannot run this circuit as a chain: {fault}. "
            'Use engine="sparse" or "qsim", which hold the whole state.'
        )
