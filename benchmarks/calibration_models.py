"""Seeded models for the calibrations. The system's typical frequency is ω = 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson

import heomx as hx

KINDS = (
    "Debye",
    "underdamped",
    "Ohmic",
    "Debye sites",
    "overdamped",
    "sub-Ohmic",
    "Debye + peak",
    "function",
    "exponents",
    "super-Ohmic",
    "unequal baths",
    "table",
)


class Problem(NamedTuple):
    model: hx.Model
    rho0: np.ndarray
    times: np.ndarray
    kind: str
    reorganization: float
    beta: float
    exact: np.ndarray | None = None


class Measurement(NamedTuple):
    model: hx.Model
    measure: Callable
    kind: str
    exact: np.ndarray | None = None


def problem(seed):
    rng = np.random.default_rng([7, seed])
    kind = KINDS[seed % len(KINDS)]
    d = 2 + (seed + seed // len(KINDS)) % 6

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def hermitian(spread):
        a = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d)) * (seed % 3 == 0)
        a = a + a.conj().T - 2 * a.trace().real / d * np.eye(d)
        return a * spread / np.ptp(np.linalg.eigvalsh(a))

    # Low-discrepancy steps cover the plane of temperature and coupling with few seeds.
    beta = 0.1 * 300 ** (seed * 0.6180339887 % 1)
    strength = 0.03 * 200 ** ((0.5 + seed * 0.3027756377) % 1)
    hamiltonian = hermitian(np.sqrt(d - 1))
    couplings = [hermitian(1)]
    if kind == "Debye sites":
        couplings = [np.diag(site) for site in np.eye(d)]
    elif kind == "unequal baths":
        couplings += [hermitian(1), np.diag(np.eye(d)[0])]
    # Several baths, or the many modes of a fit, are held to where a reference can be had.
    if len(couplings) > 1:
        strength = min(strength, 2 / len(couplings) * min(beta, 1, 2 / beta))
    elif kind in ("function", "table", "sub-Ohmic"):
        strength = min(strength, 0.5 * min(beta, 1))
    elif kind in ("Ohmic", "super-Ohmic", "Debye + peak"):
        strength = min(strength, 1.2 * min(beta, 1))

    baths = [
        _bath(kind, j, coupling, strength, 1 / beta, between)
        for j, coupling in enumerate(couplings)
    ]
    if kind == "Debye sites":
        baths = [hx.Bath(v, baths[0].spectral_density, 1 / beta) for v in couplings]
    ket = rng.normal(size=d) + 1j * rng.normal(size=d) if seed % 2 else np.eye(d)[0]
    times = np.linspace(0, between(8, 40), 101)
    jumps = [hx.Jump(np.eye(d, k=1), 0.05)] if seed % 7 == 3 else []
    drives = []
    if seed % 11 == 4:
        drives = [hx.Drive(hermitian(1), lambda t: 0.5 * np.cos(1.3 * t))]
    model = hx.Model(hamiltonian, baths, jumps=jumps, drives=drives)
    return Problem(model, ket / np.linalg.norm(ket), times, kind, strength, beta)


def _bath(kind, number, coupling, strength, temperature, between):
    w = between(0.5, 3)
    match kind:
        case "Debye" | "Debye sites":
            density = hx.Debye(strength, w)
        case "underdamped":
            density = hx.Brownian(strength, w, w * between(0.1, 1))
        case "overdamped":
            density = hx.Brownian(strength, w, w * between(1.8, 5))
        case "Debye + peak":
            density = hx.Debye(0.7 * strength, w) + hx.Brownian(0.3 * strength, between(1, 3), 0.3)
        case "unequal baths":
            shapes = hx.Debye(strength, w), hx.Brownian(strength / 3, w, w / 2)
            density = (*shapes, hx.Debye(strength / 30, 2 * w))[number]
            temperature *= 1 + number
        case "Ohmic":
            density = hx.Ohmic(strength, w)
            temperature *= temperature > 0.1  # the coldest are at zero
        case "sub-Ohmic":
            density = hx.Ohmic(strength / 2, w, between(0.5, 0.8))
        case "super-Ohmic":
            density = hx.Ohmic(strength, w / 2, 3)
        case "function":

            def density(x):
                return 2 * np.sqrt(np.pi) * strength * x / w * np.exp(-((x / w) ** 2))

        case "table":
            x = np.linspace(0, 8 * w, 400)
            shape = x * np.exp(-2 * x / w) + 0.1 * x * np.exp(-(((x - 1.5 * w) / (0.4 * w)) ** 2))
            density = hx.Tabulated(x, shape * strength / hx.Tabulated(x, shape).reorganization)
        case "exponents":  # a damped mode in the rotating-wave approximation, and slow noise
            n, rate = 1 / np.expm1(w / temperature), w * between(0.1, 0.5)
            amplitudes = strength * w * np.array([n + 1, n, 0.1])
            exponents = hx.Exponents(amplitudes, [rate + 1j * w, rate - 1j * w, 0.3 * w])
            return hx.Bath(coupling, exponents=exponents)
    return hx.Bath(coupling, density, temperature)


def dephasing(seed):
    """Pure dephasing, whose answer is known, by baths that mislead a search."""
    rng = np.random.default_rng([8, seed])
    kind = ("hovering", "late echo", "measured")[seed % 3]
    if kind == "hovering":  # a fit as users bring it: slow, strong, and with complex amplitudes
        a = np.array([61.6 + 0.75j, -0.81 - 2.26j, 2.46 - 0.47j, -0.58 + 1.85j]) / 1000
        nu = np.array([0.0246 + 0.333j, 0.248 + 0.148j, 0.0309 - 0.328j, 0.219 + 0.572j])
        a, nu = a * rng.uniform(0.4, 1.1), nu * rng.uniform(0.95, 1.2)
        times = np.linspace(0, rng.uniform(20, 30), 201)
        g = (np.expm1(-np.outer(times, nu)) + np.outer(times, nu)) @ (a / nu**2)
        bath, g = hx.Bath(np.diag([1, -1]), exponents=hx.Exponents(a, nu)), 4 * g.real
        strength = -4 * (a / nu).sum().imag
    elif kind == "measured":
        density, temperature = (
            measured_density(rng, strength := rng.uniform(0.1, 0.8)),
            rng.uniform(0.1, 1),
        )
        times = np.linspace(0, rng.uniform(8, 25), 201)
        bath, g = (
            hx.Bath(np.diag([1, 0]), density, temperature),
            lineshape(density, temperature, times),
        )
    else:  # a mirror returns the field after the delay τ
        tau, eta = rng.uniform(15, 60), rng.uniform(0.005, 0.04)
        times = np.linspace(0, 2.5 * tau, 201)
        g = echo_lineshape(eta, tau, times)
        bath = hx.Bath(
            np.diag([1, 0]), lambda w: eta * w * np.exp(-w / 2) * (1 + np.cos(w * tau)), 0
        )
        strength = bath.spectral_density.reorganization
    exact = np.array([[[1, c], [c.conjugate(), 1]] for c in np.exp(-1j * times - g)]) / 2
    model = hx.Model(np.diag([1, 0]), bath)
    return Problem(model, np.ones(2) / np.sqrt(2), times, kind, strength, np.inf, exact)


def echo_lineshape(eta, tau, t):
    """g(t) for J = η ω exp(−ω/2) (1 + cos ωτ) at zero temperature."""

    def f(x):
        return np.log(1 + 2j * x)

    echo = (f(t + tau) + f(t - tau) - f(tau) - f(-tau)) / 2
    return eta / np.pi * (f(t) + echo - 2j * t * (1 + 1 / (1 + 4 * tau**2)))


def measured_density(rng, reorganization):
    """A table like a pigment's: a broad background, and thirty sharp peaks."""
    w, centres = np.linspace(0, 12, 3000), rng.uniform(0.3, 4.5, 30)
    shares = rng.exponential(size=30) ** 2
    peaks = hx.Tabulated(centres, 0.7 * shares / shares.sum() / centres, "huang-rhys", 0.03)
    return hx.Tabulated(w, reorganization * (hx.Ohmic(0.3, 0.6) + peaks)(w))


