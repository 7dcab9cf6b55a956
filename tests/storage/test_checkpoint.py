"""Checkpoints from Python. Those of the command, kills included, are in tests/cli."""

import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import heomx as hx
from heomx._hierarchy.propagation import Run

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
TIMES = np.linspace(0, 4, 9)


def make(depth=3, closure=hx.NZ2(), amplitude=None, terms=1):  # noqa: B008
    drives = [hx.Drive(X, amplitude)] if amplitude else []
    model = hx.Model(Z + X, [hx.Bath(Z, hx.Brownian(0.1, 2, 0.5), 1)], drives=drives)
    return hx.HEOM(model, hx.Matsubara(terms), hx.Depth(depth), closure)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.mark.parametrize("rho0", [[1, 0], [[0, 1], [0, 0]]])
@pytest.mark.parametrize("amplitude", [None, np.sin])
def test_an_extended_run_equals_an_unbroken_one(path, rho0, amplitude):
    solver = make(amplitude=amplitude)
    first = solver.evolve(rho0, TIMES[:5], checkpoint=path)
    np.testing.assert_array_equal(hx.load(path).states, first.states)
    expected = solver.evolve(rho0, TIMES, {"x": X}, tol=1e-11)
    for _ in range(2):  # the second time, nothing is left to do
        result = solver.evolve(rho0, TIMES, {"x": X}, checkpoint=path, resume=True)
        np.testing.assert_array_equal(result.states[:5], first.states)
        np.testing.assert_allclose(result.expect["x"], expected.expect["x"], atol=2e-8)


@pytest.mark.parametrize(
    ("solver", "change", "message"),
    [
        ({"closure": None}, {}, "settings.closure is NZ2 there and None here"),
        ({"closure": hx.NZ2("none")}, {}, "terminator is 'diagonal' there and 'none' here"),
        ({"amplitude": lambda t: np.sin(2 * t)}, {}, r"drives\[0\]"),
        ({"amplitude": None}, {}, "drives is a list of 1 there and a list of 0 here"),
        ({}, {"rho0": [0, 1]}, "the initial state"),
        ({}, {"tol": 1e-6}, "tol is 1e-08 there"),
        ({}, {"times": TIMES + 1}, "the first time"),
        ({}, {"times": TIMES[:3]}, "has reached t = 4"),
        ({}, {"times": TIMES * 1.5}, "t = 0.75 and has no output there.*step of 0.5"),
    ],
)
def test_another_run_is_refused(path, solver, change, message):
    arguments = {"rho0": [1, 0], "times": TIMES, "checkpoint": path}
    make(amplitude=lambda t: np.sin(t)).evolve(**arguments)
    other = make(**{"amplitude": lambda t: np.sin(t)} | solver)
    with pytest.raises(ValueError, match=message):
        other.evolve(**arguments | change, resume=True)


def test_a_state_is_not_taken_for_its_density_matrix(path):
    solver = make()
    state = solver.evolve([1, 0], TIMES).final
    solver.evolve(state, TIMES, checkpoint=path)
    solver.evolve(state, 2 * TIMES, checkpoint=path, resume=True)
    with pytest.raises(ValueError, match="other ADOs"):
        solver.evolve(state.rho, 2 * TIMES, checkpoint=path, resume=True)


def test_the_path_is_checked_first(path):
    path.touch()
    with pytest.raises(FileExistsError, match="resume=True"):
        make().evolve([1, 0], TIMES, checkpoint=path)
    with pytest.raises(FileNotFoundError, match="no folder"):
        make().evolve([1, 0], TIMES, checkpoint=path.parent / "missing" / "run.h5")


@pytest.mark.parametrize(
    ("number", "handler", "error"),
    [
        (signal.SIGINT, signal.default_int_handler, KeyboardInterrupt),
        (signal.SIGTERM, signal.SIG_DFL, SystemExit),
        (signal.SIGUSR1, lambda *_: 1 / 0, ZeroDivisionError),
    ],
)
def test_a_signal_acts_once_the_run_is_saved(path, monkeypatch, number, handler, error):
    advance = Run.advance

    def interrupted(run, poll, paused):
        signal.raise_signal(number)
        return advance(run, poll, paused)

    solver, before = make(), signal.signal(number, handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Run, "advance", interrupted)
            with pytest.raises(error):
                solver.evolve([1, 0], TIMES, checkpoint=path)
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)
    assert path.exists()
    resumed = solver.evolve([1, 0], TIMES, checkpoint=path, resume=True)
    np.testing.assert_allclose(resumed.states, solver.evolve([1, 0], TIMES).states, atol=2e-8)


def test_any_thread_can_write_checkpoints(path):
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(make().evolve, [1, 0], TIMES, checkpoint=path).result()
    np.testing.assert_array_equal(hx.load(path).states, result.states)


def test_the_state_is_not_copied(path):
    solver = make(depth=11, terms=8)
    size = 32 * solver.n_ados
    make().evolve([1, 0], [0], checkpoint=path.with_name("imports.h5"))
    for resume in (False, True):
        tracemalloc.start()  # it sees NumPy's arrays, and not the core's own
        solver.evolve([1, 0], [0, 1e-4 * (1 + resume)], checkpoint=path, resume=resume)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert size < peak < 1.2 * size
