"""The cost of large aggregates, in unit runs: python benchmarks/aggregates.py [--hamiltonian FILE]

Each site has a Debye bath (35 and 106.1 cm⁻¹). The unit run is that of ordinary_models.py.
"""

import argparse
import resource
import time

import numpy as np
from ordinary_models import ROWS
from problems import medians, print_header, print_row

import heomx as hx

ANTENNA = hx.read_input("antenna").model


def on_sites(hamiltonian, temperature=300):
    baths = [hx.Bath(site, hx.Debye(35, 106.1), temperature) for site in np.eye(len(hamiltonian))]
    return hx.Model(hamiltonian, baths, ANTENNA.units)


def chain(sites):
    return on_sites(60 * (np.eye(sites, k=1) + np.eye(sites, k=-1)))


def searches(options):
    """Name, model, the first site, span and tol. The peak memory only grows."""
    if options.hamiltonian:
        yield options.hamiltonian, on_sites(np.loadtxt(options.hamiltonian), 77), 0, 2000, 1e-3
    for tol in (1e-2, 1e-3):
        yield "antenna", ANTENNA, 0, 1000, tol
    for sites in (256, 1000):
        yield f"chain of {sites}", chain(sites), sites // 2, 200, 3e-3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hamiltonian", help="a further matrix in cm⁻¹, to run at 77 K for 2 ps")
    options = parser.parse_args()
    unit = medians({"unit": ROWS["unit"]}, 7)["unit"]
    print(f"The unit run takes {1e3 * unit:.0f} ms.\n")

    print_header("Model", "`tol`", "Estimate", "Elements", "Time", "Unit runs", "Peak memory")
    for name, model, site, span, tol in searches(options):
        begun = time.perf_counter()
        result = hx.converge(model, np.eye(model.dimension)[site], np.linspace(0, span, 21), tol)
        seconds = time.perf_counter() - begun
        memory = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
        errors = f"{tol:g}", f"{result.error_estimate:.1e}"
        costs = f"{seconds:.1f} s", f"{seconds / unit:.0f}", memory
        print_row(name, *errors, f"{result.final.packed.shape[1]:,}", *costs)

    print()
    print_header("Sites", "Elements, `Local(1e-2)`", "Time", "Elements, `converge`", "Time")
    for sites in (25, 50, 100, 250):
        model, start, times = chain(sites), np.eye(sites)[sites // 2], np.linspace(0, 200, 21)
        begun = time.perf_counter()
        solver = hx.HEOM(model, hx.Pade(0), hx.Local(1e-2), hx.TL2())
        solver.evolve(start, times, tol=1e-5)
        fixed = time.perf_counter()
        searched = hx.converge(model, start, times, 3e-3).final.packed.shape[1]
        seconds = f"{fixed - begun:.2f} s", f"{time.perf_counter() - fixed:.2f} s"
        print_row(sites, f"{solver.n_elements:,}", seconds[0], f"{searched:,}", seconds[1])


if __name__ == "__main__":
    main()
