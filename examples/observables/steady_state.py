"""The steady state leaves the Boltzmann distribution of H as the coupling grows."""

import matplotlib.pyplot as plt
import numpy as np
from shared import SZ, TEMPERATURE, H, save

import heomx as hx

energies, levels = np.linalg.eigh(H)
upper = levels[:, 1]
strengths = np.geomspace(0.003, 1, 16)
populations = []
for reorganization in strengths:
    model = hx.Model(H, [hx.Bath(SZ, hx.Debye(reorganization, 1), TEMPERATURE)])
    rho = hx.HEOM(model, hx.Pade(3), hx.Depth(10)).steady_state().rho
    populations.append((upper @ rho @ upper).real)

plt.semilogx(strengths, populations, "o-", label="steady state")
boltzmann = 1 / (1 + np.exp(np.ptp(energies) / TEMPERATURE))
plt.axhline(boltzmann, color="gray", linestyle="--", label="Boltzmann distribution of H")
plt.xlabel("reorganization energy")
plt.ylabel("population of the upper level")
plt.legend()
save("steady_state")
