"""Averages over static disorder, against Gaussian integrals."""

import threading

import numpy as np
import pytest

import heomx as hx
from heomx._hierarchy import problem

GRID = np.linspace(-4, 4, 41)
BARE = hx.HEOM(hx.Model(np.diag([1.0, -1.0, 0.5])))


def dimer(hamiltonian=((0.6, -0.5), (-0.5, -0.4)), **options):
    baths = [hx.Bath(np.diag(site), hx.Debye(0.15, 1), 0.7) for site in np.eye(2)]
    return hx.HEOM(hx.Model(hamiltonian, baths), hx.Pade(1), hx.Depth(2), **options)


def phases(solver):
    return np.exp(1j * solver.model.hamiltonian.diagonal().real)


def test_disorder_on_uncoupled_sites_is_a_gaussian_broadening(monkeypatch):
    solver = dimer(np.diag([1, -1]))
    expected = solver.absorption([1, 1], GRID, gaussian=0.3 * np.sqrt(8 * np.log(2)))
    monkeypatch.setattr(problem, "expand", None)  # the baths are not expanded again
    found = hx.average(solver, lambda s: s.absorption([1, 1], GRID, tol=1e-4), 0.3, tol=2e-2)
    assert found.converged
    assert found.error_estimate == pytest.approx(found.standard_error.max() / found.value.max())
    assert found.error_estimate <= 2e-2
    assert abs(found.value - expected).max() < 6e-2 * expected.max()


def test_the_standard_error_is_the_typical_error_and_beats_random_samples():
    deviations = np.array([0.3, 0.6, 0])
    expected = phases(BARE) * np.exp(-(deviations**2) / 2)
    runs = [hx.average(BARE, phases, deviations, samples=100, seed=seed) for seed in range(12)]
    errors = np.sqrt(np.mean([abs(run.value - expected) ** 2 for run in runs], axis=0))
    claimed = np.sqrt(np.mean([run.standard_error**2 for run in runs], axis=0))
    np.testing.assert_allclose(errors, claimed, rtol=0.6, atol=1e-14)
    assert (errors[:2] < 0.6 * np.sqrt((1 - np.exp(-(deviations[:2] ** 2))) / 100)).all()


def test_the_answer_depends_on_the_seed_and_not_on_the_threads():
    seen, together = set(), threading.Barrier(3, timeout=60)

    def meeting(solver):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            together.wait()
        return phases(solver)

    one = hx.average(dimer(threads=1), phases, 0.5, tol=2e-2, seed=4)
    three = hx.average(dimer(threads=3), meeting, 0.5, tol=2e-2, seed=4)
    assert (three.samples, list(three.value)) == (one.samples, list(one.value))
    assert list(hx.average(dimer(), phases, 0.5, one.samples).value) != list(one.value)


def test_a_list_of_hamiltonians_and_spectra_with_their_form():
    hamiltonians = [np.array([[x, -0.5], [-0.5, -0.4]]) for x in (0.2, 0.6, 0.9)]

    def measure(solver):
        return solver.spectra_2d([1, 0.5], GRID, GRID, [0, 1])

    each = np.array([measure(dimer(h)).absorptive for h in hamiltonians])
    found = hx.average(dimer(), measure, hamiltonians)
    np.testing.assert_allclose(found.value.absorptive, each.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(found.standard_error, each.std(axis=0, ddof=1) / 3**0.5, atol=1e-12)
    response = hx.average(dimer(), lambda s: s.response([1, 0], 0, 0, 0), hamiltonians).value
    assert response["rephasing", "gsb"] == pytest.approx(1 / 5)


def test_finished_samples_outlive_a_failure(tmp_path):
    calls, solver = [], dimer(threads=1)

    def measure(solver):
        calls.append(solver)
        return phases(solver) * (1 // (len(calls) != 11))

    with pytest.raises(ZeroDivisionError, match="sample 11"):
        hx.average(solver, measure, 0.5, 20, checkpoint=tmp_path / "part.h5")
    before = len(calls)
    found = hx.average(solver, measure, 0.5, 30, checkpoint=tmp_path / "part.h5", resume=True)
    expected = hx.average(solver, phases, 0.5, 30)
    assert len(calls) - before == 20
    assert (list(found.value), found.error_estimate) == (
        list(expected.value),
        expected.error_estimate,
    )
    with pytest.raises(ValueError, match="seed is '0' there and '1' here"):
        hx.average(solver, phases, 0.5, 30, seed=1, checkpoint=tmp_path / "part.h5", resume=True)


def test_samples_that_do_not_fit_side_by_side_take_turns():
    def measure(solver):
        if solver.memory_limit < 6e8:
            raise MemoryError
        return phases(solver)

    assert hx.average(dimer(threads=4, memory_limit=1e9), measure, 0.5, 8).samples == 8
    with pytest.raises(MemoryError):
        hx.average(dimer(threads=4, memory_limit=5e8), measure, 0.5, 8)


def test_bad_input():
    with pytest.warns(hx.ConvergenceWarning, match="after 40 samples"):
        assert hx.average(BARE, phases, 1.0, samples=40, tol=1e-6).converged is False
    faults = {
        r"one for each of the 3 states.* got shape \(3, 3\)": (phases, np.eye(3)),
        "must not be negative": (phases, -1),
        r"disorder\[1\] must be Hermitian": (phases, [np.eye(3), np.eye(3, k=1)]),
        "samples is 3, but disorder has 1": (phases, [np.eye(3)], 3),
        "NaN": (lambda s: np.nan, 1),
        "one shape": (lambda s: np.zeros(1 + (phases(s)[0].real > 0.5)), 1),
    }
    for message, arguments in faults.items():
        with pytest.raises(ValueError, match=message):
            hx.average(BARE, *arguments)
    with pytest.raises(TypeError, match="array of numbers"):
        hx.average(BARE, lambda s: s.evolve([1, 0, 0], [0]), 1)
