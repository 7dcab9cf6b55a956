"""An excitation spreads through the bundled antenna of 96 pigments."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import heomx as hx

HERE = Path(__file__).parent
positions = np.loadtxt(HERE / "antenna_sites.txt")[:, 3:]
model = hx.read_input("antenna").model
times = [0, 50, 250, 1000]
result = hx.converge(model, np.eye(96)[0], times, tol=1e-2)
print(result.history)

figure, panels = plt.subplots(1, 3, figsize=(8.4, 2.9), layout="constrained", sharey=True)
for panel, time, populations in zip(panels, times[1:], result.populations[1:], strict=True):
    colours = {"c": np.maximum(populations, 1e-4), "norm": LogNorm(1e-4, 1), "cmap": "magma_r"}
    dots = panel.scatter(*positions[:, :2].T, s=60, edgecolors="0.6", linewidths=0.4, **colours)
    panel.set(title=f"{time} fs", xlabel="x / nm", aspect="equal")
panels[0].set_ylabel("y / nm")
figure.colorbar(dots, label="population")
figure.savefig(HERE.parents[1] / "docs" / "images" / "antenna.png", dpi=100)
