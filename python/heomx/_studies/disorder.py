"""Any quantity, averaged over static disorder in the Hamiltonian."""

import copy
import importlib
import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heomx._physics.model import Model
from heomx._result import result_on_divergence
from heomx._solver import HEOM
from heomx._storage.labelled import Labelled
from heomx._storage.tables import Table
from heomx._studies.ensembles import Ensemble, as_ensemble
from heomx._support.blas import serial_blas
from heomx._support.checks import as_count, as_tolerance
from heomx._support.errors import ConvergenceWarning, describe, warn
from heomx._support.mpi import ALONE
from heomx._support.progress import CANCELLATION, Progress
from heomx._support.types import ComplexArray, PathLike

DEFAULT_TOL = 1e-2
_MOST_SAMPLES = 2**16
# The details of a table that are averaged with its columns, and those that have no mean.
_MEASURED, _OF_ONE_SAMPLE = ("integral", "yields", "matrix", "map"), ("deviation",)


@dataclass(frozen=True, eq=False)
class Average:
    """What `average` found.

    value: the mean, in the form that `measure` returned.
    standard_error: that of each element; for 2D spectra, of the absorptive one.
    error_estimate: the largest of those, relative to the largest magnitude.
    converged: whether that is within `tol`, or None if there was no `tol`.
    """

    value: Any
    error_estimate: float
    samples: int
    converged: bool | None
    standard_error: NDArray[Any] = field(repr=False)


def average(
    solver: HEOM,
    measure: Callable[[HEOM], Any],
    disorder: ArrayLike,
    samples: int | None = None,
    tol: float | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = 600.0,
    resume: bool = False,
) -> Average:
    """The mean of `measure(s)` over solvers s like `solver`, but with other Hamiltonians.

    measure: returns an array, or what `response`, `spectra_2d` or `pump_probe` do. It is called
        from several threads at once.
    disorder: the standard deviation of Gaussian noise on each diagonal element of H, as one number
        or one for each; or a list of whole Hamiltonians.
    samples: how many; with `tol`, the most. By default, the whole list.
    tol: stop at this standard error, relative to the largest magnitude. It is 1e-2 for Gaussian
        noise without `samples`.
    seed: fixes the quasi-random samples. The answer does not depend on threads or ranks.

    The last four are as for `HEOM.evolve`. A checkpoint keeps the finished samples, and a resumed
    call may ask for more of them. It must have the same `measure`, which heomx cannot check.
    """
    job = Sampling(solver, measure, disorder, samples, tol, seed)
    return job.finish(progress, checkpoint, checkpoint_every, resume)


