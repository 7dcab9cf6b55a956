"""One task at many settings, within a budget, and the record of these trials."""

import itertools
import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from heomx._expansion.decompositions import Fit
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.local import Local
from heomx._hierarchy.problem import Problem
from heomx._solver import HEOM
from heomx._studies.tasks import Failed, Outcome, Task
from heomx._support.checks import as_positive
from heomx._support.mpi import ranks_of
from heomx._support.ram import format_bytes
from heomx._support.types import ComplexArray, PathLike

_KEPT = "values", "scale", "noise", "unphysical"  # of an Outcome, in a checkpoint


class OutOfBudget(Exception):
    """The search cannot go on. The message says why, and what would let it."""


@dataclass
class Trial:
    """A row of the table. `change` is the distance from trial number `against`."""

    number: int
    settings: dict[str, Any]
    n_ados: int
    seconds: float = 0.0
    note: str = ""
    change: float | None = None
    against: int | None = None
    estimate: float | None = None
    stored: bool = False


class Trials:
    """Under MPI, rank 0's clock and values count, so that all ranks make the same decisions."""

    def __init__(
        self,
        task: Task,
        time_limit: float | None,
        memory_limit: float | None,
        threads: int | None,
        comm: Any = None,
        checkpoint: PathLike | None = None,
        resume: bool = False,
    ) -> None:
        self.task, self._threads, self._comm = task, threads, comm
        endless = time_limit in (None, math.inf)
        self._time_limit = math.inf if endless else as_positive(time_limit, "time_limit")
        self._memory_limit = (
            None if memory_limit is None else as_positive(memory_limit, "memory_limit")
        )
        self._ranks = ranks_of(comm)
        from heomx._storage.trial_log import TrialLog  # which loads h5py

        self._log = TrialLog(checkpoint, resume, self._ranks)
        self._checked = not self._log.records  # whether the records are known to be of this task
        self.rows: list[Trial] = []
        self._begun = time.monotonic()
        self._pace = 0.0  # seconds per element of the last trial that finished

    @property
    def elapsed(self) -> float:
        return float(self._ranks.broadcast(time.monotonic() - self._begun))

    def is_late(self) -> bool:
        return self.elapsed > self._time_limit

    def run(
        self, problem: Problem, held: float = 0, runs: float = 1, timed: bool = True
    ) -> tuple[Trial, Outcome | None]:
        """Try the settings of `problem`, beside `held` bytes of earlier trials. None if it failed.

        It starts only if there seems to be time for `runs` of its size.
        """
        trial = Trial(len(self.rows) + 1, problem.settings, 0)
        record = self._log.records.get(key := repr(problem.settings))
        if record is not None and timed and (self._checked or "values" not in record):
            trial.n_ados, trial.note, trial.stored = record["n_ados"], record["note"], True
            self.rows.append(trial)
            return trial, Outcome(*(record[name] for name in _KEPT)) if "values" in record else None
        outcome = self._attempt(trial, problem, held, runs, timed)
        if not self._checked:
            self._check(record, outcome)
        kept = {} if outcome is None else {name: getattr(outcome, name) for name in _KEPT}
        self._log.add(key, {"n_ados": trial.n_ados, "note": trial.note} | kept)
        return trial, outcome

    def scout(self, problem: Problem) -> ComplexArray | None:
        """The task's rough look at where the state goes. It is not a trial, but its time counts."""
        try:
            return self.task.scout(self._solver(problem.settings, 0))
        except MemoryError:
            return None

    def extra(self, trial: Trial, outcome: Outcome) -> Any:
        """That of `outcome`, for which a trial from the checkpoint has to be repeated."""
        if not trial.stored:
            return outcome.extra
        again = self.task.solve(self._solver(trial.settings, 0), lambda: False)
        assert again is not None
        return again.extra

    def _solver(self, settings: dict[str, Any], held: float) -> HEOM:
        room = None if self._memory_limit is None else max(self._memory_limit - held, 1)
        resources: Any = {"threads": self._threads, "memory_limit": room, "comm": self._comm}
        return HEOM(self.task.model, **settings, **resources)

    def _attempt(
        self, trial: Trial, problem: Problem, held: float, runs: float, timed: bool
    ) -> Outcome | None:
        limit, begun = self._time_limit if timed else math.inf, self.elapsed
        unfit = f"the next trial, of {problem.format_size()}, does not fit in"
        late = OutOfBudget(f"{unfit} what is left of time_limit = {limit:g} s; raise it")
        if begun + runs * self._pace * problem.estimate.n_elements > limit:
            raise late
        try:
            solver = self._solver(trial.settings, held)
            # A lone level has a hierarchy only beside its ground state, as in `problem`.
            trial.n_ados = solver.n_ados if solver.n_ados > 1 else round(problem.estimate.n_ados)
            built = self.elapsed
            outcome = self.task.solve(solver, lambda: time.monotonic() - self._begun > limit)
            trial.note = "" if outcome else "out of time"
        except MemoryError:
            if not timed:
                raise
            bound = "the free memory"
            if self._memory_limit is not None:
                bound = f"memory_limit = {format_bytes(self._memory_limit)}; raise it"
            raise OutOfBudget(f"{unfit} {bound}") from None
        except Failed as failure:
            if not timed:
                raise failure.__cause__ or failure from None
            outcome, trial.note = None, str(failure)
        trial.seconds = (ended := self.elapsed) - begun
        self.rows.append(trial)
        if trial.note == "out of time":
            raise late
        if outcome is None:
            return None
        self._pace = (ended - built) / problem.estimate.n_elements
        return replace(outcome, **self._ranks.broadcast({x: getattr(outcome, x) for x in _KEPT}))

    def _check(self, record: Any, outcome: Outcome | None) -> None:
        """A function cannot be stored, so the first trial is repeated, and must agree."""
        same = record is not None and outcome and np.shape(record["values"]) == outcome.values.shape
        if (
            not outcome
            or not same
            or np.abs(record["values"] - outcome.values).max() > 1e-7 * outcome.scale
        ):
            raise ValueError(
                f"{self._log.path} holds the trials of another search: its model, tol or outputs "
                "differ. Remove it, or name another checkpoint"
            )
        self._checked = True

    def table(self) -> str:
        local = any(isinstance(trial.settings["truncation"], Local) for trial in self.rows)
        header = (
            "",
            "decomposition",
            "local" if local else "importance",
            "ADOs",
            "seconds",
            "change",
            "estimate",
            "",
        )
        rows = [header, *map(_cells, self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = (
            "  ".join(f"{x:{side}{n}}" for x, side, n in zip(row, "><>>><><", widths, strict=True))
            for row in rows
        )
        return "\n".join(line.rstrip() for line in lines)


def _cells(trial: Trial) -> tuple[str, ...]:
    truncation, terminator = trial.settings["truncation"], trial.settings["closure"].terminator
    notes = [f'terminator "{terminator}"' if terminator != "diagonal" else "", trial.note]
    return (
        str(trial.number),
        format_decomposition(trial.settings["decomposition"]),
        f"{truncation.threshold:.1e}" if isinstance(truncation, Importance | Local) else "depth 0",
        f"{trial.n_ados:,}",
        "stored" if trial.stored else f"{trial.seconds:.2f}",
        "" if trial.change is None else f"{trial.change:.1e} from {trial.against}",
        "" if trial.estimate in (None, math.inf) else f"{trial.estimate:.1e}",
        ", ".join(filter(None, notes)),
    )


def format_decomposition(decomposition: Any) -> str:
    each = decomposition if isinstance(decomposition, list) else [decomposition]
    names = (
        "given" if x is None else f"{'Fit' if isinstance(x, Fit) else 'Pade'} {x.terms}"
        for x in each
    )
    runs = ((name, len([*group])) for name, group in itertools.groupby(names))
    return ", ".join(name if count == 1 else f"{count} × {name}" for name, count in runs)
