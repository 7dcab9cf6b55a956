"""converge, against closed forms and against far larger hierarchies truncated by depth."""

import itertools
import json
import math
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

import heomx as hx
import reference
from heomx._studies import estimates, trials
from hierarchy.test_known_limits import lineshape
from small_models import BROWNIAN, DEBYE, LOWER, SX, SZ, H, qubit

TESTS = Path(__file__).parents[1]
TIMES = np.linspace(0, 10, 21)
MODELS = runpy.run_path(str(TESTS.parent / "benchmarks" / "calibration_models.py"))
problem, dephasing = MODELS["problem"], MODELS["dephasing"]


def check(result, exact, tol):
    assert result.converged is True
    assert abs(result.states - exact).max() < tol
    assert 0 <= result.error_estimate <= tol


def deep(model, decomposition, depth, rho0=(1, 0), times=TIMES):
    return hx.HEOM(model, decomposition, hx.Depth(depth)).evolve(rho0, times, tol=1e-7).states


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
@pytest.mark.parametrize("s", [0.5, 1, 3])
def test_pure_dephasing_at_zero_temperature(s, tol):
    excited, x = np.diag([0, 1]), 1 + 1j * TIMES
    model = qubit(hx.Ohmic(0.1, 1.0, s), 2 * excited, excited, temperature=0)
    # C(t) = λ s / (1 + it)^(s + 1), integrated twice.
    lineshape = 0.1 * ((np.log(x) if s == 1 else (x ** (1 - s) - 1) / (1 - s)) - 1j * TIMES)
    coherence = 0.48 * np.exp(-2j * TIMES - lineshape)
    exact = [[[0.36, c.conjugate()], [c, 0.64]] for c in coherence]
    check(hx.converge(model, [0.6, 0.8], TIMES, tol), exact, tol)


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_an_optical_coherence(tol):
    """Far beyond all thermal poles, each further one changes little, and their sum is large."""
    excited, times = np.diag([0, 1]), TIMES[2::2]
    result = hx.converge(qubit(DEBYE, 300 * excited, excited), [0.6, 0.8], [0, *times], tol)
    exact = [0.48 * np.exp(-300j * t - lineshape(DEBYE, 1.0, t)) for t in times]
    assert result.converged
    assert abs(result.states[1:, 1, 0] - exact).max() < tol


@pytest.mark.parametrize(
    "line", (TESTS / "data/converged.jsonl").read_text().splitlines(), ids=["pole", "critical"]
)
def test_singular_exponents(line):
    case = json.loads(line)
    result = hx.converge(reference.model(case), case["rho0"], case["times"])
    check(result, reference.array(case["states"]), 1e-3)


@pytest.mark.parametrize(
    ("seed", "terms", "depth"),
    [(0, 2, 14), (6, 8, 5), (9, 8, 5), (12, 4, 5), (20, 0, 12), (39, 3, 9), (40, 7, 6), (45, 9, 4)],
)
def test_calibration_models(seed, terms, depth):
    model, rho0, times, *_ = problem(seed)
    exact = deep(model, hx.Fit(terms=terms, horizon=times[-1]), depth, rho0, times)
    for tol in (1e-2, 1e-3):
        check(hx.converge(model, rho0, times, tol), exact, tol)


def test_fmo():
    """The stored states are those of Fit(terms=3) at depth 5, which has 65,780 ADOs."""
    fmo, exact = hx.read_input("fmo"), np.load(TESTS / "data/fmo_converged.npy")
    times = np.linspace(0, 2000, len(exact))
    check(hx.converge(fmo.model, fmo.initial_state, times), exact, 1e-3)
    solver = hx.HEOM(fmo.model, hx.Pade(2), hx.Importance(3.7e-6))
    assert solver.n_ados < 2024 / 3
    assert abs(solver.evolve(fmo.initial_state, times).states - exact).max() < 1e-3


