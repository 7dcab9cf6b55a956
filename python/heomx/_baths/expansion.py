"""A bath's correlation function as the solver uses it, and how good that is."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._baths.clusters import Transfer
from heomx._baths.densities import SpectralDensity
from heomx._baths.terms import Terms
from heomx._baths.values import as_points
from heomx._checks import ComplexArray, RealArray, as_complex, frozen


@dataclass(frozen=True, eq=False)
class Expansion:
    """C(t) = Σ_k [exp(−Γt/ħ) amplitudes]_k + Σ residual_amplitudes · exp(−residual_rates · t/ħ).

    The first sum is the explicit part, with one mode of the hierarchy for each k. The residual
    goes to the closure. Γ is diag(rates), except that each (source, target, rate) of `transfers`
    sets Γ[target, source] = −rate; there are none unless some exponents nearly coincide.
    Rates and frequencies are energies, and times are in the model's unit.
    """

    amplitudes: ComplexArray
    rates: ComplexArray
    transfers: tuple[Transfer, ...]
    residual_amplitudes: ComplexArray
    residual_rates: ComplexArray
    _density: SpectralDensity | None = field(default=None, repr=False)
    _thermal_energy: float = field(default=0.0, repr=False)
    _hbar: float = field(default=1.0, repr=False)

    def __post_init__(self) -> None:
        for array in (self.amplitudes, self.rates, self.residual_amplitudes, self.residual_rates):
            frozen(array)

    def correlation(self, times: ArrayLike) -> ComplexArray:
        """The explicit part of C(t)."""
        t = as_points(times, "times") / self._hbar
        if self.transfers:
            from scipy.linalg import expm

            modes = expm(-np.abs(t)[..., None, None] * self._matrix) @ self.amplitudes
        else:
            modes = np.exp(-np.abs(t)[..., None] * self.rates) * self.amplitudes
        return np.where(t < 0, modes.sum(axis=-1).conj(), modes.sum(axis=-1))

    def spectrum(self, frequencies: ArrayLike) -> RealArray:
        """S(ω) = 2 Re ∫₀^∞ C(t) exp(iωt) dt, of the explicit part."""
        return 2 * self._laplace(-1j * as_points(frequencies, "frequencies")).real

    def exact_correlation(self, times: ArrayLike) -> ComplexArray:
        """The bath's own C(t): by quadrature, or from all the exponents that it was given."""
        t = as_points(times, "times") / self._hbar
        if self._density is not None:
            return self._density.correlation(t, self._thermal_energy)
        rest = np.exp(-np.abs(t)[..., None] * self.residual_rates) @ self.residual_amplitudes
        return self.correlation(times) + np.where(t < 0, rest.conj(), rest)

    def exact_spectrum(self, frequencies: ArrayLike) -> RealArray:
        """The bath's own S(ω)."""
        w = as_points(frequencies, "frequencies")
        if self._density is not None:
            return self._density.spectrum(w, self._thermal_energy)
        return self.spectrum(w) + 2 * self.residual(-1j * w).real

    def residual(self, s: ArrayLike) -> ComplexArray:
        """D(s), the Laplace transform of what the explicit part leaves out, for Re s ≥ 0."""
        return Terms(self.residual_amplitudes, self.residual_rates).laplace(as_complex(s, "s"))

    @cached_property
    def _matrix(self) -> ComplexArray:
        matrix = np.diag(self.rates)
        for source, target, rate in self.transfers:
            matrix[target, source] -= rate
        return matrix

    def _laplace(self, s: NDArray[Any], power: int = 1) -> ComplexArray:
        """Σ_k [(Γ + s)^−power amplitudes]_k."""
        if not self.transfers:
            return Terms(self.amplitudes, self.rates).laplace(s, power)
        resolvent = np.linalg.inv(self._matrix + s[..., None, None] * np.eye(len(self.rates)))
        values: ComplexArray = np.linalg.matrix_power(resolvent, power) @ self.amplitudes
        return values.sum(axis=-1)  # type: ignore[no-any-return]
