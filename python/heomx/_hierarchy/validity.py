"""Notice a density matrix that has left the physical range without diverging."""

import numpy as np

from heomx._support.types import ComplexArray, RealArray

# Second-order closures are not completely positive, so a sound run may dip a little below zero.
NEGATIVE = 0.01
_CHUNK = 2**20  # elements examined at once


def find_unphysical(states: ComplexArray, scale: float, positive: bool) -> tuple[int, str] | None:
    """The worst of `states` and what is wrong with it, if any is clearly wrong.

    Exact dynamics never raises the trace norm above `scale`, and keeps a positive ρ positive.
    """
    worst, found = 0.0, None
    rows = max(1, _CHUNK // states.shape[-1] ** 2)
    for start in range(0, len(states) if scale else 0, rows):
        chunk = states[start : start + rows] / scale
        excess = _negativity(chunk) if positive else np.linalg.norm(chunk, axis=(1, 2))
        if excess.max() > max(worst, NEGATIVE if positive else 2):
            worst, found = float(excess.max()), start + int(excess.argmax())
    if found is None:
        return None
    if positive:
        return found, f"ρ has the negative eigenvalue {-worst * scale:.2g}"
    return found, f"ρ has grown to {worst:.2g} times the largest norm that it can have"


def _negativity(states: ComplexArray) -> RealArray:
    try:  # Cholesky passes a sound run several times faster than eigenvalues do
        np.linalg.cholesky(states + NEGATIVE * np.eye(states.shape[-1]))
    except np.linalg.LinAlgError:
        return -np.linalg.eigvalsh(states)[:, 0].astype(float)
    return np.zeros(len(states))
