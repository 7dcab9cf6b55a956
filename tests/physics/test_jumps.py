import numpy as np
import pytest

import heomx as hx
from random_models import complex_normal, hermitian
from small_models import CLOSURES, DEBYE, LOWER, SZ, UP, qubit, qutip_solver, qutip_states, solver

TIMES = np.linspace(0, 5, 11)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_decay_beside_a_dephasing_bath(closure):
    model = qubit(hamiltonian=SZ, jumps=[hx.Jump(LOWER, 0.3)])
    populations = solver(model, closure=closure).evolve(UP, TIMES).populations
    assert abs(populations[:, 0] - np.exp(-0.3 * TIMES)).max() < 1e-8


@pytest.mark.parametrize("d", [2, 4])
def test_agrees_with_qutip(d):
    rng, states = np.random.default_rng(d), np.eye(d)
    jumps = [
        hx.Jump(np.outer(states[-1], states[0]), 0.4),
        hx.Jump(complex_normal(rng, d, d), 0.02),
    ]
    baths = [hx.Bath(np.diag(site), DEBYE, 1) for site in states[:-1]]
    model, rho0 = hx.Model(hermitian(rng, d), baths, jumps=jumps), np.diag(states[0])
    result = solver(model, 1, 2, closure=hx.IshizakiTanimura()).evolve(rho0, TIMES)
    assert abs(result.states - qutip_states(qutip_solver(model, 1, 2), rho0, TIMES)).max() < 1e-7
