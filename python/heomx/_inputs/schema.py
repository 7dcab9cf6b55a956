"""The keys of an input file. A new option is a field here, and a new class a line in a table.

Keys are read in the order in which they stand here, so the system is known to all that follow it.
"""

import contextlib
from typing import Annotated, Any, Self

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

from heomx._hierarchy.closures import NZ2, RF2, TL2, IshizakiTanimura
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.local import Local
from heomx._hierarchy.propagation import PROPAGATORS
from heomx._hierarchy.truncations import Depth, FrequencyCutoff
from heomx._inputs.analysis_sections import (
    CircularDichroism,
    Correlation,
    Currents,
    DensityOfStates,
    Disorder,
    DynamicalMap,
    HeatCurrents,
    Integral,
    PumpProbe,
    Rates,
    Response,
    Spectra,
    Spectra2D,
    SteadyState,
)
from heomx._inputs.fields import (
    Decomposition,
    Grid,
    Kinds,
    Name,
    Operator,
    Tolerance,
    of_kind,
)
from heomx._inputs.model_sections import Baths, Drive, Jump, Leads, System
from heomx._inputs.values import KeyFault, Section, blaming, check_keys, construct, context
from heomx._physics.units import Units
from heomx._support.checks import as_choice
from heomx._support.errors import describe
from heomx._support.types import RealArray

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


def _units(table: object, info: ValidationInfo) -> Units:
    context(info).units = units = construct(Units, table)
    return units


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


Listed = BeforeValidator(_listed)


class Method(Section):
    """The arguments of HEOM or, with `tol`, of converge."""

    decomposition: Decomposition = None
    truncation: Annotated[Any, PlainValidator(_truncation)] = None
    closure: Annotated[Any, of_kind(CLOSURES)] = NZ2()
    tol: Tolerance | None = None
    time_limit: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    threads: Annotated[int, Field(ge=1)] | None = None
    memory_limit: Annotated[Any, PlainValidator(_bytes)] = None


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
