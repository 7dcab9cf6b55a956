"""Structure that the core finds by itself: commuting couplings, and conserved numbers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm

import literal
from heomx import _core
from random_models import Problem, complex_normal, density_matrix, hermitian

TERMS = np.array([0.3 - 0.1j]), np.array([1.2 + 0j]), np.array([0.4 + 0j]), np.array([8 + 0j])


def packed(solver, rho):
    state = np.zeros((1, solver.hierarchy.size, *rho.shape))
    state[0, 0] = rho.real + rho.imag
    return state


def evolved(solver, rho, times, **options):
    state, out = packed(solver, rho), np.empty((len(times), *rho.shape), complex)
    return out, state, solver.evolve(state, 0, times, out, tol=1e-10, **options)


@pytest.mark.parametrize(("closure", "kernel"), [("nz2", "site"), ("tl2", "diagonal")])
@pytest.mark.parametrize("real", [False, True])
def test_a_model_in_another_basis_runs_on_the_same_kernel(closure, kernel, real):
    rng, times = np.random.default_rng(1), np.linspace(0, 3, 7)
    h, rho, u = (
        hermitian(rng, 6, True),
        density_matrix(rng, 6),
        np.linalg.eigh(hermitian(rng, 6, real))[1],
    )
    jump, outs = np.eye(6, k=2) + 0j, []
    for basis in np.eye(6), u:
        h_there, rho_there, jump_there, *sites = (
            basis @ x @ basis.conj().T + 0j for x in (h, rho, jump, *map(np.diag, np.eye(6)[:4]))
        )
        baths = [literal.Bath(v, *TERMS) for v in sites]
        solver = Problem(
            h_there, baths, ("depth", 3), (closure, "diagonal"), [(jump_there, 0.1)]
        ).solver()
        assert solver.kernel == kernel
        outs.append(basis.conj().T @ evolved(solver, rho_there, times)[0] @ basis)
    assert abs(outs[0] - outs[1]).max() < 1e-9


def test_couplings_that_only_nearly_commute_are_not_rounded():
    rng = np.random.default_rng(2)
    sites = [np.diag(x) + 1e-9 * hermitian(rng, 5) for x in np.eye(5)]
    baths = [literal.Bath(v, *TERMS) for v in sites]
    assert (
        Problem(hermitian(rng, 5), baths, ("depth", 1), ("nz2", "none"), []).solver().kernel
        == "dense"
    )


def with_ground_state(d, gap, closure, jumps, kind="site"):
    rng = np.random.default_rng(d)
    hamiltonian = block_diag([[0]], hermitian(rng, d) + gap * np.eye(d))
    couplings = [np.diag(x) + 0j for x in np.eye(d)[:2]]
    if kind == "dense":
        couplings = [hermitian(rng, d) for _ in range(2)]
    baths = [literal.Bath(block_diag([[0]], v), *TERMS) for v in couplings]
    decay = np.outer(np.eye(d + 1)[0], np.r_[0, complex_normal(rng, d)])
    operators = {"none": [], "decay": [decay], "both ways": [decay + decay.T]}[jumps]
    return Problem(hamiltonian, baths, ("depth", 2), closure, [(x, 0.1) for x in operators])


@pytest.mark.parametrize("propagator", ["arnoldi", "leja", "dense", "taylor"])
@pytest.mark.parametrize("jumps", ["none", "decay", "both ways"])
@pytest.mark.parametrize(
    ("d", "closure", "kind"),
    [
        (2, ("nz2", "full"), "site"),
        (4, ("nz2", "diagonal"), "site"),
        (4, ("tl2", "diagonal"), "site"),
        (3, ("nz2", "full"), "dense"),
    ],
)
def test_the_gap_to_a_ground_state_is_exact_and_costs_nothing(d, closure, kind, jumps, propagator):
    rho, times, work = density_matrix(np.random.default_rng(0), d + 1), np.array([0.2, 1, 1.7]), []
    for gap in 10, 200:
        case = with_ground_state(d, gap, closure, jumps, kind)
        solver = case.solver()
        equations = case.equations(solver)
        matrix, start = equations.matrix(), equations.unpack(packed(solver, rho))
        expected = np.array(
            [(expm(t * matrix) @ start.ravel()).reshape(start.shape) for t in times]
        )
        out, state, report = evolved(solver, rho, times, propagator=propagator)
        assert abs(out - expected[:, 0]).max() < 1e-9
        assert abs(equations.unpack(state) - expected[-1]).max() < 1e-9
        assert (
            abs(equations.unpack(solver.apply(state)).ravel() - matrix @ expected[-1].ravel()).max()
            < 1e-6
        )
        work.append(report.applications)
    assert jumps == "both ways" or work[1] <= 1.3 * work[0]


def test_a_pulse_crosses_the_gap():
    case = with_ground_state(4, 30, ("tl2", "diagonal"), "decay")
    solver, rho, times = case.solver(), np.diag([1.0, 0, 0, 0, 0]) + 0j, np.array([0.3, 0.8, 2.0])
    equations, dipole = case.equations(solver), np.zeros((5, 5), complex)
    dipole[0, 1:] = dipole[1:, 0] = [1, 0.5, 0, -1]
    matrix, start = equations.matrix(), equations.unpack(packed(solver, rho))

    def derivative(t, x):
        ados, u = x.reshape(start.shape), (t - 0.5) / 0.5
        return matrix @ x - 1j * (40 * u * (1 - u)) * (dipole @ ados - ados @ dipole).ravel()

    before = expm(0.5 * matrix) @ start.ravel()
    during = solve_ivp(derivative, (0.5, 1), before, "DOP853", [0.8, 1], rtol=1e-12, atol=1e-13).y.T
    drive = _core.Drive(dipole, np.array([0.5, 1.0]), np.array([[0, 40.0, -40]]))
    out = evolved(solver, rho, times, drives=[drive])[0]
    expected = [before, during[0], expm(matrix) @ during[1]]
    assert abs(out - np.reshape(expected, (3, *start.shape))[:, 0]).max() < 1e-9
    assert abs(out[-1, 0, 1:]).max() > 0.01


def test_the_steady_state_is_that_of_the_whole_generator():
    case = with_ground_state(4, 20, ("nz2", "diagonal"), "decay")
    case = case._replace(jumps=[*case.jumps, (case.jumps[0][0].conj().T, 0.05)])
    solver = case.solver()
    state = packed(solver, density_matrix(np.random.default_rng(0), 5))
    assert solver.solve(state).converged
    equations = case.equations(solver)
    assert abs(equations.derivative(equations.unpack(state))).max() < 1e-8
