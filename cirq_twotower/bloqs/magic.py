"""A bloq's gates, as a factory of CCZ states sees them."""

from qualtran import Bloq
from qualtran.bloqs.basic_gates import Toffoli
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value

from cirq_twotower.analysis.counts.counter import is_query
from cirq_twotower.bloqs.composite import GateBloq
from cirq_twotower.bloqs.elementary import ElementaryBloq
from cirq_twotower.lowering.angles import is_half_turn
from cirq_twotower.moments.gate_table import Op, Promise
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.scheduled_gate import ScheduledGate


def magic_gates(bloq: Bloq) -> GateCounts:
    """Qualtran's counts, with one CCZ state where `to_clifford_t` spends seven T gates."""
    return get_cost_value(bloq, QECGatesCost(), generalizer=_as_supplied)


def _as_supplied(bloq: Bloq) -> Bloq:
    if isinstance(bloq, ElementaryBloq):
        row = bloq.row
        is_flip = row.op in (Op.X, Op.SWAP) or (row.op == Op.PHASE and is_half_turn(row.angle))
        if is_flip and row.num_qubits == 3 and row.promise == Promise.NONE:
            return Toffoli()
    gate = bloq.subject if isinstance(bloq, GateBloq) else None
    if isinstance(gate, ScheduledGate) and gate.level == Level.GATES and is_query(gate):
        raise ValueError(
            f"{gate} is an ideal query, which has no physical cost. Use a LookupGate or a "
            "BucketBrigadeQRAMGate, or their loaders."
        )
    return bloq
