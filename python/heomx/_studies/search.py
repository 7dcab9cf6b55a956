"""Refine truncation and decompositions until the estimates of their errors sum to less than tol.

The two errors can cancel, so each is measured by runs that differ in that one setting.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from heomx._hierarchy.closures import TL2
from heomx._hierarchy.importance import Importance, Mode, weigh_modes
from heomx._hierarchy.local import Local
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.truncations import Depth
from heomx._studies import aggregates, estimates
from heomx._studies.levels import Level, Levels
from heomx._studies.tasks import Outcome
from heomx._studies.trials import OutOfBudget, Trial, Trials
from heomx._support.checks import as_tolerance
from heomx._support.errors import NeedsWholeAdos
from heomx._support.types import RealArray

_LEAST_TOL = 1e-10
_FIRST_GUESS = 0.3  # the share of tol that the first decompositions are to leave
_FEWEST = 12  # ADOs; a smaller trial saves no time
_LARGE = 1000  # ADOs; from here on, the cost of a trial counts
_GROWTH = 1.8  # each truncation has at least this many times the ADOs of the last
_STRIDE = 3.0  # and a large one this many, where a whole quantum would give twice that
_DEEPEST = 700.0  # -log of the least threshold, which a float can just hold


class Setting(NamedTuple):
    level: Level
    depth: float  # -log of the threshold
    closure: TL2
    local: Local | None = None  # the truncation, for an aggregate


@dataclass(frozen=True)
class Answer:
    """A trial that finished. Errors are relative to the outcome's scale; None is not measured."""

    setting: Setting
    trial: Trial
    outcome: Outcome
    truncation_error: float = math.inf
    terms_error: float | None = None

    @property
    def error(self) -> float:
        return self.truncation_error + (self.terms_error or 0) + self.outcome.noise

    def distance(self, earlier: "Answer") -> float:
        """The largest difference, which also goes into the table."""
        difference = float(np.abs(self.outcome.values - earlier.outcome.values).max())
        self.trial.change = difference / (self.outcome.scale or earlier.outcome.scale or 1)
        self.trial.against = earlier.trial.number
        return self.trial.change


