import copy
import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import heomx as hx

GRID = np.linspace(0, 30, 1201)
DENSITIES = {
    "debye": hx.Debye(0.3, 2),
    "underdamped": hx.Brownian(0.3, 2, 0.05),
    "critical": hx.Brownian(0.3, 2, 4),
    "overdamped": hx.Brownian(0.3, 2, 30),
    "ohmic": hx.Ohmic(0.3, 2),
    "sub-ohmic": hx.Ohmic(0.3, 2, 0.5),
    "super-ohmic": hx.Ohmic(0.3, 2, 3),
    "table": hx.Tabulated(GRID, hx.Ohmic(0.3, 1)(GRID)),
    "modes": hx.Tabulated([1, 2], [0.1, 0.1], "huang-rhys", 0.2),
    "function": hx.SpectralDensity.from_function(lambda w: 0.3 * np.pi * w * np.exp(-w)),
    "sum": hx.Debye(0.1, 1) + hx.Ohmic(0.1, 2, 3) + (lambda w: 0.1 * np.pi * w * np.exp(-w)),
}
each_density = pytest.mark.parametrize("density", DENSITIES.values(), ids=DENSITIES)


@each_density
def test_reorganization_is_the_integral_of_j_over_omega(density):
    # The trapezoidal rule in log ω.
    integral = density(np.exp(np.arange(-50, 30, 1e-3))).sum() * 1e-3 / np.pi
    assert integral == pytest.approx(0.3, rel=1e-6)
    assert density.reorganization == pytest.approx(integral, rel=1e-9)


@each_density
def test_j_is_odd_and_keeps_the_shape_of_its_argument(density):
    w = np.array([[0.0, 0.7], [-0.7, 3]])
    assert density(w).shape == (2, 2)
    assert density(0) == 0
    assert density(w)[1, 0] == -density(0.7) < 0


@each_density
def test_spectrum_obeys_detailed_balance(density):
    w = np.array([0.1, 1, 5])
    assert density.spectrum(-w, 0.5) == pytest.approx(density.spectrum(w, 0.5) * np.exp(-w / 0.5))
    assert density.spectrum(w, 0.5) - density.spectrum(-w, 0.5) == pytest.approx(2 * density(w))
    assert density.spectrum([-1, 0, 1], 0) == pytest.approx([0, 0, 2 * density(1)])


@each_density
def test_copies_are_equal(density):
    for other in (pickle.loads(pickle.dumps(density)), copy.deepcopy(density)):
        assert other == density
        assert hash(other) == hash(density)
        assert other(1.3) == density(1.3)
    assert density != hx.Debye(0.3, 2.5)


def test_spectrum_at_zero_frequency_is_its_limit():
    assert hx.Debye(0.3, 2).spectrum(0, 0.5) == pytest.approx(4 * 0.3 * 0.5 / 2)
    assert hx.Ohmic(0.3, 2, 3).spectrum(0, 0.5) == 0
    assert hx.Ohmic(0.3, 2, 0.5).spectrum(0, 0.5) == np.inf


@pytest.mark.parametrize("s", [0.05, 0.5, 1, 3])
def test_correlation_of_the_ohmic_family_at_zero_temperature(s):
    t = np.array([-2, 0, 0.1, 1, 30, 1e4])
    exact = 0.3 * s * 2 / (1 + 2j * t) ** (s + 1)
    assert hx.Ohmic(0.3, 2, s).correlation(t, 0) == pytest.approx(exact, abs=1e-12)


def test_correlation_of_a_warm_sub_ohmic_bath():
    # coth = 1 + 2 Σ exp(−kβω) makes it a Hurwitz zeta function.
    import mpmath

    s, t, beta = 0.2, 1.7, 2.0
    thermal = 2 * complex(mpmath.zeta(s + 1, 1 + (1 + 1j * t) / beta)).real / beta ** (s + 1)
    exact = 0.3 * s * (1 / (1 + 1j * t) ** (s + 1) + thermal)
    assert hx.Ohmic(0.3, 1, s).correlation(t, 1 / beta) == pytest.approx(exact, rel=1e-10)


def test_correlation_of_debye_and_brownian_against_quadrature():
    for density in (DENSITIES["debye"], DENSITIES["critical"]):
        f = lambda w, j=density: j(w) / math.tanh(w) / math.pi  # noqa: E731
        real = quad(f, 1e-12, np.inf, weight="cos", wvar=0.8)[0]
        imag = -quad(density, 0, np.inf, weight="sin", wvar=0.8)[0] / math.pi
        assert density.correlation(0.8, 0.5) == pytest.approx(real + 1j * imag, abs=1e-7)
    assert DENSITIES["debye"].correlation(0, 0.5).real == np.inf
    assert np.isfinite(DENSITIES["critical"].correlation(0, 0.5))


def test_units_mean_kelvin_and_the_time_unit():
    units, density = hx.Units("cm-1", "fs"), hx.Debye(35, 106.1)
    bare = density.correlation(50 / 5308.837459, 77 * 0.6950348)
    assert density.correlation(50, 77, units) == pytest.approx(bare, rel=1e-6)
    assert density.spectrum(90, 77, units) == pytest.approx(density.spectrum(90, 77 * 0.6950348))


def test_sums():
    a, b = DENSITIES["debye"], DENSITIES["ohmic"]
    assert sum([a, b, a]) == a + b + a == a + (b + a)
    assert ((lambda w: w * np.exp(-w)) + a)(1.5) == pytest.approx(a(1.5) + 1.5 * np.exp(-1.5))
    with pytest.raises(TypeError):
        a + 1


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: hx.Debye(-1, 1), ValueError, "reorganization must not be negative"),
        (lambda: hx.Debye(1, 0), ValueError, "cutoff must be positive"),
        (lambda: hx.Debye(np.nan, 1), ValueError, "reorganization must be finite"),
        (lambda: hx.Debye("35", 1), TypeError, "reorganization"),
        (lambda: hx.Brownian(1, 1, 0), ValueError, "damping"),
        (lambda: hx.Ohmic(1, 1, 0), ValueError, "exponent"),
        (lambda: hx.Debye(1, 1).spectrum(1, -1), ValueError, "temperature"),
        (lambda: hx.Debye(1, 1)(1j), ValueError, "frequencies must be real"),
    ],
)
def test_bad_arguments_are_named(make, error, words):
    with pytest.raises(error, match=words):
        make()
