"""NZ2, TL2 and RF2 at equal settings on the calibration's models, against far larger hierarchies.

python benchmarks/compare_closures.py [--models 48] [--cache FOLDER]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from calibration_models import problem
from calibration_references import References, compute
from problems import print_header, print_row

import heomx as hx

CLOSURES = hx.NZ2(), hx.TL2(), hx.RF2()
# The error that the expansions are chosen for, and the number of ADOs.
SETTINGS = {"Few terms": (3e-2, 300), "Little depth": (1e-4, 30), "Balanced": (3e-3, 100)}


def errors_of(references, settings):
    """By closure, or None if the reference cannot tell the larger of NZ2's and TL2's."""
    exact, _, doubt = references.beyond(100, 1e-4)
    errors = []
    for closure in CLOSURES:
        try:
            states, _ = compute(references.case, references.model, settings | {"closure": closure})
            errors.append(references.distance(states, exact))
        except hx.InstabilityError:
            errors.append(np.inf)
    return np.maximum(errors, doubt) if max(errors[:2]) > 3 * max(doubt, 1e-6) else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=48, help="how many")
    parser.add_argument("--cache", type=Path, help="a folder to keep the references in")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    found = {name: [] for name in SETTINGS}
    for seed in range(options.models):
        references = References(case := problem(seed), options.cache)
        for name, sizes in SETTINGS.items():
            if (errors := errors_of(references, references.settings(*sizes))) is not None:
                found[name].append(errors)
                model = f"{seed:4}  {case.kind:13} {case.reorganization:6.2f} {case.beta:5.1f}"
                print(f"{model}  {name:12}", *(f"{x:8.1e}" for x in errors), flush=True)
    print_header(
        "Setting",
        "Models",
        "TL2 ahead",
        "NZ2 ahead",
        "NZ2 / TL2",
        "RF2 / TL2",
        "NZ2, TL2, RF2 diverge",
    )
    for name, rows in found.items():
        nz2, tl2, rf2 = errors = np.transpose(rows)
        ahead = (nz2 > 1.5 * tl2).sum(), (tl2 > 1.5 * nz2).sum()
        ratios = (f"{np.nanmedian(x / tl2):.1f}" for x in (nz2, rf2))
        print_row(name, len(rows), *ahead, *ratios, ", ".join(map(str, np.isinf(errors).sum(1))))
    print("Ahead means by a factor of 1.5 or more. The ratios of errors are medians.")


if __name__ == "__main__":
    main()
