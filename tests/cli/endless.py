"""A run that would go on for hours, so that a signal always finds it under way.

It is then resumed with a stop time just beyond its checkpoint.
"""

import h5py
import numpy as np

import heomx as hx

# The bath is weak, so that the state still changes at any time that a test reaches.
ENDLESS = """
[system]
hamiltonian = [[1, 0.5], [0.5, 0]]
initial_state = "1"

[[baths]]
coupling = "sites"
temperature = 1
spectral_density = { kind = "debye", reorganization = 1e-4, cutoff = 1 }

[method]
decomposition = { kind = "matsubara", terms = 2 }
truncation = { depth = 8 }

[time]
step = 1
stop = 1e6
propagator = "leja"  # which takes every step
"""
RUN = "run in.toml -o out.h5"
CHECKPOINT = "out.checkpoint.h5"


def assert_unbroken(folder):
    job = hx.read_input(folder / "in.toml")
    expected = hx.HEOM(job.model, **job.settings).evolve(job.initial_state, job.times, tol=1e-11)
    result = hx.load(folder / "out.h5")
    np.testing.assert_array_equal(result.times, expected.times)
    np.testing.assert_allclose(result.states, expected.states, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.final.ados, expected.final.ados, rtol=0, atol=1e-7)


def reached(folder):
    with h5py.File(folder / CHECKPOINT) as file:
        return file["final"].attrs["time"]


def resume_and_compare(heomx):
    time = reached(heomx.folder)
    assert time > 0
    heomx.edit("stop = 1e6", f"stop = {int(time) + 5}")
    assert f"at t = {time:.6g}, from {CHECKPOINT}" in heomx(f"{RUN} --resume").stdout
    assert heomx.files() == ["in.toml", "out.h5"]
    assert_unbroken(heomx.folder)


def read_until(process, text):
    seen = ""
    while text not in seen:
        character = process.stderr.read(1)
        assert character, seen
        seen += character
    return seen
