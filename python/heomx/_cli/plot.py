"""A picture of some tables, one panel each."""

import importlib.util
import math
from pathlib import Path
from typing import Any

from heomx._storage.atomic import replacing
from heomx._storage.maps import Map
from heomx._storage.tables import Table

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_MOST_IN_LEGEND = 40


def check_plot(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"{path}: the name of a plot must end in one of .{', .'.join(_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("a plot needs matplotlib: pip install 'heomx[plot]'")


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
        axes.bar(table.points.tolist(), columns[0][1])
        return
    lines = [
        axes.plot(table.points, values, linestyle=("-", "--", ":", "-.")[i // 10 % 4])[0]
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
