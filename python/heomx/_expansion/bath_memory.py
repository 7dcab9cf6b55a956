"""The measure of an expansion's error: how much of the bath's memory is left in the residual.

A closure has the residual D(s) exactly at one frequency for each element of ρ, and takes it as
constant around there. What it loses is the slope of D, and V² D' is about the error in ρ. So the
error is a norm of that slope, with equal weight for each octave of frequency, relative to the same
norm for the whole bath.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._physics import quadrature
from heomx._support.types import ComplexArray, RealArray

Transform: TypeAlias = Callable[[NDArray[Any]], ComplexArray]

# Sampled along Re s = w, the measure bounds errors up to times of about 4/w. The horizon is 2/w.
HORIZON = 2.0


class Scales(NamedTuple):
    """The frequencies of the first and last humps of J, and of the last of it that matters."""

    slowest: float
    fastest: float
    last: float


@dataclass(frozen=True)
class Memory:
    """weights · (F(s) − F(s + steps))/steps, at the points s = resolution + iω.

    `slowest` and `last` are the bath's Scales, and `band` the spread of the system's frequencies.
    """

    s: ComplexArray
    steps: RealArray
    weights: RealArray
    resolution: float
    slowest: float
    last: float
    band: float

    def of(self, transform: Transform) -> ComplexArray:
        return self.weights * (transform(self.s) - transform(self.s + self.steps)) / self.steps


def memory(
    whole: Transform, rates: ComplexArray, bandwidth: float | None, horizon: float | None
) -> Memory:
    """The measure that gives norm one to `whole`, the Laplace transform of C(t) with `rates`."""
    scales = slowest, _, last = features(whole, np.abs(rates))
    band = _band(bandwidth, slowest)
    if horizon is None:
        resolution = min(slowest, max(band, 1e-3 * slowest)) / 20
    else:
        resolution = min(max(HORIZON / horizon, 1e-5 * slowest), slowest / 3)
    return _measure(whole, scales, band, resolution, _frequencies(rates, resolution, 1e4 * last))


def even_memory(
    whole: Transform, scales: Scales, bandwidth: float | None, resolution: float
) -> Memory:
    """The same measure for a bath that may have a peak anywhere."""
    edges = [0.0]
    while (w := edges[-1]) < 300 * scales.last:
        fine = max(0.7 * resolution, 0.015 * w)
        edges.append(w + (fine if w < scales.last else 0.2 * w + resolution))
    return _measure(whole, scales, _band(bandwidth, scales.slowest), resolution, np.array(edges))


def _band(bandwidth: float | None, slowest: float) -> float:
    return bandwidth if bandwidth and bandwidth > 1e-6 * slowest else slowest


def _measure(
    whole: Transform, scales: Scales, band: float, resolution: float, edges: RealArray
) -> Memory:
    slowest, fastest, last = scales
    w = (edges[:-1] + edges[1:]) / 2
    size = np.hypot(w, resolution)
    # A peak beyond the system's frequencies acts from a distance, however sharp it is.
    steps = resolution + 0.2 * w + np.maximum(w - band, 0)
    weights = np.sqrt(np.diff(edges) / size) * np.maximum(band / np.hypot(w, band), 0.2)

    def slope(x: RealArray) -> RealArray:
        return np.abs(whole(x) - whole(2 * x)) / x

    # A slow part of a bath has far more memory than a fast one, and must not hide it: there
    # coherence is gone anyway, and a relative error is enough.
    weights /= 1 + slope(size) / (8 * slope(fastest * np.array([0.5, 1, 2])).mean())
    s, steps, weights = resolution + 1j * np.append(w, -w), np.tile(steps, 2), np.tile(weights, 2)
    measure = Memory(s, steps, weights, resolution, slowest, last, band)
    return replace(measure, weights=weights / np.linalg.norm(measure.of(whole)))


def features(whole: Transform, sizes: RealArray) -> Scales:
    """The scales of a bath whose rates lie in the range of `sizes`.

    For real x, −Im F(x) is the reorganization energy above about x, so its fall is a blurred J.
    """
    x = quadrature.octaves(sizes.min() / 2, 2 * sizes.max(), 8)
    values = whole(x)
    quantum = (np.abs(values.imag) > 1e-9 * np.abs(values)).any()
    falls = np.abs(np.diff(values.imag if quantum else values.real))
    padded = np.pad(falls, 8)
    humps = falls == np.lib.stride_tricks.sliding_window_view(padded, 17).max(axis=1)
    x = np.sqrt(x[:-1] * x[1:])
    high = x[humps & (falls >= 0.05 * falls.max())]
    return Scales(float(high[0]), float(high[-1]), float(x[falls >= 0.01 * falls.max()][-1]))


def _frequencies(rates: ComplexArray, resolution: float, top: float) -> RealArray:
    """From 0 to `top`: geometric steps, and shorter ones past each sharp peak."""
    sharp = rates[np.abs(rates.imag) > rates.real]
    sharp = resolution + sharp.real + 1j * np.abs(sharp.imag)
    edges = [0.0]
    while (w := edges[-1]) < top:
        size = w + resolution
        distance = np.abs(sharp - 1j * w).min(initial=size)
        edges.append(w + min(max(0.5 * distance, 2e-3 * size), 0.15 * size))
    return np.array(edges)
