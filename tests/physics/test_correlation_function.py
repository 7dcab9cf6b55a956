"""Baths that are given by C(t), or as QuTiP's environments."""

import cmath
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erf

import heomx as hx
from heomx._physics.correlation import as_correlation
from small_models import SZ, UP, H

PLUS, TIMES = np.ones((2, 2)) / 2, np.linspace(0, 10, 21)
RATES, AMPLITUDES = np.array([0.3 + 2j, 1.5]), np.array([0.05, 0.1 - 0.04j])


def two_terms(t):
    return np.exp(-np.multiply.outer(t, RATES)) @ AMPLITUDES


def gaussian(t):
    return 0.1 * np.exp(-(t**2) / 4)


def gaussian_coherence(t):
    return np.exp(-0.1 * (np.sqrt(np.pi) * t * erf(t / 2) + 2 * np.expm1(-(t**2) / 4))) / 2


def states(bath, decomposition, hamiltonian=H, rho0=UP, times=TIMES, units=None):
    model = hx.Model(hamiltonian, bath, units)
    return hx.HEOM(model, decomposition, hx.Depth(5)).evolve(rho0, times, tol=1e-7).states


@pytest.mark.parametrize("scale", [1e-15, 1, 1e9])
def test_a_function_is_sampled_at_any_scale(scale):
    found = as_correlation(lambda t: two_terms(t / scale))
    s, w = np.array([0, 0.1 - 2j, 30j, 1e4]), np.array([0, 2.0, -50])
    exact = (1 / (RATES + s[:, None])) @ AMPLITUDES
    assert found.laplace(s / scale) / scale == pytest.approx(exact, rel=3e-6)
    z = RATES - 1j * w[:, None]
    exact = [((np.expm1(-z * t) + z * t) / z**2) @ AMPLITUDES for t in (0.01, 3, 500)]
    g = found.lineshape(scale * np.array([0.01, 3, 500]), w / scale) / scale**2
    assert g == pytest.approx(np.array(exact), rel=1e-5)


