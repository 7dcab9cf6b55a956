"""Plots show the right numbers on labelled axes, and what plots is still an array or a string."""

import copy
import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import heomx as hx

matplotlib.use("agg")
UNITS, W = hx.Units("cm-1", "fs"), np.linspace(600, -500, 40)
BATH = hx.Bath(np.diag([1, 0]), hx.Debye(35, 106), 300)
MODEL = hx.Model([[100, 50], [50, 0]], BATH, UNITS, ["$x^$", "_b"])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def solver():
    return hx.HEOM(MODEL, hx.Pade(1), hx.Depth(3))


def names(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_result(solver):
    result = solver.evolve([1, 0], [0, 50, 100], {"energy": MODEL.hamiltonian})
    (figure := result.plot()).canvas.draw()
    top, bottom = figure.axes
    assert (top.get_xlabel(), top.get_ylabel()) == ("time (fs)", "population")
    assert (names(top), names(bottom)) == (["$x^$", "_b"], ["energy"])
    np.testing.assert_array_equal(top.lines[1].get_ydata(), result.populations[:, 1])


def test_a_hundred_states_stay_legible():
    chain = hx.Model(np.eye(100, k=1) + np.eye(100, k=-1))
    curves, strips = hx.HEOM(chain).evolve(np.eye(100)[49], np.linspace(0, 2, 9)).plot().axes
    assert names(curves) == [*map(str, range(47, 54)), "93 others"]
    assert strips.collections[0].get_array().shape == (100, 9)
    assert len(strips.get_yticks()) < 15


def test_a_spectrum_plots_and_is_an_array(solver):
    spectrum = solver.absorption([1, 0.5], W, lorentzian=50)
    (axes,) = spectrum.plot().axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("frequency (cm-1)", "absorption (per cm-1)")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), np.c_[W, spectrum][::-1])
    assert repr(spectrum).startswith("absorption (per cm-1), at 40 of frequency (cm-1)")
    assert str(spectrum) == str(np.asarray(spectrum))
    for derived in (
        2 * spectrum,
        spectrum[::2],
        spectrum > 0,
        pickle.loads(pickle.dumps(spectrum)),
    ):
        assert type(derived) is np.ndarray
    for number in (
        spectrum.max(),
        spectrum.mean(),
        spectrum[3],
        spectrum @ W,
        np.trapezoid(spectrum),
    ):
        assert type(number) is np.float64
    np.testing.assert_array_equal(copy.deepcopy(spectrum), spectrum)
    spectrum /= spectrum.max()
    assert spectrum.plot().axes[0].lines[0].get_ydata().max() == 1


def test_rates_and_correlations(solver):
    rates = solver.rates()
    axes, scale = rates.plot().axes
    assert axes.images[0].get_array()[1, 0] == rates[1, 0]
    assert (axes.get_xlabel(), scale.get_ylabel()) == ("from", "rate (per fs)")
    found = solver.correlation(BATH.coupling, BATH.coupling, [0, 10, 20])
    np.testing.assert_array_equal(found.plot().axes[0].lines[1].get_ydata(), found.imag)


def test_an_average_keeps_its_plot(solver):
    mean = hx.average(solver, lambda s: s.absorption([1, 0], W, lorentzian=50), 20, samples=2).value
    np.testing.assert_array_equal(mean.plot().axes[0].lines[0].get_ydata(), mean[::-1])


def test_an_expansion(solver):
    left, right = solver.expansions[0].plot([10, 20], W).axes
    assert (left.get_xlabel(), right.get_ylabel()) == ("time (fs)", "S(ω) (cm-1)")
    exact = BATH.spectral_density.spectrum(W, 300, UNITS)
    np.testing.assert_allclose(right.lines[0].get_ydata(), exact)


def test_the_expansion_of_a_lead_shows_its_filled_and_empty_states():
    lead = hx.Lead([[0, 1], [0, 0]], hx.Lorentzian(1, 5), 0.5, chemical_potential=1)
    (expansion,) = hx.HEOM(hx.Model(np.diag([0, 1]), lead), hx.Pade(2), hx.Depth(1)).expansions
    w = np.linspace(-4, 4, 9)
    filled, _, empty, _ = (x.get_ydata() for x in expansion.plot(None, w).axes[1].lines)
    density, fermi = 25 / ((w - 1) ** 2 + 25), 1 / (1 + np.exp((w - 1) / 0.5))
    np.testing.assert_allclose([filled, empty], [density * fermi, density * (1 - fermi)], atol=1e-5)


def test_a_history_plots_also_from_a_file(tmp_path):
    result = hx.converge(MODEL, [1, 0], [0, 100], tol=1e-2)
    result.save(tmp_path / "r.h5")
    history = hx.load(tmp_path / "r.h5").history
    assert repr(history) == history == result.history
    (axes,) = history.plot().axes
    _, estimates, tolerance = (line.get_ydata() for line in axes.lines)
    assert len(axes.get_xticks()) == result.stats["trials"]
    assert float(f"{result.error_estimate:.1e}") in estimates
    assert tolerance[0] == 1e-2
