"""The equations with leads, against stored values, a literal matrix and their symmetries."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import heomx
from heomx import HEOM, NZ2, Bath, Depth, Exponents, Lead, Lorentzian, Model, Pade
from quantum_dots import DOWN, LOWER, NUMBER, UP, anderson, literal_states

CASES = [
    *map(json.loads, (Path(__file__).parents[1] / "data/leads.jsonl").read_text().splitlines())
]
PARITY = np.diag([1.0, -1, -1, 1])
FLIP = UP.T @ DOWN + DOWN.T @ UP
TIMES = np.linspace(0, 1, 4)


def random_matrix(seed, d=4):
    return np.random.default_rng(seed).normal(size=(d, d, 2)) @ [0.25, 0.25j]


def toy_bath(q, seed, make=Lead, **options):
    """One explicit and one omitted pair, with no symmetry between C⁺ and C⁻."""
    a = np.random.default_rng(seed).normal(size=(4, 2)) @ [0.1, 0.1j] + 0.4
    rates = np.array([1.5 + 0.3j * seed, 6 - 1j])
    plus = Exponents(a[:1], rates[:1], a[1:2], rates[1:])
    minus = Exponents(a[2:3], rates[:1].conj(), a[3:], rates[1:].conj())
    return make(q, exponents=minus, absorption=plus, **options)


def toy_model(extra=0):
    vibration = Bath(UP.T @ UP, exponents=Exponents([0.3 - 0.1j], [2], [0.2], [9]))
    light = toy_bath(UP.T @ DOWN, 3, Bath, rotating_wave=True)
    baths = [toy_bath(UP, 1), vibration, light, toy_bath(1j * DOWN, 2)]
    h = np.diag([0, -1, 0.5, 2]) + extra
    return Model(h, baths, jumps=heomx.Jump(DOWN.T @ UP, 0.3))


@pytest.mark.parametrize("case", CASES, ids=lambda x: f"{x['correction']}-{x['terminator']}")
def test_stored_steady_states_and_currents(case):
    leads = [
        Lead(x["coupling"], Lorentzian(x["gamma"], x["width"]), x["temperature"], x["mu"])
        for x in case["leads"]
    ]
    closure = None if case["correction"] == "none" else NZ2(case["terminator"])
    solver = HEOM(Model(case["hamiltonian"], leads), Pade(case["terms"]), Depth(2), closure)
    state = solver.steady_state()
    assert solver.n_ados == case["n_ados"]
    assert solver.n_elements < 0.12 * 16 * solver.n_ados
    assert state.rho == pytest.approx(np.array(case["steady_state"]["re"]), abs=3e-8)
    assert solver.currents(state) == pytest.approx(case["currents"], abs=3e-8)


@pytest.mark.parametrize(
    ("extra", "closure", "depth"),
    [
        (0, None, 4),
        (0, NZ2(), 3),
        (0.4 * FLIP, NZ2("none"), 2),
        (UP @ DOWN + (UP @ DOWN).T, NZ2(), 2),
    ],
)
def test_each_parity_follows_its_own_literal_equations(extra, closure, depth):
    solver, rho = HEOM(toy_model(extra), None, Depth(depth), closure), random_matrix(0)
    even = (rho + PARITY @ rho @ PARITY) / 2
    expected = literal_states(solver, even, 0, 1, 4) + literal_states(solver, rho - even, 1, 1, 4)
    assert solver.evolve(rho, TIMES, tol=1e-10).states == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("closure", [NZ2(), heomx.TL2(), heomx.RF2(), heomx.IshizakiTanimura()])
def test_two_halves_of_a_hermitian_coupling_make_an_ordinary_bath(closure):
    """With Q = V, the terms of C⁺ and C⁻ add up to C(t), whichever way it is split."""
    v, h = np.diag([1.0, 0, -0.5]) + 0.3, np.diag([0.0, 1, 3]) + 0.2
    a, rates, rest = np.array([0.3 - 0.1j]), [2.0], ([0.2 + 0.05j], [9.0])
    whole = Bath(v, exponents=Exponents(a, rates, *rest))
    parts = Exponents(0.3 * a, rates), Exponents(0.7 * a, rates, *rest)
    split = Bath(v, exponents=parts[1], absorption=parts[0], rotating_wave=True)
    closure = replace(closure, terminator="none")
    one, other = (HEOM(Model(h, x), None, Depth(3), closure) for x in (whole, split))
    expected = one.evolve(np.eye(3)[0], TIMES, tol=1e-10).states
    assert other.evolve(np.eye(3)[0], TIMES, tol=1e-10).states == pytest.approx(expected, abs=1e-9)


def turned(model, u):
    baths = [replace(bath, coupling=u @ bath.coupling @ u.conj().T) for bath in model.baths]
    jumps = [heomx.Jump(u @ x.operator @ u.conj().T, x.rate) for x in model.jumps]
    return Model(u @ model.hamiltonian @ u.conj().T, baths, jumps=jumps)


def test_any_basis_gives_the_same_answers():
    model, u, rho = toy_model(0.4 * FLIP), unitary_group.rvs(4, random_state=1), random_matrix(1)
    one, other = (HEOM(x, None, Depth(2)) for x in (model, turned(model, u)))
    expected = u @ one.evolve(rho, TIMES).states @ u.conj().T
    assert other.evolve(u @ rho @ u.conj().T, TIMES).states == pytest.approx(expected, abs=1e-7)
    states = one.steady_state(), other.steady_state()
    assert other.currents(states[1]) == pytest.approx(one.currents(states[0]), abs=1e-8)
    assert other.heat_currents(states[1]) == pytest.approx(one.heat_currents(states[0]), abs=1e-8)
    w = np.linspace(-4, 4, 9)
    expected = one.density_of_states(UP, w)
    assert other.density_of_states(u @ UP @ u.conj().T, w) == pytest.approx(expected, abs=1e-5)


def test_states_keep_their_correlations_across_sectors():
    """A quench and a pulse that flip spins, and sums of states of other charges."""
    before = HEOM(anderson(), Pade(1), Depth(2), None)
    state = before.steady_state()
    mixed = state + 0.3 * (UP.T @ state @ DOWN) + 0.1 * (UP @ state)
    parts = state.ados + 0.3 * (UP.T @ state @ DOWN).ados + 0.1 * (UP @ state).ados
    assert mixed.ados == pytest.approx(parts, abs=1e-14)
    assert (UP.T @ (DOWN @ state)).ados == pytest.approx((UP.T @ DOWN @ state).ados, abs=1e-14)
    assert ((state @ UP.T) @ DOWN).ados == pytest.approx((state @ (UP.T @ DOWN)).ados, abs=1e-14)

    quenched = HEOM(anderson(extra=0.7 * FLIP), Pade(1), Depth(2), None)
    pulse = heomx.Drive(FLIP, ([-1.0, 2.0], [0.7, 0.7]), interpolation="linear")
    driven = HEOM(anderson(drives=pulse), Pade(1), Depth(2), None)
    ends = [solver.evolve(mixed, TIMES).final for solver in (quenched, driven)]
    assert ends[0].ados == pytest.approx(ends[1].ados, abs=1e-7)
    assert np.abs(ends[0].rho - before.evolve(mixed, TIMES).final.rho).max() > 0.01
    # And back, where the coherences that the flips left are no longer neutral.
    faint = HEOM(anderson(extra=1e-10 * FLIP), Pade(1), Depth(2), None)
    expected = faint.evolve(ends[0], TIMES).final.ados
    assert before.evolve(ends[0], TIMES).final.ados == pytest.approx(expected, abs=1e-7)


def test_leads_on_one_operator_share_modes_and_keep_their_own_currents():
    def solver(shift):
        leads = [
            Lead(LOWER, Lorentzian(1.0, 4.0), 0.5, 1.0),
            Lead(0.5j * LOWER, Lorentzian(2.0, 6.0, 0.5), 0.5 + shift, 1.0),
            Lead(LOWER, Lorentzian(0.3, 4.0 + shift), 0.5 - shift, 1.0),
            Lead(LOWER, Lorentzian(0.4, 4.0), 1.0, -1.0),
        ]
        return HEOM(Model(0.3 * NUMBER, leads), Pade(2), Depth(2), NZ2("none"))

    shared, apart = solver(0), solver(1e-9)
    assert (shared.problem.layout.modes, apart.problem.layout.modes) == (14, 24)
    ends = [x.evolve(NUMBER, TIMES, tol=1e-10).final for x in (shared, apart)]
    assert ends[0].rho == pytest.approx(ends[1].rho, abs=1e-8)
    assert shared.currents(ends[0]) == pytest.approx(apart.currents(ends[1]), abs=1e-7)
    assert shared.heat_currents(ends[0]) == pytest.approx(apart.heat_currents(ends[1]), abs=1e-7)


@pytest.mark.parametrize("closure", [None, NZ2(), heomx.TL2()])
def test_currents_add_up_to_the_change_of_charge_and_energy(closure):
    model = replace(toy_model(0.4 * FLIP), jumps=())
    solver = HEOM(model, None, Depth(2), closure)
    state = solver.evolve(np.eye(4)[1], [0, 0.7]).final
    change = (solver.generator() @ state.ados.ravel())[:16].reshape(4, 4)
    electrons = np.trace((UP.T @ UP + DOWN.T @ DOWN) @ change)
    assert solver.currents(state)[[0, 3]].sum() == pytest.approx(electrons, abs=1e-10)
    energy = np.trace(model.hamiltonian @ change)
    assert solver.heat_currents(state).sum() == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize("basis", [np.eye(4), unitary_group.rvs(4, random_state=2)])
def test_what_breaks_parity_is_refused_by_name(basis):
    model, odd = turned(anderson(), basis), basis @ (UP + UP.T) @ basis.conj().T
    for name, change in {
        "hamiltonian": {"hamiltonian": model.hamiltonian + 1e-4 * odd},
        r"jumps\[1\]": {"jumps": [heomx.Jump(model.hamiltonian, 1), heomx.Jump(odd, 1)]},
        r"drives\[0\]": {"drives": heomx.Drive(odd, np.cos)},
        r"baths\[4\]": {"baths": [*model.baths, Bath(odd, heomx.Debye(1, 1), 1)]},
        r"baths\[0\]": {"baths": Lead(model.hamiltonian, Lorentzian(1, 1), 1)},
    }.items():
        with pytest.raises(ValueError, match=f"^{name}.* parity"):
            replace(model, **change)


def test_settings_that_leads_lack_are_refused():
    model = anderson()
    for settings, cause in [
        ((Pade(1), heomx.Local(1e-3)), "Local takes no leads"),
        ((Pade(1), Depth(1), NZ2("full")), "no full terminator"),
        ((None, Depth(1)), "needs a decomposition"),
    ]:
        with pytest.raises(ValueError, match=cause):
            HEOM(model, *settings)
    solver = HEOM(model, Pade(1), Depth(1), None)
    with pytest.raises(ValueError, match="must remove an electron"):
        solver.density_of_states(UP.T @ UP, [0.0])
    with pytest.raises(ValueError, match="leads"):
        solver.absorption(np.ones(4), [0.0])
    with pytest.raises(MemoryError, match="elements in"):
        HEOM(model, Pade(30), Depth(8))


def test_nz2_warns_of_a_coherence_that_turns_with_a_far_potential():
    model = Model(200 * NUMBER, Lead(LOWER, Lorentzian(1, 5), 1, 200))
    HEOM(model, Pade(2), Depth(2)).evolve(NUMBER, TIMES)
    with pytest.warns(RuntimeWarning, match="TL2"):
        HEOM(model, Pade(2), Depth(2)).evolve(LOWER, TIMES)


def test_results_checkpoints_and_pickles_keep_the_sectors(tmp_path):
    leads = [*anderson().baths, Lead(UP, Lorentzian(0.5, 10), 0.5, 2.0)]
    solver = HEOM(replace(anderson(), baths=leads), Pade(2), Depth(2))
    ket, path = np.array([0, 0.6, 0.8, 0]), tmp_path / "run.h5"
    whole = solver.evolve(ket, TIMES)
    solver.evolve(ket, TIMES[:2], checkpoint=path)
    loaded = heomx.load(path)
    assert loaded.model.baths == solver.model.baths
    resumed = solver.evolve(ket, TIMES, checkpoint=path, resume=True)
    assert resumed.states == pytest.approx(whole.states, abs=1e-7)
    stored = heomx.load(Path(__file__).parents[1] / "storage/format-2-leads.h5")  # of such a run
    for state in (loaded.final, pickle.loads(pickle.dumps(loaded.final)), stored.final):
        end = pickle.loads(pickle.dumps(solver)).evolve(state, TIMES[1:]).final
        assert solver.currents(end) == pytest.approx(solver.currents(whole.final), abs=1e-7)


def test_maps_integrals_and_averages_take_the_sectors_they_need():
    solver, ket = HEOM(anderson(), Pade(2), Depth(2)), np.array([0.5, 0.5, 0.5j, 0.5])
    rho, times = np.outer(ket, ket.conj()), np.linspace(0, 40, 8001)
    states = solver.evolve(rho, times).states
    mapped = np.tensordot(solver.dynamical_map([times[200]])[0], rho)
    assert mapped == pytest.approx(states[200], abs=1e-7)
    expected = np.trapezoid(states - solver.steady_state().rho, times, axis=0)
    assert solver.integral(rho) == pytest.approx(expected, abs=1e-5)
    current = lambda x: x.currents(x.steady_state())  # noqa: E731
    other = anderson(-2.0, 8.0)
    expected = current(HEOM(other, Pade(2), Depth(2)))
    assert heomx.average(solver, current, [other.hamiltonian]).value == pytest.approx(expected)
