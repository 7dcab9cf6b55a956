"""A bath's correlation function, given as samples or as a function of time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._physics import quadrature
from heomx._physics.sampling import evaluate
from heomx._physics.tabulated import Tabulated
from heomx._support.by_value import ByValue
from heomx._support.checks import as_complex, as_real_vector, frozen
from heomx._support.errors import describe, warn
from heomx._support.types import ComplexArray, RealArray

CorrelationLike: TypeAlias = "Correlation | Callable[[Any], Any] | tuple[ArrayLike, ArrayLike]"

_ACCURACY = 1e-7  # of the samples of a function, relative to its largest value
_MOST_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Correlation(ByValue):
    """C(t), as a cubic spline through `values` at `times`, which start at 0. It is zero after."""

    times: RealArray
    values: ComplexArray

    span = math.inf  # up to which `laplace` and `lineshape` hold

    def __post_init__(self) -> None:
        t = as_real_vector(self.times, "the times of correlation")
        c = as_complex(self.values, "the values of correlation")
        if c.shape != t.shape:
            raise ValueError(
                f"correlation must have one value for each time, got {c.size} for {len(t)} times"
            )
        if (np.diff(t) <= 0).any():
            raise ValueError(
                f"the times of correlation must increase, got {t[1:][np.diff(t) <= 0][0]:g}"
            )
        kept = t >= -1e-12 * np.abs(t).max(initial=0)  # C(−t) = C(t)* is implied
        t, c = t[kept], c[kept]
        if len(t) < 4 or t[0] > 1e-12 * t[-1]:
            raise ValueError("correlation must have a sample at time 0, and three or more after it")
        if c[0].real < 0 or (c[0] == 0 and c.any()):
            raise ValueError(f"correlation must start at a positive variance, got C(0) = {c[0]:g}")
        self._set("times", frozen(t - t[0]))
        self._set("values", frozen(c))

    def __repr__(self) -> str:
        return f"<correlation function, {len(self.times)} samples>"

    def __call__(self, times: RealArray) -> ComplexArray:
        t = np.abs(times) / self.times[-1]
        values = np.where(t <= 1, self._spline(np.minimum(t, 1)), 0)
        return np.where(times < 0, values.conj(), values)

    @property
    def reorganization(self) -> float:
        """λ = −Im ∫₀^∞ C dt, with ħ = 1."""
        return float(-self.laplace(np.zeros(1))[0].imag)

    def as_density(self, thermal: float) -> Tabulated:
        """The harmonic bath that has this C(t) in classical mechanics: J = βω ∫₀^∞ C cos ωt dt."""
        end = self.times[-1]
        top = min(math.pi / np.diff(self.times).min(), 20_000 / end)
        w = np.union1d(
            np.arange(0, min(top, 3000 / end), 1.5 / end), quadrature.octaves(1.01 / end, top, 40)
        )
        # A hard cut would ring, so the later half of the samples fades out.
        fading = np.sin(math.pi * np.clip(self.times / end, 0.5, 1)) ** 2
        spectrum = Correlation(self.times, self.values * fading).laplace(1j * w).real
        return Tabulated(w, np.maximum(spectrum, 0) / thermal, "J/w")

    def laplace(self, s: NDArray[Any]) -> ComplexArray:
        """∫ C(t) exp(−st) dt, for Re s ≥ 0."""
        blocks = np.array_split(s.ravel(), 1 + s.size // 32)
        return np.concatenate([self._integrals(self.times, z, 0).sum(1) for z in blocks]).reshape(
            s.shape
        )

    def lineshape(self, times: RealArray, frequencies: RealArray) -> ComplexArray:
        """∫₀^t (t − τ) C(τ) exp(iωτ) dτ, as [time, frequency]."""
        ends = np.minimum(times, self.times[-1])
        knots = np.union1d(self.times[self.times < ends.max()], ends)
        plain, first = (self._integrals(knots, -1j * frequencies, power) for power in (0, 1))
        sums = np.cumsum([plain, first + knots[:-1] * plain], axis=2)
        plain, first = np.pad(sums, ((0, 0), (0, 0), (1, 0)))[..., np.searchsorted(knots, ends)]
        return np.asarray(times * plain - first).T

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.times / self.times[-1], self.values)

    def _integrals(self, knots: RealArray, s: NDArray[Any], power: int) -> ComplexArray:
        """∫ (t − t_j)^power C(t) exp(−st) dt from each knot t_j to the next, as [s, j]."""
        starts, steps, end = knots[:-1], np.diff(knots), self.times[-1]
        # Even samples have one step, and so share their moments.
        _, some, kind = np.unique(
            np.round(1e9 * np.log(steps)), return_index=True, return_inverse=True
        )
        moments = _moments(s[:, None] * steps[some])
        total = sum(
            moments[k + power][:, kind]
            * (self._spline(starts / end, k) * (steps / end) ** k / math.factorial(k))
            for k in range(4)
        )
        return np.asarray(total * steps ** (1 + power) * np.exp(-s[:, None] * starts))


def as_correlation(value: object) -> Correlation:
    if isinstance(value, Correlation):
        return value
    samples = _sample(value) if callable(value) else _given(value)
    if samples.reorganization < -0.01 * np.trapezoid(np.abs(samples.values), samples.times):
        warn(
            "correlation has a negative reorganization energy, so it drives the system up in "
            "energy. Im C(t) starts out negative; is this its conjugate, or an error bar?"
        )
    return samples


def _given(value: object) -> Correlation:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(
            f"correlation must be a function of time or (times, values), got {describe(value)}"
        )
    samples = Correlation(*value)
    sizes = np.abs(samples.values)
    if (left := sizes[samples.times >= 0.95 * samples.times[-1]].mean()) > 0.05 * sizes.max():
        warn(
            f"correlation ends at {left / sizes.max():.0%} of its peak, and counts as zero "
            f"from there on. Results after the time {samples.times[-1]:g} will show that cut."
        )
    return samples


def _moments(z: NDArray[Any]) -> list[ComplexArray]:
    """∫₀¹ xᵏ exp(−zx) dx for k < 5: by parts where that is stable, or else by Gauss's rule."""
    small = np.abs(z) < 2
    x, weights = np.polynomial.legendre.leggauss(9)
    x, safe = (x + 1) / 2, np.where(small, 1, z)
    terms, end = np.exp(-z[small][:, None] * x) * weights / 2, np.exp(-safe)
    moments: list[ComplexArray] = []
    for k in range(5):
        moments.append(np.array(((k * moments[-1] if k else 1) - end) / safe, dtype=complex))
        moments[k][small] = terms @ x**k
    return moments


