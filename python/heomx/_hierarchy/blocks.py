"""Hierarchies of rectangular blocks, such as the coherences of excitons with the ground state."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx import _core
from heomx._hierarchy.layout import Rule
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action, check_report
from heomx._hierarchy.state import State
from heomx._hierarchy.trajectory import Trajectory
from heomx._physics.model import Jump, Model
from heomx._physics.two_excitons import TwoExcitons
from heomx._support.errors import InstabilityError
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, RealArray


def mean_energy(model: Model) -> float:
    """Blocks leave this out for each exciton, so that they turn only by their detunings."""
    return float(model.hamiltonian.trace().real / model.dimension)


def require_optical(model: Model) -> None:
    if model.has_paired_baths:
        raise ValueError(
            "optical spectra take no leads or rotating-wave baths; put the ground state in the "
            "model, and use correlation"
        )


def _mapped(
    model: Model, embed: Callable[[ComplexArray], ComplexArray], shifts: RealArray | float = 0.0
) -> Model:
    """The model with every operator embedded, less its mean energy and plus diagonal `shifts`."""
    hamiltonian = embed(model.hamiltonian - mean_energy(model) * np.eye(model.dimension))
    return Model(
        hamiltonian + np.eye(len(hamiltonian)) * shifts,
        [replace(bath, coupling=embed(bath.compact_coupling)) for bath in model.baths],
        model.units,
        jumps=[Jump(embed(jump.operator), jump.rate) for jump in model.jumps],
    )


def optical_coherences(excited: Problem, states: int, transposed: bool = False) -> Problem:
    """The problem of so many d×1 blocks |e⟩⟨g|, not yet built. In its model, g comes last."""
    require_optical(excited.model)
    d = excited.model.dimension
    rule = _optical_rule(excited.layout.rule, np.zeros(d)) if excited.layout.has_supports else None
    problem = excited.with_model(_mapped(excited.model, lambda x: np.pad(x, (0, 1))), rule)
    problem.block = _core.Block(range(d), [d], states, transposed)
    return problem


def _optical_rule(local: Rule, costs: RealArray) -> Rule:
    """For a model with g added, whose ADOs keep only the elements (a, g), at these costs."""
    distances = np.pad(local.value.distances, ((0, 0), (0, 1)), constant_values=np.inf)
    pairs = np.full((len(costs) + 1,) * 2, np.inf)
    pairs[-1, :-1] = pairs[:-1, -1] = costs
    return Rule("local", replace(local.value, distances=distances, pairs=pairs))


def local_emission(
    optical: Problem, state: State, dipoles: ComplexArray
) -> tuple[Problem, ComplexArray]:
    """The built problem for the blocks ρ_n μ of a local state, and those blocks.

    Element (a, g) is kept if (a, a) is. ADOs that keep no such element are there but empty, so both
    hierarchies have the same ADOs, and each rank the same share.
    """
    stored, d = state.layout, len(dipoles)
    pairs = np.zeros((d, d)) if stored.rule.value.pairs is None else stored.rule.value.pairs
    rule = _optical_rule(stored.rule, pairs.diagonal())
    rule.value.pairs[:d, :d] = pairs
    problem = optical.with_layout(replace(stored, rule=rule))
    ados, cells = stored.places
    lines, line_of = np.unique(ados * d + cells // d, return_inverse=True)
    sums = np.zeros((len(lines), dipoles.shape[1]), complex)
    np.add.at(sums, line_of, stored.elements(state.packed)[:, None] * dipoles[cells % d])
    ados, rows = problem.layout.places
    return problem, sums[np.searchsorted(lines, ados * d + rows)]


def upper_coherences(excited: Problem, pairs: TwoExcitons, states: int, rule: Rule) -> Problem:
    """The transposed problem of so many blocks |f⟩⟨e|, not yet built."""
    from scipy.linalg import block_diag

    def embed(x: ComplexArray) -> ComplexArray:
        return (
            np.r_[x, x[pairs.first] + x[pairs.second]]
            if x.ndim == 1
            else block_diag(x, pairs.lifted(x))
        )

    d = excited.model.dimension
    model = _mapped(excited.model, embed, np.pad(pairs.shifts, (d, 0)))
    problem = excited.with_model(model, rule)
    problem.block = _core.Block(range(d, model.dimension), range(d), states, True)
    return problem


def ground_state(excited: Problem, rule: Rule) -> Problem:
    """The problem of |g⟩⟨g|, in which the baths only relax. It is not yet built."""
    return excited.with_model(_mapped(excited.model, lambda x: np.zeros((1, 1), complex)), rule)


def beside_thermal_baths(problem: Problem, root: ComplexArray) -> ComplexArray:
    """This rank's ADOs, all zero but for ρ's blocks `root`, (states, rows, columns)."""
    layout = problem.layout
    first = root.reshape(len(root), -1).T if layout.has_supports else root[None]
    ados = np.zeros((layout.part_shape(1)[0], *first.shape[1:]), complex)
    if layout.share[0] == 0 and len(ados):
        ados[: len(first)] = first
    return ados


def root_of(problem: Problem, ados: ComplexArray) -> ComplexArray:
    """ρ's blocks, on every rank. The hierarchy must not be local."""
    root = np.zeros(ados.shape[1:], complex)
    if problem.layout.hierarchy.first == 0 and len(ados):
        root[:] = ados[0]
    problem.ranks.sum(root.view(float).reshape(-1))
    return root


def norm(problem: Problem, ados: NDArray[Any]) -> float:
    """Of the whole hierarchy. Collective."""
    square = np.array([np.vdot(ados, ados).real])
    problem.ranks.sum(square)
    return math.sqrt(square[0])


def advance(
    problem: Problem,
    ados: NDArray[Any],
    start: float,
    times: RealArray,
    tol: float,
    scale: float,
    monitor: Callable[[float], Action],
) -> ComplexArray:
    """Move `ados`, (ADOs, states, rows, columns), in place, and give ρ's blocks at `times`. ħ = 1.

    A problem without a block takes one packed part. `scale` bounds the norm, and `monitor` gets the
    time reached.
    """
    shape = ados.shape[1 if problem.block else 2 :]
    if problem.layout.has_supports:  # (elements, states), of optical coherences
        shape = ados.shape[1], problem.model.dimension - 1, 1
    out = np.empty((len(times), *shape), complex)
    with allocating("propagating"):
        report = problem.core.evolve(
            ados.view(float),
            start,
            times,
            out,
            tol=tol,
            scale=scale,
            monitor=monitor,
        )

    def so_far() -> Trajectory:
        done = times[: report.outputs] * problem.model.hbar
        stats: dict[str, str | int | float] = {"n_ados": problem.n_ados, "status": "diverged"}
        return Trajectory(done, out[: len(done)], {}, None, stats, problem.model, problem.settings)

    check_report(problem, report, so_far)
    return out


def divergence(problem: Problem, time: float) -> InstabilityError:
    """The error for a hierarchy that was found to have grown by `time`, in which ħ = 1."""
    model, d = problem.model, problem.model.dimension
    stats: dict[str, str | int | float] = {"n_ados": problem.n_ados, "status": "diverged"}
    nothing = np.empty(0), np.empty((0, d, d), complex)
    return InstabilityError(
        f"the hierarchy is unstable: it diverged by t = {model.format_time(time * model.hbar)}. "
        f"{problem.remedy()}",
        Trajectory(*nothing, {}, None, stats, model, problem.settings),
        time * model.hbar,
    )
