"""Piecewise Legendre series on ω > 0, refined until they resolve a function, and integrated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from heomx._support.types import ComplexArray, RealArray

ORDER = 16
_MOST_SPLITS = 4000  # ends the refinement of a noisy function


@cache
def gauss_legendre() -> tuple[RealArray, RealArray, RealArray]:
    """Nodes and weights on [−1, 1], and the matrix from values there to Legendre coefficients."""
    x, w = np.polynomial.legendre.leggauss(ORDER)
    vandermonde = np.polynomial.legendre.legvander(x, ORDER - 1)
    return x, w, (w[:, None] * vandermonde * (np.arange(ORDER) + 0.5)).astype(float)


def octaves(low: float, high: float, per_octave: float = 1) -> RealArray:
    """Edges in geometric progression."""
    return np.geomspace(low, high, math.ceil(per_octave * math.log2(high / low)) + 1)


def nodes(edges: RealArray) -> RealArray:
    """(panels, ORDER)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (1 + gauss_legendre()[0]) / 2


def weights(edges: RealArray) -> RealArray:
    return np.diff(edges)[:, None] * gauss_legendre()[1] / 2


def refine(f: Callable[[RealArray], RealArray], edges: RealArray) -> RealArray:
    """Halve panels until f is resolved: to 1e-11 of itself, or to far less of ∫ f dω/ω."""
    most = len(edges) + _MOST_SPLITS
    for _ in range(40):
        values = f(nodes(edges))
        tails = np.abs(values @ gauss_legendre()[2][:, -2:]).max(axis=1)
        shares = np.diff(edges) / edges[1:]
        sizes = np.abs(values).max(axis=1) * shares
        # Noise in the far tails is let be, but less so at low frequency, where coth magnifies it.
        floor = 1e-2 * sizes.sum() * np.minimum(1, edges[1:] / edges[sizes.argmax()])
        rough = (tails * shares > 1e-11 * (sizes + floor)) & (shares > 1e-9)
        if not rough.any() or len(edges) + rough.sum() > most:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    return edges


def project(f: Callable[[RealArray], RealArray], edges: RealArray, cells: RealArray) -> RealArray:
    """At the cells' nodes, the nearest polynomial to f on each: kinks and noise average out."""
    fine = np.union1d(cells, edges[(edges > cells[0]) & (edges < cells[-1])])
    w, cell = nodes(fine), np.searchsorted(cells, fine[:-1], side="right") - 1
    starts, widths = cells[cell, None], np.diff(cells)[cell, None]
    legendre = np.polynomial.legendre.legvander(2 * (w - starts) / widths - 1, ORDER - 1)
    moments = np.zeros((len(cells) - 1, ORDER))
    np.add.at(moments, cell, np.einsum("pn,pnk->pk", f(w) * weights(fine) / widths, legendre))
    _, masses, analysis = gauss_legendre()
    return np.ravel(2 * moments @ analysis.T / masses)


@dataclass(frozen=True)
class Panels:
    """f at the nodes of each panel, a power law below the first, and zero above the last."""

    edges: RealArray
    values: RealArray

    @property
    def infrared(self) -> float:
        """The integral of f from 0 to the first edge."""
        (first, last), (x0, x1) = self.values[0, [0, -1]], nodes(self.edges[:2])[0, [0, -1]]
        if first <= 0 or last <= 0:
            return 0.0
        power = math.log(last / first) / math.log(x1 / x0)
        if power <= -1 + 1e-6:
            return math.inf
        return float(first * x0 * (self.edges[0] / x0) ** (power + 1) / (power + 1))

    def integral(self) -> float:
        return float((weights(self.edges) * self.values).sum()) + self.infrared

    def fourier(self, times: RealArray) -> ComplexArray:
        """∫ f exp(−iωt) dω, by Filon's idea: ∫ P_n(x) exp(−izx) dx = 2 (−i)ⁿ j_n(z)."""
        from scipy.special import spherical_jn

        orders = np.arange(ORDER)
        widths, centres = np.diff(self.edges), (self.edges[:-1] + self.edges[1:]) / 2
        series = widths[:, None] * (self.values @ gauss_legendre()[2]) * (-1j) ** orders
        x, masses = nodes(self.edges), weights(self.edges) * self.values
        result = np.full(times.shape, self.infrared, dtype=complex)
        for i, t in np.ndenumerate(times):
            wide = widths * abs(t) > 8  # on the others Gauss's rule is as good, and quicker
            bessel = spherical_jn(orders, widths[wide, None] * t / 2)
            result[i] += np.exp(-1j * centres[wide] * t) @ (series[wide] * bessel).sum(axis=1)
            result[i] += (masses[~wide] * np.exp(-1j * x[~wide] * t)).sum()
        return result
