"""Hold the claims of converge and converge_on against closed forms and much larger hierarchies.

python benchmarks/calibrate_converge.py [FAMILY...] [--seeds 0 1 ...] [--cache FOLDER]
"""

import argparse
import statistics
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import calibration_models as models
from calibration_references import References
from problems import print_header, print_row

import heomx as hx

# What makes a model from a seed, the seeds, and their tolerances. Measured baths cost the most.
FAMILIES = {
    "dynamics": (models.problem, range(48), (1e-2, 1e-3, 1e-4)),
    "dephasing": (models.dephasing, range(12), (1e-2, 1e-3)),
    "measured": (models.measured, range(3), (1e-2,)),
    "spectra": (models.monomer, range(15), (1e-2, 1e-3)),
    "stationary": (models.stationary, [n for n in range(27) if n < 9 or n % 5 != 3], (1e-2, 1e-3)),
    "weak": (models.weak, range(12), (1e-2, 1e-3)),
    "aggregates": (models.aggregate, range(12), (1e-2, 1e-3)),
}
TIME_LIMIT = 60


class Outcome(NamedTuple):
    family: str
    tol: float
    converged: bool
    error: float
    estimate: float
    doubt: float  # of the reference
    n_ados: int  # for Local, the whole ADOs that its elements would fill
    larger: float  # how many times as many ADOs the reference has
    seconds: float

    @property
    def judged(self):
        """Whether the reference is large and settled enough to tell the error."""
        return self.larger >= 3 and self.doubt <= self.tol

    @property
    def verdict(self):
        if not self.converged:
            return "not converged"
        return "no reference" if not self.judged else "MISSED" if self.error > self.tol else ""


def search(case, tol):
    """What the search found, its values, and the model that it solved."""
    options = {"time_limit": TIME_LIMIT, "threads": 1}
    if isinstance(case, models.Measurement):
        found = hx.converge_on(case.model, case.measure, tol, **options)
        return found, found.value, case.model
    found = hx.converge(case.model, case.rho0, case.times, tol, **options)
    return found, found.states, found.model


def judge(family, tol, references):
    begun = time.process_time()
    found, values, model = search(references.case, tol)
    seconds = time.process_time() - begun
    ados = round(hx.HEOM(model, **found.settings).n_elements / model.dimension**2)
    exact, size, doubt = references.beyond(ados, tol / 10)
    errors = references.distance(values, exact), found.error_estimate, doubt
    return Outcome(family, tol, found.converged, *errors, ados, size / ados, seconds)


def summarize(outcomes):
    header = "Family", "`tol`", "Converged", "With a reference", "Error < `tol`"
    print_header(*header, "Largest error / `tol`", "Error < estimate", "Estimate / error")
    for family, tol in dict.fromkeys(x[:2] for x in outcomes):
        tried = [x for x in outcomes if x[:2] == (family, tol)]
        met = [x for x in tried if x.converged]
        cells = [family, f"{tol:.0e}".replace("e-0", "e-"), f"{len(met)} of {len(tried)}"]
        if judged := [x for x in met if x.judged]:
            cells += (
                len(judged),
                sum(x.error < tol for x in judged),
                f"{max(x.error for x in judged) / tol:.2f}",
                sum(x.error < x.estimate for x in judged),
                f"{statistics.median(x.estimate / max(x.error, 1e-16) for x in judged):.1f}",
            )
        print_row(*cells)
    print("The last column is a median.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--seeds", type=int, nargs="+", help="in place of each family's own")
    parser.add_argument("--tol", type=float, nargs="+", help="likewise")
    parser.add_argument("--cache", type=Path, help="a folder to keep the references in")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hx.ConvergenceWarning)
    warnings.simplefilter("ignore", hx.UnphysicalWarning)
    print(f"family     seed  {'kind':30}  d    tol    error estimate    doubt    ADOs  CPU s")
    outcomes = []
    for family in options.families or FAMILIES:
        make, seeds, tols = FAMILIES[family]
        for seed in options.seeds or seeds:
            references = References(case := make(seed), options.cache)
            for tol in options.tol or tols:
                outcomes.append(x := judge(family, tol, references))
                print(
                    f"{family:10} {seed:4}  {case.kind:30} {case.model.dimension:2} {tol:6.0e} "
                    f"{x.error:8.1e} {x.estimate:8.1e} {x.doubt:8.1e} {x.n_ados:7} "
                    f"{x.seconds:6.2f} {x.verdict}",
                    flush=True,
                )
    summarize(outcomes)


if __name__ == "__main__":
    main()
