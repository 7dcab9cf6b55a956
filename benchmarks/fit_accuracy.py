"""The error of the dynamics against the number of exponents per bath: Fit, Padé and QuTiP's fits.

All runs of a problem have one depth and no terminator. The truncation then does not depend on
the exponents, so only the decomposition's error shows. QuTiP's fits are run in heomx too. Each of
their entries is the best over several grids and orders, with and without NZ2 for the residual.
"""

import warnings
from dataclasses import replace

import numpy as np
import qutip

import heomx as hx

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
FMO = [
    [410, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
    [-87.7, 530, 30.8, 8.2, 0.7, 11.8, 4.3],
    [5.5, 30.8, 210, -53.5, -2.2, -9.6, 6],
    [-5.9, 8.2, -53.5, 320, -70.7, -17, -63.3],
    [6.7, 0.7, -2.2, -70.7, 480, 81.1, -1.3],
    [-13.7, 11.8, -9.6, -17, 81.1, 630, 39.7],
    [-9.9, 4.3, 6, -63.3, -1.3, 39.7, 440],
]
NZ2, RF2 = hx.NZ2("none"), hx.RF2("none")


def qutip_fits(density, temperature, method, most):
    """(amplitudes, rates) of fits with at most `most` modes."""
    environment = qutip.BosonicEnvironment.from_power_spectrum(
        lambda w: density.spectrum(w, temperature), T=temperature
    )
    fits, cutoff = [], density.cutoff
    if method == "aaa":
        for low, high in ((1e-1, 10), (1e-2, 10), (1e-2, 100)):
            w = cutoff * np.geomspace(low, high, 300)
            for n in range(1, most + 1):
                fits.append(environment.approximate("aaa", np.append(-w[::-1], w), Nmax=n)[0])
    else:
        for span, points in ((10, 200), (10, 1000), (40, 400), (150, 600)):
            t = np.linspace(0, span / cutoff, points)
            # Re C(0) is infinite for a Debye bath; take it half a step later.
            values = density.correlation(t, temperature)
            if np.isinf(values[0]):
                values[0] = density.correlation(t[1] / 2, temperature)
            sampled = qutip.BosonicEnvironment.from_correlation_function(values, t, T=temperature)
            orders = [{"Nr": n} for n in range(1, most // 2 + 1)]
            orders += [
                {"Nr": n, "Ni": m, "separate": True}
                for m in (1, 2, 3)
                for n in range(m, most + 1)
                if n + m <= most + 1
            ]
            fits += [sampled.approximate("esprit", t, **order)[0] for order in orders]
    for fit in fits:
        amplitudes = np.array([x.coefficient for x in fit.exponents], dtype=complex)
        rates = np.array([x.vk for x in fit.exponents], dtype=complex)
        # Rates that differ only by the fit's rounding count as one.
        rates = np.where(abs(rates.imag) < 1e-6 * abs(rates), rates.real, rates)
        if len(rates) and (rates.real > 0).all():
            yield amplitudes, rates


def compare(title, model, rho0, times, depth, most, reference, check):
    def states(model, decomposition, closure):
        solver = hx.HEOM(model, decomposition, hx.Depth(depth), closure=closure)
        try:
            return solver.evolve(rho0, times, tol=1e-7, progress=False).states
        except hx.InstabilityError:
            return np.inf

    exact = states(model, reference, RF2)

    def error(decomposition, closure, model=model):
        return np.abs(states(model, decomposition, closure) - exact).max()

    bath, counts = model.baths[0], range(1, most + 1)
    columns = {"Fit": [error(hx.Fit(terms=n), NZ2) for n in counts]}
    if isinstance(bath.spectral_density, hx.Debye):
        columns["Padé"] = [error(hx.Pade(n - 1), NZ2) for n in counts]
        columns["Padé, Ishizaki-Tanimura"] = [
            error(hx.Pade(n - 1), hx.IshizakiTanimura()) for n in counts
        ]
    whole = hx.HEOM(model, reference, hx.Depth(0)).expansions[0]
    for method in ("aaa", "esprit"):
        best = np.full(most, np.inf)
        for amplitudes, rates in qutip_fits(bath.spectral_density, bath.temperature, method, most):
            exponents = hx.Exponents(
                amplitudes,
                rates,
                np.concatenate([whole.amplitudes, whole.residual_amplitudes, -amplitudes]),
                np.concatenate([whole.rates, whole.residual_rates, rates]),
            )
            baths = [hx.Bath(b.coupling, exponents=exponents) for b in model.baths]
            fitted = replace(model, baths=baths)
            modes = len(hx.HEOM(fitted, truncation=hx.Depth(0)).expansions[0].rates)
            if modes <= most:
                found = min(error(None, closure, fitted) for closure in (None, NZ2))
                best[modes - 1 :] = np.minimum(best[modes - 1 :], found)
        columns[f"QuTiP {method.upper()}"] = best

    print(f"\n{title}, depth {depth}. The reference is {reference} with RF2,")
    print(f"and differs from {check} by {error(check, RF2):.0e}.\n")
    print("| Exponents |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for n, *row in zip(counts, *columns.values(), strict=True):
        cells = (f"{x:.1e}".replace("e-0", "e-") if np.isfinite(x) else "" for x in row)
        print(f"| {n} |", " | ".join(cells), "|", flush=True)


def main():
    warnings.simplefilter("ignore")  # poor fits give unphysical states, and that is their score
    units, sites = hx.Units("cm-1", "fs"), np.eye(7)
    baths = [hx.Bath(np.diag(v), hx.Debye(35, 106.1), 77 * units.boltzmann) for v in sites]
    fmo, times = hx.Model(FMO, baths), np.linspace(0, 1000, 101) / units.hbar
    compare("FMO at 77 K, 1 ps", fmo, sites[5], times, 2, 6, hx.Pade(14), hx.Fit(terms=6))

    cold = hx.Model(0.5 * SZ + SX, [hx.Bath(SZ, hx.Ohmic(0.25, 5), 0.05)])
    times = np.linspace(0, 15, 101)
    compare("Cold Ohmic bath", cold, [1, 0], times, 4, 10, hx.Fit(terms=16), hx.Fit(terms=13))


if __name__ == "__main__":
    main()
