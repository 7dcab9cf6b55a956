"""Traces of bath operators with the whole state, from the first two tiers of the hierarchy.

B acts on a hierarchy as (B ρ)_n = Σ_k √(n_k + 1) s_k ρ_{n+k} + the closure's share, so that the
equations of motion hold -i[A†, (B ρ)_n]. Between two fermions that is an anticommutator.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.closures import RF2, TL2, IshizakiTanimura
from heomx._hierarchy.layout import BathTerms
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.sharing import share_table
from heomx._hierarchy.state import State, find_ado
from heomx._physics.couplings import in_basis, whole
from heomx._support.types import ComplexArray, RealArray


class Channel(NamedTuple):
    """The term A† B of the interaction, where A is V, or Q† for `sign` 1 and Q for -1.

    B stands for some `modes` of one bath, and maybe its residual. Baths have `shares` in it.
    """

    bath: int
    sign: int
    fermionic: bool
    adjoint: ComplexArray
    modes: list[int]
    with_residual: bool
    shares: ComplexArray


class Moments:
    """Tr_baths(B ρ) and Tr_baths(B B' ρ). An ADO is named by the list of its modes."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.closure, self.baths, self.state = problem.closure, problem.layout.baths, state
        self.starts = np.cumsum([0, *(len(bath.rates) for bath in self.baths)]).tolist()
        self.rates = [rate for bath in self.baths for rate in bath.rates]
        self.scales = [scale for bath in self.baths for scale in _scales(bath)]
        self.fermionic = [bath.kind == "fermionic" for bath in self.baths for _ in bath.rates]
        self.signs = [sign for bath in self.baths for sign in bath.signs]
        energies, self.basis = np.linalg.eigh(problem.model.hamiltonian)
        self.gaps = energies[:, None] - energies
        self.channels = list(self._channels())

    def _channels(self) -> Iterator[Channel]:
        table, alone = share_table(self.baths), np.eye(len(self.baths), dtype=complex)
        for j, bath in enumerate(self.baths):
            q = whole(bath.coupling)
            for sign in (0,) if bath.kind == "hermitian" else (1, -1):
                head = j, sign, bath.kind == "fermionic", q.conj().T if sign < 0 else q
                modes = (self.starts[j] + np.flatnonzero(bath.signs == sign)).tolist()
                shared = [k for k in modes if table[j, k] != 1]
                yield Channel(*head, [k for k in modes if k not in shared], True, alone[j])
                yield from (Channel(*head, [k], False, table[:, k]) for k in shared)

    def ado(self, *modes: int) -> ComplexArray | None:
        """Of the even part of the state, with its fermions in the order given."""
        ado = find_ado(self.state, [modes.count(k) for k in range(len(self.rates))])
        if ado is None or sum(self.fermionic[k] for k in modes) < 2:
            return ado
        first, second = modes
        partners = second == first + self.signs[first]
        return ado * (1 if partners else -1j) * (1 if first < second else -1)

    def links(self, channel: Channel, *n: int) -> ComplexArray:
        """Σ s_k ρ_{k, n} over the channel's modes, none of which is in n."""
        total = np.zeros_like(self.state.rho)
        for k in channel.modes:
            if (ado := self.ado(k, *n)) is not None:
                total += self.scales[k] * ado
        return total

    def first(self, channel: Channel) -> ComplexArray:
        return self.links(channel) + self.share(channel)

    def second(self, one: Channel, other: Channel) -> ComplexArray:
        """For two channels. Like the closure, it has no term in two omitted modes at once."""
        total = np.zeros_like(self.state.rho)
        for m in other.modes:
            total += self.scales[m] * (self.links(one, m) + self.share(one, m))
        for m in one.modes:
            total += exchange_sign(one, other) * self.scales[m] * self.share(other, m)
        return total

    def share(self, channel: Channel, *n: int) -> ComplexArray:
        """The closure's part of (B ρ)_n.

        Summed over the parents of an omitted ADO, as here, the two terminators agree.
        """
        if self.closure is None or (rho := self.ado(*n)) is None:
            return np.zeros_like(self.state.rho)
        bath, u = self.baths[channel.bath], self.basis
        outside = np.zeros(len(bath.rates), bool)
        for k in channel.modes if self.closure.terminator != "none" else ():
            outside[k - self.starts[channel.bath]] = self.ado(k, *n) is None
        v, rho = in_basis(channel.adjoint.conj().T, u), u.conj().T @ rho @ u
        gamma, omega = sum(self.rates[m] for m in n), 1j * self.gaps
        if isinstance(self.closure, IshizakiTanimura):
            s, s_terminator = np.zeros((1, 1)), np.full((1, 1), gamma)
        else:
            s = s_terminator = omega if isinstance(self.closure, RF2) else gamma + omega
        left, right = (
            channel.with_residual * _residual(terms, sign, s)
            + _terminator(terms, outside, s_terminator)
            for terms, sign in ((bath, channel.sign), (_conjugate(bath), -channel.sign))
        )
        if channel.fermionic and any(self.fermionic[m] for m in n):
            right = -right
        if isinstance(self.closure, RF2 | TL2):
            share = (left * v) @ rho - rho @ (right * v)
        else:
            share = left * (v @ rho) - right * (rho @ v)
        return np.asarray(-1j * u @ share @ u.conj().T)


def exchange_sign(one: Channel, other: Channel) -> int:
    return -1 if one.fermionic and other.fermionic else 1


def _residual(bath: BathTerms, sign: int, s: NDArray[Any]) -> ComplexArray:
    """D(s), from the terms of one sign."""
    own = slice(sign < 0, None, 2 if sign else 1)
    rates, amplitudes = bath.residual_rates[own], bath.residual_amplitudes[own]
    return np.array([1 / (rates + x[:, None]) @ amplitudes for x in s])


def _terminator(bath: BathTerms, outside: NDArray[np.bool_], s: NDArray[Any]) -> ComplexArray:
    """Σ_k [(Γ + s)⁻¹ a]_k over the modes that lead `outside`."""
    if not outside.any():
        return np.zeros(s.shape, complex)
    decay = np.diag(bath.rates)
    for source, target, rate in bath.transfers:
        decay[target, source] -= rate
    shifted = (decay + x[:, None, None] * np.eye(len(decay)) for x in s)
    return np.array([np.linalg.solve(x, bath.amplitudes) @ outside for x in shifted])


def _conjugate(bath: BathTerms) -> BathTerms:
    """The terms of C(t)*, on the same explicit modes: b_k = conj(a_k̄)."""
    return bath._replace(
        amplitudes=bath.amplitudes[bath.partners].conj(),
        residual_amplitudes=bath.residual_amplitudes.conj(),
        residual_rates=bath.residual_rates.conj(),
    )


def _scales(bath: BathTerms) -> RealArray:
    """The core's s_k = √max(|a_k|, |b_k|), the same for all modes that transfers join."""
    sizes = np.maximum(np.abs(bath.amplitudes), np.abs(_conjugate(bath).amplitudes))
    for _ in bath.transfers:
        for source, target, _rate in bath.transfers:
            sizes[source] = sizes[target] = max(sizes[source], sizes[target])
    return np.sqrt(sizes)
