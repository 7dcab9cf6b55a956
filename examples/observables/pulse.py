"""A resonant pulse excites a system out of its equilibrium with a bath."""

import matplotlib.pyplot as plt
import numpy as np
from shared import BATH, SETTINGS, SX, H, save

import heomx as hx


def pulse(t):
    return 0.9 * np.exp(-(((t - 10) / 2) ** 2)) * np.cos(1.28 * t)


steady = hx.HEOM(hx.Model(H, [BATH]), **SETTINGS).steady_state()
solver = hx.HEOM(hx.Model(H, [BATH], drives=[hx.Drive(SX, pulse)]), **SETTINGS)
times = np.linspace(0, 40, 401)
result = solver.evolve(steady, times, {"upper": np.linalg.eigh(H)[1][:, 1]})

_, (top, bottom) = plt.subplots(2, sharex=True, height_ratios=(1, 2))
top.plot(times, pulse(times), color="gray")
top.set(ylabel="f(t)")
bottom.plot(times, result.expect["upper"])
bottom.set(xlabel="t", ylabel="upper population")
save("pulse")
