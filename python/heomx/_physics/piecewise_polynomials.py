"""Approximate a function, which may jump or hide narrow pulses, by polynomial pieces."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._support.types import RealArray

Function: TypeAlias = Callable[[RealArray], RealArray]

DEGREE = 8
_MOST_PIECES = 1_000_000
_EPSILON = float(np.finfo(float).eps)
# Each piece is fitted at the odd ones of these Chebyshev points of [0, 1], and checked at all.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 3))) / 2


def fit_piecewise(function: Function, grid: RealArray, area: float) -> tuple[RealArray, RealArray]:
    """Breaks, and on each piece the coefficients of u^m, with u running from 0 to 1.

    The pieces span `grid`, and ∫|error| dt is about `area` at most. They agree with the function
    on the whole grid, so nothing that shows at any of its points is missed.
    """
    samples = _with_hidden_peaks(function, grid, function(grid))
    breaks, coefficients, rough = _bisect(function, grid[[0, -1]], *samples, area)
    if rough.any():
        # Bisection leaves dozens of ever shorter pieces around a jump. Start again from the jumps.
        edges = np.unique([*grid[[0, -1]], *breaks[:-1][rough], *breaks[1:][rough]])
        breaks, coefficients, _ = _bisect(function, edges, *samples, area)
    return breaks, coefficients


def _with_hidden_peaks(
    function: Function, times: RealArray, values: RealArray
) -> tuple[RealArray, RealArray]:
    """Add samples where one stands far above its neighbours: it may be the far tail of a pulse."""
    for _ in range(4):
        size = np.pad(np.abs(values), 2)
        own = size[2:-2]
        highest = (own >= size[1:-3]) & (own >= size[3:-1])
        peaks = np.flatnonzero(highest & (own > 100 * np.maximum(size[:-4], size[4:])))
        if not peaks.size:
            break
        before, after = times[np.maximum(peaks - 1, 0)], times[np.minimum(peaks + 1, len(own) - 1)]
        extra = np.linspace(before, after, 32).ravel()
        times, order = np.unique(np.concatenate([times, extra]), return_index=True)
        values = np.concatenate([values, function(extra)])[order]
    return times, values


def _bisect(
    function: Function, edges: RealArray, times: RealArray, values: RealArray, area: float
) -> tuple[RealArray, RealArray, NDArray[np.bool_]]:
    """Halve pieces until each is accurate, or is rough but too short to matter."""
    allowed = area / (2 * (edges[-1] - edges[0]))
    largest = np.abs(values).max()
    left, right = edges[:-1], edges[1:]
    accepted = []
    count = 0
    while left.size:
        if count + left.size > _MOST_PIECES:
            raise ValueError(
                f"a drive's amplitude needs more than {_MOST_PIECES:,} polynomial pieces; raise "
                "tol, split the run, or if the function is noisy give it as a table"
            )
        width = right - left
        nodes = np.minimum(left[:, None] + width[:, None] * _NODES, right[:, None])
        at_nodes = function(nodes.ravel()).reshape(nodes.shape)
        coefficients = _interpolate(at_nodes[:, 1::2], allowed / 100)
        error = np.abs(_evaluate(coefficients[:, None], _NODES) - at_nodes).max(axis=1)

        # The function cannot be known better than the rounding of t and of its own value allows.
        reach = np.maximum(np.abs(left), np.abs(right))
        rounding = 32 * _EPSILON * (largest + np.ptp(at_nodes, axis=1) * reach / width)
        limit = np.maximum(np.maximum(allowed, rounding), 1e-4 * area / width)

        piece = np.searchsorted(left, times, side="right") - 1
        check = (error <= limit)[piece]
        i = piece[check]
        fitted = _evaluate(coefficients[i], (times[check] - left[i]) / width[i])
        np.maximum.at(error, i, np.abs(fitted - values[check]))

        done = (error <= limit) | (width <= 64 * _EPSILON * reach)
        rough = error > np.maximum(allowed, 1e-3 * np.ptp(at_nodes, axis=1))
        accepted.append((left[done], coefficients[done], rough[done]))
        count += int(done.sum())
        times, values = times[~done[piece]], values[~done[piece]]
        middle = (left + right)[~done] / 2
        left = np.column_stack([left[~done], middle]).ravel()
        right = np.column_stack([middle, right[~done]]).ravel()
    starts, coefficients, rough = (np.concatenate(part) for part in zip(*accepted, strict=True))
    order = np.argsort(starts)
    return np.append(starts[order], edges[-1]), coefficients[order], rough[order]


@cache
def chebyshev_to_powers(length: int) -> RealArray:
    """Row m holds T_m(2u - 1) in powers of u."""
    from numpy.polynomial import Chebyshev, Polynomial

    rows = (Chebyshev.basis(m, domain=[0, 1]).convert(kind=Polynomial).coef for m in range(length))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


@cache
def _values_to_chebyshev() -> RealArray:
    from numpy.polynomial import chebyshev

    return np.linalg.inv(chebyshev.chebvander(2 * _NODES[1::2] - 1, DEGREE)).T


def _interpolate(values: RealArray, negligible: float) -> RealArray:
    # In two steps, since the product of the two matrices would lose five digits.
    series = values @ _values_to_chebyshev()
    series[np.abs(series) <= negligible] = 0
    return series @ chebyshev_to_powers(DEGREE + 1)


def _evaluate(coefficients: RealArray, u: RealArray) -> RealArray:
    total = coefficients[..., -1]
    for m in reversed(range(DEGREE)):
        total = total * u + coefficients[..., m]
    return total
