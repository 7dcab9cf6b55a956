"""The exact average of four dipoles over orientations.

It is Σ T_abcd R_abcd over the components of the four dipoles, with
T = α δ_ab δ_cd + β δ_ac δ_bd + γ δ_ad δ_bc. As a matrix from (a, b) to (c, d), T is diagonal in the
trace, the symmetric and the antisymmetric tensors, so T = Σ_k w_k E_k ⊗ E_k, with few terms.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from heomx._support.checks import as_complex
from heomx._support.types import ComplexArray, RealArray

PARALLEL = np.eye(3)[[0, 0, 0, 0]]
PERPENDICULAR = np.eye(3)[[0, 0, 1, 1]]


def as_polarizations(value: ArrayLike | None) -> RealArray:
    """Four unit vectors."""
    if value is None:
        return PARALLEL
    given = as_complex(value, "polarizations")
    if given.shape != (4, 3):
        raise ValueError(
            "polarizations must be four vectors (x, y, z), for the three pulses and the detector, "
            f"got shape {given.shape}"
        )
    if given.imag.any():
        raise ValueError("polarizations must be real: only linear ones are supported")
    if not (lengths := np.linalg.norm(given.real, axis=1, keepdims=True)).all():
        raise ValueError(f"polarizations[{lengths.argmin()}] has no direction, as it is zero")
    return np.asarray(given.real / lengths)


def own_axes(dipoles: ComplexArray) -> ComplexArray:
    """The dipoles, (components, sites), along as few real axes as hold them."""
    _, sizes, axes = np.linalg.svd(np.vstack([dipoles.real, dipoles.imag]), full_matrices=False)
    count = int((sizes > 1e-14 * sizes[0]).sum())
    return dipoles.T if count == dipoles.shape[1] else np.asarray(axes[:count] @ dipoles.T)


def tensors(polarizations: Sequence[RealArray], size: int) -> tuple[RealArray, RealArray]:
    """E (k, size, size) and w (settings, k), for some settings of the polarizations.

    Each E is scaled to make its largest |w| one, and those without weight are left out.
    """
    if size == 0:
        return np.zeros((0, 0, 0)), np.zeros((len(polarizations), 0))
    e = np.array(polarizations)
    dots = e @ e.mT
    products = dots[:, 0, [1, 2, 3]] * dots[:, [2, 1, 1], [3, 3, 2]]
    alpha, beta, gamma = (products @ (5 * np.eye(3) - 1) / 30).T
    terms = [(np.eye(size), size * alpha + beta + gamma)]
    terms += [
        (np.diag([1.0] * k + [-k] + [0] * (size - k - 1)), beta + gamma) for k in range(1, size)
    ]
    for a, b in itertools.combinations(np.eye(size), 2):
        one = np.outer(a, b)
        terms += [(one + one.T, beta + gamma), (one - one.T, beta - gamma)]
    basis = np.array([tensor / np.linalg.norm(tensor) for tensor, _ in terms])
    weights = np.array([weight for _, weight in terms])
    largest = np.abs(weights).max(axis=1)
    kept = largest > 1e-15
    return basis[kept] * np.sqrt(largest[kept, None, None]), weights[kept].T / largest[kept]