class Sampling:
    """The arguments of `average`, checked, and the sums so far. Every rank holds all of those."""

    def __init__(
        self,
        solver: HEOM,
        measure: Callable[[HEOM], Any],
        disorder: ArrayLike,
        samples: int | None,
        tol: float | None,
        seed: int,
    ) -> None:
        if not isinstance(solver, HEOM):
            raise TypeError(f"solver must be a HEOM, got {describe(solver)}")
        if not callable(measure):
            raise TypeError(
                "measure must be a function of a solver, such as lambda solver: "
                f"solver.absorption(dipoles, frequencies), got {describe(measure)}"
            )
        self.problem, self.measure = solver.problem, measure
        self.ensemble: Ensemble = as_ensemble(solver.model, disorder, as_count(seed, "seed"))
        available = self.ensemble.size
        if samples is not None and as_count(samples, "samples", 1) > (available or math.inf):
            raise ValueError(f"samples is {samples}, but disorder has {available} Hamiltonians")
        self.most = samples or available or _MOST_SAMPLES
        self.tol = None if tol is None else as_tolerance(tol)
        if not (samples or available or tol):
            self.tol = DEFAULT_TOL
        self.identity = self.ensemble.identity
        self.done, self._total, self._error = 0, np.zeros(()), math.inf
        self._rebuild: Callable[[NDArray[Any]], Any] | None = None

    def finish(self, *options: Any) -> Average:
        from heomx._storage.journal import finish

        with result_on_divergence():
            finish(self, *options)
        errors, error = self.ensemble.errors(self.done)
        if self.tol is not None and not error <= self.tol:
            warn(
                f"after {self.done} samples the standard error is {error:.1e}, above tol = "
                f"{self.tol:g}",
                ConvergenceWarning,
            )
        if self._rebuild is None:  # all came from a checkpoint, which keeps only numbers
            self._rebuild = self._sample(next(self.ensemble.hamiltonians()), 1, None)[2]
        converged = None if self.tol is None else error <= self.tol
        return Average(self._rebuild(self._total / self.done), error, self.done, converged, errors)

    def saved(self) -> dict[str, Any]:
        plain = self._rebuild is _unchanged
        sums = {"total": np.asarray(self._total)[None], "spread": self.ensemble.sums}
        return sums | {"done": self.done, "plain": plain}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["done"] > self.most:
            raise ValueError(f"it has {saved['done']} samples, more than the {self.most} asked for")
        self.done, self._total, self.ensemble.sums = (
            saved["done"],
            saved["total"][0],
            saved["spread"],
        )
        self._rebuild = _unchanged if saved["plain"] else None

    def run(self, poll: Callable[[], None], progress: bool | None) -> None:
        problem, ranks = self.problem, self.problem.ranks
        ranks.require_same("the arguments", *self.identity.values(), self.most, self.tol)
        threads, needed = ranks.thread_count(problem.threads), problem.least_bytes() * ranks.size
        room = problem.room(math.inf)
        importlib.import_module("scipy.linalg")  # so that its BLAS is held too
        workers = int(max(min(threads, room / needed, (self.most - self.done) / ranks.size), 1))
        with serial_blas(), closing(Progress(progress if ranks.is_root else False)) as bar:
            while True:
                try:
                    return self._run(workers, threads // workers, room / workers, poll, bar)
                except MemoryError:  # `measure` needs more than the dynamics do
                    if max(ranks.gather(workers)) == 1:
                        raise
                    workers = max(workers // 2, 1)

    def _run(
        self, workers: int, threads: int, room: float, poll: Callable[[], None], bar: Progress
    ) -> None:
        """Each rank works ahead on its own samples, and all are added in their order."""
        ranks, cancel = self.problem.ranks, threading.Event()
        own = itertools.islice(
            self.ensemble.hamiltonians(), self.done + ranks.rank, self.most, ranks.size
        )
        with ThreadPoolExecutor(workers, initializer=CANCELLATION.set, initargs=(cancel,)) as pool:
            started: Iterator[Future[Any]] = (
                pool.submit(self._sample, h, threads, room) for h in own
            )
            queue: deque[Future[Any]] = deque()
            try:
                while not self._enough():
                    queue.extend(itertools.islice(started, 2 * workers - len(queue)))
                    while any(ranks.gather(bool(queue and wait([queue[0]], 0.1).not_done))):
                        poll()
                    self._collect(queue.popleft() if queue else None)
                    bar.show(self._fraction(), f"{self.done} samples")
                    poll()
            finally:
                cancel.set()
                pool.shutdown(cancel_futures=True)

    def _sample(self, hamiltonian: ComplexArray, threads: int, room: float | None) -> Any:
        alone, m = copy.copy(self.problem), self.problem.model
        alone.comm, alone.ranks, alone.threads, alone.memory_limit = None, ALONE, threads, room
        solver = HEOM.__new__(HEOM)
        model = Model(hamiltonian, m.baths, m.units, m.labels, m.jumps, m.drives)
        solver.problem = alone.with_model(model)  # spectra never need its core built
        return _as_numbers(self.measure(solver))

    def _collect(self, future: "Future[Any] | None") -> None:
        ranks, numbers = self.problem.ranks, None
        with ranks.together():
            try:
                if future is not None:
                    *numbers, self._rebuild = future.result()
            except Exception as error:
                error.add_note(f"This was in sample {self.done + ranks.rank + 1} of the average.")
                raise
        for values, compared in filter(None, ranks.gather(numbers)):
            if self._enough():
                break
            if self.done and values.shape != self._total.shape:
                raise ValueError(
                    f"measure must return one shape for all samples, got {self._total.shape} and "
                    f"then {values.shape}"
                )
            self._total = self._total + values
            self.ensemble.add(self.done, compared)
            self.done += 1

    def _enough(self) -> bool:
        if self.done == self.most or self.tol is None or not self.ensemble.can_stop(self.done):
            return self.done == self.most
        self._error = self.ensemble.errors(self.done)[1]
        return self._error <= self.tol

    def _fraction(self) -> float:
        """As if the error fell with the root of the count."""
        by_error = self.tol / max(self._error, self.tol) if self.tol else 0
        return max(self.done / self.most, by_error**2)


def _unchanged(values: NDArray[Any]) -> NDArray[Any]:
    return values


def _as_numbers(found: Any) -> tuple[NDArray[Any], NDArray[Any], Callable[[NDArray[Any]], Any]]:
    """All its numbers, those that the error is about, and the way back from the first."""
    if not isinstance(found, Table):
        names = list(found) if isinstance(found, Mapping) else None
        values = _checked(found if names is None else list(found.values()))
        if values.size == 0:
            raise ValueError("measure must return at least one number, got none")
        if isinstance(found, Labelled):
            return values, values, lambda mean: Labelled.of(mean, found.tabulate)
        if names is None:
            return values, values, _unchanged
        return values, values, lambda mean: dict(zip(names, mean, strict=True))

    own = {name: found.details[name] for name in _MEASURED if name in found.details}
    parts = [_checked(x) for x in (*found.columns.values(), *own.values())]
    forms = [(x.shape, np.iscomplexobj(x)) for x in parts]
    ends, names = np.cumsum([x.size for x in parts]), list(found.columns)
    details = {name: x for name, x in found.details.items() if name not in _OF_ONE_SAMPLE}
    empty = replace(found, columns={}, details=details)

    def rebuild(mean: NDArray[Any]) -> Table:
        pieces = zip(np.split(mean, ends[:-1]), forms, strict=True)
        arrays = [(x if whole else x.real).reshape(shape) for x, (shape, whole) in pieces]
        means = dict(zip(own, arrays[len(names) :], strict=True))
        return replace(
            empty, columns=dict(zip(names, arrays, strict=False)), details=details | means
        )

    return np.concatenate([x.ravel() for x in parts]), found.compared(), rebuild


def _checked(found: Any) -> NDArray[Any]:
    values = np.array(found)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"measure must return an array of numbers, got {describe(found)}")
    if not np.isfinite(values).all():
        raise ValueError("measure must return finite numbers, but gave NaN or inf")
    return values
