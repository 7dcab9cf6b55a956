"""Threads, forks and signals."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import reference

NAME = "fmo M1 nz2+diagonal"
RHO0, TIMES = reference.start(NAME)
PRELUDE = f"""
import reference
solver, (rho0, times) = reference.solver({NAME!r}, threads=2), reference.start({NAME!r})
"""


def python(script):
    command = [sys.executable, "-c", script]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=Path(__file__).parents[1], text=True, **pipes)


def finish(process):
    try:
        return process.communicate(timeout=120)
    finally:
        process.kill()


@pytest.mark.parametrize("propagator", ["arnoldi", "leja", "taylor"])
def test_runs_repeat_bit_for_bit_and_to_rounding_across_thread_counts(propagator):
    def final(threads):
        solver = reference.solver(NAME, threads=threads)
        return solver.evolve(RHO0, TIMES[:2], tol=1e-11, propagator=propagator).final.ados

    serial = final(1)
    for threads in (1, 2, 3):
        ados = final(threads)
        assert np.array_equal(ados, final(threads))
        assert abs(ados - serial).max() < 1e-12


def test_one_solver_serves_several_python_threads():
    solver = reference.solver(NAME, threads=1)

    def states(ket):
        return solver.evolve(ket, TIMES[:2]).states

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(states, np.eye(7)[:3]))
    assert np.array_equal(together, list(map(states, np.eye(7)[:3])))


def test_pool_forked_after_a_solve():
    script = """
import multiprocessing
def trace(_):
    return round(solver.evolve(rho0, times[:2]).populations[-1].sum(), 6)
trace(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map_async(trace, range(2)).get(100))
"""
    assert finish(python(PRELUDE + script))[0] == "1.0 1.0\n"


def test_ctrl_c_stops_a_run_and_leaves_the_solver_usable():
    # The other thread can only print if the run has released the GIL.
    script = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, lambda: print("running", flush=True)).start()
try:
    solver.evolve(rho0, [0, 1e6], propagator="leja")
except KeyboardInterrupt:
    print("interrupted", round(solver.evolve(rho0, times[:2]).populations[-1].sum(), 6))
"""
    process = python(PRELUDE + script)
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert finish(process) == ("interrupted 1.0\n", "")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_ends_the_set_up(threads):
    """No bytecode runs between the core and the list, so a late handler would find it filled."""
    script = f"""
import functools, signal, numpy as np
from heomx import _core
def give_up(*_): raise KeyboardInterrupt
rates = np.array([1, 2.1, 3.3, 4.7], complex)
baths = [_core.Bath(np.diag(x) + 0j, rates, rates, rates, rates) for x in np.eye(7)]
arguments = np.ones((7, 7), complex), baths, _core.Truncation.depth(6), "nz2", "diagonal"
built = []
signal.signal(signal.SIGALRM, give_up)
signal.setitimer(signal.ITIMER_REAL, 0.05)
try:
    built.extend(map(functools.partial(_core.Solver, threads={threads}), *zip(arguments)))
except KeyboardInterrupt:
    print("interrupted", len(built))
"""
    assert finish(python(script)) == ("interrupted 0\n", "")


def test_import_leaves_heavy_packages_alone():
    heavy = {"scipy", "h5py", "pydantic", "mpmath", "tqdm", "matplotlib", "qutip", "mpi4py"}
    script = f"import sys, heomx; print(sorted({heavy} & set(sys.modules)))"
    assert finish(python(script))[0] == "[]\n"


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_bound_threads_leave_all_cores_to_workers(monkeypatch):
    monkeypatch.setenv("OMP_PROC_BIND", "true")
    script = """
import multiprocessing, os
from heomx._support.cores import allowed_cores
solver.evolve(rho0, times[:2])
print(len(allowed_cores()))
for method in ("fork", "spawn"):
    with multiprocessing.get_context(method).Pool(1) as pool:
        print(len(pool.apply(os.sched_getaffinity, [0])))
"""
    assert finish(python(PRELUDE + script))[0].split() == [str(len(os.sched_getaffinity(0)))] * 3


def test_more_threads_than_cores_give_a_warning():
    with pytest.warns(RuntimeWarning, match="more threads than cores"):
        reference.solver(NAME, threads=os.cpu_count() + 1)
