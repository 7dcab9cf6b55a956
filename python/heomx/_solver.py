"""The solver that users hold."""

import copy
import os
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from heomx import _core
from heomx._expansion.expansion import Expansion
from heomx._hierarchy.closures import NZ2, Closure, Truncation
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.origin import same_origin
from heomx._hierarchy.problem import Decompositions, Job
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.state import State, as_initial
from heomx._observables import generator, heat_currents, steady_state
from heomx._observables.spectra import Spectrum
from heomx._physics.model import Model
from heomx._result import Result
from heomx._support import mpi
from heomx._support.checks import (
    ComplexArray,
    MatrixLike,
    RealArray,
    as_count,
    as_matrix,
    as_positive,
    as_times,
    as_tolerance,
    describe,
)
from heomx._support.errors import warn
from heomx._support.ram import allocating, format_bytes, free_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator


class HEOM:
    """The hierarchical equations of motion of a model, at fixed numerical settings.

    decomposition: how each bath's C(t) becomes exponents; one for all baths, or a list with one
        each. Baths given as exponents need none.
    truncation: which ADOs are kept.
    closure: what stands in for the exponents and ADOs left out, or None for nothing.
    threads: by default OpenMP's count, where threads pay.
    memory_limit: in bytes; by default what the machine, its control group and ulimit leave free.
        A job that would not fit raises MemoryError before anything is built.
    comm: an mpi4py communicator to spread the hierarchy over. Every rank must then make the same
        calls with the same arguments, and `threads` and `memory_limit` are for one rank.

    The settings can be read back as attributes. To change one, make a new solver.
    """

    def __init__(
        self,
        model: Model,
        decomposition: Decompositions = None,
        truncation: Truncation | None = None,
        closure: Closure | None = NZ2(),  # noqa: B008 (it is frozen)
        threads: int | None = None,
        memory_limit: float | None = None,
        comm: Any = None,
    ) -> None:
        if threads is not None:
            threads = as_count(threads, "threads", minimum=1)
        if memory_limit is not None:
            memory_limit = as_positive(memory_limit, "memory_limit")
        self._threads, self._memory_limit, self._comm = threads, memory_limit, comm
        ranks = mpi.communicator(comm)
        with mpi.together(ranks):
            job = Job(model, decomposition, truncation, closure, ranks)
        self._build(job)

    def _build(self, job: Job) -> None:
        self._job, model, ranks = job, job.model, job.layout.communicator
        jumps = [(jump.operator, jump.rate * model._hbar) for jump in model.jumps]
        problem = model.hamiltonian, jumps, job.layout.baths, job.layout.rule, job.closure
        mpi.require_same(ranks, "the model and its settings", *problem)
        threads = mpi.thread_count(ranks, self.threads)
        self._limit = self.memory_limit or self._free_memory()
        with mpi.together(ranks):
            if not (needed := job.least_bytes()) <= self._limit:
                raise job.refusal(needed, self._limit, self.memory_limit is not None)
        mpi.warn_of_crowding(ranks, threads)
        with allocating("building the hierarchy"):
            self._core = _core.Solver(
                *job.core_arguments,
                jumps=jumps,
                threads=threads if ranks else self.threads or 0,
                memory_limit=self._limit,
                communicator=ranks,
            )
        job.layout.hierarchy = self._core.hierarchy
        self._twin: HEOM | None = None

    def _with_layout(self, stored: Layout) -> "HEOM":
        """This solver, or if it chose otherwise, a twin with the exponents and rule of `stored`."""
        stored = Layout(stored.baths, stored.rule, self._job.layout.communicator)
        if not stored.difference(self._job.layout):
            return self
        if (twin := self._twin) is None or stored.difference(twin._job.layout):
            twin = copy.copy(self)
            twin._build(self._job.with_layout(stored))
            self._twin = twin
        return twin

    def _for(self, state: object) -> "HEOM":
        """The solver to go on from `state`, which another release may have given other exponents.

        A state of other baths or settings gets this solver, which will refuse it.
        """
        if not isinstance(state, State) or len(state.rho) != self.model.dimension:
            return self
        stored, own = state._layout, self._job.layout
        if stored.ranks != own.ranks or not stored.difference(own) or not same_origin(stored, own):
            return self
        if stored.origin is None:
            warn(
                "this state is of the same baths, but has other exponents and no record of its "
                "settings. It keeps the exponents and truncation that it was stored with."
            )
        return self._with_layout(stored)

    @property
    def model(self) -> Model:
        return self._job.model

    @property
    def decomposition(self) -> Decompositions:
        return self._job.decomposition

    @property
    def truncation(self) -> Truncation:
        return self._job.truncation

    @property
    def closure(self) -> Closure | None:
        return self._job.closure

    @property
    def threads(self) -> int | None:
        return self._threads

    @property
    def memory_limit(self) -> float | None:
        return self._memory_limit

    @property
    def comm(self) -> Any:
        return self._comm

    @property
    def expansions(self) -> tuple[Expansion, ...]:
        """The exponents of each bath. A multi-index counts through them in this order."""
        return self._job.expansions

    @property
    def n_ados(self) -> int:
        """The size of the hierarchy, ρ included."""
        return self._job.layout.hierarchy.size

    def evolve(
        self,
        rho0: MatrixLike | State,
        times: ArrayLike,
        observables: Mapping[str, MatrixLike] | None = None,
        tol: float = 1e-8,
        propagator: str = "auto",
        *,
        progress: bool | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = 600.0,
        resume: bool = False,
    ) -> Result:
        """Propagate `rho0`, which holds at `times[0]`, and record ρ at all `times`.

        rho0: a ket or any square matrix, beside thermal baths; or a State. It is not normalized.
        times: increasing, at any spacing. Their number does not change the steps taken.
        observables: operators O by name, for `Result.expect` to hold Tr(O ρ).
        tol: the error allowed to the propagator over the whole run, relative to the trace norm
            of `rho0`. It does not cover the error of the decomposition and truncation.
        propagator: "auto", "arnoldi", "leja", "dense" or "taylor". While a drive is on,
            "taylor" takes over.
        progress: whether a long run shows a bar; by default, in a terminal or notebook.
        checkpoint: a file to save the run to every `checkpoint_every` seconds and on a signal,
            and with `resume` to go on from.

        Raises InstabilityError if the hierarchy diverges, and gives an UnphysicalWarning if a
        density matrix turns clearly negative.
        """
        if resume and checkpoint is None:
            raise ValueError("resume needs checkpoint=, the file to go on from")
        run = Run(self, rho0, times, observables, tol, propagator, progress)
        with closing(run.progress):
            if checkpoint is None:
                run.advance()
            else:
                from heomx._storage.checkpoint import drive

                drive(run, checkpoint, checkpoint_every, resume)
        run.warn_of_doubts()
        return run.result()

    def steady_state(self, tol: float = 1e-10, max_iterations: int = 5000) -> State:
        """The state of unit trace that does not change, by a preconditioned iterative solve.

        Its `residual`, which estimates its error, is at most `tol`. Raises ValueError if the
        model has no unique steady state, and RuntimeError if the solve does not converge.
        """
        tol, limit = as_tolerance(tol), as_count(max_iterations, "max_iterations", minimum=1)
        return steady_state.steady_state(self._job, self._core, tol, limit)

    def correlation(
        self,
        A: MatrixLike,
        B: MatrixLike,
        times: ArrayLike,
        state: MatrixLike | State | None = None,
        tol: float = 1e-8,
    ) -> ComplexArray:
        """⟨A(t) B⟩ = Tr(A exp(Lt) B state), at `times` ≥ 0.

        `state` holds at t = 0. It is a State, a ket or a matrix; by default the steady state.
        """
        d = self.model.dimension
        a, b, delays = as_matrix(A, "A", d), as_matrix(B, "B", d), as_times(times)
        tol = as_tolerance(tol)
        if delays[0] < 0:
            raise ValueError(
                f"times must not be negative, got {delays[0]:g}; in a steady state, "
                "⟨A(-t) B⟩ is the conjugate of ⟨B†(t) A†⟩"
            )
        state = self.steady_state() if state is None else state
        solver = self._for(state)
        start = as_initial(state, "state", solver._job.layout, d)
        result = solver.evolve(b @ start, np.union1d([0.0], delays), {"A": a}, tol)
        return result.expect["A"][-len(delays) :].astype(complex)

    def absorption(
        self,
        dipoles: ArrayLike,
        frequencies: ArrayLike,
        *,
        lorentzian: float = 0.0,
        gaussian: float = 0.0,
        tol: float = 1e-6,
        max_time: float | None = None,
    ) -> RealArray:
        """The lineshape Re ∫₀^∞ ⟨μ†(t)·μ⟩ exp(iωt/ħ) dt / πħ, whose area is Σ |μ|².

        The model holds the excited states alone, above a ground state of zero energy.

        dipoles: the transition dipole μ to each state, (d,) or (d, 3).
        frequencies: energies, in any order and at any spacing.
        lorentzian, gaussian: the full widths at half maximum of further broadening.
        tol: the error allowed to propagation and transform, relative to the highest peak.
        max_time: where to give up, with a warning, on a response that has not decayed.
        """
        options = lorentzian, gaussian, tol, max_time
        return Spectrum(self, dipoles, frequencies, *options).absorption()

    def emission(
        self,
        dipoles: ArrayLike,
        frequencies: ArrayLike,
        state: State | None = None,
        *,
        lorentzian: float = 0.0,
        gaussian: float = 0.0,
        tol: float = 1e-6,
        max_time: float | None = None,
    ) -> RealArray:
        """As `absorption`, but down from `state`, by default the steady one. Its area is ⟨μ·μ†⟩."""
        options = lorentzian, gaussian, tol, max_time
        return Spectrum(self, dipoles, frequencies, *options).emission(state)

    def heat_currents(self, state: State, time: float | None = None) -> RealArray:
        """The energy that each bath gives up per time unit: -d⟨H_bath,j + V_j B_j⟩/dt.

        Positive currents flow into the system. They include the closure's share, and without
        jumps or drives they sum to d⟨H⟩/dt. A driven model needs the `time` of the state.
        """
        if not isinstance(state, State):
            raise TypeError(
                "state must be a State, from steady_state() or Result.final, as the currents "
                f"depend on its ADOs; got {describe(state)}"
            )
        job = self._for(state)._job
        state._check(job.layout, self.model.dimension, "state")
        return heat_currents.heat_currents(job, state, time)

    @overload
    def generator(self, sparse: Literal[False] = False) -> "LinearOperator[np.complex128]": ...
    @overload
    def generator(self, sparse: Literal[True]) -> "csr_array[np.complex128]": ...
    def generator(self, sparse: bool = False) -> Any:
        """L in dx/dt = L x, with x = `state.ados.ravel()`; per time unit, and without drives.

        A scipy LinearOperator, or with `sparse` a CSR array, which suits small hierarchies only.
        """
        if self._job.layout.ranks > 1:
            raise ValueError("the generator needs the whole hierarchy: use a solver without comm")
        return (generator.sparse_matrix if sparse else generator.linear_operator)(self)

    def _room(self, needed: float) -> float:
        """The memory limit as it stands now. The tables count as needed, so also as free."""
        if self.memory_limit is not None or needed < min(self._limit, 1e7):  # not worth asking
            return self._limit
        return self._free_memory() + self._core.bytes

    def _free_memory(self) -> float:
        ranks = self._job.layout.communicator
        return free_memory(
            ranks.on_this_node if ranks else 1, mpi.thread_count(ranks, self.threads)
        )

    def _require_memory(self, propagator: str, parts: int, outputs: int) -> None:
        job = self._job
        output = 16.0 * outputs * self.model.dimension**2
        needed = job.least_bytes(propagator, parts) + output
        if needed <= (limit := self._room(needed)):
            return
        fix = ""
        if job.least_bytes("auto", parts) + output <= limit:
            fix = f'Use propagator="auto" in place of "{propagator}"'
        elif needed - output <= limit:
            fix = f"Ask for fewer times: ρ at {outputs:,} of them takes {format_bytes(output)}"
        raise job.refusal(needed, limit, self.memory_limit is not None, fix)

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._job.settings.values()
        arguments = self.model, *settings, self.threads, self.memory_limit, self.comm
        return type(self), arguments, Layout(self._job.layout.baths, self._job.layout.rule)

    def __setstate__(self, stored: Layout) -> None:
        vars(self).update(vars(self._with_layout(stored)))

    def __copy__(self) -> "HEOM":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __repr__(self) -> str:
        settings = ", ".join(map(str, self._job.settings.values()))
        return f"<HEOM: d = {self.model.dimension}, {self.n_ados:,} ADOs; {settings}>"
