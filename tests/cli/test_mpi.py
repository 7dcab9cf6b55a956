"""The command and its files on several MPI ranks."""

import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import heomx as hx
from cli.endless import CHECKPOINT, ENDLESS, RUN, assert_unbroken, read_until, resume_and_compare

pytest.importorskip("mpi4py")
if not (MPIEXEC := Path(sys.executable).with_name("mpiexec")).exists():
    pytest.skip("needs the mpich wheel", allow_module_level=True)


def on(ranks):
    return {"launcher": [MPIEXEC, "-n", str(ranks)]}


def last_rank(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return max((child for child in children if not child.children()), key=lambda x: x.pid)


def test_ranks_print_and_write_what_one_process_does(heomx, tmp_path):
    heomx.edit("[time]", "[steady_state]\n[heat_currents]\n[time]")
    serial = heomx("run in.toml -o serial.h5")
    spread = heomx("run in.toml -o out.h5 --csv out.csv", **on(2))
    assert spread.stdout.count("Population") == 1
    assert serial.stdout.splitlines()[-20] in spread.stdout
    expected, result = (hx.load(tmp_path / name) for name in ("serial.h5", "out.h5"))
    assert result.stats["ranks"] == 2
    np.testing.assert_allclose(result.final.ados, expected.final.ados, atol=1e-7)
    assert "out.heat_currents.csv" in heomx.files()


@pytest.mark.parametrize("depth", [0, 3])  # at depth 0 there are more ranks than ADOs
def test_a_run_goes_on_with_any_number_of_ranks(heomx, tmp_path, depth):
    heomx.edit("depth = 3", f"depth = {depth}")
    heomx.edit('initial_state = "1"', "initial_state = [[0, 1], [0, 0]]")  # a state of two parts
    heomx.edit("stop = 500", "stop = 10")
    heomx(RUN)
    for ranks, stop in ((3, 20), (2, 30)):
        heomx.edit(f"stop = {stop - 10}", f"stop = {stop}")
        assert f"at t = {stop - 10} fs" in heomx(f"{RUN} --resume", **on(ranks)).stdout
    assert_unbroken(tmp_path)


@pytest.mark.parametrize("target", ["launcher", "one rank"])
def test_a_signal_stops_all_ranks_with_a_checkpoint(heomx, target):
    heomx.write(ENDLESS)
    process = heomx.start(f"{RUN} --progress", **on(2))
    read_until(process, " left")
    (process if target == "launcher" else last_rank(process)).send_signal(signal.SIGTERM)
    assert heomx.finish(process, 4).stderr.count("stopped by SIGTERM") == 1
    resume_and_compare(heomx)


def test_a_full_disk_on_one_rank_keeps_the_last_checkpoint(heomx):
    heomx.write(ENDLESS)
    process = heomx.start(f"{RUN} --checkpoint-every 0.05", **on(2))
    heomx.wait_for(CHECKPOINT, process)
    rank = last_rank(process)
    rank.rlimit(psutil.RLIMIT_FSIZE, (1000, 1000))
    read_until(process, "The run goes on")
    rank.terminate()
    assert "earlier checkpoint stands" in heomx.finish(process, 1).stderr
    resume_and_compare(heomx)


def test_ranks_go_on_with_the_stored_exponents(heomx, tmp_path):
    (tmp_path / "later.py").write_text("""if True:
        import sys, heomx as hx
        from heomx import _cli
        from heomx._hierarchy import problem
        expand = problem.expand
        problem.expand = lambda bath, _, **rest: expand(bath, hx.Matsubara(2), **rest)
        sys.exit(_cli.main())
    """)
    heomx.edit("stop = 500", "stop = 10")
    heomx(RUN)
    for stop, launch in ((20, on(2)), (30, {})):
        heomx.edit(f"stop = {stop - 10}", f"stop = {stop}")
        assert (
            "as stored: 35 ADOs" in heomx(f"{RUN} --resume", program=["later.py"], **launch).stdout
        )
    assert_unbroken(tmp_path)


def test_errors_are_told_once_and_end_all_ranks(heomx, tmp_path):
    (tmp_path / "out.h5").touch()
    assert heomx(RUN, 2, **on(2)).stderr.count("exists already") == 1


def test_a_search_runs_on_several_ranks(heomx, tmp_path):
    heomx.edit(
        'decomposition = { kind = "pade", terms = 1 }\ntruncation = { depth = 3 }', "tol = 1e-3"
    )
    heomx.edit("[time]", "[steady_state]\n[time]")
    heomx("run in.toml -o serial.h5")
    assert heomx("run in.toml -o out.h5", **on(2)).stdout.count("; converged") == 2
    expected, result = (hx.load(tmp_path / name) for name in ("serial.h5", "out.h5"))
    assert (result.stats["ranks"], result.settings) == (2, expected.settings)
    np.testing.assert_allclose(result.states, expected.states, atol=1e-5)


def test_a_signal_to_one_rank_ends_a_run_without_checkpoints(heomx):
    heomx.write(ENDLESS)
    process = heomx.start("run in.toml --progress", **on(2))
    read_until(process, " left")
    last_rank(process).terminate()
    assert "stopped by SIGTERM" in process.communicate(timeout=120)[1]
    assert process.returncode != 0


def test_python_saves_and_checkpoints_on_all_ranks(heomx, tmp_path):
    (tmp_path / "script.py").write_text("""if True:
        from mpi4py import MPI
        import heomx as hx
        job = hx.read_input("in.toml")
        solver = hx.HEOM(job.model, **job.settings, comm=MPI.COMM_WORLD)
        for times in job.times[:9], job.times:
            result = solver.evolve(job.initial_state, times, checkpoint="run.h5", resume=True)
        result.save("out.h5")
    """)
    heomx("", program=["script.py"], **on(2))
    assert_unbroken(tmp_path)


@pytest.mark.parametrize(
    ("launcher", "flag"),
    [([], ""), (["env", "PMI_SIZE=1"], "--mpi")],
    ids=["no size", "a wrong size"],
)
def test_launchers_that_do_not_tell_their_size(heomx, tmp_path, launcher, flag):
    done = heomx(f"{RUN} {flag}", launcher=[MPIEXEC, "-pmi-port", "-n", "2", *launcher])
    assert done.stdout.count("2 MPI ranks of 1 thread") == 1
    assert_unbroken(tmp_path)


def test_no_mpi_makes_each_process_a_run_of_its_own(heomx):
    assert heomx("run in.toml --no-mpi", **on(2)).stdout.count("1 process of") == 2


def test_tasks_that_mpi_does_not_join_are_refused(heomx):
    step = {"SLURM_STEP_NUM_TASKS": "4"}
    assert "--no-mpi" in heomx("run in.toml", 2, env=step).stderr
    assert "1 process of" in heomx("run in.toml", env=step | {"SLURM_PTY_PORT": "1"}).stdout


def test_ranks_that_crowd_their_cores_are_warned_of_once(heomx):
    done = heomx(f"run in.toml --threads {psutil.cpu_count()}", **on(2))
    assert done.stderr.count("more threads than cores") == 1
