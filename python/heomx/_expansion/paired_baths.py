"""The expansions of leads and rotating-wave baths, whose exponents alternate between C⁺ and C⁻."""

import math
from functools import lru_cache

import numpy as np

from heomx._expansion import pairs, thermal
from heomx._expansion.expansion import Expansion
from heomx._expansion.pair_fitting import PairFit
from heomx._expansion.pairs import Pairs
from heomx._expansion.terms import Terms
from heomx._physics.bath import Exponents
from heomx._physics.densities import SpectralDensity
from heomx._physics.lead_densities import Poles
from heomx._support.errors import describe, warn

_MOST_FOR_TOL = 40
_HUGE = 30
_NONE = Exponents((), ())
_REMEDY = "Use Fit(tol=1e-3), or Pade with another number of terms."


def _expansion(explicit: Pairs, residual: Pairs, error: float, hbar: float) -> Expansion:
    return Expansion(*explicit.alternating(), (), *residual.alternating(), _hbar=hbar, _error=error)


@lru_cache(maxsize=256)
def given_pairs(plus: Exponents | None, minus: Exponents | None, hbar: float) -> Expansion:
    both = plus or _NONE, minus or _NONE
    explicit = pairs.given(*(Terms(x.amplitudes, x.rates) for x in both))
    residual = pairs.given(*(Terms(x.residual_amplitudes, x.residual_rates) for x in both))
    sizes = [np.abs(x.amplitudes / x.rates.real[:, None]).sum() for x in (explicit, residual)]
    return _expansion(explicit, residual, float(sizes[1] / (sum(sizes) or 1)), hbar)


@lru_cache(maxsize=64)
def _fit_of(
    density: Poles | SpectralDensity,
    potential: float,
    energy: float,
    bandwidth: float,
    horizon: float | None,
) -> tuple[Pairs, PairFit, float]:
    """All terms, their fits, and their own misfit."""
    if isinstance(density, Poles):
        whole, misfit = pairs.whole_lead(density, potential, energy), 0.0
    else:
        whole, misfit = pairs.whole_rotating_wave(density, energy)
    return whole, PairFit(whole, potential, bandwidth, horizon), misfit


@lru_cache(maxsize=256)
def _fitted(
    whole_of: tuple[Poles | SpectralDensity, float, float, float, float | None],
    tol: float | None,
    terms: int | None,
    hbar: float,
) -> Expansion:
    whole, fits, misfit = _fit_of(*whole_of)
    count, most = 0, min(_MOST_FOR_TOL if terms is None else terms, len(whole.rates))
    while count < most and math.hypot(error := fits.stage(count)[1], misfit) > (tol or 0):
        if error < max(misfit / 2, 1e-8):
            break
        count += 1
    explicit, error = fits.stage(count)
    return _expansion(explicit, whole.without(explicit), math.hypot(error, misfit), hbar)


def fitted_pairs(
    density: Poles | SpectralDensity,
    potential: float,
    energy: float,
    bandwidth: float,
    settings: tuple[float | None, int | None, float | None],
    hbar: float,
) -> Expansion:
    """`settings` are a Fit's tol, terms and horizon."""
    tol, terms, horizon = settings
    whole_of = density, potential, energy, bandwidth, horizon and horizon / hbar
    expansion = _fitted(whole_of, tol, terms, hbar)
    if tol is not None and expansion.error > tol:
        warn(
            f"Fit cannot reach tol={tol:g} for {describe(density)}: its error is "
            f"{expansion.error:.1e} with {len(expansion.rates) // 2} exponents. Raise terms or tol."
        )
    return expansion


@lru_cache(maxsize=256)
def pole_pairs(
    density: Poles,
    potential: float,
    energy: float,
    bandwidth: float,
    settings: tuple[int, bool],
    hbar: float,
) -> Expansion:
    """`settings` are the number of thermal terms, and whether they are Padé's."""
    (terms, pade), spacing = settings, 2 * math.pi * energy
    if pade:
        rule = thermal.pade(terms, diagonal=False, fermi=True)
    else:
        rule = thermal.Rule(np.arange(0.5, terms), np.ones(terms), None)
    nodes = rule.nodes if pade else np.floor(density.poles.imag / spacing) + 0.5
    if pairs.separation(density, potential, energy, nodes) < 1e-5:
        raise ValueError(f"a pole of a lead's density is one of the Fermi function's. {_REMEDY}")
    whole, fits, _ = _fit_of(density, potential, energy, bandwidth, None)
    explicit = pairs.lead_terms(density, potential, energy, rule)
    return _expansion(explicit, whole.without(explicit), fits.error(explicit), hbar)


def warn_of_clusters(expansion: Expansion, density: Poles) -> None:
    """Nearly equal poles have huge amplitudes, whose cancellation a truncation undoes."""
    band = np.abs(expansion.amplitudes[: 2 * len(density.poles)]).max()
    if (growth := band / np.abs(density.residues).max()) > _HUGE:
        warn(
            "a pole of a lead's density is close to one of the Fermi function's, which makes its "
            f"amplitude {growth:.0f} times too large and slows convergence. {_REMEDY}"
        )
