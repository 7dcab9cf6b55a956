"""Many states of one hierarchy over the waiting times, at the cost of the space that they span.

The states are coordinates in an orthonormal basis. Each step propagates only those directions that
no earlier step of that length has, and states relax into ever fewer, so late steps cost nothing.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from heomx._hierarchy import blocks
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action
from heomx._observables.span import Span, combined, factor, largest_row, overlaps, widened
from heomx._support.types import RealArray

BATCH = 48  # states that are propagated between two products with the basis
_LONGEST = 2000  # a larger basis costs more than it saves


class Waiting:
    """Packed states, one for each column of `weights`, whose rows are the sums that matter.

    Those sums are held to `tol` times the largest of them. Here ħ = 1.
    """

    def __init__(self, problem: Problem, weights: RealArray, sizes: RealArray, tol: float) -> None:
        d = problem.model.dimension
        self.problem, self.ranks, self.tol = problem, problem.ranks, tol
        self.shape = 1, problem.layout.hierarchy.local_size, d, d
        self.weights, self.sizes = weights, sizes  # the coordinates are of states over their sizes
        self.largest = largest_row(weights * sizes)
        self._outer, self._inner = np.linalg.qr(weights * sizes / self.largest)
        self.span = Span(math.prod(self.shape), float, problem)
        self.coordinates = np.zeros((0, 0))
        self.time, self.most = 0.0, _LONGEST
        self._step: float
        self._known: RealArray  # the directions that a step of that length has propagated
        self._images: RealArray
        self._forget()

    @classmethod
    def of(cls, problem: Problem, weights: RealArray, states: RealArray, tol: float) -> Self:
        """From `states`, which are overwritten."""
        squares = np.einsum("sn,sn->s", states, states)
        problem.ranks.sum(squares)
        self = cls(problem, weights, np.sqrt(squares) + 1e-100, tol)
        for at in range(0, len(states), BATCH):
            batch, sizes = states[at : at + BATCH], self.sizes[at : at + BATCH]
            own = weights[:, at : at + BATCH] / self.largest
            shares = np.linalg.norm(own, axis=0)
            batch *= shares[:, None]
            new = self.span.absorb(batch, tol / 2, own / shares) / (shares * sizes)[:, None]
            self.coordinates = np.vstack([widened(self.coordinates, len(self.span)), new])
        return self

    def saved(self) -> dict[str, Any]:
        """All that `restored` needs, on one rank."""
        coordinates = widened(self.coordinates, len(self.span))
        directions = self._leading(coordinates, 1e-2)
        fields = {name: getattr(self, name) for name in ("weights", "sizes", "tol", "time")}
        rows = combined(directions, self.span.rows, self.problem)
        return fields | {"coordinates": coordinates @ directions.T, "rows": rows}

    @classmethod
    def restored(cls, problem: Problem, saved: dict[str, Any]) -> Self:
        self = cls(problem, saved["weights"], saved["sizes"], saved["tol"])
        self.time, self.coordinates = saved["time"], saved["coordinates"]
        self.span.rows = saved["rows"].copy()
        return self

    def measured(self, name: str, detectors: RealArray) -> RealArray:
        """The inner products (states, detectors). Those of the basis are kept under `name`."""
        seen = self._seen.get(name, np.zeros((0, len(detectors))))
        new = overlaps(self.span.rows[len(seen) :], detectors, self.problem)
        self._seen[name] = seen = np.vstack([seen, new])
        return self.sizes[:, None] * self.coordinates @ seen

    def advance(self, time: float, share: float, poll: Callable[[], None]) -> None:
        """Go to `time`, with that `share` of the error allowed. `poll` may save the states."""
        if (step := time - self.time) == 0:
            return
        # Equal steps differ by the rounding of their ends.
        if not abs(step - self._step) <= 1e-14 * time or len(self.span) > self.most:
            self._compress(share)
            self._step = step
        directions = self._unknown(self._leading(self._unknown(self.coordinates), share))
        for at in range(0, len(directions), BATCH):
            batch = directions[at : at + BATCH]
            states = combined(widened(batch, len(self.span)), self.span.rows, self.problem)
            for state in states:
                self._propagate(state, time, share)
                poll()
            images = self.span.absorb(states, self.tol * share)
            self._known = np.vstack([widened(x, len(self.span)) for x in (self._known, batch)])
            self._images = np.vstack([widened(self._images, len(self.span)), images])
        self.coordinates = widened(self.coordinates, len(self.span)) @ self._known.T @ self._images
        self.time = time
        self._check_growth()

    def _compress(self, share: float) -> None:
        """Keep only the directions that the states now have."""
        directions = self._leading(self.coordinates, share)
        if len(directions) < len(self.span):
            self.span.rows = combined(directions, self.span.rows, self.problem)
            self.coordinates = self.coordinates @ directions.T
        self._forget()

    def _forget(self) -> None:
        self._step = math.nan
        self._known = self._images = np.zeros((0, len(self.span)))
        self._seen: dict[str, RealArray] = {}

    def _unknown(self, coordinates: RealArray) -> RealArray:
        """The part that has no image yet. If that is small, rounding calls for a second pass."""
        return np.asarray(coordinates - coordinates @ self._known.T @ self._known)

    def _leading(self, coordinates: RealArray, share: float) -> RealArray:
        weighted, threshold = self._inner @ coordinates, self.tol * share
        if self.ranks.broadcast(np.linalg.norm(weighted) <= threshold):
            return coordinates[:0]
        return factor(weighted, threshold, self.ranks, self._outer)[2]

    def _propagate(self, state: RealArray, time: float, share: float) -> None:
        def monitor(_: float) -> Action:
            return "proceed"

        # A direction is no density matrix, and its ρ may well grow beyond its norm.
        scale, tol = 1e3, max(self.tol * share, 1e-13)
        packed, end = state.reshape(self.shape), np.array([time])
        blocks.advance(self.problem, packed, self.time, end, tol / scale, scale, monitor)

    def _check_growth(self) -> None:
        size = self.shape[2] * self.shape[3] * (self.problem.layout.hierarchy.first == 0)
        roots = self._outer @ (self._inner @ (self.coordinates @ self.span.rows[:, :size]))
        if not max(self.ranks.gather(largest_row(roots))) <= 10:
            raise blocks.divergence(self.problem, self.time)
