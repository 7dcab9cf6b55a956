"""NZ2 warns where a coherence across an optical gap costs it its correction."""

import re

import numpy as np
import pytest

import heomx as hx

UNITS, MU = hx.Units("cm-1", "fs"), [[0, 1], [1, 0]]
TIMES = np.linspace(0, 100, 21)


def monomer(closure, drives=()):
    bath = hx.Bath(np.diag([0, 1]), hx.Debye(100, 53), 77)
    model = hx.Model(np.diag([0, 12000]), [bath], UNITS, drives=drives)
    return hx.HEOM(model, hx.Pade(1), hx.Depth(10), closure)


def test_the_warning_gives_the_size_of_the_error():
    with pytest.warns(RuntimeWarning, match="optical gap.*TL2") as caught:
        found = monomer(hx.NZ2()).correlation(MU, MU, TIMES, [1, 0])
    # With V commuting with H, the closure has no frequency to get wrong but the gap.
    error = np.abs(found - monomer(hx.TL2()).correlation(MU, MU, TIMES, [1, 0])).max()
    estimate = float(re.search(r"about (\S+)\. ", str(caught[0].message))[1])
    assert error / 2 < estimate < 2 * error


def test_a_coherent_start_and_a_pulse_warn():
    with pytest.warns(RuntimeWarning, match="optical gap"):
        monomer(hx.NZ2()).evolve([0.6, 0.8], [0, 300])
    t = np.linspace(0, 20, 401)
    pulse = hx.Drive(MU, (t, 500 * np.sin(np.pi * t / 20) ** 2 * np.cos(12000 * t / UNITS.hbar)))
    with pytest.warns(RuntimeWarning, match="optical gap"):
        monomer(hx.NZ2(), [pulse]).evolve([1, 0], [0, 300])


@pytest.mark.filterwarnings("error")
def test_populations_and_spectra_do_not_warn():
    solver = monomer(hx.NZ2())
    assert solver.evolve(np.eye(2) / 2, TIMES).populations[-1, 1] == pytest.approx(0.5)
    assert solver.absorption([1, 1], [12000], gaussian=300)[0] > 0
