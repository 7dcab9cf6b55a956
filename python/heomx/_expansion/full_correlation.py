"""The whole of C(t) as exponents, however many that takes. Fit starts from these.

Rational parts of J have theirs in closed form. For the rest, AAA finds the poles of J, a ladder of
real rates stands for the thermal poles and any branch point at ω = 0, and least squares against
the spectrum gives the amplitudes.
"""

import math
import warnings
from functools import lru_cache

import numpy as np

from heomx._expansion import poles
from heomx._expansion.terms import NO_TERMS, Terms, join
from heomx._physics import quadrature
from heomx._physics.densities import SpectralDensity, Sum
from heomx._support.types import ComplexArray, RealArray

_SPAN = 1e7  # the fit reaches this far below and above the peak of J
_FINEST = 1e-4  # and resolves a peak or an edge to this share of its frequency


@lru_cache(maxsize=64)
def all_exponents(density: SpectralDensity, thermal: float) -> tuple[Terms, float]:
    """The terms at k_B T = `thermal`, and the relative error of their spectrum."""
    rational, others = density.rational_parts()
    closed = poles.exact_terms(rational, 2 * math.pi * thermal) if rational else NO_TERMS
    if not others:
        return closed, 0.0
    rest = Sum(others)
    fitted, misfit = _Spectrum(rest, thermal).fit()
    return join(closed, fitted), misfit * rest.reorganization / density.reorganization


class _Spectrum:
    """J and J coth(βω/2) on ω > 0, and where they matter."""

    def __init__(self, density: Sum, thermal: float) -> None:
        self.density, self.thermal = density, thermal
        self.edges = density.resolved_edges()
        w = quadrature.nodes(self.edges).ravel()
        values = self.odd(w)
        self.peak, self.height = float(w[values.argmax()]), float(values.max())
        self.low = self.peak / _SPAN
        self.high = min(float(w[values > 1e-10 * self.height][-1]), _SPAN * self.peak)

    def odd(self, w: RealArray) -> RealArray:
        return self.density.at(w)

    def even(self, w: RealArray) -> RealArray:
        return self.odd(w) / (np.tanh(w / (2 * self.thermal)) if self.thermal else 1)

    def fit(self) -> tuple[Terms, float]:
        """Look for poles in ever more windows of frequency, for as long as that pays."""
        u = np.log(quadrature.nodes(self.edges).ravel() / self.peak)
        u = u[(u > math.log(1e-4)) & (u < math.log(min(3 * self.high / self.peak, 1e4)))]
        u = u[np.unique(np.round(u / _FINEST), return_index=True)[1]]
        values = self.odd(self.peak * np.exp(u)) / self.height
        best, least = NO_TERMS, math.inf
        for count in (1, 3, 8):
            step = len(u) / (count + 0.2)  # windows overlap, so that nothing is lost between them
            windows = [slice(round(i * step), round((i + 1.2) * step)) for i in range(count)]
            pairs = np.concatenate([_find_rates(u[i], values[i]) for i in windows])
            terms, misfit = self._amplitudes(np.append(self.peak * pairs, self._steps()))
            if misfit < least / 2:
                best, least = terms, misfit
            if least < 3e-6:
                break
        return join(best, self._static(best)), least

    def _steps(self) -> ComplexArray:
        """Poles that crowd towards the end of each table, where J drops to zero."""
        ends = np.unique([part.panel_edges()[-1] for part in self.density.parts])
        steps = ends[
            (ends < 2 * self.high)
            & (self.odd(ends) - self.odd(ends * (1 + 1e-9)) > 1e-6 * self.height)
        ]
        return np.outer(steps, 1j + quadrature.octaves(_FINEST, 2, 1.7)).astype(complex).ravel()

    def _amplitudes(self, pairs: ComplexArray) -> tuple[Terms, float]:
        ladder = quadrature.octaves(self.low, 3 * self.high, 3.2)
        cells = _subdivide(quadrature.octaves(self.low / 4, 100 * self.high), pairs)
        w = quadrature.nodes(cells).ravel()
        measure = quadrature.weights(cells).ravel() / w
        # Re C and Im C are each a real sum of exponentials. If f is the Laplace transform of the
        # one or the other, then J coth(βω/2) = 2 Re f(iω) and J = 2 Im f(iω).
        above, below = 2 / (pairs + 1j * w[:, None]), 2 / (pairs.conj() + 1j * w[:, None])
        basis = np.hstack([2 / (ladder + 1j * w[:, None]), above + below, 1j * (above - below)])
        coefficients, misfit = np.zeros(basis.shape[1], dtype=complex), 0.0
        for f, columns, unit in ((self.even, basis.real, 1), (self.odd, basis.imag, 1j)):
            typical = self.density.reorganization * f(np.array([self.peak]))[0] / self.height
            scale = typical + np.where(w < 1e-2 * self.peak, f(w), 0)
            # The ladder cannot follow a singularity to its own end, and must not try.
            scale *= 1 + (30 * self.low / w) ** 2
            target, rows = quadrature.project(f, self.edges, cells), np.sqrt(measure) / scale
            system = rows[:, None] * columns
            norms = np.linalg.norm(system, axis=0)
            solution = np.linalg.lstsq(system / norms, rows * target, rcond=1e-11)[0] / norms
            coefficients += unit * solution
            missed = (columns @ solution - target) / scale * (w > 1e3 * self.low)
            misfit = math.hypot(misfit, _smoothed_norm(missed, measure) / math.pi)
        real, cosine, sine = np.split(coefficients, np.cumsum([len(ladder), len(pairs)]))
        oscillating = Terms(cosine + 1j * sine, pairs), Terms(cosine - 1j * sine, pairs.conj())
        return join(Terms(real, ladder.astype(complex)), *oscillating), misfit

    def _static(self, terms: Terms) -> Terms:
        """Where the spectrum diverges at ω = 0, one more term for all that is below the ladder."""
        lowest, next_lowest = self.even(np.array([self.low, 2 * self.low]))
        if lowest <= 1.001 * next_lowest:
            return NO_TERMS
        s, w = 1e3 * self.low, quadrature.nodes(self.edges)
        integrand = self.even(w) * s / (s * s + w * w)
        exact = quadrature.Panels(self.edges, integrand).integral() / math.pi
        missing = s * (exact - terms.laplace(np.array([s])).real)
        return Terms(missing.astype(complex), np.array([self.low / _SPAN], dtype=complex))