def test_the_result_repeats_and_survives(tmp_path):
    result = hx.converge(qubit(), [1, 0], TIMES, observables={"z": SZ})
    solver = hx.HEOM(result.model, **result.settings)
    assert abs(solver.evolve([1, 0], TIMES).states - result.states).max() < 1e-5
    assert np.allclose(result.expect["z"], result.populations @ [1, -1])
    assert np.allclose(solver.evolve(result.final, [10, 11]).states[0], result.states[-1])
    _, *rows, summary = result.history.splitlines()
    assert len(rows) == result.stats["trials"] >= 3
    assert any(f" {solver.n_ados:,} " in row for row in rows)
    assert f"{result.error_estimate:.1e}" in summary
    result.save(tmp_path / "result.h5")
    for copy in (hx.load(tmp_path / "result.h5"), pickle.loads(pickle.dumps(result))):
        for name in ("converged", "error_estimate", "history", "settings"):
            assert getattr(copy, name) == getattr(result, name)


def test_each_bath_gets_its_own_terms():
    baths = [
        hx.Bath(SZ, hx.Debye(0.05, 1.3), 0.1),
        hx.Bath(SX, hx.Debye(1e-3, 1.3), 30),
        hx.Bath(SX, hx.Ohmic(1e-3, 2), 0),
        hx.Bath(SZ, exponents=hx.Exponents([0.01], [2])),
    ]
    result = hx.converge(hx.Model(H, baths), [1, 0], TIMES)
    cold, hot, ohmic, given = result.settings["decomposition"]
    assert cold.terms >= 3
    assert hot == hx.Pade(0)
    assert isinstance(ohmic, hx.Fit)
    assert given is None
    large = [hx.Fit(terms=5), hx.Pade(0), hx.Fit(terms=4), None]
    check(result, deep(result.model, large, 5), 1e-3)


def test_jumps_and_drives():
    extras = {"jumps": hx.Jump(LOWER, 0.05), "drives": hx.Drive(SX, lambda t: 2 * np.cos(3 * t))}
    model = qubit(BROWNIAN, temperature=0.3, **extras)
    check(hx.converge(model, [1, 0], TIMES, 1e-4), deep(model, hx.Pade(4), 5), 1e-4)


@pytest.mark.parametrize(
    "baths",
    [
        [],
        hx.Bath(SZ, hx.Debye(0, 1), 1),
        hx.Bath(0 * SZ, DEBYE, 1),
        hx.Bath(np.eye(2), hx.Ohmic(1, 1), 0),
    ],
    ids=["none", "λ = 0", "V = 0", "V = 1"],
)
def test_baths_that_do_nothing(baths):
    result = hx.converge(hx.Model(H, baths), [1, 0], TIMES, 1e-8)
    kets = [expm(-1j * H * t)[:, 0] for t in TIMES]
    check(result, [np.outer(ket, ket.conj()) for ket in kets], 1e-8)
    assert result.stats["trials"] == 1


def test_next_to_nothing_happens():
    check(hx.converge(qubit(hx.Debye(1e-40, 1)), [1, 0], TIMES), deep(hx.Model(H), None, 0), 1e-3)
    check(hx.converge(qubit(), [1, 0], [3.0]), np.diag([1, 0]), 1e-12)
    check(hx.converge(qubit(hamiltonian=SZ), [1, 0], TIMES), np.diag([1, 0]), 1e-3)
    check(hx.converge(qubit(), 0 * SZ, TIMES), 0, 1e-12)
    check(hx.converge(qubit(hamiltonian=[[1]], coupling=[[1]]), [[1]], TIMES), 1, 1e-3)


def test_tol_scales_with_any_initial_operator():
    unit, large = (hx.converge(qubit(), size * LOWER, TIMES) for size in (1, 1e6))
    check(unit, deep(qubit(), hx.Pade(4), 6, LOWER), 1e-3)
    assert large.settings == unit.settings
    assert large.error_estimate == pytest.approx(1e6 * unit.error_estimate, rel=0.01)


