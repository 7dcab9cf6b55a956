"""The time-dependent terms of a QobjEvo, as real amplitudes on Hermitian operators.

Single terms need not be Hermitian, as in f(t) a + f(t)* a†, but their sum must be. That is checked
at every time at which it is evaluated.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import qutip

from heomx import _core
from heomx._physics.drive import Drive, core_drives
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._handover import BeyondKernels
from heomx.qutip._liouvillian import pad, parts
from heomx.qutip._smooth import Sampler, chebyshev_series, pieces

_CHUNK = 1024
_FINEST = 5000  # a close search finds features down to this share of the time, or max_step
_MOST_ELEMENTS = 2**24  # of the samples that one series may hold


def split_terms(evo: Any) -> tuple[ComplexArray, list[Any], bool]:
    """The constant part; the [Qobj, coefficient] terms; and whether a function gives a Qobj."""
    if evo._feedback_functions or evo._solver_only_feedback:  # noqa: SLF001
        raise BeyondKernels("feedback from the state in args")
    items = evo.to_list()
    constants = [item.full() for item in items if isinstance(item, qutip.Qobj)]
    terms = [item for item in items if isinstance(item, list) and isinstance(item[0], qutip.Qobj)]
    constant = sum(constants, np.zeros(evo.shape, complex))
    return constant, terms, len(constants) + len(terms) < len(items)


class Driving:
    """Samples `evo`, which may be given new args meanwhile.

    padded: the dimension of the core's system.
    fastest: the hierarchy's largest rate or frequency. An integrator would sample in step with it.
    """

    def __init__(self, evo: Any, padded: int, fastest: float) -> None:
        self._evo, self._padded, self._fastest = evo, padded, fastest
        self._constant, terms, self._is_opaque = split_terms(evo)
        self._floor = np.abs(self._constant).max()
        if not self._is_opaque:
            # One row for the real part of each coefficient, and one for its imaginary part.
            matrices = np.array([z * operator.full() for operator, _ in terms for z in (1, 1j)])
            hermitian, rest = _as_rows(matrices, evo.issuper)
            self._basis = _basis(hermitian)
            self._operators = self._as_operators(self._basis)
            self._sizes = np.abs(hermitian).max(axis=1)
            self._to_amplitudes, self._to_rest = hermitian @ self._basis.T, np.linalg.qr(rest.T).R.T

    def drives(
        self, start: float, stop: float, tol: float, max_step: float, is_step: bool
    ) -> "list[_core.Drive]":
        """The drives from `start` to `stop`, to half of `tol` in ρ.

        A close search takes ten thousand samples. That is too dear for each of many steps, and
        for a function that builds a Qobj, so those are first tried as one smooth function.
        """
        span, sample = stop - start, self._rows if self._is_opaque else self._amplitudes()
        resolution = min(span / _FINEST, max_step)
        if is_step or self._is_opaque:
            density = max(self._fastest * (0.25 if self._is_opaque else 4), np.pi / max_step)
            count = max(16, int(span * density))
            width = self._constant.size if self._is_opaque else 1
            # Rows are orthonormal, so an error δf changes ρ by at most 2 ∫|δf| dt.
            allowed = tol / (8 * span)
            most = min(max(4 * count, 512 * (not is_step)), _MOST_ELEMENTS // width)
            series = chebyshev_series(sample, start, stop, count, most, allowed)
            # Where a run shows no change at all, a pulse must lie between the samples.
            if series is not None and (is_step or len(series) > 1 or max_step < np.inf):
                return self._from_series(series, start, stop, allowed)
            if is_step and not self._is_opaque:
                resolution = min(span / (4 * count), max_step)
        return self._searched(sample, start, stop, tol, resolution)

    def _from_series(
        self, series: RealArray, start: float, stop: float, allowed: float
    ) -> "list[_core.Drive]":
        if self._is_opaque:
            basis = _basis(series)
            operators, series = self._as_operators(basis), series @ basis.T
        else:
            operators = self._operators
        return [
            _core.Drive(operator, *pieces(column, start, stop, allowed / len(operators)))
            for operator, column in zip(operators, series.T, strict=True)
            if column.any()
        ]

    def _searched(
        self, sample: Sampler, start: float, stop: float, tol: float, resolution: float
    ) -> "list[_core.Drive]":
        many = int((stop - start) / resolution)
        grid = np.linspace(start, stop, 2 * many + 3)
        if self._is_opaque:  # the sampled operators span the space that the drives need
            span = sample(grid[:1])
            for first in range(0, len(grid), _CHUNK):
                span = np.linalg.qr(np.vstack([span, sample(grid[first : first + _CHUNK])])).R
            basis = _basis(span)

            def amplitudes(times: RealArray) -> RealArray:
                chunks = range(0, len(times), _CHUNK)
                return np.vstack([sample(times[i : i + _CHUNK]) @ basis.T for i in chunks])

        else:
            basis, amplitudes = self._basis, sample  # type: ignore[assignment]
            if not len(basis):
                sample(grid)  # only to check it

        # All drives are searched on the same grid, so they share that work.
        shared = lru_cache(maxsize=1)(lambda times: amplitudes(np.frombuffer(times)))
        drives = [
            Drive(operator, partial(_amplitude, amplitudes, shared, k, many), resolution)
            for k, operator in enumerate(self._as_operators(basis))
        ]
        return core_drives(drives, np.array([start, stop]), tol, hbar=1.0)

    def _as_operators(self, basis: RealArray) -> list[ComplexArray]:
        d = round(np.sqrt(basis.shape[1] / 2))
        return [pad(row.view(complex).reshape(d, d), self._padded) for row in basis]

    def _rows(self, times: RealArray) -> RealArray:
        """The time-dependent part of H at each time, as a real vector."""
        matrices = np.array([self._evo(t).full() for t in times.tolist()]) - self._constant
        hermitian, rest = _as_rows(matrices, self._evo.issuper)
        _check(rest, self._floor + np.abs(hermitian).max(), times)
        return hermitian

    def _amplitudes(self) -> Sampler:
        """On `_basis`, with the present args."""
        coefficients = [item[1] for item in self._evo.to_list() if isinstance(item, list)]

        def sample(times: RealArray) -> RealArray:
            values, points = np.empty((len(times), len(coefficients)), complex), times.tolist()
            for k, coefficient in enumerate(coefficients):
                values[:, k] = list(map(coefficient, points))
            real = values.view(float)
            _check(real @ self._to_rest, self._floor + (np.abs(real) @ self._sizes).max(), times)
            found: RealArray = real @ self._to_amplitudes
            return found

        return sample


def _amplitude(
    amplitudes: Sampler, shared: Callable[[bytes], RealArray], k: int, many: int, times: Any
) -> Any:
    points = np.array(times, float, ndmin=1)
    values = shared(points.tobytes()) if len(points) > many else amplitudes(points)
    return values[:, k].copy() if np.ndim(times) else values[0, k]


def _as_rows(operators: ComplexArray, is_super: bool) -> tuple[RealArray, RealArray]:
    """The Hermitian H in each operator or superoperator, and all the rest, as real vectors."""
    others = []
    if is_super:
        left, right, kossakowski = map(np.array, zip(*map(parts, operators), strict=True))
        operators, others = 0.5j * (left - right), [left + right, kossakowski]
    hermitian = (operators + operators.conj().mT) / 2
    rest = np.hstack([x.reshape(len(x), -1) for x in (operators - hermitian, *others)])
    return np.ascontiguousarray(hermitian).reshape(len(rest), -1).view(float), rest.view(float)


def _basis(rows: RealArray) -> RealArray:
    """Orthonormal rows with the same span. An element that is always zero stays exactly so."""
    used = np.abs(rows).max(axis=0) > 0
    _, sizes, vectors = np.linalg.svd(rows[:, used], full_matrices=False)
    vectors = vectors[sizes > 1e-13 * sizes.max(initial=0)]
    basis = np.zeros((len(vectors), rows.shape[1]))
    basis[:, used] = vectors
    d = round(np.sqrt(rows.shape[1] / 2))
    matrices = basis.view(complex).reshape(-1, d, d)
    matrices[:] = (matrices + matrices.conj().mT) / 2  # a faint vector has large rounding errors
    return basis


def _check(rest: RealArray, size: float, times: RealArray) -> None:
    if np.abs(rest).max() > 1e-10 * size:
        raise BeyondKernels(
            "time-dependent dissipation or a non-Hermitian H(t), as at "
            f"t = {times[np.abs(rest).max(axis=1).argmax()]:g}"
        )
