"""What NZ2 costs beside Ishizaki-Tanimura, and what unequal baths cost beside equal ones."""

import copy
import json
import statistics
import sys
import time
from functools import partial

from problems import (
    CASES,
    ROWS,
    error,
    medians,
    peak_bytes,
    print_header,
    print_row,
    solve,
    start_apart,
)


def depth_four(baths: str) -> dict[str, object]:
    case = copy.deepcopy(CASES["fmo nz2+diagonal"]) | {"truncation": {"depth": 4}}
    for j, bath in enumerate(case["baths"] if baths == "unequal" else []):
        bath["cutoff"] *= 1 + 0.043 * (j - 3)
        bath["beta"] *= 1 + 0.0171 * ((3 * j) % 7 - 3) + 0.0013 * j * j
    before, begun = peak_bytes(), time.perf_counter()
    stats = solve(case).stats
    seconds = time.perf_counter() - begun
    return {"seconds": seconds, "bytes": peak_bytes() - before, "kernel": stats["kernel"]}


def main() -> None:
    print_header("Problem", "Ishizaki-Tanimura", "NZ2, diagonal terminator", "Ratio")
    for row in ROWS:
        cases = CASES[f"{row} it"], CASES[f"{row} nz2+diagonal"]
        for case in cases:
            error(case, solve(case).states[-1])
        it, nz2 = medians({case["name"]: partial(solve, case) for case in cases}, 11).values()
        print_row(row, f"{1e3 * it:.0f} ms", f"{1e3 * nz2:.0f} ms", f"{nz2 / it:.2f}")

    print_header("FMO, L=4, M=3", "Kernel", "Time", "Memory")
    rounds = [{b: start_apart(__file__, b)() for b in ("equal", "unequal")} for _ in range(3)]
    for baths, last in rounds[-1].items():
        seconds = statistics.median(one[baths]["seconds"] for one in rounds)
        print_row(
            f"{baths} baths", last["kernel"], f"{seconds:.2f} s", f"{last['bytes'] / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    print(json.dumps(depth_four(sys.argv[1]))) if sys.argv[1:] else main()
