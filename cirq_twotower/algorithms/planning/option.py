"""One way to make a product, with its cost."""

import functools
import math
import types
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import cirq
from typing_extensions import override

from cirq_twotower.algorithms.amplification import amplify
from cirq_twotower.algorithms.planning.blueprints import Blueprint, Method
from cirq_twotower.algorithms.planning.candidates import Candidate
from cirq_twotower.analysis.counts.counter import Counter
from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.counts.resources import Resources
from cirq_twotower.analysis.counts.sampling import SampledPricers
from cirq_twotower.arguments import check_integer
from cirq_twotower.limits import JobTooLargeError
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.moments.schedule import Section
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.towers.chain import Chain
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.rounds import Preparation
from cirq_twotower.towers.staged import HybridCircuit, SequentialCircuit
from cirq_twotower.towers.wiring import Share, Wiring
from cirq_twotower.value import check_fields

FIGURES = {
    "cnot_depth": "CNOT depth",
    "cnot_count": "CNOT count",
    "t_count": "T count",
    "t_depth": "T depth",
    "qubits": "qubits",
}
_LONGEST_EXACT = 10**12


def format_count(count: int) -> str:
    """An integer in full, or to three digits if it is long."""
    return f"{count:,}" if count < _LONGEST_EXACT else format_power_of_ten(math.log10(count))


@attrs.frozen(eq=False, slots=False, repr=False)
class PlanOption(ProductCircuit):
    """One of a `Plan`'s circuits, which leaves the product W as a state. `plan` makes these.

    It is a `ProductCircuit`, so it can be simulated, estimated and drawn as it is. That takes one
    run, without the `rounds`. Only its `num_qubits` differs: it is that of the amplified circuit.

    >>> option = ctt.plan([[[1, 2], [3, 4]], [1, -2]]).best
    >>> ctt.simulate(option).product.round(4)
    array([-3., -5.])

    Attributes:
        minimize: The figure that `cost` is.
        rotation_accuracy: The error allowed to each rotation in the T figures.
        is_counted: Whether the `costs` are exact counts. If not, they are estimates from formulas
            and from samples of the gates; see `plan`'s `exact`.
    """

    _candidate: Candidate
    minimize: str
    rotation_accuracy: float
    _one_run: dict[str, int]
    _amplified: dict[str, int]
    is_counted: bool = True
    _weight_ratios: tuple[float, float] = (1.0, 1.0)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @functools.cached_property
    def product(self) -> ProductCircuit:
        """The circuit itself: a `TwoTower`, a `SequentialCircuit` or a `HybridCircuit`."""
        return self._blueprint.make(self.loader)

    @override
    def _unwrapped(self) -> ProductCircuit:
        return self.product

    @property
    @override
    def chain(self) -> Chain:
        return self.product.chain

    @override
    def _wire(self) -> Wiring:
        return self.product.wiring

    @override
    def _shares(self) -> Sequence[Share]:
        return self.product.shares

    @override
    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        return self

    @override
    def _json_dict_(self) -> dict[str, Any]:
        return {"product": self.product}

    @classmethod
    @override
    def _from_stored(cls, fields: dict[str, Any]) -> Any:
        """An option is stored as its circuit, without the costs."""
        check_fields(fields, {"product": True})
        return as_product(fields["product"])

    @property
    def method(self) -> Method:
        """`"towers"`, `"hybrid"`, `"sequential"` or `"nested"`."""
        return self._blueprint.method

    @property
    def stage_size(self) -> int | None:
        """The factors in each stage of a hybrid, and None for the other methods."""
        example = self._blueprint.example
        return example.stage_size if isinstance(example, HybridCircuit) else None

    @property
    def is_balanced(self) -> bool:
        """Whether the factors were rescaled first, as by `balance`. That leaves W as it is."""
        return self._blueprint.is_balanced

    @property
    @override
    def loader(self) -> Loader:
        return self._candidate.loader

    @property
    def log10_signal_weight(self) -> float:
        """The logarithm of `signal_weight`, which is finite even where that underflows."""
        return min(2 * (self._blueprint.norm / self._blueprint.example.scale).log10(), 0.0)

    @property
    def signal_weight(self) -> float:
        """The probability that `circuit()` succeeds: that its `flags` read 0."""
        return float(10**self.log10_signal_weight)

    @property
    def signal_weight_interval(self) -> tuple[float, float]:
        """Holds the true weight with 95% confidence. Its ends are equal unless `plan` probed."""
        low, high = (min(self.signal_weight * ratio, 1.0) for ratio in self._weight_ratios)
        return low, high

    @property
    def rounds(self) -> int:
        """The `optimal_rounds` of amplification, after which at least half of all shots succeed."""
        return self._blueprint.rounds

    @property
    def costs(self) -> Mapping[str, int]:
        """Each figure that `plan` can minimize, for the whole `amplified_circuit()`."""
        return types.MappingProxyType(self._amplified)

    @property
    def cost(self) -> int:
        """The one of `costs` that was minimized."""
        return self._amplified[self.minimize]

    @property
    def cost_of_one_run(self) -> int:
        """That figure for `circuit()`."""
        return self._one_run[self.minimize]

    @property
    @override
    def num_qubits(self) -> int:
        """The qubits of `amplified_circuit()`, with those that lowering adds."""
        return self._amplified["qubits"]

    @functools.cached_property
    def resources(self) -> Resources:
        """All the counts of `circuit()`. They are exact, also where `costs` are estimates."""
        return count_resources(self.product, rotation_accuracy=self.rotation_accuracy)

    def amplified_circuit(self, rounds: int | None = None) -> cirq.Circuit:
        """`circuit()`, followed by rounds of amplitude amplification, as in `amplify`.

        Args:
            rounds: By default `self.rounds`, for which `costs` are counted.

        Returns:
            The circuit, with its reflections.

        Raises:
            TypeError: `rounds` is no integer.
            ValueError: `rounds` is negative.
            JobTooLargeError: The circuit would not fit in memory.
        """
        rounds = self.rounds if rounds is None else check_integer(rounds, "rounds")
        if rounds >= _LONGEST_EXACT:
            raise JobTooLargeError(
                f"A circuit of {format_count(rounds)} rounds fits in no memory. Ask for fewer "
                "rounds, or plan a shorter chain."
            )
        return amplify(self.product, rounds, use_ancillas=self._candidate.borrows)

    @property
    def _is_probed(self) -> bool:
        return self._weight_ratios != (1, 1)

    @property
    def _blueprint(self) -> Blueprint:
        return self._candidate.blueprint

    def __repr__(self) -> str:
        cost = f"{FIGURES[self.minimize]} {'' if self.is_counted else 'about '}"
        cost += format_count(self.cost)
        return f"<PlanOption: {describe(self)}, {self.loader!r}, {cost}>"


