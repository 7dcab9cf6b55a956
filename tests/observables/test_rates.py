"""Integrals over time and rate constants, against the whole generator and closed theories."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.linalg import expm

import heomx as hx
from random_models import complex_normal, hermitian
from small_models import BROWNIAN, DEBYE, LOWER, SX, SZ, UP, qubit, solver

poor_pictures = pytest.mark.filterwarnings("ignore:rates are a poor picture")


def sites(hamiltonian, coupled, density=DEBYE, temperature=1.0, **terms):
    rows = np.eye(len(hamiltonian))[coupled]
    baths = [hx.Bath(np.diag(row), density, temperature) for row in rows]
    return hx.Model(hamiltonian, baths, **terms)


def jump(source, target, rate, d=4):
    return hx.Jump(np.outer(np.eye(d)[target], np.eye(d)[source]), rate)


def dimer_with(jumps, d=4):
    hamiltonian = np.zeros((d, d))
    hamiltonian[:2, :2] = [[0.4, 0.3], [0.3, 0]]
    return sites(hamiltonian, [0, 1], jumps=jumps)


def by_modes(heom, rho0):
    rates, modes = np.linalg.eig(heom.generator(sparse=True).toarray())
    start = heom.evolve(rho0, [0]).final.ados
    weights, moving = np.linalg.solve(modes, start.ravel()), abs(rates) > 1e-11
    return (modes[:, moving] @ (-weights[moving] / rates[moving])).reshape(start.shape)[0]


rng = np.random.default_rng(1)
MODELS = {
    "complex": hx.Model(hermitian(rng, 3), [hx.Bath(hermitian(rng, 3), DEBYE + BROWNIAN, 1.0)]),
    "one trap": dimer_with([jump(1, 2, 0.05, 3)], 3),
    "two traps": dimer_with([jump(1, 2, 0.05), jump(0, 3, 1e-3)]),
    "pure dephasing": qubit(hamiltonian=SZ),
    "no bath": hx.Model(SX),
}


@pytest.mark.parametrize("name", MODELS)
def test_integral_of_any_operator(name):
    heom, d = solver(MODELS[name], 0, 2), MODELS[name].dimension
    for rho0 in np.eye(d)[0], complex_normal(np.random.default_rng(0), d, d):
        expected = by_modes(heom, rho0)
        assert abs(heom.integral(rho0) - expected).max() < 1e-7 * max(abs(expected).max(), 1)


def test_yields_add_up_and_match_the_dynamics():
    heom, start = solver(MODELS["two traps"]), np.eye(4)[0]
    stay = heom.integral(start).diagonal().real
    yields = np.array([0.05 * stay[1], 1e-3 * stay[0]])
    assert yields.sum() == pytest.approx(1, abs=1e-7)
    assert abs(heom.evolve(start, [0, 5e3]).populations[-1, 2:] - yields).max() < 1e-7


def test_integral_in_units_from_a_correlated_state():
    model = sites(
        [[100, 40], [40, 0]], [0, 1], hx.Debye(35, 106), 300, units=hx.Units("cm-1", "fs")
    )
    heom, times = solver(model, 0, 3), np.linspace(0, 8000, 4001)
    start = heom.evolve(UP, [0, 70]).final
    states = heom.evolve(start, times, tol=1e-10).states
    expected = simpson(states - states[-1], x=times, axis=0)
    assert abs(heom.integral(start) - expected).max() < 1e-4


@poor_pictures
@pytest.mark.parametrize("name", ["complex", "one trap", "two traps"])
def test_rates_give_the_exact_limits_and_integrals(name):
    heom, one = solver(MODELS[name], 0, 2), np.eye(MODELS[name].dimension)
    k = heom.rates()
    limits = np.array([heom.evolve(ket, [0, 1e4]).populations[-1] for ket in one]).T
    integrals = np.array([by_modes(heom, ket).diagonal().real for ket in one]).T
    assert abs(k.sum(axis=0)).max() < 1e-14
    assert abs(expm(1e4 * k) - limits).max() < 1e-7
    assert abs(k @ integrals @ (one - limits) - (limits - one)).max() < 1e-6
    if "trap" in name:  # then nothing is left over
        assert abs(k @ integrals - (limits - one)).max() < 1e-6


def test_weak_electronic_coupling_gives_foerster():
    """k = 2 J² Re ∫ exp(i(Δ - 2λ)t - 2 g(t)) dt, with the Matsubara series of g in closed form."""
    reorganization, cutoff, gap, coupling = 0.4, 1.0, 0.7, 2e-3
    poles = 2 * np.pi * np.arange(1, 2000)
    rates = np.r_[cutoff, poles]
    first = reorganization * cutoff * (1 / np.tan(cutoff / 2) - 1j)
    amplitudes = np.r_[first, 4 * reorganization * cutoff * poles / (poles**2 - cutoff**2)]
    t = np.linspace(0, 15, 601)
    g = (np.expm1(-np.outer(t, rates)) + np.outer(t, rates)) @ (amplitudes / rates**2)
    expected = [
        2 * coupling**2 * simpson(np.exp(1j * x * t - 2 * g).real, x=t)
        for x in np.array([gap, -gap]) - 2 * reorganization
    ]
    model = sites([[gap, coupling], [coupling, 0]], [0, 1], hx.Debye(reorganization, cutoff))
    k = hx.HEOM(model, hx.Pade(2), hx.Depth(8)).rates()
    assert [k[1, 0], k[0, 1]] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("drive", [0.0, 1.0, 2.0], ids=["normal", "barrierless", "inverted"])
def test_a_slow_hot_bath_gives_marcus(drive):
    """The acceptor's well lies λ below its vertical energy."""
    coupling, reorganization, temperature = 1e-3, 1.0, 1.0
    hamiltonian = [[0, coupling], [coupling, reorganization - drive]]
    model = sites(hamiltonian, [1], hx.Debye(reorganization, 0.1), temperature)
    k = hx.HEOM(model, hx.Matsubara(0), hx.Depth(80)).rates()
    barrier = (reorganization - drive) ** 2 / (4 * reorganization * temperature)
    marcus = coupling**2 * np.sqrt(np.pi / (reorganization * temperature)) * np.exp(-barrier)
    assert k[1, 0] == pytest.approx(marcus, rel=0.1)  # its corrections are of order ω_D / T


