"""FMO with one change at a time, in unit runs: python benchmarks/ordinary_models.py [ROW...]

The unit run is FMO at 77 K with Pade(2), Depth(3) and NZ2, for 1 ps at tol=1e-6. Every time
includes the set-up, and all rows take turns in one process.
"""

import argparse
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from problems import forget_decompositions, medians, print_header, print_row

import heomx as hx

FMO = hx.read_input("fmo").model
H = FMO.hamiltonian.real - np.diag(FMO.hamiltonian.real).mean() * np.eye(7)
SITES = [np.diag(site) for site in np.eye(7)]
DIPOLES = np.random.default_rng(0).normal(size=(7, 3))
GAP = 12000.0


def solver(hamiltonian: Any, couplings: Any, drives: Any = (), **options: Any) -> hx.HEOM:
    forget_decompositions()
    baths = [hx.Bath(v, hx.Debye(35, 106.1), 77) for v in couplings]
    model = hx.Model(hamiltonian, baths, FMO.units, drives=drives)
    return hx.HEOM(model, hx.Pade(2), hx.Depth(3), **options)


def evolve(built: hx.HEOM, start: Any = None, stop: float = 1000) -> hx.Result:
    start = np.eye(built.model.dimension)[0] if start is None else start
    return built.evolve(start, np.linspace(0, stop, 101), tol=1e-6)


def in_the_excitons_basis(**options: Any) -> hx.Result:
    u = np.linalg.eigh(H)[1]
    return evolve(solver(u.T @ H @ u, [u.T @ v @ u for v in SITES], **options), u[0])


def two_site_couplings(**options: Any) -> hx.Result:
    couplings = [(SITES[j] + 0.5 * SITES[j - 1]) / 1.25**0.5 for j in range(7)]
    return evolve(solver(H, couplings, **options))


def two_excitons(**options: Any) -> hx.Result:
    pairs = list(itertools.combinations(range(7), 2))
    occupations = np.array([[j in pair for pair in pairs] for j in range(7)], float)
    hamiltonian = np.diag(np.diag(H) @ occupations)
    for (p, first), (q, second) in itertools.permutations(enumerate(pairs), 2):
        if len(moved := sorted(set(first) ^ set(second))) == 2:
            hamiltonian[p, q] = H[tuple(moved)]
    closure = hx.TL2()
    return evolve(
        solver(hamiltonian, map(np.diag, occupations), closure=closure, **options), stop=100
    )


def continuous_drive(**options: Any) -> hx.Result:
    operator, frequency = np.diag(np.linspace(-1, 1, 7)), 200 / FMO.units.hbar
    drive = hx.Drive(operator, lambda t: 20 * np.cos(frequency * t))
    return evolve(solver(H, SITES, [drive], **options))


def resonant_pulse(**options: Any) -> hx.Result:
    """A Gaussian of 30 fs at half maximum, which peaks at 100 fs."""

    def field(t: Any) -> Any:
        return 50 * 0.5 ** ((2 * (t - 100) / 30) ** 2) * np.cos(GAP * t / FMO.units.hbar)

    dipole = np.zeros((8, 8))
    dipole[0, 1:] = dipole[1:, 0] = DIPOLES[:, 0]
    hamiltonian, *couplings = (np.pad(x, (1, 0)) for x in (H + GAP * np.eye(7), *SITES))
    return evolve(solver(hamiltonian, couplings, [hx.Drive(dipole, field)], **options))


def absorption(**options: Any) -> Any:
    frequencies = np.linspace(-800, 800, 401)
    return solver(H, SITES, **options).absorption(DIPOLES, frequencies, tol=1e-4)


ROWS: dict[str, Callable[..., Any]] = {
    "unit": lambda **options: evolve(solver(H, SITES, **options)),
    "tl2": lambda **options: evolve(solver(H, SITES, closure=hx.TL2(), **options)),
    "rf2": lambda **options: evolve(solver(H, SITES, closure=hx.RF2(), **options)),
    "excitons": in_the_excitons_basis,
    "two-sites": two_site_couplings,
    "two-excitons": two_excitons,
    "drive": continuous_drive,
    "pulse": resonant_pulse,
    "absorption": absorption,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=", ".join(ROWS))
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    jobs = {row: partial(ROWS[row], threads=options.threads) for row in ["unit", *options.rows]}
    seconds = medians(jobs, options.rounds)
    print_header("Row", "Time", "Unit runs")
    for row, taken in seconds.items():
        print_row(row, f"{1e3 * taken:.0f} ms", f"{taken / seconds['unit']:.2f}")


if __name__ == "__main__":
    main()
