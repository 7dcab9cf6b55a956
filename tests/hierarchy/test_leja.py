"""The Leja series where its guess at the spectrum is poor."""

import numpy as np
import pytest

import heomx as hx
from random_models import hermitian
from small_models import SX, SZ

# Some tests use a residual only to set a rate of damping.
pytestmark = pytest.mark.filterwarnings(
    "ignore::heomx.UnphysicalWarning", "ignore:the residual exponents are too slow"
)
STIFF = hx.Pade(8), hx.Depth(2)


def strongly_coupled(seed):
    """Links, and not the rates of the modes, set much of these spectra."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return low * (high / low) ** rng.random()

    debye = hx.Debye(between(0.1, 2), between(0.1, 5))
    brownian = hx.Brownian(between(0.1, 1), between(0.3, 4), between(0.05, 3))
    bath = hx.Bath(hermitian(rng, 2), brownian if seed % 3 else debye, between(0.2, 5))
    model = hx.Model(between(0.3, 4) * hermitian(rng, 2), [bath])
    closure = [hx.NZ2(), hx.IshizakiTanimura(), None, hx.NZ2("full")][seed % 4]
    return hx.HEOM(model, hx.Pade(2), hx.Depth(6), closure), np.linspace(0, between(1, 30), 21)


@pytest.mark.parametrize("seed", range(24))
def test_error_of_the_whole_state_is_within_tol(seed):
    heom, times = strongly_coupled(seed)
    exact = heom.evolve([1, 0], times, tol=1e-13, propagator="taylor")
    for tol in 1e-4, 1e-8, 1e-11:
        result = heom.evolve([1, 0], times, tol=tol, propagator="leja")
        assert result.stats["propagator"] == "leja"
        assert abs(result.states - exact.states).max() < tol
        assert np.linalg.norm(result.final.ados - exact.final.ados) < tol
        # Zero is the first point of the series, so the trace is kept whatever the tolerance.
        assert abs(np.trace(result.final.rho) - 1) < 1e-11


@pytest.mark.parametrize(("stop", "tol"), [(30, 1e-12), (300, 1e-10), (1000, 1e-8)])
def test_a_spectrum_close_to_the_real_axis(stop, tol):
    heom = hx.HEOM(hx.Model((SX + SZ) / 20, [hx.Bath(SZ, hx.Debye(0.01, 1), 1)]), *STIFF)
    result, exact, arnoldi = (
        heom.evolve([1, 0], [0, stop], None, tol, p) for p in ("leja", "dense", "arnoldi")
    )
    assert result.stats["propagator"] == "leja"
    assert result.stats["applications"] < 2 * arnoldi.stats["applications"]
    assert abs(result.states - exact.states).max() < max(tol, 1e-11)


@pytest.mark.parametrize("rate", [1e-9, 1e-8, 1e-7, 1e-6, 1e-5])
@pytest.mark.parametrize("stop", [30, 300])
def test_a_slow_process_in_a_stiff_hierarchy(rate, stop):
    bath = hx.Bath(np.diag([0, 1]), hx.Debye(1e-3, 1), 1)
    model = hx.Model(np.zeros((2, 2)), [bath], jumps=[hx.Jump([[0, 0], [1, 0]], rate)])
    result = hx.HEOM(model, *STIFF).evolve([1, 0], np.linspace(0, stop, 5), propagator="leja")
    assert abs(result.populations[:, 0] - np.exp(-rate * result.times)).max() < 1e-8


def test_a_spectrum_close_to_the_imaginary_axis():
    rng = np.random.default_rng(0)
    bath = hx.Bath(hermitian(rng, 3), hx.Debye(3.7, 0.007), 0.36)
    heom = hx.HEOM(hx.Model(2 * hermitian(rng, 3), [bath]), hx.Matsubara(0), hx.Depth(7), None)
    for stop in range(10, 40, 3):
        result, exact = (
            heom.evolve([1, 0, 0], [0, stop], None, 1e-12, p) for p in ("leja", "taylor")
        )
        assert np.linalg.norm(result.final.ados - exact.final.ados) < 2e-12


def test_a_fast_part_of_little_weight():
    """The closure damps levels 0 and 1 only, which the guess at the spectrum does not sample."""
    bath = hx.Bath(np.diag([1, -1, 0, 0]) / 2, exponents=hx.Exponents([], [], [12], [1.0]))
    model = hx.Model(np.diag([0, 0, -0.1, 0.1]), [bath])
    heom = hx.HEOM(model, None, hx.Depth(0), hx.IshizakiTanimura())
    for weight in np.logspace(-7, -1, 13):
        rho0 = np.diag([1.0, 0, 0, 0]) + weight * np.eye(4, k=1) * [0, 1, 0, 0]
        rho = heom.evolve(rho0, [0, 1], tol=1e-8, propagator="leja").final.rho
        assert abs(rho[0, 1] - weight * np.exp(-12)) < 1e-8


def dephased(rate, hamiltonian):
    """No modes, and a closure that damps the coherence at `rate`."""
    bath = hx.Bath(SZ / 2, exponents=hx.Exponents([], [], [rate], [1.0]))
    return hx.HEOM(hx.Model(hamiltonian, [bath]), None, hx.Depth(0), hx.IshizakiTanimura())


@pytest.mark.parametrize("splitting", [0, 1e-9, 1e-3, 1, 1e3])
@pytest.mark.parametrize("rate", [0, 1e-9, 1, 1e4])
def test_spectrum_of_any_shape(rate, splitting):
    times = np.array([0, 1e-5, 0.1, 2])
    heom = dephased(rate, splitting * SZ / 2)
    result = heom.evolve(np.full((2, 2), 0.5), times, tol=1e-9, propagator="leja")
    assert abs(result.states[:, 0, 1] - np.exp(-(rate + 1j * splitting) * times) / 2).max() < 1e-9


def test_no_frequency_passes_for_a_slower_one():
    heom = dephased(0, SZ / 2)
    for stop in np.concatenate([2 * np.pi * np.arange(16, 400, 16) / 1.01, np.arange(1, 3000, 97)]):
        result = heom.evolve(np.full((2, 2), 0.5), [0, stop], tol=1e-4, propagator="leja")
        assert abs(result.states[1, 0, 1] - np.exp(-1j * stop) / 2) < 1e-4


def test_arnoldi_takes_over_where_the_series_cannot_converge():
    """A fast gain lies to the right of any hull."""
    times = np.linspace(0, 1e-6, 5)
    rho0 = [[0.5, 1e-5], [1e-5, 0.5]]
    result = dephased(-1e7, SZ / 2).evolve(rho0, times, tol=1e-12, propagator="leja")
    assert result.stats["propagator"] == "arnoldi"
    assert abs(result.states[:, 0, 1] - 1e-5 * np.exp((1e7 - 1j) * times)).max() < 1e-9
