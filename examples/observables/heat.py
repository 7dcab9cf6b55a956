"""The heat current through a two-level system leaves the rate formula as the coupling grows."""

import matplotlib.pyplot as plt
import numpy as np
from shared import SX, SZ, TEMPERATURE, H, save

import heomx as hx


def current(reorganization, depth):
    density = hx.Debye(reorganization, 1)
    model = hx.Model(H, [hx.Bath(SX, density, 2), hx.Bath(SZ, density, TEMPERATURE)])
    solver = hx.HEOM(model, [hx.Pade(1), hx.Pade(2)], hx.Depth(depth))
    return solver.heat_currents(solver.steady_state())[0]


strengths = np.geomspace(0.001, 0.5, 12)
plt.loglog(strengths, [current(x, 10) for x in strengths], "o-", label="depth 10")
plt.loglog(strengths, current(1e-5, 0) * strengths / 1e-5, "--", label="weak-coupling rate formula")
plt.xlabel("reorganization energy")
plt.ylabel("heat current from the hot bath")
plt.legend()
save("heat")
