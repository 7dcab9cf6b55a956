"""Approximate a function, which may jump or hide narrow pulses, by polynomial pieces."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._support.types import RealArray

Function: TypeAlias = Callable[[RealArray], RealArray]

DEGREE = 8
_MOST_PIECES = 1_000_000
_EPSILON = float(np.finfo(float).eps)
# Each piece is fitted at the odd ones of these Chebyshev points of [0, 1], and checked at all.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 3))) / 2


class _Pieces(NamedTuple):
    breaks: RealArray
    coefficients: RealArray
    rough: NDArray[np.bool_]
    areas: RealArray  # the largest error times the width


def fit_piecewise(function: Function, grid: RealArray, area: float) -> tuple[RealArray, RealArray]:
    """Breaks, and on each piece the coefficients of u^m, with u running from 0 to 1.

    The pieces span `grid`, and ∫|error| dt is about `area` at most. They agree with the function
    on the whole grid, so nothing that shows at any of its points is missed.
    """
    samples = _with_hidden_peaks(function, grid, function(grid))
    pieces = _bisect(function, grid[[0, -1]], *samples, area)
    if (rough := pieces.rough).any():
        # Bisection leaves dozens of ever shorter pieces around a jump. Start again from the jumps.
        edges = np.unique([*grid[[0, -1]], *pieces.breaks[:-1][rough], *pieces.breaks[1:][rough]])
        pieces = _bisect(function, edges, *samples, area)
    # Halving overshoots, and each piece costs a step of the propagator.
    edges = _evened(pieces, area / 2)
    if len(edges) < 0.9 * len(pieces.breaks):
        fewer = _bisect(function, edges, *samples, area, share=2 / len(edges))
        if len(fewer.breaks) < len(pieces.breaks) and fewer.areas.sum() <= area:
            pieces = fewer
    return pieces.breaks, pieces.coefficients


def _evened(pieces: _Pieces, area: float) -> RealArray:
    """Breaks that share `area` evenly, if a piece's error grows with its width as it should.

    They move only between pieces of the highest degrees, so that jumps and pauses keep theirs.
    """
    smooth = pieces.coefficients[:, -3:].any(axis=1) & ~pieces.rough
    weights = smooth * pieces.areas ** (1 / (DEGREE + 2))
    density = (weights.sum() / area) ** (1 / (DEGREE + 1))
    edges = [pieces.breaks[:-1][~smooth], pieces.breaks[-1:]]
    for first, end in np.flatnonzero(np.diff(np.r_[False, smooth, False])).reshape(-1, 2):
        counts = density * np.r_[0, np.cumsum(weights[first:end])]
        shares = np.linspace(0, counts[-1], int(counts[-1]) + 1, endpoint=False)
        edges += [pieces.breaks[[first]], np.interp(shares, counts, pieces.breaks[first : end + 1])]
    return np.unique(np.concatenate(edges))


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
    function: Function,
    edges: RealArray,
    times: RealArray,
    values: RealArray,
    area: float,
    share: float = 1e-4,
) -> _Pieces:
    """Halve pieces until each is accurate, or is so short that it takes a `share` of `area`."""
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
        coefficients[np.abs(at_nodes).max(axis=1) <= allowed / 2] = 0
        error = np.abs(_evaluate(coefficients[:, None], _NODES) - at_nodes).max(axis=1)

        # The function cannot be known better than the rounding of t and of its own value allows.
        reach = np.maximum(np.abs(left), np.abs(right))
        rounding = 32 * _EPSILON * (largest + np.ptp(at_nodes, axis=1) * reach / width)
        limit = np.maximum(np.maximum(allowed, rounding), share * area / width)

        held = np.diff(np.searchsorted(times, left), append=len(times))  # samples in each piece
        if (counts := held * (error <= limit)).any():
            check, i = np.repeat(counts > 0, held), np.repeat(np.arange(len(left)), counts)
            own = np.repeat(coefficients.T, counts, axis=1).T
            fitted = _evaluate(own, (times[check] - left[i]) / width[i])
            np.maximum.at(error, i, np.abs(fitted - values[check]))

        done = (error <= limit) | (width <= 64 * _EPSILON * reach)
        rough = error > np.maximum(allowed, 1e-3 * np.ptp(at_nodes, axis=1))
        accepted.append((left[done], coefficients[done], rough[done], (error * width)[done]))
        count += int(done.sum())
        if done.any():
            times, values = (x[np.repeat(~done, held)] for x in (times, values))
        middle = (left + right)[~done] / 2
        left = np.column_stack([left[~done], middle]).ravel()
        right = np.column_stack([middle, right[~done]]).ravel()
    starts, *rest = (np.concatenate(part) for part in zip(*accepted, strict=True))
    order = np.argsort(starts)
    return _Pieces(np.append(starts[order], edges[-1]), *(part[order] for part in rest))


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
