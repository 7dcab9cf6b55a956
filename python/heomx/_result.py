"""What a run gives back."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.origin import origin
from heomx._hierarchy.state import State
from heomx._physics.model import Model
from heomx._support.checks import ComplexArray, RealArray


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The reduced dynamics of a model.

    times: (time,), in the model's time unit.
    states: ρ at each time, (time, d, d).
    expect: Tr(O ρ) at each time, by the observable's name; real if O and ρ are Hermitian.
    final: the whole hierarchy at the last time, to go on from. None if the run diverged.
    stats: what ran, the work it did, and the propagator's estimate of its own error.
    settings: decomposition, truncation and closure, so that `HEOM(model, **settings)` repeats it.
    error_estimate, converged: the error of the settings, where `converge` has measured it.
    history: the table of the settings that `converge` tried, ready to print.
    """

    times: RealArray
    states: ComplexArray
    expect: dict[str, NDArray[Any]]
    final: State | None
    stats: dict[str, str | int | float]
    model: Model
    settings: dict[str, Any]
    error_estimate: float | None = None
    converged: bool | None = None
    history: str | None = None

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        if self.final is not None and self.final._layout.origin is None:  # as in old pickles
            self.final._layout.origin = origin(self.model, self.settings)

    @property
    def populations(self) -> NDArray[Any]:
        """The diagonal of ρ, (time, d). Complex only if the initial operator made it so."""
        diagonal = np.diagonal(self.states, axis1=1, axis2=2)
        is_real = np.abs(diagonal.imag).max(initial=0) <= 1e-14 * np.abs(diagonal).max(initial=0)
        return np.array(diagonal.real if is_real else diagonal)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write an HDF5 file that `heomx.load` reads."""
        from heomx._storage.results import save

        save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        span = f" to {self.model._format_time(self.times[-1])}" if len(self.times) else ""
        settings = ", ".join(map(str, self.settings.values()))
        return f"<Result: d = {self.model.dimension}, {len(self.times)} times{span}; {settings}>"


def load(path: str | os.PathLike[str], final: bool = True) -> Result:
    """The Result in an HDF5 file from `Result.save`, `heomx run` or a checkpoint.

    final: whether to read the last hierarchy too, which may be most of the file.

    Raises ValueError if the file is damaged or of a newer format.
    """
    from heomx._storage import results

    return results.load(path, final)
