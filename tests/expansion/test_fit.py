import math

import numpy as np
import pytest
from scipy.special import loggamma

import heomx as hx
from heomx._expansion import fitting, full_correlation
from heomx._expansion.decompositions import expand
from small_models import SX, SZ, UP, H, qubit

W = np.linspace(0, 25, 501)
PLUS = np.ones((2, 2)) / 2
TIMES = np.linspace(0, 20, 41)
SIX_PEAKS = sum(hx.Brownian(0.004 * (1 + k % 3), 1 + 0.7 * k, 0.1 + 0.03 * k) for k in range(6))
BATHS = {
    "ohmic at zero": (hx.Ohmic(0.2, 1), 0),
    "hot ohmic": (hx.Ohmic(0.2, 1), 100),
    "sub-ohmic": (hx.Ohmic(0.2, 1, 0.3), 0.3),
    "super-ohmic": (hx.Ohmic(0.2, 1, 3), 0.2),
    "debye at zero": (hx.Debye(0.2, 1), 0),
    "critical damping": (hx.Brownian(0.2, 1, 2), 1 / (2 * np.pi)),
    "peaks as a function": (hx.SpectralDensity.from_function(SIX_PEAKS.__call__), 0.5),
    "table": (hx.Tabulated(W, hx.Ohmic(0.2, 1, 2)(W)), 0.3),
    "sum": (hx.Ohmic(0.2, 1) + hx.Debye(0.1, 0.01) + hx.Brownian(0.1, 5, 0.1), 0.3),
}


def fit(density, temperature, bandwidth=2.0, **settings):
    bath = hx.Bath(SZ, density, temperature)
    return expand(bath, hx.Fit(**settings), boltzmann=1, bandwidth=bandwidth)


def lineshape(density, temperature, t):
    """g(t) = ∫∫ C, by the trapezoidal rule in log ω."""
    w = np.exp(np.arange(-60, 6, 2e-3))[:, None]
    real = 2 * np.sin(w * t / 2) ** 2 / np.tanh(w / (2 * temperature))
    g = 2e-3 * (density(w) / w * (real + 1j * np.sin(w * t))).sum(axis=0) / np.pi
    return g - 1j * density.reorganization * t  # whole, as a Debye tail outlasts the grid


def fitted_lineshape(e, t):
    """g(t) from the explicit exponents, with the residual as white noise."""
    x = np.outer(t, e.rates)
    return (np.exp(-x) + x - 1) @ (e.amplitudes / e.rates**2) + e.residual(0) * t


def assert_dephasing(density, temperature, g, gap=1.0, depth=5, **settings):
    """With V = |0⟩⟨0|, the coherence is exp(−i gap t − g(t))/2."""
    model = qubit(density, gap * UP, UP, temperature)
    solver = hx.HEOM(model, hx.Fit(**settings), hx.Depth(depth))
    coherence = solver.evolve(PLUS, TIMES, tol=1e-7).states[:, 0, 1]
    assert g.real.max() > 0.3
    assert np.abs(coherence - np.exp(-1j * gap * TIMES - g) / 2).max() < 1e-4


@pytest.mark.parametrize(("gap", "depth", "tol"), [(0, 7, 1e-4), (1, 6, 3e-5)])
def test_dephasing_by_an_ohmic_bath_at_zero_temperature(gap, depth, tol):
    g = 0.2 * (np.log(1 + 1j * TIMES) - 1j * TIMES)
    assert_dephasing(hx.Ohmic(0.2, 1), 0, g, gap=gap, depth=depth, tol=tol)


def test_dephasing_by_a_sub_ohmic_bath_at_zero_temperature():
    g = 0.08 * (2 * np.sqrt(1 + 1j * TIMES) - 2 - 1j * TIMES)
    assert_dephasing(hx.Ohmic(0.08, 1, 0.5), 0, g, depth=6, tol=1e-4)


def test_dephasing_by_a_warm_sub_ohmic_bath():
    density = hx.Ohmic(0.02, 1, 0.5)
    assert_dephasing(density, 0.2, lineshape(density, 0.2, TIMES), depth=6, tol=1e-4)


def test_dephasing_by_a_tabulated_bath():
    thermal = 2 * (loggamma(1.3) - loggamma(1.3 + 0.3j * TIMES)).real
    g = 0.05 * (np.log(1 + 1j * TIMES) - 1j * TIMES + thermal)
    assert_dephasing(hx.Tabulated(W, hx.Ohmic(0.05, 1)(W)), 0.3, g, tol=1e-4)


