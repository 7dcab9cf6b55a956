"""A few pairs of exponents in place of many, by vector fitting (Gustavsen and Semlyen, 1999)."""

import threading

import numpy as np

from heomx._expansion.pairs import Pairs
from heomx._physics import quadrature
from heomx._support.types import ComplexArray, RealArray

_SWEEPS = 25
_RESOLUTION = 1 / 300  # of the width that the bath gives a level


class PairFit:
    """Errors are those of the Laplace transforms of C⁺ and C⁻, relative to the transforms' norm.

    That norm runs over frequency. It weighs the neighbourhood of `centre`, where the spectra have
    their step, by octaves, and gives less weight beyond the system's `bandwidth`.
    """

    def __init__(self, whole: Pairs, centre: float, bandwidth: float, horizon: float | None):
        self._centre = centre
        rates = whole.rates + 1j * centre
        whole = Pairs(whole.amplitudes, rates)
        height = 2 * whole.laplace(rates.real / 100 - 1j * rates.imag).real.sum(axis=1).max()
        width = min(height, abs(whole.amplitudes.sum()) / height)
        resolution = min(_RESOLUTION * width, 2 / horizon if horizon else np.inf)
        band = bandwidth + abs(centre) + 3 * height
        strongest = rates[np.abs(whole.amplitudes.sum(axis=1) / rates.real).argsort()[-40:]]
        w = _frequencies(strongest, resolution, 100 * (band + abs(whole.amplitudes.sum()) / height))
        steps = np.gradient(w) / np.sqrt((np.abs(w) + resolution) * (np.abs(w) + width))
        weights = np.sqrt(steps) * np.maximum(band / np.hypot(w, band), 0.05)
        self._s = resolution + 1j * w
        self._values = whole.laplace(self._s)
        self._weights = (weights / np.linalg.norm(weights[:, None] * self._values))[:, None]
        self._stages = [(Pairs(np.empty((0, 2), complex), np.empty(0, complex)), 1.0)]
        self._lock = threading.Lock()

    def error(self, pairs: Pairs) -> float:
        centred = Pairs(pairs.amplitudes, pairs.rates + 1j * self._centre)
        return float(np.linalg.norm(self._misfit(centred)))

    def stage(self, count: int) -> tuple[Pairs, float]:
        """The fit with so many rates, which starts from the one before; and its error."""
        with self._lock:
            while len(self._stages) <= count:
                self._stages.append(self._grow(self._stages[-1][0]))
        (amplitudes, rates), error = self._stages[count]
        return Pairs(amplitudes, rates - 1j * self._centre), error

    def _misfit(self, pairs: Pairs) -> ComplexArray:
        return np.asarray(self._weights * (self._values - pairs.laplace(self._s)))

    def _columns(self, rates: ComplexArray) -> tuple[ComplexArray, RealArray]:
        columns = self._weights / (rates + self._s[:, None])
        norms = np.linalg.norm(columns, axis=0)
        return columns / norms, norms

    def _grow(self, last: Pairs) -> tuple[Pairs, float]:
        worst = self._s[np.linalg.norm(self._misfit(last), axis=1).argmax()]
        rates = np.append(last.rates, abs(worst) / 2 - 1j * worst.imag)
        target, found = self._weights * self._values, []
        for _ in range(_SWEEPS):
            columns, norms = self._columns(rates)
            basis, triangle = np.linalg.qr(columns)
            shares = np.linalg.lstsq(triangle, basis.conj().T @ target, rcond=1e-12)[0]
            order = np.abs(rates).argsort()
            pairs = Pairs((shares / norms[:, None])[order], rates[order])
            found.append((pairs, float(np.linalg.norm(self._misfit(pairs)))))
            # The new poles are the zeros of the σ = 1 + Σ c / (ν + s) for which σ · values fits.
            blocks = [np.c_[f[:, None] * columns, self._weights[:, 0] * f] for f in self._values.T]
            rest = np.vstack([x - basis @ (basis.conj().T @ x) for x in blocks])
            sizes = np.linalg.norm(rest[:, :-1], axis=0)
            c = np.linalg.lstsq(rest[:, :-1] / sizes, -rest[:, -1], rcond=1e-12)[0] / sizes / norms
            rates = np.linalg.eigvals(np.diag(rates) + c)
            rates = np.maximum(np.abs(rates.real), self._s[0].real / 10) + 1j * rates.imag
        return min(found, key=lambda x: x[1])


def _frequencies(rates: ComplexArray, resolution: float, top: float) -> RealArray:
    """Geometric steps from zero on both sides, and from each sharp peak."""
    side = quadrature.octaves(resolution / 4, top, 5)
    points = [side, -side]
    for rate in rates[np.abs(rates.imag) > 2 * rates.real]:
        near = quadrature.octaves((rate.real + resolution) / 4, abs(rate) / 2 + resolution, 1.5)
        points += [near - rate.imag, -near - rate.imag]
    return np.unique(np.concatenate(points))
