"""A reservoir of electrons."""

from dataclasses import dataclass, field

from heomx._physics.bath import Bath, Exponents, Kind, check_exponents
from heomx._physics.lead_densities import LeadDensity, LeadDensityLike, as_lead_density
from heomx._support.checks import as_matrix, as_non_negative, as_real
from heomx._support.types import MatrixLike


@dataclass(frozen=True, eq=False, init=False)
class Lead(Bath):
    """Free electrons that couple to the system as Q†B + B†Q, where `coupling` is Q.

    Q removes an electron, and carries the signs that make the system's operators anticommute.
    Each spin needs a lead of its own. With f the Fermi function,

        C⁺(t) = (1/2π) ∫ J f exp(iωt) dω,    C⁻(t) = (1/2π) ∫ J (1 − f) exp(−iωt) dω.

    spectral_density: J over all energies: a Lorentzian, a list of them, any function that falls
        off on both sides, or a table (energies, values). A level's full width is J.
    exponents, absorption: C⁻ and C⁺ themselves, in place of the density and the temperature. The
        chemical potential then only enters the heat current.
    """

    spectral_density: LeadDensity | None  # type: ignore[assignment]
    correlation: None = field(default=None, init=False, repr=False)
    rotating_wave: bool = field(default=False, init=False, repr=False)
    chemical_potential: float = 0.0

    def __init__(
        self,
        coupling: MatrixLike,
        spectral_density: "LeadDensityLike | None" = None,
        temperature: float | None = None,
        chemical_potential: float = 0.0,
        exponents: Exponents | None = None,
        absorption: Exponents | None = None,
    ) -> None:
        self._set("compact_coupling", as_matrix(coupling, "coupling"))
        self._set("chemical_potential", as_real(chemical_potential, "chemical_potential"))
        if exponents is not None or absorption is not None:
            for given in (exponents, absorption):
                check_exponents(given, spectral_density is not None or temperature is not None)
        elif spectral_density is None or temperature is None:
            missing = "spectral_density" if spectral_density is None else "temperature"
            raise TypeError(
                "a Lead needs spectral_density and temperature, or exponents and absorption; "
                f"got no {missing}"
            )
        else:
            temperature = as_non_negative(temperature, "temperature")
            spectral_density = as_lead_density(spectral_density, self.chemical_potential)
        self._set("spectral_density", spectral_density)
        self._set("temperature", temperature)
        self._set("exponents", exponents)
        self._set("absorption", absorption)

    def _arguments(self) -> tuple[object, ...]:
        thermal = self.spectral_density, self.temperature, self.chemical_potential
        return self.compact_coupling, *thermal, self.exponents, self.absorption

    @property
    def kind(self) -> Kind:
        return "fermionic"
