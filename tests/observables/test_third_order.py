"""The third-order response, against stored values, closed forms and the whole Hilbert space."""

import itertools
import json
from pathlib import Path
from signal import SIGINT, raise_signal

import numpy as np
import pytest
from scipy.integrate import simpson

import heomx as hx
import reference
from heomx._observables.waiting_time import Waiting
from random_models import complex_normal, hermitian

STORED = (Path(__file__).parents[1] / "data" / "response.jsonl").read_text().splitlines()
SIGNALS, PATHWAYS = ("rephasing", "nonrephasing"), ("gsb", "se", "esa")
H = np.array([[0.6, -0.5], [-0.5, -0.4]])
DIPOLES = np.array([[1, 0, 0.2], [0.5, 0.8, 0]])
GRID = np.linspace(-3, 3, 25)
TIMES = [0, 0.4, 1.5], [0, 0.7, 2], [0, 0.3, 1.1]


def sites(hamiltonian=H, depth=2, reorganization=0.15, scale=1, **model):
    density = hx.Debye(reorganization * scale, scale)
    baths = [hx.Bath(np.diag(site), density, 0.7 * scale) for site in np.eye(len(hamiltonian))]
    model = hx.Model(scale * np.array(hamiltonian), baths, **model)
    return hx.HEOM(model, hx.Pade(1), hx.Depth(depth), hx.TL2())


def distance(found, expected):
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()


def numbers(pathways):
    return np.array(list(pathways.values()))


def total(response, signal):
    return sum(response[signal, pathway] for pathway in PATHWAYS)


@pytest.mark.parametrize(
    "case", [json.loads(line) for line in STORED], ids=["it", "tl2", "crossed"]
)
def test_stored_responses(case):
    case["baths"] = [case["bath"] | {"coupling": np.diag(site)} for site in np.eye(3)]
    solver = hx.HEOM(reference.model(case), **reference.settings(case))
    arguments = (case[key] for key in ("dipoles", "t1", "t2", "t3", "polarizations"))
    found = solver.response(*arguments, tol=1e-10)
    assert len(found) == 6
    for key, values in found.items():
        assert abs(values - reference.array(case["response"][" ".join(key)])).max() < 1e-9


def brute_force(solver, raising, signal, times, polarizations):
    """The nested commutators on all states, for each four components that the average keeps."""
    e = [x / np.linalg.norm(x) for x in polarizations]
    pairings = (0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)
    weights = (5 * np.eye(3) - 1) @ [(e[a] @ e[b]) * (e[c] @ e[d]) for a, b, c, d in pairings] / 30
    lowering = raising.conj().mT
    pulses = (lowering, raising, raising) if signal == "rephasing" else (raising, lowering, raising)
    ground, value = solver.evolve(np.eye(len(raising[0]))[0], [0]).final, 0
    for axes in itertools.product(range(len(raising)), repeat=3):
        state = ground
        for pulse, axis, time in zip(pulses, axes, times, strict=True):
            state = solver.evolve(
                pulse[axis] @ state - state @ pulse[axis], [0, time], tol=1e-11
            ).final
        for last, detector in enumerate(lowering):
            x = (*axes, last)
            kept = [x[a] == x[b] and x[c] == x[d] for a, b, c, d in pairings]
            value += weights @ kept * np.trace(detector @ state.rho)
    return value


