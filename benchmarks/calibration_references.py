"""Ever larger solutions of a calibration's model, to hold results against."""

import hashlib
import itertools
import math
import pickle

import numpy as np
from calibration_models import Measurement

import heomx as hx
from heomx._hierarchy.problem import Problem
from heomx._studies.converge import dynamics_task, measurement_task
from heomx._studies.levels import Levels

MOST_NUMBERS = 1.3e6  # ADOs × d² of the largest reference


def compute(case, model, settings, tol=1e-7):
    """The array that the case is about, and the number of ADOs."""
    solver = hx.HEOM(model, **settings, threads=1)
    if isinstance(case, Measurement):
        return case.measure(solver), solver.n_ados
    return solver.evolve(case.rho0, case.times, tol=tol).states, solver.n_ados


class References:
    """Each solution has three times the ADOs of the last, and finer expansions.

    All use NZ2 and whole ADOs.
    """

    def __init__(self, case, cache):
        self.case, self.cache, self.solutions = case, cache, []
        if relative := isinstance(case, Measurement):
            task = measurement_task(case.model, case.measure, 1e-3)
        else:
            task = dynamics_task(case.model, case.rho0, case.times, 1e-3)
        self.model, self.relative = task.model, relative
        self.levels = Levels(task.plan(), lambda: False)

    def settings(self, error, ados):
        """Expansions for about that error, and the highest threshold that keeps so many ADOs."""
        decomposition = self.levels.within(error).decomposition
        for depth in np.geomspace(3, 700, 150):
            truncation = hx.Importance(float(np.exp(-depth)), self.levels.linewidth)
            if Problem(self.model, decomposition, truncation, None).estimate.n_ados >= ados:
                break
        return {"decomposition": decomposition, "truncation": truncation}

    def distance(self, values, reference):
        scale = np.abs(reference).max() if self.relative else 1
        return np.abs(values - reference).max() / scale

    def beyond(self, ados, doubt):
        """Values, ADOs and distance from the solution before: 10 times `ados`, if that fits."""
        if self.case.exact is not None:
            return self.case.exact, math.inf, 0.0
        dearer = 4 if self.model.drives or self.relative else 1
        most = MOST_NUMBERS / self.model.dimension**2 / dearer
        if self.model.dimension >= 12:  # three times the ADOs may not add a tier there
            most, ados = 6 * most, math.inf
        for step in itertools.count(1):
            (before, _), (values, size) = self._solution(step - 1), self._solution(step)
            change = self.distance(before, values)
            if 100 * 3 ** (step + 1) > most or (100 * 3**step >= 10 * ados and change <= doubt):
                return values, size, change

    def _solution(self, step):
        while (n := len(self.solutions)) <= step:
            self.solutions.append(self._solve(self.settings(6e-5 / 2**n, 100 * 3**n)))
        return self.solutions[step]

    def _solve(self, settings):
        key = repr((self.model.hamiltonian, self.model.baths, self.case.kind, settings))
        path = self.cache and self.cache / hashlib.sha256(key.encode()).hexdigest()
        if path and path.exists():
            return pickle.loads(path.read_bytes())
        try:
            solution = compute(self.case, self.model, settings)
        except RuntimeError:  # it diverged, or has no steady state
            solution = np.nan, 0
        if path:
            self.cache.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(solution))
        return solution
