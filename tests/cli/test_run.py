"""What `heomx run` prints and writes, and how it ends."""

import csv
import os
import sys
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import heomx as hx


def solver_of(path):
    job = hx.read_input(path)
    return job, hx.HEOM(job.model, **job.settings)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_fmo_prints_settings_size_and_populations(heomx):
    done = heomx("run fmo")
    for text in ("Pade(terms=2", "Depth(levels=3)", "NZ2", "2,024 ADOs", "77 K", "time (fs)"):
        assert text in done.stdout
    rows = [line.split() for line in done.stdout.splitlines() if line.strip()[:1].isdigit()]
    table = np.array(rows, dtype=float)
    np.testing.assert_array_equal(table[:, 0], np.arange(0, 2001, 100))
    np.testing.assert_array_equal(table[0, 1:], np.eye(7)[5])
    np.testing.assert_allclose(table[:, 1:].sum(axis=1), 1, atol=4e-5)
    assert table[-1, 1:].argmax() == 2  # the excitation ends on the lowest site
    assert done.stderr == ""
    assert heomx.files() == ["in.toml"]


def test_outputs_hold_the_result_of_python(heomx, tmp_path):
    heomx.edit("[method]", '[observables]\ncoherence = { from = "1", to = "2" }\n[method]')
    heomx("run in.toml -o out.h5 --csv out.csv --plot out.png --threads 1")
    assert heomx.files() == ["in.toml", "out.csv", "out.h5", "out.png"]
    job, solver = solver_of(tmp_path / "in.toml")
    expected = solver.evolve(job.initial_state, job.times)
    result = hx.load(tmp_path / "out.h5")
    np.testing.assert_allclose(result.states, expected.states, atol=1e-8)
    header, *rows = read_csv(tmp_path / "out.csv")
    assert header == ["time (fs)", "1", "2", "Re coherence", "Im coherence"]
    coherence = result.expect["coherence"]
    np.testing.assert_array_equal(coherence, result.states[:, 0, 1])
    columns = [result.times, *result.populations.T, coherence.real, coherence.imag]
    np.testing.assert_array_equal(np.array(rows, dtype=float).T, columns)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["command"].attrs["input"] == (tmp_path / "in.toml").read_text()


