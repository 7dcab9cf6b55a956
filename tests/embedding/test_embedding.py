"""The C++ library as its users build it: installed, from the wheel, as a subfolder, from Cython."""

import importlib
import os
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

import heomx as hx
import reference

ROOT = Path(__file__).parents[2]
EIGEN = distribution("cmeel-eigen").locate_file("cmeel.prefix")
CASE = "fig2 2.5 nz2+diagonal"
SANITIZE = "-DCMAKE_CXX_FLAGS=-fsanitize=address,undefined -fno-sanitize-recover=all"
# The environment's cmake, ninja and mpiexec, whether or not it is activated.
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(*command):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | {"PATH": PATH}
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, folder, *options):
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja", *options)
    run("cmake", "--build", folder, "--parallel", min(os.cpu_count(), 8))
    return folder


def assert_matches_reference(program):
    output = run(program).splitlines()
    assert output[0] == f"# {reference.CASES[CASE]['n_ados']} ADOs"
    times, population, re, im = np.loadtxt(output, unpack=True)
    states = reference.array(reference.CASES[CASE]["states"])
    np.testing.assert_array_equal(times, reference.CASES[CASE]["times"])
    np.testing.assert_allclose(population, states[:, 0, 0].real, rtol=0, atol=1e-7)
    np.testing.assert_allclose(re + 1j * im, states[:, 0, 1], rtol=0, atol=1e-7)


def from_wheel():
    return f"-Dheomx_DIR={run(sys.executable, '-m', 'heomx', 'config', '--cmake-dir').strip()}"


def test_cpp_tests_pass_under_sanitizers_and_the_library_installs_without_python(tmp_path):
    options = (
        "-DHEOMX_TESTS=ON",
        "-DCMAKE_CXX_FLAGS_RELEASE=-Og",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON",
    )
    library = build(ROOT, tmp_path / "library", f"-DCMAKE_PREFIX_PATH={EIGEN}", SANITIZE, *options)
    tests = run("ctest", "--test-dir", library, "--output-on-failure")
    assert "heomx_tests" in tests
    assert "heomx_mpi_test" in tests
    run("cmake", "--install", library, "--prefix", tmp_path / "prefix")
    shutil.rmtree(library)
    found = f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"
    example = build(ROOT / "examples" / "cpp", tmp_path / "example", found, SANITIZE)
    assert_matches_reference(example / "spin_boson")


def test_as_a_subfolder_without_openmp(tmp_path):
    """With Clang if there is one, as the other builds use the default compiler."""
    (tmp_path / "CMakeLists.txt").write_text(
        f"""cmake_minimum_required(VERSION 3.21)
        project(host LANGUAGES CXX)
        add_subdirectory("{ROOT}" heomx)
        add_executable(host "{ROOT}/examples/cpp/spin_boson.cpp")
        target_link_libraries(host PRIVATE heomx::heomx)"""
    )
    compiler = [f"-DCMAKE_CXX_COMPILER={clang}"] if (clang := shutil.which("clang++")) else []
    options = "-DHEOMX_OPENMP=OFF", f"-DCMAKE_PREFIX_PATH={EIGEN}", *compiler
    assert_matches_reference(build(tmp_path, tmp_path / "build", *options) / "host")


def test_the_wheel_carries_the_library(tmp_path):
    assert (Path(hx.get_include()) / "heomx" / "heomx.hpp").is_file()
    example = build(ROOT / "examples" / "cpp", tmp_path, from_wheel())
    assert_matches_reference(example / "spin_boson")


def test_cython_drives_the_core(tmp_path, monkeypatch):
    python = f"-DPython_EXECUTABLE={sys.executable}"
    monkeypatch.syspath_prepend(build(ROOT / "examples" / "cython", tmp_path, from_wheel(), python))
    stepping = importlib.import_module("stepping")

    h, v, rho0 = np.array([[0.5, 1j], [-1j, -0.5]]), np.diag([1.0, -1.0]), np.diag([1.0, 0.0])
    model = hx.Model(h, [hx.Bath(v, hx.Debye(0.3, 2 * np.pi), 1.0)])  # it has transfers
    solver = hx.HEOM(model, hx.Matsubara(2), hx.Depth(4))
    times = np.linspace(0, 5, 11)
    found = stepping.first_population(h, v, solver.expansions[0], 4, rho0, times)
    expected = solver.evolve(rho0, times).populations[:, 0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
