"""The keys of an input file. A new option is a field here, and a new class a line in a table.

Keys are read in the order in which they stand here, so the system is known to all that follow it.
"""

import contextlib
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from heomx._expansion.decompositions import Fit, Matsubara, Pade
from heomx._hierarchy.closures import NZ2, RF2, TL2, IshizakiTanimura
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.local import Local
from heomx._hierarchy.propagation import PROPAGATORS
from heomx._hierarchy.truncations import Depth, FrequencyCutoff
from heomx._inputs import values
from heomx._inputs.values import KeyFault, Section, blaming, check_keys, construct, context
from heomx._observables.orientations import as_polarizations
from heomx._observables.pulse_sequences import GaussianLaser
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
from heomx._physics.units import Units
from heomx._support.checks import as_choice, as_times, as_tolerance
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray
from heomx._text.decoding import MAX_COUPLING_ELEMENTS, MAX_TIMES

# { kind = "name", ... } takes the arguments of the class as its other keys.
Kinds = dict[str, Callable[..., Any]]
DENSITIES: Kinds = {
    "debye": Debye,
    "brownian": Brownian,
    "ohmic": Ohmic,
    "tabulated": Tabulated,
}
DECOMPOSITIONS: Kinds = {"matsubara": Matsubara, "pade": Pade, "fit": Fit}
CLOSURES: Kinds = {
    "nz2": NZ2,
    "tl2": TL2,
    "rf2": RF2,
    "ishizaki-tanimura": IshizakiTanimura,
    "none": lambda: None,
}
# { name = value } takes the one argument of the class.
TRUNCATIONS: Kinds = {
    "depth": Depth,
    "frequency": FrequencyCutoff,
    "importance": Importance,
    "local": Local,
}


def _of_kind(kinds: Kinds) -> PlainValidator:
    def build(value: object) -> Any:
        kind, table = values.split_kind(value, kinds)
        return construct(kinds[kind], table)

    return PlainValidator(build)


def _truncation(table: object) -> Any:
    if isinstance(table, dict) and table.keys() == {"importance", "linewidth"}:
        return Importance(table["importance"], table["linewidth"])
    if not isinstance(table, dict) or len(table) != 1:
        forms = " or ".join(f"{{ {name} = ... }}" for name in TRUNCATIONS)
        raise ValueError(f"expected {forms}, got {describe(table)}")
    check_keys(table, TRUNCATIONS)
    [(name, value)] = table.items()
    with blaming(name):
        return TRUNCATIONS[name](value)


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
    return tuple(_columns("frequencies", "values").func(table, info))  # type: ignore[call-arg]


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


def _units(table: object, info: ValidationInfo) -> Units:
    context(info).units = units = construct(Units, table)
    return units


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


