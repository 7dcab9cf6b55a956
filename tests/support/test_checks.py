"""Unusual input that must work."""

from contextlib import nullcontext

import numpy as np
import pytest
import qutip
import scipy.sparse
from scipy.linalg import expm

import heomx as hx
from random_models import hermitian
from small_models import CLOSURES, DEBYE, LOWER, SX, SZ, UP, H, qubit, solver

TIMES = np.linspace(0, 3, 7)
propagators = pytest.mark.parametrize("propagator", ["auto", "arnoldi", "leja"])


def unitary(hamiltonian, rho0, times):
    return np.array(
        [expm(-1j * hamiltonian * t) @ rho0 @ expm(1j * hamiltonian * t) for t in times]
    )


@propagators
@pytest.mark.parametrize("closure", [None, hx.NZ2(), hx.NZ2("full"), hx.RF2()], ids=str)
@pytest.mark.parametrize("d", [2, 5])
def test_absent_baths_leave_unitary_dynamics(d, closure, propagator):
    hamiltonian, site = hermitian(np.random.default_rng(0), d), np.diag(np.eye(d)[0])
    for model in (
        hx.Model(hamiltonian),
        qubit(hx.Debye(0, 1), hamiltonian, site),
        qubit(hx.Brownian(0, 1, 1), hamiltonian, site),
        qubit(DEBYE, hamiltonian, np.zeros((d, d))),
        qubit(DEBYE, hamiltonian, np.eye(d)),
    ):
        result = solver(model, closure=closure).evolve(site, TIMES, propagator=propagator)
        assert abs(result.states - unitary(hamiltonian, site, TIMES)).max() < 1e-8


def test_model_without_baths_needs_no_settings():
    heom = hx.HEOM(hx.Model(H))
    assert heom.n_ados == 1
    assert abs(heom.evolve(UP, TIMES).states - unitary(H, UP, TIMES)).max() < 1e-8


@propagators
def test_zero_hamiltonian(propagator):
    plus = np.full((2, 2), 0.5)
    free, split = (
        solver(qubit(hamiltonian=h), closure=None).evolve(plus, TIMES, propagator=propagator).states
        for h in (np.zeros((2, 2)), SZ)
    )
    assert abs(free[-1, 0, 1]) < 0.25
    assert abs(free[:, 0, 1] * np.exp(-2j * TIMES) - split[:, 0, 1]).max() < 1e-7
    nothing = hx.HEOM(hx.Model(np.zeros((2, 2)))).evolve(plus, TIMES, propagator=propagator)
    assert abs(nothing.states - plus).max() < 1e-15


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_degenerate_levels_in_any_basis(closure):
    rng = np.random.default_rng(0)
    operators = np.diag([1.0, 1, 1, 0]), hermitian(rng, 4), np.diag([1.0, 0, 0, 0])

    def states(u):
        h, v, rho0 = (u @ x @ u.conj().T for x in operators)
        result = solver(qubit(DEBYE, h, v), depth=2, closure=closure).evolve(rho0, TIMES)
        return u.conj().T @ result.states @ u

    assert abs(states(np.eye(4)) - states(np.linalg.eigh(hermitian(rng, 4))[1])).max() < 1e-7


@propagators
@pytest.mark.parametrize("rho0", [[1], [[1]]])
def test_one_level(rho0, propagator):
    heom = solver(qubit(hamiltonian=[[3]], coupling=[[1]]))
    assert abs(heom.evolve(rho0, TIMES, propagator=propagator).populations - 1).max() < 1e-8
    assert heom.steady_state().rho == pytest.approx(np.ones((1, 1)))


@propagators
def test_depth_zero_without_a_closure_is_unitary(propagator):
    heom = solver(depth=0, closure=None)
    assert heom.n_ados == 1
    states = heom.evolve(UP, TIMES, propagator=propagator).states
    assert abs(states - unitary(H, UP, TIMES)).max() < 1e-8


@propagators
@pytest.mark.parametrize("times", [2.5, [2.5], [0]])
def test_single_output_time(times, propagator):
    with nullcontext() if np.ndim(times) else pytest.warns(RuntimeWarning, match="nothing moves"):
        result = solver().evolve(UP, times, {"z": SZ}, propagator=propagator)
    assert np.array_equal(result.states, [UP])
    assert np.array_equal(result.final.rho, UP)
    assert result.expect["z"].tolist() == [1]


