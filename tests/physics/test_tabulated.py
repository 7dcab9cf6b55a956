import numpy as np
import pytest

import heomx as hx

OHMIC = hx.Ohmic(0.3, 1)
W = np.linspace(0, 25, 251)
BETWEEN = np.linspace(0.001, 24, 777)


def test_tables_of_j_and_of_j_over_omega_follow_the_curve():
    for table in (
        hx.Tabulated(W, OHMIC(W)),
        hx.Tabulated(W[1:], OHMIC(W[1:])),
        hx.Tabulated(W, 0.3 * np.pi * np.exp(-W), "J/w"),
    ):
        assert table(BETWEEN) == pytest.approx(OHMIC(BETWEEN), abs=1e-5)
        assert table.reorganization == pytest.approx(0.3, abs=1e-5)
        assert table(25.01) == 0


def test_a_spiky_table_neither_rings_nor_goes_negative():
    table = hx.Tabulated([0, 1, 2, 2.01, 2.02, 3, 9], [0, 0, 0, 1, 0, 0, 0])
    values = table(w := np.linspace(0, 9, 9001))
    assert values.max() < 1.01
    assert not values[(w < 2) | (w > 2.021)].any()


def test_order_repeats_and_noise_below_zero_do_not_matter():
    values = np.append(OHMIC(W[:-1]), 0)
    rows = np.append(np.random.default_rng(1).permutation(len(W)), 7)
    noisy = np.append(values[:-1], -1e-6)
    assert hx.Tabulated(W[rows], noisy[rows]) == hx.Tabulated(W, values)


def test_modes_are_brownian_peaks_and_have_a_pade_expansion():
    modes = hx.Tabulated([180, 770], [0.2, 0.01], "huang-rhys", broadening=[20, 10])
    peaks = hx.Brownian(36, 180, 20) + hx.Brownian(7.7, 770, 10)
    assert modes.reorganization == pytest.approx(43.7)
    assert modes(40 * BETWEEN) == pytest.approx(peaks(40 * BETWEEN))
    model = hx.Model(np.eye(2), [hx.Bath(np.eye(2), j, 200) for j in (modes, peaks)])
    first, second = hx.HEOM(model, hx.Pade(1), hx.Depth(0)).expansions
    assert first.amplitudes == pytest.approx(second.amplitudes)


def test_from_a_file(tmp_path):
    path = tmp_path / "density.csv"
    np.savetxt(path, np.c_[W, -W, OHMIC(W)], delimiter=",", header="w,other,J", comments="")
    assert hx.Tabulated.from_file(path, columns=(1, 3)) == hx.Tabulated(W, OHMIC(W))
    with pytest.raises(ValueError, match=r"density\.csv: expected two columns"):
        hx.Tabulated.from_file(path)
    with pytest.raises(ValueError, match=r"density\.csv: values must not be negative"):
        hx.Tabulated.from_file(path, columns=(1, 2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([-1, 0, 1], [0.3, 0, 1]), "only if J is odd, but it is 0.3 at -1"),
        (([-1, 0, 1], [-1, 2, 1], "J/w"), "only if J/w is even"),
        (([-2, -1], [-1, -1]), "frequencies must not be negative"),
        (([0, 1, 2], [0, 1, -0.5]), "values must not be negative, got -0.5 at frequency 2"),
        (([0, 1, 1], [0, 1, 2]), "frequencies holds 1 twice"),
        (([0, 1, 2], [1, 1, 0]), "quantity='J/w'"),
        (([0, 1], [0, 1, 2]), "one length"),
        (([1], [1]), "at least two"),
        (([], []), "at least two"),
        (([0, 1], [0, np.nan]), "values must be finite"),
        (([0, 1], [0, 1], "j/w"), "did you mean 'J/w'"),
        (([0, 1], [0, 1], "J", 1), "broadening is for"),
        (([1], [1], "huang-rhys"), "needs broadening"),
        (([0], [1], "huang-rhys", 1), "frequencies of modes must be positive"),
        (([1], [-1], "huang-rhys", 1), "must not be negative"),
        (([1], [1], "huang-rhys", 0), "broadening must be positive"),
        (([1], [1], "huang-rhys", [1, 2]), "broadening must be one number"),
    ],
)
def test_bad_tables_are_refused_by_name(arguments, words):
    with pytest.raises(ValueError, match=words):
        hx.Tabulated(*arguments)


@pytest.mark.parametrize("quantity", ["J", "J/w"])
def test_a_table_in_a_unit_of_its_own(quantity):
    w, units, mev = np.linspace(0, 2000, 401), hx.Units("cm-1", "fs"), 8.065543937
    exact = hx.Ohmic(35, 100)
    values = exact(w) / mev if quantity == "J" else 0.35 * np.pi * np.exp(-w / 100)
    for size in ({"unit": "meV", "units": units}, {"scale": mev}):
        table = hx.Tabulated(w / mev, values, quantity, **size)
        assert table([50, 300]) == pytest.approx(exact([50, 300]), rel=1e-5)
    with pytest.raises(ValueError, match="needs units"):
        hx.Tabulated(w, values, quantity, unit="meV")
    with pytest.raises(ValueError, match="give one of them"):
        hx.Tabulated(w, values, quantity, unit="meV", units=units, scale=2)


def test_coupling_constants_in_atomic_units(tmp_path):
    w, reorganization = np.array([180.0, 770]), np.array([5.0, 12])
    hartree = 219474.63136
    np.savetxt(
        tmp_path / "modes.dat",
        np.c_[w, w * np.sqrt(2 * reorganization / hartree) * [1, -1]] / hartree,
    )
    units = hx.Units("cm-1", "fs")
    table = hx.Tabulated.from_file(tmp_path / "modes.dat", "coupling", 10, unit="au", units=units)
    exact = hx.Brownian(5, 180, 10) + hx.Brownian(12, 770, 10)
    assert table([50, 183, 770]) == pytest.approx(exact([50, 183, 770]), rel=1e-6)
