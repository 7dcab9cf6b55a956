"""The errors by closure on the paper's models, against two digits from a literal solver."""

import warnings
from functools import cache

import numpy as np
import pytest

import heomx as hx

DIVERGES = None


def depth(levels, terms, decomposition=hx.Matsubara):
    return decomposition(terms), hx.Depth(levels)


def cutoff(rate):
    return hx.Matsubara(), hx.FrequencyCutoff(rate)


@cache
def solve(name, setting, closure):
    job = hx.read_input(name)
    with warnings.catch_warnings(action="ignore", category=hx.UnphysicalWarning):
        return hx.HEOM(job.model, *setting, closure).evolve(job.initial_state, job.times)


@pytest.mark.parametrize(
    ("name", "converged", "setting", "n_ados", "errors"),
    [
        ("spin-boson", 40, depth(3, 0), 4, (3.2e-1, 3.7e-3)),
        ("spin-boson", 40, depth(3, 3), 35, (5.1e-2, 6.2e-4)),
        ("spin-boson", 40, depth(3, 3, hx.Pade), 35, (1.6e-3, 1.3e-4)),
        ("spin-boson-weak", 100, cutoff(20), 15, (1.2e-2, 6.5e-3, 5.1e-3)),
        ("spin-boson-medium", 100, cutoff(40), 83, (1.4e-2, 6.1e-3, DIVERGES)),
        ("spin-boson-strong", 110, cutoff(85), 1511, (DIVERGES, DIVERGES, DIVERGES)),
        ("spin-boson-strong", 110, cutoff(90), 2019, (DIVERGES, 1.0e-3, DIVERGES)),
    ],
)
def test_errors_by_closure(name, converged, setting, n_ados, errors):
    exact = solve(name, cutoff(converged), hx.NZ2()).populations
    closures = hx.IshizakiTanimura(), hx.NZ2(), hx.RF2()
    for closure, expected in zip(closures, errors, strict=False):
        if expected is DIVERGES:
            with pytest.raises(hx.InstabilityError):
                solve(name, setting, closure)
            continue
        result = solve(name, setting, closure)
        assert result.stats["n_ados"] == n_ados
        assert np.abs(result.populations - exact).max() == pytest.approx(expected, rel=0.05)


def test_nz2_can_be_behind_for_a_slow_system_in_a_fast_bath():
    job = hx.read_input("spin-boson-weak")
    model = hx.Model(job.model.hamiltonian / 5, job.model.baths)

    def populations(*settings):
        return hx.HEOM(model, *settings).evolve(job.initial_state, job.times).populations

    exact = populations(*cutoff(100))
    white, nz2 = (
        np.abs(populations(*depth(4, 1), closure) - exact).max()
        for closure in (hx.IshizakiTanimura(), hx.NZ2())
    )
    assert white < nz2 < 2 * white
