"""A circuit's whole state, as a list of basis states."""

import math

import numpy as np
import scipy.sparse
from typing_extensions import override

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.engine import Engine, Signal
from cirq_twotower.sim.gate_errors import circuit_error, most_branches
from cirq_twotower.sim.progress import progress_bar
from cirq_twotower.sim.sparse.selection import apply_towards_zero
from cirq_twotower.sim.sparse.state import SparseState, require_branches
from cirq_twotower.sim.sparse.stepping import apply_steps
from cirq_twotower.sim.steps import StepCompiler


class SparseEngine(Engine):
    """Holds the basis states that have an amplitude, so ancillas and zeros cost little."""

    name = "sparse"

    @override
    def plan_memory(self) -> None:
        wiring = self.product.wiring
        # The last moment's gates drop their failed branches as they go.
        last = max(1, *(call.moment for call in wiring.calls))
        branches, most = 1, 1 << wiring.num_data
        for call in (call for call in wiring.calls if call.moment < last):
            branches = min(branches * most_branches(call.gate), most)
        require_branches(branches, wiring.num_data)

    @override
    def run(self, progress: bool) -> Signal:
        wiring, shape = self.product.wiring, self.product.chain.shape
        schedule, outer = wiring.schedule(), np.append(wiring.row, wiring.col)
        last_moments = np.zeros(schedule.num_qubits, int)
        for call in schedule.calls:
            last_moments[call.qubits] = call.moment
        last_moments[outer] = schedule.depth
        state, compiler = SparseState(schedule.num_qubits), StepCompiler()
        with progress_bar(len(schedule.calls), "gate", progress) as bar:
            for call in schedule.calls:
                steps = (step.on(call.qubits) for step in compiler.gate_steps(call.gate))
                # No later gate touches these qubits, and the signal has them at 0.
                zeros = call.qubits[last_moments[call.qubits] == call.moment]
                if (zeros < wiring.num_data).any():
                    apply_towards_zero(state, steps, zeros)
                else:
                    apply_steps(state, steps)
                bar.update()
        rows, columns = state.values(wiring.row), state.values(wiring.col)
        kept = state.is_zero_outside(outer) & (rows < shape[0]) & (columns < shape[1])
        signal = scipy.sparse.coo_array(
            (state.amplitudes[kept], (rows[kept], columns[kept])), shape
        )
        return Signal(Scaled.of(signal), math.log10(circuit_error(wiring.calls)))
