"""One propagation, which can pause and go on."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from heomx import _core
from heomx._expansion.horizon import late_error
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.local import warn_if_outgrown
from heomx._hierarchy.optical_gap import optical_error, turns_too_fast
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.state import State, as_initial, needed_parts, product_state, state_of
from heomx._hierarchy.trajectory import Trajectory
from heomx._hierarchy.validity import find_unphysical
from heomx._physics.drive import core_drives
from heomx._support.checks import as_choice, as_operator, as_run_times, as_tolerance, is_hermitian
from heomx._support.errors import InstabilityError, UnphysicalWarning, describe, warn
from heomx._support.progress import Progress
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, MatrixLike

PROPAGATORS = ("auto", "arnoldi", "leja", "dense", "taylor")
Action = Literal["proceed", "pause", "stop"]


class Run:
    """The arguments of `HEOM.evolve`, checked, and how far the propagation has come.

    `packed`, `time`, `out[:done]`, `scale`, `physical` and `stats` are all that a checkpoint needs.
    `time` is in the model's unit. `initial` is the ρ that the run began with.
    """

    def __init__(
        self,
        problem: Problem,
        rho0: object,
        times: object,
        observables: Mapping[str, MatrixLike] | None,
        tol: float,
        propagator: str = "auto",
        progress: bool | None = None,
    ) -> None:
        self.problem = problem = problem.for_state(rho0)
        model, layout, d = problem.model, problem.layout, problem.model.dimension
        start = as_initial(rho0, "rho0", layout, d)
        self.times = as_run_times(times)
        self.observables = _observables(observables, d)
        self.tol = as_tolerance(tol)
        self.propagator = as_choice(propagator, "propagator", PROPAGATORS)

        ranks = layout.ranks
        parts = needed_parts(start) if isinstance(start, State) else 2 - is_hermitian(start)
        with ranks.together():
            problem.require_memory(self.propagator, parts, len(self.times))
        if isinstance(start, State):
            self.packed = start.packed[:parts].copy()  # the caller's state must not change
        else:
            start = product_state(start, layout)
            self.packed = start.packed
        self.initial, self.scale, self.physical = start.rho, start.scale, start.physical
        arguments = self.initial, self.times, self.tol, self.propagator
        ranks.require_same("rho0, times, tol and propagator", *arguments)
        self.time = float(self.times[0])
        self.out = np.empty((len(self.times), d, d), complex)
        self.done = 0
        self.stats: dict[str, Any] = {
            "n_ados": problem.n_ados,
            "kernel": problem.core.kernel,
            "simd": problem.core.simd,
            "threads": problem.core.threads,
            "ranks": layout.ranks.size,
            "propagator": self.propagator,
            "tol": self.tol,
            "error": 0.0,
            "steps": 0,
            "applications": 0,
            "slow_dimension": 0,
            "seconds": 0.0,
        }
        self._drives = core_drives(model.drives, self.times, self.tol, model.hbar)
        self.progress = Progress(progress if ranks.is_root else False)

    def adopt(self, stored: Layout) -> None:
        """Change to the exponents and rule of a checkpoint, which must then fill `packed`."""
        if (problem := self.problem.with_layout(stored)) is self.problem:
            return
        layout, parts, core = problem.layout, len(self.packed), problem.core
        with layout.ranks.together():
            problem.require_memory(self.propagator, parts, len(self.times))
        self.problem = problem
        self.packed = np.zeros((parts, *layout.part_shape(len(self.initial))))
        self.stats.update(n_ados=problem.n_ados, kernel=core.kernel, threads=core.threads)

    def finish(self, advance: Callable[[], object] | None = None) -> Trajectory:
        """Go to the end, by `advance` if that is given, and warn of what is doubtful."""
        with closing(self.progress):
            (advance or self.advance)()
        self.warn_of_doubts()
        return self.trajectory()

    def advance(
        self, poll: Callable[[], Action] | None = None, paused: Callable[[], None] | None = None
    ) -> bool:
        """Propagate until the end, and return True, or until `poll` says otherwise.

        `poll` is asked about ten times a second. After "pause" or "stop", `packed` is a whole
        state at `time`. If there is `paused`, a pause calls that and goes on, which keeps the slow
        modes found so far. After an exception the run cannot go on.
        """
        model, times = self.problem.model, self.times
        hbar = model.hbar
        if self.done == len(times):
            return True

        def monitor(reached: float) -> Action:
            if (span := times[-1] - times[0]) > 0:
                now = reached * hbar
                self.progress.show((now - times[0]) / span, f"t = {model.format_time(now)}")
            return "proceed" if poll is None else poll()

        done, before, begun = self.done, dict(self.stats), time.perf_counter()

        def record(report: "_core.Report") -> None:
            self.done = done + report.outputs
            self.time = float(times[-1]) if report.status == "finished" else report.time * hbar
            self.stats["propagator"] = report.propagator
            self.stats["seconds"] = before["seconds"] + time.perf_counter() - begun
            self.stats["slow_dimension"] = max(before["slow_dimension"], report.slow_dimension)
            for name in ("error", "steps", "applications"):
                self.stats[name] = before[name] + getattr(report, name)

        def on_pause(report: "_core.Report") -> None:
            nonlocal begun
            record(report)
            since = time.perf_counter()
            assert paused is not None
            paused()
            begun += time.perf_counter() - since

        remaining = times[self.done :] / hbar
        # The core spreads its tolerance over what is left, so pauses must not renew it.
        share = max((times[-1] - self.time) / (times[-1] - times[0]), 1e-6) if self.done else 1.0
        with allocating("propagating"):
            report = self.problem.core.evolve(
                self.packed,
                min(self.time / hbar, remaining[0]),  # t · ħ / ħ may round up
                remaining,
                self.out[self.done :],
                tol=self.tol * share,
                propagator=self.propagator,
                scale=self.scale,
                drives=self._drives,
                monitor=monitor,
                on_pause=on_pause if paused else None,
            )
        record(report)
        check_report(self.problem, report, lambda: self.trajectory(diverged=True), poll is None)
        return self.done == len(times)

    def trajectory(self, diverged: bool = False) -> Trajectory:
        """The output so far. It shares its arrays with the run, and `final` is at `time`."""
        problem, layout, states = self.problem, self.problem.layout, self.out[: self.done]
        final = None if diverged else state_of(self.packed, layout, self.scale, self.physical)
        expect = {name: self._expect(o, states) for name, o in self.observables.items()}
        times = self.times[: self.done].copy()
        status = "finished" if self.done == len(self.times) else "unfinished"
        stats = self.stats | {"status": "diverged" if diverged else status}
        return Trajectory(times, states, expect, final, stats, problem.model, problem.settings)

    def _expect(self, observable: ComplexArray, states: ComplexArray) -> NDArray[Any]:
        values: ComplexArray = np.einsum("ba,tab->t", observable, states)
        return values.real.copy() if len(self.packed) == 1 and is_hermitian(observable) else values

    def warn_of_doubts(self) -> None:
        """Give at most one warning each about physics, fit, closure, truncation and propagation."""
        problem, model = self.problem, self.problem.model
        if fault := find_unphysical(self.out[: self.done], self.scale, self.physical):
            what = f"{fault[1]} at t = {model.format_time(self.times[fault[0]])}"
            warn(f"{what}, so the result is not converged. {problem.remedy()}", UnphysicalWarning)
        states: Any = self.out[: self.done if model.drives else 1] / (self.scale or 1)
        warn_if_outgrown(problem.truncation, self.out[: self.done], self.scale)
        span = float(self.times[-1] - self.times[0])
        warn_of_errors(problem, states, span, self.stats["error"], self.tol)


def warn_of_errors(
    problem: Problem, states: ComplexArray, span: float, estimate: float, tol: float
) -> None:
    """Of the fit, the closure and the propagator. `states` begin with the initial one."""
    if error := late_error(problem.model, problem.expansions, states[0], span):
        warn(
            "coherence outlives the horizon of the fitted exponents, so late outputs may be "
            f"off by about {error:.1g}. Pass horizon={span:g} to Fit."
        )
    if error := optical_error(problem, states, span):
        warn(
            "NZ2 loses its correction on a coherence across an optical gap, so the result may "
            f"be off by about {error:.1g}. Use closure=TL2(), which keeps it."
        )
    if turns_too_fast(problem):
        warn(
            "NZ2 loses its correction on a coherence between charges, which turns faster than "
            "the baths forget. Use closure=TL2(), which keeps it."
        )
    if estimate > 100 * tol:
        warn(
            f"the propagator could not keep to tol = {tol:g}: it estimates its error at "
            f"{estimate:.1g}. Either tol is close to rounding, or the ADOs grew far larger than ρ."
        )


def check_report(
    problem: Problem, report: "_core.Report", so_far: Callable[[], Trajectory], whole: bool = True
) -> None:
    """Raise if the core found a divergence, or if it ended early a run that must be `whole`."""
    if report.status == "unstable":
        failure = report.failure_time * problem.model.hbar
        raise InstabilityError(
            f"the hierarchy is unstable: it diverged by t = {problem.model.format_time(failure)}, "
            f"and the output is unreliable for some time before. {problem.remedy()}",
            so_far(),
            failure,
        )
    if report.status == "stopped" and whole:
        raise RuntimeError("the run was stopped by an error or a signal on another rank")


def _observables(observables: object, dimension: int) -> dict[str, ComplexArray]:
    if observables is None:
        return {}
    if not isinstance(observables, Mapping) or not all(isinstance(k, str) for k in observables):
        raise TypeError(
            "observables must be a dict from names to matrices, such as {'energy': H}, "
            f"got {describe(observables)}"
        )
    return {k: as_operator(o, f"observables[{k!r}]", dimension) for k, o in observables.items()}
