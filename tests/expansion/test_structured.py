"""Fits of measured baths: many sharp peaks, or an echo."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import heomx as hx
from heomx._expansion.sources import is_structured
from small_models import SX, SZ, UP

MODELS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration_models.py"))
TABLE = MODELS["measured_density"](np.random.default_rng(0), 0.8)
PLUS, TIMES = np.ones((2, 2)) / 2, np.linspace(0, 12, 25)


def test_which_baths_count_as_structured():
    w = np.linspace(0, 20, 2000)
    smooth = hx.Ohmic(1, 1) + hx.Brownian(1, 3, 0.1)
    assert not is_structured(smooth)
    assert not is_structured(hx.Tabulated(w, smooth(w).round(4)))
    assert is_structured(TABLE)
    assert is_structured(hx.Tabulated([1, 2, 3], [0.1] * 3, "huang-rhys", 0.05))


@pytest.mark.parametrize("closure", [hx.NZ2(), hx.RF2()], ids=repr)
def test_more_terms_are_stable_and_better(closure):
    exact = np.exp(-MODELS["lineshape"](TABLE, 0.6, TIMES)) / 2
    model, errors = hx.Model(0 * SZ, hx.Bath(UP, TABLE, 0.6)), []
    for terms in (6, 10, 18):
        solver = hx.HEOM(model, hx.Fit(terms=terms), hx.Depth(4), closure)
        errors.append(np.abs(solver.evolve(PLUS, TIMES, tol=1e-5).states[:, 0, 1] - exact).max())
    assert max(errors) < 0.03
    assert errors[-1] < 3e-3


def test_the_exponents_do_not_cancel():
    model = hx.Model(SX, hx.Bath(SZ / 2, TABLE, 0.6))
    for terms in (6, 12, 20):
        [e] = hx.HEOM(model, hx.Fit(terms=terms, horizon=12), hx.Depth(0)).expansions
        assert np.abs(e.amplitudes).sum() < 2.5 * e.exact_correlation(0).real


def test_a_weak_bath_keeps_its_golden_rule_rates_and_detailed_balance():
    peaks = hx.Tabulated([1, 2, 3, 4], [1e-5] * 4, "huang-rhys", 0.3)
    solver = hx.HEOM(hx.Model(1.1 * SZ, hx.Bath(SX, peaks, 1)), hx.Fit(terms=4), hx.Depth(0))
    down, up = peaks.spectrum([2.2, -2.2], 1)
    exact = (up + down * np.exp(-np.array([1, 20]))) / (up + down)
    found = solver.evolve(UP, np.array([0, 1, 20]) / (up + down)).populations[1:, 0]
    assert found == pytest.approx(exact, abs=0.01)


def test_an_echo_is_named_and_the_result_is_right_until_it_comes():
    model, rho0, times, *_, exact = MODELS["dephasing"](1)
    with pytest.warns(RuntimeWarning, match="has an echo before the horizon"):
        solver = hx.HEOM(model, hx.Fit(horizon=times[-1]), hx.Depth(2))
    assert solver.expansions[0].horizon == times[-1]
    errors = np.abs(solver.evolve(rho0, times, tol=1e-5).states - exact).max(axis=(1, 2))
    assert errors[times < times[-1] / 3].max() < 5e-3
    assert errors.max() < 2e-2
