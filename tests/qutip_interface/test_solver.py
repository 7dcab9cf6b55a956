"""heomx.qutip against QuTiP itself, on the same arguments."""

import copy
import importlib
import subprocess
import sys

import numpy as np
import pytest
import qutip as qt
from qutip.solver import heom
from scipy.integrate import solve_ivp

import heomx as hx
import heomx.qutip as ours

X, Y, Z, LOWER = qt.sigmax(), qt.sigmay(), qt.sigmaz(), qt.sigmam()
H = 0.5 * Z + 0.4 * X + 0.2 * Y
RHO = qt.ket2dm((qt.basis(2, 0) + 0.5j * qt.basis(2, 1)).unit())
TIMES = np.linspace(0.5, 6, 12)
TIGHT = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6, "method": "dop853", "progress_bar": ""}
DRUDE = qt.DrudeLorentzEnvironment(T=0.8, lam=0.1, gamma=1.3)
UNDERDAMPED = qt.UnderDampedEnvironment(T=0.8, lam=0.4, gamma=0.6, w0=1.5)
OHMIC = qt.OhmicEnvironment(T=0.5, alpha=0.1, wc=2, s=1)
BATH = heom.DrudeLorentzBath(Z, 0.1, 1.3, 0.8, Nk=1)
LONE = heom.BosonicBath(Z, [0.1 + 0.01j, 0.03j], [1 + 0.3j, 2], [-0.05], [1 - 0.2j])
ESPIRA, _ = OHMIC.approximate("espira-II", np.linspace(0, 10, 200), Nr=2, Ni=2, separate=True)


def esprit(terms, **options):
    return OHMIC.approximate("esprit", np.linspace(0, 10, 200), Nr=terms, **options)[0]


def both(system=H, bath=BATH, depth=3, **options):
    return [x.HEOMSolver(system, bath, depth, options=TIGHT | options) for x in (ours, heom)]


def dense(states):
    return np.array([state.full() for state in states])


def all_ados(state):
    return dense(state.extract(label) for label in state.labels)


def assert_same_run(solvers, rho=RHO, **arguments):
    found, expected = (solver.run(rho, TIMES, **arguments) for solver in solvers)
    np.testing.assert_allclose(dense(found.states), dense(expected.states), atol=1e-8, rtol=0)
    for a, b in zip(found.ado_states, expected.ado_states, strict=True):
        assert a.labels == b.labels
        np.testing.assert_allclose(all_ados(a), all_ados(b), atol=1e-8, rtol=0)
    return found, expected


BATHS = {
    "matsubara": lambda: BATH,
    "pade, not combined": lambda: heom.DrudeLorentzPadeBath(Z, 0.1, 1.3, 0.8, 2, combine=False),
    "underdamped": lambda: heom.UnderDampedBath(X, 0.4, 0.6, 1.5, 0.8, 1),
    "underdamped, not combined": lambda: heom.UnderDampedBath(X, 0.4, 0.6, 1.5, 0.8, 0, False),
    "by hand, with a zero": lambda: heom.BosonicBath(Y, [0.2, 0], [1, 3], [-0.05], [2]),
    "pair": lambda: (DRUDE.approximate("pade", 1), Z),
    "list": lambda: [(UNDERDAMPED.approximate("matsubara", 0), Y), BATH],
    "limited counts": lambda: [(UNDERDAMPED.approximate("matsubara", 0), Y, 2), BATH],
    "esprit": lambda: (esprit(2), Z),
    "separate esprit": lambda: (esprit(3, Ni=2, separate=True), Z),
    "aaa": lambda: (OHMIC.approximate("aaa", np.linspace(-15, 15, 300), Nmax=3)[0], Z),
    "nearly real": lambda: heom.BosonicBath(Z, [0.1], [0.5 + 1e-9j], [-0.05], [0.5]),
    "conjugates in two baths": lambda: [
        heom.DrudeLorentzBath(Z, 0.05, 0.5 + shift, 1.0, 1) for shift in (1j, -1j)
    ],
    "no conjugates": lambda: [LONE, heom.DrudeLorentzBath(X, 0.1, 1.3, 0.8, Nk=0)],
    "no conjugates, limited counts": lambda: [(ESPIRA, Y, 2), LONE],
    "mixed couplings": lambda: heom.Bath(
        [heom.BathExponent("R", None, q, 0.1, rate) for q, rate in ((Z, 1), (X, 2), (Z, 3))]
    ),
}


