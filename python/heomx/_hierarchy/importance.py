"""A truncation that gives each mode as much depth as its strength calls for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.layout import BathTerms, Rule
from heomx._hierarchy.truncations import Truncation
from heomx._physics.couplings import in_basis, levels_of
from heomx._physics.model import Model
from heomx._support.checks import as_non_negative, as_tolerance
from heomx._support.types import ComplexArray, RealArray

# These come from the errors of seeded models at equal numbers of ADOs; the optimum is flat.
SATURATION = 0.4  # the largest share of its parent's weight that an ADO can have
_SHARING = 0.75  # with B baths, each mode that an ADO holds divides its weight by B^this
_CANCELLING = 0.6  # two terms cancel if their sum lacks this share of their squared norms


@dataclass(frozen=True)
class Importance(Truncation):
    """Keep the ADOs whose estimated weight, relative to ρ, is at least `threshold`.

    An ADO follows from its parent as (ν_k + iω_ab)⁻¹ ∘ L_k⁺ ρ and acts back through L_k⁻. With
    S_k the size of that round trip over its rate, its weight is about Π_k S_k^n_k / n_k!, so
    weak or fast modes get less depth than strong, slow ones. The first tier is always kept.

    linewidth: the width of the system's transitions, an energy. Without it, a sharp mode that is
        resonant with one of them seems far stronger than it is.
    """

    threshold: float
    linewidth: float | None = field(default=None, metadata={"optional": True})

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", as_tolerance(self.threshold, "threshold"))
        if self.linewidth is not None:
            object.__setattr__(self, "linewidth", as_non_negative(self.linewidth, "linewidth"))

    def __repr__(self) -> str:
        width = "" if self.linewidth is None else f", linewidth={self.linewidth!r}"
        return f"Importance(threshold={self.threshold!r}{width})"

    def rule_for(self, model: Model, baths: Sequence[BathTerms]) -> Rule:
        budget = -math.log(self.threshold)
        most = math.ceil(budget / -math.log(SATURATION))
        rows = []
        for mode in weigh_modes(model.hamiltonian, baths, self.linewidth):
            # Rounded, so that a saved state matches the same settings on another machine.
            costs = np.round(mode.costs(most) / budget, 8) if mode.strength else np.empty(0)
            costs[:1] = np.minimum(costs[:1], 1)
            rows.append(tuple(costs[costs <= 1].tolist()))
        return Rule("budget", tuple(rows))


class Mode(NamedTuple):
    """`strength` is S_k. A `mixed` mode has meaning only together with others of its bath."""

    strength: float
    mixed: bool
    baths: int

    def costs(self, most: int) -> RealArray:
        """-log of the weight of 1, 2, ... `most` quanta."""
        n = np.arange(1.0, most + 1)
        if self.mixed:  # equal steps bound the group's total, which no change of its basis alters
            return n * math.log(1 / SATURATION + 2 / self.strength)
        steps = np.log(1 / SATURATION + n / self.strength)
        return np.asarray(np.cumsum(steps) + _SHARING * math.log(self.baths))


def weigh_modes(
    hamiltonian: ComplexArray, baths: Sequence[BathTerms], linewidth: float | None = None
) -> list[Mode]:
    """The modes of all baths, in order. Conjugates and groups take their largest strength."""
    energies, basis = np.linalg.eigh(hamiltonian)
    gaps = (energies[:, None] - energies).ravel()
    lines, modes = (linewidth or 0) + 1j * gaps, []
    for bath in (bath for bath in baths if len(bath.rates)):
        if bath.kind != "hermitian":
            modes += _weigh_pairs(bath, basis, lines, len(baths))
            continue
        modes += weigh_bath(bath, transition_shares(bath.coupling, basis), lines, len(baths))
    return modes


def weigh_bath(bath: BathTerms, shares: RealArray, lines: NDArray[Any], baths: int) -> list[Mode]:
    """The modes of one of so many baths, whose transitions have those `shares` and iω_ab."""
    strengths = _strengths(bath, np.abs(bath.rates[:, None] + lines) ** -2 @ shares)
    group, mixed = _groups(bath, strengths)
    return [
        Mode(float(strengths[group == own].max()), bool(is_mixed), baths)
        for own, is_mixed in zip(group, mixed, strict=True)
    ]


def _weigh_pairs(
    bath: BathTerms, basis: ComplexArray, lines: NDArray[Any], baths: int
) -> list[Mode]:
    """For a lead or a rotating-wave bath, from the transitions of Q† under the terms of C⁺."""
    squares = np.abs(in_basis(bath.coupling, basis).T).ravel() ** 2
    size = np.linalg.norm(bath.coupling, 2) ** 2
    amplitudes, rates = np.abs(bath.amplitudes).reshape(-1, 2).sum(axis=1), bath.rates[::2]
    response = np.abs(rates[:, None] + lines) ** -2 @ squares / (squares.sum() or 1)
    return [Mode(float(x), False, baths) for x in (size * amplitudes * response).repeat(2)]


def transition_shares(coupling: ComplexArray, basis: ComplexArray) -> RealArray:
    """|V_ab|² of the traceless part of V, flattened, with a sum of one unless all are zero."""
    if coupling.ndim == 1:
        traceless = in_basis(coupling, basis) - coupling.mean() * np.eye(len(basis))
    else:
        traceless = in_basis(coupling - coupling.trace() / len(basis) * np.eye(len(basis)), basis)
    sizes = np.abs(traceless).ravel()
    return np.asarray((sizes / (np.linalg.norm(sizes) or 1)) ** 2)


def _strengths(bath: BathTerms, response: RealArray) -> RealArray:
    """S_k = ‖L_k⁻‖ ‖L_k⁺‖ ⟨|ν_k + iω_ab|⁻²⟩, averaged over the transitions that V makes."""
    a = bath.amplitudes
    low, high = levels_of(bath.coupling)[[0, -1]]
    if (spread := high - low) <= 1e-14 * max(high, -low):
        return np.zeros(len(a))
    # A multiple of the identity in V drops out of L⁻, but through L⁺ it displaces the bath.
    raising = np.abs(a) * spread + np.abs(a - a[bath.partners].conj()) * max(low, -high, 0)
    return np.asarray(spread * raising * response)


def _groups(bath: BathTerms, strengths: RealArray) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """A label for each mode, shared by those that must be treated alike, and which are mixed.

    Modes are mixed by transfers, or if their terms of C(t) largely cancel: unequal depths would
    undo the cancellation, and a hierarchy of strong modes then diverges.
    """
    a = bath.amplitudes / (np.abs(bath.amplitudes).max() or 1)
    overlaps = (a[:, None] * a.conj() / (bath.rates[:, None] + bath.rates.conj())).real
    group = np.arange(len(a))
    links = [list(transfer[:2]) for transfer in bath.transfers]
    while True:  # what is left of a group may cancel with a further term
        for i, j in links:
            group[group == group[j]] = group[i]
        members = (group[:, None] == group).astype(float)
        sums = members @ overlaps @ members
        strong = members @ (strengths > 1) > 0
        share = np.where(strong[:, None] & strong, _CANCELLING / 2, _CANCELLING)
        cancelling = -2 * sums > share * (sums.diagonal()[:, None] + sums.diagonal())
        if not (links := np.argwhere(cancelling & (members == 0)).tolist()):
            break
    linked = np.flatnonzero(members.sum(axis=1) > 1)
    for i, j in enumerate(bath.partners):
        group[group == group[j]] = group[i]
    return group, np.isin(group, group[linked])
