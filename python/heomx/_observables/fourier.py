"""∫ c(t) exp(iωt) dt at any ω, free of aliasing: c is a Legendre series on each of many panels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from heomx._physics import quadrature
from heomx._physics.quadrature import ORDER, gauss_legendre
from heomx._support.types import ComplexArray, RealArray


def panels(start: float, end: float, first: float, widest: float) -> RealArray:
    """Edges whose steps grow fourfold from `first`, and are then equal and at most `widest`."""
    edges = [start]
    while first < widest and edges[-1] + 2 * first < end:
        edges.append(edges[-1] + first)
        first *= 4
    count = math.ceil((end - edges[-1]) / widest)
    return np.append(edges[:-1], np.linspace(edges[-1], end, count + 1))


@dataclass(frozen=True)
class Stretch:
    """A function by its `values` at `quadrature.nodes(edges)`."""

    edges: RealArray
    values: ComplexArray

    @property
    def coefficients(self) -> ComplexArray:
        return self.values @ gauss_legendre()[2]

    @property
    def error(self) -> float:
        """How far the series may be from the function."""
        return float(np.abs(self.coefficients[:, -2:]).max())

    @property
    def power(self) -> float:
        """∫ |c|² dt."""
        return float((np.abs(self.values) ** 2 * quadrature.weights(self.edges)).sum())

    def scaled(self, window: Callable[[RealArray], RealArray]) -> "Stretch":
        return Stretch(self.edges, self.values * window(quadrature.nodes(self.edges)))


def transform(stretches: Sequence[Stretch], frequencies: RealArray) -> ComplexArray:
    total = np.zeros(len(frequencies), complex)
    for stretch in stretches:
        halves, coefficients = np.diff(stretch.edges) / 2, stretch.coefficients
        centers = stretch.edges[:-1] + halves
        changes = np.flatnonzero(np.abs(np.diff(halves)) > 1e-14 * stretch.edges[-1]) + 1
        for equal in np.split(np.arange(len(halves)), changes):
            half = halves[equal].mean()
            for at in range(0, len(frequencies), 4096):
                w = frequencies[at : at + 4096]
                sums = np.exp(1j * np.outer(w, centers[equal])) @ coefficients[equal]
                total[at : at + 4096] += half * np.einsum("wn,wn->w", _moments(w * half), sums)
    return total


def _moments(k: RealArray) -> ComplexArray:
    """∫ P_n(x) exp(ikx) dx over [-1, 1], which is 2 iⁿ j_n(k).

    By quadrature where the recurrence of j_n is unstable.
    """
    x, weighted = _half_rule()
    bessel, far = np.empty((len(k), ORDER)), np.abs(k) > ORDER
    phases = np.outer(k[~far], x)
    bessel[~far, ::2] = np.cos(phases) @ weighted[:, ::2]
    bessel[~far, 1::2] = np.sin(phases) @ weighted[:, 1::2]
    if (z := k[far]).size:
        series = [np.sin(z) / z, (np.sin(z) / z - np.cos(z)) / z]
        for n in range(1, ORDER - 1):
            series.append((2 * n + 1) / z * series[-1] - series[-2])
        bessel[far] = np.transpose(series)
    return np.asarray(2 * bessel * 1j ** np.arange(ORDER))


@cache
def _half_rule() -> tuple[RealArray, RealArray]:
    """The positive nodes of a finer rule, and their weights times ±P_n."""
    x, w = (values[ORDER:] for values in np.polynomial.legendre.leggauss(2 * ORDER))
    signs = (-1) ** (np.arange(ORDER) // 2)
    return x, w[:, None] * np.polynomial.legendre.legvander(x, ORDER - 1) * signs
