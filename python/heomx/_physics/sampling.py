"""A spectral density that is given as a Python function, turned into samples.

The function is sampled once. What remains is data, so it can be pickled, saved and compared, and
a variable that the function captured cannot change a bath afterwards.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._physics import quadrature
from heomx._support.errors import describe, warn
from heomx._support.types import RealArray

NOISE = 1e-3  # a value that no density can have counts as zero, up to this share of the largest


def sample(function: Callable[[Any], Any]) -> tuple[RealArray, RealArray]:
    """Find where the function lives, whatever its units, and resolve it there.

    Returns the edges of panels, and its values at their Gauss nodes.
    """
    w = quadrature.octaves(1.0123e-45, 1.0123e35, 30)
    values = _evaluate(function, w)
    finite = np.isfinite(values)
    if not finite.any():
        raise ValueError("spectral_density must return finite numbers, but gave only NaN or inf")
    # Far from its own scale a formula may overflow. That is harmless if it has died away by then.
    w, values = w[finite], values[finite]
    peak = np.abs(values).max()
    if peak == 0:
        warn(
            "spectral_density is zero at every frequency tried. If it has very narrow peaks, "
            "give them as Tabulated or Brownian."
        )
        return np.array([1.0, 2.0]), np.zeros((1, quadrature.ORDER))
    odd = "is it J/ω? A peak f(ω) becomes a density as f(ω) − f(−ω)"
    rise = _end_of_floor(w, values, "ω → 0", odd) or 0.0
    fall = _end_of_floor(w[::-1], values[::-1], "ω → ∞", "it needs a cutoff") or math.inf

    def taper(w: RealArray) -> RealArray:
        with np.errstate(divide="ignore"):
            return np.tanh(3 * w / rise) * np.tanh(3 * fall / w)

    values = values * taper(w)

    def checked(w: RealArray) -> RealArray:
        values = _evaluate(function, w.ravel()).reshape(w.shape) * taper(w)
        if (bad := ~np.isfinite(values) | (values < -1e-9 * peak)).any():
            raise ValueError(
                "spectral_density must be finite and not negative, "
                f"but J({w[bad][0]:g}) = {values[bad][0]:g}"
            )
        return np.maximum(values, 0)

    bulk, alive = w[np.abs(values) > 1e-3 * peak], w[np.abs(values) > 1e-15 * peak]
    top = w[np.abs(values).argmax()]
    low = max(min(1e-9 * top, bulk[0]), 1e-13 * top, w[0])
    high = min(2 * alive[-1], 1e13 * bulk[-1], w[-1])
    # A fine start where J is large, so that a narrow peak on a broad one is seen.
    start, stop = max(bulk[0] / 2, 1e-3 * top, 2 * low), min(2 * bulk[-1], high / 2)
    edges = np.concatenate(
        [
            quadrature.octaves(low, start)[:-1],
            quadrature.octaves(start, stop, 6)[:-1] if start < stop else [],
            quadrature.octaves(max(start, stop), high),
        ]
    )
    edges = quadrature.refine(checked, edges)
    values = checked(quadrature.nodes(edges))
    # An end that is noise, or that does not fall away, is not continued.
    for end, falls in ((0, np.diff(values[0]) > 0), (-1, np.diff(values[-1]) < 0)):
        if not falls.all():
            values[end] = 0
    return edges, values


def _end_of_floor(w: RealArray, values: RealArray, where: str, fix: str) -> float | None:
    """Where J leaves the constant that it starts with, if it does start with one.

    A constant is refused, unless it is so small that a table would count it as noise.
    """
    first, peak = abs(values[0]), np.abs(values).max()
    level = first > 0 and np.abs(values[:30]).max() < (1 + 1e-6) * first
    if first > (NOISE if level else 0.1) * peak:
        raise ValueError(
            f"spectral_density must vanish as {where}, or the reorganization energy is "
            f"infinite, but J({w[0]:.3g}) = {values[0]:.3g}; {fix}"
        )
    floor = level and np.abs(values[:30]).min() > (1 - 1e-6) * first
    return float(w[np.argmax(np.abs(values) > 2 * first)]) if floor else None


def _evaluate(function: Callable[[Any], Any], w: RealArray) -> RealArray:
    return evaluate(function, w, "spectral_density", "frequency", float)


def evaluate(
    function: Callable[[Any], Any], points: RealArray, name: str, variable: str, dtype: type
) -> NDArray[Any]:
    """The function at each of `points`, whether it takes arrays or only numbers."""

    def at(point: float) -> Any:
        try:
            return function(point)
        except ArithmeticError:
            return math.nan
        except ValueError as error:
            table = "Tabulated" if dtype is float else "(times, values)"
            raise ValueError(
                f"{name} must take every positive {variable}, but at {point:.3g} it "
                f"raised: {error}. For data on a finite range, use {table}"
            ) from error

    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points.copy()))
        except (TypeError, ValueError, IndexError, ArithmeticError):
            values = np.empty(0)
        if values.shape != points.shape:
            values = np.array([at(point) for point in points.tolist()])
    if values.shape != points.shape or values.dtype.kind not in (
        "iuf" if dtype is float else "iufc"
    ):
        number = "real number" if dtype is float else "number"
        raise TypeError(
            f"{name} must return one {number} for a {variable}, got {describe(values[0])}"
        )
    return values.astype(dtype)
