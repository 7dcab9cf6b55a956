"""Exponents of a rational J from residues: C(t) = Σ Res iJ(iν) (cot(βν/2) − i) exp(−νt).

Where poles nearly meet, their residues diverge with opposite signs. Such a cluster is known by
its moments, which stay finite, and is rewritten in a basis that has the same ones.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._expansion import clusters, thermal
from heomx._expansion.clusters import Arithmetic, Transfer
from heomx._expansion.terms import Terms, join
from heomx._expansion.thermal import Rule
from heomx._physics.densities import Rational
from heomx._support.types import RealArray

# A Brownian pole joins its twin where their distance is below this share of their sum.
_TWIN_GAP = 0.45
# Only rounding limits the residual, so there poles may come far closer.
_RESIDUAL_GAP = 3e-3

_Array = NDArray[Any]  # of floats, or of mpmath's numbers


def matsubara(parts: Sequence[Rational], spacing: float, terms: int) -> Rule:
    """The first `terms` Matsubara poles, and any other that a pole of J is too near to lose."""
    x = _poles(parts)[:, None] / spacing
    nearest = np.round(x.real)
    partners = nearest[(nearest > terms) & (np.abs(x - nearest) < _reach(parts, nearest, 1.0))]
    nodes = np.array([*range(1, terms + 1), *sorted(set(partners))], dtype=float)
    return Rule(nodes, np.ones_like(nodes), None)


def expand_poles(
    parts: Sequence[Rational], spacing: float, rule: Rule
) -> tuple[Terms, tuple[Transfer, ...], Terms]:
    """The explicit terms of `rule`, their transfers, and the residual. `spacing` is 2π/β."""
    poles = _poles(parts)
    integers = rule.nodes == np.arange(1, len(rule.nodes) + 1)
    whole = thermal.complete(int(integers.sum()), float(np.abs(poles).max()) / spacing)
    reaches = spacing * _reach(parts, rule.nodes, rule.weights)
    joined = _groups(parts, spacing * rule.nodes, reaches, _TWIN_GAP)
    crowded = _crowded(parts, spacing * np.concatenate([whole.nodes, rule.nodes]))
    arithmetic = clusters.precise() if joined or crowded else clusters.FLOATS
    explicit = _residues(parts, spacing, rule, arithmetic)
    exact = _residues(parts, spacing, whole, arithmetic)
    # The poles of J are in both lists, and come first.
    own, others = slice(len(poles)), slice(len(poles), None)
    exact.amplitudes[own] -= explicit.amplitudes[own]
    if arithmetic is clusters.FLOATS:  # in a hot bath, mere rounding here would swamp the tail
        rounding = np.abs(exact.amplitudes[own]) < 2e-15 * np.abs(explicit.amplitudes[own])
        if rule.slope is None:  # both cotangents are exact below the tail's first pole
            rounding |= np.abs(poles) < spacing * (integers.sum() + 0.5)
        exact.amplitudes[own][rounding] = 0
    difference = Terms(
        np.concatenate([exact.amplitudes, -explicit.amplitudes[others]]),
        np.concatenate([exact.rates, explicit.rates[others]]),
    )
    modes = _without(explicit, joined).merged()
    transfers: list[Transfer] = []
    for group in joined:
        linked, links = clusters.as_linked_modes(explicit.select(group), len(modes.rates))
        modes = join(modes, linked)
        transfers += links
    residual = _encircled(difference, crowded)
    return modes, tuple(transfers), residual.select(_matters(residual, modes))


def exact_terms(parts: Sequence[Rational], spacing: float) -> Terms:
    """The whole of C(t), as plain terms, at any temperature."""
    # Below this spacing the spectrum no longer changes, to the accuracy of any fit.
    spacing = max(spacing, 2e-7 * np.pi * float(np.abs(_poles(parts)).min()))
    whole = thermal.complete(0, float(np.abs(_poles(parts)).max()) / spacing)
    crowded = _crowded(parts, spacing * whole.nodes)
    arithmetic = clusters.precise() if crowded else clusters.FLOATS
    return _encircled(_residues(parts, spacing, whole, arithmetic), crowded)


def _reach(parts: Sequence[Rational], nodes: RealArray, weights: RealArray | float) -> RealArray:
    """How near each pole of J (rows) must be to a thermal pole to join it.

    Plain amplitudes grow as weight/distance. The bounds come from sweeps through the singular
    points: 19% about the first Matsubara pole, and a third of the spacing about the others.
    Joined twins act as a double pole, whose amplitude grows as the square, so they reach further.
    """
    single = np.minimum(weights / 3, nodes * np.minimum(0.19 * np.sqrt(weights), 0.35))
    double = np.minimum(2.5 * single, np.minimum(weights, nodes) / 2)
    twins = np.array([_near_twins(own, _TWIN_GAP) for _, own in parts for _ in own])
    return np.where(twins[:, None], double, single)


def _near_twins(poles: tuple[complex, ...], gap: float) -> bool:
    return len(poles) == 2 and abs(poles[0] - poles[1]) < gap * abs(sum(poles))


def _poles(parts: Sequence[Rational]) -> _Array:
    return np.array([pole for part in parts for pole in part.poles], dtype=complex)


def _residues(
    parts: Sequence[Rational], spacing: float, rule: Rule, arithmetic: Arithmetic
) -> Terms:
    """The poles of J, and then those of `rule`."""
    poles, nu = arithmetic.lift(_poles(parts)), spacing * arithmetic.lift(rule.nodes)
    poles = poles + poles * (arithmetic.parting * np.arange(1, len(poles) + 1))
    residues, density, start = np.empty_like(poles), 0 * nu.astype(poles.dtype), 0
    for numerator, own in parts:
        p = poles[start : start + len(own)]
        twin = (p - p[::-1]) * (p + p[::-1]) if len(own) == 2 else 1
        residues[start : start + len(own)] = numerator / 2 / twin
        density += numerator * nu / ((nu[:, None] - p) * (nu[:, None] + p)).prod(axis=1)
        start += len(own)
    strength = spacing / arithmetic.pi  # 2/β
    cotangent = 1 / arithmetic.tan(poles / strength)
    if rule.slope is not None:
        # A pole that can meet one of the rule's takes the rule's own cotangent, so that the two
        # diverge together. An oscillating pole keeps the exact one: the rule is poor at a high
        # frequency, and the difference would reach the closure as a slow term.
        meets = [not own[0].imag or _near_twins(own, _TWIN_GAP) for _, own in parts for _ in own]
        p = poles[:, None]
        fractions = (2 * p / ((p - nu) * (p + nu)) * rule.weights).sum(axis=1)
        approximant = (1 / poles + fractions - poles * (rule.slope / spacing**2)) * strength
        cotangent = np.where(meets, approximant, cotangent)
    amplitudes = [residues * (cotangent - 1j), density * rule.weights * strength]
    return Terms(np.concatenate(amplitudes), np.concatenate([poles, nu]))


def _groups(
    parts: Sequence[Rational], rates: RealArray, reaches: RealArray, twin_gap: float
) -> list[_Array]:
    """Clusters, as indices into the poles of J followed by the thermal `rates`."""
    poles = _poles(parts)
    near, partner = np.nonzero(np.abs(poles[:, None] - rates) < reaches)
    links = list(zip(near.tolist(), (partner + len(poles)).tolist(), strict=True))
    start = 0
    for _, own in parts:
        if _near_twins(own, twin_gap):
            links.append((start, start + 1))
        start += len(own)
    labels = np.arange(len(poles) + len(rates))
    for i, j in links:
        labels[labels == labels[j]] = labels[i]
    return [np.flatnonzero(labels == label) for label in sorted({labels[i] for i, _ in links})]


def _crowded(parts: Sequence[Rational], rates: RealArray) -> list[_Array]:
    return _groups(parts, rates, _RESIDUAL_GAP * rates, _RESIDUAL_GAP)


def _encircled(terms: Terms, groups: list[_Array]) -> Terms:
    circles = [clusters.as_circle(terms.select(group)) for group in groups]
    return join(_without(terms, groups), *circles).merged()


def _without(terms: Terms, groups: list[_Array]) -> Terms:
    kept = np.ones(len(terms.rates), dtype=bool)
    for group in groups:
        kept[group] = False
    return Terms(terms.amplitudes[kept].astype(complex), terms.rates[kept].astype(complex))


def _matters(residual: Terms, explicit: Terms) -> _Array:
    """False for what is only rounding, at s = 0 and at large s alike."""
    sizes, scale = np.abs(residual.amplitudes), np.abs(explicit.amplitudes)
    slow = sizes / residual.rates.real > 1e-16 * (scale / np.abs(explicit.rates)).sum()
    matters: _Array = slow | (sizes > 1e-16 * scale.sum())
    return matters
