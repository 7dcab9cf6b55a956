"""What a run gives back."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from heomx._hierarchy.trajectory import Trajectory
from heomx._storage.labelled import History, dynamics_tables
from heomx._storage.tables import picture
from heomx._support.errors import InstabilityError
from heomx._support.types import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Trajectory):
    """The reduced dynamics of a model.

    times: (time,), in the model's time unit.
    states: ρ at each time, (time, d, d).
    expect: Tr(O ρ) at each time, by the observable's name; real if O and ρ are Hermitian.
    final: the whole hierarchy at the last time, to go on from. None if the run diverged.
    stats: what ran, the work it did, and the propagator's estimate of its own error.
    settings: decomposition, truncation and closure, so that `HEOM(model, **settings)` repeats it.
    error_estimate, converged: the error of the settings, where `converge` has measured it.
    history: the table of the settings that `converge` tried, ready to print or `plot`.
    analyses: in a file from `heomx run`, its further outputs by name, such as "spectra".
    """

    def __post_init__(self) -> None:
        if self.history is not None:
            vars(self)["history"] = History(self.history)

    def plot(self) -> "Figure":
        """The populations, the observables and any `analyses`, in a new pyplot figure."""
        is_timed = len(self.times) and self.times[0] < math.inf
        if not (tables := [*(dynamics_tables(self) if is_timed else ()), *self.analyses.values()]):
            raise ValueError("this result has no output to plot")
        return picture(tables)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file that `heomx.load` reads."""
        from heomx._storage.results import save

        save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        span = f" to {self.model.format_time(self.times[-1])}" if len(self.times) else ""
        settings = ", ".join(map(str, self.settings.values()))
        if self.error_estimate is not None:
            settings += (
                f"; {'' if self.converged else 'not converged, '}error {self.error_estimate:.1e}"
            )
        return f"<Result: d = {self.model.dimension}, {len(self.times)} times{span}; {settings}>"


def load(path: PathLike, final: bool = True) -> Any:
    """The Result in an HDF5 file from `Result.save`, `heomx run` or a checkpoint of `evolve`.

    A file from the `save` of 2D or pump-probe spectra gives those.

    final: whether to read the last hierarchy too, which may be most of the file.

    Raises ValueError if the file is damaged or of a newer format.
    """
    from heomx._storage import maps, results

    if results.format_of(path) == maps.FORMAT:
        return maps.load(path)
    return replace(as_result(results.load(path, final)), analyses=maps.analyses(path))


def as_result(trajectory: Trajectory) -> Result:
    return Result(**vars(trajectory))


@contextlib.contextmanager
def result_on_divergence() -> Iterator[None]:
    """Around a propagation: an InstabilityError leaves it with a Result, which can be saved."""
    try:
        yield
    except InstabilityError as error:
        error.result = as_result(error.result)
        raise