def test_dephasing_by_six_brownian_peaks():
    density = SIX_PEAKS + hx.Debye(0.02, 0.5)
    assert_dephasing(density, 0.5, lineshape(density, 0.5, TIMES), depth=4, tol=1e-4)


def test_a_longer_horizon_holds_a_power_law_for_longer():
    t = np.geomspace(0.1, 1000, 41)
    g = 0.05 * (np.log(1 + 1j * t) - 1j * t)
    short, long = (fit(hx.Ohmic(0.05, 1), 0, tol=1e-4, horizon=x) for x in (None, 1000))
    assert np.abs(fitted_lineshape(short, t) - g)[t < short.horizon].max() < 1e-4
    assert np.abs(fitted_lineshape(long, t) - g).max() < 1e-4


def test_passing_the_horizon_warns_only_if_coherence_outlives_it():
    def run(hamiltonian, rho0, **settings):
        model = qubit(hx.Ohmic(0.01, 1), hamiltonian, SZ, 0)
        solver = hx.HEOM(model, hx.Fit(1e-3, **settings), hx.Depth(4), closure=hx.RF2("none"))
        return solver.evolve(rho0, [0, 1000], tol=1e-6).states[-1, 0, 1]

    exact = (1 + 1000**2) ** -0.02 / 2
    with pytest.warns(RuntimeWarning, match=r"off by about 0\.\d.*horizon=1000"):
        assert abs(run(0 * SZ, PLUS) - exact) > 0.05
    assert abs(run(0 * SZ, PLUS, horizon=1000) - exact) < 2e-3
    run(0 * SZ, UP)
    run(H, PLUS)


def test_six_peaks_need_their_twelve_poles_and_agree_with_pade():
    model = qubit(SIX_PEAKS, SX + 0.5 * SZ, temperature=0.5)
    fitted, pade = (hx.HEOM(model, scheme, hx.Depth(3)) for scheme in (hx.Fit(1e-4), hx.Pade(3)))
    assert len(fitted.expansions[0].rates) == 13
    assert np.abs(fitted.evolve(UP, TIMES).states - pade.evolve(UP, TIMES).states).max() < 1e-4


def test_debye_as_a_function_agrees_with_debye():
    def states(density, scheme):
        return hx.HEOM(qubit(density), scheme, hx.Depth(5)).evolve(UP, TIMES).states

    found = states(lambda w: 2 * 0.1 * 1.3 * w / (w**2 + 1.3**2), hx.Fit(1e-5))
    assert np.abs(found - states(hx.Debye(0.1, 1.3), hx.Fit(1e-5))).max() < 1e-6
    assert np.abs(found - states(hx.Debye(0.1, 1.3), hx.Pade(6))).max() < 5e-5


def test_a_fit_beats_pade_with_as_many_exponents():
    model = qubit(hx.Debye(0.35, 1.06), 0.6 * SZ + 0.9 * SX, SZ / math.sqrt(2), 0.535)

    def states(scheme):
        return hx.HEOM(model, scheme, hx.Depth(5)).evolve(UP, TIMES).states

    exact = states(hx.Pade(8))
    for n in (1, 2, 3):
        fitted, pade = states(hx.Fit(terms=n)), states(hx.Pade(n - 1))
        assert np.abs(fitted - exact).max() < np.abs(pade - exact).max()


@pytest.mark.parametrize("name", BATHS)
def test_the_tight_fit_has_the_spectrum_and_the_correlation_function(name):
    density, temperature = BATHS[name]
    terms, misfit = full_correlation.all_exponents(density, temperature)
    w, t = np.linspace(-12, 12, 400), np.array([0.05, 1, 10, 100])
    spectrum, correlation = density.spectrum(w, temperature), density.correlation(t, temperature)
    assert misfit < 1e-6
    assert np.abs(2 * terms.laplace(-1j * w).real - spectrum).max() < 1e-6 * spectrum.max()
    assert np.abs(terms.at(t) - correlation).max() < 1e-6 * np.abs(correlation).max()


