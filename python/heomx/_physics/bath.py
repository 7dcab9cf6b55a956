"""A bath: how it couples to the system, and its correlation function."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from heomx._physics.densities import DensityLike, SpectralDensity, as_density
from heomx._support.by_value import ByValue
from heomx._support.checks import as_complex, as_hermitian, as_non_negative
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, MatrixLike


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

    Give either `spectral_density` (a density, or any function of frequency) and `temperature`,
    or the correlation function itself as `exponents`.
    """

    coupling: ComplexArray
    spectral_density: SpectralDensity | None
    temperature: float | None
    exponents: Exponents | None

    def __init__(
        self,
        coupling: MatrixLike,
        spectral_density: "DensityLike | None" = None,
        temperature: float | None = None,
        exponents: Exponents | None = None,
    ) -> None:
        self._set("coupling", as_hermitian(coupling, "coupling"))
        if isinstance(spectral_density, Exponents):
            raise TypeError("spectral_density cannot be Exponents; pass them as exponents=")
        if exponents is None:
            if spectral_density is None or temperature is None:
                missing = "spectral_density" if spectral_density is None else "temperature"
                raise TypeError(
                    f"a Bath needs spectral_density and temperature, or exponents; got no {missing}"
                )
            temperature = as_non_negative(temperature, "temperature")
            spectral_density = as_density(spectral_density)
        elif not isinstance(exponents, Exponents):
            raise TypeError(
                f"exponents must be Exponents(amplitudes, rates), got {describe(exponents)}"
            )
        elif spectral_density is not None or temperature is not None:
            raise ValueError(
                "exponents already fix the correlation function; "
                "leave out spectral_density and temperature"
            )
        self._set("spectral_density", spectral_density)
        self._set("temperature", temperature)
        self._set("exponents", exponents)
