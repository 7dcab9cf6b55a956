"""Curves, bars and matrices on matplotlib's axes, legible at any number of states."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np

from heomx._support.types import RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 14  # curves that a legend can tell apart
_STRONGEST = 7  # of more curves than that, so many keep a colour
_MOST_TICKS = 14


def new_figure(size: tuple[float, float]) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("a plot needs matplotlib: pip install 'heomx[plot]'") from None
    return pyplot.figure(figsize=size, layout="constrained")


def plain_text() -> AbstractContextManager[None]:
    """Names are text, whatever they hold and whatever the user's own settings say."""
    import matplotlib

    return matplotlib.rc_context({"text.parse_math": False, "text.usetex": False})


def _is_logarithmic(points: RealArray) -> bool:
    """Whether the points, but for a first of zero, grow by a constant factor."""
    points = points[1:] if len(points) and points[0] == 0 else points
    if len(points) < 3 or points[0] <= 0 or points[-1] < 4 * points[0]:
        return False
    steps = np.diff(np.log(points))
    return bool(np.ptp(steps) < 0.05 * steps.mean())


def _ordered(axes: Any, points: RealArray) -> Any:
    """Which points to draw, in their order, on an axis that suits them."""
    order = points.argsort()
    if not _is_logarithmic(points[order]):
        return order
    axes.set_xscale("log")
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    return order[points[order] > 0]


def draw_curves(axes: Any, points: RealArray, curves: Mapping[str, RealArray]) -> None:
    """Of many curves, only those that reach farthest are named. The rest are grey."""
    shown, names = _ordered(axes, points), list(curves)
    if len(names) > MOST_NAMED:
        strongest = np.argsort([-np.abs(y).max(initial=0) for y in curves.values()], kind="stable")
        names = [names[i] for i in np.sort(strongest[:_STRONGEST])]
    marker = "o" if len(points) == 1 else ""
    lines = [
        axes.plot(points[shown], curves[name][shown], ls="--" if i > 9 else "-", marker=marker)[0]
        for i, name in enumerate(names)
    ]
    if rest := [y[shown] for name, y in curves.items() if name not in names]:
        grey = axes.plot(points[shown], np.transpose(rest), color="0.75", linewidth=0.6, zorder=1)
        lines, names = [*lines, grey[0]], [*names, f"{len(rest)} others"]
    axes.margins(x=0)
    axes.legend(
        lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.2
    )


def draw_strips(axes: Any, points: RealArray, curves: Mapping[str, RealArray], label: str) -> None:
    """One strip of colour for each curve."""
    from matplotlib.colors import CenteredNorm, PowerNorm

    shown = _ordered(axes, points)
    values = np.array(list(curves.values()))[:, shown]
    signed = values.min() < -0.02 * values.max()
    # A root, since what has spread over a hundred states is far below the peak.
    norm, colours = (CenteredNorm(), "RdBu_r") if signed else (PowerNorm(0.5, vmin=0), "magma_r")
    rows = np.arange(len(values))
    mesh = axes.pcolormesh(points[shown], rows, values, norm=norm, cmap=colours, rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes([1.02, 0, 0.025, 1]), label=label)
    name_ticks(axes.yaxis, list(curves))


def draw_rates(axes: Any, matrix: RealArray, names: Sequence[str], label: str) -> None:
    """The positive elements of matrix[to, from], as colours."""
    from matplotlib.colors import LogNorm

    rates = np.ma.masked_less_equal(matrix, 1e-8 * matrix.max())
    if rates.count():
        image = axes.imshow(rates, norm=LogNorm(rates.min() / 2, 2 * rates.max()), aspect="auto")
        bar = axes.figure.colorbar(image, label=label, format="{x:g}")
        bar.ax.yaxis.set_minor_formatter("{x:g}" if rates.max() < 3 * rates.min() else "")
    axes.set(xlabel="from", ylabel="to")
    name_ticks(axes.xaxis, names)
    name_ticks(axes.yaxis, names)


def name_ticks(axis: Any, names: Sequence[str]) -> None:
    """At 0, 1, 2, ..., but no more than can be read."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    shown = [names[i] for i in places]
    crowded = axis.axis_name == "x" and len(shown) * max(map(len, shown)) > 45
    axis.set_ticks(places, shown, rotation=90 * crowded)
