"""Absorption and emission of a dimer at 77 K, and how far each closure is from converged."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import heomx as hx

HAMILTONIAN = [[12100, 100], [100, 11900]]
DIPOLES = [[1, 0, 0], [0.3, 1, 0]]
FREQUENCIES = np.linspace(11400, 12600, 601)
BATHS = [hx.Bath(np.diag(site), hx.Debye(35, 106.1), 77) for site in np.eye(2)]
MODEL = hx.Model(HAMILTONIAN, BATHS, hx.Units(energy="cm-1", time="fs"))


def spectra(*settings):
    solver = hx.HEOM(MODEL, *settings)
    return np.array(
        [solver.absorption(DIPOLES, FREQUENCIES), solver.emission(DIPOLES, FREQUENCIES)]
    )


converged = spectra(hx.Pade(3), hx.Depth(5))

plt.figure(figsize=(6.4, 3), layout="constrained")
plt.plot(FREQUENCIES, converged.T, label=["absorption", "emission"])
plt.vlines(np.linalg.eigvalsh(HAMILTONIAN), 0, 0.001, color="k", label="exciton energies")
plt.gca().set(xlabel="frequency / cm⁻¹", ylabel="lineshape / cm", xmargin=0, ylim=0)
plt.legend(frameon=False)
plt.savefig(Path(__file__).parents[1] / "docs" / "images" / "spectra.png", dpi=100)

for settings in [
    (hx.Matsubara(0), hx.Depth(5)),
    (hx.Pade(1), hx.Depth(2)),
    (hx.Pade(2), hx.Depth(4)),
]:
    print(*settings)
    for closure in (hx.IshizakiTanimura(), hx.NZ2(), hx.RF2()):
        errors = np.abs(spectra(*settings, closure) - converged).max(axis=1) / converged.max(axis=1)
        print(f"  {type(closure).__name__:18}absorption {errors[0]:.1e}  emission {errors[1]:.1e}")
