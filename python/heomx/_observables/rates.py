"""Rate constants: the memory kernel of the populations, at zero frequency.

With T the integrals of the populations from each start, and Π their limits, dP/dt = K P has
K Π = 0 and K T (1 - Π) = Π - 1. What is left, T Π, is the same for all starts: a state beside
thermal baths takes a moment to settle even if it has the steady populations. No K can give that.
"""

import operator
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from heomx._hierarchy.problem import Problem
from heomx._observables.integral import Relaxation
from heomx._physics.model import Model
from heomx._support.checks import as_choice, as_matrix
from heomx._support.errors import UnphysicalWarning, describe, warn
from heomx._support.types import ComplexArray, RealArray

POOR = 0.05  # in a population, or as a share of a state's rate of decay


class Kinetics(NamedTuple):
    """K[to, from] among the named groups, and how far the populations stray from its solution."""

    matrix: RealArray
    names: list[str]
    deviation: float


def rates(
    problem: Problem, groups: object, basis: object, tol: float, max_iterations: int
) -> Kinetics:
    spaces = as_groups(problem.model, groups, basis)
    problem = problem.for_state(sum(np.abs(u) @ np.abs(u).T for u in spaces.values()))
    relaxation, names = Relaxation(problem, tol, max_iterations), list(spaces)
    if len(spaces) == 1:
        return Kinetics(np.zeros((1, 1)), names, 0.0)

    def populations(rho: ComplexArray) -> RealArray:
        return np.array([np.vdot(u, rho @ u).real for u in spaces.values()])

    starts = [_start(relaxation, u) for u in spaces.values()]
    ends = [[populations(rho) for rho in relaxation.follow(start)] for start in starts]
    limits, integrals = np.transpose(ends, (1, 2, 0))
    one = np.eye(len(names))
    moving = one - limits
    if np.abs(moving).max() < 100 * relaxation.tol:
        return Kinetics(0 * one, names, 0.0)
    times = moving @ integrals @ moving
    times += np.abs(times).max() * limits
    if np.abs(moving @ limits).max() > 1e-4 or not np.linalg.cond(times) < 1e14:
        raise ValueError(
            "no rates describe these populations, since a coherence among the states lasts for "
            'ever. Try basis="excitons", or groups that hold such states together.'
        )
    matrix = -np.linalg.solve(times, moving)
    matrix -= np.diag(matrix.sum(axis=0))  # which is rounding

    # Memory matters most to the state that decays first, over its own lifetime.
    decays = np.abs(matrix.diagonal())
    first, fastest = int(decays.argmax()), decays.max()
    exact = populations(relaxation.average(starts[first], 1 / fastest))
    deviation = float(np.abs(exact - np.linalg.solve(one - matrix / fastest, one[first])).max())
    shares = matrix * (1 - one) / np.maximum(decays, 1e-6 * fastest * (decays < tol * fastest))
    to, source = np.unravel_index(shares.argmin(), shares.shape)
    negative = f"the rate from {names[source]!r} to {names[to]!r} is negative"
    is_negative, end = bool(shares.min() < -POOR), limits[to, source]
    if is_coarse := is_negative and bool(end < -100 * relaxation.tol):
        warn(
            f"{negative}, as {names[to]!r} ends with the population {end:.2g}. The settings are "
            "too coarse for so small a rate. Raise the truncation or the decomposition's terms.",
            UnphysicalWarning,
        )
    faults = [
        f"from {names[first]!r} the populations are off by about {deviation:.2g} over its lifetime"
        * (deviation > POOR),
        negative * (is_negative and not is_coarse),
    ]
    if fault := ", and ".join(filter(None, faults)):
        warn(
            f"rates are a poor picture here: {fault}. Coherence or the baths' memory lasts as "
            'long as the transfer. Put strongly coupled states in groups, or try basis="excitons".'
        )
    return Kinetics(matrix, names, deviation)


def _start(relaxation: Relaxation, u: ComplexArray) -> ComplexArray:
    """A group begins in its own equilibrium: its part of the steady state, if it has one."""
    model, part = relaxation.problem.model, np.eye(u.shape[1], dtype=complex)
    steady = 0 * part if relaxation.steady is None else u.conj().T @ relaxation.steady.rho @ u
    temperatures = [bath.temperature for bath in model.baths if bath.temperature is not None]
    if steady.trace().real > 1e4 * relaxation.tol:
        part = steady
    elif temperatures:
        energies, vectors = np.linalg.eigh(u.conj().T @ model.hamiltonian @ u)
        thermal = model.boltzmann * np.mean(temperatures) + 1e-9 * np.ptp(energies)
        part = vectors * np.exp((energies[0] - energies) / (thermal or 1)) @ vectors.conj().T
    rho = u @ part @ u.conj().T
    return np.asarray((rho + rho.conj().T) / (2 * rho.trace().real))


def as_groups(model: Model, groups: Any, basis: object) -> dict[str, ComplexArray]:
    """The states of each group as columns, by its name."""
    labels, vectors = _as_basis(model, basis)
    if groups is None:
        groups = [[label] for label in labels]
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        hint = '; the excitons are basis="excitons"' * isinstance(groups, str)
        raise TypeError(f"groups must be a list of lists of states, got {describe(groups)}{hint}")
    lists = list(groups.values() if isinstance(groups, Mapping) else groups)
    members = [_members(group, labels) for group in lists]
    counts = np.bincount([i for group in members for i in group], minlength=len(labels))
    for fault, where in ("in none", counts == 0), ("there twice", counts > 1):
        if where.any():
            raise ValueError(
                "every state must be in exactly one of the groups, so that they conserve "
                f"population, but {labels[int(where.argmax())]!r} is {fault}"
            )
    joined = ["+".join(labels[i] for i in group) for group in members]
    names = list(map(str, groups)) if isinstance(groups, Mapping) else joined
    return {name: vectors[:, group] for name, group in zip(names, members, strict=True)}


def _members(group: Any, labels: list[str]) -> list[int]:
    def position(state: Any) -> int:
        if isinstance(state, str):
            return labels.index(as_choice(state, "a state in groups", labels))
        if not isinstance(state, int | np.integer):
            raise TypeError(f"a state in groups must be a label or an index, got {describe(state)}")
        if not 0 <= state < len(labels):
            raise ValueError(f"an index in groups must be 0 to {len(labels) - 1}, got {state}")
        return operator.index(state)

    alone = isinstance(group, str) or not isinstance(group, Iterable)
    if not (members := [position(state) for state in ([group] if alone else group)]):
        raise ValueError("one of the groups is empty")
    return members


def _as_basis(model: Model, basis: Any) -> tuple[list[str], ComplexArray]:
    d = model.dimension
    numbers = [str(i + 1) for i in range(d)]
    if basis is None:
        return list(model.labels), np.eye(d, dtype=complex)
    if isinstance(basis, str):
        as_choice(basis, "basis", ["excitons"])
        return numbers, np.linalg.eigh(model.hamiltonian)[1]
    vectors = as_matrix(basis, "basis", d)
    if (error := np.abs(vectors.conj().T @ vectors - np.eye(d)).max()) > 1e-10:
        raise ValueError(f"the columns of basis must be orthonormal, but are off by {error:.1g}")
    return numbers, vectors
