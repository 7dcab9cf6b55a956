"""Long runs, which end in the space of their slow modes, against the whole generator's modes."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import heomx as hx
from random_models import complex_normal, hermitian
from small_models import DEBYE, SX, SZ, UP, qubit, solver

TIMES = np.r_[0, np.geomspace(0.1, 1e5, 40)]


def sites(hamiltonian, coupled, density=DEBYE, **terms):
    baths = [hx.Bath(np.diag(row), density, 1.0) for row in np.eye(len(hamiltonian))[coupled]]
    return hx.Model(hamiltonian, baths, **terms)


def chain(**terms):
    """Its rates spread over three decades."""
    hops = np.diag([0.3, 0.05, 0.01], 1)
    return sites(np.diag([1.0, 0.5, 1.2, 0]) + hops + hops.T, [0, 1, 2, 3], **terms)


def exact(heom, rho0, times):
    """Every ADO at every time, from the eigenvectors of the generator."""
    rates, modes = np.linalg.eig(heom.generator(sparse=True).toarray())
    rates[abs(rates) < 1e-12] = 0
    start = heom.evolve(rho0, [0]).final.ados
    weights = np.linalg.solve(modes, start.ravel())
    return ((np.exp(np.outer(times, rates)) * weights) @ modes.T).reshape(-1, *start.shape)


def assert_exact(heom, rho0, times, tol=1e-7, **options):
    result, expected = heom.evolve(rho0, times, tol=tol, **options), exact(heom, rho0, times)
    assert result.stats["slow_dimension"] > 0
    assert 0 < result.stats["error"] < tol
    assert abs(result.states - expected[:, 0]).max() < tol / 3
    assert abs(result.final.ados - expected[-1]).max() < tol / 3
    return result


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
@pytest.mark.parametrize("jumps", [[], [hx.Jump(np.eye(4, k=-3), 1e-4)]], ids=["plain", "jump"])
def test_a_long_run_is_exact_and_cheap(jumps, tol):
    result = assert_exact(solver(chain(jumps=jumps), 0, 3), np.eye(4)[0], TIMES, tol)
    assert result.stats["applications"] < 10_000  # step by step it takes 400,000


def test_any_operator_and_many_outputs():
    rho0 = complex_normal(np.random.default_rng(0), 4, 4) / 8
    assert_exact(solver(chain(), 0, 3), rho0, np.linspace(0, 3e4, 3001))


def test_a_local_hierarchy():
    heom = hx.HEOM(chain(), hx.Matsubara(0), hx.Local(1e-3))
    assert heom.n_elements < 16 * heom.n_ados
    result, stepped = (
        heom.evolve(np.eye(4)[0], TIMES[:30], propagator=p) for p in ("auto", "leja")
    )
    assert result.stats["slow_dimension"] > 0
    assert abs(result.states - stepped.states).max() < 3e-9


def test_converge_leaps_too():
    result = hx.converge(chain(), np.eye(4)[0], TIMES, tol=3e-2)
    assert result.converged
    assert result.stats["slow_dimension"] > 0


def test_an_undamped_oscillation_is_not_lost():
    """The bath sees only the first two states, so the other two keep turning."""
    model = sites(block_diag(hermitian(np.random.default_rng(0), 2), 0.7 * SX), [0, 1])
    result = assert_exact(solver(model, 1, 3), np.array([0.8, 0, 0.6, 0]), TIMES)
    assert abs(result.populations[:, 2] - 0.36 * np.cos(0.7 * TIMES) ** 2).max() < 3e-8


@pytest.mark.parametrize("every", [600, 1e-9], ids=["at once", "with pauses"])
def test_a_coherence_across_a_gap_keeps_its_phase(every, tmp_path):
    weak = hx.Debye(1e-4, 1.3)
    model = sites(block_diag(0, 50 * np.eye(3) + np.eye(3, k=1) + np.eye(3, k=-1)), [1, 2, 3], weak)
    heom, ket = solver(model, 1, 2, closure=hx.TL2()), np.array([0.6, 0.8, 0, 0])
    options = {"checkpoint": tmp_path / "run.h5", "checkpoint_every": every}
    assert_exact(heom, ket, np.linspace(0, 2e4, 2500), **options)


def test_a_slowly_growing_mode_is_noticed():
    """The coherence starts at 1e-8, and a bath with the wrong sign makes it grow by 4e-5."""
    gain = hx.Bath(np.kron(SZ, np.eye(2)), exponents=hx.Exponents([], [], [-1e-5], [1.0]))
    inner = hx.Bath(np.kron(np.eye(2), SZ), DEBYE, 1.0)
    model = hx.Model(np.kron(np.eye(2), SX), [gain, inner])
    heom = hx.HEOM(model, [None, hx.Matsubara(2)], hx.Depth(4), hx.IshizakiTanimura())
    with pytest.raises(hx.InstabilityError) as caught:
        heom.evolve(np.kron(UP + 1e-8 * SX, UP), np.linspace(0, 1e6, 101), tol=1e-4)
    assert caught.value.time == pytest.approx(np.log(1e9) / 4e-5, rel=0.03)
    assert caught.value.result.stats["applications"] < 100_000


def test_a_rate_of_1e_minus_8_of_the_cutoff():
    v = 0.044
    bath = hx.Bath(np.diag([0, 0.5, 1]), hx.Debye(1, 1), 1)
    model = hx.Model([[0, v, 0], [v, 20.25, v], [0, v, -1]], [bath])
    heom = hx.HEOM(model, hx.Matsubara(), hx.FrequencyCutoff(20), hx.NZ2("none"))
    rate = -np.sort(np.linalg.eigvals(heom.generator(sparse=True).toarray()).real)[-2]
    assert rate == pytest.approx(1e-8, rel=0.1)
    result = heom.evolve([1, 0, 0], 1e8 * np.arange(4))
    assert result.stats["slow_dimension"] > 0
    first, second = np.diff(result.populations[1:, 0])
    assert np.log(first / second) / 1e8 == pytest.approx(rate, rel=1e-4)


def test_little_memory_gives_shorter_leaps():
    times = np.r_[0, np.geomspace(1, 3e3, 20)]
    free, tight, too_tight = (
        solver(chain(), 0, 3, memory_limit=limit).evolve(np.eye(4)[0], times)
        for limit in (None, 8e5, 3e5)
    )
    assert 0 < tight.stats["slow_dimension"] <= 4
    assert abs(free.states - tight.states).max() < 3e-9
    assert too_tight.stats["slow_dimension"] == 0
    assert abs(tight.states - too_tight.states).max() < 3e-9


def test_a_pulse_between_two_long_waits():
    pulse = hx.Drive(np.eye(4, k=3) + np.eye(4, k=-3), ([1e4, 1e4 + 1], [1.0, 1.0]))
    heom, times = solver(chain(drives=[pulse]), 0, 3), [0, 5e3, 1e4 + 0.5, 1.1e4, 2e4]
    leaping, stepping = (heom.evolve(np.eye(4)[0], times, propagator=p) for p in ("auto", "leja"))
    assert leaping.stats["slow_dimension"] > 0 == stepping.stats["slow_dimension"]
    assert abs(leaping.states - stepping.states).max() < 3e-9


def test_too_many_slow_modes_go_to_the_dense_propagator():
    model = sites(hermitian(np.random.default_rng(0), 20), [0], hx.Debye(1e-7, 1))
    heom, times = solver(model, 0, 0), [0, 1e6]
    result = heom.evolve(np.eye(20)[0], times, tol=1e-6)
    assert result.stats["propagator"] == "dense"
    assert abs(result.states - exact(heom, np.eye(20)[0], times)[:, 0]).max() < 3e-7


def test_a_late_clock_loses_no_digits():
    heom, times = solver(qubit(hx.Debye(2e-4, 1.3)), 3, 5), 8.0 * np.arange(1500)
    late, early = (heom.evolve(UP, start + times, tol=1e-9) for start in (1e9, 0))
    assert late.stats["slow_dimension"] > 0
    assert abs(late.states - early.states).max() < 3e-10
