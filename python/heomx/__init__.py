"""Hierarchical equations of motion with the Nakajima-Zwanzig low-temperature correction."""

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


def __getattr__(name: str) -> str:
    if name == "__version__":  # on demand, as reading it is slow
        from heomx._files.tree import version

        return version()
    raise AttributeError(f"module 'heomx' has no attribute {name!r}")
