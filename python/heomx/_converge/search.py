"""Refine truncation and decompositions until the estimates of their errors sum to less than tol.

The two errors can cancel, so no comparison that counts changes both at once.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from heomx._converge.expansions import Level, Levels
from heomx._converge.trials import OutOfBudget, Trial, Trials
from heomx._importance import Importance, weigh_modes
from heomx._job import Job
from heomx._run import Run
from heomx._settings import NZ2
from heomx._validity import find_unphysical

_GROWTH = 1.8  # each truncation has at least this many times the ADOs of the last
_DEEPEST = 700.0  # -log of the least threshold, which a float can just hold
_FIRST_GUESS = 0.1  # the share of tol that the first decompositions are to leave


@dataclass(frozen=True)
class Answer:
    """A run, and its errors relative to the trace norm of ρ. None means not measured."""

    trial: Trial
    run: Run
    level: Level
    truncation_error: float = math.inf
    terms_error: float | None = None

    @property
    def error(self) -> float:
        return self.truncation_error + (self.terms_error or 0) + float(self.run.stats["error"])

    @property
    def physical(self) -> bool:
        return find_unphysical(self.run.out, self.run.scale, self.run.physical) is None

    @property
    def bytes(self) -> int:
        return self.run.packed.nbytes + self.run.out.nbytes + self.run.solver._core.table_bytes


def truncation_error(changes: list[float], noise: float) -> float:
    """What is still to come, from the distances between successive truncations.

    They are summed as a geometric series, whose ratio is not trusted to be below 1/3. One
    small step may be luck, so the step before it counts too; and steps that grow, however small
    they are, announce something that the hierarchy is still too shallow to show.
    """
    if not changes:
        return math.inf
    last = changes[-1]
    if len(changes) == 1:
        return 30 * last
    before = changes[-2]
    ratio = last / max(before, noise) if last > noise else 0
    if ratio >= 1:
        return math.inf
    return max(last * max(ratio / (1 - ratio), 0.5), before / 20)


def terms_error(change: float, fine: Level, coarse: Level) -> float:
    """The error of `fine`, from its distance to `coarse` and the ratio of their expansions' errors."""
    ratio = fine.error / coarse.error
    return change * max(2 * ratio / (1 - ratio), 0.25) if ratio < 1 else math.inf


