import copy
import pickle

import numpy as np
import pytest

import heomx as hx
import literal
from random_models import complex_normal
from small_models import BROWNIAN, DEBYE, LOWER, SX, SZ, UP, H, qubit, solver

A, B = complex_normal(np.random.default_rng(0), 2, 2, 2)


@pytest.fixture(scope="module")
def heom():
    return solver(qubit(BROWNIAN), depth=2)


@pytest.fixture(scope="module", params=[UP, LOWER], ids=["Hermitian", "coherence"])
def state(request, heom):
    return heom.evolve(request.param, [0, 1.5]).final


def test_ados_by_index_solve_the_literal_equations(heom, state):
    assert state.n_ados == heom.n_ados == len(state.indices) == 10
    assert np.array_equal([state[n] for n in state.indices], state.ados)
    assert np.array_equal(state[0, 0, 0], state.rho)
    e = heom.expansions[0]
    bath = literal.Bath(SZ, e.amplitudes, e.rates, e.residual_amplitudes, e.residual_rates)
    equations = literal.Equations(H, [bath], state.indices, "nz2", "diagonal")
    later = heom.evolve(state, [0, 1e-6], tol=1e-13).final
    assert abs((later.ados - state.ados) / 1e-6 - equations.derivative(state.ados)).max() < 1e-5


@pytest.mark.parametrize(
    ("index", "message"), [((3, 0, 0), "outside"), ((-1, 0, 0), "outside"), (0, "each of the 3")]
)
def test_bad_index(state, index, message):
    with pytest.raises(IndexError, match=message):
        state[index]


@pytest.mark.parametrize(
    "expression",
    [
        lambda x: A @ x,
        lambda x: x @ B,
        lambda x: A @ x @ B,
        lambda x: -1j * (A @ x - x @ A),
        lambda x: x + A @ x,
        lambda x: x - np.float64(3) * x / (2 - 1j),
        lambda x: -x * 2,
    ],
)
def test_algebra_acts_on_every_ado(state, expression):
    result = expression(state)
    assert abs(result.ados - expression(state.ados)).max() < 1e-14
    assert abs(result.rho - expression(state.rho)).max() < 1e-14


def test_evolution_is_linear_over_composed_states(heom, state):
    def end(x):
        return heom.evolve(x, [0, 2]).states[-1]

    assert (
        abs(end(1e6 * (A @ state - state @ A)) / 1e6 - end(A @ state) + end(state @ A)).max() < 1e-7
    )


def test_hermitian_products_propagate_as_one_part(heom):
    state = heom.steady_state()
    assert heom.evolve(A @ state @ A.conj().T, [0, 1], {"z": SZ}).expect["z"].dtype == float


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: solver(qubit(BROWNIAN), depth=3), "depth 2 against depth 3"),
        (
            lambda: solver(qubit(BROWNIAN), terms=2, depth=2),
            r"\[3\] exponents per bath against \[4\]",
        ),
        (lambda: solver(qubit(BROWNIAN, temperature=2), depth=2), r"other exponents in baths\[0\]"),
        (lambda: solver(qubit(DEBYE), terms=2, depth=2), "other exponents"),
        (lambda: solver(qubit(BROWNIAN, np.eye(3), np.eye(3)), depth=2), "dimension 2 against 3"),
    ],
)
def test_state_of_another_hierarchy_is_refused(state, other, message):
    with pytest.raises(ValueError, match=f"rho0 belongs to another hierarchy.*{message}"):
        other().evolve(state, [0, 1])
    with pytest.raises(ValueError, match="another hierarchy"):
        state + other().evolve(np.eye(other().model.dimension), [0]).final


def test_state_survives_a_change_of_hamiltonian_and_closure(state):
    quenched = solver(qubit(BROWNIAN, hamiltonian=SX), depth=2, closure=hx.RF2())
    assert np.array_equal(quenched.evolve(state, [0]).final.ados, state.ados)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies(clone):
    terms = {"jumps": [hx.Jump(LOWER, 1e-3)], "drives": [hx.Drive(SX, ([0, 50], [0, 0.01]))]}
    model = qubit(
        BROWNIAN + DEBYE, units=hx.Units("meV", "fs"), temperature=9, labels=["g", "e"], **terms
    )
    heom = solver(model, depth=2, threads=1)
    result = heom.evolve(UP, [0, 500], {"z": SZ})
    onward = heom.evolve(result.final, [500, 900]).states

    twin = clone(result)
    assert np.array_equal(twin.states, result.states)
    assert np.array_equal(twin.expect["z"], result.expect["z"])
    assert np.array_equal(twin.final[0, 1, 0, 1], result.final[0, 1, 0, 1])
    assert (twin.stats, twin.settings) == (result.stats, result.settings)
    assert twin.model.labels == ("g", "e")
    for other in (clone(heom), hx.HEOM(twin.model, **twin.settings)):
        assert np.array_equal(other.evolve(twin.final, [500, 900]).states, onward)
    assert clone(heom).threads == 1


def test_state_outlives_its_solver():
    state = solver().evolve(UP, [0, 1]).final
    assert abs((SX @ state)[1, 0] - SX @ state[1, 0]).max() < 1e-15
