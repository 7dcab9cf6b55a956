"""Hold converge's claims against much larger hierarchies, on seeded models.

python benchmarks/calibrate_converge.py [--models 48] [--exact 12] [--cache FOLDER]
"""

import argparse
import hashlib
import itertools
import math
import pickle
import statistics
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from calibration_models import dephasing, problem

import heomx as hx
from heomx._hierarchy.problem import Problem
from heomx._studies.levels import Levels

MOST_NUMBERS = 1.3e6  # ADOs × d² of the largest reference; a drive costs about four times as much


class Outcome(NamedTuple):
    tol: float
    converged: bool
    error: float
    estimate: float
    doubt: float  # of the reference
    n_ados: int
    larger: float  # how many times as many ADOs the reference has
    seconds: float
    cost: float  # CPU time of the search over that of its final run

    @property
    def judged(self):
        """Whether the reference is large and settled enough to tell the error."""
        return self.larger >= 3 and self.doubt <= self.tol

    @property
    def verdict(self):
        if not self.converged:
            return "not converged"
        return "no reference" if not self.judged else "MISSED" if self.error > self.tol else ""


def timed(function, *arguments, **options):
    begun = time.process_time()
    return function(*arguments, **options), time.process_time() - begun


def solve(case, settings, tol):
    return hx.HEOM(case.model, **settings, threads=1).evolve(case.rho0, case.times, tol=tol)


def sized(model, decomposition, ados):
    """The highest of a series of thresholds that keeps at least so many ADOs."""
    for depth in np.geomspace(3, 700, 150):
        truncation = hx.Importance(float(np.exp(-depth)))
        if Problem(model, decomposition, truncation, None).estimate.n_ados >= ados:
            break
    return truncation


class References:
    """Ever larger solutions, each with three times the ADOs of the last and finer expansions."""

    def __init__(self, case, cache):
        self.case, self.cache = case, cache
        rho0 = np.outer(case.rho0, case.rho0.conj())
        self.levels = Levels(case.model, rho0, case.times[-1], lambda: False)
        self.solutions = []

    def _solution(self, step):
        while len(self.solutions) <= step:
            n = len(self.solutions)
            decomposition = self.levels.within(6e-5 / 2**n).decomposition
            truncation = sized(self.case.model, decomposition, 100 * 3**n)
            self.solutions.append(self._solve(decomposition=decomposition, truncation=truncation))
        return self.solutions[step]

    def _solve(self, **settings):
        model, times = self.case.model, self.case.times
        key = repr((model.hamiltonian, model.baths, times[-1], settings))
        path = self.cache and self.cache / hashlib.sha256(key.encode()).hexdigest()
        if path and path.exists():
            return pickle.loads(path.read_bytes())
        try:
            result = solve(self.case, settings, 1e-7)
            solution = result.states, result.stats["n_ados"]
        except hx.InstabilityError:
            solution = np.full((len(times), 1, 1), np.nan), 0
        if path:
            path.write_bytes(pickle.dumps(solution))
        return solution

    def beyond(self, ados, doubt):
        """ρ, its ADOs and its distance from the solution before: 10 times `ados`, if that fits."""
        model = self.case.model
        if self.case.exact is not None:
            return self.case.exact, math.inf, 0.0
        for step in itertools.count(1):
            (before, _), (states, size) = self._solution(step - 1), self._solution(step)
            change = np.abs(states - before).max()
            most = MOST_NUMBERS / model.dimension**2 / (4 if model.drives else 1)
            last = 100 * 3 ** (step + 1) > most
            if last or (100 * 3**step >= 10 * ados and change <= doubt):
                return states, size, change


def measure(case, tol, references):
    arguments = case.model, case.rho0, case.times, tol
    result, seconds = timed(hx.converge, *arguments, time_limit=60, threads=1)
    if seconds < 3:  # again with the expansions cached, as they are for the final run below
        result, seconds = timed(hx.converge, *arguments, threads=1)
    _, final = timed(solve, case, result.settings, result.stats["tol"])
    ados = result.stats["n_ados"]
    states, size, doubt = references.beyond(ados, tol / 10)
    error = np.abs(result.states - states).max()
    measured = error, result.error_estimate, doubt, ados, size / ados, seconds, seconds / final
    return Outcome(tol, result.converged, *measured)


def summarize(outcomes):
    header = "tol", "Converged", "With a reference", "Error < tol", "Largest error / tol"
    header += "Error < estimate", "Estimate / error", "Cost", "Reference / result"
    print("\n|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for tol in sorted({x.tol for x in outcomes}, reverse=True):
        tried = [x for x in outcomes if x.tol == tol]
        met = [x for x in tried if x.converged]
        judged = [x for x in met if x.judged]
        cells = (
            f"{tol:.0e}",
            f"{len(met)} of {len(tried)}",
            len(judged),
            sum(x.error < tol for x in judged),
            f"{max(x.error for x in judged) / tol:.2f}",
            sum(x.error < x.estimate for x in judged),
            f"{statistics.median(x.estimate / max(x.error, 1e-16) for x in judged):.1f}",
            f"{statistics.median(x.cost for x in met):.1f}",
            f"{statistics.median(x.larger for x in judged):.0f}",
        )
        print("|", " | ".join(map(str, cells)), "|")
    print("The last three columns are medians: of errors, of CPU times and of ADOs.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=48, help="how many")
    parser.add_argument("--exact", type=int, default=12, help="how many more with a closed form")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--tol", type=float, nargs="+", default=[1e-2, 1e-3, 1e-4])
    parser.add_argument("--cache", type=Path, help="a folder to keep the references in")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hx.ConvergenceWarning)
    warnings.simplefilter("ignore", hx.UnphysicalWarning)
    print(
        "seed  bath           d    λ/ω    βω    tol    error estimate    doubt    ADOs  CPU s  cost"
    )
    outcomes = []
    seeds = [(problem, options.first + n) for n in range(options.models)]
    seeds += [(dephasing, options.first + n) for n in range(options.exact)]
    for make, seed in seeds:
        case = make(seed)
        references = References(case, options.cache)
        for tol in options.tol:
            outcomes.append(x := measure(case, tol, references))
            print(
                f"{seed:4}  {case.kind:13} {case.model.dimension:2} {case.reorganization:6.2f} "
                f"{case.beta:5.1f} {tol:6.0e} {x.error:8.1e} {x.estimate:8.1e} {x.doubt:8.1e} "
                f"{x.n_ados:7} {x.seconds:6.2f} {x.cost:5.1f}",
                x.verdict,
                flush=True,
            )
    summarize(outcomes)


if __name__ == "__main__":
    main()
