"""What converge costs on two published baths: python benchmarks/measured_baths.py DENSITY MODES

DENSITY is the J(ω) of bacteriochlorophyll from A. Bose's QuantumDynamicsCLI.jl, and MODES the 74
modes of an FMO site from the Shi group's MPSQD, both in atomic units. Costs are CPU times with all
fits and trials, in the unit runs of ordinary_models.py.
"""

import argparse
import time

import numpy as np
from ordinary_models import FMO, SITES, H, evolve, solver
from problems import forget_decompositions, print_header, print_row

import heomx as hx

ATOMIC = {"unit": "hartree", "units": FMO.units}


def timed(function, *arguments, **options):
    forget_decompositions()
    begun = time.process_time()
    return function(*arguments, **options), time.process_time() - begun


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("density")
    parser.add_argument("modes")
    parser.add_argument("--tol", type=float, default=1e-2)
    options = parser.parse_args()
    density = hx.Tabulated.from_file(options.density, **ATOMIC)
    modes = hx.Tabulated.from_file(options.modes, "coupling", 10, **ATOMIC)
    dimer = [hx.Bath(np.diag(site), density, 300) for site in np.eye(2)]
    cases = {
        "Dimer, 300 K, 200 fs": ([[0, -363], [-363, 0]], dimer, np.linspace(0, 200, 21)),
        "FMO, 77 K, 1 ps": (H, [hx.Bath(v, modes, 77) for v in SITES], np.linspace(0, 1000, 101)),
    }
    unit = min(timed(lambda: evolve(solver(H, SITES, threads=1)))[1] for _ in range(5))
    print_header("Model", "Estimate", "Trials", "ADOs", "Seconds", "Unit runs")
    for name, (hamiltonian, baths, times) in cases.items():
        model = hx.Model(hamiltonian, baths, FMO.units)
        start = np.eye(model.dimension)[0]
        result, seconds = timed(hx.converge, model, start, times, options.tol, threads=1)
        sizes = result.stats["trials"], f"{result.stats['n_ados']:,}"
        print_row(
            name, f"{result.error_estimate:.1e}", *sizes, f"{seconds:.1f}", round(seconds / unit)
        )


if __name__ == "__main__":
    main()
