"""A stored run keeps its exponents when the decomposition has come to choose others."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import heomx as hx
from heomx._hierarchy import problem

H, V = np.array([[1, 0.5], [0.5, 0]]), np.diag([1.0, 0])
TIMES = np.linspace(0, 4, 5)


def make(truncation=hx.Depth(3), fit=hx.Fit(terms=4), temperature=1.0, h=H):  # noqa: B008
    return hx.HEOM(hx.Model(h, [hx.Bath(V, hx.Debye(0.2, 1), temperature)]), fit, truncation)


@pytest.fixture
def upgrade(monkeypatch):
    def fewer(bath, fit, expand=problem.expand, **rest):
        return expand(bath, replace(fit, terms=fit.terms - 2), **rest)

    return lambda: monkeypatch.setattr(problem, "expand", fewer)


@pytest.mark.parametrize("truncation", [hx.Depth(3), hx.Importance(1e-3)])
def test_every_route_goes_on_as_the_unbroken_run(upgrade, tmp_path, truncation):
    old, path = make(truncation), tmp_path / "run.h5"
    whole = old.evolve([1, 0], TIMES, tol=1e-11)
    frozen = pickle.dumps((old, old.evolve([1, 0], TIMES[:3], checkpoint=path)))
    upgrade()
    new, stored, (thawed, half) = make(truncation), hx.load(path), pickle.loads(frozen)
    assert new.n_ados != old.n_ados == thawed.n_ados
    for result in (
        hx.HEOM(stored.model, **stored.settings).evolve(stored.final, TIMES[2:]),
        new.evolve(stored.final, TIMES[2:]),
        new.evolve(pickle.loads(pickle.dumps(half.final)), TIMES[2:]),
        thawed.evolve([1, 0], TIMES),
        new.evolve([1, 0], TIMES, checkpoint=path, resume=True),
        hx.load(path),
    ):
        assert result.stats["n_ados"] == old.n_ados
        np.testing.assert_allclose(result.final.ados, whole.final.ados, rtol=0, atol=1e-7)
    assert new.evolve([1, 0], TIMES).final.n_ados == new.n_ados


def test_analyses_of_a_stored_state(upgrade):
    def analyse(solver):
        spectrum = solver.emission([1, 0.5], [-1, 0, 1], state, gaussian=1)
        return np.r_[solver.correlation(V, H, TIMES, state), solver.heat_currents(state), spectrum]

    state = make().evolve([1, 0], TIMES).final
    expected = analyse(make())
    upgrade()
    np.testing.assert_allclose(analyse(make()), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "other", [{"temperature": 1.01}, {"truncation": hx.Depth(4)}, {"fit": hx.Fit(terms=3)}]
)
@pytest.mark.parametrize("recorded", [True, False])
def test_other_baths_and_settings_are_refused(upgrade, other, recorded):
    state = make().evolve([1, 0], TIMES).final
    if not recorded:
        state.layout.origin = None
    upgrade()
    with pytest.raises(ValueError, match="another hierarchy"):
        make(**other).evolve(state, TIMES)


def test_a_fit_for_other_energies_is_refused():
    with pytest.raises(ValueError, match="another hierarchy"):
        make(h=5 * H).evolve(make().evolve([1, 0], TIMES).final, TIMES)


def test_a_state_without_a_record_is_known_by_its_correlation_function(upgrade):
    state = make().evolve([1, 0], TIMES).final
    expected = make().evolve(state, TIMES).states
    state.layout.origin = None
    upgrade()
    with pytest.warns(RuntimeWarning, match="no record of its settings"):
        np.testing.assert_allclose(make().evolve(state, TIMES).states, expected, atol=1e-9)
