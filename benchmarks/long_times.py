"""Long runs, linear solves and the dynamical map: python benchmarks/long_times.py [ROW...]

Each row times a task beside the one that it is measured against, in turns and in one process.
"""

import argparse
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from ordinary_models import FMO, SITES, H, evolve, solver
from problems import medians, print_header, print_row

import heomx as hx

Job = Callable[[], object]


def fmo_until(stop: float, **options: Any) -> tuple[Job, Job]:
    """Against the unit run, with the set-up in both."""

    def run(until: float) -> hx.Result:
        return evolve(solver(H, SITES, **options), stop=until)

    return partial(run, stop), partial(run, 1000)


def disordered_chain(d: int) -> Any:
    rng = np.random.default_rng(0)
    couplings = np.diag(rng.uniform(5, 100, d - 1), 1)
    return np.diag(rng.normal(0, 100, d)) + couplings + couplings.T


def pigments(hamiltonian: Any, reorganization: float, **options: Any) -> hx.HEOM:
    density = hx.Debye(reorganization, 106.1)
    baths = [hx.Bath(np.diag(site), density, 300) for site in np.eye(len(hamiltonian))]
    return hx.HEOM(hx.Model(hamiltonian, baths, FMO.units), hx.Pade(0), hx.Depth(2), **options)


def aggregate(file: str | None, **options: Any) -> tuple[Job, Job]:
    """1 ns against the first 10 ps."""
    heom = pigments(np.loadtxt(file) if file else disordered_chain(24), 35, **options)
    return partial(evolve, heom, stop=1e6), partial(evolve, heom, stop=1e4)


def in_vain(stop: float, **options: Any) -> tuple[Job, Job]:
    """Against plain steps, with baths so weak that all 196 modes of ρ last."""
    heom = pigments(disordered_chain(14), 1e-3, **options)
    run = partial(heom.evolve, np.ones(14) / 14**0.5, np.linspace(0, stop, 101), tol=1e-6)
    return run, partial(run, propagator="leja")


def solves(task: Callable[[hx.HEOM], object], **options: Any) -> tuple[Job, Job]:
    """Against 1 ps of dynamics, for FMO with L = 3 and M = 3."""
    heom = hx.HEOM(FMO, hx.Matsubara(3), hx.Depth(3), **options)
    return partial(task, heom), partial(heom.evolve, np.eye(7)[0], np.linspace(0, 1000, 101))


def dynamical_map(stop: float, **options: Any) -> tuple[Job, Job]:
    """Against a run from each |c⟩⟨d|, for FMO with one Padé term and L = 2."""
    heom, times = hx.HEOM(FMO, hx.Pade(1), hx.Depth(2), **options), np.linspace(0, stop, 101)
    starts = [np.outer(c, d) for c, d in itertools.product(np.eye(7), repeat=2)]
    return partial(heom.dynamical_map, times), lambda: [heom.evolve(x, times) for x in starts]


def rows(file: str | None) -> dict[str, Callable[..., tuple[Job, Job]]]:
    return {
        "fmo-100ps": partial(fmo_until, 1e5),
        "fmo-10ns": partial(fmo_until, 1e7),
        "aggregate": partial(aggregate, file),
        "in-vain-100ps": partial(in_vain, 1e5),
        "in-vain-1ns": partial(in_vain, 1e6),
        "steady": partial(solves, hx.HEOM.steady_state),
        "integral": partial(solves, lambda heom: heom.integral(np.eye(7)[0])),
        "rates": partial(solves, lambda heom: heom.rates([[0, 1], [2, 3, 4, 5, 6]])),
        "map-1ps": partial(dynamical_map, 1e3),
        "map-10ps": partial(dynamical_map, 1e4),
        "map-1ns": partial(dynamical_map, 1e6),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(rows(None)), help=", ".join(rows(None)))
    parser.add_argument("--aggregate", metavar="FILE", help="H in cm⁻¹, in place of a chain")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    print_header("Row", "Time", "Measured against", "Ratio")
    for row in options.rows:
        task, other = rows(options.aggregate)[row](threads=options.threads)
        taken, base = medians({"task": task, "other": other}, options.rounds).values()
        print_row(row, f"{taken:.3g} s", f"{base:.3g} s", f"{taken / base:.2f}")


if __name__ == "__main__":
    main()
