"""Third-order signals against the waiting time: tables whose columns have further axes."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._physics.model import Model
from heomx._storage import contours
from heomx._storage.atomic import check_writable, new_hdf5, replacing
from heomx._storage.object_trees import Tree, from_tree, read_tree, write_tree
from heomx._storage.results import FORMAT_VERSION, reading
from heomx._storage.tables import Table
from heomx._support.checks import as_choice, as_real_vector
from heomx._support.drawing import new_figure
from heomx._support.installation import version
from heomx._support.types import ComplexArray, PathLike, RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

FORMAT = "heomx spectra"


class Map(Table, ABC):
    """`points` are the waiting times, `columns` the pathways, and `details` has the other axes."""

    QUANTITY: ClassVar[str]
    AXES: ClassVar[tuple[str, ...]]
    UNIT: ClassVar[str] = "energy_unit"

    @classmethod
    def of(
        cls, model: Model, times: ArrayLike, pathways: dict[tuple[str, str], Any], *axes: ArrayLike
    ) -> Self:
        energy, time = model.unit_names
        details: dict[str, Tree] = {"energy_unit": energy, "time_unit": time}
        details |= {name: as_real_vector(x, name) for name, x in zip(cls.AXES, axes, strict=True)}
        columns = {" ".join(key): values for key, values in pathways.items()}
        points = as_real_vector(times, "waiting_times")
        return cls(cls.QUANTITY.format(energy), f"waiting time ({time})", points, columns, details)

    @property
    def waiting_times(self) -> RealArray:
        return self.points

    @property
    def pathways(self) -> dict[tuple[str, ...], NDArray[Any]]:
        return {tuple(name.split()): values for name, values in self.columns.items()}

    def _total(self, *words: str) -> NDArray[Any]:
        return np.asarray(sum(x for key, x in self.pathways.items() if {*words} <= {*key}))

    def _labels(self) -> list[str]:
        return [f"{name} ({self.details[self.UNIT]})" for name in self.AXES]

    def _titles(self, chosen: Any = slice(None)) -> list[str]:
        return [f"t₂ = {t2:.5g} {self.details['time_unit']}" for t2 in self.points[chosen]]

    @abstractmethod
    def shown(self) -> dict[str, NDArray[Any]]:
        """The sums of pathways that users look at. The first is the main one."""

    @abstractmethod
    def draw(self, figure: "Figure | SubFigure") -> None: ...

    def size(self) -> tuple[float, float]:
        """Of its picture, in inches."""
        return contours.size_of_panels(len(self.points))

    def summary(self) -> Table:
        name, values = next(iter(self.shown().items()))
        flat = values.real.reshape(len(values), -1)
        extremes = {f"least {name}": flat.min(axis=1), f"greatest {name}": flat.max(axis=1)}
        return Table(self.quantity, self.axis, self.points, extremes)

    def flat(self) -> Table:
        grids = np.meshgrid(self.points, *(self.details[x] for x in self.AXES), indexing="ij")
        columns = dict(zip(self._labels(), grids[1:], strict=True)) | self.shown()
        flat = {name: values.ravel() for name, values in columns.items()}
        return Table(self.quantity, self.axis, grids[0].ravel(), flat)

    def tree(self) -> dict[str, Tree]:
        return super().tree() | {"kind": type(self).__name__, "derived": self.shown()}

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file that `heomx.load` reads. Under MPI, call it on one rank."""
        check_writable(path, overwrite)
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "heomx_version": version()}
        with replacing(path) as scratch, new_hdf5(scratch) as file:
            write_tree(file, header | {"spectra": self.tree()})


class Response(Map):
    """The third-order response, as arrays (t2, t1, t3). It is drawn as the echo's magnitude."""

    QUANTITY, AXES, UNIT = "third-order response", ("t1", "t3"), "time_unit"

    def shown(self) -> dict[str, NDArray[Any]]:
        return {name: self._total(name) for name in ("rephasing", "nonrephasing")}

    def draw(self, figure: "Figure | SubFigure") -> None:
        echo, labels = np.abs(self._total("rephasing")), [*self._labels(), "|rephasing|"]
        contours.draw_panels(figure, self["t1"], self["t3"], echo, self._titles(), labels)


