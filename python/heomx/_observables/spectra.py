"""Linear spectra of an exciton model, from the coherences between it and its ground state.

Each ADO is a d×1 block |e⟩⟨g| for each component of the dipoles. It starts as μ, or for emission
as ρ_n μ, and the response is μ† ρ_eg(t).
"""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from heomx._hierarchy import blocks
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action
from heomx._hierarchy.state import State, require_hierarchy
from heomx._hierarchy.validity import NEGATIVE
from heomx._observables import fourier
from heomx._observables.steady_state import steady_state
from heomx._physics import quadrature
from heomx._physics.model import bandwidth_of
from heomx._support.blas import serial_blas
from heomx._support.checks import (
    as_complex,
    as_non_negative,
    as_points,
    as_positive,
    as_real_vector,
    as_tolerance,
)
from heomx._support.errors import UnphysicalWarning, describe, warn
from heomx._support.progress import Progress
from heomx._support.types import ComplexArray, RealArray

_FWHM = math.sqrt(8 * math.log(2))  # of a Gaussian, in standard deviations
_MOST_PANELS = 256  # in one stretch


def as_dipoles(value: object, dimension: int) -> ComplexArray:
    """One row for each state."""
    given = as_complex(value, "dipoles")
    dipoles = given.reshape(-1, 1) if given.ndim < 2 else given
    if dipoles.ndim != 2 or len(dipoles) != dimension or not 1 <= dipoles.shape[1] <= 3:
        raise ValueError(
            f"dipoles must hold a number or a vector for each of the {dimension} excited states, "
            f"with shape ({dimension},) or ({dimension}, 3), got shape {given.shape}; "
            "the ground state is not part of the model"
        )
    return dipoles


def _bath_widths(problem: Problem) -> list[float]:
    """The rough widths that the jumps and each bath give a line."""
    model = problem.model
    widths = [jump.rate * model.hbar * np.abs(jump.operator).max() ** 2 for jump in model.jumps]
    for bath in problem.layout.baths:
        strength = np.abs(bath.coupling).max()
        widths.append(strength * math.sqrt(np.abs(bath.amplitudes).sum()))
        widths.append(strength**2 * np.abs(bath.residual_amplitudes / bath.residual_rates).sum())
    return widths


def rough_width(problem: Problem) -> float:
    """Of the whole spectrum."""
    return float(max([bandwidth_of(problem.model), *_bath_widths(problem)]))


def time_limit(
    problem: Problem, max_time: float | None, detunings: RealArray, broadening: float
) -> float:
    """Where to give up on a coherence that has not decayed, with ħ = 1."""
    if max_time is not None:
        return as_positive(max_time, "max_time") / problem.model.hbar
    width = max(rough_width(problem), broadening) or np.abs(detunings).max(initial=0) or 1
    steps = np.diff(np.unique(detunings))
    return float(max(2000 / width, 30 / np.median(steps) if steps.size else 0))


