"""Run on every rank by test_mpi.py: `mpi_cases.py NAME` calls the function of that name."""

import os
import shutil
import sys
import tempfile

import numpy as np
import pytest
from mpi4py import MPI

import heomx as hx
import reference
from quantum_dots import DOWN, UP, anderson
from small_models import vibronic_sites

WORLD = MPI.COMM_WORLD


def both(model, **settings):
    return hx.HEOM(model, **settings, comm=WORLD), hx.HEOM(model, **settings)


def assert_same(spread, serial):
    np.testing.assert_allclose(spread, serial, rtol=0, atol=1e-10)


def mixed_model(d, dense):
    """Conjugate rates, a cluster with transfers, a complex H and a jump."""
    rng = np.random.default_rng(d)
    h, v = (x + x.conj().T for x in rng.normal(size=(2, d, d)) + 1j * rng.normal(size=(2, d, d)))
    sites = [np.diag(row) for row in np.eye(d)]
    baths = [
        hx.Bath(v / 4 if dense else sites[0], hx.Brownian(0.1, 1.5, 0.7), 1.0),
        hx.Bath(sites[1], hx.Debye(0.1, 2 * np.pi), 1.0),
    ]
    return hx.Model(h / 3, baths, jumps=[hx.Jump(np.eye(d, k=1), 0.05)])


def agreement():
    for name in (
        "fmo M1 nz2+diagonal",
        "fmo depth 2 nz2+full",
        "fig1 golden rule",
        "conversion rf2",
    ):
        case = reference.CASES[name]
        rho0, times = reference.start(name)
        solvers = both(reference.model(case), **reference.settings(case))
        times = times[:3] / (1000 if name.startswith("conversion") else 1)
        assert_same(*(s.evolve(rho0, times, tol=1e-11).states for s in solvers))

    for d, dense in (2, True), (4, False), (4, True):
        for closure in hx.NZ2(), hx.NZ2("full"), None:
            settings = {"decomposition": hx.Matsubara(1), "truncation": hx.Depth(3)}
            solvers = both(mixed_model(d, dense), **settings, closure=closure)
            propagator = "arnoldi" if closure is None else "auto"
            spread, serial = (
                s.evolve(np.eye(d, k=1), [0, 0.3, 1], tol=1e-11, propagator=propagator)
                for s in solvers
            )
            assert_same(spread.states, serial.states)
            # Each rank holds its own slice, and no more.
            counts = WORLD.allgather(len(spread.final.ados))
            assert sum(counts) == serial.final.n_ados
            assert max(counts) <= sum(counts) / WORLD.size + 2
            first = sum(counts[: WORLD.rank])
            assert_same(spread.final.ados, serial.final.ados[first : first + counts[WORLD.rank]])


def relays():
    """Each rank's share is too large to have its relays filled in one pass."""
    model = reference.model(reference.CASES["fmo M1 nz2+diagonal"])
    solvers = both(model, decomposition=hx.Matsubara(3), truncation=hx.Depth(4))
    spread, serial = (s.evolve(np.eye(7)[0], [0, 0.003], tol=1e-11).final.ados for s in solvers)
    first = sum(WORLD.allgather(len(spread))[: WORLD.rank])
    assert_same(spread, serial[first : first + len(spread)])


def everyday_work():
    a = np.diag([1.0, -1.0])
    for depth in 0, 3:  # one ADO is fewer than the ranks
        settings = {"decomposition": hx.Matsubara(1), "truncation": hx.Depth(depth)}
        model = mixed_model(2, True)
        solvers = both(model, **settings)
        states = [s.steady_state(tol=1e-12) for s in solvers]
        assert_same(*(state.rho for state in states))
        assert_same(*(s.heat_currents(x) for s, x in zip(solvers, states, strict=True)))
        pairs = zip(solvers, states, strict=True)
        assert_same(*(s.correlation(a, a, [0, 1], x, tol=1e-11) for s, x in pairs))
        driven = hx.Model(model.hamiltonian, model.baths, drives=[hx.Drive(a, np.cos)])
        assert_same(*(s.evolve([1, 0], [0, 1], tol=1e-11).states for s in both(driven, **settings)))


