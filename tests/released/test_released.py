"""Programs and files of release cd231da keep working. Never edit program.py or cd231da/."""

import importlib.util
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import heomx as hx
import reference

HERE = Path(__file__).parent
KEPT = HERE / "cd231da"
# The environment's heomx, cmake and ninja, whether or not it is activated.
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(*command):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | {"PATH": PATH}
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(example, folder):
    found = run(sys.executable, "-m", "heomx", "config", "--cmake-dir").strip()
    options = f"-Dheomx_DIR={found}", f"-DPython_EXECUTABLE={sys.executable}"
    run("cmake", "-S", KEPT / "examples" / example, "-B", folder, "-G", "Ninja", *options)
    run("cmake", "--build", folder)
    return folder


def test_the_users_program(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    assert run(sys.executable, HERE / "program.py") == "broken: []\n"


@pytest.mark.parametrize("name", ["sites", "importance", "fit", "cluster"])
def test_a_file_and_a_pickle_open_whole(name):
    stored = hx.load(KEPT / f"{name}.h5")
    solver, result = pickle.loads((KEPT / f"{name}.pickle").read_bytes())
    assert stored.settings == result.settings
    assert stored.model.baths == result.model.baths == solver.model.baths
    np.testing.assert_array_equal(stored.final.ados, result.final.ados)
    np.testing.assert_array_equal(stored.states, result.states)
    np.testing.assert_allclose(stored.states, np.load(KEPT / "numbers.npz")[name][:5], atol=1e-7)


def test_the_cpp_example(tmp_path):
    output = run(build("cpp", tmp_path) / "spin_boson").splitlines()
    _, population, re, im = np.loadtxt(output, unpack=True)
    states = reference.array(reference.CASES["fig2 2.5 nz2+diagonal"]["states"])
    np.testing.assert_allclose(population, states[:, 0, 0].real, rtol=0, atol=1e-7)
    np.testing.assert_allclose(re + 1j * im, states[:, 0, 1], rtol=0, atol=1e-7)


def test_the_cython_example(tmp_path):
    [library] = build("cython", tmp_path).glob("stepping.*so")
    spec = importlib.util.spec_from_file_location("released.stepping", library)
    spec.loader.exec_module(stepping := importlib.util.module_from_spec(spec))

    h, v, rho0 = np.array([[0.5, 1j], [-1j, -0.5]]), np.diag([1.0, -1.0]), np.diag([1.0, 0.0])
    model = hx.Model(h, [hx.Bath(v, hx.Debye(0.3, 2 * np.pi), 1.0)])
    solver, times = hx.HEOM(model, hx.Matsubara(2), hx.Depth(4)), np.linspace(0, 5, 11)
    found = stepping.first_population(h, v, solver.expansions[0], 4, rho0, times)
    expected = solver.evolve(rho0, times).populations[:, 0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
