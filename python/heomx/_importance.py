"""A truncation that gives each mode as much depth as its strength calls for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heomx._checks import ComplexArray, RealArray, as_tolerance
from heomx._layout import BathTerms, Rule
from heomx._settings import Truncation

# Both come from the errors of seeded models at equal numbers of ADOs; the optimum is flat.
_SATURATION = 0.4  # the largest share of its parent's weight that an ADO can have
_SHARING = 0.75  # with B baths, each mode that an ADO holds divides its weight by B^this


@dataclass(frozen=True)
class Importance(Truncation):
    """Keep the ADOs whose estimated weight, relative to ρ, is at least `threshold`.

    An ADO follows from its parent as (ν_k + iω_ab)⁻¹ ∘ L_k⁺ ρ and acts back through L_k⁻. With
    S_k the size of that round trip over its rate, its weight is about Π_k S_k^n_k / n_k!, so
    weak or fast modes get less depth than strong, slow ones. The first tier is always kept.
    """

    threshold: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", as_tolerance(self.threshold, "threshold"))

    def _rule(self, hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> Rule:
        budget = -math.log(self.threshold)
        most = math.ceil(budget / -math.log(_SATURATION))
        rows = []
        for mode in weigh_modes(hamiltonian, baths):
            # Rounded, so that a saved state matches the same settings on another machine.
            costs = np.round(mode.costs(most) / budget, 8) if mode.strength else np.empty(0)
            costs[:1] = np.minimum(costs[:1], 1)
            rows.append(tuple(costs[costs <= 1].tolist()))
        return Rule("budget", tuple(rows))


class Mode(NamedTuple):
    """`strength` is S_k. A `linked` mode trades quanta with the others of its cluster."""

    strength: float
    linked: bool
    baths: int

    def costs(self, most: int) -> RealArray:
        """-log of the weight of 1, 2, ... `most` quanta."""
        n = np.arange(1.0, most + 1)
        if self.linked:  # only equal steps keep the hierarchy closed under transfers
            return n * math.log(1 / _SATURATION + 1 / self.strength)
        steps = np.log(1 / _SATURATION + n / self.strength)
        return np.cumsum(steps) + _SHARING * math.log(self.baths)


def weigh_modes(hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> list[Mode]:
    """The modes of all baths, in order."""
    energies, basis = np.linalg.eigh(hamiltonian)
    gaps = (energies[:, None] - energies).ravel()
    modes = []
    for bath in baths:
        strengths = _strengths(bath, basis, gaps)
        linked = {k for transfer in bath.transfers for k in transfer[:2]}
        modes += [Mode(float(s), k in linked, len(baths)) for k, s in enumerate(strengths)]
    return modes


def _strengths(bath: BathTerms, basis: ComplexArray, gaps: RealArray) -> RealArray:
    """S_k = ‖L_k⁻‖ ‖L_k⁺‖ ⟨|ν_k + iω_ab|⁻²⟩, averaged over the transitions that V makes."""
    a, rates, d = bath.amplitudes, bath.rates, len(basis)
    low, high = np.linalg.eigvalsh(bath.coupling)[[0, -1]]
    if len(rates) == 0 or high - low <= 1e-14 * max(high, -low):
        return np.zeros(len(rates))
    shares = np.abs(
        basis.conj().T @ (bath.coupling - bath.coupling.trace() / d * np.eye(d)) @ basis
    )
    shares = (shares.ravel() / (high - low)) ** 2
    response = np.abs(rates[:, None] + 1j * gaps) ** -2 @ shares / shares.sum()

    partner = np.abs(rates[:, None] - rates.conj()).argmin(axis=1)
    b = np.where(rates.imag == 0, a, a[partner]).conj()
    # A multiple of the identity in V drops out of L⁻, but through L⁺ it displaces the bath.
    raising = np.abs(a) * (high - low) + np.abs(a - b) * max(low, -high, 0)
    # Conjugate modes, and the modes of a cluster, all take the largest value among them.
    alike = (rates[:, None] == rates) | (rates[:, None] == rates[partner])
    strengths: RealArray = (alike * ((high - low) * raising * response)).max(axis=1)
    return strengths
