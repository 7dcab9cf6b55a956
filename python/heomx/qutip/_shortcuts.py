"""QuTiP's two shorter ways to make a solver."""

from collections.abc import Mapping
from typing import Any

import qutip
from qutip.solver import heom

from heomx.qutip._solver import HEOMSolver


def heomsolve(
    H: Any,
    bath: Any,
    max_depth: int,
    state0: Any,
    tlist: Any,
    *,
    e_ops: Any = None,
    args: Any = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Any:
    """A replacement for QuTiP's `heomsolve`. `settings` are further keywords of HEOMSolver."""
    system = qutip.QobjEvo(H, args=args, tlist=tlist)
    solver = HEOMSolver(system, bath, max_depth, options=options, **settings)
    return solver.run(state0, tlist, e_ops=e_ops)


class HSolverDL(HEOMSolver):
    """The solver for one Drude-Lorentz bath, with the arguments of QuTiP 4.

    N_cut: the depth.
    N_exp: the number of exponents, which is one more than that of Matsubara terms.
    bnd_cut_approx: whether to add QuTiP's terminator.
    settings: further keywords of HEOMSolver.
    """

    def __init__(
        self,
        H_sys: Any,
        coup_op: Any,
        coup_strength: float,
        temperature: float,
        N_cut: int,
        N_exp: int,
        cut_freq: float,
        *,
        bnd_cut_approx: bool = False,
        options: Mapping[str, Any] | None = None,
        combine: bool = True,
        **settings: Any,
    ) -> None:
        self.coup_strength, self.cut_freq, self.temperature = coup_strength, cut_freq, temperature
        self.N_exp, self.bnd_cut_approx = N_exp, bnd_cut_approx
        parameters = coup_strength, cut_freq, temperature, N_exp - 1
        bath = heom.DrudeLorentzBath(coup_op, *parameters, combine=combine)
        system = qutip.QobjEvo(H_sys)
        if bnd_cut_approx:
            system = bath.terminator()[1] + (qutip.liouvillian(system) if system.isoper else system)
        super().__init__(system, bath, N_cut, options=options, **settings)
