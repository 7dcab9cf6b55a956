"""Exponents of a rational J from residues: C(t) = Σ Res iJ(iν) (cot(βν/2) − i) exp(−νt).

Where poles nearly meet, their residues diverge with opposite signs. Such a cluster is known by
its moments, which stay finite, and is rewritten in a basis that has the same ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._baths import clusters, thermal
from heomx._baths.clusters import Transfer
from heomx._baths.densities import Rational
from heomx._baths.terms import Terms, join
from heomx._baths.thermal import Rule
from heomx._checks import RealArray

# A pole joins a thermal one where |cot(βν/2)| would pass 1.5, and a Brownian pole its twin where
# their distance is below this share of their sum. Beyond, the diagonal terminator is safe.
_THERMAL_GAP = 0.19
_TWIN_GAP = 0.45
# Only rounding limits the residual, so there poles may come far closer.
_RESIDUAL_GAP = 3e-3

_Array = NDArray[Any]  # of floats, or of mpmath's numbers


def matsubara(parts: Sequence[Rational], spacing: float, terms: int) -> Rule:
    """The first `terms` Matsubara poles, and any other that a pole of J is too near to lose."""
    x = _poles(parts) / spacing
    nearest = np.round(x.real)
    partners = nearest[(nearest > terms) & (np.abs(x - nearest) < _THERMAL_GAP)]
    nodes = np.array([*range(1, terms + 1), *sorted(set(partners))], dtype=float)
    return Rule(nodes, np.ones_like(nodes), None)


def expand_poles(
    parts: Sequence[Rational], spacing: float, rule: Rule
) -> tuple[Terms, tuple[Transfer, ...], Terms]:
    """The explicit terms of `rule`, their transfers, and the residual. `spacing` is 2π/β."""
    poles = _poles(parts)
    integers = rule.nodes == np.arange(1, len(rule.nodes) + 1)
    whole = thermal.complete(int(integers.sum()), float(np.abs(poles).max()) / spacing)
    reaches = _THERMAL_GAP * spacing * np.minimum(rule.weights, rule.nodes)
    joined = _groups(parts, spacing * rule.nodes, reaches, _TWIN_GAP)
    rates = spacing * np.concatenate([whole.nodes, rule.nodes])
    crowded = _groups(parts, rates, _RESIDUAL_GAP * rates, _RESIDUAL_GAP)

    def compute(lift: Callable[[Any], _Array], cot: Callable[[_Array], _Array]) -> list[Terms]:
        a, nu = _residues(parts, spacing, rule, lift, cot)
        exact, all_rates = _residues(parts, spacing, whole, lift, cot)
        exact[: len(poles)] -= a[: len(poles)]
        left = np.concatenate([exact, -a[len(poles) :]])
        return [Terms(a, nu), Terms(left, np.concatenate([all_rates, nu[len(poles) :]]))]

    if joined or crowded:
        explicit, residual = compute(*clusters.precise_arithmetic())
    else:
        explicit, residual = compute(np.asarray, lambda x: 1 / np.tan(math.pi * x))

    plain = _without(explicit, joined).merged()
    transfers: list[Transfer] = []
    for group in joined:
        modes, links = clusters.as_linked_modes(explicit.select(group), len(plain.rates))
        plain = join(plain, modes)
        transfers += links
    circles = [clusters.as_circle(residual.select(group)) for group in crowded]
    residual = join(_without(residual, crowded), *circles).merged()
    return plain, tuple(transfers), residual.select(_matters(residual, plain))


def exact_terms(parts: Sequence[Rational], spacing: float) -> Terms:
    """The whole of C(t), as plain terms whose Laplace transform is right."""
    explicit, _, residual = expand_poles(parts, spacing, Rule(np.empty(0), np.empty(0), 0.0))
    return join(explicit, residual)


def _poles(parts: Sequence[Rational]) -> _Array:
    return np.array([pole for part in parts for pole in part.poles], dtype=complex)


def _residues(
    parts: Sequence[Rational],
    spacing: float,
    rule: Rule,
    lift: Callable[[Any], _Array],
    cot: Callable[[_Array], _Array],
) -> Terms:
    """The poles of J and then those of `rule`, in the arithmetic that `lift` leads to."""
    poles, nu = lift(_poles(parts)), spacing * lift(rule.nodes)
    if poles.dtype == object:
        poles = clusters.separate(poles)
    residues, density, start = np.empty_like(poles), 0 * nu.astype(poles.dtype), 0
    for numerator, own in parts:
        p = poles[start : start + len(own)]
        twin = (p - p[::-1]) * (p + p[::-1]) if len(own) == 2 else 1
        residues[start : start + len(own)] = numerator / 2 / twin
        density += numerator * nu / ((nu[:, None] - p) * (nu[:, None] + p)).prod(axis=1)
        start += len(own)
    # π is taken from the cotangent in use, so that its poles cancel theirs in any arithmetic.
    strength = spacing * clusters.reciprocal_pi(poles)
    if rule.slope is None:
        cotangent = cot(poles / spacing)
    else:
        p = poles[:, None]
        fractions = (2 * p / ((p - nu) * (p + nu)) * rule.weights).sum(axis=1)
        cotangent = (1 / poles + fractions - poles * (rule.slope / spacing**2)) * strength
    amplitudes = [residues * (cotangent - 1j), density * rule.weights * strength]
    return Terms(np.concatenate(amplitudes), np.concatenate([poles, nu]))


def _groups(
    parts: Sequence[Rational], rates: RealArray, reaches: RealArray, twin_gap: float
) -> list[_Array]:
    """Clusters, as indices into the poles of J followed by the thermal `rates`."""
    poles = _poles(parts)
    near, partner = np.nonzero(np.abs(poles[:, None] - rates) < reaches)
    links = list(zip(near, partner + len(poles), strict=True))
    start = 0
    for _, own in parts:
        if len(own) == 2 and abs(own[0] - own[1]) < twin_gap * abs(sum(own)):
            links.append((start, start + 1))
        start += len(own)
    labels = np.arange(len(poles) + len(rates))
    for i, j in links:
        labels[labels == labels[j]] = labels[i]
    return [np.flatnonzero(labels == label) for label in sorted({labels[i] for i, _ in links})]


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
