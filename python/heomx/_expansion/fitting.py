"""Fitted expansions: a few explicit exponents, and all the rest of the bath as the residual."""

import math
from functools import lru_cache

import numpy as np

from heomx._expansion.bath_memory import HORIZON, memory
from heomx._expansion.expansion import Expansion
from heomx._expansion.full_correlation import all_exponents
from heomx._expansion.reduction import Reduction
from heomx._expansion.residual import for_closure
from heomx._expansion.terms import join
from heomx._physics.densities import SpectralDensity

_MOST_FOR_TOL = 48  # with more modes than this, no useful depth is within reach


@lru_cache(maxsize=256)
def fit(
    density: SpectralDensity,
    thermal: float,
    tol: float | None,
    terms: int | None,
    horizon: float | None,
    bandwidth: float | None,
    spread: float,
    hbar: float,
) -> Expansion:
    """The fewest modes that reach `tol`, but at most `terms`. `spread` is that of the coupling."""
    exact, misfit = all_exponents(density, thermal)
    reduction = _reduction(density, thermal, bandwidth, horizon and horizon / hbar)
    errors = [1.0]
    while len(errors) <= (_MOST_FOR_TOL if terms is None else terms):
        # Beyond the accuracy of `exact`, more modes would only fit its errors.
        if math.hypot(errors[-1], misfit) <= (tol or 0) or errors[-1] < max(misfit / 2, 1e-9):
            break
        if terms is None and len(errors) > 12 and errors[-1] > 0.7 * errors[-11]:
            del errors[-10:]  # noise, or a forest of peaks: those ten did not earn their cost
            break
        errors.append(reduction.stage(len(errors)).error)
    explicit = reduction.stage(len(errors) - 1).terms
    explicit = explicit.select(np.argsort(np.abs(explicit.rates), kind="stable")).paired()
    residual = for_closure(join(exact, explicit.negated()), exact, reduction.memory, spread)
    return Expansion(
        *explicit,
        (),
        *residual,
        horizon=HORIZON * hbar / reduction.memory.resolution,
        _density=density,
        _thermal_energy=thermal,
        _hbar=hbar,
        _error=math.hypot(errors[-1], misfit),
    )


@lru_cache(maxsize=64)
def _reduction(
    density: SpectralDensity, thermal: float, bandwidth: float | None, horizon: float | None
) -> Reduction:
    exact, _ = all_exponents(density, thermal)
    return Reduction(exact, memory(exact.laplace, exact.rates, bandwidth, horizon))
