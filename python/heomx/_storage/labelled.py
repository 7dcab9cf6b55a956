"""What users get back as an array or as text, with the labels that let it plot itself."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._hierarchy.trajectory import Trajectory
from heomx._physics.model import Model
from heomx._storage.tables import Table
from heomx._support.checks import as_points
from heomx._support.drawing import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Labelled(np.ndarray[Any, np.dtype[Any]]):
    """An array with `plot`. Whatever is computed or cut from it is a plain array, as is its pickle.

    `tabulate` makes a Table of numbers that are laid out like its own.
    """

    tabulate: Callable[[NDArray[Any]], Table] | None = None

    @classmethod
    def of(cls, values: ArrayLike, tabulate: Callable[[NDArray[Any]], Table] | None) -> "Labelled":
        array = np.asarray(values).view(cls)
        array.tabulate = tabulate
        return array

    def plot(self) -> "Figure":
        """Draw it in a new pyplot figure."""
        if self.tabulate is None:
            raise ValueError("only the array that the solver gave knows its axes, not its copies")
        return self.tabulate(np.asarray(self)).plot()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:  # as in spectrum /= 2
            return self
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        numbers = np.asarray(self)
        if self.tabulate is None:
            return repr(numbers)
        table = self.tabulate(numbers)
        with np.printoptions(threshold=64):
            return f"{table.quantity}, at {len(table.points)} of {table.axis}:\n{numbers!r}"


def lineshape(values: ArrayLike, name: str, model: Model, frequencies: ArrayLike) -> Labelled:
    energy, points = model.unit_names[0], as_points(frequencies, "frequencies").ravel()
    labels = f"{name} (per {energy})", f"frequency ({energy})"
    return Labelled.of(values, lambda y: Table(*labels, points, {name: y.ravel()}))


def correlation_function(values: ArrayLike, model: Model, times: ArrayLike) -> Labelled:
    labels = "correlation function", f"time ({model.unit_names[1]})"
    points = as_points(times, "times").ravel()
    return Labelled.of(values, lambda y: Table(*labels, points, {"⟨A(t) B⟩": y}))


def rates_as_table(matrix: NDArray[Any], model: Model, names: Sequence[str]) -> Table:
    columns = {f"from {name}": column for name, column in zip(names, matrix.T, strict=True)}
    quantity = f"rate (per {model.unit_names[1]})"
    return Table(quantity, "to", np.array(names), columns, {"matrix": matrix})


def rate_matrix(values: ArrayLike, model: Model, names: Sequence[str]) -> Labelled:
    return Labelled.of(values, lambda matrix: rates_as_table(matrix, model, names))


def dynamics_tables(result: Trajectory) -> list[Table]:
    axis = f"time ({result.model.unit_names[1]})"
    populations = dict(zip(result.model.labels, result.populations.T, strict=True))
    tables = [Table("population", axis, result.times, populations)]
    if result.expect:
        tables.append(Table("expectation value", axis, result.times, result.expect))
    return tables


_NUMBER = r"\d\.\de[+-]\d+"
_TRIAL = re.compile(
    rf"^ *(\d+)  .* ([\d,]+) +(?:stored|\d+\.\d\d)(?!\S)"
    rf"(?: +({_NUMBER}) from \d+)?(?: +({_NUMBER}))?",
    re.MULTILINE,
)


class History(str):
    """The table of a search's trials. It is plotted from its text, which is what files keep."""

    def __repr__(self) -> str:
        return str(self)

    def plot(self) -> "Figure":
        """The change and the estimated error of each trial, in a new pyplot figure."""
        trials = _TRIAL.findall(self)
        axes = (figure := new_figure((7.0, 3.8))).subplots()
        for column, label, style in (
            (2, "change from an earlier trial", "o"),
            (3, "estimated error", "s"),
        ):
            found = [(i, float(x[column])) for i, x in enumerate(trials) if float(x[column] or 0)]
            axes.plot(*np.reshape(found, (-1, 2)).T, style, label=label, fillstyle="none")
        if tol := re.search(r"to tol = (\S+):", self):
            axes.axhline(float(tol[1]), color="0.4", linestyle=":", label="tolerance")
        names = [f"{number} ({ados})" for number, ados, *_ in trials]
        axes.set_xticks(range(len(trials)), names, rotation=90 * (len(trials) > 7))
        axes.set(
            xlabel="trial (ADOs)", ylabel="error", yscale="log", xlim=(-0.5, len(trials) - 0.5)
        )
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return figure
