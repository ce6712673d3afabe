"""A picture of a circuit: moments across, registers down."""

import collections
import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import cirq
import numpy as np

from cirq_twotower.analysis.counts.counting import count_resources
from cirq_twotower.analysis.plots.style import axes_or_new
from cirq_twotower.loaders.catalogue import loader_label
from cirq_twotower.matrices.checking import Array
from cirq_twotower.moments.cirq_gates import as_row
from cirq_twotower.moments.gate_table import NO_QUBIT, Op
from cirq_twotower.moments.level import Level
from cirq_twotower.moments.schedule import Call
from cirq_twotower.moments.scheduled_gate import ScheduledGate, ancillas_needed
from cirq_twotower.towers.product import ProductCircuit, as_product
from cirq_twotower.towers.wiring import FactorCall

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _HEIGHT = 700, 360
_MOST_NESTED_GATES = 10**6
_MOST_TICKS, _MOST_NAMES, _MOST_OUTLINES = 24, 12, 48
# Where gates share a pixel, the later kind in this list shows. No method or loader has these
# colours.
_COLOURS = {
    "idle": "white",
    "swap": "#c5cde0",
    "X, CNOT or Toffoli": "#666fa0",
    "query or other": "#e7298a",
    "rotation": "#f2b701",
}
_SHADES = np.array([{Op.SWAP: 1, Op.X: 2}.get(op, 4) for op in Op], np.uint8)
_OTHER = 3

# The top and the bottom of each register, and of each pair's ancillas, in pixels.
_Bands: TypeAlias = dict[str, tuple[float, float]]


class _Marks(NamedTuple):
    """A gate's depth, and the moment, qubit and shade of every place that it touches."""

    depth: int
    moments: Array
    qubits: Array
    shades: Array


class _Places:
    """Where qubits are drawn. The nth gate of each moment uses the nth band of ancillas."""

    def __init__(self, registers: Sequence[tuple[str, int]], calls: Sequence[Call]) -> None:
        self._owners = np.repeat(np.arange(len(registers)), [width for _, width in registers])
        self._work: dict[Call, str] = {}
        tallest = 4 * max(width for _, width in registers)
        below: dict[str, int] = {}
        sizes = collections.Counter[str]()
        for _, group in itertools.groupby(calls, lambda call: call.moment):
            for k, call in enumerate(c for c in group if isinstance(c.gate, ScheduledGate)):
                name = self._work[call] = f"work {k}"
                last = int(self._owners[_ends(call)].max(initial=0))
                below[name] = min(below.get(name, last), last)
                sizes[name] = max(sizes[name], min(ancillas_needed(call), tallest))
        order = [((k, 0), name, width) for k, (name, width) in enumerate(registers)]
        order += [((below[name], 1), name, sizes[name]) for name in below]
        _, names, heights = zip(*sorted(order, key=lambda band: band[0]), strict=True)
        edges = np.cumsum([0, *heights]) * _HEIGHT / max(sum(heights), 1)
        self.bands: _Bands = {name: (edges[k], edges[k + 1]) for k, name in enumerate(names)}
        self._data = np.hstack([self._split(name, width) for name, width in registers])

    def _split(self, band: str, count: int) -> Array:
        edges = np.linspace(*self.bands[band], count + 1)
        return np.array([edges[:-1], edges[1:]])

    def edges(self, call: Call, qubits: Array) -> Array:
        """The top and the bottom of some of a gate's data qubits, and of its ancillas."""
        own = self._data[:, qubits]
        if call not in self._work:
            return own
        return np.hstack([own, self._split(self._work[call], ancillas_needed(call))])


def _ends(call: Call) -> Array:
    """A gate's qubits without the flags of a nested block, which are drawn below all others."""
    sizes = dict(call.gate.register_sizes) if isinstance(call.gate, ScheduledGate) else {}
    return call.qubits[: len(call.qubits) - sizes.get("flags", 0)]


