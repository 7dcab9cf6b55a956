import math

import numpy as np
import pytest
from scipy.interpolate import interp1d

import heomx as hx

sample = hx.SpectralDensity.from_function


@pytest.mark.parametrize("scale", [1e-22, 1, 1e15])
@pytest.mark.parametrize(
    "make",
    [
        lambda x: hx.Debye(x, 3 * x),
        lambda x: hx.Ohmic(x, x, 0.1),
        lambda x: hx.Ohmic(x, x, 5),
        lambda x: hx.Debye(x, x) + hx.Brownian(0.01 * x, 40 * x, 0.01 * x),
    ],
)
def test_a_function_is_found_and_resolved_at_any_scale(make, scale):
    exact = make(scale)
    density = sample(lambda w: exact(w))
    w = scale * np.append(np.geomspace(1e-14, 1e3, 200), 40.002)
    assert density(w) == pytest.approx(exact(w), rel=1e-6, abs=1e-11 * scale)
    assert density.reorganization == pytest.approx(exact.reorganization, rel=1e-8, abs=0)


def test_functions_of_one_number_and_with_steps():
    density = sample(lambda w: w / math.cosh(w) if w < 2 else 0)
    assert density([1.999, 2.001]) == pytest.approx([1.999 / math.cosh(1.999), 0])
    assert density.reorganization == pytest.approx(2 * math.atan(math.tanh(1)) / math.pi)
    # math.cosh overflows far out, where J no longer matters.
    assert sample(lambda w: w / math.cosh(w)).reorganization == pytest.approx(0.5)


def test_a_narrow_gaussian_on_a_broad_background_is_seen():
    density = sample(lambda w: np.pi * w * (np.exp(-w) + np.exp(-(((w - 3) / 0.003) ** 2))))
    assert density.reorganization == pytest.approx(1 + 0.003 * np.sqrt(np.pi), rel=1e-9)


def test_a_function_in_single_precision():
    density = sample(lambda w: (np.pi * w * np.exp(-w)).astype(np.float32))
    assert density.reorganization == pytest.approx(1, rel=1e-6)


def test_a_captured_variable_is_read_at_once():
    strength, baths = 1.0, []

    def density(w):
        return strength * np.pi * w * np.exp(-w)

    for strength in (1.0, 2.0):  # noqa: B007
        baths.append(hx.Bath(np.eye(2), density, 1))
    assert [bath.spectral_density.reorganization for bath in baths] == pytest.approx([1, 2])


@pytest.mark.parametrize("floor", [1e-12, 1e-5])
def test_a_floor_at_the_level_of_noise_is_tapered_off(floor):
    clean = hx.Ohmic(0.05, 1, 3)

    def states(density):
        model = hx.Model([[1, 0.5], [0.5, 0]], hx.Bath(np.diag([1, 0]), density, 0.5))
        return hx.HEOM(model, hx.Fit(terms=6), hx.Depth(3)).evolve([1, 0], [0, 5, 10]).states

    assert np.abs(states(lambda w: clean(w) + floor) - states(clean)).max() < 1e-3


def test_a_function_that_is_zero_everywhere_warns():
    with pytest.warns(RuntimeWarning, match="zero at every frequency"):
        assert sample(lambda w: 0 * w).reorganization == 0


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda w: w, ValueError, "needs a cutoff"),
        (lambda w: np.exp(-w), ValueError, "vanish as ω → 0"),
        (lambda w: 0.001 / ((w - 1) ** 2 + 0.01), ValueError, "vanish as ω → 0"),
        (lambda w: np.interp(w, [0, 1, 2], [0, 1, 0.01]), ValueError, "needs a cutoff"),
        (lambda w: np.sin(w) * np.exp(-w), ValueError, "not negative"),
        (lambda w: -w * np.exp(-w), ValueError, "not negative"),
        (lambda w: np.where(abs(w - 1) < 0.1, np.nan, w * np.exp(-w)), ValueError, "finite"),
        (lambda w: np.nan * w, ValueError, "finite"),
        (lambda w: 1j * w, TypeError, "real number"),
        (lambda w: None, TypeError, "real number"),
        (interp1d([0, 1, 2], [0, 1, 0]), ValueError, "use Tabulated"),
    ],
)
def test_functions_that_are_no_density_are_refused(function, error, words):
    with pytest.raises(error, match=f"spectral_density.*{words}"):
        sample(function)
