"""The fewest ADOs with which each truncation reaches a given error.

python benchmarks/compare_truncations.py
"""

import argparse
import itertools
import warnings

import numpy as np

import heomx as hx
from heomx._hierarchy.problem import Problem

REFERENCES = {
    "fmo": (hx.Fit(terms=4), hx.Importance(1e-9)),
    "spin-boson-weak": (hx.Fit(terms=7), hx.Depth(7)),
    "spin-boson-medium": (hx.Fit(terms=6), hx.Depth(12)),
}
# A bundled model, the decomposition for all truncations, and the errors that it can reach.
CASES = (
    ("fmo", hx.Pade(2), [1e-3]),
    ("fmo", hx.Fit(terms=2), [1e-3]),
    ("fmo", hx.Fit(terms=3), [1e-3, 1e-4]),
    ("spin-boson-weak", hx.Fit(terms=5), [1e-3, 1e-4]),
    ("spin-boson-medium", hx.Fit(terms=5), [1e-3, 1e-4]),
)


def solve(source, decomposition, truncation):
    solver = hx.HEOM(source.model, decomposition, truncation)
    try:
        return solver.evolve(source.initial_state, source.times, tol=1e-6).states
    except hx.InstabilityError:
        return np.inf


def fewest(source, decomposition, truncations, reference, targets, most):
    """For each of `targets`, the least size that meets it, as does the next larger one tried."""
    sizes, errors = [0], [np.inf]
    for truncation in truncations:
        size = Problem(source.model, decomposition, truncation, None).estimate.n_ados
        if size > most or max(errors[-2:]) < min(targets):
            break
        if size > 1.1 * sizes[-1]:
            sizes.append(size)
            errors.append(np.abs(solve(source, decomposition, truncation) - reference).max())
    met = ([n for i, n in enumerate(sizes) if max(errors[i : i + 2]) < x] for x in targets)
    return [f"{found[0]:,.0f}" if found else "–" for found in met]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--most", type=int, default=15_000, help="ADOs of the largest trial")
    most = parser.parse_args().most
    warnings.simplefilter("ignore", hx.UnphysicalWarning)
    print("| Model | Decomposition | Error | Depth | Frequency | Importance |\n" + "|---" * 6 + "|")
    references = {}
    for name, decomposition, targets in CASES:
        source = hx.read_input(name)
        if name not in references:
            references[name] = solve(source, *REFERENCES[name])
        [expansion, *_] = Problem(source.model, decomposition, hx.Depth(0), None).expansions
        slowest = np.abs(expansion.rates).min()
        families = (
            map(hx.Depth, itertools.count(1)),
            (hx.FrequencyCutoff(slowest * 1.03**n) for n in itertools.count(1)),
            (hx.Importance(0.8**n) for n in itertools.count(10)),
        )
        columns = [
            fewest(source, decomposition, x, references[name], targets, most) for x in families
        ]
        label = f"{type(decomposition).__name__} {decomposition.terms}"
        for error, *cells in zip(targets, *columns, strict=True):
            print("|", " | ".join([name, label, f"{error:.0e}", *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