@pytest.mark.parametrize("scale", [1e-22, 1e15])
def test_units_do_not_matter(scale):
    model = qubit(hx.Debye(0.1 * scale, 1.3 * scale), scale * H, temperature=0.2 * scale)
    scaled = hx.converge(model, [1, 0], TIMES / scale)
    plain = hx.converge(qubit(temperature=0.2), [1, 0], TIMES)
    assert scaled.stats["n_ados"] == plain.stats["n_ados"]
    assert abs(scaled.states - plain.states).max() < 1e-5


def test_it_steps_past_unstable_settings():
    model, rho0, times, *_ = problem(28)
    result = hx.converge(model, rho0, times, 1e-2)
    assert "diverged" in result.history
    large = deep(model, hx.Pade(1), 19, rho0, times)
    check(result, large, 1e-2)


def test_static_disorder():
    """Static disorder brings two far levels into resonance, but only in its Gaussian tail."""
    coupling, gap, width, times = 0.1, 18, 5, np.linspace(0, 2, 11)
    bath = hx.Bath(np.diag([0, 1]), exponents=hx.Exponents([width**2], [1e-7]))
    model = hx.Model([[gap, coupling], [coupling, 0]], bath)
    exact = 0
    for x, weight in zip(*np.polynomial.hermite_e.hermegauss(200), strict=True):
        energies, basis = np.linalg.eigh(model.hamiltonian + np.diag([0, width * x]))
        kets = np.exp(-1j * energies * times[:, None]) * basis[0].conj() @ basis.T
        exact += weight / np.sqrt(2 * np.pi) * kets[:, :, None] * kets[:, None].conj()
    for tol in (1e-3, 1e-4, 1e-5):
        check(hx.converge(model, [1, 0], times, tol), exact, tol)


def test_changes_that_hover_are_no_plateau():
    a = np.array([0.06163 + 0.00075j, -0.00081 - 0.00226j, 0.00246 - 0.00047j, -0.00058 + 0.00185j])
    v = np.array([0.02457 + 0.33250j, 0.24823 + 0.14767j, 0.03093 - 0.32840j, 0.21867 + 0.57221j])
    times = np.linspace(0, 30, 200)
    g = (np.expm1(-v * times[:, None]) + v * times[:, None]) @ (a / v**2)
    exact = [[[0.5, c], [c.conjugate(), 0.5]] for c in np.exp(-2j * times - 4 * g.real) / 2]
    model = hx.Model(SZ, hx.Bath(SZ, exponents=hx.Exponents(a, v)))
    check(hx.converge(model, np.full((2, 2), 0.5), times, 1e-2), exact, 1e-2)


@pytest.mark.filterwarnings("ignore::heomx.ConvergenceWarning")
def test_a_late_echo_counts_in_the_estimate():
    model, rho0, times, *_, exact = dephasing(1)
    result = hx.converge(model, rho0, times, 1e-2, memory_limit=2e6)
    assert abs(result.states - exact).max() < result.error_estimate


def test_estimates_distrust_luck_and_growth():
    def estimate(*changes):
        return estimates.of_truncation(changes, noise=1e-9, tol=1e-3)

    assert estimate(0.1, 1e-6) > 1e-3
    assert estimate(1e-7, 1e-6) > 1e-3
    assert estimate(1e-2, 1e-3) < 1e-3
    assert estimate(5e-3, 7e-3, 3.5e-3, 1e-3) > 2e-3 > estimate(4e-2, 1.2e-2, 3.5e-3, 1e-3)
    assert estimate(1e-3, 8e-4) == pytest.approx(sum(8e-4 * 0.8**n for n in range(1, 200)))


def test_a_measure_that_needs_whole_ados_gets_them_in_an_aggregate():
    baths = [hx.Bath(site, hx.Debye(0.05, 2), 4) for site in np.eye(16)]
    model = hx.Model(0.1 * (np.eye(16, k=1) + np.eye(16, k=-1)), baths)
    times = np.array([0, 0.2])
    measures = {
        hx.Local: lambda solver: solver.evolve(np.eye(16)[0], times).states,
        hx.Importance: lambda solver: solver.response(np.eye(16, 3), times, [0], [0])[
            "rephasing", "gsb"
        ],
    }
    for kind, measure in measures.items():
        assert type(hx.converge_on(model, measure, 0.1).settings["truncation"]) is kind


