"""An excitation crosses a dimer and falls into a trap."""

import matplotlib.pyplot as plt
import numpy as np
from shared import SETTINGS, TEMPERATURE, save

import heomx as hx

donor, acceptor, trap = np.eye(3)
model = hx.Model(
    [[1, 0.3, 0], [0.3, 0, 0], [0, 0, 0]],
    [hx.Bath(np.diag(site), hx.Debye(0.1, 1), TEMPERATURE) for site in (donor, acceptor)],
    labels=["donor", "acceptor", "trap"],
    jumps=[hx.Jump(np.outer(trap, acceptor), rate=0.2)],
)
result = hx.HEOM(model, **SETTINGS).evolve(donor, np.linspace(0, 40, 201))

plt.plot(result.times, result.populations, label=model.labels)
plt.xlabel("t")
plt.ylabel("population")
plt.legend()
save("trapping")
