"""validate an input file, and print its exponents and the size, memory and time of its run"""

import argparse
import textwrap

from heomx import _core
from heomx._checks import is_hermitian
from heomx._cli import report
from heomx._cli.job import add_job_arguments, positive, prepare
from heomx._cli.status import Exit, say
from heomx._memory import format_bytes, free_memory


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--ranks", metavar="N", type=positive(int), default=1, help="size it for N MPI ranks"
    )


def execute(options: argparse.Namespace) -> Exit:
    source, job = prepare(options)
    report.describe_job(source, job)
    if job is None:
        return Exit.SUCCESS
    job.estimate = _core.estimate(*job.core_arguments, options.ranks)
    model, times, rho = job.model, source.times, source.initial_state
    correlations = source._file.correlations

    propagator = "taylor" if model.drives else source.options.get("propagator", "auto")
    saved_parts = 1 if rho is None or is_hermitian(rho) else 2
    parts = 2 if correlations else saved_parts
    output = 0 if times is None else 16 * len(times) * model.dimension**2
    most = job.estimate.bytes(propagator, parts) + output
    least = job.least_bytes(propagator, parts) + output
    memory = format_bytes(most)
    if format_bytes(least) != memory:
        memory += f", or {format_bytes(least)} with the leanest propagator"
    report.line("Memory" if options.ranks == 1 else "Memory a rank", memory)
    state = 8 * saved_parts * job.estimate.n_ados * model.dimension**2
    report.line("Checkpoint", f"{format_bytes(state + output)}; allow three times that on disk")
    span = 0 if times is None else times[-1] - times[0]
    span += sum(section.time[-1] for section in correlations)
    if span:
        threads = source.settings.get("threads", 0)
        seconds = parts * job.estimate.seconds(span / model._hbar, threads)
        where = f"{threads} thread{'s' * (threads > 1)}" if threads else "this machine"
        if options.ranks > 1:
            where = f"{options.ranks} ranks, each on {where}"
        rough = "under 1 s" if seconds < 1 else f"roughly {report.duration(seconds)}"
        report.line("Run time", f"{rough} on {where}")
    limit = source.settings.get("memory_limit")
    if not least <= (room := limit or free_memory()):
        name = "memory_limit" if limit else "free memory here"
        report.line("Too large", f"for the {name}, {format_bytes(room)}")

    for first, name in report.runs([id(expansion) for expansion in job.expansions]):
        say(f"\n{name}\n{textwrap.indent(str(job.expansions[first]), '  ')}")
    return Exit.SUCCESS
