"""Well-conditioned forms for a cluster of nearly equal rates with diverging amplitudes."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._expansion.terms import Terms

Transfer: TypeAlias = tuple[int, int, float]  # source, target, rate
_Array = NDArray[Any]

# The link between neighbouring modes, in units of their rate. A weak link needs large amplitudes
# that cancel, and the diagonal terminator diverges on them; this sign keeps their real parts
# positive for a hot, critically damped mode. A stronger link only makes the equations stiffer.
_LINK = -2.0


class Arithmetic(NamedTuple):
    """Floats, or numbers of enough digits for the residues of poles that all but coincide."""

    lift: Callable[[_Array], _Array]
    tan: Callable[[_Array], _Array]
    pi: Any
    parting: float  # how far to move poles apart, relative to their size


FLOATS = Arithmetic(np.asarray, np.tan, math.pi, 0.0)


@cache
def precise() -> Arithmetic:
    import mpmath

    mp = mpmath.MPContext()
    mp.dps = 200
    return Arithmetic(np.frompyfunc(mp.mpc, 1, 1), np.frompyfunc(mp.tan, 1, 1), +mp.pi, 1e-25)


def _moments(cluster: Terms, centre: float, unit: float, count: int) -> _Array:
    """Σ_k a_k ((ν_k − centre)/unit)^j for j < count, rounded to floats only at the end."""
    offsets = (cluster.rates - centre) / unit
    return np.array([complex((cluster.amplitudes * offsets**j).sum()) for j in range(count)])


def as_linked_modes(cluster: Terms, first: int) -> tuple[Terms, list[Transfer]]:
    """The same function of time as Σ_k [exp(−Γt) a]_k, over modes numbered from `first`.

    Γ = centre + unit · K, where K is the companion matrix of the rates' offsets from their mean.
    K is real and has a zero diagonal, so all modes have one rate, and a transfer between them
    never leaves a hierarchy. The amplitudes follow from Σ_k [K^j a]_k = moment j.
    """
    size = len(cluster.rates)
    rates = cluster.rates.astype(complex)
    centre = float(rates.real.mean())
    unit = _LINK * centre
    companion = np.eye(size, k=1)
    companion[-1, :-1] = -np.poly((rates - centre) / unit).real[:1:-1]
    observed = [np.linalg.matrix_power(companion, j).sum(axis=0) for j in range(size)]
    amplitudes = np.linalg.solve(observed, _moments(cluster, centre, unit, size))
    transfers = [
        (first + int(source), first + int(target), float(-unit * companion[target, source]))
        for target, source in np.argwhere(companion)
    ]
    return Terms(amplitudes, np.full(size, centre, dtype=complex)), transfers


def as_circle(cluster: Terms) -> Terms:
    """Plain terms on a circle about the cluster: Cauchy's formula by the trapezoidal rule."""
    rates = cluster.rates.astype(complex)
    centre = float(rates.real.mean())
    radius = max(0.03 * centre, 2 * float(np.abs(rates - centre).max()))
    count = math.ceil(math.log(1e-13) / math.log(radius / centre))
    amplitudes = np.fft.fft(_moments(cluster, centre, radius, count)) / count
    circle = centre + radius * np.exp(2j * math.pi * np.arange(count) / count)
    return Terms(amplitudes, circle.astype(complex))
