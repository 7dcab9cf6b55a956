"""2D spectra, disorder and an antenna, in unit runs: python benchmarks/spectra.py [ROW...]

Each row runs in a process of its own, between two timings of the unit run of ordinary_models.py.
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from ordinary_models import ROWS as ORDINARY
from problems import medians, peak_bytes, print_header, print_row, start_apart

import heomx as hx

FMO = hx.read_input("fmo-2d")
MOVIE = dict(FMO.sections.spectra_2d)
# A row prepares its job, which gives a function to describe the answer once the clock has stopped.
Job = Callable[[], Callable[[], str]]


def distance(found: Any, expected: Any) -> str:
    return f"{np.abs(found - expected).max() / np.abs(expected).max():.1e}"


def movie(terms: int, depth: int, threads: int | None, check: bool = False) -> Job:
    def job() -> Callable[[], str]:
        solver = hx.HEOM(FMO.model, hx.Pade(terms), hx.Depth(depth), threads=threads)
        found = solver.spectra_2d(**MOVIE)
        if not check:
            return lambda: f"{solver.n_ados:,} ADOs"
        tight = MOVIE | {"tol": 1e-5}
        return lambda: "error " + distance(found.absorptive, solver.spectra_2d(**tight).absorptive)

    return job


def disorder(threads: int | None) -> Job:
    def solver() -> hx.HEOM:
        return hx.HEOM(FMO.model, hx.Pade(2), hx.Depth(3), threads=threads)

    def measure(sample: hx.HEOM) -> Any:
        return sample.absorption(MOVIE["dipoles"], MOVIE["detection"], tol=1e-4)

    one = medians({"one": lambda: measure(solver())}, 7)["one"]

    def job() -> Callable[[], str]:
        begun = time.perf_counter()
        found = hx.average(solver(), measure, 40, samples=200)
        ratio = (time.perf_counter() - begun) / one
        return lambda: f"{ratio:.0f} times one sample; standard error {found.error_estimate:.1e}"

    return job


def antenna(truncation: Any, threads: int | None) -> Job:
    """antenna_spectra.npy has both spectra at Pade(1), Local(3e-5) and tol=1e-3."""
    folder, frequencies = Path(__file__).parent, np.linspace(14000, 15600, 161)
    sites = np.loadtxt(folder / "antenna_sites.txt")
    model, (dipoles, positions) = hx.read_input("antenna").model, np.hsplit(sites, 2)

    def spectra(solver: hx.HEOM) -> list[Any]:
        return [
            solver.absorption(dipoles, frequencies, tol=3e-3),
            solver.circular_dichroism(dipoles, positions, frequencies, tol=3e-3),
        ]

    def job() -> Callable[[], str]:
        found = spectra(hx.HEOM(model, hx.Pade(0), truncation, hx.TL2(), threads))
        converged = np.load(folder / "antenna_spectra.npy")
        return lambda: "errors " + " and ".join(map(distance, found, converged))

    return job


ROWS: dict[str, Callable[[int | None], Job]] = {
    "movie": lambda threads: movie(1, 3, threads),
    "movie-error": lambda threads: movie(1, 3, threads, check=True),
    "movie-large": lambda threads: movie(2, 4, threads),
    "disorder": disorder,
    "antenna-depth": lambda threads: antenna(hx.Depth(2), threads),
    "antenna-local": lambda threads: antenna(hx.Local(1e-3), threads),
}


def measure_row(row: str, threads: int | None) -> list[Any]:
    def unit() -> float:
        return medians({"unit": lambda: ORDINARY["unit"](threads=threads)}, 5)["unit"]

    job, before, begun = ROWS[row](threads), unit(), time.perf_counter()
    describe = job()
    seconds, peak = time.perf_counter() - begun, peak_bytes()
    return [seconds, 2 * seconds / (before + unit()), peak, describe()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=", ".join(ROWS))
    parser.add_argument("--threads", type=int, default=0)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        return print(json.dumps(measure_row(options.rows[0], options.threads or None)))
    print_header("Row", "Time", "Unit runs", "Memory", "")
    for row in options.rows:
        seconds, units, peak, note = start_apart(
            __file__, row, "--here", "--threads", options.threads
        )()
        print_row(row, f"{seconds:.1f} s", f"{units:.0f}", f"{peak / 1e9:.1f} GB", note)


if __name__ == "__main__":
    main()
