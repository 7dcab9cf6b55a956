"""Truths that need no stored output."""

import numpy as np
import pytest
from scipy.integrate import quad

import heomx as hx
from random_models import density_matrix, hermitian
from small_models import BROWNIAN, CLOSURES, DEBYE, SZ, qubit, qutip_solver, qutip_states, solver


def lineshape(density, temperature, t):
    """g(t) = ∫₀^t ∫₀^s C, by quadrature of J."""

    def real(w):
        return density(w) / np.tanh(w / (2 * temperature)) / (np.pi * w * w)

    def imaginary(w):
        return density(w) / (np.pi * w * w)

    near = quad(lambda w: real(w) * (1 - np.cos(w * t)), 0, 5)[0]
    far = quad(real, 5, np.inf)[0] - quad(real, 5, np.inf, weight="cos", wvar=t)[0]
    phase = quad(lambda w: imaginary(w) * np.sin(w * t), 0, 5)[0]
    phase += quad(imaginary, 5, np.inf, weight="sin", wvar=t)[0]
    return near + far + 1j * (phase - density.reorganization * t)


@pytest.mark.parametrize(
    ("density", "decomposition", "depth"),
    [
        (DEBYE, hx.Pade(10), 6),
        (BROWNIAN, hx.Matsubara(3), 6),
        (hx.Brownian(0.1, 1.0, 3.0), hx.Matsubara(4), 8),
        (DEBYE + BROWNIAN, hx.Pade(10), 5),
    ],
)
def test_pure_dephasing(density, decomposition, depth):
    gap, times = 2.0, np.linspace(0, 4, 5)
    excited = np.diag([0, 1])
    result = hx.HEOM(qubit(density, gap * excited, excited), decomposition, hx.Depth(depth)).evolve(
        [0.6, 0.8], times
    )
    exact = [0.48 * np.exp(-1j * gap * t - lineshape(density, 1.0, t)) for t in times[1:]]
    assert abs(result.states[1:, 1, 0] - exact).max() < 1e-6
    assert abs(result.populations - [0.36, 0.64]).max() < 1e-8


@pytest.mark.parametrize("decomposition", [hx.Matsubara(0), hx.Matsubara(3), hx.Pade(2)], ids=str)
@pytest.mark.parametrize("density", [DEBYE, BROWNIAN, hx.Brownian(0.1, 1.0, 3.0)], ids=str)
@pytest.mark.parametrize("closure", [hx.NZ2(), hx.NZ2("full"), hx.RF2()], ids=str)
def test_depth_zero_has_golden_rule_rates_in_detailed_balance(closure, density, decomposition):
    energies, temperature = np.array([0, 0.7, 1.9, 4.0]), 0.6
    coupling = hermitian(np.random.default_rng(1), 4)
    model = qubit(density, np.diag(energies), coupling, temperature)
    generator = hx.HEOM(model, decomposition, hx.Depth(0), closure).generator() @ np.eye(16)
    rates = generator[::5, ::5]  # from the population of a column to that of a row
    up, down = np.tril_indices(4, -1)
    gaps = energies[up] - energies[down]
    absorption = 2 * density(gaps) * abs(coupling[up, down]) ** 2 / np.expm1(gaps / temperature)
    assert rates[up, down] == pytest.approx(absorption, rel=1e-6)
    assert rates[down, up] == pytest.approx(absorption * np.exp(gaps / temperature), rel=1e-8)


def random_model(seed, d):
    rng = np.random.default_rng(seed)
    baths = [hx.Bath(hermitian(rng, d), DEBYE, 1.5), hx.Bath(hermitian(rng, d), BROWNIAN, 0.7)]
    return hx.Model(2 * hermitian(rng, d), baths), density_matrix(rng, d)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("d", [2, 5])
def test_trace_and_hermiticity(d, closure):
    model, rho0 = random_model(d, d)
    heom, times = solver(model, 1, 2, closure=closure), np.linspace(0, 10, 21)
    states = heom.evolve(rho0, times).states
    assert abs(np.trace(states, axis1=1, axis2=2) - 1).max() < 1e-8
    assert abs(states - states.conj().mT).max() < 1e-14
    # The packed state is Hermitian by construction. The sharper test is that A† evolves into A(t)†.
    operator = rho0 @ model.hamiltonian
    forward, adjoint = (heom.evolve(x, times).states for x in (operator, operator.conj().T))
    assert abs(forward - adjoint.conj().mT).max() < 1e-7


def sites():
    hamiltonian = 2 * hermitian(np.random.default_rng(0), 4, real=True)
    baths = [hx.Bath(np.diag(row), DEBYE, 0.8) for row in np.eye(4)]
    return hx.Model(hamiltonian, baths), np.diag([1.0, 0, 0, 0])


@pytest.mark.parametrize(
    ("model", "rho0"), [(qubit(), (np.eye(2) + SZ) / 2), random_model(7, 3), sites()]
)
def test_ishizaki_tanimura_agrees_with_qutip(model, rho0):
    times = np.linspace(0, 5, 11)
    result = solver(model, 1, 2, closure=hx.IshizakiTanimura()).evolve(rho0, times)
    assert abs(result.states - qutip_states(qutip_solver(model, 1, 2), rho0, times)).max() < 1e-7
