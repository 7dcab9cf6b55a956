"""What a search computes at each of its settings: dynamics, or any function of a solver."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._expansion.decompositions import Fit
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.truncations import Depth
from heomx._hierarchy.validity import find_unphysical
from heomx._physics.couplings import levels_of
from heomx._physics.model import Model, bandwidth_of
from heomx._solver import HEOM
from heomx._studies.aggregates import scouting_times
from heomx._studies.levels import Plan
from heomx._support.errors import InstabilityError, SolveError, UnphysicalWarning, describe
from heomx._support.types import ComplexArray, MatrixLike, RealArray


class Failed(Exception):
    """These settings gave no answer, but others may. The message is a note for the table."""


@dataclass(frozen=True)
class Outcome:
    """Errors are relative to `scale`. `noise` is the one that no setting of the search changes.

    `extra` is what a checkpoint does not keep, and `bytes` its size.
    """

    values: NDArray[Any]
    scale: float
    noise: float
    unphysical: bool
    extra: Any = None
    bytes: int = 0


class Task(Protocol):
    model: Model

    def plan(self) -> Plan:
        """What the settings are to be chosen for."""

    def solve(self, solver: HEOM, is_late: Callable[[], bool]) -> Outcome | None:
        """None if it was cut short. Raises Failed, from the error that was the cause."""

    def scout(self, solver: HEOM) -> ComplexArray | None:
        """ρ of unit trace norm at times throughout a plan's dynamics, or None if it diverged."""


@dataclass
class Dynamics:
    """The arguments of `HEOM.evolve`. The outcome's `extra` is the Run."""

    model: Model
    rho0: ComplexArray
    times: RealArray
    observables: Mapping[str, MatrixLike] | None
    tol: float
    progress: bool | None

    def plan(self) -> Plan:
        return Plan(self.model, float(self.times[-1] - self.times[0]), start=self.rho0)

    def scout(self, solver: HEOM) -> ComplexArray | None:
        run = Run(solver.problem, self.rho0, scouting_times(self.times), None, 1e-4, progress=False)
        try:
            run.advance()
        except InstabilityError:
            return None
        return np.asarray(run.out / (run.scale or 1), complex)

    def solve(self, solver: HEOM, is_late: Callable[[], bool]) -> Outcome | None:
        arguments = self.rho0, self.times, self.observables, self.tol
        run = Run(solver.problem, *arguments, progress=self.progress)
        try:
            with closing(run.progress):
                if not run.advance(lambda: "stop" if is_late() else "proceed"):
                    return None
        except InstabilityError as error:
            raise _diverged(self.model, error) from error
        unphysical = bool(find_unphysical(run.out, run.scale, run.physical))
        size = run.packed.nbytes + run.out.nbytes + run.problem.core.bytes
        return Outcome(run.out, run.scale, run.stats["error"], unphysical, run, size)


@dataclass
class Measurement:
    """The arguments of `converge_on`. The outcome's `extra` is the warnings that `measure` gave."""

    model: Model
    measure: Callable[[HEOM], ArrayLike]
    noise: float
    horizon: float | None
    floor: float
    _shape: tuple[int, ...] | None = field(default=None, init=False)

    tabulate: Any = None  # the labels of what was measured, if it had any

    def plan(self) -> Plan:
        probe = _with_ground_state(self.model)
        return Plan(probe, self.horizon or _lifetime(probe), self.horizon is None, in_step=True)

    def scout(self, solver: HEOM) -> None:
        """What is measured may depend on any element."""

    def solve(self, solver: HEOM, is_late: Callable[[], bool]) -> Outcome:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            try:
                found = self.measure(solver)
            except InstabilityError as error:
                raise _diverged(self.model, error) from error
            except SolveError as error:
                raise Failed("no steady state found") from error
        values, self.tabulate = np.array(found), getattr(found, "tabulate", None)
        if values.dtype.kind not in "iufc" or values.size == 0:
            raise TypeError(f"measure must return an array of numbers, got {describe(found)}")
        if self._shape not in (None, values.shape):
            raise ValueError(
                f"measure must return one shape at all settings, got {self._shape} and then "
                f"{values.shape}; the ADOs cannot be compared"
            )
        self._shape = values.shape
        if not np.isfinite(values).all():
            raise ValueError("measure must return finite numbers, but gave NaN or inf")
        unphysical = any(issubclass(doubt.category, UnphysicalWarning) for doubt in doubts)
        scale = max(float(np.abs(values).max()), self.floor)
        return Outcome(values, scale, self.noise, unphysical, doubts)


def _diverged(model: Model, error: InstabilityError) -> Failed:
    return Failed(f"diverged by t = {model.format_time(float(f'{error.time:.3g}'))}")


def _with_ground_state(model: Model) -> Model:
    """The model, and a state that no bath touches if it has none.

    A bath that shifts all states alike does nothing to their dynamics, but broadens a spectrum.
    """
    levels = (levels_of(bath.compact_coupling) for bath in model.baths)
    if model.has_paired_baths or all(max(x[0], -x[-1]) <= 1e-9 * np.abs(x).max() for x in levels):
        return model
    hamiltonian = np.pad(model.hamiltonian, (0, 1))
    hamiltonian[-1, -1] = model.hamiltonian.trace().real / model.dimension
    baths = [replace(x, coupling=np.pad(x.compact_coupling, (0, 1))) for x in model.baths]
    return Model(hamiltonian, baths, model.units)


def _lifetime(model: Model) -> float:
    """A fit's default horizon, or up to 16 times that if coherence is still alive by then."""
    model = Model(model.hamiltonian, [x for x in model.baths if x.kind == "hermitian"], model.units)
    expansions = Problem(model, Fit(terms=0), Depth(0), None).expansions
    if not (first := max((x.horizon or 0 for x in expansions), default=0)):
        return model.hbar / (bandwidth_of(model) / 40 or 1)
    times = first * 2.0 ** np.arange(5)
    lost = {x: x.dephasing(times / model.hbar)[1] for x in set(expansions)}
    spreads = (np.ptp(levels_of(bath.compact_coupling)) for bath in model.baths)
    decay = np.max([v**2 * lost[x] for v, x in zip(spreads, expansions, strict=True)], axis=0)
    return float(times[min((decay < 3).sum(), len(times) - 1)])