def test_weak_bath_coupling_gives_the_golden_rule_among_excitons():
    h, density = hermitian(np.random.default_rng(2), 3), hx.Debye(1e-5, 1.3)
    energies, u = np.linalg.eigh(h)
    gaps = energies - energies[:, None] + np.eye(3)
    spectrum = 4e-5 * 1.3 * gaps / (gaps**2 + 1.3**2) / -np.expm1(-gaps)
    expected = spectrum * (abs(u.T) ** 2 @ abs(u) ** 2) * (1 - np.eye(3))
    heom = solver(sites(h, [0, 1, 2], density), 1, 2)
    k = heom.rates(basis="excitons")
    assert abs(k * (1 - np.eye(3)) - expected).max() < 1e-3 * expected.max()
    assert abs(heom.rates(basis=u[:, ::-1]) - k[::-1, ::-1]).max() < 1e-6 * expected.max()


@pytest.mark.parametrize("coupling", [0.5, 0.044], ids=["the paper's", "1e-8"])
def test_the_bridge_decays_at_its_rate(coupling):
    job = hx.read_input("bridge-biased")
    hamiltonian = np.where(np.eye(3), 1, coupling / 0.5) * job.model.hamiltonian
    heom = hx.HEOM(hx.Model(hamiltonian, job.model.baths, labels=["D", "B", "A"]), **job.settings)
    k = heom.rates({"donor": "D", "rest": ["B", 2]})
    times = np.linspace(0, 3 / k[1, 0], 7)
    expected = heom.evolve([1, 0, 0], times, tol=1e-6).populations[:, 0]
    assert abs(np.array([expm(k * t)[0, 0] for t in times]) - expected).max() < 3e-3


def test_a_group_that_empties_starts_in_its_thermal_state():
    model = sites(
        np.diag([1.0, 0, 0]) + 0.1 * np.diag([1, 0], 1) + 0.1 * np.diag([1, 0], -1), [0, 1]
    )
    model = hx.Model(model.hamiltonian, model.baths, jumps=[jump(1, 2, 1e-5, 3)])
    closed = solver(sites(model.hamiltonian[:2, :2], [0, 1])).steady_state().rho
    k = solver(model).rates([[0, 1], [2]])
    assert k[1, 0] == pytest.approx(1e-5 * closed[1, 1].real, rel=1e-3)
    assert abs(k[:, 1]).max() < 1e-12


def test_coherent_transfer_is_called_a_poor_picture():
    with pytest.warns(RuntimeWarning, match="poor picture.*from '.' the populations are off by 0?"):
        solver(qubit(hx.Debye(0.02, 1.3), SX)).rates()


def test_populations_that_never_move_have_no_rates():
    assert not solver(qubit(hamiltonian=SZ)).rates().any()
    assert hx.HEOM(hx.Model(SZ, jumps=hx.Jump(LOWER, 0.1))).rates() == pytest.approx(
        np.array([[-0.1, 0], [0.1, 0]]), abs=1e-8
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": [[0]]}, "'2' is in none"),
        ({"groups": [[0, 1], ["1"]]}, "'1' is there twice"),
        ({"groups": [[0], [2]]}, "must be 0 to 1, got 2"),
        ({"groups": [[0, 1], []]}, "is empty"),
        ({"groups": [[0], [1.0]]}, "a label or an index"),
        ({"groups": "excitons"}, 'basis="excitons"'),
        ({"basis": "exciton"}, "did you mean 'excitons'"),
        ({"basis": [[1, 1], [0, 1]]}, "orthonormal"),
    ],
)
def test_bad_groups(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solver().rates(**arguments)


def test_refusals():
    with pytest.raises(ValueError, match="no rates describe"):
        hx.HEOM(hx.Model(SX + SZ)).rates()
    with pytest.raises(ValueError, match="drives has no long-time limit"):
        solver(qubit(drives=[hx.Drive(SX, np.cos)])).integral(UP)


def test_a_negative_rate_from_coarse_settings_is_not_blamed_on_coherence():
    solvent = hx.Bath([0, 1], hx.Debye(6, 0.5), temperature=1)
    downhill = hx.HEOM(hx.Model([[0, 0.1], [0.1, -4]], solvent), hx.Pade(0), hx.Depth(25), hx.TL2())
    with pytest.warns(hx.UnphysicalWarning, match="too coarse for so small a rate"):
        matrix = downhill.rates()
    assert matrix[0, 1] < 0 < matrix[1, 0]
