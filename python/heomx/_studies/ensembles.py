"""Hamiltonians with static disorder, and the standard error of a mean over them."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._physics.model import Model
from heomx._support.checks import as_complex, as_hermitian, as_real_vector
from heomx._support.types import ComplexArray, RealArray

_SEQUENCES = 8
_FEWEST = 32  # samples whose spread is trusted to end a run


class Ensemble(ABC):
    """`sums` are all that it keeps of the values."""

    size: int | None = None
    identity: dict[str, Any]
    sums: NDArray[Any] = np.zeros(0)

    @abstractmethod
    def hamiltonians(self) -> Iterator[ComplexArray]: ...

    @abstractmethod
    def add(self, number: int, values: NDArray[Any]) -> None: ...

    @abstractmethod
    def _mean_and_variance(self, count: int) -> tuple[NDArray[Any], RealArray]:
        """The second is the variance of the first, from two or more samples."""

    def can_stop(self, count: int) -> bool:
        return count >= _FEWEST and count % _SEQUENCES == 0

    def errors(self, count: int) -> tuple[RealArray, float]:
        """The standard errors, and the largest of them over the largest magnitude."""
        if count < 2:
            return np.full(self.sums.shape[1:], math.inf), math.inf
        mean, variance = self._mean_and_variance(count)
        errors = np.sqrt(variance)
        with np.errstate(divide="ignore"):
            return errors, float(errors.max() and errors.max() / np.abs(mean).max())


class Gaussian(Ensemble):
    """Noise on the diagonal, from scrambled Sobol sequences that take turns.

    The points of one sequence are not independent, but the means of different sequences are.
    """

    def __init__(self, hamiltonian: ComplexArray, deviations: RealArray, seed: int) -> None:
        self.hamiltonian, self.deviations, self.seed = hamiltonian, deviations, seed
        self.identity = {"disorder": deviations, "seed": str(seed)}

    def hamiltonians(self) -> Iterator[ComplexArray]:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        streams = np.random.default_rng(self.seed).spawn(_SEQUENCES)
        for sequence in itertools.cycle([Sobol(len(self.deviations), rng=x) for x in streams]):
            uniform = sequence.random(1)[0] + 2.0**-31  # the middle of its cell, and never zero
            yield self.hamiltonian + np.diag(self.deviations * ndtri(uniform))

    def add(self, number: int, values: NDArray[Any]) -> None:
        self.sums = _holding(self.sums if number else np.zeros((_SEQUENCES, *values.shape)), values)
        self.sums[number % _SEQUENCES] += values

    def _mean_and_variance(self, count: int) -> tuple[NDArray[Any], RealArray]:
        counts = np.bincount(np.arange(count) % _SEQUENCES)
        mean = self.sums.sum(axis=0) / count
        squares = sum(
            n * np.abs(x / n - mean) ** 2 for n, x in zip(counts, self.sums, strict=False)
        )
        return mean, np.asarray(squares / (count * (len(counts) - 1)))


class Listed(Ensemble):
    """Given Hamiltonians, taken to be independent. `sums` are Welford's mean and squares."""

    def __init__(self, matrices: list[ComplexArray]) -> None:
        self.matrices, self.size = matrices, len(matrices)
        self.identity = {"hamiltonians": np.array(matrices)}

    def hamiltonians(self) -> Iterator[ComplexArray]:
        return iter(self.matrices)

    def add(self, number: int, values: NDArray[Any]) -> None:
        self.sums = _holding(self.sums if number else np.zeros((2, *values.shape)), values)
        change = values - self.sums[0]
        self.sums[0] += change / (number + 1)
        self.sums[1] += np.abs(change) ** 2 * number / (number + 1)

    def _mean_and_variance(self, count: int) -> tuple[NDArray[Any], RealArray]:
        return self.sums[0], self.sums[1].real / (count * (count - 1))


def _holding(sums: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    return sums.astype(np.result_type(sums, values), copy=False)


def as_ensemble(model: Model, disorder: Any, seed: int) -> Ensemble:
    d = model.dimension
    if isinstance(disorder, list | tuple) and all(hasattr(x, "shape") for x in disorder):
        disorder = [as_complex(x, "disorder") for x in disorder]  # they may be sparse, or QuTiP's
    given = as_complex(disorder, "disorder")
    if given.ndim == 3 and len(given):
        return Listed([as_hermitian(x, f"disorder[{i}]", d) for i, x in enumerate(given)])
    if given.shape not in ((), (1,), (d,)):
        raise ValueError(
            f"disorder must be a standard deviation, one for each of the {d} states, or a list of "
            f"{d}×{d} Hamiltonians, got shape {given.shape}"
        )
    if (deviations := as_real_vector(given, "disorder")).min() < 0:
        raise ValueError(f"disorder must not be negative, got {deviations.min():g}")
    return Gaussian(model.hamiltonian, deviations * np.ones(d), seed)
