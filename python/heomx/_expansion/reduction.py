"""A few exponents with nearly the memory of many, grown one mode at a time.

The rates are found by Levenberg–Marquardt, and the amplitudes are eliminated as a linear problem
(variable projection). Rates are closed under conjugation, so a complex one costs two modes.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heomx._expansion.bath_memory import Memory, Transform
from heomx._expansion.terms import NO_TERMS, Terms
from heomx._physics import quadrature
from heomx._support.types import ComplexArray, RealArray

# Large amplitudes that cancel need a deep hierarchy, and make the diagonal terminator diverge.
# A ridge of this share of the error keeps them out, at any accuracy.
_RIDGE = 0.15


class Stage(NamedTuple):
    rates: ComplexArray  # only one of each conjugate pair
    terms: Terms
    error: float
    cost: float  # the error with the ridge


class _Projection(NamedTuple):
    """The linear problem for given rates. Its rows are the measure's points, then the ridge."""

    modes: ComplexArray
    columns: ComplexArray  # the memory of each mode, scaled to norm one
    norms: RealArray
    basis: ComplexArray  # orthonormal
    shares: ComplexArray
    misfit: ComplexArray

    def complement(self, vectors: ComplexArray) -> ComplexArray:
        """The part of each column of `vectors`, which have no ridge rows, that no mode can fit."""
        rest = -self.basis @ (self.basis[: len(vectors)].conj().T @ vectors)
        rest[: len(vectors)] += vectors
        return rest


class Reduction:
    """Stage n has n modes and starts from stages n − 1 and n − 2, so its error is below theirs."""

    def __init__(
        self,
        whole: Transform,
        peaks: ComplexArray,
        memory: Memory,
        ridge: float = _RIDGE,
        sharpest: float | None = None,
        thorough: bool = True,
    ) -> None:
        """`peaks` are rates to start from. Unless `thorough`, only the best start is refined."""
        self._ridge, self._thorough = ridge, thorough
        self.memory, self._target = memory, memory.of(whole)
        top = float(np.abs(memory.s).max())
        self._bounds = math.log(sharpest or memory.resolution / 30), math.log(top)
        self._reals = quadrature.octaves(memory.resolution, top / 10, 2).astype(complex)
        self._pairs = np.append(peaks, np.outer(self._reals, np.exp([0.5j, 1j, 1.3j])))
        self._stages = [Stage(NO_TERMS.rates, NO_TERMS, 1.0, 1.0)]
        self._lock = threading.Lock()

    def stage(self, modes: int) -> Stage:
        with self._lock:
            while len(self._stages) <= modes:
                self._stages.append(self._grow())
        return self._stages[modes]

    def _grow(self) -> Stage:
        last = self._stages[-1]
        ridge = self._ridge * last.error
        starts = [self._extend(last.rates, self._reals, ridge)]
        if len(self._stages) > 1:
            starts.append(self._extend(self._stages[-2].rates, self._pairs, ridge))
        # A real rate may do better as a pair.
        reals = np.flatnonzero(last.rates.imag == 0)
        splits = [np.append(np.delete(last.rates, k), last.rates[k] * np.exp(0.5j)) for k in reals]
        if splits:
            starts.append(min(splits, key=lambda rates: self._evaluate(rates, ridge).cost))
        if not self._thorough:
            starts = [min(starts, key=lambda rates: self._evaluate(rates, ridge).cost)]
        best = min((self._optimize(rates, ridge) for rates in starts), key=lambda x: x.cost)
        while 1e-10 < best.error < ridge / self._ridge / 4:
            ridge = self._ridge * best.error
            best = self._optimize(best.rates, ridge)
        return best

    def _resolvents(self, rates: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        s, steps = self.memory.s[:, None], self.memory.steps[:, None]
        return 1 / (s + rates), 1 / (s + steps + rates)

    def _columns(self, rates: ComplexArray) -> tuple[ComplexArray, RealArray]:
        near, far = self._resolvents(rates)
        columns = self.memory.weights[:, None] * near * far
        norms = np.linalg.norm(columns, axis=0)
        return columns / norms, norms

    def _project(self, rates: ComplexArray, ridge: float) -> _Projection:
        modes = np.append(rates, rates[rates.imag != 0].conj())
        columns, norms = self._columns(modes)
        basis, triangle = np.linalg.qr(np.vstack([columns, ridge * np.eye(len(modes))]))
        overlaps = self._target @ basis[: len(columns)].conj()
        misfit = np.append(self._target, np.zeros(len(modes))) - basis @ overlaps
        return _Projection(
            modes, columns, norms, basis, np.linalg.solve(triangle, overlaps), misfit
        )

    def _evaluate(self, rates: ComplexArray, ridge: float) -> Stage:
        fit = self._project(rates, ridge)
        error, cost = np.linalg.norm(fit.misfit[: len(self._target)]), np.linalg.norm(fit.misfit)
        return Stage(rates, Terms(fit.shares / fit.norms, fit.modes), float(error), float(cost))

    def _extend(self, rates: ComplexArray, guesses: ComplexArray, ridge: float) -> ComplexArray:
        """Add the guess that takes most from the misfit."""
        fit, gains = self._project(rates, ridge), np.zeros(len(guesses))
        for side in (guesses, guesses.conj()):
            new = fit.complement(self._columns(side)[0])
            gains += np.abs(fit.misfit.conj() @ new) ** 2 / ((np.abs(new) ** 2).sum(0) + ridge**2)
        return np.append(rates, guesses[gains.argmax()])

    def _optimize(self, start: ComplexArray, ridge: float) -> Stage:
        """The unknowns are the changes in log Re ν of all rates, and then in log Im ν of pairs."""
        from scipy.optimize import leastsq

        count, pairs = len(start), np.flatnonzero(start.imag)
        origin = np.log(np.append(start.real, start.imag[pairs]))

        def rates(x: RealArray) -> ComplexArray:
            parts = np.exp(np.clip(origin + x, *self._bounds))
            rates = np.array(parts[:count], dtype=complex)
            rates[pairs] += 1j * parts[count:]
            return rates

        @lru_cache(maxsize=1)
        def project(x: bytes) -> _Projection:
            return self._project(rates(np.frombuffer(x)), ridge)

        def misfit(x: RealArray) -> RealArray:
            return project(x.tobytes()).misfit.view(float)

        def jacobian(x: RealArray) -> RealArray:
            """Kaufman's approximation; `mean` is what keeps each column's norm at one."""
            fit = project(x.tobytes())
            slopes = np.add(*self._resolvents(fit.modes))
            mean, fitted = (np.abs(fit.columns) ** 2 * slopes).sum(0), fit.columns * fit.shares
            real = fitted * (slopes - mean.real) * fit.modes.real
            imag = fitted * (1j * slopes + mean.imag) * fit.modes.imag
            real[:, pairs] += real[:, count:]
            changes = np.hstack([real[:, :count], imag[:, pairs] + imag[:, count:]])
            return np.ascontiguousarray(fit.complement(changes).T).view(float)

        many, few = (40, 12) if self._thorough else (20, 7)
        x = leastsq(
            misfit,
            np.zeros_like(origin),
            Dfun=jacobian,
            col_deriv=True,
            full_output=True,  # or else stopping at maxfev is a warning
            ftol=1e-3,
            maxfev=many if count < (16 if self._thorough else 10) else few,
            factor=1.0,
            diag=np.ones_like(origin),
        )[0]
        return self._evaluate(rates(x), ridge)