def _name(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError(f"a name must be text on one line, got {text!r}")
    return text


def _columns(*names: str) -> PlainValidator:
    """The name of a file, { file = ..., columns = ... }, or the columns by their names."""

    def read(value: object, info: ValidationInfo) -> list[Any]:
        table = {"file": value} if isinstance(value, str) else value
        if isinstance(table, list) and len(names) == 1:
            return [table]
        if not isinstance(table, dict):
            raise ValueError(f"expected a file or {' and '.join(names)}, got {describe(value)}")
        check_keys(table, [*names, *values.TableFile.model_fields])
        if table.keys() == set(names):
            return [table[name] for name in names]
        return values.TableFile.model_validate(table).read(context(info), *names)

    return PlainValidator(read)


def _state(value: object, info: ValidationInfo) -> str | ComplexArray:
    is_named = isinstance(value, str) and value in ("steady", "final", "initial")
    return str(value) if is_named else values.operator(value, info)


def _groups(value: object) -> Any:
    """A number is a label here, as everywhere in a file, and never an index."""
    if not isinstance(value, list | dict):
        raise ValueError(f'expected lists of states, such as [["1", "2"], ["3"]], got {value!r}')

    def labels(group: object) -> list[str]:
        return list(map(str, group if isinstance(group, list) else [group]))

    if isinstance(value, dict):
        return {name: labels(group) for name, group in value.items()}
    return [labels(group) for group in value]


def _basis(value: object, info: ValidationInfo) -> str | ComplexArray:
    return "excitons" if value == "excitons" else values.operator(value, info)


def _bytes(value: object) -> int:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = TypeAdapter(ByteSize).validate_python(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value < 2**63:
        raise ValueError(f'expected a number of bytes, or a size such as "4 GB", got {value!r}')
    return int(value)


def _listed(value: object) -> object:
    """[baths] does for [[baths]] when there is only one."""
    return [value] if isinstance(value, dict) else value


Name = Annotated[str, AfterValidator(_name)]
Operator = Annotated[Any, PlainValidator(values.operator)]
Decomposition = Annotated[Any, _of_kind(DECOMPOSITIONS)]
Tolerance = Annotated[float, AfterValidator(lambda tol: as_tolerance(tol))]
Listed = BeforeValidator(_listed)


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
    amplitude: Annotated[Any, _columns("times", "values")]
    interpolation: Any = "cubic"

    def build(self) -> list[drive.Drive]:
        return [drive.Drive(self.operator, self.amplitude, interpolation=self.interpolation)]


class Method(Section):
    """The arguments of HEOM or, with `tol`, of converge."""

    decomposition: Decomposition = None
    truncation: Annotated[Any, PlainValidator(_truncation)] = None
    closure: Annotated[Any, _of_kind(CLOSURES)] = NZ2()
    tol: Tolerance | None = None
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    threads: Annotated[int, Field(ge=1)] | None = None
    memory_limit: Annotated[Any, PlainValidator(_bytes)] = None


class Grid(Section):
    """Points by their number or their step, at even or logarithmic spacing, or a list of them."""

    start: float = 0.0
    stop: float | None = None
    points: Annotated[int, Field(ge=2)] | None = None
    step: Annotated[float, Field(gt=0)] | None = None
    spacing: Literal["linear", "log"] = "linear"
    values: Annotated[Any, _columns("values")] = None

    def build(self) -> RealArray:
        self.only_one_of("stop", "values")
        if self.stop is None:
            if others := self.model_fields_set & {"start", "points", "step", "spacing"}:
                raise KeyFault("values already fix the points", others.pop())
            return as_times(self.values[0], "values")
        if self.stop <= self.start:
            raise KeyFault(f"it must be above start, {self.start:g}, got {self.stop:g}", "stop")
        self.only_one_of("points", "step")
        steps = (self.stop - self.start) / self.step if self.step else (self.points or 0) - 1
        if steps >= MAX_TIMES:
            cause = f"this gives more points than the limit of {MAX_TIMES:,}"
            raise KeyFault(cause, "step" if self.step else "points")
        if self.spacing == "log":
            if self.step is not None:
                raise KeyFault("logarithmic spacing takes points, not a step", "step")
            if self.start <= 0:
                cause = "logarithmic spacing needs a start above 0, for its first point"
                raise KeyFault(cause, "start" if "start" in self.model_fields_set else "spacing")
            return as_times(np.geomspace(self.start, self.stop, int(steps) + 1))
        if self.step is None:
            return as_times(np.linspace(self.start, self.stop, int(steps) + 1))
        inner = self.start + self.step * np.arange(np.ceil(steps * (1 - 1e-12)))
        return as_times(np.append(inner, self.stop))


def _points(value: object, info: ValidationInfo) -> RealArray:
    value = {"values": value} if isinstance(value, list) else value
    with blaming():
        return Grid.model_validate(value, context=info.context).build()


Points = Annotated[Any, PlainValidator(_points)]


class Time(Grid):
    """The times, and the options of HEOM.evolve."""

    tol: Tolerance = 1e-8
    propagator: Annotated[
        str, AfterValidator(lambda name: as_choice(name, "propagator", PROPAGATORS))
    ] = "auto"

    def build(self) -> RealArray:
        """A logarithm has no place for the initial state, so that gets the time 0."""
        times = super().build()
        return np.append(0.0, times) if self.spacing == "log" else times


class SteadyState(Section):
    tol: Tolerance = 1e-10
    max_iterations: Annotated[int, Field(ge=1, lt=2**31)] = 5000


class Integral(SteadyState):
    tol: Tolerance = 1e-8
    state: Annotated[Any, PlainValidator(_state)] = "initial"


class Rates(SteadyState):
    tol: Tolerance = 1e-8
    groups: Annotated[Any, PlainValidator(_groups)] = None
    basis: Annotated[Any, PlainValidator(_basis)] = None


class FromZero(Section):
    time: Points

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if self.time[0] < 0:
            raise KeyFault(f"times must not be negative, got {self.time[0]:g}", "time")
        return self


class DynamicalMap(FromZero):
    tol: Tolerance = 1e-8


class Correlation(FromZero):
    a: Operator
    b: Operator
    state: Annotated[Any, PlainValidator(_state)] = "steady"
    name: Name = "⟨A(t) B⟩"


class Currents(Section):
    state: Literal["steady", "final"] = "steady"


class HeatCurrents(Currents):
    pass


class DensityOfStates(Section):
    """The arguments of HEOM.density_of_states."""

    operator: Operator
    frequencies: Points
    tol: Tolerance = 1e-6


def _polarizations(value: Any) -> RealArray:
    with blaming():
        return as_polarizations(value)


def _laser(value: object, info: ValidationInfo) -> Any:
    """{ center, fwhm } of a Gaussian, or a table of frequency and intensity."""
    if isinstance(value, dict) and value.keys() & {"center", "fwhm"}:
        return construct(GaussianLaser, value)
    return _columns("frequencies", "values").func(value, info)  # type: ignore[call-arg]


Dipoles = Annotated[Any, PlainValidator(values.dipoles)]
Polarizations = Annotated[Any, PlainValidator(_polarizations)]
Width = Annotated[float, Field(ge=0)]
MaxTime = Annotated[float, Field(gt=0)] | None


class Spectra(Section):
    """The arguments of HEOM.absorption and HEOM.emission."""

    dipoles: Dipoles
    frequencies: Points
    emission: bool = True
    state: Literal["steady", "final"] = "steady"
    lorentzian: Width = 0.0
    gaussian: Width = 0.0
    tol: Tolerance = 1e-6
    max_time: MaxTime = None


class CircularDichroism(Section):
    """The arguments of HEOM.circular_dichroism."""

    dipoles: Dipoles
    positions: Annotated[Any, PlainValidator(values.positions)]
    frequencies: Points
    lorentzian: Width = 0.0
    gaussian: Width = 0.0
    tol: Tolerance = 1e-6
    max_time: MaxTime = None


class _ThirdOrder(Section):
    dipoles: Dipoles
    pair_shifts: Annotated[Any, PlainValidator(values.hermitian)] = None
    anharmonicity: float | list[float] | None = None
    esa: bool = True


class Response(_ThirdOrder):
    """The arguments of HEOM.response."""

    t1: Points
    t2: Points
    t3: Points
    polarizations: Polarizations = None
    tol: Tolerance = 1e-6


class PumpProbe(_ThirdOrder):
    """The arguments of HEOM.pump_probe."""

    detection: Points
    waiting_times: Points
    lorentzian: Width = 0.0
    tol: Tolerance = 1e-4
    max_time: MaxTime = None


class Spectra2D(PumpProbe):
    """The arguments of HEOM.spectra_2d."""

    excitation: Points
    polarizations: Polarizations = None
    laser: Annotated[Any, PlainValidator(_laser)] = None
    tol: Tolerance = 1e-3


class Disorder(Section):
    """The arguments of average."""

    deviation: Width | list[Width] | None = None
    hamiltonians: list[Annotated[Any, PlainValidator(values.hermitian)]] | None = None
    samples: Annotated[int, Field(ge=1)] | None = None
    tol: Tolerance | None = None
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check_ensemble(self, info: ValidationInfo) -> Self:
        self.only_one_of("deviation", "hamiltonians")
        count = len(context(info).labels)
        if isinstance(self.deviation, list) and len(self.deviation) != count:
            raise KeyFault(f"expected a number, or one for each of the {count} states", "deviation")
        if self.hamiltonians is not None and len(self.hamiltonians) < (self.samples or 1):
            raise KeyFault(f"expected at least {self.samples or 1} of them", "hamiltonians")
        return self

    @property
    def ensemble(self) -> Any:
        return self.hamiltonians or self.deviation


class File(Section):
    units: Annotated[Any, PlainValidator(_units)] = None
    system: System
    baths: Annotated[list[Baths], Listed] = Field(default_factory=list)
    leads: Annotated[list[Leads], Listed] = Field(default_factory=list)
    jumps: Annotated[list[Jump], Listed] = Field(default_factory=list)
    drives: Annotated[list[Drive], Listed] = Field(default_factory=list)
    observables: dict[Name, Operator] = Field(default_factory=dict)
    method: Method = Field(default_factory=Method)
    time: Time | None = None
    steady_state: SteadyState | None = None
    correlations: Annotated[list[Correlation], Listed] = Field(default_factory=list)
    currents: Currents | None = None
    heat_currents: HeatCurrents | None = None
    density_of_states: DensityOfStates | None = None
    integral: Integral | None = None
    rates: Rates | None = None
    dynamical_map: DynamicalMap | None = None
    spectra: Spectra | None = None
    circular_dichroism: CircularDichroism | None = None
    response: Response | None = None
    spectra_2d: Spectra2D | None = None
    pump_probe: PumpProbe | None = None
    disorder: Disorder | None = None

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.time is not None and self.system.initial_state is None:
            raise KeyFault("initial_state must be given, as there is a [time] table", "system")
        if self.system.loss and self.leads:
            raise KeyFault("with leads, give [[jumps]] instead", "system", "loss")
        for name in ("response", "spectra_2d", "pump_probe") if self.system.loss else ():
            if getattr(self, name) is not None:
                raise KeyFault("with loss, what is lost would count as an exciton here", name)
        if self.method.tol is not None:
            self._check_nothing_is_fixed()
        elif self.method.time_limit is not None:
            raise KeyFault("this is for a method that is given by tol", "method", "time_limit")
        elif (self.baths or self.leads) and self.method.truncation is None:
            raise KeyFault("tol or truncation must be given, such as tol = 1e-3", "method")
        return self

    def _check_nothing_is_fixed(self) -> None:
        chosen: list[tuple[Section, tuple[str | int, ...], set[str]]] = [
            (self.method, ("method",), {"decomposition", "truncation", "closure"}),
            (self.time or Time(), ("time",), {"tol", "propagator"}),
            *((bath, ("baths", i), {"decomposition"}) for i, bath in enumerate(self.baths)),
            *((lead, ("leads", i), {"decomposition"}) for i, lead in enumerate(self.leads)),
        ]
        for section, keys, names in chosen:
            if given := sorted(section.model_fields_set & names):
                cause = "tol in [method] has heomx choose this; leave out one of the two"
                if section is self.method:
                    cause += " (the propagator's own tol goes in [time])"
                raise KeyFault(cause, *keys, given[0])