@propagators
def test_uneven_times_that_start_anywhere(propagator):
    even, chosen = np.linspace(0, 20, 2001), [0, 1, 2, 50, 51, 777, 2000]
    expected = solver().evolve(UP, even).states[chosen]
    for start in (0, -7, 1000):
        result = solver().evolve(UP, start + even[chosen], propagator=propagator)
        assert abs(result.states - expected).max() < 1e-7


FORMS = {
    "lists": lambda x: x.tolist(),
    "integer": lambda x: x.astype(int),
    "float32": lambda x: x.astype(np.float32),
    "complex64": lambda x: x.astype(np.complex64),
    "big-endian": lambda x: x.astype(">f8"),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "sparse array": scipy.sparse.csr_array,
    "sparse matrix": scipy.sparse.coo_matrix,
    "Qobj": qutip.Qobj,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_matrix(form):
    def everything(to):
        terms = {"jumps": hx.Jump(to(LOWER), 0.2), "drives": hx.Drive(to(SX), np.cos, 0.1)}
        heom = solver(qubit(DEBYE, to(2 * SZ + SX), to(SZ), **terms), depth=1)
        result = heom.evolve(to(LOWER + UP), [0, 1], {"a": to(LOWER)})
        return [
            result.states,
            result.expect["a"],
            (to(LOWER) @ result.final @ to(SX + LOWER)).ados,
            heom.correlation(to(LOWER), to(LOWER.T), [0, 1], state=to(UP)),
        ]

    for actual, expected in zip(everything(FORMS[form]), everything(np.array), strict=True):
        assert np.array_equal(actual, expected)


@pytest.mark.parametrize("ket", [[0.6, 0.8j], [[0.6], [0.8j]], qutip.Qobj([[0.6], [0.8j]])])
def test_forms_of_a_ket(ket):
    assert solver().evolve(ket, [0]).states[0] == pytest.approx(
        np.array([[0.36, -0.48j], [0.48j, 0.64]])
    )


@pytest.mark.parametrize("times", [range(3), (0, 1, 2), np.arange(3, dtype=np.float32)])
def test_forms_of_times(times):
    assert np.array_equal(
        solver().evolve(UP, times).states, solver().evolve(UP, [0.0, 1, 2]).states
    )


def test_rounding_does_not_spoil_hermiticity():
    u = np.linalg.eigh(hermitian(np.random.default_rng(0), 6))[1].astype(np.complex64)
    rounded = (u * np.arange(6, dtype=np.float32)) @ u.conj().T
    assert not np.array_equal(rounded, rounded.conj().T)
    hamiltonian = hx.Model(rounded).hamiltonian
    assert np.array_equal(hamiltonian, hamiltonian.conj().T)


def test_model_keeps_its_own_copy():
    hamiltonian = H.copy()
    model = hx.Model(hamiltonian)
    hamiltonian[0, 0] = 9
    assert np.array_equal(model.hamiltonian, H)
    assert model.labels == ("1", "2")


def test_one_decomposition_for_each_bath():
    given = hx.Bath(SX, exponents=hx.Exponents([0.1], [2.0]))
    model = hx.Model(H, [hx.Bath(SZ, DEBYE, 1), given, hx.Bath(SZ, DEBYE, 2)])
    heom = hx.HEOM(model, [hx.Pade(2), None, hx.Matsubara(0)], hx.Depth(1))
    assert [len(expansion.rates) for expansion in heom.expansions] == [3, 1, 1]
    assert heom.n_ados == 6


def test_frequency_cutoff_sets_the_matsubara_terms():
    heom = hx.HEOM(qubit(hx.Debye(0.5, 5)), hx.Matsubara(), hx.FrequencyCutoff(20))
    assert (len(heom.expansions[0].rates), heom.n_ados) == (4, 15)


def test_expectation_values():
    result = solver().evolve([0.6, 0.8j], TIMES, {"x": SX, "lower": LOWER, "ket": [0, 1]})
    assert result.expect["x"].dtype == result.populations.dtype == float
    assert result.expect["x"] == pytest.approx(2 * result.states[:, 0, 1].real)
    assert result.expect["lower"] == pytest.approx(result.states[:, 0, 1])
    assert result.expect["ket"] == pytest.approx(result.populations[:, 1])
    coherence = solver().evolve(LOWER, TIMES, {"up": UP})
    assert abs(coherence.expect["up"].imag).max() > 0.1
    assert coherence.expect["up"] == pytest.approx(coherence.populations[:, 0])
