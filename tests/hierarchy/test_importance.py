"""The truncation by importance."""

import itertools
import pickle

import numpy as np
import pytest

import heomx as hx
from small_models import BROWNIAN, DEBYE, SX, SZ, H, qubit

TIMES = np.linspace(0, 10, 21)


def indices(model, decomposition, threshold):
    solver = hx.HEOM(model, decomposition, hx.Importance(threshold))
    return {tuple(n) for n in solver.evolve([1, 0], [0]).final.indices.tolist()}


def depths(*arguments):
    return np.max(list(indices(*arguments)), axis=0)


def given(amplitudes, rates, coupling=SZ):
    return hx.Model(H, hx.Bath(coupling, exponents=hx.Exponents(amplitudes, rates)))


def test_weak_and_fast_modes_get_less_depth():
    strong, weak, fast = depths(given([1, 1e-3, 1], [1, 1.5, 30]), None, 1e-8)
    assert strong > 3 * max(weak, fast)
    assert min(weak, fast) >= 1


def test_the_first_tier_is_always_kept():
    assert indices(qubit(), hx.Matsubara(3), 0.9) == set(map(tuple, np.eye(5, 4, -1, dtype=int)))


def test_a_bath_that_cannot_act_has_no_ados():
    baths = [hx.Bath(v, DEBYE, 1) for v in (SZ, 3 * np.eye(2), 0 * SZ)]
    most = depths(hx.Model(H, baths), hx.Pade(1), 1e-6)
    assert most[:2].all()
    assert not most[2:].any()


def test_a_lower_threshold_keeps_more():
    sets = [indices(qubit(DEBYE + BROWNIAN), hx.Pade(2), x) for x in np.geomspace(1e-2, 1e-10, 5)]
    assert all(small < large for small, large in itertools.pairwise(sets))


def test_conjugate_modes_are_alike():
    kept = indices(given([0.3, 0], [0.2 + 1j, 0.2 - 1j]), None, 1e-5)
    assert len(kept) > 10
    assert kept == {n[::-1] for n in kept}


@pytest.mark.parametrize(
    ("model", "decomposition"),
    [
        (qubit(hx.Debye(0.3, 2 * np.pi)), hx.Matsubara(1)),
        (qubit(hx.Brownian(0.3, 2, 4)), hx.Matsubara(0)),
        (given([0.5, -0.4], [1, 1.2]), None),
    ],
    ids=["on a thermal pole", "critical damping", "cancelling terms"],
)
def test_mixed_modes_share_one_depth(model, decomposition):
    kept = indices(model, decomposition, 1e-6)
    depth = max(map(sum, kept))
    assert depth > 2
    assert kept == {n for n in itertools.product(range(depth + 1), repeat=2) if sum(n) <= depth}


def test_a_fit_whose_terms_cancel_stays_stable():
    model = qubit(lambda w: 0.7 * w * np.exp(-w * w), temperature=1.5)
    fit = hx.Fit(terms=3, horizon=10)
    deep = hx.HEOM(model, fit, hx.Depth(22), hx.NZ2("none")).evolve([1, 0], TIMES)
    result = hx.HEOM(model, fit, hx.Importance(1e-7)).evolve([1, 0], TIMES)
    assert abs(result.states - deep.states).max() < 1e-3


@pytest.mark.parametrize(
    "closure", [hx.NZ2(), hx.NZ2("full"), hx.IshizakiTanimura(), None], ids=str
)
def test_it_has_the_same_limit_as_depth(closure):
    model = hx.Model(H, [hx.Bath(SZ, DEBYE, 1), hx.Bath(0.3 * SX + np.eye(2), BROWNIAN, 2)])
    solvers = (hx.HEOM(model, hx.Pade(1), x, closure) for x in (hx.Depth(8), hx.Importance(1e-12)))
    deep, result = (solver.evolve([1, 0], TIMES) for solver in solvers)
    assert result.stats["n_ados"] < deep.stats["n_ados"]
    assert abs(result.states - deep.states).max() < 1e-6


@pytest.mark.parametrize("scale", [1e-22, 1e15])
def test_units_and_the_zero_of_energy_do_not_matter(scale):
    density = hx.Debye(0.1 * scale, 1.3 * scale)
    scaled = qubit(density, scale * (H + 40 * np.eye(2)), temperature=scale)
    assert indices(scaled, hx.Pade(2), 1e-7) == indices(qubit(), hx.Pade(2), 1e-7)


def test_a_saved_run_goes_on(tmp_path):
    model = hx.Model(H, [hx.Bath(SZ, DEBYE, 1), hx.Bath(np.eye(2), DEBYE, 1)])
    solver = pickle.loads(pickle.dumps(hx.HEOM(model, hx.Pade(2), hx.Importance(1e-6))))
    solver.evolve([1, 0], TIMES[:11]).save(tmp_path / "half.h5")
    half = hx.load(tmp_path / "half.h5")
    assert half.settings["truncation"] == hx.Importance(1e-6)
    rest = hx.HEOM(half.model, **half.settings).evolve(half.final, TIMES[10:])
    assert abs(rest.states - solver.evolve([1, 0], TIMES).states[10:]).max() < 1e-7


def test_a_hopeless_threshold_is_refused_by_its_size():
    with pytest.raises(MemoryError, match="Importance"):
        hx.HEOM(hx.read_input("fmo").model, hx.Pade(3), hx.Importance(1e-300))


@pytest.mark.parametrize("threshold", [0, 1, -1e-3, np.nan, "1e-3"])
def test_bad_thresholds(threshold):
    with pytest.raises((ValueError, TypeError), match="threshold"):
        hx.Importance(threshold)
