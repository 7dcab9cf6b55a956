"""Linear spectra of an exciton model, from the coherences between it and its ground state.

The coherence |a⟩⟨g| turns at the optical frequency, but NZ2 takes its memory kernel as if ρ stood
still: D(γ + i(E_b - E_g)) would vanish with the gap, and the correction with it. So each exciton a
gets a ground state of its own at the energy E_a, in which frame its coherence does stand still.
The kernel then sees E_b - E_a, as it does for populations, and no gap is left to propagate.

In any basis that is H ⊕ H, with baths and jumps on the first block alone. The block ρ_eg starts as
the identity, or for emission as the excited state, and the response is Tr(μ† ρ_eg(t) exp(-iHt) μ).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heomx._hierarchy.layout import BathTerms, Rule
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.state import State, product_state, require_hierarchy
from heomx._hierarchy.truncations import Truncation
from heomx._hierarchy.validity import NEGATIVE
from heomx._observables import fourier
from heomx._observables.steady_state import steady_state
from heomx._physics.bath import Bath
from heomx._physics.model import Jump, Model
from heomx._support.checks import (
    as_complex,
    as_non_negative,
    as_positive,
    as_real_vector,
    as_tolerance,
)
from heomx._support.errors import UnphysicalWarning, describe, warn
from heomx._support.types import ComplexArray, RealArray

_FWHM = math.sqrt(8 * math.log(2))  # of a Gaussian, in standard deviations
_SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])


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

        hamiltonian = model.hamiltonian - center * np.eye(model.dimension)
        self.energies, self.excitons = np.linalg.eigh(hamiltonian)
        self.excited = problem
        self.problem = _like(problem, doubled(model, hamiltonian), problem.truncation)
        self.problem.rotating = True

    def absorption(self) -> RealArray:
        start = np.kron(_SWAP, np.eye(len(self.energies), dtype=complex))
        return self._lineshape(product_state(start, self.problem.layout))

    def emission(self, state: object) -> RealArray:
        layout, excited = self.problem.layout, self.excited
        if state is None:
            if layout.rule != excited.layout.rule:  # a truncation that looks at the model
                excited = _like(excited, excited.model, _Given(layout.rule))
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
        if not state.layout.difference(stored):
            self.problem = self.problem.with_layout(stored)
            layout = self.problem.layout
        require_hierarchy(state, layout, len(self.energies), "state")
        packed, rho = np.kron(_SWAP, state.packed), np.kron(_SWAP, state.rho)
        return self._lineshape(State(packed, layout, rho, 2 * state.scale, physical=False))

    def _lineshape(self, state: State) -> RealArray:
        """(1/π) Re ∫₀^∞ c(t) exp(iωt) dt, for the response c."""
        if (first := abs(self._response(np.zeros(1), state.rho[None])[0])) == 0:
            return np.zeros(len(self.detunings))
        stretches = self._follow(state, first)
        spectrum = fourier.transform(stretches, self.detunings).real / np.pi
        peak = spectrum.max(initial=_least_area(stretches, first) / np.pi)
        if (lowest := spectrum.min(initial=0) / peak) < -NEGATIVE:
            warn(
                f"the spectrum falls to {lowest:.2g} of its peak, so it is not converged. "
                f"{self.problem.remedy()}",
                UnphysicalWarning,
            )
        return spectrum

    def _follow(self, state: State, first: float) -> list[fourier.Stretch]:
        """The response, from its `first` value until the rest of it cannot matter."""
        bound = state.scale * float(np.linalg.norm(self.dipoles, 2)) ** 2
        tol, rounding = max(self.tol * first / (100 * bound), 1e-13), 1e-13 * bound
        hbar, (width, fastest) = self.problem.model.hbar, self._rates()
        limit = self.limit or max(2000 / width, 30 / _spacing(self.detunings))
        stretches: list[fourier.Stretch] = []
        time, span, size = 0.0, 16 / fastest, self._size(state, 0)
        while time < limit:
            end = min(time + span, limit)
            nodes = fourier.nodes(time, end)
            result = Run(self.problem, state, np.r_[time, nodes, end] * hbar, None, tol).finish()
            stretch = fourier.Stretch(time, end, self._response(nodes, result.states[1:-1]))
            if (roughness := stretch.error / (self.tol * first / 10 + rounding)) > 1:
                span /= 3
                continue
            stretches.append(stretch)
            assert result.final is not None
            state, before, size = result.final, size, self._size(result.final, end)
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

    def _probes(self, times: RealArray) -> ComplexArray:
        """exp(-iHt) μ at each time, times the envelope that broadens the lines."""
        t = times[:, None]
        factors = np.exp(-(1j * self.energies + self.damping) * t - (self.deviation * t) ** 2 / 2)
        probes: ComplexArray = self.excitons @ (
            factors[..., None] * (self.excitons.conj().T @ self.dipoles)
        )
        return probes

    def _response(self, times: RealArray, states: ComplexArray) -> ComplexArray:
        d = len(self.energies)
        columns = states[:, :d, d:] @ self._probes(times)
        values: ComplexArray = np.einsum("ap,tap->t", self.dipoles.conj(), columns)
        return values

    def _size(self, state: State, time: float) -> float:
        """As the response, but from all ADOs: a wave packet that is away may come back."""
        d, columns = self.dipoles.shape
        probe = np.zeros((2 * d, 2 * d), complex)
        probe[d:, :columns] = self._probes(np.array([time]))[0]
        square = np.array([np.linalg.norm((state @ probe).packed) ** 2])
        state.layout.ranks.sum(square)
        return math.sqrt(square[0]) * float(np.linalg.norm(self.dipoles))

    def _rates(self) -> tuple[float, float]:
        """The rough width of the whole spectrum, and the fastest rate in the response."""
        model, layout = self.problem.model, self.problem.layout
        widths = [np.ptp(self.energies), self.damping, self.deviation]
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


@dataclass(frozen=True)
class _Given(Truncation):
    rule: Rule

    def rule_for(self, hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> Rule:
        return self.rule


def _like(problem: Problem, model: Model, truncation: Truncation) -> Problem:
    resources = problem.threads, problem.memory_limit, problem.comm
    return Problem(model, problem.decomposition, truncation, problem.closure, *resources).build()


def doubled(model: Model, hamiltonian: ComplexArray) -> Model:
    """The model that a spectrum is propagated in: H ⊕ H, with baths and jumps on the first."""
    excited = np.diag([1.0, 0.0])
    baths = [
        Bath(np.kron(excited, x.coupling), x.spectral_density, x.temperature, x.exponents)
        for x in model.baths
    ]
    jumps = [Jump(np.kron(excited, jump.operator), jump.rate) for jump in model.jumps]
    return Model(np.kron(np.eye(2), hamiltonian), baths, model.units, jumps=jumps)


def _least_area(stretches: list[fourier.Stretch], first: float) -> float:
    """By Parseval's theorem, π times the spectrum's peak is at least ∫ |c|² dt / c(0)."""
    return sum(stretch.power for stretch in stretches) / first


def _spacing(frequencies: RealArray) -> float:
    steps = np.diff(np.unique(frequencies))
    return float(np.median(steps)) if steps.size else math.inf
