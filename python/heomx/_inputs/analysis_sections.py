"""The sections of an input file that ask for more than the dynamics."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from heomx._inputs import values
from heomx._inputs.fields import (
    Name,
    Operator,
    Points,
    Tolerance,
    columns,
)
from heomx._inputs.values import KeyFault, Section, blaming, construct, context
from heomx._observables.orientations import as_polarizations
from heomx._observables.pulse_sequences import GaussianLaser
from heomx._support.types import ComplexArray, RealArray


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
    return columns("frequencies", "values").func(value, info)  # type: ignore[call-arg]


Dipoles = Annotated[Any, PlainValidator(values.dipoles)]
Polarizations = Annotated[Any, PlainValidator(_polarizations)]
Width = Annotated[float, Field(ge=0)]
MaxTime = Annotated[float, Field(gt=0)] | None


class _Linear(Section):
    dipoles: Dipoles
    frequencies: Points
    lorentzian: Width = 0.0
    gaussian: Width = 0.0
    tol: Tolerance = 1e-6
    max_time: MaxTime = None


class Spectra(_Linear):
    """The arguments of HEOM.absorption and HEOM.emission."""

    emission: bool = True
    state: Literal["steady", "final"] = "steady"


class CircularDichroism(_Linear):
    """The arguments of HEOM.circular_dichroism."""

    positions: Annotated[Any, PlainValidator(values.positions)]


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
