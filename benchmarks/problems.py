"""The benchmark problems, their reference answers, and a timer."""

import functools
import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import heomx as hx

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference import array, model, settings

Case = dict[str, Any]
_LINES = Path(__file__).with_suffix(".jsonl").read_text().splitlines()
CASES: dict[str, Case] = {case["name"]: case for case in map(json.loads, _LINES)}
ROWS = ("fmo-small", "fmo", "ring", "spin-boson", "oscillator", "vibronic")
ACCURACY = 1e-6


def forget_decompositions() -> None:
    for cached in _caches():
        cached.cache_clear()


@functools.cache
def _caches() -> list[Any]:
    layers = "heomx._physics", "heomx._expansion"
    modules = [module for name, module in sys.modules.items() if name.startswith(layers)]
    return [item for m in modules for item in vars(m).values() if hasattr(item, "cache_clear")]


def solve(case: Case, propagator: str = "auto", tol: float = ACCURACY, **options: Any) -> hx.Result:
    """Set-up and propagation, from the stored numbers on. Decompositions are not reused."""
    forget_decompositions()
    solver = hx.HEOM(model(case), **settings(case), **options)
    times = np.array(case["times"])
    return solver.evolve(array(case["rho0"]), times, tol=tol, propagator=propagator)


def error(case: Case, final_state: Any) -> float:
    """The largest error of an element. A benchmark that misses the reference does not count."""
    largest = float(np.abs(final_state - array(case["final_state"])).max())
    if not largest <= ACCURACY:
        raise SystemExit(f"{case['name']} misses its reference by {largest:.1e}")
    return largest


def fmo(depth: int, **options: Any) -> hx.HEOM:
    """FMO at 77 K with three Matsubara terms and NZ2."""
    return hx.HEOM(model(CASES["fmo it"]), hx.Matsubara(3), hx.Depth(depth), **options)


def medians(
    jobs: dict[str, Callable[[], object]], rounds: int, rest: float = 0
) -> dict[str, float]:
    """Median seconds of each job, with the jobs taking turns, each after `rest` seconds."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            time.sleep(rest)
            begun = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - begun)
    return {name: statistics.median(values) for name, values in seconds.items()}


def peak_bytes() -> int:
    """The most memory this process has held. Linux counts it in kB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def start_apart(
    script: str, *arguments: object, launcher: tuple[str, ...] = ()
) -> Callable[[], Any]:
    """Run a script in a new process. The function returned waits for the JSON that it prints."""
    command = [*launcher, sys.executable, script, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    return lambda: json.loads(process.communicate()[0])


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