def measured(seed):
    """A dimer or a trimer with such a table on each site."""
    rng, d = np.random.default_rng([9, seed]), 2 + seed % 2
    strength, beta = rng.uniform(0.1, 0.6) / (d - 1) ** 2, rng.uniform(1, 4)
    hamiltonian = np.diag(rng.normal(0, 0.4, d)) + rng.uniform(0.3, 1) * (
        np.eye(d, k=1) + np.eye(d, k=-1)
    )
    density = measured_density(rng, strength)
    model = hx.Model(hamiltonian, [hx.Bath(np.diag(site), density, 1 / beta) for site in np.eye(d)])
    return Problem(
        model, np.eye(d)[0], np.linspace(0, rng.uniform(6, 12), 61), "measured", strength, beta
    )


def lineshape(density, temperature, times):
    """g(t) = ∫∫ C, by the trapezoidal rule on frequencies that are even in log(exp(ω) − 1)."""
    u = np.append(np.arange(-25, 16, 4e-3), 16 + np.cumsum(4e-3 * 1.002 ** np.arange(3500)))
    w = np.logaddexp(0, u)
    weights = density(w) / w**2 * np.gradient(w) / np.pi
    noise = weights / np.tanh(w / (2 * temperature))
    g = [2 * np.sin(w * t / 2) ** 2 @ noise + 1j * np.sin(w * t) @ weights for t in times]
    return g - 1j * density.reorganization * times


