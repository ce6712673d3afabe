"""Reading a product from a simulator's final state."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import attrs
import cirq
import numpy as np

from cirq_twotower.limits import require_memory
from cirq_twotower.matrices.checking import Array
from cirq_twotower.matrices.scaled import Scaled

if TYPE_CHECKING:
    from cirq_twotower.towers.product import ProductCircuit

# The norm up to which part of a state is taken for rounding: that of a long circuit in float32,
# and in float64 that of Cirq's compilers, which work to 1e-8.
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-5, 1e-7
# The weight that may lie on other qubits than the circuit's own, as from approximate rotations.
_STRAY_WEIGHT = 1e-6


@runtime_checkable
class _Result(Protocol):
    """The final state of a run or a step of Cirq's simulators, qsim's or ours."""

    qubit_map: Mapping[cirq.Qid, int]

    def state_vector(self) -> Array: ...


@runtime_checkable
class _SparseResult(_Result, Protocol):
    """A result that lists its basis states, and may be too wide for a state vector."""

    amplitudes: Array

    def count_ones(self, register: Sequence[cirq.Qid]) -> Array: ...

    def read(self, *registers: Sequence[cirq.Qid]) -> Mapping[tuple[int, ...], complex]: ...


@attrs.frozen
class Readout:
    """Where a circuit leaves a chain's product: on `row` and `col`, with all other qubits at 0.

    Attributes:
        source: The circuit whose product it is, before any placing.
        row: The qubits that spell a row, the most significant first.
        col: Those that spell a column.
        num_qubits: How many qubits the circuit has.
        qubits: Makes them all, in the order of a plain state vector.
    """

    source: "ProductCircuit"
    row: Sequence[cirq.Qid]
    col: Sequence[cirq.Qid]
    num_qubits: int
    qubits: Callable[[], Sequence[cirq.Qid]]

    @classmethod
    def of(cls, source: "ProductCircuit") -> "Readout":
        """The readout on a circuit's own qubits."""
        num_qubits = source.wiring.num_data + source.num_ancillas
        return cls(source, source.row, source.col, num_qubits, lambda: source.qubits)

    def signal(self, state: Any) -> Array:
        """The amplitudes of the product's entries, as an unpadded matrix."""
        return self._amplitudes(state).astype(complex)

    def product(self, state: Any) -> Any:
        """The product. A warning says if the state shows that part of it is unknown."""
        signal = self._amplitudes(state)
        if self.source.chain.is_complex:
            return self._scaled(signal.astype(complex))
        signal = _without_global_phase(signal)
        real = self._scaled(signal.real)
        return real + 1j * self._scaled(signal.imag) if np.iscomplexobj(signal) else real

    def _scaled(self, signal: Array) -> Any:
        return self.source.chain.product_from(Scaled.of(signal), self.source.scale).to_array()[()]

    def _amplitudes(self, state: Any) -> Array:
        ends = [*self.row, *self.col]
        if isinstance(state, _Result):
            order = sorted(state.qubit_map, key=state.qubit_map.__getitem__)
            others = list(state.qubit_map.keys() - self.qubits())
        else:
            state = _check_state_vector(state, self.num_qubits)
            order, others = list(self.qubits()), []
        # A simulator leaves out a qubit that no gate touches, which is still 0.
        simulated = set(order)
        present = [qubit for qubit in ends if qubit in simulated]
        read = _read_sparse if isinstance(state, _SparseResult) else _read_dense
        found = read(state, order, present, others)
        if len(present) < len(ends):
            padded = _zeros(len(ends), found.dtype).reshape((2,) * len(ends))
            part = tuple(slice(None) if qubit in simulated else 0 for qubit in ends)
            padded[part] = found.reshape((2,) * len(present))
            found = padded
        rows, columns = self.source.chain.shape
        return found.reshape(2 ** len(self.row), -1)[:rows, :columns]