def _sample(function: Callable[[Any], Any]) -> Correlation:
    """Find where the function lives, whatever its units, and halve the steps until they do."""
    t = np.append(0, quadrature.octaves(1e-25, 1e25, 32))
    values = _evaluate(function, t)
    if not np.isfinite(values[0]):
        raise ValueError(
            f"correlation must be finite at time 0, got {values[0]}; for a Debye bath, whose "
            "C(0) is infinite, give the spectral density"
        )
    sizes = np.nan_to_num(np.abs(values), posinf=0)  # a formula may overflow after it has decayed
    if not sizes.any():
        return Correlation(np.arange(4.0), np.zeros(4, complex))
    if sizes[-64:].max() > 1e-3 * sizes[0]:
        raise ValueError("correlation must decay with time; an undamped mode belongs in the system")
    end = t[min(np.flatnonzero(sizes > _ACCURACY / 10 * sizes.max())[-1] + 8, len(t) - 1)]
    start = t[np.argmax(np.abs(values - values[0]) > 1e-2 * sizes[0])]
    # The first steps are even and short for a while, so that a late echo is not stepped over.
    early = min(4000 * start, end)
    t = np.union1d(
        np.linspace(0, early, 1 + math.ceil(early / start / 4) + 8),
        quadrature.octaves(early, end, 16),
    )
    while True:
        values, middles = _finite(function, t), (t[:-1] + t[1:]) / 2
        samples = Correlation(t, values)
        misses = np.abs(samples(middles) - _finite(function, middles)) / sizes.max()
        rough = (misses > _ACCURACY) & (np.diff(t) > 1e-4 * start)
        if not rough.any() or len(t) + rough.sum() > _MOST_SAMPLES:
            break
        t = np.union1d(t, middles[rough])
    if (miss := misses[rough].max(initial=0)) > 1e-3:
        warn(
            f"correlation rings for too long to be sampled whole, and is off by {miss:.0e} of its "
            "largest value. Pass (times, values) that cover the run."
        )
    return samples


def _finite(function: Callable[[Any], Any], times: RealArray) -> ComplexArray:
    values = _evaluate(function, times)
    if (bad := ~np.isfinite(values)).any():
        raise ValueError(f"correlation must be finite, but C({times[bad][0]:g}) = {values[bad][0]}")
    return values


def _evaluate(function: Callable[[Any], Any], times: RealArray) -> ComplexArray:
    return evaluate(function, times, "correlation", "time", complex)
