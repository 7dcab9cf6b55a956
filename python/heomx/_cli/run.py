"""solve the model of an input file, print the results and save them"""

import argparse
import contextlib
import signal
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from heomx._cli import analyses, report
from heomx._cli.job import add_job_arguments, positive, prepare
from heomx._cli.outputs import Outputs
from heomx._cli.status import Exit, Failure, Stopped, remark, say
from heomx._errors import InstabilityError
from heomx._files.checkpoint import Checkpoints
from heomx._files.inputs import Input
from heomx._files.tree import Tree
from heomx._result import Result
from heomx._run import Run
from heomx._solver import HEOM

CHECKPOINT_EVERY = 600.0


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="OUT.h5", type=Path, help="save the result, and checkpoints")
    add("--csv", metavar="FILE", type=Path, help="write populations and observables")
    add("--plot", metavar="FILE", type=Path, help="draw them, as .png, .pdf or .svg")
    add(
        "--checkpoint-every",
        metavar="SECONDS",
        type=positive(float),
        help=f"wall time between checkpoints (default: {CHECKPOINT_EVERY:g})",
    )
    add("--resume", action="store_true", help="go on from the checkpoint or result, if any")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--progress", action="store_true", help="show the progress bar even in a log")


def execute(options: argparse.Namespace) -> Exit:
    if options.output is None and (options.resume or options.checkpoint_every):
        raise ValueError("--resume and --checkpoint-every need -o OUT.h5, to name the checkpoint")
    try:
        with _kept_warnings() as doubts:
            return _execute(options, doubts)
    except Stopped as stop:
        if options.output is None:
            raise
        remark(f"stopped by {signal.Signals(stop.signal).name}; add --resume to go on")
        return Exit.RESUMABLE


@contextlib.contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """Show warnings as they come, and keep them for the result file."""
    kept: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning | str, *rest: object, **named: object) -> None:
            kept.append(str(message))
            show(message, Warning, "", 0)

        warnings.showwarning = keep
        yield kept


def _execute(options: argparse.Namespace, doubts: list[str]) -> Exit:
    source, job = prepare(options)
    planned = analyses.plan(source)
    outputs = Outputs(options, source.times is not None, planned)
    report.describe_job(source, job)
    begun = time.monotonic()
    solver = HEOM(source.model, **source.settings)

    extra: dict[str, Tree] = {}
    result, status = None, Exit.SUCCESS
    try:
        if source.times is not None:
            result = _evolve(solver, source, options, outputs, extra)
    except InstabilityError as error:
        result, status, planned = error.result, Exit.UNSTABLE, {}
        doubts.append(str(error))
        remark(f"error: {error}")
    tables = {} if result is None else {"dynamics": analyses.dynamics(result)}
    for table in tables.get("dynamics", []):
        report.show(table)

    solved = analyses.Solved(source, solver, result)
    try:
        for name, analysis in planned.items():
            report.show(table := analysis(solved))
            tables[name], extra[name] = [table], table.tree()
        result = result or solved.steady_result()
    except (ValueError, RuntimeError, MemoryError) as error:
        remark(f"error: {name}: {error}")
        if outputs.checkpoint and outputs.checkpoint.exists():
            remark(f"{outputs.checkpoint} holds the dynamics; mend the input and add --resume")
        if isinstance(error, InstabilityError):
            return Exit.UNSTABLE
        return Exit.FAILURE if isinstance(error, RuntimeError) else Exit.BAD_INPUT

    say(f"\nTook {report.duration(time.monotonic() - begun)}.")
    extra["command"] = {"input": source._document.text, "warnings": np.array(doubts, dtype=str)}
    outputs.write(result, tables, extra)
    if not (outputs.result or outputs.exports):
        say("To keep the results, add -o OUT.h5, --csv FILE or --plot FILE.")
    return status


def _evolve(
    solver: HEOM,
    source: Input,
    options: argparse.Namespace,
    outputs: Outputs,
    extra: dict[str, Tree],
) -> Result:
    arguments = source.initial_state, source.times, source.observables
    run = Run(solver, *arguments, **source.options, progress=options.progress or None)
    with contextlib.closing(run.progress):
        if outputs.checkpoint is None:
            run.advance()
        else:
            checkpoints = Checkpoints(run, outputs.checkpoint)
            extra["start"] = checkpoints.start
            if options.resume:
                _resume(checkpoints, outputs, options.overwrite)
            else:  # it is of the run that --overwrite replaces
                outputs.checkpoint.unlink(missing_ok=True)
            _advance(checkpoints, options.checkpoint_every or CHECKPOINT_EVERY)
    run.warn_of_doubts()
    return run.result()


def _resume(checkpoints: Checkpoints, outputs: Outputs, overwrite: bool) -> None:
    found = [path for path in (outputs.checkpoint, outputs.result) if path and path.exists()]
    if not found:
        report.line("Resuming", "there is no checkpoint yet, so the run starts at the beginning")
        return
    if len(found) == 2 and not overwrite:
        checkpoints.check(found[1])  # it will be replaced, so it must be of this run too
    checkpoints.restore(found[0])
    run = checkpoints.run
    report.line("Resuming", f"at t = {run.solver.model._format_time(run.time)}, from {found[0]}")


def _advance(checkpoints: Checkpoints, every: float) -> None:
    run = checkpoints.run
    first, begun = run.time, time.monotonic()

    def written() -> None:
        if first < run.time < run.times[-1]:
            left = (time.monotonic() - begun) * (run.times[-1] - run.time) / (run.time - first)
            now = run.solver.model._format_time(run.time)
            remark(f"checkpoint at t = {now}; about {report.duration(left)} left")

    try:
        checkpoints.advance(every, written)
    except OSError as error:
        raise Failure(f"{error}; the run is stopped, and any earlier checkpoint stands") from None
