"""What the commands print about a job and its results."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from heomx._cli.status import say
from heomx._expansion.sources import source_of
from heomx._hierarchy.problem import Problem
from heomx._inputs.reading import Input
from heomx._physics.bath import Bath
from heomx._physics.lead import Lead
from heomx._physics.units import Units
from heomx._storage.tables import Table

_ROWS, _WIDTH = 21, 100


def line(name: str, text: str) -> None:
    say(f"{name:<15}{text}")


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "forever"
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def rough_duration(seconds: float) -> str:
    return "under 1 s" if seconds < 1 else f"roughly {duration(seconds)}"


def runs(items: Sequence[object]) -> Iterator[tuple[int, str]]:
    """The first position and the name, such as "Baths 1-7", of each run of equal items."""
    for _, group in itertools.groupby(range(len(items)), key=items.__getitem__):
        first, *rest = group
        yield first, f"Baths {first + 1}-{rest[-1] + 1}" if rest else f"Bath {first + 1}"


def describe_settings(settings: dict[str, object]) -> None:
    for name, setting in settings.items():
        if isinstance(setting, list):
            setting = "; ".join(f"{baths.lower()}: {setting[i]}" for i, baths in runs(setting))
        line(name.capitalize(), str(setting))


def _describe_bath(bath: Bath, units: Units | None) -> str:
    if bath.kind != "hermitian":
        text = (
            f"{bath.spectral_density} at T = {bath.temperature:g}{' K' * bool(units)}"
            if bath.spectral_density
            else "given as exponents"
        )
        if isinstance(bath, Lead):
            return f"lead, {text}; chemical potential {bath.chemical_potential:g}"
        return f"rotating-wave, {text}"
    if (given := bath.exponents) is not None:  # λ = -Im ∫₀^∞ C dt
        terms = np.r_[
            given.amplitudes / given.rates, given.residual_amplitudes / given.residual_rates
        ]
        text, energy = "given as exponents", -terms.sum().imag
    else:
        source, _ = source_of(bath, *((units.boltzmann, units.hbar) if units else (1, 1)))
        text, energy = str(bath.correlation or source), source.reorganization
        if bath.temperature is not None:
            text += f" at {bath.temperature:g} K" if units else f" at T = {bath.temperature:g}"
    return f"{text}; reorganization energy {energy:z.6g}{f' {units.energy}' if units else ''}"


def describe_set_up(seconds: float) -> None:
    if seconds >= 1:
        line("Set-up", f"{duration(seconds)}, to read the input and find the exponents")


def describe_hierarchy(problem: Problem, note: str = "") -> None:
    line("Hierarchy", f"{note}{problem.format_size()}, from {problem.layout.modes} exponents")


def describe_problem(source: Input, problem: Problem | None) -> None:
    model, units = source.model, source.model.units
    terms = {"state": model.labels, "bath": model.baths, "jump": model.jumps, "drive": model.drives}
    counts = [f"{len(x)} {name}{'s' * (len(x) > 1)}" for name, x in terms.items() if x]
    scale = "ħ = k_B = 1" if units is None else f"energies in {units.energy}"
    line("Model", f"{', '.join(counts)}; {scale}")
    baths = [_describe_bath(bath, units) for bath in model.baths]
    for first, name in runs(baths):
        line(name, baths[first])
    if problem is None:
        line("Method", f"chosen for each output, for an error below {source.settings['tol']:g}")
    else:
        describe_settings(problem.settings if baths else {})
        describe_hierarchy(problem)
    if (times := source.times) is not None:
        line("Times", f"{len(times):,}, from {times[0]:g} to {model.format_time(times[-1])}")


def show(table: Table) -> None:
    """Print a table, thinned to fit a screen."""
    table = table.summary()
    count = len(table.points)
    stride = 1 if table.points.dtype.kind == "U" else max(1, math.ceil((count - 1) / (_ROWS - 1)))
    rows = sorted({*range(0, count, stride), *range(count)[-1:]})
    thinned = f" ({len(rows)} of {count:,} rows)" if len(rows) < count else ""
    say(f"\n{table.quantity[0].upper()}{table.quantity[1:]}{thinned}")

    def aligned(cells: list[str]) -> list[str]:
        return [cell.rjust(max(map(len, cells)) + 2) for cell in cells]

    points = [x if isinstance(x, str) else f"{x:.6g}" for x in table.points[rows].tolist()]
    blocks = [axis := aligned([table.axis, *points])]
    columns = table.real_columns()
    largest = max(np.abs(values).max(initial=0) for _, values in columns)
    style = "z.5f" if 0.01 <= largest < 1000 else "z.4e"
    for name, values in columns:
        cells = aligned([name, *(format(value, style) for value in values[rows].tolist())])
        if len(blocks[-1][0]) + len(cells[0]) > _WIDTH and blocks[-1] is not axis:
            blocks.append(axis)
        blocks[-1] = [left + right for left, right in zip(blocks[-1], cells, strict=True)]
    say("\n\n".join("\n".join(block) for block in blocks))
    for name, value in table.details.get("expect", {}).items():
        say(f"  ⟨{name}⟩ = {value:.6g}")
    for number, value in enumerate(table.details.get("yields", ()), 1):
        say(f"  yield of jump {number} = {value:.6g}")
