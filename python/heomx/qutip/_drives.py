"""The time-dependent terms of a QobjEvo, as real amplitudes on Hermitian operators.

Single terms need not be Hermitian, as in f(t) a + f(t)* a†, but their sum must be. That is checked
at every time at which it is evaluated.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import qutip

from heomx._physics.drive import Drive
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._liouvillian import pad, parts

_CHUNK = 1024


def split_terms(evo: Any) -> tuple[ComplexArray, list[Any], bool]:
    """The constant part; the [Qobj, coefficient] terms; and whether a function gives a Qobj."""
    if evo._feedback_functions or evo._solver_only_feedback:  # noqa: SLF001
        raise NotImplementedError("heomx does not support feedback from the state in args")
    items = evo.to_list()
    constants = [item.full() for item in items if isinstance(item, qutip.Qobj)]
    terms = [item for item in items if isinstance(item, list) and isinstance(item[0], qutip.Qobj)]
    constant = sum(constants, np.zeros(evo.shape, complex))
    return constant, terms, len(constants) + len(terms) < len(items)


def drives(evo: Any, start: float, stop: float, resolution: float, padded: int) -> list[Drive]:
    constant, terms, is_opaque = split_terms(evo)
    floor = np.abs(constant).max()
    if is_opaque:

        def sample(times: RealArray) -> RealArray:
            pairs = [_as_rows(evo(t).full() - constant, evo.issuper) for t in times.tolist()]
            hermitian = np.array([pair[0] for pair in pairs])
            rest = np.array([np.linalg.norm(pair[1]) for pair in pairs])
            _check(rest, floor + np.abs(hermitian).max(), times)
            return hermitian

        # The sampled operators span the space that the drives need.
        grid = np.linspace(start, stop, 2 * int((stop - start) / resolution) + 3)
        span = sample(grid[:1])
        for first in range(0, len(grid), _CHUNK):
            span = np.linalg.qr(np.vstack([span, sample(grid[first : first + _CHUNK])])).R
        basis = _basis(span)

        def amplitudes(times: RealArray) -> RealArray:
            chunks = range(0, len(times), _CHUNK)
            return np.vstack([sample(times[i : i + _CHUNK]) @ basis.T for i in chunks])

    else:
        # One row for the real part of each coefficient, and one for its imaginary part.
        rows = [
            _as_rows(z * operator.full(), evo.issuper) for operator, _ in terms for z in (1, 1j)
        ]
        if not rows:
            return []
        hermitian, rest = (np.array(column) for column in zip(*rows, strict=True))
        basis = _basis(hermitian)
        to_amplitudes, to_rest = hermitian @ basis.T, np.linalg.qr(rest.T).R.T

        def amplitudes(times: RealArray) -> RealArray:
            values = np.empty((len(times), len(terms)), complex)
            for k, (_, coefficient) in enumerate(terms):
                values[:, k] = [coefficient(t) for t in times.tolist()]
            found: RealArray = values.view(float) @ to_amplitudes
            size = floor + (np.abs(values.view(float)) @ np.abs(hermitian).max(axis=1)).max()
            _check(np.linalg.norm(values.view(float) @ to_rest, axis=1), size, times)
            return found

        if not len(basis):
            amplitudes(np.linspace(start, stop, int((stop - start) / resolution) + 2))

    # All drives are searched on the same grid, so they share that work.
    shared = lru_cache(maxsize=1)(lambda times: amplitudes(np.frombuffer(times)))
    d = round(np.sqrt(basis.shape[1] / 2))
    return [
        Drive(
            pad(row.view(complex).reshape(d, d), padded),
            partial(_amplitude, amplitudes, shared, k, int((stop - start) / resolution)),
            resolution,
        )
        for k, row in enumerate(basis)
    ]


def _amplitude(
    amplitudes: Callable[[RealArray], RealArray],
    shared: Callable[[bytes], RealArray],
    k: int,
    many: int,
    times: Any,
) -> Any:
    points = np.array(times, float, ndmin=1)
    values = shared(points.tobytes()) if len(points) > many else amplitudes(points)
    return values[:, k].copy() if np.ndim(times) else values[0, k]


def _as_rows(operator: ComplexArray, is_super: bool) -> tuple[RealArray, RealArray]:
    """The Hermitian H in an operator or superoperator, and all the rest, as real vectors."""
    others = []
    if is_super:
        left, right, kossakowski = parts(operator)
        operator, others = 0.5j * (left - right), [left + right, kossakowski]
    hermitian = (operator + operator.conj().T) / 2
    rest = np.concatenate([x.ravel() for x in (operator - hermitian, *others)])
    return hermitian.ravel().view(float), rest.view(float)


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
    if (bad := rest > 1e-10 * size).any():
        raise NotImplementedError(
            "heomx does not support time-dependent dissipation or a non-Hermitian H(t), and the "
            f"time-dependent terms add up to one of these at t = {times[bad.argmax()]:g}"
        )