@pytest.mark.parametrize("name", BATHS)
def test_baths_give_the_same_ados(name):
    assert_same_run(both(bath=BATHS[name](), store_ados=True))


def cosine(t, w):
    return np.cos(w * t)


ROTATING = [
    H,
    [LOWER, lambda t: 0.3 * np.exp(1j * t)],
    [LOWER.dag(), lambda t: 0.3 * np.exp(-1j * t)],
]
SYSTEMS = {
    "terminator": lambda: qt.liouvillian(H) + BATH.terminator()[1],
    "jumps": lambda: qt.liouvillian(H, [0.3 * LOWER, 0.2 * (X + 1j * Z + 0.5)]),
    "negative rate": lambda: qt.liouvillian(H, [0.4 * LOWER]) - 0.01 * qt.lindblad_dissipator(Y),
    "non-Hermitian H": lambda: H - 0.2j * qt.ket2dm(qt.basis(2, 0) + 1j * qt.basis(2, 1)),
    "loss": lambda: qt.liouvillian(H, [0.3 * LOWER]) - 0.1 * (qt.spre(RHO) + qt.spost(RHO)),
    "real coefficient": lambda: qt.QobjEvo([H, [X, cosine]], args={"w": 2}),
    "complex coefficients": lambda: qt.QobjEvo(ROTATING),
    "table": lambda: qt.QobjEvo([H, [Y, np.sin(TIMES)]], tlist=TIMES),
    "function": lambda: qt.QobjEvo(
        lambda t: qt.Qobj([[0.5, np.exp(1j * t)], [np.exp(-1j * t), t]])
    ),
    "driven Liouvillian": lambda: qt.liouvillian(qt.QobjEvo(ROTATING), [0.3 * LOWER]),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_systems_give_the_same_ados(name):
    assert_same_run(both(SYSTEMS[name](), store_ados=True))


@pytest.mark.parametrize("name", ["jumps", "loss", "complex coefficients", "function"])
def test_exponents_without_conjugates_take_any_system(name):
    assert_same_run(both(SYSTEMS[name](), LONE, store_ados=True))


@pytest.mark.parametrize("coupling", [qt.fock_dm(5, 1), qt.position(5) / 2])
def test_exponents_without_conjugates_in_a_larger_system(coupling):
    bath = [(ESPIRA, coupling), (esprit(1), qt.fock_dm(5, 3))]
    system = qt.QobjEvo([qt.rand_herm(5, 1, seed=0), [qt.momentum(5), lambda t: np.sin(t)]])
    for solvers in (both(x, bath, 2, store_ados=True) for x in (system, system(1))):
        assert_same_run(solvers, qt.fock_dm(5, 1))


def square(t):
    return float(int(t / 0.5) % 2)


STEPPED = {
    "smooth": lambda: qt.QobjEvo([H, [X, cosine]], args={"w": 2}),
    "jumps at and between the steps": lambda: qt.QobjEvo([H, [X, square]]),
    "table": SYSTEMS["table"],
    "function": SYSTEMS["function"],
    "function with jumps": lambda: qt.QobjEvo(lambda t: H + X if t > 2.9 else H),
}


@pytest.mark.parametrize("name", STEPPED)
def test_stepping_through_a_drive(name):
    solvers = both(STEPPED[name]())
    for solver in solvers:
        solver.start(RHO, 0.5)
    for t, args in [(0.501, None), (1, None), (1.5, {"w": 7}), (1.5, None), (2.2, None), (5, None)]:
        found, expected = (all_ados(solver.step(t, args=args)) for solver in solvers)
        np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_smooth_drive_is_sampled_less_often_than_by_qutip(as_function):
    counts = [0]

    def amplitude(t):
        counts[-1] += 1
        return np.cos(2 * t)

    system = qt.QobjEvo(lambda t: H + amplitude(t) * X) if as_function else [H, [X, amplitude]]
    for module in (ours, heom):
        counts.append(0)
        solver = module.HEOMSolver(qt.QobjEvo(system), BATH, 4, options=TIGHT)
        solver.start(RHO, 0)
        for t in range(1, 11):
            solver.step(t)
    assert counts[1] < counts[2]


def test_args_change_and_stay():
    solvers = both(qt.QobjEvo([H, [X, cosine]], args={"w": 2}))
    assert_same_run(solvers, args={"w": 0.5})
    assert_same_run(solvers)


def test_a_short_pulse_is_found():
    system = qt.QobjEvo([0 * Z, [X, lambda t: np.pi / 2 / 0.002 * (3.3 < t < 3.302)]])
    result = ours.HEOMSolver(system, [], 0, options={"max_step": 1e-3}).run(qt.basis(2, 0), [0, 20])
    assert result.final_state[1, 1] == pytest.approx(1, abs=1e-7)


def test_a_short_pulse_is_found_in_a_function_and_in_a_step():
    def pulse(t):
        return np.pi / 2 / 0.01 * (3.3 < t < 3.31)

    on, off = pulse(3.305) * X, 0 * X
    solver = ours.HEOMSolver(qt.QobjEvo(lambda t: on if pulse(t) else off), [], 0)
    assert solver.run(qt.basis(2, 0), [0, 20]).final_state[1, 1] == pytest.approx(1, abs=1e-7)
    solver = ours.HEOMSolver(qt.QobjEvo([X, pulse]), BATH, 0, options={"max_step": 0.01})
    solver.start(qt.basis(2, 0), 0)
    assert solver.step(20).rho[1, 1] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("depth", [0, 2])
def test_composite_dims_and_a_non_hermitian_state(depth):
    system = qt.tensor(H, qt.qeye(3)) + qt.tensor(X, qt.position(3)) + qt.tensor(Z, qt.num(3))
    bath = heom.DrudeLorentzBath(qt.tensor(qt.qeye(2), qt.momentum(3)), 0.1, 1.3, 0.8, 1)
    solvers = both(
        qt.liouvillian(system, [qt.tensor(LOWER, qt.destroy(3))]), bath, depth, store_ados=True
    )
    found, expected = assert_same_run(solvers, qt.tensor(LOWER, qt.thermal_dm(3, 1)))
    assert found.final_state.dims == expected.final_state.dims == [[2, 3], [2, 3]]
    assert found.final_ado_state.extract(0).dims == solvers[0].sys_dims == solvers[1].sys_dims


def first_ado(t, state):
    return state.extract(state.filter(level=1)[0]).tr()


@pytest.mark.parametrize(
    "e_ops", [None, Z, [Z, LOWER], {"a": qt.QobjEvo([X, lambda t: t]), "b": first_ado}]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"store_states": True},
        {"store_final_state": True, "store_ados": True, "store_states": False},
    ],
)
def test_results_have_the_same_form(e_ops, options):
    found, expected = (s.run(RHO, [0, 1, 1, 2.5], e_ops=e_ops) for s in both(**options))
    assert type(found) is type(expected)
    assert (found.times, found.solver) == (expected.times, expected.solver)
    assert (len(found.states), len(found.ado_states)) == (
        len(expected.states),
        len(expected.ado_states),
    )
    assert list(found.e_data) == list(expected.e_data)
    np.testing.assert_allclose(found.expect, expected.expect, atol=1e-8)
    assert (found.final_state is None) == (expected.final_state is None)
    if expected.final_ado_state is not None:
        np.testing.assert_allclose(
            *(all_ados(x.final_ado_state) for x in (found, expected)), atol=1e-8
        )


