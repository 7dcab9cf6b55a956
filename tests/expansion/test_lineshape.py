"""The true second cumulant, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad

import heomx as hx
from heomx._expansion.lineshape import lines

TIMES = np.array([1e-3, 0.3, 5, 59, 60, 150])


def test_an_echo():
    density = hx.SpectralDensity.from_function(lambda w: w * np.exp(-w / 2) * np.cos(30 * w) ** 2)
    f = np.log(1 + 2j * np.array([TIMES, TIMES + 60, TIMES - 60]))
    exact = f[0] + (f[1] + f[2] - np.log(14401)) / 2 - 2j * TIMES * (1 + 1 / 14401)
    found = lines(density, 0.0, 150.0).lineshape(TIMES, np.zeros(1))[:, 0]
    assert np.abs(2 * np.pi * found - exact).max() < 1e-5


@pytest.mark.parametrize("density", [hx.Ohmic(0.2, 1, 0.5), hx.Ohmic(1, 2) + hx.Brownian(1, 3, 1)])
@pytest.mark.parametrize("w", [0, -1, 3])
def test_any_frequency_against_the_correlation_function(density, w):
    def integrand(t):
        return (2 - t) * np.exp(1j * w * t) * density.correlation(t, 0.5)

    exact = quad(integrand, 0, 2, complex_func=True, epsabs=1e-7)[0]
    found = lines(density, 0.5, 2.0, 3.0).lineshape(np.array([2.0]), np.array([w]))
    assert found[0, 0] == pytest.approx(exact, abs=1e-5)


def test_a_long_run_with_a_long_tail():
    debye = hx.Debye(1, 1)
    sampled, times = hx.SpectralDensity.from_function(debye.__call__), 2 * TIMES[1:]
    found, exact = (lines(x, 1.0, 300.0).lineshape(times, np.zeros(1)) for x in (sampled, debye))
    assert np.abs(found - exact).max() < 1e-4
