import numpy as np
import pytest
from scipy.linalg import block_diag, expm

import heomx as hx
import reference
from random_models import hermitian
from small_models import (
    BROWNIAN,
    CLOSURES,
    DEBYE,
    LOWER,
    SX,
    SZ,
    UP,
    H,
    qubit,
    qutip_solver,
    solver,
)


def three_levels(**terms):
    rng = np.random.default_rng(3)
    baths = [hx.Bath(hermitian(rng, 3), DEBYE, 2.0), hx.Bath(hermitian(rng, 3), BROWNIAN, 0.8)]
    return hx.Model(2 * hermitian(rng, 3), baths, **terms)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_equals_the_long_time_limit_with_a_complex_hamiltonian(closure):
    heom = solver(three_levels(), depth=2, closure=closure)
    state = heom.steady_state()
    assert state.residual <= 1e-10
    assert np.trace(state.rho) == pytest.approx(1, abs=1e-12)
    assert abs(state.rho.imag).max() > 0.01
    assert abs(heom.generator() @ state.ados.ravel()).max() < 1e-9
    assert abs(heom.evolve([1, 0, 0], [0, 2000], tol=1e-10).final.ados - state.ados).max() < 1e-8


def test_site_couplings():
    heom = reference.solver("fmo M0 nz2+diagonal")
    late = heom.evolve(np.eye(7)[5], [0, 10], tol=1e-10).final
    assert abs(heom.steady_state().ados - late.ados).max() < 1e-8


def test_agrees_with_qutip():
    model = three_levels(jumps=[hx.Jump(np.eye(3, k=1), 0.1)])
    state = solver(model, 1, 2, closure=hx.IshizakiTanimura()).steady_state()
    assert abs(state.rho - qutip_solver(model, 1, 2).steady_state()[0].full()).max() < 1e-8


def test_weak_coupling_gives_the_boltzmann_state():
    state = solver(qubit(hx.Debye(1e-6, 1.3), temperature=0.3), 0, 1).steady_state()
    boltzmann = expm(-H / 0.3)
    assert abs(state.rho - boltzmann / np.trace(boltzmann)).max() < 1e-5


@pytest.mark.parametrize("scale", [1e-22, 1e15])
def test_scale_of_energy_does_not_matter(scale):
    scaled = qubit(hx.Debye(0.1 * scale, 1.3 * scale), scale * H, temperature=scale)
    assert abs(solver(scaled).steady_state().ados - solver().steady_state().ados).max() < 1e-9


def test_jump_alone_picks_a_state():
    state = hx.HEOM(hx.Model(SZ, jumps=hx.Jump(LOWER, 0.1))).steady_state()
    assert abs(state.rho - (np.eye(2) - UP)).max() < 1e-9


def rotated(matrix):
    u = np.linalg.eigh(hermitian(np.random.default_rng(0), len(matrix)))[1]
    return u @ matrix @ u.conj().T


TRAPS = [hx.Jump(np.outer(np.eye(3)[j], np.eye(3)[0]), 0.5) for j in (1, 2)]


@pytest.mark.parametrize(
    "model",
    [
        qubit(hamiltonian=SZ),
        qubit(hamiltonian=0 * SZ),
        qubit(hx.Debye(0, 1)),
        hx.Model(H),
        qubit(DEBYE, rotated(block_diag(H, 2 * SX)), rotated(block_diag(SZ, SZ))),
        qubit(DEBYE, rotated(np.kron(H, np.eye(2))), rotated(np.kron(SZ, np.eye(2)))),
        qubit(DEBYE, np.diag([1.0, 0, 0.3]), np.diag([1, 0, 0]), jumps=TRAPS),
        qubit(
            DEBYE,
            rotated(np.diag([1.0, 0, 0.3])),
            rotated(np.diag([1, 0, 0])),
            jumps=[hx.Jump(rotated(trap.operator), trap.rate) for trap in TRAPS],
        ),
    ],
    ids=[
        "commuting",
        "H = 0",
        "λ = 0",
        "no bath",
        "two blocks",
        "spectator",
        "two traps",
        "rotated traps",
    ],
)
def test_says_when_it_is_not_unique(model):
    with pytest.raises(ValueError, match="not unique"):
        solver(model).steady_state()


def test_says_when_it_does_not_converge():
    with pytest.raises(RuntimeError, match=r"did not converge.*residual"):
        solver(three_levels(), depth=2).steady_state(max_iterations=1)