def _read_dense(
    state: Any, order: Sequence[cirq.Qid], wanted: Sequence[cirq.Qid], others: Sequence[cirq.Qid]
) -> Array:
    vector = state.state_vector() if isinstance(state, _Result) else state
    tensor = vector.reshape(cirq.qid_shape(order))
    if others:
        clean = tensor[tuple(0 if qubit in others else slice(None) for qubit in order)]
        _check_clean(1 - (np.linalg.norm(clean) / np.linalg.norm(tensor)) ** 2, others)
    tensor = np.moveaxis(tensor, [order.index(qubit) for qubit in wanted], range(len(wanted)))
    zeros: tuple[Any, ...] = (..., *[0] * (len(order) - len(wanted)))
    return np.asarray(tensor[zeros])


def _read_sparse(
    state: Any, order: Sequence[cirq.Qid], wanted: Sequence[cirq.Qid], others: Sequence[cirq.Qid]
) -> Array:
    if others:
        _check_clean(np.linalg.norm(state.amplitudes[state.count_ones(others) > 0]) ** 2, others)
    found = _zeros(len(wanted), np.dtype(complex))
    for (index,), amplitude in state.read(wanted).items():
        found[index] = amplitude
    return found


def _zeros(num_qubits: int, dtype: np.dtype[Any]) -> Array:
    job = f"A product on {num_qubits} qubits"
    require_memory(3 * 16 * 2**num_qubits, job, "Use the result's own read, which is sparse.")
    return np.zeros(2**num_qubits, dtype)


def _check_clean(stray_weight: Any, others: Sequence[cirq.Qid]) -> None:
    if stray_weight > _STRAY_WEIGHT:
        raise ValueError(
            f"The result has {len(others)} qubits that are not the circuit's, such as "
            f"{min(others)!r}, and with probability {stray_weight:.3g} they are not all 0. If the "
            "circuit was moved to other qubits, pass a state vector in the order of its `qubits`."
        )


def _check_state_vector(state: Any, num_qubits: int) -> Array:
    vector = np.asarray(state)
    if vector.dtype.kind not in "iufc":
        raise TypeError(
            f"state is {state!r:.60}, but it must be a state vector, or the result of a "
            "simulator's `simulate` that has one. Pass result.final_state_vector."
        )
    if vector.size != 2**num_qubits:
        raise ValueError(
            f"state has {vector.size} amplitudes, but the circuit's {num_qubits} qubits "
            f"need 2**{num_qubits}. Simulate with qubit_order=tower.qubits, or pass the "
            "simulator's result itself, which may have more qubits or fewer."
        )
    return vector


def _without_global_phase(amplitudes: Array) -> Array:
    """The amplitudes of a real product: turned onto the real axis, unless no phase does that."""
    signal = amplitudes.astype(complex)
    if not signal.imag.any():
        return signal.real
    # A real vector times e^{iθ} has squares that sum to a positive number times e^{2iθ}.
    angle = np.angle(np.sum(Scaled.of(signal).mantissa ** 2)) / 2
    turned = signal * np.exp(-1j * angle)
    rounding = _SINGLE_ROUNDING if amplitudes.dtype == np.complex64 else _DOUBLE_ROUNDING
    # A faint signal is judged more strictly, but not below the noise of an empty one.
    rounding = np.clip(np.linalg.norm(signal) / 100, rounding / 30, rounding)
    if np.linalg.norm(turned.imag) > rounding:
        warnings.warn(
            "The factors are real, but no global phase makes these amplitudes real, so the "
            "product is returned as complex. The state may be noisy, of another circuit, or in "
            "another order of qubits.",
            stacklevel=4,
        )
        return signal
    if np.linalg.norm(signal.imag) > rounding:
        warnings.warn(
            f"The state has a global phase of {angle:.3g} radians, or π more, such as a compiler "
            "leaves. It is taken out, but the product's overall sign is unknown. Compile with "
            "to_cnot to keep the phase.",
            stacklevel=4,
        )
    return np.asarray(turned.real)
