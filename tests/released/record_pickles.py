"""Wrote pickles-cd231da.npz, with that release installed: one pickle of every public kind."""

import pickle
import tempfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np

import heomx as hx

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
TIMES = [0.0, 0.5, 1.0]
INPUT = """
[system]
hamiltonian = [[1, 0.5], [0.5, 0]]
initial_state = "1"
[[baths]]
coupling = "sites"
temperature = 1
spectral_density = { kind = "debye", reorganization = 0.1, cutoff = 1 }
[[jumps]]
operator = { from = "1", to = "2" }
rate = 0.1
[[drives]]
operator = "1"
amplitude = { times = [0, 1], values = [0, 1] }
[method]
decomposition = { kind = "pade", terms = 1 }
truncation = { depth = 2 }
[time]
stop = 1
points = 3
[steady_state]
[heat_currents]
[[correlations]]
a = "1"
b = "2"
time = { stop = 1, points = 2 }
[spectra]
dipoles = [1, 1]
frequencies = { stop = 2, points = 3 }
"""


def values():
    """What compares by value."""
    return [
        *(hx.Debye(0.1, 1) + hx.Brownian(0.1, 2, 0.5), hx.Ohmic(0.1, 2, 3)),
        hx.Tabulated([1, 2], [0.1, 0.2], "huang-rhys", 0.5),
        hx.Bath(Z, exponents=hx.Exponents([0.1], [1 + 2j], [0.1], [30])),
        *(hx.Units("eV", "ps"), hx.Matsubara(2), hx.Pade(1, "N-1/N"), hx.Fit(terms=3)),
        *(hx.Depth(2), hx.FrequencyCutoff(5), hx.Importance(1e-3)),
        *(hx.NZ2("full"), hx.RF2(), hx.IshizakiTanimura()),
        *(hx.converge, hx.load, hx.read_input, hx.get_include, hx.SpectralDensity),
        *(hx.UnphysicalWarning, hx.ConvergenceWarning),
    ]


def solver(drives=()):
    bath, jump = hx.Bath(Z, hx.Debye(0.1, 1), 1), hx.Jump([[0, 0], [1, 0]], 0.1)
    return hx.HEOM(hx.Model(X, bath, jumps=jump, drives=drives), hx.Pade(1), hx.Depth(3))


def _raised(kind, action):
    try:
        action()
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def _record():
    Path("in.toml").write_text(INPUT)
    Path("bad.toml").write_text("[system]\nhamiltonian = 1")
    driven = solver(hx.Drive(Z, np.sin))
    driven.evolve([1, 0], TIMES).save("driven.h5")
    (expansion,) = solver().expansions
    expansion.correlation(TIMES)  # so that what it caches is stored too
    unstable = hx.Model(X, hx.Bath(Z, exponents=hx.Exponents([-50], [0.1])))
    unstable = hx.HEOM(unstable, None, hx.Depth(2), None)
    things = {
        "values": values(),
        "function": hx.SpectralDensity.from_function(lambda w: w * np.exp(-w)),
        "expansion": expansion,
        "its error": replace(expansion).error,
        "solver": driven,
        "state": solver().steady_state(),
        "converged": hx.converge(solver().model, [1, 0], TIMES, 1e-2),
        "loaded": hx.load("driven.h5"),
        "input": hx.read_input("in.toml"),
        "instability": _raised(hx.InstabilityError, lambda: unstable.evolve([1, 0], [0, 0.01, 9])),
        "refusal": _raised(ValueError, lambda: hx.read_input("bad.toml")),
    }
    return {name: np.frombuffer(pickle.dumps(x), np.uint8) for name, x in things.items()}


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name("pickles-cd231da.npz")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.savez_compressed(target, **_record())
