"""∫₀^∞ (ρ(t) - ρ(∞)) dt, by linear solves."""

import math
from functools import cached_property

import numpy as np

from heomx._hierarchy.linear import solve
from heomx._hierarchy.local import warn_if_outgrown
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, as_initial, product_state, state_of
from heomx._observables.steady_state import NotUniqueError, steady_state
from heomx._support.checks import as_count, as_tolerance
from heomx._support.errors import SolveError
from heomx._support.types import ComplexArray, RealArray

_MOST_STEPS = 60


def integral(problem: Problem, rho0: object, tol: float, max_iterations: int) -> ComplexArray:
    problem = problem.for_state(rho0, settles=True)
    start = as_initial(rho0, "rho0", problem.layout, problem.model.dimension)
    return Relaxation(problem, tol, max_iterations).follow(start)[1]


class Relaxation:
    """Where states end, and how long they take. All share one solve for the steady state."""

    def __init__(self, problem: Problem, tol: float, max_iterations: int) -> None:
        if problem.model.drives:
            raise ValueError("a model with drives has no long-time limit: use evolve(rho0, times)")
        self.problem, self.tol = problem, as_tolerance(tol)
        self.max_iterations = as_count(max_iterations, "max_iterations", minimum=1)

    @cached_property
    def steady(self) -> State | None:
        """None if there are several, as with two traps."""
        try:
            return steady_state(self.problem, self.tol, self.max_iterations)
        except NotUniqueError:
            return None

    def follow(self, start: State | ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """ρ(∞) and the integral, in the model's time unit."""
        state = start if isinstance(start, State) else product_state(start, self.problem.layout)
        warn_if_outgrown(self.problem.truncation, state.rho[None], state.scale)
        if self.steady is None:
            limit, area = self._implicit_steps(state.packed)
        else:
            trace = complex(state.rho.trace())
            end = self.steady * (trace if len(state.packed) == 2 else trace.real)
            limit, area = end.rho, self._rho(self._solve((end - state).packed))
        return limit, area * self.problem.model.hbar

    def average(self, start: ComplexArray, time: float) -> ComplexArray:
        """∫₀^∞ ρ(t) exp(-t / time) dt / time."""
        rate = self.problem.model.hbar / time
        packed = product_state(start, self.problem.layout).packed
        return -rate * self._rho(self._solve(packed, rate))

    def _solve(self, right: RealArray, shift: float = 0) -> RealArray:
        x = np.zeros_like(right)
        solve(self.problem, "the integral", x, right, self.tol, self.max_iterations, shift)
        return x

    def _rho(self, packed: RealArray) -> ComplexArray:
        return state_of(packed, self.problem.layout, 1.0, physical=False).rho

    def _norm(self, packed: RealArray) -> float:
        return math.sqrt(sum(self.problem.ranks.gather(float(np.vdot(packed, packed)))))

    def _implicit_steps(self, x: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """Backward Euler steps of any lengths h_k keep all that is conserved, and give the integral
        exactly as Σ h_k (x_k - x_∞). That is -Σ t_k δ_k, for the change δ_k of the step from t_k.
        """
        core, size = self.problem.core, self._norm(x)
        noise = np.random.default_rng(0).normal(size=x.shape)
        speed = self._norm(core.apply(noise)) / self._norm(noise)
        area = np.zeros(self.problem.model.hamiltonian.shape, complex)
        if speed == 0:
            return self._rho(x), area
        time, step, before, total = 0.0, 1e3 / speed, math.inf, 0.0
        for _ in range(_MOST_STEPS):
            change = self._solve(-core.apply(x), 1 / step)
            moved = self._norm(change)
            if moved <= 1e-15 * speed * step * size:  # rounding
                return self._rho(x), area
            x = x + change
            area -= time * self._rho(change)
            total += time * moved
            if time and time * moved <= self.tol * total:
                return self._rho(x), area
            time += step
            step *= 10 if moved > before / 30 else 1
            before = moved
        raise SolveError(
            "the integral did not converge, as the state keeps changing. Evolve to a long time, "
            "which also shows whether the hierarchy is stable."
        )