UNEVEN = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 40, 1500)))
FORMS = {
    "function": two_terms,
    "of one number": lambda t: sum(
        a * cmath.exp(-v * t) for a, v in zip(AMPLITUDES, RATES, strict=True)
    ),
    "samples": (np.linspace(0, 40, 801), two_terms(np.linspace(0, 40, 801))),
    "uneven samples": (UNEVEN, two_terms(UNEVEN)),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_agrees_with_its_exponents(form):
    exact = states(hx.Bath(SZ, exponents=hx.Exponents(AMPLITUDES, RATES)), None)
    found = states(hx.Bath(SZ, correlation=FORMS[form]), hx.Fit(1e-4))
    assert np.abs(found - exact).max() < 1e-4


def test_converge_on_a_gaussian_in_the_models_units():
    units = hx.Units("cm-1", "fs")
    unit = units.hbar / 100  # the time in which 100 cm⁻¹ turn by a radian
    bath = hx.Bath(UP, correlation=lambda t: 1e4 * gaussian(t / unit))
    result = hx.converge(hx.Model(0 * SZ, bath, units), PLUS, unit * TIMES, 1e-3)
    assert result.converged
    assert np.abs(result.states[:, 0, 1] - gaussian_coherence(TIMES)).max() < 1e-3


def test_it_has_the_spectra_of_its_exponents():
    w, forms = np.linspace(-3, 4, 15), []
    for given in ({"exponents": hx.Exponents(AMPLITUDES, RATES)}, {"correlation": two_terms}):
        solver = hx.HEOM(hx.Model(H, hx.Bath(UP, **given)), hx.Fit(1e-4), hx.Depth(5))
        forms.append([f([1, 0.5], w, lorentzian=0.2) for f in (solver.absorption, solver.emission)])
    assert np.abs(np.subtract(*forms)).max() < 1e-3 * np.max(forms)


def test_a_classical_function_gets_the_harmonic_correction():
    t = np.linspace(0, 60, 1201)
    classical = 2 * 0.1 * 0.7 / (1 + t**2)  # of Ohmic(0.1, 1) at T = 0.7
    found = states(hx.Bath(SZ, temperature=0.7, correlation=(t, classical)), hx.Fit(terms=7))
    exact = states(hx.Bath(SZ, hx.Ohmic(0.1, 1), 0.7), hx.Fit(terms=7))
    assert np.abs(found - exact).max() < 3e-3


def test_noisy_samples_as_from_molecular_dynamics():
    t = np.linspace(0, 100, 4001)
    noise = np.convolve(np.random.default_rng(1).normal(0, 2e-3, 4020), np.ones(20) / 20, "valid")
    values = 0.1 * np.exp(-t) + 0.05 * np.exp(-t / 5) * np.cos(3 * t) + noise
    g = np.array([np.trapezoid(np.maximum(x - t, 0) * values, t) for x in TIMES])
    result = hx.converge(hx.Model(0 * SZ, hx.Bath(UP, correlation=(t, values))), PLUS, TIMES, 3e-3)
    assert result.converged
    assert np.abs(result.states[:, 0, 1] - np.exp(-g) / 2).max() < 3e-3


def test_it_is_saved_pickled_and_continued(tmp_path):
    solver = hx.HEOM(hx.Model(H, hx.Bath(SZ, correlation=two_terms)), hx.Fit(terms=3), hx.Depth(3))
    solver.evolve(UP, [0, 1]).save(tmp_path / "half.h5")
    stored = hx.load(tmp_path / "half.h5")
    assert (
        stored.model.baths == solver.model.baths == pickle.loads(pickle.dumps(solver)).model.baths
    )
    later = hx.HEOM(stored.model, **stored.settings).evolve(stored.final, [1, 2])
    assert np.abs(later.states[-1] - solver.evolve(UP, [0, 2]).states[-1]).max() < 1e-7
    assert solver.expansions[0].exact_correlation(TIMES) == pytest.approx(
        two_terms(TIMES), abs=1e-7
    )


def test_a_stored_file_still_opens_and_goes_on():
    stored = hx.load(Path(__file__).parents[1] / "storage" / "format-2-correlation.h5")
    samples = stored.model.baths[0].correlation
    assert samples.values == pytest.approx(gaussian(samples.times))
    assert stored.settings["truncation"] == hx.Importance(1e-4, linewidth=0.1)
    later = hx.HEOM(stored.model, **stored.settings).evolve(stored.final, [1, 3])
    assert later.states[-1, 0, 1] == pytest.approx(gaussian_coherence(3), abs=3e-3)


def test_the_other_sign_convention_is_warned_of():
    with pytest.warns(RuntimeWarning, match="negative reorganization energy"):
        hx.Bath(SZ, correlation=lambda t: two_terms(t).conj())


def test_samples_that_end_early_are_warned_of():
    with pytest.warns(RuntimeWarning, match=r"ends at 7\d% of its peak"):
        hx.Bath(SZ, correlation=(TIMES / 10, gaussian(TIMES / 10)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"correlation": 3}, "function of time"),
        ({"correlation": (TIMES, TIMES[1:])}, "one value for each time"),
        ({"correlation": (TIMES + 1, gaussian(TIMES))}, "at time 0"),
        ({"correlation": (TIMES[::-1], gaussian(TIMES))}, "must increase"),
        ({"correlation": (TIMES, -gaussian(TIMES))}, "positive variance"),
        ({"correlation": np.cos}, "must decay"),
        ({"correlation": lambda t: -np.log(t)}, "finite at time 0"),
        ({"correlation": lambda t: "x"}, "one number"),
        ({"correlation": two_terms, "temperature": 1}, "must be real"),
        ({"correlation": gaussian, "spectral_density": hx.Debye(1, 1)}, "leave out"),
    ],
)
def test_bad_correlations_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        hx.Bath(SZ, **arguments)


def test_it_needs_a_fit():
    with pytest.raises(ValueError, match="must be a Fit"):
        states(hx.Bath(SZ, correlation=gaussian), hx.Pade(2))


def test_qutip_environments_are_baths():
    qutip = pytest.importorskip("qutip")
    debye = qutip.DrudeLorentzEnvironment(0.5, 0.1, 1.3)
    assert hx.Bath(SZ, debye) == hx.Bath(SZ, debye, 0.5) == hx.Bath(SZ, hx.Debye(0.1, 1.3), 0.5)
    w = np.array([0.3, 2.0])
    for other in (
        qutip.UnderDampedEnvironment(1, 0.3, 0.4, 2),
        qutip.OhmicEnvironment(1, 0.1, 2, 3),
    ):
        assert hx.Bath(SZ, other).spectral_density(w) == pytest.approx(other.spectral_density(w))
    pade = debye.approximate("pade", 2)
    given = hx.HEOM(hx.Model(H, hx.Bath(SZ, exponents=pade)), None, hx.Depth(0)).expansions[0]
    assert given.correlation(TIMES) == pytest.approx(pade.correlation_function(TIMES))
    environment = qutip.BosonicEnvironment.from_correlation_function(gaussian, tMax=20)
    found = states(hx.Bath(UP, environment), hx.Fit(terms=6), 0 * SZ, PLUS)
    assert np.abs(found[:, 0, 1] - gaussian_coherence(TIMES)).max() < 1e-3
    with pytest.raises(ValueError, match=r"environment has T = 0\.5"):
        hx.Bath(SZ, debye, 300)
    with pytest.raises(ValueError, match=r"QuTiP.*leave out units"):
        hx.Model(H, hx.Bath(SZ, debye), hx.Units("cm-1", "fs"))
