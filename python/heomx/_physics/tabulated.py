"""Spectral densities from tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from heomx._physics import quadrature
from heomx._physics.analytic_densities import Brownian
from heomx._physics.densities import Rational, SpectralDensity, Sum
from heomx._physics.sampling import NOISE
from heomx._physics.units import Units
from heomx._support.checks import as_choice, as_positive, as_real_vector, frozen
from heomx._support.types import PathLike, RealArray
from heomx._text.arrays import read_table


@dataclass(frozen=True, eq=False, init=False)
class Tabulated(SpectralDensity):
    """A table of `values` against `frequencies`, in any order. `quantity` says what they are:

    "J", or "J/w" for J/ω: a smooth curve through them, that reaches J(0) = 0 and is zero above
        the last frequency. Rows of negative frequency must mirror the others, or be zero.
    "huang-rhys": the factors S_k of discrete modes. Each becomes a Brownian peak with λ = S_k ω_k,
        whose full width is `broadening`: one number, or one for each mode.
    "coupling": the constants c_k of such modes, with λ = c_k²/2ω_k². They are kept as factors.

    The table may have an energy `unit` of its own, which is converted to that of the model's
    `units`; or `scale` is the size of its unit in the model's. `broadening` is in the model's.
    """

    frequencies: RealArray
    values: RealArray
    quantity: str
    broadening: RealArray | None

    def __init__(
        self,
        frequencies: ArrayLike,
        values: ArrayLike,
        quantity: str = "J",
        broadening: ArrayLike | None = None,
        *,
        unit: str | None = None,
        units: Units | None = None,
        scale: float | None = None,
    ) -> None:
        w, y = as_real_vector(frequencies, "frequencies"), as_real_vector(values, "values")
        quantity = as_choice(quantity, "quantity", ("J", "J/w", "huang-rhys", "coupling"))
        if len(w) != len(y):
            raise ValueError(
                f"frequencies and values must have one length, got {len(w)} and {len(y)}"
            )
        if quantity in ("huang-rhys", "coupling"):
            y = np.abs(y) if quantity == "coupling" else y
            self._set("broadening", _check_modes(w, y, broadening, quantity))
            y, quantity = y**2 / (2 * w**3) if quantity == "coupling" else y, "huang-rhys"
        elif broadening is not None:
            raise ValueError(
                f"broadening is for quantity='huang-rhys' or 'coupling', not {quantity!r}"
            )
        else:
            w, y = _clean_curve(w, y, quantity)
            self._set("broadening", None)
        size = _size(unit, units, scale)
        w, y = size * w, size * y if quantity == "J" else y
        self._set("quantity", quantity)
        self._set("frequencies", frozen(w))
        self._set("values", frozen(y))
        total = float(w @ y) if self.broadening is not None else self._integrate_reorganization()
        self._set("reorganization", total)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        quantity: str = "J",
        broadening: ArrayLike | None = None,
        columns: Sequence[int] | None = None,
        *,
        unit: str | None = None,
        units: Units | None = None,
        scale: float | None = None,
    ) -> "Tabulated":
        """Read frequencies and values from a file of two columns, or its `columns` (from 1)."""
        table = read_table(path, columns=columns)
        if table.shape[1] != 2:
            raise ValueError(
                f"{path}: expected two columns, frequency and value, got {table.shape[1]}; "
                "choose two, as in columns=(1, 2)"
            )
        try:
            return cls(
                table[:, 0], table[:, 1], quantity, broadening, unit=unit, units=units, scale=scale
            )
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def __repr__(self) -> str:
        return f"<Tabulated {self.quantity}, {len(self.values)} rows>"

    @cached_property
    def _peaks(self) -> Sum:
        assert self.broadening is not None
        modes = np.broadcast(self.frequencies * self.values, self.frequencies, self.broadening)
        return Sum(tuple(Brownian(*mode) for mode in modes))

    @cached_property
    def _curve(self) -> Any:
        """A cubic spline against ω/ω_max, with slopes limited so that it stays ≥ 0 and near."""
        from scipy.interpolate import CubicHermiteSpline, CubicSpline

        x, y = self.frequencies / self.frequencies[-1], self.values
        if x[0] > 0:
            x, y = np.append(0, x), np.append(0 if self.quantity == "J" else y[0], y)
        steps = np.diff(x)
        secants = np.pad(np.abs(np.diff(y)) / steps, 1, mode="edge")
        # Hyman's bound, but loose enough at a smooth extremum to keep the spline's order there.
        bound = 3 * np.minimum(secants[:-1], secants[1:])
        bound[2:-2] = np.maximum(bound[2:-2], np.minimum(secants[1:-4], secants[4:-1]) / 2)
        slopes = np.clip(CubicSpline(x, y)(x, 1), -bound, bound)
        slopes[:-1] = np.maximum(slopes[:-1], -3 * y[:-1] / steps)
        slopes[1:] = np.minimum(slopes[1:], 3 * y[1:] / steps)
        return CubicHermiteSpline(x, y, slopes)

    def at(self, frequencies: RealArray) -> RealArray:
        if self.broadening is not None:
            return self._peaks.at(frequencies)
        x = frequencies / self.frequencies[-1]
        y = np.where(x <= 1, np.maximum(self._curve(np.minimum(x, 1)), 0), 0.0)
        return y if self.quantity == "J" else y * frequencies

    def panel_edges(self) -> RealArray:
        if self.broadening is not None:
            return self._peaks.panel_edges()
        w = self.frequencies[self.frequencies > 0]
        # Each octave begins at the frequency before it, so that no edge falls next to another.
        gaps = np.flatnonzero(w[1:] > 2 * w[:-1])
        between = [quadrature.octaves(w[i], w[i + 1])[1:-1] for i in gaps]
        return np.unique(np.concatenate([quadrature.octaves(1e-12 * w[0], w[0])[:-1], w, *between]))

    def rational_parts(self) -> tuple[tuple[Rational, ...], tuple[SpectralDensity, ...]]:
        return super().rational_parts() if self.broadening is None else self._peaks.rational_parts()


def _size(unit: str | None, units: Units | None, scale: float | None) -> float:
    """Of the table's unit of energy, in the model's."""
    if unit is None:
        return 1.0 if scale is None else as_positive(scale, "scale")
    if scale is not None:
        raise ValueError("unit and scale say the same thing; give one of them")
    if not isinstance(units, Units):
        raise ValueError(f"unit={unit!r} needs units, the model's Units to convert the table to")
    return units.boltzmann / Units(unit, units.time).boltzmann


def _check_modes(
    w: RealArray, factors: RealArray, broadening: ArrayLike | None, quantity: str
) -> RealArray:
    if broadening is None:
        raise ValueError(f"quantity={quantity!r} needs broadening, the full width of each peak")
    widths = as_real_vector(broadening, "broadening")
    if len(w) == 0:
        raise ValueError("frequencies must hold at least one mode, got none")
    if len(widths) not in (1, len(w)):
        raise ValueError(f"broadening must be one number or {len(w)}, got {len(widths)}")
    if w.min() <= 0:
        raise ValueError(f"frequencies of modes must be positive, got {w.min():g}")
    if factors.min() < 0:
        raise ValueError(f"values (Huang-Rhys factors) must not be negative, got {factors.min():g}")
    if widths.min() <= 0:
        raise ValueError(f"broadening must be positive, got {widths.min():g}")
    return widths


def _positive_half(w: RealArray, y: RealArray, quantity: str) -> tuple[RealArray, RealArray]:
    """The rows with ω ≥ 0, if the others only mirror them or are zero."""
    w = np.where(np.abs(w) < 1e-12 * np.abs(w).max(), 0, w)  # the middle of a symmetric grid
    kept = np.flatnonzero(w >= 0)[np.argsort(w[w >= 0])]
    if not (w > 0).any():
        raise ValueError("frequencies must not be negative, at least not all of them")
    odd = quantity == "J"
    mirrored = np.interp(-w, w[kept], y[kept]) * (-1 if odd else 1)
    misses = np.abs(y - mirrored) * ((w < 0) & (-w >= w[kept[0]] * (1 - 1e-6)))
    if y[w < 0].any() and misses.max() > 10 * NOISE * np.abs(y).max():
        i = misses.argmax()
        raise ValueError(
            f"frequencies may be negative only if {quantity} is {'odd' if odd else 'even'}, but "
            f"it is {y[i]:g} at {w[i]:g}, where {mirrored[i]:g} would be due. If the table is "
            "the spectrum S(ω), then J(ω) = [S(ω) − S(−ω)] / 2"
        )
    return w[kept], y[kept]


def _clean_curve(w: RealArray, y: RealArray, quantity: str) -> tuple[RealArray, RealArray]:
    """The rows in order, each once, with noise below zero removed."""
    if (w < 0).any():
        w, y = _positive_half(w, y, quantity)
    w, y = np.unique(np.stack([w, y]), axis=1)
    if (repeated := np.diff(w) == 0).any():
        raise ValueError(f"frequencies holds {w[1:][repeated][0]:g} twice, with different values")
    if len(w) < 2:
        raise ValueError(f"frequencies must hold at least two points, got {len(w)}")
    if y.min() < -NOISE * y.max():
        raise ValueError(
            f"values must not be negative, got {y.min():g} at frequency {w[y.argmin()]:g}; "
            "if that is noise, pass np.maximum(values, 0)"
        )
    y = np.maximum(y, 0)
    if quantity == "J" and w[0] == 0:
        if y[0] > NOISE * y.max():
            raise ValueError(
                f"values must be 0 at frequency 0, or the reorganization energy is infinite, "
                f"got {y[0]:g}; for a table of J/ω pass quantity='J/w'"
            )
        y[0] = 0
    return w, y
