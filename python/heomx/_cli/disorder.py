"""An input with [disorder]: each output is an average, with a standard error of its own."""

import argparse
import hashlib
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from heomx._cli import analyses, report, tolerance
from heomx._cli.outputs import Outputs
from heomx._hierarchy.trajectory import Trajectory
from heomx._inputs.reading import Input
from heomx._solver import HEOM
from heomx._storage.tables import Table
from heomx._studies.disorder import Average, Sampling

_VERDICT = "error_estimate", "converged", "history", "settings"


def _average(
    name: str,
    solver: HEOM,
    measure: Callable[[HEOM], Any],
    source: Input,
    options: argparse.Namespace,
    outputs: Outputs,
) -> Average:
    section: Any = source.sections.disorder
    job = Sampling(solver, measure, section.ensemble, section.samples, section.tol, section.seed)
    job.identity["what is measured"] = _digest(source)
    found = job.finish(*outputs.keeping(name, options).values())
    error = f"a standard error of {found.error_estimate:.1e} of the largest value"
    report.line("Disorder", f"{name}: {found.samples:,} samples, with {error}")
    return found


def _summary(found: Average) -> dict[str, Any]:
    summary = {"samples": found.samples, "sampling_error": found.error_estimate}
    return summary | {"sampling_converged": found.converged is not False}


def _digest(source: Input) -> str:
    """Of all in the input but the model, the settings and the disorder, which are kept whole."""
    apart = {"units", "system", "baths", "jumps", "drives", "method", "disorder", "observables"}
    rest = source.initial_state, [item for item in source.sections if item[0] not in apart]
    with np.printoptions(threshold=sys.maxsize, precision=10):
        return hashlib.sha256(repr(rest).encode()).hexdigest()[:16]


def evolve(solved: analyses.Solved, options: argparse.Namespace, outputs: Outputs) -> Trajectory:
    """If a search has given a result, the samples take its settings and keep its verdict."""
    source, searched = solved.source, solved.result
    solver = tolerance.solver_at(source, searched) if searched else solved.solver
    arguments: Any = source.initial_state, source.times

    def measure(sample: HEOM) -> Any:
        return sample.evolve(*arguments, **source.options).states

    found = _average("dynamics", solver, measure, source, options, outputs)
    expect = analyses.expectations(source, found.value)
    stats: dict[str, Any] = {"n_ados": solver.n_ados, "status": "finished"} | _summary(found)
    outputs.extra["standard_error"] = found.standard_error
    verdict: Any = [getattr(searched, name, None) for name in _VERDICT[:3]]
    model, settings = solver.model, solver.problem.settings
    return Trajectory(arguments[1], found.value, expect, None, stats, model, settings, *verdict)


def analyse(
    name: str,
    analysis: Callable[[analyses.Solved], Table],
    solver: HEOM,
    searched: dict[str, Any],
    source: Input,
    options: argparse.Namespace,
    outputs: Outputs,
) -> Table:
    def measure(sample: HEOM) -> Any:
        table = analysis(analyses.Solved(source, given=sample))
        return table.details.get("rho", table)

    found = _average(name, solver, measure, source, options, outputs)
    table = (
        found.value if isinstance(found.value, Table) else analyses.state_table(source, found.value)
    )
    verdict = {key: searched[key] for key in _VERDICT if key in searched}
    errors = {"standard_error": np.asarray(found.standard_error)}
    return replace(table, details=table.details | verdict | _summary(found) | errors)
