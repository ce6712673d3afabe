"""Curves of depth, width and signal weight. Matplotlib is imported on first use."""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cirq_twotower.analysis.counts.survey import Outline, sequential_outlines, state_and_count
from cirq_twotower.analysis.plots.style import METHOD_COLOURS, axes_or_new, finish, loader_style
from cirq_twotower.arguments import check_positive
from cirq_twotower.loaders.catalogue import loader_label, standard_loaders
from cirq_twotower.loaders.loader import Loader
from cirq_twotower.loaders.pipelined import PipelinedLoader
from cirq_twotower.matrices.checking import MatrixLike
from cirq_twotower.sim.simulate import simulate
from cirq_twotower.towers.two_tower import TwoTower

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LENGTHS = (2, 3, 4, 8, 16, 32, 64)
_PIPELINED = PipelinedLoader()
_KEY = "lines: formulas, dots: counted"
_DASHES = ("-", "--", ":", "-.")
# A formula's figures, and those of a count if there is one.
_Points = Sequence[tuple[Any, Any]]


def plot_depth_against_length(
    size: int,
    lengths: Sequence[int] = _LENGTHS,
    loaders: Mapping[str, Loader] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plots the depth of towers of N×N matrices against K, for each of some named loaders.

    Lines are formulas. Dots are counted from circuits, wherever those are small enough to build.

    >>> ctt.plot_depth_against_length(4, [2, 4, 8]).get_ylabel()
    'depth (moments)'

    Args:
        size: N.
        lengths: The values of K.
        loaders: Loaders under their labels. By default, one of each kind.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: `loaders` is no dict.
        ValueError: A size or a length is below 1.
    """
    ax = axes_or_new(ax)
    for loader, style in _styled(loaders):
        points = [state_and_count(size, length, loader) for length in lengths]
        _draw(ax, lengths, points, "depth", style)
    return finish(ax, "chain length K", "depth (moments)", f"N = {size} ({_KEY})")


def plot_depth_against_qubits(
    sizes: Sequence[int] = (2, 4, 8, 16, 32, 64),
    length: int = 2,
    loaders: Mapping[str, Loader] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plots what each loader pays in qubits for its depth, with a point for each N.

    >>> ctt.plot_depth_against_qubits([2, 4, 8]).get_xlabel()
    'qubits'

    Args:
        sizes: The values of N.
        length: K.
        loaders: Loaders under their labels. By default, one of each kind.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: `loaders` is no dict.
        ValueError: A size or the length is below 1.
    """
    ax = axes_or_new(ax)
    for loader, style in _styled(loaders):
        points = [state_and_count(size, length, loader) for size in sizes]
        places = [(float(formula.qubits), float(formula.depth)) for formula, _ in points]
        _draw(ax, [qubits for qubits, _ in places], points, "depth", style)
        for size, place in zip(sizes, places, strict=True):
            beside: Any = {"xytext": (-3, 3), "textcoords": "offset points", "ha": "right"}
            ax.annotate(f"{size:,}", place, **beside, fontsize=7, color=style["color"])
    title = f"K = {length}, with N beside each point ({_KEY})"
    return finish(ax, "qubits", "depth (moments)", title)


def plot_staging(
    size: int,
    lengths: Sequence[int] = _LENGTHS,
    loader: Loader = _PIPELINED,
    stage_size: int = 4,
    axes: "Sequence[Axes] | None" = None,
    *,
    ratios: Sequence[float] = (1.01, 1.23),
) -> "tuple[Axes, Axes]":
    """Plots the towers, the hybrid and the sequential circuit as block-encodings, against K.

    The panels show depth, qubits, and depth times repetitions. The sequential circuit is
    `SequentialBlockEncoding`. For each of its runs, the other two need ratio**K. Where one of its
    factors is too large to count, its line is an upper bound, and its label says "at most".

    >>> [ax.get_ylabel() for ax in ctt.plot_staging(2, [2, 4, 8])[0].figure.axes]
    ['depth (moments)', 'qubits', 'depth × repetitions']

    Args:
        size: N, for N×N matrices.
        lengths: The values of K.
        loader: How the matrices are loaded.
        stage_size: The factors in each of the hybrid's stages.
        axes: Where to draw the three panels, or the first two. By default, on a new figure.
        ratios: Values of ‖M‖_F/‖|M|‖₂, each with lines in the third panel. The defaults are those
            of a matrix close to rank one, and of a large Gaussian matrix.

    Returns:
        The axes of the first two panels. Their figure holds the third.

    Raises:
        ValueError: A size or a length is below 1, or a ratio is not above 0.
    """
    import matplotlib.pyplot as plt

    if axes is None:
        axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")[1]
    ratios = [check_positive(ratio, f"ratios[{k}]") for k, ratio in enumerate(ratios)]
    depths, widths, *third = axes
    methods: dict[str, _Points] = {
        "towers": [state_and_count(size, length, loader, length) for length in lengths],
        "hybrid": [state_and_count(size, length, loader, stage_size) for length in lengths],
        "sequential": sequential_outlines(size, lengths, loader),
    }
    for method, points in methods.items():
        label = f"hybrid, stages of {stage_size}" if method == "hybrid" else method
        if isinstance(points[0][0], Outline) and points[0][0].is_bound:
            label += ", at most"
        for ax, figure in ((depths, "depth"), (widths, "qubits")):
            _draw(ax, lengths, points, figure, {"label": label, "color": METHOD_COLOURS[method]})
    for ax in third:
        _draw_repeated(ax, lengths, methods, ratios)
    of_depths = f"Depth of one run\n{size}×{size} matrices, {loader_label(loader)} loader"
    of_widths = f"Qubits of each circuit\n{_KEY}"
    return (
        finish(depths, "chain length K", "depth (moments)", of_depths, legend_columns=2),
        finish(widths, "chain length K", "qubits", of_widths, legend_columns=0),
    )


def _draw_repeated(
    ax: "Axes", lengths: Sequence[int], methods: Mapping[str, _Points], ratios: Sequence[float]
) -> None:
    depths = {name: np.array([float(f.depth) for f, _ in pts]) for name, pts in methods.items()}
    sequential = depths.pop("sequential")
    ax.loglog(lengths, sequential, color=METHOD_COLOURS["sequential"])
    for ratio, dash in zip(ratios, itertools.cycle(_DASHES), strict=False):
        # Curves are cut off at the top of the panel, far below where they would overflow.
        repetitions = 10 ** np.minimum(np.array(lengths, float) * math.log10(ratio), 100)
        for method, depth in depths.items():
            ax.plot(lengths, depth * repetitions, dash, color=METHOD_COLOURS[method])
        ax.plot([], [], dash, color="black", label=rf"$\|M\|_F / \|\,|M|\,\|_2$ = {ratio:g}")
    ax.set_ylim(ax.dataLim.y0 / 2, min(2 * ax.dataLim.y1, 10 * sequential.max()))
    title = "Total depth for an equal chance of success\nthe ratio below is 1 at rank one"
    finish(ax, "chain length K", "depth × repetitions", title, legend_columns=min(len(ratios), 1))


def plot_signal_weight(
    chains: Mapping[str, Sequence[MatrixLike]], ax: "Axes | None" = None
) -> "Axes":
    """Plots the simulated log₁₀ Ω of the first K factors of each named chain, against K.

    >>> ctt.plot_signal_weight({"identity": [np.eye(4)] * 3}).lines[0].get_ydata().round(2)
    array([ 0. , -0.6, -1.2])

    Args:
        chains: Lists of factors, under their labels.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: `chains` is no dict.
        ValueError: The factors of one of them do not make a chain.
    """
    ax = axes_or_new(ax)
    for name, chain in _by_name(chains, "chains"):
        lengths = np.unique(np.linspace(1, len(chain), 24).round().astype(int))
        results = (simulate(TwoTower(chain[:length]), "blockwise") for length in lengths)
        ax.plot(lengths, np.array([r.log10_signal_weight for r in results]), "o-", ms=4, label=name)
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "chain length K", "log₁₀ of the signal weight Ω", "")


def _by_name(curves: Mapping[str, Any], name: str) -> Iterable[tuple[str, Any]]:
    if not isinstance(curves, Mapping):
        raise TypeError(f"{name} is a {type(curves).__name__}. Pass a dict, with labels as keys.")
    return curves.items()


def _styled(loaders: Mapping[str, Loader] | None) -> Iterator[tuple[Loader, dict[str, str]]]:
    """Loaders of one kind share its colour, and differ in their dashes."""
    dashes = collections.defaultdict[str, Iterator[str]](lambda: itertools.cycle(_DASHES))
    for name, loader in _by_name(loaders or standard_loaders(), "loaders"):
        colour = loader_style(loader)[0]
        yield loader, {"label": name, "color": colour, "linestyle": next(dashes[colour])}


def _draw(
    ax: "Axes", xs: Sequence[float], points: _Points, figure: str, style: Mapping[str, Any]
) -> None:
    def columns(which: int) -> Any:
        known = ((x, pair[which]) for x, pair in zip(xs, points, strict=True) if pair[which])
        return np.array([(x, getattr(r, figure)) for x, r in known], float).reshape(-1, 2).T

    ax.loglog(*columns(0), **style)
    ax.plot(*columns(1), "o", ms=5, color=style["color"])
