"""The blockwise engine takes neither the counter nor the swaps on trust."""

import attrs
import cirq
import numpy as np
import pytest

import cirq_twotower as ctt
from cirq_twotower.sim.blockwise.tracing import WiringError
from cirq_twotower.towers.wiring import FactorCall
from tests.support import assert_close, product_of, random_chain

CHAIN = random_chain([2] * 7, seed=2)
MAKERS = {
    "sequential": lambda: ctt.SequentialCircuit(CHAIN, start=0),
    "middle": lambda: ctt.SequentialCircuit(CHAIN),
    "hybrid": lambda: ctt.HybridCircuit(CHAIN, stage_size=1),
    "two-matrix": lambda: ctt.TwoMatrixCircuit(*CHAIN[:2]),
}


def damages(call):
    """What may become of a swap or of a counter's gate."""
    yield []
    if call.gate.num_qubits() > 2:
        values = [value for (value,) in call.gate.control_values]
        for k in range(len(values)):
            flipped = [value ^ (j == k) for j, value in enumerate(values)]
            yield [attrs.evolve(call, gate=cirq.ControlledGate(cirq.X, control_values=flipped))]
            fewer = cirq.ControlledGate(cirq.X, control_values=np.delete(values, k).tolist())
            yield [ctt.Call(call.moment, fewer, np.delete(call.qubits, k))]


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_damaged_swap_or_counter_is_refused_or_shows(make):
    sound, refused = make().wiring, 0
    for k, call in enumerate(sound.calls):
        for replacement in () if isinstance(call, FactorCall) else damages(call):
            circuit = make()
            calls = [*sound.calls[:k], *replacement, *sound.calls[k + 1 :]]
            circuit.wiring = attrs.evolve(sound, calls=calls)
            try:
                found = ctt.simulate(circuit, "blockwise").product
            except WiringError:
                refused += 1
            else:
                assert_close(found, ctt.simulate(circuit, "sparse").product)
    assert refused >= 2


def test_a_counter_that_forgets_a_failure_is_named():
    circuit = ctt.SequentialCircuit(CHAIN[:4], start=0)
    start, *steps = (
        call
        for call in circuit.calls
        if not isinstance(call, FactorCall) and call.gate != cirq.SWAP and call.moment != 1
    )
    # Both steps flip one bit whatever the count, so two failures look like none.
    bit = start.qubits[-1]
    blind = [
        ctt.Call(step.moment, cirq.X.controlled(2, [0, 0]), [*step.qubits[:2], bit])
        for step in (start, *steps)
    ]
    kept = [c for c in circuit.calls if isinstance(c, FactorCall) or c.gate == cirq.SWAP]
    circuit.wiring = attrs.evolve(circuit.wiring, calls=[*kept, *blind])
    assert np.linalg.norm(ctt.simulate(circuit, "sparse").product - product_of(CHAIN[:4])) > 0.01
    with pytest.raises(WiringError, match="can end at 0 although a stage has failed"):
        ctt.simulate(circuit, "blockwise")
