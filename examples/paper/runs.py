"""The bundled models at any settings, and the settings that count as converged."""

import dataclasses
import warnings
from functools import cache

import numpy as np

import heomx as hx

IT, NZ2, TL2, RF2 = "Ishizaki–Tanimura", "NZ2", "TL2", "RF2"
SLOW_SYSTEM = "slow-system"  # not in the paper: the model of Fig. 2 (top), with H divided by 5


def depth(levels, terms, decomposition=hx.Matsubara):
    return decomposition(terms), hx.Depth(levels)


def cutoff(rate):
    return hx.Matsubara(), hx.FrequencyCutoff(rate)


# The paper's choices, with NZ2. It states none for spin-boson-redfield.
CONVERGED = {
    "spin-boson": cutoff(40),
    "spin-boson-weak": cutoff(100),
    "spin-boson-medium": cutoff(100),
    "spin-boson-strong": cutoff(110),
    "internal-conversion": depth(3, 4),
    "fmo": depth(3, 3),
    "bridge-symmetric": cutoff(30),
    "bridge-biased": cutoff(30),
    "spin-boson-redfield": cutoff(80),
    "lhcii": cutoff(1980),
    SLOW_SYSTEM: cutoff(100),
}


@cache
def read(name):
    if name != SLOW_SYSTEM:
        return hx.read_input(name)
    job = read("spin-boson-weak")
    model = dataclasses.replace(job.model, hamiltonian=job.model.hamiltonian / 5)
    return dataclasses.replace(job, model=model)


@cache
def solve(name, setting, closure, stop=None):
    """A model on its own times, or finely until `stop`. A run that diverges has no `final`."""
    job = read(name)
    terminator = job.settings["closure"].terminator  # the paper's choice for this model
    built = hx.IshizakiTanimura() if closure == IT else getattr(hx, closure)(terminator)
    solver = hx.HEOM(job.model, *setting, built)
    times = job.times if stop is None else np.linspace(0, stop, 4001)
    with warnings.catch_warnings(action="ignore", category=hx.UnphysicalWarning):
        try:
            return solver.evolve(job.initial_state, times, job.observables)
        except hx.InstabilityError as error:
            return error.result


def converged(name, stop=None):
    return solve(name, CONVERGED[name], NZ2, stop)
