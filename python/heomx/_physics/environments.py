"""QuTiP's bosonic environments in heomx's terms. QuTiP itself is not imported."""

import math
import sys
from typing import Any

import numpy as np

from heomx._physics.analytic_densities import Brownian, Debye, Ohmic
from heomx._physics.correlation import Correlation, as_correlation
from heomx._physics.densities import SpectralDensity, as_density
from heomx._support.types import ComplexArray


def is_environment(value: object) -> bool:
    qutip = sys.modules.get("qutip")
    return qutip is not None and isinstance(value, getattr(qutip, "BosonicEnvironment", ()))


def exponents_of(environment: Any) -> tuple[ComplexArray, ComplexArray] | None:
    """Amplitudes and rates, if the environment is a sum of exponents."""
    if (exponents := getattr(environment, "exponents", None)) is None:
        return None
    amplitudes, rates = [x.coefficient for x in exponents], [x.vk for x in exponents]
    return np.array(amplitudes, complex), np.array(rates, complex)


def correlation_of(environment: Any) -> Correlation | None:
    """C(t), if that or the power spectrum is what defines the environment."""
    defined_by_time = type(environment).__name__.endswith("fromCF")
    if defined_by_time or (type(environment).__name__.endswith("fromPS") and environment.T is None):
        return as_correlation(environment.correlation_function)
    return None


def density_of(environment: Any) -> SpectralDensity:
    qutip, x = sys.modules["qutip"], environment
    if isinstance(x, qutip.DrudeLorentzEnvironment):
        return Debye(x.lam, x.gamma)
    if isinstance(x, qutip.UnderDampedEnvironment):
        return Brownian(x.lam**2 / (2 * x.w0**2), x.w0, x.gamma)
    if isinstance(x, qutip.OhmicEnvironment):
        return Ohmic(x.alpha * x.wc * math.gamma(x.s) / math.pi, x.wc, x.s)
    return as_density(x.spectral_density)
