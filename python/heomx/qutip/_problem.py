"""QuTiP's equations as a built Problem, and its propagation."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from heomx import _core
from heomx._hierarchy.closures import Closure
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.linear import solve
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action, check_report
from heomx._hierarchy.sectors import Sectors
from heomx._hierarchy.state import State, product_state, state_of
from heomx._hierarchy.truncations import Depth
from heomx._hierarchy.validity import find_unphysical
from heomx._physics.model import Jump, Model, bandwidth_of
from heomx._result import Result
from heomx._support.checks import as_complex
from heomx._support.errors import SolveError, UnphysicalWarning, warn
from heomx._support.progress import Progress
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._drives import split_terms
from heomx.qutip._liouvillian import pad, static_system
from heomx.qutip._modes import Modes


class QutipProblem(Problem):
    """QuTiP's exponents must stay as they are, so the baths come in `layout`, not in the model."""

    def __init__(self, layout: Layout, *arguments: Any) -> None:
        """The arguments are Problem's up to memory_limit, then whether the modes are paired."""
        super().__init__(*arguments[:6])
        self.layout = layout
        if not all(arguments[6:]):  # old pickles end before it
            states = range(self.model.dimension)
            self.block = _core.Block(states, states)
        self.build()

    def fastest(self) -> float:
        """About the largest rate or frequency in the hierarchy."""
        assert isinstance(self.truncation, Depth)
        rate = max((np.abs(bath.rates).max() for bath in self.layout.baths), default=0)
        bandwidth = bandwidth_of(self.model)
        return float(bandwidth + self.truncation.levels * rate)

    def remedy(self) -> str:
        other = "use closure=heomx.NZ2()" if self.closure is None else "try another terminator"
        return f"Raise max_depth or the number of exponents, or {other}."

    def odd_steady_state(self) -> State:
        """What QuTiP gives for one: it puts the trace in the place of the equation for ρ_00.

        So L x is a multiple of that element. The solves are shifted, as L does not keep the trace.
        """
        layout, shift = self.layout, 1e-5 * self.fastest()

        def resolved(right: RealArray) -> tuple[RealArray, float]:
            x = np.zeros_like(right)
            solve(self, "the steady state", x, right, 1e-9, 5000, shift)
            return x, float(state_of(x, layout, 1.0, False).rho.trace().real)

        corner = np.diag(np.eye(self.model.dimension, dtype=complex)[0])
        response, weight = resolved(product_state(corner, layout).packed)
        x = response / weight
        for _ in range(100):
            before, (x, trace) = x, resolved(-shift * x)
            x += (1 - trace) / weight * response
            if np.linalg.norm(x - before) <= 1e-8 * np.linalg.norm(x):
                return state_of(x, layout, 1.0, physical=False)
        raise SolveError("the steady state of odd parity did not converge")

    def __copy__(self) -> "QutipProblem":
        other = object.__new__(QutipProblem)  # which __reduce__ would build anew
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        resources = self.threads, self.memory_limit
        arguments = self.model, *self.settings.values(), *resources, self.block is None
        return QutipProblem, (self.layout, *arguments)


def build(
    evo: Any, modes: Modes, depth: int, closure: Closure | None, odd: bool, *resources: Any
) -> QutipProblem:
    """From the constant part of a QobjEvo. `resources` are threads and memory_limit."""
    constant, driven, is_opaque = split_terms(evo)
    if is_opaque and closure is not None:
        raise NotImplementedError(
            "a closure is built from the constant part of H, so it does not support a function "
            "that returns a Qobj; write H as [H0, [H1, f], ...]"
        )
    hamiltonian, jumps = static_system(as_complex(constant, "H"), evo.issuper, modes.terminators)
    model = Model(hamiltonian, jumps=[_signed_jump(*jump) for jump in jumps])
    terms = tuple(x._replace(coupling=pad(x.coupling, model.dimension)) for x in modes.baths)
    layout = Layout(terms, modes.rule(depth))
    if modes.fermions:  # QuTiP asks no parity of the model, and takes the state's on trust
        d = model.dimension
        if is_opaque or (driven and evo.issuper):
            drives = [np.ones((d, d), complex)]
        else:
            drives = [pad(np.abs(x.full()) + np.abs(x.full()).T, d) for x, _ in driven]
        baths, operators = layout.core_arguments[0], [x for x, _ in jumps]
        found = _core.find_sectors(
            hamiltonian, baths, operators, drives, np.empty((0, 0), complex), False
        )
        sectors = Sectors(tuple(found.charges), tuple(found.steps), (0,), found.parity, odd)
        layout = layout.within(sectors)
    return QutipProblem(layout, model, None, Depth(depth), closure, *resources, modes.paired)


