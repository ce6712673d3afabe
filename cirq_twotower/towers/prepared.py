"""Someone's own circuit for a matrix."""

import functools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, Self

import attrs
import cirq
import numpy as np
from typing_extensions import override

from cirq_twotower.arguments import check_integer
from cirq_twotower.gates.matrix_gate import DEFAULT_LOADER
from cirq_twotower.gates.role import Role
from cirq_twotower.gates.unitary import Unitary
from cirq_twotower.matrices.checking import qubits_for
from cirq_twotower.moments import circuits, foreign, unitaries
from cirq_twotower.moments.gate_table import Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.registers import ancilla_prefix, check_distinct, check_qubits
from cirq_twotower.towers import layout
from cirq_twotower.towers.amplified import as_norm, norm_as_argument
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.product import ProductCircuit
from cirq_twotower.towers.wiring import FactorCall, Share, Wiring


@attrs.frozen(slots=False)
class PreparedState(Unitary):
    """The one factor of a `PreparedMatrix`: a circuit on its row, its column and its flags."""

    size: tuple[int, int] = attrs.field(kw_only=True)

    @property
    @override
    def shape(self) -> tuple[int, int]:
        return self.size

    @property
    @override
    def widths(self) -> tuple[int, int]:
        return qubits_for(self.size[0]), qubits_for(self.size[1])

    @functools.cached_property
    @override
    def is_complex(self) -> bool:
        return not all(map(_is_real, self.circuit.all_operations()))


class PreparedMatrix(ProductCircuit):
    """A circuit of your own that leaves a matrix as a state, so that it can be a factor.

    A matrix with structure needs no QRAM. The products that it enters are real if each of its
    gates has a real matrix, and complex otherwise.

    >>> i, j = cirq.LineQubit.range(2)
    >>> circuit = cirq.Circuit(cirq.H(i), cirq.CNOT(i, j), cirq.X(j))
    >>> flip = ctt.PreparedMatrix(circuit, row=[i], col=[j], norm=2**0.5)
    >>> ctt.simulate(ctt.TwoTower([flip, [[1, 2], [3, 4]], flip])).product.round(4)
    array([[4., 3.],
           [2., 1.]])

    Args:
        circuit: A unitary circuit. From |0 … 0⟩ it leaves M/`norm` on `row` and `col`, where all
            its other qubits read 0. It may hold symbols.
        row: The qubits that spell M's row, the most significant first.
        col: Those that spell its column.
        norm: What M is divided by. That is ‖M‖_F if the circuit cannot fail.
        flags: Qubits that must read 0. The circuit's remaining qubits become flags too, after
            these: a tower also runs it backwards, on inputs that need not leave them clean.
        shape: M's rows and columns, if they are no powers of two. The state must be 0 beyond them.

    Raises:
        TypeError: `circuit` is no circuit, or a register holds something that is no qubit.
        ValueError: The circuit is not unitary, a qubit is listed twice, `norm` is not positive, or
            `shape` does not fit the registers.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        row: Iterable[cirq.Qid],
        col: Iterable[cirq.Qid],
        norm: float | Fraction,
        flags: Iterable[cirq.Qid] = (),
        shape: Sequence[int] | None = None,
    ) -> None:
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise TypeError(f"circuit is {circuit!r:.60}, but it must be a cirq.Circuit.")
        row, col, flags = map(_as_register, (row, col, flags), ("row", "col", "flags"))
        check_distinct(row + col + flags)
        flags += tuple(sorted(circuit.all_qubits().difference(row, col, flags)))
        self._circuit, self._registers, self._norm = (
            circuit.freeze(),
            (row, col, flags),
            as_norm(norm),
        )
        size = _check_shape(shape, len(row), len(col))
        unitary = Unitary.on_qubits(circuit, row + col + flags, "circuit")
        state = PreparedState(unitary.circuit, unitary.width, size=size)
        self._chain, self._loader = Chain((state,), size), DEFAULT_LOADER

    @override
    def _wire(self) -> Wiring:
        widths = list(map(len, self._registers))
        row, col, _ = layout.register_indices(widths)
        (state,) = self._chain.factors
        assert isinstance(state, PreparedState)
        call = FactorCall(0, state.gate(Role.APPLY), np.arange(sum(widths)), position=0)
        return Wiring(list(zip(("row", "col", "flags"), widths, strict=True)), [call], row, col)

    @override
    def _shares(self) -> Sequence[Share]:
        return [Share(self._norm)]

    @functools.cached_property
    @override
    def _data_qubits(self) -> tuple[cirq.Qid, ...]:
        return sum(self._registers, ())

    @property
    @override
    def ancilla_prefix(self) -> str:
        return ancilla_prefix(self._data_qubits)

    @override
    def _settings(self) -> dict[str, Any]:
        registers = dict(zip(("row", "col", "flags"), self._registers, strict=True))
        return {**registers, "norm": norm_as_argument(self._norm), "shape": self._chain.shape}

    @override
    def _arguments(self) -> dict[str, Any]:
        return {"circuit": self._circuit, **self._settings()}

    @override
    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        circuit = cirq.resolve_parameters(self._circuit, resolver, recursive)
        return type(self)(circuit, **self._settings())

    def __repr__(self) -> str:
        rows, columns = self._chain.shape
        return f"<PreparedMatrix, {rows}×{columns}, on {self.num_qubits} qubits>"


def _as_register(qubits: Iterable[cirq.Qid], name: str) -> tuple[cirq.Qid, ...]:
    if not isinstance(qubits, Iterable):
        raise TypeError(f"{name} is {qubits!r}, but it must be a list of qubits.")
    listed = tuple(qubits)
    return check_qubits(listed, len(listed), name)


def _check_shape(shape: Sequence[int] | None, *widths: int) -> tuple[int, int]:
    whole = 2 ** widths[0], 2 ** widths[1]
    if shape is None:
        return whole
    if np.shape(shape) != (2,):
        raise ValueError(f"shape is {shape!r}, but it must be the rows and the columns.")
    rows, columns = (check_integer(size, "a size in shape", 1) for size in shape)
    if (needed := (qubits_for(rows), qubits_for(columns))) != widths:
        raise ValueError(
            f"shape is {(rows, columns)}, which takes {needed} qubits, but row and col have "
            f"{widths}. List the qubits that stay 0 among the flags."
        )
    return rows, columns


def _is_real(op: cirq.Operation) -> bool:
    """Whether the operation is known to have a real matrix."""
    if cirq.is_parameterized(op):
        return False
    gate = foreign.required_gate(op)
    while foreign.is_controlled(gate):
        gate = gate.sub_gate
    qubits = cirq.LineQubit.range(gate.num_qubits())
    if ours := circuits.as_scheduled(gate):
        schedule = ours.schedule("gates")
        phases = schedule.gates.angle[np.isin(schedule.gates.op, (Op.RZ, Op.PHASE))]
        parts = [call.gate.on(*qubits[: len(call.qubits)]) for call in schedule.calls]
        is_whole = ours.level >= Level.GATES
        return not is_whole and not phases.any() and all(map(_is_real, parts))
    if unitaries.is_narrow(gate):
        return bool(abs(unitaries.matrix_of(gate).imag).max() < 1e-15)
    inside = foreign.decomposition(gate, qubits)
    return inside is not None and all(map(_is_real, inside))
