"""solve the model of an input file, print the results and save them"""

import argparse
import contextlib
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from heomx._cli import analyses, disorder, dynamics, optical, report, tolerance
from heomx._cli.arguments import add_input_arguments, positive, prepare
from heomx._cli.outputs import CHECKPOINT_EVERY, Outputs
from heomx._cli.status import Exit, Stopped, remark, say
from heomx._cli.world import world
from heomx._inputs.reading import Input
from heomx._storage.labelled import dynamics_tables
from heomx._support.cores import allowed_cores
from heomx._support.errors import InstabilityError
from heomx._support.ram import format_bytes
from heomx._support.signals import HeldSignals


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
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
    add(
        "--mpi",
        action=argparse.BooleanOptionalAction,
        help="run as one of MPI's ranks, or alone (default: as the launcher's variables say)",
    )


def execute(options: argparse.Namespace) -> Exit:
    world.join(options.mpi)
    begun = time.monotonic()
    with _kept_warnings() as doubts:
        with world.ranks.together():
            source, problem = prepare(options)
            outputs = Outputs(options, source, analyses.plan(source))
        report.describe_problem(source, problem)
        report.describe_set_up(time.monotonic() - begun)
        if world.ranks.size > 1:
            source.settings["comm"] = world.comm
        _describe_processes(source.settings.get("threads"))
        if problem and (most := optical.memory(source, problem, world.ranks.size)[1]):
            report.line("Memory", f"about {format_bytes(most)}{' a rank' * (world.ranks.size > 1)}")
        try:
            return _solve(source, options, outputs, doubts, begun)
        except Stopped as stop:
            stop.resumable = bool(outputs.checkpoint or outputs.trials or outputs.journals)
            raise


def _describe_processes(threads: int | None) -> None:
    def over_ranks(count: int, noun: str) -> str:
        least, most = min(counts := world.ranks.gather(count)), max(counts)
        return f"{least}{f' to {most}' * (most > least)} {noun}{'s' * (most > 1)}"

    team = over_ranks(world.ranks.thread_count(threads), "thread")
    cores = over_ranks(len(allowed_cores()), "core")
    if world.ranks.size == 1:
        report.line("Runs on", f"1 process of {team}, with {cores} allowed")
    else:
        report.line("Runs on", f"{world.ranks.size} MPI ranks of {team}, each with {cores} allowed")


@contextlib.contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """Show warnings as they come, and keep them for the result file."""
    kept: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning | str, *rest: object, **named: object) -> None:
            if str(message) not in kept:  # each solver of a run finds the same fault with a fit
                kept.append(str(message))
                show(message, Warning, "", 0)

        warnings.showwarning = keep
        yield kept


def _solve(
    source: Input, options: argparse.Namespace, outputs: Outputs, doubts: list[str], begun: float
) -> Exit:
    """What has been computed is printed and saved, even if a later part fails."""
    status, first, averages = Exit.SUCCESS, None, source.sections.disorder is not None
    solved, planned = analyses.Solved(source), analyses.plan(source)

    def failed(message: str, error: Exception) -> Exit:
        doubts.append(message)
        remark(f"error: {message}")
        if isinstance(error, InstabilityError):
            return Exit.UNSTABLE
        return Exit.FAILURE if isinstance(error, RuntimeError) else Exit.BAD_INPUT

    try:
        if source.converges and source.times is not None:
            solved.result = tolerance.evolve(source, options, outputs)
            status = Exit.SUCCESS if solved.result.converged else Exit.UNCONVERGED
        elif source.times is not None and not averages:
            solved.result = dynamics.evolve(solved.solver.problem, source, options, outputs)
        if source.times is not None and averages:
            solved.result = disorder.evolve(solved, options, outputs)
            status = status if solved.result.stats["sampling_converged"] else Exit.UNCONVERGED
    except InstabilityError as error:
        solved.result, planned, status = error.result, {}, failed(str(error), error)
    tables = {} if solved.result is None else {"dynamics": dynamics_tables(solved.result)}
    for table in tables.get("dynamics", []):
        report.show(table)

    for name, analysis in planned.items():
        try:
            if source.converges:
                table, found = tolerance.analyse(name, analysis, source, options, outputs)
                status, first = status if found.converged else Exit.UNCONVERGED, first or found
            elif not averages:
                solved.keeping = outputs.keeping(name, options)
                table = analysis(solved)
            if averages:
                solver = tolerance.solver_at(source, found) if source.converges else solved.solver
                searched = table.details if source.converges else {}
                table = disorder.analyse(name, analysis, solver, searched, source, options, outputs)
                status = status if table["sampling_converged"] else Exit.UNCONVERGED
        except (ValueError, RuntimeError, MemoryError) as error:
            status = failed(f"{name}: {error}", error)
            break
        tables[name], outputs.extra[name] = [table], table.tree()
        report.show(table)

    if first and solved.result is None:
        solved = tolerance.at_settings(source, first)
    if tables:
        say(f"\nTook {report.duration(time.monotonic() - begun)}.")
        command = {"input": source.text, "warnings": np.array(doubts, dtype=str)}
        with HeldSignals(world.ranks) as signals:
            outputs.write(
                solved.result or solved.timeless_result(),
                tables,
                command,
                keep_trials=status != Exit.SUCCESS,
            )
            signals.caught.clear()  # the run has ended anyway
    return status
