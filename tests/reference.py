"""The stored solutions in data/exact.jsonl, as heomx objects."""

import json
from pathlib import Path

import numpy as np

import heomx as hx

_LINES = (Path(__file__).parent / "data" / "exact.jsonl").read_text().splitlines()
CASES = {case["name"]: case for case in map(json.loads, _LINES)}


def array(stored):
    if isinstance(stored, dict):
        return np.array(stored["re"]) + 1j * np.array(stored["im"])
    return np.array(stored)


def model(case, scale=1.0, shift=0.0):
    """The model, with all energies times `scale`, and then `shift` on the diagonal."""
    baths = []
    for bath in case["baths"]:
        if bath["kind"] == "debye":
            density = hx.Debye(scale * bath["reorganization"], scale * bath["cutoff"])
        else:
            names = "reorganization", "frequency", "damping"
            density = hx.Brownian(*(scale * bath[name] for name in names))
        baths.append(hx.Bath(array(bath["coupling"]), density, scale / bath["beta"]))
    hamiltonian = array(case["hamiltonian"])
    return hx.Model(scale * hamiltonian + shift * np.eye(len(hamiltonian)), baths)


def settings(case, scale=1.0):
    truncation = case["truncation"]
    closures = {"it": hx.IshizakiTanimura, "nz2": hx.NZ2, "tl2": hx.TL2, "rf2": hx.RF2}
    closure = closures.get(case["correction"])
    return {
        "decomposition": [
            hx.Pade(b["terms"], b["order"]) if b["scheme"] == "pade" else hx.Matsubara(b["terms"])
            for b in case["baths"]
        ],
        "truncation": hx.Depth(truncation["depth"])
        if "depth" in truncation
        else hx.FrequencyCutoff(scale * truncation["frequency"]),
        "closure": closure and closure(case["terminator"]),
    }


def solver(name, **changes):
    return hx.HEOM(model(CASES[name]), **settings(CASES[name]) | changes)


def start(name):
    """The initial operator and the times."""
    return array(CASES[name]["rho0"]), np.array(CASES[name]["times"])