@pytest.mark.parametrize(("levels", "components"), [(2, 3), (3, 2)])
def test_a_random_dimer_against_its_whole_hilbert_space(levels, components):
    """With a complex H and dipoles, a mode, a bath on both sites, jumps and shifted pairs."""
    rng = np.random.default_rng(levels)
    h, dipoles = hermitian(rng, 2) + 3 * np.eye(2), complex_normal(rng, 2, components)
    couplings = np.diag([1, 0.3]), hermitian(rng, 2) / 2
    densities = hx.Brownian(0.1, 1.5, 0.7), hx.Debye(0.1, 1)
    jump, polarizations, lowered = complex_normal(rng, 2, 2), rng.normal(size=(4, 3)), [0.3, 0.5]
    one = np.diag(np.sqrt(np.arange(1, levels)), 1)
    b = np.array([np.kron(one, np.eye(levels)), np.kron(np.eye(levels), one)])
    n = b.mT @ b
    kept = np.flatnonzero(n.sum(axis=0).diagonal() < 2.5)

    def solver(embed, extra=0):
        baths = [hx.Bath(embed(v), j, 1.0) for v, j in zip(couplings, densities, strict=True)]
        model = hx.Model(embed(h) + extra, baths, jumps=[hx.Jump(embed(jump), 0.1)])
        return hx.HEOM(model, hx.Matsubara(0), hx.Depth(2), hx.TL2())

    def cut(x):
        return x[..., kept[:, None], kept]

    extra = 0.4 * n[0] @ n[1] - np.tensordot(lowered, n @ n - n, 1) / 2
    whole = solver(lambda x: cut(np.einsum("ab,aji,bjk->ik", x, b, b)), cut(extra))
    raising, times = cut(np.einsum("ac,aji->cij", dipoles, b)), (0.6, 0.9, 0.5)
    pairs = {"pair_shifts": [[0, 0.4], [0.4, 0]], "anharmonicity": lowered if levels > 2 else None}
    found = solver(lambda x: x).response(dipoles, *times, polarizations, **pairs, tol=1e-10)
    for signal in SIGNALS:
        expected = brute_force(whole, raising, signal, times, polarizations)
        assert total(found, signal).item() == pytest.approx(expected, rel=1e-7)


def monomer(depth=9):
    density = hx.Debye(0.1, 1) + hx.Brownian(0.15, 1.5, 0.8)
    return hx.HEOM(hx.Model([[40]], [hx.Bath([[1]], density, 1.5)]), hx.Pade(1), hx.Depth(depth))


def test_a_monomer_follows_the_cumulant_expansion():
    solver, w = monomer(), np.geomspace(1e-5, 3e3, 4001)
    weight = solver.model.baths[0].spectral_density(w) / (np.pi * w)

    def g(t):
        wt = w * np.asarray(t)[..., None]
        real = 2 * np.sin(wt / 2) ** 2 / np.tanh(w / 3)
        return simpson(weight * (real + 1j * (np.sin(wt) - wt)), x=np.log(w))

    t2, t1, t3 = np.meshgrid(TIMES[1], TIMES[0], TIMES[2], indexing="ij")
    a, b, c, ab, bc, abc = map(g, (t1, t2, t3, t1 + t2, t2 + t3, t1 + t2 + t3))
    bar = np.conj
    exponents = {
        ("rephasing", "gsb"): -bar(a) + bar(b) - c - bar(ab) - bar(bc) + bar(abc),
        ("rephasing", "se"): -bar(a) + b - bar(c) - bar(ab) - bc + bar(abc),
        ("nonrephasing", "gsb"): -a - b - c + ab + bc - abc,
        ("nonrephasing", "se"): -a - bar(b) - bar(c) + ab + bar(bc) - abc,
    }
    found = solver.response([2], *TIMES)
    for key, exponent in exponents.items():
        phase = -40j * (t3 + (t1 if key[0] == "nonrephasing" else -t1))
        assert distance(found[key], 16 / 5 * np.exp(phase + exponent)) < 5e-4
    assert not found["rephasing", "esa"].any()


def test_late_spectra_of_a_monomer_are_products_of_its_linear_ones():
    solver, grid = monomer(6), 40 + GRID
    found = solver.spectra_2d([1], grid, grid[::-2], [60, 0], tol=1e-6).pathways
    for pathway, probe in ("gsb", solver.absorption), ("se", solver.emission):
        absorptive = (found["rephasing", pathway] + found["nonrephasing", pathway])[0].real
        expected = np.outer(solver.absorption([1], grid), probe([1], grid[::-2])) / 5
        assert distance(absorptive, expected) < 1e-5


