"""A plan as its reader sees it: a table, a reason and a picture."""

import math
import textwrap
from typing import TYPE_CHECKING

import attrs

from cirq_twotower.algorithms.planning.option import FIGURES, PlanOption, describe, format_count
from cirq_twotower.algorithms.planning.probing import CONFIDENCE
from cirq_twotower.analysis.plots.costs import CostPoint, plot_costs
from cirq_twotower.analysis.table import Table
from cirq_twotower.loaders.catalogue import loader_label
from cirq_twotower.sim.result import format_power_of_ten
from cirq_twotower.towers.tree import describe_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CIRCUITS = {
    "towers": "Two-Tower circuit",
    "hybrid": "hybrid",
    "sequential": "sequential circuit",
    "nested": "nested Two-Tower circuit",
}
_NOTE = "The qubits and the last column are those of the amplified circuit."
_ESTIMATE_NOTE = "A ~ marks an estimate."
_LINE_LENGTH = 96


@attrs.frozen(repr=False)
class Plan:
    """Ways to make a chain's product as a state, from `plan`. It prints as a table.

    >>> options = ctt.plan([np.eye(2)] * 5, loaders=[ctt.MultiplexedLoader()]).options
    >>> [(option.method, option.rounds) for option in options]
    [('sequential', 0), ('sequential', 0), ('towers', 3), ('hybrid', 3)]

    Attributes:
        options: Best first. One is left out if another with its method and kind of loader takes
            no more cost and no more qubits.
        minimize: The figure that ranks them.
        max_qubits: The budget that they all keep, if there is one.
        error: The share of the product's norm by which rounded angles may move it.
    """

    options: tuple[PlanOption, ...]
    minimize: str
    max_qubits: int | None
    error: float

    @property
    def best(self) -> PlanOption:
        """The option of the least cost."""
        return self.options[0]

    @property
    def reason(self) -> str:
        """Why `best` beats the best option of another method, and its shape if it is nested."""
        if self.best.method != "nested" or not (tree := describe_tree(self.best.product)):
            return self._verdict()
        return f"{self._verdict()} It joins {tree}."

    def _verdict(self) -> str:
        best, *others = self.options
        winner = f"The {_CIRCUITS[best.method]}"
        if rival := next((option for option in others if option.method != best.method), None):
            return f"{winner} wins {_against(best, rival, f'the {_CIRCUITS[rival.method]}')}."
        within = "" if self.max_qubits is None else f" within {self.max_qubits:,} qubits"
        if not others:
            return f"{winner} wins as the only option{within}."
        against = _against(best, others[0], "the second")
        return f"{winner} is the only method counted{within}, and its first option wins {against}."

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plots each option's cost against its qubits, or its CNOT depth if qubits are the cost.

        Args:
            ax: Where to draw. By default, on a new figure.

        Returns:
            The axes.
        """
        figure = "cnot_depth" if self.minimize == "qubits" else self.minimize
        points = [
            CostPoint(o.method, o.loader, o.num_qubits, o.costs[figure]) for o in self.options
        ]
        return plot_costs(points, f"{FIGURES[figure]}, amplified", self.max_qubits, ax)

    def _table(self) -> Table:
        header = ["circuit", "loader", "qubits", "signal weight", "rounds"]
        probed = "~" if self.best._is_probed else ""
        rows = [
            [
                describe(option),
                loader_label(option.loader),
                option.num_qubits if option.is_counted else f"~{option.num_qubits:,}",
                probed + format_power_of_ten(option.log10_signal_weight),
                probed + format_count(option.rounds),
                *(
                    format_count(n) if option.is_counted else f"~{format_count(n)}"
                    for n in self._figures(option)
                ),
            ]
            for option in self.options
        ]
        is_qubits = self.minimize == "qubits"
        header += ["CNOT depth"] if is_qubits else ["one run", FIGURES[self.minimize]]
        note = "\n".join(textwrap.fill(text, _LINE_LENGTH) for text in (self.reason, self._note()))
        return Table(header, rows, note, num_labels=2)

    def _figures(self, option: PlanOption) -> list[int]:
        if self.minimize == "qubits":
            return [option.costs["cnot_depth"]]
        return [option.cost_of_one_run, option.cost]

    def _note(self) -> str:
        sentences, source = [_NOTE], "NumPy's product"
        if self.best._is_probed:
            margin = self.best._weight_ratios[1] - 1
            source = f"random probes, to {100 * margin:.2g}% with {CONFIDENCE:.0%} confidence"
        sentences.append(f"The signal weight is from {source}.")
        if any(option.method == "nested" for option in self.options):
            sentences.append("Nested blocks have NumPy's norms, which nest can measure instead.")
        if self.best._is_probed or not all(option.is_counted for option in self.options):
            sentences.append(_ESTIMATE_NOTE)
        return " ".join(sentences)

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def _against(best: PlanOption, rival: PlanOption, name: str) -> str:
    """How the winner wins: the rest of a sentence."""
    figure = FIGURES[best.minimize]
    if best.cost == rival.cost:
        if best.num_qubits == rival.num_qubits:
            return f"a tie with {name} in cost and qubits, and is no deeper in CNOTs"
        return (
            f"a tie with {name} in {figure}, on {best.num_qubits:,} qubits to {rival.num_qubits:,}"
        )
    if best.minimize == "qubits":
        return f"because it needs {best.cost:,} qubits, where {name} needs {rival.cost:,}"
    ours, theirs = (format_count(option.cost_of_one_run) for option in (best, rival))
    run = f"one run's {figure} is {ours} against {theirs}"
    if best.rounds == rival.rounds:
        rounds = f"both take {_rounds(best.rounds)}"
    else:
        rounds = f"it takes {_rounds(best.rounds)} against {format_count(rival.rounds)}"
    over = f"over {name}"
    if best.cost:
        ratio = math.log10(rival.cost) - math.log10(best.cost)
        about = "" if best.is_counted and rival.is_counted else "about "
        if ratio > 0.003:
            over += f" by a factor of {about}{format_power_of_ten(ratio)}"
    has_cheaper_run = best.cost_of_one_run < rival.cost_of_one_run
    if best.rounds < rival.rounds:
        return f"{over}, because {rounds}, {'and' if has_cheaper_run else 'although'} {run}"
    if has_cheaper_run:
        return (
            f"{over}, because {run}, {'although' if best.rounds > rival.rounds else 'and'} {rounds}"
        )
    return f"{over}, because its reflections cost less, although {run}"


def _rounds(count: int) -> str:
    return f"{format_count(count)} round{'' if count == 1 else 's'} of amplification"
