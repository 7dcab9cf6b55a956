"""The local hierarchy, against whole ones, smaller systems and conservation laws."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.linalg import block_diag

import heomx as hx

UNITS = hx.Units("cm-1", "fs")
DEBYE = hx.Debye(35, 106.1)


def chain(sites, disorder=0.0, hopping=60):
    energies = disorder * np.random.default_rng(0).normal(size=sites)
    return np.diag(energies) + hopping * (np.eye(sites, k=1) + np.eye(sites, k=-1))


def on_sites(hamiltonian, temperature=300, density=DEBYE, **more):
    baths = [hx.Bath(site, density, temperature) for site in np.eye(len(hamiltonian))]
    return hx.Model(hamiltonian, baths, UNITS, **more)


def states(model, truncation, start, span=200, terms=0, closure=hx.TL2()):  # noqa: B008
    start = np.eye(model.dimension)[start] if isinstance(start, int) else start
    solver = hx.HEOM(model, hx.Pade(terms), truncation, closure)
    return solver.evolve(start, np.linspace(0, span, 11)).states


@pytest.mark.parametrize("closure", [hx.NZ2(), hx.TL2(), hx.RF2(), hx.IshizakiTanimura(), None])
def test_it_tends_to_the_full_hierarchy(closure):
    model = on_sites(chain(4, 80), density=hx.Debye(15, 150))
    full = states(model, hx.Depth(10), 0, closure=closure)
    errors = [
        abs(states(model, hx.Local(x), 0, closure=closure) - full).max() for x in (1e-2, 1e-8)
    ]
    assert errors[0] > 1e-4
    assert errors[1] < 1e-6


def test_complex_rates_a_complex_hamiltonian_and_baths_on_several_sites():
    h = chain(4, 80).astype(complex)
    h[0, 3], h[3, 0] = 40j, -40j
    density = hx.Brownian(8, 200, 120)
    baths = [
        hx.Bath(v, density, 150) for v in ([1, -0.5, 0, 0] * np.eye(4), np.array([0, 0, 1, 0.3]))
    ]
    model = hx.Model(h, baths, UNITS)
    local, full = (
        states(model, x, 0, terms=1, closure=hx.NZ2()) for x in (hx.Local(1e-8), hx.Depth(6))
    )
    assert abs(local - full).max() < 1e-6


def test_a_pulse_from_the_ground_state_and_a_jump_into_a_trap():
    h = block_diag(chain(3, 50) + 2000 * np.eye(3), 0, 1500)
    dipole = np.zeros((5, 5))
    dipole[3, :3] = dipole[:3, 3] = 1, 0.4, -0.7
    drive = hx.Drive(dipole, lambda t: 150 * np.exp(-(((t - 50) / 20) ** 2)) * np.cos(0.377 * t))
    baths = [hx.Bath(site, hx.Debye(15, 150), 300) for site in np.eye(5)[:3]]
    trap = hx.Jump(np.outer(np.eye(5)[4], np.eye(5)[2]), 0.01)
    model = hx.Model(h, baths, UNITS, jumps=trap, drives=drive)
    local, full = (states(model, x, 3) for x in (hx.Local(1e-7), hx.Depth(9)))
    assert full[-1, 4, 4].real > 0.01
    assert abs(local - full).max() < 1e-5


def test_a_delocalized_start_keeps_the_trace_and_the_order_of_sites_does_not_matter():
    h = chain(40, 60)
    order = np.random.default_rng(1).permutation(40)
    ket = np.exp(0.3j * np.arange(40)) / 40**0.5
    rho = states(on_sites(h), hx.Local(3e-2), ket, 100)
    shuffled = states(on_sites(h[np.ix_(order, order)]), hx.Local(3e-2), ket[order], 100)
    assert abs(rho[:, order][:, :, order] - shuffled).max() < 1e-7
    assert abs(np.trace(rho, axis1=1, axis2=2) - 1).max() < 1e-13
    assert (rho == rho.conj().mT).all()


def test_a_long_chain_is_a_short_one_until_the_front_reaches_its_ends():
    short = states(on_sites(chain(11)), hx.Depth(5), 5, 60)
    result = hx.converge(on_sites(chain(101)), np.eye(101)[50], np.linspace(0, 60, 11), 1e-3)
    assert result.converged
    assert isinstance(result.settings["truncation"], hx.Local)
    assert result.final.packed.size < 3 * 101**2
    assert abs(result.states[:, 45:56, 45:56] - short).max() < 1e-3


def test_uncoupled_copies_of_a_dimer():
    dimer = np.array([[100.0, 70], [70, 0]])
    alone = states(on_sites(dimer, 77), hx.Depth(8), 0, 400, terms=1)
    start = np.diag(np.tile([1 / 20, 0], 20))
    sizes = block_diag(*[np.ones((2, 2))] * 20)
    copies = states(on_sites(block_diag(*[dimer] * 20), 77), hx.Local(1e-6, sizes), start, 400, 1)
    assert abs(20 * copies - [block_diag(*[rho] * 20) for rho in alone]).max() < 1e-4


def test_it_relaxes_to_the_equilibrium_of_a_full_hierarchy_when_cold():
    model = on_sites(chain(6, 100), 77)
    local, full = (hx.HEOM(model, hx.Pade(1), x, hx.TL2()) for x in (hx.Local(3e-4), hx.Depth(4)))
    assert local.n_elements < full.n_elements / 5
    assert full.n_elements == 36 * full.n_ados
    steady = local.steady_state()
    assert abs(steady.rho - full.steady_state().rho).max() < 2e-3
    late = local.evolve(np.eye(6)[0], [0, 1e6])
    assert abs(late.states[-1] - steady.rho).max() < 1e-6


def test_states_correlations_and_heat_agree_with_those_of_a_full_hierarchy():
    baths = [
        hx.Bath(v, hx.Debye(10, 150), t) for v, t in zip(np.eye(3), (200, 300, 400), strict=True)
    ]
    model, a = hx.Model(chain(3, 80), baths, UNITS), np.eye(3, k=1)
    local, full = (hx.HEOM(model, hx.Pade(0), x) for x in (hx.Local(1e-9), hx.Depth(10)))
    mine, theirs = local.steady_state(), full.steady_state()
    assert np.allclose(mine[1, 0, 1], theirs[1, 0, 1], rtol=0, atol=1e-6)
    assert np.array_equal(mine.ados[3], mine[mine.indices[3]])
    assert np.allclose(local.heat_currents(mine), full.heat_currents(theirs), rtol=1e-4, atol=0)
    found, expected = (x.correlation(a.T, a, [0, 50, 150]) for x in (local, full))
    assert abs(found - expected).max() < 1e-6
    with pytest.raises(ValueError, match="another hierarchy"):
        full.evolve(mine, [0, 1])


@pytest.mark.parametrize("sizes", [None, 0.7 ** np.add.outer(np.arange(3), np.arange(3))])
def test_linear_spectra_tend_to_those_of_a_full_hierarchy(sizes):
    model = on_sites(chain(3, 80), 200, hx.Brownian(25, 250, 400))
    rng, grid = np.random.default_rng(0), np.linspace(-500, 500, 21)
    dipoles, positions = rng.normal(size=(2, 3, 3))
    local, full = (
        hx.HEOM(model, hx.Pade(0), x, hx.TL2()) for x in (hx.Local(1e-6, sizes), hx.Depth(5))
    )
    for spectrum in (
        lambda x: x.absorption(dipoles, grid),
        lambda x: x.circular_dichroism(dipoles, positions, grid),
        lambda x: x.emission(dipoles, grid, x.evolve(np.eye(3)[0], [0, 500]).final),
    ):
        expected = spectrum(full)
        assert abs(spectrum(local) - expected).max() < 1e-3 * abs(expected).max()


def test_the_generator_is_that_of_the_kept_elements():
    solver = hx.HEOM(on_sites(chain(5, 80)), hx.Pade(0), hx.Local(3e-2))
    state = solver.evolve(np.eye(5)[0], [0, 50]).final
    assert (state.ados == 0).mean() > 0.2
    step = solver.evolve(state, [0, 1e-4], tol=1e-13).final
    for generator in (solver.generator(), solver.generator(sparse=True)):
        slope = generator @ state.ados.ravel()
        assert abs((step.ados - state.ados).ravel() / 1e-4 - slope).max() < 1e-4 * abs(slope).max()


def stored_run():
    """format-2-local.h5 was saved from it."""
    sizes = 0.5 ** np.add.outer(np.arange(33), np.arange(33))
    return hx.HEOM(on_sites(chain(33, 30)), hx.Pade(0), hx.Local(1e-2, sizes), hx.TL2())


def test_files_pickles_and_checkpoints_go_on_exactly(tmp_path):
    solver, start = stored_run(), np.eye(33)[0]
    whole = solver.evolve(start, [0, 20, 40], tol=1e-11)
    half = solver.evolve(start, [0, 20], tol=1e-11, checkpoint=tmp_path / "run.h5")
    stored = hx.load(Path(__file__).parents[1] / "storage" / "format-2-local.h5")
    for result in (hx.load(tmp_path / "run.h5"), pickle.loads(pickle.dumps(half)), stored):
        assert result.settings == half.settings
        assert result.model.baths == half.model.baths
        again = hx.HEOM(result.model, **result.settings).evolve(result.final, [20, 40], tol=1e-11)
        assert abs(again.states[-1] - whole.states[-1]).max() < 1e-9
    resumed = solver.evolve(
        start, [0, 20, 40], tol=1e-11, checkpoint=tmp_path / "run.h5", resume=True
    )
    assert abs(resumed.states - whole.states).max() < 1e-9


def test_a_run_that_outgrows_its_sizes_is_warned_of():
    with pytest.warns(RuntimeWarning, match=r"element \[20, 20\] of ρ reached 1"):
        stored_run().evolve(np.eye(33)[20], [0, 5])


@pytest.mark.parametrize(
    "compute",
    [hx.HEOM.steady_state, hx.HEOM.rates, lambda solver: solver.dynamical_map([0, 10])],
    ids=["steady state", "rates", "map"],
)
def test_so_is_whatever_else_sizes_were_not_made_for(compute):
    local = hx.Local(1e-3, np.diag([1, 1e-4, 1e-4]))
    with pytest.warns(RuntimeWarning) as caught:
        compute(hx.HEOM(on_sites(chain(3, 50)), hx.Pade(0), local, hx.TL2()))
    assert any("Local was given the size" in str(warning.message) for warning in caught)


def test_baths_on_a_thousand_sites_take_no_matrices():
    tracemalloc.start()
    baths = [hx.Bath(np.arange(1000) == j, DEBYE, 300) for j in range(1000)]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 3 * 16 * 1000**2
    matrix = np.diag(np.arange(1000) == 7)
    assert np.array_equal(baths[7].coupling, matrix)
    assert (
        baths[7]
        == hx.Bath(matrix, DEBYE, 300)
        == hx.Bath(scipy.sparse.csr_array(matrix), DEBYE, 300)
    )


@pytest.mark.parametrize("form", [list, tuple, np.array])
def test_a_diagonal_coupling_may_be_any_sequence(form):
    bath = hx.Bath(form([0, 1, 0.5]), hx.Debye(1, 1), temperature=1)
    assert np.array_equal(bath.coupling, np.diag([0, 1, 0.5]))


def test_couplings_held_as_diagonals_serve_whole_ados_too():
    model = on_sites(chain(34, 50))
    turn = np.linalg.eigh(model.hamiltonian)[1]
    baths = [hx.Bath(turn.conj().T @ x.coupling @ turn, DEBYE, 300) for x in model.baths]
    turned = hx.Model(turn.conj().T @ model.hamiltonian @ turn, baths, UNITS)
    expected = turn @ states(turned, hx.Depth(1), turn[0].conj(), 30) @ turn.conj().T
    assert abs(states(model, hx.Depth(1), 0, 30) - expected).max() < 1e-7


def test_what_it_cannot_do_is_refused_by_name():
    model = on_sites(chain(3))
    with pytest.raises(ValueError, match="no full terminator"):
        hx.HEOM(model, hx.Pade(0), hx.Local(0.1), hx.NZ2("full"))
    with pytest.raises(ValueError, match="sizes must be 3×3"):
        hx.HEOM(model, hx.Pade(0), hx.Local(0.1, np.ones((2, 2))))
    hopping = hx.Model(chain(3), [model.baths[0], hx.Bath(chain(3), DEBYE, 300)], UNITS)
    with pytest.raises(ValueError, match=r"diagonal couplings.*baths\[1\]"):
        hx.HEOM(hopping, hx.Pade(0), hx.Local(0.1))
    with pytest.raises(MemoryError, match="elements in"):
        hx.HEOM(on_sites(chain(60)), hx.Pade(1), hx.Local(1e-6), memory_limit=1e8)
