"""Spectral densities given by a formula, and their sums."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from heomx._physics import quadrature
from heomx._physics.units import Units
from heomx._support.by_value import ByValue, as_points
from heomx._support.checks import ComplexArray, RealArray, as_non_negative, as_positive, describe

DensityLike: TypeAlias = "SpectralDensity | Callable[[Any], Any]"

NOISE = 1e-3  # a value that no density can have counts as zero, up to this share of the largest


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
    def _values(self, frequencies: RealArray) -> RealArray:
        """J at positive frequencies."""

    @abstractmethod
    def _edges(self) -> RealArray:
        """Panels that span J, break where it has a kink, and let no feature hide inside."""

    def _split(self) -> tuple[tuple[Rational, ...], tuple["SpectralDensity", ...]]:
        """The terms of J that are rational functions, and the others. None of them is zero."""
        return (), ((self,) if self.reorganization else ())

    @staticmethod
    def from_function(function: Callable[[Any], Any]) -> "SpectralDensity":
        """Any J(ω), for ω > 0. The function is sampled here and now, and is not kept."""
        from heomx._physics.sampling import sample

        return sample(function)

    def __call__(self, frequencies: ArrayLike) -> RealArray:
        w = as_points(frequencies, "frequencies")
        values = np.zeros_like(w)
        values[w != 0] = self._values(np.abs(w[w != 0]))
        return np.sign(w) * values

    def __add__(self, other: DensityLike) -> "SpectralDensity":
        return Sum((self, as_density(other))) if callable(other) else NotImplemented

    def __radd__(self, other: "DensityLike | int") -> "SpectralDensity":
        if callable(other):
            return Sum((as_density(other), self))
        return (
            self if isinstance(other, int) and other == 0 else NotImplemented
        )  # sum() starts at 0

    def spectrum(
        self, frequencies: ArrayLike, temperature: float, units: Units | None = None
    ) -> RealArray:
        """S(ω) = ∫ C(t) exp(iωt) dt = J(ω) [coth(βω/2) + 1], an energy."""
        w, thermal = as_points(frequencies, "frequencies"), _thermal_energy(temperature, units)
        if thermal == 0:
            return np.where(w > 0, 2 * self(w), 0.0)
        tiny = 1e-20 * min(self._edges()[0], thermal)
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
        thermal, edges = _thermal_energy(temperature, units), self._resolved_edges()
        w = quadrature.nodes(edges)
        odd = self._values(w) / math.pi
        even = quadrature.Panels(edges, odd / np.tanh(w / (2 * thermal)) if thermal else odd)
        values = even.fourier(t).real + 1j * quadrature.Panels(edges, odd).fourier(t).imag
        last, beyond = self._values(edges[-1] * np.array([2.0, 4.0]))
        if 0 < 0.999 * last <= 2 * beyond:
            return np.where(t == 0, np.inf, values)
        return values

    def _resolved_edges(self) -> RealArray:
        return quadrature.refine(self._values, self._edges())

    def _integrate_reorganization(self) -> float:
        w = quadrature.nodes(edges := self._edges())
        return quadrature.Panels(edges, self._values(w) / w).integral() / math.pi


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
class Debye(SpectralDensity):
    """J = 2 λ ω_D ω / (ω² + ω_D²), with λ the reorganization energy and ω_D the cutoff."""

    reorganization: float
    cutoff: float

    def __post_init__(self) -> None:
        self._check(as_non_negative, "reorganization")
        self._check(as_positive, "cutoff")

    def _values(self, frequencies: RealArray) -> RealArray:
        x = frequencies / self.cutoff
        return 2 * self.reorganization * x / (x * x + 1)

    def _edges(self) -> RealArray:
        return quadrature.octaves(1e-13 * self.cutoff, 1e13 * self.cutoff)

    def _split(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
        part = Rational(2 * self.reorganization * self.cutoff, (self.cutoff,))
        return ((part,) if self.reorganization else ()), ()


@dataclass(frozen=True, eq=False)
class Brownian(SpectralDensity):
    """J = 2 λ γ Ω² ω / ((ω² − Ω²)² + γ² ω²), with Ω the frequency and any damping γ > 0."""

    reorganization: float
    frequency: float
    damping: float

    def __post_init__(self) -> None:
        self._check(as_non_negative, "reorganization")
        self._check(as_positive, "frequency", "damping")

    def _values(self, frequencies: RealArray) -> RealArray:
        x, g = frequencies / self.frequency, self.damping / self.frequency
        return 2 * self.reorganization * g * x / (((x - 1) * (x + 1)) ** 2 + (g * x) ** 2)

    def _edges(self) -> RealArray:
        g = self.damping / self.frequency
        edges = quadrature.octaves(1e-13 / max(g, 1), 1e8 * max(g, 1))
        if g < 0.5:
            flanks = quadrature.octaves(g / 4, 0.5)
            edges = np.union1d(edges, [1 - flanks, 1 + flanks])
        return self.frequency * edges

    def _split(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
        half, frequency = self.damping / 2, self.frequency
        root = math.sqrt(abs((half - frequency) * (half + frequency)))
        if half < frequency:
            poles = (complex(half, root), complex(half, -root))
        else:
            poles = (frequency**2 / (half + root), half + root)
        part = Rational(-2 * self.reorganization * self.damping * frequency**2, poles)
        return ((part,) if self.reorganization else ()), ()


@dataclass(frozen=True, eq=False)
class Ohmic(SpectralDensity):
    """J = π λ / Γ(s) · (ω/ω_c)^s exp(−ω/ω_c), with ω_c the cutoff and s > 0 the exponent."""

    reorganization: float
    cutoff: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        self._check(as_non_negative, "reorganization")
        self._check(as_positive, "cutoff", "exponent")

    def _values(self, frequencies: RealArray) -> RealArray:
        x, s = frequencies / self.cutoff, self.exponent
        return math.pi * self.reorganization * np.exp(s * np.log(x) - x - math.lgamma(s))

    def _edges(self) -> RealArray:
        return quadrature.octaves(1e-13 * self.cutoff, (40 + 4 * self.exponent) * self.cutoff)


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

    def _values(self, frequencies: RealArray) -> RealArray:
        return sum((part._values(frequencies) for part in self.parts), np.zeros_like(frequencies))

    def _edges(self) -> RealArray:
        edges = np.unique(np.concatenate([part._edges() for part in self.parts]))
        return edges[np.diff(edges, prepend=0) > 1e-12 * edges]

    def _split(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
        splits = [part._split() for part in self.parts]
        numerators: dict[tuple[complex, ...], float] = {}
        for numerator, poles in (part for rational, _ in splits for part in rational):
            numerators[poles] = numerators.get(poles, 0) + numerator
        merged = tuple(Rational(numerator, poles) for poles, numerator in numerators.items())
        return merged, tuple(part for _, others in splits for part in others)
