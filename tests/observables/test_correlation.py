import numpy as np
import pytest
import qutip
from qutip.solver.heom import HierarchyADOsState
from scipy.integrate import simpson
from scipy.linalg import expm

import heomx as hx
from random_models import complex_normal, density_matrix
from small_models import BROWNIAN, CLOSURES, SX, SZ, UP, H, qubit, qutip_solver, solver

A, B = complex_normal(np.random.default_rng(0), 2, 2, 2) / 2
TIMES = np.linspace(0, 5, 11)


def test_closed_system():
    rho = density_matrix(np.random.default_rng(1), 2)
    exact = [np.trace(expm(1j * H * t) @ A @ expm(-1j * H * t) @ B @ rho) for t in TIMES]
    assert abs(hx.HEOM(hx.Model(H)).correlation(A, B, TIMES, rho) - exact).max() < 1e-8


def test_agrees_with_qutip_from_the_steady_state():
    theirs = qutip_solver(qubit(), 1, 3)
    _, state = theirs.steady_state()
    ados = np.array([B @ state.extract(label).full() for label in state.labels])
    start = HierarchyADOsState(qutip.Qobj(ados[0]), theirs.ados, ados.mT.copy())
    expected = [np.trace(A @ rho.full()) for rho in theirs.run(start, TIMES).states]
    actual = solver(closure=hx.IshizakiTanimura()).correlation(A, B, TIMES)
    assert abs(actual - expected).max() < 1e-7


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_limits_in_time(closure):
    heom = solver(qubit(BROWNIAN), depth=2, closure=closure)
    rho = heom.steady_state().rho
    expected = [np.trace(A @ B @ rho), np.trace(A @ rho) * np.trace(B @ rho)]
    assert heom.correlation(A, B, [0, 1000]) == pytest.approx(expected, abs=1e-7)


def test_times_are_delays_from_zero():
    heom = solver()
    assert heom.correlation(A, B, TIMES[3:]) == pytest.approx(heom.correlation(A, B, TIMES)[3:])


def test_equilibrium_spectrum_obeys_detailed_balance():
    # It holds only if B acts on the bath correlations too: from ρ alone the ratio is 5% off.
    heom = hx.HEOM(qubit(), hx.Pade(2), hx.Depth(5))
    times, w = np.linspace(0, 150, 6001), 1.0
    values = heom.correlation(SZ, SZ, times)
    values -= values[-1]
    forward, back = (simpson(values * np.exp(1j * x * times), x=times).real for x in (w, -w))
    assert forward / back == pytest.approx(np.exp(w), rel=1e-3)


def test_commutator_gives_the_response_to_a_weak_kick():
    heom, area = solver(), 1e-4
    state = heom.steady_state()
    response = heom.evolve(-1j * (SX @ state - state @ SX), TIMES, {"up": UP}).expect["up"]
    assert response == pytest.approx(2 * heom.correlation(UP, SX, TIMES).imag, abs=1e-7)
    kick = hx.Drive(SX, ([0, 1e-6], [area / 1e-6] * 2))
    kicked = solver(qubit(drives=kick)).evolve(state, TIMES, {"up": UP}, tol=1e-11).expect["up"]
    assert abs((kicked - state.rho[0, 0])[1:] / area - response[1:]).max() < 1e-3
