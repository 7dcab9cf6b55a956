"""Contour maps of signals of either sign, as spectroscopists draw them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from heomx._support.types import RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_LINEAR = 0.1  # beyond this share of the peak, levels spread out, so that cross peaks show


def _grid(panels: int) -> tuple[int, int]:
    columns = panels if panels <= 4 else math.ceil(math.sqrt(1.4 * panels))
    return math.ceil(panels / columns), columns


def size_of_panels(panels: int) -> tuple[float, float]:
    rows, columns = _grid(panels)
    side = max(min(3.0, 16 / columns), 1.5)
    return 1.8 + side * columns, 0.5 + (side + 0.1) * rows


def draw_panels(
    figure: "Figure | SubFigure",
    x: RealArray,
    y: RealArray,
    maps: RealArray,
    titles: Sequence[str],
    labels: Sequence[str],
) -> None:
    """`maps` (panels, x, y) on one scale, with the diagonal. `labels` name x, y and the values."""
    panels = figure.subplots(*_grid(len(maps)), sharex=True, sharey=True, squeeze=False)
    limit = float(np.abs(maps).max())
    for axes, title, values in zip(panels.flat, titles, maps, strict=False):
        filled = draw_map(axes, x, y, values, limit)
        axes.axline((x[0], x[0]), slope=1, color="0.3", linewidth=0.6)
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=1)
        axes.set_title(title, fontsize="medium")
    for place in range(len(maps), panels.size):
        panels.flat[place].set_visible(False)
        panels.flat[place - panels.shape[1]].tick_params(labelbottom=True)
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    add_scale(figure, filled, panels, labels[2])


def draw_map(axes: Any, x: RealArray, y: RealArray, values: RealArray, limit: float) -> Any:
    """`values` (x, y), on a scale that is centred on zero, which lies within a white band."""
    from matplotlib.colors import BoundaryNorm

    (x, across), (y, up) = (np.unique(points, return_index=True) for points in (x, y))
    values = values[np.ix_(across, up)]
    if len(x) == 1:  # a single line of points is drawn as a band
        x, values = x + np.array([-0.5, 0.5]), values.repeat(2, axis=0)
    if len(y) == 1:
        y, values = y + np.array([-0.5, 0.5]), values.repeat(2, axis=1)
    levels = (
        (limit or 1)
        * 1.000001
        * _LINEAR
        * np.sinh(np.linspace(-1, 1, 26) * np.arcsinh(1 / _LINEAR))
    )
    axes.contour(x, y, values.T, levels, colors="k", linewidths=0.2, linestyles="solid", alpha=0.5)
    axes.locator_params(nbins=3)
    axes.ticklabel_format(useOffset=False)
    return axes.contourf(x, y, values.T, levels, cmap="RdBu_r", norm=BoundaryNorm(levels, 256))


def add_scale(figure: "Figure | SubFigure", filled: Any, panels: Any, label: str) -> None:
    ticks = filled.levels[-1] * np.array([-1, -0.3, -0.1, 0, 0.1, 0.3, 1]) * (1 - 1e-9)
    figure.colorbar(filled, ax=panels, label=label, ticks=ticks, format="%.2g", aspect=30, pad=0.02)
