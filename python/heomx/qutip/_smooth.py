"""Smooth functions as polynomial pieces, from far fewer samples than a search for jumps takes."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dct

from heomx._physics.piecewise_polynomials import DEGREE, chebyshev_to_powers, fit_piecewise
from heomx._support.types import RealArray

Sampler: TypeAlias = Callable[[RealArray], RealArray]  # gives (times, functions)

_FEW = 64  # up to so many samples, a matrix is quicker than the call of a transform
_EPSILON = float(np.finfo(float).eps)


def chebyshev_series(
    sample: Sampler, start: float, stop: float, count: int, most: int, allowed: float
) -> RealArray | None:
    """The coefficients (degree, functions) to within `allowed`, or None if `most` samples fail.

    The samples double everywhere at once, so all of the span is searched as closely as its
    narrowest known feature needs.
    """
    # A hair inside, since a control often jumps just where a step ends.
    hair = 8 * _EPSILON * max(abs(start), abs(stop))
    if count > most or stop - start < 1e4 * hair:
        return None

    middle, half = (start + stop) / 2, (stop - start) / 2 - hair
    values = sample(middle + half * _nodes(count))
    while math.isfinite(largest := float(np.abs(values).max(initial=0))):
        series = _transform(count) @ values if count <= _FEW else _cosine_transform(values)
        sizes = np.sqrt(np.einsum("mk,mk->m", series, series))
        sizes[sizes < 4 * _EPSILON * largest] = 0
        length = max(1, int(np.count_nonzero(sizes[::-1].cumsum() > allowed)))
        if length <= 0.75 * count:
            return series[:length]
        if (count := 2 * count) > most:
            break
        between = sample(middle + half * _nodes(count)[1::2])
        values = np.insert(values, np.arange(1, len(values)), between, axis=0)
    return None


@lru_cache(maxsize=16)
def _nodes(count: int) -> RealArray:
    return np.cos(np.linspace(0, np.pi, count + 1))


def _cosine_transform(values: RealArray) -> RealArray:
    count = len(values) - 1
    series: RealArray = dct(values, 1, axis=0) / count
    series[::count] /= 2
    return series


@cache
def _transform(count: int) -> RealArray:
    return _cosine_transform(np.eye(count + 1))


def pieces(
    series: RealArray, start: float, stop: float, allowed: float
) -> tuple[RealArray, RealArray]:
    """Breaks and coefficients of one function, as `_core.Drive` takes them."""
    span = stop - start
    if len(series) <= DEGREE + 4:
        powers = series @ chebyshev_to_powers(len(series))
        if _EPSILON * np.abs(powers).sum() <= allowed:
            return np.array([start, stop]), powers[None]

    def function(times: RealArray) -> RealArray:
        return np.asarray(chebyshev.chebval(2 * (times - start) / span - 1, series))

    return fit_piecewise(function, np.linspace(start, stop, len(series) + 1), allowed * span)
