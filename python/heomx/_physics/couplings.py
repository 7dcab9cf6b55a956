"""A bath's coupling in compact form: a large diagonal one is held as its diagonal alone."""

from numbers import Number
from typing import Any

import numpy as np

from heomx._support.checks import as_complex, as_hermitian, as_real_vector, frozen
from heomx._support.types import ComplexArray, MatrixLike, RealArray

_LARGEST_WHOLE = 32


def as_coupling(value: MatrixLike, name: str) -> ComplexArray:
    """The compact form of a Hermitian matrix, or of the diagonal matrix with these elements."""
    diagonal = _diagonal_of(value, name)
    if diagonal is None:
        matrix = as_hermitian(value, name)
        diagonal = _diagonal_of(matrix, name)
        if diagonal is None:
            return matrix
    return as_complex(diagonal if len(diagonal) > _LARGEST_WHOLE else np.diag(diagonal), name)


def _diagonal_of(value: MatrixLike, name: str) -> RealArray | None:
    """If that can be told without making a matrix."""
    if isinstance(value, list | tuple) and all(isinstance(x, Number) for x in value):
        value = np.array(value)
    if hasattr(value, "toarray") or isinstance(value, np.ndarray):
        matrix: Any = value
        if matrix.ndim == 1 and matrix.size:
            return as_real_vector(matrix, f"{name}, given as its diagonal,")
        if matrix.ndim == 2 and _LARGEST_WHOLE < matrix.shape[0] == matrix.shape[1]:
            diagonal = np.asarray(matrix.diagonal()).ravel()
            alone = (matrix != 0).sum() == np.count_nonzero(diagonal)
            if alone and np.isfinite(diagonal).all() and not diagonal.imag.any():
                return as_real_vector(diagonal, name)
    return None


def whole(coupling: ComplexArray) -> ComplexArray:
    """The matrix."""
    return frozen(np.diag(coupling)) if coupling.ndim == 1 else coupling


def diagonal_of(coupling: ComplexArray) -> RealArray | None:
    """None unless the rest is zero."""
    if coupling.ndim == 1:
        return coupling.real
    diagonal = coupling.diagonal().real
    return diagonal if np.count_nonzero(coupling) == np.count_nonzero(diagonal) else None


def levels_of(coupling: ComplexArray) -> RealArray:
    """The eigenvalues, in order."""
    levels = np.sort(coupling.real) if coupling.ndim == 1 else np.linalg.eigvalsh(coupling)
    return np.asarray(levels, float)


def in_basis(coupling: ComplexArray, basis: ComplexArray) -> ComplexArray:
    """U† V U."""
    if coupling.ndim == 2:
        return basis.conj().T @ coupling @ basis
    rows = basis[sites := np.flatnonzero(coupling)]
    return np.asarray(rows.conj().T * coupling[sites] @ rows)
