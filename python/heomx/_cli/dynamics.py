"""The propagation that `heomx run` does at given settings, with its checkpoints."""

import argparse
import time

from heomx._cli import report
from heomx._cli.outputs import CHECKPOINT_EVERY, Outputs
from heomx._cli.status import Failure, remark
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.trajectory import Trajectory
from heomx._inputs.reading import Input
from heomx._storage.checkpoint import Checkpoints


def evolve(
    problem: Problem, source: Input, options: argparse.Namespace, outputs: Outputs
) -> Trajectory:
    arguments = source.initial_state, source.times, source.observables
    run = Run(problem, *arguments, **source.options, progress=options.progress or None)
    if outputs.checkpoint is None:
        return run.finish()
    checkpoints = Checkpoints(run, outputs.checkpoint)
    outputs.extra["start"] = checkpoints.start
    if options.resume:
        _resume(checkpoints, outputs, options.overwrite)
    else:  # it is of the run that --overwrite replaces
        outputs.remove_checkpoint()
    return run.finish(lambda: _advance(checkpoints, options.checkpoint_every or CHECKPOINT_EVERY))


def _resume(checkpoints: Checkpoints, outputs: Outputs, overwrite: bool) -> None:
    found = [path for path in (outputs.checkpoint, outputs.result) if path and path.exists()]
    if not (found := checkpoints.ranks.broadcast(found)):
        report.line("Resuming", "there is no checkpoint yet, so the run starts at the beginning")
        return
    if len(found) == 2 and not overwrite:
        checkpoints.check(found[1])  # it will be replaced, so it must be of this run too
    run, fresh = checkpoints.run, checkpoints.run.problem
    checkpoints.restore(found[0])
    if run.problem is not fresh:
        report.describe_hierarchy(run.problem, "as stored: ")
    report.line("Resuming", f"at t = {run.problem.model.format_time(run.time)}, from {found[0]}")


def _advance(checkpoints: Checkpoints, every: float) -> None:
    run = checkpoints.run
    first, begun = run.time, time.monotonic()

    def written() -> None:
        if first < run.time < run.times[-1]:
            left = (time.monotonic() - begun) * (run.times[-1] - run.time) / (run.time - first)
            now = run.problem.model.format_time(run.time)
            remark(f"checkpoint at t = {now}; about {report.duration(left)} left")

    try:
        checkpoints.advance(every, written)
    except OSError as error:
        raise Failure(f"{error}; the run is stopped, and any earlier checkpoint stands") from None