def test_labels_stay_text(heomx, tmp_path):
    heomx.edit('initial_state = "1"', "labels = ['=1+1', '$\\x{$']\ninitial_state = '=1+1'")
    heomx.edit("[method]", '[observables]\n"_a/b" = "=1+1"\n"@c,d" = "=1+1"\n[method]')
    (tmp_path / "matplotlibrc").write_text("svg.fonttype: none")
    heomx("run in.toml -o out.h5 --csv out.csv --plot out.svg", env={"PYTHONIOENCODING": "ascii"})
    assert read_csv(tmp_path / "out.csv")[0][1:] == ["'=1+1", "$\\x{$", "_a/b", "'@c,d"]
    texts = set(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
    assert {"=1+1", "$\\x{$", "_a/b", "time (fs)", "population"} <= texts
    assert list(hx.load(tmp_path / "out.h5").expect) == ["_a/b", "@c,d"]


ANALYSES = """
[[baths]]
coupling = [[0, 1], [1, 0]]
temperature = 300
spectral_density = { kind = "debye", reorganization = 5, cutoff = 100 }

[observables]
one = [[1, 0], [0, 1]]

[steady_state]
[heat_currents]

[[correlations]]
a = [[0, 1], [1, 0]]
b = "1"
time = { stop = 100, points = 5 }
"""


@pytest.mark.parametrize("evolves", [True, False])
def test_steady_state_heat_and_correlation(heomx, tmp_path, evolves):
    time = "[time]\nstop = 500\nstep = 10"
    heomx.edit(time, ANALYSES + time * evolves)
    done = heomx("run in.toml -o out.h5 --csv out.csv --plot out.pdf")
    assert "⟨one⟩ = 1\n" in done.stdout
    assert "Heat current (cm-1 per fs)" in done.stdout
    _, solver = solver_of(tmp_path / "in.toml")
    steady = solver.steady_state()
    correlation = solver.correlation([[0, 1], [1, 0]], np.diag([1, 0]), np.linspace(0, 100, 5))
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_allclose(file["steady_state/rho"], steady.rho, atol=1e-9)
        np.testing.assert_allclose(file["correlation_1/columns/⟨A(t) B⟩"], correlation, atol=1e-7)
    currents = [float(row[1]) for row in read_csv(tmp_path / "out.heat_currents.csv")[1:]]
    np.testing.assert_allclose(currents, solver.heat_currents(steady), rtol=1e-6)
    assert hx.load(tmp_path / "out.h5").times[-1] == (500 if evolves else np.inf)


def test_a_failed_analysis_does_not_cost_the_dynamics(heomx):
    heomx.edit("[[100, 50], [50, 0]]", "[[100, 0], [0, 0]]")
    heomx.edit("[time]", "[steady_state]\n[time]")
    assert "not unique" in heomx("run in.toml -o out.h5", 2).stderr
    heomx.edit("[steady_state]", "")
    assert "at t = 500 fs, from out.h5" in heomx("run in.toml -o out.h5 --resume").stdout


def test_instability_has_its_own_exit_code_and_marks_the_file(heomx, tmp_path):
    text = heomx("example spin-boson-strong").stdout
    heomx.write(text.replace("= 90", "= 85").replace('"nz2"', '"ishizaki-tanimura"'))
    assert "unstable" in heomx("run in.toml -o out.h5", 3).stderr
    with pytest.warns(hx.UnphysicalWarning, match="diverged"):
        result = hx.load(tmp_path / "out.h5")
    assert 0 < len(result.times) < 201
    assert np.isfinite(result.states).all()
    assert "diverged" in heomx("run in.toml -o out.h5 --resume", 2).stderr


@pytest.mark.parametrize("option", ["-o old.h5", "--csv old.csv", "--plot old.png"])
def test_nothing_is_overwritten_unasked(heomx, tmp_path, option):
    old = tmp_path / option.split()[1]
    old.write_text("precious")
    assert "--overwrite" in heomx(f"run in.toml {option}", 2).stderr
    heomx(f"run in.toml -o new.h5 {option} --resume", 2)
    assert old.read_text() == "precious"
    heomx(f"run in.toml {option} --overwrite")
    assert old.read_bytes() != b"precious"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o missing/out.h5", "there is no folder missing"),
        ("--csv in.toml/out.csv", "cannot write in.toml/out.csv"),
        ("-o . --overwrite", "it is a folder"),
        ("--csv pipe --overwrite", "not a regular file"),
        ("--csv in.toml --overwrite", "named twice"),
        ("--plot out.doc", ".png"),
        ("--resume", "need -o"),
        ("--threads 0", "must be positive"),
    ],
)
def test_bad_options_are_reported_before_the_run(heomx, tmp_path, options, message):
    os.mkfifo(tmp_path / "pipe")
    done = heomx(f"run in.toml {options}", 2)
    assert message in done.stderr
    assert done.stdout == ""


def test_a_job_too_large_is_refused_with_its_size(heomx):
    heomx.edit("depth = 3", "depth = 10000")
    assert "ADOs" in heomx("run in.toml -o out.h5", 2).stderr
    assert heomx.files() == ["in.toml"]


def test_a_closed_pipe_does_not_cost_the_result(heomx):
    reader, writer = os.pipe()
    os.close(reader)
    heomx("run in.toml -o out.h5", stdout=writer)
    os.close(writer)
    assert "out.h5" in heomx.files()


SETTINGS = 'decomposition = { kind = "pade", terms = 1 }\ntruncation = { depth = 3 }'


def test_a_tolerance_in_place_of_settings(heomx, tmp_path):
    heomx.edit(SETTINGS, "tol = 1e-2\n[steady_state]")
    assert "chosen for each output" in heomx("check in.toml").stdout
    done = heomx("run in.toml -o out.h5")
    result = hx.load(tmp_path / "out.h5")
    assert result.converged is True
    assert all(line in done.stdout for line in result.history.splitlines())
    exact = hx.HEOM(result.model, hx.Pade(4), hx.Depth(7)).evolve([1, 0], result.times)
    assert np.abs(result.states - exact.states).max() < 1e-2


