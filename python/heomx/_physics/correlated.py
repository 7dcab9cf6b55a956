"""Baths whose noises are correlated, as independent baths on combinations of the couplings."""

from collections.abc import Iterable

import numpy as np

from heomx._physics.bath import Bath, Exponents
from heomx._physics.correlation import CorrelationLike
from heomx._physics.couplings import as_coupling, whole
from heomx._physics.densities import DensityLike
from heomx._support.checks import as_hermitian
from heomx._support.errors import describe
from heomx._support.types import MatrixLike, RealArray

_ROUNDING = 1e-12  # of the largest eigenvalue


def correlated(
    couplings: Iterable[MatrixLike],
    matrix: MatrixLike,
    spectral_density: "DensityLike | None" = None,
    temperature: float | None = None,
    *,
    exponents: Exponents | None = None,
    correlation: "CorrelationLike | None" = None,
) -> list[Bath]:
    """Baths for the interaction Σ_i V_i B_i, where ⟨B_i(t) B_j⟩ = matrix[i, j] · C(t).

    couplings: the operators V_i, each in any form that `Bath` takes.
    matrix: real, symmetric and with no negative eigenvalue. Its diagonal need not be 1.

    The other arguments give C(t), as for `Bath`. Each eigenvector u of `matrix`, with an eigenvalue
    m above zero, gives one bath with the coupling √m Σ_i u_i V_i. So a singular matrix gives fewer
    baths, and a coupling that is correlated with no other keeps a bath of its own.
    """
    if not np.iterable(couplings) or hasattr(couplings, "dims"):
        raise TypeError(f"couplings must be a list of operators, got {describe(couplings)}")
    operators = [as_coupling(x, f"couplings[{i}]") for i, x in enumerate(couplings)]
    if len(sizes := {len(x) for x in operators}) != 1:
        raise ValueError(f"couplings must be operators of one dimension, got {sorted(sizes)}")
    if any(x.ndim == 2 for x in operators):
        operators = [whole(x) for x in operators]
    factors = _factors(matrix, len(operators))

    first = Bath(operators[0], spectral_density, temperature, exponents, correlation)
    if not first.from_qutip:  # so that a function is sampled once
        spectral_density, correlation = first.spectral_density, first.correlation
    combined = np.tensordot(factors, operators, axes=1)
    return [Bath(x, spectral_density, temperature, exponents, correlation) for x in combined]


def _factors(value: MatrixLike, count: int) -> RealArray:
    """Rows f with Σ f fᵀ = the matrix, group by group of correlated couplings, largest first."""
    from scipy.sparse.csgraph import connected_components

    matrix = as_hermitian(value, "the correlation matrix")
    if len(matrix) != count:
        raise ValueError(
            f"the correlation matrix must have a row for each of the {count} couplings, "
            f"got {len(matrix)}"
        )
    if np.abs(matrix.imag).max() > _ROUNDING * np.abs(matrix).max():
        raise ValueError("the correlation matrix must be real, since the couplings are Hermitian")
    rows = []
    groups, labels = connected_components(matrix.real != 0, directed=False)
    for group in range(groups):
        members = np.flatnonzero(labels == group)
        values, vectors = np.linalg.eigh(matrix.real[np.ix_(members, members)])
        if values[0] < -100 * _ROUNDING * values[-1] or values[-1] < 0:
            raise ValueError(
                f"the correlation matrix has the negative eigenvalue {values[0]:.3g}, which no "
                "noise can have. If its entries are rounded, give more digits"
            )
        for k in np.flatnonzero(values > _ROUNDING * values[-1])[::-1]:
            rows.append(row := np.zeros(count))
            row[members] = np.sqrt(values[k]) * vectors[:, k]
            row *= np.sign(row[np.argmax(np.abs(row) > 1e-6 * np.abs(row).max())])
    return np.reshape(rows, (-1, count))