def monomer(seed):
    """The absorption or the emission of one pigment, for which the second cumulant is exact."""
    rng = np.random.default_rng([10, seed])
    kind = ("Debye", "measured", "Debye + peak", "Ohmic", "modes")[seed % 5]
    strength, temperature, cutoff = rng.uniform(0.15, 0.6), rng.uniform(0.4, 2), rng.uniform(0.5, 2)
    density = {
        "Debye": lambda: hx.Debye(strength, cutoff),
        "measured": lambda: measured_density(rng, strength),
        "Debye + peak": lambda: hx.Debye(strength / 2, cutoff) + hx.Brownian(strength / 2, 3, 0.3),
        "Ohmic": lambda: hx.Ohmic(strength, cutoff),
        "modes": lambda: (
            hx.Debye(strength / 2, cutoff)
            + hx.Tabulated(rng.uniform(1, 4, 8), np.full(8, strength / 40), "huang-rhys", 0.1)
        ),
    }[kind]()
    emits, w, t = seed % 2, np.linspace(94, 106, 61), np.linspace(0, 1, 801) ** 2 * 40
    g, centre = lineshape(density, temperature, t), 100 - 2 * emits * density.reorganization
    response = np.exp(1j * np.outer(w - centre, t) - (g.conj() if emits else g) - 0.15 * t)

    def measure(solver):
        return (solver.emission if emits else solver.absorption)([1], w, lorentzian=0.3)

    model = hx.Model([[100]], hx.Bath([[1]], density, temperature))
    name = f"{'emission' if emits else 'absorption'}, {kind}"
    return Measurement(model, measure, name, simpson(response, x=t).real / np.pi)


def stationary(seed):
    """A steady state, a heat current or a correlation function, between a cold and a hot bath."""
    rng, d = np.random.default_rng([11, seed]), 2 + seed // 6 % 2
    kind = ("steady state", "current", "correlation")[seed % 3]
    name = ("Debye", "underdamped", "Ohmic", "measured", "overdamped")[seed % 5]
    h, v, u = (x + x.T for x in rng.normal(size=(3, d, d)))
    h, v, u = (x / np.ptp(np.linalg.eigvalsh(x)) for x in (h, v, u))
    strength, temperature = rng.uniform(0.05, 0.3), rng.uniform(0.3, 1)
    if name == "measured":
        cold = hx.Bath(v, measured_density(rng, strength), temperature)
    else:
        cold = _bath(name, 0, v, strength, temperature, rng.uniform)
    measure = {
        "steady state": lambda solver: solver.steady_state().rho,
        "current": lambda solver: solver.heat_currents(solver.steady_state()),
        "correlation": lambda solver: solver.correlation(v, v, np.linspace(0, 15, 31), tol=1e-7),
    }[kind]
    model = hx.Model(h, [cold, hx.Bath(u, hx.Debye(0.03, 1), 3 * temperature)])
    return Measurement(model, measure, f"{kind}, {name}")


