"""C⁺ and C⁻ of a lead or a rotating-wave bath, as exponents with common rates."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heomx._expansion import thermal
from heomx._expansion.terms import Terms, join
from heomx._physics.densities import SpectralDensity
from heomx._physics.lead_densities import Poles
from heomx._physics.rational import rational_fit
from heomx._support.types import ComplexArray, RealArray

_APART = 2e-4
_COLDEST = 1e-8  # of the band's scale; a lower temperature cannot be told from this one


class Pairs(NamedTuple):
    """C⁺(t) = Σ_k amplitudes[k, 0] exp(−rates_k t), and C⁻(t)* the same with amplitudes[k, 1]."""

    amplitudes: ComplexArray
    rates: ComplexArray

    def laplace(self, s: NDArray[Any]) -> ComplexArray:
        return np.asarray((1 / (self.rates + s[:, None])) @ self.amplitudes)

    def alternating(self) -> Terms:
        """A term of C⁺, then its partner in C⁻, as the core takes them."""
        plus, minus = self.amplitudes.T
        pairs = (plus, minus.conj()), (self.rates, self.rates.conj())
        return Terms(*(np.stack(pair, axis=1).astype(complex).ravel() for pair in pairs))

    def without(self, other: "Pairs") -> "Pairs":
        left = merged(
            np.vstack([self.amplitudes, -other.amplitudes]), np.append(self.rates, other.rates)
        )
        kept = left.amplitudes.any(axis=1)
        return Pairs(left.amplitudes[kept], left.rates[kept])


def merged(amplitudes: ComplexArray, rates: ComplexArray) -> Pairs:
    plus, minus = (Terms(column, rates).merged() for column in amplitudes.T)
    return Pairs(np.stack([plus.amplitudes, minus.amplitudes], axis=1), plus.rates)


def of_alternating(terms: Terms) -> Pairs:
    a = terms.amplitudes
    return Pairs(np.stack([a[::2], a[1::2].conj()], axis=1), terms.rates[::2])


def given(plus: Terms, minus: Terms) -> Pairs:
    """A rate that only one of the two has gets the amplitude zero in the other."""
    both = join(plus, Terms(minus.amplitudes.conj(), minus.rates.conj()))
    first = np.arange(len(both.rates)) < len(plus.rates)
    return merged(both.amplitudes[:, None] * np.stack([first, ~first], axis=1), both.rates)


def lead_terms(density: Poles, potential: float, energy: float, rule: thermal.Rule) -> Pairs:
    """The poles of J and of the Fermi function, at k_B T = `energy`.

    The rule stands for π tanh(πx) ≈ Σ_k 2 weights_k x / (x² + nodes_k²), as in `thermal`.
    """
    spacing = 2 * math.pi * energy
    x = (density.poles - potential) / spacing
    if rule.slope is None:
        tanh = np.tanh(math.pi * x)
    else:
        tanh = 2 / math.pi * x * ((1 / (x[:, None] ** 2 + rule.nodes**2)) @ rule.weights)
    band = 0.5j * density.residues[:, None] * (1 + np.outer(tanh, [-1, 1]))
    points = potential + 1j * spacing * rule.nodes
    fermi = np.outer(1j * energy * rule.weights * density.continued(points), [-1, 1])
    return Pairs(np.vstack([band, fermi]), -1j * np.append(density.poles, points))


def separation(density: Poles, potential: float, energy: float, nodes: RealArray) -> float:
    """The least relative distance between a pole of J and one of the Fermi function."""
    x = (density.poles - potential) / (2j * math.pi * energy)
    return float(np.abs(x[:, None] / nodes - 1).min(initial=1))


@lru_cache(maxsize=64)
def whole_lead(density: Poles, potential: float, energy: float) -> Pairs:
    """All of C⁺ and C⁻, to about 1e-8."""
    sizes = np.abs(density.poles - potential)
    energy = max(energy, _COLDEST * float(sizes[np.abs(density.residues / sizes).argmax()]))
    rule = thermal.complete(0, sizes.max() / energy / 100, fermi=True)
    if separation(density, potential, energy, rule.nodes) > _APART / 2:
        return lead_terms(density, potential, energy, rule)
    # Rounding would spoil the two huge terms. The mean of two temperatures is off by a square.
    cold, warm = (lead_terms(density, potential, energy * (1 + x), rule) for x in (-_APART, _APART))
    return merged(np.vstack([cold[0], warm[0]]) / 2, np.append(cold.rates, warm.rates))


@lru_cache(maxsize=64)
def whole_rotating_wave(density: SpectralDensity, energy: float) -> tuple[Pairs, float]:
    """From the spectra 2Jn and 2J(n + 1) on ω > 0; and the misfit of those."""

    def spectra(w: RealArray) -> RealArray:
        both = np.zeros((len(w), 2))
        with np.errstate(over="ignore"):
            twice = 2 * density.at(above := w[w > 0])
            quanta = 1 / np.expm1(above / energy) if energy else np.zeros_like(above)
        both[w > 0] = twice[:, None] * (quanta[:, None] + [0, 1])
        return both

    poles, residues, misfit = rational_fit(spectra, 0.0)
    return Pairs(1j * residues, -1j * poles), misfit