def test_ado_states_go_both_ways():
    solvers = both(bath=BATHS["list"](), store_ados=True)
    for solver in solvers:
        assert_same_run(solvers, solver.run(RHO, [0, 2]).ado_states[-1])
    steady = all_ados(solvers[0].steady_state()[1])
    assert_same_run(solvers, (X.full() @ steady - steady @ X.full()).mT.copy())


def test_steady_state_and_stepping():
    solvers = both(SYSTEMS["terminator"](), BATHS["list"]())
    (rho, ados), (their_rho, their_ados) = (solver.steady_state() for solver in solvers)
    assert (rho - their_rho).norm() < 1e-8
    np.testing.assert_allclose(all_ados(ados), all_ados(their_ados), atol=1e-8)
    for solver in solvers:
        solver.start(RHO, 1)
    for t in (1.5, 3):
        np.testing.assert_allclose(*(all_ados(solver.step(t)) for solver in solvers), atol=1e-8)


def test_heomsolve():
    arguments = [H, [X, cosine]], BATH, 2, RHO, TIMES
    options = {"e_ops": [Z], "args": {"w": 3}, "options": TIGHT}
    np.testing.assert_allclose(
        *(x.heomsolve(*arguments, **options).expect for x in (ours, heom)), atol=1e-8
    )


