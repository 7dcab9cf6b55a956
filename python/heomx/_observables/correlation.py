"""Two-time correlation functions, by acting on every ADO and propagating."""

import numpy as np

from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.state import as_initial
from heomx._observables.steady_state import steady_state
from heomx._support.checks import as_matrix, as_times, as_tolerance
from heomx._support.types import ComplexArray


def correlation(
    problem: Problem, A: object, B: object, times: object, state: object, tol: float
) -> ComplexArray:
    d = problem.model.dimension
    a, b, delays = as_matrix(A, "A", d), as_matrix(B, "B", d), as_times(times)
    tol = as_tolerance(tol)
    if delays[0] < 0:
        raise ValueError(
            f"times must not be negative, got {delays[0]:g}; in a steady state, "
            "⟨A(-t) B⟩ is the conjugate of ⟨B†(t) A†⟩"
        )
    state = steady_state(problem) if state is None else state
    problem = problem.for_state(state)
    start = as_initial(state, "state", problem.layout, d)
    result = Run(problem, b @ start, np.union1d([0.0], delays), {"A": a}, tol).finish()
    return result.expect["A"][-len(delays) :].astype(complex)
