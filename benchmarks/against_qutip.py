"""heomx beside QuTiP on the same equations: python benchmarks/against_qutip.py [ROW...]

Both build and propagate from scratch, take turns, and must be within 1e-6 of the reference at every
output time. That is a run at tol=1e-11, whose end is checked against a stored state. Each gets its
loosest tolerance that meets it. QuTiP gets CSR operators, and the fastest of the integrators named.
"""

import argparse
import time
from functools import partial

import numpy as np
import qutip
from problems import (
    ACCURACY,
    CASES,
    ROWS,
    Case,
    array,
    error,
    medians,
    print_header,
    print_row,
    solve,
)
from qutip.solver.heom import HEOMSolver

TOLERANCES = 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9
REST = 0.3  # seconds; after QuTiP, OpenBLAS's idle threads go on spinning for about 0.1


def is_accurate(case: Case, states: np.ndarray) -> bool:
    if "states" not in case:
        case["states"] = solve(case, tol=1e-11).states
        error(case, case["states"][-1])
    return bool(np.abs(states - case["states"]).max() <= ACCURACY)


def solve_with_qutip(case: Case, method: str, tolerance: float) -> np.ndarray:
    def operator(stored: object) -> qutip.Qobj:
        return qutip.Qobj(array(stored)).to("csr")

    liouvillian, baths = qutip.liouvillian(operator(case["hamiltonian"])), []
    for bath in case["baths"]:
        temperature, strength = 1 / bath["beta"], bath["reorganization"]
        if bath["kind"] == "debye":
            exact = qutip.DrudeLorentzEnvironment(temperature, strength, bath["cutoff"])
        else:
            lam = bath["frequency"] * np.sqrt(2 * strength)
            exact = qutip.UnderDampedEnvironment(
                temperature, lam, bath["damping"], bath["frequency"]
            )
        explicit, delta = exact.approximate("matsubara", bath["terms"], compute_delta=True)
        baths.append((explicit, coupling := operator(bath["coupling"])))
        liouvillian += qutip.system_terminator(coupling, delta)
    options = {
        "method": method,
        "rtol": tolerance,
        "atol": tolerance / 100,
        "nsteps": 10**7,
        "progress_bar": False,
    }
    solver = HEOMSolver(liouvillian.to("csr"), baths, case["truncation"]["depth"], options=options)
    states = solver.run(qutip.Qobj(array(case["rho0"])), case["times"]).states
    return np.array([state.full() for state in states])


def tune_qutip(case: Case, methods: list[str]) -> tuple[str, float]:
    seconds = {}
    for method in methods:
        for tolerance in TOLERANCES:
            begun = time.perf_counter()
            states = solve_with_qutip(case, method, tolerance)
            if is_accurate(case, states):
                seconds[method, tolerance] = time.perf_counter() - begun
                break
    return min(seconds, key=seconds.__getitem__)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help=", ".join(ROWS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--methods", nargs="+", default=["tsit5"], help="QuTiP integrators to try")
    options = parser.parse_args()
    print_header("Problem", "ADOs", "QuTiP", "heomx", "Ratio", "heomx's tol", "QuTiP's settings")
    for row in options.rows:
        case = CASES[f"{row} it"]
        method, tolerance = tune_qutip(case, options.methods)
        tol = next(t for t in TOLERANCES if is_accurate(case, solve(case, tol=t).states))
        jobs = {
            "qutip": partial(solve_with_qutip, case, method, tolerance),
            "heomx": partial(solve, case, tol=tol),
        }
        theirs, ours = medians(jobs, options.rounds, REST).values()
        cells = f"{theirs:.3g} s", f"{1e3 * ours:.0f} ms", f"{theirs / ours:.0f}", f"{tol:.0e}"
        print_row(row, f"{case['n_ados']:,}", *cells, f"{method}, rtol {tolerance:.0e}")


if __name__ == "__main__":
    main()
