"""Fits of a bath with many peaks, ripples or noise, as measurements and simulations give it.

No few exponents hold all of such a bath, so the residual keeps sharp peaks. A closure would read
those at single frequencies, though the system's own lines are broad, and diverge. So the bath is
fitted only as finely as the run and the system's coherence can tell, and the residual is blurred.
"""

from functools import cached_property

import numpy as np

from heomx._expansion.bath_memory import HORIZON, Transform, even_memory
from heomx._expansion.reduction import Reduction
from heomx._expansion.sources import Source, scales_of, truth
from heomx._expansion.terms import NO_TERMS, Terms
from heomx._physics import quadrature
from heomx._support.types import ComplexArray, RealArray

# A strong ridge leaves amplitudes that add up and do not cancel, as those of a physical bath do.
# At equal error in ρ, the hierarchy is then half as large as with the ridge of a smooth bath.
_RIDGE = 0.7
_MOST_STEPS = 150  # of the blur, across the system's frequencies


class StructuredFit:
    """The stages of a fit to the bath's true Laplace transform, and the residual of each.

    `spread` is that of the coupling.
    """

    misfit = 0.0

    def __init__(
        self,
        source: Source,
        thermal: float,
        bandwidth: float | None,
        horizon: float | None,
        spread: float,
    ) -> None:
        slowest, fastest, last = scales = scales_of(source, thermal)
        self._band = min(bandwidth or slowest, last)
        w = HORIZON / horizon if horizon else min(slowest, max(self._band, 1e-3 * slowest)) / 20
        w = min(max(w, 1e-4 * slowest), fastest / 3)
        # Without a horizon, a weak bath must keep its golden-rule rates for any length of time.
        blur = max(2 * w if horizon else 0, self._band / _MOST_STEPS)
        bath = truth(source, thermal, 6 / min(w, blur))
        self._whole, w, blur = bath.laplace, max(w, 6 / bath.span), max(blur, 6 / bath.span)
        dephasing = _least_dephasing(self._whole, spread, self._band, min(w, blur))
        self._blur = max(blur, dephasing)
        self._static = dephasing > 30 * last
        # What comes long after coherence is gone does not matter, whatever the horizon.
        w = max(w, min(dephasing / 8, fastest / 3))
        self.horizon = horizon or HORIZON / w
        measure = even_memory(self._whole, scales, bandwidth, w)
        heights = measure.s.imag[(measure.s.imag > 0) & (measure.s.imag < last)]
        peaks = np.add.outer(1j * heights[:: 1 + len(heights) // 60], [w / 2, 3 * w]).ravel()
        self.reduction = Reduction(self._whole, peaks, measure, _RIDGE, w / 10, thorough=False)

    def residual(self, explicit: Terms) -> Terms:
        """The rest of C(t) times 2 exp(−wt) − exp(−2wt), as terms no sharper than the blur w."""
        if self._static:  # nothing of it is fast enough for a closure
            return NO_TERMS
        points, target, rates, inverse = self._comb
        near, far = explicit.laplace(points)
        return Terms(inverse @ (target - 2 * near + far), rates)

    @cached_property
    def _comb(self) -> tuple[ComplexArray, ComplexArray, ComplexArray, ComplexArray]:
        """Points s + w and s + 2w, the blurred bath, the residual's rates, and their projector."""
        top, w = 5 * max(self.reduction.memory.last, self._blur), [0.0]
        while w[-1] < 1e4 * top:
            w.append(
                w[-1] + float(self._width(np.array(w[-1]))) / 3 if w[-1] < top else 1.3 * w[-1]
            )
        x = np.append(w, np.negative(w[1:]))
        blur = self._width(x) * np.minimum(1, top / (np.abs(x) + self._blur))
        near, far = self._whole(points := 1j * x + np.outer([1, 2], blur))
        heights = np.array(w[3::3])
        comb = (self._width(heights) + 1j * heights)[heights < top]
        ladder = quadrature.octaves(self._blur, 1e3 * top, 0.7)
        rates = np.concatenate([comb, comb.conj(), ladder], dtype=complex)
        rows = np.sqrt(self._blur / self._width(x))
        columns = rows[:, None] * rates.real / (rates + 1j * x[:, None])
        inverse = np.linalg.pinv(np.vstack([columns, 1e-6 * np.eye(len(rates))]))[:, : len(x)]
        return points, 2 * near - far, rates, rates.real[:, None] * inverse * rows

    def _width(self, frequencies: RealArray) -> RealArray:
        """Beyond the system's frequencies, the residual acts from a distance."""
        return self._blur + 0.25 * np.maximum(np.abs(frequencies) - self._band, 0)


def _least_dephasing(whole: Transform, spread: float, band: float, least: float) -> float:
    """The Γ with Γ = V² Re F(Γ ± iω), at the transition frequency ω that gives the least."""
    w, rate = 1j * band * np.linspace(0, 1, 6), least
    while spread**2 * (whole(rate + w) + whole(rate - w)).real.min() / 2 > rate:
        rate *= 1.2
    return rate
