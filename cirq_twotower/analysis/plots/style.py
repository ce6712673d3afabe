"""What the plots share: axes, ticks, and one colour for each method and loader."""

import math
from typing import TYPE_CHECKING

from cirq_twotower.loaders.catalogue import loader_name, named_loaders
from cirq_twotower.loaders.loader import Loader

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

METHOD_COLOURS = {
    "towers": "tab:blue",
    "hybrid": "tab:orange",
    "sequential": "tab:green",
    "nested": "tab:pink",
}
# In the catalogue's order. None of them is a method's colour.
_LOADER_COLOURS = (
    "tab:red",
    "tab:gray",
    "tab:brown",
    "tab:purple",
    "tab:cyan",
    "tab:olive",
    "gold",
)
_LOADER_MARKERS = "oXv^sD*"
_OTHER_LOADER = "black", "P"
# Keeps the lowest marker off the frame.
_CLEARANCE = 1.15


def loader_style(loader: Loader) -> tuple[str, str]:
    """The colour and the marker of a kind of loader."""
    styles = zip(_LOADER_COLOURS, _LOADER_MARKERS, strict=True)
    return dict(zip(named_loaders(), styles, strict=False)).get(loader_name(loader), _OTHER_LOADER)


def axes_or_new(ax: "Axes | None", size: tuple[float, float] = (7, 4.2)) -> "Axes":
    """The caller's axes, or those of a new figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def finish(ax: "Axes", x: str, y: str, title: str, legend_columns: int = 4) -> "Axes":
    """Labels the axes, and ends a logarithmic y-axis on a tick below all that is drawn."""
    for axis, widest_range in ((ax.xaxis, 200), (ax.yaxis, 5000)):
        if axis.get_scale() == "log":
            _label_plainly(axis, widest_range)
    if ax.get_yscale() == "log" and math.isfinite(lowest := ax.dataLim.y0) and lowest > 0:
        ticks = [tick for tick in ax.get_yticks() if tick < lowest / _CLEARANCE]
        ax.set_ylim(bottom=max(ticks, default=None))
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, fontsize="medium")
    ax.grid(alpha=0.3)
    if legend_columns:  # Below the axes it can cover no curve.
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=legend_columns,
            frameon=False,
            fontsize=9,
        )
    return ax


def _label_plainly(axis: "Axis", widest_range: float) -> None:
    """Over a short range, Matplotlib's own logarithmic labels run into each other."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    axis.set_minor_formatter(ticker.NullFormatter())
    if high < widest_range * low:
        steps = range(1, 10) if high < 4 * low else (1, 2, 5)
        axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
        axis.set_major_formatter("{x:,.10g}" if high < 10**9 else "{x:.0e}")
