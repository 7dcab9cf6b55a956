"""Heat currents from the first two tiers of the hierarchy.

I_j = -d⟨H_bath,j + V_j B_j⟩/dt = i⟨[V_j, H] B_j⟩ + Σ_k i⟨[V_j, V_k] B_j B_k⟩

B_j acts on a hierarchy as (B_j ρ)_n = Σ_k √(n_k + 1) s_k ρ_{n+k} + the closure's share, so that the
equations of motion hold -i[V_j, (B_j ρ)_n].
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.closures import RF2, TL2, IshizakiTanimura
from heomx._hierarchy.layout import BathTerms
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, find_ado, require_hierarchy
from heomx._physics.couplings import in_basis
from heomx._physics.drive import amplitude_at
from heomx._support.checks import as_real
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray


def heat_currents(problem: Problem, state: object, time: float | None) -> RealArray:
    if not isinstance(state, State):
        raise TypeError(
            "state must be a State, from steady_state() or Result.final, as the currents "
            f"depend on its ADOs; got {describe(state)}"
        )
    problem, model = problem.for_state(state), problem.model
    require_hierarchy(state, problem.layout, model.dimension, "state")
    hamiltonian = model.hamiltonian
    if model.drives:
        if time is None:
            raise ValueError("time must be given for a model with drives, as H depends on it")
        now = as_real(time, "time")
        hamiltonian = hamiltonian + sum(amplitude_at(x, now) * x.operator for x in model.drives)

    moments = _Moments(problem, state)
    couplings = [bath.coupling for bath in model.baths]
    currents = np.zeros(len(couplings))
    for j, v in enumerate(couplings):
        currents[j] = -np.trace((v @ hamiltonian - hamiltonian @ v) @ moments.first(j)).imag
    for (j, v), (k, w) in itertools.combinations(enumerate(couplings), 2):
        if (commutator := v @ w - w @ v).any():
            exchange = -np.trace(commutator @ moments.second(j, k)).imag
            currents[j] += exchange
            currents[k] -= exchange
    return currents / model.hbar


class _Moments:
    """Tr_baths(B_j ρ) and Tr_baths(B_j B_k ρ). An ADO is named by the list of its modes."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.closure, self.baths, self.state = problem.closure, problem.layout.baths, state
        ends = itertools.accumulate((len(bath.rates) for bath in self.baths), initial=0)
        self.modes = [range(*pair) for pair in itertools.pairwise(ends)]
        self.rates = [rate for bath in self.baths for rate in bath.rates]
        self.scales = [scale for bath in self.baths for scale in _scales(bath)]
        energies, self.basis = np.linalg.eigh(problem.model.hamiltonian)
        self.gaps = energies[:, None] - energies

    def ado(self, *modes: int) -> ComplexArray | None:
        return find_ado(self.state, [modes.count(k) for k in range(len(self.rates))])

    def links(self, j: int, *n: int) -> ComplexArray:
        """Σ s_k ρ_{n+k} over bath j's modes, none of which is in n."""
        total = np.zeros_like(self.state.rho)
        for k in self.modes[j]:
            if (ado := self.ado(*n, k)) is not None:
                total += self.scales[k] * ado
        return total

    def first(self, j: int) -> ComplexArray:
        return self.links(j) + self.share(j)

    def second(self, j: int, k: int) -> ComplexArray:
        """For j ≠ k. Like the closure itself, it has no term in two omitted modes at once."""
        total = np.zeros_like(self.state.rho)
        for m in self.modes[j]:
            total += self.scales[m] * (self.links(k, m) + self.share(k, m))
        for m in self.modes[k]:
            total += self.scales[m] * self.share(j, m)
        return total

    def share(self, j: int, *n: int) -> ComplexArray:
        """The closure's part of (B_j ρ)_n.

        Summed over the parents of an omitted ADO, as here, the two terminators agree.
        """
        if self.closure is None or (rho := self.ado(*n)) is None:
            return np.zeros_like(self.state.rho)
        bath, u = self.baths[j], self.basis
        terminated = self.closure.terminator != "none"
        outside = np.array([terminated and self.ado(*n, k) is None for k in self.modes[j]], bool)
        v, rho = in_basis(bath.coupling, u), u.conj().T @ rho @ u
        gamma, omega = sum(self.rates[m] for m in n), 1j * self.gaps
        if isinstance(self.closure, IshizakiTanimura):
            s, s_terminator = np.zeros((1, 1)), np.full((1, 1), gamma)
        else:
            s = s_terminator = omega if isinstance(self.closure, RF2) else gamma + omega
        left, right = (
            _residual(terms, s) + _terminator(terms, outside, s_terminator)
            for terms in (bath, _conjugate(bath))
        )
        if isinstance(self.closure, RF2 | TL2):
            share = (left * v) @ rho - rho @ (right * v)
        else:
            share = left * (v @ rho) - right * (rho @ v)
        return np.asarray(-1j * u @ share @ u.conj().T)


def _residual(bath: BathTerms, s: NDArray[Any]) -> ComplexArray:
    """D(s)."""
    return np.array([1 / (bath.residual_rates + x[:, None]) @ bath.residual_amplitudes for x in s])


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