def _with_moments(dipoles: ComplexArray, positions: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
    """The starts and probes of (r_a - r_b) · (μ_a × μ_b) = m_a · μ_b + μ_a · m_b, for m = r × μ."""
    places = as_points(positions, "positions")
    if not places.shape == dipoles.shape == (len(dipoles), 3):
        raise ValueError(
            f"circular dichroism needs dipoles and positions of shape ({len(dipoles)}, 3), "
            f"got {dipoles.shape} and {places.shape}"
        )
    moments = np.cross(places - places.mean(axis=0), dipoles)
    strengths, size = moments @ dipoles.conj().T, float(np.linalg.norm(moments))
    if np.linalg.norm(strengths + strengths.conj().T) <= 1e-14 * size * np.linalg.norm(dipoles):
        return dipoles, 0 * dipoles
    length = size / np.linalg.norm(dipoles)
    return np.hstack([dipoles, moments / length]), np.hstack([moments, dipoles * length])


class Spectrum:
    """The arguments of `HEOM.absorption` and its like, checked. Inside, ħ = 1.

    The response is Σ_s probes_s† exp(Lt) dipoles_s.
    """

    def __init__(
        self,
        problem: Problem,
        dipoles: ArrayLike,
        frequencies: ArrayLike,
        lorentzian: float,
        gaussian: float,
        tol: float,
        max_time: float | None,
        positions: ArrayLike | None = None,
    ) -> None:
        model = problem.model
        if model.drives:
            raise ValueError("a model with drives has no linear spectrum: leave the drives out")
        starts = probes = as_dipoles(dipoles, model.dimension)
        if positions is not None:
            starts, probes = _with_moments(starts, positions)
        # Only starts · probes† matters, so there need be no more columns than states.
        mixes = np.linalg.qr(starts.conj().T).Q
        self.dipoles, self.probes = starts @ mixes, probes @ mixes
        self.detunings = as_real_vector(frequencies, "frequencies") - blocks.mean_energy(model)
        self.damping = as_non_negative(lorentzian, "lorentzian") / 2
        self.deviation = as_non_negative(gaussian, "gaussian") / _FWHM
        self.tol = as_tolerance(tol)
        broadening = max(self.damping, self.deviation)
        self.limit = time_limit(problem, max_time, self.detunings, broadening)
        self.width = max(rough_width(problem), broadening) or 2000 / self.limit
        self.linewidth = max([broadening, *_bath_widths(problem)])

        self.excited = problem
        self.problem = blocks.optical_coherences(problem, self.dipoles.shape[1])

    def absorption(self) -> RealArray:
        return self._checked(self._from_the_ground_state(np.vdot(self.dipoles, self.dipoles).real))

    def dichroism(self) -> RealArray:
        """It starts from zero, and is taken to reach a hundredth of what the dipoles allow."""
        return self._from_the_ground_state(1e-2 * self._bound(1.0))

    def _from_the_ground_state(self, first: float) -> RealArray:
        ados = blocks.beside_thermal_baths(self.problem.build(), self.dipoles.T[..., None])
        return self._lineshape(ados, first, 1.0)

    def emission(self, state: object) -> RealArray:
        layout, excited = self.problem.layout, self.excited
        # Importance looks at the model, and so may choose otherwise beside the ground state.
        differs = layout.rule != excited.layout.rule and not layout.has_supports
        if state is None:
            if differs:
                excited = excited.with_layout(replace(excited.layout, rule=layout.rule))
            try:
                state = steady_state(excited, tol=min(1e-10, max(self.tol / 100, 1e-12)))
            except ValueError as error:
                raise ValueError(f"{error} Pass that to emission as state=.") from None
        if not isinstance(state, State):
            raise TypeError(
                "state must be a State, from steady_state() or Result.final, as its ADOs hold "
                f"the Stokes shift; got {describe(state)}"
            )
        stored = excited.for_state(state).layout
        if differs and state.layout.rule == stored.rule != layout.rule:
            raise ValueError(
                f"{self.excited.truncation} keeps other ADOs for a spectrum than for this state; "
                "leave state out, or truncate by Depth or FrequencyCutoff"
            )
        require_hierarchy(state, stored, len(self.dipoles), "state")
        if layout.has_supports:
            self.problem, ados = blocks.local_emission(self.problem.build(), state, self.dipoles)
        else:
            self.problem = self.problem.build().with_layout(stored)
            ados = np.ascontiguousarray((state.ados @ self.dipoles).mT[..., None])
        first = abs(np.vdot(self.dipoles, state.rho @ self.dipoles))
        return self._checked(self._lineshape(ados, first, state.scale))

    def _checked(self, spectrum: RealArray) -> RealArray:
        """Of a spectrum that ought to be positive."""
        if (lowest := spectrum.min(initial=0)) < -NEGATIVE * self._peak:
            warn(
                f"the spectrum falls to {lowest / self._peak:.2g} of its peak, so it is not "
                f"converged. {self.problem.remedy()}",
                UnphysicalWarning,
            )
        return spectrum

    def _bound(self, scale: float) -> float:
        """On the response, for a ρ of norm `scale` at most."""
        return float(scale * np.linalg.norm(self.dipoles) * np.linalg.norm(self.probes))

    def _lineshape(self, ados: ComplexArray, first: float, scale: float) -> RealArray:
        """(1/π) Re ∫₀^∞ c(t) exp(iωt) dt, for a c whose size is about `first`."""
        self._peak, self._spectrum = 0.0, np.zeros(len(self.detunings))
        if first:
            progress = Progress(None if self.problem.ranks.is_root else False)
            with serial_blas(), closing(progress):
                self._follow(ados, first, scale, progress)
        return self._spectrum

    def _follow(self, ados: ComplexArray, first: float, scale: float, progress: Progress) -> None:
        """Add up the spectrum in a few long stretches, until the rest of it cannot matter."""
        model, bound, width = self.problem.model, self._bound(scale), self.width
        rates = (np.abs(bath.rates).max(initial=0) for bath in self.problem.layout.baths)
        stretches: list[fourier.Stretch] = []
        time, span, size = 0.0, 4 / max(self.linewidth, width / 20), self._size(ados, 0)
        finest, panel, rounding = 8 / max([width, *rates]), 6 / width, 1e-13 * bound

        def monitor(now: float) -> Action:
            decayed = math.log(max(size / bound, self.tol)) / math.log(self.tol)
            label = f"t = {model.format_time(now * model.hbar)}"
            progress.show(max(decayed, now / self.limit), label)
            return "proceed"

        while time < self.limit:
            end, moved = min(time + min(span, _MOST_PANELS * panel), self.limit), ados.copy()
            # An error that lasts as long as the response so far adds that times its size.
            allowed = self.tol * min(first, np.pi * self._peak / time if time else first) / 10
            edges = fourier.panels(time, end, panel if time else finest, panel)
            times = np.append(nodes := quadrature.nodes(edges), end)
            options = max(allowed / bound, 1e-13), scale * float(np.linalg.norm(self.dipoles))
            out = blocks.advance(self.problem, moved, time, times, *options, monitor)
            values = out[:-1].reshape(*nodes.shape, -1) @ self.probes.T.conj().ravel()
            stretch = fourier.Stretch(edges, values).scaled(self._envelope)
            if (roughness := stretch.error / (allowed + rounding)) > 1:
                finest, panel = finest / 3, panel / 2
                continue
            stretches.append(stretch)
            self._add(stretches, bound)
            ados[:] = moved
            before, size = size, self._size(ados, end)
            # What is left of ∫ c dt is about size / decay.
            decay = math.log(before / max(size, rounding)) / (end - time)
            if size <= (goal := max(self.tol * np.pi * self._peak * decay, rounding)):
                return
            time, span, panel = end, 4 * end, panel * (2 if roughness < 1e-5 else 1)
            if decay > 0:
                span = min(span, 1.05 * math.log(1.5 * size / goal) / decay)
        self._taper(stretches, size / max(first, size))

    def _add(self, stretches: list[fourier.Stretch], bound: float) -> None:
        """The last one. By Parseval's theorem, the peak is at least ∫ |c|² dt / (π bound)."""
        self._spectrum += fourier.transform(stretches[-1:], self.detunings).real / np.pi
        least = sum(stretch.power for stretch in stretches) / (np.pi * bound)
        self._peak = float(np.abs(self._spectrum).max(initial=least))

    def _envelope(self, times: RealArray) -> RealArray:
        """What broadens the lines."""
        return np.exp(-self.damping * times - (self.deviation * times) ** 2 / 2)

    def _size(self, ados: ComplexArray, time: float) -> float:
        """As the response, but from all ADOs: a wave packet that is away may come back."""
        envelope = self._envelope(np.array([time]))[0]
        return float(blocks.norm(self.problem, ados) * np.linalg.norm(self.probes) * envelope)

    def _taper(self, stretches: list[fourier.Stretch], left: float) -> None:
        """Bring a response that was cut short smoothly to zero, or the spectrum would ring."""
        model, end = self.problem.model, self.limit
        deviation = math.sqrt(2 * max(math.log(left / self.tol), 1)) / end
        unit = "" if model.units is None else f" {model.units.energy}"
        warn(
            f"the response has not decayed by t = {model.format_time(end * model.hbar)}, where "
            f"up to {left:.1g} of it is left, so the spectrum is broadened by a Gaussian "
            f"of FWHM {_FWHM * deviation:.2g}{unit}. Give the lines a width with lorentzian= or "
            "gaussian=, or raise max_time."
        )
        tapered = [x.scaled(lambda t: np.exp(-((deviation * t) ** 2) / 2)) for x in stretches]
        self._spectrum = fourier.transform(tapered, self.detunings).real / np.pi
