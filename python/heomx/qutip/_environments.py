"""The full correlation function of a QuTiP bath, which a closure needs.

QuTiP's expansions forget where they came from. The parameters are read back from the exponents,
and are believed only if QuTiP makes the same exponents from them again.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip

from heomx._expansion.decompositions import Fit, Matsubara, Pade, expand
from heomx._expansion.full_correlation import all_exponents
from heomx._expansion.terms import NO_TERMS, Terms, join
from heomx._physics.bath import Bath
from heomx._physics.environments import correlation_of, density_of
from heomx._support.errors import describe, warn
from heomx.qutip._fermions import lead_terms
from heomx.qutip._modes import as_terms


def environment_terms(bath: Any, environment: Any, name: str) -> Terms:
    """C(t) of `environment`, or without one of the environment that `bath` was expanded from."""
    if any(x.fermionic for x in bath.exponents):
        return lead_terms(bath, environment, name)
    if isinstance(environment, qutip.ExponentialBosonicEnvironment):
        return as_terms(environment.exponents)
    if environment is None:
        terms = as_terms(bath.exponents).merged()
        if not terms.amplitudes.any():
            return NO_TERMS
        for origin, how in _origins(bath, terms):
            if _gives(origin, how, terms):
                _warn_of_cluster(origin, how, name)
                environment = origin
                break
    if environment is None:
        raise ValueError(
            f"a closure needs the full correlation function of {name}, but its exponents are not "
            "QuTiP's expansion of a Drude-Lorentz or underdamped bath at a known temperature. Pass "
            "environments=[...], with the exact environment of each bath, or the bath itself if "
            "its exponents are all there is."
        )
    if not isinstance(environment, qutip.BosonicEnvironment):
        raise TypeError(f"environments must be bosonic environments, got {describe(environment)}")
    if (samples := correlation_of(environment)) is not None:
        fit = expand(Bath([[0]], correlation=samples), Fit(1e-4), boltzmann=1)
        return join(
            Terms(fit.amplitudes, fit.rates), Terms(fit.residual_amplitudes, fit.residual_rates)
        )
    if environment.T is None:
        raise ValueError(f"the environment of {name} must have a temperature T, got None")
    terms, error = all_exponents(density_of(environment), float(environment.T))
    if error > 1e-4:
        warn(f"the closure knows the spectrum of {name} only to a relative error of {error:.1g}")
    return terms


def _origins(bath: Any, terms: Terms) -> Iterator[tuple[Any, tuple[str, int]]]:
    """Environments, with the method and number of terms, that may have given these terms."""
    a, rates = terms
    known = getattr(bath, "T", None)
    if not rates.imag.any():
        gamma = rates[0].real
        if (lam := -a[0].imag / gamma) <= 0:
            return
        if known is None and hasattr(bath, "terminator"):  # ∫ Re C dt = 2λT/γ
            known = (bath.terminator()[0] + (a / rates).sum()).real * gamma / (2 * lam)
        if known is None and len(rates) > 1:
            known = rates[1].real / (2 * np.pi)
        for method in ("matsubara", "pade") if known and known > 0 else ():
            yield qutip.DrudeLorentzEnvironment(known, lam, gamma), (method, len(rates) - 1)
    elif len(rates) > 1 and rates[0].imag < 0 and (weight := (a[1] - a[0].conjugate()).real) > 0:
        # The amplitudes at γ/2 ∓ iΩ are lam²/4Ω · (coth z ∓ 1), with z = (Ω ± iγ/2)/2T.
        frequency = -rates[0].imag
        if known is None and len(rates) > 2:
            known = rates[2].real / (2 * np.pi)
        if known is None and 1e-8 < (boltzmann := abs(a[0] / a[1])) < 1:
            known = -frequency / math.log(boltzmann)
        if known is not None and known >= 0:
            arguments = math.sqrt(2 * frequency * weight), 2 * rates[0].real, abs(rates[0])
            yield qutip.UnderDampedEnvironment(known, *arguments), ("matsubara", len(rates) - 2)


def _gives(environment: Any, how: tuple[str, int], terms: Terms) -> bool:
    again = as_terms(environment.approximate(*how, combine=False).exponents).merged()
    return all(
        mine.shape == theirs.shape
        and np.allclose(mine, theirs, rtol=1e-6, atol=1e-12 * np.abs(theirs).max())
        for mine, theirs in zip(again, terms, strict=True)
    )


def _warn_of_cluster(environment: Any, how: tuple[str, int], name: str) -> None:
    """heomx would link such exponents, but here the ADOs have to stay QuTiP's."""
    method, terms = how
    decomposition = Pade(terms, "N-1/N") if method == "pade" else Matsubara(terms)
    bath = Bath([[1]], density_of(environment), environment.T)
    if environment.T > 0 and expand(bath, decomposition, boltzmann=1).transfers:
        warn(
            f"two rates of {name} nearly coincide, so their coefficients are large and cancel, and "
            "a closure may be far off. Use heomx.HEOM, which treats such rates together."
        )
