"""A bath's second cumulant over a run, straight from its spectral density. Fits are judged by it.

    g_ω(t) = ∫₀^t (t − τ) C(τ) exp(iωτ) dτ

At ω = 0 this is the lineshape function. Its slope at ω tends to the golden-rule rate.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heomx._expansion import poles
from heomx._expansion.terms import NO_TERMS, Terms, join
from heomx._physics import quadrature
from heomx._physics.densities import SpectralDensity, Sum
from heomx._support.types import ComplexArray, RealArray

_PHASE = 12.0  # a panel integrates exp(−iωt) to about 1e-6 while its width times t is below this
_MOST_CELLS = 600


class Lines(NamedTuple):
    """C(t) as terms, of which some are undamped lines from a quadrature over frequency.

    A line stands for a band of frequencies, so its oscillation is gone after its `lifetimes`.
    The whole holds up to the time `span`.
    """

    terms: Terms
    lifetimes: RealArray
    span: float

    def laplace(self, s: NDArray[Any]) -> ComplexArray:
        """Good for Re s above 6 over the span, and for real s far below that."""
        blocks = np.array_split(s.ravel(), 1 + s.size // 32)
        return np.concatenate([self.terms.laplace(z) for z in blocks]).reshape(s.shape)

    def lineshape(self, times: RealArray, frequencies: RealArray) -> ComplexArray:
        return lineshape(self.terms, times, frequencies, self.lifetimes)


def lineshape(
    terms: Terms, times: RealArray, frequencies: RealArray, lifetimes: RealArray | float = math.inf
) -> ComplexArray:
    """g_ω(t), as [time, frequency]."""
    t, z = times[:, None], terms.rates[:, None] - 1j * frequencies
    still = np.abs(z) * times.max() < 1e-3
    first = np.where(still, 0, terms.amplitudes[:, None]) / np.where(still, 1, z)
    second = first / np.where(still, 1, z)
    decays = np.exp(-t * terms.rates) * (t <= lifetimes)
    g = np.exp(1j * t * frequencies) * (decays @ second) - second.sum(0) + t * first.sum(0)
    series = terms.amplitudes @ still / 2 - t * (terms.amplitudes @ (still * z)) / 6
    return np.asarray(g + t**2 * series)


@lru_cache(maxsize=64)
def lines(density: SpectralDensity, thermal: float, span: float, reach: float = 0.0) -> Lines:
    """The bath for times up to `span` and for |ω| up to `reach`.

    Only a run of more than a thousand periods of these frequencies gets a shorter span.
    """
    rational, others = density.rational_parts()
    closed = poles.exact_terms(rational, 2 * math.pi * thermal) if rational else NO_TERMS
    forever = np.full(len(closed.rates), math.inf)
    if not others:
        return Lines(closed, forever, span)
    rest = Sum(others)
    edges = rest.resolved_edges()

    def even(w: RealArray) -> RealArray:
        return rest.at(w) / (np.tanh(w / (2 * thermal)) if thermal else 1)

    w = quadrature.nodes(edges)
    shares = np.cumsum((rest.at(w) / w * quadrature.weights(edges)).sum(axis=1))
    bulk, end = edges[1 + np.searchsorted(shares / shares[-1], [0.97, 1 - 1e-9])]
    span = min(span, _PHASE * _MOST_CELLS / max(bulk, min(1.5 * reach, end)))
    step = _PHASE / span
    cells = edges[0] + step * np.arange(min(math.ceil(end / step), _MOST_CELLS) + 1)
    cells = np.union1d(cells, edges[0] + step * 0.25 ** np.arange(1, 8))  # for small real s
    if cells[-1] < end:
        cells = np.append(cells[:-1], quadrature.octaves(cells[-1], end, 2))
    sizes = quadrature.weights(cells).ravel() / (2 * math.pi)
    noise, response = (quadrature.project(f, edges, cells) * sizes for f in (even, rest.at))
    rates: ComplexArray = np.asarray(1j * quadrature.nodes(cells).ravel())
    static = np.array([quadrature.Panels(edges[:2], even(w[:1])).infrared / math.pi])
    terms = (Terms((noise + sign * response).astype(complex), sign * rates) for sign in (1, -1))
    lifetimes = np.repeat(1.001 * _PHASE / np.diff(cells), quadrature.ORDER)
    return Lines(
        join(closed, *terms, Terms(static.astype(complex), np.zeros(1, complex))),
        np.concatenate([forever, lifetimes, lifetimes, [math.inf]]),
        span,
    )
