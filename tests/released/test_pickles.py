"""Every public kind of object that cd231da pickled opens, works, and pickles again."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import heomx as hx
from released.record_pickles import TIMES, Z, solver, values


@pytest.fixture(params=["as stored", "pickled again"])
def thaw(request):
    def load(name):
        with np.load(Path(__file__).with_name("pickles-cd231da.npz")) as stored:
            thing = pickle.loads(stored[name].tobytes())
        return thing if request.param == "as stored" else pickle.loads(pickle.dumps(thing))

    return load


def test_densities_and_settings(thaw):
    assert thaw("values") == values()
    assert thaw("function")(2.0) == pytest.approx(2 * np.exp(-2))


def test_an_expansion(thaw):
    old, (new,) = thaw("expansion"), solver().expansions
    assert_allclose(old.correlation(TIMES), new.correlation(TIMES), rtol=1e-9)
    assert_allclose(old.exact_spectrum([-1, 1]), new.exact_spectrum([-1, 1]), rtol=1e-9)
    assert old.error == pytest.approx(thaw("its error"))


def test_a_solver_and_its_loaded_result(thaw):
    expected = solver(hx.Drive(Z, np.sin)).evolve([1, 0], TIMES)
    assert_allclose(thaw("solver").evolve([1, 0], TIMES).states, expected.states, atol=1e-7)
    assert_allclose(thaw("loaded").final.ados, expected.final.ados, atol=1e-7)
    with pytest.raises(ValueError, match="Python function sin"):
        thaw("loaded").model.drives[0].amplitude(0)


def test_a_state(thaw):
    state = thaw("state")
    assert state.residual < 1e-10
    assert_allclose(solver().evolve(2 * state, TIMES).final.ados, 2 * state.ados, atol=1e-7)


def test_a_converged_result(thaw, tmp_path):
    thaw("converged").save(tmp_path / "out.h5")
    result = hx.load(tmp_path / "out.h5")
    assert result.converged
    assert_allclose(result.states, solver().evolve([1, 0], TIMES).states, atol=2e-2)


def test_an_input(thaw):
    source = thaw("input")
    assert source.settings["truncation"] == hx.Depth(2)
    assert_allclose(source.times, TIMES)
    assert_allclose(source.sections.spectra.frequencies, [0, 1, 2])
    assert "in.toml, line 3" in str(source.error(["system", "hamiltonian"], ""))


def test_errors(thaw):
    assert isinstance(error := thaw("instability"), hx.InstabilityError)
    assert isinstance(error.result, hx.Result)
    assert error.result.stats["status"] == "diverged"
    assert "bad.toml, line 2" in str(thaw("refusal"))
