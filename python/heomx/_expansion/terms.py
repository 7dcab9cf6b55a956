"""Sums of decaying exponentials, as plain data."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heomx._support.types import ComplexArray

EQUAL = 1e-12  # rates this close, relative to their size, are one rate


class Terms(NamedTuple):
    """Σ_k amplitudes_k exp(−rates_k t)."""

    amplitudes: ComplexArray
    rates: ComplexArray

    def at(self, times: NDArray[Any]) -> ComplexArray:
        values: ComplexArray = np.exp(-times[..., None] * self.rates) @ self.amplitudes
        return values

    def laplace(self, s: NDArray[Any]) -> ComplexArray:
        """Σ_k amplitudes_k / (rates_k + s)."""
        values: ComplexArray = (1 / (self.rates + s[..., None])) @ self.amplitudes
        return values

    def select(self, index: NDArray[Any] | slice) -> "Terms":
        return Terms(self.amplitudes[index], self.rates[index])

    def negated(self) -> "Terms":
        return Terms(-self.amplitudes, self.rates)

    def merged(self) -> "Terms":
        """With the amplitudes of equal rates added, in the order of first appearance."""
        if len(self.rates) < 2:
            return self
        order = np.argsort(self.rates.real, kind="stable")
        ranked, first = self.rates[order], order.copy()
        # Only a run of equal real parts can hold equal rates, and most runs are of one.
        for lag in range(1, len(order)):
            gaps, limits = ranked[lag:] - ranked[:-lag], EQUAL * np.abs(ranked[lag:])
            if not (gaps.real <= limits).any():
                break
            for i in np.flatnonzero(np.abs(gaps) <= limits):
                pair = first[[i, i + lag]]
                first[first == pair.max()] = pair.min()
        amplitudes = np.zeros_like(self.amplitudes)
        np.add.at(amplitudes, first, self.amplitudes[order])
        kept = np.sort(order[first == order])
        return Terms(amplitudes[kept], self.rates[kept])

    def paired(self) -> "Terms":
        """Merged, with the exact conjugate of each complex rate right after it."""
        real = np.abs(self.rates.imag) <= EQUAL * np.abs(self.rates)
        rates = np.where(real, self.rates.real, self.rates)
        both = Terms(
            np.stack([self.amplitudes, np.zeros_like(self.amplitudes)], axis=1).ravel(),
            np.stack([rates, rates.conj()], axis=1).ravel(),
        )
        return both.merged()


NO_TERMS = Terms(np.empty(0, complex), np.empty(0, complex))


def join(*terms: Terms) -> Terms:
    return Terms(
        np.concatenate([t.amplitudes for t in terms], dtype=complex),
        np.concatenate([t.rates for t in terms], dtype=complex),
    )
