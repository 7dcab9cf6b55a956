"""Spectral densities of leads, which cover all energies. Each is held as a sum over its poles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._physics.densities import SpectralDensity
from heomx._physics.rational import rational_fit
from heomx._support.by_value import ByValue
from heomx._support.checks import (
    as_complex,
    as_non_negative,
    as_points,
    as_positive,
    as_real,
    as_real_vector,
    as_times,
)
from heomx._support.errors import describe, warn
from heomx._support.types import ComplexArray, RealArray


@dataclass(frozen=True, eq=False, repr=False)
class Poles(ByValue):
    """J = 2 Re Σ residues / (ω − poles), with the poles above the real axis."""

    poles: ComplexArray
    residues: ComplexArray

    def __post_init__(self) -> None:
        self._check(as_complex, "poles", "residues")

    def __repr__(self) -> str:
        return f"<density with {len(self.poles)} poles>"

    def __call__(self, frequencies: ArrayLike) -> RealArray:
        return self.continued(as_points(frequencies, "frequencies")).real

    def continued(self, z: NDArray[Any]) -> ComplexArray:
        """J at complex energies."""
        above, below = (1 / (z[..., None] - p) for p in (self.poles, self.poles.conj()))
        return np.asarray(above @ self.residues + below @ self.residues.conj())

    def around(self, chemical_potential: float) -> "Poles":
        return self


@dataclass(frozen=True, eq=False)
class Lorentzian(ByValue):
    """J = Γ W² / ((ω − ω₀)² + W²). Without a `center`, ω₀ is the lead's chemical potential."""

    gamma: float
    width: float
    center: float | None = None

    def __post_init__(self) -> None:
        self._check(as_non_negative, "gamma")
        self._check(as_positive, "width")
        if self.center is not None:
            self._check(as_real, "center")

    def __call__(self, frequencies: ArrayLike) -> RealArray:
        """Without a center, the frequencies count from the chemical potential."""
        x = (as_points(frequencies, "frequencies") - (self.center or 0)) / self.width
        return self.gamma / (x * x + 1)

    def around(self, chemical_potential: float) -> Poles:
        center = chemical_potential if self.center is None else self.center
        pole, residue = center + 1j * self.width, -0.5j * self.gamma * self.width
        return Poles(np.array([pole]), np.array([residue]))


LeadDensity: TypeAlias = Lorentzian | Poles
LeadDensityLike: TypeAlias = LeadDensity | Callable[[Any], Any] | Sequence[Any]

_WORST_MISFIT = 3e-3


def as_lead_density(value: Any, chemical_potential: float) -> LeadDensity:
    if isinstance(value, LeadDensity):
        return value
    listed = isinstance(value, list | tuple) and len(value) > 0
    if listed and all(map(callable, value)):
        parts = [as_lead_density(x, chemical_potential).around(chemical_potential) for x in value]
        return Poles(np.hstack([x.poles for x in parts]), np.hstack([x.residues for x in parts]))
    if listed and len(value) == 2:
        function = _interpolated(*value)
    elif callable(value) and not isinstance(value, type):
        function = _on_arrays(value)
    else:
        raise TypeError(
            "spectral_density must be Lorentzian(gamma, width), a list of them, a function of "
            f"energy or a table (energies, values), got {describe(value)}"
        )
    poles, residues, misfit = rational_fit(lambda w: function(w)[:, None], chemical_potential)
    if misfit > _WORST_MISFIT:
        warn(
            f"the lead's spectral_density is followed only to {misfit:.1g}, as it is noisy or has "
            "many sharp features. lead.spectral_density(energies) shows what is used; smooth it."
        )
    return Poles(poles, residues[:, 0])


def _interpolated(energies: object, values: object) -> Callable[[RealArray], RealArray]:
    from scipy.interpolate import PchipInterpolator

    x, y = as_times(energies, "the table's energies"), as_real_vector(values, "the table's values")
    if len(x) != len(y) or len(x) < 2:
        raise ValueError(
            f"a table needs two or more energies and a value for each, got {len(x)} and {len(y)}"
        )
    return _on_arrays(PchipInterpolator(x, y, extrapolate=False))


def _on_arrays(function: Callable[[Any], Any]) -> Callable[[RealArray], RealArray]:
    """Zero where the function has no value, as a square root has none outside its band."""

    def one(energy: float) -> Any:
        try:
            return function(energy)
        except OverflowError:
            return 0.0

    def sample(energies: RealArray) -> RealArray:
        with np.errstate(all="ignore"):
            try:
                values = np.broadcast_to(function(energies), energies.shape)
            except (TypeError, ValueError):
                values = np.array([one(x) for x in energies.tolist()])
        if values.dtype.kind not in "biuf":
            raise TypeError(f"spectral_density must give real numbers, got {describe(values[0])}")
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
        # A bosonic density is odd only by convention.
        if not isinstance(function, SpectralDensity) and values.min() < -1e-12 * values.max():
            at = energies[values.argmin()]
            raise ValueError(f"spectral_density must not be negative, but is at the energy {at:g}")
        return np.asarray(np.maximum(values, 0))

    return sample
