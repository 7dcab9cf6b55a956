"""A picture of some tables, one panel each."""

import importlib.util
import math
from pathlib import Path

from heomx._storage.atomic import replacing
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
        figure = Figure(figsize=(7, 0.8 + 3 * len(tables)), layout="constrained")
        panels = figure.subplots(len(tables), squeeze=False)[:, 0]
        for axes, table in zip(panels, tables, strict=True):
            axes.set(xlabel=table.axis, ylabel=table.quantity)
            columns = table.real_columns()
            if table.points.dtype.kind == "U":
                axes.bar(table.points.tolist(), columns[0][1])
                continue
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
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