def describe(option: PlanOption) -> str:
    """The method, with what sets this option apart from others of it."""
    example, details = option._blueprint.example, list[str]([option.method])
    if option.stage_size:
        details.append(f"stages of {option.stage_size}")
    if (
        isinstance(example, SequentialCircuit)
        and 0 < example.start < len(example.chain.factors) - 1
    ):
        details.append("from the middle")
    if option.is_balanced:
        details.append("balanced")
    return ", ".join(details)


def amplified_sections(option: PlanOption) -> list[Section]:
    """`amplified_circuit()` on indices, with its rounds not written out."""
    return Preparation.of(option.wiring, option._candidate.borrows).sections(option.rounds)


def costs_at(option: PlanOption, accuracy: float) -> Mapping[str, int]:
    """The option's `costs`, for another accuracy of its rotations."""
    if option.is_counted:
        return count_option(option._candidate, option.minimize, accuracy).costs
    return estimate_option(option._candidate, option.minimize, SampledPricers(accuracy)).costs


def estimate_option(candidate: Candidate, minimize: str, pricers: SampledPricers) -> PlanOption:
    """Adds up the estimates of the circuit's gates."""
    wiring, one_run, amplified = candidate.blueprint.example.wiring, {}, {}
    for figure in [name for name in FIGURES if name != "qubits"]:
        pricer = pricers.pricer(figure)
        run = pricer.of_run(wiring, candidate.loader)
        assert run, "A candidate's gates have been priced before."
        reflected = len(wiring.flags), wiring.num_data
        one_run[figure] = run.figure
        amplified[figure] = pricer.of_rounds(run.figure, candidate.blueprint.rounds, reflected)
        qubits = wiring.num_data + run.ancillas + run.added_qubits
    one_run["qubits"], amplified["qubits"] = qubits, candidate.least_qubits
    return PlanOption(candidate, minimize, pricers.accuracy, one_run, amplified, is_counted=False)


def count_option(candidate: Candidate, minimize: str, accuracy: float) -> PlanOption:
    """Counts `circuit()` and `amplified_circuit()` on indices, since a million names are slow."""
    wiring = candidate.blueprint.make(candidate.loader).wiring
    preparation = Preparation.of(wiring, candidate.borrows)
    counter = Counter(accuracy, repeats=True)
    wires = counter.new_wires(preparation.num_qubits)

    def figures(qubits: int) -> dict[str, int]:
        counted = counter.figures()._asdict()
        counted["qubits"] = qubits + counted["added_qubits"]
        return {name: counted[name] for name in FIGURES}

    run, *rounds = preparation.sections(candidate.blueprint.rounds)
    counter.add_section(run, wires)
    one_run = figures(preparation.run.num_qubits)
    for section in rounds:
        counter.add_section(section, wires)
    amplified = figures(preparation.num_qubits) if rounds else one_run
    return PlanOption(candidate, minimize, accuracy, one_run, amplified)
