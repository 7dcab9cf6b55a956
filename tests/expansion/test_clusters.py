"""Dynamics at, near and through the points where plain exponents diverge."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import heomx as hx
import reference
from heomx._expansion import thermal
from small_models import CLOSURES, SX, SZ, UP, qubit, qutip_solver, qutip_states

TAU = 2 * np.pi
TIMES = np.linspace(0, 10, 11)
_LINES = (Path(__file__).parents[1] / "data" / "converged.jsonl").read_text().splitlines()
CONVERGED = {case["name"]: case for case in map(json.loads, _LINES)}


def debye(cutoff):
    return lambda x: hx.Debye(0.3, cutoff * x)


def overdamped(x):
    """Its rates are 1.5 and 2πx."""
    return hx.Brownian(0.3, np.sqrt(1.5 * TAU * x), 1.5 + TAU * x)


# Each density is singular at x = 1.
SWEEPS = {
    "first Matsubara pole": (debye(TAU), hx.Matsubara(2)),
    "second Matsubara pole": (debye(2 * TAU), hx.Matsubara(4)),
    "Padé pole": (debye(TAU * thermal.pade(2, True).nodes[0]), hx.Pade(2)),
    "last Padé pole": (debye(TAU * thermal.pade(1, False).nodes[0]), hx.Pade(1, "N-1/N")),
    "critical damping": (lambda x: hx.Brownian(0.3, 2, 4 * x), hx.Matsubara(1)),
    "overdamped rate on a pole": (overdamped, hx.Matsubara(1)),
    "critical on a pole": (lambda x: hx.Brownian(0.3, TAU * x, 2 * TAU * x), hx.Pade(2)),
    "first partner left out": (debye(TAU), hx.Matsubara(0)),
    "second partner left out": (debye(2 * TAU), hx.Matsubara(1)),
}
NEAR = [0.8, 0.83, 0.89, 0.99, 1, 1 + 1e-6, 1.11, 1.17, 1.2]


def states(density, decomposition, truncation, closure):
    solver = hx.HEOM(qubit(density, 0.5 * SZ + SX), decomposition, truncation, closure=closure)
    return solver.evolve(UP, TIMES, tol=1e-7).states


@cache
def converged(density):
    # A fit has no clusters, so it is an independent answer.
    depth = 4 if isinstance(density, hx.Debye) else 7
    return states(density, hx.Fit(terms=4), hx.Depth(depth), hx.RF2("none"))


# Without a closure, a Debye bath with a few Matsubara terms is unphysical at any cutoff this high.
@pytest.mark.filterwarnings("ignore::heomx.UnphysicalWarning")
@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("sweep", SWEEPS)
def test_the_error_stays_within_three_times_that_a_quarter_away(sweep, closure):
    density, decomposition = SWEEPS[sweep]

    def error(x):
        try:
            found = states(density(x), decomposition, hx.Depth(4), closure)
        except hx.InstabilityError:
            assert closure is None
            return np.inf
        return np.abs(found - converged(density(x))).max()

    assert max(map(error, NEAR)) <= 3 * max(error(0.75), error(1.25))


@pytest.mark.parametrize("closure", CLOSURES[1:], ids=str)
@pytest.mark.parametrize("name", CONVERGED)
def test_the_converged_answers_are_approached(name, closure):
    case = CONVERGED[name]
    model, exact = reference.model(case), reference.array(case["states"])
    errors = []
    for terms, depth in ((1, 2), (4, 6), (7, 8)):
        if case["baths"][0]["kind"] == "debye":
            depth = depth // 4 + 2
        else:
            terms = terms // 2 + 1
        solver = hx.HEOM(model, hx.Pade(terms), hx.Depth(depth), closure=closure)
        errors.append(np.abs(solver.evolve(UP, case["times"], tol=1e-7).states - exact).max())
    assert errors[1] < min(1e-3, errors[0])
    assert errors[2] < 2 * case["accuracy"]


@pytest.mark.parametrize("density", [hx.Debye(0.3, TAU), hx.Brownian(0.3, 2, 4)])
def test_a_frequency_cutoff_converges_at_a_singular_point(density):
    found = states(density, hx.Matsubara(), hx.FrequencyCutoff(10 * TAU), hx.NZ2())
    assert np.abs(found - converged(density)).max() < 1e-3


def test_linked_modes_change_nothing_without_a_terminator():
    """A depth truncation does not depend on the basis, so QuTiP's plain exponents must agree."""
    for density in (hx.Debye(0.3, 5.5), hx.Brownian(0.3, 2, 3.8)):
        model = qubit(density)
        solver = hx.HEOM(model, hx.Matsubara(1), hx.Depth(3), closure=hx.IshizakiTanimura())
        assert solver.expansions[0].transfers
        plain = qutip_states(qutip_solver(model, 1, 3), UP, TIMES)
        assert solver.evolve(UP, TIMES, tol=1e-10).states == pytest.approx(plain, abs=1e-7)
