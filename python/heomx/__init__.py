"""Hierarchical equations of motion with the Nakajima-Zwanzig low-temperature correction."""

from typing import TYPE_CHECKING, Any

from heomx._baths import (
    Bath,
    Brownian,
    Debye,
    Expansion,
    Exponents,
    Fit,
    Matsubara,
    Ohmic,
    Pade,
    SpectralDensity,
    Tabulated,
)
from heomx._converge import converge
from heomx._cores import unbind_main_thread as _unbind_main_thread
from heomx._drive import Drive
from heomx._embedding import get_include
from heomx._errors import ConvergenceWarning, InstabilityError, UnphysicalWarning
from heomx._files import load, read_input
from heomx._importance import Importance
from heomx._model import Jump, Model
from heomx._result import Result
from heomx._settings import NZ2, RF2, Depth, FrequencyCutoff, IshizakiTanimura
from heomx._solver import HEOM
from heomx._state import State
from heomx._units import Units

if TYPE_CHECKING:
    from heomx._files.inputs import Input

__all__ = [
    "HEOM",
    "NZ2",
    "RF2",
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
    "converge",
    "get_include",
    "load",
    "read_input",
]

_unbind_main_thread()


def __getattr__(name: str) -> Any:
    """What is slow to load comes on demand."""
    if name == "Input":
        from heomx._files.inputs import Input

        return Input
    if name == "__version__":
        from heomx._files.tree import version

        return version()
    raise AttributeError(f"module 'heomx' has no attribute {name!r}")
