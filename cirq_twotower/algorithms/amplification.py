"""Amplitude amplification: moving the state's weight onto the product."""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_twotower.arguments import check_integer, check_positive, check_probability
from cirq_twotower.limits import require_memory
from cirq_twotower.moments.cirq_gates import to_circuit
from cirq_twotower.moments.registers import named_qubits
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.rounds import Preparation, likely_rounds

# Rounds share their moments, but fixed-point rounds and the simulators' copies do not.
_BYTES_PER_ROUND_AND_QUBIT = 400


@attrs.frozen(eq=False)
class NamedPreparation:
    """A preparation with a Cirq qubit for each of its indices."""

    preparation: Preparation
    qubits: Sequence[cirq.Qid]

    @classmethod
    def of(cls, product: ProductCircuit, use_ancillas: bool = False) -> "NamedPreparation":
        """A circuit's run, with more ancillas where its reflections need them."""
        preparation, qubits = Preparation.of(product.wiring, use_ancillas), product.qubits
        if missing := preparation.num_qubits - len(qubits):
            taken, fresh = set(qubits), named_qubits(product.ancilla_prefix, preparation.num_qubits)
            qubits += tuple(qubit for qubit in fresh if qubit not in taken)[:missing]
        return cls(preparation, qubits)

    @property
    def flags(self) -> list[cirq.Qid]:
        """The qubits that must read 0."""
        return [self.qubits[index] for index in self.preparation.flags]

    def amplified(self, rounds: int) -> cirq.Circuit:
        """The run, followed by that many rounds of Grover's iteration."""
        self.require_rounds(rounds)
        return self.with_rounds([(math.pi, math.pi)] * rounds)

    def require_rounds(self, rounds: int) -> None:
        """Refuses a circuit that would not fit in memory."""
        moments = 2 * self.preparation.run.depth + 4
        require_memory(
            rounds * ((self.preparation.num_data + 8) * _BYTES_PER_ROUND_AND_QUBIT + 32 * moments),
            f"A circuit of {rounds:,} rounds",
            "AmplifiedCircuit holds its rounds in one gate, and nest needs far fewer.",
        )

    def with_rounds(self, phases: Sequence[tuple[float, float]]) -> cirq.Circuit:
        """Each round puts its first phase on success, and its second on the prepared state."""
        preparation = self.preparation
        moments_of = functools.cache(lambda schedule: to_circuit(schedule, self.qubits).moments)
        rounds = {pair: preparation.one_round(*pair) for pair in set(phases)}
        schedules = [preparation.run, *(part for pair in phases for part in rounds[pair])]
        schedules += [preparation.sign()] if len(phases) % 2 else []
        return cirq.Circuit(itertools.chain.from_iterable(map(moments_of, schedules)))


def amplify(tower: ProductCircuit, rounds: int, *, use_ancillas: bool = False) -> cirq.Circuit:
    """A circuit, followed by rounds of amplitude amplification.

    The signal amplitudes become sin((2·rounds + 1)·asin √Ω) · W/‖W‖_F, sign included.

    >>> tower = ctt.TwoTower([np.eye(2)] * 3)  # Ω = 1/4
    >>> state = ctt.amplify(tower, ctt.optimal_rounds(1 / 4)).final_state_vector()
    >>> tower.read_signal(state).real.round(3) + 0
    array([[0.707, 0.   ],
           [0.   , 0.707]])

    Args:
        tower: Any `ProductCircuit`.
        rounds: Each one runs the tower backwards and forwards.
        use_ancillas: Build the reflections at logarithmic depth; see `ReflectionGate`. They
            borrow the loader's ancillas, and add more, named like them, if those are too few.
            Without it, lowering builds trees of the same depth on added qubits.

    Returns:
        The circuit. Its rounds share their moments, so they are quick to build and to count.

    Raises:
        TypeError: `tower` is no `ProductCircuit`, or `rounds` is no integer.
        ValueError: `rounds` is negative.
        JobTooLargeError: The circuit would not fit in memory.
    """
    preparation = NamedPreparation.of(as_product(tower, resolved=False), use_ancillas)
    return preparation.amplified(check_integer(rounds, "rounds"))


def optimal_rounds(signal_weight: float) -> int:
    """The number of rounds that brings a known Ω nearest to its first peak.

    >>> ctt.optimal_rounds(0.001)
    24

    Args:
        signal_weight: Ω, the probability that the tower succeeds unamplified.

    Returns:
        The `rounds` for `amplify`.

    Raises:
        ValueError: `signal_weight` is not above 0 and at most 1.
    """
    return likely_rounds(math.sqrt(check_probability(signal_weight, "signal_weight")))


def amplify_fixed_point(
    tower: ProductCircuit, lower_bound: float, target: float = 0.99, *, use_ancillas: bool = False
) -> cirq.Circuit:
    """Amplification that cannot overshoot: the weight reaches `target` if Ω ≥ `lower_bound`.

    The signal is W/‖W‖_F times a complex number whose phase depends on Ω.

    >>> tower = ctt.TwoTower([np.eye(2)] * 3)
    >>> state = ctt.amplify_fixed_point(tower, lower_bound=0.05).final_state_vector()
    >>> bool(np.linalg.norm(tower.read_signal(state)) ** 2 >= 0.99)
    True

    Args:
        tower: Any `ProductCircuit`.
        lower_bound: A value that Ω is known to reach.
        target: The least probability of success that is wanted, below 1.
        use_ancillas: As for `amplify`.

    Returns:
        The tower's circuit, followed by as many rounds as that takes.

    Raises:
        TypeError: `tower` is no `ProductCircuit`.
        ValueError: `lower_bound` or `target` is out of range.
        JobTooLargeError: The circuit would not fit in memory.

    References:
        Yoder, Low and Chuang, [Fixed-point quantum search with an optimal number of
        queries](https://arxiv.org/abs/1409.3305), for the phases.
    """
    preparation = NamedPreparation.of(as_product(tower, resolved=False), use_ancillas)
    lower_bound = check_probability(lower_bound, "lower_bound")
    if check_positive(target, "target", below=1) <= lower_bound:
        return preparation.amplified(0)
    reach = math.atanh(math.sqrt(target))
    rounds = math.ceil((reach / math.atanh(math.sqrt(lower_bound)) - 1) / 2)
    preparation.require_rounds(rounds)
    calls = 2 * rounds + 1
    slopes = np.tan(2 * np.pi * np.arange(1, rounds + 1) / calls) * math.tanh(reach / calls)
    angles = (-2 * np.arctan2(1, slopes)).tolist()
    return preparation.with_rounds(list(zip(angles[::-1], angles, strict=True)))
