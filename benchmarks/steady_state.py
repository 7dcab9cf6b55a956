"""Time FMO's steady state, set-up included: beside QuTiP where it can finish, then alone."""

import time

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver

import heomx as hx

MODEL = hx.read_input("fmo").model


def with_heomx(terms, depth, closure):
    return hx.HEOM(MODEL, hx.Matsubara(terms), hx.Depth(depth), closure).steady_state()


def with_qutip(terms, depth):
    liouvillian, baths = qutip.liouvillian(qutip.Qobj(MODEL.hamiltonian).to("csr")), []
    for bath in MODEL.baths:
        density, coupling = bath.spectral_density, qutip.Qobj(bath.coupling).to("csr")
        temperature = MODEL.units.boltzmann * bath.temperature
        exact = qutip.DrudeLorentzEnvironment(temperature, density.reorganization, density.cutoff)
        expansion, delta = exact.approximate("matsubara", Nk=terms, compute_delta=True)
        liouvillian += qutip.system_terminator(coupling, delta)
        baths.append((expansion, coupling))
    return HEOMSolver(liouvillian, baths, depth).steady_state()[0].full()


def timed(function, *arguments):
    start = time.perf_counter()
    value = function(*arguments)
    return value, time.perf_counter() - start


def main():
    with_heomx(0, 1, hx.NZ2()), with_qutip(0, 1)  # imports
    print("closure  depth  terms   ADOs  heomx/s  residual  QuTiP/s  difference")
    for terms, depth, beside in [(0, 3, True), (1, 2, True), (1, 3, False), (3, 3, False)]:
        name, closure = ("IT", hx.IshizakiTanimura()) if beside else ("NZ2", hx.NZ2())
        state, seconds = timed(with_heomx, terms, depth, closure)
        row = f"{name:7}{depth:7}{terms:7}{state.n_ados:7}{seconds:9.3f}{state.residual:10.0e}"
        if beside:
            rho, seconds = timed(with_qutip, terms, depth)
            row += f"{seconds:9.3f}{np.abs(rho - state.rho).max():12.0e}"
        print(row, flush=True)


if __name__ == "__main__":
    main()
