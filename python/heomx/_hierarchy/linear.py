"""Linear equations in the generator, by the core's one solver."""

from heomx._hierarchy.problem import Problem
from heomx._support.errors import SolveError
from heomx._support.ram import allocating
from heomx._support.types import RealArray


def solve(
    problem: Problem,
    what: str,
    packed: RealArray,
    right: RealArray | None,
    tol: float,
    max_iterations: int,
    shift: complex = 0,
) -> float:
    """Turn the guess `packed` into a solution of (L - shift) x = right, and return its residual.

    ħ = 1. With no shift, `right` must have no trace, and the solution keeps that of the guess.
    """
    with allocating(f"solving for {what}"):
        report = problem.core.solve(
            packed, right, shift=shift, tol=tol, max_iterations=max_iterations
        )
    if not report.converged:
        raise SolveError(
            f"{what} did not converge: after {report.iterations} iterations the "
            f"residual is {report.residual:.2g}, above tol = {tol:g}. Raise max_iterations or "
            "tol, or evolve to a long time, which also shows whether the hierarchy is stable."
        )
    return report.residual
