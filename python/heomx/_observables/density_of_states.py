"""The spectral function of an electron, at all frequencies from one rational Krylov space.

A(ω) = Re Tr Q (−iω − L)⁻¹ (Q†ρ + ρQ†) / π. A few solves of (σ − L) x = v, at real σ, span a space
in which L is small, and which serves every ω. Its cost does not grow with the life of a resonance.
"""

import math
from dataclasses import replace

import numpy as np

from heomx import _core
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, as_initial, needed_parts, state_of
from heomx._observables.steady_state import steady_state
from heomx._physics.lead import Lead
from heomx._support.checks import as_matrix, as_points, as_tolerance
from heomx._support.errors import SolveError, describe
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, RealArray

_MOST_VECTORS = 600
_MEMORY = 4  # steps over which the answer must have stood still


def density_of_states(
    problem: Problem, operator: object, frequencies: object, state: object, tol: float
) -> RealArray:
    model, d = problem.model, problem.model.dimension
    q, w = as_matrix(operator, "operator", d), as_points(frequencies, "frequencies")
    tol = as_tolerance(tol)
    leads = [bath for bath in model.baths if isinstance(bath, Lead)]
    if not leads or model.drives:
        raise ValueError("density_of_states needs a model with a Lead, and without drives")
    assert problem.layout.sectors is not None
    parity = problem.layout.sectors.parity
    if not q.any() or np.abs(parity @ q @ parity + q).max() > 1e-8 * np.abs(q).max():
        raise ValueError("operator must remove an electron, and so change the parity of each state")
    if not isinstance(state, State | None):
        raise TypeError(f"state must be a State, or None for the steady one, got {describe(state)}")
    state = steady_state(problem) if state is None else state
    problem = problem.for_state(state)
    start = as_initial(state, "state", problem.layout, d)
    assert isinstance(start, State)
    centre = float(np.mean([lead.chemical_potential for lead in leads]))
    source, layout, centre = _source(start, q, centre)
    if not w.size:
        return np.zeros(w.shape)
    with allocating("finding the density of states"):
        space = _Space(problem.with_layout(layout), source, q)
        return space.spectrum(w.ravel() - centre, tol).reshape(w.shape)


def _source(state: State, q: ComplexArray, centre: float) -> tuple[RealArray, Layout, float]:
    """Q†ρ + ρQ† in packed form, its layout, and the frequency that its frame turns at.

    If that has one charge, its adjoint has the opposite one, which Q does not see. Their sum is
    Hermitian and takes half the work. The frame then turns with the chemical potential.
    """
    added = q.conj().T @ state + state @ q.conj().T
    layout, sectors = added.layout, added.layout.sectors
    assert sectors is not None
    cells = np.flatnonzero(np.abs(q.T) > 1e-13 * np.abs(q).max())
    own = np.unique(sectors.of_elements(np.zeros(len(sectors.steps), int), cells)).tolist()
    if len(own) > 1 or len(sectors.kept) != 2 or _core.CHARGE_MODULUS - own[0] == own[0]:
        return added.packed[: needed_parts(added)], layout, 0.0
    frame = tuple(centre if x == own[0] else -centre for x in sectors.kept)
    layout = replace(layout, sectors=replace(sectors, frequencies=frame))
    return 2 * added.packed[:1], layout, centre


