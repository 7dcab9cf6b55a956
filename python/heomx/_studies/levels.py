"""The decompositions that converge chooses from, bath by bath."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from heomx._expansion.decompositions import Decomposition, Fit, Pade
from heomx._expansion.sources import is_empty, source_of
from heomx._hierarchy.problem import Decompositions, Problem
from heomx._hierarchy.truncations import Depth
from heomx._physics.bath import Bath
from heomx._physics.couplings import levels_of
from heomx._physics.lead import Lead
from heomx._physics.model import Model
from heomx._studies.common_noise import noise_of
from heomx._studies.guess import Guess, PairGuess
from heomx._support.types import ComplexArray

_STEP = 3.0  # neighbouring levels differ in error by at least this factor
_FEW = 2  # so few Padé terms are taken without asking whether a fit would need fewer
_FEW_POLES = 5  # of J, unless it has more than these
_MOST_POLES = 40
_MOST_PADE = 24
_MOST_FITTED = 60
_MANY_BATHS = 10


class Plan(NamedTuple):
    """Settings are chosen as for the dynamics of `probe` over `duration`.

    endless: whether its rates count after that too.
    in_step: whether all baths are refined together. The guesses tell which bath matters most to
        ρ(t), but a heat current, say, may hang on another.
    start: the ρ that the dynamics begins with, if that is all that will be computed.
    """

    probe: Model
    duration: float
    endless: bool = False
    in_step: bool = False
    start: ComplexArray | None = None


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

    def __init__(self, plan: Plan, is_late: Callable[[], bool]) -> None:
        """Once `is_late`, no fit is refined any further."""
        model, duration, endless, self._in_step, _ = plan
        baths = _pooled([_stand_in(bath, model) for bath in model.baths])
        guesses = {
            x: Guess(model, x, duration, endless)
            if x.kind == "hermitian"
            else PairGuess(model, x, duration)
            for x in dict.fromkeys(baths)
        }
        options = {x: _Options(model, x, duration, guesses[x], is_late) for x in guesses}
        self._baths = [options[bath] for bath in baths]
        # Only fits of structured baths have modes that are sharper than the system's lines.
        width = max((guess.linewidth for guess in guesses.values()), default=0.0)
        self.linewidth = float(f"{width:.2g}") or None

    def within(self, error: float) -> Level:
        return Level(tuple(bath.within(error) for bath in self._baths))

    def finer(self, level: Level) -> Level | None:
        """More terms for the baths that have most of the error, if any can have more."""
        errors = (choice.error if self._in_step else level.error for choice in level.choices)
        pairs = zip(self._baths, errors, strict=True)
        finer = Level(tuple(bath.within(error / _STEP) for bath, error in pairs))
        return finer if finer.error < level.error else None

    def coarser(self, level: Level) -> Level | None:
        """Fewer terms for all baths, unless only more would put those that matter to the test."""
        pairs = zip(self._baths, level.choices, strict=True)
        coarser = Level(tuple(bath.before(choice) for bath, choice in pairs))
        worst = int(np.argmax([choice.error for choice in level.choices]))
        stuck = [x == y for x, y in zip(coarser.choices, level.choices, strict=True)]
        untried = any(x and choice.error for x, choice in zip(stuck, level.choices, strict=True))
        if stuck[worst] or (self._in_step and untried and self.finer(level)):
            return None
        return coarser


class _Options:
    """The Padé approximants and the fits of one bath. `expand` caches them for equal baths."""

    def __init__(
        self,
        model: Model,
        bath: Bath,
        duration: float,
        guess: Guess | PairGuess,
        is_late: Callable[[], bool],
    ) -> None:
        self._model = Model(model.hamiltonian, bath, model.units)
        self._duration, self._guess, self._is_late = duration, guess, is_late
        self._each = 1 if bath.kind == "hermitian" else 2  # modes for a term
        self._choices: dict[Decomposition, Choice] = {}
        density = bath.spectral_density
        if isinstance(bath, Lead):
            band = None if bath.spectral_density is None else bath.spectral_density.around(0)
            self._fixed = band is None or not band.residues.any()
            self._poles, self._has_poles = 0, False  # a fit needs fewer terms, and has no clusters
            return
        self._fixed = bath.exponents is not None or is_empty(
            source_of(bath, model.boltzmann, model.hbar)[0]
        )
        rational, others = ((), ()) if density is None else density.rational_parts()
        self._poles = sum(len(part.poles) for part in rational)
        self._has_poles = (
            bool(bath.temperature)
            and not (others or bath.rotating_wave)
            and 0 < self._poles <= _MOST_POLES
        )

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
            if terms > 1 and choice.modes < self._each * terms - (
                terms > 12
            ):  # the fit has reached its floor
                return
            yield choice

    def _choose(self, decomposition: Decomposition) -> Choice:
        if decomposition not in self._choices:
            [expansion] = Problem(self._model, decomposition, Depth(0), None).expansions
            missed = self._guess.missed(expansion) if isinstance(decomposition, Fit) else 0.0
            error, modes = max(self._guess(expansion), missed), len(expansion.rates)
            self._choices[decomposition] = Choice(decomposition, modes, error, missed)
        return self._choices[decomposition]


def _stand_in(bath: Bath, model: Model) -> Bath:
    """A bath whose coupling is zero gets the terms of an equal one that acts.

    So the settings also suit the model from which common noise was dropped.
    """
    equal = (x for x in model.baths if x.compact_coupling.any() and noise_of(x) == noise_of(bath))
    return bath if bath.compact_coupling.any() else next(equal, bath)


def _pooled(baths: list[Bath]) -> list[Bath]:
    """In a large aggregate, one bath stands for all that differ from it only in their site."""
    if len(baths) < _MANY_BATHS or any(bath.kind != "hermitian" for bath in baths):
        return baths
    kinds = [(noise_of(x), levels_of(x.compact_coupling).tobytes()) for x in baths]
    groups: dict[object, list[Bath]] = {}
    for kind, bath in zip(kinds, baths, strict=True):
        groups.setdefault(kind, []).append(bath)
    return [groups[kind][len(groups[kind]) // 2] for kind in kinds]


def _first_within(series: Iterator[Choice], error: float) -> Choice:
    seen = []
    for choice in series:
        if choice.error <= error:
            return choice
        seen.append(choice)
    return min(seen, key=lambda choice: choice.error)
