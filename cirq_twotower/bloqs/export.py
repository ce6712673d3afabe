"""The way into Qualtran, which is imported only when it is asked for."""

from typing import TYPE_CHECKING, TypeAlias

import cirq

from cirq_twotower.algorithms.planning.option import PlanOption
from cirq_twotower.devices.placed import PlacedTower
from cirq_twotower.moments import foreign
from cirq_twotower.towers.product import ProductCircuit

if TYPE_CHECKING:
    from qualtran import Bloq

Subject: TypeAlias = (
    ProductCircuit | PlacedTower | cirq.Gate | cirq.Operation | cirq.AbstractCircuit
)


def to_bloq(subject: Subject) -> "Bloq":
    """A gate or a circuit as a Qualtran bloq, which decomposes, draws and has a call graph.

    Its T gates and rotations are those of `to_clifford_t`, and are counted from the schedules.
    Ancillas are no register: the bloq allocates them. It needs the `qualtran` extra.

    >>> from qualtran.resource_counting import QECGatesCost, get_cost_value
    >>> gate = ctt.LookupGate([5, 0, 3, 6, 1, 7, 7, 2], word_size=3)
    >>> bloq = ctt.to_bloq(gate)
    >>> [register.name for register in bloq.signature], bloq.call_classically(addr=3, bus=0)
    (['addr', 'bus'], (3, 6))
    >>> get_cost_value(bloq, QECGatesCost()).total_t_count() == ctt.count_resources(gate).t_count
    True

    Args:
        subject: A gate or its operation, whose registers keep their names. Or a `ProductCircuit`,
            with the registers `row`, `col` and `flags`; a plan's option includes its rounds. Or a
            Cirq circuit or a placed tower, with one register `q` of its qubits in sorted order.

    Returns:
        The bloq.

    Raises:
        ImportError: Qualtran is not installed.
        TypeError: `subject` is none of those.
        ValueError: It holds symbols. Noise is refused once the bloq is decomposed or counted.
    """
    require_qualtran()
    from cirq_twotower.bloqs import composite

    if not isinstance(subject, Subject):
        raise TypeError(
            f"Cannot make a bloq of a {type(subject).__name__}. Pass a gate, a circuit, or a "
            "TwoTower or another ProductCircuit, such as plan(matrices).best."
        )
    if symbols := cirq.parameter_names(subject):
        raise ValueError(
            f"{subject!s:.60} holds the symbols {sorted(symbols)}, which its cost depends on. "
            "Give them values with cirq.resolve_parameters."
        )
    if isinstance(subject, PlanOption):
        return composite.OptionBloq(subject)
    if isinstance(subject, ProductCircuit):
        return composite.ProductBloq(subject)
    if isinstance(subject, cirq.Gate):
        return composite.gate_bloq(subject)
    if isinstance(subject, cirq.Operation) and (gate := foreign.gate_of(subject)) is not None:
        return composite.gate_bloq(gate)
    circuit = subject.circuit() if isinstance(subject, PlacedTower) else subject
    return composite.CircuitBloq(cirq.FrozenCircuit(circuit))


def require_qualtran() -> None:
    """Raises unless the extra is installed."""
    try:
        import qualtran  # noqa: F401
    except ImportError as error:
        raise ImportError(
            'Bloqs and physical costs need Qualtran. Run: pip install ".[qualtran]"'
        ) from error
