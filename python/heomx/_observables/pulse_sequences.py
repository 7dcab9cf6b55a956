"""The arguments of the third-order measurements, checked, and what each makes of the response."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from heomx._hierarchy.blocks import mean_energy, require_optical
from heomx._hierarchy.problem import Problem
from heomx._observables.coherence_time import Frequencies, Times
from heomx._observables.orientations import PARALLEL, PERPENDICULAR, as_polarizations
from heomx._observables.spectra import as_dipoles, time_limit
from heomx._observables.third_order import PATHWAYS, SIGNALS, ThirdOrder
from heomx._physics.couplings import diagonal_of
from heomx._physics.two_excitons import TwoExcitons
from heomx._support.checks import (
    as_non_negative,
    as_positive,
    as_real,
    as_real_vector,
    as_tolerance,
)
from heomx._support.errors import NeedsWholeAdos, describe, warn
from heomx._support.types import ComplexArray, RealArray

Laser: TypeAlias = Callable[[RealArray], ArrayLike] | tuple[ArrayLike, ArrayLike]
Pathways: TypeAlias = dict[tuple[str, str], ComplexArray]


@dataclass
class GaussianLaser:
    """A spectral intensity that peaks at one."""

    center: float
    fwhm: float

    def __post_init__(self) -> None:
        self.center, self.fwhm = as_real(self.center, "center"), as_positive(self.fwhm, "fwhm")

    def __call__(self, frequencies: RealArray) -> RealArray:
        return np.asarray(0.5 ** ((2 * (frequencies - self.center) / self.fwhm) ** 2))


def _as_points(value: ArrayLike, name: str) -> RealArray:
    if (points := as_real_vector(value, name)).size == 0:
        raise ValueError(f"{name} must hold at least one value, got none")
    return points


def _as_delays(value: ArrayLike, name: str) -> RealArray:
    if (times := _as_points(value, name)).min() < 0:
        raise ValueError(f"{name} must not be negative, got {times.min():g}")
    return times


def _intensities(laser: Any, frequencies: RealArray, axis: str) -> RealArray:
    if laser is None:
        return np.ones(len(frequencies))
    if callable(laser):
        found = as_real_vector(laser(frequencies), "the values of laser")
    elif isinstance(laser, Sequence | np.ndarray) and len(laser) == 2:
        points, values = (as_real_vector(x, "laser") for x in laser)
        if len(points) != len(values) or len(points) < 2:
            raise ValueError("laser must have as many intensities as frequencies, and at least two")
        order = np.argsort(points)
        found = np.interp(frequencies, points[order], values[order], 0, 0)
    else:
        raise TypeError(
            f"laser must be a function or (frequencies, intensities), got {describe(laser)}"
        )
    if found.shape != frequencies.shape or found.min() < 0:
        raise ValueError("laser must give one intensity for each frequency, and none below zero")
    if not found.any():
        raise ValueError(f"laser is zero at all of {axis}; is it in the model's energy unit?")
    return found


class Sample:
    """What all three measurements take: a model with dipoles and two-exciton states, and `tol`."""

    def __init__(
        self,
        problem: Problem,
        dipoles: ArrayLike,
        pair_shifts: ArrayLike | None,
        anharmonicity: ArrayLike | None,
        esa: bool,
        tol: float,
        lorentzian: float = 0.0,
        max_time: float | None = None,
    ) -> None:
        model = problem.model
        if model.drives:
            raise ValueError("a model with drives has no third-order response: leave them out")
        require_optical(problem.model)
        if problem.layout.has_supports:
            raise NeedsWholeAdos(
                "the third-order response needs whole ADOs, which Local does not keep; "
                "truncate by Depth, FrequencyCutoff or Importance"
            )
        self.problem, self.dipoles = problem, as_dipoles(dipoles, model.dimension)
        self.tol, self.max_time = as_tolerance(tol), max_time
        self.damping = as_non_negative(lorentzian, "lorentzian") / 2
        self.pairs = TwoExcitons(model.dimension, pair_shifts, anharmonicity) if esa else None
        off_diagonal = [diagonal_of(x.compact_coupling) is None for x in model.baths]
        if self.pairs and off_diagonal and all(off_diagonal):
            warn(
                "no bath's coupling is diagonal, so the basis states may not be sites. The "
                "two-exciton states are pairs of basis states: write the model in the site basis."
            )

    def times(self, value: ArrayLike, name: str) -> Times:
        return Times(_as_delays(value, name) / self.problem.model.hbar)

    def frequencies(self, value: ArrayLike, name: str, laser: Laser | None) -> Frequencies:
        points = _as_points(value, name)
        detunings = points - mean_energy(self.problem.model)
        limit = time_limit(self.problem, self.max_time, detunings, self.damping)
        damping = max(self.damping, 1e-3 * self.tol / limit)  # keeps a sharp line off the real axis
        return Frequencies(detunings, _intensities(laser, points, name), damping, limit)


class Experiment:
    """A response on two axes, for waiting times in any order. `job` must be run before the rest."""

    def __init__(
        self,
        sample: Sample,
        polarizations: Sequence[ArrayLike | None],
        first: Times | Frequencies,
        waiting_times: ArrayLike,
        last: Times | Frequencies,
    ) -> None:
        model = sample.problem.model
        delays = _as_delays(waiting_times, "the waiting times")
        times, self._order = np.unique(delays / model.hbar, return_inverse=True)
        settings = [as_polarizations(x) for x in polarizations]
        arguments = sample.problem, sample.dipoles, sample.pairs, settings, (first, last), times
        self.job = ThirdOrder(*arguments, sample.tol)

    def _pathways(self, factor: Callable[[int], Any]) -> Pathways:
        """Each times `factor` of the sign with which ω₁ turns in it."""
        return {
            (signal, pathway): self.job.out[self._order, 0, i, k] * factor(2 * i - 1)
            for i, signal in enumerate(SIGNALS)
            for k, pathway in enumerate(PATHWAYS)
        }

    def response(self) -> Pathways:
        center, (t1, t3) = mean_energy(self.job.problem.model), (x.values for x in self.job.axes)
        return self._pathways(lambda sign: np.exp(-1j * center * (sign * t1[:, None] + t3)))

    def spectra(self) -> Pathways:
        return self._pathways(lambda _: 1 / (2 * math.pi**2))

    def pump_probe(self) -> dict[tuple[str, str], RealArray]:
        """The absorptive spectrum, integrated over ω₁, which leaves π R(t₁ = 0)."""
        both = self.job.out[self._order, ..., 0, :].sum(axis=2).real / (2 * math.pi)
        return {
            (setting, pathway): both[:, i, k]
            for i, setting in enumerate(("parallel", "perpendicular"))
            for k, pathway in enumerate(PATHWAYS)
        }


def response(
    problem: Problem,
    t1: ArrayLike,
    t2: ArrayLike,
    t3: ArrayLike,
    polarizations: ArrayLike | None,
    **arguments: Any,
) -> Experiment:
    sample = Sample(problem, **arguments)
    return Experiment(sample, [polarizations], sample.times(t1, "t1"), t2, sample.times(t3, "t3"))


def spectra_2d(
    problem: Problem,
    excitation: ArrayLike,
    detection: ArrayLike,
    waiting_times: ArrayLike,
    polarizations: ArrayLike | None,
    laser: Laser | None,
    **arguments: Any,
) -> Experiment:
    sample = Sample(problem, **arguments)
    first = sample.frequencies(excitation, "excitation", laser)
    last = sample.frequencies(detection, "detection", laser)
    return Experiment(sample, [polarizations], first, waiting_times, last)


def pump_probe(
    problem: Problem, detection: ArrayLike, waiting_times: ArrayLike, **arguments: Any
) -> Experiment:
    sample, settings = Sample(problem, **arguments), (PARALLEL, PERPENDICULAR)
    last = sample.frequencies(detection, "detection", None)
    return Experiment(sample, settings, Times(np.zeros(1)), waiting_times, last)
