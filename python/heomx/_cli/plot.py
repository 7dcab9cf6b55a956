"""A picture of some tables, one panel each."""

import importlib.util
from pathlib import Path

from heomx._storage.atomic import replacing
from heomx._storage.tables import Table, picture
from heomx._support.drawing import plain_text

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")


def check_plot(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"{path}: the name of a plot must end in one of .{', .'.join(_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("a plot needs matplotlib: pip install 'heomx[plot]'")


def write_plot(path: Path, tables: list[Table]) -> None:
    from matplotlib.figure import Figure

    figure = picture(tables, lambda size: Figure(figsize=size, layout="constrained"))
    with plain_text(), replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
