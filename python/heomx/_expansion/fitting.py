"""Fitted expansions: a few explicit exponents, and all the rest of the bath as the residual."""

import math
from contextlib import closing
from functools import lru_cache

import numpy as np

from heomx._expansion.bath_memory import HORIZON, memory
from heomx._expansion.expansion import Expansion
from heomx._expansion.full_correlation import all_exponents
from heomx._expansion.reduction import Reduction
from heomx._expansion.residual import for_closure
from heomx._expansion.sources import Source, is_structured
from heomx._expansion.structured import StructuredFit
from heomx._expansion.terms import Terms, join
from heomx._physics.densities import SpectralDensity
from heomx._support.progress import Progress

_MOST_FOR_TOL = 48  # with more modes than this, no useful depth is within reach


class SmoothFit:
    """The stages of a fit to a tight sum of exponents, whose own error is `misfit`."""

    def __init__(
        self,
        density: SpectralDensity,
        thermal: float,
        bandwidth: float | None,
        horizon: float | None,
        spread: float,
    ) -> None:
        self._spread = spread
        self._whole, self.misfit = all_exponents(density, thermal)
        self.reduction = _reduction(density, thermal, bandwidth, horizon)
        self.horizon = HORIZON / self.reduction.memory.resolution

    def residual(self, explicit: Terms) -> Terms:
        rest = join(self._whole, explicit.negated())
        return for_closure(rest, self._whole, self.reduction.memory, self._spread)


@lru_cache(maxsize=256)
def fit(
    source: Source,
    thermal: float,
    tol: float | None,
    terms: int | None,
    horizon: float | None,
    bandwidth: float | None,
    spread: float,
    hbar: float,
) -> Expansion:
    """The fewest modes that reach `tol`, but at most `terms`. `spread` is that of the coupling."""
    with closing(Progress(None)) as progress:
        stages = _stages(source, thermal, bandwidth, horizon and horizon / hbar, spread)
        errors, misfit = [1.0], stages.misfit
        while len(errors) <= (most := _MOST_FOR_TOL if terms is None else terms):
            # Beyond the accuracy of the target, more modes would only fit its errors.
            if math.hypot(errors[-1], misfit) <= (tol or 0) or errors[-1] < max(misfit / 2, 1e-9):
                break
            if terms is None and len(errors) > 12 and errors[-1] > 0.7 * errors[-11]:
                del errors[-10:]  # noise, or a forest of peaks: those ten did not earn their cost
                break
            progress.show((len(errors) - 1) / most, f"fitting a bath, error {errors[-1]:.1e}")
            errors.append(stages.reduction.stage(len(errors)).error)
    explicit = stages.reduction.stage(len(errors) - 1).terms
    explicit = explicit.select(np.argsort(np.abs(explicit.rates), kind="stable")).paired()
    return Expansion(
        *explicit,
        (),
        *stages.residual(explicit),
        horizon=stages.horizon * hbar,
        _density=source,
        _thermal_energy=thermal,
        _hbar=hbar,
        _error=math.hypot(errors[-1], misfit),
    )


@lru_cache(maxsize=64)
def _reduction(
    density: SpectralDensity, thermal: float, bandwidth: float | None, horizon: float | None
) -> Reduction:
    exact, _ = all_exponents(density, thermal)
    peaks = exact.rates[exact.rates.imag > exact.rates.real]
    return Reduction(exact.laplace, peaks, memory(exact.laplace, exact.rates, bandwidth, horizon))


@lru_cache(maxsize=64)
def _stages(
    source: Source, thermal: float, bandwidth: float | None, horizon: float | None, spread: float
) -> SmoothFit | StructuredFit:
    if isinstance(source, SpectralDensity) and not is_structured(source):
        return SmoothFit(source, thermal, bandwidth, horizon, spread)
    return StructuredFit(source, thermal, bandwidth, horizon, spread)