def searches():
    model, sizes = mixed_model(2, False), []

    def measure(solver):
        sizes.append(solver.n_ados)
        return solver.steady_state().rho

    serial = hx.converge_on(model, measure, 1e-2)
    with tempfile.TemporaryDirectory() as folder:
        options = {"comm": WORLD, "checkpoint": f"{WORLD.bcast(folder)}/trials.h5", "resume": True}
        spread = hx.converge_on(model, measure, 1e-2, **options)
        sizes.clear()
        resumed = hx.converge_on(model, measure, 1e-2, **options)
    assert serial.settings == spread.settings == resumed.settings
    assert len(sizes) == 2  # the first trial and the chosen one
    assert np.abs(resumed.value - serial.value).max() < 1e-7


def long_times():
    settings = {"decomposition": hx.Matsubara(1), "truncation": hx.Depth(3)}
    solvers, times = both(mixed_model(4, False), **settings), [0, 1, 77, 1e4]
    spread, serial = (s.evolve(np.eye(4)[0], times, tol=1e-10) for s in solvers)
    assert spread.stats["slow_dimension"] > 0
    assert_same(spread.states, serial.states)
    assert_same(*(s.integral(np.eye(4)[0], tol=1e-12) for s in solvers))
    solvers = both(mixed_model(2, True), **settings)
    assert_same(*(s.dynamical_map([1, 300], tol=1e-11) for s in solvers))


def spectra():
    dipoles, grid = np.array([[1, 0, 0.2], [0.5, 0.8, 0]]), np.linspace(-3, 3, 13)
    mixed = mixed_model(2, False)
    model = hx.Model(mixed.hamiltonian, mixed.baths, jumps=[hx.Jump(np.eye(2)[::-1], 0.6)])
    measures = (
        lambda s: s.absorption(dipoles, grid, tol=1e-10),
        lambda s: s.emission(dipoles, grid, tol=1e-10),
        lambda s: s.circular_dichroism(dipoles, np.eye(2, 3, 1), grid, tol=1e-10),
        lambda s: s.spectra_2d(dipoles, grid, grid, [0, 1, 2], tol=1e-10).absorptive,
        lambda s: hx.average(s, lambda x: x.evolve([1, 0], [0, 1]).states, 0.2, tol=0.1).value,
    )
    for depth in 0, 2:  # one ADO is fewer than the ranks
        solvers = both(model, decomposition=hx.Matsubara(1), truncation=hx.Depth(depth), threads=1)
        for measure in measures:
            assert_same(*map(measure, solvers))


def local():
    hamiltonian = np.eye(7, k=1) + np.eye(7, k=-1) + np.diag(np.linspace(0, 2, 7))
    baths = [hx.Bath(site, hx.Brownian(0.1, 1.5, 0.7), 1.0) for site in np.eye(7)]
    model, a = hx.Model(hamiltonian, baths), np.eye(7, k=1)
    settings = {"decomposition": hx.Matsubara(0), "truncation": hx.Local(1e-2)}
    solvers = both(model, **settings)
    runs = [s.evolve(a, [0, 1, 3], tol=1e-11) for s in solvers]
    assert_same(*(run.states for run in runs))
    assert runs[0].final.packed.size < runs[1].final.packed.size
    path = WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None) + "/run.h5"
    runs[0].save(path)
    assert_same(hx.load(path).final.ados, runs[1].final.ados)
    WORLD.barrier()
    shutil.rmtree(os.path.dirname(path), ignore_errors=True)
    products = zip(solvers, (a @ run.final for run in runs), strict=True)
    assert_same(*(s.evolve(x, [0, 1], tol=1e-11).states for s, x in products))
    line = np.ones(7), np.linspace(-3, 5, 9)
    pairs = zip(solvers, runs, strict=True)
    assert_same(*(s.emission(*line, run.final @ a.T, lorentzian=3, tol=1e-10) for s, run in pairs))
    driven = hx.Model(hamiltonian, baths, drives=[hx.Drive(a + a.T, np.cos)])
    assert_same(*(s.evolve(a @ a.T, [0, 1], tol=1e-11).states for s in both(driven, **settings)))


