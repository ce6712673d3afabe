"""A device's error rates, and how many errors they put in a circuit."""

import collections
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import networkx as nx

ErrorRates = Mapping[Any, float] | cirq.devices.SuperconductingQubitsNoiseProperties
_Rates = dict[frozenset[cirq.Qid], float]
# About how many more gates act on the same pair just after one.
_REPEATS = 2


@attrs.frozen(eq=False)
class Rates:
    """The chance of an error in a gate on some qubits, and in a qubit's readout or idle moment."""

    gates: _Rates
    readout: Mapping[cirq.Qid, float]
    idle: Mapping[cirq.Qid, float]

    @classmethod
    def of(cls, errors: ErrorRates, device: nx.Graph) -> "Rates":
        """Checks `place`'s `errors`."""
        if isinstance(errors, cirq.devices.SuperconductingQubitsNoiseProperties):
            rates = cls._of_properties(errors)
        elif isinstance(errors, Mapping):
            gates: _Rates = {}
            for key, rate in errors.items():
                qubits = _as_qubits(key)
                gates[qubits] = max(_as_rate(rate, key), gates.get(qubits, 0))
            rates = cls(gates, {q: gates.get(frozenset([q]), 0) for q in device}, {})
        else:
            raise TypeError(
                f"errors is {errors!r:.60}, but it must map qubits and pairs of them to error "
                "rates, or be noise properties, as from cirq_google's load_device_noise_properties."
            )
        if rates.gates and not any(all(map(device.has_node, qubits)) for qubits in rates.gates):
            raise ValueError("errors names none of the device's qubits. Is it another device's?")
        return rates

    @classmethod
    def _of_properties(cls, noise: cirq.devices.SuperconductingQubitsNoiseProperties) -> "Rates":
        by_kind = collections.defaultdict[frozenset[cirq.Qid], list[float]](list)
        for op, rate in noise.gate_pauli_errors.items():
            if op.gate_type not in (cirq.MeasurementGate, cirq.ResetChannel):
                by_kind[frozenset(op.qubits)].append(rate)
        # Google's rates count a coherent error once. On a pair's repeated gates its angles add up.
        coherent = {
            frozenset(op.qubits): _REPEATS * (1 - abs(cirq.unitary(gate).trace() / 4) ** 2)
            for op, gate in getattr(noise, "fsim_errors", {}).items()
        }
        moment = max(
            (noise.gate_times_ns.get(kind, 0) for kind in noise.two_qubit_gates()), default=0
        )
        return cls(
            {qubits: max(rates) + coherent.get(qubits, 0) for qubits, rates in by_kind.items()},
            {qubit: sum(flips) / 2 for qubit, flips in noise.readout_errors.items()},
            {
                qubit: moment / 2 * (1 / t1 + 1 / noise.tphi_ns.get(qubit, math.inf))
                for qubit, t1 in noise.t1_ns.items()
            },
        )

    def of_gate(self, qubits: Iterable[cirq.Qid]) -> float:
        """The rate of a gate on those qubits. One that is not given is 0."""
        return self.gates.get(frozenset(qubits), 0.0)

    def of_qubit(self, qubit: cirq.Qid, gates: float, moments: float) -> float:
        """The errors of a qubit that is measured after so many one-qubit gates and moments."""
        waiting = moments * self.idle.get(qubit, 0.0)
        return gates * self.of_gate([qubit]) + waiting + self.readout.get(qubit, 0.0)

    def expected(self, circuit: cirq.Circuit, measured: Sequence[cirq.Qid]) -> float:
        """The errors of one run, on average."""
        in_gates = sum(self.of_gate(op.qubits) for op in circuit.all_operations())
        return in_gates + sum(self.of_qubit(qubit, 0, len(circuit)) for qubit in measured)


def _as_qubits(key: Any) -> frozenset[cirq.Qid]:
    qubits = frozenset(key if isinstance(key, tuple | frozenset) else [key])
    if len(qubits) not in (1, 2) or not all(isinstance(qubit, cirq.Qid) for qubit in qubits):
        raise TypeError(f"errors has the key {key!r:.60}, which is no qubit and no pair of qubits.")
    return qubits


def _as_rate(rate: Any, key: Any) -> float:
    if not isinstance(rate, numbers.Real) or not 0 <= float(rate) <= 1:
        raise ValueError(f"errors[{key}] is {rate!r:.60}, but an error rate lies from 0 to 1.")
    return float(rate)