def test_every_public_name_is_there():
    assert sorted(ours.__all__) == sorted([*heom.__all__, "superoperator"])
    assert all(hasattr(ours, name) for name in ours.__all__)
    mine, theirs = both()
    assert {name for name in dir(theirs) if name[0] != "_"} - set(dir(mine)) == {"add_integrator"}


def test_hsolverdl():
    arguments, options = (H, Z, 0.1, 0.8, 3, 2, 1.3), TIGHT | {"store_ados": True}
    assert_same_run(
        [x.HSolverDL(*arguments, bnd_cut_approx=True, options=options) for x in (ours, heom)]
    )


@pytest.mark.parametrize("closure", [None, hx.TL2()])
@pytest.mark.parametrize("name", ["loss", "complex coefficients"])
def test_rhs_moves_the_ados(name, closure):
    bath = BATHS["list"]()
    solver = ours.HEOMSolver(SYSTEMS[name](), bath, 2, options=TIGHT, closure=closure)
    solver.start(RHO, 0)
    before, after = (all_ados(solver.step(t)).mT.ravel() for t in (1, 2))
    moved = solve_ivp(lambda t, x: solver.rhs(t).full() @ x, (1, 2), before, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(moved.y[:, -1], after, atol=1e-8)


def nz2_states(system, bath, closure=hx.NZ2(), **settings):  # noqa: B008
    solver = ours.HEOMSolver(system, bath, 3, options=TIGHT, closure=closure, **settings)
    return dense(solver.run(RHO, TIMES).states)


def native_states(density, decomposition, temperature=0.8, depth=3, jumps=(), **settings):
    model = hx.Model(H, [hx.Bath(Z, density, temperature)], jumps=jumps)
    solver = hx.HEOM(model, decomposition, hx.Depth(depth), **settings)
    return solver.evolve(RHO, TIMES, tol=1e-11).states


@pytest.mark.parametrize("terms", [0, 2])
def test_nz2_recognizes_qutips_expansions(terms):
    debye, brownian = hx.Debye(0.1, 1.3), hx.Brownian(0.4**2 / (2 * 1.5**2), 1.5, 0.6)
    for bath, density in [
        (heom.DrudeLorentzBath(Z, 0.1, 1.3, 0.8, terms), debye),
        ((DRUDE.approximate("matsubara", terms), Z), debye),
        (heom.UnderDampedBath(Z, 0.4, 0.6, 1.5, 0.8, terms), brownian),
        ((UNDERDAMPED.approximate("matsubara", terms), Z), brownian),
    ]:
        expected = native_states(density, hx.Matsubara(terms))
        np.testing.assert_allclose(nz2_states(H, bath), expected, atol=1e-9)
    pade = heom.DrudeLorentzPadeBath(Z, 0.1, 1.3, 0.8, 2, combine=False)
    assert np.abs(nz2_states(H, pade) - native_states(debye, hx.Pade(2, "N-1/N"))).max() < 1e-4


@pytest.mark.parametrize(
    "environment",
    [OHMIC, qt.BosonicEnvironment.from_spectral_density(OHMIC.spectral_density, T=0.5)],
)
def test_nz2_makes_up_for_a_fit_given_its_environment(environment):
    """At depth 0, fit and residual add up to the weak-coupling equation of the exact bath."""
    solver = ours.HEOMSolver(H, (esprit(2), Z), 0, closure=hx.NZ2(), environments=environment)
    expected = native_states(hx.Ohmic(0.2 / np.pi, 2), hx.Fit(terms=0), 0.5, depth=0)
    np.testing.assert_allclose(dense(solver.run(RHO, TIMES).states), expected, atol=1e-5)


def test_tl2_is_that_of_heom():
    expected = native_states(hx.Debye(0.1, 1.3), hx.Matsubara(1), closure=hx.TL2())
    system = SYSTEMS["terminator"]()
    np.testing.assert_allclose(nz2_states(system, BATH, hx.TL2()), expected, atol=1e-9)


def test_a_closure_takes_two_baths_on_one_coupling():
    halves = [heom.DrudeLorentzBath(Z, lam, 1.3, 0.8, 1) for lam in (0.03, 0.07)]
    system = qt.liouvillian(H) + sum(bath.terminator()[1] for bath in halves)
    model = hx.Model(H, [hx.Bath(Z, hx.Debye(lam, 1.3), 0.8) for lam in (0.03, 0.07)])
    expected = hx.HEOM(model, hx.Matsubara(1), hx.Depth(3)).evolve(RHO, TIMES, tol=1e-11).states
    np.testing.assert_allclose(nz2_states(system, halves), expected, atol=1e-9)


def test_a_terminator_does_not_count_twice():
    with_jump = qt.liouvillian(H, [0.3 * LOWER]) + BATH.terminator()[1]
    expected = native_states(hx.Debye(0.1, 1.3), hx.Matsubara(1), jumps=[hx.Jump(LOWER, 0.09)])
    np.testing.assert_allclose(nz2_states(with_jump, BATH), expected, atol=1e-9)

    sites = [heom.DrudeLorentzBath(qt.fock_dm(2, k), 0.1, 1.3, 0.8, 1) for k in range(2)]
    system = qt.liouvillian(H) + sum(bath.terminator()[1] for bath in sites)
    np.testing.assert_allclose(nz2_states(system, sites), nz2_states(H, sites), atol=1e-9)
    with pytest.warns(RuntimeWarning, match="count twice"):
        nz2_states(qt.liouvillian(H, [0.3 * Z]) + BATH.terminator()[1], BATH)


def test_a_closure_on_nearly_equal_rates_is_warned_of():
    with pytest.warns(RuntimeWarning, match="nearly coincide"):
        ours.HEOMSolver(H, heom.DrudeLorentzBath(Z, 0.1, 6.2, 1, 1), 2, closure=hx.NZ2())


@pytest.mark.parametrize("bath", [BATH, LONE])
def test_a_used_solver_can_be_copied(bath):
    mine, theirs = both(qt.QobjEvo([H, [X, np.sin(TIMES)]], tlist=TIMES), bath, store_ados=True)
    mine.run(RHO, TIMES)
    assert_same_run([copy.deepcopy(mine), theirs])


FEEDBACK = {"w": heom.HEOMSolver.ExpectFeedback(Z)}


@pytest.mark.parametrize(
    ("system", "bath", "name"),
    [
        (H, heom.FermionicBath(LOWER, [0.1], [1], [0.1], [2]), "fermionic exponents"),
        (H, heom.DrudeLorentzBath(LOWER, 0.1, 1, 1, 1), "non-Hermitian coupling"),
        (H, heom.BosonicBath(Z, [0.1, 0.1], [1j, -1j], [], []), "does not decay"),
        (qt.liouvillian(H) + 0.1j * qt.sprepost(X, X), BATH, "makes ρ non-Hermitian"),
        (H + 0.1j * RHO, BATH, "raises the trace"),
        (qt.QobjEvo(ROTATING[:2]), BATH, "non-Hermitian H"),
        (qt.liouvillian(H, [qt.QobjEvo([LOWER, lambda t: t / 9])]), BATH, "time-dependent dissip"),
    ],
)
def test_what_the_kernels_do_not_cover_goes_to_qutip(system, bath, name):
    with pytest.warns(RuntimeWarning, match=name):
        assert_same_run(both(system, bath, 2, store_ados=True))


def test_a_handover_in_the_middle_of_stepping_keeps_the_state():
    solvers = both(qt.liouvillian(H, [qt.QobjEvo([LOWER, lambda t: max(0, t - 3) ** 2])]))
    for solver in solvers:
        solver.start(RHO, 0)
        solver.step(2)
    with pytest.warns(RuntimeWarning, match="dissipation"):
        found, expected = (all_ados(solver.step(4)) for solver in solvers)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_steady_state_of_exponents_without_conjugates():
    with pytest.warns(RuntimeWarning, match="steady state"):
        found, expected = (solver.steady_state()[0] for solver in both(bath=LONE))
    assert found == expected


def test_what_is_not_supported_is_refused_by_name():
    with pytest.raises(NotImplementedError, match="closure with feedback"):
        nz2_states(qt.QobjEvo([H, [X, cosine]], args=FEEDBACK), BATH)
    with pytest.raises(NotImplementedError, match="time-dependent coupl"):
        ours.HEOMSolver(H, (DRUDE.approximate("pade", 1), qt.QobjEvo([Z, lambda t: t])), 2)
    with pytest.raises(NotImplementedError, match="no conjugate"):
        nz2_states(H, (ESPIRA, Z), environments=OHMIC)
    with pytest.raises(NotImplementedError, match="closure with a Liouvillian that raises"):
        nz2_states(H + 0.1j * RHO, BATH)


def test_bad_input():
    solver = ours.HEOMSolver(H, BATH, 2)
    with pytest.raises(ValueError, match="environments="):
        nz2_states(H, (esprit(2), Z))
    with pytest.raises(NotImplementedError, match="returns a Qobj"):
        nz2_states(SYSTEMS["function"](), BATH)
    with pytest.raises(ValueError, match="approximate"):
        ours.HEOMSolver(H, (DRUDE, Z), 2)
    with pytest.raises(KeyError, match="store_ado"):
        solver.options = {"store_ado": True}
    with pytest.raises(ValueError, match="dims"):
        solver.run(qt.fock_dm(3, 0), TIMES)
    with pytest.raises(ValueError, match="shape"):
        solver.run(np.zeros((2, 2, 2)), TIMES)
    with pytest.raises(ValueError, match="tlist must increase"):
        solver.run(RHO, [0, 2, 1])
    with pytest.raises(MemoryError):
        ours.HEOMSolver(H, [BATH] * 20, 30)


def test_qutip_stays_optional():
    code = "import sys, heomx; assert 'qutip' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_older_qutip_is_refused(monkeypatch):
    monkeypatch.setattr("qutip.__version__", "5.2.0")
    with pytest.raises(ImportError, match=r"5\.3\.1 or later, found 5\.2\.0"):
        importlib.reload(importlib.import_module("heomx.qutip"))
