"""The ways to turn a bath into exponents."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from heomx._expansion import paired_baths, poles, thermal
from heomx._expansion.expansion import Expansion
from heomx._expansion.fitting import fit
from heomx._expansion.residual import is_slow
from heomx._expansion.sources import Source, is_empty, is_structured, source_of
from heomx._expansion.terms import Terms
from heomx._physics.bath import Bath, Exponents
from heomx._physics.couplings import levels_of
from heomx._physics.densities import SpectralDensity
from heomx._physics.lead import Lead
from heomx._physics.lead_densities import Poles
from heomx._support.by_value import ByValue
from heomx._support.checks import as_choice, as_count, as_positive, as_tolerance
from heomx._support.errors import describe, warn

_MOST_MATSUBARA = 100_000
_MOST_PADE = 500
_MOST_FITTED = 100


@dataclass(frozen=True, eq=False)
class Matsubara(ByValue):
    """The poles of J and the first `terms` Matsubara poles, at ν_k = 2πk/β.

    With FrequencyCutoff, `terms` may be left out: it is then the count of ν_k within the cutoff.
    """

    terms: int | None = None

    def __post_init__(self) -> None:
        if self.terms is not None:
            self._set("terms", _as_terms(self.terms, _MOST_MATSUBARA))


@dataclass(frozen=True, eq=False)
class Pade(ByValue):
    """The poles of J and `terms` poles of a Padé approximant of coth, of `order` N/N or N-1/N.

    A lead always takes the N-1/N approximant of the Fermi function, which stays bounded.
    """

    terms: int
    order: str = "N/N"

    def __post_init__(self) -> None:
        self._set("terms", _as_terms(self.terms, _MOST_PADE))
        as_choice(self.order, "order", ("N/N", "N-1/N"))


@dataclass(frozen=True, eq=False)
class Fit(ByValue):
    """Fitted exponents, for any spectral density at any temperature.

    tol: the largest `Expansion.error` to accept; 1e-3 if `terms` is not given either.
    terms: the most exponents to use. Unlike in Matsubara and Pade, all of the bath's modes count,
        and a complex rate counts twice, for its conjugate. Fewer are used if they reach `tol`.
        For a lead or a rotating-wave bath, it is the number in each of C⁺ and C⁻.
    horizon: the time up to which the error holds. By default it is 40 ħ over the bath's lowest
        characteristic frequency, or over the spread of the system's energies if that is smaller.
    """

    tol: float | None = None
    terms: int | None = None
    horizon: float | None = None

    def __post_init__(self) -> None:
        if self.tol is None and self.terms is None:
            self._set("tol", 1e-3)
        if self.tol is not None:
            self._check(as_tolerance, "tol")
        if self.terms is not None:
            self._set("terms", _as_terms(self.terms, _MOST_FITTED))
        if self.horizon is not None:
            self._check(as_positive, "horizon")


Decomposition: TypeAlias = Matsubara | Pade | Fit


def _as_terms(value: object, most: int) -> int:
    if (terms := as_count(value, "terms")) > most:
        raise ValueError(f"terms must be at most {most}, got {terms}")
    return terms


def expand(
    bath: Bath,
    decomposition: Decomposition | None,
    *,
    boltzmann: float,
    hbar: float = 1.0,
    frequency_cutoff: float | None = None,
    bandwidth: float | None = None,
) -> Expansion:
    """The exponents of `bath`. One given as Exponents needs no decomposition, and ignores any.

    `frequency_cutoff` is the rate of a FrequencyCutoff, and `bandwidth` the spread of H's
    eigenvalues. Equal baths get one and the same Expansion.
    """
    if not isinstance(decomposition, Decomposition | None):
        raise TypeError(
            "decomposition must be Matsubara(terms), Pade(terms) or Fit(tol), "
            f"got {describe(decomposition)}"
        )
    if bath.kind != "hermitian":
        energy = boltzmann * (bath.temperature or 0)
        return _paired(bath, decomposition, energy, hbar, frequency_cutoff, bandwidth or 0.0)
    if bath.exponents is not None:
        given = _given(bath.exponents, bandwidth, hbar)
        residual = Terms(given.residual_amplitudes, given.residual_rates)
        if len(residual.rates) and is_slow(residual, _spread(bath)):
            warn(
                "the residual exponents are too slow for a closure, which takes them for fast "
                "noise and makes them act far too strongly. Make the slow ones explicit."
            )
        return given
    density, energy = source_of(bath, boltzmann, hbar)
    if is_empty(density):
        return _given(Exponents((), ()), bandwidth, hbar)
    if isinstance(decomposition, Fit):
        return _fitted(density, energy, decomposition, bandwidth, _spread(bath), hbar)
    if bath.correlation is not None or not isinstance(density, SpectralDensity):
        raise ValueError(
            "decomposition must be a Fit, such as Fit(tol=1e-3), for a bath that is given by its "
            f"correlation function; got {describe(decomposition)}"
        )
    if decomposition is None:
        raise ValueError(
            "decomposition is needed for a bath with a spectral density: pass Pade(2) for Debye "
            "and Brownian baths or Fit(tol=1e-3) for any, and refine it until the result settles"
        )
    _check_has_poles(density, energy, type(decomposition).__name__)
    if decomposition.terms is None:
        decomposition = Matsubara(_terms_within(frequency_cutoff, energy))
    return _from_poles(density, energy, decomposition, bandwidth, hbar)


def _paired(
    bath: Bath,
    scheme: Decomposition | None,
    energy: float,
    hbar: float,
    cutoff: float | None,
    bandwidth: float,
) -> Expansion:
    """For a lead or a rotating-wave bath."""
    density: Poles | SpectralDensity | None = bath.spectral_density
    potential = 0.0
    if isinstance(bath, Lead) and bath.spectral_density is not None:
        density = bath.spectral_density.around(potential := bath.chemical_potential)
    if density is None or (
        not density.residues.any() if isinstance(density, Poles) else is_empty(density)
    ):
        return paired_baths.given_pairs(bath.absorption, bath.exponents, hbar)
    if isinstance(scheme, Fit):
        settings = scheme.tol, scheme.terms, scheme.horizon
        return paired_baths.fitted_pairs(density, potential, energy, bandwidth, settings, hbar)
    if not isinstance(density, Poles):
        raise ValueError(
            "decomposition must be a Fit, such as Fit(tol=1e-3), for a rotating-wave bath, whose "
            f"spectra end at ω = 0; got {describe(scheme)}"
        )
    if scheme is None or energy == 0:
        raise ValueError(
            "a lead needs a decomposition: Pade(3) for a Lorentzian at a temperature above zero, "
            f"or Fit(tol=1e-3) for any; got {describe(scheme)} at temperature {bath.temperature:g}"
        )
    terms = scheme.terms
    if terms is None:  # the fermionic poles lie half a step lower
        terms = _terms_within(None if cutoff is None else cutoff + math.pi * energy, energy)
    rule = terms, isinstance(scheme, Pade)
    expansion = paired_baths.pole_pairs(density, potential, energy, bandwidth, rule, hbar)
    paired_baths.warn_of_clusters(expansion, density)
    return expansion


def _spread(bath: Bath) -> float:
    """Of the coupling's eigenvalues. Rounded, so that equal baths share their fit."""
    levels = levels_of(bath.compact_coupling)
    # A lone level is there for its spectrum, and so is measured from a ground state.
    return float(f"{np.ptp(levels) if len(levels) > 1 else abs(levels[0]):.3g}")