def test_uncoupled_pigments_have_no_cross_peaks():
    """Between different pigments, bleach cancels against excited-state absorption."""
    arguments = GRID, GRID, [0, 1.5]
    both = sites(np.diag([-1.2, 1.2]), 7).spectra_2d(DIPOLES, *arguments, tol=1e-5)
    alone = [
        sites([[energy]], 7).spectra_2d([dipole], *arguments, tol=1e-5)
        for energy, dipole in zip([-1.2, 1.2], DIPOLES, strict=True)
    ]
    assert distance(both.rephasing, sum(x.rephasing for x in alone)) < 1e-4
    assert distance(both.nonrephasing, sum(x.nonrephasing for x in alone)) < 1e-4
    assert abs(both.pathways["rephasing", "esa"]).max() > 0.1 * abs(both.rephasing).max()


def test_a_harmonic_ladder_gives_no_signal():
    """The noise is classical: a bath that reorganizes makes the ladder anharmonic."""
    baths = [hx.Bath(np.diag(site), exponents=hx.Exponents([0.2], [1])) for site in np.eye(2)]
    solver = hx.HEOM(hx.Model(H, baths), truncation=hx.Depth(12), closure=None)
    harmonic, other = (
        solver.response(DIPOLES, *TIMES, anharmonicity=x, tol=1e-9) for x in (0, 0.3)
    )
    for signal in SIGNALS:
        assert abs(total(harmonic, signal)).max() < 1e-8
        assert abs(total(other, signal)).max() > 0.1


def test_spectra_are_the_transform_of_the_response():
    solver, (x, weights) = sites(), np.polynomial.legendre.leggauss(80)
    t, crossed = 12 * (x + 1), np.eye(3)[[0, 1, 1, 0]]
    response = solver.response(DIPOLES, t, [0.8], t, crossed, tol=1e-8)
    found = solver.spectra_2d(DIPOLES, GRID, GRID, [0.8], crossed, lorentzian=1.2, tol=1e-7)
    kernel = 12 * weights * np.exp((1j * GRID[:, None] - 0.6) * t)
    for key, values in found.pathways.items():
        first = kernel.conj() if key[0] == "rephasing" else kernel
        assert distance(values, first @ response[key] @ kernel.T / (2 * np.pi**2)) < 3e-6


def test_the_excitation_axis_integrates_to_the_pump_probe_spectrum():
    solver, (x, weights) = sites(), np.polynomial.legendre.leggauss(300)
    excitation, weights = np.tan(np.pi * x / 2), np.pi / 2 * weights / np.cos(np.pi * x / 2) ** 2
    found = solver.pump_probe(DIPOLES, GRID, [0, 2], tol=1e-6)
    magic = [[1, 0, 0]] * 2 + [[1, 2**0.5, 0]] * 2
    settings = {"parallel": None, "perpendicular": np.eye(3)[[0, 0, 1, 1]], "isotropic": magic}
    for name, polarizations in settings.items():
        maps = solver.spectra_2d(DIPOLES, excitation, GRID, [0, 2], polarizations, tol=1e-7)
        assert distance(weights @ maps.absorptive, getattr(found, name)) < 1e-4


def test_the_anisotropy_of_a_monomer_is_two_fifths():
    found = monomer(3).pump_probe([[0.3, 1, -2]], 40 + GRID, [0, 1, 5])
    np.testing.assert_allclose(found.anisotropy, 0.4, rtol=1e-9)


