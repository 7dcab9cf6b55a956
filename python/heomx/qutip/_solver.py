"""The solver, with QuTiP's arguments and results."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from qutip.solver import heom

from heomx._hierarchy.closures import Closure
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.state import State, product_state
from heomx._hierarchy.truncations import Depth
from heomx._observables.steady_state import steady_state
from heomx._physics.model import Jump, Model
from heomx._result import result_on_divergence
from heomx._support.checks import (
    as_complex,
    as_count,
    as_operator,
    as_real,
    as_real_vector,
    as_times,
)
from heomx._support.errors import describe
from heomx._support.progress import Progress
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._drives import drives, split_terms
from heomx.qutip._environments import environment_terms
from heomx.qutip._liouvillian import pad, static_system
from heomx.qutip._modes import Ados, Modes, as_baths

_SAMPLES = 5000  # a coefficient's features are found down to this share of the run, or max_step


class _Problem(Problem):
    """QuTiP's exponents must stay as they are, so the baths come in `layout`, not in the model."""

    def __init__(self, layout: Layout, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.layout = layout
        self.build()

    def remedy(self) -> str:
        other = "use closure=heomx.NZ2()" if self.closure is None else "try another terminator"
        return f"Raise max_depth or the number of exponents, or {other}."

    def __reduce__(self) -> tuple[Any, ...]:
        model, resources = replace(self.model, drives=()), (self.threads, self.memory_limit)
        return _Problem, (self.layout, model, *self.settings.values(), *resources)


_HEOM = _Problem  # its name in old pickles


class HEOMSolver:
    """A replacement for `qutip.solver.heom.HEOMSolver` with bosonic baths.

    H: a Hamiltonian or Liouvillian, as a Qobj or QobjEvo.
    bath: a Bath or a pair (environment, Q), or a list of them.
    options: QuTiP's. The smaller of atol and rtol bounds the error of the whole run.
    closure: NZ2() or another of heomx's closures. With None the equations are QuTiP's.
    environments: for the closure, the exact environment of each bath. QuTiP's own expansions of
        Drude-Lorentz and underdamped baths are recognized, and need none.
    threads, memory_limit: as for `heomx.HEOM`.

    What is not supported raises NotImplementedError.
    """

    name = heom.HEOMSolver.name

    def __init__(
        self,
        H: Any,
        bath: Any,
        max_depth: int,
        *,
        odd_parity: bool = False,
        options: Mapping[str, Any] | None = None,
        closure: Closure | None = None,
        environments: Any = None,
        threads: int | None = None,
        memory_limit: float | None = None,
    ) -> None:
        begun = time.perf_counter()
        if not isinstance(H, qutip.Qobj | qutip.QobjEvo) or not (H.isoper or H.issuper):
            raise TypeError(f"H must be an operator or superoperator, got {describe(H)}")
        if H.issuper and H.superrep != "super":
            raise TypeError(f"H must have the superrep 'super', got {H.superrep!r}")
        self._depth = as_count(max_depth, "max_depth")
        self.odd_parity = bool(odd_parity)  # it changes nothing for bosonic baths
        self._options = {**heom.HEOMSolver.solver_options, "atol": 1e-8, "rtol": 1e-6}
        self.options = options
        self._H = qutip.QobjEvo(H)
        self.sys_dims = H.dims[0] if H.issuper else H.dims
        self._d = d = int(np.prod(self.sys_dims[0]))

        baths = as_baths(bath)
        wholes = [
            None if closure is None else environment_terms(one, exact, f"bath {j}")
            for j, (one, exact) in enumerate(zip(baths, _each(environments, baths), strict=True))
        ]
        self._modes = modes = Modes(baths, wholes, self.sys_dims)
        constant, _, is_opaque = split_terms(self._H)
        if is_opaque and closure is not None:
            raise NotImplementedError(
                "a closure is built from the constant part of H, so it does not support a function "
                "that returns a Qobj; write H as [H0, [H1, f], ...]"
            )
        terminators = [
            (x.coupling, 2 * (x.residual_amplitudes / x.residual_rates).sum().real)
            for x in (modes.baths if closure is not None else ())
        ]
        hamiltonian, jumps = static_system(as_complex(constant, "H"), H.issuper, terminators)
        model = Model(hamiltonian, jumps=[_signed_jump(*jump) for jump in jumps])
        terms = tuple(x._replace(coupling=pad(x.coupling, model.dimension)) for x in modes.baths)
        layout = Layout(terms, modes.rule(self._depth))
        self._solver = _Problem(
            layout, model, None, Depth(self._depth), closure, threads, memory_limit
        )
        self._ados = Ados(modes, layout, d, model.dimension)
        self._current: tuple[State | ComplexArray, float] | None = None
        self.stats = {
            "method": "heomx",
            "init time": time.perf_counter() - begun,
            "preparation time": 0.0,
            "run time": 0.0,
            "solver": "Hierarchical Equations of Motion Solver",
            "max_depth": self._depth,
        }

    @property
    def options(self) -> Any:
        """A dict. Assigning to it changes only the options that are given."""
        return self._options

    @options.setter
    def options(self, options: Mapping[str, Any] | None) -> None:
        if not isinstance(options, Mapping | None):
            raise TypeError(f"options must be a dict, got {describe(options)}")
        _check_options(options or {})
        self._options.update((k, v) for k, v in (options or {}).items() if v is not None)

    @cached_property
    def ados(self) -> Any:
        """QuTiP's HierarchyADOs: the labels and exponents."""
        return heom.HierarchyADOs(self._modes.exponents, self._depth)

    @property
    def L_sys(self) -> Any:
        return self._H if self._H.issuper else qutip.liouvillian(self._H)

    def __getattr__(self, name: str) -> Any:
        hint = ": heomx never assembles the generator" if name == "rhs" else ""
        raise AttributeError(f"heomx's HEOMSolver does not support {name!r}{hint}")

    def run(self, state0: Any, tlist: Any, *, args: Any = None, e_ops: Any = None) -> Any:
        """A HEOMResult, from a Qobj, a HierarchyADOsState or an array of ADOs at `tlist[0]`."""
        begun = time.perf_counter()
        asked = as_real_vector(tlist, "tlist")
        is_new = np.diff(asked, prepend=-np.inf) != 0
        times = as_times(asked[is_new], "tlist")
        repeats = np.diff(np.flatnonzero(is_new), append=len(asked))
        options = self._options
        result = heom.HEOMResult(e_ops, options, solver=self.name, stats=dict(self.stats))
        operators = [x.op for x in result.e_ops.values()]
        keeps_states = options["store_states"] or (
            options["store_states"] is None and not operators
        )
        each = (options["store_ados"] and keeps_states) or not all(
            isinstance(x, qutip.Qobj | qutip.QobjEvo) for x in operators
        )
        run = self._prepare(self._as_state(state0), times, args)
        result.stats["preparation time"] = time.perf_counter() - begun
        for i in self._advance(run, bool(each)):
            whole = each or (options["store_ados"] and i == len(times) - 1)
            state = self._as_ado_state(run.out[i], run.packed if whole else None)
            for _ in range(repeats[i]):
                result.add(float(times[i]), state)
        result.stats["method"] = f"heomx {run.stats['propagator']}"
        result.stats["run time"] = time.perf_counter() - begun - result.stats["preparation time"]
        return result

    def start(self, state0: Any, t0: float) -> None:
        """Set the state and time that `step` goes on from."""
        self._current = self._as_state(state0), as_real(t0, "t0")

    def step(self, t: float, *, args: Any = None, copy: bool = True) -> Any:
        """Propagate to `t`, and give the HierarchyADOsState there."""
        if self._current is None:
            raise RuntimeError("call start(state0, t0) before step")
        state, now = self._current
        if (t := as_real(t, "t")) < now:
            raise ValueError(f"t must not be before the present time, {now:g}, got {t:g}")
        run = self._prepare(state, np.unique([now, t]), args)
        *_, last = self._advance(run, each=False)
        final = run.trajectory().final
        assert final is not None
        self._current = final, t
        return self._as_ado_state(run.out[last], run.packed)

    def steady_state(
        self,
        use_mkl: bool = True,
        mkl_max_iter_refine: int = 100,
        mkl_weighted_matching: bool = False,
    ) -> tuple[Any, Any]:
        """ρ and its HierarchyADOsState. The arguments, for QuTiP's direct solver, do nothing."""
        if not self._H.isconstant:
            raise ValueError("a time-dependent system has no steady state")
        if self._solver.model.dimension > self._d:
            raise ValueError("a Liouvillian that loses trace has no steady state")
        state = steady_state(self._solver)
        ado_state = self._as_ado_state(state.rho, state.packed)
        return ado_state.rho, ado_state

    def _as_state(self, state0: Any) -> State | ComplexArray:
        d, layout, padded = self._d, self._solver.layout, self._solver.model.dimension
        if isinstance(state0, qutip.Qobj):
            if state0.dims[0] != self.sys_dims[0] or not (
                state0.isket or state0.dims == self.sys_dims
            ):
                raise ValueError(f"state0 must have the dims {self.sys_dims}, got {state0.dims}")
            return pad(as_operator(state0, "state0", d), padded)
        if isinstance(state0, heom.HierarchyADOsState):
            state0 = state0._ado_state  # noqa: SLF001
        elif not hasattr(state0, "shape"):
            raise TypeError(
                f"state0 must be a Qobj, a HierarchyADOsState or an array, got {describe(state0)}"
            )
        if state0.shape != (shape := (self._solver.n_ados, d, d)):
            raise ValueError(f"the ADOs in state0 must have the shape {shape}, got {state0.shape}")
        array = as_complex(state0, "state0")
        packed, root = self._ados.pack(array), product_state(pad(array[0].T, padded), layout)
        physical = root.physical and abs(root.scale - 1) < 1e-3
        scale = root.scale if physical else max(root.scale, float(np.linalg.norm(packed)))
        return State(packed, layout, root.rho, scale, physical)

    def _as_ado_state(self, rho: ComplexArray, packed: RealArray | None) -> Any:
        system = qutip.Qobj(rho[: self._d, : self._d], dims=self.sys_dims)
        if packed is None:  # only ρ will be looked at
            return heom.HierarchyADOsState(system, None, None)
        return heom.HierarchyADOsState(system, self.ados, self._ados.unpack(packed))

    def _prepare(self, state: State | ComplexArray, times: RealArray, args: Any) -> Run:
        options, problem = self._options, self._solver
        _check_options(options)
        if args:
            self._H.arguments(args)
        if not self._H.isconstant and len(times) > 1:
            resolution = min(np.ptp(times) / _SAMPLES, options.get("max_step") or np.inf)
            acting = drives(self._H, times[0], times[-1], resolution, problem.model.dimension)
            problem.model = replace(problem.model, drives=tuple(acting))
        tol = min((x for x in (options["atol"], options["rtol"]) if x), default=0)
        return Run(self._solver, state, times, None, max(tol, 1e-13), "auto", progress=False)

    def _advance(self, run: Run, each: bool) -> Iterator[int]:
        """The outputs by number. With `each`, `run.packed` is the whole state at every one."""
        times, out, tol = run.times, run.out, run.tol
        progress = Progress(None if self._options["progress_bar"] else False)
        with closing(progress), result_on_divergence():
            if each:
                for i, now in enumerate(times):
                    run.times, run.out = times[: i + 1], out[: i + 1]
                    fraction = (now - times[0]) / np.ptp(times) if i else 1.0
                    run.tol = tol * fraction
                    run.advance()
                    progress.show(fraction if i else 0.0, f"t = {now:.6g}")
                    yield i
            else:
                run.progress = progress
                run.advance()
                yield from range(len(times))
        run.warn_of_doubts()


def heomsolve(
    H: Any,
    bath: Any,
    max_depth: int,
    state0: Any,
    tlist: Any,
    *,
    e_ops: Any = None,
    args: Any = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Any:
    """A replacement for QuTiP's `heomsolve`. `settings` are further keywords of HEOMSolver."""
    system = qutip.QobjEvo(H, args=args, tlist=tlist)
    solver = HEOMSolver(system, bath, max_depth, options=options, **settings)
    return solver.run(state0, tlist, e_ops=e_ops)


def _each(environments: Any, baths: Sequence[Any]) -> list[Any]:
    if not isinstance(environments, list | tuple):
        return [environments] * len(baths)
    if len(environments) != len(baths):
        raise ValueError(
            f"environments must be one for all baths or a list of {len(baths)}, "
            f"got a list of {len(environments)}"
        )
    return list(environments)


def _signed_jump(operator: ComplexArray, rate: float) -> Jump:
    """Users' jumps cannot have a negative rate, but the core's can."""
    jump = Jump(operator, abs(rate))
    vars(jump)["rate"] = rate
    return jump


def _check_options(options: Mapping[str, Any]) -> None:
    known = set(heom.HEOMSolver.solver_options)
    for integrator in heom.HEOMSolver.avail_integrators().values():
        known.update(integrator.integrator_options)
    if unknown := [key for key in options if key not in known]:
        raise KeyError(f"options must be those of QuTiP's HEOMSolver, got {unknown}")
