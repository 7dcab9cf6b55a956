"""Leads against what is known exactly, or must hold: Landauer, Green's functions, Kondo."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

import heomx
from heomx import HEOM, NZ2, Depth, Fit, Lead, Lorentzian, Matsubara, Model, Pade
from quantum_dots import LOWER, NUMBER, UP, anderson

LEVEL = 0.4


def lorentzian_self_energy(w, gamma, width, center):
    return gamma * width / 2 / (w - center + 1j * width)


def semicircle(w):
    return np.sqrt(np.maximum(1 - (w / 4) ** 2, 0))


def fermi(w, potential, temperature):
    return expit((potential - w) / temperature) if temperature else float(w < potential)


def landauer(self_energies, potentials, temperatures, weight=lambda w: 1.0):
    """What flows in from the first of two leads."""

    def integrand(w):
        left, right = (x(w) for x in self_energies)
        transmission = 4 * left.imag * right.imag / abs(w - LEVEL - left - right) ** 2
        filled = [fermi(w, *x) for x in zip(potentials, temperatures, strict=True)]
        return transmission * (filled[0] - filled[1]) * weight(w) / (2 * np.pi)

    return quad(integrand, -40, 40, points=[*potentials, -4, 4], epsabs=1e-12, limit=200)[0]


def junction(temperatures, potentials=(1.0, -0.5), offset=0.0):
    bands = (1.0, 5.0, 0.0), (0.6, 3.0, 1.0)
    leads = [
        Lead(LOWER, Lorentzian(gamma, width, center + offset), temperature, potential + offset)
        for (gamma, width, center), temperature, potential in zip(
            bands, temperatures, potentials, strict=True
        )
    ]
    energies = [lambda w, band=band: lorentzian_self_energy(w, *band) for band in bands]
    return Model((LEVEL + offset) * NUMBER, leads), energies


@pytest.mark.parametrize(
    ("decomposition", "temperatures", "tolerance"),
    [
        (Pade(10), (0.5, 0.8), 1e-7),
        (Matsubara(12), (0.5, 0.8), 1e-4),
        (Fit(1e-5), (0.01, 0.3), 3e-5),
        (Fit(1e-4), (0.0, 0.0), 3e-4),
    ],
)
def test_a_single_level_has_landauers_currents(decomposition, temperatures, tolerance):
    model, energies = junction(temperatures)
    solver = HEOM(model, decomposition, Depth(2))
    state, arguments = solver.steady_state(), (energies, (1.0, -0.5), temperatures)
    current, energy = landauer(*arguments), landauer(*arguments, weight=lambda w: w)
    assert solver.currents(state) == pytest.approx([current, -current], abs=tolerance)
    heat = [energy - current, -energy - 0.5 * current]
    assert solver.heat_currents(state) == pytest.approx(heat, abs=10 * tolerance)


@pytest.mark.parametrize("form", ["function", "table"])
def test_a_band_with_edges(form):
    grid = np.linspace(-4, 4, 2001)
    band = semicircle if form == "function" else (grid, semicircle(grid))
    leads = [Lead(LOWER, band, 0.2, potential) for potential in (1.0, -0.5)]
    solver = HEOM(Model(LEVEL * NUMBER, leads), Fit(1e-3), Depth(2))
    energy = lambda w: (w - np.sqrt(w - 4 + 0j) * np.sqrt(w + 4 + 0j)) / 8  # noqa: E731
    expected = landauer([energy, energy], (1.0, -0.5), (0.2, 0.2))
    assert solver.currents(solver.steady_state())[0] == pytest.approx(expected, abs=5e-4)


def test_a_rational_function_gets_its_own_poles():
    parts = [Lorentzian(1e-21, 2e-21, -3e-21), Lorentzian(2e-21, 1e-22, 1e-21)]
    listed = Lead(LOWER, parts, 1).spectral_density
    found = Lead(LOWER, lambda w: parts[0](w) + parts[1](w), 1).spectral_density
    assert np.sort_complex(found.poles) == pytest.approx(listed.poles, rel=1e-6, abs=0)
    for density, cause in [
        (lambda w: 1.0, "fall off"),
        (np.sin, "negative"),
        (np.zeros_like, "zero"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Lead(LOWER, density, 1)


def test_poles_that_meet_are_named():
    model = Model(NUMBER, Lead(LOWER, Lorentzian(1, np.pi), 1))
    with pytest.raises(ValueError, match="Use Fit"):
        HEOM(model, Matsubara(2), Depth(2))
    with pytest.warns(RuntimeWarning, match="Use Fit"):
        HEOM(model, Pade(2), Depth(2))
    weight = lambda w: -(1 / (w - 1 - lorentzian_self_energy(w, 1, np.pi, 0))).imag / np.pi  # noqa: E731
    expected = quad(lambda w: weight(w) * expit(-w), -np.inf, np.inf)[0]
    assert HEOM(model, Fit(1e-5), Depth(2)).steady_state().rho[1, 1] == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("offset", [0.0, 3000.0])
def test_a_single_level_has_its_exact_spectral_function(offset):
    model, energies = junction((0.5, 0.8), offset=offset)
    w = np.linspace(-8, 8, 41)
    expected = -(1 / (w - LEVEL - sum(x(w) for x in energies))).imag / np.pi
    found = HEOM(model, Pade(3), Depth(2), None).density_of_states(LOWER, w + offset, tol=1e-8)
    assert found == pytest.approx(expected, abs=1e-8)


def test_the_spectral_function_has_unit_area_and_does_not_see_the_zero_of_energy():
    x, weights = np.polynomial.legendre.leggauss(300)
    w = 6 * np.tan(np.pi / 2 * x)
    found = HEOM(anderson(), Pade(2), Depth(2)).density_of_states(UP, w)
    assert found @ (weights * np.pi / 2 * (6 + w**2 / 6)) == pytest.approx(1, abs=1e-5)
    shifted = HEOM(anderson(497, potentials=(502, 498)), Pade(2), Depth(2))
    assert shifted.density_of_states(UP, w + 500) == pytest.approx(found, abs=1e-6)


def test_correlations_of_electrons_obey_the_fluctuation_theorem():
    """⟨Q(t) Q†⟩ is the transform of A (1 − f), which tests the signs of an odd operator."""
    model = Model(LEVEL * NUMBER, Lead(LOWER, Lorentzian(1, 3), 1.0))
    solver, t = HEOM(model, Pade(6), Depth(3)), 0.8

    def integrand(w):
        spectrum = -(1 / (w - LEVEL - lorentzian_self_energy(w, 1, 3, 0))).imag / np.pi
        return spectrum * expit(w) * np.exp(-1j * w * t)

    expected = quad(integrand, -40, 400, points=[0], complex_func=True, limit=500)[0]
    assert solver.correlation(LOWER, LOWER.T, [t])[0] == pytest.approx(expected, abs=1e-5)


def test_the_kondo_peak_grows_on_cooling():
    heights = []
    for temperature in (2.0, 0.5, 0.1):
        model = anderson(-3.0, 6.0, temperature, potentials=(0.0, 0.0))
        solver = HEOM(model, Fit(terms=4), Depth(4), NZ2())
        heights.append(solver.density_of_states(UP, [0.0, 1.2], tol=1e-4))
    peaks, flanks = np.transpose(heights)
    assert (np.diff(peaks) > 0.03).all()
    assert peaks[0] < 1.05 * flanks[0]
    assert 1.5 * flanks[2] < peaks[2] < 1 / np.pi  # Friedel's limit, 2/πΓ


def test_units_only_scale_the_answers():
    units = heomx.Units(energy="meV", time="ps")
    plain = HEOM(anderson(), Pade(2), Depth(2))
    scaled = HEOM(anderson(temperature=0.5 / units.boltzmann, units=units), Pade(2), Depth(2))
    expected = plain.currents(plain.steady_state()) / units.hbar
    assert scaled.currents(scaled.steady_state()) == pytest.approx(expected, rel=1e-8)
    assert scaled.density_of_states(UP, [1.0]) == pytest.approx(plain.density_of_states(UP, [1.0]))


def test_a_cold_level_converges():
    model, energies = junction((0.01, 0.01))
    found = heomx.converge_on(model, lambda x: x.currents(x.steady_state()), tol=1e-3)
    assert found.converged
    assert found.value[0] == pytest.approx(landauer(energies, (1.0, -0.5), (0.01, 0.01)), rel=1e-3)


def test_dynamics_converge():
    model, times = anderson(temperature=2.0, potentials=(1.0,)), np.linspace(0, 3, 7)
    expected = HEOM(model, Pade(5), Depth(4)).evolve(np.eye(4)[0], times).states
    result = heomx.converge(model, np.eye(4)[0], times, tol=1e-3)
    assert result.converged
    assert result.states == pytest.approx(expected, abs=1e-3)
