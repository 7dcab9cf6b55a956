"""Vector widths, propagators, and the generator beside what the machine can do."""

from functools import partial

import numpy as np
from problems import (
    CASES,
    ROWS,
    error,
    fmo,
    medians,
    model,
    print_header,
    print_row,
    settings,
    solve,
)
from threadpoolctl import threadpool_limits

import heomx as hx
from heomx import _core


def application_seconds(
    solver: hx.HEOM, stop: float, simd: str = "auto", threads: int = 1
) -> float:
    """Per ADO, inside the Leja series."""
    core = _core.Solver(*solver.problem.core_arguments, threads=threads, simd=simd)
    d, reports = solver.model.dimension, []

    def run() -> None:
        state = np.zeros((1, solver.n_ados, d, d))
        state[0, 0, 0, 0] = 1
        reports.append(
            core.evolve(state, 0, [stop], np.empty((1, d, d), complex), propagator="leja")
        )

    return medians({"run": run}, 3)["run"] / reports[0].applications / solver.n_ados


def widths() -> None:
    levels = [level for level in _core.simd_levels() if level != "emulated"]
    print_header("Per ADO and application, one thread", *levels)
    for row in ROWS:
        case = CASES[f"{row} nz2+diagonal"]
        solver = hx.HEOM(model(case), **settings(case))
        seconds = (application_seconds(solver, case["times"][-1], level) for level in levels)
        print_row(row, *(f"{1e9 * s:.0f} ns" for s in seconds))


def long_chain() -> None:
    baths = [hx.Bath(site, hx.Debye(35, 106.1), 300) for site in np.eye(64)]
    chain = hx.Model(60 * (np.eye(64, k=1) + np.eye(64, k=-1)), baths, hx.Units("cm-1", "fs"))
    print_header("A chain of 64 sites, per ADO and application", "One thread", "Two threads")
    for closure in hx.NZ2(), hx.TL2(), hx.IshizakiTanimura():
        solver = hx.HEOM(chain, hx.Pade(0), hx.Depth(2), closure)
        seconds = (application_seconds(solver, 0.001, threads=count) for count in (1, 2))
        print_row(type(closure).__name__, *(f"{1e6 * s:.0f} µs" for s in seconds))


def propagators() -> None:
    names = "leja", "arnoldi", "taylor"
    print_header("Time (applications)", *names)
    for row in ROWS:
        case = CASES[f"{row} nz2+diagonal"]
        results = [solve(case, name) for name in names]
        for result in results:
            error(case, result.states[-1])
        seconds = medians({name: partial(solve, case, name) for name in names}, 3).values()
        pairs = zip(seconds, results, strict=True)
        print_row(row, *(f"{1e3 * s:.0f} ms ({r.stats['applications']})" for s, r in pairs))


def shares() -> None:
    a, x = np.ones((1500, 1500)), np.ones((2, 2**25))
    with threadpool_limits(1):
        best = medians({"product": lambda: a @ a, "stream": lambda: np.add(*x, out=x[0])}, 5)
    flops, bandwidth = 2 * len(a) ** 3 / best["product"], 3 * x[0].nbytes / best["stream"]
    print(f"\nOne core: {flops / 1e9:.0f} GFLOP/s in BLAS, {bandwidth / 1e9:.0f} GB/s from memory.")
    print_header("FMO", "Per ADO", "Share of arithmetic", "Share of bandwidth")
    for depth, stop in (3, 0.2), (5, 0.01):
        solver = fmo(depth)
        seconds = application_seconds(solver, stop)
        # Useful work only: d blocks of (2d − 1)², 4d products for each end of a link, the update.
        d, links = 7, 2 * 28 * depth / (28 + depth)
        useful = 2 * (d * (2 * d - 1) ** 2 + 4 * d * links + 6 * d * d)
        # The least traffic: read x, read and write y, and every other time the sum; the tables.
        moved = 4 * 8 * d * d + solver.problem.core.table_bytes / solver.n_ados
        cells = f"{useful / seconds / flops:.0%}", f"{moved / seconds / bandwidth:.0%}"
        print_row(f"L={depth}", f"{1e9 * seconds:.0f} ns", *cells)


if __name__ == "__main__":
    widths()
    long_chain()
    propagators()
    shares()
