"""The output of a run as plain data, which is what the layers below `Result` pass around."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.origin import origin
from heomx._hierarchy.state import State
from heomx._physics.model import Model
from heomx._support.types import ComplexArray, RealArray


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """`Result` describes the fields."""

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
    analyses: dict[str, Any] = field(default_factory=dict)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({"analyses": {}} | fields)
        if self.final is not None and self.final.layout.origin is None:  # as in old pickles
            self.final.layout.origin = origin(self.model, self.settings)

    @property
    def populations(self) -> NDArray[Any]:
        """The diagonal of ρ, (time, d). Complex only if the initial operator made it so."""
        diagonal = np.diagonal(self.states, axis1=1, axis2=2)
        is_real = np.abs(diagonal.imag).max(initial=0) <= 1e-14 * np.abs(diagonal).max(initial=0)
        return np.array(diagonal.real if is_real else diagonal)
