"""Results as named columns, for the screen, CSV, plots and HDF5."""

import csv
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._storage.atomic import replacing
from heomx._storage.object_trees import Tree
from heomx._support.types import PathLike


@dataclass(frozen=True, repr=False)
class Table:
    """`columns` against `points`. The `axis` and the `quantity` are named with their units."""

    quantity: str
    axis: str
    points: NDArray[Any]  # numbers, or names
    columns: dict[str, NDArray[Any]]
    details: dict[str, Tree] = field(default_factory=dict)  # for the HDF5 file alone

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

    def tree(self) -> dict[str, Tree]:
        header = {"quantity": self.quantity, "axis": self.axis}
        return header | {"points": self.points, "columns": self.columns} | self.details


def _as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@＝＋－＠")) else name


def write_csv(path: PathLike, tables: list[Table]) -> None:
    """Write tables with the same points side by side, with every digit of their numbers."""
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
