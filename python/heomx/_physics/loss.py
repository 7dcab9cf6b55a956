"""A Hamiltonian H - iΓ/2, as a Hermitian one and jumps to a sink, which gathers the loss."""

import numpy as np

from heomx._support.checks import is_hermitian
from heomx._support.types import ComplexArray

LOST = "lost"


def _widths(matrix: ComplexArray) -> ComplexArray:
    return 1j * (matrix - matrix.conj().T)


def is_lossy(matrix: ComplexArray) -> bool:
    """Whether it is not Hermitian, and Γ has no negative eigenvalue."""
    if is_hermitian(matrix, 1e-10):
        return False
    return bool(np.linalg.eigvalsh(_widths(matrix))[0] >= -1e-10 * np.abs(matrix).max())


def with_sink(matrix: ComplexArray) -> tuple[ComplexArray, list[tuple[ComplexArray, float]]]:
    """H, and the jumps with ħ times their rates. The sink is last, at the mean energy."""
    if not is_hermitian(matrix, 1e-10) and not is_lossy(matrix):
        raise ValueError(
            "with loss, the Hamiltonian must be H − iΓ/2, where H and Γ are Hermitian and Γ has "
            "no negative eigenvalue. This one would raise the population of some state"
        )
    d, gamma = len(matrix), _widths(matrix)
    hamiltonian = np.pad((matrix + matrix.conj().T) / 2, (0, 1))
    hamiltonian[d, d] = matrix.trace().real / d
    if np.count_nonzero(gamma) == np.count_nonzero(gamma.diagonal()):
        widths, vectors = gamma.diagonal().real, np.eye(d, dtype=complex)
    else:
        widths, vectors = np.linalg.eigh(gamma)
    sink, least = np.eye(d + 1)[d], 1e-14 * d * max(widths.max(), 0)
    return hamiltonian, [
        (np.outer(sink, np.append(vectors[:, k].conj(), 0)), float(widths[k]))
        for k in np.flatnonzero(widths > least)
    ]
