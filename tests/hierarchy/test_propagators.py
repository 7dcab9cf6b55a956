"""Every propagator against the exponential of the literal generator."""

import numpy as np
import pytest
from scipy.linalg import expm

import heomx as hx
import reference
from random_models import complex_normal, density_matrix, problem
from small_models import BROWNIAN, DEBYE, SZ, UP, qubit, solver

every_propagator = pytest.mark.parametrize(
    "propagator", ["auto", "arnoldi", "leja", "dense", "taylor"]
)
TIMES = np.array([0.5, 0.5 + 1e-9, 0.6, 1.0, 1.01, 4.0, 9.5])


@every_propagator
@pytest.mark.parametrize(
    ("seed", "d", "coupling", "closure", "features"),
    [
        (1, 2, "dense", ("nz2", "diagonal"), ["complex rates"]),
        (2, 3, "mixed", ("nz2", "full"), ["transfers"]),
        (3, 4, "site", ("ishizaki-tanimura", "none"), ["jumps"]),
        (4, 4, "dense", ("rf2", "diagonal"), ["complex rates", "degenerate"]),
    ],
)
def test_whole_state_matches_the_exponential(propagator, seed, d, coupling, closure, features):
    case = problem(seed, d, coupling, closure, "depth", features, most=200 // d**2, strength=0.1)
    core = case.solver()
    equations, rng = case.equations(core), np.random.default_rng(seed)
    generator = equations.matrix()
    for parts in (1, 2):
        state = 0.05 * rng.normal(size=(parts, core.hierarchy.size, d, d))
        start = equations.unpack(state)
        exact = [(expm(generator * (t - 0.2)) @ start.ravel()).reshape(start.shape) for t in TIMES]
        out = np.empty((len(TIMES), d, d), complex)
        report = core.evolve(state, 0.2, TIMES, out, tol=1e-9, propagator=propagator, scale=1)
        assert (report.status, report.outputs, report.time) == ("finished", len(TIMES), TIMES[-1])
        assert abs(out - np.array(exact)[:, 0]).max() < 1e-9
        assert abs(equations.unpack(state) - exact[-1]).max() < 1e-8


@every_propagator
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-11])
def test_error_is_within_tol(propagator, tol):
    heom = solver(qubit(DEBYE + BROWNIAN))
    step = expm(2 * heom.generator(sparse=True).toarray())
    exact, x = [], heom.evolve(UP, 0).final.ados.ravel()
    for _ in range(21):
        exact.append(x[:4].reshape(2, 2))
        x = step @ x
    result = heom.evolve(UP, np.linspace(0, 40, 21), tol=tol, propagator=propagator)
    assert abs(result.states - exact).max() < tol


@every_propagator
@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_tolerance_is_relative_to_the_initial_operator(propagator, size):
    rho0, heom = complex_normal(np.random.default_rng(0), 2, 2), solver()
    plain, scaled = (heom.evolve(c * rho0, TIMES, propagator=propagator) for c in (1, size))
    assert abs(scaled.states / size - plain.states).max() < 1e-7


@every_propagator
def test_invariant_subspaces(propagator):
    heom = solver(qubit(hamiltonian=SZ))
    for rho0 in (UP, np.zeros((2, 2))):
        assert abs(heom.evolve(rho0, TIMES, propagator=propagator).states - rho0).max() < 1e-8
    stationary = solver().steady_state()
    states = solver().evolve(stationary, [0, 1, 300], propagator=propagator).states
    assert abs(states - stationary.rho).max() < 1e-8


@pytest.mark.parametrize("propagator", ["arnoldi", "leja", "taylor"])
def test_output_times_cost_no_applications(propagator):
    heom = solver(terms=2, depth=4)
    few, many = (heom.evolve(UP, np.linspace(0, 20, n), propagator=propagator) for n in (2, 2001))
    assert many.stats["applications"] <= 1.05 * few.stats["applications"]
    assert abs(many.states[-1] - few.states[-1]).max() < 1e-8


@every_propagator
def test_continuing_equals_one_long_run(propagator):
    heom, times = solver(qubit(DEBYE + BROWNIAN), depth=2), np.linspace(0, 6, 13)
    rng = np.random.default_rng(0)
    for rho0 in (density_matrix(rng, 2), complex_normal(rng, 2, 2) / 3):
        whole = heom.evolve(rho0, times, propagator=propagator)
        first = heom.evolve(rho0, times[:6], propagator=propagator)
        before = first.final.ados
        second = heom.evolve(first.final, times[5:], propagator=propagator)
        assert abs(second.states - whole.states[5:]).max() < 1e-7
        assert abs(second.final.ados - whole.final.ados).max() < 1e-7
        assert np.array_equal(first.final.ados, before)


def test_stats_say_what_ran():
    stats = solver().evolve(UP, [0, 5], propagator="arnoldi").stats
    assert (stats["propagator"], stats["n_ados"]) == ("arnoldi", 10)
    assert stats["applications"] > stats["steps"] > 0
    assert 0 <= stats["error"] <= stats["tol"] == 1e-8
    assert all(type(value) in (str, int, float) for value in stats.values())


@pytest.mark.parametrize("action", ["pause", "stop"])
def test_run_goes_on_after_an_interruption(action):
    heom, (rho0, _) = reference.solver("fmo M0 nz2+diagonal"), reference.start("fmo M0 it")
    run = hx._hierarchy.propagation.Run(
        heom.problem, rho0, np.linspace(0, 1e3, 10001), None, 1e-8, "taylor"
    )
    live = run.packed
    while run.done < 3:
        assert not run.advance(lambda: action)
    so_far = run.trajectory()
    whole = heom.evolve(rho0, np.union1d(so_far.times, run.time))
    assert abs(so_far.states - whole.states[: run.done]).max() < 1e-7
    assert abs(so_far.final.ados - whole.final.ados).max() < 1e-7
    assert so_far.final.packed is live
