import math

import numpy as np
import pytest
import qutip
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

import heomx as hx
from small_models import CLOSURES, SX, SY, SZ, UP, H, qubit, qutip_solver, qutip_states, solver

TIMES = np.linspace(0, 6, 7)


def area(amplitude, times=(0, 100), tol=1e-8, **options):
    """∫f dt, modulo 2π, from the angle through which the drive alone turns a spin."""
    heom = hx.HEOM(hx.Model(0 * SZ, drives=hx.Drive(SZ / 2, amplitude, **options)))
    return np.angle(heom.evolve(np.full((2, 2), 0.5), times, tol=tol).states[-1, 1, 0])


def gaussian(centre, width, exp=np.exp):
    return lambda t: exp(-(((t - centre) / width) ** 2)) / (width * math.sqrt(math.pi))


@pytest.mark.parametrize(
    ("amplitude", "expected"),
    [
        (lambda t: 0, 0),
        (lambda t: 0.02, 2),
        (lambda t: np.cos(3 * t), np.sin(300) / 3),
        (gaussian(37.31234, 0.01), 1),
        (gaussian(37.31234, 0.01, math.exp), 1),
        (gaussian(37.31234, 2e-5), 1),
        (lambda t: 0.01 + gaussian(61.0007, 1e-3)(t), 2),
        (lambda t: 1000 if 41.2345 < t < 41.2355 else 0, 1),
        (lambda t: np.where(t < np.pi, 0, np.exp(np.pi - t)), 1),
        (lambda t: 0.1 * (t % 10 < 1.7), 1.7),
        (lambda t: abs(t - 30.3) / 1000, (30.3**2 + 69.7**2) / 2000),
        (lambda t: np.sqrt(t) / 1000, 2 / 3),
    ],
    ids=[
        "zero",
        "constant",
        "oscillating",
        "short pulse",
        "function of numbers only",
        "pulse seen only by its tails",
        "pulse on a background",
        "square pulse",
        "sudden start",
        "square wave",
        "kink",
        "infinite slope",
    ],
)
def test_area_of_a_function(amplitude, expected):
    assert area(amplitude) == pytest.approx(expected, abs=2e-8)


def test_function_that_misreads_arrays():
    def ramp(t):
        return t / 5000 if np.any(t > 50) else 0 * t + 0.01

    assert area(ramp, resolution=1) == pytest.approx(1.25, abs=2e-8)


def test_resolution_finds_a_pulse_below_the_default_limit():
    def pulse(t):
        return 4000 * ((t > 41.23411) & (t < 41.23436))

    assert area(pulse, resolution=2.5e-4) == pytest.approx(1, abs=1e-7)


def test_function_is_called_only_within_the_run():
    assert area(lambda t: math.sqrt(t - 1) * math.sqrt(3 - t), [1, 3]) == pytest.approx(np.pi / 2)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-11])
def test_error_is_within_tol(tol):
    assert area(lambda t: 3 * np.cos(t), tol=tol) == pytest.approx(3 * np.sin(100), abs=2 * tol)


def test_jumps_cost_few_pieces():
    drive = hx.Drive(SX, lambda t: np.cos(t) * (t > np.e))
    assert len(hx._physics.drive.polynomials(drive, np.array([0, 4.0]), 1e-8)[1]) < 15


def test_noise_is_refused(monkeypatch):
    monkeypatch.setattr(hx._physics.piecewise_polynomials, "_MOST_PIECES", 10_000)
    noise = np.random.default_rng(0).random(2**20)
    with pytest.raises(ValueError, match="polynomial pieces"):
        area(lambda t: noise[np.int64(t * 1e12) % len(noise)])


@pytest.mark.parametrize(
    ("table", "interpolation", "expected"),
    [
        (([50, 50.001, 50.003], [0, 1000, 0]), "linear", 1.5),
        (([50, 50.001, 50.003], [500, 1000, 7]), "step", 2.5),
        (([1, 2, 3, 4], [0.01, 0.08, 0.27, 0.64]), "cubic", 255 / 400),
        (([-100, 300], [0, 0.04]), "linear", 1.5),
        (([200, 300], [1, 1]), "cubic", 0),
    ],
)
def test_area_of_a_table(table, interpolation, expected):
    assert area(table, interpolation=interpolation) == pytest.approx(expected, abs=2e-8)


def test_agrees_with_qutip():
    def chirp(t):
        return 0.8 * np.sin(t + 0.3 * t * t)

    table = np.linspace(0, 6, 25), np.random.default_rng(0).normal(0, 0.3, 25).cumsum()
    spline = CubicSpline(*table)
    drives = [hx.Drive(SX, chirp), hx.Drive(SY, table)]
    model = qubit(drives=drives, jumps=hx.Jump(SX + 1j * SY, 0.02))
    terms = [qutip.Qobj(H), [qutip.sigmax(), chirp], [qutip.sigmay(), lambda t: float(spline(t))]]
    expected = qutip_states(qutip_solver(model, 1, 3, qutip.QobjEvo(terms)), UP, TIMES)
    for propagator in ("auto", "arnoldi"):
        heom = solver(model, closure=hx.IshizakiTanimura())
        assert abs(heom.evolve(UP, TIMES, propagator=propagator).states - expected).max() < 1e-7


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_drive_adds_a_commutator_and_leaves_the_closure_alone(closure):
    static = solver(depth=2, closure=closure)
    commutator = np.kron(np.eye(static.n_ados), np.kron(SX, np.eye(2)) - np.kron(np.eye(2), SX))
    generator = static.generator(sparse=True).toarray() - 0.7j * commutator
    expected = expm(2 * generator) @ static.evolve(UP, [0]).final.ados.ravel()
    driven = solver(qubit(drives=hx.Drive(SX, lambda t: 0.7, 1)), depth=2, closure=closure)
    assert abs(driven.evolve(UP, [0, 2]).final.ados.ravel() - expected).max() < 1e-7


def test_continuing_keeps_the_clock_of_the_drive():
    heom = solver(qubit(drives=hx.Drive(SX, np.sin)))
    second = heom.evolve(heom.evolve(UP, TIMES[:3]).final, TIMES[2:])
    assert abs(second.states - heom.evolve(UP, TIMES).states[2:]).max() < 1e-7


def test_drive_that_is_off_leaves_the_static_propagators():
    heom = solver(qubit(drives=hx.Drive(SX, gaussian(-50, 1))))
    assert heom.evolve(UP, TIMES, propagator="arnoldi").stats["propagator"] == "arnoldi"
