"""Counting a circuit's resources from its schedules."""

from collections.abc import Iterable

import attrs
import cirq
import numpy as np

from cirq_twotower.analysis.counts.counter import Counter
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.gates.matrix_gate import MatrixGate
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY
from cirq_twotower.moments import circuits
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call, Schedule
from cirq_twotower.moments.scheduled_gate import ScheduledGate, forward_of, require_schedule
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.towers.nested import ProductGate
from cirq_twotower.towers.product import ProductCircuit


def count_resources(
    subject: ProductCircuit | PlacedTower | cirq.Gate | cirq.Operation | cirq.AbstractCircuit,
    *,
    rotation_accuracy: float = DEFAULT_ROTATION_ACCURACY,
    progress: bool = False,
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
        progress: Show a running count of the gates on standard error.

    Returns:
        The counts, which print as a table.

    Raises:
        TypeError: `subject` is none of those.
        ValueError: `rotation_accuracy` is not between 0 and 1, or a subcircuit repeats an unknown
            number of times.
        JobTooLargeError: The schedule of a single gate would not fit in memory. For sparse
            data `plan(matrices, exact=False)` then gives estimates.
    """
    if isinstance(subject, PlacedTower):
        circuit = subject.circuit()
        counted = count_resources(circuit, rotation_accuracy=rotation_accuracy, progress=progress)
        return attrs.evolve(counted, qubits=len(subject.qubits), ancillas=len(subject.ancillas))
    with progress_bar(None, "gate", progress) as bar:
        counter = Counter(rotation_accuracy, on_gates=bar.update)
        return counter.resources(_count(subject, counter))


def _count(subject: object, counter: Counter) -> int:
    """Feeds the counter, and returns the depth."""
    if isinstance(subject, ProductCircuit):
        _require_schedules(call.gate for call in subject.wiring.calls)
        return counter.add_whole(subject.schedule())
    if isinstance(subject, cirq.Operation):
        return counter.add_moments([[subject]]).depth
    if isinstance(subject, cirq.AbstractCircuit):
        return counter.add_moments(subject.moments).depth
    if isinstance(subject, cirq.Gate):
        _require_schedules([subject])
        call = Call(0, circuits.as_scheduled(subject) or subject, np.arange(subject.num_qubits()))
        return counter.add_whole(Schedule.of(subject.num_qubits(), 1, calls=[call]))
    raise TypeError(
        f"Cannot count a {type(subject).__name__}. Pass a TwoTower or another ProductCircuit, "
        "such as plan(matrices).best, or a gate or a circuit."
    )


def _require_schedules(gates: Iterable[cirq.Gate]) -> None:
    """Refuses a matrix that is too large before any other is counted, or any wire is made."""
    for gate in {forward_of(each) for each in gates if isinstance(each, ScheduledGate)}:
        if isinstance(gate, ProductGate):
            _require_schedules(call.gate for call in gate.product.wiring.calls)
        elif isinstance(gate, MatrixGate) and gate.loader.follows_pattern:
            require_schedule(gate, Level.GATES)
