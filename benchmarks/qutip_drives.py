"""CPU seconds of one driven script in QuTiP and in heomx.qutip, set-up included."""

import time

import numpy as np
import qutip
from qutip.solver import heom

import heomx.qutip

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.fock_dm(2, 0)
BATH = heom.DrudeLorentzBath(Z, lam=0.05, gamma=1, T=1, Nk=1)
SYSTEMS = {
    "coefficient": qutip.QobjEvo([Z, [X, lambda t: np.cos(2 * t)]]),
    "function": qutip.QobjEvo(lambda t: Z + np.cos(2 * t) * X),
    "function with a jump": qutip.QobjEvo(lambda t: Z + float(t > np.pi) * X),
}


def seconds(module, system, steps):
    begun = time.process_time()
    solver = module.HEOMSolver(system, BATH, 4, options={"progress_bar": False})
    if steps:
        solver.start(UP, 0)
        for t in np.linspace(0, 10, steps + 1)[1:]:
            solver.step(t)
    else:
        solver.run(UP, np.linspace(0, 10, 101))
    return time.process_time() - begun


if __name__ == "__main__":
    for name, system in SYSTEMS.items():
        for steps in (0, 10, 100, 1000):
            best = [min(seconds(x, system, steps) for _ in range(3)) for x in (heom, heomx.qutip)]
            how = f"{steps} steps" if steps else "run"
            print(f"{name:22}{how:12}QuTiP {best[0]:.3f} s, heomx {best[1]:.3f} s")
