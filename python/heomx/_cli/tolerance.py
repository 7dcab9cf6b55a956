"""An input with `tol`: each output gets a search, settings and an error estimate of its own."""

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx import _core
from heomx._cli import report
from heomx._cli.analyses import Solved
from heomx._cli.outputs import Outputs
from heomx._cli.status import say
from heomx._hierarchy.trajectory import Trajectory
from heomx._inputs.reading import Input
from heomx._physics.model import bandwidth_of
from heomx._solver import HEOM
from heomx._storage.object_trees import to_tree
from heomx._storage.tables import Table
from heomx._studies.converge import Estimate, converge, converge_on, dynamics_task, measurement_task
from heomx._studies.search import Search
from heomx._studies.trials import Trials, format_decomposition
from heomx._support.ram import format_bytes

_PREVIEW = 6  # trials
_LEAST_CURRENT = 1e-6  # in units of the squared spread of H over ħ; a lone bath's is zero


def evolve(source: Input, options: argparse.Namespace, outputs: Outputs) -> Trajectory:
    arguments: Any = source.model, source.initial_state, source.times
    named: Any = {"observables": source.observables, "progress": options.progress or None}
    result = converge(
        *arguments, **source.settings | named | _resumable("dynamics", options, outputs)
    )
    _show(result, "in ρ(t)")
    return result


def analyse(
    name: str,
    analysis: Callable[[Solved], Table],
    source: Input,
    options: argparse.Namespace,
    outputs: Outputs,
) -> tuple[Table, Estimate]:
    """The table, with its estimate and settings among its details."""
    tables = {}

    def measure(solver: HEOM) -> NDArray[Any]:
        tables[repr(solver.problem.settings)] = table = analysis(Solved(source, given=solver))
        return table.compared()

    named = source.settings | _resumable(name, options, outputs) | _scales(name, source)
    found = converge_on(source.model, measure, **named)
    _show(found, f"of the largest value in {name}")
    table = tables[repr(found.settings)]
    details = {key: getattr(found, key) for key in ("error_estimate", "converged", "history")}
    return replace(
        table, details=table.details | details | {"settings": to_tree(found.settings)}
    ), found


def solver_at(source: Input, found: Trajectory | Estimate) -> HEOM:
    resources = {k: x for k, x in source.settings.items() if k not in ("tol", "time_limit")}
    return HEOM(getattr(found, "model", source.model), **found.settings, **resources)


def at_settings(source: Input, first: Estimate) -> Solved:
    """What an input without [time] stores as its result: the settings of its first output."""
    solved = Solved(source, given=solver_at(source, first))
    if source.sections.steady_state is not None and source.sections.disorder is None:
        solved.state("steady")
    return solved


def describe_first_trials(source: Input, ranks: int) -> None:
    """The size of the trials with which the first search begins. Nothing is built."""
    begun, tol, times = time.monotonic(), source.settings["tol"], source.times
    if times is None:
        task: Any = measurement_task(source.model, lambda _: 0, tol)
    else:
        task = dynamics_task(source.model, source.initial_state, times, tol)
    search = Search(Trials(task, source.settings.get("time_limit", 600), None, None), tol)
    say("\nThe first trials, unless one diverges or asks for more terms:")
    for number, problem in enumerate(itertools.islice(search.first_trials(), _PREVIEW), 1):
        problem.estimate = _core.estimate(*problem.core_arguments, ranks)
        text = f"{format_decomposition(problem.decomposition)}; {problem.format_size()}"
        text += f"; {format_bytes(problem.least_bytes())}{' a rank' * (ranks > 1)}"
        if times is not None:
            span, threads = search.duration / source.model.hbar, source.settings.get("threads", 0)
            text += f"; {report.rough_duration(problem.estimate.seconds(span, threads))}"
        report.line(f"Trial {number}", text)
        if problem.estimate.n_ados > 1e7:
            break
    report.describe_set_up(time.monotonic() - begun)


def _resumable(name: str, options: argparse.Namespace, outputs: Outputs) -> dict[str, Any]:
    return {"checkpoint": outputs.trials.get(name), "resume": options.resume}


def _scales(name: str, source: Input) -> dict[str, Any]:
    """What `converge_on` cannot know of an analysis: its longest time, and its least size."""
    file, model = source.sections, source.model
    sections: dict[str, Any] = {f"correlation_{i}": x for i, x in enumerate(file.correlations, 1)}
    section: Any = sections.get(name) or getattr(file, name, None)
    span = float(section.time[-1]) if hasattr(section, "time") else 0.0
    if source.times is not None and str(getattr(section, "state", "")) == "final":
        span += float(np.ptp(source.times))
    for key in ("t2", "waiting_times"):
        span += float(getattr(section, key, [0])[-1])
    energy = bandwidth_of(model)
    current = _LEAST_CURRENT * energy / model.hbar
    floors = {"currents": current, "heat_currents": current * energy}
    return {"horizon": span or None, "floor": floors.get(name, 0.0)}


def _show(found: Trajectory | Estimate, what: str) -> None:
    say(f"\n{found.history}\n")
    report.describe_settings(found.settings)
    verdict = "converged" if found.converged else "not converged"
    report.line("Error", f"about {found.error_estimate:.1e} {what}; {verdict}")
