"""validate an input file, and print its exponents and the size, memory and time of its run"""

import argparse
import textwrap
import time

from heomx import _core
from heomx._cli import optical, report, tolerance
from heomx._cli.arguments import add_input_arguments, positive, prepare
from heomx._cli.status import Exit, say
from heomx._hierarchy.blocks import optical_coherences
from heomx._hierarchy.problem import Problem
from heomx._inputs.reading import Input
from heomx._support.checks import is_hermitian
from heomx._support.ram import format_bytes, free_memory


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument(
        "--ranks", metavar="N", type=positive(int), default=1, help="size it for N MPI ranks"
    )


def execute(options: argparse.Namespace) -> Exit:
    begun = time.monotonic()
    source, problem = prepare(options)
    set_up = time.monotonic() - begun
    report.describe_problem(source, problem)
    if problem is None:
        tolerance.describe_first_trials(source, options.ranks)
        return Exit.SUCCESS
    problem.estimate = _core.estimate(*problem.core_arguments, options.ranks)
    model, times, rho = problem.model, source.times, source.initial_state
    correlations = source.sections.correlations

    saved_parts = 1 if rho is None or is_hermitian(rho) else 2
    parts = 2 if correlations else saved_parts
    output = 0 if times is None else 16 * len(times) * model.dimension**2
    least, most = (size + output for size in _memory(source, problem, options.ranks, parts))
    memory = format_bytes(most)
    if format_bytes(least) != memory:
        waits = optical.memory(source, problem, options.ranks)[1] + output == most
        slower = "slower waiting times" if waits else "a slower solve for the steady state"
        memory += f", or {format_bytes(least)} with {slower}"
    report.line("Memory" if options.ranks == 1 else "Memory a rank", memory)
    state = 8 * saved_parts * problem.estimate.n_elements
    report.line("Checkpoint", f"{format_bytes(state + output)}; allow three times that on disk")
    report.describe_set_up(set_up)
    span = 0 if times is None else times[-1] - times[0]
    span += sum(section.time[-1] for section in correlations)
    if span:
        threads = source.settings.get("threads", 0)
        seconds = parts * problem.estimate.seconds(span / model.hbar, threads)
        where = f"{threads} thread{'s' * (threads > 1)}" if threads else "this machine"
        if options.ranks > 1:
            where = f"{options.ranks} ranks, each on {where}"
        report.line("Run time", f"{report.rough_duration(set_up + seconds)} on {where}")
    limit = source.settings.get("memory_limit")
    if not least <= (room := limit or free_memory()):
        name = "memory_limit" if limit else "free memory here"
        report.line("Too large", f"for the {name}, {format_bytes(room)}")

    for first, name in report.runs([id(expansion) for expansion in problem.expansions]):
        say(f"\n{name}\n{textwrap.indent(str(problem.expansions[first]), '  ')}")
    return Exit.SUCCESS


def _memory(source: Input, problem: Problem, ranks: int, parts: int) -> tuple[float, float]:
    """The least and the usual bytes of one rank, at the largest stage of the run."""
    file, model = source.sections, problem.model
    vector = 8 * problem.estimate.n_elements / ranks
    needed = problem.least_bytes(source.options.get("propagator", "auto"), parts)
    # The tables, and the end of the dynamics, stay in memory during the analyses.
    held = problem.estimate.bytes(parts=0) + (0 if source.times is None else parts * vector)

    sections = file.currents, file.heat_currents, *file.correlations
    states = [section.state for section in sections if section]
    if file.density_of_states:  # some 60 vectors of odd parity, which has twice the elements
        states.append("steady")
        needed = max(needed, 3 * held + 2 * (120 + _core.STEADY_VECTORS[1]) * vector)
    if file.spectra or file.circular_dichroism:
        components = (
            6 if file.circular_dichroism or not file.spectra else min(file.spectra.dipoles.shape)
        )
        blocks = optical_coherences(problem, components)
        estimate = _core.estimate(*blocks.core_arguments, ranks, blocks.block)
        # The response keeps the start of each stretch beside the propagator's vectors.
        kept = 16 * estimate.n_elements * components / ranks
        needed = max(needed, held + estimate.bytes() + kept)
    if file.integral is not None or file.rates is not None:
        states.append("steady")
        held += 3 * vector  # the steady state, a start, and their difference
    if file.dynamical_map is not None:
        output = 32 * len(file.dynamical_map.time) * model.dimension**4
        needed = max(needed, problem.least_bytes("auto", 2) + output)
    if file.spectra and file.spectra.emission:
        states.append(file.spectra.state)
    least, most = (max(needed, size) for size in optical.memory(source, problem, ranks))
    if file.steady_state is None and not any(isinstance(x, str) and x == "steady" for x in states):
        return least, most
    fewest, usual = _core.STEADY_VECTORS
    return max(least, held + fewest * vector), max(most, held + usual * vector)
