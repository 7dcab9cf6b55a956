"""Jobs at the edges: tight memory, slow modes, late clocks, tiny states."""

import numpy as np
import pytest

import heomx as hx
from small_models import SX, SZ, UP, qubit, solver, vibronic_sites


def test_the_diagonal_kernel_stands_in_for_site_blocks_that_do_not_fit():
    model = vibronic_sites(10, imaginary=1)
    roomy = solver(model, terms=0)
    tight = solver(model, terms=0, memory_limit=1.8 * roomy.problem.core.bytes)
    expected, found = (x.evolve(np.eye(10)[0], [0, 0.3]) for x in (roomy, tight))
    assert (expected.stats["kernel"], found.stats["kernel"]) == ("site", "diagonal")
    np.testing.assert_allclose(found.final.ados, expected.final.ados, rtol=0, atol=1e-10)


@pytest.mark.parametrize("hamiltonian", [1e-3 * (SX + SZ), 1e-4 * SX + 0.5 * SZ])
def test_a_slow_mode_does_not_hide_behind_the_steady_residual(hamiltonian):
    heom = solver(qubit(hx.Debye(0.5, 1), hamiltonian), terms=0, depth=6)
    equations = heom.generator(sparse=True).toarray()
    equations[0] = 0
    equations[0, [0, 3]] = 1  # Tr ρ = 1
    expected = np.linalg.solve(equations, np.eye(len(equations))[0])[:4]
    np.testing.assert_allclose(heom.steady_state().rho.ravel(), expected, rtol=0, atol=1e-10)


def test_a_short_wait_before_a_pulse_does_not_set_the_later_steps():
    pulse = hx.Drive(SX, ([0.01, 0.5, 1.0], [0.0, 1.0, 0.0]), interpolation="linear")
    result = solver(qubit(drives=[pulse])).evolve(UP, [0, 1000], propagator="dense")
    assert result.stats["steps"] < 1000


@pytest.mark.parametrize("propagator", ["arnoldi", "leja", "dense", "taylor"])
def test_a_late_clock_loses_no_digits(propagator):
    heom, times = solver(qubit(hx.Debye(0.002, 1.3))), np.array([0.0, 64, 256])
    late = heom.evolve(UP, 1e9 + times, tol=1e-10, propagator=propagator)
    np.testing.assert_allclose(
        late.states, heom.evolve(UP, times, tol=1e-11).states, rtol=0, atol=2e-10
    )


@pytest.mark.parametrize("size", [1e-165, 1e120])
def test_a_state_whose_square_is_out_of_range_is_refused(size):
    with pytest.raises(ValueError, match="scale it towards one"):
        solver().evolve(size * UP, [0, 1])
