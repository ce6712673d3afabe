"""Counting a circuit's resources from its schedules."""

import attrs
import cirq
import numpy as np

from cirq_twotower.analysis.counts.counter import Counter
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY
from cirq_twotower.moments import circuits
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.towers.product import ProductCircuit


def count_resources(
    subject: ProductCircuit | PlacedTower | cirq.Gate | cirq.Operation | cirq.AbstractCircuit,
    *,
    rotation_accuracy: float = DEFAULT_ROTATION_ACCURACY,
) -> Resources:
    """Counts qubits, moments and gates exactly, one schedule at a time, with no Cirq operations.

    The CNOT and T figures are those of the circuits that `to_cnot` and `to_clifford_t` emit.
    Repeated subcircuits and equal rounds of amplification, nested ones too, take no longer than a
    few of them.

    >>> ctt.count_resources(ctt.TwoTower([[[1, 2], [3, 4]]] * 3, ctt.PipelinedLoader()))
    resource                     amount
    qubits                           18
    - data                            4
    - ancillas                       14
    depth                            22
    ...

    Args:
        subject: Any `ProductCircuit`, of which one run is counted, a placed tower, a gate, an
            operation or a circuit. Other people's gates count as one gate each, and are lowered
            for the CNOT and T figures. Where one of our gates holds symbols, its gates are counted
            for arbitrary values of them.
        rotation_accuracy: The error allowed to each rotation in the Clifford+T model.

    Returns:
        The counts, which print as a table.

    Raises:
        TypeError: `subject` is none of those.
        ValueError: `rotation_accuracy` is not between 0 and 1, or a subcircuit repeats an unknown
            number of times.
        JobTooLargeError: The schedule of a single gate would not fit in memory.
    """
    if isinstance(subject, PlacedTower):
        counted = count_resources(subject.circuit(), rotation_accuracy=rotation_accuracy)
        return attrs.evolve(counted, qubits=len(subject.qubits), ancillas=len(subject.ancillas))
    counter = Counter(rotation_accuracy)
    if isinstance(subject, ProductCircuit):
        depth = counter.add_whole(subject.schedule())
    elif isinstance(subject, cirq.Operation):
        depth = counter.add_moments([[subject]]).depth
    elif isinstance(subject, cirq.AbstractCircuit):
        depth = counter.add_moments(subject.moments).depth
    elif isinstance(subject, cirq.Gate):
        call = Call(0, circuits.as_scheduled(subject) or subject, np.arange(subject.num_qubits()))
        depth = counter.add_whole(Schedule.of(subject.num_qubits(), 1, calls=[call]))
    else:
        raise TypeError(
            f"Cannot count a {type(subject).__name__}. Pass a TwoTower or another ProductCircuit, "
            "such as plan(matrices).best, or a gate or a circuit."
        )
    return counter.resources(depth)
