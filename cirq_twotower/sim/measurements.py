"""Terminal measurements: taking them out of a circuit, and reading them from a state."""

from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.circuits import Layers


@attrs.frozen(eq=False)
class Measurement:
    """A measurement gate, its moment, and the indices of its qubits."""

    gate: cirq.MeasurementGate
    moment: int
    qubits: Array


def check_terminal(layers: Layers) -> None:
    """Raises if a gate follows a measurement on one of its qubits."""
    measured: set[cirq.Qid] = set()
    for op in (op for layer in layers for op in layer):
        if isinstance(op.gate, cirq.MeasurementGate):
            measured.update(op.qubits)
        elif measured and not measured.isdisjoint(op.qubits):
            raise ValueError(
                f"{op!s:.60} follows a measurement of its qubit, but measurements must be "
                "terminal. Use cirq.defer_measurements."
            )


def split_measurements(
    layers: Layers, qubits: Sequence[cirq.Qid]
) -> tuple[Layers, list[Measurement]]:
    """Takes out the measurements, and the noise that follows them on their qubits."""
    kept: Layers = []
    found, measured = [], set[cirq.Qid]()
    for moment, layer in enumerate(layers):
        kept.append([])
        for op in layer:
            if isinstance(op.gate, cirq.MeasurementGate):
                if op.gate.confusion_map:
                    raise ValueError(
                        f"The measurement {op.gate.key!r} has a confusion map, which is not "
                        "supported. Put cirq.bit_flip before it instead."
                    )
                found.append((op.gate, moment, op.qubits))
                measured.update(op.qubits)
            elif not measured or measured.isdisjoint(op.qubits):
                kept[-1].append(op)
    index = {qubit: i for i, qubit in enumerate(qubits) if qubit in measured} if found else {}
    return kept, [
        Measurement(gate, moment, np.array([index[qubit] for qubit in read], int))
        for gate, moment, read in found
    ]


def measured_qubits(measurements: Sequence[Measurement]) -> Array:
    """Every qubit that is measured, once each, in order."""
    return np.unique(np.concatenate([np.zeros(0, int), *(m.qubits for m in measurements)]))


def to_records(measurements: Sequence[Measurement], bits: Array) -> dict[str, Array]:
    """Cirq's records, from one row of `measured_qubits` for each repetition."""
    qubits = measured_qubits(measurements)
    by_key: dict[str, list[Array]] = {}
    for measurement in measurements:
        inverted = np.array(measurement.gate.full_invert_mask())
        outcome = bits[:, qubits.searchsorted(measurement.qubits)] ^ inverted
        by_key.setdefault(measurement.gate.key, []).append(outcome.astype(np.int8))
    return {key: np.stack(outcomes, axis=1) for key, outcomes in by_key.items()}
