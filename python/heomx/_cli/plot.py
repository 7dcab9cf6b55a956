"""A picture of some tables, one panel each."""

import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np

from heomx._storage.atomic import replacing
from heomx._storage.maps import Map
from heomx._storage.tables import Table
from heomx._support.types import RealArray

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_MOST_IN_LEGEND = 40


def check_plot(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"{path}: the name of a plot must end in one of .{', .'.join(_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("a plot needs matplotlib: pip install 'heomx[plot]'")


def _is_logarithmic(points: RealArray) -> bool:
    """Whether the points, but for a first of zero, grow by a constant factor."""
    points = points[1:] if len(points) and points[0] == 0 else points
    if len(points) < 3 or points[0] <= 0 or points[-1] < 4 * points[0]:
        return False
    steps = np.diff(np.log(points))
    return bool(np.ptp(steps) < 0.05 * steps.mean())


def _draw_named(axes: Any, table: Table) -> None:
    """Bars for one column, and for a matrix of rates those off its diagonal as colours."""
    from matplotlib.colors import LogNorm

    names, columns = table.points.tolist(), table.real_columns()
    if "matrix" not in table.details:
        axes.bar(names, columns[0][1])
        return
    matrix = table.details["matrix"]
    rates = np.ma.masked_less_equal(matrix, 1e-8 * matrix.max())
    if rates.count():
        image = axes.imshow(rates, norm=LogNorm(rates.min() / 2, 2 * rates.max()), aspect="auto")
        bar = axes.figure.colorbar(image, label=table.quantity, format="{x:g}")
        bar.ax.yaxis.set_minor_formatter("{x:g}" if rates.max() < 3 * rates.min() else "")
    axes.set(xlabel="from", ylabel=table.axis)
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)


def write_plot(path: Path, tables: list[Table]) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    # Names are text, whatever they hold and whatever the user's own settings say.
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        sizes = [table.size() if isinstance(table, Map) else (7.0, 3.0) for table in tables]
        widths, heights = zip(*sizes, strict=True)
        figure = Figure(figsize=(max(widths), 0.8 + sum(heights)), layout="constrained")
        parts = figure.subfigures(len(tables), height_ratios=heights, squeeze=False)[:, 0]
        for part, table in zip(parts, tables, strict=True):
            if isinstance(table, Map):
                table.draw(part)
            else:
                _draw_columns(part.subplots(), table)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)


def _draw_columns(axes: Any, table: Table) -> None:
    axes.set(xlabel=table.axis, ylabel=table.quantity)
    columns = table.real_columns()
    if table.points.dtype.kind == "U":
        _draw_named(axes, table)
        return
    shown: Any = slice(None)
    if _is_logarithmic(table.points):
        shown = table.points > 0
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    lines = [
        axes.plot(table.points[shown], values[shown], ls=("-", "--", ":", "-.")[i // 10 % 4])[0]
        for i, (_, values) in enumerate(columns)
    ]
    axes.margins(x=0)
    if len(lines) <= _MOST_IN_LEGEND:
        axes.legend(
            lines,
            [name for name, _ in columns],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=math.ceil(len(lines) / 14),
            frameon=False,
        )
