"""What a circuit takes with error correction, by Qualtran's surface-code model."""

import contextlib
import math
import textwrap
from typing import Any

import attrs

from cirq_twotower.algorithms.planning.option import PlanOption, costs_at
from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.table import Table
from cirq_twotower.arguments import check_positive
from cirq_twotower.bloqs.export import Subject, to_bloq
from cirq_twotower.lowering.angles import DEFAULT_ROTATION_ACCURACY, t_gates_per_rotation

DEFAULT_ERROR_RATE, DEFAULT_FAILURE = 1e-3, 0.01
# The model's threshold, above which a larger code is a worse one.
_THRESHOLD = 0.01
_CYCLE_MICROSECONDS = 1.0
_SYNTHESIS_SHARE = 1 / 3
# The factories' and the data's code distances are sought below these.
_FIRST_LEVEL, _SECOND_LEVEL, _DATA = 61, 121, 301
# The model works in floats, and gives up long before this many T gates.
_MOST_T_GATES = 10**100
_NO_FACTORY = (
    "At error_rate={:g}, no two-level factory of Qualtran's model supplies this many gates with "
    "failure={:g}. Lower error_rate, allow more failure, or find a cheaper circuit with "
    'plan(matrices, minimize="t_count").'
)


class BeyondModelError(ValueError):
    """No factory of the model makes states that are good enough for so many gates.

    >>> ctt.physical_cost(ctt.LookupGate(range(256), 8), error_rate=0.009)
    Traceback (most recent call last):
    cirq_twotower.bloqs.physical.BeyondModelError: At error_rate=0.009, no two-level factory ...
    """


@attrs.frozen(repr=False, kw_only=True)
class PhysicalCost:
    """What `physical_cost` found. It prints as a table, with its assumptions.

    >>> cost = ctt.physical_cost(ctt.BucketBrigadeQRAMGate(range(256), word_size=8))
    >>> cost.logical_qubits, cost.toffoli_count, cost.t_depth
    (654, 4022, 180)

    Attributes:
        physical_qubits: Those of the data, and of one magic-state factory.
        seconds: The time that this factory takes to supply the circuit.
        code_distance: That of the data.
        depth_limited_seconds: The time if each layer of T gates takes `code_distance` cycles.
        factories: How many would supply the circuit in that time.
        depth_limited_qubits: The physical qubits with those factories.
        logical_qubits: The circuit's qubits, with those that lowering adds.
        toffoli_count: Its ANDs, Toffoli gates and controlled swaps. Each takes one CCZ state.
        t_count: Its other T gates, with those of its rotations.
        t_depth: As in `Resources`, for this `rotation_accuracy`.
        rotation_accuracy: The error allowed to each rotation, or None if there are none.
        error_rate: That of a physical gate.
        failure: The most probability that the run fails.
    """

    physical_qubits: int
    seconds: float
    code_distance: int
    depth_limited_seconds: float
    factories: int
    depth_limited_qubits: int
    logical_qubits: int
    toffoli_count: int
    t_count: int
    t_depth: int
    rotation_accuracy: float | None
    error_rate: float
    failure: float

    def _table(self) -> Table:
        rows = [
            ("logical qubits", self.logical_qubits),
            ("Toffoli gates", self.toffoli_count),
            ("other T gates", self.t_count),
            ("T depth", self.t_depth),
            ("code distance", self.code_distance),
            ("one factory: physical qubits", self.physical_qubits),
            ("one factory: seconds", self.seconds),
            ("at T depth: factories", self.factories),
            ("at T depth: physical qubits", self.depth_limited_qubits),
            ("at T depth: seconds", self.depth_limited_seconds),
        ]
        note = assumptions(self.error_rate, self.failure)
        if accuracy := self.rotation_accuracy:
            each = t_gates_per_rotation(accuracy)
            note += f" A rotation takes {each} T gates, for accuracy {accuracy:.2g}."
        return Table(("resource", "amount"), rows, textwrap.fill(note, 96))

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def assumptions(error_rate: float, failure: float) -> str:
    """What the figures rest on."""
    return (
        f"Qualtran's Gidney-Fowler model: a surface code with error rate {error_rate:g} and cycles "
        f"of {_CYCLE_MICROSECONDS:g} microsecond, CCZ factories, and a failure probability of at "
        f"most {failure:g}. Clifford gates take no time. At T depth, a layer takes as many cycles "
        "as the code distance."
    )


