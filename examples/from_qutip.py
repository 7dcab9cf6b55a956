"""A QuTiP script on heomx, without and with the NZ2 closure."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import qutip

import heomx as hx
from heomx.qutip import DrudeLorentzBath, HEOMSolver

H = 10 * qutip.sigmaz() + 5 * qutip.sigmax()
UP = qutip.fock_dm(2, 0)
TIMES = np.linspace(0, 2000, 201)


def population(terms, depth, closure=None):
    bath = DrudeLorentzBath(qutip.sigmaz(), lam=0.1, gamma=1, T=1, Nk=terms)
    liouvillian = qutip.liouvillian(H) + bath.terminator()[1]
    solver = HEOMSolver(liouvillian, bath, depth, closure=closure)
    return solver.run(UP, TIMES, e_ops=UP).expect[0].real


plt.figure(figsize=(6.4, 3), layout="constrained")
plt.plot(TIMES, population(6, 3, hx.NZ2()), color="0.75", lw=4, label="converged")
plt.plot(TIMES, population(1, 3), label="Nk=1, QuTiP's terminator")
plt.plot(TIMES, population(1, 3, hx.NZ2()), label="Nk=1, closure=hx.NZ2()")
plt.gca().set(xlabel="t", ylabel="population", xmargin=0)
plt.legend(frameon=False)
plt.savefig(Path(__file__).parents[1] / "docs" / "images" / "qutip.png", dpi=100)
