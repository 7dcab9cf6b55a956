"""The two-level system of docs/observables.md, and where its pictures go."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import heomx as hx

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
H = 0.5 * SZ + 0.4 * SX
TEMPERATURE = 0.5
BATH = hx.Bath(SZ, hx.Debye(reorganization=0.05, cutoff=1), TEMPERATURE)
SETTINGS = {"decomposition": hx.Pade(2), "truncation": hx.Depth(4)}

plt.rcParams.update(
    {"figure.figsize": (6.4, 3), "figure.constrained_layout.use": True, "legend.frameon": False}
)


def save(name):
    path = Path(__file__).parents[2] / "docs" / "images" / f"{name}.png"
    plt.savefig(path, dpi=100)
    print(f"wrote {path}")
