"""The decompositions that converge chooses from, bath by bath."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heomx._expansion.decompositions import Decomposition, Fit, Pade
from heomx._expansion.expansion import Expansion
from heomx._expansion.lineshape import lineshape
from heomx._expansion.sources import is_empty, is_structured, source_of, truth
from heomx._expansion.terms import Terms
from heomx._hierarchy.importance import transition_shares
from heomx._hierarchy.problem import Decompositions, Problem
from heomx._hierarchy.truncations import Depth
from heomx._physics.bath import Bath
from heomx._physics.couplings import levels_of
from heomx._physics.model import Model
from heomx._support.types import ComplexArray, RealArray

_STEP = 3.0  # neighbouring levels differ in error by at least this factor
_FEW = 2  # so few Padé terms are taken without asking whether a fit would need fewer
_FEW_POLES = 5  # of J, unless it has more than these
_MOST_POLES = 40
_DRIFT = 0.2  # a coherence has faded before its error has built up in full
_MOST_PADE = 24
_MOST_FITTED = 60
_FRACTIONS = np.union1d(np.geomspace(1e-4, 0.05, 30), np.linspace(0.05, 1, 191))  # of the run


class Choice(NamedTuple):
    """`error` is a first guess at the error that the decomposition leaves in ρ.

    `missed` is what a fit lacks of the bath's true C(t). Other fits may lack the same, so that no
    comparison with them would show it.
    """

    decomposition: Decomposition | None
    modes: int
    error: float
    missed: float = 0.0


class Level(NamedTuple):
    """A choice for each bath."""

    choices: tuple[Choice, ...]

    @property
    def error(self) -> float:
        return max((choice.error for choice in self.choices), default=0.0)

    @property
    def missed(self) -> float:
        return max((choice.missed for choice in self.choices), default=0.0)

    @property
    def decomposition(self) -> Decompositions:
        """As HEOM takes it: one for all baths if that will do."""
        each = [choice.decomposition for choice in self.choices]
        distinct = set(each) - {None}
        return each if len(distinct) > 1 else next(iter(distinct), None)


class Levels:
    """Sets of decompositions in which no bath is far more accurate than the others."""

    def __init__(
        self, model: Model, rho0: ComplexArray, duration: float, is_late: Callable[[], bool]
    ) -> None:
        """Once `is_late`, no fit is refined any further."""
        guesses = [_Guess(model, bath, rho0, duration) for bath in model.baths]
        self._baths = [
            _Options(model, bath, duration, guess, is_late)
            for bath, guess in zip(model.baths, guesses, strict=True)
        ]
        # Only fits of structured baths have modes that are sharper than the system's lines.
        width = max((guess.linewidth() for guess in guesses), default=0.0)
        self.linewidth = float(f"{width:.2g}") or None

    def within(self, error: float) -> Level:
        return Level(tuple(bath.within(error) for bath in self._baths))

    def finer(self, level: Level) -> Level | None:
        """More terms for the baths that have most of the error, if any can have more."""
        finer = self.within(level.error / _STEP)
        return finer if finer.error < level.error else None

    def coarser(self, level: Level) -> Level | None:
        """Fewer terms for all baths, if the worst of them can have fewer."""
        pairs = zip(self._baths, level.choices, strict=True)
        coarser = Level(tuple(bath.before(choice) for bath, choice in pairs))
        worst = int(np.argmax([choice.error for choice in level.choices]))
        return None if coarser.choices[worst] == level.choices[worst] else coarser


class _Guess:
    """The error in ρ from an expansion, to the lowest order. Runs then measure its prefactor."""

    def __init__(self, model: Model, bath: Bath, rho0: ComplexArray, duration: float) -> None:
        energies, basis = np.linalg.eigh(model.hamiltonian)
        self._coupling = np.ptp(levels_of(bath.compact_coupling)) ** 2
        self._slowest = model.hbar / (duration or 1.0)
        self._bath, self._constants = bath, (model.boltzmann, model.hbar)
        # The d² transitions, pooled by quarter octaves of their frequency.
        gaps = (energies[:, None] - energies).ravel() / self._slowest
        steps, pool = np.unique(np.round(6 * np.arcsinh(gaps)), return_inverse=True)
        self._gaps = self._slowest * np.sinh(steps / 6)
        self._shares = np.bincount(pool, transition_shares(bath.compact_coupling, basis)).astype(
            float
        )
        self._coherences = np.full(len(steps), 0.5 if model.drives else 0.0)
        elements = np.abs(basis.conj().T @ rho0 @ basis).ravel() / (np.linalg.norm(rho0) or 1)
        np.maximum.at(self._coherences, pool, elements)

    def __call__(self, expansion: Expansion) -> float:
        whole = expansion.whole_laplace
        # The closure loses its share of the bath's memory: V² times the slope of the transform.
        s = self._slowest + np.abs(self._gaps) / 4 + 0j
        memory = min(self._coupling * np.abs((whole(s) - whole(2 * s)) / s) @ self._shares, 1)
        # And NZ2 takes a coherence to stand still. So its rate is off by D(iω_ab) - D(0) for as
        # long as it lives, which falls only slowly with the terms if ω_ab is beyond all of them.
        s = self._slowest + 1j * self._gaps
        offsets = np.abs(expansion.residual(s) - expansion.residual(self._slowest))
        decay = self._slowest + self._coupling * np.abs(whole(s)).max()
        drift = self._coupling * (self._coherences * offsets).max() / decay
        return float(max(memory * expansion.error, _DRIFT * drift))

    def linewidth(self) -> float:
        """The Γ with Γ = V² ⟨Re F(Γ + iω_ab)⟩ if the bath is structured, or else zero."""
        if self._bath.exponents or not self._coupling:
            return 0.0
        source, thermal = source_of(self._bath, *self._constants)
        if not is_structured(source):
            return 0.0
        whole, rate = truth(source, thermal, 6 / self._slowest).laplace, self._slowest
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
        return float(min(self._coupling * (np.abs(fitted - exact) @ shares * alive).max() / 2, 1))

    @cached_property
    def _cumulant(self) -> tuple[RealArray, RealArray, RealArray, ComplexArray]:
        """Times, the transitions that the bath makes, their shares, and the true g_ω(t)."""
        gaps, span = self._gaps[made := self._shares > 1e-6], 1 / self._slowest
        bath = truth(*source_of(self._bath, *self._constants), span, np.abs(gaps).max(initial=0))
        times = min(span, bath.span) * _FRACTIONS
        return times, gaps, self._shares[made], bath.lineshape(times, gaps)


class _Options:
    """The Padé approximants and the fits of one bath. `expand` caches them for equal baths."""

    def __init__(
        self, model: Model, bath: Bath, duration: float, guess: _Guess, is_late: Callable[[], bool]
    ) -> None:
        self._model = Model(model.hamiltonian, bath, model.units)
        self._duration, self._guess, self._is_late = duration, guess, is_late
        self._choices: dict[Decomposition, Choice] = {}
        density = bath.spectral_density
        self._fixed = bath.exponents is not None or is_empty(
            source_of(bath, model.boltzmann, model.hbar)[0]
        )
        rational, others = ((), ()) if density is None else density.rational_parts()
        self._poles = sum(len(part.poles) for part in rational)
        self._has_poles = bool(bath.temperature) and not others and 0 < self._poles <= _MOST_POLES

    def within(self, error: float) -> Choice:
        """The fewest modes that reach `error`, or else the best there is."""
        if self._fixed:
            return Choice(None, 0, 0.0)
        found = []
        if self._has_poles:
            found.append(pade := _first_within(self._series(Pade), error))
            assert isinstance(pade.decomposition, Pade)
            if pade.decomposition.terms <= _FEW and self._poles <= _FEW_POLES:
                return pade
        found.append(_first_within(self._series(Fit), error))
        return min(found, key=lambda choice: (max(choice.error, error), choice.modes))

    def before(self, choice: Choice) -> Choice:
        """The last of the same series with clearly more error, or else its first."""
        if choice.decomposition is None:
            return choice
        series = self._series(type(choice.decomposition))
        earlier = [*itertools.takewhile(lambda other: other != choice, series)]
        worse = [other for other in earlier if other.error >= _STEP * choice.error]
        return worse[-1] if worse else [*earlier, choice][0]

    def _series(self, kind: type) -> Iterator[Choice]:
        if kind is Pade:
            yield from (self._choose(Pade(terms)) for terms in range(_MOST_PADE + 1))
            return
        for terms in (*range(1, 12), *range(12, _MOST_FITTED + 1, 2)):
            fit = Fit(terms=terms, horizon=self._duration or None)
            if terms > 1 and fit not in self._choices and self._is_late():
                return
            choice = self._choose(fit)
            if terms > 1 and choice.modes < terms - (terms > 12):  # the fit has reached its floor
                return
            yield choice

    def _choose(self, decomposition: Decomposition) -> Choice:
        if decomposition not in self._choices:
            [expansion] = Problem(self._model, decomposition, Depth(0), None).expansions
            missed = self._guess.missed(expansion) if isinstance(decomposition, Fit) else 0.0
            error, modes = max(self._guess(expansion), missed), len(expansion.rates)
            self._choices[decomposition] = Choice(decomposition, modes, error, missed)
        return self._choices[decomposition]


def _first_within(series: Iterator[Choice], error: float) -> Choice:
    seen = []
    for choice in series:
        if choice.error <= error:
            return choice
        seen.append(choice)
    return min(seen, key=lambda choice: choice.error)
