"""From spectral densities to the exponents and the residual that the core takes."""

from heomx._baths.bath import Bath, Exponents
from heomx._baths.decompositions import Decomposition, Fit, Matsubara, Pade, expand
from heomx._baths.densities import Brownian, Debye, Ohmic, SpectralDensity, Sum
from heomx._baths.expansion import Expansion
from heomx._baths.horizon import late_error
from heomx._baths.sampled import Sampled
from heomx._baths.tabulated import Tabulated

__all__ = [
    "Bath",
    "Brownian",
    "Debye",
    "Decomposition",
    "Expansion",
    "Exponents",
    "Fit",
    "Matsubara",
    "Ohmic",
    "Pade",
    "Sampled",
    "SpectralDensity",
    "Sum",
    "Tabulated",
    "expand",
    "late_error",
]
