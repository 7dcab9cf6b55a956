"""What is slow in a residual must not reach a closure."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm

import heomx as hx
from small_models import SX, SZ, UP

W = np.linspace(0, 1e-4, 60)
SLOW = {
    "table": hx.Tabulated(W, 0.9 * W * np.exp(-W / 5.5e-6)),
    "sub-ohmic": hx.Ohmic(1e-6, 1e-5, 0.7),
    "peak": hx.Brownian(1e-6, 1e-5, 1e-6) + hx.Ohmic(1e-6, 3e-6, 3),
}
BARE = [hx.NZ2("none"), hx.RF2("none"), hx.IshizakiTanimura()]
TERMINATED = [hx.NZ2(), hx.NZ2("full"), hx.RF2(), hx.IshizakiTanimura("full")]
CASES = [*itertools.product(SLOW, BARE), *itertools.product(["table", "sub-ohmic"], TERMINATED)]


def static_average(hamiltonian, coupling, variance, times):
    """Long before its own time scale, a bath is Gaussian disorder."""
    states = 0
    for x, weight in zip(*np.polynomial.hermite_e.hermegauss(30), strict=True):
        shifted = hamiltonian + x * np.sqrt(variance) * coupling
        kets = np.array([expm(-1j * shifted * t)[:, 0] for t in times])
        states += weight / np.sqrt(2 * np.pi) * kets[:, :, None] * kets[:, None].conj()
    return states


@pytest.mark.parametrize(("name", "closure"), CASES, ids=str)
def test_a_slow_weak_bath_is_static_disorder(name, closure):
    hamiltonian = SX if name == "table" else SX + SZ / 4
    density, times = SLOW[name], np.linspace(0, 40, 9)
    exact = static_average(hamiltonian, SZ, 2 * density.reorganization * 2, times)
    model = hx.Model(hamiltonian, hx.Bath(SZ, density, 2))
    for fit in (hx.Fit(1e-2), hx.Fit(terms=3, horizon=40)):
        states = hx.HEOM(model, fit, hx.Depth(2), closure).evolve(UP, times, tol=1e-6).states
        assert np.abs(states - exact).max() < 1e-4


def test_a_terminator_that_fails_on_slow_modes_is_named():
    model = hx.Model(SX + SZ / 4, hx.Bath(SZ, exponents=hx.Exponents([8e-6, -3e-7], [1e-5, 1e-7])))
    with pytest.raises(hx.InstabilityError, match=r'too slow for a terminator.*NZ2\("none"\)'):
        hx.HEOM(model, truncation=hx.Depth(2)).evolve(UP, [0, 40])


def test_a_slow_part_beside_a_fast_one():
    fast, slow, times = hx.Debye(0.002, 2), hx.Ohmic(1e-4, 1e-5), np.linspace(0, 40, 9)

    def states(baths, decomposition):
        solver = hx.HEOM(hx.Model(SX + SZ, baths), decomposition, hx.Depth(4), hx.NZ2("none"))
        return solver.evolve(UP, times).states

    static = hx.Bath(SZ, exponents=hx.Exponents([2 * 1e-4 * 2], [1e-9]))
    exact = states([hx.Bath(SZ, fast, 2), static], [hx.Pade(2), None])
    assert np.abs(states(hx.Bath(SZ, fast + slow, 2), hx.Fit(terms=6)) - exact).max() < 1e-3


def test_slow_residual_exponents_are_warned_of():
    bath = hx.Bath(SZ, exponents=hx.Exponents([0.1], [1], [1e-4], [1e-3]))
    with pytest.warns(RuntimeWarning, match="too slow for a closure"):
        hx.HEOM(hx.Model(SX, bath), truncation=hx.Depth(2))
