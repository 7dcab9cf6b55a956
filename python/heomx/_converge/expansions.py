"""The decompositions that converge chooses from, bath by bath."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heomx._baths import Bath, Decomposition, Fit, Pade
from heomx._job import Decompositions, Job
from heomx._model import Model
from heomx._settings import Depth

_STEP = 3.0  # neighbouring levels differ in error by at least this factor
_FEW = 2  # so few Padé terms are taken without asking whether a fit would need fewer
_MOST_PADE = 24
_MOST_FITTED = 40


class Choice(NamedTuple):
    """`error` is the memory left to the closure times the coupling: a first guess at that of ρ."""

    decomposition: Decomposition | None
    modes: int
    error: float


class Level(NamedTuple):
    """A choice for each bath."""

    choices: tuple[Choice, ...]

    @property
    def error(self) -> float:
        return max((choice.error for choice in self.choices), default=0.0)

    @property
    def decomposition(self) -> Decompositions:
        """As HEOM takes it: one for all baths if that will do."""
        each = [choice.decomposition for choice in self.choices]
        distinct = set(each) - {None}
        return each if len(distinct) > 1 else next(iter(distinct), None)


class Levels:
    """Sets of decompositions in which no bath is far more accurate than the others."""

    def __init__(self, model: Model, duration: float) -> None:
        self._baths = [_Options(model, bath, duration) for bath in model.baths]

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


class _Options:
    """The Padé approximants and the fits of one bath. `expand` caches them for equal baths."""

    def __init__(self, model: Model, bath: Bath, duration: float) -> None:
        self._model = Model(model.hamiltonian, bath, model.units)
        self._bath, self._duration = bath, duration
        self._choices: dict[Decomposition, Choice] = {}
        density = bath.spectral_density
        self._fixed = density is None or density.reorganization == 0
        self._has_poles = density is not None and bool(bath.temperature) and not density._split()[1]
        self._strength: float | None = None

    def within(self, error: float) -> Choice:
        """The fewest modes that reach `error`, or else the best there is."""
        if self._fixed:
            return Choice(None, 0, 0.0)
        found = []
        if self._has_poles:
            found.append(pade := _first_within(self._series(Pade), error))
            assert isinstance(pade.decomposition, Pade)
            if pade.decomposition.terms <= _FEW:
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
        for terms in range(1, _MOST_FITTED + 1):
            choice = self._choose(Fit(terms=terms, horizon=self._duration or None))
            if terms > 1 and choice.modes < terms:  # the fit has reached its floor
                return
            yield choice

    def _choose(self, decomposition: Decomposition) -> Choice:
        if decomposition not in self._choices:
            [expansion] = Job(self._model, decomposition, Depth(0), None).expansions
            if self._strength is None:
                # V² times the slope of the whole bath's Laplace transform, where the system moves.
                span = (self._duration or 1.0) / self._model._hbar
                s = np.ptp(np.linalg.eigvalsh(self._model.hamiltonian)) / 4 + 1 / span
                whole = expansion._laplace(np.array([s, 2 * s])) + expansion.residual([s, 2 * s])
                spread = np.ptp(np.linalg.eigvalsh(self._bath.coupling))
                self._strength = min(float(spread**2 * abs(whole[0] - whole[1]) / s), 1.0)
            error = self._strength * expansion.error
            self._choices[decomposition] = Choice(decomposition, len(expansion.rates), error)
        return self._choices[decomposition]


def _first_within(series: Iterator[Choice], error: float) -> Choice:
    seen = []
    for choice in series:
        if choice.error <= error:
            return choice
        seen.append(choice)
    return min(seen, key=lambda choice: choice.error)
