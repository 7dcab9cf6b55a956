"""Bosonic baths that couple as Q†B + B†Q."""

import numpy as np
import pytest
from scipy.integrate import quad

import heomx
from heomx import HEOM, Bath, Depth, Exponents, Fit, Model
from quantum_dots import LOWER, NUMBER


@pytest.mark.parametrize(("coupling", "detuning"), [(0.2, 0.0), (2.0, 0.0), (1.0, 1.5)])
def test_the_damped_jaynes_cummings_model(coupling, detuning):
    frequency, width, t = 50.0, 0.7, np.linspace(0, 8, 33)
    rate = width + 1j * (frequency + detuning)
    bath = Bath(LOWER, exponents=Exponents([coupling**2], [rate]), rotating_wave=True)
    solver = HEOM(Model(frequency * NUMBER, bath), None, Depth(2))
    result = solver.evolve(np.array([0.6, 0.8]), t, tol=1e-10)
    k = width + 1j * detuning
    root = np.sqrt(k**2 - 4 * coupling**2 + 0j)
    amplitude = np.exp(-k * t / 2) * (np.cosh(root * t / 2) + k / root * np.sinh(root * t / 2))
    assert result.states[:, 1, 1] == pytest.approx(0.64 * abs(amplitude) ** 2, abs=1e-9)
    coherence = 0.48 * amplitude * np.exp(-1j * frequency * t)
    assert result.states[:, 1, 0] == pytest.approx(coherence, abs=1e-9)


@pytest.mark.parametrize(
    ("density", "temperature"),
    [
        (heomx.Ohmic(0.1, 2.0), 0.0),
        (heomx.Ohmic(0.1, 2.0, 3), 1.0),
        (heomx.Brownian(0.01, 5.0, 0.2), 2.0),
        (heomx.Debye(0.1, 2.0), 0.5),
    ],
)
def test_the_two_correlation_functions_add_up_to_the_ordinary_one(density, temperature):
    model = Model(5 * NUMBER, Bath(LOWER, density, temperature, rotating_wave=True))
    [expansion], t = HEOM(model, Fit(1e-2), Depth(0)).expansions, np.array([0.3, 1, 4])
    expected = density.correlation(t, temperature)
    assert expansion.exact_correlation(t) == pytest.approx(expected, abs=1e-4 * abs(expected).max())


def test_spontaneous_emission_into_an_ohmic_bath():
    """With one excitation, the amplitude's spectrum is that of a level beside a continuum."""
    from scipy.special import expi

    density, gap, t = heomx.Ohmic(0.3, 2.0), 1.5, np.array([0.0, 1, 3])

    def spectrum(w):
        shift = 0.3 / 2 * (w * np.exp(-w / 2) * expi(w / 2) - 2)
        return -(1 / (w - gap - shift + 1j * density(w))).imag / np.pi

    amplitudes = [
        quad(lambda w, x=x: spectrum(w) * np.exp(-1j * w * x), 0, 60, complex_func=True, limit=300)[
            0
        ]
        for x in t
    ]
    model = Model(gap * NUMBER, Bath(LOWER, density, 0, rotating_wave=True))
    result = heomx.converge(model, NUMBER, t, tol=1e-4)
    assert result.populations[:, 1] == pytest.approx(np.abs(amplitudes) ** 2, abs=1e-4)


def test_a_weak_bath_gives_its_temperature_and_carries_quanta():
    density = heomx.Ohmic(1e-4, 2.0)
    baths = [Bath(LOWER, density, temperature, rotating_wave=True) for temperature in (2.0, 0.5)]
    solver = HEOM(Model(1.5 * NUMBER, baths), Fit(1e-2), Depth(1))
    state, quanta = solver.steady_state(), 1 / np.expm1(1.5 / np.array([2.0, 0.5]))
    excited = quanta.sum() / (2 * quanta + 1).sum()
    flow = 2 * density(1.5) * (quanta * (1 - excited) - (quanta + 1) * excited)
    assert state.rho[1, 1] == pytest.approx(excited, rel=3e-3)
    assert solver.currents(state) == pytest.approx(flow, rel=3e-3)
    assert solver.heat_currents(state) == pytest.approx(1.5 * flow, rel=3e-3)


def test_what_cannot_be_split_is_refused():
    with pytest.raises(ValueError, match="does not tell"):
        Bath(LOWER, correlation=lambda t: np.exp(-t), rotating_wave=True)
    with pytest.raises(ValueError, match="rotating_wave=True"):
        Bath(NUMBER, exponents=Exponents([1], [1]), absorption=Exponents([1], [1]))
    with pytest.raises(ValueError, match="must be a Fit"):
        HEOM(
            Model(NUMBER, Bath(LOWER, heomx.Debye(1, 1), 1, rotating_wave=True)),
            heomx.Pade(2),
            Depth(1),
        )
