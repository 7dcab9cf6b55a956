"""Wrong answers are announced, and right ones are not."""

import pickle

import numpy as np
import pytest

import heomx as hx
import reference
from small_models import LOWER, SX, SZ, UP, qubit, solver


def strongly_coupled(closure, cutoff=17):
    model = qubit(hx.Debye(5, 5), 7.5 * SZ + 5 * SX)
    return hx.HEOM(model, hx.Matsubara(), hx.FrequencyCutoff(5 * cutoff), closure)


@pytest.mark.parametrize("propagator", ["auto", "arnoldi", "leja", "taylor"])
def test_divergence_stops_the_run(propagator):
    times = np.linspace(0, 10, 201)
    with pytest.raises(hx.InstabilityError, match=r"by t = .*Raise .*FrequencyCutoff") as caught:
        strongly_coupled(hx.IshizakiTanimura()).evolve(UP, times, {"z": SZ}, propagator=propagator)
    error = pickle.loads(pickle.dumps(caught.value))
    result = error.result
    assert 1 < len(result.times) == len(result.states) == len(result.expect["z"]) < len(times)
    assert result.times[-1] <= error.time < 10
    assert abs(result.states).max() <= 10
    assert result.final is None


@pytest.mark.parametrize("propagator", ["auto", "arnoldi", "leja", "dense", "taylor"])
def test_divergence_between_two_distant_outputs(propagator):
    gain = hx.Bath(SZ, exponents=hx.Exponents([-1.0], [1.0]))
    heom = hx.HEOM(hx.Model(SX, [gain]), truncation=hx.Depth(2))
    with pytest.raises(hx.InstabilityError) as caught:
        heom.evolve(UP, [0, 1e4], propagator=propagator)
    assert np.array_equal(caught.value.result.states, [UP])


def test_negative_density_matrix_gives_one_warning_at_the_callers_line():
    heom, (rho0, times) = reference.solver("conversion it"), reference.start("conversion it")
    with pytest.warns(hx.UnphysicalWarning, match="eigenvalue -0.53 at t = 20000.*NZ2") as record:
        result = heom.evolve(rho0, times)
    assert [warning.filename for warning in record] == [__file__]
    with pytest.warns(hx.UnphysicalWarning):
        heom.evolve(result.final, [0, 1])
    with pytest.warns(hx.UnphysicalWarning, match="steady state"):
        heom.steady_state()


def test_growth_of_an_operator_that_is_no_density_matrix_is_noticed():
    gain = hx.Bath(SZ, exponents=hx.Exponents([], [], [-0.25], [1.0]))
    heom = hx.HEOM(hx.Model(0 * SZ, [gain]), truncation=hx.Depth(0))
    with pytest.warns(hx.UnphysicalWarning, match="grown to 2.7 times"):
        heom.evolve(LOWER, [0, 1])


@pytest.mark.parametrize("rho0", [LOWER, SZ, -UP, 1j * UP, np.diag([1.5, -0.5]), 1e6 * UP, [3, 4]])
def test_no_false_alarm(rho0):
    # Warnings are errors in these tests.
    heom, times = solver(), np.linspace(0, 30, 301)
    result = heom.evolve(rho0, times)
    for state in (result.final, -result.final, 50 * SX @ result.final - result.final @ SZ):
        assert np.isfinite(heom.evolve(state, times).states).all()


def test_no_false_alarm_when_rho_starts_at_zero_beside_other_ados():
    heom = solver()
    correlated = heom.steady_state()
    difference = correlated - heom.evolve(correlated.rho, [0]).final
    assert abs(difference.rho).max() < 1e-15
    assert abs(heom.evolve(difference, [0, 1]).states[-1]).max() > 1e-3


def test_missed_tolerance_is_reported():
    with pytest.warns(RuntimeWarning, match="could not keep to tol = 1e-30"):
        result = solver().evolve(UP, [0, 10], tol=1e-30, propagator="arnoldi")
    assert abs(result.states - solver().evolve(UP, [0, 10]).states).max() < 1e-8
