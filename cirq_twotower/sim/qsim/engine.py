"""A circuit's whole state vector, on qsim."""

import math

import attrs
import qsimcirq
from typing_extensions import override

from cirq_twotower.matrices.scaled import Scaled
from cirq_twotower.sim.choosing import Workload
from cirq_twotower.sim.engine import Engine, Signal
from cirq_twotower.sim.gate_errors import circuit_error
from cirq_twotower.sim.qsim.guards import require_state_vector


@attrs.frozen(eq=False, slots=False)
class QsimEngine(Engine):
    """Holds every amplitude, in float32."""

    name = "qsim"
    workload: Workload
    options: qsimcirq.QSimOptions | None = None

    @override
    def plan_memory(self) -> None:
        require_state_vector(self.workload.num_qubits)

    @override
    def run(self, progress: bool) -> Signal:
        program = self.workload.qsim_program
        options = self.options or program.default_options()
        amplitudes = self.product.read_signal(program.run(options, progress))
        error = circuit_error(self.product.calls) + program.error_bound(options)
        return Signal(Scaled.of(amplitudes), math.log10(error))
