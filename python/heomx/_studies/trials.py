"""Runs of one problem at many settings, within a budget, and the record of them."""

import itertools
import math
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from heomx._expansion.decompositions import Fit
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._physics.model import Model
from heomx._support.errors import InstabilityError
from heomx._support.ram import format_bytes
from heomx._support.types import ComplexArray, MatrixLike, RealArray


class OutOfBudget(Exception):
    """The search cannot go on. The message says why, and what would let it."""


@dataclass
class Trial:
    """A row of the table. `change` is the distance from trial number `against`."""

    number: int
    settings: dict[str, Any]
    stats: dict[str, Any]
    seconds: float
    note: str = ""
    change: float | None = None
    against: int | None = None
    estimate: float | None = None


@dataclass
class Trials:
    """The arguments that all runs share. `tol` is the propagator's."""

    model: Model
    rho0: ComplexArray
    times: RealArray
    observables: Mapping[str, MatrixLike] | None
    tol: float
    time_limit: float
    memory_limit: float | None
    threads: int | None
    progress: bool | None
    rows: list[Trial] = field(default_factory=list)
    begun: float = field(default_factory=lambda: time.monotonic())
    _pace: float = 0.0  # seconds per ADO of the last run that finished

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.begun

    def is_late(self) -> bool:
        return self.elapsed > self.time_limit

    def run(
        self, problem: Problem, held: float = 0, runs: float = 1, timed: bool = True
    ) -> tuple[Trial, Run | None]:
        """Solve `problem`, beside `held` bytes of earlier runs. The Run is None if it diverged.

        It starts only if there seems to be time for `runs` of its size.
        """
        limit = self.time_limit if timed else math.inf
        unfit = f"the next trial, of {problem.format_size()}, does not fit in"
        late = OutOfBudget(f"{unfit} what is left of time_limit = {self.time_limit:g} s; raise it")
        if self.elapsed + runs * self._pace * problem.estimate.n_ados > limit:
            raise late
        begun = time.monotonic()
        room = None if self.memory_limit is None else max(self.memory_limit - held, 1)
        try:
            built = Problem(self.model, **problem.settings, threads=self.threads, memory_limit=room)
            arguments = self.rho0, self.times, self.observables, self.tol
            run = Run(built.build(), *arguments, progress=self.progress)
        except MemoryError:
            if not timed:
                raise
            bound = "the free memory"
            if self.memory_limit is not None:
                bound = f"memory_limit = {format_bytes(self.memory_limit)}; raise it"
            raise OutOfBudget(f"{unfit} {bound}") from None

        self.rows.append(trial := Trial(len(self.rows) + 1, problem.settings, run.stats, 0.0))
        try:
            with closing(run.progress):
                finished = run.advance(lambda: "stop" if self.elapsed > limit else "proceed")
        except InstabilityError as error:
            if not timed:
                raise
            trial.note = f"diverged by t = {self.model.format_time(float(f'{error.time:.3g}'))}"
            return trial, None
        finally:
            trial.seconds = time.monotonic() - begun
        if not finished:
            trial.note = "out of time"
            raise late
        self._pace = run.stats["seconds"] / built.n_ados
        return trial, run

    def table(self) -> str:
        header = ("", "decomposition", "importance", "ADOs", "seconds", "change", "estimate", "")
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
        _format_decomposition(trial.settings["decomposition"]),
        f"{truncation.threshold:.1e}" if isinstance(truncation, Importance) else "depth 0",
        f"{trial.stats['n_ados']:,}",
        f"{trial.seconds:.2f}",
        "" if trial.change is None else f"{trial.change:.1e} from {trial.against}",
        "" if trial.estimate in (None, math.inf) else f"{trial.estimate:.1e}",
        ", ".join(filter(None, notes)),
    )


def _format_decomposition(decomposition: Any) -> str:
    each = decomposition if isinstance(decomposition, list) else [decomposition]
    names = (
        "given" if x is None else f"{'Fit' if isinstance(x, Fit) else 'Pade'} {x.terms}"
        for x in each
    )
    runs = ((name, len([*group])) for name, group in itertools.groupby(names))
    return ", ".join(name if count == 1 else f"{count} × {name}" for name, count in runs)
