"""Elementary gates on up to three qubits, as CNOTs and one-qubit gates, phase included.

References:
    Barenco et al., quant-ph/9503016, section 6.2, for the Toffoli gate with one wrong sign.
    Amy, Maslov, Mosca and Roetteler, arXiv:1206.0758, for the Toffoli gate at T depth 3.
    Gidney, arXiv:1709.06648, for AND in four T gates and AND† in none.
"""

import enum
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from cirq_twotower.lowering.angles import is_half_turn
from cirq_twotower.moments.cirq_gates import Elementary
from cirq_twotower.moments.gate_table import Op, Promise

WIDEST_RULE = 3
ANGLE_DIVISORS = (1, 2, 4)
"""A rule's rotations are by fixed angles, or by the gate's own angle over one of these."""

_T, _S = math.pi / 4, math.pi / 2


class GateSet(enum.Enum):
    """What a rule spends least of."""

    CNOT = enum.auto()
    CLIFFORD_T = enum.auto()
    UNITARY_CLIFFORD_T = enum.auto()  # For where Cirq allows no measurement.


class RuleStep(NamedTuple):
    """One gate of a rule.

    On no qubit it is a global phase. On one it is X, H, Ry, Rz or diag(1, exp(i·angle)). On two it
    is a CNOT. On three it is AND† by measurement: the last qubit is measured and reset, and if
    it read 1 the first two get a CZ.
    """

    op: Op
    qubits: tuple[int, ...]
    angle: float = 0.0


@functools.lru_cache(maxsize=4096)
def rule_steps(row: Elementary, gate_set: GateSet) -> tuple[RuleStep, ...]:
    """The rule for a gate whose controls and then targets are the qubits 0, 1 and so on."""
    op, values, angle, promise = row
    qubits = range(len(values) + op.num_targets)
    if promise == Promise.ROUTING:
        steps = _routing_swap(values[0], gate_set)
    elif promise:
        steps = _and(values, promise, gate_set)
    elif op in (Op.RY, Op.RZ):
        steps = _rotation(op, values, angle)
    elif op == Op.PHASE:
        steps = _on_values(values, _phase(angle, qubits, gate_set))
    elif op == Op.SWAP:
        steps = _on_values(values, _swap(qubits, gate_set))
    elif not values:
        steps = [RuleStep(op, (0,))]
    elif op == Op.H:
        flip = rule_steps(row._replace(op=Op.X), gate_set)
        steps = _conjugated([_ry(qubits[-1], _T)], flip)
    elif len(values) == 1:
        steps = _flip_if(0, values[0], 1)
    else:
        steps = _on_values(values, _conjugated([_h(2)], _phase(math.pi, qubits, gate_set)))
    return tuple(steps)


def _x(qubit: int) -> RuleStep:
    return RuleStep(Op.X, (qubit,))


def _h(qubit: int) -> RuleStep:
    return RuleStep(Op.H, (qubit,))


def _ry(qubit: int, angle: float) -> RuleStep:
    return RuleStep(Op.RY, (qubit,), angle)


def _phases(angle: float, *qubits: int) -> list[RuleStep]:
    return [RuleStep(Op.PHASE, (qubit,), angle) for qubit in qubits]


def _cnots(*pairs: tuple[int, int]) -> list[RuleStep]:
    return [RuleStep(Op.X, pair) for pair in pairs]


def _undone(steps: Sequence[RuleStep]) -> list[RuleStep]:
    return [step._replace(angle=-step.angle) for step in reversed(steps)]


def _conjugated(outer: Sequence[RuleStep], inner: Sequence[RuleStep]) -> list[RuleStep]:
    return [*outer, *inner, *_undone(outer)]


def _on_values(values: Sequence[int], steps: Sequence[RuleStep]) -> list[RuleStep]:
    """Steps that were written for controls on 1, for controls on `values`."""
    return _conjugated([_x(qubit) for qubit, value in enumerate(values) if not value], steps)


def _flip_if(control: int, value: int, target: int) -> list[RuleStep]:
    """For a control on 0 the X goes on the target, so the control is busy for one layer only."""
    return _cnots((control, target)) + ([] if value else [_x(target)])


