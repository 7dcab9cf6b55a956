"""The stationary state, and whether there is only one."""

import math

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.linear import solve
from heomx._hierarchy.local import warn_if_outgrown
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, product_state, state_of
from heomx._hierarchy.validity import find_unphysical
from heomx._physics.couplings import in_basis
from heomx._support.checks import as_count, as_tolerance
from heomx._support.errors import UnphysicalWarning, warn
from heomx._support.types import ComplexArray

_EVOLVE = "The long-time state depends on the initial one: use evolve(rho0, times).final."


class NotUniqueError(ValueError):
    """The model has several steady states."""


def steady_state(problem: Problem, tol: float = 1e-10, max_iterations: int = 5000) -> State:
    tol, max_iterations = as_tolerance(tol), as_count(max_iterations, "max_iterations", minimum=1)
    if problem.model.drives:
        raise ValueError("a model with drives has no steady state: use evolve(rho0, times).final")
    d = problem.model.dimension
    rng = np.random.default_rng(0)
    if _has_symmetry(problem, rng):
        raise NotUniqueError(
            "the steady state is not unique: some operator commutes with H and with every "
            f"coupling and jump, so it is conserved. {_EVOLVE}"
        )

    def relax(guess: ComplexArray) -> State:
        if sectors := problem.layout.sectors:  # a steady state has no coherence between charges
            guess = guess * np.equal.outer(sectors.charges, sectors.charges)
            if sectors.parity.size:
                guess = (guess + sectors.parity @ guess @ sectors.parity) / 2
        packed = product_state(guess, problem.layout).packed
        residual = solve(problem, "the steady state", packed, None, tol, max_iterations)
        return state_of(packed, problem.layout, 1.0, physical=True, residual=residual)

    # Whatever else is conserved, as with two traps, keeps the value it has in the guess.
    ket = rng.normal(size=d) + 1j * rng.normal(size=d)
    plain = _relaxes_plainly(problem)
    other = None if plain else relax(np.outer(ket, ket.conj()) / np.vdot(ket, ket).real).rho
    state = relax(np.diag(np.full(d, 1 / d, complex)))
    if other is not None and (gap := np.abs(state.rho - other).max()) > math.sqrt(tol):
        raise NotUniqueError(
            f"the steady state is not unique, or is reached too slowly to tell at tol = {tol:g}: "
            f"two guesses led to states that differ by {gap:.2g}. {_EVOLVE}"
        )
    if fault := find_unphysical(state.rho[None], 1.0, positive=True):
        message = f"{fault[1]} in the steady state, so it is not converged. {problem.remedy()}"
        warn(message, UnphysicalWarning)
    warn_if_outgrown(problem.truncation, state.rho[None], 1.0)
    return state


def _relaxes_plainly(problem: Problem) -> bool:
    """Whether the golden rule leads from every level to every other, at no very small rate.

    Then nothing else is conserved. A terminator ensures that the hierarchy has those rates.
    """
    model, closure = problem.model, problem.closure
    energies, vectors = np.linalg.eigh(model.hamiltonian)
    if closure is None or closure.terminator == "none" or model.jumps or model.has_paired_baths:
        return False
    if not (np.diff(energies) > 1e-4 * np.ptp(energies)).all():
        return False
    spectra = {e: e.spectrum(energies[:, None] - energies) for e in set(problem.expansions)}
    rates = np.zeros(vectors.shape)
    for bath, expansion in zip(model.baths, problem.expansions, strict=True):
        rates += np.abs(spectra[expansion]) * np.abs(in_basis(bath.compact_coupling, vectors)) ** 2
    linked = rates > 1e-6 * rates.max()
    return _connects_all(linked) and _connects_all(linked.T)


def _connects_all(linked: NDArray[np.bool_]) -> bool:
    reached = np.arange(len(linked)) == 0
    for _ in linked:
        reached |= linked[reached].any(axis=0)
    return bool(reached.all())


def _has_symmetry(problem: Problem, rng: np.random.Generator) -> bool:
    """Whether H, the couplings and the jumps share an invariant subspace, adjoints included.

    Any such subspace is spanned by eigenvectors of a generic combination of them.
    """
    d = problem.model.dimension
    operators = [problem.model.hamiltonian]
    couplings = [
        bath.coupling
        for bath in problem.layout.baths
        if bath.amplitudes.any()
        or bath.shares
        or (problem.closure and bath.residual_amplitudes.any())
    ]
    operators += [x for x in couplings if x.ndim == 2]
    if problem.layout.sectors:
        operators = [y for x in operators for y in (x + x.conj().T, 1j * (x - x.conj().T))]
    # One generic mixture of diagonal couplings tells apart all the states that they do.
    if diagonals := [x / (np.abs(x).max() or 1) for x in couplings if x.ndim == 1]:
        operators.append(np.diag(rng.normal(size=len(diagonals)) @ np.array(diagonals)))
    for jump in problem.model.jumps:
        if jump.rate:
            a, adjoint = jump.operator, jump.operator.conj().T
            operators += [a + adjoint, 1j * (a - adjoint)]
    stack = np.array([x - np.trace(x) / d * np.eye(d) for x in operators])
    sizes = np.abs(stack).max(axis=(1, 2), keepdims=True)
    stack /= np.where(sizes > 0, sizes, 1)
    _, basis = np.linalg.eigh(np.tensordot(rng.normal(size=len(stack)), stack, axes=1))
    linked = np.abs(basis.conj().T @ stack @ basis).max(axis=0) > 1e-12
    return not _connects_all(linked)
