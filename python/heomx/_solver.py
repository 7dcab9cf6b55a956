"""The solver that users hold. It documents, and forwards to functions of its Problem."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from heomx._expansion.expansion import Expansion
from heomx._hierarchy.closures import NZ2, Closure
from heomx._hierarchy.layout import Layout
from heomx._hierarchy.problem import Decompositions, Problem
from heomx._hierarchy.propagation import Run
from heomx._hierarchy.state import State
from heomx._hierarchy.truncations import Truncation
from heomx._observables import pulse_sequences
from heomx._observables.correlation import correlation
from heomx._observables.density_of_states import density_of_states
from heomx._observables.dynamical_map import dynamical_map
from heomx._observables.generator import generator
from heomx._observables.heat_currents import currents, heat_currents
from heomx._observables.integral import integral
from heomx._observables.rates import rates
from heomx._observables.spectra import Spectrum
from heomx._observables.steady_state import steady_state
from heomx._physics.model import Model
from heomx._result import Result, as_result, result_on_divergence
from heomx._storage.labelled import Labelled, correlation_function, lineshape, rate_matrix
from heomx._support.types import ComplexArray, MatrixLike, PathLike, RealArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

    from heomx._storage.maps import PumpProbe, Spectra2D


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
        resources = threads, memory_limit, comm
        self.problem = Problem(model, decomposition, truncation, closure, *resources).build()

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def decomposition(self) -> Decompositions:
        return self.problem.decomposition

    @property
    def truncation(self) -> Truncation:
        return self.problem.truncation

    @property
    def closure(self) -> Closure | None:
        return self.problem.closure

    @property
    def threads(self) -> int | None:
        return self.problem.threads

    @property
    def memory_limit(self) -> float | None:
        return self.problem.memory_limit

    @property
    def comm(self) -> Any:
        return self.problem.comm

    @property
    def expansions(self) -> tuple[Expansion, ...]:
        """The exponents of each bath. A multi-index counts through them in this order."""
        pairs = zip(self.problem.expansions, self.model.baths, strict=True)
        return tuple(
            x.labelled(self.model.unit_names, bath.kind != "hermitian") for x, bath in pairs
        )

    @property
    def n_ados(self) -> int:
        """The size of the hierarchy, ρ included."""
        return self.problem.n_ados

    @property
    def n_elements(self) -> int:
        """The elements that all ADOs keep. Except under Local and with leads, each keeps d²."""
        return self.problem.n_elements

    def evolve(
        self,
        rho0: MatrixLike | State,
        times: ArrayLike,
        observables: Mapping[str, MatrixLike] | None = None,
        tol: float = 1e-8,
        propagator: str = "auto",
        *,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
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
            "taylor" takes over. "auto" ends a long run in the small space of its slow modes.
        progress: whether a long run shows a bar; by default, in a terminal or notebook.
        checkpoint: a file to save the run to every `checkpoint_every` seconds and on a signal,
            and with `resume` to go on from.

        Raises InstabilityError if the hierarchy diverges, and gives an UnphysicalWarning if a
        density matrix turns clearly negative.
        """
        if resume and checkpoint is None:
            raise ValueError("resume needs checkpoint=, the file to go on from")
        run = Run(self.problem, rho0, times, observables, tol, propagator, progress)
        with result_on_divergence():
            if checkpoint is None:
                return as_result(run.finish())
            from heomx._storage.checkpoint import finish_with_checkpoints

            return as_result(finish_with_checkpoints(run, checkpoint, checkpoint_every, resume))

    def steady_state(self, tol: float = 1e-10, max_iterations: int = 5000) -> State:
        """The state of unit trace that does not change, by a preconditioned iterative solve.

        Its `residual`, which estimates its error, is at most `tol`. Raises ValueError if the
        model has no unique steady state, and RuntimeError if the solve does not converge.
        """
        return steady_state(self.problem, tol, max_iterations)

    def integral(
        self, rho0: MatrixLike | State, tol: float = 1e-8, max_iterations: int = 5000
    ) -> ComplexArray:
        """∫₀^∞ (ρ(t) - ρ(∞)) dt from `rho0`, in the time unit, by linear solves.

        If all population ends in traps, the diagonal holds the time spent in each other state, and
        a jump's yield is rate · Tr(L†L · integral). `tol` is relative to the integral of all ADOs.
        """
        return integral(self.problem, rho0, tol, max_iterations)

    def rates(
        self,
        groups: Iterable[Any] | None = None,
        basis: MatrixLike | str | None = None,
        tol: float = 1e-8,
        max_iterations: int = 5000,
    ) -> Labelled:
        """K[to, from] per time unit, with dP/dt ≈ K P. It warns if rates are a poor picture.

        K conserves population, and has the exact steady populations and the exact difference
        between the `integral` of the populations from any two starts.

        groups: lists of states, by index or label, that hold each state once. By default every
            state is alone. A group starts in its own equilibrium.
        basis: "excitons" for the eigenstates of H from the lowest up, or a matrix of columns.
        """
        matrix, names, _ = rates(self.problem, groups, basis, tol, max_iterations)
        return rate_matrix(matrix, self.model, names)

    def dynamical_map(
        self, times: ArrayLike, tol: float = 1e-8, *, progress: bool | None = None
    ) -> ComplexArray:
        """The array [time, a, b, c, d] with ρ_ab(t) = Σ map · ρ_cd(0), at `times` ≥ 0.

        The baths are thermal at t = 0. `heomx.qutip.superoperator` converts it for QuTiP.
        """
        with result_on_divergence():
            return dynamical_map(self.problem, times, tol, progress)

    def correlation(
        self,
        A: MatrixLike,
        B: MatrixLike,
        times: ArrayLike,
        state: MatrixLike | State | None = None,
        tol: float = 1e-8,
    ) -> Labelled:
        """⟨A(t) B⟩ = Tr(A exp(Lt) B state), at `times` ≥ 0.

        `state` holds at t = 0. It is a State, a ket or a matrix; by default the steady state.
        """
        with result_on_divergence():
            values = correlation(self.problem, A, B, times, state, tol)
        return correlation_function(values, self.model, times)

    def absorption(
        self,
        dipoles: ArrayLike,
        frequencies: ArrayLike,
        *,
        lorentzian: float = 0.0,
        gaussian: float = 0.0,
        tol: float = 1e-6,
        max_time: float | None = None,
    ) -> Labelled:
        """The lineshape Re ∫₀^∞ ⟨μ†(t)·μ⟩ exp(iωt/ħ) dt / πħ, whose area is Σ |μ|².

        The model holds the excited states alone, above a ground state of zero energy.

        dipoles: the transition dipole μ to each state, (d,) or (d, 3).
        frequencies: energies, in any order and at any spacing.
        lorentzian, gaussian: the full widths at half maximum of further broadening.
        tol: the error allowed to propagation and transform, relative to the highest peak.
        max_time: where to give up, with a warning, on a response that has not decayed.
        """
        options = lorentzian, gaussian, tol, max_time
        with result_on_divergence():
            values = Spectrum(self.problem, dipoles, frequencies, *options).absorption()
        return lineshape(values, "absorption", self.model, frequencies)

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
    ) -> Labelled:
        """As `absorption`, but down from `state`, by default the steady one. Its area is ⟨μ·μ†⟩."""
        options = lorentzian, gaussian, tol, max_time
        with result_on_divergence():
            values = Spectrum(self.problem, dipoles, frequencies, *options).emission(state)
        return lineshape(values, "emission", self.model, frequencies)

    def circular_dichroism(
        self,
        dipoles: ArrayLike,
        positions: ArrayLike,
        frequencies: ArrayLike,
        *,
        lorentzian: float = 0.0,
        gaussian: float = 0.0,
        tol: float = 1e-6,
        max_time: float | None = None,
    ) -> Labelled:
        """As `absorption`, with (r_a - r_b) · (μ_a × μ_b) in place of μ_a · μ_b.

        positions: r of each site, (d, 3). The dissymmetry (A_left - A_right) / A of an isotropic
            sample is the light's wave number 2π/λ times this lineshape over that of absorption.
        """
        options = lorentzian, gaussian, tol, max_time
        with result_on_divergence():
            values = Spectrum(self.problem, dipoles, frequencies, *options, positions).dichroism()
        return lineshape(values, "circular dichroism", self.model, frequencies)

    def response(
        self,
        dipoles: ArrayLike,
        t1: ArrayLike,
        t2: ArrayLike,
        t3: ArrayLike,
        polarizations: ArrayLike | None = None,
        *,
        pair_shifts: ArrayLike | None = None,
        anharmonicity: ArrayLike | None = None,
        esa: bool = True,
        tol: float = 1e-6,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 600.0,
        resume: bool = False,
    ) -> dict[tuple[str, str], ComplexArray]:
        """The third-order response R[t2, t1, t3], averaged over orientations, with optical phases.

        The keys are ("rephasing" or "nonrephasing", "gsb" or "se" or "esa"). The model holds the
        singly excited sites, as for `absorption`, and heomx builds the states of two excitons.

        polarizations: four vectors, for the three pulses and the detector; by default parallel.
        pair_shifts: a symmetric d×d matrix, added to the energy of each pair of excited sites.
        anharmonicity: a number, or one for each site. If given, a site can be excited twice, at
            twice its energy less this.
        esa: if False, there are no two-exciton states, and that pathway is zero.
        tol: the error allowed to propagation, relative to the largest value of any pathway.

        The last four are as for `evolve`. A checkpoint keeps the finished waiting times.
        """
        pairs: dict[str, Any] = {
            "pair_shifts": pair_shifts,
            "anharmonicity": anharmonicity,
            "esa": esa,
        }
        arguments = self.problem, t1, t2, t3, polarizations
        experiment = pulse_sequences.response(*arguments, dipoles=dipoles, tol=tol, **pairs)
        _finish(experiment, progress, checkpoint, checkpoint_every, resume)
        return experiment.response()

    def spectra_2d(
        self,
        dipoles: ArrayLike,
        excitation: ArrayLike,
        detection: ArrayLike,
        waiting_times: ArrayLike,
        polarizations: ArrayLike | None = None,
        *,
        pair_shifts: ArrayLike | None = None,
        anharmonicity: ArrayLike | None = None,
        esa: bool = True,
        laser: pulse_sequences.Laser | None = None,
        lorentzian: float = 0.0,
        tol: float = 1e-3,
        max_time: float | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 600.0,
        resume: bool = False,
    ) -> "Spectra2D":
        """S = ∬₀^∞ R exp(∓iω₁t₁ + iω₃t₃) dt₁ dt₃ / 2π²ħ², with the upper sign for rephasing.

        excitation, detection: the energies ħω₁ and ħω₃, in any order and at any spacing.
        laser: the pulses' spectral intensity, as a function or (frequencies, values). It weights
            both axes.

        The others are as for `response` and `absorption`. The answer has `absorptive`, `rephasing`
        and `nonrephasing` as [waiting time, excitation, detection], `pathways`, `plot` and `save`.
        """
        from heomx._storage.maps import Spectra2D

        arguments = self.problem, excitation, detection, waiting_times, polarizations, laser
        experiment = pulse_sequences.spectra_2d(
            *arguments,
            dipoles=dipoles,
            pair_shifts=pair_shifts,
            anharmonicity=anharmonicity,
            esa=esa,
            lorentzian=lorentzian,
            tol=tol,
            max_time=max_time,
        )
        _finish(experiment, progress, checkpoint, checkpoint_every, resume)
        return Spectra2D.of(self.model, waiting_times, experiment.spectra(), excitation, detection)

    def pump_probe(
        self,
        dipoles: ArrayLike,
        detection: ArrayLike,
        waiting_times: ArrayLike,
        *,
        pair_shifts: ArrayLike | None = None,
        anharmonicity: ArrayLike | None = None,
        esa: bool = True,
        lorentzian: float = 0.0,
        tol: float = 1e-4,
        max_time: float | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 600.0,
        resume: bool = False,
    ) -> "PumpProbe":
        """The absorptive part of `spectra_2d`, integrated over the whole excitation axis.

        The answer has `parallel`, `perpendicular`, `isotropic` and `anisotropy` as
        [waiting time, detection], `pathways`, `plot` and `save`.
        """
        from heomx._storage.maps import PumpProbe

        arguments = self.problem, detection, waiting_times
        experiment = pulse_sequences.pump_probe(
            *arguments,
            dipoles=dipoles,
            pair_shifts=pair_shifts,
            anharmonicity=anharmonicity,
            esa=esa,
            lorentzian=lorentzian,
            tol=tol,
            max_time=max_time,
        )
        _finish(experiment, progress, checkpoint, checkpoint_every, resume)
        return PumpProbe.of(self.model, waiting_times, experiment.pump_probe(), detection)

    def heat_currents(self, state: State, time: float | None = None) -> RealArray:
        """The energy that each bath gives up per time unit: -d⟨H_bath,j + V_j B_j⟩/dt.

        Positive currents flow into the system. They include the closure's share, and without
        jumps or drives they sum to d⟨H⟩/dt. A driven model needs the `time` of the state. A lead's
        heat is that energy less its chemical potential times its particle current.
        """
        return heat_currents(self.problem, state, time)

    def currents(self, state: State) -> RealArray:
        """The particles that flow from each bath into the system, per time unit.

        They are electrons for a lead, quanta for a rotating-wave bath, and zero for any other.
        They include the closure's share.
        """
        return currents(self.problem, state)

    def density_of_states(
        self,
        operator: MatrixLike,
        frequencies: ArrayLike,
        state: State | None = None,
        tol: float = 1e-6,
    ) -> Labelled:
        """A(ω) = Re ∫₀^∞ ⟨{Q(t), Q†}⟩ exp(iωt/ħ) dt / πħ, whose area is ⟨{Q, Q†}⟩ = 1.

        operator: Q, which removes an electron.
        frequencies: energies, in any order. Their number hardly changes the cost.
        state: by default the steady state.
        tol: the error allowed to the solver, relative to the largest value.
        """
        values = density_of_states(self.problem, operator, frequencies, state, tol)
        return lineshape(values, "density of states", self.model, frequencies)

    @overload
    def generator(self, sparse: Literal[False] = False) -> "LinearOperator[np.complex128]": ...
    @overload
    def generator(self, sparse: Literal[True]) -> "csr_array[np.complex128]": ...
    def generator(self, sparse: bool = False) -> Any:
        """L in dx/dt = L x, with x = `state.ados.ravel()`; per time unit, and without drives.

        A scipy LinearOperator, or with `sparse` a CSR array, which suits small hierarchies only.
        """
        return generator(self.problem, sparse)

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self.problem.settings.values()
        arguments = self.model, *settings, self.threads, self.memory_limit, self.comm
        return type(self), arguments, Layout(self.problem.layout.baths, self.problem.layout.rule)

    def __setstate__(self, stored: Layout) -> None:
        self.problem = self.problem.with_layout(stored)

    def __repr__(self) -> str:
        settings = ", ".join(map(str, self.problem.settings.values()))
        return f"<HEOM: d = {self.model.dimension}, {self.n_ados:,} ADOs; {settings}>"


def _finish(experiment: pulse_sequences.Experiment, *options: Any) -> None:
    from heomx._storage.journal import finish

    with result_on_divergence():
        finish(experiment.job, *options)
