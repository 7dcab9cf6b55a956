"""Two threads beside one, and two processes that share the cores beside one alone."""

import json
import statistics
import sys
from functools import partial

from problems import CASES, ROWS, medians, print_header, print_row, solve, start_apart


def repeated_solves() -> float:
    case = CASES["fmo nz2+diagonal"]
    return medians({"all": lambda: [solve(case) for _ in range(10)]}, 1)["all"]


def main() -> None:
    print_header("Problem", "ADOs", "One thread", "Two threads", "Ratio")
    cases = {row: CASES[f"{row} nz2+diagonal"] for row in ROWS}
    for row, depth in ("fmo", 1), ("fmo", 2), ("spin-boson", 4), ("spin-boson", 7):
        cases[f"{row}, depth {depth}"] = cases[row] | {"truncation": {"depth": depth}}
    for name, case in cases.items():
        jobs = {str(threads): partial(solve, case, threads=threads) for threads in (1, 2)}
        one, two = medians(jobs, 11).values()
        size = solve(case).stats["n_ados"]
        print_row(
            name, f"{size:,}", f"{1e3 * one:.1f} ms", f"{1e3 * two:.1f} ms", f"{one / two:.2f}"
        )

    ratios = []
    for _ in range(3):
        alone = start_apart(__file__, "solve")()
        both = [start_apart(__file__, "solve") for _ in range(2)]
        ratios.append(max(wait() for wait in both) / alone)
    print(f"\nTwo processes at once take {statistics.median(ratios):.2f} times as long as one.")


if __name__ == "__main__":
    print(json.dumps(repeated_solves())) if sys.argv[1:] else main()
