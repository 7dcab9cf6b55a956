"""The core's linear solver against a dense solve of the literal generator."""

import numpy as np
import pytest

from random_models import problem


@pytest.mark.parametrize(("shift", "parts"), [(0, 1), (0, 2), (0.3, 1), (1e-3, 2), (0.1 - 2j, 2)])
@pytest.mark.parametrize(
    ("seed", "d", "coupling", "features"),
    [(1, 2, "dense", ["complex rates"]), (3, 4, "site", ["jumps"])],
)
def test_solves_shifted_equations(shift, parts, seed, d, coupling, features):
    closure = "nz2", "diagonal"
    case = problem(seed, d, coupling, closure, "depth", features, most=200 // d**2, strength=0.1)
    core = case.solver()
    equations = case.equations(core)
    matrix = equations.matrix() - shift * np.eye(core.hierarchy.size * d * d)
    exact = np.random.default_rng(seed).normal(size=(parts, core.hierarchy.size, d, d))
    for root in exact[:, 0]:
        root -= np.trace(root) / d * np.eye(d)
    expected = equations.unpack(exact).ravel()
    right = core.apply(exact) - shift.real * exact
    if shift.imag:
        right += shift.imag * np.array([exact[1], -exact[0]])
    assert abs(equations.unpack(right).ravel() - matrix @ expected).max() < 1e-10
    state, before = np.zeros_like(exact), right.copy()
    assert core.solve(state, right, shift=shift).converged
    assert abs(state - exact).max() < 1e-8
    assert abs(right - before).max() < 1e-12
