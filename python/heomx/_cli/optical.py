"""The analyses of an input that are spectra: each calls one method of the solver."""

from dataclasses import replace
from typing import Any

from heomx._hierarchy.problem import Problem
from heomx._inputs import analysis_sections
from heomx._inputs.reading import Input
from heomx._observables import pulse_sequences
from heomx._solver import HEOM
from heomx._storage.maps import Response
from heomx._storage.tables import Table

THIRD_ORDER = "response", "spectra_2d", "pump_probe"


def circular_dichroism(section: analysis_sections.CircularDichroism, solver: HEOM) -> Table:
    arguments, energy = dict(section), solver.model.unit_names[0]
    columns: dict[str, Any] = {"circular dichroism": solver.circular_dichroism(**arguments)}
    points, quantity = arguments.pop("frequencies"), f"rotational lineshape (per {energy})"
    return Table(quantity, f"frequency ({energy})", points, columns, arguments)


def third_order(name: str, section: Any, solver: HEOM, keeping: dict[str, Any]) -> Table:
    found = getattr(solver, name)(**dict(section), **keeping)
    if name == "response":
        found = Response.of(solver.model, section.t2, found, section.t1, section.t3)
    table: Table = replace(found, details=found.details | {"dipoles": section.dipoles})
    return table


def memory(source: Input, problem: Problem, ranks: int) -> tuple[float, float]:
    """About the least and the usual bytes of one rank, for the largest third-order analysis."""
    sizes = [(0.0, 0.0)]
    for name in (name for name in THIRD_ORDER if getattr(source.sections, name)):
        try:
            experiment = getattr(pulse_sequences, name)(
                problem, **dict(getattr(source.sections, name))
            )
        except ValueError as error:
            raise source.error([name], str(error)) from None
        sizes.append(experiment.job.memory(1 if source.sections.disorder else ranks))
    return max(sizes)