def _fitted(
    density: Source,
    energy: float,
    settings: Fit,
    bandwidth: float | None,
    spread: float,
    hbar: float,
) -> Expansion:
    tol, terms = settings.tol, settings.terms
    expansion = fit(density, energy, tol, terms, settings.horizon, bandwidth, spread, hbar)
    if tol is not None and expansion.error > tol:
        count = len(expansion.rates)
        advice = "Raise terms or tol."
        if count != terms:
            advice = "Raise tol, or choose terms yourself."
        if is_structured(density):
            advice += (
                f" C(t) rings on or has an echo before the horizon, {expansion.horizon:.3g}, as J "
                "has many peaks or ripples. A shorter horizon needs fewer exponents."
            )
        warn(
            f"Fit cannot reach tol={tol:g} for {describe(density)}: its error is "
            f"{expansion.error:.1e} with {count} exponents. {advice}"
        )
    return expansion


def _check_has_poles(density: SpectralDensity, energy: float, name: str) -> None:
    if others := density.rational_parts()[1]:
        raise ValueError(
            f"decomposition {name} needs Debye or Brownian densities, but "
            f"{describe(others[0])} has no such expansion; use Fit(tol=1e-3)"
        )
    if energy == 0:
        raise ValueError(
            f"decomposition {name} needs a temperature above zero, got 0; use Fit(tol=1e-3)"
        )


def _terms_within(cutoff: float | None, energy: float) -> int:
    if cutoff is None:
        raise ValueError(
            "Matsubara() takes its number of terms from a FrequencyCutoff; "
            "with this truncation pass it yourself, as in Matsubara(2)"
        )
    if (count := cutoff / (2 * math.pi * energy) * (1 + 1e-12)) > _MOST_MATSUBARA:
        raise ValueError(
            f"the FrequencyCutoff holds {count:.3g} Matsubara terms, more than {_MOST_MATSUBARA}; "
            "lower its rate, or use Pade or Fit"
        )
    return math.floor(count)


@lru_cache(maxsize=256)
def _given(exponents: Exponents, bandwidth: float | None, hbar: float) -> Expansion:
    explicit = Terms(exponents.amplitudes, exponents.rates).paired()
    residual = Terms(exponents.residual_amplitudes, exponents.residual_rates).merged()
    return Expansion(*explicit, (), *residual, _hbar=hbar, _bandwidth=bandwidth)


@lru_cache(maxsize=256)
def _from_poles(
    density: SpectralDensity,
    energy: float,
    decomposition: Matsubara | Pade,
    bandwidth: float | None,
    hbar: float,
) -> Expansion:
    parts, spacing = density.rational_parts()[0], 2 * math.pi * energy
    if isinstance(decomposition, Pade):
        rule = thermal.pade(decomposition.terms, decomposition.order == "N/N")
    else:
        rule = poles.matsubara(parts, spacing, decomposition.terms or 0)
    explicit, transfers, residual = poles.expand_poles(parts, spacing, rule)
    return Expansion(
        *explicit,
        transfers,
        *residual,
        _density=density,
        _thermal_energy=energy,
        _hbar=hbar,
        _bandwidth=bandwidth,
    )
