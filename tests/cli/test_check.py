"""`heomx check`, `heomx example`, and users' files as they come."""

import math
import re

import numpy as np
import pytest

import heomx as hx


def test_check_sizes_a_job_far_too_large(heomx):
    heomx.write(heomx("example fmo").stdout.replace("depth = 3", "depth = 20"))
    out = heomx("check in.toml").stdout
    assert f"{math.comb(21 + 20, 20):,} ADOs" in out
    for text in ("Memory", "TB", "Run time", "Too large", "Baths 1-7", "106.1"):
        assert text in out
    assert "array(" not in out
    assert "Memory a rank" in heomx("check in.toml --ranks 1000 --threads 4").stdout
    heomx.edit("depth = 20", "depth = 100000")
    assert "Too large" in heomx("check in.toml").stdout


@pytest.mark.parametrize(
    "analysis",
    [
        "[steady_state]",
        "[heat_currents]",
        "[spectra]\ndipoles = [1, 1, 1, 1, 1, 1, 1]\nfrequencies = { values = [0] }",
    ],
    ids=["steady state", "heat", "emission"],
)
def test_check_counts_the_memory_of_analyses(heomx, analysis):
    """The dynamics take 28 MB. The steady state, which emission starts from, takes far more."""
    text = heomx("example fmo").stdout.replace("depth = 3", "depth = 4")
    text = text.replace("[method]", '[method]\nmemory_limit = "40 MB"')
    heomx.write(text)
    assert "Too large" not in heomx("check in.toml").stdout
    heomx.write(f"{text}\n{analysis}")
    out = heomx("check in.toml").stdout
    assert "Too large" in out
    assert 120 < float(re.search(r"Memory +([\d.]+) MB", out)[1]) < 200


def test_example_lists_the_models(heomx):
    assert "Fenna-Matthews-Olson" in heomx("example").stdout
    assert "did you mean 'lhcii'" in heomx("example lhc2", 2).stderr
    assert "did you mean 'fmo'" in heomx("run fom", 2).stderr
    assert "did you mean 'in.toml'" in heomx("run in", 2).stderr


def test_untidy_files_give_the_result_of_clean_ones(heomx, tmp_path):
    heomx("run in.toml -o clean.h5")
    (folder := tmp_path / "job").mkdir()
    matrix = "Hamiltonien à 77 K\r\n;A;B\r\nA;1,0D+02;50,0\r\nB;;−0\r\n"
    (folder / "h.csv").write_text(matrix, encoding="utf-16", newline="")
    text = (tmp_path / "in.toml").read_text().replace('"cm-1"', '"cm⁻¹"')
    text = text.replace("[[100, 50], [50, 0]]", '{ file = "h.csv", triangle = "upper" }')
    (folder / "in.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    heomx("run job/in.toml -o untidy.h5")
    clean, untidy = (hx.load(tmp_path / name) for name in ("clean.h5", "untidy.h5"))
    np.testing.assert_array_equal(untidy.states, clean.states)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("temperature", "temprature", "line 12: baths[1].temprature: unknown key; did you mean"),
        ('"cm-1"', '"MeV"', "line 2: units: energy unit must be one of"),
        ("[[100, 50], [50, 0]]", '"h.dat"', "h.dat, line 2: entry 2 is 'O'"),
        ("step = 10", "step = 1e-9", "limit of 10,000,000"),
        ('{ kind = "pade", terms = 1 }', '"matsubara"', "line 15: method: "),
        ("[time]\nstop = 500\nstep = 10", "", "nothing to compute"),
    ],
)
def test_a_mistake_is_one_line_with_its_place(heomx, tmp_path, old, new, message):
    (tmp_path / "h.dat").write_text("1 2\n2 O\n")
    heomx.edit(old, new)
    [line] = heomx("check in.toml", 2).stderr.splitlines()
    assert line.startswith("heomx: error: in.toml")
    assert message in line


def test_every_bath_shows_its_reorganization_energy(heomx):
    given = '[[baths]]\ncoupling = "1"\nexponents = { amplitudes = ["900-600j"], rates = [50] }\n'
    heomx.edit("[method]", f"{given}[method]")
    out = heomx("check in.toml").stdout
    assert "77 K; reorganization energy 35 cm" in out
    assert "exponents; reorganization energy 12 cm" in out
