"""Results as named columns, for the screen, CSV, plots and HDF5."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from heomx._support import drawing
from heomx._support.types import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

    from heomx._storage.object_trees import Tree


@dataclass(frozen=True, repr=False)
class Table:
    """`columns` against `points`. The `axis` and the `quantity` are named with their units."""

    quantity: str
    axis: str
    points: NDArray[Any]  # numbers, or names
    columns: dict[str, NDArray[Any]]
    details: "dict[str, Tree]" = field(default_factory=dict)  # for the HDF5 file alone

    def __getitem__(self, name: str) -> Any:
        """A column, or else a detail."""
        return self.columns[name] if name in self.columns else self.details[name]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.quantity}, at {len(self.points)} of {self.axis}>"

    def compared(self) -> NDArray[Any]:
        """The numbers that an error estimate is about."""
        whole = [self.details[key] for key in ("rho", "integral", "map") if key in self.details]
        return np.asarray(whole[0] if whole else list(self.columns.values()))

    def summary(self) -> "Table":
        """For the screen."""
        return self

    def flat(self) -> "Table":
        """With one number in each column for each point."""
        return self

    def real_columns(self) -> list[tuple[str, NDArray[Any]]]:
        found = []
        for name, values in self.columns.items():
            if values.dtype.kind == "c":
                found += [(f"Re {name}", values.real), (f"Im {name}", values.imag)]
            else:
                found.append((name, values))
        return found

    def _has_strips(self) -> bool:
        is_crowded = len(self.real_columns()) > drawing.MOST_NAMED
        return is_crowded and self.points.dtype.kind != "U" and len(self.points) > 1

    def size(self) -> tuple[float, float]:
        """Of its picture, in inches."""
        return 7.0, 6.0 if self._has_strips() else 3.0

    def draw(self, figure: "Figure | SubFigure") -> None:
        columns = dict(self.real_columns())
        axes, *below = figure.subplots(1 + self._has_strips(), squeeze=False)[:, 0]
        axes.set(xlabel=self.axis, ylabel=self.quantity)
        if self.points.dtype.kind != "U":
            drawing.draw_curves(axes, self.points, columns)
        elif "matrix" in self.details:
            drawing.draw_rates(axes, self["matrix"], self.points.tolist(), self.quantity)
        else:
            axes.bar(range(len(self.points)), next(iter(columns.values())))
            drawing.name_ticks(axes.xaxis, self.points.tolist())
        for strips in below:
            drawing.draw_strips(strips, self.points, columns, self.quantity)
            strips.set(xlabel=self.axis, xlim=axes.get_xlim())

    def plot(self) -> "Figure":
        """Draw it in a new pyplot figure."""
        return picture([self])

    def tree(self) -> "dict[str, Tree]":
        header = {"quantity": self.quantity, "axis": self.axis}
        return header | {"points": self.points, "columns": self.columns} | self.details


def picture(
    tables: Sequence[Table], new: "Callable[[tuple[float, float]], Figure]" = drawing.new_figure
) -> "Figure":
    """The tables one below the other, in a figure that `new` makes of a given size."""
    widths, heights = zip(*(table.size() for table in tables), strict=True)
    figure = new((max(widths), 0.8 + sum(heights)))
    with drawing.plain_text():
        parts: Any = [figure]
        if len(tables) > 1:
            parts = figure.subfigures(len(tables), height_ratios=heights)
        for part, table in zip(parts, tables, strict=True):
            table.draw(part)
    return figure


def _as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@＝＋－＠")) else name


def write_csv(path: PathLike, tables: list[Table]) -> None:
    """Write tables with the same points side by side, with every digit of their numbers."""
    from heomx._storage.atomic import replacing

    tables = [table.flat() for table in tables]
    points = tables[0].points
    columns = [column for table in tables for column in table.real_columns()]
    names = [_as_text(name) for name in (tables[0].axis, *(name for name, _ in columns))]
    if points.dtype.kind == "U":
        points = np.array([_as_text(name) for name in points])
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        # Quotes keep a name whole also where a spreadsheet splits at semicolons.
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(names)
        for start in range(0, len(points), 4096):
            block = (array[start : start + 4096] for array in (points, *(c for _, c in columns)))
            writer.writerows(zip(*(array.tolist() for array in block), strict=True))
