"""What can be told of an expansion's error without a run, from the bath and the system alone."""

import math
from functools import cached_property

import numpy as np

from heomx._expansion.expansion import Expansion
from heomx._expansion.lineshape import lineshape
from heomx._expansion.sources import is_structured, source_of, truth
from heomx._expansion.terms import Terms
from heomx._hierarchy.importance import transition_shares
from heomx._physics.bath import Bath
from heomx._physics.couplings import levels_of
from heomx._physics.model import Model
from heomx._support.types import ComplexArray, RealArray

_FRACTIONS = np.union1d(np.geomspace(1e-4, 0.05, 30), np.linspace(0.05, 1, 191))  # of the run
_SHOWN = 0.3  # the most that a closure lets through of the error in a lead's spectra


class Guess:
    """The error in ρ from an expansion, to the lowest order. Runs then measure its prefactor."""

    def __init__(self, model: Model, bath: Bath, duration: float, endless: bool) -> None:
        energies, basis = np.linalg.eigh(model.hamiltonian)
        self._coupling = np.ptp(levels_of(bath.compact_coupling)) ** 2
        self._slowest, self._endless = model.hbar / (duration or 1.0), endless
        self._structured = False
        if not bath.exponents:
            self._source = source_of(bath, model.boltzmann, model.hbar)
            self._structured = bool(self._coupling) and is_structured(self._source[0])
        # The d² transitions, pooled by quarter octaves of their frequency, or finely among peaks.
        gaps, fineness = (energies[:, None] - energies).ravel(), 30 if self._structured else 6
        steps = np.round(fineness * np.arcsinh(gaps / self._slowest))
        steps, pool = np.unique(steps, return_inverse=True)
        self._gaps = self._slowest * np.sinh(steps / fineness)
        if self._structured:
            self._gaps = np.bincount(pool, gaps) / np.bincount(pool)
        shares = transition_shares(bath.compact_coupling, basis)
        self._shares = np.bincount(pool, shares).astype(float)

    def __call__(self, expansion: Expansion) -> float:
        whole = expansion.whole_laplace
        # The closure loses its share of the bath's memory: V² times the slope of the transform.
        s = self._slowest + np.abs(self._gaps) / 4 + 0j
        memory = min(self._coupling * np.abs((whole(s) - whole(2 * s)) / s) @ self._shares, 1)
        return float(memory * expansion.error)

    @cached_property
    def linewidth(self) -> float:
        """The Γ with Γ = V² ⟨Re F(Γ + iω_ab)⟩ if the bath is structured, or else zero."""
        if not self._structured:
            return 0.0
        whole, rate = truth(*self._source, 6 / self._slowest).laplace, self._slowest
        while self._coupling * whole(rate + 1j * self._gaps).real @ self._shares > rate:
            rate *= 1.3
        return rate

    def missed(self, expansion: Expansion) -> float:
        """From the true second cumulant over the run, against that of the hierarchy and closure."""
        times, gaps, shares, exact = self._cumulant
        fitted = lineshape(Terms(expansion.amplitudes, expansion.rates), times, gaps)
        fitted += times[:, None] * expansion.residual(-1j * gaps)
        # An error shows only in what has not decayed yet, in the one or in the other.
        decay = np.minimum(exact.real @ shares, fitted.real @ shares)
        alive = np.exp(-self._coupling * np.maximum(decay, 0))
        early = self._coupling * (np.abs(fitted - exact) @ shares * alive).max() / 2
        return float(min(max(early, self._missed_rates(expansion)), 1))

    def _missed_rates(self, expansion: Expansion) -> float:
        """Lines that outlive the cumulant feel peaks that are sharper than it can tell."""
        covered = self._cumulant[0][-1]
        later = self._endless or covered * self._slowest < 0.99
        if not (self._structured and later and self.linewidth * covered < 6):
            return 0.0
        s, exact, rate = self._golden_rule
        error = np.abs(expansion.whole_laplace(s).real - exact) @ self._shares
        relaxed = 1 if self._endless else min(rate / self._slowest, 1)
        return float(relaxed * error / (np.abs(exact) @ self._shares or math.inf))

    @cached_property
    def _golden_rule(self) -> tuple[ComplexArray, RealArray, float]:
        """The points Γ + iω_ab, the true Re F there, and the rate Γ at which coherence decays."""
        bath, rate = truth(*self._source, 1e9 / self._slowest), self.linewidth
        for _ in range(4):
            s = max(rate, 6 / bath.span) + 1j * self._gaps
            exact = bath.laplace(s).real
            rate = self._coupling * np.abs(exact) @ self._shares / 2
        return s, exact, float(rate)

    @cached_property
    def _cumulant(self) -> tuple[RealArray, RealArray, RealArray, ComplexArray]:
        """Times, the transitions that the bath makes, their shares, and the true g_ω(t)."""
        gaps, span = self._gaps[made := self._shares > 1e-6], 1 / self._slowest
        bath = truth(*self._source, span, np.abs(gaps).max(initial=0))
        times = min(span, bath.span) * _FRACTIONS
        return times, gaps, self._shares[made], bath.lineshape(times, gaps)


class PairGuess:
    """The same for a lead or a rotating-wave bath, whose errors are against its true spectra."""

    linewidth = 0.0

    def __init__(self, model: Model, bath: Bath, duration: float) -> None:
        self._coupling = np.linalg.norm(bath.coupling, 2) ** 2
        self._slowest = model.hbar / (duration or 1.0)

    def __call__(self, expansion: Expansion) -> float:
        amplitudes = np.append(expansion.amplitudes, expansion.residual_amplitudes)
        rates = np.append(expansion.rates, expansion.residual_rates).real + self._slowest
        return float(min(self._coupling * np.abs(amplitudes) @ rates**-2, _SHOWN) * expansion.error)

    def missed(self, expansion: Expansion) -> float:
        return 0.0