class _Space:
    """An orthonormal basis V whose first vector is the source, with L V, and Vᵀ L V."""

    def __init__(self, problem: Problem, source: RealArray, q: ComplexArray) -> None:
        self.problem, self.q, self.shape = problem, q, source.shape
        self.basis: list[RealArray] = []
        self.images: list[RealArray] = []
        self.signals: list[complex] = []
        self.matrix, self.squares = np.zeros((2, 0, 0))
        self.size = math.sqrt(self._dots([source.ravel()], source.ravel())[0])
        self._add(source.ravel().copy())

    def _dots(self, vectors: list[RealArray], other: RealArray) -> RealArray:
        dots = np.array([vector @ other for vector in vectors], float)
        self.problem.ranks.sum(dots)
        return dots

    def _add(self, vector: RealArray) -> bool:
        """False if the space holds it already."""
        before = self._dots([vector], vector)[0]
        for _ in range(2):
            for known, overlap in zip(self.basis, self._dots(self.basis, vector), strict=True):
                vector -= overlap * known
        if (square := self._dots([vector], vector)[0]) <= 1e-26 * before:
            return False
        vector /= math.sqrt(square)
        image = self.problem.core.apply(vector.reshape(self.shape)).ravel()
        self.basis.append(vector)
        self.images.append(image)
        self.matrix, self.squares = np.pad(self.matrix, (0, 1)), np.pad(self.squares, (0, 1))
        self.matrix[:, -1] = self._dots(self.basis, image)
        self.matrix[-1] = self._dots(self.images, vector)
        self.squares[-1] = self.squares[:, -1] = self._dots(self.images, image)
        rho = state_of(vector.reshape(self.shape), self.problem.layout, 1.0, False).rho
        self.signals.append(complex(np.trace(self.q @ rho)))
        return True

    def _solve(self, shift: float, tol: float) -> RealArray:
        problem, right = self.problem, self.basis[-1].reshape(self.shape).copy()
        # What the space holds already is not free, but it does count against a chosen limit.
        held = 2 * len(self.basis) if problem.memory_limit else 0
        needed = problem.core.bytes + right.nbytes * (held + 16)
        with problem.ranks.together():
            if needed > (limit := problem.room(needed)):
                raise problem.refusal(needed, limit, "Raise tol, or lower the truncation")
        solution = np.zeros(self.shape)
        # Whatever this gives enlarges the space, whose own error is measured.
        problem.core.solve(solution, right, shift=shift, tol=tol, max_iterations=1000)
        return solution.ravel()

    def spectrum(self, w: RealArray, tol: float) -> RealArray:
        """The error is judged by the last changes, and by the residual of the full equations."""
        history = [np.zeros(len(w))] * _MEMORY
        shifts: list[float] = []
        while self.basis:
            rates, modes = np.linalg.eig(self.matrix)
            weights = np.linalg.solve(modes, np.eye(len(rates))[0])
            solutions = modes @ (weights[:, None] / (-1j * w - rates[:, None]))
            green = self.size * np.array(self.signals) @ solutions / math.pi
            leak = self.squares - self.matrix.T @ self.matrix
            residual = math.sqrt(np.abs((solutions.conj() * (leak @ solutions)).sum(axis=0)).max())
            change = np.abs(np.array(history[-_MEMORY:]) - green).max() / np.abs(green).max()
            history.append(green)
            if change <= tol and residual <= 10 * math.sqrt(tol):
                return np.asarray(green.real)
            if len(self.basis) == _MOST_VECTORS:
                raise SolveError(
                    f"the density of states did not converge: it still changes by {change:.1g} "
                    f"after {_MOST_VECTORS} steps. Raise tol, or ask for fewer frequencies."
                )
            shifts.append(self._next_shift(w, rates, shifts))
            if not self._add(self._solve(shifts[-1], max(tol / 10, 1e-12))):
                return np.asarray(green.real)
        return np.zeros(len(w))

    def _next_shift(self, w: RealArray, rates: ComplexArray, shifts: list[float]) -> float:
        """Where the residual is largest: it goes as Π (s − σ_j) / Π (s − rates_j)."""
        s = -1j * w[:, None]
        with np.errstate(divide="ignore"):
            sizes = np.log(np.abs(s - shifts)).sum(axis=1) - np.log(np.abs(s - rates)).sum(axis=1)
        worst = s[sizes.argmax(), 0]
        floor = 1e-6 * math.sqrt(self.squares[0, 0])
        return float(max(abs(worst), np.abs(rates - worst).min() / 2, floor))
