"""Dynamics to a given accuracy, with the settings chosen by trial."""

import math
from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from heomx._hierarchy.state import State
from heomx._physics.model import Model
from heomx._result import Result, as_result, result_on_divergence
from heomx._studies.search import Answer, Search
from heomx._studies.trials import OutOfBudget, Trials
from heomx._support.checks import as_operator, as_positive, as_times, as_tolerance
from heomx._support.errors import ConvergenceWarning, describe, warn
from heomx._support.types import MatrixLike

_LEAST_TOL = 1e-10


def converge(
    model: Model,
    rho0: MatrixLike,
    times: ArrayLike,
    tol: float = 1e-3,
    observables: Mapping[str, MatrixLike] | None = None,
    *,
    time_limit: float | None = 600.0,
    memory_limit: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Propagate `rho0` like `HEOM.evolve`, choosing the decompositions and the truncation.

    tol: the largest error allowed in any element of ρ at any of `times`, for a `rho0` of unit
        trace norm; it scales with any other.
    time_limit: seconds for all trials together, or None for no limit.
    memory_limit: in bytes; by default what the machine or its control group has free.

    The result has `error_estimate`, `converged`, the `settings` to repeat it with HEOM, and the
    table of trials as `history`. If a limit ends the search, the best run so far comes back with
    `converged` False and a ConvergenceWarning.
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {describe(model)}")
    if isinstance(rho0, State):
        raise TypeError(
            "rho0 must be a ket or a matrix, got a State, which belongs to one hierarchy; go on "
            "from it with HEOM(model, **result.settings).evolve, or pass its .rho"
        )
    if (tol := as_tolerance(tol)) < _LEAST_TOL:
        raise ValueError(
            f"tol must be at least {_LEAST_TOL:g}, to stay above rounding, got {tol:g}"
        )
    start, outputs = as_operator(rho0, "rho0", model.dimension), as_times(times)
    seconds = math.inf if time_limit in (None, math.inf) else as_positive(time_limit, "time_limit")
    room = None if memory_limit is None else as_positive(memory_limit, "memory_limit")
    trials = Trials(model, start, outputs, observables, tol / 100, seconds, room, threads, progress)
    search, obstacle = Search(trials, tol), None
    try:
        answer = search.converge()
    except OutOfBudget as reason:
        obstacle = str(reason)
    if obstacle is not None:
        with result_on_divergence():
            answer = search.best()

    error = answer.error * answer.run.scale if answer.run.scale else 0.0
    summary = _summary(answer, error, tol, obstacle)
    if obstacle is not None:
        warn(f"{summary} The trials are in the result's history.", ConvergenceWarning)
    answer.run.warn_of_doubts()

    result = as_result(answer.run.trajectory())
    return replace(
        result,
        stats=result.stats | {"trials": len(trials.rows), "trial_seconds": trials.elapsed},
        error_estimate=error,
        converged=obstacle is None,
        history=f"{trials.table()}\n{summary}",
    )


def _summary(answer: Answer, error: float, tol: float, obstacle: str | None) -> str:
    found = f"an estimated error of {error:.1e}" if math.isfinite(error) else "an unknown error"
    if math.isfinite(error) and answer.terms_error is None:
        found += " from the truncation alone"
    verdict = "Converged" if obstacle is None else "Not converged"
    summary = f"{verdict} to tol = {tol:g}: trial {answer.trial.number} has {found}."
    if answer.setting.depth == 0:
        summary += " No hierarchy gave an answer, so this is only the weak-coupling limit."
    given = (bath.exponents for bath in answer.run.problem.model.baths if bath.exponents)
    if any(exponents.residual_amplitudes.any() for exponents in given):
        summary += " That leaves out the error of the residual exponents, which no setting changes."
    return summary if obstacle is None else f"{summary} The search ended because {obstacle}."
