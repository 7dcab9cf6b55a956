"""Keeps what is slow in a residual from the closures, which all take it for fast noise.

A term a exp(−νt) of the residual acts there at the rate a/ν from the start. In truth it builds up
to that rate over the time 1/ν, and coherence, or the run, may be over long before.
"""

import numpy as np

from heomx._expansion.bath_memory import Memory
from heomx._expansion.terms import NO_TERMS, Terms, join


def for_closure(residual: Terms, whole: Terms, measure: Memory, spread: float) -> Terms:
    """The residual without any memory that outlasts the horizon, or the system's coherence."""
    if (dephasing := _dephasing_rate(whole, spread, measure.resolution)) > 3 * measure.slowest:
        static = dephasing > measure.last
        w = max(dephasing, measure.band / 20) if static else dephasing / 2
        s = w * (1 + 1j * np.linspace(-10, 10, 41))
        if _outlasts(residual, w, np.abs(residual.laplace(s) - residual.laplace(s + w)).max() / w):
            # A bath that is static as a whole has no white noise at all.
            white = Terms(w * residual.laplace(np.array([w])), np.array([w], dtype=complex))
            return join(_shortened(residual, w), white.negated() if static else NO_TERMS)
    w = measure.resolution
    near = np.abs(measure.s) < 10 * w
    slope = np.abs(measure.of(residual.laplace)[near] / measure.weights[near]).max()
    return _shortened(residual, w) if _outlasts(residual, w, slope) else residual


def is_slow(residual: Terms, spread: float) -> bool:
    """Whether the residual's memory is longer than the time in which a closure has it act."""
    [white] = residual.laplace(np.zeros(1))
    return bool(abs(residual.laplace(spread**2 * np.abs([white]))[0] - white) > abs(white) / 2)


def _dephasing_rate(whole: Terms, spread: float, least: float) -> float:
    """The Γ with Γ = V² Re F(Γ), to within a quarter: V √C(0) if the bath is slow."""
    rates = least * 1.25 ** np.arange(200)
    faster = spread**2 * whole.laplace(rates).real > rates
    return float(rates[faster.argmin()])


def _outlasts(residual: Terms, w: float, slope: float) -> bool:
    """Whether D changes far more below s = w than its `slope` around there accounts for."""
    return bool(abs(np.diff(residual.laplace(np.array([0, w])))[0]) >= 3 * w * slope)


def _shortened(residual: Terms, w: float) -> Terms:
    """D(s + w²/(s + w)), whose argument is w at s = 0 and soon close to s, so that rates stay."""
    # Each term becomes a (s + w)/((s + ν)(s + w) + w²), which has two poles.
    a, nu = residual
    gap = np.sqrt((nu - 3 * w) * (nu + w))
    gap = np.where((gap.conj() * (nu + w)).real < 0, -gap, gap)
    fast = (nu + w + gap) / 2
    slow = w * (nu + w) / fast
    return join(Terms(a * (fast - w) / gap, fast), Terms(a * (w - slow) / gap, slow))
