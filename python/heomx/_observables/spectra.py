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
from heomx._support.checks import (
    as_complex,
    as_non_negative,
    as_positive,
    as_real_vector,
    as_tolerance,
)
from heomx._support.errors import UnphysicalWarning, describe, warn
from heomx._support.progress import Progress
from heomx._support.types import ComplexArray, RealArray

_FWHM = math.sqrt(8 * math.log(2))  # of a Gaussian, in standard deviations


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


class Spectrum:
    """The arguments of `HEOM.absorption` and `HEOM.emission`, checked. Inside, ħ = 1."""

    def __init__(
        self,
        problem: Problem,
        dipoles: ArrayLike,
        frequencies: ArrayLike,
        lorentzian: float,
        gaussian: float,
        tol: float,
        max_time: float | None,
    ) -> None:
        model = problem.model
        if model.drives:
            raise ValueError("a model with drives has no linear spectrum: leave the drives out")
        # Only μ μ† matters, so there need be no more columns than states.
        self.dipoles = np.linalg.qr(as_dipoles(dipoles, model.dimension).T).R.T
        center = model.hamiltonian.trace().real / model.dimension
        self.detunings = as_real_vector(frequencies, "frequencies") - center
        self.damping = as_non_negative(lorentzian, "lorentzian") / 2
        self.deviation = as_non_negative(gaussian, "gaussian") / _FWHM
        self.tol = as_tolerance(tol)
        self.limit = None if max_time is None else as_positive(max_time, "max_time") / model.hbar

        self.excited = problem
        self.problem = blocks.optical_coherences(problem, self.dipoles.shape[1])

    def absorption(self) -> RealArray:
        hierarchy = self.problem.build().layout.hierarchy
        ados = np.zeros((hierarchy.local_size, *self.dipoles.T.shape, 1), complex)
        if hierarchy.first == 0:
            ados[:1, ..., 0] = self.dipoles.T
        return self._lineshape(ados, np.vdot(self.dipoles, self.dipoles), 1.0)

    def emission(self, state: object) -> RealArray:
        layout, excited = self.problem.layout, self.excited
        if state is None:
            if layout.rule != excited.layout.rule:  # a truncation that looks at the model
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
        if state.layout.rule == stored.rule and excited.layout.rule != layout.rule:
            raise ValueError(
                f"{self.excited.truncation} keeps other ADOs for a spectrum than for this state; "
                "leave state out, or truncate by Depth or FrequencyCutoff"
            )
        require_hierarchy(state, stored, len(self.dipoles), "state")
        self.problem = self.problem.build().with_layout(stored)
        ados = np.ascontiguousarray((state.ados @ self.dipoles).mT[..., None])
        return self._lineshape(ados, np.vdot(self.dipoles, state.rho @ self.dipoles), state.scale)

    def _lineshape(self, ados: ComplexArray, start: complex, scale: float) -> RealArray:
        """(1/π) Re ∫₀^∞ c(t) exp(iωt) dt, for c(0) = `start` and a ρ of norm `scale` at most."""
        if (first := abs(start)) == 0:
            return np.zeros(len(self.detunings))
        with closing(Progress(None if self.problem.ranks.is_root else False)) as progress:
            stretches = self._follow(ados, first, scale, progress)
        spectrum = fourier.transform(stretches, self.detunings).real / np.pi
        peak = spectrum.max(initial=_least_area(stretches, first) / np.pi)
        if (lowest := spectrum.min(initial=0) / peak) < -NEGATIVE:
            warn(
                f"the spectrum falls to {lowest:.2g} of its peak, so it is not converged. "
                f"{self.problem.remedy()}",
                UnphysicalWarning,
            )
        return spectrum

    def _follow(
        self, ados: ComplexArray, first: float, scale: float, progress: Progress
    ) -> list[fourier.Stretch]:
        """The response, from its `first` value until the rest of it cannot matter."""
        model, strength = self.problem.model, float(np.linalg.norm(self.dipoles))
        bound = scale * strength**2
        tol, rounding = max(self.tol * first / (100 * bound), 1e-13), 1e-13 * bound
        width, fastest = self._rates()
        limit = self.limit or max(2000 / width, 30 / _spacing(self.detunings))
        stretches: list[fourier.Stretch] = []
        time, span, size = 0.0, 16 / fastest, self._size(ados, 0)

        def monitor(now: float) -> Action:
            decayed = math.log(max(size / first, self.tol)) / math.log(self.tol)
            progress.show(max(decayed, now / limit), f"t = {model.format_time(now * model.hbar)}")
            return "proceed"

        while time < limit:
            end, moved = min(time + span, limit), ados.copy()
            nodes = fourier.nodes(time, end)
            times = np.append(nodes, end)
            out = blocks.advance(self.problem, moved, time, times, tol, scale * strength, monitor)
            values = np.einsum("as,tsa->t", self.dipoles.conj(), out[:-1, ..., 0])
            stretch = fourier.Stretch(time, end, values).scaled(self._envelope)
            if (roughness := stretch.error / (self.tol * first / 10 + rounding)) > 1:
                span /= 3
                continue
            stretches.append(stretch)
            ados[:] = moved
            before, size = size, self._size(ados, end)
            # What is left of ∫ c dt is about size / decay.
            decay = math.log(before / max(size, rounding)) / (end - time)
            if size <= (goal := max(self.tol * _least_area(stretches, first) * decay, rounding)):
                return stretches
            if roughness < 1e-3:
                span = min(2 * span, max(span, end / 2))
            if decay > 0:
                span = min(span, math.log(2 * size / goal) / decay)
            time = end
        return self._tapered(stretches, size / first)

    def _envelope(self, times: RealArray) -> RealArray:
        """What broadens the lines."""
        return np.exp(-self.damping * times - (self.deviation * times) ** 2 / 2)

    def _size(self, ados: ComplexArray, time: float) -> float:
        """As the response, but from all ADOs: a wave packet that is away may come back."""
        square = np.array([np.vdot(ados, ados).real])
        self.problem.ranks.sum(square)
        envelope = self._envelope(np.array([time]))[0]
        return float(math.sqrt(square[0]) * np.linalg.norm(self.dipoles) * envelope)

    def _rates(self) -> tuple[float, float]:
        """The rough width of the whole spectrum, and the fastest rate in the response."""
        model, layout = self.problem.model, self.problem.layout
        widths = [np.ptp(np.linalg.eigvalsh(model.hamiltonian)), self.damping, self.deviation]
        widths += [
            jump.rate * model.hbar * np.abs(jump.operator).max() ** 2 for jump in model.jumps
        ]
        for bath in layout.baths:
            strength = np.abs(bath.coupling).max()
            widths.append(strength * math.sqrt(np.abs(bath.amplitudes).sum()))
            widths.append(
                strength**2 * np.abs(bath.residual_amplitudes / bath.residual_rates).sum()
            )
        width = float(max(widths) or np.abs(self.detunings).max(initial=0) or 1)
        return width, max([width, *(np.abs(bath.rates).max(initial=0) for bath in layout.baths)])

    def _tapered(self, stretches: list[fourier.Stretch], left: float) -> list[fourier.Stretch]:
        """Bring a response that was cut short smoothly to zero, or the spectrum would ring."""
        model, end = self.problem.model, stretches[-1].end
        deviation = math.sqrt(2 * max(math.log(left / self.tol), 1)) / end
        unit = "" if model.units is None else f" {model.units.energy}"
        warn(
            f"the response has not decayed by t = {model.format_time(end * model.hbar)}, where "
            f"up to {min(left, 1):.1g} of it is left, so the spectrum is broadened by a Gaussian "
            f"of FWHM {_FWHM * deviation:.2g}{unit}. Give the lines a width with lorentzian= or "
            "gaussian=, or raise max_time."
        )
        return [x.scaled(lambda t: np.exp(-((deviation * t) ** 2) / 2)) for x in stretches]


def _least_area(stretches: list[fourier.Stretch], first: float) -> float:
    """By Parseval's theorem, π times the spectrum's peak is at least ∫ |c|² dt / c(0)."""
    return sum(stretch.power for stretch in stretches) / first


def _spacing(frequencies: RealArray) -> float:
    steps = np.diff(np.unique(frequencies))
    return float(np.median(steps)) if steps.size else math.inf
