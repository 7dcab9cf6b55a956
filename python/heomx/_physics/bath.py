"""A bath: how it couples to the system, and its correlation function."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from heomx._physics import environments
from heomx._physics.correlation import Correlation, CorrelationLike, as_correlation
from heomx._physics.couplings import as_coupling, whole
from heomx._physics.densities import DensityLike, SpectralDensity, as_density
from heomx._support.by_value import ByValue
from heomx._support.checks import as_complex, as_matrix, as_non_negative
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, MatrixLike

Kind: TypeAlias = Literal["hermitian", "rotating-wave", "fermionic"]


@dataclass(frozen=True, eq=False, init=False)
class Exponents(ByValue):
    """C(t) = Σ_k amplitudes_k exp(−rates_k t/ħ), plus the same sum of the residual terms.

    Rates are energies with a positive real part, and amplitudes are energies squared. The residual
    terms go to the closure and not to the hierarchy. Terms of equal rate merge, and a complex rate
    whose conjugate is missing gets it with amplitude zero.
    """

    amplitudes: ComplexArray
    rates: ComplexArray
    residual_amplitudes: ComplexArray
    residual_rates: ComplexArray

    def __init__(
        self,
        amplitudes: ArrayLike,
        rates: ArrayLike,
        residual_amplitudes: ArrayLike = (),
        residual_rates: ArrayLike = (),
    ) -> None:
        self._store("amplitudes", amplitudes, "rates", rates)
        self._store("residual_amplitudes", residual_amplitudes, "residual_rates", residual_rates)

    def _store(self, name: str, amplitudes: object, rates_name: str, rates: object) -> None:
        a, nu = as_complex(amplitudes, name), as_complex(rates, rates_name)
        if a.ndim > 1 or nu.ndim > 1 or a.size != nu.size:
            raise ValueError(
                f"{name} and {rates_name} must be lists of one length, "
                f"got shapes {a.shape} and {nu.shape}"
            )
        if (growing := nu.real <= 0).any():
            raise ValueError(
                f"{rates_name} must have positive real parts, so that exp(−rate · t) decays, "
                f"got {nu[growing][0]:g}"
            )
        self._set(name, a.ravel())
        self._set(rates_name, nu.ravel())


@dataclass(frozen=True, eq=False, init=False)
class Bath(ByValue):
    """A harmonic bath that acts on the system through the Hermitian matrix `coupling`.

    A diagonal coupling may be given as its diagonal alone, in a list or an array, or as a
    scipy.sparse matrix. Beside the coupling, give one of these:

    spectral_density: a density or any function of frequency, with a `temperature`.
    exponents: C(t) as a sum of exponentials.
    correlation: C(t), as a function of time or as samples (times, values). With a `temperature`
        it is a classical one, from molecular dynamics, and gets the harmonic quantum correction.

    A QuTiP environment will do for any of them, in a model without units.

    rotating_wave: the bath couples as Q†B + B†Q, where `coupling` is any matrix Q. C(t) then
        splits into C⁻ = (1/π) ∫₀^∞ J (n + 1) exp(−iωt) dω, by which the system emits, and
        C⁺ = (1/π) ∫₀^∞ J n exp(iωt) dω. `exponents` is C⁻, and `absorption` is C⁺ if not zero.
    """

    coupling: ComplexArray = field(metadata={"stored as": "compact_coupling"})
    spectral_density: SpectralDensity | None
    temperature: float | None
    exponents: Exponents | None
    correlation: Correlation | None = field(default=None, metadata={"optional": True})
    rotating_wave: bool = False
    absorption: Exponents | None = field(default=None, metadata={"optional": True})

    from_qutip = False  # whether its numbers have ħ = k_B = 1, whatever the model's units

    def __init__(
        self,
        coupling: MatrixLike,
        spectral_density: "DensityLike | None" = None,
        temperature: float | None = None,
        exponents: Exponents | None = None,
        correlation: "CorrelationLike | None" = None,
        rotating_wave: bool = False,
        absorption: Exponents | None = None,
    ) -> None:
        self.compact_coupling: ComplexArray
        self._set("rotating_wave", bool(rotating_wave))
        self._set("absorption", absorption)
        check = as_matrix if rotating_wave else as_coupling
        self._set("compact_coupling", check(coupling, "coupling"))
        if isinstance(spectral_density, Exponents):
            raise TypeError("spectral_density cannot be Exponents; pass them as exponents=")
        if temperature is not None:
            temperature = as_non_negative(temperature, "temperature")
        given = [x for x in (spectral_density, exponents, correlation) if x is not None]
        if len(given) == 1 and environments.is_environment(given[0]):
            self._set("from_qutip", True)
            spectral_density, temperature, exponents, correlation = _unpack(given[0], temperature)
        if rotating_wave and (correlation is not None or (self.from_qutip and exponents)):
            raise ValueError(
                "C(t) does not tell C⁺ from C⁻, as rotating_wave needs; give spectral_density and "
                "temperature, or exponents and absorption"
            )
        if absorption is not None:
            if not rotating_wave or exponents is None:
                raise ValueError("absorption goes with exponents and rotating_wave=True")
            check_exponents(absorption, False)
        if exponents is not None:
            check_exponents(exponents, len(given) > 1 or temperature is not None)
        elif correlation is not None:
            correlation = _as_correlation(correlation, spectral_density, temperature)
        elif spectral_density is None or temperature is None:
            missing = "spectral_density" if spectral_density is None else "temperature"
            raise TypeError(
                "a Bath needs spectral_density and temperature, or exponents, or correlation; "
                f"got no {missing}"
            )
        else:
            spectral_density = as_density(spectral_density)
        self._set("spectral_density", spectral_density)
        self._set("temperature", temperature)
        self._set("exponents", exponents)
        self._set("correlation", correlation)

    def _arguments(self) -> tuple[object, ...]:
        others = self.spectral_density, self.temperature, self.exponents, self.correlation
        return self.compact_coupling, *others, self.rotating_wave, self.absorption

    @property
    def kind(self) -> Kind:
        return "rotating-wave" if self.rotating_wave else "hermitian"


# Set here, where the dataclass cannot take it for the field's default.
Bath.coupling = property(lambda bath: whole(bath.compact_coupling))  # type: ignore[assignment]


def _unpack(
    environment: Any, temperature: float | None
) -> tuple[SpectralDensity | None, float | None, Exponents | None, Correlation | None]:
    """A Bath's arguments. A `temperature` counts only if the environment leaves C(t) open."""
    if temperature is not None and environment.T not in (None, temperature):
        raise ValueError(
            f"temperature is {temperature:g}, but the environment has T = {environment.T:g}; "
            "leave it out"
        )
    if (exponents := environments.exponents_of(environment)) is not None:
        return None, None, Exponents(*exponents), None
    if (correlation := environments.correlation_of(environment)) is not None:
        return None, None, None, correlation
    known = temperature if environment.T is None else float(environment.T)
    return environments.density_of(environment), known, None, None


def check_exponents(exponents: object, with_others: bool) -> None:
    if not isinstance(exponents, Exponents):
        raise TypeError(
            f"exponents must be Exponents(amplitudes, rates), got {describe(exponents)}"
        )
    if with_others:
        raise ValueError(
            "exponents already fix the correlation function; "
            "leave out spectral_density and temperature, and correlation"
        )


def _as_correlation(value: object, density: object, temperature: float | None) -> Correlation:
    if density is not None:
        raise ValueError("correlation already fixes the bath; leave out spectral_density")
    correlation = as_correlation(value)
    if temperature is not None and (temperature == 0 or correlation.values.imag.any()):
        raise ValueError(
            "a temperature makes correlation a classical function, so that must be real and the "
            "temperature above zero. A complex C(t) has its temperature already; leave it out"
        )
    return correlation