def _find_rates(u: RealArray, values: RealArray) -> ComplexArray:
    """Rates, one of each conjugate pair, from the poles of J as a function of u = log ω."""
    from scipy.interpolate import AAA

    some = slice(None, None, math.ceil(len(u) / 400))
    if (size := values[some].max()) < 1e-10:
        return np.empty(0, dtype=complex)
    most = min(44, len(u[some]) // 3 + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the misfit is measured instead
        sloped = values + 1e-13 * u  # SciPy's AAA divides by zero on a flat stretch
        fit = AAA(u[some], sloped[some], rtol=1e-11 / size, max_terms=most, clean_up=False)
        found = fit.poles()
    found = found[(found.imag >= 0) & (found.imag < 1.4)]
    found = found[(found.real > u[0] - found.imag) & (found.real < u[-1] + found.imag)]
    # No pole may be sharper than the samples that vouch for it.
    spacing = np.minimum(np.interp(found.real, u[1:], np.diff(u)), 1)
    rates: ComplexArray = 1j * np.exp(found.real - 1j * np.maximum(found.imag, spacing))
    return rates


def _smoothed_norm(values: RealArray, steps: RealArray) -> float:
    """The norm over log ω, after averaging over 2% of ω: a ripple finer than that has no effect."""
    u, width = np.cumsum(steps), 0.02
    sums = np.interp(np.arange(u[0], u[-1], width), u, np.cumsum(values * steps))
    return float(np.linalg.norm(np.diff(sums))) / math.sqrt(width)


def _subdivide(cells: RealArray, rates: ComplexArray) -> RealArray:
    """Halve cells until each is small beside its distance from every pole."""
    while True:
        centres = (cells[:-1] + cells[1:]) / 2
        distances = np.abs(1j * centres[:, None] - rates).min(axis=1, initial=np.inf)
        if not (wide := np.diff(cells) > 1.5 * distances).any():
            return cells
        cells = np.union1d(cells, centres[wide])