def test_the_memory_limit_gives_the_best_that_fits():
    fmo, exact = hx.read_input("fmo"), np.load(TESTS / "data/fmo_converged.npy")
    times = np.linspace(0, 2000, len(exact))
    with pytest.warns(hx.ConvergenceWarning, match="memory_limit = 10 MB") as caught:
        result = hx.converge(fmo.model, fmo.initial_state, times, 1e-6, memory_limit=1e7)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.converged is False
    assert 1e-6 < abs(result.states - exact).max() < result.error_estimate < 1
    assert hx.HEOM(fmo.model, **result.settings, memory_limit=1e7).n_ados > 100
    with pytest.raises(MemoryError, match="memory_limit"):
        hx.converge(fmo.model, fmo.initial_state, times, memory_limit=100)


@pytest.mark.parametrize("limit", [None, np.inf])
def test_no_time_limit(limit):
    assert hx.converge(qubit(), [1, 0], TIMES, 1e-2, time_limit=limit).converged


def test_the_time_limit_gives_the_best_so_far(monkeypatch):
    """The clock moves on by a second each time that it is read."""
    exact, errors = deep(qubit(), hx.Pade(8), 6), []
    for limit in (0.5, 22):
        monkeypatch.setattr(trials, "time", SimpleNamespace(monotonic=itertools.count().__next__))
        with pytest.warns(hx.ConvergenceWarning, match="time_limit"):
            result = hx.converge(qubit(), [1, 0], TIMES, 1e-9, time_limit=limit)
        assert result.converged is False
        assert result.history.splitlines()[-1].startswith("Not converged")
        errors.append(abs(result.states - exact).max())
        assert errors[-1] < result.error_estimate + 1e-5  # the error of `exact`
    assert errors[1] < errors[0] / 10
    assert math.isfinite(result.error_estimate)


@pytest.mark.filterwarnings("ignore::heomx.UnphysicalWarning")
def test_when_every_trial_diverges():
    model, rho0, times, *_ = problem(61)  # a sharp peak with a Huang-Rhys factor of nine
    with pytest.warns(hx.ConvergenceWarning, match="unknown error.*weak-coupling"):
        result = hx.converge(model, rho0, times, memory_limit=1e6)
    assert result.history.count("diverged") == result.stats["trials"] - 1 > 3
    assert (result.converged, result.error_estimate) == (False, math.inf)
    assert result.settings["truncation"] == hx.Depth(0)


def test_a_trial_that_overruns_is_cut_short():
    model = qubit(drives=hx.Drive(SX, ([0, 1e7], [0.1, 0.2])))
    with pytest.warns(hx.ConvergenceWarning, match="time_limit"):
        result = hx.converge(model, [1, 0], [0, 3e4], time_limit=0.3)
    assert "out of time" in result.history
    assert result.times[-1] == 3e4


def test_residual_exponents_are_named_as_outside_the_estimate():
    bath = hx.Bath(SZ, exponents=hx.Exponents([0.1], [1], [0.1], [8]))
    assert "residual exponents" in hx.converge(hx.Model(H, bath), [1, 0], TIMES).history


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", H),
        ("rho0", [1, 0, 0]),
        ("times", [1, 0]),
        ("tol", 0),
        ("tol", 1e-14),
        ("observables", [SZ]),
        ("time_limit", -1),
        ("memory_limit", "1 GB"),
        ("threads", 0),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_arguments(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        hx.converge(**{"model": qubit(), "rho0": [1, 0], "times": TIMES, name: value})


def test_a_state_is_refused():
    with pytest.raises(TypeError, match=r"rho0.*State"):
        hx.converge(qubit(), hx.converge(qubit(), [1, 0], TIMES).final, TIMES)