def test_an_unconverged_run_is_saved_and_says_so(heomx, tmp_path):
    heomx.edit(SETTINGS, "tol = 1e-9\ntime_limit = 1e-3")
    assert "not converged" in heomx("run in.toml -o out.h5", 5).stdout
    assert hx.load(tmp_path / "out.h5").converged is False


def test_a_run_truncated_by_importance_goes_on(heomx, tmp_path):
    heomx.edit("depth = 3", "importance = 1e-3")
    heomx("run in.toml -o out.h5")
    heomx.edit("stop = 500", "stop = 600")
    heomx("run in.toml -o out.h5 --resume")
    result = hx.load(tmp_path / "out.h5")
    assert result.settings["truncation"] == hx.Importance(1e-3)
    assert len(result.final.ados) == result.stats["n_ados"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on addresses")
@pytest.mark.parametrize(
    ("flag", "setting", "cause"),
    [
        ("-v", "", "is free (ulimit -v allows 1.54 GB in all)"),
        ("-d", "", "is free (ulimit -d allows 1.54 GB in all)"),
        ("-v", "memory_limit = 1e12", "refused more memory (ulimit -v allows 1.54 GB in all)"),
    ],
)
def test_a_job_beyond_ulimit_is_refused_in_words(heomx, flag, setting, cause):
    heomx.edit("[[100, 50], [50, 0]]", "{ diagonal = [0, 1, 2, 3, 4, 5, 6] }")
    heomx.edit("terms = 1", "terms = 2")
    heomx.edit("{ depth = 3 }", f"{{ depth = 7 }}\n{setting}")
    shell = ["bash", "-c", f'ulimit {flag} 1500000; exec "$@"', "bash"]
    assert cause in heomx("run in.toml", 2, launcher=shell).stderr


FIXED = 'decomposition = { kind = "pade", terms = 1 }\ntruncation = { depth = 3 }'


def test_tol_covers_every_output(heomx, tmp_path):
    spectra = "[spectra]\ndipoles = [1, 0]\nfrequencies = { start = -200, stop = 400, points = 7 }"
    heomx.edit(FIXED, f'tol = 3e-3\n[steady_state]\n[heat_currents]\nstate = "final"\n{spectra}')
    assert "Trial 6" in heomx("check in.toml").stdout
    out = heomx("run in.toml -o out.h5").stdout
    assert out.count("; converged") == 4
    assert heomx.files() == ["in.toml", "out.h5"]
    job = hx.read_input(tmp_path / "in.toml")
    large = hx.HEOM(job.model, hx.Fit(terms=5), hx.Depth(5))
    exact = {
        "steady_state/rho": large.steady_state().rho,
        "spectra/columns/absorption": large.absorption([1, 0], np.linspace(-200, 400, 7)),
    }
    with h5py.File(tmp_path / "out.h5") as file:
        for name, values in exact.items():
            assert 0 < file[name.partition("/")[0]].attrs["error_estimate"] < 3e-3
            assert np.abs(file[name][()] - values).max() < 3e-3 * np.abs(values).max()


def test_a_search_without_times_resumes_with_a_higher_limit(heomx, tmp_path):
    heomx.edit(FIXED, "tol = 1e-4\nmemory_limit = 1e5")
    heomx.edit("[time]\nstop = 500\nstep = 10", "[steady_state]")
    heomx("run in.toml -o out.h5", 5)
    assert "out.checkpoint.steady_state.h5" in heomx.files()
    heomx.edit("memory_limit = 1e5", "")
    assert "stored" in heomx("run in.toml -o out.h5 --resume").stdout
    assert heomx.files() == ["in.toml", "out.h5"]
    assert hx.load(tmp_path / "out.h5").times.tolist() == [np.inf]
    heomx.edit("= 77", "= 78")
    assert "another input" in heomx("run in.toml -o out.h5 --resume", 2).stderr
