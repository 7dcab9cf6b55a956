"""∫ c(t) exp(iωt) dt at any ω, free of aliasing: c is a Legendre series on each of many panels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from heomx._physics.quadrature import ORDER, gauss_legendre
from heomx._support.types import ComplexArray, RealArray

_PANELS = 32


def _centers(start: float, end: float) -> RealArray:
    return start + (end - start) * (np.arange(_PANELS) + 0.5) / _PANELS


def nodes(start: float, end: float) -> RealArray:
    """The times at which a Stretch needs its values."""
    offsets = gauss_legendre()[0] * (end - start) / (2 * _PANELS)
    return np.add.outer(_centers(start, end), offsets).ravel()


@dataclass(frozen=True)
class Stretch:
    """A function between two times, by its `values` at `nodes(start, end)`."""

    start: float
    end: float
    values: ComplexArray

    @property
    def half_width(self) -> float:
        return (self.end - self.start) / (2 * _PANELS)

    @property
    def coefficients(self) -> ComplexArray:
        return self.values.reshape(_PANELS, ORDER) @ gauss_legendre()[2]

    @property
    def error(self) -> float:
        """How far the series may be from the function."""
        return float(np.abs(self.coefficients[:, -2:]).max())

    @property
    def power(self) -> float:
        """∫ |c|² dt."""
        squares = np.abs(self.values.reshape(_PANELS, ORDER)) ** 2
        return float((squares @ gauss_legendre()[1]).sum()) * self.half_width

    def scaled(self, window: Callable[[RealArray], RealArray]) -> "Stretch":
        return Stretch(self.start, self.end, self.values * window(nodes(self.start, self.end)))


def transform(stretches: Sequence[Stretch], frequencies: RealArray) -> ComplexArray:
    """By ∫ P_n(x) exp(ikx) dx = 2 iⁿ j_n(k) over [-1, 1]."""
    from scipy.special import spherical_jn

    total, n = np.zeros(len(frequencies), complex), np.arange(ORDER)
    for first in range(0, len(frequencies), 4096):
        w = frequencies[first : first + 4096, None]
        for stretch in stretches:
            k = w * stretch.half_width
            moments = 2 * (1j * np.sign(k)) ** n * spherical_jn(n, np.abs(k))
            phases = np.exp(1j * w * _centers(stretch.start, stretch.end))
            panels = moments @ stretch.coefficients.T
            total[first : first + 4096] += stretch.half_width * (panels * phases).sum(axis=1)
    return total
