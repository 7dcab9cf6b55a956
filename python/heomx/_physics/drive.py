"""Time-dependent terms of the Hamiltonian."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from heomx import _core
from heomx._physics.piecewise_polynomials import fit_piecewise
from heomx._support.checks import as_choice, as_hermitian, as_positive, as_real_vector, as_times
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, MatrixLike, RealArray

Interpolation: TypeAlias = Literal["cubic", "linear", "step"]

SAMPLES = 100_000  # a function is searched at this many times over a run, unless told otherwise
_MOST_SAMPLES = 50_000_000
_NAME = "a drive's amplitude"


@dataclass(frozen=True, eq=False, init=False)
class Drive:
    """The term f(t) · operator of the Hamiltonian, with a Hermitian operator.

    amplitude: the real energy f, as a function of time or as a table (times, values). A function
        may jump. A table is zero outside its times.
    resolution: for a function, the duration of its shortest feature. Anything that lasts this long
        is found wherever it lies. By default it is 1/100,000 of the run.
    interpolation: for a table, "cubic" (a spline), "linear", or "step", which holds each value
        until the next time.
    """

    operator: ComplexArray
    amplitude: Callable[[float], float] | tuple[RealArray, RealArray]
    resolution: float | None
    interpolation: Interpolation

    def __init__(
        self,
        operator: MatrixLike,
        amplitude: Callable[[float], float] | Sequence[ArrayLike],
        resolution: float | None = None,
        interpolation: Interpolation = "cubic",
    ) -> None:
        vars(self).update(
            operator=as_hermitian(operator, "a drive's operator"),
            amplitude=amplitude if callable(amplitude) else _as_table(amplitude),
            resolution=None if resolution is None else as_positive(resolution, "resolution"),
            interpolation=as_choice(interpolation, "interpolation", ("cubic", "linear", "step")),
        )
        if not callable(self.amplitude):
            _table_polynomials(*self.amplitude, self.interpolation)  # a table can be judged at once


def polynomials(drive: Drive, times: RealArray, area: float) -> tuple[RealArray, RealArray]:
    """Breaks and coefficients, as `_core.Drive` takes them, with ∫|error| dt below `area`."""
    if not callable(drive.amplitude):
        return _table_polynomials(*drive.amplitude, drive.interpolation)
    span = times[-1] - times[0]
    count = SAMPLES if drive.resolution is None else span / drive.resolution
    if count > _MOST_SAMPLES:
        raise ValueError(
            f"a drive's resolution of {drive.resolution:g} needs {count:.2g} samples over this "
            f"run, and the most is {_MOST_SAMPLES:.0g}; give the pulses as a table instead"
        )
    # Two samples in every stretch of that length, so that one is well inside it.
    grid = np.union1d(np.linspace(times[0], times[-1], 2 * int(count) + 3), times)
    return fit_piecewise(on_arrays(drive.amplitude, grid), grid, area)


def amplitude_at(drive: Drive, time: float) -> float:
    if callable(drive.amplitude):
        return float(_checked([drive.amplitude(time)], np.array([time]))[0])
    breaks, coefficients = _table_polynomials(*drive.amplitude, drive.interpolation)
    if not breaks[0] <= time <= breaks[-1]:
        return 0.0
    i = int(np.searchsorted(breaks[1:-1], time, side="right"))
    u = (time - breaks[i]) / (breaks[i + 1] - breaks[i])
    return float(np.polynomial.polynomial.polyval(u, coefficients[i]))


def core_drives(
    drives: Sequence[Drive], times: RealArray, tol: float, hbar: float
) -> "list[_core.Drive]":
    """The drives that act between the first and last of `times`, to half of `tol` in ρ."""
    acting = []
    for drive in drives if len(times) > 1 else ():
        # An error δf changes ρ by at most ∫|δf| dt / ħ times the spread of the operator.
        if (spread := np.ptp(np.linalg.eigvalsh(drive.operator))) == 0:
            continue
        breaks, coefficients = polynomials(drive, times, tol * hbar / (2 * len(drives) * spread))
        on = coefficients.any(axis=1) & (breaks[1:] > times[0]) & (breaks[:-1] < times[-1])
        if on.any():
            first, last = np.flatnonzero(on)[[0, -1]]
            breaks, coefficients = breaks[first : last + 2], coefficients[first : last + 1]
            acting.append(_core.Drive(drive.operator, breaks / hbar, coefficients))
    return acting


def _as_table(table: Any) -> tuple[RealArray, RealArray]:
    columns = list(table) if np.iterable(table) else []
    if len(columns) != 2 or not all(map(np.iterable, columns)):
        raise TypeError(
            f"{_NAME} must be a function of time or a pair (times, values), got {describe(table)}"
        )
    times = as_times(columns[0], "a drive's times")
    values = as_real_vector(columns[1], "a drive's values")
    if len(times) != len(values) or len(times) < 2:
        raise ValueError(
            "a drive's table must have two times or more and a value for each, "
            f"got {len(times)} times and {len(values)} values"
        )
    return times, values


def _table_polynomials(
    times: RealArray, values: RealArray, interpolation: Interpolation
) -> tuple[RealArray, RealArray]:
    if interpolation == "step":
        return times, values[:-1, None].copy()
    if interpolation == "linear":
        return times, np.column_stack([values[:-1], np.diff(values)])

    from scipy.interpolate import CubicSpline

    unit = (times - times[0]) / (times[-1] - times[0])
    powers = np.diff(unit)[:, None] ** np.arange(4)
    coefficients = np.ascontiguousarray(CubicSpline(unit, values).c[::-1].T * powers)
    between = coefficients @ np.vander([0.25, 0.5, 0.75], 4, increasing=True).T
    overshoot = max(between.max() - values.max(), values.min() - between.min())
    if overshoot > 0.25 * np.ptp(values) + 1e-12 * np.abs(values).max():
        raise ValueError(
            f"a cubic spline through the drive's table swings {overshoot:.2g} beyond its values; "
            'sample it more finely, or pass interpolation="linear" or "step"'
        )
    return times, coefficients


def on_arrays(function: Callable[[Any], Any], grid: RealArray) -> Callable[[RealArray], RealArray]:
    """`function` for many times at once: in one call if it takes arrays as it takes numbers."""

    def one_by_one(times: RealArray) -> RealArray:
        return _checked([function(t) for t in times.tolist()], times)

    def at_once(times: RealArray) -> RealArray:
        return _checked(function(times.copy()), times)

    trial = grid[:: len(grid) // 32 + 1]
    expected = one_by_one(trial)
    try:
        values = at_once(trial)
    except Exception:  # `if t < 0` and math.exp(t) each fail on arrays in their own way
        return one_by_one
    agrees = np.abs(values - expected).max() <= 1e-12 * np.abs(expected).max()
    return at_once if agrees else one_by_one


def _checked(returned: Any, times: RealArray) -> RealArray:
    values = np.asarray(returned)
    if values.shape != times.shape or values.dtype.kind not in "biufc":
        raise TypeError(f"{_NAME} must return one number, got {describe(returned[0])}")
    if not (finite := np.isfinite(values)).all():
        i = finite.argmin()
        raise ValueError(f"{_NAME} must be finite, got {values[i]} at t = {times[i]:g}")
    if np.abs(values.imag).max() > 1e-12 * np.abs(values).max():
        i = np.abs(values.imag).argmax()
        raise ValueError(
            f"{_NAME} must be real, got {values[i]:g} at t = {times[i]:g}; write f A + f* A† as "
            "two drives, Re f on A + A† and Im f on i(A - A†)"
        )
    return values.real.astype(float)