def _signed_jump(operator: ComplexArray, rate: float) -> Jump:
    """Users' jumps cannot have a negative rate, but the core's can."""
    jump = Jump(operator, abs(rate))
    vars(jump)["rate"] = rate
    return jump


class Course:
    """Moves a copy of `state` through `times`. It is light enough to be made for every step."""

    def __init__(
        self,
        problem: Problem,
        state: State,
        times: RealArray,
        tol: float,
        drives: "Sequence[_core.Drive]",
        is_step: bool,
    ) -> None:
        if state.layout is not problem.layout and state.layout.sectors:
            problem = problem.with_layout(state.layout)
        parts = len(state.packed) if problem.block is None else 1
        problem.require_memory("taylor" if drives else "auto", parts, len(times))
        self._choice = "taylor" if drives and is_step else "auto"  # choosing costs a short step
        self._problem, self._state, self._tol, self._drives = problem, state, tol, drives
        self.times, self.packed = times, state.packed.copy()
        self.out = np.empty((len(times), *state.rho.shape), complex)
        self.propagator, self._error = "auto", 0.0

    def outputs(self, each: bool, progress_bar: bool) -> Iterator[int]:
        """The outputs by number. With `each`, `packed` is the whole state at every one."""
        count = len(self.times)
        with closing(Progress(None if progress_bar else False)) as progress:
            for first in range(count if each else 1):
                end = first + 1 if each else count
                self._advance(first, end, progress)
                yield from range(first, end)
        self._warn_of_doubts()

    def final(self) -> State:
        state = self._state
        return State(self.packed, state.layout, self.out[-1].copy(), state.scale, state.physical)

    def _advance(self, first: int, end: int, progress: Progress) -> None:
        problem, times = self._problem, self.times
        start, span = times[max(first - 1, 0)], times[-1] - times[0]

        def monitor(now: float) -> Action:
            progress.show((now - times[0]) / (span or 1), f"t = {now:.6g}")
            return "proceed"

        def so_far() -> Result:
            done = first + report.outputs
            stats: dict[str, Any] = {"n_ados": problem.n_ados, "status": "diverged"}
            rest = problem.model, problem.settings
            return Result(times[:done].copy(), self.out[:done], {}, None, stats, *rest)

        with allocating("propagating"):
            report = problem.core.evolve(
                self.packed,
                start,
                times[first:end],
                self.out[first:end],
                tol=self._tol * max((times[end - 1] - start) / (span or 1), 1e-6),
                propagator=self._choice,
                scale=self._state.scale,
                drives=self._drives,
                monitor=monitor,
            )
        check_report(problem, report, so_far)
        self.propagator, self._error = report.propagator, self._error + report.error
        monitor(times[end - 1])

    def _warn_of_doubts(self) -> None:
        problem, state, out = self._problem, self._state, self.out
        sectors = state.layout.sectors
        if problem.block is not None:
            out = (out + out.conj().mT) / 2
        if fault := find_unphysical(
            out, state.scale, state.physical and not (sectors and sectors.odd)
        ):
            what = f"{fault[1]} at t = {self.times[fault[0]]:.6g}"
            warn(f"{what}, so the result is not converged. {problem.remedy()}", UnphysicalWarning)
        if self._error > 100 * self._tol:
            warn(
                f"the propagator could not keep to the tolerance, {self._tol:g}: it estimates its "
                f"error at {self._error:.1g}"
            )
