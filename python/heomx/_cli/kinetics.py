"""The tables of [integral], [rates] and [dynamical_map]."""

from dataclasses import replace
from typing import Any

import numpy as np

from heomx._inputs import analysis_sections
from heomx._observables.rates import rates
from heomx._solver import HEOM
from heomx._storage.labelled import rates_as_table
from heomx._storage.tables import Table


def integral_table(section: analysis_sections.Integral, solver: HEOM, state: Any) -> Table:
    model = solver.model
    integral = solver.integral(state, section.tol, section.max_iterations)
    yields = [x.rate * np.vdot(x.operator, x.operator @ integral).real for x in model.jumps]
    details = {"integral": integral, "yields": np.array(yields), "state": section.state}
    name = f"integral of the population ({model.unit_names[1]})"
    return Table(name, "state", np.array(model.labels), {name: integral.diagonal().real}, details)


def rates_table(section: analysis_sections.Rates, solver: HEOM) -> Table:
    options = section.tol, section.max_iterations
    matrix, names, deviation = rates(solver.problem, section.groups, section.basis, *options)
    table = rates_as_table(matrix, solver.model, names)
    return replace(table, details=table.details | {"deviation": deviation})


def map_table(section: analysis_sections.DynamicalMap, solver: HEOM) -> Table:
    found = solver.dynamical_map(section.time, section.tol)
    columns = dict(zip(solver.model.labels, np.einsum("taaaa->at", found).real, strict=True))
    axis = f"time ({solver.model.unit_names[1]})"
    return Table(
        "population left in the initial state", axis, section.time, columns, {"map": found}
    )