class Search:
    def __init__(self, trials: Trials, tol: float) -> None:
        self.trials, self.tol = trials, tol
        self.levels = Levels(trials.model, float(trials.times[-1] - trials.times[0]))
        self.level = self.levels.within(_FIRST_GUESS * tol)
        self.closure = NZ2()
        self.depth = 0.0  # -log of the threshold
        self.changes: list[float] = []
        self.latest: Answer | None = None
        self.sound: Answer | None = None  # the latest whose ρ is physical

    def converge(self) -> Answer:
        """Raises OutOfBudget if it cannot."""
        while True:
            self._deepen()
            answer = self.latest
            assert answer is not None
            if answer.truncation_error > 0.8 * self.tol or not self._deep_enough():
                continue
            if answer.terms_error is None or answer.terms_error > self.tol / 2:
                answer = self._measure_terms(answer)
            answer = self._add_terms(answer)
            if answer.error <= self.tol:
                return answer
            if answer.run.stats["error"] > self.tol:
                raise OutOfBudget("rounding in the propagator is larger than tol")
            if answer.truncation_error < self.tol / 100 and not self.levels.finer(answer.level):
                raise OutOfBudget("the baths cannot be fitted any better; smooth a noisy table")

    def best(self) -> Answer:
        """What there is when the budget has run out."""
        if self.latest is None:  # one tier costs next to nothing, and is better than no answer
            level = self.levels.within(math.inf)
            trial, run = self.trials.run(self._job(level, 1.0), timed=False)
            assert run is not None
            return Answer(trial, run, level)
        answer = self.sound or self.latest
        if answer is self.latest and answer.terms_error is None:
            try:
                answer = self._measure_terms(answer)
            except OutOfBudget:
                pass
        return answer

    def _job(self, level: Level, depth: float) -> Job:
        threshold = float(f"{math.exp(-depth):.1e}")
        return Job(self.trials.model, level.decomposition, Importance(threshold), self.closure)

    def _run(self, level: Level, runs: float = 1) -> tuple[Trial, Run | None]:
        held = {id(x.run): x.bytes for x in (self.latest, self.sound) if x is not None}
        return self.trials.run(self._job(level, self.depth), sum(held.values()), runs)

    def _compare(self, trial: Trial, run: Run, other: Answer) -> float:
        trial.change, trial.against = (
            float(np.abs(run.out - other.run.out).max()),
            other.trial.number,
        )
        return trial.change / (run.scale or 1)

    def _accept(self, answer: Answer) -> Answer:
        self.latest, self.level = answer, answer.level
        answer.trial.estimate = answer.error * answer.run.scale
        if answer.physical:
            self.sound = answer
        else:
            answer.trial.note = "unphysical"
        return answer

    def _deep_enough(self) -> bool:
        """However still ρ stands, every ADO that weighs more than tol must have had its say."""
        return self.depth >= -math.log(self.tol) or self._is_exact()

    def _is_exact(self) -> bool:
        """Whether the baths have nothing to act on, or no time to act."""
        assert self.latest is not None
        return len(self.trials.times) == 1 or self.latest.run.stats["n_ados"] == 1

    def _next_depth(self) -> float:
        """More ADOs, among them a further quantum of the strongest mode: no plateau is that long."""
        job = self._job(self.level, self.depth or 1.0)
        modes = weigh_modes(job.model.hamiltonian, job.layout.baths)
        if not any(mode.strength for mode in modes):
            return self.depth + 1
        costs = max(modes).costs(1000) + 0.1  # clear of the rounding of the threshold
        wanted = _GROWTH * job.estimate.n_ados if self.depth else 0
        quanta, stride = int(np.searchsorted(costs, self.depth, side="right")), 1.0
        while (depth := float(costs[quanta])) < _DEEPEST:
            if self._job(self.level, depth).estimate.n_ados >= wanted:
                return depth
            quanta, stride = quanta + int(stride), stride * 1.3
        if self.depth == _DEEPEST:
            raise OutOfBudget("the hierarchy cannot be made any deeper")
        return _DEEPEST

    def _deepen(self) -> None:
        """Go to the next truncation that is stable."""
        failures, run = 0, None
        while run is None:
            # Most instabilities pass with depth. Those that do not come from a spectrum that too
            # few terms leave negative, or from the terminator.
            if failures and failures % 2 == 0:
                self.level = self.levels.finer(self.level) or self.level
            self.depth = self._next_depth()
            trial, run = self._run(self.level, runs=2)  # leave time to measure the terms
            failures += run is None
            if run is None and failures >= 3:
                usual = self.closure
                self.closure = NZ2("none" if usual.terminator == "diagonal" else "diagonal")
                trial, run = self._run(self.level, runs=2)
                self.closure = usual if run is None else self.closure
        answer, last = Answer(trial, run, self.level), self.latest
        if last is not None:
            self.changes.append(self._compare(trial, run, last))
            noise = max(10 * (run.stats["error"] + last.run.stats["error"]), 1e-12)
            known = last.terms_error if last.level == self.level else None
            answer = Answer(trial, run, self.level, truncation_error(self.changes, noise), known)
        self.latest = answer
        self._accept(
            replace(answer, truncation_error=0, terms_error=0) if self._is_exact() else answer
        )

    def _measure_terms(self, answer: Answer) -> Answer:
        """Compare with fewer terms, which costs less than more. It may leave the error infinite."""
        if answer.level.error <= 1e-4 * self.tol:  # a hot bath, whose next term is only stiff
            return self._accept(replace(answer, terms_error=100 * answer.level.error))
        if (coarser := self.levels.coarser(answer.level)) is not None:
            trial, run = self._run(coarser)
            if run is not None:
                error = terms_error(self._compare(trial, run, answer), answer.level, coarser)
                return self._accept(replace(answer, terms_error=error))
        return replace(answer, terms_error=math.inf)

    def _add_terms(self, answer: Answer) -> Answer:
        """Add terms for as long as they are the trouble, and adding them helps."""
        while answer.error > self.tol and (before := answer.terms_error or 0) > self.tol / 3:
            if (finer := self.levels.finer(answer.level)) is None:
                break
            trial, run = self._run(finer)
            if run is None:
                break
            error = terms_error(self._compare(trial, run, answer), finer, answer.level)
            answer = self._accept(Answer(trial, run, finer, answer.truncation_error, error))
            if error > before / 2:  # what differs is rather the truncation of the new modes
                break
        return answer
