import h5py
import numpy as np
import pytest

import heomx as hx
from heomx._support.drawing import _is_logarithmic

LOGARITHMIC = 'start = 1\nstop = 1e7\npoints = 29\nspacing = "log"'
ANALYSES = """
[[jumps]]
operator = { from = "2", to = "3" }
rate = 1e-5

[integral]

[rates]
groups = { antenna = [1, 2], trap = "3" }

[dynamical_map]
time = { start = 10, stop = 1e5, points = 9, spacing = "log" }
"""


@pytest.fixture
def trapped(heomx):
    heomx.edit("[[100, 50], [50, 0]]", "[[100, 50, 0], [50, 0, 0], [0, 0, 0]]")
    heomx.edit("stop = 500\nstep = 10", LOGARITHMIC + ANALYSES)
    return heomx


def test_a_run_with_every_analysis_of_long_times(trapped):
    shown = trapped("run in.toml -o out.h5 --csv out.csv --plot out.png").stdout
    assert "yield of jump 1 = 1\n" in shown
    assert "from antenna" in shown
    assert {"out.rates.csv", "out.integral.csv", "out.png"} <= set(trapped.files())
    job, result = hx.read_input(trapped.folder / "in.toml"), hx.load(trapped.folder / "out.h5")
    np.testing.assert_allclose(result.times, np.r_[0, np.logspace(0, 7, 29)])
    heom = hx.HEOM(job.model, **job.settings)
    with h5py.File(trapped.folder / "out.h5") as file:
        np.testing.assert_allclose(file["rates/matrix"], heom.rates([[0, 1], [2]]), atol=1e-12)
        np.testing.assert_allclose(file["integral/integral"], heom.integral([1, 0, 0]), atol=1e-3)
        from_first = file["dynamical_map/map"][:, :, :, 0, 0]
    np.testing.assert_allclose(from_first, result.states[5:22:2], atol=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start = 1\n", "", "needs a start above 0"),
        ("points = 29", "step = 10", "takes points, not a step"),
        ("[1, 2]", "[1]", "'2' is in none"),
    ],
)
def test_faults_are_named(trapped, old, new, message):
    trapped.edit(old, new)
    assert message in trapped("run in.toml", code=2).stderr


def test_which_plots_are_logarithmic():
    assert _is_logarithmic(np.r_[0, np.geomspace(1, 1e4, 9)])
    assert _is_logarithmic(np.array([1, 3.2, 10]))
    for points in np.arange(4.0), np.linspace(12000, 12100, 9), np.arange(-3.0, 9), np.empty(0):
        assert not _is_logarithmic(points)
