"""The Hamiltonian of Frenkel excitons, from the geometry of their pigments."""

import numpy as np
from numpy.typing import ArrayLike

from heomx._physics.units import Units
from heomx._support.checks import as_choice, as_complex, as_positive
from heomx._support.errors import describe, warn
from heomx._support.types import ComplexArray, RealArray

_METRES = {"angstrom": 1e-10, "nm": 1e-9, "bohr": 5.29177210544e-11}
_CLOSEST = 2.5e-10  # no two pigments have their centres nearer than so many metres


def exciton_hamiltonian(
    energies: ArrayLike,
    positions: ArrayLike,
    dipoles: ArrayLike,
    units: Units | None = None,
    *,
    length_unit: str = "angstrom",
    permittivity: float = 1.0,
    dipole_moment: float | None = None,
) -> RealArray | ComplexArray:
    """Site energies on the diagonal, and the couplings of point dipoles off it.

    H_ab = [μ_a · μ_b - 3 (μ_a · n)(μ_b · n)] / (4π ε₀ ε r³),  with r n = r_a - r_b

    energies: one for each site, or one for all.
    positions: (sites, 3), in `length_unit`, which is "angstrom", "nm" or "bohr".
    dipoles: the transition dipoles (sites, 3), in debye.
    units: those of the model. Without them 4π ε₀ = 1, and no number has a unit.
    permittivity: ε, the relative permittivity that screens the couplings.
    dipole_moment: if given, the length of every dipole, and `dipoles` gives only directions.
    """
    if units is not None and not isinstance(units, Units):
        raise TypeError(f"units must be Units(energy=, time=) or None, got {describe(units)}")
    r, mu = _vectors(positions, "positions"), _vectors(dipoles, "dipoles")
    diagonal = as_complex(energies, "energies")
    if len(mu) != len(r) or diagonal.shape not in ((), (len(r),)):
        raise ValueError(
            f"there are {len(r)} positions, so there must be as many dipoles and energies, "
            f"got {len(mu)} and {diagonal.size}"
        )
    if dipole_moment is not None:
        sizes = np.linalg.norm(mu, axis=1, keepdims=True)
        mu = as_positive(dipole_moment, "dipole_moment") * mu / np.where(sizes, sizes, 1)

    apart = r[:, None] - r
    distances = np.linalg.norm(apart, axis=2) + np.diag(np.full(len(r), np.inf))
    a, b = np.unravel_index(distances.argmin(), distances.shape)
    if (nearest := distances[a, b]) == 0:
        raise ValueError(f"the sites {a + 1} and {b + 1}, counted from 1, have the same position")
    metres = _METRES[as_choice(length_unit, "length_unit", _METRES)]
    if units is not None and nearest * metres < _CLOSEST:
        gap = f"{nearest:.3g} {length_unit}"
        warn(f"two sites are only {gap} apart; is that the unit of the positions?")
    along = np.einsum("ai,abi->ab", mu, apart) / distances
    couplings = (mu @ mu.T + 3 * along * along.T) / distances**3
    factor = _coulomb(units, metres) / as_positive(permittivity, "permittivity")
    diagonal_or_real = diagonal if diagonal.imag.any() else diagonal.real
    return np.asarray(factor * couplings + np.diag(np.broadcast_to(diagonal_or_real, len(r))))


def _vectors(value: ArrayLike, name: str) -> RealArray:
    array = as_complex(value, name)
    if array.ndim != 2 or array.shape[1] != 3 or not len(array) or array.imag.any():
        raise ValueError(f"{name} must be real x, y and z for each site, got shape {array.shape}")
    return array.real


def _coulomb(units: Units | None, metres: float) -> float:
    """debye² / (4π ε₀ length³), in the unit of energy."""
    if units is None:
        return 1.0
    from scipy import constants as si

    joules = (1e-21 / si.c) ** 2 / (4 * si.pi * si.epsilon_0 * metres**3)
    return joules * units.boltzmann / si.k
