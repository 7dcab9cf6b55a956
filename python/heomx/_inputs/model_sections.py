"""The sections of an input file that make up the model."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
)

from heomx._inputs import values
from heomx._inputs.fields import (
    Decomposition,
    Kinds,
    Name,
    Operator,
    columns,
)
from heomx._inputs.values import KeyFault, Section, blaming, check_keys, construct, context
from heomx._physics import correlation, drive, model
from heomx._physics.analytic_densities import Brownian, Debye, Ohmic
from heomx._physics.bath import Bath, Exponents
from heomx._physics.correlated import correlated
from heomx._physics.densities import SpectralDensity
from heomx._physics.lead import Lead
from heomx._physics.lead_densities import Lorentzian
from heomx._physics.loss import LOST
from heomx._physics.model import as_labels
from heomx._physics.tabulated import Tabulated
from heomx._support.errors import describe
from heomx._support.types import ComplexArray
from heomx._text.decoding import MAX_COUPLING_ELEMENTS

DENSITIES: Kinds = {
    "debye": Debye,
    "brownian": Brownian,
    "ohmic": Ohmic,
    "tabulated": Tabulated,
}


def _density(value: object, info: ValidationInfo) -> SpectralDensity:
    if isinstance(value, list) and value:
        parts = []
        for position, part in enumerate(value):
            with blaming(position):
                parts.append(_density(part, info))
        return sum(parts[1:], parts[0])
    kind, table = values.split_kind(value, DENSITIES)
    if kind == "tabulated":
        check_keys(
            table, [*Tabulated.__match_args__, "unit", "scale", *values.TableFile.model_fields]
        )
        table["units"] = context(info).units
        if source := {key: table.pop(key) for key in values.TableFile.model_fields if key in table}:
            if table.keys() & {"frequencies", "values"}:
                raise ValueError("expected either a file, or frequencies and values")
            columns = values.TableFile.model_validate(source).read(
                context(info), "frequency", "value"
            )
            table["frequencies"], table["values"] = columns
    density: SpectralDensity = construct(DENSITIES[kind], table)
    return density


def _lead_density(value: object, info: ValidationInfo) -> Any:
    """A Lorentzian, a list of them, or a table."""
    if isinstance(value, list) and value:
        return [construct(Lorentzian, values.split_kind(x, ["lorentzian"])[1]) for x in value]
    kind, table = values.split_kind(value, ["lorentzian", "tabulated"])
    if kind == "lorentzian":
        return construct(Lorentzian, table)
    return tuple(columns("frequencies", "values").func(table, info))  # type: ignore[call-arg]


def _exponents(table: object) -> Exponents:
    if isinstance(table, dict):
        check_keys(table, Exponents.__match_args__)
        table = dict(table)
        for key in table:
            with blaming(key):
                table[key] = values.numbers(table[key])
    return construct(Exponents, table)


def _correlation(value: object, info: ValidationInfo) -> correlation.Correlation:
    """A file of times and values, with or without imaginary parts; or both as lists."""
    table = {"file": value} if isinstance(value, str) else value
    if not isinstance(table, dict):
        raise ValueError(f"expected a file, or times and values, got {describe(value)}")
    check_keys(table, ["times", "values", *values.TableFile.model_fields])
    samples: tuple[Any, Any]
    if table.keys() == {"times", "values"}:
        with blaming("values"):
            samples = table["times"], values.numbers(table["values"])
    else:
        file = values.TableFile.model_validate(table)
        times, real, *imaginary = file.read(context(info), "time", "value", optional=1)
        samples = times, real + 1j * sum(imaginary)
    with blaming():
        return correlation.as_correlation(samples)


def _couplings(value: object, info: ValidationInfo) -> list[ComplexArray]:
    known = context(info)
    if value == "sites":
        if "sites" in known.labels:
            raise ValueError('"sites" is also a label; write { sites = [...] } with the states')
        value = {"sites": list(known.labels[: known.sites])}
    if isinstance(value, str) and re.fullmatch("sites?", value, re.I) and value not in known.labels:
        raise ValueError(f"there is no state {value!r}; did you mean 'sites'?")
    if not isinstance(value, dict) or "sites" not in value:
        matrix = values.operator if (info.data or {}).get("rotating_wave") else values.hermitian
        return [matrix(value, info)]
    check_keys(value, ["sites"])
    if not isinstance(sites := value["sites"], list) or not sites:
        raise KeyFault(f"expected a list of states, got {describe(sites)}", "sites")
    if len(sites) * len(known.labels) > MAX_COUPLING_ELEMENTS:
        raise ValueError(f"sites × d is above the limit of {MAX_COUPLING_ELEMENTS:,}")
    with blaming("sites"):
        states = np.arange(len(known.labels))
        return [(states == known.index(site)).astype(complex) for site in sites]


def _hamiltonian(value: object, info: ValidationInfo) -> ComplexArray:
    known = context(info)
    known.hamiltonian = hamiltonian = values.hamiltonian(value, info)
    known.labels = as_labels(None, len(hamiltonian) - known.has_sink) + (LOST,) * known.has_sink
    return hamiltonian


def _set_labels(labels: list[str], info: ValidationInfo) -> list[str]:
    known = context(info)
    named = as_labels(labels, known.sites) + (LOST,) * known.has_sink
    known.labels = as_labels(named, len(named))
    return labels


class System(Section):
    loss: bool = False
    hamiltonian: Annotated[Any, PlainValidator(_hamiltonian)]
    labels: Annotated[
        list[Annotated[Name, BeforeValidator(lambda x: str(x) if type(x) is int else x)]],
        AfterValidator(_set_labels),
    ] = Field(default_factory=list)
    initial_state: Operator = None


class Baths(Section):
    rotating_wave: bool = False
    coupling: Annotated[Any, PlainValidator(_couplings)]
    temperature: Annotated[float, Field(ge=0)] | None = None
    spectral_density: Annotated[Any, PlainValidator(_density)] = None
    exponents: Annotated[Any, PlainValidator(_exponents)] = None
    correlation: Annotated[Any, PlainValidator(_correlation)] = None
    absorption: Annotated[Any, PlainValidator(_exponents)] = None
    correlation_matrix: Annotated[Any, PlainValidator(values.square)] = None
    decomposition: Decomposition = None

    def build(self) -> list[Bath]:
        if self.correlation_matrix is not None:
            if self.rotating_wave or self.absorption:
                raise KeyFault("correlated baths have no rotating-wave form", "correlation_matrix")
            noise = self.correlation_matrix, self.spectral_density, self.temperature
            others = {"exponents": self.exponents, "correlation": self.correlation}
            return correlated(self.coupling, *noise, **others)
        arguments = self.spectral_density, self.temperature, self.exponents, self.correlation
        return [Bath(x, *arguments, self.rotating_wave, self.absorption) for x in self.coupling]


class Leads(Section):
    """One lead for each of `couplings`, such as the two spins."""

    coupling: Operator = None
    couplings: list[Operator] | None = None
    temperature: Annotated[float, Field(ge=0)] | None = None
    chemical_potential: float = 0.0
    spectral_density: Annotated[Any, PlainValidator(_lead_density)] = None
    exponents: Annotated[Any, PlainValidator(_exponents)] = None
    absorption: Annotated[Any, PlainValidator(_exponents)] = None
    decomposition: Decomposition = None

    def build(self) -> list[Bath]:
        self.only_one_of("coupling", "couplings")
        thermal = self.spectral_density, self.temperature, self.chemical_potential
        couplings = [self.coupling] if self.couplings is None else self.couplings
        return [Lead(x, *thermal, self.exponents, self.absorption) for x in couplings]


class Jump(Section):
    operator: Operator
    rate: float

    def build(self) -> list[model.Jump]:
        return [model.Jump(self.operator, self.rate)]


class Drive(Section):
    operator: Annotated[Any, PlainValidator(values.hermitian)]
    amplitude: Annotated[Any, columns("times", "values")]
    interpolation: Any = "cubic"

    def build(self) -> list[drive.Drive]:
        return [drive.Drive(self.operator, self.amplitude, interpolation=self.interpolation)]
