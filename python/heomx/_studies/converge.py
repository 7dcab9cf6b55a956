"""Dynamics, or anything else, to a given accuracy, with the settings chosen by trial."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike, NDArray

from heomx._expansion.sources import is_structured, source_of
from heomx._hierarchy.state import State
from heomx._physics.model import Model
from heomx._result import Result, as_result, result_on_divergence
from heomx._solver import HEOM
from heomx._storage.labelled import History, Labelled
from heomx._studies.common_noise import without_common_noise
from heomx._studies.search import Answer, Search
from heomx._studies.tasks import Dynamics, Measurement
from heomx._studies.trials import Trials
from heomx._support.checks import (
    as_non_negative,
    as_operator,
    as_positive,
    as_run_times,
    as_tolerance,
)
from heomx._support.errors import ConvergenceWarning, describe, warn
from heomx._support.types import MatrixLike, PathLike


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
    comm: Any = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    drop_common_noise: bool | None = None,
) -> Result:
    """Propagate `rho0` like `HEOM.evolve`, choosing the decompositions and the truncation.

    tol: the largest error allowed in any element of ρ at any of `times`, for a `rho0` of unit
        trace norm; it scales with any other.
    time_limit: seconds for all trials together, or None for no limit.
    memory_limit: in bytes; by default what the machine or its control group has free.
    comm: an mpi4py communicator, as for HEOM.
    checkpoint: a file to keep the finished trials in, and with `resume` to go on from.
    drop_common_noise: whether two or three equal baths, whose couplings add up to the identity,
        are mixed into one fewer. ρ stays the same, but `result.model` has the new couplings.
        By default this is done if a bath has many peaks, or is given by its C(t).

    The result has `error_estimate`, `converged`, the `settings` to repeat it with HEOM, and the
    table of trials as `history`. If a limit ends the search, the best run so far comes back with
    `converged` False and a ConvergenceWarning.
    """
    task = dynamics_task(model, rho0, times, tol, observables, progress, drop_common_noise)
    trials = Trials(task, time_limit, memory_limit, threads, comm, checkpoint, resume)
    with result_on_divergence():
        answer, obstacle = Search(trials, tol).run()
    error = answer.error * answer.outcome.scale if answer.outcome.scale else 0.0
    history = _report(trials, answer, error, tol, obstacle)
    if task.model is not model:
        history = (
            f"Noise that is common to all states was dropped; see the result's model.\n{history}"
        )
    run = trials.extra(answer.trial, answer.outcome)
    run.warn_of_doubts()
    result = as_result(run.trajectory())
    return replace(
        result,
        stats=result.stats | {"trials": len(trials.rows), "trial_seconds": trials.elapsed},
        error_estimate=error,
        converged=obstacle is None,
        history=history,
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `converge_on` found.

    value: the array that `measure` returned at the chosen settings.
    error_estimate: its largest error, relative to its largest magnitude.
    converged, settings, history: as in a `Result` of `converge`.
    """

    value: NDArray[Any]
    error_estimate: float
    converged: bool
    settings: dict[str, Any]
    history: History = field(repr=False)

    def __repr__(self) -> str:
        verdict = f"{'' if self.converged else 'not converged, '}error {self.error_estimate:.1e}"
        return (
            f"<Estimate: {verdict}; {', '.join(map(str, self.settings.values()))}>\n{self.value!r}"
        )


def converge_on(
    model: Model,
    measure: Callable[[HEOM], ArrayLike],
    tol: float = 1e-3,
    *,
    horizon: float | None = None,
    floor: float = 0.0,
    time_limit: float | None = 600.0,
    memory_limit: float | None = None,
    threads: int | None = None,
    comm: Any = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
) -> Estimate:
    """The array `measure(solver)`, with the solver's settings refined until it has settled.

    tol: the largest error allowed in any element, relative to the largest magnitude.
    horizon: the longest time that `measure` depends on; by default the life of a coherence.
    floor: the least magnitude that `tol` is relative to, for what may be zero.

    The other arguments are those of `converge`, but a trial is never cut short. The answer has
    `value`, `error_estimate`, `converged`, `settings` and `history`.
    """
    task = measurement_task(model, measure, tol, horizon, floor)
    trials = Trials(task, time_limit, memory_limit, threads, comm, checkpoint, resume)
    answer, obstacle = Search(trials, tol).run()
    history = _report(trials, answer, answer.error, tol, obstacle)
    for doubt in trials.extra(answer.trial, answer.outcome):
        warn(str(doubt.message), doubt.category)
    settings = answer.trial.settings
    values = answer.outcome.values
    values = Labelled.of(values, task.tabulate) if task.tabulate else values
    return Estimate(values, answer.error, obstacle is None, settings, History(history))


def dynamics_task(
    model: Model,
    rho0: object,
    times: object,
    tol: float,
    observables: Mapping[str, MatrixLike] | None = None,
    progress: bool | None = None,
    drop_common_noise: bool | None = None,
) -> Dynamics:
    _check_model(model)
    if isinstance(rho0, State):
        raise TypeError(
            "rho0 must be a ket or a matrix, got a State, which belongs to one hierarchy; go on "
            "from it with HEOM(model, **result.settings).evolve, or pass its .rho"
        )
    if drop_common_noise is None:
        sources = {
            source_of(x, model.boltzmann, model.hbar)[0]
            for x in model.baths
            if not x.exponents and x.kind == "hermitian"
        }
        drop_common_noise = any(map(is_structured, sources))
    start, outputs = as_operator(rho0, "rho0", model.dimension), as_run_times(times)
    model = without_common_noise(model) if drop_common_noise else model
    return Dynamics(model, start, outputs, observables, as_tolerance(tol) / 100, progress)


def measurement_task(
    model: Model,
    measure: Callable[[HEOM], ArrayLike],
    tol: float,
    horizon: float | None = None,
    floor: float = 0.0,
) -> Measurement:
    _check_model(model)
    if not callable(measure):
        raise TypeError(
            "measure must be a function of a solver, such as lambda solver: "
            f"solver.steady_state().rho, got {describe(measure)}"
        )
    span = None if horizon is None else as_positive(horizon, "horizon")
    noise = min(as_tolerance(tol) / 100, 1e-6)  # the loosest default of a solver's own methods
    return Measurement(model, measure, noise, span, as_non_negative(floor, "floor"))


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {describe(model)}")


def _report(trials: Trials, answer: Answer, error: float, tol: float, obstacle: str | None) -> str:
    """The table of trials and a verdict, of which it also warns unless all went well."""
    found = f"an estimated error of {error:.1e}" if math.isfinite(error) else "an unknown error"
    if math.isfinite(error) and answer.terms_error is None:
        found += " from the truncation alone"
    verdict = "Converged" if obstacle is None else "Not converged"
    summary = f"{verdict} to tol = {tol:g}: trial {answer.trial.number} has {found}."
    if answer.setting.depth == 0:
        summary += " No hierarchy gave an answer, so this is only the weak-coupling limit."
    given = (x for bath in trials.task.model.baths for x in (bath.exponents, bath.absorption) if x)
    if any(exponents.residual_amplitudes.any() for exponents in given):
        summary += " That leaves out the error of the residual exponents, which no setting changes."
    if obstacle is not None:
        summary += f" The search ended because {obstacle}."
        warn(f"{summary} The trials are in the result's history.", ConvergenceWarning)
    return f"{trials.table()}\n{summary}"
