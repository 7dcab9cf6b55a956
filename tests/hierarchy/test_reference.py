"""Stored solutions of the truncated equations, from an independent sparse-matrix code."""

from contextlib import nullcontext

import pytest

import heomx as hx
import reference
from reference import CASES


def error(result, name):
    return abs(result.states - reference.array(CASES[name]["states"])).max()


@pytest.mark.parametrize("name", CASES)
def test_stored_solution(name):
    solver = reference.solver(name)
    assert solver.n_ados == CASES[name]["n_ados"]
    # Any other warning fails the test, so the sound cases also show that there is no false alarm.
    with pytest.warns(hx.UnphysicalWarning) if name == "conversion it" else nullcontext():
        result = solver.evolve(*reference.start(name))
    assert error(result, name) < 1e-7


SCALED = [
    "fig2 0.5 it+full",
    "fig2 0.5 rf2+diagonal",
    "fig1 pade N/N nz2+diagonal",
    "fmo M0 nz2+diagonal",
    "complex two temperatures nz2+full",
    "coherence as initial state",
    "degenerate levels",
]


@pytest.mark.parametrize("propagator", ["auto", "arnoldi"])
@pytest.mark.parametrize("scale", [1e-22, 1e15])
@pytest.mark.parametrize("name", SCALED)
def test_scale_of_energy_does_not_matter(name, scale, propagator):
    case, (rho0, times) = CASES[name], reference.start(name)
    solver = hx.HEOM(reference.model(case, scale), **reference.settings(case, scale))
    assert solver.n_ados == case["n_ados"]
    assert error(solver.evolve(rho0, times / scale, propagator=propagator), name) < 1e-7


@pytest.mark.parametrize("propagator", ["auto", "arnoldi"])
def test_offset_on_the_diagonal_changes_neither_result_nor_work(propagator):
    name = "fmo M0 nz2+diagonal"
    plain, shifted = (
        hx.HEOM(
            reference.model(CASES[name], shift=shift), **reference.settings(CASES[name])
        ).evolve(*reference.start(name), propagator=propagator)
        for shift in (0, 12000)
    )
    assert error(shifted, name) < 1e-7
    assert shifted.stats["applications"] <= 1.05 * plain.stats["applications"]
