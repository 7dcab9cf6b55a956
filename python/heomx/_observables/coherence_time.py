"""The whole hierarchy of an optical coherence, at many times or frequencies, as a short sum.

The core's propagators give only ρ between their steps. Here all ADOs are needed there, so each step
keeps its Krylov vectors: x(start + t) = Σ_k c_k(t) v_k, with c(t) = exp(Ht) c(0). Values and
Fourier integrals follow exactly from the small matrix H, and nothing is sampled. Here ħ = 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heomx._hierarchy import blocks
from heomx._hierarchy.problem import Problem
from heomx._observables.span import (
    Array,
    Span,
    combined,
    factor,
    largest_row,
    overlaps,
    subtract,
    widened,
)
from heomx._support.types import ComplexArray, RealArray

KRYLOV = 20
_FAINT = 0.02  # so little of a coherence does less harm by being cut off than by being damped
_SHORT = 5000  # numbers in a state, up to which each Krylov vector is made orthogonal to all others


def _expm(matrices: RealArray) -> RealArray:
    from scipy.linalg import expm

    return np.asarray(expm(matrices))


class Step(NamedTuple):
    """c(t) goes from `first` at `start` to `last` at `end`, by dc/dt = `matrix` c."""

    start: float
    end: float
    matrix: RealArray
    first: RealArray
    last: RealArray


@dataclass(frozen=True)
class Times:
    """x(t) at each of `values`."""

    values: RealArray
    damping = 0.0

    @property
    def limit(self) -> float:
        return float(self.values.max())

    def share(self, step: Step) -> ComplexArray:
        rows = np.zeros((len(self.values), len(step.first)), complex)
        inside = (self.values >= step.start) & ((self.values < step.end) | (step.end == self.limit))
        if inside.any():
            offsets = self.values[inside, None, None] - step.start
            rows[inside] = _expm(offsets * step.matrix) @ step.first
        return rows


@dataclass(frozen=True)
class Frequencies:
    """`weights` · ∫₀^∞ x(t) exp(iωt - damping · t) dt at each ω of `values`, up to `limit`."""

    values: RealArray
    weights: RealArray
    damping: float
    limit: float

    def share(self, step: Step) -> ComplexArray:
        w = self.values[:, None]
        change = np.exp(1j * w * step.end) * step.last - np.exp(1j * w * step.start) * step.first
        shifted = step.matrix + 1j * w[..., None] * np.eye(len(step.first))
        return np.asarray(
            self.weights[:, None] * np.linalg.solve(shifted, change[..., None])[..., 0]
        )


class Undecayed(Exception):
    """By its limit, a coherence was still `left` of what it began as."""

    def __init__(self, left: float, limit: float) -> None:
        self.left, self.limit = left, limit


class Terms(NamedTuple):
    """Point j of an axis has the hierarchy Σ_k `mixes`[j, k] `vectors`[k].

    `vectors` are orthonormal, and flat. No row is off by more than about `threshold`.
    """

    mixes: ComplexArray
    vectors: ComplexArray
    threshold: float
    left: float = 0.0  # the share of the coherence that was cut off at the limit


def sweep(
    problem: Problem,
    root: ComplexArray,
    axis: Times | Frequencies,
    tol: float,
    room: float,
    report: Callable[[float], None],
) -> Terms:
    """Follow the blocks `root` beside thermal baths, within `room` bytes.

    `tol` is relative to the largest ρ on the axis. `report` gets the share that is done.
    """
    ranks, first = problem.ranks, float(np.linalg.norm(root))
    krylov = _Krylov(problem, blocks.beside_thermal_baths(problem, root), axis.damping)
    span = Span(math.prod(krylov.shape), complex, problem)
    mixes = np.zeros((len(axis.values), 0), complex)
    size, outweighing = first, 1.0
    vector = 16 * problem.n_ados * root.size / ranks.size
    while True:
        if (needed := (1.5 * KRYLOV + len(span)) * vector) > room:
            raise problem.refusal(needed, room, "Raise tol, or lower the truncation")
        step = krylov.step(axis.limit, tol * first)
        share = axis.share(step)
        peak = max(largest_row(mixes), largest_row(share), first * isinstance(axis, Times))
        # Where deep ADOs outweigh ρ, those on the other side of the response do so too.
        threshold = tol * peak / outweighing**2
        left, sizes, right = factor(share, threshold / 12, ranks)  # these cuts add up
        added = left @ span.absorb(krylov.sums(sizes[:, None] * right), threshold / 3, left)
        mixes = widened(mixes, len(span)) + added
        roots = [blocks.root_of(problem, x.reshape(krylov.shape)).ravel() for x in span.rows]
        if roots and (largest := largest_row(mixes @ roots)):
            outweighing = largest_row(mixes) / largest
        before, size = size, krylov.restart(step)
        if not size * np.linalg.norm(blocks.root_of(problem, krylov.state())) <= 10 * first:
            raise blocks.divergence(problem, step.end)
        if isinstance(axis, Times):
            if step.end == axis.limit or size == 0:
                break
            report(step.end / axis.limit)
            continue
        # What is left of the integral is about size / decay.
        decay = math.log(before / max(size, 1e-300)) / (step.end - step.start)
        if size * axis.weights.max() <= threshold * max(decay, 0) / 2 or size <= 1e-3 * tol * first:
            break
        if step.end == axis.limit:
            if size > _FAINT * first:
                raise Undecayed(size / first, axis.limit)
            return Terms(mixes, span.rows, threshold, size / first)
        report(max(math.log(size / first) / math.log(tol), step.end / axis.limit))
    return Terms(mixes, span.rows, threshold)


class _Krylov:
    """Steps of Arnoldi's process, in the core's working form. Vector 0 is the unit state."""

    def __init__(self, problem: Problem, ados: ComplexArray, damping: float) -> None:
        self.problem, self.shape, self.damping = problem, ados.shape, damping
        self.time, self.size = 0.0, blocks.norm(problem, ados)
        self.short = problem.n_ados * math.prod(ados.shape[1:]) <= _SHORT
        self.vectors = np.empty((KRYLOV + 1, 2 * ados.size))
        problem.core.convert(ados.view(float), True)
        self.vectors[0] = ados.view(float).ravel() / self.size

    def _shaped(self, vector: RealArray) -> RealArray:
        return vector.reshape(*self.shape[:-1], 2 * self.shape[-1])

    def _ados(self, vector: RealArray) -> ComplexArray:
        """In place of `vector`."""
        self.problem.core.convert(shaped := self._shaped(vector), False)
        return shaped.view(complex)

    def state(self) -> ComplexArray:
        return self._ados(self.vectors[0].copy())

    def sums(self, weights: Array) -> ComplexArray:
        """Σ_k weights[j, k] v_k, as flat ADOs."""
        vectors = self.vectors[: weights.shape[1]]
        sums = combined(weights.real, vectors, self.problem)
        for real, imaginary in zip(
            sums, combined(weights.imag, vectors, self.problem), strict=True
        ):
            ados = self._ados(real)
            ados += 1j * self._ados(imaginary)
        return np.asarray(sums.view(complex))

    def restart(self, step: Step) -> float:
        state = combined(step.last[None], self.vectors[: len(step.last)], self.problem)[0]
        self.time, self.size = step.end, blocks.norm(self.problem, state)
        np.divide(state, self.size or 1, out=self.vectors[0])
        return self.size

    def step(self, limit: float, allowance: float) -> Step:
        """As far as the residual allows, whose integral bounds the error."""
        matrix, residual = self._factorize() if limit > 0 else (np.zeros((1, 1)), 0.0)
        matrix -= self.damping * np.eye(len(matrix))
        first = self.size * np.eye(len(matrix))[0]
        stride = min(0.1 / (np.linalg.norm(matrix, 1) or 1e-300), limit - self.time)
        flow, now, error, taken = _expm(stride * matrix), first, 0.0, 0.0
        for count in range(1, 10**4):
            now = flow @ now
            error += stride * residual * abs(now[-1])
            length = taken + stride
            # A step may spend its share of the time so far. Fast growth is left to the next.
            within = 4 * error * (self.time + length) <= allowance * length
            if taken and not (within and np.abs(now).max() <= 3 * self.size):
                break
            if (taken := length) >= limit - self.time:
                break
            if count % 16 == 0:
                flow, stride = flow @ flow, 2 * stride
        end = self.problem.ranks.broadcast(min(self.time + taken, limit))
        return Step(self.time, end, matrix, first, _expm((end - self.time) * matrix) @ first)

    def _factorize(self) -> tuple[RealArray, float]:
        """L v_k = Σ_j H_jk v_j, but for a residual in the last column.

        That holds for any H, and orthogonality to two vectors gives steps nearly as long as to all.
        """
        problem, vectors = self.problem, self.vectors
        matrix = np.zeros((KRYLOV + 1, KRYLOV))
        for k in range(KRYLOV):
            image = problem.core.apply(self._shaped(vectors[k]), working=True).reshape(1, -1)
            near = slice(0 if self.short else max(k - 1, 0), k + 1)
            matrix[near, k] = overlaps(image, vectors[near], problem)[0]
            subtract(image, matrix[None, near, k], vectors[near], problem)
            matrix[k + 1, k] = size = blocks.norm(problem, image)
            if size <= 1e-14 * np.abs(matrix).max():  # an invariant subspace
                return matrix[: k + 1, : k + 1], 0.0
            np.multiply(image[0], 1 / size, out=vectors[k + 1])
        return matrix[:-1], size
