"""Baths given as exponents, and the inspection of an expansion."""

import copy
import pickle

import numpy as np
import pytest

import heomx as hx
from small_models import SZ, UP, H, qubit

TIMES = np.linspace(0, 5, 6)


def given(*arguments):
    model = hx.Model(H, [hx.Bath(SZ, exponents=hx.Exponents(*arguments))])
    return hx.HEOM(model, truncation=hx.Depth(3))


def expansion(density, decomposition):
    return hx.HEOM(qubit(density), decomposition, hx.Depth(0)).expansions[0]


@pytest.mark.parametrize("x", [1e-22, 1, 1e15])
def test_partners_are_supplied_and_equal_rates_merge(x):
    rates = [1 + 2j, 3, 3 + 3e-14 + 1e-15j, 3.000001, 1 + 5j, 1 - 5j + 1e-14, 1 + 2j]
    e = given(x * x * np.arange(1, 8), x * np.array(rates)).expansions[0]
    assert e.rates / x == pytest.approx([1 + 2j, 1 - 2j, 3, 3.000001, 1 + 5j, 1 - 5j], rel=1e-13)
    assert e.amplitudes / x / x == pytest.approx([8, 0, 5, 4, 5, 6])
    assert e.rates[5] == e.rates[4].conj()
    assert e.error == 0


def test_exponents_with_a_residual_equal_the_bath_they_came_from():
    solver = hx.HEOM(qubit(hx.Debye(0.1, 1) + hx.Brownian(0.1, 2, 1)), hx.Pade(1), hx.Depth(3))
    e = solver.expansions[0]
    other = given(e.amplitudes, e.rates, e.residual_amplitudes, e.residual_rates)
    assert other.n_ados == solver.n_ados
    assert other.evolve(UP, TIMES).states == pytest.approx(solver.evolve(UP, TIMES).states)
    rebuilt = other.expansions[0]
    assert rebuilt.exact_spectrum(TIMES - 2) == pytest.approx(e.exact_spectrum(TIMES - 2))
    assert rebuilt.exact_correlation(TIMES - 2.5) == pytest.approx(e.exact_correlation(TIMES - 2.5))
    assert rebuilt.error == pytest.approx(e.error)


def test_a_lone_complex_exponent_dephases_as_the_closed_form_says():
    a, nu = 0.05, 0.3 + 2j
    model = hx.Model(0 * SZ, [hx.Bath(UP, exponents=hx.Exponents(a, nu))])
    states = hx.HEOM(model, truncation=hx.Depth(6)).evolve(np.ones((2, 2)) / 2, TIMES).states
    lineshape = a * (np.exp(-nu * TIMES) + nu * TIMES - 1) / nu**2
    assert states[:, 0, 1] == pytest.approx(np.exp(-lineshape) / 2, abs=1e-8)


@pytest.mark.parametrize("density", [hx.Debye(1, 2), hx.Debye(1, 6.3), hx.Brownian(1, 2, 4)])
def test_inspection_shows_an_expansion_closing_in(density):
    w, t = np.linspace(-10, 10, 21), np.array([-1, 0.3, 2])
    e = expansion(density, hx.Pade(30, "N-1/N"))
    assert e.spectrum(w) == pytest.approx(e.exact_spectrum(w), abs=1e-9)
    assert e.correlation(t) == pytest.approx(e.exact_correlation(t), abs=1e-9)
    errors = [expansion(density, hx.Pade(n)).error for n in (1, 2, 4, 8)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-3
    assert errors[1] < expansion(density, hx.Matsubara(2)).error < 1


def test_inspection_is_in_the_units_of_the_model():
    units, density = hx.Units("cm-1", "fs"), hx.Debye(35, 106.1)
    model = qubit(density, 100 * H, temperature=77, units=units)
    e = hx.HEOM(model, hx.Pade(8), hx.Depth(0)).expansions[0]
    assert e.exact_correlation(50) == pytest.approx(density.correlation(50, 77, units))
    assert e.correlation(50) == pytest.approx(e.exact_correlation(50), rel=1e-3)
    assert "explicit exponents: 9" in str(e)
    assert "106.1" in str(e)


@pytest.mark.parametrize("scheme", [hx.Matsubara(2), hx.Pade(2), hx.Fit(), None])
def test_no_reorganization_energy_means_no_modes(scheme):
    solver = hx.HEOM(qubit(hx.Debye(0, 1) + hx.Ohmic(0, 1)), scheme, hx.Depth(3))
    free = hx.HEOM(hx.Model(H), truncation=hx.Depth(0))
    assert solver.n_ados == 1
    assert solver.evolve(UP, TIMES).states == pytest.approx(free.evolve(UP, TIMES).states)
    assert not solver.expansions[0].exact_spectrum(TIMES).any()


def test_equal_baths_share_one_expansion_that_cannot_be_changed():
    model = hx.Model(H, [hx.Bath(v, hx.Debye(1, 2), 1) for v in (SZ, UP)])
    first, second = hx.HEOM(model, hx.Pade(1), hx.Depth(0)).expansions
    assert first is second
    with pytest.raises(ValueError, match="read-only"):
        first.amplitudes[0] = 0
    assert pickle.loads(pickle.dumps(first)).error == first.error


def test_baths_survive_pickle_and_deepcopy():
    for bath in (
        hx.Bath(SZ, lambda w: w * np.exp(-w), 0),
        hx.Bath(SZ, exponents=hx.Exponents([1], [2], [3], [4])),
    ):
        assert pickle.loads(pickle.dumps(bath)) == copy.deepcopy(bath) == bath


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: hx.Exponents([1, 2], [1]), ValueError, "amplitudes and rates"),
        (lambda: hx.Exponents([1], [2j]), ValueError, "rates must have positive real parts"),
        (lambda: hx.Exponents([1], [1], [1], [-1]), ValueError, "residual_rates"),
        (lambda: hx.Exponents([np.nan], [1]), ValueError, "amplitudes must be finite"),
        (lambda: hx.Bath([[0, 1], [0, 0]], hx.Debye(1, 1), 1), ValueError, "coupling.*Hermitian"),
        (lambda: hx.Bath(SZ, hx.Debye(1, 1), -1), ValueError, "temperature"),
        (lambda: hx.Bath(SZ, hx.Debye(1, 1)), TypeError, "got no temperature"),
        (lambda: hx.Bath(SZ, hx.Debye, 1), TypeError, "spectral_density"),
        (lambda: hx.Bath(SZ, hx.Exponents(1, 1)), TypeError, "exponents="),
        (lambda: hx.Bath(SZ, exponents=([1], [1])), TypeError, "exponents"),
        (lambda: hx.Bath(SZ, temperature=1, exponents=hx.Exponents(1, 1)), ValueError, "leave out"),
    ],
)
def test_bad_baths_are_refused_by_name(make, error, words):
    with pytest.raises(error, match=words):
        make()
