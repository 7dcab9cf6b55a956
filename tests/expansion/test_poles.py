"""Matsubara and Padé expansions, against closed forms."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import heomx as hx
from heomx._expansion import thermal
from heomx._expansion.decompositions import expand

TAU = 2 * np.pi
POINTS = np.array([0, 0.3, 2j, -2j, 40j, 3 - 70j, 1e3, 1e5j])


def expansion(density, decomposition, temperature=1.0, **options):
    return expand(hx.Bath(np.eye(2), density, temperature), decomposition, boltzmann=1, **options)


def transform(e, s):
    """Of the explicit part, literally as the core is told to read it."""
    matrix = np.diag(e.rates)
    for source, target, rate in e.transfers:
        assert e.rates[source] == e.rates[target] == e.rates[source].real
        matrix[target, source] -= rate
    return np.array(
        [np.linalg.solve(matrix + x * np.eye(len(matrix)), e.amplitudes).sum() for x in s]
    )


@mpmath.workdps(70)
def closed_form(density, s, terms=None):
    """At β = 1: the transform of the whole C(t), or of the Matsubara terms after `terms`."""
    total, s, tau = 0, mpmath.mpc(s) + 1e-20, 2 * mpmath.pi
    for j in getattr(density, "parts", [density]):
        strength = 2 * mpmath.mpf(j.reorganization)
        if isinstance(j, hx.Debye):
            fractions = [(strength * j.cutoff, mpmath.mpf(j.cutoff))]
        else:
            half, square = mpmath.mpf(j.damping) / 2 + 1e-32, mpmath.mpf(j.frequency) ** 2
            root = mpmath.sqrt(half**2 - square)
            r = strength * square / 2 / root
            fractions = [(r, half - root), (-r, half + root)]
        for r, nu in fractions:
            if terms is None:
                total += r / 2 * (mpmath.cot(nu / 2) - 1j) / (nu + s)
            # Partial fractions of 2 r x/((x² − ν²)(x + s)) at x = 2πk.
            parts = [(1 / (s + nu), -nu), (1 / (s - nu), nu), (2 * s / (nu**2 - s**2), s)]
            total -= r / tau * sum(c * mpmath.digamma((terms or 0) + 1 + z / tau) for c, z in parts)
    return complex(total)


def assert_complete(density, decomposition):
    e = expansion(density, decomposition)
    exact = np.array([closed_form(density, s) for s in POINTS])
    assert transform(e, POINTS) + e.residual(POINTS) == pytest.approx(exact, rel=1e-10, abs=0)
    assert (e.residual_rates.real > 0).all()
    assert np.sort_complex(e.rates).tolist() == np.sort_complex(e.rates.conj()).tolist()
    return e


def test_debye_matsubara_terms():
    e = expansion(hx.Debye(0.5, 5), hx.Matsubara(3))
    nu = TAU * np.arange(1, 4)
    assert e.transfers == ()
    assert e.rates == pytest.approx([5, *nu])
    assert e.amplitudes == pytest.approx([2.5 / np.tan(2.5) - 2.5j, *(10 * nu / (nu**2 - 25))])


@pytest.mark.parametrize("terms", [0, 1, 5, 60])
@pytest.mark.parametrize("density", [hx.Debye(1, 1), hx.Debye(1, 1e-4), hx.Brownian(1, 3, 0.5)])
def test_the_matsubara_tail_is_summed_to_ten_digits(density, terms):
    e = expansion(density, hx.Matsubara(terms))
    exact = [closed_form(density, s, terms) for s in POINTS]
    assert e.residual(POINTS) == pytest.approx(exact, rel=1e-10, abs=0)
    assert len(e.residual_rates) < 60
    assert (e.residual_rates.real > TAU * terms).all()  # and no rounding is left at the poles of J


@pytest.mark.parametrize("scheme", [hx.Pade(0), hx.Pade(2), hx.Pade(3, "N-1/N")])
def test_pade_leaves_nothing_of_a_high_mode_to_the_closure(scheme):
    density = hx.Debye(0.65, 2) + hx.Brownian(1.4, 28, 0.4)
    e, exact = assert_complete(density, scheme), expansion(density, hx.Matsubara(0))
    assert e.amplitudes[e.rates.imag != 0] == pytest.approx(exact.amplitudes[1:], rel=1e-14)
    assert not e.residual_rates.imag.any()


@pytest.mark.parametrize("scheme", [hx.Matsubara(2), hx.Pade(0), hx.Pade(40), hx.Pade(60, "N-1/N")])
@pytest.mark.parametrize("x", [1e-6, 1, 300, 1e4, 1600 * TAU])
def test_explicit_part_and_residual_make_the_whole_at_any_temperature(x, scheme):
    assert_complete(hx.Debye(1, x), scheme)
    assert_complete(hx.Brownian(1, x, 0.1 * x) + hx.Brownian(1, x, 2 * x), scheme)


offsets = st.sampled_from([0, 1e-15, -1e-12, 1e-8, -1e-5, 2e-3, -4e-3, 0.03, -0.1, 0.2])


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([TAU, 2 * TAU, 4 * TAU, TAU * thermal.pade(2, True).nodes[1], 1.0]),
    offsets,
    offsets,
    st.sampled_from([hx.Matsubara(0), hx.Matsubara(2), hx.Pade(2), hx.Pade(7, "N-1/N")]),
    st.sampled_from(["debye", "critical", "overdamped", "all"]),
)
def test_coinciding_poles_keep_the_whole_and_small_amplitudes(rate, first, second, scheme, kind):
    rate *= 1 + first
    densities = {
        "debye": hx.Debye(1, rate),
        "critical": hx.Brownian(1, rate, 2 * rate * (1 + second)),
        "overdamped": hx.Brownian(1, rate * 2, rate * 5),
    }
    density = densities.get(kind) or sum(densities.values())
    e = assert_complete(density, scheme)
    assert np.abs(e.amplitudes).max() < 10 * density.reorganization * rate


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("terms", [0, 1, 2, 7, 40, 100])
def test_pade_is_the_convergent_of_the_continued_fraction(terms, diagonal):
    y = np.geomspace(0.1, 1e5, 30)
    fraction = np.zeros_like(y)
    for k in range(2 * terms + diagonal, 0, -1):
        fraction = y**2 / (2 * k + 1 + fraction)
    nodes, weights, slope = thermal.pade(terms, diagonal)
    x = y / np.pi
    poles = (2 * weights * x[:, None] / (x[:, None] ** 2 + nodes**2)).sum(axis=1)
    assert (1 / x + poles + slope * x) / np.pi == pytest.approx((1 + fraction) / y, rel=1e-11)
    assert slope == pytest.approx(diagonal * TAU**2 / (4 * (terms + 1) * (2 * terms + 3)))


def test_a_lone_pole_brings_its_partner_into_the_hierarchy():
    assert len(expansion(hx.Debye(1, 3.1 * TAU), hx.Matsubara(1)).rates) == 3
    assert len(expansion(hx.Debye(1, 3.5 * TAU), hx.Matsubara(1)).rates) == 2


def test_equal_rates_in_a_sum_merge():
    whole = expansion(hx.Debye(3, 1), hx.Pade(1))
    for second in (1, 1 + 1e-14):
        e = expansion(hx.Debye(1, 1) + hx.Debye(2, second) + hx.Debye(0, 7), hx.Pade(1))
        assert e.amplitudes == pytest.approx(whole.amplitudes)


@pytest.mark.parametrize("scale", [1e-22, 1e15])
@pytest.mark.parametrize("scheme", [hx.Matsubara(1), hx.Pade(2)])
def test_expansions_scale(scheme, scale):
    def make(x):
        return expansion(hx.Debye(x, TAU * x) + hx.Brownian(x, x, 2 * x), scheme, x)

    plain, scaled = make(1), make(scale)
    assert scaled.amplitudes / scale**2 == pytest.approx(plain.amplitudes, rel=1e-9)
    assert scaled.residual(scale * POINTS) / scale == pytest.approx(plain.residual(POINTS), 1e-8)
    assert scaled.error == pytest.approx(plain.error, rel=1e-2)


def test_matsubara_takes_its_count_from_the_cutoff():
    for cutoff, count in ((6, 0), (3 * TAU * (1 - 1e-14), 3), (3 * TAU * (1 - 1e-9), 2)):
        e = expansion(hx.Debye(1, 1), hx.Matsubara(), frequency_cutoff=cutoff)
        assert len(e.rates) == 1 + count


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: hx.Pade(-1), ValueError, "terms"),
        (lambda: hx.Pade(10**6), ValueError, "terms must be at most"),
        (lambda: hx.Matsubara(1.5), TypeError, "terms"),
        (lambda: hx.Pade(1, "N+1/N"), ValueError, "order"),
        (lambda: expansion(hx.Debye(1, 1), hx.Matsubara()), ValueError, "FrequencyCutoff"),
        (lambda: expansion(hx.Debye(1, 1), None), ValueError, r"Pade\(2\).*Fit"),
        (lambda: expansion(hx.Debye(1, 1), "pade"), TypeError, "decomposition"),
        (lambda: expansion(hx.Debye(1, 1), hx.Pade(1), 0), ValueError, "temperature.*Fit"),
        (lambda: expansion(hx.Debye(1, 1) + hx.Ohmic(1, 1), hx.Pade(1)), ValueError, "Ohmic.*Fit"),
    ],
)
def test_bad_settings_are_named(make, error, words):
    with pytest.raises(error, match=words):
        make()
