"""From the smallest jobs to millions of ADOs: python benchmarks/scale.py. It needs 15 GB."""

import json
import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np
from problems import CASES, array, fmo, medians, peak_bytes, print_header, print_row, start_apart

import heomx as hx

STOPS = {3: 1, 4: 0.2, 5: 0.05, 6: 0.02, 7: 0.004}  # by depth


def ring(sites: int) -> hx.HEOM:
    hopping = 250 * np.roll(np.eye(sites), 1, axis=0)
    hamiltonian = hopping + hopping.T + np.diag(150.0 * (np.arange(sites) % 2))
    baths = [hx.Bath(np.diag(row), hx.Debye(100, 106.1), 208.5) for row in np.eye(sites)]
    return hx.HEOM(hx.Model(hamiltonian, baths), hx.Matsubara(0), hx.Depth(2))


def application_seconds(solver: hx.HEOM, rho0: np.ndarray, stop: float) -> float:
    """Per ADO, with all that the propagator does beside."""
    stats = solver.evolve(rho0, [0, stop]).stats
    return stats["seconds"] / stats["applications"] / solver.n_ados


def measure(name: str) -> list[str]:
    """One row of the table. L=6 gets memory_limit=4 GB."""
    fmo(1).evolve(np.eye(7)[0], [0, 1e-3])  # so that loading code is not counted
    before, begun = peak_bytes(), time.perf_counter()
    if name == "ring":
        solver, rho0, stop = ring(50), np.eye(50)[0], 0.02
    else:
        depth = int(name)
        solver = fmo(depth, memory_limit=4e9 if depth == 6 else None)
        rho0, stop = array(CASES["fmo it"]["rho0"]), STOPS[depth]
    set_up = time.perf_counter() - begun
    seconds = application_seconds(solver, rho0, stop)
    return [
        "50-site ring, L=2" if name == "ring" else f"FMO, L={name}",
        f"{solver.n_ados:,}",
        f"{set_up:.2g} s",
        f"{1e9 * seconds:.0f} ns",
        f"{solver.problem.core.table_bytes / solver.n_ados:.0f}",
        f"{(solver.problem.core.bytes - solver.problem.core.table_bytes) / solver.n_ados:.0f}",
        f"{solver.problem.least_bytes() / 1e6:.0f} MB",
        f"{(peak_bytes() - before) / 1e6:.0f} MB",
    ]


def growth() -> None:
    """L=6 beside L=3, taking turns so that both see the machine in the same state."""
    rho0, solvers = array(CASES["fmo it"]["rho0"]), {3: fmo(3), 6: fmo(6, memory_limit=4e9)}
    seconds: dict[int, list[float]] = {3: [], 6: []}
    for depth in 3 * [3, 3, 3, 6, 3, 3, 3]:
        seconds[depth].append(application_seconds(solvers[depth], rho0, STOPS[depth]))
    small, large = map(statistics.median, seconds.values())
    print_header("Per ADO and application at L=3", "At L=6", "Ratio")
    print_row(f"{1e9 * small:.0f} ns", f"{1e9 * large:.0f} ns", f"{large / small:.2f}")


def run_bundled(source: hx.Input) -> None:
    hx.HEOM(source.model, **source.settings).evolve(source.initial_state, source.times)


def main() -> None:
    print_header(
        "Job",
        "ADOs",
        "Set-up",
        "Per ADO and application",
        "Table bytes per ADO",
        "Relay bytes per ADO",
        "Estimate",
        "Peak",
    )
    for name in 3, 4, 5, 6, 7, "ring":
        print_row(*start_apart(__file__, name)())

    growth()

    print_header("Job", "Time")
    jobs = {
        name: partial(run_bundled, hx.read_input(name)) for name in ("spin-boson", "bridge-biased")
    }
    jobs["import heomx"] = partial(
        subprocess.run, [sys.executable, "-c", "import heomx"], check=True
    )
    for name, seconds in medians(jobs, 5).items():
        print_row(name, f"{1e3 * seconds:.0f} ms")


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
