"""Choosing an engine, for amplitudes and for shots alike."""

import functools
import math
from collections.abc import Callable

import attrs

from cirq_twotower import limits
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Schedule
from cirq_twotower.moments.scheduled_gate import size_of_calls
from cirq_twotower.sim.qsim.growth import in_growing_order
from cirq_twotower.sim.qsim.guards import BYTES_PER_AMPLITUDE
from cirq_twotower.sim.qsim.program import QsimCompiler, QsimProgram
from cirq_twotower.towers.wiring import Wiring

ENGINES = ("auto", "qsim", "sparse", "blockwise")
_QUICK_SECONDS = 2.0
# Past these sizes a whole state is never quick, and finding that out would take a while itself.
_QUICK_QUBITS, _QUICK_GATE_QUBITS, _QUICK_GATES = 26, 16, 2 * 10**5
# Each ancilla doubles qsim's work and leaves the sparse simulator's nearly as it is.
_MOST_ANCILLAS_ON_QSIM = 3
# A rough and pessimistic model of the sparse simulator, and of drawing shots.
_SECONDS_PER_GATE, _SECONDS_PER_GATE_AND_BRANCH, _SECONDS_PER_SHOT = 1e-5, 1.6e-8, 5e-7


@attrs.frozen(eq=False, slots=False)
class Workload:
    """A circuit as a whole-state engine sees it.

    Attributes:
        num_data: The qubits that are no ancillas.
        num_ancillas: The others.
        num_gates: A bound on its elementary gates.
        schedule: Makes its gates, which happens only if the circuit is small.
    """

    num_data: int
    num_ancillas: int
    num_gates: int
    schedule: Callable[[], Schedule]

    @classmethod
    def of(cls, wiring: Wiring) -> "Workload":
        """One run of a circuit."""
        gates = size_of_calls(wiring.calls, Level.GATES)
        return cls(wiring.num_data, wiring.num_ancillas, gates, wiring.schedule)

    @property
    def num_qubits(self) -> int:
        """The data qubits and the ancillas."""
        return self.num_data + self.num_ancillas

    @functools.cached_property
    def qsim_program(self) -> QsimProgram:
        """The gates, fused for qsim."""
        return QsimCompiler().compile(in_growing_order(self.schedule()))

    def seconds_on(self, engine: str) -> float:
        """About how long one run takes on "qsim" or "sparse", or infinity if it is surely slow."""
        if self.num_gates > _QUICK_GATES or self.num_data > _QUICK_QUBITS:
            return math.inf
        if engine == "sparse":
            each_gate = _SECONDS_PER_GATE + 2**self.num_data * _SECONDS_PER_GATE_AND_BRANCH
            return float((self.num_gates + 1) * each_gate)
        is_small = (
            self.num_qubits <= _QUICK_QUBITS
            and limits.fits(BYTES_PER_AMPLITUDE * 2**self.num_qubits)
            and all(len(call.qubits) <= _QUICK_GATE_QUBITS for call in self.schedule().calls)
        )
        return self.qsim_program.seconds if is_small else math.inf


def choose_engine(engine: str, workload: Workload, runs: float = 1, shots: float = 0) -> str:
    """The engine for so many runs of a circuit. "auto" takes a whole state if that is quick.

    For amplitudes alone it never takes "sparse", since "blockwise" gives the same ones sooner.
    """
    if engine != "auto":
        return engine
    whole = "sparse" if shots and workload.num_ancillas > _MOST_ANCILLAS_ON_QSIM else "qsim"
    spare = _QUICK_SECONDS - shots * _SECONDS_PER_SHOT
    # However small the circuit, each run takes as long as a gate does.
    is_quick = runs * _SECONDS_PER_GATE <= spare and runs * workload.seconds_on(whole) <= spare
    return whole if is_quick else "blockwise"
