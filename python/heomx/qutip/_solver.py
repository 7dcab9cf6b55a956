"""The solver, with QuTiP's arguments and results."""

import time
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import qutip
from qutip.solver import heom

from heomx._hierarchy.closures import Closure
from heomx._hierarchy.state import State, needed_parts, product_state
from heomx._observables.steady_state import steady_state
from heomx._support.checks import (
    as_complex,
    as_count,
    as_operator,
    as_real,
    as_real_vector,
    as_times,
)
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._drives import Driving
from heomx.qutip._environments import environment_terms
from heomx.qutip._handover import BeyondKernels, announce, their_options
from heomx.qutip._liouvillian import pad
from heomx.qutip._modes import Ados, Modes, as_baths, exponents_of
from heomx.qutip._problem import Course, QutipProblem, build
from heomx.qutip._rhs import assemble

_HEOM = _Problem = QutipProblem  # its names in old pickles


class HEOMSolver:
    """A replacement for `qutip.solver.heom.HEOMSolver`.

    H: a Hamiltonian or Liouvillian, as a Qobj or QobjEvo.
    bath: a Bath or a pair (environment, Q), or a list of them.
    options: QuTiP's. The smaller of atol and rtol bounds the error of the whole run.
    closure: NZ2() or another of heomx's closures. With None the equations are QuTiP's.
    environments: for the closure, the exact environment of each bath. QuTiP's own expansions of
        Drude-Lorentz, underdamped and Lorentzian baths are recognized, and need none.
    threads, memory_limit: as for `heomx.HEOM`.

    The few equations that the kernels do not cover go to QuTiP's own solver, with a warning.
    Where QuTiP refuses an argument too, the message is in its words.
    """

    name = heom.HEOMSolver.name
    solver_options = heom.HEOMSolver.solver_options
    avail_integrators = heom.HEOMSolver.avail_integrators
    integrator = heom.HEOMSolver.integrator
    ExpectFeedback = heom.HEOMSolver.ExpectFeedback

    _is_handed_over = False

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
        if not isinstance(H, qutip.Qobj | qutip.QobjEvo):
            raise TypeError("The Hamiltonian (H) must be a Qobj or QobjEvo")
        if not (H.isoper or H.issuper):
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
        self._exponents = exponents_of(baths, self.sys_dims)
        self._current: tuple[State, float] | None = None
        try:
            pairs = enumerate(zip(baths, _each(environments, baths), strict=True))
            wholes = (environment_terms(one, exact, f"bath {j}") for j, (one, exact) in pairs)
            modes = Modes(baths, None if closure is None else wholes, self.sys_dims)
            settings = self._depth, closure, self.odd_parity, threads, memory_limit
            problem = build(self._H, modes, *settings)
        except BeyondKernels as cause:
            announce(cause, closure is not None)
            self._is_handed_over = True
        else:
            self._solver, self._ados = (
                problem,
                Ados(modes, problem.layout, d, problem.model.dimension),
            )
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
        return heom.HierarchyADOs(self._exponents, self._depth)

    @property
    def L_sys(self) -> Any:
        return self._H if self._H.issuper else qutip.liouvillian(self._H)

    @property
    def rhs(self) -> Any:
        """The generator of all ADOs, as a QobjEvo. It is assembled when it is first asked for."""
        if self._is_handed_over or self._solver.closure is None:
            return self._theirs().rhs
        return self._closed_rhs

    @cached_property
    def _closed_rhs(self) -> Any:
        return assemble(self._solver, self._ados, self._H, self._d)

    @cached_property
    def _dims(self) -> Any:
        """`sys_dims` in the form that a Qobj takes ten times faster."""
        return qutip.core.dimensions.Dimensions(self.sys_dims)

    @cached_property
    def _driving(self) -> Driving:
        return Driving(self._H, self._solver.model.dimension, self._solver.fastest())

    @cached_property
    def _their_solver(self) -> Any:
        bath = heom.Bath(self._exponents)
        return heom.HEOMSolver(self._H, bath, self._depth, odd_parity=self.odd_parity)

    def _theirs(self) -> Any:
        """QuTiP's solver of the same equations, with the present options."""
        self._their_solver.options = their_options(self._options)
        return self._their_solver

    def _hand_over(self, cause: BeyondKernels) -> None:
        """From now on, and with the state that stepping has reached."""
        announce(cause, self._solver.closure is not None)
        self._is_handed_over = True
        if self._current is not None:
            state, now = self._current
            self._theirs().start(self._ados.unpack(state.packed, state.layout), now)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        if "_exponents" not in fields:  # an old pickle
            self._exponents = fields["_modes"].exponents
            if self._current and not isinstance(rho := self._current[0], State):
                self._current = product_state(rho, self._solver.layout), self._current[1]

    def run(self, state0: Any, tlist: Any, *, args: Any = None, e_ops: Any = None) -> Any:
        """A HEOMResult, from a Qobj, a HierarchyADOsState or an array of ADOs at `tlist[0]`."""
        if self._is_handed_over:
            return self._theirs().run(state0, tlist, args=args, e_ops=e_ops)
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
        try:
            run = self._prepare(self._as_state(state0), times, args, is_step=False)
        except BeyondKernels as cause:
            self._hand_over(cause)
            return self.run(state0, tlist, e_ops=e_ops)
        result.stats["preparation time"] = time.perf_counter() - begun
        for i in run.outputs(bool(each), bool(options["progress_bar"])):
            whole = each or (options["store_ados"] and i == len(times) - 1)
            state = self._as_ado_state(run.out[i], run.final() if whole else None)
            for _ in range(repeats[i]):
                result.add(float(times[i]), state)
        result.stats["method"] = f"heomx {run.propagator}"
        result.stats["run time"] = time.perf_counter() - begun - result.stats["preparation time"]
        return result

    def start(self, state0: Any, t0: float) -> None:
        """Set the state and time that `step` goes on from."""
        if self._is_handed_over:
            self._theirs().start(state0, t0)
        else:
            self._current = self._as_state(state0), as_real(t0, "t0")

    def step(self, t: float, *, args: Any = None, copy: bool = True) -> Any:
        """Propagate to `t`, and give the HierarchyADOsState there."""
        if self._is_handed_over:
            return self._theirs().step(t, args=args, copy=copy)
        if self._current is None:
            raise RuntimeError("call start(state0, t0) before step")
        state, now = self._current
        if (t := as_real(t, "t")) < now:
            raise ValueError(f"t must not be before the present time, {now:g}, got {t:g}")
        try:
            run = self._prepare(state, np.array([now, t] if t > now else [t]), args, is_step=True)
        except BeyondKernels as cause:
            self._hand_over(cause)
            return self.step(t, copy=copy)
        *_, last = run.outputs(False, bool(self._options["progress_bar"]))
        self._current = run.final(), t
        return self._as_ado_state(run.out[last], self._current[0])

    def steady_state(
        self,
        use_mkl: bool = True,
        mkl_max_iter_refine: int = 100,
        mkl_weighted_matching: bool = False,
    ) -> tuple[Any, Any]:
        """ρ and its HierarchyADOsState. The arguments are only for QuTiP's direct solver."""
        if not self._H.isconstant:
            raise ValueError("A steady state cannot be determined for a time-dependent system")
        if self._is_handed_over or self._solver.block is not None:
            if not self._is_handed_over:
                announce(BeyondKernels("the steady state of exponents without conjugates"), False)
            settings = use_mkl, mkl_max_iter_refine, mkl_weighted_matching
            rho, ados = self._theirs().steady_state(*settings)
            return rho, ados
        if self._solver.model.dimension > self._d:
            raise ValueError("a Liouvillian that loses trace has no steady state")
        is_odd = self.odd_parity and self._solver.layout.sectors and self._depth
        state = self._solver.odd_steady_state() if is_odd else steady_state(self._solver)
        ado_state = self._as_ado_state(state.rho, state)
        return ado_state.rho, ado_state

    def _as_state(self, state0: Any) -> State:
        d, padded = self._d, self._solver.model.dimension
        shape = self._solver.n_ados, d, d
        if isinstance(state0, qutip.Qobj):
            if state0.dims[0] != self.sys_dims[0] or not (
                state0.isket or state0.dims == self.sys_dims
            ):
                raise ValueError(
                    f"Initial state rho has dims {state0.dims} but the system dims are "
                    f"{self.sys_dims}"
                )
            rho = as_operator(state0, "state0", d)
            if self._solver.block is None:
                rho = pad(rho, padded)
                return product_state(rho, self._solver.for_state(rho).layout)
            state0 = np.zeros(shape, complex)
            state0[0] = rho.T
        elif isinstance(state0, heom.HierarchyADOsState):
            state0 = state0._ado_state  # noqa: SLF001
        elif not hasattr(state0, "shape"):
            raise TypeError(
                f"Initial ADOs passed have type {type(state0)} but a HierarchyADOsState or a "
                "numpy array-like instance was expected"
            )
        if state0.shape != shape:
            raise ValueError(
                f"Initial ADOs passed have shape {state0.shape} but the solver hierarchy shape "
                f"is {shape}"
            )
        array = as_complex(state0, "state0")
        packed, layout = self._ados.pack(array)
        root = product_state(pad(array[0].T, padded), layout)
        physical = root.physical and abs(root.scale - 1) < 1e-3
        scale = root.scale if physical else max(root.scale, float(np.linalg.norm(packed)))
        state = State(packed, layout, root.rho, scale, physical)
        if self._solver.block is None:
            state.packed = packed[: needed_parts(state)]
        return state

    def _as_ado_state(self, rho: ComplexArray, whole: State | None) -> Any:
        system = qutip.Qobj(rho[: self._d, : self._d], dims=self._dims)
        if whole is None:  # only ρ will be looked at
            return heom.HierarchyADOsState(system, None, None)
        return heom.HierarchyADOsState(
            system, self.ados, self._ados.unpack(whole.packed, whole.layout)
        )

    def _prepare(self, state: State, times: RealArray, args: Any, is_step: bool) -> Course:
        options = self._options
        _check_options(options)
        if args:
            self._H.arguments(args)
            for name in ("_their_solver", "_closed_rhs"):
                vars(self).pop(name, None)
        tol = max(min((x for x in (options["atol"], options["rtol"]) if x), default=0), 1e-13)
        drives = []
        if not self._H.isconstant and len(times) > 1:
            max_step = options.get("max_step") or np.inf
            drives = self._driving.drives(float(times[0]), float(times[-1]), tol, max_step, is_step)
        return Course(self._solver, state, times, tol, drives, is_step)


def _each(environments: Any, baths: Sequence[Any]) -> list[Any]:
    if not isinstance(environments, list | tuple):
        return [environments] * len(baths)
    if len(environments) != len(baths):
        raise ValueError(
            f"environments must be one for all baths or a list of {len(baths)}, "
            f"got a list of {len(environments)}"
        )
    return list(environments)


def _check_options(options: Mapping[str, Any]) -> None:
    if unknown := options.keys() - _known_options():
        raise KeyError(f"options must be those of QuTiP's HEOMSolver, got {list(unknown)}")


@cache
def _known_options() -> set[str]:
    integrators = heom.HEOMSolver.avail_integrators().values()
    return set(heom.HEOMSolver.solver_options).union(*(x.integrator_options for x in integrators))
