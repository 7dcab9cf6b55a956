"""The linear map from ρ(0) beside thermal baths to ρ(t).

It keeps operators Hermitian, so d² real states give all of it. These soon come to span far fewer
dimensions, and from then on only a basis of that span is propagated.
"""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from heomx._hierarchy.local import warn_if_outgrown
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action, check_report, warn_of_errors
from heomx._hierarchy.trajectory import Trajectory
from heomx._hierarchy.validity import find_unphysical
from heomx._physics.drive import core_drives
from heomx._support.checks import as_times, as_tolerance
from heomx._support.errors import UnphysicalWarning, warn
from heomx._support.progress import Progress
from heomx._support.ram import allocating, format_bytes
from heomx._support.types import ComplexArray, RealArray

_MOST_STAGES = 4  # after each of which the states are compressed
_STAGE = 400  # roughly, in applications of the generator


def dynamical_map(
    problem: Problem, times: object, tol: float, progress: bool | None = None
) -> ComplexArray:
    problem = problem.for_state(np.ones(problem.model.hamiltonian.shape))
    run = _Map(problem, as_times(times), as_tolerance(tol), progress)
    with closing(run.progress), allocating("propagating the map"):
        run.advance()
    run.warn_of_doubts()
    return run.out


class _Map:
    """|c⟩⟨d| has become Σ_k weights[k, c, d] · states[k] at `time`. Times here have ħ = 1."""

    def __init__(
        self, problem: Problem, times: RealArray, tol: float, progress: bool | None
    ) -> None:
        if times[0] < 0:
            raise ValueError(
                f"the map starts at 0, so times must not be negative, got {times[0]:g}"
            )
        model, d = problem.model, problem.model.dimension
        problem.ranks.require_same("times and tol", times, tol)
        self.problem, self.times, self.tol = problem, times / model.hbar, tol
        self.shape = problem.layout.part_shape(d)
        self.may_compress = self._check_memory(len(times))
        self.drives = core_drives(model.drives, np.union1d([0.0], times), tol, model.hbar)
        self.progress = Progress(progress if problem.ranks.is_root else False)
        self.out = np.empty((len(times), d, d, d, d), complex)
        self.done, self.time, self.error = 0, 0.0, 0.0
        self.states: RealArray | None = None  # at first, each element of the packed ρ alone
        units = np.eye(d * d).reshape(d * d, d, d)
        self.weights = (0.5 - 0.5j) * units + (0.5 + 0.5j) * units.mT

    def _check_memory(self, outputs: int) -> bool:
        """Whether there is room to hold all states at once."""
        problem, d = self.problem, self.problem.model.dimension
        output = 16.0 * (2 * outputs + 2) * d**4
        needed = problem.least_bytes("auto", 2) + output
        with problem.ranks.together():
            if needed > (limit := problem.room(needed)):
                fix = f"The map at {outputs:,} times takes {format_bytes(output)} of that"
                raise problem.refusal(needed, limit, fix)
        needed += 8.0 * 3 * d * d * math.prod(self.shape)
        return all(problem.ranks.gather(needed < problem.room(needed) / 2))

    def advance(self) -> None:
        end = self.times[-1]
        length = self.problem.core.applications(end, self.tol) / _STAGE if end else 0
        stages = max(min(int(length) - 1, _MOST_STAGES), 0) if self.may_compress else 0
        tol = self.tol / (2 * stages + 1)
        for _ in range(stages):
            if len(self.weights) <= 1.5 * self.problem.model.dimension:
                break
            states = np.empty((len(self.weights), *self.shape))
            self._propagate(self.time + end / length, tol, states)
            self._compress(states, tol)
        self._propagate(end, tol, None)

    def _pairs(self) -> Iterator[tuple[int, RealArray]]:
        """Two states make the two parts of one, and so share the planning of its steps."""
        for k in range(0, len(self.weights), 2):
            if self.states is not None:
                yield k, self.states[k : k + 2].copy()
                continue
            pair = np.zeros((min(2, len(self.weights) - k), *self.shape))
            for part, state in enumerate(pair):
                if self.problem.ranks.is_root:
                    state.flat[k + part] = 1
            yield k, pair

    def _propagate(self, end: float, tol: float, kept: RealArray | None) -> None:
        problem, d, count = self.problem, self.problem.model.dimension, len(self.weights)
        outputs = self.times[self.done : np.searchsorted(self.times, end, side="right")]
        images = np.empty((len(outputs), d, d, count), complex)
        rho = np.empty((len(outputs) + 1, d, d), complex)
        # A mixture may be as large as the identity, and the errors of several add up.
        scale, terms = (1.0, 1) if self.states is None else (math.sqrt(d), count)
        error = 0.0
        for k, pair in self._pairs():

            def monitor(reached: float, k: int = k) -> Action:
                now = self.problem.model.format_time(reached * problem.model.hbar)
                self.progress.show(k / count, f"state {k + 1} of {count}, t = {now}")
                return "proceed"

            report = problem.core.evolve(
                pair,
                self.time,
                np.append(outputs, end),
                rho,
                tol=tol / (scale * math.sqrt(terms)),
                scale=scale,
                drives=self.drives,
                monitor=monitor,
            )
            check_report(problem, report, self._nothing_so_far)
            error = max(error, report.error * scale)
            own, mirrored = rho[:-1], rho[:-1].conj().mT
            parts = (own + mirrored) / 2, (own - mirrored) / 2j
            images[..., k : k + 2] = np.stack(parts[: len(pair)], axis=-1)
            if kept is not None:
                kept[k : k + 2] = pair
        filled = self.out[self.done : self.done + len(outputs)].reshape(-1, d * d)
        np.matmul(images.reshape(-1, count), self.weights.reshape(count, -1), out=filled)
        self.done, self.time, self.error = self.done + len(outputs), end, self.error + error

    def _compress(self, states: RealArray, tol: float) -> None:
        """By the singular values of the states, which QR finds without squaring them."""
        rows = states.reshape(len(states), -1)
        triangles = self.problem.ranks.gather(np.linalg.qr(rows.T, mode="r"))
        _, values, mixtures = np.linalg.svd(np.vstack(triangles), full_matrices=False)
        mixtures = self.problem.ranks.broadcast(mixtures[values > tol])
        self.states = (mixtures @ rows).reshape(len(mixtures), *self.shape)
        self.weights = np.tensordot(mixtures, self.weights, axes=1)

    def _nothing_so_far(self) -> Trajectory:
        problem, d = self.problem, self.problem.model.dimension
        stats: dict[str, str | int | float] = {"n_ados": problem.n_ados, "status": "diverged"}
        states = np.empty((0, d, d), complex)
        return Trajectory(np.empty(0), states, {}, None, stats, problem.model, problem.settings)

    def warn_of_doubts(self) -> None:
        problem, model, d = self.problem, self.problem.model, self.problem.model.dimension
        # Choi's matrix is the state of a system that began fully entangled with a bystander.
        rows = np.unique(np.linspace(0, len(self.out) - 1, 50).astype(int))
        choi = self.out[rows].transpose(0, 1, 3, 2, 4).reshape(-1, d * d, d * d)
        if fault := find_unphysical(choi / d, 1.0, positive=True):
            time = model.format_time(self.times[rows[fault[0]]] * model.hbar)
            warn(
                f"the map is not completely positive: from an entangled state, {fault[1]} at "
                f"t = {time}, so it is not converged. {problem.remedy()}",
                UnphysicalWarning,
            )
        warn_if_outgrown(problem.truncation, np.ones((1, d, d), complex), 1.0)
        start, span = np.full((d, d), 1 / d, complex), self.times[-1] * model.hbar
        warn_of_errors(problem, start[None], span, self.error, self.tol)
