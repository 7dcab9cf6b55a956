"""Spectral densities given by a formula."""

import math
from dataclasses import dataclass

import numpy as np

from heomx._physics import quadrature
from heomx._physics.densities import Rational, SpectralDensity
from heomx._support.checks import as_non_negative, as_positive
from heomx._support.types import RealArray


@dataclass(frozen=True, eq=False)
class Debye(SpectralDensity):
    """J = 2 λ ω_D ω / (ω² + ω_D²), with λ the reorganization energy and ω_D the cutoff."""

    reorganization: float
    cutoff: float

    def __post_init__(self) -> None:
        self._check(as_non_negative, "reorganization")
        self._check(as_positive, "cutoff")

    def at(self, frequencies: RealArray) -> RealArray:
        x = frequencies / self.cutoff
        return 2 * self.reorganization * x / (x * x + 1)

    def panel_edges(self) -> RealArray:
        return quadrature.octaves(1e-13 * self.cutoff, 1e13 * self.cutoff)

    def rational_parts(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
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

    def at(self, frequencies: RealArray) -> RealArray:
        x, g = frequencies / self.frequency, self.damping / self.frequency
        return 2 * self.reorganization * g * x / (((x - 1) * (x + 1)) ** 2 + (g * x) ** 2)

    def panel_edges(self) -> RealArray:
        g = self.damping / self.frequency
        edges = quadrature.octaves(1e-13 / max(g, 1), 1e8 * max(g, 1))
        if g < 0.5:
            flanks = quadrature.octaves(g / 4, 0.5)
            edges = np.union1d(edges, [1 - flanks, 1 + flanks])
        return self.frequency * edges

    def rational_parts(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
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

    def at(self, frequencies: RealArray) -> RealArray:
        x, s = frequencies / self.cutoff, self.exponent
        return math.pi * self.reorganization * np.exp(s * np.log(x) - x - math.lgamma(s))

    def panel_edges(self) -> RealArray:
        return quadrature.octaves(1e-13 * self.cutoff, (40 + 4 * self.exponent) * self.cutoff)