def plot_towers(tower: ProductCircuit, ax: "Axes | None" = None) -> "Axes":
    """Draws every gate of a circuit, with moments across and registers down.

    Each factor's gate is outlined, and named with its matrix, as in SP(M₀). In a long chain only
    some are. The ancillas of each pair of factors lie below the register that the pair shares, and
    are squeezed so that the registers stay visible among thousands of qubits. A nested block that
    is too long to draw is shown as one gate.

    >>> ax = ctt.plot_towers(ctt.TwoTower([np.eye(4)] * 4, ctt.CompactTreeLoader()))
    >>> [text.get_text() for text in ax.texts]
    ['SP(M₀)', 'SP†(M₁)', 'SP(M₂)', 'MSP(M₃)']

    Args:
        tower: Any `ProductCircuit`, with no symbols.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: `tower` is no `ProductCircuit`.
        ValueError: A factor holds symbols.
        JobTooLargeError: A factor's gates do not fit in memory.
    """
    from matplotlib import colors, patches

    product = as_product(tower)
    calls = sorted(product.wiring.calls, key=lambda call: call.moment)
    marks = list(map(functools.cache(_marks), (call.gate for call in calls)))
    lengths = [1] * (calls[-1].moment + 1)
    for call, mark in zip(calls, marks, strict=True):
        lengths[call.moment] = max(lengths[call.moment], mark.depth)
    starts = list(itertools.accumulate(lengths, initial=0))
    depth, places = starts[-1], _Places(product.wiring.registers, calls)
    image = np.zeros((_HEIGHT, min(depth, _WIDTH)), np.uint8)
    for call, mark in zip(calls, marks, strict=True):
        columns = (mark.moments + float(starts[call.moment])) * image.shape[1] // float(depth)
        _paint(
            image,
            places.edges(call, call.qubits).astype(int),
            mark,
            columns.astype(int).clip(max=image.shape[1] - 1),
        )

    ax = axes_or_new(ax, (9, 5))
    palette = colors.ListedColormap(list(_COLOURS.values()))
    extent = (0, float(depth), _HEIGHT, 0)
    ax.imshow(image, palette, colors.NoNorm(), aspect="auto", interpolation="none", extent=extent)
    _label_bands(ax, places.bands)
    _label_factors(ax, calls, places, list(map(float, starts)))
    ax.set(xlabel="moment", ylabel="register")
    ax.locator_params(axis="x", integer=True)
    sizes = f"K = {len(product.chain.factors):,}, {product.num_qubits:,} qubits, {depth:,} moments"
    ax.set_title(f"{loader_label(product.loader)} loader: {sizes}", fontsize="medium")
    shown = [list(_COLOURS.items())[shade] for shade in np.unique(image) if shade]
    handles = [patches.Patch(color=colour, label=name) for name, colour in shown]
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _label_bands(ax: "Axes", bands: _Bands) -> None:
    labels: dict[str, float] = {}
    for name, (top, bottom) in bands.items():
        middle, above = (top + bottom) / 2, max(labels.values(), default=-_HEIGHT)
        if bottom > top and middle - above > _HEIGHT / _MOST_TICKS:
            labels[name] = middle
        if len(bands) <= _MOST_TICKS:
            ax.axhline(top, color="gray", linewidth=0.4)
    ax.set_yticks(list(labels.values()), list(labels))


def _label_factors(
    ax: "Axes", calls: Sequence[Call], places: _Places, starts: Sequence[float]
) -> None:
    """Outlines the factors, and names as many as there is room for."""
    from matplotlib import patches

    factors = collections.defaultdict[int, list[Call]](list)
    for call in calls:
        if isinstance(call, FactorCall):
            factors[call.position].append(call)
    subscripts = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
    named: list[tuple[float, float]] = []
    across, room = starts[-1] / _MOST_NAMES, _HEIGHT / _MOST_NAMES
    for k, own in sorted(factors.items()):
        if not (edges := np.hstack([places.edges(call, _ends(call)) for call in own])).size:
            continue
        top, bottom = edges.min(), edges.max()
        left, right = starts[own[0].moment], starts[own[-1].moment + 1]
        if len(factors) <= _MOST_OUTLINES:
            ax.add_patch(
                patches.Rectangle((left, top), right - left, bottom - top, fill=False, lw=1.5)
            )
        x, y = (left + right) / 2, min(max((top + bottom) / 2, room / 2), _HEIGHT - room / 2)
        if top <= y <= bottom and all(abs(x - a) >= across or abs(y - b) >= room for a, b in named):
            named.append((x, y))
            name, gate = f"M{str(k).translate(subscripts)}", own[0].gate
            if len(own) == 1 and isinstance(gate, ScheduledGate):
                name = f"{gate.symbol}({name})"
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5}
            ax.text(x, y, name, ha="center", va="center", bbox=box)
    if len(starts) == 3:
        ax.axvline(starts[1], color="black", linewidth=1)


def _marks(gate: cirq.Gate) -> _Marks:
    qubits = np.arange(gate.num_qubits())
    if not isinstance(gate, ScheduledGate):
        row = as_row(gate)
        shades = np.full(len(qubits), _OTHER if row is None else _SHADES[row.op], np.uint8)
        return _Marks(1, np.zeros(len(qubits)), qubits, shades)
    if gate.sections and gate.size(Level.GATES) > _MOST_NESTED_GATES:
        depth = count_resources(gate).depth
        moments, wires = np.meshgrid(np.linspace(0, float(depth - 1), _WIDTH), qubits)
        return _Marks(depth, moments.ravel(), wires.ravel(), np.full(wires.size, _OTHER, np.uint8))
    schedule = gate.schedule()
    table = schedule.gates
    wires = np.hstack([table.controls, table.targets])
    rows, columns = np.nonzero(wires != NO_QUBIT)
    marks: list[tuple[Array, ...]] = [
        (table.moment[rows], wires[rows, columns], _SHADES[table.op[rows]])
    ]
    marks += [np.broadcast_arrays(call.moment, call.qubits, _OTHER) for call in schedule.calls]
    moments, qubits, shades = map(np.concatenate, zip(*marks, strict=True))
    return _Marks(schedule.depth, moments.astype(int), qubits, shades.astype(np.uint8))


def _paint(image: Array, rows: Array, marks: _Marks, columns: Array) -> None:
    # Qubits that are squeezed into the same pixels are drawn as one wire.
    wires, wire_of = np.unique(rows, axis=1, return_inverse=True)
    lines = np.zeros((wires.shape[1], image.shape[1]), np.uint8)
    np.maximum.at(lines, (wire_of.ravel()[marks.qubits], columns), marks.shades)
    for (top, bottom), line in zip(wires.T.tolist(), lines, strict=True):
        # A thick wire leaves a line of white below it, so that its neighbour can be told apart.
        wire = slice(top, max(bottom - (bottom - top > 3), top + 1))
        image[wire] = np.maximum(image[wire], line)
