"""What every spectral density can do, their sums, and those sampled from a function."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from heomx._physics import quadrature
from heomx._physics.sampling import sample
from heomx._physics.units import Units
from heomx._support.by_value import ByValue
from heomx._support.checks import as_non_negative, as_points, as_real_vector
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray

DensityLike: TypeAlias = "SpectralDensity | Callable[[Any], Any]"


class Rational(NamedTuple):
    """i J(iν) = numerator · ν / Π_p (ν² − poles_p²), with Re poles > 0."""

    numerator: float
    poles: tuple[complex, ...]


class SpectralDensity(ByValue, ABC):
    """J(ω), odd in ω. Densities can be called, and added to each other or to a function.

    C(t) = (1/π) ∫₀^∞ J(ω) [coth(βω/2) cos ωt − i sin ωt] dω, and λ = (1/π) ∫₀^∞ J(ω)/ω dω
    is the attribute `reorganization`. J and every frequency are energies.
    """

    reorganization: float

    @abstractmethod
    def at(self, frequencies: RealArray) -> RealArray:
        """J at positive frequencies."""

    @abstractmethod
    def panel_edges(self) -> RealArray:
        """Panels that span J, break where it has a kink, and let no feature hide inside."""

    def rational_parts(self) -> tuple[tuple[Rational, ...], tuple["SpectralDensity", ...]]:
        """The terms of J that are rational functions, and the others. None of them is zero."""
        return (), ((self,) if self.reorganization else ())

    @staticmethod
    def from_function(function: Callable[[Any], Any]) -> "SpectralDensity":
        """Any J(ω), for ω > 0. The function is sampled here and now, and is not kept."""
        return Sampled(*sample(function))

    def __call__(self, frequencies: ArrayLike) -> RealArray:
        w = as_points(frequencies, "frequencies")
        values = np.zeros_like(w)
        values[w != 0] = self.at(np.abs(w[w != 0]))
        return np.sign(w) * values

    def __add__(self, other: DensityLike) -> "SpectralDensity":
        return Sum((self, as_density(other))) if callable(other) else NotImplemented

    def __radd__(self, other: "DensityLike | int") -> "SpectralDensity":
        if callable(other):
            return Sum((as_density(other), self))
        starts_a_sum = isinstance(other, int) and other == 0
        return self if starts_a_sum else NotImplemented

    def spectrum(
        self, frequencies: ArrayLike, temperature: float, units: Units | None = None
    ) -> RealArray:
        """S(ω) = ∫ C(t) exp(iωt) dt = J(ω) [coth(βω/2) + 1], an energy."""
        w, thermal = as_points(frequencies, "frequencies"), _thermal_energy(temperature, units)
        if thermal == 0:
            return np.where(w > 0, 2 * self(w), 0.0)
        tiny = 1e-20 * min(self.panel_edges()[0], thermal)
        size = np.where(w == 0, tiny, np.abs(w))
        values = 2 * self(size) * np.exp(np.minimum(w, 0) / thermal) / -np.expm1(-size / thermal)
        if (w == 0).any() and self(tiny) > 2.002 * self(tiny / 2):  # super-Ohmic
            return np.where(w == 0, 0.0, values)
        if (w == 0).any() and self(tiny) < 1.998 * self(tiny / 2):  # sub-Ohmic
            return np.where(w == 0, np.inf, values)
        return values

    def correlation(
        self, times: ArrayLike, temperature: float, units: Units | None = None
    ) -> ComplexArray:
        """C(t) by quadrature, an energy squared. It is infinite at t = 0 if J falls as 1/ω."""
        t = as_points(times, "times") / (units.hbar if units else 1)
        thermal, edges = _thermal_energy(temperature, units), self.resolved_edges()
        w = quadrature.nodes(edges)
        odd = self.at(w) / math.pi
        even = quadrature.Panels(edges, odd / np.tanh(w / (2 * thermal)) if thermal else odd)
        values = even.fourier(t).real + 1j * quadrature.Panels(edges, odd).fourier(t).imag
        last, beyond = self.at(edges[-1] * np.array([2.0, 4.0]))
        if 0 < 0.999 * last <= 2 * beyond:
            return np.where(t == 0, np.inf, values)
        return values

    def resolved_edges(self) -> RealArray:
        return quadrature.refine(self.at, self.panel_edges())

    def _integrate_reorganization(self) -> float:
        w = quadrature.nodes(edges := self.panel_edges())
        return quadrature.Panels(edges, self.at(w) / w).integral() / math.pi


def as_density(value: object, name: str = "spectral_density") -> SpectralDensity:
    if isinstance(value, SpectralDensity):
        return value
    if isinstance(value, type) or not callable(value):
        raise TypeError(
            f"{name} must be a density such as Debye(reorganization, cutoff), or a function of "
            f"frequency, got {describe(value)}"
        )
    return SpectralDensity.from_function(value)


def _thermal_energy(temperature: float, units: Units | None) -> float:
    return as_non_negative(temperature, "temperature") * (units.boltzmann if units else 1)


@dataclass(frozen=True, eq=False)
class Sum(SpectralDensity):
    """What `+` makes of densities."""

    parts: tuple[SpectralDensity, ...]

    def __post_init__(self) -> None:
        parts = [as_density(part, "each part") for part in self.parts]
        if not parts:
            raise ValueError("parts must hold at least one spectral density, got none")
        flat = [q for p in parts for q in (p.parts if isinstance(p, Sum) else (p,))]
        self._set("parts", tuple(flat))
        self._set("reorganization", sum(part.reorganization for part in flat))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def at(self, frequencies: RealArray) -> RealArray:
        return sum((part.at(frequencies) for part in self.parts), np.zeros_like(frequencies))

    def panel_edges(self) -> RealArray:
        edges = np.unique(np.concatenate([part.panel_edges() for part in self.parts]))
        return edges[np.diff(edges, prepend=0) > 1e-12 * edges]

    def rational_parts(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
        splits = [part.rational_parts() for part in self.parts]
        numerators: dict[tuple[complex, ...], float] = {}
        for numerator, poles in (part for rational, _ in splits for part in rational):
            numerators[poles] = numerators.get(poles, 0) + numerator
        merged = tuple(Rational(numerator, poles) for poles, numerator in numerators.items())
        return merged, tuple(part for _, others in splits for part in others)


@dataclass(frozen=True, eq=False)
class Sampled(SpectralDensity):
    """J at the Gauss nodes of the panels between `edges`, and power laws beyond both ends."""

    edges: RealArray
    values: RealArray

    def __post_init__(self) -> None:
        self._check(as_real_vector, "edges")
        self._check(as_points, "values")
        if self.values.shape != (len(self.edges) - 1, quadrature.ORDER):
            raise ValueError(f"values must hold {quadrature.ORDER} for each panel between edges")
        total = self._integrate_reorganization()
        if self.values[-1].all():
            total += float(self.at(self.edges[-1:])[0]) / -self._power(-1) / math.pi
        self._set("reorganization", total)

    def __repr__(self) -> str:
        return f"<function with reorganization energy {self.reorganization:g}>"

    def _power(self, end: int) -> float:
        w = quadrature.nodes(self.edges)[end]
        return math.log(self.values[end, -1] / self.values[end, 0]) / math.log(w[-1] / w[0])

    def at(self, frequencies: RealArray) -> RealArray:
        inside = np.clip(frequencies, self.edges[0], self.edges[-1])
        i = np.maximum(np.searchsorted(self.edges, inside) - 1, 0)
        x = 2 * (inside - self.edges[i]) / np.diff(self.edges)[i] - 1
        series = (self.values @ quadrature.gauss_legendre()[2]).T[:, i]
        values = np.maximum(np.polynomial.legendre.legval(x, series, tensor=False), 0)
        for end, beyond in ((0, frequencies < inside), (-1, frequencies > inside)):
            known = self.values[end].all()
            values[beyond] *= (frequencies / inside)[beyond] ** self._power(end) if known else 0
        return np.asarray(values, dtype=float)

    def panel_edges(self) -> RealArray:
        return self.edges

    def resolved_edges(self) -> RealArray:
        return self.edges
