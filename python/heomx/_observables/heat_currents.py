"""Currents of heat and of particles. For the terms A† B of the interaction,

-d⟨H_bath,j + H_interaction,j⟩/dt = i⟨[A_j†, H] B_j⟩ + Σ_k i⟨[A_j† B_j, A_k† B_k]⟩,
-d⟨N_j⟩/dt = Σ_σ iσ⟨A_σ† B_σ⟩.
"""

import itertools

import numpy as np

from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, require_hierarchy
from heomx._observables.moments import Moments, exchange_sign
from heomx._physics.drive import amplitude_at
from heomx._physics.lead import Lead
from heomx._support.checks import as_real
from heomx._support.errors import describe
from heomx._support.types import RealArray


def _moments(problem: Problem, state: object) -> Moments:
    if not isinstance(state, State):
        raise TypeError(
            "state must be a State, from steady_state() or Result.final, as the currents "
            f"depend on its ADOs; got {describe(state)}"
        )
    problem = problem.for_state(state)
    require_hierarchy(state, problem.layout, problem.model.dimension, "state")
    return Moments(problem, state)


def _particles(moments: Moments) -> RealArray:
    flows = np.zeros(len(moments.baths))
    for one in (channel for channel in moments.channels if channel.sign):
        flows += (1j * one.sign * np.trace(one.adjoint @ moments.first(one)) * one.shares).real
    return flows


def currents(problem: Problem, state: object) -> RealArray:
    return _particles(_moments(problem, state)) / problem.model.hbar


def heat_currents(problem: Problem, state: object, time: float | None) -> RealArray:
    moments, model = _moments(problem, state), problem.model
    h = model.hamiltonian
    if model.drives:
        if time is None:
            raise ValueError("time must be given for a model with drives, as H depends on it")
        now = as_real(time, "time")
        h = h + sum(amplitude_at(x, now) * x.operator for x in model.drives)

    flows = np.zeros(len(model.baths), complex)
    for one in moments.channels:
        flows += (
            1j * np.trace((one.adjoint @ h - h @ one.adjoint) @ moments.first(one)) * one.shares
        )
    for one, other in itertools.combinations(moments.channels, 2):
        v, w = one.adjoint, other.adjoint
        bracket, shares = v @ w - exchange_sign(one, other) * w @ v, one.shares - other.shares
        if bracket.any() and shares.any():
            flows += 1j * np.trace(bracket @ moments.second(other, one)) * shares
    potentials = [x.chemical_potential if isinstance(x, Lead) else 0 for x in model.baths]
    return np.asarray((flows.real - potentials * _particles(moments)) / model.hbar)
