"""Bad input gets an error that names the argument and the cause."""

import numpy as np
import pytest

import heomx as hx
from small_models import DEBYE, LOWER, SX, SZ, UP, H, qubit, solver


def evolve(rho0=UP, times=(0, 1), **arguments):
    return solver().evolve(rho0, times, **arguments)


def driven(amplitude, **options):
    return solver(qubit(drives=[hx.Drive(SX, amplitude, **options)]))


VALUE_ERRORS = {
    r"hamiltonian must be a square matrix, got shape \(2, 3\)": lambda: hx.Model(np.ones((2, 3))),
    r"hamiltonian must be a square matrix, got shape \(0, 0\)": lambda: hx.Model(np.ones((0, 0))),
    "hamiltonian must be rectangular": lambda: hx.Model([[1, 2], [3]]),
    r"hamiltonian must be finite, got nan at \[1, 1\]": lambda: hx.Model([[0, 0], [0, np.nan]]),
    r"hamiltonian must be Hermitian.*\[0, 1\] is 2 and \[1, 0\] is 3": lambda: hx.Model(
        [[0, 2], [3, 0]]
    ),
    "hamiltonian must be Hermitian.*one triangle": lambda: hx.Model(1e-22 * LOWER),
    "coupling must be Hermitian": lambda: qubit(coupling=LOWER),
    r"baths\[0\].coupling must be 2×2": lambda: qubit(coupling=np.eye(3)),
    "temperature must not be negative": lambda: qubit(temperature=-1),
    "reorganization.* must not be negative": lambda: hx.Debye(-1, 1),
    "labels must name each of the 2 states": lambda: hx.Model(H, labels=["a"]),
    "labels must differ": lambda: hx.Model(H, labels=["a", "a"]),
    "jump's rate must not be negative": lambda: hx.Jump(LOWER, -1),
    r"jumps\[0\].operator must be 2×2": lambda: hx.Model(H, jumps=[hx.Jump([[1]], 1)]),
    r"drives\[0\].operator must be 2×2": lambda: hx.Model(H, drives=[hx.Drive([[1]], np.cos)]),
    "drive's operator must be Hermitian": lambda: hx.Drive(LOWER, np.cos),
    "drive's times must increase": lambda: hx.Drive(SX, ([0, 2, 1], [0, 1, 0])),
    "3 times and 2 values": lambda: hx.Drive(SX, ([0, 1, 2], [0, 1])),
    "drive's values must be real": lambda: hx.Drive(SX, ([0, 1], [0, 1j])),
    "spline .* swings": lambda: hx.Drive(SX, ([0, 5, 5.01, 5.02, 10], [0, 0, 1, 0, 0])),
    "amplitude must be real.*two drives": lambda: driven(lambda t: np.exp(1j * t)).evolve(
        UP, [0, 1]
    ),
    "amplitude must be finite, got nan at t = 1": lambda: driven(
        lambda t: np.nan if t == 1 else 0
    ).evolve(UP, [0, 1]),
    "resolution of 1e-12 needs": lambda: driven(np.cos, resolution=1e-12).evolve(UP, [0, 1]),
    "drives has no steady state": lambda: driven(np.cos).steady_state(),
    "depth must be at least 0": lambda: hx.Depth(-1),
    "cut-off rate must be finite": lambda: hx.FrequencyCutoff(np.inf),
    "terminator of RF2 must be one of 'none', 'diagonal', got 'full'": lambda: hx.RF2("full"),
    "did you mean 'diagonal'": lambda: hx.NZ2("diag"),
    "decomposition is needed": lambda: hx.HEOM(qubit(), truncation=hx.Depth(1)),
    "decomposition must be .* a list of 1": lambda: hx.HEOM(qubit(), [hx.Pade(1)] * 2, hx.Depth(1)),
    "threads must be at least 1": lambda: solver(threads=0),
    "memory_limit must be positive": lambda: solver(memory_limit=-1),
    "rho0 must be a ket of length 2 or a 2×2 matrix": lambda: evolve([1, 0, 0]),
    "rho0 must be finite": lambda: evolve([np.inf, 0]),
    r"times must increase, but times\[2\] = 1 follows 2": lambda: evolve(times=[0, 2, 1]),
    "times must hold at least one": lambda: evolve(times=[]),
    "times must be finite": lambda: evolve(times=[0, np.inf]),
    "times must be one-dimensional": lambda: evolve(times=[[0, 1]]),
    r"observables\['z'\] must be": lambda: evolve(observables={"z": np.eye(3)}),
    "tol must lie between 0 and 1": lambda: evolve(tol=0),
    "propagator .* did you mean 'arnoldi'": lambda: evolve(propagator="Arnoldi"),
    "resume needs checkpoint": lambda: evolve(resume=True),
    "B must be 2×2": lambda: solver().correlation(SZ, np.eye(3), [0]),
    "times must not be negative": lambda: solver().correlation(SZ, SZ, [-1, 0]),
}
TYPE_ERRORS = {
    "hamiltonian must be an array of numbers": lambda: hx.Model("fmo.dat"),
    r"baths\[0\] must be a Bath": lambda: hx.Model(H, [DEBYE]),
    "units must be Units": lambda: hx.Model(H, units="cm-1"),
    "model must be a Model": lambda: hx.HEOM(H),
    "truncation must be Depth.* got None": lambda: hx.HEOM(qubit(), hx.Pade(1)),
    "truncation must be Depth.* got 3": lambda: hx.HEOM(qubit(), hx.Pade(1), 3),
    "decomposition must be": lambda: hx.HEOM(qubit(), "pade", hx.Depth(1)),
    "closure must be NZ2": lambda: solver(closure=hx.NZ2),
    "depth must be an integer": lambda: hx.Depth(2.5),
    "memory_limit must be a real number": lambda: solver(memory_limit="4GB"),
    "rho0 must be an array of numbers": lambda: evolve(None),
    "observables must be a dict": lambda: evolve(observables=[SZ]),
    "amplitude must be a function of time or a pair": lambda: hx.Drive(SX, 1.0),
    "amplitude must return one number": lambda: driven(lambda t: t * SX).evolve(UP, [0, 1]),
    "state must be a State": lambda: solver().heat_currents(UP),
    "use @ for an operator": lambda: SX * evolve().final,
}


@pytest.mark.parametrize("message", VALUE_ERRORS)
def test_bad_values(message):
    with pytest.raises(ValueError, match=message):
        VALUE_ERRORS[message]()


@pytest.mark.parametrize("message", TYPE_ERRORS)
def test_bad_types(message):
    with pytest.raises(TypeError, match=message):
        TYPE_ERRORS[message]()


@pytest.mark.parametrize("run", [evolve, lambda rho0, times: hx.converge(qubit(), rho0, times)])
def test_a_lone_time_is_not_taken_for_the_end_in_silence(run):
    with pytest.warns(RuntimeWarning, match=r"did you mean times=\[0, 50\]"):
        assert run(UP, 50).times == [50]