class Spectra2D(Map):
    """Two-dimensional spectra, as arrays (waiting time, excitation, detection).

    rephasing, nonrephasing: complex. `absorptive` is the real part of their sum.
    pathways: their parts, by ("rephasing" or "nonrephasing", "gsb" or "se" or "esa").
    """

    QUANTITY, AXES = "2D spectrum (per ({})²)", ("excitation", "detection")

    @property
    def excitation(self) -> RealArray:
        return np.asarray(self["excitation"])

    @property
    def detection(self) -> RealArray:
        return np.asarray(self["detection"])

    @property
    def rephasing(self) -> ComplexArray:
        return self._total("rephasing")

    @property
    def nonrephasing(self) -> ComplexArray:
        return self._total("nonrephasing")

    @property
    def absorptive(self) -> RealArray:
        return self._total().real.copy()

    def compared(self) -> NDArray[Any]:
        return self.absorptive

    def shown(self) -> dict[str, NDArray[Any]]:
        return {"absorptive": self.absorptive}

    def plot(
        self,
        signal: str = "absorptive",
        waiting_times: ArrayLike | None = None,
        common_scale: bool = True,
    ) -> "Figure":
        """Contour maps in a new pyplot figure, with one panel for each waiting time.

        signal: "absorptive" or its "gsb", "se" or "esa"; or the real part of "rephasing" or
            "nonrephasing".
        waiting_times: which to show; the nearest are taken.
        common_scale: if False, each panel is divided by its own largest magnitude.
        """
        as_choice(signal, "signal", ["absorptive", "rephasing", "nonrephasing", "gsb", "se", "esa"])
        chosen = np.arange(len(self.points))
        if waiting_times is not None:
            wanted = as_real_vector(waiting_times, "waiting_times")
            chosen = np.abs(wanted[:, None] - self.points).argmin(axis=1)
        figure = new_figure(contours.size_of_panels(len(chosen)))
        self.draw(figure, signal, chosen, common_scale)
        return figure

    def draw(
        self,
        figure: "Figure | SubFigure",
        signal: str = "absorptive",
        chosen: Any = slice(None),
        common_scale: bool = True,
    ) -> None:
        maps = self._total(*{signal} - {"absorptive"}).real[chosen]
        label = f"{signal} (per ({self['energy_unit']})²)"
        if not common_scale:
            largest = np.abs(maps).max(axis=(1, 2), keepdims=True)
            maps, label = maps / np.where(largest, largest, 1), f"{signal}, over each panel's peak"
        names = self._titles(chosen), [*self._labels(), label]
        contours.draw_panels(figure, self.excitation, self.detection, maps, *names)


class PumpProbe(Map):
    """Spectra after a short pump, as arrays (waiting time, detection). Bleach is positive.

    parallel, perpendicular: by the probe's polarization, against the pump's.
    isotropic: at the magic angle, (parallel + 2 perpendicular) / 3.
    anisotropy: (parallel - perpendicular) / (3 isotropic). It has poles where that is zero.
    pathways: by ("parallel" or "perpendicular", "gsb" or "se" or "esa").
    """

    QUANTITY, AXES = "pump-probe signal (per {})", ("detection",)

    @property
    def detection(self) -> RealArray:
        return np.asarray(self["detection"])

    @property
    def parallel(self) -> RealArray:
        return self._total("parallel")

    @property
    def perpendicular(self) -> RealArray:
        return self._total("perpendicular")

    @property
    def isotropic(self) -> RealArray:
        return (self.parallel + 2 * self.perpendicular) / 3

    @property
    def anisotropy(self) -> RealArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.parallel - self.perpendicular) / (3 * self.isotropic)

    def compared(self) -> NDArray[Any]:
        return np.array([self.parallel, self.perpendicular])

    def shown(self) -> dict[str, NDArray[Any]]:
        names = "isotropic", "parallel", "perpendicular", "anisotropy"
        return {name: getattr(self, name) for name in names}

    def size(self) -> tuple[float, float]:
        return 9.0, 3.4

    def draw(self, figure: "Figure | SubFigure") -> None:
        """The isotropic signal, and the anisotropy where that stays strongest."""
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        energy, signal, order = self["energy_unit"], self.isotropic, self.points.argsort()
        label = f"isotropic (per {energy})"
        if len(self.points) > 8:
            limit = float(np.abs(signal).max())
            filled = contours.draw_map(left, self.detection, self.points, signal.T, limit)
            contours.add_scale(figure, filled, left, label)
            left.set(ylabel=self.axis)
        else:
            across = self.detection.argsort()
            for title, values in zip(self._titles(), signal, strict=True):
                left.plot(self.detection[across], values[across], label=title)
            left.set(ylabel=label, xmargin=0)
            left.legend(frameon=False)
        left.set(xlabel=self._labels()[0])
        peak = np.abs(signal).min(axis=0).argmax()
        right.plot(self.points[order], self.anisotropy[order, peak], ".-")
        right.set(xlabel=self.axis, ylabel=f"anisotropy at {self.detection[peak]:.6g} {energy}")


def load(path: PathLike) -> Table:
    with reading(path, FORMAT) as file:
        return _table_from(read_tree(file["spectra"]))


def analyses(path: PathLike) -> dict[str, Table]:
    """The tables that `heomx run` has put beside a result."""
    with reading(path) as file:
        return {x: _table_from(read_tree(file[x])) for x in file if "quantity" in file[x].attrs}


def _table_from(tree: dict[str, Tree]) -> Table:
    details = {name: item for name, item in tree.items() if name not in ("kind", "derived")}
    fields = [details.pop(name) for name in ("quantity", "axis", "points", "columns")]
    if "settings" in details:
        details["settings"] = from_tree(details["settings"])
    kinds: dict[Any, Any] = {kind.__name__: kind for kind in Map.__subclasses__()} | {None: Table}
    table: Table = kinds[tree.get("kind")](*fields, details)
    return table
