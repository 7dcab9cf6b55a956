import numpy as np
import pytest

import heomx as hx
from random_models import hermitian
from small_models import BROWNIAN, CLOSURES, DEBYE, SX, SY, SZ, UP, H, solver

CLUSTERED = hx.Debye(0.1, 4 * np.pi)  # on the first Matsubara pole at temperature 2


def two_baths(temperatures, densities=(DEBYE, BROWNIAN), couplings=(SX, SY + SZ), **terms):
    baths = [hx.Bath(*bath) for bath in zip(couplings, densities, temperatures, strict=True)]
    return hx.Model(H, baths, **terms)


def steady_currents(heom):
    return heom.heat_currents(heom.steady_state())


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("density", [DEBYE, CLUSTERED], ids=["plain", "equal rates"])
@pytest.mark.parametrize(
    "truncation", [hx.Depth(0), hx.Depth(1), hx.Depth(2), hx.FrequencyCutoff(4)], ids=str
)
def test_currents_add_up_to_the_change_of_energy(truncation, density, closure):
    heom = hx.HEOM(two_baths((2, 0.7), (density, BROWNIAN)), hx.Matsubara(1), truncation, closure)
    state = heom.evolve([[0.6, 0.2j], [-0.2j, 0.4]], [0, 0.7]).final
    change = (heom.generator() @ state.ados.ravel())[:4].reshape(2, 2)
    assert heom.heat_currents(state).sum() == pytest.approx(np.trace(H @ change).real, abs=1e-12)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
def test_steady_currents_cancel_and_run_from_hot_to_cold(closure):
    hot, cold = steady_currents(solver(two_baths((2, 0.7)), depth=2, closure=closure))
    assert hot > 1e-3
    assert hot + cold == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("terms", "depth"), [(0, 0), (0, 1), (2, 2)])
@pytest.mark.parametrize("closure", [hx.NZ2(), hx.NZ2("full"), hx.RF2()], ids=str)
def test_weak_coupling_rate_formula(closure, terms, depth):
    densities, temperatures = (hx.Debye(1e-5, 1.3), hx.Brownian(2e-5, 1.5, 0.8)), np.array([2, 0.3])
    model = two_baths(temperatures, densities)
    energies, u = np.linalg.eigh(H)
    gap = energies[1] - energies[0]
    elements = np.array([abs(u[:, 0].conj() @ bath.coupling @ u[:, 1]) for bath in model.baths])
    rates = 2 * elements**2 * [density(gap) for density in densities]
    n = 1 / np.expm1(gap / temperatures)
    current = gap * rates.prod() * (n[0] - n[1]) / (rates @ (2 * n + 1))
    currents = steady_currents(solver(model, terms, depth, closure=closure))
    assert currents == pytest.approx([current, -current], rel=1e-3)


def test_currents_vanish_at_equal_temperatures_as_the_settings_converge():
    # With no time reversal symmetry, i⟨[V_j, H] B_j⟩ alone would settle at a value other than zero.
    model = two_baths((1, 1), (hx.Debye(0.05, 1.3), hx.Debye(0.1, 0.7)))
    currents = [
        abs(steady_currents(hx.HEOM(model, hx.Pade(terms), hx.Depth(depth)))).max()
        for terms, depth in [(0, 1), (1, 3), (3, 6)]
    ]
    assert currents[0] > 5 * currents[1] > 25 * currents[2]
    assert currents[2] < 1e-6


def test_steady_current_is_what_the_bath_itself_loses():
    # -d⟨H_bath⟩/dt = ⟨V dB/dt⟩ where C(0) is real, and dB/dt weights each mode by -ν.
    rng = np.random.default_rng(0)
    baths = [hx.Bath(hermitian(rng, 3), BROWNIAN, temperature) for temperature in (2, 0.5, 1)]
    heom = solver(hx.Model(hermitian(rng, 3), baths), terms=0, depth=2, closure=None)
    state, first = heom.steady_state(), np.eye(6, dtype=int).reshape(3, 2, 6)
    expected = [
        -np.sqrt(abs(e.amplitudes).max()) * e.rates @ [np.trace(b.coupling @ state[n]) for n in ns]
        for b, e, ns in zip(baths, heom.expansions, first, strict=True)
    ]
    assert heom.heat_currents(state) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("closure", CLOSURES[1:], ids=str)
def test_closure_share_matches_the_same_mode_made_explicit(closure):
    def currents(*exponents):
        baths = [
            hx.Bath(SX, exponents=hx.Exponents(*exponents)),
            hx.Bath(SY + SZ, exponents=hx.Exponents([0.15 - 0.1j], [1.3])),
        ]
        return steady_currents(solver(hx.Model(H, baths), 1, 6, closure=closure))

    slow, fast = ([0.1 - 0.03j], [1.0]), ([20 - 5j], [2000.0])
    explicit = currents(slow[0] + fast[0], slow[1] + fast[1])
    assert (
        abs(currents(*slow, *fast) - explicit).max() < 0.01 * abs(currents(*slow) - explicit).max()
    )


@pytest.mark.parametrize("amplitude", [lambda t: 0.3 * t, ([0, 0.5, 2], [0, 0.15, 0.6])])
def test_driven_model_uses_the_hamiltonian_of_the_moment(amplitude):
    heom = solver(two_baths((2, 0.7), drives=hx.Drive(SZ, amplitude)), depth=2)
    state = heom.evolve(UP, [0, 1]).final
    change = (heom.generator() @ state.ados.ravel())[:4].reshape(2, 2)
    change += 1j * (H @ state.rho - state.rho @ H)
    expected = np.trace((H + 0.3 * SZ) @ change).real
    assert heom.heat_currents(state, time=1).sum() == pytest.approx(expected)
    with pytest.raises(ValueError, match="time must be given"):
        heom.heat_currents(state)