class Search:
    def __init__(self, trials: Trials, tol: float) -> None:
        if (tol := as_tolerance(tol)) < _LEAST_TOL:
            raise ValueError(
                f"tol must be at least {_LEAST_TOL:g}, to stay above rounding, got {tol:g}"
            )
        self.trials, self.tol = trials, tol
        plan = trials.task.plan()
        self.probe, self.duration = plan.probe, plan.duration
        self.levels = Levels(plan, trials.is_late)
        self.start = plan.start
        self.local_baths = aggregates.count_local_baths(self.probe)
        self.changes: list[float] = []  # between successive truncations
        self.latest: Answer | None = None
        self.spare: Answer | None = None  # the truncation before, if that was as good
        self.cheaper: Answer | None = None  # the one before, if that was near and far smaller
        self.sound: Answer | None = None  # the latest that is physical

    def run(self) -> tuple[Answer, str | None]:
        """The answer, and what kept it from meeting tol, if anything did."""
        try:
            with contextlib.suppress(NeedsWholeAdos):
                return self._converge(), None
            self.local_baths = 0
            return self._converge(), None
        except OutOfBudget as reason:
            obstacle = str(reason)
        return self._best(), obstacle

    def first_trials(self) -> Iterator[Problem]:
        """What the search will try while no trial fails or asks for more terms."""
        setting = self._start()
        with contextlib.suppress(OutOfBudget):
            while True:
                yield self._problem(setting := self._deeper(setting))

    def _start(self) -> Setting:
        setting = Setting(self.levels.within(_FIRST_GUESS * self.tol), 0.0, TL2())
        plain = self.start is not None and not self.levels.linewidth
        fewest = aggregates.FEWEST_FOR_DYNAMICS if plain else aggregates.FEWEST_FOR_MEASURES
        if self.local_baths < fewest:
            return setting
        return setting._replace(local=aggregates.before_the_first(self._scout(), self.tol))

    def _scout(self) -> RealArray | None:
        """The sizes of ρ's elements, from a run in which few of them have any ADOs."""
        if self.start is None or self.local_baths < aggregates.FEWEST_FOR_SIZES:
            return None
        decomposition = self.levels.within(math.inf).decomposition
        for sizes in (np.abs(self.start) / (np.abs(self.start).max() or 1), None):
            problem = Problem(self.probe, decomposition, Local(0.1, sizes), TL2())
            if (states := self.trials.scout(problem)) is not None:
                return aggregates.sizes_from(states, self.probe, self.duration)
        return None

    def _converge(self) -> Answer:
        setting, tol = self._start(), self.tol
        while True:
            answer = self._deepen(setting)
            if self.duration == 0 or self._has_no_modes(answer):
                # The baths have no time to act, or nothing to act on.
                return self._accept(replace(answer, truncation_error=0, terms_error=0))
            if answer.truncation_error <= 0.8 * tol and self._is_deep(answer):
                if answer.terms_error is None or answer.terms_error > tol / 2:
                    answer = self._measure_terms(answer)
                if answer.error > tol and self.spare:  # further terms are cheaper there
                    answer = replace(self.spare, terms_error=answer.terms_error)
                answer = self._add_terms(answer)
                if answer.error <= tol:
                    return answer
                if answer.truncation_error < min(answer.error, 0.01) / 100:
                    self._require_room(answer)
            setting = (self.latest or answer).setting

    def _has_no_modes(self, answer: Answer) -> bool:
        if answer.setting.local is not None:  # which may just have left them all out so far
            return self._problem(answer.setting).layout.modes == 0
        return self._problem(answer.setting).estimate.n_ados == 1

    def _best(self) -> Answer:
        """What there is when the budget has run out."""
        if self.latest is None:  # the weak-coupling master equation: cheap, and rarely unstable
            setting = Setting(self.levels.within(math.inf), 0.0, TL2())
            settings = setting.level.decomposition, Depth(0), setting.closure
            trial, outcome = self.trials.run(Problem(self.probe, *settings), timed=False)
            assert outcome is not None
            return Answer(setting, trial, outcome)
        answer = self.sound or self.latest
        if answer.terms_error is None and math.isfinite(answer.error):
            with contextlib.suppress(OutOfBudget):
                answer = self._measure_terms(answer)
        return replace(answer, terms_error=None) if answer.terms_error == math.inf else answer

    def _is_deep(self, answer: Answer) -> bool:
        """However still ρ stands, every ADO that weighs more than tol must have had its say.

        The ADOs of a strong mode do not fall off at first, so one small step proves nothing there.
        """
        setting = answer.setting
        strong = setting.local is not None or self._strongest(self._problem(setting)).strength > 1
        return setting.depth >= self._least_depth(answer) and len(self.changes) > strong

    def _least_depth(self, answer: Answer) -> float:
        local = answer.setting.local
        return -math.log(self.tol if local is None else aggregates.deep_enough(local, self.tol))

    def _require_room(self, answer: Answer) -> None:
        """With the truncation settled, give up if nothing else can be refined."""
        if answer.outcome.noise > self.tol / 2:
            raise OutOfBudget("rounding in the propagator is as large as tol")
        if self.levels.finer(answer.setting.level) is None and not self.trials.is_late():
            raise OutOfBudget(
                "no fit follows a bath's C(t) any better over the whole run. It has a late echo, "
                "or J has fine structure or noise; a shorter run needs less of it"
            )

    def _problem(self, setting: Setting) -> Problem:
        threshold = float(f"{math.exp(-setting.depth):.1e}")
        truncation = setting.local or Importance(threshold, self.levels.linewidth)
        return Problem(self.probe, setting.level.decomposition, truncation, setting.closure)

    def _try(self, setting: Setting, runs: float = 1) -> Answer | None:
        """None if the trial fails."""
        kept = filter(None, (self.latest, self.spare, self.cheaper, self.sound))
        held = sum({x.trial.number: x.outcome.bytes for x in kept}.values())
        trial, outcome = self.trials.run(self._problem(setting), held, runs)
        return None if outcome is None else Answer(setting, trial, outcome)

    def _accept(self, answer: Answer) -> Answer:
        self.latest, answer.trial.estimate = answer, answer.error
        if answer.outcome.unphysical:
            answer.trial.note = "unphysical"
        else:
            self.sound = answer
        return answer

    def _deeper(self, setting: Setting) -> Setting:
        """Far more ADOs, and a further quantum of the strongest mode, so that no step is idle."""
        if setting.local is not None:
            return self._wider(setting, setting.local)
        problem = self._problem(setting._replace(depth=setting.depth or 0.1))
        if (mode := self._strongest(problem)).strength == 0:
            return setting._replace(depth=setting.depth + 1)
        if setting.depth == _DEEPEST:
            raise OutOfBudget("the hierarchy cannot be made any deeper")
        depths = np.minimum(mode.costs(1000) + 0.1, _DEEPEST)  # 0.1 clears the rounding
        wanted = _GROWTH * problem.estimate.n_ados if setting.depth else _FEWEST
        limit = _DEEPEST if setting.depth else _DEEPEST / 20  # leave weak modes room to grow
        quanta, stride = int(np.searchsorted(depths, setting.depth, side="right")), 1.0
        while True:
            deeper = setting._replace(depth=float(depths[min(quanta, len(depths) - 1)]))
            if deeper.depth >= limit or self._problem(deeper).estimate.n_ados >= wanted:
                break
            quanta, stride = quanta + int(stride), stride * 1.3
        if (size := problem.estimate.n_ados) < _LARGE or self._problem(
            deeper
        ).estimate.n_ados < 2 * _STRIDE * size:
            return deeper
        # Among a hundred modes, a whole quantum is more than can be afforded, or than is needed.
        depths = np.linspace(setting.depth, deeper.depth, 13)[1:].tolist()
        steps = (setting._replace(depth=depth) for depth in depths)
        return next(x for x in steps if self._problem(x).estimate.n_ados >= _STRIDE * size)

    def _wider(self, setting: Setting, local: Local) -> Setting:
        """A lower threshold, with room for wherever the latest trial took the state."""
        sizes, latest = local.sizes, self.latest
        if sizes is not None and latest is not None and latest.outcome.scale:
            reached = latest.outcome.values / latest.outcome.scale
            sizes = np.maximum(sizes, aggregates.sizes_from(reached, self.probe, self.duration))
        if (threshold := float(f"{local.threshold / aggregates.STEP:.2e}")) < 1e-30:
            raise OutOfBudget("the hierarchy cannot be made any deeper")
        return setting._replace(depth=-math.log(threshold), local=Local(threshold, sizes))

    def _stable(self, setting: Setting) -> Answer:
        """The next deeper truncation that does not diverge.

        Most instabilities pass with depth. Others come from the terminator, or from a spectrum
        that too few terms leave negative.
        """
        failures = 0
        while True:
            setting = self._deeper(setting)
            other = TL2("none" if setting.closure.terminator == "diagonal" else "diagonal")
            for closure in (setting.closure, other) if failures else (setting.closure,):
                # Time for two runs leaves time to measure the error of the terms.
                if answer := self._try(setting._replace(closure=closure), runs=2):
                    return answer
            if (failures := failures + 1) % 4 == 0:
                setting = setting._replace(level=self.levels.finer(setting.level) or setting.level)

    def _deepen(self, setting: Setting) -> Answer:
        self.spare = self.cheaper = None
        answer, last = self._stable(setting), self.latest
        if last is None:
            return self._accept(answer)
        self.changes.append(change := answer.distance(last))
        noise = answer.outcome.noise + last.outcome.noise
        growth = answer.trial.n_ados / last.trial.n_ados
        error = estimates.of_truncation(self.changes, noise, self.tol)
        answer = replace(answer, truncation_error=error)
        if last.setting.level == answer.setting.level:
            answer = replace(answer, terms_error=last.terms_error)
            if change < self.tol / 30 and last.setting.depth >= self._least_depth(last):
                self.spare = replace(last, truncation_error=change + error)
            if (
                change < 2 * self.tol
                and (growth > 3 or last.setting.local)
                and last.trial.n_ados > _LARGE
            ):
                self.cheaper = last
        return self._accept(answer)

    def _measure_terms(self, answer: Answer) -> Answer:
        """Compare with fewer terms, which costs less than more."""
        level, error = answer.setting.level, math.inf
        cheaper = self.cheaper
        base = cheaper if cheaper and cheaper.setting.level == level else answer
        if level.error <= 1e-4 * self.tol:  # no terms to choose, or a bath too hot to need any
            error = 100 * level.error
        elif (coarser := self.levels.coarser(level)) and (
            other := self._try(base.setting._replace(level=coarser))
        ):
            error = estimates.of_terms(other.distance(base), level.error / coarser.error)
        return self._accept(replace(answer, terms_error=max(error, level.missed)))

    def _add_terms(self, answer: Answer) -> Answer:
        """Add terms for as long as they are the trouble, and adding them helps."""
        while answer.error > self.tol and (before := answer.terms_error or 0) > self.tol / 3:
            level = answer.setting.level
            finer = self.levels.finer(level)
            if not finer or not (other := self._try(answer.setting._replace(level=finer))):
                break
            error = estimates.of_terms(other.distance(answer), finer.error / level.error)
            error = max(error, finer.missed)
            answer = replace(other, truncation_error=answer.truncation_error, terms_error=error)
            self._accept(answer)
            if before / 2 < error < 10 * answer.truncation_error:
                break  # what differs may be the truncation of the new modes
        return answer

    def _strongest(self, problem: Problem) -> Mode:
        modes = weigh_modes(self.probe.hamiltonian, problem.layout.baths, self.levels.linewidth)
        return max(modes, default=Mode(0.0, False, 1))
