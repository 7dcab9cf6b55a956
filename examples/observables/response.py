"""A second-order response function, composed from commutators on the whole hierarchy."""

import matplotlib.pyplot as plt
import numpy as np
from shared import BATH, SETTINGS, SZ, H, save

import heomx as hx


def kick(state):
    return -1j * (SZ @ state - state @ SZ)


solver = hx.HEOM(hx.Model(H, [BATH]), **SETTINGS)
first, second = np.linspace(0, 12, 49), np.linspace(0, 24, 97)
state, rows = kick(solver.steady_state()), []
for _ in first:
    rows.append(solver.evolve(kick(state), second, {"z": SZ}).expect["z"].real)
    state = solver.evolve(state, first[:2]).final

largest = np.abs(rows).max()
plt.contourf(second, first, rows, np.linspace(-largest, largest, 16), cmap="RdBu_r")
plt.colorbar(label="response", format="%.1f")
plt.xlabel("$t_2$")
plt.ylabel("$t_1$")
save("response")