def physical_cost(
    subject: Subject, error_rate: float = DEFAULT_ERROR_RATE, failure: float = DEFAULT_FAILURE
) -> PhysicalCost:
    """The physical qubits and the time of one run in a surface code, from Qualtran.

    The model is Gidney and Fowler's (arXiv:1812.01238), with the factory and the code distance
    that take the fewest qubit-hours. It waits on that one factory, and ignores depth. So the result
    also has the time that T depth alone allows, and the factories that would reach it. A circuit of
    Clifford gates is charged one T gate. It needs the `qualtran` extra.

    >>> ctt.physical_cost(ctt.LookupGate(np.random.default_rng(0).integers(256, size=256), 8))
    resource                       amount
    logical qubits                     80
    Toffoli gates                      62
    ...

    Args:
        subject: As for `to_bloq`. A plan's option includes its rounds.
        error_rate: That of a physical gate, below the model's threshold of 0.01.
        failure: The most probability that the run fails. If there are rotations, a third of it is
            shared out as the errors of their synthesis.

    Returns:
        The figures, which print as a table.

    Raises:
        ImportError: Qualtran is not installed.
        TypeError: `subject` is no gate or circuit.
        ValueError: A rate is out of range, or `subject` holds symbols, noise or an ideal query.
        BeyondModelError: A `ValueError`, for more gates than the model's best factory can supply.
    """
    error_rate = check_positive(error_rate, "error_rate", below=_THRESHOLD)
    failure, bloq = check_positive(failure, "failure", below=1), to_bloq(subject)
    from cirq_twotower.bloqs.magic import magic_gates

    gates, budget, accuracy = magic_gates(bloq), failure, None
    if gates.total_t_count() > _MOST_T_GATES:
        raise BeyondModelError(_NO_FACTORY.format(error_rate, failure))
    t_count, toffoli_count = gates.t, gates.total_t_and_ccz_count()["n_ccz"]
    if gates.rotation:
        accuracy = _SYNTHESIS_SHARE * failure / gates.rotation
        budget -= _SYNTHESIS_SHARE * failure
        t_count += gates.rotation * t_gates_per_rotation(accuracy)
    qubits, t_depth = _qubits_and_depth(subject, accuracy or DEFAULT_ROTATION_ACCURACY)
    supplied = attrs.evolve(gates, t=t_count if toffoli_count else max(t_count, 1), rotation=0)
    if (layout := _best_layout(supplied, max(qubits, 1), error_rate, budget)) is None:
        raise BeyondModelError(_NO_FACTORY.format(error_rate, failure))

    cost, factory, data = layout
    seconds = 3600 * cost.duration_hr
    least_seconds = max(t_depth, 1) * data.data_d * _CYCLE_MICROSECONDS / 1e6
    factories = math.ceil(seconds / least_seconds)
    return PhysicalCost(
        physical_qubits=cost.footprint,
        seconds=seconds,
        code_distance=data.data_d,
        depth_limited_seconds=least_seconds,
        factories=factories,
        depth_limited_qubits=cost.footprint + (factories - 1) * factory.n_physical_qubits(),
        logical_qubits=qubits,
        toffoli_count=toffoli_count,
        t_count=t_count,
        t_depth=t_depth,
        rotation_accuracy=accuracy,
        error_rate=error_rate,
        failure=failure,
    )


def _qubits_and_depth(subject: Subject, accuracy: float) -> tuple[int, int]:
    if isinstance(subject, PlanOption):
        costs = costs_at(subject, accuracy)
        return costs["qubits"], costs["t_depth"]
    counted = count_resources(subject, rotation_accuracy=accuracy)
    return counted.qubits + counted.added_qubits, counted.t_depth


def _best_layout(gates: Any, qubits: int, error_rate: float, budget: float) -> Any:
    """Qualtran's cost, factory and data block of the fewest qubit-hours, or None if all fail."""
    from qualtran import surface_code

    job = {
        "n_logical_gates": gates,
        "n_algo_qubits": qubits,
        "phys_err": error_rate,
        "error_budget": budget,
        "cycle_time_us": _CYCLE_MICROSECONDS,
    }
    # A search of all pairs would take seconds. This call finds a factory's distance, but hides it.
    qubit_hours = {}
    for factory in surface_code.iter_ccz2t_factories(5, _FIRST_LEVEL, _SECOND_LEVEL):
        with contextlib.suppress(ValueError):  # This factory's own errors exceed the budget.
            cost = surface_code.get_ccz2t_costs_from_error_budget(**job, factory=factory)
            qubit_hours[factory] = cost.qubit_hours
    if not qubit_hours:
        return None
    return surface_code.get_ccz2t_costs_from_grid_search(
        **job,
        factory_iter=[min(qubit_hours, key=qubit_hours.__getitem__)],
        data_block_iter=surface_code.iter_simple_data_blocks(3, _DATA),
    )
