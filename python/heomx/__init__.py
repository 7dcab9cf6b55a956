"""Hierarchical equations of motion with the Nakajima-Zwanzig low-temperature correction."""

from typing import TYPE_CHECKING, Any

from heomx import _old_pickles
from heomx._expansion.decompositions import Fit, Matsubara, Pade
from heomx._expansion.expansion import Expansion
from heomx._hierarchy.closures import NZ2, RF2, TL2, IshizakiTanimura
from heomx._hierarchy.importance import Importance
from heomx._hierarchy.local import Local
from heomx._hierarchy.state import State
from heomx._hierarchy.truncations import Depth, FrequencyCutoff
from heomx._physics.analytic_densities import Brownian, Debye, Ohmic
from heomx._physics.bath import Bath, Exponents
from heomx._physics.correlated import correlated
from heomx._physics.densities import SpectralDensity
from heomx._physics.drive import Drive
from heomx._physics.excitons import exciton_hamiltonian
from heomx._physics.lead import Lead
from heomx._physics.lead_densities import Lorentzian
from heomx._physics.model import Jump, Model
from heomx._physics.tabulated import Tabulated
from heomx._physics.units import Units
from heomx._result import Result, load
from heomx._solver import HEOM
from heomx._studies.converge import converge, converge_on
from heomx._studies.disorder import average
from heomx._support import cores as _cores
from heomx._support.errors import ConvergenceWarning, InstabilityError, UnphysicalWarning
from heomx._support.installation import get_include
from heomx._support.installation import version as _version

if TYPE_CHECKING:
    from heomx._inputs.reading import Input, read_input

__all__ = [
    "HEOM",
    "NZ2",
    "RF2",
    "TL2",
    "Bath",
    "Brownian",
    "ConvergenceWarning",
    "Debye",
    "Depth",
    "Drive",
    "Expansion",
    "Exponents",
    "Fit",
    "FrequencyCutoff",
    "Importance",
    "Input",
    "InstabilityError",
    "IshizakiTanimura",
    "Jump",
    "Lead",
    "Local",
    "Lorentzian",
    "Matsubara",
    "Model",
    "Ohmic",
    "Pade",
    "Result",
    "SpectralDensity",
    "State",
    "Tabulated",
    "Units",
    "UnphysicalWarning",
    "average",
    "converge",
    "converge_on",
    "correlated",
    "exciton_hamiltonian",
    "get_include",
    "load",
    "read_input",
]

_old_pickles.install()
_cores.unbind_main_thread()


def __getattr__(name: str) -> Any:
    """What is slow to load comes on demand."""
    if name in ("Input", "read_input"):
        from heomx._inputs import reading

        return getattr(reading, name)
    if name == "__version__":
        return _version()
    raise AttributeError(f"module 'heomx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