def weak(seed):
    """A qubit's steady state or heat current between two faint baths, by the golden rule."""
    rng = np.random.default_rng([12, seed])
    name = ("measured", "Ohmic", "underdamped")[seed % 3]
    gap, temperature, flip = rng.uniform(0.5, 3), rng.uniform(0.3, 1), np.eye(2)[::-1]
    if name == "measured":
        cold = hx.Bath(flip, measured_density(rng, 1e-6), temperature)
    else:
        cold = _bath(name, 0, flip, 1e-6, temperature, rng.uniform)
    baths = cold, hx.Bath(flip, hx.Debye(1e-6, 1), 3 * temperature)
    down, up = np.transpose(
        [x.spectral_density.spectrum([gap, -gap], x.temperature) for x in baths]
    )
    upper = up.sum() / (up + down).sum()

    def measure(solver):
        state = solver.steady_state(tol=1e-13)
        return solver.heat_currents(state) if seed % 2 else state.rho.diagonal()

    exact = gap * (up * (1 - upper) - down * upper) if seed % 2 else np.array([upper, 1 - upper])
    kind = f"{'current' if seed % 2 else 'steady state'}, weak {name}"
    return Measurement(hx.Model(np.diag([gap, 0]), baths), measure, kind, exact)


def aggregate(seed):
    """A chain, a ring or a packing in space, with a Debye bath on each site. In cm⁻¹ and fs.

    The larger ones have weaker baths, so that a full hierarchy can still be converged.
    """
    rng = np.random.default_rng([15, seed])
    kind = ("chain", "ring", "packing")[seed % 3]
    temperature = (300, 77)[seed // 3 % 2]
    d, reorganization = ((12, 35), (14, 25), (20, 12), (30, 6))[seed % 4]
    if kind == "packing":  # point dipoles on a shaken cubic lattice
        cells = sorted(np.ndindex(4, 4, 4), key=lambda cell: np.linalg.norm(np.subtract(cell, 1.4)))
        positions = np.array(cells[:d]) + 0.1 * rng.normal(size=(d, 3))
        dipoles = rng.normal(size=(d, 3))
        dipoles /= np.linalg.norm(dipoles, axis=1, keepdims=True)
        apart = positions[:, None] - positions
        distances = np.linalg.norm(apart, axis=2) + np.diag(np.full(d, np.inf))
        along = np.einsum("abx,ax->ab", apart, dipoles) / distances
        hamiltonian = 60 * (dipoles @ dipoles.T + 3 * along * along.T) / distances**3
    else:
        hopping = np.roll(np.eye(d), 1, axis=1) if kind == "ring" else np.eye(d, k=1)
        hamiltonian = rng.uniform(40, 150) * (hopping + hopping.T)
    hamiltonian += np.diag(rng.uniform(0, 120) * rng.normal(size=d))
    density = hx.Debye(reorganization, rng.uniform(100, 200))
    baths = [hx.Bath(site, density, temperature) for site in np.eye(d)]
    model = hx.Model(hamiltonian, baths, hx.Units("cm-1", "fs"))
    ket = np.full(d, d**-0.5) if seed % 5 == 1 else np.eye(d)[rng.integers(d)]
    times = np.linspace(0, rng.uniform(300, 700), 51)
    beta = 1 / (model.boltzmann * temperature)
    return Problem(model, ket, times, f"{kind}, {temperature} K", reorganization, beta)