def leads():
    """Sectors, a change of basis, twins for odd states and for a quench, and a checkpoint."""
    flip = UP.T @ DOWN + DOWN.T @ UP
    settings = {"decomposition": hx.Pade(1), "truncation": hx.Depth(3)}
    solvers, ket = both(anderson(), **settings), np.array([0.5, 0.5, 0.5j, 0.5])
    states = [s.steady_state(1e-12) for s in solvers]
    pairs = list(zip(solvers, states, strict=True))
    assert_same(*(np.r_[s.currents(x), s.heat_currents(x)] for s, x in pairs))
    assert_same(*(s.density_of_states(UP, [-3, 0, 5], x, tol=1e-11) for s, x in pairs))
    pairs = list(zip(both(anderson(extra=flip), **settings), states, strict=True))
    assert_same(*(s.evolve(x + UP @ x, [0, 1], tol=1e-11).states for s, x in pairs))
    path = os.path.join(WORLD.bcast(tempfile.mkdtemp() if WORLD.rank == 0 else None), "run.h5")
    solvers[0].evolve(ket, [0, 1], tol=1e-11, checkpoint=path)
    assert_same(hx.load(path).final.ados, solvers[1].evolve(ket, [0, 1], tol=1e-11).final.ados)
    WORLD.barrier()
    shutil.rmtree(os.path.dirname(path), ignore_errors=True)


def tight_memory():
    """The site blocks fit on one rank only, and yet both choose alike."""
    job = vibronic_sites(12), hx.Matsubara(0), hx.Depth(3)
    roomy = hx.HEOM(*job, comm=WORLD)
    tight = hx.HEOM(*job, comm=WORLD, memory_limit=WORLD.allreduce(roomy.problem.core.bytes))
    assert (roomy.problem.core.kernel, tight.problem.core.kernel) == ("site", "diagonal")
    assert_same(*(s.evolve(np.eye(12)[0], [0, 0.2], tol=1e-11).states for s in (tight, roomy)))


def refusals():
    """What is wrong on one rank is raised on all."""
    model, last = mixed_model(2, True), WORLD.size - 1 == WORLD.rank
    with pytest.raises(ValueError, match="same on every rank"):
        hx.HEOM(model, hx.Matsubara(1), hx.Depth(2 + last), comm=WORLD)
    with pytest.raises(MemoryError):
        hx.HEOM(model, hx.Matsubara(1), hx.Depth(2), memory_limit=1 if last else 1e9, comm=WORLD)
    solver = hx.HEOM(model, hx.Matsubara(1), hx.Depth(2), comm=WORLD)
    with pytest.raises(ValueError, match="same on every rank"):
        solver.evolve([1, 0], [0, 1 + last])
    with pytest.raises(TypeError, match="mpi4py communicator"):
        hx.HEOM(model, hx.Matsubara(1), hx.Depth(2), comm="world")
    pump = hx.Bath(np.diag([1.0, -1.0]), exponents=hx.Exponents([-1.0], [1.0]))
    solver = hx.HEOM(hx.Model(np.zeros((2, 2)), [pump]), truncation=hx.Depth(3), comm=WORLD)
    with pytest.raises(hx.InstabilityError):
        solver.evolve(np.full((2, 2), 0.5), [0, 100])


def one_rank_fails():
    solver = hx.HEOM(mixed_model(2, True), hx.Matsubara(1), hx.Depth(2), comm=WORLD)
    if WORLD.rank == 1:
        raise KeyError("only on rank 1")
    solver.evolve([1, 0], [0, 1])


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    if WORLD.rank == 0:
        print("done on", WORLD.size)
