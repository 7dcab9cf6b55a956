"""QuTiP 5's HEOMSolver on heomx's kernels. Import from here in place of `qutip.solver.heom`.

The baths and the results are QuTiP's own classes, passed on so that one import line does it.
"""

import importlib.util
import re

if importlib.util.find_spec("qutip") is None:
    raise ModuleNotFoundError("heomx.qutip needs QuTiP: pip install 'heomx[qutip]'", name="qutip")

import qutip

# Older releases lack `approximate`, or treat a non-Hermitian H otherwise.
if [int(n) for n in re.findall(r"\d+", qutip.__version__)[:3]] < [5, 3, 1]:
    raise ImportError(
        f"heomx.qutip needs QuTiP 5.3.1 or later, found {qutip.__version__}: "
        "pip install --upgrade 'heomx[qutip]'"
    )

from qutip.solver.heom import (
    Bath,
    BathExponent,
    BosonicBath,
    DrudeLorentzBath,
    DrudeLorentzPadeBath,
    FermionicBath,
    HEOMResult,
    HierarchyADOs,
    HierarchyADOsState,
    LorentzianBath,
    LorentzianPadeBath,
    UnderDampedBath,
)

from heomx.qutip._maps import superoperator
from heomx.qutip._shortcuts import HSolverDL, heomsolve
from heomx.qutip._solver import HEOMSolver

__all__ = [
    "Bath",
    "BathExponent",
    "BosonicBath",
    "DrudeLorentzBath",
    "DrudeLorentzPadeBath",
    "FermionicBath",
    "HEOMResult",
    "HEOMSolver",
    "HSolverDL",
    "HierarchyADOs",
    "HierarchyADOsState",
    "LorentzianBath",
    "LorentzianPadeBath",
    "UnderDampedBath",
    "heomsolve",
    "superoperator",
]
