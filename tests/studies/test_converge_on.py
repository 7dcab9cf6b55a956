"""converge_on, and what it shares with converge: checkpoints, and measured baths."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import heomx as hx
from small_models import DEBYE, SX, SZ, UP, H, qubit

MODELS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration_models.py"))
TIMES = np.linspace(0, 10, 21)


def check(found, exact, tol):
    assert found.converged is True
    assert np.abs(found.value - exact).max() < tol * np.abs(exact).max()
    assert 0 < found.error_estimate <= tol


def steady(solver):
    return solver.steady_state().rho


@pytest.mark.parametrize("seed", [0, 2, 6, 9])
def test_the_spectra_of_a_monomer(seed):
    case = MODELS["monomer"](seed)
    found = hx.converge_on(case.model, case.measure, 1e-2)
    check(found, case.exact, 1e-2)
    assert np.abs(case.measure(hx.HEOM(case.model, **found.settings)) - found.value).max() < 1e-12


@pytest.mark.parametrize(
    "measure",
    [
        steady,
        lambda solver: solver.heat_currents(solver.steady_state()),
        lambda solver: solver.correlation(SZ, SZ, TIMES),
        lambda solver: 1e-20 * solver.steady_state().rho[0, 1].real,
    ],
    ids=["steady state", "current", "correlation", "a tiny number"],
)
def test_against_a_far_larger_hierarchy(measure):
    model = hx.Model(H, [hx.Bath(SZ, DEBYE, 0.6), hx.Bath(SX, hx.Brownian(0.03, 2, 1), 2)])
    exact = measure(hx.HEOM(model, [hx.Fit(terms=7), hx.Pade(2)], hx.Depth(6)))
    check(hx.converge_on(model, measure, 1e-3), exact, 1e-3)


@pytest.mark.parametrize(("seed", "tol"), [(34, 3e-3), (100, 1e-3)])
def test_a_current_that_hangs_on_the_terms_of_the_lesser_bath(seed, tol):
    model, measure, *_ = MODELS["stationary"](seed)
    exact = measure(hx.HEOM(model, hx.Fit(terms=6), hx.Importance(1e-9)))
    check(hx.converge_on(model, measure, tol), exact, tol)


def test_a_current_through_a_faint_sharp_peak_follows_the_golden_rule():
    peaks = hx.Tabulated([1, 2, 3, 3.5], [3e-8, 2e-10, 1e-8, 5e-9], "huang-rhys", 0.003)
    cold, hot = hx.Ohmic(1e-7, 1) + peaks, hx.Debye(1e-7, 1)
    model = hx.Model(2 * UP, [hx.Bath(SX, cold, 0.5), hx.Bath(SX, hot, 2)])
    down, up = np.transpose([cold.spectrum([2, -2], 0.5), hot.spectrum([2, -2], 2)])
    exact = 2 * (up - (up + down) * up.sum() / (up + down).sum())
    check(hx.converge_on(model, lambda x: x.heat_currents(x.steady_state(1e-13))), exact, 1e-3)


def test_a_dipole_correlation_across_an_optical_gap():
    model = hx.Model(200 * UP, hx.Bath(UP, DEBYE, 0.5))
    found = hx.converge_on(model, lambda x: x.correlation(SX, SX, TIMES, [0, 1], tol=1e-7), 3e-3)
    check(found, np.exp(-200j * TIMES - MODELS["lineshape"](DEBYE, 0.5, TIMES)), 3e-3)


def test_a_floor_serves_for_what_is_zero():
    found = hx.converge_on(qubit(), lambda x: x.heat_currents(x.steady_state()), floor=1e-3)
    assert found.converged
    assert abs(found.value[0]) < 1e-6


def test_only_the_chosen_trial_warns():
    def measure(solver):
        warnings.warn(f"{solver.n_ados} ADOs", UserWarning, stacklevel=1)
        return steady(solver)

    with pytest.warns(UserWarning, match="ADOs") as caught:
        found = hx.converge_on(qubit(), measure)
    assert [str(x.message) for x in caught] == [f"{hx.HEOM(qubit(), **found.settings).n_ados} ADOs"]


def test_it_steps_past_trials_that_diverge():
    model, rho0, times, *_ = MODELS["problem"](28)
    found = hx.converge_on(model, lambda x: x.evolve(rho0, times, tol=1e-5).states, 1e-2)
    assert "diverged" in found.history
    check(found, hx.HEOM(model, hx.Pade(1), hx.Depth(19)).evolve(rho0, times).states, 1e-2)


def test_a_limit_gives_the_best_so_far():
    with pytest.warns(hx.ConvergenceWarning, match="memory_limit"):
        found = hx.converge_on(qubit(temperature=0.05), steady, 1e-8, memory_limit=3e5)
    assert not found.converged
    assert found.error_estimate > 1e-8


def test_a_search_goes_on_from_its_checkpoint(tmp_path):
    path, sizes = tmp_path / "trials.h5", []

    def measure(solver):
        sizes.append(solver.n_ados)
        if len(sizes) == stop:
            raise KeyboardInterrupt
        return steady(solver)

    stop, model = 0, qubit(temperature=0.3)
    whole, all_sizes = hx.converge_on(model, measure, 1e-5), sizes.copy()
    stop = len(sizes) + 4
    with pytest.raises(KeyboardInterrupt):
        hx.converge_on(model, measure, 1e-5, checkpoint=path)
    with pytest.raises(FileExistsError, match="resume=True"):
        hx.converge_on(model, measure, 1e-5, checkpoint=path)
    resumed = hx.converge_on(model, measure, 1e-5, checkpoint=path, resume=True)
    assert (resumed.value == whole.value).all()
    assert resumed.history.count("stored") == 2
    assert all_sizes[1] not in sizes[stop:]
    for other in ((qubit(temperature=0.31), steady), (model, lambda x: steady(x) @ SZ)):
        with pytest.raises(ValueError, match="another search"):
            hx.converge_on(*other, 1e-5, checkpoint=path, resume=True)


def test_converge_resumes_past_failed_trials_to_a_whole_result(tmp_path):
    model, rho0, times, *_ = MODELS["problem"](28)
    options = {"tol": 1e-2, "checkpoint": tmp_path / "trials.h5", "resume": True}
    first, second = (hx.converge(model, rho0, times, **options) for _ in range(2))
    assert second.history.count("stored") == second.stats["trials"] - 1
    assert "diverged" in second.history
    assert np.abs(second.final.ados - first.final.ados).max() < 1e-9


def test_common_noise_is_dropped_exactly():
    baths = [hx.Bath(np.diag(site), DEBYE, 1) for site in np.eye(3)]
    model = hx.Model(
        [[1, 0.5, 0], [0.5, 0, 0.3], [0, 0.3, 0.4]], [*baths, hx.Bath(np.eye(3)[::-1], DEBYE, 2)]
    )
    fewer = hx.converge(model, [1, 0, 0], TIMES, 1e-2, drop_common_noise=True).model
    assert [bool(bath.coupling.any()) for bath in fewer.baths] == [True, True, False, True]
    one, other = (
        hx.HEOM(x, hx.Pade(0), hx.Depth(4), None).evolve([1, 0, 0], TIMES) for x in (model, fewer)
    )
    assert np.abs(one.states - other.states).max() < 1e-7
    assert hx.converge(model, [1, 0, 0], TIMES, 1e-2).model is model
    unequal = hx.Model(H, [hx.Bath(UP, DEBYE, 1), hx.Bath(np.eye(2) - UP, DEBYE, 2)])
    assert hx.converge(unequal, UP, TIMES, 1e-2, drop_common_noise=True).model is unequal


def test_a_dimer_with_a_measured_density():
    table = MODELS["measured_density"](np.random.default_rng(1), 0.3)
    model = hx.Model(SX, [hx.Bath(np.diag(site), table, 0.6) for site in np.eye(2)])
    result = hx.converge(model, UP, TIMES, 1e-2)
    assert result.converged
    assert "diverged" not in result.history
    single = hx.Model(SX, hx.Bath(SZ / np.sqrt(2), table, 0.6))
    exact = hx.HEOM(single, hx.Fit(terms=30, horizon=10), hx.Depth(3)).evolve(UP, TIMES, tol=1e-5)
    assert np.abs(result.states - exact.states).max() < 1e-2
    assert isinstance(result.settings["decomposition"], hx.Fit)  # one, that suits both baths
    later = hx.HEOM(result.model, **result.settings).evolve(result.final, [10, 10.1])
    assert np.allclose(later.states[0], result.states[-1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": H}, "model"),
        ({"measure": "steady_state"}, "function of a solver"),
        ({"measure": lambda x: x.steady_state()}, "array of numbers"),
        ({"measure": lambda x: x.steady_state().ados}, "one shape"),
        ({"measure": lambda x: np.nan}, "finite"),
        ({"tol": 0}, "tol"),
        ({"horizon": -1}, "horizon"),
        ({"floor": -1}, "floor"),
        ({"resume": True}, "checkpoint"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        hx.converge_on(**{"model": qubit(), "measure": steady} | arguments)
