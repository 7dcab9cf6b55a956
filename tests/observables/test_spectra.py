"""Absorption and emission, against closed forms, QuTiP's generator and detailed balance."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import voigt_profile

import heomx as hx
from small_models import CLOSURES, qutip_solver

CM = hx.Units(energy="cm-1", time="fs")
H = np.array([[0.6, -0.5 + 0.2j], [-0.5 - 0.2j, -0.4]])
DIPOLES = np.array([[1, 0, 0.2], [0.5, 0.8j, 0]])
GRID = np.linspace(-4, 4, 161)


def dimer(gap=0.0, reorganization=0.15, temperature=0.7, hamiltonian=H, **model):
    baths = [hx.Bath(np.diag(site), hx.Debye(reorganization, 1), temperature) for site in np.eye(2)]
    return hx.Model(hamiltonian + gap * np.eye(2), baths, **model)


def distance(found, expected):
    return np.abs(found - expected).max() / expected.max()


def cumulant_lineshapes(density, thermal, detunings, stop):
    """The exact absorption and emission of a monomer, from g(t) by quadrature over J."""
    t = np.linspace(0, stop, 1501)[:, None]
    w = np.geomspace(1e-4 / stop, 3e4 / stop, 6001)
    weight = density(w) / (np.pi * w)
    real = 2 * np.sin(w * t / 2) ** 2 / np.tanh(w / (2 * thermal))
    g = simpson(weight * (real + 1j * np.sin(w * t)), x=np.log(w))
    assert np.exp(-g[-1].real) < 1e-6
    phases = np.exp(1j * (detunings + density.reorganization) * t)
    return [
        simpson(phases * np.exp(-x)[:, None], x=t[:, 0], axis=0).real / np.pi for x in (g, g.conj())
    ]


@pytest.mark.parametrize(
    ("density", "temperature", "terms", "depth", "stop"),
    [
        (hx.Debye(35, 106.1), 77, 5, 8, 0.5),
        (hx.Debye(60, 150) + hx.Brownian(40, 400, 60), 300, 3, 8, 0.12),
    ],
)
def test_monomer_matches_the_closed_form(density, temperature, terms, depth, stop):
    model = hx.Model([[12000]], [hx.Bath([[1]], density, temperature)], CM)
    solver = hx.HEOM(model, hx.Pade(terms), hx.Depth(depth))
    detunings = np.linspace(-1200, 1200, 241)
    exact = cumulant_lineshapes(density, CM.boltzmann * temperature, detunings, stop)
    for method, expected in zip((solver.absorption, solver.emission), exact, strict=True):
        assert distance(method([2], 12000 + detunings), 4 * expected) < 1e-4


def test_dimer_matches_the_resolvent_of_qutips_generator():
    gap, excited = 50, dimer()
    baths = [hx.Bath(np.pad(x.coupling, (0, 1)), x.spectral_density, 0.7) for x in excited.baths]
    whole = hx.Model(np.pad(H + gap * np.eye(2), (0, 1)), baths)
    generator = qutip_solver(whole, 1, 3).rhs(0).full()
    ados = qutip_solver(excited, 1, 3).steady_state()[1]
    relaxed = np.array([ados.extract(i).full() for i in range(len(ados.labels))])
    fresh = np.zeros_like(relaxed)
    fresh[0] = np.eye(2)
    optical = (9 * np.arange(len(relaxed))[:, None] + [6, 7]).ravel()  # the elements |a⟩⟨g|
    block = generator[np.ix_(optical, optical)]

    solver = hx.HEOM(dimer(gap), hx.Matsubara(1), hx.Depth(3), hx.IshizakiTanimura())
    for method, start in ((solver.absorption, fresh), (solver.emission, relaxed)):
        source = (start @ DIPOLES).reshape(-1, 3)
        columns = [
            np.linalg.solve(-1j * w * np.eye(len(block)) - block, source) for w in gap + GRID
        ]
        expected = np.array([np.vdot(DIPOLES, x[:2]).real / np.pi for x in columns])
        assert distance(method(DIPOLES, gap + GRID), expected) < 2e-6


@pytest.mark.parametrize("closure", CLOSURES)
def test_the_optical_gap_only_moves_the_spectrum(closure):
    solvers = (hx.HEOM(dimer(gap), hx.Pade(1), hx.Depth(3), closure) for gap in (0, 1e6))
    near, far = (
        s.absorption(DIPOLES, GRID + gap) for s, gap in zip(solvers, (0, 1e6), strict=True)
    )
    assert distance(far, near) < 1e-6


def test_emission_is_in_detailed_balance_with_absorption():
    solver = hx.HEOM(dimer(), hx.Pade(3), hx.Depth(5))
    grid = np.linspace(-2, 1.5, 36)
    expected = solver.absorption(DIPOLES, grid) * np.exp(-grid / 0.7)
    found = solver.emission(DIPOLES, grid)
    assert distance(found / found.sum(), expected / expected.sum()) < 2e-3


def test_nz2_gives_each_line_its_golden_rule_width():
    """At depth 0 the closure is everything, so it must see the frequencies between excitons."""
    model = dimer(gap=300, reorganization=1e-3, temperature=0.3)
    energies, excitons = np.linalg.eigh(model.hamiltonian)
    solver = hx.HEOM(model, hx.Matsubara(0), hx.Depth(0))
    for a in range(2):
        overlaps = (np.abs(excitons[:, [a]] * excitons) ** 2).sum(axis=0)
        width = overlaps @ hx.Debye(1e-3, 1).spectrum(energies[a] - energies, 0.3) / 2
        grid = energies[a] + width * np.linspace(-4, 4, 801)
        peak = solver.absorption(excitons[:, a], grid).max()
        assert peak == pytest.approx(1 / (np.pi * width), rel=5e-3)


def test_emission_from_a_given_state_shifts_as_the_bath_relaxes():
    model = hx.Model([[0]], [hx.Bath([[1]], hx.Debye(0.3, 1), 2)])
    solver = hx.HEOM(model, hx.Pade(1), hx.Depth(8))
    fresh, late = (solver.evolve([1], times).final for times in ([0], [0, 30]))
    assert distance(solver.emission([1], GRID, fresh), solver.absorption([1], GRID)) < 1e-6
    assert distance(solver.emission([1], GRID, late), solver.emission([1], GRID)) < 1e-6


def test_a_wave_packet_that_comes_back_is_waited_for():
    """|c| falls to exp(-2S) between revivals. Stopping there would lose the vibronic lines."""
    huang_rhys, rate = 5.0, 0.002 + 1j
    bath = hx.Bath([[1]], exponents=hx.Exponents([huang_rhys], [rate]))
    solver = hx.HEOM(hx.Model([[0]], [bath]), truncation=hx.Depth(40), closure=None)
    t = np.linspace(0, 60, 12001)
    g = huang_rhys / rate**2 * (np.exp(-rate * t) + rate * t - 1)
    expected = simpson(np.exp(1j * GRID[:, None] * t - g - 0.2 * t), x=t).real / np.pi
    assert distance(solver.absorption([1], GRID, lorentzian=0.4, tol=1e-3), expected) < 1e-3


@pytest.mark.parametrize("scale", [1e-22, 1, 1e15])
def test_broadening_and_jumps_give_voigt_lines(scale):
    decay = hx.Jump(np.eye(2)[::-1], 0.1 * scale)  # L†L = 1
    solver = hx.HEOM(hx.Model(H * scale, jumps=[decay]))
    grid = np.array([3, -0.7, 0.85, 400, 0.1])
    found = solver.absorption(DIPOLES, grid * scale, lorentzian=0.2 * scale, gaussian=0.3 * scale)
    energies, excitons = np.linalg.eigh(H)
    strengths = (np.abs(excitons.conj().T @ DIPOLES) ** 2).sum(axis=1)
    lines = voigt_profile(grid[:, None] - energies, 0.3 / np.sqrt(8 * np.log(2)), 0.15)
    assert distance(found * scale, lines @ strengths) < 1e-6


def test_a_response_that_does_not_decay_is_reported():
    solver = hx.HEOM(hx.Model(H))
    with pytest.warns(RuntimeWarning, match="has not decayed"):
        solver.absorption(DIPOLES, GRID)
    with pytest.warns(RuntimeWarning, match="has not decayed by t = 50.*FWHM 0.25"):
        found = solver.absorption(DIPOLES, GRID, max_time=50)
    assert found.min() > -1e-5
    assert simpson(found, x=GRID) == pytest.approx(np.linalg.norm(DIPOLES) ** 2, rel=1e-5)


def test_a_negative_spectrum_is_reported():
    bath = hx.Bath([[1]], exponents=hx.Exponents([0.2 - 0.5j], [1]))  # its own spectrum is so
    solver = hx.HEOM(hx.Model([[0]], [bath]), truncation=hx.Depth(8))
    with pytest.warns(hx.UnphysicalWarning, match="the spectrum falls to"):
        solver.absorption([1], GRID)


def test_bad_input():
    solver = hx.HEOM(dimer(), hx.Pade(1), hx.Depth(2))
    assert not solver.absorption([0, 0], GRID).any()
    with pytest.raises(ValueError, match=r"dipoles must hold .* got shape \(3, 2\)"):
        solver.absorption(DIPOLES.T, GRID)
    with pytest.raises(ValueError, match="frequencies must be finite"):
        solver.absorption(DIPOLES, [np.nan])
    with pytest.raises(ValueError, match="gaussian must not be negative"):
        solver.absorption(DIPOLES, GRID, gaussian=-1)
    with pytest.raises(TypeError, match="Stokes shift"):
        solver.emission(DIPOLES, GRID, solver.steady_state().rho)
    with pytest.raises(ValueError, match="another hierarchy"):
        solver.emission(DIPOLES, GRID, hx.HEOM(dimer(), hx.Pade(1), hx.Depth(3)).steady_state())
    with pytest.raises(ValueError, match=r"not unique.*state="):
        hx.HEOM(dimer(hamiltonian=np.eye(2)), hx.Pade(1), hx.Depth(2)).emission(DIPOLES, GRID)
    with pytest.raises(ValueError, match="drives"):
        hx.HEOM(hx.Model(H, drives=[hx.Drive(H, np.cos)])).absorption(DIPOLES, GRID)


def test_a_truncation_by_importance_sees_the_optical_coherence():
    """The bath of a monomer commutes with all its populations, but not with the dipole."""
    model = hx.Model([[0]], [hx.Bath([[1]], hx.Debye(0.3, 1), 1)])
    chosen, deep = (hx.HEOM(model, hx.Pade(2), x) for x in (hx.Importance(1e-6), hx.Depth(9)))
    assert distance(chosen.emission([1], GRID), deep.emission([1], GRID)) < 1e-3
    with pytest.raises(ValueError, match="keeps other ADOs"):
        chosen.emission([1], GRID, chosen.steady_state())


def test_dichroism_without_baths_has_each_excitons_rotational_strength():
    rng = np.random.default_rng(3)
    h, dipoles, positions = rng.normal(size=(3, 3, 3))
    energies, excitons = np.linalg.eigh(h + h.T)
    triple = np.vecdot(positions[:, None] - positions, np.cross(dipoles[:, None], dipoles))
    lines = voigt_profile(GRID[:, None] - energies, 0, 0.2)
    expected = lines @ np.diag(excitons.T @ triple @ excitons)
    solver = hx.HEOM(hx.Model(h + h.T))
    found = solver.circular_dichroism(dipoles, 1e-9 * (positions + 50), GRID, lorentzian=0.4)
    assert abs(1e9 * found - expected).max() < 1e-6 * abs(expected).max()


def test_a_clockwise_dimer_has_a_positive_band_at_low_energy():
    """The exciton chirality rule. Seen from the first site, the second dipole turns clockwise."""
    dipoles, positions = np.array([[1, 0, 0], [1, 1, 0]]), np.array([[0, 0, 0], [0, 0, 1]])
    solver = hx.HEOM(dimer(hamiltonian=[[0, 1], [1, 0]]), hx.Pade(1), hx.Depth(3))
    found = solver.circular_dichroism(dipoles, positions, GRID)
    assert GRID[found.argmax()] < 0 < GRID[found.argmin()]
    # The weights (r_a - r_b) · (μ_a × μ_b) are -1 between the sites.
    expected = (solver.absorption([1, -1], GRID) - solver.absorption([1, 1], GRID)) / 2
    assert distance(found, expected) < 3e-6
    assert not solver.circular_dichroism(dipoles, positions[:, ::-1], GRID).any()  # all in a plane
    with pytest.raises(ValueError, match=r"shape \(2, 3\), got \(2, 1\)"):
        solver.circular_dichroism([1, 1], positions, GRID)


def test_a_local_truncation_approaches_the_same_spectra():
    local, deep = (hx.HEOM(dimer(), hx.Pade(1), x) for x in (hx.Local(1e-5), hx.Depth(7)))
    assert distance(local.absorption(DIPOLES, GRID), deep.absorption(DIPOLES, GRID)) < 1e-3


def test_input_file(tmp_path):
    (tmp_path / "mu.dat").write_text("x y z\n1 0 0.2\n0.5 0.8 0\n")
    text = """
        system.hamiltonian = [[0.6, "-0.5+0.2j"], ["-0.5-0.2j", -0.4]]
        method = { decomposition = { kind = "pade", terms = 1 }, truncation = { depth = 2 } }
        [[baths]]
        coupling = "sites"
        temperature = 0.7
        spectral_density = { kind = "debye", reorganization = 0.15, cutoff = 1 }
        [spectra]
        frequencies = { start = -4, stop = 4, points = 161 }
        gaussian = 0.1
    """

    def run(dipoles):
        (tmp_path / "in.toml").write_text(f"{text}dipoles = {dipoles}")
        options = ["in.toml", "-o", "out.h5", "--csv", "out.csv", "--overwrite"]
        command = [sys.executable, "-m", "heomx", "run", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)

    solver = hx.HEOM(dimer(), hx.Pade(1), hx.Depth(2))
    for form, dipoles in (('"mu.dat"', np.abs(DIPOLES)), ('[1, "0.5j"]', [1, 0.5j])):
        assert run(form).returncode == 0
        expected = [f(dipoles, GRID, gaussian=0.1) for f in (solver.absorption, solver.emission)]
        found = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
        np.testing.assert_allclose(found, [GRID, *expected], atol=1e-9)
    assert "spectra.dipoles" in run("[1, 2, 3]").stderr