@pytest.mark.parametrize("name", BATHS)
def test_more_terms_are_better_and_tol_takes_the_fewest(name):
    e = fit(*BATHS[name], tol=1e-3)
    fits = [fit(*BATHS[name], terms=n) for n in range(len(e.rates) + 1)]
    errors = [x.error for x in fits]
    assert [len(x.rates) for x in fits] == list(range(len(fits)))
    assert errors == sorted(errors, reverse=True)
    assert e.error == errors[-1] <= 1e-3 < errors[-2]
    assert (e.rates.real > 0).all()
    assert (e.residual_rates.real > 0).all()


@pytest.mark.parametrize("terms", [0, 1, 3])
def test_the_residual_restores_detailed_balance_to_a_crude_fit(terms):
    model = qubit(hx.Ohmic(1e-3, 1, 3), SZ, SX, 0.7)
    state = hx.HEOM(model, hx.Fit(terms=terms), hx.Depth(0)).evolve(UP, [0, 1e5]).states[-1]
    assert state[0, 0] / state[1, 1] == pytest.approx(math.exp(-2 / 0.7), rel=1e-3)


def test_a_slow_part_does_not_hide_a_fast_one():
    e = fit(hx.Debye(0.2, 1e-3) + hx.Brownian(0.2, 2, 0.2), 1, tol=1e-2)
    assert np.abs(e.rates - (0.1 + 2j)).min() < 0.01


def test_a_fit_repeats_exactly_and_scales():
    first = fit(hx.Ohmic(0.2, 1), 0.1, terms=5)
    for cached in (fitting.fit, fitting._reduction, full_correlation.all_exponents):
        cached.cache_clear()
    assert (fit(hx.Ohmic(0.2, 1), 0.1, terms=5).amplitudes == first.amplitudes).all()
    for x in (1e-22, 1e15):
        scaled = fit(hx.Ohmic(0.2 * x, x), 0.1 * x, 2 * x, terms=5)
        assert scaled.rates / x == pytest.approx(first.rates, rel=1e-5)
        assert scaled.amplitudes / x**2 == pytest.approx(first.amplitudes, rel=1e-4)


def test_the_horizon_is_in_the_time_unit():
    model = qubit(hx.Ohmic(35, 100), 100 * H, temperature=0, units=hx.Units("cm-1", "fs"))
    solver = hx.HEOM(model, hx.Fit(terms=2, horizon=5000), hx.Depth(0))
    assert solver.expansions[0].horizon == pytest.approx(5000)


def test_a_fit_says_when_it_cannot_reach_tol():
    with pytest.warns(
        RuntimeWarning, match="cannot reach tol=1e-06.* with 3 exponents. Raise terms"
    ):
        fit(hx.Ohmic(0.2, 1), 0, tol=1e-6, terms=3)
    with pytest.warns(RuntimeWarning, match="cannot reach tol=1e-13"):
        assert fit(hx.Debye(0.2, 1), 1, tol=1e-13).error < 1e-8


def test_noise_in_a_table_is_averaged_and_reported():
    w, clean = W[:300:4], hx.Ohmic(0.2, 1)
    noisy = hx.Tabulated(w, clean(w) * np.random.default_rng(0).normal(1, 0.02, len(w)))
    e = fit(noisy, 0.3, terms=6)
    assert e.error > fit(clean, 0.3, terms=6).error
    assert np.abs(fitted_lineshape(e, TIMES) - lineshape(noisy, 0.3, TIMES)).max() < 0.01


def test_a_table_that_ends_in_a_step():
    density = hx.Tabulated(W[:101], hx.Debye(0.05, 1)(W[:101]))
    e, t = fit(density, 1, tol=1e-4), np.array([0.5, 3, 10])
    residual = np.exp(-np.outer(t, e.residual_rates)) @ e.residual_amplitudes
    assert e.correlation(t) + residual == pytest.approx(density.correlation(t, 1), abs=1e-5)


def test_a_sharp_cutoff():
    density = hx.SpectralDensity.from_function(lambda w: 0.05 * w * (w < 1))
    found = fitted_lineshape(fit(density, 1, tol=1e-3), TIMES)
    assert np.abs(found - lineshape(density, 1, TIMES)).max() < 1e-3


@pytest.mark.parametrize("name", ["tol", "terms", "horizon"])
def test_bad_settings_are_named(name):
    with pytest.raises(ValueError, match=name):
        hx.Fit(**{name: -1})
