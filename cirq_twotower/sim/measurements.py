"""Measurements: taking the terminal ones out of a circuit, and keeping the records."""

from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments import dynamic
from cirq_twotower.moments.circuits import Layers
from cirq_twotower.moments.positions import Positions
from cirq_twotower.sim.noise.channels import is_channel


@attrs.frozen(eq=False)
class Measurement:
    """A measurement gate, its moment, and the indices of its qubits."""

    gate: cirq.MeasurementGate
    moment: int
    qubits: Array

    def __attrs_post_init__(self) -> None:
        if self.gate.confusion_map:
            raise ValueError(
                f"The measurement {self.gate.key!r} has a confusion map, which is not "
                "supported. Put cirq.bit_flip before it instead."
            )

    def reported(self, bits: Array) -> Array:
        """The record of an outcome, or of one in each row."""
        return np.asarray(bits ^ np.array(self.gate.full_invert_mask(), bool), np.int8)


class Records:
    """The outcomes of each repetition under each key."""

    def __init__(self, repetitions: int = 1) -> None:
        self._repetitions = repetitions
        self._entries: dict[str, list[tuple[Array, Array]]] = {}

    def add(self, key: str, indices: Array, bits: Array) -> None:
        """Appends an outcome to some repetitions: one for all of them, or a row for each."""
        entries = self._entries.setdefault(key, [])
        if entries and (width := entries[0][1].shape[-1]) != bits.shape[-1]:
            raise ValueError(
                f"The key {key!r} measures {width} qubits and then {bits.shape[-1]}. "
                "Give measurements of different sizes different keys."
            )
        entries.append((indices, bits))

    def add_terminal(
        self, measurements: Sequence[Measurement], indices: Array, bits: Array
    ) -> None:
        """Appends terminal measurements, from one row of `measured_qubits` for each repetition."""
        qubits = measured_qubits(measurements)
        for measurement in measurements:
            outcomes = bits[:, qubits.searchsorted(measurement.qubits)]
            self.add(measurement.gate.key, indices, measurement.reported(outcomes))

    def add_repetition(self, index: int, records: "Records") -> None:
        """Takes in the records of a run with a single repetition."""
        for key, entries in records._entries.items():
            for _, bits in entries:
                self.add(key, np.array([index]), bits)

    def to_arrays(self) -> dict[str, Array]:
        """Cirq's records. As there, a repetition that left a loop early is padded with zeros."""
        arrays = {}
        for key, entries in self._entries.items():
            counts = np.bincount(np.concatenate([indices for indices, _ in entries]))
            shape = (self._repetitions, counts.max(), entries[0][1].shape[-1])
            arrays[key], counts[:] = np.zeros(shape, np.int8), 0
            for indices, bits in entries:
                arrays[key][indices, counts[indices]] = bits
                counts[indices] += 1
        return arrays


def split_measurements(
    layers: Layers, qubits: Sequence[cirq.Qid], *, is_noisy: bool = False
) -> tuple[Layers, list[Measurement]]:
    """Takes out the terminal measurements, and the one-qubit noise that follows them.

    A measurement is terminal if nothing that stays in the circuit comes later on its qubits or
    its key. If the circuit `is_noisy`, only a qubit's last measurement can be.
    """
    if not any(isinstance(op.gate, cirq.MeasurementGate) for layer in layers for op in layer):
        return layers, []
    # Qubits and keys that are used later.
    busy: set[object] = set()
    is_terminal: set[tuple[int, int]] = set()
    for moment, layer in reversed(list(enumerate(layers))):
        for place, op in reversed(list(enumerate(layer))):
            if isinstance(op.gate, cirq.MeasurementGate):
                if op.gate.mkey not in busy and busy.isdisjoint(op.qubits):
                    is_terminal.add((moment, place))
                    busy.update(op.qubits if is_noisy else ())
                else:
                    busy.update(op.qubits, [op.gate.mkey])
            elif op.gate is None or cirq.is_measurement(op) or dynamic.is_dynamic(op.gate):
                busy.update(op.qubits, dynamic.keys_touched(op))
            elif busy.issuperset(op.qubits):
                continue
            elif not (is_noisy and len(op.qubits) == 1 and is_channel(op.gate)):
                busy.update(op.qubits)
    if not is_terminal:
        return layers, []

    positions = Positions(qubits)
    kept: Layers = [[] for _ in layers]
    found, measured = [], set[cirq.Qid]()
    for moment, layer in enumerate(layers):
        for place, op in enumerate(layer):
            if (moment, place) in is_terminal:
                assert isinstance(op.gate, cirq.MeasurementGate)
                found.append(Measurement(op.gate, moment, np.array(positions.of(op.qubits))))
                measured.update(op.qubits)
            elif measured.isdisjoint(op.qubits):
                kept[moment].append(op)
    return kept, found


def measured_qubits(measurements: Sequence[Measurement]) -> Array:
    """Every qubit that is measured, once each, in order."""
    return np.unique(np.concatenate([np.zeros(0, int), *(m.qubits for m in measurements)]))


def to_records(measurements: Sequence[Measurement], bits: Array) -> dict[str, Array]:
    """Cirq's records, from one row of `measured_qubits` for each repetition."""
    records = Records(len(bits))
    records.add_terminal(measurements, np.arange(len(bits)), bits)
    return records.to_arrays()