@pytest.mark.parametrize("waiting_times", [np.arange(30) * 0.3, [0.1, 0.5, 2, 300]])
def test_tol_is_kept(waiting_times):
    rng = np.random.default_rng(1)
    solver, dipoles = sites(hermitian(rng, 3).real), rng.normal(size=(3, 3))
    exact, *others = (
        numbers(solver.spectra_2d(dipoles, GRID, GRID, waiting_times, tol=tol).pathways)
        for tol in (1e-8, 1e-2, 1e-4)
    )
    assert distance(others[0], exact) < 1e-2
    assert distance(others[1], exact) < 1e-4


def test_units_and_the_laser_only_scale_the_spectra():
    plain = sites().spectra_2d(DIPOLES, GRID, GRID, [0, 1], tol=1e-6).absorptive
    laser, small = np.exp(-(GRID**2)), 1e-21
    arguments = 1e-29 * DIPOLES, small * GRID, small * GRID, [0, 1 / small]
    for form in (small * GRID[::-1], laser[::-1]), lambda w: np.exp(-((w / small) ** 2)):
        found = sites(scale=small).spectra_2d(*arguments, laser=form, tol=1e-6).absorptive
        assert distance(found * 1e116 * small**2, plain * np.outer(laser, laser)) < 1e-5


def test_importance_gives_all_blocks_one_hierarchy():
    deep = sites(depth=7)
    chosen = hx.HEOM(deep.model, hx.Pade(1), hx.Importance(1e-5), hx.TL2())
    assert distance(*(numbers(s.response(DIPOLES, *TIMES)) for s in (chosen, deep))) < 1e-4


def test_lines_that_do_not_decay_are_reported():
    solver = hx.HEOM(hx.Model(np.diag([1, -1])))
    with pytest.warns(RuntimeWarning, match="broadened by a Lorentzian of FWHM 0.18"):
        found = solver.spectra_2d([1, 0], GRID, GRID, [0], max_time=100)
    line = (0.0921 / np.pi) / ((GRID - 1) ** 2 + 0.0921**2)
    assert distance(found.absorptive[0], 2 / 5 * np.outer(line, line)) < 5e-3
    with pytest.warns(RuntimeWarning, match="cut off at max_time.* about 0.007"):
        solver.pump_probe([1, 0], GRID, [0], lorentzian=0.1, max_time=100)


def test_a_divergence_is_raised():
    pump = hx.Bath([[1]], exponents=hx.Exponents([-1.0], [1.0]))
    solver = hx.HEOM(hx.Model([[0]], [pump]), truncation=hx.Depth(3))
    with pytest.raises(hx.InstabilityError):
        solver.spectra_2d([1], GRID, GRID, [0])
    pump = hx.Bath(np.diag([1, 0]), exponents=hx.Exponents([-1.0], [1.0]))
    solver = hx.HEOM(hx.Model(np.zeros((2, 2)), [pump]), truncation=hx.Depth(3))
    with pytest.raises(hx.InstabilityError):
        solver.response([1, 1], [0], np.arange(10), [0])


def test_a_broken_run_goes_on_from_its_last_waiting_time(tmp_path, monkeypatch):
    arguments, path = (DIPOLES, GRID, GRID, np.arange(8.0)), tmp_path / "part.h5"
    expected, advance, steps = sites().spectra_2d(*arguments, tol=1e-7), Waiting.advance, []

    def breaking(self, time, *others):
        steps.append((self.time, time))
        if time == 5 and steps.count((4, 5)) == 2:  # the ground state is one step ahead
            raise_signal(SIGINT)
        advance(self, time, *others)

    monkeypatch.setattr(Waiting, "advance", breaking)
    with pytest.raises(KeyboardInterrupt):
        sites().spectra_2d(*arguments, tol=1e-7, checkpoint=path)
    with pytest.raises(FileExistsError, match="resume=True"):
        sites().spectra_2d(*arguments, tol=1e-7, checkpoint=path)
    with pytest.raises(ValueError, match=r"dipoles\[0, 0\] is 1.0 there and 2.0 here"):
        sites().spectra_2d(2 * DIPOLES, *arguments[1:], tol=1e-7, checkpoint=path, resume=True)
    broken = len(steps)
    found = sites().spectra_2d(*arguments, tol=1e-7, checkpoint=path, resume=True)
    assert min(start for start, _ in steps[broken:]) >= 4
    assert distance(numbers(found.pathways), numbers(expected.pathways)) < 1e-6
    with pytest.raises(ValueError, match="waiting times that it has finished"):
        sites().spectra_2d(*arguments[:3], [0, 2], tol=1e-7, checkpoint=path, resume=True)
    longer = sites().spectra_2d(
        *arguments[:3], np.arange(9), tol=1e-7, checkpoint=path, resume=True
    )
    last = sites().spectra_2d(*arguments[:3], [8], tol=1e-7)
    assert distance(longer.absorptive, np.r_[expected.absorptive, last.absorptive]) < 1e-6


