"""The tables that a run gives. A new analysis is a section in the schema and an entry in `plan`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from heomx._cli import optical
from heomx._cli.kinetics import integral_table, map_table, rates_table
from heomx._hierarchy.state import State
from heomx._hierarchy.trajectory import Trajectory
from heomx._inputs import analysis_sections
from heomx._inputs.reading import Input
from heomx._observables.rates import as_groups
from heomx._solver import HEOM
from heomx._storage.tables import Table
from heomx._support.types import ComplexArray


@dataclass
class Solved:
    """What analyses start from. `result` is None if the input has no [time], or in a trial."""

    source: Input
    result: Trajectory | None = None
    given: HEOM | None = None  # the solver of a trial or a sample
    keeping: dict[str, Any] = field(default_factory=dict)  # for the next analysis's checkpoint

    @cached_property
    def solver(self) -> HEOM:
        return self.given or HEOM(self.source.model, **self.source.settings)

    @cached_property
    def final(self) -> State | None:
        arguments: Any = self.source.initial_state, self.source.times
        return (self.result or self.solver.evolve(*arguments)).final

    @cached_property
    def steady(self) -> State:
        options = self.source.sections.steady_state or analysis_sections.SteadyState()
        return self.solver.steady_state(options.tol, options.max_iterations)

    def state(self, choice: Any) -> Any:
        if not isinstance(choice, str):
            return choice
        if choice == "final":
            return self.final
        return self.steady if choice == "steady" else self.source.initial_state

    def timeless_result(self) -> Trajectory:
        """The result of an input without [time]: the steady state at t = ∞, if it was needed."""
        model, settings = self.solver.model, self.solver.problem.settings
        stats: dict[str, Any] = {"n_ados": self.solver.n_ados}
        if (state := vars(self).get("steady")) is None:
            nothing = np.empty((0, *model.hamiltonian.shape), complex)
            return Trajectory(np.empty(0), nothing, {}, None, stats, model, settings)
        expect = expectations(self.source, state.rho[None])
        times = np.array([np.inf])
        return Trajectory(times, state.rho[None], expect, state, stats, model, settings)


def expectations(source: Input, states: ComplexArray) -> dict[str, Any]:
    observables = source.observables.items()
    return {name: np.real_if_close(np.einsum("ba,tab->t", o, states)) for name, o in observables}


def state_table(source: Input, rho: ComplexArray, **details: Any) -> Table:
    expect = {name: x.item() for name, x in expectations(source, rho[None]).items()}
    labels, columns = np.array(source.model.labels), {"population": rho.diagonal().real}
    details |= {"rho": rho, "expect": expect}
    return Table("steady-state population", "state", labels, columns, details)


def _steady_state(solved: Solved) -> Table:
    return state_table(solved.source, solved.steady.rho, residual=solved.steady.residual)


def _heat_currents(section: analysis_sections.Currents, solved: Solved) -> Table:
    source = solved.source
    time = None if source.times is None else source.times[-1]
    currents = solved.solver.heat_currents(solved.state(section.state), time)
    energy, unit = source.model.unit_names
    name = f"heat current ({energy} per {unit})"
    baths = np.arange(1, len(currents) + 1).astype(str)
    return Table(name, "bath", baths, {name: currents}, {"state": section.state})


def _currents(section: analysis_sections.Currents, solved: Solved) -> Table:
    currents = solved.solver.currents(solved.state(section.state))
    name = f"current (particles per {solved.source.model.unit_names[1]})"
    baths = np.arange(1, len(currents) + 1).astype(str)
    return Table(name, "bath", baths, {name: currents}, {"state": section.state})


def _density_of_states(section: analysis_sections.DensityOfStates, solved: Solved) -> Table:
    q, w, energy = section.operator, section.frequencies, solved.source.model.unit_names[0]
    columns: dict[str, Any] = {
        "density of states": solved.solver.density_of_states(q, w, solved.steady, section.tol)
    }
    name, axis = f"density of states (per {energy})", f"frequency ({energy})"
    return Table(name, axis, w, columns, {"operator": q})


def _correlation(section: analysis_sections.Correlation, solved: Solved) -> Table:
    times = section.time
    options = {"tol": solved.source.options["tol"]} if solved.source.options else {}
    state = solved.state(section.state)
    values = solved.solver.correlation(section.a, section.b, times, state, **options)
    axis = f"time ({solved.source.model.unit_names[1]})"
    details = {"a": section.a, "b": section.b, "state": section.state}
    return Table("correlation function", axis, times, {section.name: values}, details)


def _spectra(section: analysis_sections.Spectra, solved: Solved) -> Table:
    solver, arguments = solved.solver, (section.dipoles, section.frequencies)
    options = section.model_dump(include={"lorentzian", "gaussian", "tol", "max_time"})
    if solved.source.converges:  # the search takes this error for negligible
        options["tol"] = min(options["tol"], solved.source.settings["tol"] / 100)
    columns: dict[str, Any] = {"absorption": solver.absorption(*arguments, **options)}
    if section.emission:
        state = solved.final if section.state == "final" else None
        columns["emission"] = solver.emission(*arguments, state, **options)
    energy = solver.model.unit_names[0]
    details = {"dipoles": section.dipoles, "state": section.state, **options}
    axis = f"frequency ({energy})"
    return Table(f"lineshape (per {energy})", axis, section.frequencies, columns, details)


def _optical(name: str, section: Any, solved: Solved) -> Table:
    if solved.source.converges and "tol" not in section.model_fields_set:
        tol = min(section.tol, solved.source.settings["tol"] / 10)
        section = section.model_copy(update={"tol": tol})
    if name in optical.THIRD_ORDER:
        return optical.third_order(name, section, solved.solver, solved.keeping)
    return optical.circular_dichroism(section, solved.solver)


def plan(source: Input) -> dict[str, Callable[[Solved], Table]]:
    """The analyses that the input asks for, by the names of their HDF5 groups and CSV files."""
    file, planned = source.sections, dict[str, Callable[[Solved], Table]]()

    def require(state: object, *keys: str | int) -> None:
        faults = {
            "steady": file.drives and "a model with drives has no steady state",
            "final": file.time is None and "there is no final state without a [time] table",
            "initial": source.initial_state is None and "[system] has no initial_state",
        }
        if isinstance(state, str) and (fault := faults[state]):
            raise source.error(keys, str(fault))

    if file.steady_state is not None:
        require("steady", "steady_state")
        planned["steady_state"] = _steady_state
    if file.currents is not None:
        require(file.currents.state, "currents", "state")
        planned["currents"] = partial(_currents, file.currents)
    if file.density_of_states is not None:
        require("steady", "density_of_states")
        if not file.leads:
            raise source.error(["density_of_states"], "this needs a model with [[leads]]")
        planned["density_of_states"] = partial(_density_of_states, file.density_of_states)
    if file.heat_currents is not None:
        require(file.heat_currents.state, "heat_currents", "state")
        planned["heat_currents"] = partial(_heat_currents, file.heat_currents)
    for position, section in enumerate(file.correlations):
        require(section.state, "correlations", position, "state")
        planned[f"correlation_{position + 1}"] = partial(_correlation, section)
    for name in "integral", "rates":
        if file.drives and getattr(file, name) is not None:
            raise source.error([name], "a model with drives has no long-time limit")
    if (integral := file.integral) is not None:
        require(integral.state, "integral", "state")
        planned["integral"] = lambda x: integral_table(integral, x.solver, x.state(integral.state))
    if (rates := file.rates) is not None:
        try:
            as_groups(source.model, rates.groups, rates.basis)
        except ValueError as error:
            raise source.error(["rates"], str(error)) from None
        planned["rates"] = lambda solved: rates_table(rates, solved.solver)
    if (dynamical_map := file.dynamical_map) is not None:
        planned["dynamical_map"] = lambda solved: map_table(dynamical_map, solved.solver)
    if file.spectra is not None:
        if file.drives:
            raise source.error(["spectra"], "a model with drives has no linear spectrum")
        require(file.spectra.state, "spectra", "state")
        planned["spectra"] = partial(_spectra, file.spectra)
    for name in (x for x in ("circular_dichroism", *optical.THIRD_ORDER) if getattr(file, x)):
        if file.drives:
            raise source.error([name], "a model with drives has no spectrum")
        planned[name] = partial(_optical, name, getattr(file, name))
    return planned
