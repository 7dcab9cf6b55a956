"""An orthonormal basis for many states of a hierarchy, which grows only as far as they need."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.problem import Problem
from heomx._support.mpi import Ranks
from heomx._support.types import RealArray

Array: TypeAlias = NDArray[Any]  # real or complex
_CACHED, _WORTH_THREADS = 2**17, 2e6  # numbers in a slice; products in all
_RESOLVED = 1e-5  # a Gram matrix tells singular values down to this share of the largest


def largest_row(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, axis=1).max(initial=0))


def _needed(columns: Array, threshold: float, weights: Array | None) -> int:
    """How many leading columns leave no more than `threshold` of any row's norm to the others."""
    columns = columns if weights is None else weights @ columns
    tails = np.cumsum(np.abs(columns[:, ::-1]) ** 2, axis=1).max(axis=0, initial=0)
    return int((tails > threshold**2).sum())


def factor(
    matrix: Array, threshold: float, ranks: Ranks, weights: Array | None = None
) -> tuple[Array, RealArray, Array]:
    """The leading (U, σ, V) of `matrix` that give each row of `weights` · `matrix` to `threshold`.

    Ranks take rank 0's, as rounding decides the signs.
    """
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    count = _needed(left * sizes, threshold, weights)
    factors: tuple[Array, RealArray, Array] = left[:, :count], sizes[:count], right[:count]
    return factors if ranks.size == 1 else ranks.broadcast(factors)


def _by_slices(
    work: Callable[[slice], Any], rows: Array, others: int, problem: Problem
) -> list[Any]:
    """`work` on slices of the columns that stay in cache, with the problem's threads."""
    length = rows.shape[1]
    width = max(_CACHED // (len(rows) + others + 1), 2048)
    slices = [slice(at, at + width) for at in range(0, max(length, 1), width)]
    threads = min(problem.ranks.thread_count(problem.threads), len(slices) // 4)
    if threads <= 1 or rows.size * others < _WORTH_THREADS:
        return list(map(work, slices))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, slices))


def overlaps(left: Array, right: Array, problem: Problem) -> Array:
    """left · right†, for rows that the ranks share out. Give the larger as `right`."""
    total = np.zeros((len(left), len(right)), left.dtype)
    for part in _by_slices(lambda s: left[:, s].conj() @ right[:, s].T, right, len(left), problem):
        total += part
    problem.ranks.sum(total.view(float).reshape(-1))
    return total.conj()


def combined(mixes: Array, rows: Array, problem: Problem) -> Array:
    """mixes · rows."""
    mixes, out = np.ascontiguousarray(mixes), np.empty((len(mixes), rows.shape[1]), rows.dtype)
    _by_slices(lambda s: np.matmul(mixes, rows[:, s], out=out[:, s]), rows, len(mixes), problem)
    return out


def subtract(vectors: Array, mixes: Array, rows: Array, problem: Problem) -> None:
    """vectors -= mixes · rows."""

    def work(s: slice) -> None:
        vectors[:, s] -= mixes @ rows[:, s]

    _by_slices(work, rows, len(mixes), problem)


class Span:
    """`rows` are the basis, of which each rank holds its own ADOs. Keep no view of them."""

    def __init__(self, length: int, dtype: type, problem: Problem) -> None:
        self.rows: Array = np.empty((0, length), dtype)
        self.problem, self.ranks = problem, problem.ranks

    def __len__(self) -> int:
        return len(self.rows)

    def absorb(self, vectors: Array, threshold: float, weights: Array | None = None) -> Array:
        """The coordinates of `vectors`, which are overwritten, in a basis that has grown for them.

        Each row of `weights` · `vectors` is then held to `threshold`.
        """
        coordinates = self._remove(vectors)
        while True:
            squares, mixes = np.linalg.eigh(overlaps(vectors, vectors, self.problem))
            sizes, mixes = self.ranks.broadcast((np.sqrt(np.abs(squares[::-1])), mixes[:, ::-1]))
            count = _needed(mixes * sizes, threshold, weights)
            clear = int((sizes[:count] > _RESOLVED * sizes[:1]).sum())
            if clear == 0:
                return coordinates
            new = self._append(
                combined((mixes[:, :clear] / sizes[:clear]).conj().T, vectors, self.problem)
            )
            added = overlaps(vectors, new, self.problem)
            coordinates = np.hstack([coordinates, added])
            if clear == count or len(new) == 0:
                return coordinates
            subtract(vectors, added, new, self.problem)

    def _remove(self, vectors: Array) -> Array:
        coordinates = overlaps(vectors, self.rows, self.problem)
        if len(self):
            subtract(vectors, coordinates, self.rows, self.problem)
        return coordinates

    def _append(self, new: Array) -> Array:
        """Rows that are nearly orthonormal are made so. What was only rounding is dropped."""
        self._remove(new)
        squares, mixes = self.ranks.broadcast(np.linalg.eigh(overlaps(new, new, self.problem)))
        kept = squares > 0.25
        new = combined((mixes[:, kept] / np.sqrt(squares[kept])).conj().T, new, self.problem)
        size = len(self)
        self.rows.resize((size + len(new), new.shape[1]), refcheck=False)  # without a second copy
        self.rows[size:] = new
        return new


def widened(coordinates: Array, size: int) -> Array:
    """Coordinates in a basis that has since grown to `size`."""
    return np.pad(coordinates, ((0, 0), (0, size - coordinates.shape[1])))