def test_spectra_are_saved_and_drawn(tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    maps = sites().spectra_2d(DIPOLES, GRID, GRID[::-1], [0, 1, 2, 3, 4])
    for found in maps, sites().pump_probe(DIPOLES, GRID, [0, 1]):
        found.save(tmp_path / "out.h5", overwrite=True)
        loaded = hx.load(tmp_path / "out.h5")
        assert list(loaded.pathways) == list(found.pathways)
        np.testing.assert_array_equal(numbers(loaded.pathways), numbers(found.pathways))
        np.testing.assert_array_equal(loaded.detection, found.detection)
        plt.close(loaded.plot())
    panels = [x for x in maps.plot("esa", [0.9, 4], common_scale=False).axes if x.get_title()]
    assert [x.get_title() for x in panels] == ["t₂ = 1 ħ/E₀", "t₂ = 4 ħ/E₀"]
    levels = panels[0].collections[-1].levels
    np.testing.assert_allclose(levels, -levels[::-1])
    plt.close("all")


def test_bad_input():
    solver, arguments = sites(), {"excitation": GRID, "detection": GRID, "waiting_times": [0]}
    assert not solver.spectra_2d([0, 0], **arguments).absorptive.any()
    assert not solver.spectra_2d(DIPOLES, **arguments, esa=False).pathways["rephasing", "esa"].any()
    faults = {
        "waiting times must not be negative": {"waiting_times": [-1]},
        "detection must hold at least one": {"detection": []},
        r"four vectors .* got shape \(3, 3\)": {"polarizations": np.eye(3)},
        r"polarizations\[3\] has no direction": {"polarizations": np.eye(4, 3)},
        "only linear ones": {"polarizations": [[1, 1j, 0]] * 4},
        "zeros on its diagonal": {"pair_shifts": np.eye(2)},
        "one for each of the 2 sites": {"anharmonicity": [1, 2, 3]},
        "laser is zero at all of excitation": {"laser": ([800, 810], [1, 1])},
        "none below zero": {"laser": np.sin},
        "resume needs checkpoint": {"resume": True},
    }
    for message, change in faults.items():
        with pytest.raises(ValueError, match=message):
            solver.spectra_2d(DIPOLES, **arguments | change)
    with pytest.raises(ValueError, match="drives"):
        sites(drives=[hx.Drive(H, np.cos)]).response(DIPOLES, *TIMES)
    with pytest.raises(ValueError, match="Local does not keep"):
        hx.HEOM(solver.model, hx.Pade(1), hx.Local(1e-2)).response(DIPOLES, *TIMES)
    with pytest.raises(MemoryError, match="Ask for fewer points"):
        solver.response(DIPOLES, *[np.arange(10**4)] * 3)
    turned = hx.Model(H, [hx.Bath(np.full((2, 2), 0.5), hx.Debye(0.1, 1), 1)])
    with pytest.warns(RuntimeWarning, match="site basis"):
        hx.HEOM(turned, hx.Pade(1), hx.Depth(1)).response(DIPOLES, *TIMES)
