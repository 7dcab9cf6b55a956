"""Well-conditioned forms for a cluster of nearly equal rates with diverging amplitudes."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._baths.terms import Terms

Transfer: TypeAlias = tuple[int, int, float]  # source, target, rate
_Array = NDArray[Any]

KAPPA = 1.0


@cache
def _context() -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.dps = 200
    return context


def precise_arithmetic() -> tuple[Callable[[Any], _Array], Callable[[_Array], _Array]]:
    """Elementwise functions: from floats to numbers of many digits, and cot(πx) of those."""
    mp = _context()
    return np.frompyfunc(mp.mpc, 1, 1), np.frompyfunc(lambda x: mp.cospi(x) / mp.sinpi(x), 1, 1)


def separate(poles: _Array) -> _Array:
    """Part poles that coincide, by far less than a float resolves."""
    return poles + poles * (1e-25 * np.arange(1, len(poles) + 1))


def reciprocal_pi(like: _Array) -> Any:
    return 1 / (_context().pi if like.dtype == object else math.pi)


def _moments(cluster: Terms, centre: float, unit: float, count: int) -> _Array:
    """Σ_k a_k ((ν_k − centre)/unit)^j for j < count, rounded to floats only at the end."""
    offsets = (cluster.rates - centre) / unit
    return np.array([complex((cluster.amplitudes * offsets**j).sum()) for j in range(count)])


def as_linked_modes(cluster: Terms, first: int) -> tuple[Terms, list[Transfer]]:
    size = len(cluster.rates)
    rates = cluster.rates.astype(complex)
    centre = float(rates.real.mean())
    unit = KAPPA * centre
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
    return Terms(amplitudes, centre + radius * np.exp(2j * math.pi * np.arange(count) / count))