def _rotation(axis: Op, values: Sequence[int], angle: float) -> list[RuleStep]:
    """X reverses a rotation, so parts that otherwise cancel add up when the controls all hold."""
    target = len(values)
    if not values:
        return [RuleStep(axis, (target,), angle)]
    # With up to two controls, each one twice in turn takes the target through every parity.
    steps, part = [], angle / 2 ** len(values)
    for control in [*range(len(values))] * 2:
        steps += [RuleStep(axis, (target,), part), *_cnots((control, target))]
        part *= (-1) ** values[control]
    return steps


def _phase(angle: float, qubits: Sequence[int], gate_set: GateSet) -> list[RuleStep]:
    """A phase where all the qubits are 1, as a sum of phases on their parities."""
    if len(qubits) <= 1:
        return [RuleStep(Op.PHASE, tuple(qubits), angle)]
    if len(qubits) == 2:
        flip = _cnots((qubits[0], qubits[1]))
        if is_half_turn(angle):
            return _conjugated([_h(qubits[1])], flip)
        return _phases(angle / 2, *qubits) + _conjugated(flip, _phases(-angle / 2, qubits[1]))
    (a, b, c), part = qubits, angle / 4
    if gate_set == GateSet.CNOT:
        return [
            *_cnots((b, c), (a, b)),
            *_phases(-part, b, c),
            *_cnots((a, c), (a, b)),
            *_phases(part, c),
            *_cnots((b, c)),
            *_phases(-part, c),
            *_cnots((a, c)),
            *_phases(part, a, b, c),
        ]
    # One CNOT more, and one layer of T gates fewer.
    return [
        *_phases(part, a, b, c),
        *_cnots((b, a), (c, b), (a, c)),
        *_phases(-part, b),
        *_cnots((a, b)),
        *_phases(-part, a, b),
        *_phases(part, c),
        *_cnots((c, b), (a, c), (b, a)),
    ]


def _swap(qubits: Sequence[int], gate_set: GateSet) -> list[RuleStep]:
    first, second = qubits[-2:]
    back = _cnots((second, first))
    if len(qubits) == 2:
        return _conjugated(back, _cnots((first, second)))
    sign = _phase(math.pi, qubits, gate_set)
    if gate_set != GateSet.CNOT:
        return _conjugated([*back, _h(second)], sign)
    # `back`, H and the first CNOT of `sign` make one controlled iY and an H, which saves a CNOT.
    merged = [*_conjugated(_phases(-_S, first), back), *_phases(_S, second), _h(second)]
    return [*merged, *sign[1:], _h(second), *back]


def _signed_toffoli(middle: tuple[int, int], outer: tuple[int, int], target: int) -> list[RuleStep]:
    """A Toffoli gate in three CNOTs, for two controls given as (qubit, value).

    It has a wrong sign where the target is 1 and only the middle control holds.
    """
    tilt = [_ry(target, _T)]
    return _conjugated([*tilt, *_flip_if(*outer, target), *tilt], _flip_if(*middle, target))


def _half_turn_under(a: int, b: int, target: int) -> list[RuleStep]:
    """Rz(π) under two controls at T depth 2, and then a CNOT from each of them."""
    last_layer = _phases(-_T, a, b) + _phases(_T, target)
    spread = _conjugated(_cnots((target, a), (target, b)), last_layer)
    return _phases(_T, target) + _cnots((a, target), (b, target)) + spread


def _and(values: Sequence[int], promise: Promise, gate_set: GateSet) -> list[RuleStep]:
    if gate_set == GateSet.CNOT:
        return _signed_toffoli((0, values[0]), (1, values[1]), 2)
    if promise == Promise.UNAND and gate_set == GateSet.CLIFFORD_T:
        return _on_values(values, [_h(2), RuleStep(Op.X, (0, 1, 2))])
    steps = _on_values(values, [_h(2), *_half_turn_under(0, 1, 2), _h(2), *_phases(_S, 2)])
    return steps if promise == Promise.AND else _undone(steps)


def _routing_swap(value: int, gate_set: GateSet) -> list[RuleStep]:
    """The wrong sign falls where the router points away, the child is 1 and the parent is 0."""
    router, parent, child = range(3)
    if gate_set == GateSet.CNOT:
        flip = _signed_toffoli((parent, 1), (router, value), child)
    else:
        core = _half_turn_under(router, parent, child) + _cnots((router, child))
        flip = _on_values([value], _conjugated([*_phases(_S, child), _h(child)], core))
    return _conjugated(_cnots((child, parent)), flip)
