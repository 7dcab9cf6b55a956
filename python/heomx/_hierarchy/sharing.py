"""Leads on one operator share the modes that differ between them only by a factor.

Of two such modes, one mixture is fed by the system and the other by nothing. So a single mode with
the sum of their amplitudes stands for both, and each lead has a fixed share of its ADOs.
"""

from collections.abc import Sequence

import numpy as np

from heomx._expansion.pairs import Pairs, of_alternating
from heomx._expansion.terms import EQUAL, Terms
from heomx._hierarchy.layout import BathTerms
from heomx._support.types import ComplexArray

_PARALLEL = 1e-11


def _ratio(vector: ComplexArray, to: ComplexArray) -> complex | None:
    """The factor that makes `vector` of `to`, if there is one."""
    if not to.any() or not vector.any():
        return None
    factor = complex(np.vdot(to, vector) / np.vdot(to, to))
    return factor if np.abs(vector - factor * to).max() <= _PARALLEL * abs(vector).max() else None


def _amplitudes(bath: BathTerms) -> ComplexArray:
    """(a, b) for each mode of C⁺."""
    return of_alternating(Terms(bath.amplitudes, bath.rates)).amplitudes


def with_shared_modes(baths: Sequence[BathTerms]) -> tuple[BathTerms, ...]:
    """Each lead hands over to an earlier one the modes that it can."""
    shared = list(baths)
    handed: list[tuple[int, int, int, ComplexArray]] = []  # from, to, its pair there, what it adds
    leads = [j for j, bath in enumerate(baths) if bath.kind == "fermionic"]
    for j, i in ((j, i) for j in leads for i in leads if i < j):
        giver, taker = shared[j], shared[i]
        if (factor := _ratio(giver.coupling, taker.coupling)) is None:
            continue
        given, taken = _amplitudes(giver) * abs(factor) ** 2, _amplitudes(taker)
        kept = np.ones(len(given), bool)
        apart = np.abs(giver.rates[::2, None] / taker.rates[::2] - 1)
        for k, m in np.argwhere(apart <= EQUAL).tolist():
            ratio = _ratio(given[k], taken[m])
            if kept[k] and ratio is not None and abs(1 + ratio) > 0.1:
                handed.append((j, i, m, given[k]))
                taken[m], kept[k] = taken[m] + given[k], False
        kept = kept.repeat(2)
        shared[j] = giver._replace(amplitudes=giver.amplitudes[kept], rates=giver.rates[kept])
        summed = Pairs(taken, taker.rates[::2]).alternating().amplitudes
        shared[i] = taker._replace(amplitudes=summed)
    for j, i, m, part in handed:
        share = _ratio(part, _amplitudes(shared[i])[m]) or 0j
        shared[j] = shared[j]._replace(shares=(*shared[j].shares, (i, m, share.real, share.imag)))
    return tuple(shared)


def share_table(baths: Sequence[BathTerms]) -> ComplexArray:
    """How much of each mode's ADOs belongs to each bath, (bath, mode)."""
    counts = [len(bath.rates) for bath in baths]
    starts, table = np.cumsum([0, *counts]), np.eye(len(baths), dtype=complex).repeat(counts, 1)
    for j, bath in enumerate(baths):
        for owner, pair, real, imaginary in bath.shares:
            k = starts[int(owner)] + 2 * int(pair)
            both = np.array([complex(real, imaginary), complex(real, -imaginary)])
            table[j, k : k + 2] += both
            table[int(owner), k : k + 2] -= both
    return table
